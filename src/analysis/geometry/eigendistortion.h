/* The two ends of the spectrum of the metric J'J (Martinez-Garcia et al., Eq. 26): the most and the least
 * visible distortions. SLEPc's Krylov-Schur, with the option prefix -metric_, finds the largest eigenpairs,
 * and davidson.h the smallest. */
#ifndef STRIATE_ANALYSIS_GEOMETRY_EIGENDISTORTION_H
#define STRIATE_ANALYSIS_GEOMETRY_EIGENDISTORTION_H

#include "model/model.h"

#include <striate/synthesis.h>

enum { MAX_EIGENPAIRS = 32 };

/** "most" and "least", by striate_extreme. They are also the tasks that a monitor is told of. */
extern const char *const EXTREME_NAMES[2];

/** Refuses a model whose metric is singular, and more pairs than an image has. Gives what a search for both
 * ends takes on the fullest rank. Not collective. */
PetscErrorCode eigendistortion_bytes(const model *m, int count, double *bytes);

#endif
