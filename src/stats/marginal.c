#include "stats/marginal.h"

#include "partition/memory.h"

static ptrdiff_t draw_below(uint64_t key, ptrdiff_t index, ptrdiff_t limit)
{
    return (ptrdiff_t)((random_stir(key, index) >> 31) * (uint64_t)limit >> 33);
}

static uint64_t key_of(random_source draws, int number)
{
    return (uint64_t)(random_uniform(draws, number) * 0x1p63);
}

static PetscErrorCode find_facts(void *context, int column, ptrdiff_t rows, double *values)
{
    column_facts *facts = (column_facts *)context + column;
    uint64_t rising = 0, falling = 0;
    int *order;
    PetscCall(memory_allocate(rows * (sizeof *order + 1) + 1, &order));
    unsigned char *tied = (unsigned char *)(order + rows);
    PetscCall(column_order(rows, values, order, tied));
    for (ptrdiff_t at = 0, end; at < rows; facts->distinct++, at = end) {
        end = column_tie_end(tied, at);
        facts->singles += end == at + 1;
        for (ptrdiff_t i = at; i < end; i++) {
            const uint64_t weight = random_stir(0, order[i]);
            rising += weight * (uint64_t)at;
            falling += weight * (uint64_t)(rows - end);
        }
    }
    facts->signature[0] = (double)(rising >> 11);
    facts->signature[1] = (double)(falling >> 11);
    memory_release(order);
    return PETSC_SUCCESS;
}

PetscErrorCode marginal_facts(samples *s, column_facts *facts)
{
    memset(facts, 0, s->columns * sizeof *facts);
    PetscCall(samples_each_column(s, find_facts, facts));
    return comm_sum(s->comm, &facts->distinct, s->columns * (ptrdiff_t)(sizeof *facts / sizeof(double)));
}

typedef struct {
    random_source draws;
    PetscBool is_smooth;
    double *score; /* by place in the order, with a variance of 1 */
    int *order;    /* and after it, the marks of ties */
} scoring;

/* Quantiles of a normal sample lie near the line through its quartiles; this allows ten standard errors. */
static PetscBool plainly_not_normal(const scoring *s, ptrdiff_t rows, const double *values)
{
    const ptrdiff_t low = rows / 4, high = rows - 1 - low, places[] = {rows / 50, rows - 1 - rows / 50};
    const double base = values[s->order[low]],
                 unit = (values[s->order[high]] - base) / (s->score[high] - s->score[low]);
    for (int i = 0; i < 2; i++)
        if (!(fabs((values[s->order[places[i]]] - base) / unit + s->score[low] - s->score[places[i]]) <
              35 / sqrt((double)rows)))
            return PETSC_TRUE;
    return PETSC_FALSE;
}

/* Shapiro and Francia's test: n (1 - r^2) between a normal sample and its scores is near 2.5, and seldom 8.
 */
static PetscBool standardized_if_normal(const scoring *s, ptrdiff_t rows, double *values)
{
    if (plainly_not_normal(s, rows, values))
        return PETSC_FALSE;
    const double n = (double)rows, range = values[s->order[rows - 1]] - values[s->order[0]];
    double mean = 0, squares = 0, products = 0;
    for (ptrdiff_t i = 0; i < rows; i++)
        mean += values[i] * (1 / n);
    for (ptrdiff_t i = 0; i < rows; i++) {
        const double x = (values[s->order[i]] - mean) * (1 / range);
        squares += x * x;
        products += x * s->score[i];
    }
    if (!(n - products * products / squares < 8))
        return PETSC_FALSE;
    const double scale = sqrt(n / squares) / range;
    for (ptrdiff_t i = 0; i < rows; i++)
        values[i] = (values[i] - mean) * scale;
    return PETSC_TRUE;
}

static void shuffle_places(uint64_t key, ptrdiff_t first, ptrdiff_t end, int *order)
{
    for (ptrdiff_t i = end - 1; i > first; i--) {
        const ptrdiff_t other = first + draw_below(key, i, i - first + 1);
        const int held = order[i];
        order[i] = order[other];
        order[other] = held;
    }
}

/* Knots have their scores, and lie a sixteenth of the way to the nearer end apart. Between them the map is
 * linear; where there are ties, a value lies at random between its own score and the next. */
static void score_smoothly(const scoring *s, uint64_t key, ptrdiff_t rows, const unsigned char *tied,
                           double *values)
{
    const double *score = s->score;
    for (ptrdiff_t at = 0, end; at < rows - 1; at = end) {
        end = at + 1 + PetscMin(at, rows - 1 - at) / 16;
        const double low = values[s->order[at]], high = values[s->order[end]];
        const int has_ties = memchr(tied + at + 1, 1, end - at) != NULL;
        for (ptrdiff_t i = at; i < end; i++) {
            double *value = &values[s->order[i]];
            if (has_ties)
                *value = score[i] +
                         (double)(random_stir(key, rows + i) >> 11) * 0x1p-53 * (score[i + 1] - score[i]);
            else
                *value = score[at] + (*value - low) / (high - low) * (score[end] - score[at]);
        }
    }
    values[s->order[rows - 1]] = score[rows - 1];
}

