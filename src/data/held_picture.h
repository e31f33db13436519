/* A picture's samples over the ranks of a team, before they become light. All functions are collective. */
#ifndef STRIATE_DATA_HELD_PICTURE_H
#define STRIATE_DATA_HELD_PICTURE_H

#include "data/image.h"

typedef struct {
    picture picture; /* with the size of the whole, and the samples of these rows */
    slab rows;
} held_picture;

/** Its header alone, which the first rank reads. */
PetscErrorCode held_picture_probe(MPI_Comm comm, input item, const image_options *reading, picture *p);

/** Each rank decodes a piece of a large picture, where its format allows. Otherwise the first rank gets all
 * the rows. A generated image has none. */
PetscErrorCode held_picture_read(MPI_Comm comm, input item, const image_options *reading, held_picture *held);

/** Afterwards each rank holds at least the rows that it wants. */
PetscErrorCode held_picture_fetch(MPI_Comm comm, slab wanted, held_picture *held);

/** The most that reading takes on any of so many ranks, from the header. Not collective. */
double held_picture_bytes(const picture *header, const image_options *reading, int ranks);

#endif
