/* What the work on one image adds to its record: rows, warnings and pictures. Warnings and pictures are kept
 * as tables too, so that a checkpoint holds all three alike. */
#include "io/text_file.h"
#include "run/batch.h"
#include "run/terminal.h"

enum { PICTURED_IMAGES = 3 };

static json_t *table_of(task *t, const char *name)
{
    if (!json_object_get(t->tables, name))
        json_object_set_new(t->tables, name, json_array());
    return json_object_get(t->tables, name);
}

void task_add_row(task *t, const char *table, json_t *row)
{
    json_array_append_new(table_of(t, table), row);
}

void task_warn(task *t, const char *text)
{
    task_add_row(t, "warnings", json_text(text));
}

PetscBool task_is_pictured(const task *t)
{
    return (PetscBool)(t->data->first + t->number < PICTURED_IMAGES);
}

album task_album(task *t, const char *part)
{
    return (album){t->folder.text, table_of(t, string_of(ALBUM_PREFIX "%s", part).text)};
}

PetscErrorCode task_picture_layer(void *context, stage *s, Vec values)
{
    task *t = context;
    if (!s->dataset || !task_is_pictured(t) || s->out.group[0].rows == 1 ||
        (s->out.groups > 1 && s->out.group[0].planes > 16))
        return PETSC_SUCCESS;
    const char *const *channels = t->model->preset->kind->schema.channels;
    const double start = clock_now();
    const phase before = run_phase(t->run, PHASE_WRITE);
    const album layers = task_album(t, "layers");
    string caption = string_of("Layer %d, %s", s->layer, s->name);
    if (s->out.groups > 1)
        string_add(&caption,
                   ", channel %s: a row for each scale from fine to coarse, a column for each orientation, "
                   "and any residuals last",
                   channels[0]);
    else if (s->out.group[0].planes > 1)
        string_add(&caption, ": the first of its %s", s->out.group[0].name);
    else if (s->out.channels == 3)
        string_add(&caption, ": channels %s, %s and %s", channels[0], channels[1], channels[2]);
    string_add(&caption, ". Grey is a plane's mean; black and white are 3 deviations from it.");
    if (json_array_size(layers.list) == 0)
        PetscCall(preview_light(layers, "original", "Original", &t->model->image, t->input_image.image));
    PetscCall(preview_response(layers, s->dataset, caption.text, &s->out, values));
    run_phase(t->run, before);
    t->picturing += clock_now() - start;
    return PETSC_SUCCESS;
}

PetscErrorCode task_respond(task *t, PetscBool with_pictures, double *seconds)
{
    const double start = clock_now();
    t->picturing = 0;
    PetscCall(
        model_respond(t->model, t->input_image.image,
                      &(model_visitor){.after = with_pictures ? task_picture_layer : NULL, .context = t},
                      t->input_image.response));
    *seconds = clock_now() - start - t->picturing;
    return PETSC_SUCCESS;
}

PetscErrorCode task_poll(task *t, int images, unsigned *actions)
{
    PetscBool due;
    PetscCall(timer_poll(&t->run->timer, t->model->comm,
                         8.0 * images * (double)layout_global_size(&t->model->image), &due));
    t->unfinished = t->run->timer.stopping;
    *actions = (due ? MONITOR_SAVE : 0) | (t->unfinished ? MONITOR_STOP : 0);
    return PETSC_SUCCESS;
}

PetscErrorCode task_save(task *t, json_t *notes, const layout *shape, const Vec *vectors, int count)
{
    enum { MAX_COUNT = 80 };
    MPI_Comm comm = t->model->comm;
    const double start = clock_now();
    const phase before = run_phase(t->run, PHASE_WRITE);
    checkpoint_array arrays[MAX_COUNT];
    char names[MAX_COUNT][20];
    json_t *state = comm_rank(comm) == 0 ? json_pack("{sO sO}", "notes", notes, "tables", t->tables) : NULL;
    json_decref(notes);
    PetscCall(json_share(comm, &state));
    for (int i = 0; i < count; i++) {
        snprintf(names[i], sizeof names[i], "vector%d", i);
        arrays[i] = (checkpoint_array){names[i], shape, NULL};
        PetscCall(VecGetArrayRead(vectors[i], &arrays[i].values));
    }
    const PetscErrorCode code = checkpoint_save(comm, t->folder.text, "checkpoint", state, arrays, count);
    for (int i = 0; i < count; i++)
        PetscCall(VecRestoreArrayRead(vectors[i], &arrays[i].values));
    json_decref(state);
    timer_note_save(&t->run->timer, start);
    run_phase(t->run, before);
    return code;
}

PetscErrorCode task_resume(task *t, checkpoint *saved, const json_t **notes)
{
    PetscCall(run_open_checkpoint(t->model->comm, t->folder.text, "checkpoint", saved));
    json_object_update(t->tables, json_object_get(saved->state, "tables"));
    *notes = json_object_get(saved->state, "notes");
    return PETSC_SUCCESS;
}

PetscErrorCode task_restore(const checkpoint *saved, const layout *shape, const Vec *vectors, int count)
{
    for (int i = 0; i < count; i++)
        PetscCall(array_file_get_vector(&saved->file, string_of("vector%d", i).text, shape, vectors[i]));
    return PETSC_SUCCESS;
}
