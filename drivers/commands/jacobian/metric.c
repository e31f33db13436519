/* The metric at the image: its diagonals, and thresholds along directions. */
#include "commands/jacobian/study.h"
#include "report/page.h"
#include "run/pair_reading.h"
#include "run/terminal.h"

static PetscErrorCode keep_diagonals(geometry *g, const Vec *metric, const Vec *variance)
{
    const model *m = g->task->model;
    for (int i = 0; i < m->stages; i++) {
        const stage *s = &m->stage[i];
        if (metric[i])
            PetscCall(array_file_put_vector(
                &g->file, string_of("metric_%s", i ? s[-1].dataset : "image").text, &s->in, metric[i]));
        if (variance[i])
            PetscCall(array_file_put_vector(&g->file, string_of("variance_%s", s->dataset).text, &s->out,
                                            variance[i]));
    }
    if (!task_is_pictured(g->task))
        return PETSC_SUCCESS;
    const album a = task_album(g->task, "the metric");
    PetscCall(preview_light(a, "original", "Original", &m->image, g->task->input_image.image));
    PetscCall(VecSqrtAbs(metric[0]));
    PetscCall(preview_heat(a, "metric",
                           "How visible a change of one pixel is (the root of the metric's diagonal)",
                           &m->image, metric[0], 0));
    PetscCall(VecSqrtAbs(variance[m->stages - 1]));
    return preview_response(
        a, "variance",
        "The response's deviation under the input noise. Bands are in a row for each scale, from fine to "
        "coarse, with any residuals last; each has its own grey scale",
        model_response_shape(m), variance[m->stages - 1]);
}

PetscErrorCode geometry_diagonals(geometry *g)
{
    const model *m = g->task->model;
    Vec metric[MAX_STAGES] = {NULL}, variance[MAX_STAGES] = {NULL};
    progress_detail("the metric");
    for (int i = 0; i < m->stages; i++) {
        if (i == 0 || m->stage[i - 1].dataset)
            PetscCall(layout_vector(&m->stage[i].in, &metric[i]));
        if (m->stage[i].dataset)
            PetscCall(layout_vector(&m->stage[i].out, &variance[i]));
    }
    PetscCall(metric_diagonals(&g->linearization, g->noise,
                               (int)option_number(g->options, "--diagonal-probes"),
                               random_named(g->draws, "diagonals"), metric, variance));
    const PetscErrorCode code = keep_diagonals(g, metric, variance);
    for (int i = 0; i < m->stages; i++)
        PetscCall(VECTORS_DESTROY(&metric[i], &variance[i]));
    return code;
}

