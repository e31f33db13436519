#include "analysis/geometry/dense_jacobian.h"
#include "analysis/geometry/eigendistortion.h"
#include "analysis/geometry/sensor.h"
#include "commands/commands.h"
#include "commands/jacobian/study.h"
#include "model/adjoint.h"
#include "partition/memory.h"
#include "report/page.h"
#include "run/terminal.h"

static const option own_options[] = {
    {"--sensor", "SPEC", OPTION_TEXT, NULL, 0, 0, OPTION_REPEATS,
     "a unit to examine, as in layer=4,band=scale2,orientation=1,channel=A,row=9,column=9; repeatable (one "
     "in each layer)"},
    {"--backgrounds", "LEVELS", OPTION_NUMBER, "0.02,0.5", 0, 1e6, OPTION_LIST,
     "flat greys on which each sensor is shown too"},
    {"--amplitude", "STEP", OPTION_NUMBER, NULL, 1e-14, 1e6, 0,
     "the step in a sensor's response for its exact feature (what moves a pixel by 0.001)"},
    {"--no-features", "", OPTION_FLAG, NULL, 0, 0, 0, "leave out the features, which take the most time"},
    {"--direction", "FILE", OPTION_TEXT, NULL, 0, 0, OPTION_REPEATS | OPTION_FILE,
     "a change of light, whose threshold is wanted; repeatable"},
    {"--toward", "IMAGE", OPTION_TEXT, NULL, 0, 0, OPTION_REPEATS | OPTION_FILE,
     "the same for the change toward another image"},
    {"--criterion", "DISTANCE", OPTION_NUMBER, "0.01", 1e-12, 1e6, 0,
     "the distance that counts as a threshold"},
    {"--input-noise", "DEVIATION", OPTION_NUMBER, "0.01", 0, 1e6, 0,
     "the standard deviation of input noise, whose covariance is carried through the model"},
    {"--input-sigma", "PIXELS", OPTION_NUMBER, "0", 0, 100, 0,
     "width of a Gaussian that correlates that noise"},
    {"--diagonal-probes", "N", OPTION_WHOLE, "32", 1, 1e6, 0,
     "random probes that estimate the diagonals of the metric and the covariance"},
    {"--eigenpairs", "K", OPTION_WHOLE, NULL, 0, MAX_EIGENPAIRS, 0,
     "how many eigenpairs to find at each end of the spectrum (none; 1 with --dense)"},
    {"--tolerance", "RESIDUAL", OPTION_NUMBER, "1e-5", 1e-13, 1, 0,
     "the residual at which an eigenpair has converged"},
    {"--max-steps", "N", OPTION_WHOLE, "5000", 1, 2e9, 0, "the step limit for each end of the spectrum"},
    {"--probes", "N", OPTION_WHOLE, NULL, 0, 1e6, 0,
     "random probes that estimate the log-determinant (none; 32 with --dense)"},
    {"--dense", "", OPTION_FLAG, NULL, 0, 0, 0,
     "the explicit Jacobian of a patch, with its singular values and determinant"},
    {0}};

