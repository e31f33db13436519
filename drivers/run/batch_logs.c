/* A batch that leaves few files. Each team appends its images' records to a log of its own, and writes their
 * arrays to the packs. A record reaches the disk only after the arrays have, so an image that has one is
 * finished. */
#include "io/text_file.h"
#include "run/batch_parts.h"
#include "run/terminal.h"

#include <unistd.h>

typedef struct {
    batch *batch;
    slab *done; /* the stretches of inputs that earlier runs finished */
    ptrdiff_t stretches;
    ptrdiff_t span;       /* inputs that a team takes at once */
    record_writer log;    /* on the team's first rank */
    double commit_is_due; /* by the clock */
} logged_batch;

static string pack_path(const run *r, const char *name)
{
    return string_of("%s/%s", r->out.text, name);
}

static PetscBool is_sound_pack(const run *r, const char *name)
{
    pack_file pack;
    if (!output_exists(r->out.text, name))
        return PETSC_FALSE;
    const PetscErrorCode code = pack_open(pack_path(r, name).text, PETSC_FALSE, &pack);
    pack_close(&pack);
    return (PetscBool)(code == PETSC_SUCCESS);
}

/* Records count only while the packs that have their arrays are there. */
static PetscBool has_packs(const batch *b, PetscBool is_complete)
{
    const run *r = b->task.run;
    for (int k = 0; k < b->packs; k++) {
        const char *name = b->job->packs[k].name;
        if (!is_sound_pack(r, pack_unfinished_name(name).text) && !(is_complete && is_sound_pack(r, name)))
            return PETSC_FALSE;
    }
    return PETSC_TRUE;
}

static PetscErrorCode make_packs(const batch *b)
{
    const char *out = b->task.run->out.text;
    record_log_remove(out);
    for (int k = 0; k < b->packs; k++) {
        const char *name = b->job->packs[k].name;
        output final;
        pack_file pack;
        PetscCall(
            output_begin(out, name, &final)); /* refuses a user's file of that name now, not at the end */
        output_remove(out, name);
        PetscCall(pack_finish(&pack, pack_begin(out, pack_unfinished_name(name).text, b->plan[k],
                                                b->task.data->count, NULL, &pack)));
    }
    return PETSC_SUCCESS;
}

static void list_stretches(const record_index *index, char **bytes, size_t *size)
{
    FILE *out = open_memstream(bytes, size);
    slab stretch = {0, 0};
    for (const record_run *logged = index->run; logged < index->run + index->runs; logged++) {
        if (logged->items.first > stretch.first + stretch.count) {
            fwrite(&stretch, sizeof stretch, 1, out);
            stretch.first = logged->items.first;
        }
        stretch.count = logged->items.first + logged->items.count - stretch.first;
    }
    fwrite(&stretch, sizeof stretch, 1, out);
    fclose(out);
}

/* On the first rank. */
static PetscErrorCode take_stock(const batch *b, char **stretches, size_t *size)
{
    const dataset *d = b->task.data;
    record_index index;
    PetscErrorCode code = record_log_index(d->run->out.text, PETSC_TRUE, &index);
    if (!code && !has_packs(b, (PetscBool)(index.items == d->count))) {
        if (index.items > 0)
            warn("the arrays of %td finished images in %s are lost or damaged, so they are computed again",
                 index.items, d->run->out.text);
        index.items = index.runs = 0;
        code = make_packs(b);
    }
    if (!code && index.items < d->count)
        code = record_log_make(d->run->out.text, d->team.count);
    list_stretches(&index, stretches, size);
    record_index_release(&index);
    return code;
}

/* The first input from this one on that is not done. */
static ptrdiff_t next_undone(const logged_batch *l, ptrdiff_t number)
{
    ptrdiff_t low = 0, high = l->stretches - 1;
    while (low < high) {
        const ptrdiff_t middle = (low + high + 1) / 2;
        if (l->done[middle].first <= number)
            low = middle;
        else
            high = middle - 1;
    }
    return PetscMax(number, l->done[low].first + l->done[low].count);
}

static PetscErrorCode sync_packs(const batch *b)
{
    for (int k = 0; k < b->packs; k++)
        PetscCall(pack_sync(&b->task.pack[k]));
    return PETSC_SUCCESS;
}

