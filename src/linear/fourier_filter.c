#include "linear/fourier_filter.h"

#include "kernel/kernel.h"
#include "linear/transform.h"
#include "partition/memory.h"

typedef struct {
    layout image;
    transform *transform;
    ptrdiff_t stored; /* vertical frequencies with a gain of their own; the rest are their negatives */
    double unit;      /* a factor in every gain, which undoes the scale of the two transforms */
    void *gain;       /* [channel, block, stored frequency, horizontal frequency] */
    int channel;
    PetscBool inverting;
} fourier_filter;

static void *gains_of(const fourier_filter *f, ptrdiff_t channel, ptrdiff_t index)
{
    const transform *t = f->transform;
    return value_at(t->precision, f->gain, (channel * t->blocks + index) * f->stored * t->width);
}

static void filter_block(void *context, ptrdiff_t index, void *block)
{
    const fourier_filter *f = context;
    const transform *t = f->transform;
    const arithmetic *k = t->precision;
    const ptrdiff_t negative = t->rows - f->stored;
    block_mask mask = {.gain = gains_of(f, f->channel, index),
                       .gain_step = t->width,
                       .is_complex = !t->mirrored,
                       .divides = f->inverting};
    k->mask_block(&mask, block, 0, f->stored, block);
    void *rest = value_at(k, block, f->stored * k->block);
    mask.gain = value_at(k, mask.gain, negative * t->width);
    mask.gain_step = -t->width;
    k->mask_block(&mask, rest, 0, negative, rest);
    if (f->inverting && !t->mirrored)
        k->affine(0, f->unit * f->unit, block, t->rows * k->block, block);
}

static PetscErrorCode run(fourier_filter *f, int channel, PetscBool inverting, const void *in, void *out)
{
    f->channel = channel;
    f->inverting = inverting;
    return transform_pass(f->transform, 0, in, filter_block, f, out);
}

static PetscErrorCode apply(void *context, int channel, PetscBool transposed, const void *in, void *out)
{
    (void)transposed;
    return run(context, channel, PETSC_FALSE, in, out);
}

static void apply_to_block(void *context, int channel, ptrdiff_t index, void *block)
{
    fourier_filter *f = context;
    const transform *t = f->transform;
    f->channel = channel;
    f->inverting = PETSC_FALSE;
    filter_block(f, index, block);
    if (!t->mirrored)
        t->precision->affine(0, 1 / f->unit, block, t->rows * t->precision->block, block);
}

static PetscErrorCode solve(void *context, int channel, PetscBool transposed, const void *in, void *out)
{
    (void)transposed;
    return run(context, channel, PETSC_TRUE, in, out);
}

static ptrdiff_t lanes_of(const transform *t, ptrdiff_t index)
{
    return PetscMin(t->width, t->frequencies - transform_frequency(t, index));
}

/* In a periodic spectrum, a frequency that is neither 0 nor the highest also stands for its negative. */
static int copies_along(const transform *t, ptrdiff_t frequency, ptrdiff_t size)
{
    return t->mirrored || 2 * frequency % size == 0 ? 1 : 2;
}

static double log_determinant(const void *context)
{
    const fourier_filter *f = context;
    const transform *t = f->transform;
    double sum = 0;
    for (int channel = 0; channel < f->image.channels; channel++)
        for (ptrdiff_t index = 0; index < t->blocks; index++)
            for (ptrdiff_t k = 0; k < f->stored; k++) {
                const double *gain = (const double *)gains_of(f, channel, index) + k * t->width;
                const int copies = f->stored < t->rows ? copies_along(t, k, t->rows) : 1;
                for (ptrdiff_t lane = 0; lane < lanes_of(t, index); lane++)
                    sum += copies * copies_along(t, transform_frequency(t, index) + lane, t->columns) *
                           log(fabs(gain[lane] / f->unit));
            }
    return sum;
}

static void destroy(void *context)
{
    fourier_filter *f = context;
    transform_destroy(f->transform);
    memory_release(f->gain);
    memory_release(f);
}

static double horizontal_frequency(const transform *t, ptrdiff_t frequency)
{
    return (double)frequency / (double)(t->mirrored ? 2 * t->columns : t->columns);
}

static double vertical_frequency(const transform *t, ptrdiff_t k)
{
    if (t->mirrored)
        return (double)k / (double)(2 * t->rows);
    return (double)(2 * k <= t->rows ? k : k - t->rows) / (double)t->rows;
}

static PetscErrorCode tabulate(const fourier_filter *f, filter_gains *gains, const void *context)
{
    const transform *t = f->transform;
    double *fy;
    PetscCall(memory_allocate((2 + t->width) * f->stored * sizeof *fy, &fy));
    double *column = fy + f->stored, *block = column + f->stored;
    for (ptrdiff_t k = 0; k < f->stored; k++)
        fy[k] = vertical_frequency(t, k);
    for (int channel = 0; channel < f->image.channels; channel++)
        for (ptrdiff_t index = 0; index < t->blocks; index++) {
            memset(block, 0, t->width * f->stored * sizeof *block);
            for (ptrdiff_t lane = 0; lane < lanes_of(t, index); lane++) {
                gains(context, channel, horizontal_frequency(t, transform_frequency(t, index) + lane), fy,
                      f->stored, column);
                for (ptrdiff_t k = 0; k < f->stored; k++)
                    block[k * t->width + lane] = f->unit * column[k];
            }
            t->precision->convert(block, t->width * f->stored, gains_of(f, channel, index));
        }
    memory_release(fy);
    return PETSC_SUCCESS;
}

