#include "linear/steerable_parts.h"
#include "partition/memory.h"

/* Hi and Lo at t = log2 of a radius, given its square. Their squares sum to 1. */
static double high_mask(double square)
{
    if (square >= 1)
        return 1;
    if (square <= 0.25)
        return 0;
    return cos(M_PI / 4 * log2(square));
}

static double low_mask(double square)
{
    if (square >= 1)
        return 0;
    if (square <= 0.25)
        return 1;
    return -sin(M_PI / 4 * log2(square));
}

/* `square` is that of the radius, in units of the group's own highest frequency. */
static double radial_mask(const layout *bands, int group, double square)
{
    if (group == 0)
        return high_mask(square);
    if (group == bands->groups - 1)
        return low_mask(square);
    const double mask = low_mask(square) * high_mask(4 * square);
    double radius_power = 1;
    if (mask == 0)
        return 0;
    for (int k = 1; k < bands->group[group].planes; k++)
        radius_power *= square;
    return mask / sqrt(radius_power);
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
        for (ptrdiff_t row = 0; row < rows; row++) {
            const ptrdiff_t first = transform_frequency(t, index);
            double radial[MAX_BLOCK] = {0};
            for (ptrdiff_t lane = 0; lane < PetscMin(t->width, t->frequencies - first); lane++) {
                const double u = u_step * (double)(first + lane), v = v_step * (double)row;
                radial[lane] = gain * radial_mask(bands, group, u * u + v * v);
            }
            k->convert(radial, t->width, value_at(k, level->radial, (index * rows + row) * t->width));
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
