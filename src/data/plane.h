/* Even filters on a whole plane that is mirrored at its edges, through the cosine transform. On one rank. */
#ifndef STRIATE_DATA_PLANE_H
#define STRIATE_DATA_PLANE_H

#include "partition/error.h"

typedef struct {
    ptrdiff_t rows, columns;
    double *values; /* from memory_allocate */
} grey_plane;

/** A plane of zeros; and a copy. */
PetscErrorCode plane_create(ptrdiff_t rows, ptrdiff_t columns, grey_plane *p);
PetscErrorCode plane_copy(const grey_plane *from, grey_plane *p);

static inline ptrdiff_t plane_size(const grey_plane *p)
{
    return p->rows * p->columns;
}

void plane_moments(const grey_plane *p, double *mean, double *variance);

/** The mean squared difference of two planes of one size. */
double plane_squared_error(const grey_plane *a, const grey_plane *b);

/** The orthonormal cosine transform or its inverse, in place. Entry k of n is at k / 2n cycles per pixel. */
void mirror_transform(grey_plane *p, PetscBool inverse);

/** Multiplies a transform by the gain of a square kernel's even part. The kernel's side is odd. */
PetscErrorCode mirror_multiply(grey_plane *transform, const double *kernel, ptrdiff_t side);

/** The same on the plane itself. */
PetscErrorCode mirror_filter(grey_plane *p, const double *kernel, ptrdiff_t side);

#endif
