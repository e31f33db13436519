#include "run/run.h"

#include "io/output.h"
#include "io/text_file.h"
#include "partition/memory.h"
#include "report/page.h"
#include "run/launch.h"
#include "run/terminal.h"
#include "run/waiting.h"

static PetscErrorCode read_shard(run *r)
{
    const char *text = option_text(&r->options, "--shard");
    string copy = string_of("%s", text ? text : "0/1");
    char *rest = copy.text;
    double part, parts;
    CHECK_INPUT(text_number(text_next(&rest, '/'), &part) && rest && text_number(rest, &parts) && part >= 0 &&
                    part < parts && parts <= 1e7 && part == floor(part) && parts == floor(parts),
                "--shard is '%s'; give I/N with I from 0 to N-1, such as 0/4", text);
    r->shard = (int)part;
    r->shards = (int)parts;
    return PETSC_SUCCESS;
}

PetscErrorCode run_begin(const command *c, int argc, char **argv, run *r)
{
    /* Starting MPI is neither work nor waiting for it. */
    PetscCallMPI(MPI_Barrier(PETSC_COMM_WORLD));
    waiting_reset();
    *r = (run){.comm = PETSC_COMM_WORLD,
               .command = c,
               .arguments = argv + 1,
               .bytes_at_start = memory_peak(),
               .began = clock_now(),
               .phase_began = clock_now(),
               .lock = -1,
               .results = json_object(),
               .page = json_array(),
               .status = "done"};
    PetscCall(options_parse(c->name, c->options, argc - 2, argv + 2, &r->options));
    PetscCall(launch_check_ranks(r->comm, option_text(&r->options, "--ranks")));
    if (option_given(&r->options, "--plan-ranks")) {
        PetscCall(comm_plan(r->comm, (int)option_number(&r->options, "--plan-ranks")));
        PetscCall(options_add(&r->options, "--dry-run", ""));
    }
    CHECK_INPUT(r->options.input_count > 0 || c->inputs[0] == '[', "%s needs an input, as in: %s", c->name,
                c->example);
    if (r->options.stray && comm_rank(r->comm) == 0)
        warn("%s takes one name, so %s is among the main inputs; repeat the option, or give it a folder or "
             "an @list",
             r->options.stray_after, r->options.stray);
    const char *out = option_text(&r->options, "--out");
    if (out)
        r->out = string_of("%s", out);
    else
        r->out = string_of("striate-%s", c->name);
    for (size_t length = strlen(r->out.text); length > 1 && r->out.text[length - 1] == '/'; length--)
        r->out.text[length - 1] = '\0';
    r->timer = timer_start(option_number(&r->options, "--max-wall"),
                           option_number(&r->options, "--checkpoint-every"));
    if (run_shows_progress(r))
        progress_enable();
    return read_shard(r);
}

phase run_phase(run *r, phase next)
{
    const phase before = r->phase;
    const double now = clock_now();
    r->seconds[before] += now - r->phase_began;
    r->phase_began = now;
    r->phase = next;
    return before;
}

PetscBool run_shows_progress(const run *r)
{
    return (PetscBool)(comm_rank(r->comm) == 0 && !option_given(&r->options, "--quiet"));
}

void run_warn_unused(const run *r, const char *const *names)
{
    for (; *names && comm_rank(r->comm) == 0; names++)
        if (option_given(&r->options, *names))
            warn("%s has no effect here", *names);
}

void run_finding(run *r, const char *format, ...)
{
    string words;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(words.text, sizeof words.text, format, arguments);
    va_end(arguments);
    string_add(&r->finding, "%s", words.text);
}

const char *run_model_name(const run *r)
{
    return json_text_at(r->parameters, "model");
}

void run_stop(run *r)
{
    r->status = "stopped";
    r->exit_code = EXIT_STOPPED;
    r->message = string_of("stopped early, with the work so far saved in %s; repeat the command to go on",
                           r->out.text);
}

PetscErrorCode run_interrupt(run *r)
{
    run_stop(r);
    RAISE(STRIATE_ERR_INTERRUPTED, "stopped");
}

void run_fail(run *r, const char *message)
{
    r->status = "failed";
    r->exit_code = EXIT_FAILED;
    r->message = string_of("%s", message);
}

/* The earlier summary stands, and so does its exit code. A report that was lost is drawn again. */
static PetscErrorCode recall_finished(run *r)
{
    const char *out = r->out.text;
    say("the work in %s was done already; --overwrite does it again", out);
    r->finding = string_of("%s", json_text_at(r->earlier, "finding"));
    if (json_number_at(json_object_get(r->earlier, "results"), "skipped") > 0) {
        r->exit_code = EXIT_FAILED;
        r->message = string_of("%s", json_text_at(r->earlier, "message"));
    }
    if (output_exists(out, "report.html"))
        return PETSC_SUCCESS;
    json_t *page = run_stored_page(out);
    const PetscErrorCode code = page_render(out, r->earlier, page ? page : r->page);
    json_decref(page);
    return code;
}

static PetscErrorCode conclude(run *r, PetscErrorCode code)
{
    int worked = r->worked || code;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &worked, 1, MPI_INT, MPI_LOR, r->comm));
    if (r->exit_code == EXIT_STOPPED)
        r->finding = string_of("The run stopped early, so it has no finding yet.");
    else if (code)
        r->finding = string_of("The run failed, so it has no finding.");
    else if (!r->finding.text[0])
        r->finding = string_of("The run has no finding beyond its tables.");
    if (worked || !r->was_done)
        PetscCall(run_write_summary(r));
    else
        CALL_ON_FIRST(r->comm, recall_finished(r));
    if (comm_rank(r->comm) == 0 && !code) {
        printf("report: %s/report.html\n", r->out.text);
        print_paragraph(r->finding.text);
    }
    return PETSC_SUCCESS;
}

PetscErrorCode run_end(run *r, PetscErrorCode code)
{
    progress_end();
    if (code == STRIATE_ERR_INTERRUPTED)
        code = PETSC_SUCCESS;
    if (code)
        run_fail(r, error_message());
    if (code == PETSC_ERR_USER_INPUT)
        r->exit_code = EXIT_BAD_INPUT;
    if (r->claimed && code != PETSC_ERR_USER_INPUT) {
        const PetscErrorCode late = conclude(r, code);
        if (late && !error_is_shared(late))
            return late;
        if (late && !code)
            run_fail(r, error_message());
    }
    if (comm_rank(r->comm) == 0) {
        fflush(stdout);
        if (r->message.text[0])
            say("%s%s",
                r->exit_code == EXIT_STOPPED || r->exit_code == EXIT_DONE ? "" : "error: ", r->message.text);
        run_release_folder(r, (PetscBool)(code == PETSC_ERR_USER_INPUT));
    }
    json_t *const held[] = {r->identity, r->earlier, r->parameters, r->results, r->page};
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(held); i++)
        json_decref(held[i]);
    options_release(&r->options);
    PetscCallMPI(MPI_Bcast(&r->exit_code, 1, MPI_INT, 0, r->comm));
    return PETSC_SUCCESS;
}
