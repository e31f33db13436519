/* The information in a user's table: the choice of an estimator, and the columns that none can use. */
#include "base/result_table.h"
#include "partition/memory.h"
#include "stats/gaussianize.h"
#include "stats/histogram.h"
#include "stats/information.h"
#include "stats/marginal.h"
#include "stats/named_samples.h"

enum { MEASURE, SPLIT, ESTIMATOR, BINS, SEED, OPTIONS };
enum { AUTOMATIC, GAUSSIANIZATION, HISTOGRAM };

static const call_option OPTION_TABLE[] = {
    {"measure", CALL_WORD, TOTAL_CORRELATION, 0, 0, "total-correlation|mutual-information|entropy"},
    {"split", CALL_WHOLE, 1, 1, 1e9, NULL},
    {"estimator", CALL_WORD, AUTOMATIC, 0, 0, "auto|gaussianization|histogram"},
    {"bins", CALL_WHOLE, NAN, 2, MAX_BINS, NULL},
    SEED_OPTION,
    {0}};

typedef struct {
    const striate_samples *table;
    call_value option[OPTIONS];
    samples varying; /* the columns that are not constant */
    information_request request;
    PetscBool by_histogram, merges_values;
    int bins;
    string warning;
} measurement;

static const char *name_of(const measurement *m, int column)
{
    return json_string_value(json_array_get(m->table->names, column));
}

static PetscErrorCode choose_estimator(measurement *m, const column_facts *facts)
{
    const samples *all = &m->table->samples;
    const int estimator = (int)m->option[ESTIMATOR].number;
    if (all->columns != 2 || m->request.what == JOINT_ENTROPY) {
        CHECK_INPUT(estimator != HISTOGRAM,
                    "the histogram gives the information between two columns; use gaussianization here");
        return PETSC_SUCCESS;
    }

    /* A pair is discrete if each combination of its values can have a well-filled cell of its own. */
    const double levels = fmax(facts[0].distinct, facts[1].distinct);
    const int discrete = levels <= MAX_BINS && 5 * facts[0].distinct * facts[1].distinct <= (double)all->rows;
    if (m->option[BINS].given)
        m->bins = (int)m->option[BINS].number;
    else if (discrete)
        m->bins = (int)fmax(2, levels);
    else
        m->bins = histogram_bins_for((double)all->rows, MAX_BINS);
    m->merges_values = (PetscBool)(levels > m->bins);

    const int suits_histogram =
        discrete || m->option[BINS].given || fmin(facts[0].distinct, facts[1].distinct) <= 10;
    m->by_histogram = (PetscBool)(estimator == HISTOGRAM || (estimator == AUTOMATIC && suits_histogram));
    return PETSC_SUCCESS;
}

static void note_ties(measurement *m, int column, double distinct)
{
    enum { LONGEST_WARNING = 600 };
    if (distinct >= 0.5 * (double)m->table->samples.rows || strlen(m->warning.text) >= LONGEST_WARNING)
        return;
    if (distinct == 1)
        string_add_item(
            &m->warning, "; ",
            string_of("column %s is constant (1 value) and shares nothing", name_of(m, column)).text);
    else
        string_add_item(&m->warning, "; ",
                        string_of("column %s has ties (%.0f values)", name_of(m, column), distinct).text);
}

static PetscErrorCode check_not_a_copy(const measurement *m, const column_facts *facts, int column)
{
    if (m->by_histogram && facts[column].distinct <= m->bins)
        return PETSC_SUCCESS;
    for (int k = 0; k < column; k++)
        CHECK_INPUT(
            facts[k].signature[0] != facts[column].signature[0] &&
                facts[k].signature[0] != facts[column].signature[1],
            "%s: columns %s and %s are identical, or one is a monotone function of the other, so they share "
            "all their information, which is infinite for continuous values; leave one out",
            m->table->origin.text, name_of(m, k), name_of(m, column));
    return PETSC_SUCCESS;
}

/* Leaves out constant columns, notes ties, and refuses columns that are copies of each other. */
static PetscErrorCode screen_columns(measurement *m, const column_facts *facts, int *kept)
{
    const samples *all = &m->table->samples;
    int count = 0;
    for (int j = 0; j < all->columns; j++) {
        note_ties(m, j, facts[j].distinct);
        if (facts[j].distinct == 1) {
            CHECK_INPUT(m->request.what != JOINT_ENTROPY,
                        "%s: column %s is constant, so the entropy is minus infinity; leave it out",
                        m->table->origin.text, name_of(m, j));
            continue;
        }
        PetscCall(check_not_a_copy(m, facts, j));
        if (j < m->option[SPLIT].number)
            m->request.split++;
        kept[count++] = j;
    }
    return samples_select(all, kept, count, &m->varying);
}

