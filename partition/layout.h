/* The shape of a distributed vector: channels of groups of planes, every plane cut into row slabs.
 *
 * A rank stores its rows in the order channel, group, plane, row, column. A channel is therefore contiguous,
 * and can be worked on alone. The global order, which files and random draws use, is the same with all rows.
 */
#ifndef STRIATE_PARTITION_LAYOUT_H
#define STRIATE_PARTITION_LAYOUT_H

#include "partition/error.h"
#include "partition/slab.h"

#include <petscvec.h>

enum { LAYOUT_MAX_GROUPS = 16 };

/** How filters and pools continue a plane past its edges: from the opposite edge, or mirrored about the edge
 * itself. */
typedef enum { BOUNDARY_PERIODIC, BOUNDARY_MIRROR } boundary;

/** The row or column of a plane that stands at any index, even far outside it. */
static inline ptrdiff_t boundary_index(boundary edges, ptrdiff_t index, ptrdiff_t size)
{
    if (edges == BOUNDARY_MIRROR)
        return mirror_index(index, size);
    return wrap_index(index, size);
}

/** Planes of one size, such as the orientations of one scale. */
typedef struct {
    char name[20]; /* empty for a plain image */
    int planes;
    ptrdiff_t rows, columns;
    slab own;
    ptrdiff_t offset, global_offset; /* from the start of a channel */
} layout_group;

typedef struct {
    MPI_Comm comm;
    boundary boundary;
    int channels, groups;
    layout_group group[LAYOUT_MAX_GROUPS];
    ptrdiff_t channel_size, global_channel_size;
} layout;

layout layout_empty(MPI_Comm comm, int channels);
void layout_add(layout *shape, const char *name, int planes, ptrdiff_t rows, ptrdiff_t columns);
layout layout_image(MPI_Comm comm, int channels, ptrdiff_t rows, ptrdiff_t columns);

/** An image of which this rank holds the given rows, in place of its usual slab. */
layout layout_rows_of_image(MPI_Comm comm, int channels, ptrdiff_t rows, ptrdiff_t columns, slab own);
layout layout_one_channel(const layout *shape);
PetscBool layout_equal(const layout *a, const layout *b);

/** Whether each channel is one plane. */
static inline PetscBool layout_is_image(const layout *shape)
{
    return (PetscBool)(shape->groups == 1 && shape->group[0].planes == 1);
}

/** The rows that a halo has to borrow so that every row within `radius` of this rank's own can be found. */
slab layout_rows_near(const layout_group *group, boundary edges, ptrdiff_t radius);

/** Values that this rank holds of one plane, and of the whole vector. */
static inline ptrdiff_t layout_plane_size(const layout_group *group)
{
    return group->own.count * group->columns;
}

static inline ptrdiff_t layout_size(const layout *shape)
{
    return shape->channels * shape->channel_size;
}

static inline ptrdiff_t layout_global_size(const layout *shape)
{
    return shape->channels * shape->global_channel_size;
}

/** For forecasts: what the fullest rank holds, among the ranks that are planned. They are its rows of one
 * group, its values of one channel, and its values of the whole vector. */
ptrdiff_t layout_most_rows(const layout *shape, int group);
double layout_most_of_channel(const layout *shape);
double layout_most(const layout *shape);

/** This rank's part of one plane. */
typedef struct {
    int channel, group, plane;
    ptrdiff_t offset, global_offset, size;
} layout_piece;

int layout_pieces(const layout *shape);
layout_piece layout_piece_at(const layout *shape, int index);

/** Copies this rank's values to, or from, their places in a small array in the global order. */
void layout_to_global(const layout *shape, const double *local, double *whole);
void layout_from_global(const layout *shape, const double *whole, double *local);

/** A zeroed vector of this shape. Collective. */
PetscErrorCode layout_vector(const layout *shape, Vec *result);

/** Refuses a shape with more values than PetscInt can count. Not collective. */
PetscErrorCode layout_check(const layout *shape);

/** The largest absolute difference between two vectors; infinite if either has a NaN. Collective. */
PetscErrorCode vector_largest_difference(Vec a, Vec b, double *difference);

/** The arrays of an input and an output, which may be the same vector. */
typedef struct {
    Vec from, to;
    const double *in;
    double *out;
} vector_pair;

PetscErrorCode vector_pair_open(Vec from, Vec to, vector_pair *pair);
PetscErrorCode vector_pair_close(vector_pair *pair);

/** The root mean square of all its values. Collective. */
PetscErrorCode vector_rms(Vec values, double *rms);

/** Sets a vector to 1 at one index of the global order, and to 0 elsewhere. */
PetscErrorCode layout_unit_vector(const layout *shape, ptrdiff_t index, Vec unit);

/** Destroys each of a list: VECTORS_DESTROY(&a, &b). */
#define VECTORS_DESTROY(...) vectors_destroy((Vec *const[]){__VA_ARGS__, NULL})
PetscErrorCode vectors_destroy(Vec *const *vectors);

/** Makes each of a list a zeroed vector: LAYOUT_VECTORS(shape, &a, &b). Collective. */
#define LAYOUT_VECTORS(shape, ...) layout_vectors(shape, (Vec *const[]){__VA_ARGS__, NULL})
PetscErrorCode layout_vectors(const layout *shape, Vec *const *vectors);

#endif
