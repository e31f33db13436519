#include "analysis/redundancy/pair_tables.h"

#include "partition/memory.h"
#include "stats/information.h"

enum { BY_HISTOGRAM, BY_GAUSSIANIZATION };
static const char *const ESTIMATOR_NAMES[PAIR_ESTIMATORS] = {"histogram", "gaussianization"};

typedef enum { USABLE, TOO_FEW, CONSTANT, IDENTICAL, ABSENT } sample_quality;
static const char *const QUALITY_NOTES[] = {"", "too few samples", "constant", "identical, so infinite",
                                            "the model lacks this band"};

/* All doubles, so that ranks can add theirs. */
typedef struct {
    double bits, low, high, shuffled, samples, quality;
} cell;

static cell cell_of(estimate e, double count)
{
    return (cell){e.bits, e.low, e.high, e.shuffled, count, isfinite(e.bits) ? USABLE : IDENTICAL};
}

/* A flat image gives values that differ by rounding alone. */
static PetscBool varies(const double *column, ptrdiff_t rows)
{
    for (ptrdiff_t i = 1; i < rows; i++)
        if (fabs(column[i] - column[0]) > 1e-6 * fabs(column[0]))
            return PETSC_TRUE;
    return PETSC_FALSE;
}

static sample_quality quality_of(const samples *s)
{
    const double *x = samples_column(s, 0), *y = samples_column(s, 1);
    if (s->rows < information_least_rows(2))
        return TOO_FEW;
    if (!varies(x, s->rows) || !varies(y, s->rows))
        return CONSTANT;
    if (memcmp(x, y, s->rows * sizeof(double)) == 0)
        return IDENTICAL;
    return USABLE;
}

/* The counts of every pair replace the estimate from the kept ones, but for its shuffled reading. */
static PetscErrorCode estimate_from_counts(const pair_statistics *c, int row, cell *result)
{
    const ptrdiff_t size = (ptrdiff_t)c->groups * c->plan.bins * c->plan.bins;
    const double *counts = c->counts + row * size;
    double total = 0;
    estimate e;
    for (ptrdiff_t i = 0; i < size; i++)
        total += counts[i];
    PetscCall(histogram_estimate(counts, c->plan.bins, c->groups > 1 ? c->groups : 0, PETSC_TRUE, &e));
    e.shuffled = result->shuffled;
    *result = cell_of(e, total);
    return PETSC_SUCCESS;
}

static PetscErrorCode estimate_row(const pair_statistics *c, int row, const samples *s, cell *cells)
{
    const information_request request = {
        .what = TOTAL_CORRELATION, .with_baseline = PETSC_TRUE, .draws = {c->plan.seed, 0}};
    const sample_quality quality = c->row[row].absent ? ABSENT : quality_of(s);
    if (quality != USABLE) {
        const double bits = quality == CONSTANT ? 0 : NAN;
        cells[BY_HISTOGRAM] = cells[BY_GAUSSIANIZATION] =
            (cell){bits, bits, bits, bits, (double)s->rows, quality};
        return PETSC_SUCCESS;
    }
    estimate e;
    PetscCall(information_estimate(s, &request, &e));
    cells[BY_GAUSSIANIZATION] = cell_of(e, (double)s->rows);

    int bins = c->plan.bins;
    if (!c->plan.streams)
        bins = histogram_bins_for((double)s->rows, bins);
    PetscCall(histogram_information(s, bins, PETSC_TRUE, request.draws, &e));
    cells[BY_HISTOGRAM] = cell_of(e, (double)s->rows);
    if (c->plan.streams)
        PetscCall(estimate_from_counts(c, row, &cells[BY_HISTOGRAM]));
    return PETSC_SUCCESS;
}

static double paper_value(const pair_statistics *c, const pair_row *row, int estimator)
{
    const published_pairs *published = c->dense_model->preset->kind->published;
    if (!published)
        return NAN;
    if (row->variant < 0)
        return published->bits(row->kind, 0, estimator);
    return published->bits(row->kind, c->plan.gamma[row->variant], estimator);
}

static json_t *labelled(const pair_statistics *c, const pair_row *row, int estimator)
{
    const double gamma = row->variant < 0 ? NAN : c->plan.gamma[row->variant];
    return json_pack("{ss so ss}", "domain", row->domain, "gamma", json_finite(gamma), "estimator",
                     ESTIMATOR_NAMES[estimator]);
}

static void list_pairs(const pair_statistics *c, cell (*cells)[PAIR_ESTIMATORS], json_t *rows)
{
    for (int i = 0; i < c->rows; i++)
        for (int e = 0; e < PAIR_ESTIMATORS; e++) {
            const cell *x = &cells[i][e];
            json_t *row = labelled(c, &c->row[i], e);
            json_object_update_new(
                row, json_pack("{ss so so so so so sI ss}", "pair", pair_kinds[c->row[i].kind].name, "bits",
                               json_finite(x->bits), "low", json_finite(x->low), "high", json_finite(x->high),
                               "shuffled", json_finite(x->shuffled), "paper",
                               json_finite(paper_value(c, &c->row[i], e)), "samples", (json_int_t)x->samples,
                               "note", QUALITY_NOTES[(int)x->quality]));
            json_array_append_new(rows, row);
        }
}

