/* Whose folder it is. A mark holds the identity of the run that writes there. */
#include "io/output.h"
#include "run/run.h"

#include <inttypes.h>
#include <unistd.h>

/* Whether this run made the folder, and whether it began the run there. */
static PetscBool made_folder, began_run;

/* The first member that differs between two objects, or NULL. */
static const char *first_difference(json_t *a, json_t *b)
{
    json_t *const both[] = {a, b};
    for (int side = 0; side < 2; side++)
        for (void *i = json_object_iter(both[side]); i; i = json_object_iter_next(both[side], i))
            if (!json_equal(json_object_iter_value(i),
                            json_object_get(both[1 - side], json_object_iter_key(i))))
                return json_object_iter_key(i);
    return NULL;
}

string run_difference(json_t *ours, json_t *theirs)
{
    const char *part = first_difference(ours, theirs);
    if (!theirs)
        return string_of("its mark is damaged");
    if (strcmp(part, "inputs") == 0)
        return string_of("its inputs were other files, or have changed since");
    if (json_is_object(json_object_get(ours, part)) && json_is_object(json_object_get(theirs, part)))
        return string_of("its %s differ in %s", part,
                         first_difference(json_object_get(ours, part), json_object_get(theirs, part)));
    return string_of("its %s differs", part);
}

PetscErrorCode run_check_spared(const run *r, const char *name)
{
    const char *array = strstr(name, ":/");
    const string path = string_of("%.*s", (int)(array ? (size_t)(array - name) : strlen(name)), name);
    CHECK_INPUT(!output_would_clear(r->out.text, path.text),
                "--overwrite would remove %s, which this run reads; choose another --out", path.text);
    return PETSC_SUCCESS;
}

static PetscErrorCode check_arguments_spared(const run *r)
{
    const options *o = &r->options;
    for (int i = 0; i < o->input_count; i++)
        PetscCall(run_check_spared(r, o->inputs[i]));
    for (int i = 0; i < o->given_count; i++)
        PetscCall(run_check_spared(r, o->given[i].value));
    return PETSC_SUCCESS;
}

typedef enum { FOLDER_NEW, FOLDER_RESUMED, FOLDER_REPLACED } folder_use;

/* With --overwrite a finished run is done again, but an unfinished one of the same command goes on: a
 * requeued job must not lose its work. */
static PetscErrorCode choose_use(run *r, folder_use *use)
{
    const char *out = r->out.text;
    const PetscBool overwrite = option_given(&r->options, "--overwrite"),
                    marked = output_exists(out, RUN_MARK);
    json_t *theirs = json_from(out, RUN_MARK);
    const PetscBool same = (PetscBool)json_equal(r->identity, theirs);
    const string difference = marked && !same ? run_difference(r->identity, theirs) : string_of("%s", "");
    json_decref(theirs);
    CHECK_INPUT(!marked || same || overwrite,
                "%s holds another run: %s; choose another --out, or replace that run with --overwrite", out,
                difference.text);
    if (same)
        r->earlier = json_from(out, "summary.json");
    else
        r->earlier = NULL;
    r->was_done = (PetscBool)(strcmp(json_text_at(r->earlier, "status"), "done") == 0);
    const int ended = r->was_done || (strcmp(json_text_at(r->earlier, "status"), "failed") == 0 &&
                                      json_number_at(json_object_get(r->earlier, "results"), "failed") > 0);
    if (same && !(overwrite && ended))
        *use = FOLDER_RESUMED;
    else
        *use = marked ? FOLDER_REPLACED : FOLDER_NEW;
    return *use == FOLDER_REPLACED ? check_arguments_spared(r) : PETSC_SUCCESS;
}

static PetscErrorCode begin_afresh(run *r, folder_use use)
{
    const char *out = r->out.text;
    if (use == FOLDER_REPLACED) {
        /* The mark goes first, so that a kill in between leaves nothing that passes for this run's work. */
        PetscCall(output_json(out, RUN_MARK, r->page));
        PetscCall(output_clear(out));
    }
    json_decref(r->earlier);
    r->earlier = NULL;
    r->was_done = PETSC_FALSE;
    began_run = PETSC_TRUE;
    CHECK_INPUT(!output_exists(out, "summary.json"),
                "%s holds a summary.json that Striate did not write; choose another --out", out);
    return output_json(out, RUN_MARK, r->identity);
}

PetscBool run_goes_on_with(const run *r, uint64_t inputs)
{
    json_t *mark = json_from(r->out.text, RUN_MARK), *summary = json_from(r->out.text, "summary.json");
    const int same = strcmp(json_text_at(mark, "inputs"), string_of("%016" PRIx64, inputs).text) == 0;
    const int is_redone =
        option_given(&r->options, "--overwrite") && strcmp(json_text_at(summary, "status"), "done") == 0;
    json_decref(mark);
    json_decref(summary);
    return (PetscBool)(same && !is_redone);
}

PetscErrorCode run_claim(run *r, uint64_t inputs, PetscErrorCode (*check)(void *context), void *context)
{
    r->identity = json_pack("{si ss so sO? ss s[ii]}", "format", RUN_FORMAT, "command", r->command->name,
                            "options", options_identity(&r->options), "parameters", r->parameters, "inputs",
                            string_of("%016" PRIx64, inputs).text, "shard", r->shard, r->shards);
    made_folder = (PetscBool)(comm_rank(r->comm) == 0 && access(r->out.text, F_OK) != 0);
    const PetscErrorCode code =
        error_agree(r->comm, comm_rank(r->comm) == 0 ? run_lock_take(r) : PETSC_SUCCESS);
    if (code == STRIATE_ERR_INTERRUPTED)
        return run_interrupt(r);
    PetscCall(code);
    timer_listen_for_termination();
    r->timer.polled = clock_now(); /* a wait for the lock is no step of work */

    folder_use use = FOLDER_NEW;
    CALL_ON_FIRST(r->comm, choose_use(r, &use));
    PetscCallMPI(MPI_Bcast(&use, sizeof use, MPI_BYTE, 0, r->comm));
    if (use == FOLDER_REPLACED && check)
        CALL_TOGETHER(r->comm, check(context));
    if (use != FOLDER_RESUMED)
        CALL_ON_FIRST(r->comm, begin_afresh(r, use));
    PetscCallMPI(MPI_Bcast(&r->was_done, sizeof r->was_done, MPI_BYTE, 0, r->comm));
    r->claimed = PETSC_TRUE;
    return PETSC_SUCCESS;
}

/* A run that was refused leaves nothing in the way of the corrected command, unless it has saved work or has
 * only met a user's file. */
void run_release_folder(run *r, PetscBool refused)
{
    if (r->lock < 0)
        return;
    const PetscBool is_cleared =
        (PetscBool)(refused && began_run && !r->timer.has_saved && !(r->worked && output_has_clashed()) &&
                    !output_clear(r->out.text));
    run_lock_release(r, is_cleared);
    if (is_cleared && made_folder)
        rmdir(r->out.text);
}
