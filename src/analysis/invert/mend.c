#include "analysis/invert/mend.h"

#include "analysis/invert/deblur.h"

/* One row of a plane. */
typedef struct {
    const double *degraded;
    double *values, *perturbed;
    ptrdiff_t length, global_offset;
} row;

/* Noise adds to the mean size of a small value, so those within two deviations of zero are shrunk. */
static void mend_noise(degradation d, row r)
{
    for (ptrdiff_t i = 0; i < r.length; i++) {
        const double x = r.degraded[i], variance = degradation_variance(d, 0, x);
        r.values[i] = x * x < 4 * variance ? x * (1 - PetscSqr(1 - x * x / (4 * variance))) : x;
        r.perturbed[i] = r.values[i] + sqrt(variance) * random_quick(1, r.global_offset + i);
    }
}

/* The mean size of the values below a threshold, if the row's follow a Laplace distribution. */
static double likely_size(double threshold, row r)
{
    double above = 0.5;
    for (ptrdiff_t i = 0; i < r.length; i++)
        above += r.degraded[i] != 0;
    const double ratio = -log(above / (double)(r.length + 1)); /* of the threshold to the scale */
    return threshold * (1 / ratio - 1 / expm1(ratio));
}

/* A value that was rounded to zero, or dropped for being small, gets a likely size and a random sign. A
 * rounded one moves inward, since each step has more small values than large. */
static void mend_zeros(degradation d, double threshold, row r)
{
    const double size = likely_size(threshold, r);
    const double step = d.kind == DEGRADE_QUANTIZE ? d.level : 0;
    const double inward = step > 0 ? threshold - 2 * size : 0;
    for (ptrdiff_t i = 0; i < r.length; i++) {
        const double first = random_quick(1, r.global_offset + i),
                     second = random_quick(2, r.global_offset + i);
        if (r.degraded[i] == 0) {
            r.values[i] = copysign(size, first);
            r.perturbed[i] = copysign(size, second);
        } else {
            r.values[i] = r.degraded[i] - copysign(inward, r.degraded[i]);
            r.perturbed[i] = r.values[i] + step / sqrt(12) * first;
        }
    }
}

/* A value that was lost at random takes that of the nearest in its row that was kept. The nearest on its
 * other side shows how wrong that may be. */
static void mend_gaps(row r)
{
    for (ptrdiff_t first = 0, end; first < r.length; first = end + 1) {
        for (end = first; end < r.length && r.degraded[end] == 0;)
            end++;
        const double next = end < r.length ? r.degraded[end] : 0;
        const double left = first > 0 ? r.degraded[first - 1] : next, right = end < r.length ? next : left;
        for (ptrdiff_t i = first; i < end; i++) {
            const int left_is_nearer = i - first < end - i;
            r.values[i] = left_is_nearer ? left : right;
            r.perturbed[i] = left_is_nearer ? right : left;
        }
        if (end < r.length)
            r.values[end] = r.perturbed[end] = next;
    }
}

static void mend_row(degradation d, double least, row r)
{
    if (d.kind == DEGRADE_QUANTIZE)
        mend_zeros(d, d.level / 2, r);
    else if (d.kind == DEGRADE_KEEP)
        mend_zeros(d, isfinite(least) ? least : 0, r);
    else if (d.kind == DEGRADE_KEEP_RANDOM && d.level < 1)
        mend_gaps(r);
    else
        mend_noise(d, r);
}

/* What the blur has removed is taken to be about as strong as the weakest detail that it left. */
static PetscErrorCode mend_blur(degradation d, const layout *shape, Vec degraded, noisy_pair mended)
{
    deblurring *filters;
    PetscCall(deblurring_create(shape, d.level, &filters));
    PetscCall(VecCopy(degraded, mended.values));
    PetscCall(deblurring_undo(filters, mended.values));
    PetscCall(VecCopy(mended.values, mended.perturbed));
    PetscCall(deblurring_add_loss(filters, mended.perturbed));
    return deblurring_destroy(&filters);
}

PetscErrorCode mend_response(degradation d, const layout *shape, Vec degraded, noisy_pair mended)
{
    const double *x;
    double least, *values, *perturbed;
    if (d.kind == DEGRADE_POOL)
        return mend_blur(d, shape, degraded, mended);
    PetscCall(degradation_least_size(shape, degraded, &least));
    PetscCall(VecGetArrayRead(degraded, &x));
    PetscCall(VecGetArray(mended.values, &values));
    PetscCall(VecGetArray(mended.perturbed, &perturbed));
    for (int p = 0; p < layout_pieces(shape); p++) {
        const layout_piece piece = layout_piece_at(shape, p);
        const ptrdiff_t columns = shape->group[piece.group].columns;
        for (ptrdiff_t i = 0, at = piece.offset; i < piece.size; i += columns, at += columns)
            mend_row(d, least, (row){x + at, values + at, perturbed + at, columns, piece.global_offset + i});
    }
    PetscCall(VecRestoreArray(mended.perturbed, &perturbed));
    PetscCall(VecRestoreArray(mended.values, &values));
    return VecRestoreArrayRead(degraded, &x);
}
