#include "stats/screening.h"

#include "partition/memory.h"
#include "stats/histogram.h"
#include "stats/neighbours.h"

static const char *name_of(const screening *s, int column)
{
    return json_string_value(json_array_get(s->question->table->names, column));
}

static PetscBool holds_labels(const screening *s, int column)
{
    return (PetscBool)json_is_true(json_array_get(s->question->table->are_labels, column));
}

static PetscBool is_discrete(const screening *s, int column)
{
    const double distinct = s->facts[column].distinct;
    return (PetscBool)(holds_labels(s, column) ||
                       (distinct <= MAX_BINS && 20 * distinct <= (double)s->rows->rows));
}

static int find_discrete(const screening *s)
{
    const information_request *request = &s->question->request;
    const int last = s->rows->columns - 1;
    if (request->what == JOINT_ENTROPY || (request->what == TOTAL_CORRELATION && last > 1))
        return -1;
    const int first_is = (last == 1 || request->split == 1) && is_discrete(s, 0);
    const int last_is = (last == 1 || request->split == last) && is_discrete(s, last);
    if (first_is && (!last_is || s->facts[0].distinct <= s->facts[last].distinct))
        return 0;
    return last_is ? last : -1;
}

static void choose_bins(screening *s)
{
    const double rows = (double)s->rows->rows, levels = fmax(s->facts[0].distinct, s->facts[1].distinct);
    s->has_cells = (PetscBool)(levels <= MAX_BINS && 5 * s->facts[0].distinct * s->facts[1].distinct <= rows);
    s->bins = s->has_cells ? (int)fmax(2, levels) : histogram_bins_for(rows, MAX_BINS);
    for (int j = 0; j < 2; j++)
        if (holds_labels(s, j))
            s->bins = (int)fmax(s->bins, fmin(MAX_BINS, s->facts[j].distinct));
    if (s->question->bins)
        s->bins = s->question->bins;
}

PetscErrorCode screening_create(const table_question *question, const samples *rows, screening *s)
{
    samples view = *rows; /* finding the facts writes nothing */
    *s = (screening){.question = question, .rows = rows};
    PetscCall(memory_allocate(rows->columns * sizeof *s->facts, &s->facts));
    PetscCall(marginal_facts(&view, s->facts));
    s->discrete = find_discrete(s);
    if (rows->columns == 2)
        choose_bins(s);
    return PETSC_SUCCESS;
}

void screening_release(screening *s)
{
    memory_release(s->facts);
    s->facts = NULL;
}

static void note(string *warning, const char *text)
{
    enum { LONGEST_WARNING = 600 };
    if (strlen(warning->text) < LONGEST_WARNING)
        string_add_item(warning, "; ", text);
}

/* The first earlier column in the same or the opposite order, or -1. */
static int original_of(const screening *s, int column)
{
    for (int k = 0; k < column; k++)
        if (s->facts[k].signature[0] == s->facts[column].signature[0] ||
            s->facts[k].signature[0] == s->facts[column].signature[1])
            return k;
    return -1;
}

/* Whether the estimate takes a column. One that is constant, or repeats one of its own block, adds nothing.
 */
