/* The information in a user's table: the choice of an estimator, and a second one to check it. */
#include "base/result_table.h"
#include "stats/gaussianize.h"
#include "stats/histogram.h"
#include "stats/neighbours.h"
#include "stats/table_parts.h"

enum { MEASURE, SPLIT, ESTIMATOR, BINS, NEIGHBOURS, SEED, OPTIONS };

static const call_option OPTION_TABLE[] = {
    {"measure", CALL_WORD, TOTAL_CORRELATION, 0, 0, "total-correlation|mutual-information|entropy"},
    {"split", CALL_WHOLE, 1, 1, 1e9, NULL},
    {"estimator", CALL_WORD, BY_CHOICE, 0, 0, ESTIMATOR_WORDS},
    {"bins", CALL_WHOLE, NAN, 2, MAX_BINS, NULL},
    {"neighbours", CALL_WHOLE, 2, 1, MAX_NEIGHBOURS, NULL},
    SEED_OPTION,
    {0}};

/* Nearest neighbours read ever lower as columns are added, and past these make no check of another estimator.
 * Gaussianization checks them for as long as it is quick. */
enum { CHECKED_INFORMATION_COLUMNS = 8, CHECKED_CORRELATION_COLUMNS = 2, WIDEST_QUICK_GAUSSIANIZATION = 64 };

typedef struct {
    estimator method;
    estimate value;
    ptrdiff_t rows;
} reading;

typedef struct {
    table_question question;
    const samples *all;
    estimator asked;
    samples first_part; /* a copy only if there are several */
    screening first;
    estimate_journal journal;
    reading main, check; /* the check has no rows if none was made */
    string warning;
} measurement;

static PetscBool has_labels(const measurement *m)
{
    for (size_t j = 0; j < json_array_size(m->question.table->are_labels); j++)
        if (json_is_true(json_array_get(m->question.table->are_labels, j)))
            return PETSC_TRUE;
    return PETSC_FALSE;
}

static PetscBool suits_histogram(const measurement *m)
{
    const screening *s = &m->first;
    if (m->all->columns != 2 || m->question.request.what == JOINT_ENTROPY)
        return PETSC_FALSE;
    return (PetscBool)(s->has_cells || m->question.bins ||
                       fmin(s->facts[0].distinct, s->facts[1].distinct) <= 10);
}

static PetscBool has_rows_to_gaussianize(const measurement *m)
{
    return (PetscBool)(m->first_part.rows >= information_least_rows(m->all->columns));
}

static estimator choose_estimator(const measurement *m)
{
    if (m->asked != BY_CHOICE)
        return m->asked;
    if (suits_histogram(m))
        return BY_HISTOGRAM;
    if ((has_labels(m) && m->all->columns <= CHECKED_INFORMATION_COLUMNS) ||
        (m->first.discrete >= 0 && !has_rows_to_gaussianize(m)))
        return BY_NEIGHBOURS;
    return BY_GAUSSIANIZATION;
}

/* BY_CHOICE stands for none. */
static estimator choose_check(const measurement *m)
{
    const measure what = m->question.request.what;
    const int columns = m->all->columns;
    if (m->first.has_cells && what != JOINT_ENTROPY) /* the counts are then the plain answer */
        return m->main.method == BY_HISTOGRAM ? BY_CHOICE : BY_HISTOGRAM;
    if (m->main.method == BY_NEIGHBOURS) {
        if (m->first.discrete >= 0)
            return suits_histogram(m) ? BY_HISTOGRAM : BY_CHOICE;
        return columns <= WIDEST_QUICK_GAUSSIANIZATION && has_rows_to_gaussianize(m) ? BY_GAUSSIANIZATION
                                                                                     : BY_CHOICE;
    }
    const int widest = what == MUTUAL_INFORMATION ? CHECKED_INFORMATION_COLUMNS : CHECKED_CORRELATION_COLUMNS;
    if (what != JOINT_ENTROPY && (columns <= widest || m->first.discrete >= 0))
        return BY_NEIGHBOURS;
    return BY_CHOICE;
}

static PetscErrorCode check_row_count(const measurement *m, ptrdiff_t least)
{
    const samples *all = m->all;
    CHECK_INPUT(all->rows >= least,
                "%s has too few samples: %td row%s, and %d column%s at least %td; each sample is a row",
                m->question.table->origin.text, all->rows, text_plural(all->rows), all->columns,
                all->columns == 1 ? " needs" : "s need", least);
    return PETSC_SUCCESS;
}

