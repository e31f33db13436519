#include "analysis/quality/agreement.h"

#include "base/text.h"
#include "partition/memory.h"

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

PetscErrorCode agreement_trend(const json_t *pairs, rated_metric metric, correlation *result)
{
    selection s;
    PetscCall(selection_create(pairs, &s));
    select_pairs(pairs, metric, NULL, &s);
    PetscCall(correlation_estimate(&s.values, SPEARMAN, result));
    memory_release(s.x);
    return PETSC_SUCCESS;
}

PetscErrorCode agreement_fit_logistic(const json_t *pairs, rated_metric metric)
{
    selection s;
    PetscCall(selection_create(pairs, &s));
    select_pairs(pairs, metric, NULL, &s);
    PetscCall(correlation_fit_logistic(&s.values, s.fitted));
    for (size_t i = 0, k = 0; i < json_array_size(pairs); i++) {
        json_t *pair = json_array_get(pairs, i);
        if (has_value(pair, metric.name))
            NUMBERS(pair, {"logistic", s.fitted[k++]});
    }
    memory_release(s.x);
    return PETSC_SUCCESS;
}

static PetscErrorCode add_correlation(const paired_values *values, correlation_kind kind, const char *name,
                                      json_t *row)
{
    correlation c;
    PetscCall(correlation_estimate(values, kind, &c));
    NUMBERS(row, {name, c.value}, {string_of("%s_low", name).text, c.low},
            {string_of("%s_high", name).text, c.high});
    return PETSC_SUCCESS;
}

PetscErrorCode agreement_correlate(const json_t *pairs, rated_metric metric, const char *type, json_t *row)
{
    selection s;
    PetscCall(selection_create(pairs, &s));
    select_pairs(pairs, metric, type, &s);
    NUMBERS(row, {"pairs", (double)s.values.count});
    PetscCall(add_correlation(&s.values, PEARSON, "pearson", row));
    PetscCall(add_correlation(&s.values, SPEARMAN, "spearman", row));
    PetscCall(add_correlation(&s.values, KENDALL, "kendall", row));
    s.values.x = s.fitted;
    PetscCall(add_correlation(&s.values, PEARSON, "pearson_logistic", row));
    memory_release(s.x);
    return PETSC_SUCCESS;
}
