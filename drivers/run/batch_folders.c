/* A batch that leaves a folder for each image. The image's record is written last, so an image that has one
 * is finished and is never done again. */
#include "run/batch_parts.h"

typedef struct {
    batch *batch;
    double reached; /* no input from this number on has been looked at */
} folder_batch;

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

static PetscErrorCode write_record(const task *t, json_t *record)
{
    json_t *files = output_list(t->folder.text);
    for (size_t i = json_array_size(files); i-- > 0;)
        if (strncmp(json_string_value(json_array_get(files, i)), "checkpoint.", 11) == 0)
            json_array_remove(files, i);
    json_t *whole = json_pack("{si so so}", "format", RUN_FORMAT, "folder",
                              json_text(strrchr(t->folder.text, '/') + 1), "files", files);
    json_object_update(whole, record);
    const PetscErrorCode code = output_json(t->folder.text, BATCH_RECORD, whole);
    json_decref(whole);
    if (!code)
        checkpoint_remove(t->folder.text, CHECKPOINT);
    return code;
}

static PetscErrorCode work_unless_finished(void *context, ptrdiff_t number, PetscBool *leave)
{
    folder_batch *f = context;
    task *t = &f->batch->task;
    MPI_Comm comm = t->data->team.comm;
    json_t *record;
    batch_turn_to(f->batch, number);
    f->reached = (double)number + 1;
    int finished = comm_rank(comm) == 0 && is_finished(t->folder.text);
    PetscCallMPI(MPI_Bcast(&finished, 1, MPI_INT, 0, comm));
    if (finished)
        return PETSC_SUCCESS;

    PetscErrorCode code = batch_work(f->batch, &record);
    *leave = t->unfinished;
    if (code == PETSC_ERR_USER_INPUT) {
        dataset_skip(t->data, t->data->first + number);
        return PETSC_SUCCESS;
    }
    PetscCall(code);
    if (record)
        code = write_record(t, record);
    json_decref(record);
    return error_agree(comm, code);
}

typedef struct {
    batch *batch;
    ptrdiff_t number, end;
    json_t *folders;
} record_reader;

static PetscErrorCode next_record(void *context, json_t **record, string *folder)
{
    record_reader *reader = context;
    for (*record = NULL; !*record && reader->number < reader->end; reader->number++) {
        batch_turn_to(reader->batch, reader->number);
        *folder = reader->batch->task.folder;
        *record = json_from(folder->text, BATCH_RECORD);
    }
    json_array_append(reader->folders, json_object_get(*record, "folder"));
    return PETSC_SUCCESS;
}

/* Teams take the inputs in order, so no record lies past where this run or the one before it stopped. */
static PetscErrorCode conclude(const folder_batch *f, const json_t *skipped)
{
    run *r = f->batch->task.run;
    json_t *earlier = json_from(r->out.text, BATCH_INDEX);
    const double reached = fmax(f->reached, json_number_at(earlier, "reached"));
    json_decref(earlier);
    record_reader reader = {f->batch, 0, PetscMin((ptrdiff_t)reached, f->batch->task.data->count),
                            json_array()};
    json_t *index = json_pack("{si so sO sI}", "format", RUN_FORMAT, "folders", reader.folders, "skipped",
                              skipped, "reached", (json_int_t)reached);
    PetscErrorCode code = batch_conclude(r, f->batch->job, next_record, &reader, skipped);
    if (!code)
        code = output_json(r->out.text, BATCH_INDEX, index);
    json_decref(index);
    return code;
}

PetscErrorCode batch_into_folders(batch *b)
{
    dataset *d = b->task.data;
    MPI_Comm comm = d->run->comm;
    folder_batch f = {b, 0};
    json_t *skipped = NULL;
    PetscCall(dataset_work_through(d, d->count, work_unless_finished, &f));
    PetscCall(batch_agree_on_stop(b));
    PetscCall(comm_max(comm, &f.reached, 1));
    PetscErrorCode code = dataset_gather_skipped(d, &skipped);
    if (!code)
        code = error_agree(comm, comm_rank(comm) == 0 ? conclude(&f, skipped) : PETSC_SUCCESS);
    json_decref(skipped);
    return code;
}
