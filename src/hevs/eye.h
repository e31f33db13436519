/* The eye's blur and noise (Han's Eq. 2), on pixel values. On one rank. */
#ifndef STRIATE_HEVS_EYE_H
#define STRIATE_HEVS_EYE_H

#include "base/parameters.h"
#include "data/plane.h"
#include "partition/random.h"

/** The section `eye`. */
extern const parameter eye_parameters[];

typedef struct {
    double blur; /* the diameter of an averaging disc, in pixels */
    double snr;  /* in dB: the blurred image's variance over the noise's */
} eye;

PetscErrorCode eye_blur(eye e, grey_plane *image);

/** Adds the noise to a blurred image, and returns its deviation. */
double eye_add_noise(eye e, random_source draws, grey_plane *blurred);

/** The noise's variance, for each unit of the blurred image's. */
static inline double eye_noise_share(eye e)
{
    return pow(10, -e.snr / 10);
}

/** Both, with the noise that a seed gives the image of this number. */
PetscErrorCode eye_observe(eye e, uint64_t seed, ptrdiff_t number, grey_plane *image);

#endif
