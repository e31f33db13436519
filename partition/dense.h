/* Dense matrices in ScaLAPACK's block-cyclic layout. No rank holds a whole one. Every function is collective.
 */
#ifndef STRIATE_PARTITION_DENSE_H
#define STRIATE_PARTITION_DENSE_H

#include "partition/layout.h"

#include <petscmat.h>

typedef struct {
    MPI_Comm comm;
    int context;       /* of BLACS */
    int rows, columns; /* of ranks */
    int my_row, my_column;
} dense_grid;

/** The grid nearest to a square that uses every rank. */
dense_grid dense_grid_create(MPI_Comm comm);
void dense_grid_destroy(dense_grid *grid);

typedef struct {
    const dense_grid *grid;
    int rows, columns, local_rows, local_columns;
    int descriptor[9];
    double *values; /* [local column, local row] */
} dense;

/** A matrix of zeros. */
PetscErrorCode dense_create(const dense_grid *grid, ptrdiff_t rows, ptrdiff_t columns, dense *a);
void dense_destroy(dense *a);

/** Where a rank's own rows and columns lie in the whole. Not collective. */
ptrdiff_t dense_row(const dense *a, ptrdiff_t local);
ptrdiff_t dense_column(const dense *a, ptrdiff_t local);

/** This rank's entries come from, or are added to, some whole columns that lie `stride` apart. Not
 * collective. */
void dense_set_columns(dense *a, slab columns, const double *whole, ptrdiff_t stride);
void dense_add_columns_to(const dense *a, slab columns, double factor, double *whole, ptrdiff_t stride);

/** To or from each rank's slab of whole columns, as [column, row]. */
PetscErrorCode dense_exchange_columns(dense *a, PetscBool inward, double *own);

/** Each rank asks for the entries that it holds. */
typedef double dense_entry(const void *context, ptrdiff_t row, ptrdiff_t column);
void dense_fill(dense *a, dense_entry *entry, const void *context);

/** From and to a small matrix that every rank has whole, as [column, row]. */
void dense_set(dense *a, const double *whole);
PetscErrorCode dense_get(const dense *a, double *whole);

/** The entries of an operator, in the layouts' global order, from its products with unit vectors. A narrow
 * panel of columns at a time goes to the ranks that hold it. */
PetscErrorCode dense_from_operator(const dense_grid *grid, Mat operator, const layout * in, const layout *out,
                                   dense *a);

/** b becomes the solution of a x = b, and `a` its factors: LU, or Cholesky's from the lower triangle if it is
 *  `positive` definite. `solved` is false if `a` turns out singular, or not positive. */
PetscErrorCode dense_solve(dense *a, PetscBool positive, dense *b, PetscBool *solved);

/** The logarithm of abs(det a). `a` becomes its factors. */
PetscErrorCode dense_log_determinant(dense *a, double *result);

/** Each rank gets the rows that it asks for, as [row, column]. */
PetscErrorCode dense_get_rows(const dense *a, slab wanted, double *rows);

/** c = alpha a b + beta c, with either factor transposed. */
void dense_product(double alpha, const dense *a, PetscBool a_transposed, const dense *b,
                   PetscBool b_transposed, double beta, dense *c);

/** For a matrix that is not wide: its singular values, falling, on every rank, and a new matrix whose rows
 * are its right singular vectors. `a` is used up. */
PetscErrorCode dense_singular(dense *a, double *values, dense *right);

/** The lower triangle of c gains a a'. */
void dense_add_gram(const dense *a, dense *c);

/** What ScaLAPACK and BLAS take on each rank beside the matrices. */
#define DENSE_WORK_BYTES 8e6

#endif
