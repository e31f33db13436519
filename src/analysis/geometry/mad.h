/* Maximum differentiation: of the displayable images at one pixel error from a reference, the one that looks
 * most different, or least. Projected gradient steps, with Barzilai and Borwein's lengths. Every function is
 * collective. */
#ifndef STRIATE_ANALYSIS_GEOMETRY_MAD_H
#define STRIATE_ANALYSIS_GEOMETRY_MAD_H

#include "analysis/geometry/linearization.h"
#include "analysis/quality/distance.h"
#include "partition/random.h"

typedef enum { MAD_UNDER_WAY, MAD_CONVERGED, MAD_STALLED, MAD_STEP_LIMIT } mad_outcome;

enum { MAD_MEMORY = 8 };

/** With the image, all that a search needs in order to go on. */
typedef struct {
    int steps;
    double length;             /* of the next step, over the gradient */
    double recent[MAD_MEMORY]; /* distances, the latest first */
} mad_progress;

typedef struct {
    linearization *linearization;
    Vec reference;
    double rmse, tolerance;
    int max_steps;
    PetscBool most, linear; /* `linear` takes the distance from the local metric (Eq. 25) */

    Vec image;
    mad_progress progress;
    double residual; /* the share of the gradient that the constraints leave free */
    mad_outcome outcome;
    distance_from distance;
    Vec gradient, trial, trial_gradient, work;
} mad_search;

/** The caller sets the first seven members. Refuses an error that no displayable image has. */
PetscErrorCode mad_open(mad_search *s);
PetscErrorCode mad_close(mad_search *s);

/** Starts from noise, or goes on from `image` and `progress` if those have steps. */
PetscErrorCode mad_begin(mad_search *s, random_source draws);
PetscErrorCode mad_step(mad_search *s);

const char *mad_outcome_name(mad_outcome outcome);

#endif
