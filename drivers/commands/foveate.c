#include "commands/commands.h"
#include "commands/shared/fixations.h"
#include "commands/shared/training_options.h"
#include "hmax/retinal_image.h"
#include "partition/halo.h"
#include "report/page.h"
#include "run/batch.h"
#include "run/terminal.h"

static const option own_options[] = {{"--pool-size", "PIXELS", OPTION_WHOLE, "2", 1, 256, 0,
                                      "side of the retina's pools at the fixation point"},
                                     FIXATION_OPTION,
                                     FIXATIONS_OPTION,
                                     GROWTH_OPTION,
                                     {0}};

static PetscErrorCode prepare(dataset *d)
{
    d->layer = 2;
    PetscCall(fixations_read(d));
    return apply_field_options(d);
}

static PetscErrorCode cost(const dataset *d, const model *m, double *bytes)
{
    const ptrdiff_t size = (ptrdiff_t)option_number(&d->run->options, "--pool-size");
    CHECK_INPUT(size <= PetscMin(m->image.group[0].rows, m->image.group[0].columns),
                "an image is smaller than --pool-size, %td", size);

    /* For its refusal of points outside the image. No whole response is made here. */
    PetscCall(fixations_cost(d, m, bytes));

    /* A band of S1 at every pixel; and the rows that the widest pools, at the far edge, borrow. */
    const layout_group *g = &m->image.group[0];
    *bytes = (d->fixations > 0 ? 100 : 84) * layout_most_of_channel(&m->image) +
             8 * halo_rows_kept(m->comm, g->rows, g->columns / 32) * (double)g->columns;
    return PETSC_SUCCESS;
}

/* One look at an image. */
typedef struct {
    task *task;
    const model *model;
    string ending; /* of its files' names */
    PetscBool pictured;
    Vec distances, joined; /* of all the image's looks; NULL if it has only one */
} look;

static PetscErrorCode draw_retina(const look *l, retina_form form, const char *name, const char *caption,
                                  json_t *row, array_file *file)
{
    task *t = l->task;
    const string file_name = string_of("%s%s", name, l->ending.text);
    layout shape;
    Vec pooled;
    PetscCall(retinal_image(l->model, t->input_image.image,
                            (ptrdiff_t)option_number(&t->run->options, "--pool-size"), form, &shape,
                            &pooled));
    if (form == RETINA_FISHEYE)
        NUMBERS(row, {"fisheye_width", (double)shape.group[0].columns},
                {"fisheye_height", (double)shape.group[0].rows});
    if (form == RETINA_AVERAGE && l->joined)
        PetscCall(retinal_images_join(l->model, pooled, l->distances, l->joined));
    PetscErrorCode code = array_file_put_vector(file, file_name.text, &shape, pooled);
    if (!code)
        code = task_write_png(t, &shape, pooled, NULL, string_of("%s.png", file_name.text).text);
    if (!code && l->pictured)
        code = preview_light(task_album(t, string_of("retinas%s", l->ending.text).text), file_name.text,
                             caption, &shape, pooled);
    PetscCall(VecDestroy(&pooled));
    return code;
}

static PetscErrorCode draw_retinas(const look *l, array_file *file)
{
    const visual_field *field = &hmax_plan_of(l->model)->field;
    const double size = option_number(&l->task->run->options, "--pool-size");
    const int what = retinal_image_growth(field);
    json_t *row = NUMBERS(NULL, {"fixation_x", field->fixation[1]}, {"fixation_y", field->fixation[0]},
                          {"pool_size", size}, {"most_growth", field_most_growth(field, what)}),
           *growth = json_array();

    for (int step = 0; step <= 40; step++)
        json_array_append_new(
            growth, json_pack("[ff]", step / 2.0,
                              size * field_growth(field, what, step / 2.0 * field->pixels_per_degree)));
    json_object_set_new(row, "growth", growth);
    task_add_row(l->task, "images", row);
    const string caption =
        string_of("Average pools, at the original size, fixating %.6g,%.6g (Isik et al., Fig. 6)",
                  field->fixation[1], field->fixation[0]);
    PetscCall(draw_retina(l, RETINA_AVERAGE, "retina", caption.text, row, file));
    PetscCall(draw_retina(l, RETINA_FISHEYE, "fisheye",
                          "Average pools at a stride of half their size (Isik et al., Fig. 3b)", row, file));
    return draw_retina(l, RETINA_FISHEYE_MAX, "fisheye-max", "Maximum pools likewise (Isik et al., Fig. 3c)",
                       row, file);
}

