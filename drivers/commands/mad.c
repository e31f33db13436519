#include "commands/commands.h"
#include "commands/mad/search.h"
#include "model/adjoint.h"
#include "report/page.h"
#include "run/terminal.h"

static const option own_options[] = {
    {"--method", "NAME", OPTION_TEXT, "iterative", 0, 0, 0,
     "iterative (on the true distance), linear (on the local metric) or eigen"},
    {"--psnr", "DB", OPTION_NUMBER, "30", 0, 200, 0,
     "the pixel error of both images, in linear light with white at 1"},
    {"--eigenpairs", "K", OPTION_WHOLE, "1", 1, MAX_EIGENPAIRS, 0, "at each end of the spectrum"},
    {"--tolerance", "RESIDUAL", OPTION_NUMBER, NULL, 1e-13, 1, 0,
     "at which a search ends (1e-5 for eigen, else 1e-3)"},
    {"--max-steps", "N", OPTION_WHOLE, NULL, 1, 2e9, 0, "of each search (5000 for eigen, else 300)"},
    {0}};

static PetscErrorCode cost(const dataset *d, const model *m, double *bytes)
{
    const mad_request *request = d->context;
    double search = 0;
    *bytes = linearization_bytes(m);
    if (request->method == MAD_EIGEN)
        PetscCall(eigendistortion_bytes(m, request->count, &search));
    *bytes += search;
    if (request->method != MAD_LINEAR)
        *bytes += trace_bytes(m); /* a second Jacobian, or the inverses of the first's stages */
    return PETSC_SUCCESS;
}

static PetscErrorCode begin(dataset *d)
{
    const parameters *p = &d->model->parameters;
    if (!parameters_have(p, "pooling", "space"))
        return PETSC_SUCCESS;
    if (parameter_of(p, "pooling", "space", 0) != 2 || parameter_of(p, "pooling", "bands", 0) != 2)
        warn_once(d->run->comm,
                  "mad uses the Euclidean distance between responses, not this model's pooling exponents");
    return PETSC_SUCCESS;
}

/* The results have the first image's extremes. */
static void accumulate(json_t *results, const json_t *row)
{
    const char *end = json_text_at(row, "end");
    if (!json_object_get(results, end))
        json_object_set_new(results, end, json_deep_copy(row));
}

static void illustrate(json_t *page, int number, const json_t *record)
{
    const json_t *rows = json_object_get(json_object_get(record, "tables"), "convergence");
    json_t *distances = NULL, *residuals = page_plot(page, string_of("residual-%d", number + 1).text,
                                                     "Convergence", "step", "residual", PLOT_LOG_Y);
    if (isfinite(json_number_at(json_array_get(rows, 0), "distance")))
        distances = page_plot(page, string_of("distance-%d", number + 1).text, "The two searches", "step",
                              "distance", PLOT_LOG_Y);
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
    "image",           "end",   "number",  "distance", "linear_distance", "rmse",   "eigenvalue", "residual",
    "metric_residual", "steps", "outcome", "lowest",   "highest",         "folder", "warning",    NULL};
static const char *const shown[] = {"image",           "end",   "number",     "distance",
                                    "linear_distance", "rmse",  "eigenvalue", "residual",
                                    "metric_residual", "steps", "outcome",    NULL};
static const char *const step_columns[] = {"image", "end", "step", "distance", "residual", NULL};

static disk_use disk_of_image(const dataset *d, const model *m)
{
    const mad_request *request = d->context;
    const double values = (double)layout_global_size(&m->image), images = 2.0 * request->count;
    const int copies = request->method == MAD_EIGEN ? 2 : 1;
    return disk_add(disk_of_arrays(copies * images * values), disk_of_picture(3 * values), images);
}

static const batch_job job = {
    .data = {.admit = linearization_check, .cost = cost, .disk.of_image = disk_of_image},
    .begin = begin,
    .work = mad_image,
    .tables = {{"images", columns}, {"convergence", step_columns}},
    .shown = shown,
    .accumulate = accumulate,
    .illustrate = illustrate};

static PetscErrorCode mad(run *r)
{
    static const char *const methods[] = {"iterative", "linear", "eigen", NULL};
    const options *o = &r->options;
    int method;
    PetscCall(option_choice(o, "--method", methods, &method));
    mad_request request = {.method = (mad_method)method,
                           .psnr = option_number(o, "--psnr"),
                           .count = (int)option_number(o, "--eigenpairs")};
    CHECK_INPUT(method == MAD_EIGEN || request.count == 1, "--eigenpairs needs --method eigen");

    return batch_run(r, &job, &request);
}

static PetscErrorCode merge(run *r, const json_t *folders)
{
    return batch_merge(r, &job, folders);
}

const command mad_command = {.name = "mad",
                             .inputs = "IMAGE...",
                             .summary = "the most and the least visible distortions of one pixel error",
                             .example = "striate mad photo.png --grey --psnr 30",
                             .options = own_options,
                             .work = mad,
                             .merge = merge};
