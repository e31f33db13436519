#include "commands/quality/correlation_report.h"

#include "io/table/csv.h"
#include "io/table/ratings.h"
#include "io/text_file.h"
#include "partition/memory.h"
#include "report/page.h"
#include "run/pair_reading.h"
#include "run/terminal.h"

PetscErrorCode ratings_open(const run *r, json_t **ratings)
{
    static const char *const ways[] = {"better", "worse", NULL};
    const options *o = &r->options;
    int way = -1;
    *ratings = NULL;
    CHECK_INPUT(o->input_count == 1, "%s takes one table of scores, or one database's folder, not %d",
                r->command->name, o->input_count);
    if (option_given(o, "--higher-is"))
        PetscCall(option_choice(o, "--higher-is", ways, &way));
    CALL_ON_FIRST(r->comm, ratings_read(o->inputs[0], option_text(o, "--score"), pair_folders(o), ratings));
    PetscCall(json_share(r->comm, ratings));
    if (way >= 0)
        json_object_update_new(*ratings, json_pack("{ss sb}", "higher_is", ways[way], "certain", 1));
    return PETSC_SUCCESS;
}

PetscErrorCode correlation_report_direction(run *r, const json_t *ratings, const json_t *pairs,
                                            const char *witness, double witness_sign, double *sign)
{
    const char *claimed = json_text_at(ratings, "higher_is"), *column = json_text_at(ratings, "column");
    const int certain = json_is_true(json_object_get(ratings, "certain"));
    correlation c;
    PetscCall(agreement_trend(pairs, (rated_metric){witness, witness_sign}, &c));
    const char *seen = c.value < 0 ? "worse" : "better";
    const int clashes = claimed[0] && strcmp(claimed, seen) != 0 && c.low * c.high > 0;
    const char *way = !claimed[0] || (clashes && !certain) ? seen : claimed;
    string reason = string_of("the column's name");
    if (strcmp(way, claimed) != 0)
        reason = string_of("their trend with %s", witness);
    else if (certain)
        reason = string_of("the database's or your statement");
    const string statement =
        string_of("Higher scores (%s) are %s, by %s. Correlations are signed so that agreement is positive.",
                  column, way, reason.text);
    if (clashes)
        warn("higher %s should be %s, but %s says that they are %s; they are taken as %s, and --higher-is "
             "overrides that",
             column, claimed, witness, seen, way);
    if (strcmp(way, "better") == 0)
        *sign = 1;
    else
        *sign = -1;
    json_object_update_new(r->results,
                           json_pack("{ss so}", "higher_is", way, "score_column", json_text(column)));
    page_text(r->page, "%s", statement.text);
    printf("%s\n", statement.text);
    return PETSC_SUCCESS;
}

static int by_value(const void *a, const void *b)
{
    const double x = *(const double *)a, y = *(const double *)b;
    return (x > y) - (x < y);
}

static string axis_label(const char *metric)
{
    static const char *const labels[][2] = {{"psnr", "PSNR (dB)"},
                                            {"ssim", "SSIM"},
                                            {"ms-ssim", "MS-SSIM"},
                                            {"start", "distance before the fit"},
                                            {"training", "predicted rating, by the fit to all pairs"},
                                            {"held-out", "predicted rating, held out"}};
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(labels); i++)
        if (strcmp(metric, labels[i][0]) == 0)
            return string_of("%s", labels[i][1]);
    return string_of("distance in the model %s", metric);
}

static PetscErrorCode plot_scores(run *r, const json_t *pairs, const char *metric, PetscBool by_type)
{
    json_t *plot = page_plot(r->page, string_of("scatter-%s", metric).text,
                             string_of("Ratings against %s", metric).text, axis_label(metric).text,
                             string_of("rating (%s)", json_text_at(r->results, "score_column")).text, 0);
    const size_t stride = 1 + json_array_size(pairs) / 1500;
    if (stride > 1)
        plot_caption(plot, "A point for one rated pair in %zu.", stride);
    else
        plot_caption(plot, "A point for each rated pair.");
    double(*curve)[2];
    size_t points = 0;
    PetscCall(memory_allocate(json_array_size(pairs) * sizeof *curve, &curve));
    for (size_t i = 0; i < json_array_size(pairs); i++) {
        const json_t *pair = json_array_get(pairs, i);
        const double value = json_number_at(pair, metric);
        if (!isfinite(value))
            continue;
        curve[points][0] = value;
        curve[points++][1] = json_number_at(pair, "logistic");
        if (i % stride == 0)
            plot_point(plot, by_type ? json_text_at(pair, "type") : "pairs", SERIES_POINTS, value,
                       json_number_at(pair, "score"));
    }
    qsort(curve, points, sizeof *curve, by_value);
    for (size_t i = 0; i < points; i += stride)
        plot_point(plot, "logistic fit", SERIES_LINE, curve[i][0], curve[i][1]);
    memory_release(curve);
    return PETSC_SUCCESS;
}

