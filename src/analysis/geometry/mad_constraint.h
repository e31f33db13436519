/* The images among which a MAD search moves: those that are displayable, and at one distance from the
 * reference. The displayable range is 0 to 1, or as far as the reference itself goes beyond. Every function
 * is collective. */
#ifndef STRIATE_ANALYSIS_GEOMETRY_MAD_CONSTRAINT_H
#define STRIATE_ANALYSIS_GEOMETRY_MAD_CONSTRAINT_H

#include "analysis/geometry/mad_metric.h"

typedef struct {
    const mad_metric *metric;
    double distance;
} mad_constraint;

/** White noise on the reference, at the distance of a constraint on the pixels' error. Refuses one that no
 * displayable image meets. */
PetscErrorCode constraint_draw(const mad_constraint *c, random_source draws, Vec image, Vec work);

/** Scales the image's change from the reference, and clips it, until its distance is right to within the
 * share `tolerance`. Values that are at a limit stay there. It may fail to reach that. `work` is left with
 * the image as it was. */
PetscErrorCode constraint_project(const mad_constraint *c, double tolerance, Vec image, Vec work,
                                  PetscBool *reached);

/** From the gradient of any function, and that of the logarithm of the held distance, makes the gradient of
 * that function after the projection. It is 0 where a limit holds a descent back. `multiplier` gets the
 * function's slope by that logarithm. */
PetscErrorCode constraint_reduce(const mad_constraint *c, Vec image, Vec held_gradient, Vec gradient,
                                 double *multiplier);

#endif
