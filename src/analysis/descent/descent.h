/* Minimizes a function of an image by L-BFGS, under a preconditioner and on a set of allowed images.
 *
 * The work goes in rounds. Each makes its preconditioner anew, and may change the function a little, while
 * the history of steps carries over. Tao's quasi-Newton methods keep neither their history under a new
 * preconditioner nor their iterate on a sphere, and cannot be saved midway. Every function is collective. */
#ifndef STRIATE_ANALYSIS_DESCENT_DESCENT_H
#define STRIATE_ANALYSIS_DESCENT_DESCENT_H

#include "base/monitor.h"

#include <petscmat.h>

/** What a round has done. */
typedef struct {
    Vec image;
    double value_before, value;
    double size, change; /* root mean squares of the image, and of its change */
} descent_round;

typedef struct {
    const char *task; /* for the monitor */
    const layout *shape;
    const iteration_monitor *monitor; /* may be NULL */
    int max_steps, round_steps;
    double first_change;   /* the root mean square of the first trial step */
    double longest_change; /* of any step; 0 for no limit */
    double tolerance;
    double least_gain; /* the search has stalled if a round removes less than this share of a positive value;
                          may be 0 */
    void *context;

    /** Begins a round at this image, on which alone it may depend. `preconditioner` may stay NULL. */
    PetscErrorCode (*prepare)(void *context, Vec image, Mat *preconditioner);

    /** The gradient is 0 where a limit holds the image back. */
    PetscErrorCode (*evaluate)(void *context, Vec image, double *value, Vec gradient);

    /** Moves an image into the allowed set, if it can. NULL where all images are allowed. */
    PetscErrorCode (*project)(void *context, Vec image, PetscBool *reached);

    /** Ends a round. The search has converged once the residual is within the tolerance. */
    PetscErrorCode (*review)(void *context, descent_round round, double *residual);

    /** What a monitor is told in place of the value; may be NULL. Not collective. */
    double (*shown)(double value);
} descent;

/** Goes on from the monitor's save, or else starts from `image`, at `steps_before`. `image` gets the best so
 * far, however the search ends. */
PetscErrorCode descent_run(const descent *problem, int steps_before, Vec image, striate_outcome *outcome);

/** The images that a search holds, and saves. */
enum { DESCENT_PAIRS = 8, DESCENT_SAVED_IMAGES = 2 * DESCENT_PAIRS + 2 };

/** What it takes on the fullest rank, without the preconditioner. Not collective. */
double descent_bytes(const layout *shape);

#endif