static PetscErrorCode screen_column(const screening *s, estimator method, int column, string *warning,
                                    PetscBool *keep)
{
    const information_request *request = &s->question->request;
    const char *origin = s->question->table->origin.text, *name = name_of(s, column);
    const double distinct = s->facts[column].distinct;
    const int original = original_of(s, column);
    *keep = PETSC_FALSE;
    if (distinct == 1) {
        CHECK_INPUT(request->what != JOINT_ENTROPY,
                    "%s: column %s is constant, so the entropy is minus infinity; leave it out", origin,
                    name);
        note(warning, string_of("column %s is constant (1 value) and shares nothing", name).text);
        return PETSC_SUCCESS;
    }
    if (original >= 0 && request->what == MUTUAL_INFORMATION &&
        (original < request->split) == (column < request->split)) {
        note(warning, string_of("column %s repeats %s, and was left out", name, name_of(s, original)).text);
        return PETSC_SUCCESS;
    }
    CHECK_INPUT(!holds_labels(s, column) || 2 * distinct <= (double)s->rows->rows,
                "%s: column %s has %.0f different labels in %td rows, so it names rows, not classes", origin,
                name, distinct, s->rows->rows);
    CHECK_INPUT(!holds_labels(s, column) || method != BY_HISTOGRAM || distinct <= s->bins,
                "%s: column %s has %.0f labels, more than the histogram's %d bins; use knn", origin, name,
                distinct, s->bins);
    const int has_own_bins = method == BY_HISTOGRAM && distinct <= s->bins;
    const int as_classes = method == BY_NEIGHBOURS && s->discrete >= 0 && is_discrete(s, column);
    CHECK_INPUT(
        original < 0 || has_own_bins || as_classes,
        "%s: columns %s and %s are identical, or one is a monotone function of the other, so they share "
        "all their information, which is infinite for continuous values; leave one out",
        origin, name_of(s, PetscMax(0, original)), name);
    if (distinct < 0.5 * (double)s->rows->rows && !holds_labels(s, column) &&
        !(as_classes && column == s->discrete))
        note(warning, string_of("column %s has ties (%.0f values)", name, distinct).text);
    if (holds_labels(s, column) && s->facts[column].singles > 0)
        note(warning,
             string_of("%.0f of the %.0f labels in column %s occur only once, as a misspelling or a row of "
                       "totals would",
                       s->facts[column].singles, distinct, name)
                 .text);
    *keep = PETSC_TRUE;
    return PETSC_SUCCESS;
}

/* What is left of the columns. */
typedef struct {
    int *column, count;
    int split, discrete;
} kept_columns;

static PetscErrorCode screen_columns(const screening *s, estimator method, string *warning,
                                     kept_columns *kept)
{
    for (int j = 0; j < s->rows->columns; j++) {
        PetscBool keep;
        PetscCall(screen_column(s, method, j, warning, &keep));
        if (!keep)
            continue;
        if (j < s->question->request.split)
            kept->split++;
        if (j == s->discrete)
            kept->discrete = kept->count;
        kept->column[kept->count++] = j;
    }
    return PETSC_SUCCESS;
}

/* Once the constant columns are out, there may be nothing left to share. */
static PetscBool is_zero(measure what, const kept_columns *kept)
{
    if (what == MUTUAL_INFORMATION)
        return (PetscBool)(kept->split == 0 || kept->split == kept->count);
    return (PetscBool)(what == TOTAL_CORRELATION && kept->count < 2);
}

static PetscErrorCode estimate_kept(const screening *s, estimator method, information_request request,
                                    const kept_columns *kept, estimate *result)
{
    const char *origin = s->question->table->origin.text;
    samples varying = *s->rows;
    PetscErrorCode code;
    *result = (estimate){0};
    if (is_zero(request.what, kept))
        return PETSC_SUCCESS;
    if (kept->count < s->rows->columns)
        PetscCall(samples_select(s->rows, kept->column, kept->count, &varying));
    request.split = kept->split;
    if (method == BY_HISTOGRAM)
        code = histogram_information(&varying, s->bins,
                                     (PetscBool)(fmax(s->facts[0].distinct, s->facts[1].distinct) > s->bins),
                                     request.draws, result);
    else if (method == BY_NEIGHBOURS)
        code = neighbours_estimate(&varying, &request, s->question->neighbours, kept->discrete, result);
    else
        code = information_estimate(&varying, &request, result);
    if (kept->count < s->rows->columns)
        samples_destroy(&varying);
    if (code || result->interrupted)
        return code;
    CHECK_INPUT(isfinite(result->bits) || request.what != JOINT_ENTROPY,
                "%s has tied values or linearly dependent columns, so it has no finite differential entropy; "
                "add noise of the size of its rounding",
                origin);
    CHECK_INPUT(
        isfinite(result->bits),
        "%s: some columns are a linear function of others, so the information is infinite; leave those out",
        origin);
    return PETSC_SUCCESS;
}

PetscErrorCode screening_estimate(const screening *s, estimator method, const iteration_monitor *monitor,
                                  PetscBool with_baseline, string *warning, estimate *result)
{
    information_request request = s->question->request;
    kept_columns kept = {.discrete = -1};
    request.monitor = monitor;
    request.with_baseline = with_baseline;
    PetscCall(memory_allocate(s->rows->columns * sizeof *kept.column, &kept.column));
    PetscErrorCode code = screen_columns(s, method, warning, &kept);
    if (!code && result)
        code = estimate_kept(s, method, request, &kept, result);
    memory_release(kept.column);
    return code;
}
