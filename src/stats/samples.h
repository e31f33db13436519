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

/** Moves a column from the rows that each rank is given to those that it wants. Collective. */
PetscErrorCode samples_move_column(MPI_Comm comm, slab given, const double *column, slab wanted, double *own);

enum { EVERY_RANK = -1 };

/** Deals the rows into parts that each span them all, and copies one part: over EVERY_RANK, or to one rank
 * alone, while the others get no rows. Collective. */
PetscErrorCode samples_take_part(const samples *s, ptrdiff_t parts, ptrdiff_t part, int receiver,
                                 samples *result);

/** A block's sums are rounded to this before they are added, which makes their total exact. */
#define SUM_QUANTUM 0x1p-22

/** Adds a block's sums to `sums`, which has room for twice as many: each in a coarse and a fine part. */
void exact_sums_add(ptrdiff_t count, const double *values, double *sums);

/** Over all ranks. Collective. */
PetscErrorCode exact_sums_total(MPI_Comm comm, ptrdiff_t count, double *sums, double *totals);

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
