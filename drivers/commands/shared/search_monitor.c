#include "commands/shared/search_monitor.h"

#include "analysis/descent/descent.h"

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
    return task_save(s->task, json_pack("{si sO}", "end", s->number, "progress", progress), s->images,
                     s->number + 1, &(checkpoint_array){"iterate", shape, iterate});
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
    json_t *notes;
    s->monitor = (iteration_monitor){.context = s, .step = on_step, .save = on_save, .load = on_load};
    s->latest_is_recorded = PETSC_TRUE;
    PetscCall(task_open_saved(s->task, &s->saved, &notes));
    s->number = (int)json_integer_value(json_object_get(notes, "end"));
    return task_load_images(s->task, &s->saved, s->images, notes ? s->number + 1 : 0);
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
