#include "analysis/geometry/linearization.h"
#include "analysis/metamer/synthesis.h"
#include "commands/commands.h"
#include "commands/shared/search_monitor.h"
#include "commands/shared/training_options.h"
#include "report/page.h"
#include "run/terminal.h"

/* The searches of one image. */
enum { GUIDING, MATCHING, SEARCHES };

static const option own_options[] = {
    {"--pool", "PIXELS", OPTION_NUMBER, NULL, 0, 1e6, 0, "pools of this one size; 0 for none"},
    {"--scaling", "RATIO", OPTION_NUMBER, NULL, 0.02, 2, 0,
     "or pools whose size is this times their distance from the fovea (0.5; hmax has its own pools)"},
    {"--fovea", "PIXELS", OPTION_NUMBER, "32", 0, 1e6, 0, "the radius within which nothing is pooled"},
    {"--fixation", "X,Y", OPTION_NUMBER, NULL, -1e6, 1e6, OPTION_LIST,
     "the column and row of the fixation point (the centre)"},
    GROWTH_OPTION,
    {"--guide", "LAYER", OPTION_WHOLE, NULL, 0, MAX_STAGES, 0,
     "begin with a few steps on this earlier layer; 0 for none (1, but none for observer and hmax)"},
    {"--tolerance", "ERROR", OPTION_NUMBER, "0.008", 1e-12, 1, 0,
     "the relative error of the pooled response at which the search ends"},
    {"--max-steps", "N", OPTION_WHOLE, "3000", 1, 2e9, 0, "the step limit of the search"},
    {0}};

/* The caller releases the values. */
static striate_options library_options(const options *o)
{
    striate_options call = {0};
    double point[OPTION_LIST_LIMIT];
    options_pass_on(o,
                    (const char *const[]){"--pool", "--scaling", "--fovea", "--guide", "--tolerance",
                                          "--max-steps", "--seed", NULL},
                    &call);
    if (option_given(o, "--fixation") && option_list(o, "--fixation", point) == 2)
        NUMBERS(call.values, {"fixation_x", point[0]}, {"fixation_y", point[1]});
    return call;
}

static PetscErrorCode prepare(dataset *d)
{
    const options *o = &d->run->options;
    double point[OPTION_LIST_LIMIT];
    CHECK_INPUT(!option_given(o, "--fixation") || option_list(o, "--fixation", point) == 2,
                "--fixation is '%s'; give a column and a row, as in 120,80", option_text(o, "--fixation"));
    const striate_options call = library_options(o);
    const PetscErrorCode code = metamer_check_options(d->model, &call);
    json_decref(call.values);
    PetscCall(code);
    if (metamer_has_own_pools(d->model))
        return apply_field_options(d);
    CHECK_INPUT(!option_given(o, "--growth"), "--growth is for hmax; use --scaling with %s",
                d->model->preset->name);
    return PETSC_SUCCESS;
}

static PetscErrorCode find_plan(const dataset *d, const model *m, metamer_plan *plan)
{
    const striate_options call = library_options(&d->run->options);
    const PetscErrorCode code = metamer_plan_from(m, &call, plan);
    json_decref(call.values);
    return code;
}

static PetscErrorCode cost(const dataset *d, const model *m, double *bytes)
{
    metamer_plan plan;
    PetscCall(find_plan(d, m, &plan));
    PetscCall(metamer_plan_bytes(m, &plan, bytes));
    *bytes += 8 * layout_most(&m->image);
    return PETSC_SUCCESS;
}

static void record_step(const search_monitor *s, const striate_progress *progress)
{
    progress_detail("%sstep %d, error %.2g", s->number == GUIDING ? "guiding, " : "", progress->step,
                    progress->value);
    if (s->number == MATCHING)
        task_add_row(s->task, "convergence",
                     NUMBERS(NULL, {"step", progress->step}, {"response_error", progress->value}));
}

static void check_error(task *t, striate_outcome outcome, double tolerance)
{
    if (outcome.residual > tolerance)
        t->failure =
            string_of("the metamer did not converge: its response error is %.2g after %d steps; raise %s",
                      outcome.residual, outcome.steps,
                      outcome.reason == STRIATE_STEP_LIMIT ? "--max-steps or --tolerance"
                                                           : "--tolerance, or try another --seed");
}

static PetscErrorCode write_results(task *t, Vec image)
{
    const layout *shape = &t->model->image;
    array_file file;
    run_phase(t->run, PHASE_WRITE);
    PetscCall(task_create_file(t, "metamer.h5", "metamer", &file));
    PetscCall(array_file_finish(&file, array_file_put_vector(&file, "image", shape, image)));
    PetscCall(task_write_png(t, shape, image, NULL, "metamer.png"));
    if (!task_is_pictured(t))
        return PETSC_SUCCESS;
    const album a = task_album(t, "metamer");
    PetscCall(preview_light(a, "original", "Original", shape, t->input_image.image));
    PetscCall(preview_light(a, "metamer-preview", "Metamer", shape, image));
    return preview_difference(a, "where", "Where it differs", shape, image, t->input_image.image);
}

