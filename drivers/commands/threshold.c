#include "analysis/threshold/threshold.h"
#include "analysis/fit/surrogate.h"
#include "analysis/quality/visibility.h"
#include "commands/commands.h"
#include "commands/threshold/results.h"
#include "commands/threshold/stimulus_set.h"
#include "io/text_file.h"
#include "model/adjoint.h"
#include "model/viewing.h"
#include "partition/memory.h"
#include "run/row_job.h"
#include "run/terminal.h"

static const option own_options[] = {{"--luminance", "CD/M2", OPTION_NUMBER, NULL, 1e-6, 1e7, 0,
                                      "the background's luminance, where a table gives none (30)"},
                                     {"--mask", "IMAGE", OPTION_TEXT, NULL, 0, 0, OPTION_FILE,
                                      "an image to show each stimulus on (a grating like the stimulus)"},
                                     {"--mask-contrasts", "LIST", OPTION_NUMBER, NULL, 0, 1, OPTION_LIST,
                                      "the mask's contrasts, such as 0,0.01,0.1; 1 shows an image as it is"},
                                     CRITERION_OPTION,
                                     {0}};

/* A row of measurements without slopes, and the row job's own column. */
enum { COLUMNS = MEASURED_SLOPES + 1, MOST_ROUNDS = 12 };

/* Round 0 finds the model's own thresholds. A study's factor scales those without a mask exactly. On a mask
 * it does not, so later rounds find those again, for steps of Gauss and Newton on the factor. */
typedef struct {
    dataset data;
    json_t *rows, *arguments;
    double criterion;
    int round;
} experiment;

static PetscBool ppd_is_given(const options *o)
{
    for (int i = 0; option_repeated(o, "--set", i); i++)
        if (strncmp(option_repeated(o, "--set", i), "ppd", strlen("ppd")) == 0)
            return PETSC_TRUE;
    return (PetscBool)(option_given(o, "--display") && viewing_gives_ppd(option_text(o, "--display")));
}

static PetscErrorCode list_stimuli(const dataset *d, json_t *rows)
{
    const options *o = &d->run->options;
    stimulus_defaults defaults = {.ppd = NAN,
                                  .luminance = option_number(o, "--luminance"),
                                  .mask = option_text(o, "--mask"),
                                  .contrasts = {1}};
    defaults.contrast_count = option_list(o, "--mask-contrasts", defaults.contrasts);
    CHECK_INPUT(!defaults.mask || o->input_count > 0,
                "--mask needs a stimulus to show on it, such as gen:gabor,size=512");
    if (defaults.mask && defaults.contrast_count == 0)
        defaults.contrast_count = 1;
    if (ppd_is_given(o) || defaults.mask)
        defaults.ppd = model_pixels_per_degree(d->model);
    if (o->input_count == 0)
        return stimulus_set_add_standard(d, &defaults, rows);
    for (int i = 0; i < o->input_count; i++)
        PetscCall(stimulus_set_add(d, o->inputs[i], "ppd|luminance|phase|study|min_luminance|max_luminance",
                                   &defaults, rows));
    return PETSC_SUCCESS;
}

static PetscBool is_masked_and_measured(const json_t *row)
{
    return (PetscBool)(stimulus_has_factor(row) && json_number_at(row, "mask_contrast") > 0);
}

/* Slopes take a Jacobian at the mask, and one at the mask with the stimulus. */
static PetscErrorCode cost(const dataset *d, const model *m, double *bytes)
{
    const experiment *e = d->context;
    PetscBool has_slopes = PETSC_FALSE;
    for (size_t i = 0; i < json_array_size(e->rows); i++)
        has_slopes = (PetscBool)(has_slopes || is_masked_and_measured(json_array_get(e->rows, i)));
    *bytes = 8 * (4 * layout_most(&m->image) + layout_most(model_response_shape(m))) + visibility_bytes(m);
    if (has_slopes)
        *bytes += 2 * trace_bytes(m);
    return PETSC_SUCCESS;
}

static ptrdiff_t row_if_due(void *context, ptrdiff_t unit)
{
    const experiment *e = context;
    if (e->round == 0 || is_masked_and_measured(json_array_get(e->rows, unit)))
        return unit;
    return -1;
}

static PetscErrorCode measure(void *context, ptrdiff_t unit, double *table)
{
    const experiment *e = context;
    const json_t *row = json_array_get(e->rows, unit);
    const threshold_request request = {.criterion = e->criterion,
                                       .factor = json_number_at(row, "factor"),
                                       .guess = json_number_at(row, "adjusted"),
                                       .with_slopes = is_masked_and_measured(row)};
    if (e->round == 0)
        progress_reach((double)unit);
    return stimulus_measure(&e->data, row, &request, table + unit * COLUMNS);
}

static void keep_round(const experiment *e, const double *table)
{
    for (size_t i = 0; i < json_array_size(e->rows); i++) {
        json_t *row = json_array_get(e->rows, i);
        const double *measured = table + i * COLUMNS, contrast = exp(measured[MEASURED_VALUE]);
        if (e->round == 0)
            NUMBERS(row, {"predicted", contrast});
        if (e->round == 0 || is_masked_and_measured(row))
            NUMBERS(row, {"adjusted", contrast}, {"by_factor", measured[MEASURED_BY_FACTOR]});
        if (e->round == 0 && isnan(contrast) && !json_object_get(row, "note"))
            json_object_set_new(row, "note", json_string("no contrast makes it visible"));
    }
}

