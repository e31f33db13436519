/* What the work on one image adds to its record: rows, warnings and pictures. Warnings and pictures are kept
 * as tables too, so that a checkpoint holds all three alike. */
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
    return (PetscBool)(t->keeps_files && t->data->first + t->number < PICTURED_IMAGES);
}

album task_album(task *t, const char *part)
{
    return (album){t->folder.text, table_of(t, string_of(ALBUM_PREFIX "%s", part).text)};
}

static string channel_in_words(const char *name)
{
    static const char *const words[][2] = {{"A", "achromatic"}, {"T", "red-green"},   {"D", "yellow-blue"},
                                           {"Y", "luma"},       {"U", "blue-yellow"}, {"V", "red-green"}};
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(words); i++)
        if (strcmp(name, words[i][0]) == 0)
            return string_of("%s (%s)", name, words[i][1]);
    return string_of("%s", name);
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
                   channel_in_words(channels[0]).text);
    else if (s->out.group[0].planes > 1)
        string_add(&caption, ": the first of its %s", s->out.group[0].name);
    else if (s->out.channels == 3)
        string_add(&caption, ": channels %s, %s and %s", channel_in_words(channels[0]).text,
                   channel_in_words(channels[1]).text, channel_in_words(channels[2]).text);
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

PetscErrorCode task_create_file(const task *t, const char *name, const char *content, array_file *f)
{
    if (t->keeps_files)
        return array_file_create(t->model->comm, t->folder.text, name, content, f);
    *f = (array_file){.comm = t->model->comm, .discards = PETSC_TRUE};
    return PETSC_SUCCESS;
}

PetscErrorCode task_write_png(const task *t, const layout *shape, Vec light, const json_t *assumptions,
                              const char *name)
{
    if (!t->keeps_files)
        return PETSC_SUCCESS;
    return image_write_png(shape, light, assumptions, t->folder.text, name);
}

PetscErrorCode task_poll(task *t, double save_values, unsigned *actions)
{
    PetscCall(run_poll(t->run, t->model->comm, 8 * save_values, actions));
    t->unfinished = t->run->timer.stopping;
    return PETSC_SUCCESS;
}

checkpoint_place task_checkpoint(const task *t)
{
    return (checkpoint_place){t->model->comm, t->folder.text, CHECKPOINT};
}

static string image_name(int number)
{
    return string_of("vector%d", number);
}

PetscErrorCode task_save(task *t, json_t *notes, const Vec *images, int count, const checkpoint_array *extra)
{
    checkpoint_array arrays[MAX_SAVED_IMAGES + 1];
    char names[MAX_SAVED_IMAGES][20];
    for (int i = 0; i < count; i++) {
        snprintf(names[i], sizeof names[i], "%.19s", image_name(i).text);
        arrays[i] = (checkpoint_array){.name = names[i], .shape = &t->model->image};
        PetscCall(VecGetArrayRead(images[i], &arrays[i].values));
    }
    if (extra)
        arrays[count] = *extra;
    json_t *state = json_pack("{so sO}", "notes", notes, "tables", t->tables);
    const PetscErrorCode code = run_save(t->run, task_checkpoint(t), state, arrays, count + (extra != NULL));
    for (int i = 0; i < count; i++)
        PetscCall(VecRestoreArrayRead(images[i], &arrays[i].values));
    return code;
}

PetscErrorCode task_open_saved(task *t, checkpoint *saved, json_t **notes)
{
    PetscCall(run_open_checkpoint(task_checkpoint(t), saved));
    json_object_update(t->tables, json_object_get(saved->state, "tables"));
    *notes = json_object_get(saved->state, "notes");
    return PETSC_SUCCESS;
}

PetscErrorCode task_load_images(const task *t, checkpoint *saved, const Vec *images, int count)
{
    for (int i = 0; i < count; i++)
        PetscCall(array_file_get_vector(&saved->file, image_name(i).text, &t->model->image, images[i]));
    return PETSC_SUCCESS;
}

PetscErrorCode task_resume(task *t, json_t **notes, const Vec *images, int count)
{
    checkpoint saved;
    PetscCall(task_open_saved(t, &saved, notes));
    json_incref(*notes);
    const PetscErrorCode code = task_load_images(t, &saved, images, *notes ? count : 0);
    checkpoint_close(&saved);
    return code;
}