static PetscErrorCode create(const layout *image, const arithmetic *precision, PetscBool oriented,
                             filter_gains *gains, const void *context, channel_operator *filter)
{
    fourier_filter *f;
    PetscCall(memory_allocate(sizeof *f, &f));
    f->image = *image;
    *filter = (channel_operator){apply, destroy, f, .filter_block = apply_to_block};
    PetscCall(transform_create(image, 0, image->group[0].columns, precision, &f->transform));
    const transform *t = f->transform;
    f->stored = oriented ? t->rows : transform_distinct_rows(t);
    f->unit = t->mirrored ? 1 : 1 / (double)image->global_channel_size;
    PetscCall(
        memory_allocate(image->channels * t->blocks * f->stored * t->width * precision->size, &f->gain));
    return tabulate(f, gains, context);
}

PetscErrorCode fourier_filter_by_channel(const layout *image, const arithmetic *precision,
                                         filter_gains *gains, const void *context, channel_operator *filter)
{
    return create(image, precision, PETSC_FALSE, gains, context, filter);
}

static PetscErrorCode create_matrix(const layout *image, PetscBool oriented, filter_gains *gains,
                                    const void *context, Mat *filter)
{
    channel_operator by_channel;
    PetscCall(create(image, kernels()->doubles, oriented, gains, context, &by_channel));
    PetscCall(operator_of_channels(image, image, by_channel, filter));
    return operator_set_log_determinant(*filter, log_determinant);
}

PetscErrorCode fourier_filter_create(const layout *image, filter_gains *gains, const void *context,
                                     Mat *filter, Mat *inverse)
{
    PetscCall(create_matrix(image, PETSC_FALSE, gains, context, filter));
    if (!inverse)
        return PETSC_SUCCESS;
    return operator_of_channels(
        image, image, (channel_operator){.act = solve, .context = operator_context(*filter)}, inverse);
}

PetscErrorCode fourier_filter_create_oriented(const layout *image, filter_gains *gains, const void *context,
                                              Mat *filter)
{
    return create_matrix(image, PETSC_TRUE, gains, context, filter);
}

/* The product of two spectra of one channel, of which the first is kept. */
typedef struct {
    const fourier_filter *filter;
    double *kept, *fy, *product;
    ptrdiff_t block_size;
    filter_slopes *visit;
    void *context;
} cross_spectrum;

static void keep_block(void *context, ptrdiff_t index, void *block)
{
    const cross_spectrum *x = context;
    memcpy(x->kept + index * x->block_size, block, x->block_size * sizeof *x->kept);
}

static void multiply_block(void *context, ptrdiff_t index, void *block)
{
    const cross_spectrum *x = context;
    const fourier_filter *f = x->filter;
    const transform *t = f->transform;
    const double *kept = x->kept + index * x->block_size, *values = block;
    for (ptrdiff_t lane = 0; lane < lanes_of(t, index); lane++) {
        const ptrdiff_t frequency = transform_frequency(t, index) + lane;
        const double weight = f->unit * copies_along(t, frequency, t->columns);
        for (ptrdiff_t k = 0, at = lane; k < t->rows; k++, at += t->precision->block) {
            x->product[k] = weight * kept[at] * values[at];
            if (!t->mirrored)
                x->product[k] += weight * kept[at + t->width] * values[at + t->width];
        }
        x->visit(x->context, f->channel, horizontal_frequency(t, frequency), x->fy, t->rows, x->product);
    }
}

static PetscErrorCode read_spectrum(const fourier_filter *f, Vec image, transform_visit *visit,
                                    cross_spectrum *x)
{
    const double *values;
    PetscCall(VecGetArrayRead(image, &values));
    PetscCall(transform_pass(f->transform, 0, values + f->channel * f->image.channel_size, visit, x, NULL));
    return VecRestoreArrayRead(image, &values);
}

PetscErrorCode fourier_filter_differentiate(Mat filter, Vec in, Vec adjoint, filter_slopes *visit,
                                            void *context)
{
    fourier_filter *f = operator_context(filter);
    const transform *t = f->transform;
    cross_spectrum x = {
        .filter = f, .block_size = t->rows * t->precision->block, .visit = visit, .context = context};
    PetscCall(memory_allocate((t->blocks * x.block_size + 2 * t->rows) * sizeof *x.fy, &x.fy));
    x.product = x.fy + t->rows;
    x.kept = x.product + t->rows;
    for (ptrdiff_t k = 0; k < t->rows; k++)
        x.fy[k] = fabs(vertical_frequency(t, k));
    for (f->channel = 0; f->channel < f->image.channels; f->channel++) {
        PetscCall(read_spectrum(f, in, keep_block, &x));
        PetscCall(read_spectrum(f, adjoint, multiply_block, &x));
    }
    memory_release(x.fy);
    return PETSC_SUCCESS;
}

double fourier_filter_bytes(const layout *image, PetscBool oriented)
{
    double gain = oriented ? 4 : 2; /* bytes for each value of the spectrum */
    if (image->boundary == BOUNDARY_MIRROR)
        gain = 8;
    return transform_bytes(image, 0) + gain * image->channels * transform_values(image, 0);
}
