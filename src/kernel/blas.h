/* BLAS on matrices stored row by row. */
#ifndef STRIATE_KERNEL_BLAS_H
#define STRIATE_KERNEL_BLAS_H

#include <stddef.h>

typedef struct {
    const double *values;
    ptrdiff_t stride; /* between rows as stored */
    int transposed;
} matrix_view;

/** c [rows, columns] = alpha a b + beta c, where a, as viewed, is [rows, inner]. */
void blas_product(ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t inner, double alpha, matrix_view a,
                  matrix_view b, double beta, double *c);

/** The same into rows that are `stride` apart. */
void blas_product_into(ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t inner, double alpha, matrix_view a,
                       matrix_view b, double beta, double *c, ptrdiff_t stride);

/** c [rows, columns] = a b', for a [rows, inner] and b [columns, inner]. */
void blas_correlate(ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t inner, const double *a, const double *b,
                    double *c);

/** The same in single precision. */
void blas_correlate_single(ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t inner, const float *a, const float *b,
                           float *c);

/** c [rows, columns] = a b, for a [rows, inner] and b [inner, columns]. */
void blas_multiply(ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t inner, const double *a, const double *b,
                   double *c);

double blas_dot(ptrdiff_t n, const double *a, const double *b);

/** For a small symmetric matrix, which becomes its factor: each of `count` rows of b becomes the solution for
 * it. Returns 0 if the matrix is positive definite. */
int blas_solve(int n, double *matrix, int count, double *b);

/** c [columns, columns] = a' a, for a [rows, columns]. */
void blas_gram(ptrdiff_t rows, ptrdiff_t columns, const double *a, double *c);

/** A small symmetric matrix becomes its eigenvectors, one a row, by rising eigenvalue. Returns 0 if it can.
 */
int blas_eigen(int n, double *matrix, double *values);

#endif
