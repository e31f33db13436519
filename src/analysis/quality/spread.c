#include "analysis/quality/spread.h"

#include "linear/window.h"
#include "partition/memory.h"

static ptrdiff_t first_pixel_of(ptrdiff_t i, ptrdiff_t samples, ptrdiff_t pixels)
{
    return (i * pixels + samples - 1) / samples;
}

static ptrdiff_t pixels_of(ptrdiff_t i, ptrdiff_t samples, ptrdiff_t pixels)
{
    return first_pixel_of(i + 1, samples, pixels) - first_pixel_of(i, samples, pixels);
}

/* For each column of pixels, its sample and its part of that. */
typedef struct {
    ptrdiff_t sample;
    double part;
} column_share;

static PetscErrorCode share_columns(ptrdiff_t samples, ptrdiff_t pixels, column_share **shares)
{
    PetscCall(memory_allocate(pixels * sizeof **shares, shares));
    for (ptrdiff_t x = 0; x < pixels; x++) {
        const ptrdiff_t sample = x * samples / pixels;
        (*shares)[x] = (column_share){sample, 1 / (double)pixels_of(sample, samples, pixels)};
    }
    return PETSC_SUCCESS;
}

PetscErrorCode spread_add(const layout *image, const layout_group *group, const double *plane, double *sums)
{
    const layout_group *pixels = &image->group[0];
    const ptrdiff_t end = pixels->own.first + pixels->own.count;
    slab wanted = {pixels->own.first * group->rows / pixels->rows, 0};
    column_share *shares;
    borrowed_rows rows;
    if (pixels->own.count > 0)
        wanted.count = (end - 1) * group->rows / pixels->rows + 1 - wanted.first;
    PetscCall(share_columns(group->columns, pixels->columns, &shares));
    PetscCall(borrowed_rows_open(image->comm, group, plane, wanted, &rows));
    for (ptrdiff_t row = pixels->own.first; row < end; row++, sums += pixels->columns) {
        const ptrdiff_t coarse = row * group->rows / pixels->rows;
        const double *samples = borrowed_row(&rows, coarse),
                     part = 1 / (double)pixels_of(coarse, group->rows, pixels->rows);
        for (ptrdiff_t x = 0; x < pixels->columns; x++)
            sums[x] += part * shares[x].part * samples[shares[x].sample];
    }
    borrowed_rows_close(&rows);
    memory_release(shares);
    return PETSC_SUCCESS;
}

PetscErrorCode spread_average(const layout *image, const layout_group *group, const double *weights,
                              double *means)
{
    const layout_group *pixels = &image->group[0];
    const ptrdiff_t top = first_pixel_of(group->own.first, group->rows, pixels->rows);
    const ptrdiff_t end = first_pixel_of(group->own.first + group->own.count, group->rows, pixels->rows);
    column_share *shares;
    borrowed_rows rows;
    PetscCall(share_columns(group->columns, pixels->columns, &shares));
    PetscCall(borrowed_rows_open(image->comm, pixels, weights, (slab){top, end - top}, &rows));
    memset(means, 0, layout_plane_size(group) * sizeof *means);
    for (ptrdiff_t row = top; row < end; row++) {
        const ptrdiff_t coarse = row * group->rows / pixels->rows;
        const double *weight = borrowed_row(&rows, row),
                     part = 1 / (double)pixels_of(coarse, group->rows, pixels->rows);
        double *mean = means + (coarse - group->own.first) * group->columns;
        for (ptrdiff_t x = 0; x < pixels->columns; x++)
            mean[shares[x].sample] += part * shares[x].part * weight[x];
    }
    borrowed_rows_close(&rows);
    memory_release(shares);
    return PETSC_SUCCESS;
}
