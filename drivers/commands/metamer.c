#include "analysis/metamer/metamer.h"
#include "analysis/geometry/linearization.h"
#include "analysis/quality/fidelity.h"
#include "commands/commands.h"
#include "commands/shared/search_monitor.h"
#include "commands/shared/training_options.h"
#include "report/page.h"
#include "run/terminal.h"

#define USUAL_SCALING 0.5

/* The searches of one image. */
enum { GUIDING, MATCHING, SEARCHES };

enum { GUIDING_STEPS = 50 };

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
    {"--max-steps", "N", OPTION_WHOLE, "3000", 1, 2e9, 0, "of the search"},
    {0}};

/* A model with a fixation point pools by itself. */
static PetscBool has_own_pools(const model *m)
{
    return (PetscBool)(m->preset->kind->read_growth != NULL);
}

static PetscErrorCode prepare(dataset *d)
{
    const options *o = &d->run->options;
    double point[OPTION_LIST_LIMIT];
    CHECK_INPUT(!option_given(o, "--pool") || !option_given(o, "--scaling"),
                "give --pool for pools of one size, or --scaling for pools that grow, but not both");
    CHECK_INPUT(!option_given(o, "--fixation") || option_list(o, "--fixation", point) == 2,
                "--fixation is '%s'; give a column and a row, as in 120,80", option_text(o, "--fixation"));
    if (has_own_pools(d->model))
        return apply_field_options(d);
    CHECK_INPUT(!option_given(o, "--growth"), "--growth is for hmax; use --scaling with %s",
                d->model->preset->name);
    CHECK_INPUT(!option_given(o, "--pool") || (!option_given(o, "--fixation") && !option_given(o, "--fovea")),
                "--fixation and --fovea are for pools that grow; give --scaling in place of --pool");
    return PETSC_SUCCESS;
}

static PetscErrorCode find_windows(const dataset *d, const model *m, window_rule *rule)
{
    const options *o = &d->run->options;
    const double right = (double)m->image.group[0].columns - 1, bottom = (double)m->image.group[0].rows - 1;
    double point[OPTION_LIST_LIMIT] = {right / 2, bottom / 2};
    if (option_given(o, "--fixation"))
        option_list(o, "--fixation", point);
    CHECK_INPUT(
        point[0] >= 0 && point[0] <= right && point[1] >= 0 && point[1] <= bottom,
        "the image has columns 0 to %.0f and rows 0 to %.0f, so the fixation point %.6g,%.6g lies outside it",
        right, bottom, point[0], point[1]);
    *rule = (window_rule){.fovea = option_number(o, "--fovea"), .fixation = {point[1], point[0]}};
    if (option_given(o, "--pool"))
        rule->size = option_number(o, "--pool");
    else if (option_given(o, "--scaling"))
        rule->scaling = option_number(o, "--scaling");
    else if (!has_own_pools(m))
        rule->scaling = USUAL_SCALING;
    return PETSC_SUCCESS;
}

/* A model that saturates may all but lose the level by its last layer, which leaves a search from
 * noise in a poor minimum. Without pools, an early layer would give the original away. */
static int guiding_layer(const dataset *d, const model *m, window_rule rule)
{
    if (option_given(&d->run->options, "--guide"))
        return (int)option_number(&d->run->options, "--guide");
    return m->layer > 1 && m->preset->kind->local_level != LEVEL_KEPT && !has_own_pools(m) &&
           rule.size + rule.scaling > 0;
}

static PetscErrorCode declare_guide(const model *m, int layer, model **guide)
{
    CHECK_INPUT(layer < m->layer, "--guide is %d, which is not before the layer that is matched, %d", layer,
                m->layer);
    PetscCall(model_copy(m, m->comm, guide));
    return model_declare(*guide, m->image.channels, m->image.group[0].rows, m->image.group[0].columns, layer);
}

static PetscErrorCode cost(const dataset *d, const model *m, double *bytes)
{
    window_rule rule;
    PetscCall(find_windows(d, m, &rule));
    const int layer = guiding_layer(d, m, rule);
    model *guide = NULL;
    *bytes = metamer_bytes(m, rule);
    const PetscErrorCode code = layer ? declare_guide(m, layer, &guide) : PETSC_SUCCESS;
    if (!code && guide)
        *bytes = fmax(*bytes, model_bytes(guide) + metamer_bytes(guide, rule));
    *bytes += 8 * layout_most(&m->image);
    PetscCall(striate_model_destroy(&guide));
    return code;
}

