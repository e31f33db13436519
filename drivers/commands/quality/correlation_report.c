#include "commands/quality/correlation_report.h"

#include "io/table/csv.h"
#include "io/table/ratings.h"
#include "io/text_file.h"
#include "partition/memory.h"
#include "report/page.h"
#include "run/terminal.h"
#include "stats/correlation.h"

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
    CALL_ON_FIRST(r->comm, ratings_read(o->inputs[0], option_text(o, "--score"), ratings));
    PetscCall(json_share(r->comm, ratings));
    if (way >= 0)
        json_object_update_new(*ratings, json_pack("{ss sb}", "higher_is", ways[way], "certain", 1));
    return PETSC_SUCCESS;
}

void ratings_stamp(const json_t *ratings, dataset *d)
{
    d->inputs.fingerprint = text_hash(d->inputs.fingerprint, json_text_at(ratings, "fingerprint"));
}

/* One metric on some of the pairs. */
typedef struct {
    paired_values values;
    double *x, *y, *fitted;
    int *group;
} selection;

static PetscErrorCode selection_create(const json_t *pairs, selection *s)
{
    const size_t n = json_array_size(pairs);
    PetscCall(memory_allocate(n * (3 * sizeof(double) + sizeof(int)), &s->x));
    s->y = s->x + n;
    s->fitted = s->y + n;
    s->group = (int *)(s->fitted + n);
    s->values = (paired_values){0, s->x, s->y, s->group};
    return PETSC_SUCCESS;
}

static PetscBool has_value(const json_t *pair, const char *metric)
{
    return (PetscBool)isfinite(json_number_at(pair, metric));
}

/* `type` is NULL for all. */
static void select_pairs(const json_t *pairs, rated_metric metric, const char *type, selection *s)
{
    s->values.count = 0;
    for (size_t i = 0; i < json_array_size(pairs); i++) {
        const json_t *pair = json_array_get(pairs, i);
        if (!has_value(pair, metric.name) || (type && strcmp(type, json_text_at(pair, "type")) != 0))
            continue;
        const ptrdiff_t k = s->values.count++;
        s->x[k] = metric.sign * json_number_at(pair, metric.name);
        s->y[k] = json_number_at(pair, "score");
        s->fitted[k] = json_number_at(pair, "logistic");
        s->group[k] = (int)json_number_at(pair, "group");
    }
}

PetscErrorCode correlation_report_direction(run *r, const json_t *ratings, const json_t *pairs,
                                            const char *witness, double witness_sign, double *sign)
{
    const char *claimed = json_text_at(ratings, "higher_is"), *column = json_text_at(ratings, "column");
    const int certain = json_is_true(json_object_get(ratings, "certain"));
    selection s;
    correlation c;
    PetscCall(selection_create(pairs, &s));
    select_pairs(pairs, (rated_metric){witness, witness_sign}, NULL, &s);
    PetscCall(correlation_estimate(&s.values, SPEARMAN, &c));
    memory_release(s.x);
    const char *seen = c.value < 0 ? "worse" : "better";
    const int clashes = claimed[0] && strcmp(claimed, seen) != 0 && c.low * c.high > 0;
    const char *way = !claimed[0] || (clashes && !certain) ? seen : claimed;
    const string statement =
        string_of("Higher scores (%s) are %s, by %s. Correlations are signed so that agreement is positive.",
                  column, way,
                  strcmp(way, claimed) != 0 ? string_of("their trend with %s", witness).text
                  : certain                 ? "the database's or your statement"
                                            : "the column's name");
    if (clashes)
        warn("higher %s should be %s, but %s says that they are %s; they are taken as %s, and --higher-is "
             "overrides that",
             column, claimed, witness, seen, way);
    *sign = strcmp(way, "better") == 0 ? 1 : -1;
    json_object_update_new(r->results,
                           json_pack("{ss so}", "higher_is", way, "score_column", json_text(column)));
    page_text(r->page, "%s", statement.text);
    printf("%s\n", statement.text);
    return PETSC_SUCCESS;
}

