#include "analysis/geometry/linearization.h"
#include "analysis/geometry/mad_metric.h"
#include "commands/commands.h"
#include "commands/mad/search.h"
#include "model/adjoint.h"
#include "model/trained.h"
#include "model/viewing.h"
#include "report/page.h"
#include "run/terminal.h"

static const option own_options[] = {
    {"--method", "NAME", OPTION_TEXT, "iterative", 0, 0, 0,
     "iterative (on the true distance), linear (on the local metric) or eigen"},
    {"--psnr", "DB", OPTION_NUMBER, "30", 0, 200, 0,
     "the pixel error of both images, in linear light with white at 1"},
    {"--against", "MODEL", OPTION_TEXT, NULL, 0, 0, 0,
     "hold this model's distance fixed in place of the pixel error, at that of white noise of --psnr"},
    {"--series", "KEY=VALUES", OPTION_TEXT, NULL, 0, 0, 0,
     "both images for each value of a parameter, and trials.csv for striate fit"},
    {"--pooling", "RULE", OPTION_TEXT, "model", 0, 0, 0,
     "model (the distance that striate distance reports) or euclidean"},
    {"--eigenpairs", "K", OPTION_WHOLE, "1", 1, MAX_EIGENPAIRS, 0,
     "how many eigendistortions to find at each end of the spectrum"},
    {"--tolerance", "RESIDUAL", OPTION_NUMBER, NULL, 1e-13, 1, 0,
     "the residual at which a search ends (1e-5 for eigen, else 1e-3)"},
    {"--max-steps", "N", OPTION_WHOLE, NULL, 1, 2e9, 0,
     "the step limit of each search (5000 for eigen, else 3000)"},
    {0}};

static PetscErrorCode held_cost(const mad_request *request, const model *m, double *bytes)
{
    model *held = NULL;
    const PetscErrorCode code = mad_held_model(request, m, &held);
    if (!code)
        *bytes += model_bytes(held) + mad_metric_bytes(held);
    PetscCall(striate_model_destroy(&held));
    return code;
}

/* It also refuses a value that the model cannot take for this image. */
static PetscErrorCode series_cost(const mad_request *request, const model *m, double *bytes)
{
    double most = 0;
    for (int k = 0; k < request->count; k++) {
        model *variant = NULL;
        const PetscErrorCode code = series_model(m, &request->series, k, &variant);
        if (!code && variant->stages > 0)
            most = fmax(most, model_bytes(variant) + mad_bytes(variant) - mad_bytes(m));
        PetscCall(striate_model_destroy(&variant));
        PetscCall(code);
    }
    *bytes += most;
    return PETSC_SUCCESS;
}

static PetscErrorCode cost(const dataset *d, const model *m, double *bytes)
{
    const mad_request *request = d->context;
    if (request->method == MAD_EIGEN) {
        PetscCall(eigendistortion_bytes(m, request->count, bytes));
        *bytes += linearization_bytes(m) + trace_bytes(m); /* the latter for the inverses of the stages */
        return PETSC_SUCCESS;
    }
    *bytes = mad_bytes(m) + 16 * request->count * layout_most(&m->image);
    if (request->against)
        PetscCall(held_cost(request, m, bytes));
    if (request->series.key.text[0])
        PetscCall(series_cost(request, m, bytes));
    return PETSC_SUCCESS;
}

/* Both models look at one display. */
static PetscErrorCode open_held_model(dataset *d, mad_request *request)
{
    const options *o = &d->run->options;
    PetscCall(striate_model_create(d->run->comm, option_text(o, "--against"), &request->against));
    PetscCall(pooling_check(request->against, 0));
    PetscCall(linearization_check(request->against, 0));
    if (option_given(o, "--display"))
        PetscCall(viewing_apply(option_text(o, "--display"), &request->against->parameters));
    d->inputs.fingerprint = model_fingerprint(request->against, d->inputs.fingerprint);
    return PETSC_SUCCESS;
}

static PetscErrorCode prepare(dataset *d)
{
    mad_request *request = d->context;
    double unused = 0;
    if (request->series.key.text[0])
        PetscCall(series_cost(request, d->model, &unused));
    if (option_given(&d->run->options, "--against"))
        PetscCall(open_held_model(d, request));
    return PETSC_SUCCESS;
}

static PetscErrorCode begin(dataset *d)
{
    const mad_request *request = d->context;
    const parameters *p = &d->model->parameters;
    if (request->method != MAD_EIGEN || request->euclidean || !pooling_exists(d->model, d->layer))
        return PETSC_SUCCESS;
    if (parameter_of(p, "pooling", "space", 0) != 2 || parameter_of(p, "pooling", "bands", 0) != 2)
        warn_once(d->run->comm, "eigendistortions are those of the Euclidean distance between responses, not "
                                "of this model's pooling exponents");
    return PETSC_SUCCESS;
}

/* The results have the first image's extremes. */
static void accumulate(json_t *results, const json_t *row)
{
    const char *end = json_text_at(row, "end");
    if (!json_object_get(results, end))
        json_object_set_new(results, end, json_deep_copy(row));
}

