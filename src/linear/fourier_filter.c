#include "linear/fourier_filter.h"

#include "kernel/kernel.h"
#include "partition/cosine.h"
#include "partition/fft.h"
#include "partition/memory.h"

typedef struct {
    layout image;
    fft *periodic; /* one of the two transforms exists */
    cosine_transform *mirrored;
    ptrdiff_t rows, columns; /* of this rank's part of the spectrum */
    ptrdiff_t stored;        /* vertical frequencies with a gain of their own; the rest are their negatives */
    double *gain;            /* [channel, column of the spectrum, stored frequency] */
    double *column;
    int channel;
    PetscBool inverting;
} fourier_filter;

static double *gains_of(const fourier_filter *f, ptrdiff_t channel, ptrdiff_t index)
{
    return f->gain + (channel * f->columns + index) * f->stored;
}

static void filter_periodic(void *context, ptrdiff_t index, ptrdiff_t frequency, double *values)
{
    (void)frequency;
    const fourier_filter *f = context;
    const double *gain = gains_of(f, f->channel, index), unit = 1 / (double)f->image.global_channel_size;
    if (f->inverting) {
        for (ptrdiff_t k = 0; k < f->stored; k++)
            f->column[k] = gain[k] != 0 ? unit / gain[k] : 0;
    } else {
        for (ptrdiff_t k = 0; k < f->stored; k++)
            f->column[k] = unit * gain[k];
    }
    for (ptrdiff_t k = f->stored; k < f->rows; k++)
        f->column[k] = f->column[f->rows - k];
    kernels()->scale_spectrum(f->column, f->rows, values);
}

static void filter_mirrored(void *context, ptrdiff_t index, ptrdiff_t frequency, double *values)
{
    (void)frequency;
    const fourier_filter *f = context;
    const double *gain = gains_of(f, f->channel, index);
    if (f->inverting) {
        for (ptrdiff_t k = 0; k < f->rows; k++)
            values[k] = gain[k] != 0 ? values[k] / gain[k] : 0;
    } else {
        for (ptrdiff_t k = 0; k < f->rows; k++)
            values[k] *= gain[k];
    }
}

