/* What the work on an image is alike in, wherever its record goes. */
#include "data/labels.h"
#include "run/batch_parts.h"
#include "run/terminal.h"

void batch_turn_to(batch *b, ptrdiff_t number)
{
    task *t = &b->task;
    t->number = number;
    if (b->packs == 0)
        t->folder =
            string_of("%s/%s", t->run->out.text, input_folder(&b->folders, t->data->first + number).text);
}

/* On the team's first rank. */
static PetscErrorCode make_record(task *t, json_t **record)
{
    const input_list *inputs = &t->data->inputs;
    const json_t *warnings = json_object_get(t->tables, "warnings");
    string label;
    for (size_t i = 0; i < json_array_size(warnings); i++)
        string_add_item(&t->input_image.warning, "; ", json_string_value(json_array_get(warnings, i)));
    if (comm_rank(t->run->comm) == 0)
        warn_of_image(t->name.text, t->input_image.warning.text);
    PetscCall(label_of(inputs, t->data->first + t->number, &label));
    *record = json_pack("{so sO? so so sO}", "image", json_text(t->name.text), "source",
                        t->input_image.source, "warning", json_text(t->input_image.warning.text), "failure",
                        json_text(t->failure.text), "tables", t->tables);
    if (inputs->labels.kind != LABELS_NONE)
        json_object_set_new(*record, "label", json_text(label.text));
    return PETSC_SUCCESS;
}

PetscErrorCode batch_work(batch *b, json_t **record)
{
    task *t = &b->task;
    dataset *d = t->data;
    const input item = inputs_at(&d->inputs, d->first + t->number);
    unsigned unused;
    *record = NULL;

    /* However little time is allowed, each run gets something done. */
    if (t->run->worked)
        PetscCall(task_poll(t, 0, &unused));
    if (t->unfinished)
        return PETSC_SUCCESS;
    run_phase(t->run, PHASE_READ);
    t->name = input_name(item);
    t->failure.text[0] = '\0';
    t->run->timer.saved = clock_now();
    json_object_clear(t->tables);
    progress_reach((double)(t->number - (t->number >= d->team.count ? d->team.count - 1 : 0)));
    progress_detail("%s", strrchr(t->name.text, '/') ? strrchr(t->name.text, '/') + 1 : t->name.text);

    PetscCall(dataset_load(d, item, &t->input_image));
    PetscCall(batch_check_fit(b));
    t->run->worked = PETSC_TRUE;
    PetscCall(b->job->work(t));
    if (t->unfinished)
        return PETSC_SUCCESS;
    run_phase(t->run, PHASE_WRITE);
    CALL_ON_FIRST(d->team.comm, make_record(t, record));
    return PETSC_SUCCESS;
}

PetscErrorCode batch_agree_on_stop(const batch *b)
{
    run *r = b->task.run;
    double any[] = {b->task.unfinished, r->worked};
    PetscCall(comm_max(r->comm, any, 2));
    if (any[0] > 0)
        run_stop(r);
    r->worked = (PetscBool)(any[1] > 0);
    run_phase(r, PHASE_WRITE);
    progress_end();
    return PETSC_SUCCESS;
}

static PetscErrorCode work_through(dataset *d, batch *b)
{
    b->task.model = d->model;
    b->task.tables = json_object();
    b->folders = input_folders_create(&d->inputs);
    if (run_shows_progress(d->run))
        progress_begin((double)d->count, "images");
    const PetscErrorCode code = b->task.keeps_files ? batch_into_folders(b) : batch_into_logs(b);
    if (code && !error_is_shared(code))
        return code;
    input_folders_destroy(&b->folders);
    json_decref(b->task.tables);
    PetscCall(input_image_release(&b->task.input_image));
    return code;
}

/* An image's folder has a journal and a record. In a log the record is there twice for a moment. */
static void plan_disk(dataset *d, const batch *b)
{
    enum { BLOCK = 4096, LOGGED_RECORD = 2 * 200, TABLE_ROW = 80, PACK_FIGURE = 500000 };
    disk_plan *disk = &d->disk;
    disk->has_folders = b->task.keeps_files;
    disk->each.bytes = TABLE_ROW + d->inputs.longest_name;
    if (b->task.keeps_files) {
        disk->each.bytes += 3 * BLOCK;
        disk->each.files = 3;
        return;
    }
    disk->of_image = NULL;
    disk->each.bytes += LOGGED_RECORD + 2 * d->inputs.longest_name;
    disk->once.files += 1 + b->packs;
    if (b->job->illustrate_pack)
        disk->once = disk_add(disk->once, (disk_use){PACK_FIGURE, 2}, b->packs);
    for (int k = 0; k < b->packs; k++)
        disk->each.bytes += pack_plan_image_bytes(b->plan[k]);
}

static PetscErrorCode open_and_work(dataset *d, batch *b)
{
    const batch_job *job = b->job;
    PetscCall(dataset_open(d));
    if (job->prepare)
        PetscCall(job->prepare(d));
    PetscCall(batch_plan_packs(b));
    plan_disk(d, b);
    PetscCall(dataset_start(d));
    if (!d->run->claimed)
        return PETSC_SUCCESS;
    if (job->begin)
        PetscCall(job->begin(d));
    return work_through(d, b);
}

PetscErrorCode batch_run(run *r, const batch_job *job, void *context)
{
    dataset d = job->data;
    batch b = {.job = job, .task = {.data = &d, .run = r}, .fitting_generation = -1};
    d.run = r;
    d.context = context;
    while (b.packs < BATCH_MAX_PACKS && job->packs[b.packs].name)
        b.packs++;
    b.task.keeps_files = (PetscBool)(b.packs == 0 && !option_given(&r->options, "--tables-only"));
    const PetscErrorCode code = open_and_work(&d, &b);
    if (code && !error_is_shared(code))
        return code;
    for (int k = 0; k < b.packs; k++)
        json_decref(b.plan[k]);
    PetscCall(dataset_close(&d));
    return code;
}