static PetscErrorCode cost(const dataset *d, const model *m, double *bytes)
{
    const options *o = &d->run->options;
    const int pairs = geometry_count(o, "--eigenpairs", !model_why_not_invertible(m));
    const int ranks = comm_planned_size(m->comm);
    const double room = d->room.rank_bytes * ranks,
                 rows = (double)layout_global_size(model_response_shape(m));
    double dense_bytes = 0;
    int layers = 0;
    for (const stage *s = m->stage; s < m->stage + m->stages; s++)
        layers += s->dataset != NULL;
    CHECK_INPUT(
        layers == m->layer,
        "jacobian shows every layer, and the model %s keeps no earlier one at layer %d; give --layer 1",
        m->preset->name, m->layer);
    if (option_given(o, "--dense"))
        dense_bytes = dense_jacobian_bytes(m);
    double search = 0;
    sensor unused;
    *bytes = linearization_bytes(m);
    for (int i = 0; geometry_sensor(o, m, i).text[0]; i++)
        PetscCall(sensor_find(m, geometry_sensor(o, m, i).text, &unused));
    CHECK_INPUT(dense_bytes <= room && dense_bytes < 16.0 * INT_MAX * ranks,
                "the dense Jacobian of %.0f x %td needs %s, and %d rank%s can hold %s; give a smaller patch, "
                "or leave out --dense",
                rows, layout_global_size(&m->image), memory_text(dense_bytes).text, ranks, text_plural(ranks),
                memory_text(fmin(room, 16.0 * INT_MAX * ranks)).text);
    CHECK_INPUT(!model_why_not_invertible(m) || geometry_count(o, "--probes", 0) == 0,
                "the Jacobian of the model %s is singular, so it has no log-determinant: %s", m->preset->name,
                model_why_not_invertible(m));
    if (pairs)
        PetscCall(eigendistortion_bytes(m, pairs, &search));

    /* Sensors are shown on flat backgrounds too, with a model of their own. Their features take an inverse.
     */
    double sensors = 1.3 * trace_bytes(m) + model_bytes(m);
    if (!option_given(o, "--no-features") && !model_why_not_invertible(m))
        sensors += 1.3 * trace_bytes(m) + 8 * 35 * layout_most(&m->image);
    *bytes += fmax(
        sensors, fmax(dense_bytes > 0 ? dense_bytes / ranks + DENSE_WORK_BYTES : 0, trace_bytes(m) + search));
    return PETSC_SUCCESS;
}

static PetscErrorCode do_parts(geometry *g)
{
    static geometry_part *const parts[] = {geometry_thresholds, geometry_diagonals,       geometry_sensors,
                                           geometry_spectrum,   geometry_log_determinant, geometry_dense};
    task *t = g->task;
    const ptrdiff_t rows = layout_global_size(model_response_shape(t->model)),
                    columns = layout_global_size(&t->model->image);
    g->row = NUMBERS(json_pack("{ss}", "determinant_of", rows == columns ? "J" : "sqrt(J'J)"),
                     {"rows", (double)rows}, {"columns", (double)columns});
    task_add_row(t, "images", g->row);
    PetscCall(linearization_create(t->model, t->input_image.image, &g->linearization));
    PetscCall(linearization_prepare_solves(&g->linearization));
    PetscCall(task_create_file(t, "jacobian.h5", "geometry", &g->file));
    PetscErrorCode code = PETSC_SUCCESS;
    for (size_t i = 0; !code && i < PETSC_STATIC_ARRAY_LENGTH(parts); i++)
        code = parts[i](g);
    json_object_set(g->row, "eigenpairs", json_object_get(t->tables, "eigenpairs"));
    return array_file_finish(&g->file, code);
}

static PetscErrorCode examine(task *t)
{
    const options *o = &t->run->options;
    const int pairs = geometry_count(o, "--eigenpairs", !model_why_not_invertible(t->model));
    geometry g = {.task = t,
                  .options = o,
                  .draws = {t->data->reading.seed, 0},
                  .noise = {option_number(o, "--input-noise"), option_number(o, "--input-sigma")}};
    PetscErrorCode code = extremes_create(t, pairs, &g.extremes);
    if (!code && pairs > 0)
        code = extremes_find_eigenpairs(t, &g.extremes);
    if (!code && !t->unfinished)
        code = do_parts(&g);
    PetscCall(extremes_destroy(&g.extremes));
    PetscCall(linearization_destroy(&g.linearization));
    return code;
}

/* The results have the first image's numbers. */
static void accumulate(json_t *results, const json_t *row)
{
    if (!json_object_get(results, "image"))
        json_object_update_new(results, json_deep_copy(row));
}

static const char *const pair_columns[] = {"image",           "end",     "number", "eigenvalue", "residual",
                                           "metric_residual", "outcome", NULL};

