/* One image, degraded in each way and restored by each decoder; or restored as it is. */
#include "commands/restore/trials.h"
#include "hevs/baselines.h"
#include "hevs/retina.h"
#include "partition/memory.h"
#include "run/terminal.h"

typedef struct {
    task *task;
    eye eye;
    grey_plane clean, observed; /* the first has no values where it is unknown */
    PetscBool pictured, is_first;
} trial;

static slab middle_of(ptrdiff_t length, ptrdiff_t most)
{
    return (slab){(length - PetscMin(most, length)) / 2, PetscMin(most, length)};
}

static void copy_part(const grey_plane *image, slab rows, slab columns, double *out)
{
    for (ptrdiff_t row = 0; row < rows.count; row++)
        memcpy(out + row * columns.count, image->values + (rows.first + row) * image->columns + columns.first,
               columns.count * sizeof *out);
}

/* To the range from 0 to 1; or with `signed_values`, round 0.5. */
static void stretch(double *values, ptrdiff_t count, PetscBool signed_values)
{
    double low = INFINITY, high = -INFINITY;
    for (ptrdiff_t i = 0; i < count; i++) {
        low = fmin(low, signed_values ? -fabs(values[i]) : values[i]);
        high = fmax(high, signed_values ? fabs(values[i]) : values[i]);
    }
    for (ptrdiff_t i = 0; i < count; i++)
        values[i] = (values[i] - low) / (high - low + 1e-300);
}

/* Han's Fig. 2, for the first, the central and the last node. */
static PetscErrorCode show_parts(const trial *t, const hevs_front *front, const char *region,
                                 const grey_plane *restored)
{
    enum { SIDE = 150, NODES = 3, PANELS = 4 };
    const ptrdiff_t side = PetscMin(SIDE, PetscMin(restored->rows, restored->columns)), area = side * side;
    const slab rows = middle_of(restored->rows, side), columns = middle_of(restored->columns, side);
    double *tiles;
    PetscCall(memory_allocate(area * NODES * PANELS * sizeof *tiles, &tiles));
    for (ptrdiff_t k = 0; k < NODES; k++) {
        const double *field = front->weights + k * (front->nodes - 1) / 2 * front->pixels;
        double *panels = tiles + k * PANELS * area;
        copy_part(&t->observed, rows, columns, panels);
        for (ptrdiff_t i = 0; i < area; i++)
            panels[area + i] =
                field[i / side * front->side / side * front->side + i % side * front->side / side];
        stretch(panels + area, area, PETSC_TRUE);
        retina_perceive(field, front->side, &t->observed, rows, columns, panels + 2 * area);
        stretch(panels + 2 * area, area, PETSC_FALSE);
        copy_part(restored, rows, columns, panels + 3 * area);
    }
    const string caption = string_of(
        "As in Han et al., Fig. 2 (%s). A row for each of three nodes: the observed image, the node's "
        "field, what it perceives, and the sum over all the nodes",
        region);
    const PetscErrorCode code = preview_tiles(
        task_album(t->task, "parts"), string_of("parts-%s", region).text, caption.text, t->task->model->comm,
        (tile_set){tiles, (ptrdiff_t)NODES * PANELS, 1, side, side, .across = PANELS, .high = 1,
                   .is_image = PETSC_TRUE});
    memory_release(tiles);
    return code;
}

/* The middle at full resolution, since reducing a picture would hide its noise. */
static PetscErrorCode show(const trial *t, const grey_plane *image, const char *name, const char *caption)
{
    enum { SIDE = 220 };
    double middle[SIDE * SIDE];
    const slab rows = middle_of(image->rows, SIDE), columns = middle_of(image->columns, SIDE);
    copy_part(image, rows, columns, middle);
    return preview_tiles(
        task_album(t->task, string_of("blur %.6g", t->eye.blur).text), name, caption, t->task->model->comm,
        (tile_set){middle, 1, 1, rows.count, columns.count, .across = 1, .high = 1, .is_image = PETSC_TRUE});
}

/* The input_image's response has the image's shape, and is free. */
static PetscErrorCode keep(task *job, const grey_plane *image)
{
    const layout *shape = &job->model->image;
    Vec light = job->input_image.response;
    array_file file;
    double *values;
    PetscCall(VecGetArray(light, &values));
    for (ptrdiff_t i = 0; i < layout_size(shape); i++)
        values[i] =
            encoding_to_light(SRGB_ENCODING, image->values[shape->group[0].own.first * image->columns + i]);
    PetscCall(VecRestoreArray(light, &values));
    PetscCall(task_write_png(job, shape, light, NULL, "restored.png"));
    PetscCall(task_create_file(job, "restored.h5", "restored image", &file));
    return array_file_finish(&file, array_file_put_vector(&file, "image", shape, light));
}