static PetscErrorCode score_column(void *context, int column, ptrdiff_t rows, double *values)
{
    const scoring *s = context;
    unsigned char *tied = (unsigned char *)(s->order + rows);
    PetscCall(column_order(rows, values, s->order, tied));
    if (!s->is_smooth && standardized_if_normal(s, rows, values))
        return PETSC_SUCCESS;
    const uint64_t key = key_of(s->draws, column);
    for (ptrdiff_t at = 0, end; at < rows; at = end) {
        end = column_tie_end(tied, at);
        shuffle_places(key, at, end, s->order);
    }
    if (s->is_smooth)
        score_smoothly(s, key, rows, tied, values);
    for (ptrdiff_t i = 0; i < rows && !s->is_smooth; i++)
        values[s->order[i]] = s->score[i];
    return PETSC_SUCCESS;
}

/* Between exact scores a few places apart, a line is close enough, except in the tails. */
static void fill_scores(ptrdiff_t rows, double *score)
{
    double squares = 0;
    score[0] = normal_quantile(0.5 / (double)rows);
    for (ptrdiff_t at = 0, step; at < rows / 2; at += step) {
        step = PetscMin(1 + at / 128, rows / 2 - at);
        score[at + step] = normal_quantile(((double)(at + step) + 0.5) / (double)rows);
        for (ptrdiff_t i = 1; i < step; i++)
            score[at + i] = score[at] + (score[at + step] - score[at]) * (double)i / (double)step;
    }
    for (ptrdiff_t i = 0; i < rows / 2; i++)
        squares += 2 * score[i] * score[i];
    const double scale = sqrt((double)rows / squares);
    for (ptrdiff_t i = 0; i < rows / 2; i++) {
        score[i] *= scale;
        score[rows - 1 - i] = -score[i];
    }
}

static PetscErrorCode score_columns(samples *s, scoring context)
{
    const ptrdiff_t rows = comm_rank(s->comm) < s->columns ? s->rows : 0;
    PetscCall(memory_allocate(rows * sizeof(double), &context.score));
    PetscCall(memory_allocate(rows * (sizeof(int) + 1) + 1, &context.order));
    if (rows)
        fill_scores(rows, context.score);
    PetscCall(samples_each_column(s, score_column, &context));
    memory_release(context.score);
    memory_release(context.order);
    return PETSC_SUCCESS;
}

PetscErrorCode marginal_gaussianize_smoothly(samples *s, random_source draws)
{
    return score_columns(s, (scoring){.draws = draws, .is_smooth = PETSC_TRUE});
}

PetscErrorCode marginal_gaussianize(samples *s, random_source draws)
{
    return score_columns(s, (scoring){.draws = draws});
}

typedef struct {
    int first;
    PetscBool together;
    random_source draws;
} shuffling;

static PetscErrorCode shuffle_column(void *context, int column, ptrdiff_t rows, double *values)
{
    const shuffling *s = context;
    const uint64_t key = key_of(s->draws, s->together ? 0 : column);
    for (ptrdiff_t i = rows - 1; i > 0 && column >= s->first; i--) {
        const ptrdiff_t other = draw_below(key, i, i + 1);
        const double held = values[i];
        values[i] = values[other];
        values[other] = held;
    }
    return PETSC_SUCCESS;
}

PetscErrorCode marginal_shuffle(samples *s, int first, PetscBool together, random_source draws)
{
    return samples_each_column(s, shuffle_column,
                               &(shuffling){first, together, random_named(draws, "shuffle")});
}

/* k spacings of n uniform values span a share whose logarithm has the mean digamma(k) - digamma(n + 1). The
 * window narrows toward the ends, where the density changes fast. */
PetscErrorCode marginal_surprise(void *context, int column, ptrdiff_t rows, double *values)
{
    (void)context;
    (void)column;
    const ptrdiff_t widest = (ptrdiff_t)ceil(cbrt((double)rows));
    const double whole = digamma((double)rows + 1), usual = digamma(2 * (double)widest);
    double *sorted;
    int *order;
    PetscCall(memory_allocate(rows * sizeof *order, &order));
    PetscCall(column_order(rows, values, order, NULL));
    PetscCall(memory_allocate(rows * sizeof *sorted, &sorted));
    for (ptrdiff_t i = 0; i < rows; i++)
        sorted[i] = values[order[i]];
    for (ptrdiff_t i = 0; i < rows; i++) {
        const ptrdiff_t reach = PetscMin(widest, 1 + PetscMin(i, rows - 1 - i) / 4);
        const ptrdiff_t low = PetscMax(0, i - reach), high = PetscMin(rows - 1, i + reach);
        values[order[i]] = log(sorted[high] - sorted[low]) + whole -
                           (high - low == 2 * widest ? usual : digamma((double)(high - low)));
    }
    memory_release(sorted);
    memory_release(order);
    return PETSC_SUCCESS;
}
