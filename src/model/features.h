/* Features of a response: each of its planes pooled over a grid of cells. Their order is that of the
 * response, with cells in place of rows and columns. */
#ifndef STRIATE_MODEL_FEATURES_H
#define STRIATE_MODEL_FEATURES_H

#include "model/model.h"

/** A bit for each layer, by its number. */
typedef uint64_t layer_set;

#define ALL_LAYERS (~(layer_set)0)

/** From "all", or numbers up to `last` with commas between. */
PetscErrorCode layer_set_read(const char *text, int last, layer_set *layers);

/** Whether a stage ends one of the layers. */
static inline PetscBool layer_set_has(layer_set layers, const stage *s)
{
    return (PetscBool)(s->dataset && layers >> s->layer & 1);
}

/** Energy is the mean square. */
typedef enum { FEATURE_ENERGY, FEATURE_MEAN, FEATURE_MAX } feature_kind;

/** A plane with fewer rows or columns than the grid has a cell for each. So has a response without places. */
typedef struct {
    feature_kind kind;
    ptrdiff_t grid;
    layer_set layers; /* empty for the last alone */
} feature_pooling;

/** Of a declared model. Refuses none, and too many. */
PetscErrorCode features_count(const model *m, feature_pooling pooling, ptrdiff_t *count);

/** A new array with a name for each, such as masking/scale1/channel0/plane2/row0/column1. */
json_t *features_name(const model *m, feature_pooling pooling);

/** The features of one image, while they are being filled in. */
typedef struct {
    const model *model;
    feature_pooling pooling;
    double *next;
} feature_row;

/** For the `after` of a visitor whose context is such a row. Every rank gets all features. Collective. */
model_visit features_pool;

#endif