static PetscErrorCode check_shape(const measurement *m, const call_value *option)
{
    const samples *all = m->all;
    const measure what = m->question.request.what;
    const char *origin = m->question.table->origin.text;
    if (all->rows < information_least_rows(1))
        return check_row_count(m, information_least_rows(all->columns));
    if (what == MUTUAL_INFORMATION)
        CHECK_INPUT(option[SPLIT].number < all->columns,
                    "%s: a split after column %g of %d leaves none for the second block", origin,
                    option[SPLIT].number, all->columns);
    else
        CHECK_INPUT(!option[SPLIT].given, "%s applies to mutual information alone", ARGUMENT("split"));
    CHECK_INPUT(all->columns > 1 || what == JOINT_ENTROPY,
                "%s: total correlation needs at least two columns; for the entropy of one, give %s", origin,
                ARGUMENT("measure"));
    CHECK_INPUT(m->asked != BY_HISTOGRAM || (all->columns == 2 && what != JOINT_ENTROPY),
                "the histogram gives the information between two columns; use gaussianization here");
    CHECK_INPUT(m->question.neighbours < all->rows, "%s is %d, and %s has only %td rows",
                ARGUMENT("neighbours"), m->question.neighbours, origin, all->rows);
    return PETSC_SUCCESS;
}

static PetscErrorCode prepare(const striate_samples *table, const striate_options *options, measurement *m)
{
    call_value option[OPTIONS];
    *m = (measurement){0};
    CHECK_INPUT(table, "the samples are NULL");
    PetscCall(call_options_read(options, "striate_information", OPTION_TABLE, option));
    m->all = &table->samples;
    m->asked = (estimator)option[ESTIMATOR].number;
    m->question = (table_question){.table = table,
                                   .request = {.what = (measure)option[MEASURE].number,
                                               .split = (int)option[SPLIT].number,
                                               .unmixes = PETSC_TRUE,
                                               .draws = {(uint64_t)option[SEED].number, 0}},
                                   .bins = option[BINS].given ? (int)option[BINS].number : 0,
                                   .neighbours = (int)option[NEIGHBOURS].number};
    PetscCall(check_shape(m, option));
    m->first_part = *m->all;
    if (m->all->rows > PART_ROWS)
        PetscCall(
            samples_take_part(m->all, table_parts(m->all->rows, PART_ROWS), 0, EVERY_RANK, &m->first_part));
    PetscCall(screening_create(&m->question, &m->first_part, &m->first));
    m->main = (reading){.method = choose_estimator(m), .rows = m->all->rows};
    if (m->main.method == BY_GAUSSIANIZATION)
        PetscCall(check_row_count(m, information_least_rows(m->all->columns)));
    return screening_estimate(&m->first, m->main.method, NULL, PETSC_FALSE, &m->warning, NULL);
}

static void release(measurement *m)
{
    screening_release(&m->first);
    if (m->first_part.rows > 0 && m->first_part.rows < m->all->rows)
        samples_destroy(&m->first_part);
    json_decref(m->journal.finished);
}

/* The check takes only as many rows as are quick. One that cannot be made is left out. */
static PetscErrorCode make_check(measurement *m, estimator method)
{
    const ptrdiff_t parts = table_parts(m->first_part.rows, neighbours_quick_rows(m->all->columns));
    samples rows;
    screening s;
    PetscCall(samples_take_part(&m->first_part, parts, 0, EVERY_RANK, &rows));
    m->check = (reading){.method = method, .rows = rows.rows};
    PetscErrorCode code = screening_create(&m->question, &rows, &s);
    if (!code)
        code = journal_estimate(&m->journal, &s, method, PETSC_FALSE, &m->check.value);
    screening_release(&s);
    samples_destroy(&rows);
    if (code || m->check.value.interrupted)
        m->check.rows = 0;
    if (!code)
        m->main.value.interrupted = m->check.value.interrupted;
    return code == PETSC_ERR_USER_INPUT ? PETSC_SUCCESS : code;
}

static PetscBool is_above(const reading *a, const reading *b)
{
    return (PetscBool)(a->rows > 0 && b->rows > 0 && a->value.low > b->value.high);
}

static PetscErrorCode turn_to_neighbours(measurement *m)
{
    m->main.method = BY_NEIGHBOURS;
    m->warning.text[0] = '\0';
    PetscCall(screening_estimate(&m->first, BY_NEIGHBOURS, NULL, PETSC_FALSE, &m->warning, NULL));
    return table_estimate(&m->journal, m->all, &m->first, BY_NEIGHBOURS, &m->main.value);
}

/* Both estimators err low where they fail, so left to itself it takes the one that is clearly higher. */
static PetscErrorCode estimate_and_check(measurement *m)
{
    const PetscBool may_turn = (PetscBool)(m->asked == BY_CHOICE && m->main.method == BY_GAUSSIANIZATION);
    const PetscErrorCode code =
        table_estimate(&m->journal, m->all, &m->first, m->main.method, &m->main.value);
    if (code == PETSC_ERR_USER_INPUT && may_turn && m->first.discrete >= 0)
        return turn_to_neighbours(m); /* classes carry finite information, however the other columns depend */
    PetscCall(code);
    if (m->main.value.interrupted || choose_check(m) == BY_CHOICE)
        return PETSC_SUCCESS;
    PetscCall(make_check(m, choose_check(m)));
    if (!may_turn || m->check.method != BY_NEIGHBOURS || !is_above(&m->check, &m->main))
        return PETSC_SUCCESS;
    m->check = m->main;
    return turn_to_neighbours(m);
}

