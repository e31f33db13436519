/* A rank's own copy of some rows of every plane of a vector, whoever holds them, for work that looks at
 * neighbourhoods. The boundary is periodic. */
#ifndef STRIATE_LINEAR_WINDOW_H
#define STRIATE_LINEAR_WINDOW_H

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

#endif
