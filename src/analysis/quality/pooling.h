/* From a change of response to one distance, by Minkowski sums over space and over bands. Sums over space are
 * divided by the image's pixel count. With both exponents at 2 it is distance.h's. Every function is
 * collective. */
#ifndef STRIATE_ANALYSIS_QUALITY_POOLING_H
#define STRIATE_ANALYSIS_QUALITY_POOLING_H

#include "model/model.h"

enum { MAX_BANDS = 3 * LAYOUT_MAX_GROUPS * 16 };

/** Bands are the pieces of the response's layout. */
typedef struct {
    double distance;
    int bands;
    double norm[MAX_BANDS];  /* each band's sum over space alone */
    double share[MAX_BANDS]; /* of the distance, summing to 1: the derivative of its logarithm by that of the
                                 band's gain */
} pooled_distance;

/** Refuses a model that declares no pooling, which is the same at every layer. Not collective. */
PetscErrorCode pooling_check(const model *m, int layer);

/** `map`, unless NULL, is one plane of the image's size, and gets the sum over bands at each pixel. */
PetscErrorCode pooling_apply(const model *m, Vec change, Vec map, pooled_distance *result);

/** A band's place among the parameters. Not collective. */
parameter_place pooling_place(const layout *response, int band);

#endif
