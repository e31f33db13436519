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
    double sigma, phase; /* of a Gabor: pixels, which may be infinite; degrees, 0 for a cosine */
    double ppd;          /* under which a Gabor was given in degrees, or 0 */
} generator;

PetscBool generator_named(const char *input);
PetscErrorCode generator_parse(const char *input, generator *g);
const char *generator_pattern(const generator *g);

/** Whether its light is mean (1 + contrast pattern). */
PetscBool generator_has_contrast(const generator *g);

/** A Gabor at a place, from -1 to 1. Its centre is the pixel at half the rows and half the columns. */
double generator_gabor(const generator *g, double row, double column);

/** Draws this rank's rows of image `index`, in linear light. `shape` has the generator's size and channels.
 */
void generator_draw(const generator *g, uint64_t seed, ptrdiff_t index, const layout *shape, double *light);

#endif
