#include "run/batch.h"

#include "io/checkpoint.h"
#include "run/terminal.h"

static string folder_of(const dataset *d, ptrdiff_t number)
{
    return string_of("%s/%s", d->run->out.text, d->inputs.item[d->first + number].folder);
}

static PetscBool is_finished(const char *folder)
{
    json_t *record = json_from(folder, BATCH_RECORD);
    const json_t *files = json_object_get(record, "files");
    PetscBool whole = (PetscBool)(record != NULL);
    for (size_t i = 0; i < json_array_size(files); i++)
        whole = (PetscBool)(whole && output_exists(folder, json_string_value(json_array_get(files, i))));
    json_decref(record);
    return whole;
}

static PetscErrorCode write_record(const task *t, const input *item)
{
    json_t *files = output_list(t->folder.text);
    for (size_t i = json_array_size(files); i-- > 0;)
        if (strncmp(json_string_value(json_array_get(files, i)), "checkpoint.", 11) == 0)
            json_array_remove(files, i);
    json_t *record = json_pack("{si so so sO? so so so sO}", "format", RUN_FORMAT, "image",
                               json_text(t->name.text), "folder", json_text(item->folder), "source",
                               t->input_image.source, "warning", json_text(t->input_image.warning.text),
                               "failure", json_text(t->failure.text), "files", files, "tables", t->tables);
    const PetscErrorCode code = output_json(t->folder.text, BATCH_RECORD, record);
    json_decref(record);
    if (!code)
        checkpoint_remove(t->folder.text, CHECKPOINT);
    return code;
}

static PetscErrorCode work_on(const batch_job *job, task *t)
{
    dataset *d = t->data;
    const input *item = &d->inputs.item[d->first + t->number];
    t->name = input_name(item);
    t->failure.text[0] = '\0';
    t->run->timer.saved = clock_now();
    json_object_clear(t->tables);
    progress_reach((double)(t->number - (t->number >= d->team.count ? d->team.count - 1 : 0)));
    progress_detail("%s", item->folder);

    PetscErrorCode code = dataset_load(d, item, &t->input_image);
    if (!code) {
        t->run->worked = PETSC_TRUE;
        code = job->work(t);
    }
    if (code == PETSC_ERR_USER_INPUT) {
        dataset_skip(d, d->first + t->number);
        return PETSC_SUCCESS;
    }
    PetscCall(code);
    if (t->unfinished)
        return PETSC_SUCCESS;
    const json_t *warnings = json_object_get(t->tables, "warnings");
    for (size_t i = 0; i < json_array_size(warnings); i++)
        string_add_item(&t->input_image.warning, "; ", json_string_value(json_array_get(warnings, i)));
    if (comm_rank(d->team.comm) == 0 && t->input_image.warning.text[0])
        warn("%s: %s", t->name.text, t->input_image.warning.text);
    run_phase(t->run, PHASE_WRITE);
    CALL_ON_FIRST(d->team.comm, write_record(t, item));
    return PETSC_SUCCESS;
}

typedef struct {
    const batch_job *job;
    task *task;
} batch;

static PetscErrorCode work_unless_finished(void *context, ptrdiff_t number, PetscBool *leave)
{
    const batch *b = context;
    task *t = b->task;
    MPI_Comm comm = t->data->team.comm;
    unsigned unused;
    t->number = number;
    t->folder = folder_of(t->data, number);
    int finished = comm_rank(comm) == 0 && is_finished(t->folder.text);
    PetscCallMPI(MPI_Bcast(&finished, 1, MPI_INT, 0, comm));
    if (finished)
        return PETSC_SUCCESS;

    /* However little time is allowed, each run gets something done. */
    if (t->run->worked)
        PetscCall(task_poll(t, 0, &unused));
    if (!t->unfinished)
        PetscCall(work_on(b->job, t));
    *leave = t->unfinished;
    return PETSC_SUCCESS;
}

typedef struct {
    const dataset *data;
    ptrdiff_t number;
    json_t *folders;
} record_reader;

static PetscErrorCode next_record(void *context, json_t **record, string *folder)
{
    record_reader *reader = context;
    for (*record = NULL; !*record && reader->number < reader->data->count; reader->number++) {
        *folder = folder_of(reader->data, reader->number);
        *record = json_from(folder->text, BATCH_RECORD);
    }
    json_array_append(reader->folders, json_object_get(*record, "folder"));
    return PETSC_SUCCESS;
}

static PetscErrorCode conclude(dataset *d, const batch_job *job, const json_t *skipped)
{
    record_reader reader = {d, 0, json_array()};
    json_t *index =
        json_pack("{si so sO}", "format", RUN_FORMAT, "folders", reader.folders, "skipped", skipped);
    progress_end();
    PetscErrorCode code = batch_conclude(d->run, job, next_record, &reader, skipped);
    if (!code)
        code = output_json(d->run->out.text, BATCH_INDEX, index);
    json_decref(index);
    return code;
}

static PetscErrorCode run_teams(dataset *d, const batch_job *job)
{
    run *r = d->run;
    task t = {.data = d, .run = r, .model = d->model, .tables = json_object()};

    json_t *skipped = NULL;
    inputs_name_folders(&d->inputs);

    if (run_shows_progress(r))
        progress_begin((double)d->count, "images");
    PetscErrorCode code = dataset_work_through(d, d->count, work_unless_finished, &(batch){job, &t});
    if (code && !error_is_shared(code))
        return code;
    PetscCall(input_image_release(&t.input_image));
    json_decref(t.tables);
    PetscCall(code);

    double unfinished = t.unfinished;
    PetscCall(comm_max(r->comm, &unfinished, 1));
    if (unfinished > 0)
        run_stop(r);
    run_phase(r, PHASE_WRITE);
    code = dataset_gather_skipped(d, &skipped);
    if (!code)
        code = error_agree(r->comm, comm_rank(r->comm) == 0 ? conclude(d, job, skipped) : PETSC_SUCCESS);
    json_decref(skipped);
    return code;
}

PetscErrorCode batch_run(run *r, const batch_job *job, void *context)
{
    dataset d = job->data;
    d.run = r;
    d.context = context;
    PetscErrorCode code = dataset_open(&d);
    if (!code && job->prepare)
        code = job->prepare(&d);
    if (!code)
        code = dataset_start(&d);
    if (!code && r->claimed && job->begin)
        code = job->begin(&d);
    if (!code && r->claimed)
        code = run_teams(&d, job);
    if (!code || error_is_shared(code))
        PetscCall(dataset_close(&d));
    return code;
}
