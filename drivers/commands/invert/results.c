/* What a study comes to: means over images, convergence curves, and quality against the level of damage. */
#include "commands/invert/study.h"
#include "io/table/csv.h"
#include "report/page.h"
#include "run/terminal.h"

static void add_to_mean(json_t *sums, const json_t *row, const char *column, double count)
{
    const double before = count > 1 ? json_number_at(sums, column) : 0;
    json_object_set_new(sums, column, json_finite(before + (json_number_at(row, column) - before) / count));
}

/* The mean, and in COLUMN_error its standard error, by Welford's update. */
static void add_to_mean_with_error(json_t *sums, const json_t *row, const char *column, double count)
{
    const string key = string_of("%s_error", column);
    const double value = json_number_at(row, column), before = json_number_at(sums, column);
    double squares = 0;
    if (count > 2)
        squares = PetscSqr(json_number_at(sums, key.text)) * (count - 1) * (count - 2);
    add_to_mean(sums, row, column, count);
    squares += (value - before) * (value - json_number_at(sums, column));
    if (count > 1)
        json_object_set_new(sums, key.text, json_finite(sqrt(squares / (count * (count - 1)))));
}

void study_accumulate(json_t *results, const json_t *row)
{
    static const char *const kept[] = {"trial", "degradation", "level", "decoder", "method"};
    const double error = json_number_at(row, "max_error");
    json_object_set_new(results, "max_error", json_finite(fmax(json_number_at(results, "max_error"), error)));
    if (!json_object_get(results, "trials"))
        json_object_set_new(results, "trials", json_array());
    json_t *trials = json_object_get(results, "trials"), *sums = NULL;
    for (size_t i = 0; i < json_array_size(trials); i++)
        if (json_equal(json_object_get(json_array_get(trials, i), "trial"), json_object_get(row, "trial")))
            sums = json_array_get(trials, i);
    if (!sums) {
        json_array_append_new(trials, sums = json_object());
        for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(kept); i++)
            json_object_set(sums, kept[i], json_object_get(row, kept[i]));
        json_object_update_new(sums, json_pack("{si si}", "decoded", 0, "failed", 0));
    }
    const int has_image = json_object_get(row, "max_error") || json_object_get(row, "response_error");
    const char *counter = has_image ? "decoded" : "failed";
    const double count = json_number_at(sums, counter) + 1;
    json_object_set_new(sums, counter, json_integer((json_int_t)count));
    if (!has_image)
        return;
    json_object_set_new(sums, "max_error", json_finite(fmax(json_number_at(sums, "max_error"), error)));
    add_to_mean_with_error(sums, row, "psnr", count);
    add_to_mean_with_error(sums, row, "ssim", count);
    add_to_mean(sums, row, "seconds_inverse", count);
    if (!json_object_get(row, "bits_per_pixel"))
        return;
    add_to_mean(sums, row, "bits_per_pixel", count);
    add_to_mean_with_error(sums, row, "observer_distance", count);
}

/* For each trial, the rows of the part of a stage that took longest. */
static json_t *slowest_parts(const json_t *steps, const char *stage_name)
{
    json_t *slowest = json_object();
    for (size_t i = 0; i < json_array_size(steps); i++) {
        json_t *row = json_array_get(steps, i);
        const json_t *best = json_object_get(slowest, json_text_at(row, "trial"));
        if (json_text_is(row, "stage", stage_name) &&
            !(json_number_at(best, "seconds") >= json_number_at(row, "seconds")))
            json_object_set(slowest, json_text_at(row, "trial"), row);
    }
    return slowest;
}

static void plot_stage(json_t *page, int number, const json_t *steps, const char *stage_name)
{
    json_t *slowest = slowest_parts(steps, stage_name), *plots[2];
    const int whole = strcmp(stage_name, WHOLE_MODEL) == 0;
    int errors = 0;
    for (size_t i = 0; i < json_array_size(steps); i++)
        errors = errors || (!whole && json_is_number(json_object_get(json_array_get(steps, i), "error")));
    for (int k = 0; k < 2; k++)
        plots[k] = page_plot(
            page, string_of("convergence-%d-%s-%s", number + 1, stage_name, k ? "time" : "steps").text,
            whole ? "The regularized inverse" : string_of("Undoing %s", stage_name).text,
            k ? "time (s)" : "steps",
            whole    ? "improvement per round (nats per value)"
            : errors ? "largest error"
                     : "residual",
            PLOT_LOG_Y | (json_object_size(slowest) > 1 && !whole ? PLOT_LOG_X : 0));
    void *first = json_object_iter(slowest);
    if (json_object_size(slowest) == 1)
        plot_caption(plots[0], "The solver %s, in the trial %s.",
                     json_text_at(json_object_iter_value(first), "solver"), json_object_iter_key(first));
    else
        plot_caption(plots[0], "A curve for each trial. The sooner it falls, the fewer steps it needs.");
    plot_caption(plots[1], "The same against time.");
    for (size_t i = 0; i < json_array_size(steps); i++) {
        const json_t *row = json_array_get(steps, i),
                     *best = json_object_get(slowest, json_text_at(row, "trial"));
        if (!json_text_is(row, "stage", stage_name) ||
            json_number_at(row, "part") != json_number_at(best, "part"))
            continue;
        const string label =
            string_of(whole ? "%s" : "%s: %s", json_text_at(row, "trial"), json_text_at(row, "solver"));
        for (int k = 0; k < 2; k++)
            plot_point(plots[k], label.text, SERIES_LINE, json_number_at(row, k ? "seconds" : "step"),
                       json_number_at(row, errors ? "error" : "residual"));
    }
    json_decref(slowest);
}

