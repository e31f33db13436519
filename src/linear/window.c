#include "linear/window.h"

#include "partition/memory.h"

PetscErrorCode window_create(const layout *shape, int group, slab rows, const double *values, window *w)
{
    const layout_group *g = &shape->group[group];
    const size_t row_bytes = g->columns * sizeof *values;
    void **own;
    halo *h;
    *w = (window){rows, g->columns, g->planes, NULL};
    PetscCall(memory_allocate((size_t)shape->channels * g->planes * rows.count * row_bytes, &w->values));
    PetscCall(memory_allocate(g->own.count * sizeof *own, &own));
    PetscCall(halo_create(shape->comm, g->rows, row_bytes, rows, &h));
    for (int c = 0; c < shape->channels; c++)
        for (int plane = 0; plane < g->planes; plane++) {
            for (ptrdiff_t r = 0; r < g->own.count; r++)
                own[r] = (void *)(values + c * shape->channel_size + g->offset +
                                  (plane * g->own.count + r) * g->columns);
            PetscCall(halo_fetch(h, own));
            for (ptrdiff_t r = rows.first; r < rows.first + rows.count; r++)
                memcpy((void *)window_row(w, c, plane, r), halo_row(h, own, r), row_bytes);
        }
    halo_destroy(h);
    memory_release((void *)own);
    return PETSC_SUCCESS;
}

void window_destroy(window *w)
{
    memory_release(w->values);
    w->values = NULL;
}

PetscErrorCode borrowed_rows_create(MPI_Comm comm, const layout_group *group, slab wanted, borrowed_rows *b)
{
    *b = (borrowed_rows){.rows = group->own.count, .columns = group->columns};
    PetscCall(memory_allocate(b->rows * sizeof *b->own, &b->own));
    return halo_create(comm, group->rows, b->columns * sizeof(double), wanted, &b->exchange);
}

PetscErrorCode borrowed_rows_fetch(const borrowed_rows *b, const double *plane)
{
    for (ptrdiff_t r = 0; r < b->rows; r++)
        b->own[r] = (void *)(plane + r * b->columns);
    return halo_fetch(b->exchange, b->own);
}

PetscErrorCode borrowed_rows_open(MPI_Comm comm, const layout_group *group, const double *plane, slab wanted,
                                  borrowed_rows *b)
{
    PetscCall(borrowed_rows_create(comm, group, wanted, b));
    return borrowed_rows_fetch(b, plane);
}

void borrowed_rows_close(borrowed_rows *b)
{
    halo_destroy(b->exchange);
    memory_release((void *)b->own);
}
