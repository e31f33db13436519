#include "commands/commands.h"
#include "commands/report/collection.h"
#include "io/output.h"
#include "io/text_file.h"
#include "report/page.h"
#include "run/memory_forecast.h"
#include "run/saving.h"

#include <sys/stat.h>

static const option own_options[] = {
    {"--collect", "WHAT", OPTION_TEXT, NULL, 0, 0, 0,
     "put the reports of any runs on one page: all of each, or only its finding and pictures"},
    {"--title", "TEXT", OPTION_TEXT, NULL, 0, 0, 0, "the title of that page"},
    {"--intro", "TEXT", OPTION_TEXT, NULL, 0, 0, 0, "a sentence or two to open that page"},
    {"--heading", "TEXT", OPTION_TEXT, NULL, 0, 0, OPTION_REPEATS,
     "the heading of each run in turn; repeatable (its folder)"},
    {0}};

static PetscErrorCode redraw(const char *folder, PetscBool dry)
{
    json_t *mark, *summary, *page = run_stored_page(folder);
    const int found = page != NULL;
    PetscErrorCode code = report_read_run(folder, &mark, &summary);
    if (!code && found && !dry)
        code = page_render(folder, summary, page);
    json_decref(mark);
    json_decref(summary);
    json_decref(page);
    PetscCall(code);
    CHECK_INPUT(found, "%s has lost the content of its report; repeat its command with --overwrite", folder);
    printf("%s/report.html\n", folder);
    return PETSC_SUCCESS;
}

/* `study` holds the first shard's mark, without its number, and the folders in the order of their numbers. */
static PetscErrorCode admit(const char *folder, json_t *mark, const json_t *summary, json_t *study)
{
    int part = 0, parts = 0;

    json_unpack(mark, "{s[ii]}", "shard", &part, &parts);
    json_object_set_new(mark, "shard", json_integer(parts));
    if (!json_object_get(study, "mark"))
        json_object_update_new(study,
                               json_pack("{sO so s{}}", "mark", mark, "first", json_text(folder), "parts"));
    json_t *first = json_object_get(study, "mark"), *found = json_object_get(study, "parts");
    CHECK_INPUT(json_equal(mark, first), "%s is from another study than %s: %s", folder,
                json_text_at(study, "first"), run_difference(first, mark).text);
    const string key = string_of("%d", part);
    CHECK_INPUT(!json_object_get(found, key.text),
                "shard %d/%d is repeated: it is in both %s and %s; name it once", part, parts,
                json_text_at(found, key.text), folder);
    CHECK_INPUT(json_object_get(json_object_get(summary, "results"), "skipped") &&
                    strcmp(json_text_at(summary, "status"), "stopped") != 0,
                "shard %d/%d in %s has not finished; repeat its command", part, parts, folder);
    json_object_set_new(found, key.text, json_text(folder));
    return PETSC_SUCCESS;
}

static PetscErrorCode gather_shards(const options *o, const char *out, json_t *study)
{
    for (int i = 0; i < o->input_count; i++) {
        json_t *mark, *summary;
        PetscCall(report_check_apart(out, o->inputs[i]));
        PetscErrorCode code = report_read_run(o->inputs[i], &mark, &summary);
        if (!code)
            code = admit(o->inputs[i], mark, summary, study);
        json_decref(mark);
        json_decref(summary);
        PetscCall(code);
    }
    const int parts = (int)json_number_at(json_object_get(study, "mark"), "shard");
    json_t *folders = json_array();
    string missing = {""};
    json_object_set_new(study, "folders", folders);
    for (int part = 0; part < parts; part++)
        if (json_array_append(
                folders, json_object_get(json_object_get(study, "parts"), string_of("%d", part).text)) != 0 &&
            strlen(missing.text) < 1000)
            string_add(&missing, "%s%d/%d", missing.text[0] ? ", " : "", part, parts);
    CHECK_INPUT(
        !missing.text[0],
        "the study is incomplete; missing: shard %s. Run what is missing, and name every shard's folder",
        missing.text);
    return PETSC_SUCCESS;
}

/* Records pass through one at a time. What shards keep in a checkpoint is held twice: their sum, and one
 * more. */
static PetscErrorCode print_forecast(const run *r, const char *first_shard)
{
    struct stat status;
    memory_room room;
    PetscCall(memory_room_find(r, &room));
    const int has_checkpoint = stat(string_of("%s/" CHECKPOINT ".h5", first_shard).text, &status) == 0;
    if (comm_rank(r->comm) == 0)
        memory_print(r, room, has_checkpoint ? 2 * (double)status.st_size : 0);
    return PETSC_SUCCESS;
}

static PetscErrorCode merge(run *r, json_t **study)
{
    CALL_ON_FIRST(r->comm, gather_shards(&r->options, r->out.text, *study));
    if (comm_rank(r->comm) > 0)
        json_decref(*study);
    PetscCall(json_share(r->comm, study));
    const json_t *mark = json_object_get(*study, "mark");
    const command *c = command_named(json_text_at(mark, "command"));
    CHECK_INPUT(c && c->merge, "runs of '%s' have no shards to merge; name one folder to redraw it",
                json_text_at(mark, "command"));
    if (option_given(&r->options, "--dry-run"))
        return print_forecast(r, json_string_value(json_array_get(json_object_get(*study, "folders"), 0)));
    const char *seed = json_text_at(json_object_get(mark, "options"), "--seed");
    if (seed[0])
        PetscCall(options_add(&r->options, "--seed", seed));
    char *text = json_dumps(mark, JSON_COMPACT);
    const uint64_t fingerprint = text_hash(TEXT_HASH_START, text);
    free(text);
    r->parameters = json_incref(json_object_get(mark, "parameters"));
    PetscCall(run_claim(r, fingerprint, NULL, NULL));
    r->worked = PETSC_TRUE;
    run_phase(r, PHASE_COMPUTE);
    json_object_update_new(
        r->results, json_pack("{ss sO}", "command", c->name, "shards", json_object_get(*study, "folders")));
    page_text(r->page, "The shards of one study by striate %s, merged.", c->name);
    return c->merge(r, json_object_get(*study, "folders"));
}

static PetscErrorCode report(run *r)
{
    const options *o = &r->options;
    run_warn_unused(r, (const char *const[]){IMAGE_OPTIONS, NULL});
    if (option_given(o, "--collect"))
        return report_collect(r);
    CHECK_INPUT(!option_given(o, "--title") && !option_given(o, "--intro") && !option_given(o, "--heading"),
                "--title, --intro and --heading need --collect");
    if (o->input_count == 1 && !option_given(o, "--out")) {
        CALL_ON_FIRST(r->comm, redraw(o->inputs[0], option_given(o, "--dry-run")));
        return PETSC_SUCCESS;
    }
    json_t *study = json_object();
    const PetscErrorCode code = merge(r, &study);
    json_decref(study);
    return code;
}

const command report_command = {
    .name = "report",
    .inputs = "DIR...",
    .summary = "draw a run's report again, merge the shards of a study, or collect reports on one page",
    .example = "striate report study/shard-* --out study/merged",
    .options = own_options,
    .work = report};
