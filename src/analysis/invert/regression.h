/* Decoders that know nothing of the model: regressions from the coefficients round a block of pixels to its
 * sRGB values, learned from other images. Every function is collective. */
#ifndef STRIATE_ANALYSIS_INVERT_REGRESSION_H
#define STRIATE_ANALYSIS_INVERT_REGRESSION_H

#include "partition/random.h"

typedef struct regression regression;

/** For responses with these channels and bands, of any size. It has room for `samples`. */
PetscErrorCode regression_create(const layout *image, const layout *response, ptrdiff_t samples,
                                 regression **result);
void regression_destroy(regression *r);
PetscBool regression_suits(const regression *r, const layout *image, const layout *response);

/** Takes `count` blocks, at random, from an image and its degraded response. Each stays on the rank that
 * holds it. */
PetscErrorCode regression_sample(regression *r, const layout *image, Vec light, const layout *response,
                                 Vec degraded, ptrdiff_t count, random_source source);

/** Ridge regression; and with `kernel`, Gaussian-kernel ridge regression of what that leaves. */
PetscErrorCode regression_train(regression *r, PetscBool kernel);

PetscErrorCode regression_decode(const regression *r, PetscBool kernel, const layout *response, Vec degraded,
                                 const layout *image, Vec light);

/** What training takes on the fullest rank. */
double regression_bytes(const layout *image, const layout *response, ptrdiff_t samples, PetscBool kernel);

#endif
