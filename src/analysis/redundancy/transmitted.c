#include "analysis/redundancy/transmitted.h"

#include "stats/whitening.h"

ptrdiff_t patch_places(ptrdiff_t rows, ptrdiff_t columns, ptrdiff_t side)
{
    return (rows / side) * (columns / side);
}

/* The values of a band that lie over some pixels, along one axis; at least one. */
static slab in_band(const stage *s, slab pixels, ptrdiff_t image_size, ptrdiff_t band_size)
{
    if (s->has_no_places)
        return (slab){0, band_size};
    const ptrdiff_t count =
        PetscClipInterval(lround((double)(pixels.count * band_size) / (double)image_size), 1, band_size);
    return (slab){PetscMin(pixels.first * band_size / image_size, band_size - count), count};
}

ptrdiff_t response_patch_size(const model *m, const stage *s, ptrdiff_t side)
{
    const layout_group *image = &m->image.group[0];
    ptrdiff_t size = 0;
    for (const layout_group *g = s->out.group; g < s->out.group + s->out.groups; g++)
        size += g->planes * in_band(s, (slab){0, side}, image->rows, g->rows).count *
                in_band(s, (slab){0, side}, image->columns, g->columns).count;
    return size * s->out.channels;
}

ptrdiff_t response_patch_places(const model *m, const stage *s, ptrdiff_t side)
{
    const layout_group *image = &m->image.group[0];
    ptrdiff_t places = 1;
    for (const layout_group *g = s->out.group; g < s->out.group + s->out.groups && !s->has_no_places; g++)
        places = PetscMax(places, PetscMin(g->rows, image->rows / side) *
                                      PetscMin(g->columns, image->columns / side));
    return places;
}

/* This rank's values of the patch at a corner; the others stay as they are. Returns where the next begins. */
static double *cut_patch(const model *m, const stage *s, slab pixel_rows, slab pixel_columns,
                         const double *response, double *patch)
{
    const layout_group *image = &m->image.group[0];
    for (ptrdiff_t c = 0; c < s->out.channels; c++)
        for (const layout_group *g = s->out.group; g < s->out.group + s->out.groups; g++) {
            const slab rows = in_band(s, pixel_rows, image->rows, g->rows), own = slab_overlap(rows, g->own),
                       columns = in_band(s, pixel_columns, image->columns, g->columns);
            const double *plane = response + c * s->out.channel_size + g->offset;
            for (int k = 0; k < g->planes;
                 k++, plane += layout_plane_size(g), patch += rows.count * columns.count)
                for (ptrdiff_t row = own.first; row < own.first + own.count; row++)
                    memcpy(patch + (row - rows.first) * columns.count,
                           plane + (row - g->own.first) * g->columns + columns.first,
                           columns.count * sizeof *patch);
        }
    return patch;
}

PetscErrorCode response_patches_cut(const model *m, const stage *s, response_patches patches, Vec response,
                                    double *values)
{
    const layout_group *image = &m->image.group[0];
    const ptrdiff_t side = patches.side, across = image->columns / side;
    const ptrdiff_t places = patch_places(image->rows, image->columns, side);
    const ptrdiff_t size = patches.count * response_patch_size(m, s, side);
    const double *own;
    double *patch = memset(values, 0, size * sizeof *values);
    PetscCall(VecGetArrayRead(response, &own));
    for (ptrdiff_t k = 0; k < patches.count; k++) {
        const slab among = share_of(places, k, patches.count);
        const ptrdiff_t place = among.first + random_below(patches.draws, k, PetscMax(1, among.count));
        patch = cut_patch(m, s, (slab){place / across * side, side}, (slab){place % across * side, side}, own,
                          patch);
    }
    PetscCall(VecRestoreArrayRead(response, &own));
    return comm_sum(s->out.comm, values, size);
}

/* Whitening comes first, since normal scores would bend the strong linear dependence between a layer's
 * values. The noise's entropy is estimated too, from the same draws, so that the estimator's error in it
 * cancels. */
static PetscErrorCode estimate_with(const samples *responses, double deviation, random_source draws,
                                    samples *noise, samples *noisy, estimate *result)
{
    const information_request request = {.what = JOINT_ENTROPY, .draws = draws, .noise = noise};
    double log_determinant;
    for (int j = 0; j < responses->columns; j++) {
        const random_source own = random_numbered(random_named(draws, "noise"), j);
        for (ptrdiff_t i = 0; i < responses->own.count; i++) {
            samples_column(noise, j)[i] = random_normal(own, responses->own.first + i);
            samples_column(noisy, j)[i] =
                samples_column(responses, j)[i] / deviation + samples_column(noise, j)[i];
        }
    }
    PetscCall(samples_whiten(noisy, &log_determinant));
    CHECK_INPUT(isfinite(log_determinant),
                "noise of %g is lost in the rounding of responses that depend on each other; give more",
                deviation);
    PetscCall(information_estimate(noisy, &request, result));
    *result = estimate_clipped(estimate_of(result->nats - log_determinant, result->variance, result->groups));
    return PETSC_SUCCESS;
}

PetscErrorCode transmitted_information(const samples *responses, double deviation, random_source draws,
                                       estimate *result)
{
    samples noise, noisy;
    PetscCall(samples_select(responses, NULL, responses->columns, &noise));
    PetscCall(samples_select(responses, NULL, responses->columns, &noisy));
    const PetscErrorCode code = estimate_with(responses, deviation, draws, &noise, &noisy, result);
    samples_destroy(&noise);
    samples_destroy(&noisy);
    return code;
}
