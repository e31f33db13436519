#include "analysis/invert/degrade.h"

#include "linear/pool.h"

const char *degradation_name(degradation_kind kind)
{
    static const char *const names[DEGRADATIONS] = {"none", "noise",       "poisson", "quantize",
                                                    "keep", "keep-random", "pool"};
    return names[kind];
}

random_source degradation_draws(degradation d, uint64_t seed, const char *purpose, ptrdiff_t number)
{
    const random_source use = random_named((random_source){seed, 0}, purpose);
    return random_numbered(random_named(use, degradation_name(d.kind)), number);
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

static PetscErrorCode blur_bands(double width, const layout *shape, Vec values)
{
    double *x;
    PetscCall(VecGetArray(values, &x));
    PetscCall(pool_blur_planes(shape, width, x));
    return VecRestoreArray(values, &x);
}

PetscErrorCode degrade(degradation d, random_source source, const layout *shape, Vec response)
{
    double *x, least = 0;
    if (d.kind == DEGRADE_NOTHING)
        return PETSC_SUCCESS;
    if (d.kind == DEGRADE_POOL)
        return blur_bands(d.level, shape, response);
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

double degradation_variance(degradation d, double least, double x)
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

PetscErrorCode degradation_least_size(const layout *shape, Vec degraded, double *least)
{
    const double *x;
    double negated = -INFINITY;
    PetscCall(VecGetArrayRead(degraded, &x));
    for (ptrdiff_t i = 0; i < layout_size(shape); i++)
        if (x[i] != 0)
            negated = PetscMax(negated, -fabs(x[i]));
    PetscCall(VecRestoreArrayRead(degraded, &x));
    PetscCall(comm_max(shape->comm, &negated, 1));
    *least = -negated;
    return PETSC_SUCCESS;
}
