#include "analysis/invert/degrade.h"

#include "linear/pool.h"

/* The deviation that a decoder assumes even of an exact coefficient, which keeps its problem well posed. */
static const double LEAST_DEVIATION = 3e-3;

const char *degradation_name(degradation_kind kind)
{
    static const char *const names[DEGRADATIONS] = {"none", "noise",       "poisson", "quantize",
                                                    "keep", "keep-random", "pool"};
    return names[kind];
}

/* The size that the largest `share` of the values reach. Sizes are ordered as their bits are, so it is found
 * 8 bits at a time, from counts that add across ranks. */
static PetscErrorCode least_kept(const layout *shape, const double *x, double share, double *least)
{
    enum { DIGITS = 256 };
    double wanted = round(share * (double)layout_global_size(shape));
    uint64_t found = 0;
    for (int shift = 56; shift >= 0; shift -= 8) {
        double counts[DIGITS] = {0};
        for (ptrdiff_t i = 0; i < layout_size(shape); i++) {
            const double size = fabs(x[i]);
            uint64_t bits;
            memcpy(&bits, &size, sizeof bits);
            if ((bits ^ found) >> shift >> 8 == 0)
                counts[bits >> shift & (DIGITS - 1)]++;
        }
        PetscCall(comm_sum(shape->comm, counts, DIGITS));
        uint64_t digit = DIGITS - 1;
        for (; digit > 0 && (counts[digit] < wanted || counts[digit] == 0); digit--)
            wanted -= counts[digit];
        found |= digit << shift;
    }
    memcpy(least, &found, sizeof found);
    return PETSC_SUCCESS;
}

static double degrade_one(degradation d, random_source source, uint64_t index, double least, double x)
{
    switch (d.kind) {
    case DEGRADE_NOISE:
        return x + d.level * random_normal(source, index);
    case DEGRADE_POISSON:
        return x + sqrt(d.level * fabs(x)) * random_normal(source, index);
    case DEGRADE_QUANTIZE:
        return d.level > 0 ? d.level * round(x / d.level) : x;
    case DEGRADE_KEEP:
        return fabs(x) >= least && d.level > 0 ? x : 0;
    case DEGRADE_KEEP_RANDOM:
        return random_uniform(source, index) < d.level ? x : 0;
    default:
        return x;
    }
}

PetscErrorCode degrade(degradation d, random_source source, const layout *shape, Vec response)
{
    double *x, least = 0;
    if (d.kind == DEGRADE_NOTHING || d.kind == DEGRADE_POOL)
        return degrade_linearly(d, shape, response);
    PetscCall(VecGetArray(response, &x));
    if (d.kind == DEGRADE_KEEP)
        PetscCall(least_kept(shape, x, d.level, &least));
    for (int p = 0; p < layout_pieces(shape); p++) {
        const layout_piece piece = layout_piece_at(shape, p);
        for (ptrdiff_t i = 0; i < piece.size; i++)
            x[piece.offset + i] = degrade_one(d, source, piece.global_offset + i, least, x[piece.offset + i]);
    }
    return VecRestoreArray(response, &x);
}

PetscErrorCode degrade_linearly(degradation d, const layout *shape, Vec values)
{
    pool_bank bank = {.shape = *shape};
    double *x;
    if (d.kind != DEGRADE_POOL)
        return PETSC_SUCCESS;
    PetscCall(VecGetArray(values, &x));
    for (int g = 0; g < shape->groups; g++) {
        pool *blur;
        PetscCall(pool_bank_get(&bank, (pool_shape){.first = g, .levels = 1, .sigma = d.level},
                                &kernels()->rows_double, &blur));
        for (ptrdiff_t c = 0; c < shape->channels; c++)
            PetscCall(pool_apply(blur, x + c * shape->channel_size, x + c * shape->channel_size));
    }
    pool_bank_clear(&bank);
    return VecRestoreArray(values, &x);
}

