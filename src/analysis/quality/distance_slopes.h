/* The derivatives of a distance by a model's parameters, from one adjoint pass through each image's trace. */
#ifndef STRIATE_ANALYSIS_QUALITY_DISTANCE_SLOPES_H
#define STRIATE_ANALYSIS_QUALITY_DISTANCE_SLOPES_H

#include "analysis/quality/pooling.h"
#include "model/adjoint.h"

/** Two images, and what is wanted of them. */
typedef struct {
    Vec reference, test;
    Vec by_reference, by_test; /* get the derivatives by each image, unless NULL */
} image_pair;

/** Gives the distance of a pair under a prepared model, and fills `slope` for each key, the same on all
 * ranks. All derivatives are those of the distance's logarithm, and zero at zero distance. Collective. */
PetscErrorCode distance_slopes(model *m, pooling_measure measure, image_pair pair, const assignment *keys,
                               int count, double *distance, double *slope);

#endif