static PetscErrorCode check_shape(const measurement *m)
{
    const samples *all = &m->table->samples;
    const char *origin = m->table->origin.text;
    CHECK_INPUT(all->rows >= information_least_rows(all->columns),
                "%s has too few samples: %td row%s, and %d column%s at least %td; each sample is a row",
                origin, all->rows, text_plural(all->rows), all->columns,
                all->columns == 1 ? " needs" : "s need", information_least_rows(all->columns));
    if (m->request.what == MUTUAL_INFORMATION)
        CHECK_INPUT(m->option[SPLIT].number < all->columns,
                    "%s: a split after column %g of %d leaves none for the second block", origin,
                    m->option[SPLIT].number, all->columns);
    else
        CHECK_INPUT(!m->option[SPLIT].given, "%s applies to mutual information alone", ARGUMENT("split"));
    CHECK_INPUT(all->columns > 1 || m->request.what == JOINT_ENTROPY,
                "%s: total correlation needs at least two columns; for the entropy of one, give %s", origin,
                ARGUMENT("measure"));
    return PETSC_SUCCESS;
}

static PetscErrorCode prepare(const striate_samples *table, const striate_options *options, measurement *m)
{
    *m = (measurement){.table = table};
    CHECK_INPUT(table, "the samples are NULL");
    PetscCall(call_options_read(options, "striate_information", OPTION_TABLE, m->option));
    m->request = (information_request){.what = (measure)m->option[MEASURE].number,
                                       .with_baseline = PETSC_TRUE,
                                       .draws = {(uint64_t)m->option[SEED].number, 0},
                                       .monitor = call_options_monitor(options)};
    PetscCall(check_shape(m));

    const int columns = table->samples.columns;
    column_facts *facts;
    PetscCall(memory_allocate(columns * (sizeof *facts + sizeof(int)), &facts));
    samples view = table->samples; /* finding the facts writes nothing */
    PetscErrorCode code = marginal_facts(&view, facts);
    if (!code)
        code = choose_estimator(m, facts);
    if (!code)
        code = screen_columns(m, facts, (int *)(facts + columns));
    memory_release(facts);
    return code;
}

/* Once the constant columns are out, there may be nothing left to share. */
static PetscBool is_zero(const measurement *m)
{
    if (m->request.what == MUTUAL_INFORMATION)
        return (PetscBool)(m->request.split == 0 || m->request.split == m->varying.columns);
    return (PetscBool)(m->request.what == TOTAL_CORRELATION && m->varying.columns < 2);
}

static PetscErrorCode estimate_bits(measurement *m, estimate *e)
{
    const char *origin = m->table->origin.text;
    *e = (estimate){0};
    if (is_zero(m))
        return PETSC_SUCCESS;
    if (m->by_histogram)
        return histogram_information(&m->varying, m->bins, m->merges_values, m->request.draws, e);
    PetscCall(information_estimate(&m->varying, &m->request, e));
    if (e->interrupted)
        return PETSC_SUCCESS;
    CHECK_INPUT(isfinite(e->bits) || m->request.what != JOINT_ENTROPY,
                "%s has tied values or linearly dependent columns, so it has no finite differential entropy; "
                "add noise of the size of its rounding",
                origin);
    CHECK_INPUT(
        isfinite(e->bits),
        "%s: some columns are a linear function of others, so the information is infinite; leave those out",
        origin);
    if (e->steps == GAUSSIANIZATION_STEP_LIMIT)
        string_add_item(&m->warning, "; ",
                        "the estimate was still rising at its step limit, so it is a lower bound");
    return PETSC_SUCCESS;
}

static json_t *row_of(const measurement *m, estimate e)
{
    static const char *const measures[] = {"total correlation", "mutual information", "joint entropy"};
    striate_reason reason = STRIATE_CONVERGED;
    if (e.interrupted)
        reason = STRIATE_INTERRUPTED;
    else if (e.steps == GAUSSIANIZATION_STEP_LIMIT)
        reason = STRIATE_STEP_LIMIT;
    json_t *row = json_pack("{ss so so so so sI so ss}", "measure", measures[m->request.what], "bits",
                            json_finite(e.bits), "low", json_finite(e.low), "high", json_finite(e.high),
                            "shuffled", json_finite(e.shuffled), "samples", (json_int_t)m->varying.rows,
                            "warning", json_text(m->warning.text), "outcome", outcome_name(reason));
    if (m->by_histogram)
        json_object_update_new(row, json_pack("{ss si}", "estimator", "histogram", "bins", m->bins));
    else
        json_object_update_new(row, json_pack("{ss si}", "estimator", "gaussianization", "steps", e.steps));
    return row;
}

PetscErrorCode information_check(const striate_samples *table, const striate_options *options)
{
    measurement m;
    const PetscErrorCode code = prepare(table, options, &m);
    samples_destroy(&m.varying);
    return code;
}

double information_rank_bytes(const striate_samples *table)
{
    const samples *s = &table->samples;
    return 40e6 + (double)s->rows * (48 + s->columns * (24 + 40.0 / comm_size(s->comm)));
}

PetscErrorCode striate_information(const striate_samples *table, const striate_options *options,
                                   striate_table **result)
{
    measurement m;
    estimate e;
    CHECK_RESULT(result);
    PetscErrorCode code = prepare(table, options, &m);
    if (!code)
        code = estimate_bits(&m, &e);
    if (!code)
        code = result_table_create(row_of(&m, e), result);
    samples_destroy(&m.varying);
    return code;
}
