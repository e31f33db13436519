/* The derivatives of S1. With p a patch and g a filter, the response is abs(g . p) / norm(p), and its
 * gradient is sign(g . p) g / norm(p) - abs(g . p) p / norm(p)^3. Filters are applied directly, pixel by
 * pixel, since under a maximum few pixels count. */
#include "hmax/simple_cells_parts.h"

/* The gradient's two factors, for each orientation. */
typedef struct {
    const gabor_disc *disc; /* NULL where there is no response */
    double of_filter[S1_ORIENTATIONS], of_patch[S1_ORIENTATIONS];
} gradient_factors;

static PetscErrorCode find_factors(simple_cells *c, gabor_shape shape, ptrdiff_t row, ptrdiff_t column,
                                   gabor_filter **filter, gradient_factors *f)
{
    double sums[S1_ORIENTATIONS + 1];
    PetscBool responds = PETSC_FALSE;
    f->disc = NULL;
    PetscCall(simple_cells_filter_at(c, shape, row, column, filter, &responds));
    if (!responds)
        return PETSC_SUCCESS;
    simple_cells_sums(c, &(*filter)->disc, row, column, sums);
    const double square = sums[S1_ORIENTATIONS];
    if (!(square > 0))
        return PETSC_SUCCESS;
    f->disc = &(*filter)->disc;
    for (int o = 0; o < S1_ORIENTATIONS; o++) {
        f->of_filter[o] = ((sums[o] > 0) - (sums[o] < 0)) / sqrt(square);
        f->of_patch[o] = -fabs(sums[o]) / (square * sqrt(square));
    }
    return PETSC_SUCCESS;
}

/* The response's change. `patch` and `change` point at the centre, in rows `stride` and `columns` long. A
 * filter is even, so each tap serves two opposite pixels. */
static double change_of(const gradient_factors *f, int o, const double *patch, ptrdiff_t stride,
                        const double *change, ptrdiff_t columns)
{
    const gabor_disc *d = f->disc;
    double by_filter = 0, by_patch = 0;
    for (ptrdiff_t y = 0, run = 0; y <= d->radius; run += 2 * d->reach[y++] / GABOR_RUN + 1)
        for (ptrdiff_t x = -d->reach[y]; x <= d->reach[y]; x++) {
            const double here = change[y * columns + x], opposite = change[-y * columns - x];
            by_filter += d->taps[gabor_tap_at(run, x + d->reach[y], o)] * (here + opposite);
            by_patch += (y ? 1 : 0.5) * (patch[y * stride + x] * here + patch[-y * stride - x] * opposite);
        }
    return f->of_filter[o] * by_filter + f->of_patch[o] * by_patch;
}

/* Adds the gradients of the four responses, each times its weight. */
static void add_gradients(const gradient_factors *f, const double *weights, const double *patch,
                          ptrdiff_t stride, double *gradient, ptrdiff_t columns)
{
    const gabor_disc *d = f->disc;
    double of_filter[S1_ORIENTATIONS], of_patch = 0;
    for (int o = 0; o < S1_ORIENTATIONS; o++) {
        of_filter[o] = weights[o] * f->of_filter[o];
        of_patch += weights[o] * f->of_patch[o];
    }
    for (ptrdiff_t y = 0, run = 0; y <= d->radius; run += 2 * d->reach[y++] / GABOR_RUN + 1) {
        const double share = (y ? 1 : 0.5) * of_patch;
        for (ptrdiff_t x = -d->reach[y]; x <= d->reach[y]; x++) {
            const double *taps = d->taps + gabor_tap_at(run, x + d->reach[y], 0);
            double tap = 0;
            for (ptrdiff_t o = 0; o < S1_ORIENTATIONS; o++)
                tap += of_filter[o] * taps[o * GABOR_RUN];
            gradient[y * columns + x] += tap + share * patch[y * stride + x];
            gradient[-y * columns - x] += tap + share * patch[-y * stride - x];
        }
    }
}

static PetscBool any_is_set(const double *four)
{
    return (PetscBool)(four[0] != 0 || four[1] != 0 || four[2] != 0 || four[3] != 0);
}

PetscErrorCode simple_cells_push_forward(simple_cells *c, gabor_shape shape, slab rows, const double *change,
                                         double *wanted)
{
    const ptrdiff_t columns = c->field->columns;
    gabor_filter *filter = NULL;
    for (ptrdiff_t pixel = 0; pixel < rows.count * columns; pixel++, wanted += S1_ORIENTATIONS) {
        const ptrdiff_t row = rows.first + pixel / columns, column = pixel % columns,
                        shown = row - c->shown.first;
        gradient_factors f;
        if (!any_is_set(wanted))
            continue;
        PetscCall(find_factors(c, shape, row, column, &filter, &f));
        for (int o = 0; o < S1_ORIENTATIONS; o++) {
            if (f.disc && wanted[o] != 0)
                wanted[o] = change_of(&f, o, c->image + shown * c->stride + column, c->stride,
                                      change + shown * columns + column, columns);
            else
                wanted[o] = 0;
        }
    }
    return PETSC_SUCCESS;
}

PetscErrorCode simple_cells_pull_back(simple_cells *c, gabor_shape shape, slab rows, const double *weights,
                                      double *gradient)
{
    const ptrdiff_t columns = c->field->columns;
    gabor_filter *filter = NULL;
    for (ptrdiff_t pixel = 0; pixel < rows.count * columns; pixel++, weights += S1_ORIENTATIONS) {
        const ptrdiff_t row = rows.first + pixel / columns, column = pixel % columns,
                        shown = row - c->shown.first;
        gradient_factors f;
        if (!any_is_set(weights))
            continue;
        PetscCall(find_factors(c, shape, row, column, &filter, &f));
        if (f.disc)
            add_gradients(&f, weights, c->image + shown * c->stride + column, c->stride,
                          gradient + shown * columns + column, columns);
    }
    return PETSC_SUCCESS;
}
