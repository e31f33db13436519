/* How far the input of some stage is from explaining a degraded response r: 1/2 sum weight (S(x) - r)^2,
 * where S is the model from that stage on, and the weights describe the damage. A pooled response is first
 * deblurred, and S then ends in the low-pass filter that the blur and its undoing leave. Every function is
 * collective. */
#ifndef STRIATE_ANALYSIS_INVERT_MISFIT_H
#define STRIATE_ANALYSIS_INVERT_MISFIT_H

#include "analysis/invert/deblur.h"
#include "analysis/invert/degrade.h"
#include "model/model.h"

typedef struct {
    model *model;
    int first; /* the stage whose input is x */
    degradation damage;
    Vec target, weights, miss;
    double relative_error; /* of the data, as the weights take it */
    Mat jacobian;
    deblurring *deblurring; /* NULL unless the response was pooled */
} misfit;

PetscErrorCode misfit_create(model *m, int first, degradation damage, Vec response, misfit *f);
PetscErrorCode misfit_destroy(misfit *f);

/** The share of a response that says nothing after the damage. Values that were dropped for being small still
 * say that much, and count for little until most are. Not collective. */
double misfit_lost_share(degradation damage);

/** Sets the weights. Data count for no more than the fit at x deserves: what it fails to explain is added to
 * their variance. That leads a poor start in gently, and serves for damage that is not known. */
PetscErrorCode misfit_reweigh(misfit *f, Vec x);

/** Gives this rank's part of the sum, and its gradient. */
PetscErrorCode misfit_evaluate(misfit *f, Vec x, double *sum, Vec gradient);

/** Noise whose covariance is the sum's curvature, at the last x that was given. */
PetscErrorCode misfit_sample(const misfit *f, random_source draws, Vec sample);

/** What it takes on the fullest rank. Not collective. */
double misfit_bytes(const model *m, int first, degradation damage);

#endif