static double variance_of(degradation d, double least, double x)
{
    switch (d.kind) {
    case DEGRADE_NOISE:
        return d.level * d.level;
    case DEGRADE_POISSON:
        return d.level * (fabs(x) + d.level);
    case DEGRADE_QUANTIZE:
        /* Most coefficients that round to zero are far smaller than the step, and pulling them all to zero
         * would wipe out fine detail, so they count for less. */
        return d.level * d.level / (x == 0 ? 3 : 12);
    case DEGRADE_KEEP:
        return x == 0 ? least * least : 0;
    case DEGRADE_KEEP_RANDOM:
        return x == 0 ? INFINITY : 0;
    default:
        return 0;
    }
}

/* The smallest size that is not zero. */
static PetscErrorCode find_least(const layout *shape, const double *x, double *least)
{
    double negated = -INFINITY;
    for (ptrdiff_t i = 0; i < layout_size(shape); i++)
        if (x[i] != 0)
            negated = PetscMax(negated, -fabs(x[i]));
    PetscCall(comm_max(shape->comm, &negated, 1));
    *least = -negated;
    return PETSC_SUCCESS;
}

/* Van Cittert's iteration. */
static PetscErrorCode sharpen(degradation d, const layout *shape, Vec values)
{
    const int steps = 40;
    Vec blurred, again;
    PetscCall(layout_vector(shape, &blurred));
    PetscCall(layout_vector(shape, &again));
    PetscCall(VecCopy(values, blurred));
    for (int step = 0; step < steps; step++) {
        PetscCall(VecCopy(values, again));
        PetscCall(degrade_linearly(d, shape, again));
        PetscCall(VecAXPBYPCZ(values, 1, -1, 1, blurred, again));
    }
    PetscCall(VecDestroy(&blurred));
    return VecDestroy(&again);
}

/* A lost coefficient gets a likely size and a random sign; `before` is the last one in its row that was kept.
 */
static double mend_one(degradation d, double least, double before, double sign, double x)
{
    if (d.kind == DEGRADE_NOISE || d.kind == DEGRADE_POISSON)
        return copysign(sqrt(fmax(0, x * x - variance_of(d, least, x) / 2)), x);
    if (x != 0 || d.kind == DEGRADE_NOTHING || !isfinite(least))
        return x;
    if (d.kind == DEGRADE_QUANTIZE)
        return copysign(d.level / 4, sign);
    if (d.kind == DEGRADE_KEEP)
        return copysign(least / 2, sign);
    return copysign(before, sign);
}

PetscErrorCode degradation_mend(degradation d, const layout *shape, Vec values)
{
    double *x, least = 0, before = 0;
    if (d.kind == DEGRADE_POOL)
        return sharpen(d, shape, values);
    PetscCall(VecGetArray(values, &x));
    PetscCall(find_least(shape, x, &least));
    for (int p = 0; p < layout_pieces(shape); p++) {
        const layout_piece piece = layout_piece_at(shape, p);
        for (ptrdiff_t i = 0; i < piece.size; i++) {
            double *value = &x[piece.offset + i];
            const double sign =
                *value != 0 ? 0 : random_uniform((random_source){0, 0}, piece.global_offset + i) - 0.5;
            if (*value != 0 || i % shape->group[piece.group].columns == 0)
                before = *value;
            *value = mend_one(d, least, before, sign, *value);
        }
    }
    return VecRestoreArray(values, &x);
}

PetscErrorCode degradation_weights(degradation d, const layout *shape, Vec degraded, Vec weights)
{
    double least = 0;
    vector_pair pair;
    PetscCall(vector_pair_open(degraded, weights, &pair));
    PetscCall(find_least(shape, pair.in, &least));
    for (ptrdiff_t i = 0; i < layout_size(shape); i++)
        pair.out[i] = 1 / (variance_of(d, least, pair.in[i]) + LEAST_DEVIATION * LEAST_DEVIATION);
    return vector_pair_close(&pair);
}
