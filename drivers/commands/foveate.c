#include "commands/commands.h"
#include "commands/shared/training_options.h"
#include "hmax/retinal_image.h"
#include "partition/halo.h"
#include "report/page.h"
#include "run/batch.h"

static const option own_options[] = {{"--pool-size", "PIXELS", OPTION_WHOLE, "2", 1, 256, 0,
                                      "side of the retina's pools at the fixation point"},
                                     FIXATION_OPTION,
                                     GROWTH_OPTION,
                                     {0}};

static PetscErrorCode prepare(dataset *d)
{
    d->layer = 2;
    return apply_field_options(d);
}

static PetscErrorCode cost(const dataset *d, const model *m, double *bytes)
{
    const ptrdiff_t size = (ptrdiff_t)option_number(&d->run->options, "--pool-size");
    CHECK_INPUT(size <= PetscMin(m->image.group[0].rows, m->image.group[0].columns),
                "an image is smaller than --pool-size, %td", size);

    /* A band of S1 at every pixel; and the rows that the widest pools, at the far edge, borrow. */
    const layout_group *g = &m->image.group[0];
    *bytes = 84 * layout_most_of_channel(&m->image) +
             8 * halo_rows_kept(m->comm, g->rows, g->columns / 32) * (double)g->columns;
    return PETSC_SUCCESS;
}

static PetscErrorCode draw_retina(task *t, retina_form form, const char *name, const char *caption,
                                  json_t *row, array_file *file)
{
    layout shape;
    Vec pooled;
    PetscCall(retinal_image(t->model, t->input_image.image,
                            (ptrdiff_t)option_number(&t->run->options, "--pool-size"), form, &shape,
                            &pooled));
    if (form == RETINA_FISHEYE)
        NUMBERS(row, {"fisheye_width", (double)shape.group[0].columns},
                {"fisheye_height", (double)shape.group[0].rows});
    PetscErrorCode code = array_file_put_vector(file, name, &shape, pooled);
    if (!code)
        code = task_write_png(t, &shape, pooled, NULL, string_of("%s.png", name).text);
    if (!code && task_is_pictured(t))
        code = preview_light(task_album(t, "retinas"), name, caption, &shape, pooled);
    PetscCall(VecDestroy(&pooled));
    return code;
}

static PetscErrorCode draw_retinas(task *t, array_file *file)
{
    const visual_field *field = &hmax_plan_of(t->model)->field;
    const ptrdiff_t size = (ptrdiff_t)option_number(&t->run->options, "--pool-size");
    json_t *row = NUMBERS(NULL, {"fixation_x", field->fixation[1]}, {"fixation_y", field->fixation[0]},
                          {"pool_size", (double)size}, {"most_growth", field_most_growth(field, GROW_POOL)}),
           *growth = json_array();

    for (int step = 0; step <= 40; step++)
        json_array_append_new(
            growth,
            json_pack("[ff]", step / 2.0,
                      (double)size * field_growth(field, GROW_POOL, step / 2.0 * field->pixels_per_degree)));
    json_object_set_new(row, "growth", growth);
    task_add_row(t, "images", row);
    if (field_most_growth(field, GROW_POOL) == 1)
        task_warn(t, "the pools do not grow; give slope.pool, --growth or the model hmax-peripheral");
    PetscCall(
        draw_retina(t, RETINA_AVERAGE, "retina", "Average pools, at the original size (Fig. 6)", row, file));
    PetscCall(draw_retina(t, RETINA_FISHEYE, "fisheye",
                          "Average pools at a stride of half their size (Fig. 3b)", row, file));
    return draw_retina(t, RETINA_FISHEYE_MAX, "fisheye-max", "Maximum pools likewise (Fig. 3c)", row, file);
}

