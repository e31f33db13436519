/* A preconditioner for any positive matrix H on images, made from noise whose covariance is H.
 *
 * For H = J'J such noise is J' times white noise, which costs one product. A Fourier filter F evens out its
 * spectrum, and weights D on the coefficients of a pyramid W even out what still varies with place. Then
 * F W' D W F stands for the inverse of H. */
#ifndef STRIATE_LINEAR_WHITENER_H
#define STRIATE_LINEAR_WHITENER_H

#include "linear/operator.h"
#include "partition/random.h"

/** Fills `sample` with such noise. Collective, like what follows. */
typedef PetscErrorCode noise_sampler(void *context, random_source draws, Vec sample);

/** The former is the least, and suits a matrix that soon changes. The latter saves a third of the steps of a
 * solve. */
enum { FEW_SAMPLES = 4, MANY_SAMPLES = 32 };

PetscErrorCode whitener_create(const layout *image, noise_sampler *sampler, void *context, int samples,
                               Mat *inverse);

/** The most that it takes on the fullest rank. Not collective. */
double whitener_bytes(const layout *image);

#endif
