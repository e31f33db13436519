#include "commands/report/collection.h"

#include "io/output.h"
#include "report/page.h"

PetscErrorCode report_read_run(const char *folder, json_t **mark, json_t **summary)
{
    *mark = json_from(folder, RUN_MARK);
    *summary = json_from(folder, "summary.json");
    CHECK_INPUT(*mark, "%s is not the folder of a Striate run; name the folder that --out named", folder);
    CHECK_INPUT(*summary, "the run in %s has not finished: it has no summary.json; repeat its command",
                folder);
    CHECK_INPUT(json_number_at(*summary, "format") <= RUN_FORMAT,
                "%s was written by a later Striate; use a newer release", folder);
    return PETSC_SUCCESS;
}

PetscErrorCode report_check_apart(const char *out, const char *folder)
{
    char ours[PATH_MAX], theirs[PATH_MAX];
    CHECK_INPUT(
        !realpath(out, ours) || !realpath(folder, theirs) || strcmp(ours, theirs) != 0,
        "--out is %s, which is one of the runs to read; choose another, or leave it out to redraw one run",
        out);
    return PETSC_SUCCESS;
}

static void add_words(json_t *page, const char *kind, const char *text)
{
    json_array_append_new(page, json_pack("{ss so}", "kind", kind, "text", json_text(text)));
}

/* Headings go down a level, and plots get the part's number so that their files do not clash. */
static void add_section(json_t *page, int part, json_t *original)
{
    const char *kind = json_text_at(original, "kind");
    json_t *section = json_copy(original);
    if (strcmp(kind, "heading") == 0)
        json_object_set_new(section, "kind", json_string("subheading"));
    if (strcmp(kind, "plot") == 0)
        json_object_set_new(section, "name", json_sprintf("%d-%s", part, json_text_at(original, "name")));
    json_array_append_new(page, section);
}

static void add_report(json_t *page, int part, const json_t *summary, const json_t *stored, PetscBool whole)
{
    json_t *sections = page_arranged(stored);
    add_words(page, "finding", json_text_at(summary, "finding"));
    add_words(page, "notice", json_text_at(summary, "message"));
    for (size_t i = 0; i < json_array_size(sections); i++) {
        json_t *section = json_array_get(sections, i);
        if (whole || json_object_get(section, "lead") || json_text_is(section, "kind", "picture"))
            add_section(page, part, section);
    }
    json_array_append_new(
        page, json_pack("{ss sO?}", "kind", "command", "arguments", json_object_get(summary, "arguments")));
    json_decref(sections);
}

/* A run that is missing or incomplete gets a notice, since the others are still worth reading. */
static void add_part(run *r, int index, PetscBool whole, json_t *runs)
{
    const char *folder = r->options.inputs[index],
               *heading = option_repeated(&r->options, "--heading", index);
    json_t *mark, *summary, *stored = run_stored_page(folder);
    string problem = {""};
    if (report_read_run(folder, &mark, &summary))
        problem = string_of("%s", error_message());
    else if (!stored)
        problem =
            string_of("%s has lost the content of its report; repeat its command with --overwrite", folder);
    add_words(r->page, "part", heading ? heading : folder);
    if (problem.text[0])
        add_words(r->page, "notice", problem.text);
    else
        add_report(r->page, index + 1, summary, stored, whole);
    json_array_append_new(
        runs, json_pack("{so ss so so}", "folder", json_text(folder), "status",
                        problem.text[0] ? "missing" : json_text_at(summary, "status"), "finding",
                        json_text(json_text_at(summary, "finding")), "message",
                        json_text(problem.text[0] ? problem.text : json_text_at(summary, "message"))));
    json_decref(mark);
    json_decref(summary);
    json_decref(stored);
}

static PetscErrorCode gather(run *r, PetscBool whole)
{
    json_t *runs = json_array();
    const json_t *first_undone = NULL;
    int missing = 0, undone = 0;
    json_object_set_new(r->results, "runs", runs);
    for (int i = 0; i < r->options.input_count; i++) {
        PetscCall(report_check_apart(r->out.text, r->options.inputs[i]));
        add_part(r, i, whole, runs);
        const json_t *part = json_array_get(runs, i);
        missing += json_text_is(part, "status", "missing");

        /* A run that skipped inputs is done, and has a message. */
        if (json_text_at(part, "message")[0] && undone++ == 0)
            first_undone = part;
    }
    CHECK_INPUT(missing < r->options.input_count, "%s", json_text_at(first_undone, "message"));
    run_finding(r, "This page has the findings of %d run%s, each with the command that made it.",
                r->options.input_count - missing, text_plural(r->options.input_count - missing));
    if (undone > 0)
        run_fail(r, string_of("%d of the %d runs are missing or incomplete; the first: %s", undone,
                              r->options.input_count, json_text_at(first_undone, "message"))
                        .text);
    return PETSC_SUCCESS;
}

PetscErrorCode report_collect(run *r)
{
    static const char *const choices[] = {"pictures", "all", NULL};
    const options *o = &r->options;
    int whole;
    PetscCall(option_choice(o, "--collect", choices, &whole));
    CHECK_INPUT(!option_repeated(o, "--heading", o->input_count), "there are more headings than runs");
    CALL_ON_FIRST(r->comm, gather(r, (PetscBool)whole));
    if (option_given(o, "--dry-run"))
        return PETSC_SUCCESS;
    if (option_given(o, "--title"))
        json_object_set_new(r->results, "title", json_text(option_text(o, "--title")));
    if (option_given(o, "--intro"))
        r->finding = string_of("%s", option_text(o, "--intro"));
    uint64_t fingerprint = TEXT_HASH_START;
    for (int i = 0; i < o->input_count; i++)
        fingerprint = text_hash(fingerprint, o->inputs[i]);
    r->parameters = json_object();
    r->worked = PETSC_TRUE;
    return run_claim(r, fingerprint, NULL, NULL);
}