static PetscErrorCode add_metric(run *r, const json_t *pairs, rated_metric metric, json_t *types,
                                 json_t *overall, json_t *rows)
{
    json_t *result = json_object(), *by_type = json_object();
    json_object_set_new(json_object_get(r->results, "metrics"), metric.name, result);
    PetscCall(agreement_fit_logistic(pairs, metric));
    PetscCall(plot_scores(r, pairs, metric.name,
                          (PetscBool)(json_object_size(types) > 1 && json_object_size(types) <= 6)));
    PetscCall(agreement_correlate(pairs, metric, NULL, result));
    json_object_update_new(result, json_pack("{ss ss}", "metric", metric.name, "distortion", "all"));
    json_array_append_new(overall, json_copy(result));
    json_object_set_new(result, "by_distortion", by_type);
    for (void *i = json_object_iter(types); i; i = json_object_iter_next(types, i)) {
        json_t *row = json_pack("{ss ss}", "metric", metric.name, "distortion", json_object_iter_key(i));
        PetscCall(agreement_correlate(pairs, metric, json_object_iter_key(i), row));
        json_object_set(by_type, json_object_iter_key(i), row);
        json_array_append_new(rows, row);
    }

    return PETSC_SUCCESS;
}

static plot_value spearman_of(const json_t *row)
{
    return (plot_value){json_number_at(row, "spearman"), json_number_at(row, "spearman_low"),
                        json_number_at(row, "spearman_high")};
}

string correlation_text(const json_t *row, const char *key)
{
    const double value = json_number_at(row, key), low = json_number_at(row, string_of("%s_low", key).text),
                 high = json_number_at(row, string_of("%s_high", key).text);
    if (isnan(value))
        return string_of("undefined");
    if (isnan(low + high))
        return string_of("%.3f", value);
    return string_of("%.3f (95%% interval %.3f to %.3f)", value, low, high);
}

static void plot_correlations(const run *r, const json_t *overall)
{
    json_t *plot = page_plot(r->page, "correlations", "Agreement with the ratings",
                             "Spearman's rank correlation", "", 0);
    plot_caption(plot, "Over all pairs. Bars are 95%% intervals that allow for pairs sharing a reference.");
    for (size_t i = 0; i < json_array_size(overall); i++) {
        const json_t *row = json_array_get(overall, i);
        plot_in_row(plot, "spearman", json_text_at(row, "metric"), spearman_of(row));
    }
    page_lead(r->page, "correlations");
}

PetscErrorCode correlation_report_write(run *r, const json_t *pairs, const rated_metric *metrics)
{
    static const char *const shown[] = {
        "metric",        "distortion", "pairs",   "spearman",         "spearman_low",
        "spearman_high", "kendall",    "pearson", "pearson_logistic", NULL};
    static const char *const columns[] = {"metric",
                                          "distortion",
                                          "pairs",
                                          "spearman",
                                          "spearman_low",
                                          "spearman_high",
                                          "kendall",
                                          "kendall_low",
                                          "kendall_high",
                                          "pearson",
                                          "pearson_low",
                                          "pearson_high",
                                          "pearson_logistic",
                                          "pearson_logistic_low",
                                          "pearson_logistic_high",
                                          NULL};
    json_t *types = json_object(), *overall = json_array(), *rows = json_array();
    for (size_t i = 0; i < json_array_size(pairs); i++)
        if (json_text_at(json_array_get(pairs, i), "type")[0])
            json_object_set_new(types, json_text_at(json_array_get(pairs, i), "type"), json_true());
    json_object_set_new(r->results, "metrics", json_object());
    for (; metrics->name; metrics++)
        PetscCall(add_metric(r, pairs, *metrics, types, overall, rows));
    plot_correlations(r, overall);
    print_table(shown, overall);
    json_array_extend(overall, rows);
    page_heading(r->page, "Correlations with the scores");
    page_text(r->page, "Low and high bound a 95%% interval that allows for pairs sharing a reference. "
                       "correlations.csv has one for every number.");
    page_table(r->page, shown, overall, (ptrdiff_t)json_array_size(overall), "correlations.csv");
    const PetscErrorCode code = csv_write(r->out.text, "correlations.csv", columns, overall);
    json_decref(types);
    json_decref(overall);
    json_decref(rows);
    return code;
}
