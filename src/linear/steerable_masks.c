#include "kernel/kernel.h"
#include "linear/steerable_parts.h"
#include "partition/memory.h"

enum { MASKS_AT_ONCE = 8 * MAX_BLOCK };

/* In place, from the squares of radii in units of the group's own highest frequency. Over the octave below
 * it, the high-pass rises as a sine in the logarithm of the radius, and the low-pass falls so that their
 * squares sum to 1. A band is the low-pass times the high-pass of the next octave down. */
static void find_radial_masks(const layout *bands, int group, double gain, ptrdiff_t n, double *values)
{
    const int is_highpass = group == 0, is_lowpass = group == bands->groups - 1;
    double phase[MASKS_AT_ONCE];
    kernels()->logarithm(values, n, phase);
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        const double octaves = phase[i] * (M_LOG2E / 2);
        const double rise = is_highpass  ? octaves + 1
                            : is_lowpass ? -octaves
                                         : PetscMin(-octaves, octaves + 2);
        phase[i] = M_PI / 2 * PetscClipInterval(rise, 0, 1);
    }
    kernels()->sine(phase, n, phase);
    const int order = bands->group[group].planes - 1;
    for (ptrdiff_t i = 0; i < n; i++) {
        double radius_power = order % 2 && phase[i] > 0 ? sqrt(values[i]) : 1;
        for (int k = 0; k < order / 2; k++)
            radius_power *= values[i];
        values[i] = phase[i] > 0 ? gain * phase[i] / radius_power : 0;
    }
}

/* The factor that makes the squares of the angular masks of order n sum to 1. */
static double angular_gain(int order)
{
    return ldexp(tgamma(order + 1), order) / sqrt((order + 1) * tgamma(2 * order + 1));
}

/* Frequencies are tabulated in that unit too, which keeps their powers in the range of single precision. */
static double frequency_step(const transform *t, int group, ptrdiff_t image_side)
{
    return ldexp(t->mirrored ? 1 : 2, PetscMax(0, group - 1)) / (double)image_side;
}

static PetscErrorCode tabulate_radial(const layout *bands, int group, steerable_level *level)
{
    const layout_group *image = &bands->group[0];
    const transform *t = level->transform;
    const arithmetic *k = t->precision;
    const ptrdiff_t rows = transform_distinct_rows(t);
    const double u_step = frequency_step(t, group, image->columns),
                 v_step = frequency_step(t, group, image->rows);

    /* The periodic gain includes the scale of two unitary transforms. */
    double gain = angular_gain(level->order);
    if (!t->mirrored)
        gain /= sqrt((double)(image->rows * image->columns) * (double)(t->rows * t->columns));
    PetscCall(memory_allocate(t->blocks * rows * t->width * k->size, &level->radial));
    for (ptrdiff_t index = 0; index < t->blocks; index++)
        for (ptrdiff_t top = 0; top < rows; top += MASKS_AT_ONCE / t->width) {
            const ptrdiff_t first = transform_frequency(t, index),
                            height = PetscMin(MASKS_AT_ONCE / t->width, rows - top);
            double values[MASKS_AT_ONCE];
            for (ptrdiff_t row = 0; row < height; row++)
                for (ptrdiff_t lane = 0; lane < t->width; lane++) {
                    const double u = u_step * (double)(first + lane), v = v_step * (double)(top + row);
                    values[row * t->width + lane] = u * u + v * v + 1e-100;
                }
            find_radial_masks(bands, group, gain, height * t->width, values);
            for (ptrdiff_t lane = t->frequencies - first; lane < t->width; lane++)
                for (ptrdiff_t row = 0; row < height; row++)
                    values[row * t->width + lane] = 0;
            k->convert(values, height * t->width,
                       value_at(k, level->radial, (index * rows + top) * t->width));
        }
    return PETSC_SUCCESS;
}

