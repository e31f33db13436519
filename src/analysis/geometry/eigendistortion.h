/* The two ends of the metric's spectrum (Eq. 26): the most and the least visible distortions. */
#ifndef STRIATE_ANALYSIS_GEOMETRY_EIGENDISTORTION_H
#define STRIATE_ANALYSIS_GEOMETRY_EIGENDISTORTION_H

#include "analysis/geometry/linearization.h"
#include "partition/random.h"

enum { MAX_PAIRS = 32, EIGENDISTORTION_STEPS = 5000 };
#define EIGENDISTORTION_TOLERANCE 1e-5

/** The first pair is the most extreme. */
typedef struct {
    PetscBool smallest;
    int count;
    Vec vector[MAX_PAIRS];
    double value[MAX_PAIRS];
    /* Both come from the vector that is returned. Rounding keeps norm(M v - value v) / value above 1e-16
     * times the metric's condition number, so for the smallest the residual is that of the inverse:
     * norm(value M^-1 v - v). Either bounds the relative error of the value. */
    double residual[MAX_PAIRS], metric_residual[MAX_PAIRS];
    int steps; /* above 0, `vector` is where to go on from */
    striate_reason reason;
} eigenpairs;

typedef struct {
    double tolerance;
    int max_steps;
    random_source draws;

    /* These may be NULL. The first is told of progress. After each step toward the smallest pairs, the second
     * may wish to stop and to save, which the third then does. Both are collective. */
    void (*note)(void *context, int step, double residual);
    PetscErrorCode (*poll)(void *context, unsigned *actions);
    PetscErrorCode (*save)(void *context, const eigenpairs *pairs);
    void *context;
} eigendistortion_request;

/** Collective, like all that follows. */
PetscErrorCode eigenpairs_create(const layout *image, PetscBool smallest, int count, eigenpairs *pairs);
PetscErrorCode eigenpairs_destroy(eigenpairs *pairs);

/** SLEPc's Krylov-Schur, with the option prefix -metric_, finds the largest; and davidson.h the smallest. */
PetscErrorCode eigendistortion_find(linearization *t, const eigendistortion_request *request,
                                    eigenpairs *pairs);

/** Refuses a model whose metric is singular, and more pairs than an image has. Gives what a search takes over
 * all ranks. Not collective. */
PetscErrorCode eigendistortion_bytes(const model *m, int count, double *bytes);

/** Why a search stopped short, with a remedy. Not collective. */
string eigendistortion_explain(const eigenpairs *pairs);

#endif
