#include "analysis/invert/deblur.h"

#include "linear/fourier_filter.h"
#include "partition/memory.h"
#include "partition/random.h"

/* Below this gain a frequency is given up. The Gaussian's cut tails leak about a tenth of it at every
 * frequency, and a decoder that lived on those would say nothing about pooling. */
static const double LEAST_GAIN = 1e-3;

typedef enum { UNDOING, PASSING, FINEST_KEPT, LOST, FILTERS } filter_role;

struct deblurring {
    layout shape;
    double width;
    filter_role making;
    Mat filter[LAYOUT_MAX_GROUPS][FILTERS];
    Vec plane[LAYOUT_MAX_GROUPS], filtered[LAYOUT_MAX_GROUPS];
};

/* Of the sampled Gaussian, cut at 4 widths. */
static double blur_gain(double width, double frequency)
{
    double gain = 1, sum = 1;
    for (int k = 1; k <= (int)ceil(4 * width); k++) {
        const double tap = 2 * exp(-k * k / (2 * width * width));
        gain += tap * cos(2 * M_PI * frequency * k);
        sum += tap;
    }
    return gain / sum;
}

double deblurring_lost_share(double width)
{
    enum { STEPS = 256 };
    double gain[STEPS];
    int lost = 0;
    for (int k = 0; k < STEPS; k++)
        gain[k] = blur_gain(width, (k + 0.5) / (2 * STEPS));
    for (int k = 0; k < STEPS * STEPS; k++)
        lost += gain[k / STEPS] * gain[k % STEPS] <= LEAST_GAIN;
    return (double)lost / (STEPS * STEPS);
}

static void role_gains(const void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                       double *gain)
{
    (void)channel;
    const deblurring *d = context;
    const double across = blur_gain(d->width, fx);
    for (ptrdiff_t i = 0; i < n; i++) {
        const double blur = across > LEAST_GAIN ? across * blur_gain(d->width, fy[i]) : 0;
        const double kept = blur > LEAST_GAIN;
        const double gains[FILTERS] = {[UNDOING] = kept / fmax(blur, LEAST_GAIN),
                                       [PASSING] = kept,
                                       [FINEST_KEPT] = kept * (blur < 10 * LEAST_GAIN),
                                       [LOST] = 1 - kept};
        gain[i] = gains[d->making];
    }
}

static layout plane_shape(const layout *shape, int group)
{
    layout plane = layout_image(shape->comm, 1, shape->group[group].rows, shape->group[group].columns);
    plane.boundary = shape->boundary;
    return plane;
}

PetscErrorCode deblurring_create(const layout *shape, double width, deblurring **result)
{
    PetscCall(memory_allocate(sizeof **result, result));
    deblurring *d = *result;
    d->shape = *shape;
    d->width = width;
    for (int g = 0; g < shape->groups; g++) {
        const layout plane = plane_shape(shape, g);
        PetscCall(LAYOUT_VECTORS(&plane, &d->plane[g], &d->filtered[g]));
        for (d->making = 0; d->making < FILTERS; d->making++)
            PetscCall(fourier_filter_create(&plane, role_gains, d, &d->filter[g][d->making], NULL));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode deblurring_destroy(deblurring **d)
{
    for (int g = 0; *d && g < (*d)->shape.groups; g++) {
        PetscCall(VECTORS_DESTROY(&(*d)->plane[g], &(*d)->filtered[g]));
        for (int role = 0; role < FILTERS; role++)
            PetscCall(MatDestroy(&(*d)->filter[g][role]));
    }
    memory_release(*d);
    *d = NULL;
    return PETSC_SUCCESS;
}

/* Into the group's `filtered`. */
static PetscErrorCode filter_plane(const deblurring *d, filter_role role, int group, const double *plane)
{
    PetscCall(VecPlaceArray(d->plane[group], plane));
    PetscCall(MatMult(d->filter[group][role], d->plane[group], d->filtered[group]));
    return VecResetArray(d->plane[group]);
}

static PetscErrorCode filter_all(const deblurring *d, filter_role role, Vec values)
{
    double *x;
    PetscCall(VecGetArray(values, &x));
    for (int k = 0; k < layout_pieces(&d->shape); k++) {
        const layout_piece piece = layout_piece_at(&d->shape, k);
        const double *filtered;
        PetscCall(filter_plane(d, role, piece.group, x + piece.offset));
        PetscCall(VecGetArrayRead(d->filtered[piece.group], &filtered));
        PetscCall(PetscArraycpy(x + piece.offset, filtered, piece.size));
        PetscCall(VecRestoreArrayRead(d->filtered[piece.group], &filtered));
    }
    return VecRestoreArray(values, &x);
}

PetscErrorCode deblurring_undo(const deblurring *d, Vec values)
{
    return filter_all(d, UNDOING, values);
}

PetscErrorCode deblurring_pass(const deblurring *d, Vec values)
{
    return filter_all(d, PASSING, values);
}

static PetscErrorCode add_loss_to_plane(const deblurring *d, int index, double *plane)
{
    const layout_piece piece = layout_piece_at(&d->shape, index);
    const layout shape = plane_shape(&d->shape, piece.group);
    Vec noise = d->plane[piece.group], filtered = d->filtered[piece.group];
    const double *lost;
    double of_plane, of_noise;
    PetscCall(filter_plane(d, FINEST_KEPT, piece.group, plane));
    PetscCall(VecNorm(filtered, NORM_2, &of_plane));
    PetscCall(random_fill_normal(random_numbered((random_source){0, 0}, index), &shape, noise));
    PetscCall(MatMult(d->filter[piece.group][FINEST_KEPT], noise, filtered));
    PetscCall(VecNorm(filtered, NORM_2, &of_noise));
    PetscCall(MatMult(d->filter[piece.group][LOST], noise, filtered));
    PetscCall(VecGetArrayRead(filtered, &lost));
    for (ptrdiff_t i = 0; of_noise > 0 && i < piece.size; i++)
        plane[i] += of_plane / (2 * of_noise) * lost[i];
    return VecRestoreArrayRead(filtered, &lost);
}

PetscErrorCode deblurring_add_loss(const deblurring *d, Vec values)
{
    double *x;
    PetscCall(VecGetArray(values, &x));
    for (int k = 0; k < layout_pieces(&d->shape); k++)
        PetscCall(add_loss_to_plane(d, k, x + layout_piece_at(&d->shape, k).offset));
    return VecRestoreArray(values, &x);
}

double deblurring_bytes(const layout *shape)
{
    double bytes = 0;
    for (int g = 0; g < shape->groups; g++) {
        const layout plane = plane_shape(shape, g);
        bytes += 16 * layout_most(&plane) + FILTERS * fourier_filter_bytes(&plane, PETSC_FALSE);
    }
    return bytes;
}
