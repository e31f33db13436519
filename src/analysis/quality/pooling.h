/* From a change of response to one number: a distance, by Minkowski sums over space and over bands, or a
 * visibility. Sums over space are divided by the image's pixel count. Bands are the pieces of the response's
 * layout.
 */
#ifndef STRIATE_ANALYSIS_QUALITY_POOLING_H
#define STRIATE_ANALYSIS_QUALITY_POOLING_H

#include "model/model.h"

enum { MAX_BANDS = 3 * LAYOUT_MAX_GROUPS * MAX_PLANES };

typedef enum { MEASURE_DISTANCE, MEASURE_VISIBILITY } pooling_measure;

typedef struct {
    pooling_measure measure;
    double space, bands;      /* the distance's two exponents */
    PetscBool bands_first;    /* the sum over bands is taken at each pixel, before that over space */
    PetscBool lowpass_unseen; /* the low-pass residual is left out */

    /** The parameters of a model that has visibility, whose distance has the weights of emphasis.h; else
     * NULL. */
    const parameters *calibrated;
} pooling_rule;

/** The root of the sum of squares (Martinez-Garcia et al., Eq. 24). */
#define EUCLIDEAN_POOLING ((pooling_rule){.space = 2, .bands = 2})

/** Whether a model declares a pooling at this layer (0 for the last); and a refusal if not. Not collective.
 */
PetscBool pooling_exists(const model *m, int layer);
PetscErrorCode pooling_check(const model *m, int layer);

/** The rule of a declared model that has passed that check. Not collective. */
pooling_rule pooling_of(const model *m, pooling_measure measure);

typedef struct {
    Vec change;    /* the test's response less the reference's; the work may overwrite it */
    Vec reference; /* that response, for a calibrated distance */

    /** Unless NULL, one plane of the image's size. It gets the sum over bands at each pixel, or the local
     * visibility of a calibrated model. */
    Vec map;

    /** Replaces `change` by the result's derivative by the test's response. The two that follow may be NULL.
     */
    PetscBool differentiate;
    Vec by_reference;               /* gets its derivative by the reference's response */
    const parameter_slopes *slopes; /* gains its derivatives by the parameters, at these responses */
} pooling_request;

typedef struct {
    double distance; /* or the visibility, which has no bands */
    int bands;
    double norm[MAX_BANDS];  /* each band's sum over space alone */
    double share[MAX_BANDS]; /* of the distance, summing to 1: the derivative of its logarithm by that of the
                                band's gain */
} pooled_distance;

/** What a band's sum over space is divided by. Not collective. */
double pooling_samples(pooling_rule rule, const layout *image, const layout *response, int band);

/** From the bands' norms to their shares and the distance, where space comes first. Not collective. */
void pooling_sum_bands(pooling_rule rule, pooled_distance *r);

/** A visibility that is not differentiated leaves `change` as it is. Collective. */
PetscErrorCode pooling_apply(const model *m, pooling_rule rule, const pooling_request *request,
                             pooled_distance *result);

#endif