static PetscErrorCode add_threshold(geometry *g, Vec direction, const char *name, double frequency)
{
    double sensitivity;
    PetscCall(direction_sensitivity(&g->linearization, direction, &sensitivity));
    const double threshold = option_number(g->options, "--criterion") / sensitivity;
    if (isfinite(frequency + threshold) && !(threshold >= json_number_at(g->row, "best_grating_threshold")))
        NUMBERS(g->row, {"best_grating_frequency", frequency}, {"best_grating_threshold", threshold});
    task_add_row(g->task, "thresholds",
                 NUMBERS(json_pack("{so}", "direction", json_text(name)), {"cycles_a_degree", frequency},
                         {"sensitivity", sensitivity}, {"threshold", threshold}));
    for (int step = -14; isnan(frequency) && step <= -2; step++) {
        const double rmse = pow(10, step / 2.0);
        double distance, miss;
        PetscCall(direction_linearity(&g->linearization, g->task->input_image.image, direction, rmse,
                                      &distance, &miss));
        task_add_row(g->task, "linearity",
                     NUMBERS(json_pack("{so}", "direction", json_text(name)), {"rmse", rmse},
                             {"distance", distance}, {"linear_distance", sensitivity * rmse},
                             {"miss", miss}));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode add_gratings(geometry *g, PetscBool oblique, Vec direction)
{
    const model *m = g->task->model;
    for (ptrdiff_t cycles = 1; 2 * cycles < m->image.group[0].columns; cycles += 1 + cycles / 2) {
        double frequency;
        PetscCall(grating_direction(m, cycles, oblique, direction, &frequency));
        PetscCall(add_threshold(g, direction, oblique ? "oblique grating" : "vertical grating", frequency));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode add_given(geometry *g, const char *name, Vec direction)
{
    for (int i = 0; option_repeated(g->options, name, i); i++) {
        const input item = input_of_file(option_repeated(g->options, name, i));
        double size;
        picture p;
        PetscCall(
            pair_read_test(g->task->data, &g->task->input_image, g->task->name.text, item, direction, &p));
        if (p.warning[0])
            task_warn(g->task, string_of("%s: %s", item.path, p.warning).text);
        if (strcmp(name, "--toward") == 0)
            PetscCall(VecAXPY(direction, -1, g->task->input_image.image));
        PetscCall(VecNorm(direction, NORM_2, &size));
        CHECK_INPUT(size > 0 && isfinite(size), "%s %s gives no direction: the change is zero, or not finite",
                    name, item.path);
        PetscCall(add_threshold(g, direction, item.path, NAN));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode add_thresholds(geometry *g, Vec direction)
{
    PetscCall(add_given(g, "--direction", direction));
    PetscCall(add_given(g, "--toward", direction));
    PetscCall(random_fill_normal(random_named(g->draws, "direction"), &g->task->model->image, direction));
    PetscCall(add_threshold(g, direction, "white noise", NAN));
    PetscCall(add_gratings(g, PETSC_FALSE, direction));
    return add_gratings(g, PETSC_TRUE, direction);
}

PetscErrorCode geometry_thresholds(geometry *g)
{
    Vec direction;
    progress_detail("thresholds");
    PetscCall(layout_vector(&g->task->model->image, &direction));
    const PetscErrorCode code = add_thresholds(g, direction);
    PetscCall(VecDestroy(&direction));
    return code;
}

static void plot_table(json_t *plot, const json_t *rows, const char *x, const char *y)
{
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        plot_point(plot, json_text_at(row, "direction"), SERIES_MARKED, json_number_at(row, x),
                   json_number_at(row, y));
    }
}

void geometry_illustrate(json_t *page, int number, const json_t *record)
{
    static const char *const columns[] = {"sensor",     "background",  "layer",    "channel",
                                          "band",       "orientation", "row",      "column",
                                          "field_peak", "amplitude",   "variance", NULL};
    const json_t *tables = json_object_get(record, "tables"),
                 *singular = json_object_get(tables, "singular values");
    const int both = PLOT_LOG_X | PLOT_LOG_Y;
    json_t *plot =
        page_plot(page, string_of("thresholds-%d", number + 1).text, "Thresholds of gratings on this image",
                  "spatial frequency (cycles per degree)", "threshold (RMS light, white = 1)", both);
    plot_caption(plot, "The amplitude at which a grating that is added to the image reaches the criterion.");
    plot_table(plot, json_object_get(tables, "thresholds"), "cycles_a_degree", "threshold");

    plot =
        page_plot(page, string_of("linearity-%d", number + 1).text, "How far the linear approximation holds",
                  "size of the change (RMS light, white = 1)", "relative error of the approximation", both);
    plot_caption(plot, "The share of the true change of response that the Jacobian misses.");
    plot_table(plot, json_object_get(tables, "linearity"), "rmse", "miss");

    plot = page_plot(page, string_of("singular-%d", number + 1).text, "Singular values of the Jacobian",
                     "rank", "singular value", PLOT_LOG_Y);
    plot_caption(plot,
                 "How much the model magnifies a small change of the image, along each singular vector.");
    for (size_t i = 0; i < json_array_size(singular); i++)
        plot_point(plot, "dense", SERIES_LINE, json_number_at(json_array_get(singular, i), "number"),
                   json_number_at(json_array_get(singular, i), "value"));

    const json_t *sensors = json_object_get(tables, "sensors");
    page_text(page,
              "A sensor is one value of the response. Fields and features that are a single pixel are not "
              "pictured.");
    page_table(page, columns, sensors, 0, "sensors.csv");
    if (number > 0)
        return;
    const double last = json_number_at(json_array_get(sensors, json_array_size(sensors) - 1), "sensor");
    page_lead(page, "original");
    page_lead(page, string_of("field%.0f", fmin(last, PICTURED_SENSORS)).text);
    page_lead(page, "thresholds-1");
}