static void record_step(const search_monitor *s, const striate_progress *progress)
{
    progress_detail("%sstep %d, error %.2g", s->number == GUIDING ? "guiding, " : "", progress->step,
                    progress->value);
    if (s->number == MATCHING)
        task_add_row(s->task, "convergence",
                     NUMBERS(NULL, {"step", progress->step}, {"response_error", progress->value}));
}

static void add_row(task *t, const metamer_request *request, metamer_result result, fidelity f)
{
    const striate_outcome outcome = result.outcome;
    const window_rule rule = request->windows;
    json_t *row = json_pack("{ss}", "outcome", outcome_name(outcome.reason));
    NUMBERS(row, {"response_error", outcome.residual}, {"psnr", f.psnr}, {"ssim", f.ssim},
            {"steps", outcome.steps}, {"kept", result.kept / (double)layout_global_size(&t->model->image)});
    if (rule.size > 0)
        NUMBERS(row, {"pool", rule.size});
    if (rule.scaling > 0)
        NUMBERS(row, {"scaling", rule.scaling}, {"fovea", rule.fovea}, {"fixation_x", rule.fixation[1]},
                {"fixation_y", rule.fixation[0]});
    task_add_row(t, "images", row);
    if (outcome.residual > request->tolerance)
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

static PetscErrorCode draw_and_guide(task *t, metamer_request request, Vec image)
{
    const random_source draws = random_named((random_source){t->data->reading.seed, 0}, "metamer");
    const int layer = guiding_layer(t->data, t->model, request.windows);
    metamer_result result = {0};
    model *guide = NULL;
    PetscCall(metamer_draw_noise(&t->model->image, t->input_image.image,
                                 random_numbered(draws, t->data->first + t->number), image));
    if (layer == 0)
        return PETSC_SUCCESS;
    request.max_steps = GUIDING_STEPS;
    PetscErrorCode code = declare_guide(t->model, layer, &guide);
    if (!code)
        code = model_prepare(guide);
    if (!code)
        code = metamer_find(guide, t->input_image.image, &request, image, &result);
    t->unfinished = (PetscBool)(result.outcome.reason == STRIATE_INTERRUPTED);
    PetscCall(striate_model_destroy(&guide));
    return code;
}

static PetscErrorCode synthesize(task *t, search_monitor *search, Vec image)
{
    const options *o = &t->run->options;
    metamer_request request = {.tolerance = option_number(o, "--tolerance"),
                               .max_steps = (int)option_number(o, "--max-steps"),
                               .monitor = &search->monitor};
    metamer_result result;
    fidelity f;
    PetscCall(find_windows(t->data, t->model, &request.windows));
    PetscCall(search_monitor_open(search));
    if (search->number == GUIDING) {
        PetscCall(draw_and_guide(t, request, image));
        if (t->unfinished)
            return PETSC_SUCCESS;
        search_monitor_next(search);
    }
    PetscCall(metamer_find(t->model, t->input_image.image, &request, image, &result));
    t->unfinished = (PetscBool)(result.outcome.reason == STRIATE_INTERRUPTED);
    if (t->unfinished)
        return PETSC_SUCCESS;
    search_monitor_next(search);
    PetscCall(fidelity_of(&t->model->image, t->input_image.image, image, &f));
    add_row(t, &request, result, f);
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
    static const char *const kept[] = {"response_error", "psnr", "ssim", "kept", "steps", "outcome"};
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(kept); i++)
        if (!json_object_get(results, kept[i]))
            json_object_set(results, kept[i], json_object_get(row, kept[i]));
}

static void illustrate(json_t *page, int number, const json_t *record)
{
    const json_t *rows = json_object_get(json_object_get(record, "tables"), "convergence");
    json_t *plot = page_plot(page, string_of("convergence-%d", number + 1).text, "Convergence", "step",
                             "relative error", PLOT_LOG_Y);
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
                              .accumulate = accumulate,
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
