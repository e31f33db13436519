#include "linear/fourier_filter.h"

#include "kernel/kernel.h"
#include "partition/fft.h"
#include "partition/memory.h"

typedef struct {
    layout image;
    fft *transform;
    ptrdiff_t rows, half; /* half: the vertical frequencies that are not negative */
    double *gain;         /* [channel, column of the spectrum, half] */
    double *column;
    int channel;
    PetscBool inverting;
} fourier_filter;

static double *gains_of(const fourier_filter *f, ptrdiff_t channel, ptrdiff_t index)
{
    return f->gain + (channel * fft_columns(f->transform) + index) * f->half;
}

static void filter_column(void *context, ptrdiff_t index, ptrdiff_t frequency, double *values)
{
    (void)frequency;
    const fourier_filter *f = context;
    const double *gain = gains_of(f, f->channel, index), unit = 1 / (double)f->image.global_channel_size;
    if (f->inverting)
        for (ptrdiff_t k = 0; k < f->half; k++)
            f->column[k] = unit / gain[k];
    else
        for (ptrdiff_t k = 0; k < f->half; k++)
            f->column[k] = unit * gain[k];
    for (ptrdiff_t k = f->half; k < f->rows; k++)
        f->column[k] = f->column[f->rows - k];
    kernels()->scale_spectrum(f->column, f->rows, values);
}

static PetscErrorCode run(fourier_filter *f, PetscBool inverting, const double *in, double *out)
{
    f->inverting = inverting;
    for (f->channel = 0; f->channel < f->image.channels; f->channel++) {
        const ptrdiff_t start = f->channel * f->image.channel_size;
        PetscCall(fft_pass(f->transform, in + start, filter_column, f, out + start));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode apply(void *context, const double *in, double *out)
{
    return run(context, PETSC_FALSE, in, out);
}

static PetscErrorCode solve(void *context, const double *in, double *out)
{
    return run(context, PETSC_TRUE, in, out);
}

/* The spectrum that is kept stands for its mirror images too. */
static double log_determinant(const void *context)
{
    const fourier_filter *f = context;
    double sum = 0;
    for (int channel = 0; channel < f->image.channels; channel++)
        for (ptrdiff_t index = 0; index < fft_columns(f->transform); index++) {
            const int copies = 2 * fft_frequency(f->transform, index) % f->image.group[0].columns ? 2 : 1;
            for (ptrdiff_t k = 0; k < f->half; k++)
                sum += copies * (2 * k % f->rows ? 2 : 1) * log(fabs(gains_of(f, channel, index)[k]));
        }
    return sum;
}

static void destroy(void *context)
{
    fourier_filter *f = context;
    fft_destroy(f->transform);
    memory_release(f->gain);
    memory_release(f->column);
    memory_release(f);
}

PetscErrorCode fourier_filter_create(const layout *image, filter_gains *gains, const void *context,
                                     Mat *filter, Mat *inverse)
{
    const ptrdiff_t rows = image->group[0].rows, columns = image->group[0].columns;
    fourier_filter *f;
    PetscCall(memory_allocate(sizeof *f, &f));
    *f = (fourier_filter){.image = *image, .rows = rows, .half = rows / 2 + 1};
    PetscCall(fft_create(image->comm, rows, columns, columns, &f->transform));
    PetscCall(
        memory_allocate(image->channels * fft_columns(f->transform) * f->half * sizeof(double), &f->gain));
    PetscCall(memory_allocate(rows * sizeof(double), &f->column));

    for (ptrdiff_t k = 0; k < f->half; k++)
        f->column[k] = (double)k / (double)rows;
    for (int channel = 0; channel < image->channels; channel++)
        for (ptrdiff_t index = 0; index < fft_columns(f->transform); index++)
            gains(context, channel, (double)fft_frequency(f->transform, index) / (double)columns, f->column,
                  f->half, gains_of(f, channel, index));

    PetscCall(operator_create(image, image, (operator_actions){apply, apply, destroy}, f, filter));
    PetscCall(operator_set_log_determinant(*filter, log_determinant));
    return inverse ? operator_create(image, image, (operator_actions){solve, solve, NULL}, f, inverse)
                   : PETSC_SUCCESS;
}