/* Commits come every second, unless they would then take more than a fiftieth of the time. */
static PetscErrorCode commit(logged_batch *l)
{
    task *t = &l->batch->task;
    MPI_Comm comm = t->data->team.comm;
    const double start = clock_now();
    run_phase(t->run, PHASE_WRITE);
    CALL_TOGETHER(comm, sync_packs(l->batch));
    CALL_ON_FIRST(comm, record_writer_commit(&l->log));
    l->commit_is_due = clock_now() + fmin(t->run->timer.interval, fmax(1, 50 * (clock_now() - start)));
    return PETSC_SUCCESS;
}

/* Names are stored as they are in the record, where they are valid UTF-8. */
static PetscErrorCode put_name_and_label(const batch *b, const json_t *record)
{
    for (const pack_file *pack = b->task.pack; pack < b->task.pack + b->packs; pack++) {
        const int has_label = json_object_get(record, "label") != NULL,
                  names = pack->datasets - 1 - has_label;
        PetscCall(pack_put_text(pack, names, b->task.number, json_text_at(record, "image")));
        if (has_label)
            PetscCall(pack_put_text(pack, names + 1, b->task.number, json_text_at(record, "label")));
    }
    return PETSC_SUCCESS;
}

/* An image's folder exists only if long work saved a checkpoint there. It goes once the record is safe. */
static PetscErrorCode commit_if_due(logged_batch *l)
{
    const task *t = &l->batch->task;
    MPI_Comm comm = t->data->team.comm;
    const int has_folder = comm_rank(comm) == 0 && l->batch->packs == 0 && access(t->folder.text, F_OK) == 0;
    int is_due = has_folder || clock_now() >= l->commit_is_due;
    PetscCallMPI(MPI_Bcast(&is_due, 1, MPI_INT, 0, comm));
    if (is_due)
        PetscCall(commit(l));
    if (has_folder && output_clear(t->folder.text) == PETSC_SUCCESS)
        rmdir(t->folder.text);
    return PETSC_SUCCESS;
}

static PetscErrorCode work_and_log(logged_batch *l, ptrdiff_t number)
{
    task *t = &l->batch->task;
    MPI_Comm comm = t->data->team.comm;
    json_t *record;
    batch_turn_to(l->batch, number);
    PetscErrorCode code = batch_work(l->batch, &record);
    if (code == PETSC_ERR_USER_INPUT) {
        record = json_pack("{so so}", "image", json_text(t->name.text), "reason", json_text(error_message()));
        code = PETSC_SUCCESS;
    } else if (!code && !t->unfinished) {
        code = error_agree(comm, record ? put_name_and_label(l->batch, record) : PETSC_SUCCESS);
    }
    if (!code && record && comm_rank(comm) == 0)
        record_writer_add(&l->log, number, record);
    json_decref(record);
    if (code || t->unfinished)
        return code;
    return commit_if_due(l);
}

static PetscErrorCode work_on_span(void *context, ptrdiff_t span, PetscBool *leave)
{
    logged_batch *l = context;
    const task *t = &l->batch->task;
    const ptrdiff_t end = PetscMin((span + 1) * l->span, t->data->count);
    for (ptrdiff_t number = next_undone(l, span * l->span); number < end && !t->unfinished;
         number = next_undone(l, number + 1))
        PetscCall(work_and_log(l, number));
    *leave = t->unfinished;
    return PETSC_SUCCESS;
}

/* Small images go out some at a time, so that each team reads and writes in long pieces. */
static ptrdiff_t choose_span(const dataset *d)
{
    enum { PIXELS_AT_ONCE = 1 << 17, LEAST_TURNS = 32 };
    const ptrdiff_t by_size = PIXELS_AT_ONCE / PetscMax(1, d->largest_pixels);
    return PetscMax(1, PetscMin(by_size, d->count / LEAST_TURNS / d->team.count));
}

static PetscErrorCode open_packs(batch *b)
{
    for (int k = 0; k < b->packs; k++)
        PetscCall(pack_open(pack_path(b->task.run, pack_unfinished_name(b->job->packs[k].name).text).text,
                            PETSC_TRUE, &b->task.pack[k]));
    return PETSC_SUCCESS;
}