static PetscErrorCode synthesize(task *t, search_monitor *search, Vec image)
{
    Vec original = t->input_image.image;
    metamer_plan plan;
    metamer_result result;
    json_t *row;
    PetscCall(find_plan(t->data, t->model, &plan));
    plan.request.monitor = &search->monitor;
    PetscCall(search_monitor_open(search));
    if (search->number == GUIDING) {
        PetscCall(metamer_start(t->model, original, &plan, t->data->first + t->number, image, &result));
        t->unfinished = (PetscBool)(result.outcome.reason == STRIATE_INTERRUPTED);
        if (t->unfinished)
            return PETSC_SUCCESS;
        search_monitor_next(search);
    }
    PetscCall(metamer_find(t->model, original, &plan.request, image, &result));
    t->unfinished = (PetscBool)(result.outcome.reason == STRIATE_INTERRUPTED);
    if (t->unfinished)
        return PETSC_SUCCESS;
    search_monitor_next(search);
    PetscCall(metamer_describe(t->model, original, &plan, image, result, &row));
    task_add_row(t, "images", row);
    check_error(t, result.outcome, plan.request.tolerance);
    return write_results(t, image);
}

static PetscErrorCode work(task *t)
{
    Vec image;
    PetscCall(layout_vector(&t->model->image, &image));
    search_monitor search = {.task = t, .images = (Vec[SEARCHES]){image, image}, .record = record_step};
    const PetscErrorCode code = synthesize(t, &search, image);
    search_monitor_close(&search);
    PetscCall(VecDestroy(&image));
    return code;
}

/* The results have the first image's numbers. */
static void accumulate(json_t *results, const json_t *row)
{
    static const char *const kept[] = {"response_error", "psnr", "ssim", "kept", "steps", "outcome", NULL};
    batch_keep_first(results, row, kept);
}

static PetscErrorCode summarize(run *r)
{
    if (!json_object_get(r->results, "response_error"))
        return PETSC_SUCCESS;
    run_finding(r,
                "In the model %s, the pooled response to the %ssynthesized image is within %.2g%% of the "
                "original's. The two images have a PSNR of %.1f dB.",
                run_model_name(r), json_number_at(r->results, "images") > 1 ? "first " : "",
                100 * json_number_at(r->results, "response_error"), json_number_at(r->results, "psnr"));
    page_lead(r->page, "original");
    page_lead(r->page, "metamer-preview");
    page_lead(r->page, "where");
    return PETSC_SUCCESS;
}

static void illustrate(json_t *page, int number, const json_t *record)
{
    const json_t *rows = json_object_get(json_object_get(record, "tables"), "convergence");
    json_t *plot = page_plot(page, string_of("convergence-%d", number + 1).text, "Convergence", "step",
                             "relative error of the pooled response", PLOT_LOG_Y);
    plot_caption(plot, "How far the image's pooled response is from the original's, as the search goes on.");
    for (size_t i = 0; i < json_array_size(rows); i++)
        plot_point(plot, "pooled response", SERIES_LINE, json_number_at(json_array_get(rows, i), "step"),
                   json_number_at(json_array_get(rows, i), "response_error"));
}

static disk_use disk_of_image(const dataset *d, const model *m)
{
    (void)d;
    const double values = (double)layout_global_size(&m->image);
    return disk_add(disk_of_arrays(values), disk_of_picture(3 * values), 1);
}

static const char *const columns[] = {"image",      "response_error", "psnr",   "ssim",    "kept",
                                      "steps",      "outcome",        "pool",   "scaling", "fovea",
                                      "fixation_x", "fixation_y",     "folder", "warning", NULL};
static const char *const shown[] = {"image", "response_error", "psnr",    "ssim",
                                    "kept",  "steps",          "outcome", NULL};
static const char *const step_columns[] = {"image", "step", "response_error", NULL};

static const batch_job job = {.data = {.default_model = "observer",
                                       .admit = linearization_check,
                                       .cost = cost,
                                       .disk.of_image = disk_of_image},
                              .prepare = prepare,
                              .work = work,
                              .tables = {{"images", columns}, {"convergence", step_columns}},
                              .shown = shown,
                              .plotted = {"psnr", "PSNR (dB)"},
                              .accumulate = accumulate,
                              .summarize = summarize,
                              .illustrate = illustrate};

static PetscErrorCode metamer(run *r)
{
    return batch_run(r, &job, NULL);
}

static PetscErrorCode merge(run *r, const json_t *folders)
{
    return batch_merge(r, &job, folders);
}

const command metamer_command = {.name = "metamer",
                                 .inputs = "IMAGE...",
                                 .summary = "from noise, an image with the same pooled response",
                                 .example = "striate metamer photo.png --scaling 0.5 --fixation 200,150",
                                 .options = own_options,
                                 .work = metamer,
                                 .merge = merge};
