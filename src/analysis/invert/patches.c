#include "analysis/invert/patches.h"

/* Samples a side: a margin of one round the block at full size, and four in the coarser bands. */
static int side_of(const layout *image, const layout_group *group)
{
    if (group->rows == image->group[0].rows)
        return PATCH_SIDE + 2;
    return 4;
}

/* Where a block's samples begin in a band. */
static double start_in(ptrdiff_t pixel, ptrdiff_t pixels, ptrdiff_t samples, int side)
{
    return ((double)pixel + PATCH_SIDE / 2.0) * (double)samples / (double)pixels - side / 2.0 +
           (side == 4 ? 0.5 : 0);
}

int patch_features(const layout *image, const layout *response, int *summaries)
{
    int count = *summaries = layout_pieces(response);
    for (const layout_group *g = response->group; g < response->group + response->groups; g++)
        count += response->channels * g->planes * side_of(image, g) * side_of(image, g);
    return count;
}

PetscErrorCode patch_reader_create(const layout *image, const layout *response, Vec values,
                                   patch_reader *reader)
{
    const layout_group *pixels = &image->group[0];
    const double *array;
    *reader = (patch_reader){.image = image, .response = response};
    PetscCall(VecGetArrayRead(values, &array));
    for (int g = 0; g < response->groups; g++) {
        const ptrdiff_t rows = response->group[g].rows;
        const int side = side_of(image, &response->group[g]);
        const ptrdiff_t first =
            (ptrdiff_t)floor(start_in(pixels->own.first - PATCH_SIDE, pixels->rows, rows, side));
        const ptrdiff_t last =
            (ptrdiff_t)floor(start_in(pixels->own.first + pixels->own.count, pixels->rows, rows, side));
        PetscCall(
            window_create(response, g, (slab){first, last + side + 1 - first}, array, &reader->group[g]));
    }
    return VecRestoreArrayRead(values, &array);
}

void patch_reader_destroy(patch_reader *reader)
{
    for (int g = 0; g < reader->response->groups; g++)
        window_destroy(&reader->group[g]);
}

/* Coarse bands are interpolated, so that every block sees them at the same offsets. */
void patch_read(const patch_reader *reader, ptrdiff_t row, ptrdiff_t column, double *features)
{
    const layout_group *pixels = &reader->image->group[0];
    int summaries;
    double *summary = features + patch_features(reader->image, reader->response, &summaries);
    summary -= summaries;
    for (int g = 0; g < reader->response->groups; g++) {
        const layout_group *band = &reader->response->group[g];
        const int side = side_of(reader->image, band);
        const double y = start_in(row, pixels->rows, band->rows, side),
                     x = start_in(column, pixels->columns, band->columns, side);
        const double down = y - floor(y), along = x - floor(x);
        ptrdiff_t at[PATCH_SIDE + 3];
        for (int j = 0; j <= side; j++)
            at[j] = wrap_index((ptrdiff_t)floor(x) + j, band->columns);
        for (int k = 0; k < reader->response->channels * band->planes; k++, summary++) {
            const double *a =
                window_row(&reader->group[g], k / band->planes, k % band->planes, (ptrdiff_t)floor(y));
            *summary = 0;
            for (int i = 0; i < side; i++, a += band->columns)
                for (int j = 0; j < side; j++, features++) {
                    const double *b = a + band->columns;
                    *features = (1 - down) * (a[at[j]] + along * (a[at[j + 1]] - a[at[j]])) +
                                down * (b[at[j]] + along * (b[at[j + 1]] - b[at[j]]));
                    *summary += fabs(*features) / (side * side);
                }
        }
    }
}
