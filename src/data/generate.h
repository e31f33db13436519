/* Generated images, such as gen:dead-leaves,size=2048,count=100. A pixel depends on the seed, the image's
 * number and its place, so each rank draws its own rows. */
#ifndef STRIATE_DATA_GENERATE_H
#define STRIATE_DATA_GENERATE_H

#include "base/text.h"
#include "partition/layout.h"

typedef struct {
    int pattern;
    ptrdiff_t rows, columns, count;
    int channels;
    double seed;
    double period, angle, contrast, mean; /* pixels; degrees; Michelson; of white */
} generator;

PetscBool generator_named(const char *input);
PetscErrorCode generator_parse(const char *input, generator *g);
const char *generator_pattern(const generator *g);

/** Draws this rank's rows of image `index`, in linear light. `shape` has the generator's size and channels.
 */
void generator_draw(const generator *g, uint64_t seed, ptrdiff_t index, const layout *shape, double *light);

#endif