/* The first band, with and without each kind of growth. */
static PetscErrorCode draw_layers(const look *l)
{
    enum { FILTERS = FILTER_GROWTH | RETINA_GROWTH };
    static const struct {
        const char *name, *caption;
        int layer;
        unsigned growth;
    } figures[] = {{"layer1-00", "S1 at four orientations (Isik et al., Figs. 4a and 7a)", 1, 0},
                   {"layer1-10", "S1 with growing filters (Isik et al., Figs. 4b and 7b)", 1, FILTERS},
                   {"layer2-00", "C1 (Isik et al., Figs. 5a and 8a)", 2, 0},
                   {"layer2-10", "C1 after growing filters (Isik et al., Figs. 5b and 8b)", 2, FILTERS},
                   {"layer2-11", "C1 with growing filters, pools and stride (Isik et al., Figs. 5c and 8c)",
                    2, FILTERS | POOL_GROWTH}};
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(figures); k++) {
        Vec response;
        model *m;
        PetscCall(hmax_first_band(l->model, l->task->input_image.image, figures[k].layer, figures[k].growth,
                                  &m, &response));
        layout first = *model_response_shape(m);
        first.groups = 1;
        const PetscErrorCode code = preview_response(task_album(l->task, "layers"), figures[k].name,
                                                     figures[k].caption, &first, response);
        PetscCall(VecDestroy(&response));
        PetscCall(striate_model_destroy(&m));
        PetscCall(code);
    }
    return PETSC_SUCCESS;
}

/* The report has the first three looks, and the layers of the first. */
static PetscErrorCode look_at_each_point(look *l, array_file *file)
{
    task *t = l->task;
    for (ptrdiff_t index = 0; index < t->data->fixations; index++) {
        model *m = NULL;
        PetscErrorCode code = fixations_model(t->data, t->model, index, &m);
        progress_detail("fixation %td of %td", index + 1, t->data->fixations);
        l->model = m;
        l->ending = string_of("-%td", index + 1);
        l->pictured = (PetscBool)(task_is_pictured(t) && index < 3);
        if (!code)
            code = draw_retinas(l, file);
        if (!code && l->pictured && index == 0)
            code = draw_layers(l);
        PetscCall(striate_model_destroy(&m));
        PetscCall(code);
    }
    PetscCall(array_file_put_vector(file, "joined", &t->model->image, l->joined));
    if (task_is_pictured(t))
        PetscCall(preview_light(task_album(t, "retinas"), "joined",
                                "Each pixel as its nearest fixation has it", &t->model->image, l->joined));
    return task_write_png(t, &t->model->image, l->joined, NULL, "joined.png");
}

static PetscErrorCode take_looks(task *t, array_file *file)
{
    look l = {.task = t, .model = t->model, .pictured = task_is_pictured(t)};
    if (t->data->fixations == 0) {
        PetscCall(draw_retinas(&l, file));
        return l.pictured ? draw_layers(&l) : PETSC_SUCCESS;
    }
    PetscCall(layout_vector(&t->model->image, &l.distances));
    PetscCall(layout_vector(&t->model->image, &l.joined));
    PetscCall(VecSet(l.distances, PETSC_MAX_REAL));
    const PetscErrorCode code = look_at_each_point(&l, file);
    PetscCall(VECTORS_DESTROY(&l.distances, &l.joined));
    return code;
}

static PetscErrorCode foveate_image(task *t)
{
    const visual_field *field = &hmax_plan_of(t->model)->field;
    array_file file;
    if (field_most_growth(field, retinal_image_growth(field)) == 1)
        task_warn(t, "the pools do not grow; give slope.pool, --growth or the model hmax-peripheral");
    if (task_is_pictured(t))
        PetscCall(preview_light(task_album(t, "retinas"), "original", "Original", &t->model->image,
                                t->input_image.image));
    PetscCall(task_create_file(t, "retina.h5", "retinal images", &file));
    return array_file_finish(&file, take_looks(t, &file));
}

/* The results have the first look's numbers. */
static void accumulate(json_t *results, const json_t *row)
{
    static const char *const kept[] = {"pool_size", "most_growth", "fisheye_width", "fisheye_height", NULL};
    batch_keep_first(results, row, kept);
}

static PetscErrorCode summarize(run *r)
{
    const double size = json_number_at(r->results, "pool_size");
    if (isnan(size))
        return PETSC_SUCCESS;
    run_finding(r,
                "The retina's pools are %.3g pixels wide at the fixation point, and up to %.3g in %s image. "
                "Sampled at half their width, they make an image of %.0f x %.0f pixels.",
                size, size * json_number_at(r->results, "most_growth"),
                json_number_at(r->results, "images") > 1 ? "the first" : "this",
                json_number_at(r->results, "fisheye_width"), json_number_at(r->results, "fisheye_height"));
    page_lead(r->page, "original");
    page_lead(r->page, "retina*");
    page_lead(r->page, "fisheye*");
    return PETSC_SUCCESS;
}

static void illustrate(json_t *page, int number, const json_t *record)
{
    const json_t *growth = json_object_get(
        json_array_get(json_object_get(json_object_get(record, "tables"), "images"), 0), "growth");
    if (number > 0)
        return;
    json_t *plot = page_plot(page, "pools", "The retina's pools", "eccentricity (degrees)",
                             "width of a pool (pixels)", 0);
    plot_caption(plot, "As in Isik et al., Fig. 3d.");
    plot_pairs(plot, "pool", SERIES_LINE, growth);
}

static disk_use disk_of_image(const dataset *d, const model *m)
{
    const double values = (double)layout_global_size(&m->image), looks = (double)(d->fixations + 1);
    return disk_add(disk_of_arrays(1.2 * looks * values), disk_of_picture(values), 3 * looks);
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
                              .plotted = {"most_growth", "widest pool over the central one"},
                              .accumulate = accumulate,
                              .summarize = summarize,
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