static PetscErrorCode try_decoder(const trial *t, int region, int decoder, grey_plane *image)
{
    restore_study *c = t->task->data->context;
    const restore_request request = {.number = t->task->data->first + t->task->number,
                                     .eye = t->eye,
                                     .clean = &t->clean,
                                     .region = region,
                                     .method = (restore_method)decoder};
    const char *where = decoder < RESTORE_GAUSSIAN ? c->region[region].text : "";
    progress_detail("blur %.6g, %.6g dB, %s %s", t->eye.blur, t->eye.snr, where,
                    restore_method_names[decoder]);
    memcpy(image->values, t->observed.values, plane_size(image) * sizeof *image->values);
    PetscCall(restore_plane(&c->decoders, &request, image));
    double error = NAN;
    if (t->clean.values)
        error = plane_squared_error(&t->clean, image);
    double before = NAN;
    if (t->clean.values)
        before = plane_squared_error(&t->clean, &t->observed);
    if (t->clean.values || decoder != RESTORE_OBSERVED)
        task_add_row(t->task, "restoration",
                     NUMBERS(json_pack("{ss ss}", "region", where, "decoder", restore_method_names[decoder]),
                             {"blur", t->eye.blur}, {"snr", t->eye.snr}, {"mse", error},
                             {"mse_observed", before}, {"cut", 1 - error / before},
                             {"psnr", -10 * log10(error)}));
    if (!t->clean.values && decoder == RESTORE_SPARSE)
        PetscCall(keep(t->task, image));
    if (t->pictured && t->is_first && decoder == RESTORE_FIELDS)
        PetscCall(show_parts(t, &c->decoders.front[region], where, image));
    if (!t->pictured || decoder == RESTORE_GAIN || (region > 0 && decoder != RESTORE_SPARSE))
        return PETSC_SUCCESS;
    string caption = string_of("Observed, with blur %.6g and noise at %.6g dB", t->eye.blur, t->eye.snr);
    if (decoder != RESTORE_OBSERVED)
        caption = string_of("Restored by the decoder '%s'%s%s", restore_method_names[decoder],
                            where[0] ? " in the " : "", where);
    if (t->clean.values)
        string_add(&caption, ", MSE %.3g%%", 100 * error);
    return show(t, image, string_of("%.6g-%s-%s", t->eye.blur, where, restore_method_names[decoder]).text,
                caption.text);
}

static PetscErrorCode try_condition(trial *t, grey_plane *image)
{
    const dataset *d = t->task->data;
    const restore_study *s = d->context;
    memcpy(t->observed.values, t->clean.values, plane_size(image) * sizeof *image->values);
    PetscCall(eye_observe(t->eye, d->reading.seed, d->first + t->task->number, &t->observed));
    for (int decoder = RESTORE_OBSERVED; decoder >= RESTORE_GAUSSIAN; decoder--)
        PetscCall(try_decoder(t, 0, decoder, image));
    for (int region = 0; region < s->decoders.regions; region++)
        for (int decoder = RESTORE_GAIN; decoder >= RESTORE_SPARSE; decoder--)
            PetscCall(try_decoder(t, region, decoder, image));
    return PETSC_SUCCESS;
}

static PetscErrorCode try_all(trial *t, grey_plane *image)
{
    const options *o = &t->task->run->options;
    double blurs[OPTION_LIST_LIMIT], ratios[OPTION_LIST_LIMIT];
    const int blur_count = option_list(o, "--blur", blurs), count = option_list(o, "--snr", ratios);
    if (option_given(o, "--degraded")) {
        t->eye = (eye){option_given(o, "--blur") ? blurs[0] : 1, ratios[0]};
        if (!option_given(o, "--snr")) {
            PetscCall(baseline_guess_snr(&t->observed, &t->eye.snr));
            t->eye.snr = round(2 * t->eye.snr) / 2;
        }
        PetscCall(try_decoder(t, 0, RESTORE_OBSERVED, image));
        return try_decoder(t, 0, RESTORE_SPARSE, image);
    }
    PetscCall(plane_copy(&t->observed, &t->clean));
    if (t->pictured)
        PetscCall(show(t, &t->clean, "original", "The middle of the original"));
    for (int k = 0; k < blur_count * count; k++) {
        t->eye = (eye){blurs[k / count], ratios[k % count]};
        t->pictured = (PetscBool)(task_is_pictured(t->task) && k % count == 0);
        t->is_first = (PetscBool)(k == 0);
        PetscCall(try_condition(t, image));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode restore_image(task *t)
{
    trial one = {.task = t, .pictured = task_is_pictured(t)};
    grey_plane image;
    PetscCall(plane_from_light(&t->model->image, t->input_image.image, &one.observed));
    PetscCall(plane_copy(&one.observed, &image));
    const PetscErrorCode code = try_all(&one, &image);

    /* An input that cannot be read is reported when its own turn comes. */
    const decoder_cache *decoders = &((const restore_study *)t->data->context)->decoders;
    if (!code && !decoders->by_halves)
        dataset_warn_unused(t->model->comm, decoders->training.skipped);
    json_object_clear(decoders->training.skipped);
    memory_release(image.values);
    memory_release(one.clean.values);
    memory_release(one.observed.values);
    return code;
}
