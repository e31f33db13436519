/* Which of a picture's values is white, and by which curve they give light. On one rank. */
#ifndef STRIATE_DATA_LEVELS_H
#define STRIATE_DATA_LEVELS_H

#include "data/image.h"

/** Applies the options to a decoded picture, finds a white where its format has none, and warns of a white
 * that does not suit the values. Without samples, `white` may stay 0. Collective on the ranks that each hold
 * a piece of it. */
PetscErrorCode levels_settle(MPI_Comm comm, input item, const image_options *reading, picture *p);

/** Warns of a picture whose mean light, in whites, is too high to be meant so. */
void levels_judge_mean(const image_options *reading, double mean, picture *p);

/** For a message: how the user sets `option` for this image, as --test-white for "white". */
argument_text levels_option(const image_options *reading, const char *option);

#endif
