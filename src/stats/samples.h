/* Samples of several variables, with their rows spread over ranks.
 *
 * Ranks hold whole blocks of rows. Sums over blocks are exact, so an estimate does not depend on the rank
 * count. */
#ifndef STRIATE_STATS_SAMPLES_H
#define STRIATE_STATS_SAMPLES_H

#include "partition/error.h"
#include "partition/slab.h"

/* Blocks of a power of two would put all their columns in the same cache sets. */
enum { SAMPLE_BLOCK = 480, SAMPLE_ROW_LIMIT = 1 << 30, MAX_GROUPS = 40 };

typedef struct {
    MPI_Comm comm;
    ptrdiff_t rows;
    slab own;
    int columns;
    double *values; /* [column, own row] */
    /* Rows of one group, such as an image, may depend on each other. With no groups, no rows do. */
    int groups;
    unsigned char *group; /* of each own row */
} samples;

PetscErrorCode samples_create(MPI_Comm comm, ptrdiff_t rows, int columns, samples *s);
void samples_destroy(samples *s);

static inline double *samples_column(const samples *s, int column)
{
    return s->values + column * s->own.count;
}

/** A copy of `count` columns, with the groups. `which` is NULL for the first ones. */
PetscErrorCode samples_select(const samples *s, const int *which, int count, samples *result);

/** Spreads a whole column that the first rank has. Collective. */
PetscErrorCode samples_scatter(const samples *s, const double *whole, double *own);

/** Sees one whole column on one rank, and may change it. */
typedef PetscErrorCode column_work(void *context, int column, ptrdiff_t rows, double *values);

/** The ranks take the columns in turn. Collective. */
PetscErrorCode samples_each_column(samples *s, column_work *work, void *context);

/** The rows of a column by rising value, in `order`. Unless NULL, `tied` has one place more, and marks those
 * whose value equals the one before. */
PetscErrorCode column_order(ptrdiff_t rows, const double *values, int *order, unsigned char *tied);

/** The end of the run of equal values that begins at this place of the order. */
static inline ptrdiff_t column_tie_end(const unsigned char *tied, ptrdiff_t at)
{
    while (tied[++at])
        continue;
    return at;
}

#endif
