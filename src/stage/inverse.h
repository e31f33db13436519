/* What is asked of a stage's inverse, and how that inverse reports to a monitor. */
#ifndef STRIATE_STAGE_INVERSE_H
#define STRIATE_STAGE_INVERSE_H

#include "base/monitor.h"

/** How far a stage's solve has come. Its parts, such as the channels, are solved one after another. */
typedef struct {
    int part, step;
} inverse_mark;

typedef struct {
    const char *task; /* the stage's name, for the monitor */
    MPI_Comm comm;
    double tolerance;                 /* on the residual */
    int max_steps;                    /* of each part */
    int path_steps;                   /* equal steps for a method that follows a path; 0 for adaptive ones */
    const iteration_monitor *monitor; /* may be NULL */
    Vec truth;                        /* the answer, for a monitor that measures errors; may be NULL */
} inverse_request;

/** Noisy values, and the same with as much noise again. Their difference is a sample of the noise, which
 * stays one when both go through an inverse. */
typedef struct {
    Vec values, perturbed;
} noisy_pair;

/** The root mean square of that difference, over a range of each rank's values. Collective, like all that
 * follows. */
PetscErrorCode noisy_pair_deviation(const layout *shape, noisy_pair pair, slab range, double *deviation);

/** Fills `mark` and `iterate` from a save. A solve that starts afresh finds the mark's part and step at 0. */
PetscErrorCode inverse_resume(const inverse_request *request, inverse_mark *mark, const layout *shape,
                              double *iterate);

/** Reports a step, with the method's own relative residual. The caller then takes the actions. */
PetscErrorCode inverse_report(const inverse_request *request, inverse_mark mark, double residual,
                              unsigned *actions);

/** Answers MONITOR_SAVE. The solve can go on from this iterate and the response as it then stands. */
PetscErrorCode inverse_save(const inverse_request *request, inverse_mark mark, const layout *shape,
                            const double *iterate);

/** Answers MONITOR_MEASURE with the largest difference between `values` and a range of the truth. */
PetscErrorCode inverse_measure(const inverse_request *request, const double *values, slab range);

/** Reports a step and takes every action, for a method whose iterate is the answer so far. Errors are taken
 * over `range` of this rank's values. */
PetscErrorCode inverse_show(const inverse_request *request, inverse_mark mark, double residual,
                            const layout *shape, const double *iterate, slab range, PetscBool *stop);

/** Why an iteration ended. If several hold, the first counts; if none does, it diverged. */
striate_reason inverse_reason(int stopped, int converged, int at_step_limit);

#endif
