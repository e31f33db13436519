/* What is asked of an inverse, and how a caller follows it, stops it and resumes it. */
#ifndef STRIATE_STAGE_INVERSE_H
#define STRIATE_STAGE_INVERSE_H

#include "partition/layout.h"

#include <striate/striate.h>

/** How far a stage's solve has come. Its parts, such as the channels, are solved one after another. */
typedef struct {
    int part, step;
} inverse_mark;

/** What a monitor wants after a step. A stop comes with a save. */
enum { MONITOR_MEASURE = 1, MONITOR_SAVE = 2, MONITOR_STOP = 4 };

/** All of these are collective. */
typedef struct {
    void *context;
    /** Told of every step, with the method's own relative residual. */
    PetscErrorCode (*step)(void *context, inverse_mark mark, double residual, unsigned *actions);
    /** Answers MONITOR_MEASURE with the largest error of the part in hand. */
    PetscErrorCode (*error)(void *context, double error);
    /** Answers MONITOR_SAVE. The solve goes on from this iterate and the response as it then stands. */
    PetscErrorCode (*save)(void *context, inverse_mark mark, const layout *shape, const double *iterate);
    /** Gives back what was saved, if anything was: only the mark, if `iterate` is NULL. */
    PetscErrorCode (*load)(void *context, inverse_mark *mark, const layout *shape, double *iterate);
} striate_monitor;

typedef struct {
    double tolerance;               /* on the residual */
    int max_steps;                  /* of each part */
    int path_steps;                 /* equal steps for a method that follows a path; 0 for adaptive ones */
    const striate_monitor *monitor; /* may be NULL */
    Vec truth;                      /* the answer, for a monitor that actions to see errors */
} inverse_request;

/** Fills `mark` and `iterate` from a save. A solve that starts afresh finds the mark's part and step at 0. */
PetscErrorCode inverse_resume(const inverse_request *request, inverse_mark *mark, const layout *shape,
                              double *iterate);

PetscErrorCode inverse_report(const inverse_request *request, inverse_mark mark, double residual,
                              unsigned *actions);

/** Tells of a step and meets every wish, for a method whose iterate is the answer so far. Errors are taken
 *  over `range` of this rank's values. */
PetscErrorCode inverse_show(const inverse_request *request, inverse_mark mark, double residual,
                            const layout *shape, const double *iterate, slab range, PetscBool *stop);

/** Gives the monitor the largest difference between `values` and a range of the truth. */
PetscErrorCode inverse_measure(const inverse_request *request, const double *values, slab range);

/** The outcome of two parts together: the first failure, and the larger count and residual. */
striate_outcome outcome_join(striate_outcome a, striate_outcome b);

const char *outcome_name(striate_reason reason);

#endif
