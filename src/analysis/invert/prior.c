#include "analysis/invert/prior.h"

#include "linear/window.h"
#include "partition/memory.h"

/* Contrast is taken against level + PEDESTAL, and the level is a blur this many pixels wide. */
static const double GREY = 0.42, PEDESTAL = 0.12, UNIT = 0.54, LEVEL_WIDTH = 8;

/* Total variation: its weight, the gradient below which it turns quadratic, and a typical gradient. */
static const double VARIATION = 3.6, CORNER = 0.005, TYPICAL_GRADIENT = 0.02;

/* The curvatures of the pull toward the centre and of the walls, and where the walls stand. */
static const double PULL = 6, WALL = 2500, DARKEST = -0.4, LIGHTEST = 0.82;

PetscErrorCode prior_create(const layout *shape, double weight, image_prior *p)
{
    *p = (image_prior){.shape = *shape, .weight = VARIATION * weight, .bank.shape = *shape};
    PetscCall(memory_allocate(4 * shape->channel_size * sizeof(double), &p->scratch));
    p->by_level = p->scratch + shape->channel_size;
    p->by_detail = p->by_level + shape->channel_size;
    p->centre = p->by_detail + shape->channel_size;
    return pool_bank_get(&p->bank, (pool_shape){.levels = 1, .sigma = LEVEL_WIDTH}, &kernels()->rows_double,
                         &p->smooth);
}

void prior_destroy(image_prior *p)
{
    pool_bank_clear(&p->bank);
    memory_release(p->scratch);
}

/* The caps on the exponents keep a wild step of the line search finite. */
PetscErrorCode prior_image(const image_prior *p, Vec w, Vec v)
{
    const ptrdiff_t n = p->shape.channel_size;
    double *x, *level = p->by_level, *gain = p->by_detail;
    PetscCall(VecCopy(w, v));
    PetscCall(VecGetArray(v, &x));
    PetscCall(pool_apply(p->smooth, x, level));
    for (ptrdiff_t i = 0; i < n; i++)
        gain[i] = PetscMin(3, (level[i] - GREY) / UNIT);
    kernels()->exponential(gain, n, gain);
    for (ptrdiff_t i = 0; i < n; i++) {
        const double detail = x[i] - level[i];
        x[i] = PetscMin(10, (level[i] + gain[i] * detail - GREY) / UNIT);
        level[i] = 1 + gain[i] * (detail / UNIT - 1);
    }
    kernels()->exponential(x, n, x);
    for (ptrdiff_t i = 0; i < n; i++) {
        level[i] *= x[i];
        gain[i] *= x[i];
        x[i] = UNIT * x[i] - PEDESTAL;
    }
    return VecRestoreArray(v, &x);
}

PetscErrorCode prior_chain(const image_prior *p, PetscBool transposed, Vec values)
{
    const ptrdiff_t n = p->shape.channel_size;
    double *x;
    PetscCall(VecGetArray(values, &x));
    for (ptrdiff_t i = 0; i < n; i++) {
        if (transposed)
            p->scratch[i] = p->by_level[i] * x[i];
        else
            p->scratch[i] = x[i];
    }
    PetscCall(pool_apply(p->smooth, p->scratch, p->scratch));
    for (ptrdiff_t i = 0; i < n; i++)
        x[i] = p->by_detail[i] * x[i] + (transposed ? 1 : p->by_level[i]) * p->scratch[i];
    return VecRestoreArray(values, &x);
}

PetscErrorCode prior_centre(image_prior *p, Vec expected)
{
    const double *v;
    PetscCall(VecGetArrayRead(expected, &v));
    PetscCall(pool_apply(p->smooth, v, p->centre));
    PetscCall(VecRestoreArrayRead(expected, &v));
    for (ptrdiff_t i = 0; i < p->shape.channel_size; i++)
        p->centre[i] = UNIT * log((fmax(0, p->centre[i]) + PEDESTAL) / UNIT);
    return PETSC_SUCCESS;
}

PetscErrorCode prior_variables(const image_prior *p, Vec values)
{
    const ptrdiff_t n = p->shape.channel_size;
    double *w, sum = 0;
    PetscCall(VecGetArray(values, &w));
    for (ptrdiff_t i = 0; i < n; i++) {
        w[i] = GREY + UNIT * log((fmax(0, w[i]) + PEDESTAL) / UNIT);
        sum += w[i];
    }
    PetscCall(comm_sum(p->shape.comm, &sum, 1));
    PetscCall(pool_apply(p->smooth, w, p->scratch));
    const double shift = GREY - sum / (double)p->shape.global_channel_size, *level = p->scratch;
    for (ptrdiff_t i = 0; i < n; i++)
        w[i] = level[i] + shift + p->centre[i] + (w[i] - level[i]) * exp((GREY - level[i]) / UNIT);
    return VecRestoreArray(values, &w);
}

PetscErrorCode prior_add(const image_prior *p, Vec w, double *value, Vec gradient)
{
    const layout_group *image = &p->shape.group[0];
    const ptrdiff_t n = image->columns, top = image->own.first, end = top + image->own.count;

    vector_pair pair;
    window near;
    PetscCall(vector_pair_open(w, gradient, &pair));
    PetscCall(window_create(&p->shape, 0, (slab){top - 1, end > top ? end - top + 2 : 0}, pair.in, &near));
    for (int c = 0; c < p->shape.channels; c++)
        for (ptrdiff_t r = PetscMax(0, top - 1); r < end && end > top; r++) {
            const double *here = window_row(&near, c, 0, r), *below = r + 1 < image->rows ? here + n : here;
            double *out = pair.out + c * p->shape.channel_size + (r - top) * n;
            for (ptrdiff_t i = 0; i < n; i++) {
                const ptrdiff_t right = PetscMin(i + 1, n - 1);
                const double along = here[right] - here[i], down = below[i] - here[i];
                const double size = sqrt(along * along + down * down + CORNER * CORNER),
                             slope = p->weight / size;
                if (r >= top) {
                    const double outside = here[i] - PetscClipInterval(here[i], DARKEST, LIGHTEST);
                    const double off = here[i] - (c ? 0 : GREY + p->centre[(r - top) * n + i]);
                    *value += p->weight * size + (WALL * outside * outside + PULL * off * off) / 2;
                    out[i] += WALL * outside + PULL * off - slope * (along + down);
                    out[right] += slope * along;
                }
                if (r + 1 < end)
                    out[n + i] += slope * down;
            }
        }
    window_destroy(&near);
    return vector_pair_close(&pair);
}

double prior_curvature(const image_prior *p, double fx, double fy)
{
    return PULL + p->weight / TYPICAL_GRADIENT * 4 * (PetscSqr(sin(M_PI * fx)) + PetscSqr(sin(M_PI * fy)));
}