/* Moves each study's factor, with its thresholds along their slopes, and returns the longest step that a mask
 * makes inexact. */
static double adjust_factors(const json_t *rows)
{
    json_t *sums = json_object();
    double longest = 0;
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i),
                     *before = json_object_get(sums, json_text_at(row, "study"));
        const double slope = json_number_at(row, "by_factor"),
                     miss = log(json_number_at(row, "adjusted") / json_number_at(row, "measured"));
        if (stimulus_has_factor(row) && isfinite(miss))
            json_object_set_new(sums, json_text_at(row, "study"),
                                json_pack("[ff]", json_number_value(json_array_get(before, 0)) + slope * miss,
                                          json_number_value(json_array_get(before, 1)) + slope * slope));
    }
    for (size_t i = 0; i < json_array_size(rows); i++) {
        json_t *row = json_array_get(rows, i);
        const json_t *sum = json_object_get(sums, json_text_at(row, "study"));
        if (!stimulus_has_factor(row) || !sum)
            continue;
        const double step =
            -json_number_value(json_array_get(sum, 0)) / json_number_value(json_array_get(sum, 1));
        NUMBERS(row, {"factor", json_number_at(row, "factor") * exp(step)},
                {"adjusted", json_number_at(row, "adjusted") * exp(step * json_number_at(row, "by_factor"))});
        if (is_masked_and_measured(row))
            longest = fmax(longest, fabs(step));
    }
    json_decref(sums);
    return longest;
}

static string round_name(int round)
{
    return string_of("round-%d", round);
}

static PetscErrorCode write_results(const experiment *e)
{
    run *r = e->data.run;
    size_t missing = 0;
    for (size_t i = 0; i < json_array_size(e->rows); i++) {
        json_t *row = json_array_get(e->rows, i);
        missing += json_object_get(row, "note") != NULL;
        if (!json_object_get(row, "measured")) {
            json_object_del(row, "factor");
            json_object_del(row, "adjusted");
        }
    }
    NUMBERS(r->results, {"stimuli", (double)json_array_size(e->rows)}, {"without_threshold", (double)missing},
            {"criterion", e->criterion});
    if (json_array_size(e->rows) == 1)
        NUMBERS(r->results, {"threshold", json_number_at(json_array_get(e->rows, 0), "predicted")});
    if (missing > 0)
        warn("%zu of the %zu stimuli have no threshold; the column `note` says why", missing,
             json_array_size(e->rows));
    PetscCall(threshold_results_write(r, e->rows, PETSC_TRUE));
    threshold_state_finding(r, e->rows);
    for (int round = 0; round < e->round; round++)
        checkpoint_remove(r->out.text, round_name(round).text);
    return PETSC_SUCCESS;
}

static PetscErrorCode find_thresholds(experiment *e)
{
    run *r = e->data.run;
    const ptrdiff_t count = (ptrdiff_t)json_array_size(e->rows);
    for (ptrdiff_t i = 0; i < count; i++)
        NUMBERS(json_array_get(e->rows, i), {"factor", 1});
    if (run_shows_progress(r))
        progress_begin((double)count, "stimuli");
    run_phase(r, PHASE_COMPUTE);
    for (double step = 1; step > 1e-3 && e->round < MOST_ROUNDS; e->round++) {
        const string name = round_name(e->round);
        double *table = NULL;
        const PetscErrorCode code = row_job_complete(
            &(row_job){&e->data, name.text, count, count, COLUMNS, row_if_due, measure, e}, &table);
        if (!code)
            keep_round(e, table);
        memory_release(table);
        PetscCall(code);
        step = adjust_factors(e->rows);
    }
    progress_end();
    run_phase(r, PHASE_WRITE);
    CALL_ON_FIRST(r->comm, write_results(e));
    return PETSC_SUCCESS;
}

static PetscErrorCode conduct(dataset *d)
{
    experiment *e = d->context;
    run *r = d->run;
    CHECK_INPUT(r->shards == 1, "threshold has no shards; use more ranks");
    e->criterion = option_number(&r->options, "--criterion");
    PetscCall(threshold_check(d->model, &e->criterion));
    if (comm_rank(r->comm) == 0)
        e->rows = json_array();
    CALL_ON_FIRST(r->comm, list_stimuli(d, e->rows));
    PetscCall(json_share(r->comm, &e->rows));
    stimulus_set_stand_in(d, e->rows, e->arguments);
    PetscCall(dataset_list(d, e->arguments));
    PetscCall(dataset_start(d));
    if (!r->claimed || r->was_done)
        return PETSC_SUCCESS;
    return find_thresholds(e);
}

static PetscErrorCode threshold(run *r)
{
    experiment e = {.arguments = json_array()};
    e.data = (dataset){.run = r,
                       .default_model = "observer",
                       .admit = pooling_check,
                       .no_images = PETSC_TRUE,
                       .cost = cost,
                       .context = &e};
    const PetscErrorCode code = dataset_run(&e.data, conduct);
    json_decref(e.rows);
    json_decref(e.arguments);
    return code;
}

const command threshold_command = {
    .name = "threshold",
    .inputs = "[STIMULI...]",
    .summary = "the contrast at which stimuli are just seen, alone or on a mask",
    .example = "striate threshold gen:gabor,cpd=4,sigma_deg=0.5 --mask-contrasts 0,0.01,0.1",
    .options = own_options,
    .work = threshold};
