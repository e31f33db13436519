/* Features of a response: each of its planes pooled over a grid of cells. Their order is that of the
 * response, with cells in place of rows and columns. */
#ifndef STRIATE_MODEL_FEATURES_H
#define STRIATE_MODEL_FEATURES_H

#include "model/model.h"

/** Energy is the mean square. */
typedef enum { FEATURE_ENERGY, FEATURE_MEAN, FEATURE_MAX } feature_kind;

/** A plane with fewer rows or columns than the grid has a cell for each. So has a response without places. */
typedef struct {
    feature_kind kind;
    ptrdiff_t grid;
} feature_pooling;

ptrdiff_t features_count(const stage *s, feature_pooling pooling);

/** Adds a name for each, such as masking/scale1/channel0/plane2/row0/column1. */
void features_name(const stage *s, feature_pooling pooling, json_t *names);

/** Of the stage's output, on every rank. Collective. */
PetscErrorCode features_pool(const stage *s, feature_pooling pooling, Vec response, double *features);

#endif