static PetscErrorCode run(fourier_filter *f, PetscBool inverting, const double *in, double *out)
{
    f->inverting = inverting;
    for (f->channel = 0; f->channel < f->image.channels; f->channel++) {
        const ptrdiff_t start = f->channel * f->image.channel_size;
        if (f->mirrored)
            PetscCall(cosine_pass(f->mirrored, 0, in + start, filter_mirrored, f, out + start));
        else
            PetscCall(fft_pass(f->periodic, in + start, filter_periodic, f, out + start));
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

/* How many frequencies of the whole spectrum have a stored gain. In a periodic one, a frequency that is
 * neither 0 nor the highest also stands for its negative. */
static int copies_of(const fourier_filter *f, ptrdiff_t index, ptrdiff_t k)
{
    int copies = 1;
    if (f->mirrored)
        return copies;
    if (2 * fft_frequency(f->periodic, index) % f->image.group[0].columns != 0)
        copies *= 2;
    if (f->stored < f->rows && 2 * k % f->rows != 0)
        copies *= 2;
    return copies;
}

static double log_determinant(const void *context)
{
    const fourier_filter *f = context;
    double sum = 0;
    for (int channel = 0; channel < f->image.channels; channel++)
        for (ptrdiff_t index = 0; index < f->columns; index++)
            for (ptrdiff_t k = 0; k < f->stored; k++)
                sum += copies_of(f, index, k) * log(fabs(gains_of(f, channel, index)[k]));
    return sum;
}

static void destroy(void *context)
{
    fourier_filter *f = context;
    fft_destroy(f->periodic);
    cosine_destroy(f->mirrored);
    memory_release(f->gain);
    memory_release(f->column);
    memory_release(f);
}

static double horizontal_frequency(const fourier_filter *f, ptrdiff_t index)
{
    const double columns = (double)f->image.group[0].columns;
    if (f->mirrored)
        return (double)cosine_frequency(f->mirrored, index) / (2 * columns);
    return (double)fft_frequency(f->periodic, index) / columns;
}

static double vertical_frequency(const fourier_filter *f, ptrdiff_t k)
{
    if (f->mirrored)
        return (double)k / (double)(2 * f->rows);
    return (double)(2 * k <= f->rows ? k : k - f->rows) / (double)f->rows;
}

static PetscErrorCode create(const layout *image, PetscBool oriented, filter_gains *gains,
                             const void *context, Mat *filter)
{
    const ptrdiff_t rows = image->group[0].rows, columns = image->group[0].columns;
    fourier_filter *f;
    PetscCall(memory_allocate(sizeof *f, &f));
    *f = (fourier_filter){.image = *image, .rows = rows, .stored = rows};
    if (image->boundary == BOUNDARY_MIRROR) {
        PetscCall(cosine_create(image->comm, rows, columns, &f->mirrored));
        f->columns = cosine_columns(f->mirrored);
    } else {
        PetscCall(fft_create(image->comm, rows, columns, columns, &f->periodic));
        f->columns = fft_columns(f->periodic);
        if (!oriented)
            f->stored = rows / 2 + 1;
    }

    PetscCall(memory_allocate(image->channels * f->columns * f->stored * sizeof(double), &f->gain));
    PetscCall(memory_allocate(rows * sizeof(double), &f->column));
    for (ptrdiff_t k = 0; k < f->stored; k++)
        f->column[k] = vertical_frequency(f, k);
    for (int channel = 0; channel < image->channels; channel++)
        for (ptrdiff_t index = 0; index < f->columns; index++)
            gains(context, channel, horizontal_frequency(f, index), f->column, f->stored,
                  gains_of(f, channel, index));
    PetscCall(operator_create(image, image, (operator_actions){apply, apply, destroy}, f, filter));
    return operator_set_log_determinant(*filter, log_determinant);
}

PetscErrorCode fourier_filter_create(const layout *image, filter_gains *gains, const void *context,
                                     Mat *filter, Mat *inverse)
{
    PetscCall(create(image, PETSC_FALSE, gains, context, filter));
    if (!inverse)
        return PETSC_SUCCESS;
    return operator_create(image, image, (operator_actions){solve, solve, NULL}, operator_context(*filter),
                           inverse);
}

PetscErrorCode fourier_filter_create_oriented(const layout *image, filter_gains *gains, const void *context,
                                              Mat *filter)
{
    return create(image, PETSC_TRUE, gains, context, filter);
}

/* The product of two spectra of one channel, of which the first is kept. */
typedef struct {
    const fourier_filter *filter;
    double *kept, *fy, *product;
    ptrdiff_t column_size;
    filter_slopes *visit;
    void *context;
} cross_spectrum;

static void keep_column(void *context, ptrdiff_t index, ptrdiff_t frequency, double *values)
{
    (void)frequency;
    const cross_spectrum *x = context;
    memcpy(x->kept + index * x->column_size, values, x->column_size * sizeof *values);
}

/* A periodic column also stands for its negative, unless it is the first or the highest. */
static void multiply_column(void *context, ptrdiff_t index, ptrdiff_t frequency, double *values)
{
    const cross_spectrum *x = context;
    const fourier_filter *f = x->filter;
    const double *kept = x->kept + index * x->column_size;
    double weight = 1 / (double)f->image.global_channel_size;
    if (2 * frequency % f->image.group[0].columns != 0)
        weight *= 2;
    for (ptrdiff_t k = 0; k < f->rows; k++) {
        if (f->mirrored)
            x->product[k] = kept[k] * values[k];
        else
            x->product[k] = weight * (kept[2 * k] * values[2 * k] + kept[2 * k + 1] * values[2 * k + 1]);
    }
    x->visit(x->context, f->channel, horizontal_frequency(f, index), x->fy, f->rows, x->product);
}

static PetscErrorCode read_spectrum(const fourier_filter *f, Vec image, fft_visit *visit, cross_spectrum *x)
{
    const double *values;
    PetscCall(VecGetArrayRead(image, &values));
    if (f->mirrored)
        PetscCall(cosine_pass(f->mirrored, 0, values + f->channel * f->image.channel_size, visit, x, NULL));
    else
        PetscCall(fft_pass(f->periodic, values + f->channel * f->image.channel_size, visit, x, NULL));
    return VecRestoreArrayRead(image, &values);
}

PetscErrorCode fourier_filter_differentiate(Mat filter, Vec in, Vec adjoint, filter_slopes *visit,
                                            void *context)
{
    fourier_filter *f = operator_context(filter);
    cross_spectrum x = {.filter = f, .column_size = f->rows, .visit = visit, .context = context};
    if (f->periodic)
        x.column_size *= 2;
    PetscCall(memory_allocate((f->columns * x.column_size + 2 * f->rows) * sizeof *x.fy, &x.fy));
    x.product = x.fy + f->rows;
    x.kept = x.product + f->rows;
    for (ptrdiff_t k = 0; k < f->rows; k++)
        x.fy[k] = fabs(vertical_frequency(f, k));
    for (f->channel = 0; f->channel < f->image.channels; f->channel++) {
        PetscCall(read_spectrum(f, in, keep_column, &x));
        PetscCall(read_spectrum(f, adjoint, multiply_column, &x));
    }
    memory_release(x.fy);
    return PETSC_SUCCESS;
}

double fourier_filter_bytes(const layout *image, PetscBool oriented)
{
    double gain = oriented ? 4 : 2; /* bytes for each value of the image */
    if (image->boundary == BOUNDARY_MIRROR)
        gain = 8;
    return fft_bytes(image->comm, image->group[0].rows, image->group[0].columns) + gain * layout_most(image);
}
