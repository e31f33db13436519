#include "analysis/invert/regression.h"

#include "analysis/invert/patches.h"
#include "io/image/encoding.h"
#include "kernel/blas.h"
#include "kernel/kernel.h"
#include "partition/dense.h"
#include "partition/memory.h"

enum { CENTRES = 4096, BATCH = 128 };

/* Added to the diagonal: as a share of it for the linear fit, and beside a kernel of height 1. */
static const double LINEAR_RIDGE = 1e-5, KERNEL_RIDGE = 0.3;

/* A row of features ends with a 1. The kernel compares blocks by their cues: the linear prediction and the
 * summaries, which carry the local energy that normalization took out. Each cue has unit variance. */
struct regression {
    MPI_Comm comm;
    ptrdiff_t features, summaries, outputs, cues;
    ptrdiff_t total, mine;  /* samples so far */
    double *x, *y, *number; /* this rank's samples, and their numbers among all */
    double *weights;        /* [output, feature] */
    ptrdiff_t centres;
    double *cue_scale, *centre; /* [cue]; [centre, cue] */
    double *kernel_weights;     /* [output, centre] */
};

PetscErrorCode regression_create(const layout *image, const layout *response, ptrdiff_t samples,
                                 regression **result)
{
    regression *r;
    int summaries;
    PetscCall(memory_allocate(sizeof *r, &r));
    r->comm = image->comm;
    r->features = patch_features(image, response, &summaries) + 1;
    r->summaries = summaries;
    r->outputs = (ptrdiff_t)image->channels * PATCH_SIDE * PATCH_SIDE;
    r->cues = r->outputs + r->summaries;
    PetscCall(memory_allocate(samples * r->features * sizeof(double), &r->x));
    PetscCall(memory_allocate(samples * r->outputs * sizeof(double), &r->y));
    PetscCall(memory_allocate(samples * sizeof(double), &r->number));
    *result = r;
    return memory_allocate(r->outputs * r->features * sizeof(double), &r->weights);
}

void regression_destroy(regression *r)
{
    if (!r)
        return;
    void *const blocks[] = {r->x, r->y, r->number, r->weights, r->cue_scale, r->centre, r->kernel_weights, r};
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(blocks); i++)
        memory_release(blocks[i]);
}

PetscBool regression_suits(const regression *r, const layout *image, const layout *response)
{
    int summaries;
    return (PetscBool)(r->features == patch_features(image, response, &summaries) + 1 &&
                       r->outputs == (ptrdiff_t)image->channels * PATCH_SIDE * PATCH_SIDE);
}

double regression_bytes(const layout *image, const layout *response, ptrdiff_t samples, PetscBool kernel)
{
    int summaries;
    const double features = patch_features(image, response, &summaries);
    const double outputs = image->channels * PATCH_SIDE * PATCH_SIDE, ranks = comm_planned_size(image->comm);
    const double solving =
        fmax(features * features * (1 + 1 / ranks), kernel ? (double)CENTRES * CENTRES / ranks : 0);
    return 8 * ((double)samples * (features + outputs) / ranks + solving + layout_most(response)) +
           DENSE_WORK_BYTES;
}

PetscErrorCode regression_sample(regression *r, const layout *image, Vec light, const layout *response,
                                 Vec degraded, ptrdiff_t count, random_source source)
{
    const layout_group *pixels = &image->group[0];
    const double *values;
    patch_reader reader;
    window w;
    PetscCall(patch_reader_create(image, response, degraded, &reader));
    PetscCall(VecGetArrayRead(light, &values));
    PetscCall(window_create(image, 0, (slab){pixels->own.first, pixels->own.count + PATCH_SIDE}, values, &w));
    PetscCall(VecRestoreArrayRead(light, &values));
    for (ptrdiff_t k = 0; k < count; k++, r->total++) {
        const ptrdiff_t row = PATCH_SIDE * (ptrdiff_t)(random_uniform(source, 2 * k) *
                                                       floor((double)pixels->rows / PATCH_SIDE));
        const ptrdiff_t column = PATCH_SIDE * (ptrdiff_t)(random_uniform(source, 2 * k + 1) *
                                                          floor((double)pixels->columns / PATCH_SIDE));
        if (row < pixels->own.first || row >= pixels->own.first + pixels->own.count)
            continue;
        patch_read(&reader, row, column, r->x + r->mine * r->features);
        r->x[(r->mine + 1) * r->features - 1] = 1;
        for (int line = 0; line < image->channels * PATCH_SIDE; line++)
            encoding_display(SRGB_ENCODING,
                             window_row(&w, line / PATCH_SIDE, 0, row + line % PATCH_SIDE) + column,
                             PATCH_SIDE, r->y + r->mine * r->outputs + line * PATCH_SIDE);
        r->number[r->mine++] = (double)r->total;
    }
    window_destroy(&w);
    patch_reader_destroy(&reader);
    return PETSC_SUCCESS;
}