void study_illustrate(json_t *page, int number, const json_t *record)
{
    const json_t *steps = json_object_get(json_object_get(record, "tables"), "convergence");
    json_t *seen = json_object();
    if (json_array_size(steps))
        page_text(page, "A stage is undone in parts, such as channels. The curves follow the part that took "
                        "longest; convergence.csv has them all.");
    for (size_t i = 0; i < json_array_size(steps); i++) {
        const char *stage_name = json_text_at(json_array_get(steps, i), "stage");
        if (!json_object_get(seen, stage_name))
            plot_stage(page, number, steps, stage_name);
        json_object_set_new(seen, stage_name, json_true());
    }
    json_decref(seen);
}

/* A column of the means, and the label of its axis. */
typedef struct {
    const char *column, *label;
} axis;

static PetscBool has_wide_levels(const json_t *trials, const char *kind, const char *column)
{
    double low = INFINITY, high = 0;
    for (size_t i = 0; i < json_array_size(trials); i++) {
        const json_t *row = json_array_get(trials, i);
        if (!json_text_is(row, "degradation", kind))
            continue;
        low = fmin(low, json_number_at(row, column));
        high = fmax(high, json_number_at(row, column));
    }
    return (PetscBool)(low > 0 && high >= 10 * low);
}

/* One curve for each decoder, over the trials of one degradation. */
static void plot_means(json_t *page, const json_t *trials, const char *kind, const char *name,
                       const char *title, axis x, axis y)
{
    const int flags = PLOT_IN_ORDER | (has_wide_levels(trials, kind, x.column) ? PLOT_LOG_X : 0);
    json_t *plot = NULL;
    for (size_t i = 0; i < json_array_size(trials); i++) {
        const json_t *row = json_array_get(trials, i);
        if (!json_text_is(row, "degradation", kind) ||
            isnan(json_number_at(row, x.column) + json_number_at(row, y.column)))
            continue;
        if (!plot) {
            plot = page_plot(page, string_of("%s-%s", name, y.column).text, title, x.label, y.label, flags);
            plot_caption(plot, "A curve for each decoder. With several images, it has error bars.");
        }
        const double mean = json_number_at(row, y.column),
                     error = json_number_at(row, string_of("%s_error", y.column).text);
        plot_estimate(plot, json_text_at(row, "decoder"), SERIES_MARKED, json_number_at(row, x.column),
                      (plot_value){mean, mean - error, mean + error});
        if (isfinite(error))
            plot_caption(plot,
                         "Each decoder's mean over the images that it decoded, and its standard error.");
    }
}

static void plot_study(json_t *page, const json_t *trials)
{
    const axis rate = {"bits_per_pixel", "rate (bits per pixel)"}, psnr = {"psnr", "PSNR (dB)"};
    const char *quantize = degradation_name(DEGRADE_QUANTIZE);
    for (int kind = DEGRADE_NOTHING + 1; kind < DEGRADATIONS; kind++) {
        const char *name = degradation_name((degradation_kind)kind);
        const string title = string_of("Decoders under --%s", name), label = string_of("level of --%s", name);
        const axis level = {"level", label.text};
        plot_means(page, trials, name, name, title.text, level, psnr);
        plot_means(page, trials, name, name, title.text, level, (axis){"ssim", "SSIM"});
    }
    plot_means(page, trials, quantize, "rate", "Rate and pixel error", rate, psnr);
    plot_means(page, trials, quantize, "rate", "Rate and perceived error", rate,
               (axis){"observer_distance", "the observer's distance"});
}

PetscErrorCode study_summarize(run *r)
{
    static const char *const columns[] = {"degradation",
                                          "level",
                                          "decoder",
                                          "method",
                                          "decoded",
                                          "failed",
                                          "psnr",
                                          "ssim",
                                          "max_error",
                                          "seconds_inverse",
                                          "trial",
                                          "bits_per_pixel",
                                          "observer_distance",
                                          NULL};
    const json_t *trials = json_object_get(r->results, "trials");
    study_state_finding(r, trials);
    if (json_array_size(trials) < 2)
        return PETSC_SUCCESS;
    page_heading(r->page, "Means over images");
    plot_study(r->page, trials);
    page_table(r->page, columns, trials, (ptrdiff_t)json_array_size(trials), "trials.csv");
    if (json_number_at(r->results, "images") > 1) {
        puts("\nmeans over images:");
        print_table(columns, trials);
    }
    return csv_write(r->out.text, "trials.csv", columns, trials);
}
