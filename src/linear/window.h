/* A rank's own copy of some rows of every plane of a vector, whoever holds them, for work that looks at
 * neighbourhoods. The boundary is periodic. */
#ifndef STRIATE_LINEAR_WINDOW_H
#define STRIATE_LINEAR_WINDOW_H

#include "partition/halo.h"
#include "partition/layout.h"

typedef struct {
    slab rows; /* may reach outside the plane */
    ptrdiff_t columns;
    int planes;
    double *values; /* [channel, plane, row, column] */
} window;

/** Copies `rows` of one group. Collective. */
PetscErrorCode window_create(const layout *shape, int group, slab rows, const double *values, window *w);
void window_destroy(window *w);

/** `row` is one of the window's, counted in the whole plane. */
static inline const double *window_row(const window *w, int channel, int plane, ptrdiff_t row)
{
    return w->values +
           (((ptrdiff_t)channel * w->planes + plane) * w->rows.count + row - w->rows.first) * w->columns;
}

/** The same for one plane, without a copy of the rank's own rows. */
typedef struct {
    halo *exchange;
    void **own;
    ptrdiff_t rows, columns; /* of this rank's part */
} borrowed_rows;

/** Collective. */
PetscErrorCode borrowed_rows_create(MPI_Comm comm, const layout_group *group, slab wanted, borrowed_rows *b);

/** `plane` is this rank's part of a plane of the group. Collective among neighbours. */
PetscErrorCode borrowed_rows_fetch(const borrowed_rows *b, const double *plane);

/** Both, for rows that are wanted once. */
PetscErrorCode borrowed_rows_open(MPI_Comm comm, const layout_group *group, const double *plane, slab wanted,
                                  borrowed_rows *b);
void borrowed_rows_close(borrowed_rows *b);

static inline const double *borrowed_row(const borrowed_rows *b, ptrdiff_t row)
{
    return halo_row(b->exchange, b->own, row);
}

#endif