/* Solves a positive system for `right` [output, unknown], in place, and destroys the matrix. */
static PetscErrorCode solve_positive(dense *a, ptrdiff_t outputs, double *right)
{
    PetscBool solved;
    dense b;
    PetscCall(dense_create(a->grid, a->rows, outputs, &b));
    dense_set(&b, right);
    PetscCall(dense_solve(a, PETSC_TRUE, &b, &solved));
    PetscCall(dense_get(&b, right));
    dense_destroy(a);
    dense_destroy(&b);
    RAISE_UNLESS(solved, PETSC_ERR_NOT_CONVERGED, "the regression cannot be solved; train on other images");
    return PETSC_SUCCESS;
}

static PetscErrorCode train_linear(regression *r, const dense_grid *grid)
{
    const ptrdiff_t n = r->features;
    double *gram, trace = 0;
    dense a;
    PetscCall(memory_allocate(n * n * sizeof *gram, &gram));
    blas_gram(r->mine, n, r->x, gram);
    blas_product(r->outputs, n, r->mine, 1, (matrix_view){r->y, r->outputs, 1}, (matrix_view){r->x, n, 0}, 0,
                 r->weights);
    PetscCall(comm_sum(r->comm, gram, n * n));
    PetscCall(comm_sum(r->comm, r->weights, r->outputs * n));
    for (ptrdiff_t i = 0; i < n; i++)
        trace += gram[i * n + i];
    for (ptrdiff_t i = 0; i < n; i++)
        gram[i * n + i] += LINEAR_RIDGE * (gram[i * n + i] + 1e-3 * trace / (double)n);
    PetscCall(dense_create(grid, n, n, &a));
    dense_set(&a, gram);
    memory_release(gram);
    return solve_positive(&a, r->outputs, r->weights);
}

static void predict_linearly(const regression *r, ptrdiff_t count, const double *x, double *y)
{
    blas_product(count, r->outputs, r->features, 1, (matrix_view){x, r->features, 0},
                 (matrix_view){r->weights, r->features, 1}, 0, y);
}

/* Neighbouring pixels are nearly alike, so the first stands for their level and the others for their detail.
 */
static void find_cues(const regression *r, const double *x, const double *predicted, double *cue)
{
    enum { AREA = PATCH_SIDE * PATCH_SIDE };
    for (ptrdiff_t k = 0; k < r->outputs; k++)
        cue[k] = predicted[k] - (k % AREA ? predicted[k - k % AREA] : 0);
    memcpy(cue + r->outputs, x + r->features - 1 - r->summaries, r->summaries * sizeof *cue);
    for (ptrdiff_t k = 0; k < r->cues; k++)
        cue[k] *= r->cue_scale[k];
}

static double kernel_entry(const void *context, ptrdiff_t i, ptrdiff_t j)
{
    const regression *r = context;
    double square = 0;
    if (i < j)
        return 0;
#pragma omp simd reduction(+ : square)
    for (ptrdiff_t k = 0; k < r->cues; k++)
        square += PetscSqr(r->centre[i * r->cues + k] - r->centre[j * r->cues + k]);
    return exp(-square) + (i == j ? KERNEL_RIDGE : 0);
}

static void standardize_cues(regression *r)
{
    for (ptrdiff_t k = 0; k < r->cues; k++) {
        double mean = 0, variance = 1e-12;
        for (ptrdiff_t i = 0; i < r->centres; i++)
            mean += r->centre[i * r->cues + k] / (double)r->centres;
        for (ptrdiff_t i = 0; i < r->centres; i++)
            variance += PetscSqr(r->centre[i * r->cues + k] - mean) / (double)r->centres;
        r->cue_scale[k] = 1 / sqrt(variance * 2 * (double)r->cues);
        for (ptrdiff_t i = 0; i < r->centres; i++)
            r->centre[i * r->cues + k] *= r->cue_scale[k];
    }
}

static PetscErrorCode train_kernel(regression *r, const dense_grid *grid)
{
    const ptrdiff_t every = (r->total + CENTRES - 1) / CENTRES;
    double predicted[3 * PATCH_SIDE * PATCH_SIDE];
    dense a;
    r->centres = (r->total + every - 1) / every;
    PetscCall(memory_allocate(r->cues * sizeof(double), &r->cue_scale));
    PetscCall(memory_allocate(r->centres * r->cues * sizeof(double), &r->centre));
    PetscCall(memory_allocate(r->centres * r->outputs * sizeof(double), &r->kernel_weights));
    for (ptrdiff_t k = 0; k < r->cues; k++)
        r->cue_scale[k] = 1;
    for (ptrdiff_t i = 0; i < r->mine; i++) {
        const ptrdiff_t number = (ptrdiff_t)r->number[i], centre = number / every;
        if (number % every)
            continue;
        predict_linearly(r, 1, r->x + i * r->features, predicted);
        find_cues(r, r->x + i * r->features, predicted, r->centre + centre * r->cues);
        for (ptrdiff_t k = 0; k < r->outputs; k++)
            r->kernel_weights[k * r->centres + centre] = r->y[i * r->outputs + k] - predicted[k];
    }
    PetscCall(comm_sum(r->comm, r->centre, r->centres * r->cues));
    PetscCall(comm_sum(r->comm, r->kernel_weights, r->centres * r->outputs));
    standardize_cues(r);
    PetscCall(dense_create(grid, r->centres, r->centres, &a));
    dense_fill(&a, kernel_entry, r);
    return solve_positive(&a, r->outputs, r->kernel_weights);
}

