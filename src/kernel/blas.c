#include "kernel/blas.h"

#include <stdlib.h>

/* The Fortran interface, which every BLAS has. It sees each matrix transposed. */
void dgemm_(const char *a_form, const char *b_form, const int *m, const int *n, const int *k,
            const double *alpha, const double *a, const int *a_stride, const double *b, const int *b_stride,
            const double *beta, double *c, const int *c_stride, size_t a_form_length, size_t b_form_length);
void dsyrk_(const char *triangle, const char *form, const int *n, const int *k, const double *alpha,
            const double *a, const int *a_stride, const double *beta, double *c, const int *c_stride,
            size_t triangle_length, size_t form_length);

void dsyevd_(const char *job, const char *triangle, const int *n, double *a, const int *a_stride,
             double *values, double *work, const int *work_size, int *indices, const int *index_count,
             int *status, size_t job_length, size_t triangle_length);

void sgemm_(const char *a_form, const char *b_form, const int *m, const int *n, const int *k,
            const float *alpha, const float *a, const int *a_stride, const float *b, const int *b_stride,
            const float *beta, float *c, const int *c_stride, size_t a_form_length, size_t b_form_length);
void dposv_(const char *triangle, const int *n, const int *count, double *a, const int *a_stride, double *b,
            const int *b_stride, int *status, size_t triangle_length);

void blas_product_into(ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t inner, double alpha, matrix_view a,
                       matrix_view b, double beta, double *c, ptrdiff_t stride)
{
    const int c_stride = (int)stride;
    const int m = (int)columns, n = (int)rows, k = (int)inner;
    const int a_stride = a.stride ? (int)a.stride : 1, b_stride = b.stride ? (int)b.stride : 1;
    if (m > 0 && n > 0)
        dgemm_(b.transposed ? "T" : "N", a.transposed ? "T" : "N", &m, &n, &k, &alpha, b.values, &b_stride,
               a.values, &a_stride, &beta, c, &c_stride, 1, 1);
}

void blas_product(ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t inner, double alpha, matrix_view a,
                  matrix_view b, double beta, double *c)
{
    blas_product_into(rows, columns, inner, alpha, a, b, beta, c, columns);
}

void blas_correlate(ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t inner, const double *a, const double *b,
                    double *c)
{
    blas_product(rows, columns, inner, 1, (matrix_view){a, inner, 0}, (matrix_view){b, inner, 1}, 0, c);
}

void blas_correlate_single(ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t inner, const float *a, const float *b,
                           float *c)
{
    const int m = (int)columns, n = (int)rows, k = (int)inner;
    const float one = 1, zero = 0;
    if (m > 0 && n > 0)
        sgemm_("T", "N", &m, &n, &k, &one, b, &k, a, &k, &zero, c, &m, 1, 1);
}

void blas_multiply(ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t inner, const double *a, const double *b,
                   double *c)
{
    blas_product(rows, columns, inner, 1, (matrix_view){a, inner, 0}, (matrix_view){b, columns, 0}, 0, c);
}

double blas_dot(ptrdiff_t n, const double *a, const double *b)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (ptrdiff_t i = 0; i < n; i++)
        sum += a[i] * b[i];
    return sum;
}

int blas_solve(int n, double *matrix, int count, double *b)
{
    int status = 0;
    if (n > 0)
        dposv_("L", &n, &count, matrix, &n, b, &n, &status, 1);
    return status;
}

void blas_gram(ptrdiff_t rows, ptrdiff_t columns, const double *a, double *c)
{
    const int n = (int)columns, k = (int)rows;
    const double one = 1, zero = 0;
    dsyrk_("L", "N", &n, &k, &one, a, &n, &zero, c, &n, 1, 1);
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t j = 0; j < i; j++)
            c[i * n + j] = c[j * n + i];
}

int blas_eigen(int n, double *matrix, double *values)
{
    const int work_size = 2 * n * n + 40 * n + 1, index_count = 5 * n + 3;
    double *work = malloc(work_size * sizeof *work);
    int *indices = malloc(index_count * sizeof *indices), status = 1;
    if (work && indices)
        dsyevd_("V", "L", &n, matrix, &n, values, work, &work_size, indices, &index_count, &status, 1, 1);
    free(work);
    free(indices);
    return status;
}
