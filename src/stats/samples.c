#include "stats/samples.h"

#include "partition/memory.h"

#include <stdint.h>

static slab rows_of(const samples *s, int rank)
{
    const ptrdiff_t blocks = (s->rows + SAMPLE_BLOCK - 1) / SAMPLE_BLOCK;
    return slab_of_block(s->rows, slab_block(blocks, comm_size(s->comm)) * SAMPLE_BLOCK, rank);
}

PetscErrorCode samples_create(MPI_Comm comm, ptrdiff_t rows, int columns, samples *s)
{
    *s = (samples){.comm = comm, .rows = rows, .columns = columns};
    CHECK_INPUT(rows <= SAMPLE_ROW_LIMIT, "there are %td samples, past the limit of %d; draw some of them",
                rows, SAMPLE_ROW_LIMIT);
    s->own = rows_of(s, comm_rank(comm));
    PetscCall(memory_allocate(s->own.count, &s->group));
    return memory_allocate(s->own.count * columns * sizeof(double), &s->values);
}

void samples_destroy(samples *s)
{
    memory_release(s->values);
    memory_release(s->group);
    *s = (samples){0};
}

PetscErrorCode samples_select(const samples *s, const int *which, int count, samples *result)
{
    PetscCall(samples_create(s->comm, s->rows, count, result));
    result->groups = s->groups;
    memcpy(result->group, s->group, s->own.count);
    for (int j = 0; j < count; j++)
        memcpy(samples_column(result, j), samples_column(s, which ? which[j] : j),
               s->own.count * sizeof(double));
    return PETSC_SUCCESS;
}

/* The counts of all ranks, and then their first rows. */
static PetscErrorCode list_slabs(const samples *s, int **slabs)
{
    const int ranks = comm_size(s->comm);
    PetscCall(memory_allocate(2 * sizeof(int) * ranks, slabs));
    for (int rank = 0; rank < ranks; rank++) {
        (*slabs)[rank] = (int)rows_of(s, rank).count;
        (*slabs)[ranks + rank] = (int)rows_of(s, rank).first;
    }
    return PETSC_SUCCESS;
}

PetscErrorCode samples_each_column(samples *s, column_work *work, void *context)
{
    const int ranks = comm_size(s->comm), me = comm_rank(s->comm), own = (int)s->own.count;
    PetscErrorCode code = PETSC_SUCCESS;
    double *whole;
    int *slabs;
    if (ranks == 1) {
        for (int j = 0; j < s->columns; j++)
            PetscCall(work(context, j, s->rows, samples_column(s, j)));
        return PETSC_SUCCESS;
    }
    PetscCall(list_slabs(s, &slabs));
    PetscCall(memory_allocate(me < s->columns ? s->rows * sizeof *whole : 0, &whole));
    for (int first = 0; first < s->columns && !code; first += ranks) {
        const int count = PetscMin(ranks, s->columns - first);
        for (int k = 0; k < count; k++)
            PetscCallMPI(MPI_Gatherv(samples_column(s, first + k), own, MPI_DOUBLE, whole, slabs,
                                     slabs + ranks, MPI_DOUBLE, k, s->comm));
        code = error_agree(s->comm, me < count ? work(context, first + me, s->rows, whole) : PETSC_SUCCESS);
        for (int k = 0; k < count; k++)
            PetscCallMPI(MPI_Scatterv(whole, slabs, slabs + ranks, MPI_DOUBLE, samples_column(s, first + k),
                                      own, MPI_DOUBLE, k, s->comm));
    }
    memory_release(whole);
    memory_release(slabs);
    return code;
}

/* Bits that order as the values do. */
static uint64_t key_of(double value)
{
    uint64_t bits;
    value += 0.0;
    memcpy(&bits, &value, sizeof bits);
    return bits ^ (-(bits >> 63) | UINT64_C(1) << 63);
}

enum {
    ROW_BITS = 31,
    DIGIT_BITS = 11,
    DIGITS = 3,
    RADIX = 1 << DIGIT_BITS,
    SHORT_RUN = 48,
    SHORT_COLUMN = 40000
};

static void insert_rows(ptrdiff_t n, const double *values, int *order)
{
    for (ptrdiff_t i = 1; i < n; i++) {
        const int row = order[i];
        ptrdiff_t k = i;
        for (; k > 0 && values[order[k - 1]] > values[row]; k--)
            order[k] = order[k - 1];
        order[k] = row;
    }
}

