/* Plain filters that are tuned on the clean image, which no real decoder has. Each changes `observed` in
 * place. On one rank. */
#ifndef STRIATE_HEVS_BASELINES_H
#define STRIATE_HEVS_BASELINES_H

#include "hevs/eye.h"

/** The Gaussian blur with the least squared error. */
PetscErrorCode baseline_gaussian(const grey_plane *clean, grey_plane *observed);

/** The Wiener filter from the true spectra, averaged over rings of frequencies. It undoes the blur too. */
PetscErrorCode baseline_wiener(const grey_plane *clean, grey_plane *observed);

/** The signal-to-noise ratio of an observed image, in dB, taking its finest detail as noise. */
PetscErrorCode baseline_guess_snr(const grey_plane *observed, double *snr);

#endif
