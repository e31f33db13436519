#include "commands/shared/search_monitor.h"

#include "analysis/descent/descent.h"

static string image_name(int number)
{
    return string_of("vector%d", number);
}

/* Every step is recorded at first, and later about one in fifty. */
static PetscErrorCode on_step(void *context, const striate_progress *progress, unsigned *actions)
{
    search_monitor *s = context;
    const double images = DESCENT_SAVED_IMAGES + s->number + 1;
    checkpoint_close(&s->saved);
    s->latest = *progress;
    s->latest_is_recorded = (PetscBool)(progress->step % (1 + progress->step / 50) == 0);
    if (s->latest_is_recorded)
        s->record(s, progress);
    if (progress->step == 0)
        return PETSC_SUCCESS;
    return task_poll(s->task, images * (double)layout_global_size(&s->task->model->image), actions);
}

static PetscErrorCode on_save(void *context, json_t *progress, const layout *shape, const double *iterate)
{
    const search_monitor *s = context;
    task *t = s->task;
    checkpoint_array arrays[MAX_SAVED_IMAGES] = {{"iterate", shape, iterate}};
    char names[MAX_SAVED_IMAGES][20];
    for (int i = 0; i <= s->number; i++) {
        snprintf(names[i], sizeof names[i], "%.19s", image_name(i).text);
        arrays[i + 1] = (checkpoint_array){.name = names[i], .shape = &t->model->image};
        PetscCall(VecGetArrayRead(s->images[i], &arrays[i + 1].values));
    }
    json_t *state =
        json_pack("{s{si sO} sO}", "notes", "end", s->number, "progress", progress, "tables", t->tables);
    const PetscErrorCode code = run_save(t->run, task_checkpoint(t), state, arrays, s->number + 2);
    for (int i = 0; i <= s->number; i++)
        PetscCall(VecRestoreArrayRead(s->images[i], &arrays[i + 1].values));
    return code;
}

static PetscErrorCode on_load(void *context, const json_t **progress, const layout *shape, double *iterate)
{
    search_monitor *s = context;
    *progress = json_object_get(json_object_get(s->saved.state, "notes"), "progress");
    if (!*progress || !iterate)
        return PETSC_SUCCESS;
    return array_file_get(&s->saved.file, "iterate", shape, iterate);
}

PetscErrorCode search_monitor_open(search_monitor *s)
{
    task *t = s->task;
    s->monitor = (iteration_monitor){.context = s, .step = on_step, .save = on_save, .load = on_load};
    s->latest_is_recorded = PETSC_TRUE;
    PetscCall(run_open_checkpoint(task_checkpoint(t), &s->saved));
    const json_t *notes = json_object_get(s->saved.state, "notes");
    json_object_update(t->tables, json_object_get(s->saved.state, "tables"));
    s->number = (int)json_integer_value(json_object_get(notes, "end"));
    for (int i = 0; notes && i <= s->number; i++)
        PetscCall(array_file_get_vector(&s->saved.file, image_name(i).text, &t->model->image, s->images[i]));
    return PETSC_SUCCESS;
}

void search_monitor_close(search_monitor *s)
{
    checkpoint_close(&s->saved);
}

void search_monitor_next(search_monitor *s)
{
    checkpoint_close(&s->saved);
    if (!s->latest_is_recorded)
        s->record(s, &s->latest);
    s->latest_is_recorded = PETSC_TRUE;
    s->number++;
}
