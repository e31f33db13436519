#include "linear/whitener.h"

#include "linear/chain.h"
#include "linear/diagonal.h"
#include "linear/fourier_filter.h"
#include "linear/pool.h"
#include "linear/spectrum.h"
#include "linear/steerable.h"
#include "partition/memory.h"

enum { SCALES = 5 };

static layout bands_of(const layout *image)
{
    return steerable_layout(image, PetscMin(SCALES, steerable_scale_limit(image)), 1);
}

static void evening_gains(const void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                          double *gain)
{
    spectrum_power(context, channel, fx, fy, n, gain);
    for (ptrdiff_t i = 0; i < n; i++)
        gain[i] = 1 / sqrt(gain[i]);
}

static PetscErrorCode make_filter(const layout *image, const Vec *samples, Mat *filter)
{
    power_spectrum *spectrum;
    PetscCall(memory_allocate(sizeof *spectrum, &spectrum));
    PetscCall(spectrum_measure(image, samples, FEW_SAMPLES, spectrum));
    PetscCall(fourier_filter_create(image, evening_gains, spectrum, filter, NULL));
    memory_release(spectrum);
    return PETSC_SUCCESS;
}

/* Replaces squares by their plane's mean over their local mean. The more samples, the more local that can be.
 */
static PetscErrorCode invert_local_means(const layout *bands, int samples, double *squares)
{
    const double width = 3 / sqrt(samples), largest_weight = 1e3;
    PetscCall(pool_blur_planes(bands, width, squares));
    for (int k = 0; k < layout_pieces(bands); k++) {
        const layout_piece piece = layout_piece_at(bands, k);
        const layout_group *g = &bands->group[piece.group];
        double *plane = squares + piece.offset, mean = 0;
        for (ptrdiff_t i = 0; i < piece.size; i++)
            mean += plane[i] / (double)(g->rows * g->columns);
        PetscCall(comm_sum(bands->comm, &mean, 1));
        for (ptrdiff_t i = 0; i < piece.size; i++)
            plane[i] = mean > 0 ? mean / (plane[i] + mean / largest_weight) : 1;
    }
    return PETSC_SUCCESS;
}

typedef struct {
    noise_sampler *sampler;
    void *context;
    int count;
    Vec kept[FEW_SAMPLES]; /* the first samples, which give the spectrum */
} sampling;

static PetscErrorCode draw_sample(const sampling *s, int number, Vec sample)
{
    return s->sampler(s->context, random_numbered(random_named((random_source){0, 0}, "whitener"), number),
                      sample);
}

static PetscErrorCode make_weights(const layout *bands, Mat analysis, const sampling *s, Mat *weights)
{
    double *squares;
    Vec coefficients;
    PetscCall(diagonal_entries(bands, weights, &squares));
    PetscCall(layout_vector(bands, &coefficients));
    for (int k = 0; k < s->count; k++) {
        const double *values;
        if (k >= FEW_SAMPLES)
            PetscCall(draw_sample(s, k, s->kept[k % FEW_SAMPLES]));
        PetscCall(MatMult(analysis, s->kept[k % FEW_SAMPLES], coefficients));
        PetscCall(VecGetArrayRead(coefficients, &values));
        for (ptrdiff_t i = 0; i < layout_size(bands); i++)
            squares[i] += values[i] * values[i];
        PetscCall(VecRestoreArrayRead(coefficients, &values));
    }
    PetscCall(VecDestroy(&coefficients));
    return invert_local_means(bands, s->count, squares);
}

PetscErrorCode whitener_create(const layout *image, noise_sampler *sampler, void *context, int samples,
                               Mat *inverse)
{
    const layout bands = bands_of(image);
    sampling s = {.sampler = sampler, .context = context, .count = samples};
    Mat steps[2], factors[3] = {NULL};
    for (int k = 0; k < FEW_SAMPLES; k++) {
        PetscCall(layout_vector(image, &s.kept[k]));
        PetscCall(draw_sample(&s, k, s.kept[k]));
    }
    PetscCall(make_filter(image, s.kept, &steps[0]));
    PetscCall(steerable_create(image, &bands, &steps[1]));
    PetscCall(chain_create(steps, 2, &factors[0]));
    PetscCall(make_weights(&bands, factors[0], &s, &factors[1]));
    for (int k = 0; k < FEW_SAMPLES; k++)
        PetscCall(VecDestroy(&s.kept[k]));
    PetscCall(MatCreateTranspose(factors[0], &factors[2]));
    PetscCall(chain_create(factors, 3, inverse));
    for (int k = 0; k < 2; k++)
        PetscCall(MatDestroy(&steps[k]));
    for (int k = 0; k < 3; k++)
        PetscCall(MatDestroy(&factors[k]));
    return PETSC_SUCCESS;
}

double whitener_bytes(const layout *image)
{
    const layout bands = bands_of(image);
    return 8 * ((FEW_SAMPLES + 1) * layout_most(image) + 3 * layout_most(&bands)) +
           steerable_bytes(image, &bands) + fourier_filter_bytes(image, PETSC_FALSE);
}
