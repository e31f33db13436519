/* Overlapping windows that cover one band of a response: a square grid, or rings round a fixation point that
 * widen with eccentricity. Each falls off as a squared cosine, and reaches the centres of its neighbours, so
 * they sum to 1 everywhere. A window's size is its width at half height. */
#ifndef STRIATE_ANALYSIS_METAMER_WINDOWS_H
#define STRIATE_ANALYSIS_METAMER_WINDOWS_H

#include "partition/layout.h"

#include <petscmat.h>

/** Lengths are in the image's pixels. With neither a size nor a scaling there are no windows. */
typedef struct {
    double size;        /* of every window, unless 0 */
    double scaling;     /* or else, unless 0, the size over the distance from the fovea's edge */
    double fovea;       /* its radius */
    double fixation[2]; /* row and column */
} window_rule;

/** A matrix with a row for each sample of a plane of the group, and a column for each window. Where a window
 * would be too small to span samples the row is empty, and `alone`, a vector like the plane, is 1 and not 0.
 * Collective. */
PetscErrorCode windows_create(window_rule rule, const layout *image, const layout_group *group, Mat *windows,
                              Vec *alone);

/** How many windows that is, at most. Not collective. */
double windows_count(window_rule rule, const layout *image, const layout_group *group);

#endif