static string describe(const measurement *m, const reading *r)
{
    string text = string_of("%s reads %.4g bits (%.4g to %.4g", text_word_at(ESTIMATOR_WORDS, r->method).text,
                            r->value.bits, r->value.low, r->value.high);
    if (r->rows < m->all->rows)
        string_add(&text, ", from %td of the rows", r->rows);
    string_add(&text, ")");
    return text;
}

static json_t *row_of(measurement *m)
{
    static const char *const measures[] = {"total correlation", "mutual information", "joint entropy"};
    const estimate e = m->main.value;
    striate_reason reason = STRIATE_CONVERGED;
    if (e.interrupted) {
        reason = STRIATE_INTERRUPTED;
    } else if (e.steps == GAUSSIANIZATION_STEP_LIMIT) {
        reason = STRIATE_STEP_LIMIT;
        string_add_item(&m->warning, "; ",
                        "the estimate was still rising at its step limit, so it is a lower bound");
    }
    if (is_above(&m->main, &m->check) || is_above(&m->check, &m->main))
        string_add_item(
            &m->warning, "; ",
            string_of("the estimators disagree by more than their intervals: %s and %s. Each misses "
                      "some kinds of dependence, so the %s is likely the nearer",
                      describe(m, &m->main).text, describe(m, &m->check).text,
                      m->question.request.what == JOINT_ENTROPY ? "lower" : "higher")
                .text);
    json_t *row = json_pack("{ss ss so so so so sI sI so ss}", "measure", measures[m->question.request.what],
                            "estimator", text_word_at(ESTIMATOR_WORDS, m->main.method).text, "bits",
                            json_finite(e.bits), "low", json_finite(e.low), "high", json_finite(e.high),
                            "shuffled", json_finite(e.shuffled), "samples", (json_int_t)m->all->rows, "parts",
                            (json_int_t)table_parts(m->all->rows, PART_ROWS), "warning",
                            json_text(m->warning.text), "outcome", outcome_name(reason));
    if (m->main.method == BY_HISTOGRAM)
        json_object_set_new(row, "bins", json_integer(m->first.bins));
    else if (m->main.method == BY_NEIGHBOURS)
        json_object_set_new(row, "neighbours", json_integer(m->question.neighbours));
    else
        json_object_set_new(row, "steps", json_integer(e.steps));
    if (m->check.rows == 0)
        return row;
    json_object_set_new(row, "check_estimator",
                        json_string(text_word_at(ESTIMATOR_WORDS, m->check.method).text));
    json_object_set_new(row, "check_samples", json_integer(m->check.rows));
    return NUMBERS(row, {"check_bits", m->check.value.bits}, {"check_low", m->check.value.low},
                   {"check_high", m->check.value.high});
}

PetscErrorCode information_check(const striate_samples *table, const striate_options *options)
{
    measurement m;
    const PetscErrorCode code = prepare(table, options, &m);
    release(&m);
    return code;
}

/* The table; the first part, the part in hand and its passage between ranks; and the larger of
 * Gaussianization's copies, with those of a checkpoint, and the trees of nearest neighbours, which every rank
 * has whole. */
double information_rank_bytes(ptrdiff_t rows, int columns, int ranks, PetscBool asks_for_neighbours)
{
    const ptrdiff_t parts = table_parts(PetscMax(1, rows), PART_ROWS);
    const double part = (double)rows / (double)parts, row = 8.0 * columns + 1;
    const int is_by_parts = parts > 1 && columns <= NARROW_COLUMNS, sharing = is_by_parts ? 1 : ranks;
    const double gaussianizing = ((is_by_parts ? 2 : 4) * row + 20) / sharing;
    const double neighbours =
        asks_for_neighbours || columns <= NARROW_COLUMNS ? row / sharing + 1.75 * row : 0;
    double bytes = row * (double)rows / ranks + part * fmax(gaussianizing, neighbours);
    if (parts > 1)
        bytes += row * part * (1.0 / ranks + (ranks > 1 ? 2.0 : 1.0) / sharing);
    return bytes;
}

PetscErrorCode striate_information(const striate_samples *table, const striate_options *options,
                                   striate_table **result)
{
    measurement m;
    CHECK_RESULT(result);
    PetscErrorCode code = prepare(table, options, &m);
    if (!code)
        code = journal_open(call_options_monitor(options), &m.journal);
    if (!code)
        code = estimate_and_check(&m);
    if (!code)
        code = result_table_create(row_of(&m), result);
    release(&m);
    return code;
}