static void state_finding(run *r)
{
    const double largest = json_number_at(r->results, "largest_eigenvalue"),
                 smallest = json_number_at(r->results, "smallest_eigenvalue");
    run_finding(r, "At %s image, the Jacobian of the model %s has %.0f rows and %.0f columns",
                json_number_at(r->results, "images") > 1 ? "the first" : "this", run_model_name(r),
                json_number_at(r->results, "rows"), json_number_at(r->results, "columns"));
    if (isfinite(largest + smallest))
        run_finding(r, ", and the eigenvalues of its metric run from %.2g to %.2g", smallest, largest);
    run_finding(r, ".");
    if (json_object_get(r->results, "best_grating_threshold"))
        run_finding(
            r,
            " The grating that it detects most easily there has %.2g cycles per degree, and a threshold of "
            "%.2g of white (RMS).",
            json_number_at(r->results, "best_grating_frequency"),
            json_number_at(r->results, "best_grating_threshold"));
}

static PetscErrorCode summarize(run *r)
{
    const json_t *pairs = json_object_get(r->results, "eigenpairs");
    if (json_number_at(r->results, "images") > 0)
        state_finding(r);
    if (pairs) {
        print_table(pair_columns + 1, pairs);
        page_table(r->page, pair_columns + 1, pairs, 0, "eigenpairs.csv");
    }
    return PETSC_SUCCESS;
}

static const char *const columns[] = {"image",
                                      "rows",
                                      "columns",
                                      "largest_eigenvalue",
                                      "smallest_eigenvalue",
                                      "null_space",
                                      "log_determinant",
                                      "log_determinant_estimate",
                                      "log_determinant_error",
                                      "determinant_of",
                                      "folder",
                                      "warning",
                                      "best_grating_frequency",
                                      "best_grating_threshold",
                                      NULL};
static const char *const shown[] = {"image",
                                    "rows",
                                    "columns",
                                    "null_space",
                                    "log_determinant",
                                    "log_determinant_estimate",
                                    "log_determinant_error",
                                    "determinant_of",
                                    "folder",
                                    NULL};
static const char *const sensor_columns[] = {"image",
                                             "sensor",
                                             "background",
                                             "layer",
                                             "channel",
                                             "band",
                                             "orientation",
                                             "row",
                                             "column",
                                             "index",
                                             "field_peak",
                                             "linear_feature_peak",
                                             "exact_feature_peak",
                                             "amplitude",
                                             "variance",
                                             NULL};
static const char *const threshold_columns[] = {"image",       "direction", "cycles_a_degree",
                                                "sensitivity", "threshold", NULL};
static const char *const linearity_columns[] = {"image",           "direction", "rmse", "distance",
                                                "linear_distance", "miss",      NULL};

static disk_use disk_of_image(const dataset *d, const model *m)
{
    const options *o = &d->run->options;
    const double pixels = (double)layout_global_size(&m->image);
    double values = (2 + 2 * geometry_count(o, "--eigenpairs", 1)) * pixels;
    for (const stage *s = m->stage; s < m->stage + m->stages; s++)
        if (s->dataset)
            values += 2 * (double)layout_global_size(&s->out);
    if (option_given(o, "--dense"))
        values += pixels * ((double)layout_global_size(model_response_shape(m)) + 2 * pixels);
    return disk_of_arrays(values);
}

static const batch_job job = {
    .data = {.admit = linearization_check, .cost = cost, .disk.of_image = disk_of_image},
    .work = examine,
    .tables = {{"images", columns},
               {"sensors", sensor_columns},
               {"thresholds", threshold_columns},
               {"linearity", linearity_columns},
               {"eigenpairs", pair_columns}},
    .shown = shown,
    .plotted = {"best_grating_threshold", "lowest threshold of a grating (RMS light)"},
    .accumulate = accumulate,
    .summarize = summarize,
    .illustrate = geometry_illustrate};

static PetscErrorCode jacobian(run *r)
{
    CHECK_INPUT(option_number(&r->options, "--probes") != 1, "--probes is 1; an error bar needs at least 2");
    return batch_run(r, &job, NULL);
}

static PetscErrorCode merge(run *r, const json_t *folders)
{
    return batch_merge(r, &job, folders);
}

const command jacobian_command = {
    .name = "jacobian",
    .inputs = "IMAGE...",
    .summary = "receptive fields, features, thresholds, spectrum and determinant at an image",
    .example = "striate jacobian photo.png --grey --sensor layer=4,band=scale2,row=100,column=80",
    .options = own_options,
    .work = jacobian,
    .merge = merge};