/* Each domain's mean over the pairs that the model has, against that of the domain that it was made from. */
static void list_shares(const pair_statistics *c, cell (*cells)[PAIR_ESTIMATORS], int estimator, json_t *rows)
{
    double before = NAN, paper_before = NAN;
    for (int first = 0, count; first < c->rows; first += count) {
        double mean = 0, paper = 0, present = 0;
        if (c->row[first].kind)
            count = PAIR_KINDS - 1;
        else
            count = 1;
        for (int k = first; k < first + count; k++) {
            if (c->row[k].absent)
                continue;
            mean += cells[k][estimator].bits;
            paper += paper_value(c, &c->row[k], estimator);
            present++;
        }
        mean /= present;
        paper /= present;
        json_t *row = labelled(c, &c->row[first], estimator);
        json_object_update_new(row, json_pack("{so so so}", "mean_bits", json_finite(mean), "removed",
                                              json_finite(1 - mean / before), "paper_removed",
                                              json_finite(1 - paper / paper_before)));
        json_array_append_new(rows, row);

        /* Every gamma normalizes the same linear response. */
        if (c->row[first].variant < 0) {
            before = mean;
            paper_before = paper;
        }
    }
}

/* Copies the records that have been filled; a skipped image leaves its own empty. */
static multi_information_records gather_records(const pair_statistics *c, double *present,
                                                unsigned char *groups)
{
    multi_information_records records = {.first = present + 1, .stride = c->record_size, .group = groups};
    for (ptrdiff_t k = 0; k < c->plan.dense_count; k++) {
        const double *record = c->records + k * c->record_size;
        if (!(record[0] > 0))
            continue;
        memcpy(present + records.count * c->record_size, record, c->record_size * sizeof *record);
        groups[records.count] = (unsigned char)(record[0] - 1);
        if (groups[records.count] != groups[0])
            records.groups = c->groups;
        records.count++;
    }
    return records;
}

static PetscErrorCode list_multi_information(const pair_statistics *c, json_t *rows)
{
    const model *m = c->dense_model;
    unsigned char *groups;
    double *present;
    PetscCall(memory_allocate(c->plan.dense_count * c->record_size * sizeof *present, &present));
    PetscCall(memory_allocate(c->plan.dense_count, &groups));
    multi_information_records records = gather_records(c, present, groups);
    for (const stage *s = m->stage; s < m->stage + m->stages && records.count > 1; s++) {
        multi_information x;
        if (multi_information_record_size(s) == 0)
            continue;
        PetscCall(multi_information_estimate(s, &records, &x));

        /* The sampler marks a singular Jacobian so. */
        if (x.log_determinant < -1e200)
            x.log_determinant = x.removed.bits = x.removed.low = x.removed.high = NAN;
        json_array_append_new(
            rows, json_pack("{si ss so so so so so so sI}", "layer", s->layer, "stage", s->name, "bits",
                            json_finite(x.removed.bits), "low", json_finite(x.removed.low), "high",
                            json_finite(x.removed.high), "entropy_in", json_finite(x.input), "entropy_out",
                            json_finite(x.output), "log_determinant", json_finite(x.log_determinant),
                            "patches", (json_int_t)records.count));
        records.first += multi_information_record_size(s);
    }
    memory_release(present);
    memory_release(groups);
    return PETSC_SUCCESS;
}

PetscErrorCode pair_tables_create(MPI_Comm comm, const pair_statistics *c, pair_tables *tables)
{
    cell cells[MAX_ROWS][PAIR_ESTIMATORS] = {0};
    for (int i = comm_rank(comm); i < c->rows; i += comm_size(comm)) {
        samples s;
        PetscCall(pair_statistics_samples(c, i, &s));
        PetscCall(estimate_row(c, i, &s, cells[i]));
        samples_destroy(&s);
    }
    PetscCall(comm_sum(comm, &cells[0][0].bits, (ptrdiff_t)sizeof cells / (ptrdiff_t)sizeof(double)));
    *tables = (pair_tables){json_array(), json_array(), json_array()};
    list_pairs(c, cells, tables->pairs);
    for (int e = 0; e < PAIR_ESTIMATORS; e++)
        list_shares(c, cells, e, tables->shares);
    return list_multi_information(c, tables->multi_information);
}

void pair_tables_destroy(pair_tables *tables)
{
    json_decref(tables->pairs);
    json_decref(tables->shares);
    json_decref(tables->multi_information);
    *tables = (pair_tables){0};
}

json_t *pair_statistics_adapt(const pair_statistics *c)
{
    const model *m = c->dense_model;
    const published_pairs *published = m->preset->kind->published;
    if (!published)
        return NULL;
    json_t *dump = model_dump(m);
    for (int k = 0; k < 3 * MOMENT_SCALES; k++) {
        const double *sums = c->moments + (ptrdiff_t)3 * k;
        const double deviation = sqrt(sums[2] / sums[0] - PetscSqr(sums[1] / sums[0]));
        if (deviation > 0)
            published->adapt(m, k / 3 + 1, k % 3, c->plan.beta_factor * deviation, dump);
    }
    return dump;
}