PetscErrorCode regression_train(regression *r, PetscBool kernel)
{
    dense_grid grid = dense_grid_create(r->comm);
    PetscErrorCode code = train_linear(r, &grid);
    if (!code && kernel)
        code = train_kernel(r, &grid);
    dense_grid_destroy(&grid);
    memory_release(r->x);
    memory_release(r->y);
    r->x = r->y = NULL;
    return code;
}

typedef struct {
    double *x, *y, *cue, *likeness, *centre_square;
} batch;

static void add_kernel_terms(const regression *r, ptrdiff_t count, const batch *b)
{
    for (ptrdiff_t i = 0; i < count; i++) {
        double *cue = b->cue + i * r->cues, square = 0;
        find_cues(r, b->x + i * r->features, b->y + i * r->outputs, cue);
        for (ptrdiff_t k = 0; k < r->cues; k++)
            square += cue[k] * cue[k];
        for (ptrdiff_t j = 0; j < r->centres; j++)
            b->likeness[i * r->centres + j] = -square - b->centre_square[j];
    }
    blas_product(count, r->centres, r->cues, 2, (matrix_view){b->cue, r->cues, 0},
                 (matrix_view){r->centre, r->cues, 1}, 1, b->likeness);
    kernels()->exponential(b->likeness, count * r->centres, b->likeness);
    blas_product(count, r->outputs, r->centres, 1, (matrix_view){b->likeness, r->centres, 0},
                 (matrix_view){r->kernel_weights, r->centres, 1}, 1, b->y);
}

static void place_block(const layout *image, ptrdiff_t top, ptrdiff_t left, const double *block,
                        double *light)
{
    const layout_group *pixels = &image->group[0];
    for (ptrdiff_t k = 0; k < (ptrdiff_t)image->channels * PATCH_SIDE * PATCH_SIDE; k++) {
        const ptrdiff_t row = top + k / PATCH_SIDE % PATCH_SIDE - pixels->own.first,
                        column = left + k % PATCH_SIDE;
        if (row >= 0 && row < pixels->own.count && column < pixels->columns)
            light[k / PATCH_SIDE / PATCH_SIDE * image->channel_size + row * pixels->columns + column] =
                encoding_to_light(SRGB_ENCODING, fmin(1, fmax(0, block[k])));
    }
}

PetscErrorCode regression_decode(const regression *r, PetscBool kernel, const layout *response, Vec degraded,
                                 const layout *image, Vec light)
{
    const layout_group *pixels = &image->group[0];
    const ptrdiff_t across = (pixels->columns + PATCH_SIDE - 1) / PATCH_SIDE,
                    end = pixels->own.first + pixels->own.count;
    patch_reader reader;
    double *values;
    batch b;
    PetscCall(memory_allocate(
        (BATCH * (r->features + r->outputs + r->cues + r->centres) + r->centres) * sizeof(double), &b.x));
    b.y = b.x + BATCH * r->features;
    b.cue = b.y + BATCH * r->outputs;
    b.likeness = b.cue + BATCH * r->cues;
    b.centre_square = b.likeness + BATCH * r->centres;
    for (ptrdiff_t i = 0; i < r->centres * r->cues; i++)
        b.centre_square[i / r->cues] += r->centre[i] * r->centre[i];
    PetscCall(patch_reader_create(image, response, degraded, &reader));
    PetscCall(VecGetArray(light, &values));
    for (ptrdiff_t top = pixels->own.first / PATCH_SIDE * PATCH_SIDE; top < end; top += PATCH_SIDE)
        for (ptrdiff_t first = 0; first < across; first += BATCH) {
            const ptrdiff_t count = PetscMin(BATCH, across - first);
            for (ptrdiff_t i = 0; i < count; i++) {
                patch_read(&reader, top, (first + i) * PATCH_SIDE, b.x + i * r->features);
                b.x[(i + 1) * r->features - 1] = 1;
            }
            predict_linearly(r, count, b.x, b.y);
            if (kernel)
                add_kernel_terms(r, count, &b);
            for (ptrdiff_t i = 0; i < count; i++)
                place_block(image, top, (first + i) * PATCH_SIDE, b.y + i * r->outputs, values);
        }
    patch_reader_destroy(&reader);
    memory_release(b.x);
    return VecRestoreArray(light, &values);
}
