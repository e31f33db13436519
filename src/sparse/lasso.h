/* Sparse codes: the t that minimizes norm(s - t V)^2 + beta norm(t, 1), Han's Eq. 17. Both solvers
 * are exact. */
#ifndef STRIATE_SPARSE_LASSO_H
#define STRIATE_SPARSE_LASSO_H

#include "base/text.h"

/** The first adds many atoms at a time. The second is the feature-sign search of Lee, Battle, Raina and Ng,
 * "Efficient Sparse Coding Algorithms". */
typedef enum { LASSO_ACTIVE_SET, LASSO_FEATURE_SIGN } lasso_solver;

/** Compressed rows, one for each signal. It begins as zeros, and grows as it needs. */
typedef struct {
    ptrdiff_t rows, room_rows, room;
    ptrdiff_t *start; /* [rows + 1] */
    int *atom;        /* rising within a row */
    double *value;
} sparse_codes;

void sparse_codes_release(sparse_codes *codes);

/** The sums add over signals and ranks. */
typedef struct {
    double signals, objective, energy, error, active; /* the fourth is the squared error */
    double violation,
        reach; /* largest: of the optimality conditions; and the least beta at which every code is zero */
} code_statistics;

PetscErrorCode code_statistics_join(MPI_Comm comm, code_statistics *totals);

/** Adds to a row the signals, and for each the objective and the active atoms; the energy explained; the
 * violation. */
json_t *code_statistics_describe(const code_statistics *totals, json_t *row);

typedef struct lasso_work lasso_work;

typedef struct {
    ptrdiff_t atoms, dimension;
    const double *atom; /* V, [atom, dimension]; the caller's */
    double beta;
    lasso_solver solver;
    double *gram; /* V V', on every rank */
    lasso_work *work;
} lasso;

/** The caller sets the first five members. */
PetscErrorCode lasso_create(lasso *l);
void lasso_destroy(lasso *l);

/** Call it before coding, and whenever the atoms have changed. Collective. */
PetscErrorCode lasso_refresh(MPI_Comm comm, lasso *l);

/** Appends the codes of `count` signals, and adds to `totals`. */
PetscErrorCode lasso_code(const lasso *l, const double *signals, ptrdiff_t count, sparse_codes *codes,
                          code_statistics *totals);

/** What one takes on each rank. */
double lasso_bytes(ptrdiff_t atoms, ptrdiff_t dimension);

#endif