/* Writes the powers of a number from 0 to the level's order, `stride` values apart. */
static void put_powers(const steerable_level *level, double x, ptrdiff_t stride, void *table, ptrdiff_t at)
{
    const arithmetic *k = level->transform->precision;
    double power = 1;
    for (int exponent = 0; exponent <= level->order; exponent++) {
        k->convert(&power, 1, value_at(k, table, at + exponent * stride));
        power *= x;
    }
}

PetscErrorCode steerable_tabulate(const layout *bands, int group, steerable_level *level)
{
    const layout_group *image = &bands->group[0];
    const transform *t = level->transform;
    const ptrdiff_t powers = bands->group[group].planes, block = t->precision->block;
    level->order = (int)powers - 1;
    PetscCall(memory_allocate(t->blocks * powers * block * t->precision->size, &level->u));
    PetscCall(memory_allocate(powers * t->rows * t->precision->size, &level->v));
    for (ptrdiff_t index = 0; index < t->blocks; index++)
        for (ptrdiff_t lane = 0; lane < block; lane++) {
            const ptrdiff_t frequency =
                PetscMin(transform_frequency(t, index) + lane % t->width, t->frequencies);
            put_powers(level, frequency_step(t, group, image->columns) * (double)frequency, block, level->u,
                       index * powers * block + lane);
        }
    for (ptrdiff_t row = 0; row < t->rows; row++) {
        const ptrdiff_t frequency = t->mirrored || row < (t->rows + 1) / 2 ? row : row - t->rows;
        put_powers(level, frequency_step(t, group, image->rows) * (double)frequency, t->rows, level->v, row);
    }
    return tabulate_radial(bands, group, level);
}

void steerable_release_tables(const steerable_level *level)
{
    memory_release(level->radial);
    memory_release(level->u);
    memory_release(level->v);
}

steerable_part steerable_part_of(const steerable_level *level, int orientation, PetscBool odd_in_u,
                                 PetscBool transposed)
{
    const int order = level->order, mirrored = level->transform->mirrored;
    const double angle = M_PI * orientation / (order + 1), sine = sin(angle);
    const double cosine = 2 * orientation == order + 1 ? 0 : cos(angle);
    steerable_part part = {.mask = {.is_complex = !mirrored}};
    double factor = 1;
    if (mirrored) {
        /* Every term has the degree of the order. Each cosine that becomes a sine takes up one i. */
        const int odd_in_v = order % 2 != (int)odd_in_u;
        part.sines = (odd_in_u ? SINE_ALONG_ROWS : 0U) | (odd_in_v ? SINE_DOWN_COLUMNS : 0U);
        factor = (order - (int)odd_in_u - odd_in_v) % 4 == 0 ? 1 : -1;
    } else {
        part.mask.quarter_turns = transposed ? order : 3 * order;
    }
    for (int power = 0; order > 0 && power <= order; power++) {
        const double weight = factor * PetscPowRealInt(cosine, power) * PetscPowRealInt(sine, order - power);
        factor = factor * (order - power) / (power + 1);
        if (weight == 0 || (mirrored && power % 2 != (int)odd_in_u))
            continue;
        part.power_of_u[part.mask.terms] = power;
        part.mask.weight[part.mask.terms++] = weight;
    }
    return part;
}

block_mask steerable_mask_at(const steerable_level *level, const steerable_part *part, ptrdiff_t index,
                             ptrdiff_t row)
{
    const transform *t = level->transform;
    const arithmetic *k = t->precision;
    const ptrdiff_t by_size = row > 0 ? t->rows - row : 0;
    block_mask mask = part->mask;
    mask.gain = value_at(k, level->radial, (index * transform_distinct_rows(t) + by_size) * t->width);
    mask.gain_step = row > 0 ? -t->width : t->width;
    for (int term = 0; term < mask.terms; term++) {
        const int power = part->power_of_u[term];
        mask.across[term] = value_at(k, level->u, (index * (level->order + 1) + power) * k->block);
        mask.down[term] = value_at(k, level->v, (level->order - power) * t->rows + row);
    }
    return mask;
}