/* Each level sorts the runs that the one before left equal. A short column begins with its values' places in
 * their range, which takes a pass less than their high bits. */
typedef enum { BY_PLACE, BY_HIGH_BITS, BY_LOW_BITS } sort_level;

/* Each entry has its key above its row. */
static void make_entries(ptrdiff_t n, const double *values, sort_level level, const int *order,
                         uint64_t *entries)
{
    double low = INFINITY, high = -INFINITY;
    if (level != BY_PLACE) {
        const int skipped = level == BY_LOW_BITS ? DIGITS * DIGIT_BITS : 0;
        for (ptrdiff_t i = 0; i < n; i++)
            entries[i] = key_of(values[order[i]]) << skipped >> ROW_BITS << ROW_BITS | (uint64_t)order[i];
        return;
    }
#pragma omp simd reduction(min : low) reduction(max : high) simdlen(8)
    for (ptrdiff_t i = 0; i < n; i++) {
        low = low < values[i] ? low : values[i];
        high = high > values[i] ? high : values[i];
    }
    const double scale = (RADIX * RADIX - 1) / (high - low);
    for (ptrdiff_t i = 0; i < n; i++) {
        const double place = (values[i] - low) * scale;
        entries[i] = (uint64_t)(place < RADIX * RADIX ? (int)place : 0) << ROW_BITS | (uint64_t)i;
    }
}

static inline uint64_t *sort_entries(ptrdiff_t n, const int digits, uint64_t *from, uint64_t *to)
{
    int place[DIGITS][RADIX];
    memset(place, 0, digits * sizeof *place);
    for (ptrdiff_t i = 0; i < n; i++)
        for (int d = 0; d < digits; d++)
            place[d][from[i] >> (ROW_BITS + d * DIGIT_BITS) & (RADIX - 1)]++;
#pragma GCC unroll 3
    for (int d = 0; d < digits; d++) {
        for (int digit = 0, sum = 0; digit < RADIX; digit++) {
            sum += place[d][digit];
            place[d][digit] = sum - place[d][digit];
        }
        for (ptrdiff_t i = 0; i < n; i++)
            to[place[d][from[i] >> (ROW_BITS + d * DIGIT_BITS) & (RADIX - 1)]++] = from[i];
        uint64_t *const sorted = to;
        to = from;
        from = sorted;
    }
    return from;
}

// NOLINTNEXTLINE(misc-no-recursion): three levels deep at most.
static void sort_rows(ptrdiff_t n, const double *values, sort_level level, int *order, uint64_t *from,
                      uint64_t *to, unsigned char *tied)
{
    make_entries(n, values, level, order, from);
    const uint64_t *sorted =
        level == BY_PLACE ? sort_entries(n, 2, from, to) : sort_entries(n, DIGITS, from, to);
    for (ptrdiff_t i = 0; i < n; i++)
        order[i] = (int)(sorted[i] & ((UINT64_C(1) << ROW_BITS) - 1));
    for (ptrdiff_t i = 0, end = 1; i < n && level != BY_LOW_BITS; i = end++) {
        while (end < n && sorted[end] >> ROW_BITS == sorted[i] >> ROW_BITS)
            end++;
        if (end == i + 1)
            continue;
        if (end - i <= SHORT_RUN)
            insert_rows(end - i, values, order + i);
        else
            sort_rows(end - i, values, level + 1, order + i, from + i, to + i, NULL);
        for (ptrdiff_t k = i + 1; k < end && tied; k++)
            tied[k] = values[order[k]] == values[order[k - 1]];
    }
}

PetscErrorCode column_order(ptrdiff_t rows, const double *values, int *order, unsigned char *tied)
{
    uint64_t *keys = malloc(2 * (rows + 1) * sizeof *keys);
    RAISE_UNLESS(keys, PETSC_ERR_MEM, "no memory to sort %td values", rows);
    for (int i = 0; i < rows; i++)
        order[i] = i;
    if (tied)
        memset(tied, 0, rows + 1);
    sort_rows(rows, values, rows <= SHORT_COLUMN ? BY_PLACE : BY_HIGH_BITS, order, keys, keys + rows, tied);
    free(keys);
    return PETSC_SUCCESS;
}
