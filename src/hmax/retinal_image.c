#include "hmax/retinal_image.h"

#include "linear/window.h"

static double pool_at(const window *image, pool_place p, PetscBool averages)
{
    double result = 0;
    for (ptrdiff_t row = p.rows.first; row < p.rows.first + p.rows.count; row++) {
        const double *values = window_row(image, 0, 0, row) + p.columns.first;
        for (ptrdiff_t i = 0; i < p.columns.count; i++) {
            if (averages)
                result += values[i] / (double)(p.rows.count * p.columns.count);
            else
                result = PetscMax(result, values[i]);
        }
    }
    return result;
}

PetscErrorCode retinal_image(const model *m, Vec light, ptrdiff_t size, retina_form form, layout *shape,
                             Vec *pooled)
{
    const visual_field *field = &hmax_plan_of(m)->field;
    pool_grid grid = {.field = field,
                      .size = size,
                      .step = 1,
                      .rows = field->rows,
                      .columns = field->columns,
                      .first = {-(size - 1) / 2, -(size - 1) / 2}};
    vector_pair pair;
    window image;
    if (form != RETINA_AVERAGE)
        PetscCall(pool_grid_create(field, size, PetscMax(1, size / 2), PETSC_TRUE, &grid));
    *shape = layout_image(m->comm, 1, grid.rows, grid.columns);
    const slab own = shape->group[0].own;
    PetscCall(layout_vector(shape, pooled));
    PetscCall(vector_pair_open(light, *pooled, &pair));
    PetscCall(window_create(&m->image, 0, pool_grid_cover(&grid, own), pair.in, &image));
    for (ptrdiff_t row = 0; row < own.count; row++)
        for (ptrdiff_t column = 0; column < grid.columns; column++)
            pair.out[row * grid.columns + column] =
                pool_at(&image, pool_grid_place(&grid, own.first + row, column),
                        (PetscBool)(form != RETINA_FISHEYE_MAX));
    window_destroy(&image);
    pool_grid_destroy(&grid);
    return vector_pair_close(&pair);
}

PetscErrorCode hmax_first_band(const model *m, Vec light, int layer, PetscBool tuning, PetscBool pooling,
                               model **variant, Vec *response)
{
    const layout_group *image = &m->image.group[0];
    PetscCall(model_copy(m, m->comm, variant));
    PetscCall(hmax_keep_growth(*variant, tuning, pooling));
    PetscCall(striate_model_set(*variant, "s1.bands", 1));
    PetscCall(striate_model_set(*variant, "c1.fisheye", 1));
    PetscCall(striate_model_setup(*variant, 1, (PetscInt)image->rows, (PetscInt)image->columns, layer));
    PetscCall(striate_model_vectors(*variant, NULL, response));
    return striate_respond(*variant, light, *response);
}
