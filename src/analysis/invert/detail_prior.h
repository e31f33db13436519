/* A Gaussian prior on the inner image that regularized.h fits, for damage that is strong or leaves part of it
 * open. Its spectrum is what the model's leading stages make of a noise with the spectrum of natural scenes.
 */
#ifndef STRIATE_ANALYSIS_INVERT_DETAIL_PRIOR_H
#define STRIATE_ANALYSIS_INVERT_DETAIL_PRIOR_H

#include "model/model.h"

/** Gives the filter that is the root of its precision. `weight` is 1 for the usual. Collective. */
PetscErrorCode detail_prior_create(model *m, int leading_stages, double white, double weight,
                                   Mat *root_precision);

#endif