static PetscErrorCode summarize(run *r)
{
    const json_t *most = json_object_get(r->results, "most"), *least = json_object_get(r->results, "least");
    if (!most || !least)
        return PETSC_SUCCESS;
    if (json_is_number(json_object_get(most, "held_distance")))
        run_finding(r, "With the other model's distance held at %.3g", json_number_at(most, "held_distance"));
    else
        run_finding(r, "At the same pixel error, %.3g of white in linear light (RMS)",
                    json_number_at(most, "rmse"));
    run_finding(
        r,
        ", the model %s puts the most visible distortion%s at a distance of %.3g, and the least visible "
        "at %.3g.",
        run_model_name(r), json_number_at(r->results, "images") > 1 ? " of the first image" : "",
        json_number_at(most, "distance"), json_number_at(least, "distance"));
    if (json_object_get(most, "value"))
        run_finding(r, " That is for the first value of the series, %.6g.", json_number_at(most, "value"));
    if (!outcome_is(most, STRIATE_CONVERGED) || !outcome_is(least, STRIATE_CONVERGED))
        run_finding(r, " A search did not converge, so the true extremes may be further apart.");
    page_lead(r->page, "original");
    page_lead(r->page, mad_image_name(STRIATE_MOST_VISIBLE, 0).text);
    page_lead(r->page, mad_image_name(STRIATE_LEAST_VISIBLE, 0).text);
    return PETSC_SUCCESS;
}

static void illustrate(json_t *page, int number, const json_t *record)
{
    const json_t *rows = json_object_get(json_object_get(record, "tables"), "convergence");
    json_t *distances = NULL, *residuals = page_plot(page, string_of("residual-%d", number + 1).text,
                                                     "Convergence", "step", "residual", PLOT_LOG_Y);
    plot_caption(residuals, "A search has converged when its residual is under --tolerance.");
    if (isfinite(json_number_at(json_array_get(rows, 0), "distance"))) {
        distances = page_plot(page, string_of("distance-%d", number + 1).text, "The searches", "step",
                              "perceptual distance", PLOT_LOG_Y);
        plot_caption(distances, "One search raises the distance from the original, and the other lowers it.");
    }
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        const double step = json_number_at(row, "step");
        plot_point(residuals, json_text_at(row, "end"), distances ? SERIES_LINE : SERIES_MARKED, step,
                   json_number_at(row, "residual"));
        if (distances)
            plot_point(distances, json_text_at(row, "end"), SERIES_LINE, step,
                       json_number_at(row, "distance"));
    }
}

static const char *const columns[] = {
    "image",      "end",      "number",          "distance",      "linear_distance", "rmse",
    "eigenvalue", "residual", "metric_residual", "steps",         "outcome",         "lowest",
    "highest",    "folder",   "warning",         "held_distance", "value",           NULL};
static const char *const shown[] = {
    "image", "end",        "number",   "value",           "distance", "held_distance", "linear_distance",
    "rmse",  "eigenvalue", "residual", "metric_residual", "steps",    "outcome",       NULL};
static const char *const step_columns[] = {"image", "end", "step", "distance", "residual", NULL};
static const char *const trial_columns[] = {"reference", "first",       "second",       "choice",
                                            "end",       "first_value", "second_value", NULL};

static disk_use disk_of_image(const dataset *d, const model *m)
{
    const mad_request *request = d->context;
    const double values = (double)layout_global_size(&m->image), images = 2.0 * request->count;
    const int copies = request->method == MAD_EIGEN ? 2 : 1;
    return disk_add(disk_of_arrays(copies * images * values), disk_of_picture(3 * values), images + 1);
}

static const batch_job job = {
    .data = {.admit = linearization_check, .cost = cost, .disk.of_image = disk_of_image},
    .prepare = prepare,
    .begin = begin,
    .work = mad_image,
    .tables = {{"images", columns}, {"convergence", step_columns}},
    .shown = shown,
    .plotted = {"distance", "perceptual distance"},
    .accumulate = accumulate,
    .summarize = summarize,
    .illustrate = illustrate};

static PetscErrorCode read_request(const options *o, mad_request *request)
{
    static const char *const methods[] = {"iterative", "linear", "eigen", NULL};
    static const char *const poolings[] = {"model", "euclidean", NULL};
    int method, pooling;
    PetscCall(option_choice(o, "--method", methods, &method));
    PetscCall(option_choice(o, "--pooling", poolings, &pooling));
    *request = (mad_request){.method = (mad_method)method,
                             .psnr = option_number(o, "--psnr"),
                             .euclidean = (PetscBool)(pooling == 1),
                             .count = (int)option_number(o, "--eigenpairs")};
    CHECK_INPUT(method == MAD_EIGEN || request->count == 1, "--eigenpairs needs --method eigen");
    CHECK_INPUT(method != MAD_EIGEN || (!option_given(o, "--against") && !option_given(o, "--series")),
                "--against and --series need --method iterative or linear");
    if (!option_given(o, "--series"))
        return PETSC_SUCCESS;
    CHECK_INPUT(!option_given(o, "--shard") && !option_given(o, "--tables-only"),
                "the trials of --series name the images in one run's folder, so it takes neither --shard nor "
                "--tables-only");
    return series_read(option_text(o, "--series"), request);
}

static PetscErrorCode mad(run *r)
{
    batch_job with_trials = job;
    mad_request request;
    PetscCall(read_request(&r->options, &request));
    with_trials.tables[2] = (batch_table){"trials", trial_columns};
    const PetscErrorCode code = batch_run(r, request.series.key.text[0] ? &with_trials : &job, &request);
    PetscCall(striate_model_destroy(&request.against));
    return code;
}

static PetscErrorCode merge(run *r, const json_t *folders)
{
    return batch_merge(r, &job, folders);
}

const command mad_command = {
    .name = "mad",
    .inputs = "IMAGE...",
    .summary = "maximum differentiation (MAD): the most and the least visible distortions of an image",
    .example = "striate mad photo.png --grey --psnr 30",
    .options = own_options,
    .work = mad,
    .merge = merge};
