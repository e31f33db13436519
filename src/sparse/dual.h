/* The best atoms for given codes, through the Lagrange dual (Han's Eqs. 18-22, corrected). With A
 * = T'T and B = T'S, it maximizes -trace(B' (A + diag(gamma))^-1 B) - sum(gamma) over gamma >= 0. Every
 * function is collective. */
#ifndef STRIATE_SPARSE_DUAL_H
#define STRIATE_SPARSE_DUAL_H

#include "partition/dense.h"

typedef struct {
    const dense *a, *b; /* [atom, atom]; B', [dimension, atom] */
    double value;
    double *gradient;
    dense atoms;            /* V', like `b` */
    dense inverse, hessian; /* of A + diag(gamma); of the dual */
} dual;

PetscErrorCode dual_create(const dense *a, const dense *b, dual *d);
void dual_destroy(dual *d);

/** Fills all but the first two members. The value is minus infinity where A + diag(gamma) is singular. */
PetscErrorCode dual_evaluate(dual *d, const double *gamma);

/** Projected Newton steps from `gamma`, which ends as the maximum, with `atoms` to match. */
PetscErrorCode dual_maximize(dual *d, double *gamma);

#endif