/* The first band, with and without each kind of growth. */
static PetscErrorCode draw_layer(task *t, int layer, PetscBool tuning, PetscBool pooling, const char *caption)
{
    Vec response;
    model *m;
    PetscCall(hmax_first_band(t->model, t->input_image.image, layer, tuning, pooling, &m, &response));
    layout first = *model_response_shape(m);
    first.groups = 1;
    const PetscErrorCode code = preview_response(
        task_album(t, "layers"), string_of("layer%d-%d%d", layer, (int)tuning, (int)pooling).text, caption,
        &first, response);
    PetscCall(VecDestroy(&response));
    PetscCall(striate_model_destroy(&m));
    return code;
}

static PetscErrorCode foveate_image(task *t)
{
    array_file file;
    if (task_is_pictured(t))
        PetscCall(preview_light(task_album(t, "retinas"), "original", "Original", &t->model->image,
                                t->input_image.image));
    PetscCall(task_create_file(t, "retina.h5", "retinal images", &file));
    PetscCall(array_file_finish(&file, draw_retinas(t, &file)));
    if (!task_is_pictured(t))
        return PETSC_SUCCESS;
    PetscCall(draw_layer(t, 1, PETSC_FALSE, PETSC_FALSE, "S1 at four orientations (Figs. 4a and 7a)"));
    PetscCall(draw_layer(t, 1, PETSC_TRUE, PETSC_FALSE, "S1 with growing filters (Figs. 4b and 7b)"));
    PetscCall(draw_layer(t, 2, PETSC_FALSE, PETSC_FALSE, "C1 (Figs. 5a and 8a)"));
    PetscCall(draw_layer(t, 2, PETSC_TRUE, PETSC_FALSE, "C1 after growing filters (Figs. 5b and 8b)"));
    return draw_layer(t, 2, PETSC_TRUE, PETSC_TRUE,
                      "C1 with growing filters, pools and stride (Figs. 5c and 8c)");
}

static void illustrate(json_t *page, int number, const json_t *record)
{
    const json_t *growth = json_object_get(
        json_array_get(json_object_get(json_object_get(record, "tables"), "images"), 0), "growth");
    json_t *plot = NULL;
    if (!number)
        plot = page_plot(page, "pools", "The retina's pools (Fig. 3d)", "eccentricity, degrees",
                         "side, pixels", 0);
    for (size_t i = 0; plot && i < json_array_size(growth); i++)
        plot_point(plot, "pool", SERIES_LINE, json_number_value(json_array_get(json_array_get(growth, i), 0)),
                   json_number_value(json_array_get(json_array_get(growth, i), 1)));
}

static disk_use disk_of_image(const dataset *d, const model *m)
{
    (void)d;
    const double values = (double)layout_global_size(&m->image);
    return disk_add(disk_of_arrays(1.2 * values), disk_of_picture(values), 3);
}

static const char *const columns[] = {
    "image",         "fixation_x",     "fixation_y", "pool_size", "most_growth",
    "fisheye_width", "fisheye_height", "folder",     "warning",   NULL};
static const batch_job job = {.data = {.default_model = "hmax-peripheral",
                                       .settings = "s1.bands: 1",
                                       .admit = hmax_check_kind,
                                       .own_layer = PETSC_TRUE,
                                       .cost = cost,
                                       .disk.of_image = disk_of_image},
                              .prepare = prepare,
                              .work = foveate_image,
                              .tables = {{"images", columns}},
                              .shown = columns,
                              .illustrate = illustrate};

static PetscErrorCode foveate(run *r)
{
    return batch_run(r, &job, NULL);
}

static PetscErrorCode merge(run *r, const json_t *folders)
{
    return batch_merge(r, &job, folders);
}

const command foveate_command = {.name = "foveate",
                                 .inputs = "INPUT...",
                                 .summary = "an image as the periphery has it, and HMAX's first layers on it",
                                 .example =
                                     "striate foveate photo.jpg gen:checkerboard,size=400 --fixation 200,150",
                                 .options = own_options,
                                 .work = foveate,
                                 .merge = merge};