static PetscErrorCode correlate(const selection *s, json_t *row)
{
    static const char *const names[] = {"pearson", "spearman", "kendall", "pearson_logistic"};
    NUMBERS(row, {"pairs", (double)s->values.count});
    for (int k = 0; k < 4; k++) {
        paired_values values = s->values;
        correlation c;
        values.x = k == 3 ? s->fitted : s->x;
        PetscCall(correlation_estimate(&values, (correlation_kind)(k % 3), &c));
        NUMBERS(row, {names[k], c.value}, {string_of("%s_low", names[k]).text, c.low},
                {string_of("%s_high", names[k]).text, c.high});
    }
    return PETSC_SUCCESS;
}

/* Leaves the fit with each pair, so that every distortion is judged by the one curve. */
static PetscErrorCode fit_and_plot(run *r, const json_t *pairs, rated_metric metric, PetscBool by_type,
                                   selection *s)
{
    json_t *plot =
        page_plot(r->page, string_of("scatter-%s", metric.name).text, metric.name, metric.name, "score", 0);
    const size_t stride = 1 + json_array_size(pairs) / 1500;
    PetscCall(correlation_fit_logistic(&s->values, s->fitted));
    for (size_t i = 0, k = 0; i < json_array_size(pairs); i++) {
        json_t *pair = json_array_get(pairs, i);
        if (!has_value(pair, metric.name))
            continue;
        NUMBERS(pair, {"logistic", s->fitted[k++]});
        if (i % stride == 0)
            plot_point(plot, by_type ? json_text_at(pair, "type") : "pairs", SERIES_POINTS,
                       json_number_at(pair, metric.name), json_number_at(pair, "score"));
    }
    PetscInt *order;
    PetscCall(memory_allocate(s->values.count * sizeof *order, &order));
    for (PetscInt i = 0; i < s->values.count; i++)
        order[i] = i;
    PetscCall(PetscSortRealWithPermutation((PetscInt)s->values.count, s->x, order));
    for (ptrdiff_t i = 0; i < s->values.count; i += (ptrdiff_t)stride)
        plot_point(plot, "logistic fit", SERIES_LINE, metric.sign * s->x[order[i]], s->fitted[order[i]]);
    memory_release(order);
    return PETSC_SUCCESS;
}

static PetscErrorCode judge(run *r, const json_t *pairs, rated_metric metric, json_t *types, json_t *overall,
                            json_t *rows)
{
    json_t *result = json_object(), *by_type = json_object();
    selection s;
    json_object_set_new(json_object_get(r->results, "metrics"), metric.name, result);
    PetscCall(selection_create(pairs, &s));
    select_pairs(pairs, metric, NULL, &s);
    PetscCall(fit_and_plot(r, pairs, metric,
                           (PetscBool)(json_object_size(types) > 1 && json_object_size(types) <= 6), &s));
    PetscCall(correlate(&s, result));
    json_object_update_new(result, json_pack("{ss ss}", "metric", metric.name, "distortion", "all"));
    json_array_append_new(overall, json_copy(result));
    json_object_set_new(result, "by_distortion", by_type);
    for (void *i = json_object_iter(types); i; i = json_object_iter_next(types, i)) {
        json_t *row = json_pack("{ss ss}", "metric", metric.name, "distortion", json_object_iter_key(i));
        select_pairs(pairs, metric, json_object_iter_key(i), &s);
        PetscCall(correlate(&s, row));
        json_object_set(by_type, json_object_iter_key(i), row);
        json_array_append_new(rows, row);
    }
    memory_release(s.x);
    return PETSC_SUCCESS;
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
        PetscCall(judge(r, pairs, *metrics, types, overall, rows));
    print_table(shown, overall);
    json_array_extend(overall, rows);
    page_heading(r->page, "Correlations with the scores");
    page_text(r->page, "Low and high bound a 95%% interval that allows for pairs sharing a reference. "
                       "correlations.csv has one for every figure.");
    page_table(r->page, shown, overall, (ptrdiff_t)json_array_size(overall), "correlations.csv");
    const PetscErrorCode code = csv_write(r->out.text, "correlations.csv", columns, overall);
    json_decref(types);
    json_decref(overall);
    json_decref(rows);
    return code;
}