static PetscErrorCode work_on_the_rest(logged_batch *l)
{
    batch *b = l->batch;
    dataset *d = b->task.data;
    l->span = choose_span(d);
    l->commit_is_due = clock_now() + fmin(1, d->run->timer.interval);
    record_writer_open(d->run->out.text, d->team.index, &l->log);
    PetscErrorCode code = error_agree(d->run->comm, open_packs(b));
    if (!code)
        code = dataset_work_through(d, (d->count + l->span - 1) / l->span, work_on_span, l);
    if (!code)
        code = error_agree(d->run->comm, commit(l));
    record_writer_close(&l->log);
    for (int k = 0; k < b->packs; k++)
        pack_close(&b->task.pack[k]);
    return code;
}

PetscErrorCode batch_next_logged(record_index *index, json_t *skipped, json_t **record)
{
    for (;;) {
        ptrdiff_t number;
        PetscCall(record_log_next(index, &number, record));
        if (!json_object_get(*record, "reason"))
            return PETSC_SUCCESS;
        json_object_set_new(*record, "number", json_integer(number));
        json_array_append_new(skipped, *record);
    }
}

typedef struct {
    const dataset *data;
    record_index index;
    json_t *skipped;
} log_reader;

static PetscErrorCode next_record(void *context, json_t **record, string *folder)
{
    log_reader *reader = context;
    folder->text[0] = '\0';
    PetscCall(batch_next_logged(&reader->index, reader->skipped, record));
    if (*record)
        return PETSC_SUCCESS;
    return dataset_check_any_left(reader->data, reader->skipped);
}

static PetscErrorCode finish_packs(const batch *b, const json_t *skipped)
{
    run *r = b->task.run;
    json_t *names = json_array();
    json_t *index = json_pack("{si sI so}", "format", RUN_FORMAT, "count", (json_int_t)b->task.data->count,
                              "packs", names);
    PetscErrorCode code = PETSC_SUCCESS;
    for (int k = 0; k < b->packs && !code; k++) {
        json_array_append_new(names, json_string(b->job->packs[k].name));
        code = batch_finish_pack(r->out.text, b->job->packs[k].name, skipped);
        if (!code)
            code = batch_present_pack(r, b->job, b->job->packs[k].name);
    }
    if (!code)
        code = output_json(r->out.text, BATCH_INDEX, index);
    json_decref(index);
    return code;
}

static PetscErrorCode conclude(const batch *b, PetscBool is_stopped, log_reader *reader)
{
    run *r = b->task.run;
    PetscCall(record_log_index(r->out.text, PETSC_FALSE, &reader->index));
    PetscCall(batch_conclude(r, b->job, next_record, reader, reader->skipped));
    r->timer.has_saved = PETSC_TRUE;
    if (is_stopped)
        return PETSC_SUCCESS;
    CHECK_WRITE(reader->index.items == reader->data->count,
                "only %td of %td images have a record in %s; repeat the command, which mends that",
                reader->index.items, reader->data->count, r->out.text);
    PetscCall(finish_packs(b, reader->skipped));
    if (reader->index.is_joined)
        return PETSC_SUCCESS;
    return record_log_join(&reader->index);
}

PetscErrorCode batch_into_logs(batch *b)
{
    dataset *d = b->task.data;
    MPI_Comm comm = d->run->comm;
    logged_batch l = {.batch = b};
    char *stretches = NULL;
    size_t size = 0;
    PetscErrorCode code =
        error_agree(comm, comm_rank(comm) == 0 ? take_stock(b, &stretches, &size) : PETSC_SUCCESS);
    if (!code)
        code = bytes_share(comm, &stretches, &size);
    l.done = (slab *)stretches;
    l.stretches = (ptrdiff_t)(size / sizeof *l.done);
    if (!code && next_undone(&l, 0) < d->count)
        code = work_on_the_rest(&l);
    free(stretches);
    PetscCall(code);
    PetscCall(batch_agree_on_stop(b));

    log_reader reader = {.data = d, .skipped = json_array()};
    code = comm_rank(comm) == 0 ? conclude(b, (PetscBool)(d->run->exit_code == EXIT_STOPPED), &reader)
                                : PETSC_SUCCESS;
    record_index_release(&reader.index);
    json_decref(reader.skipped);
    return error_agree(comm, code);
}
