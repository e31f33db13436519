#include "linear/correlation.h"

#include "kernel/kernel.h"
#include "partition/halo.h"
#include "partition/memory.h"

struct correlator {
    layout_group group;
    boundary edges;
    ptrdiff_t down, along; /* the kernel's radii */
    halo *fetched, *returned;
    void **own; /* the rows of the caller's plane */

    /* The slab with a margin of two radii all round. A correlation reads one radius of it. The transpose
     * makes one radius more than the slab, and so reads both. */
    double *padded;
    ptrdiff_t stride;
    double *line;

    /* The terms of one row's sum, without those whose weight is zero. */
    const double **terms;
    double *weights;
};

double correlator_bytes(const layout *shape, int group, kernel_view size)
{
    const layout_group *g = &shape->group[group];
    const double rows = (double)(layout_most_rows(shape, group) + 2 * size.rows) +
                        2 * halo_rows_kept(shape->comm, g->rows, size.rows - 1);
    return 8 * rows * (double)(g->columns + 2 * size.columns);
}

PetscErrorCode correlator_create(const layout *shape, int group, kernel_view size, correlator **result)
{
    const layout_group *g = &shape->group[group];
    correlator *c;
    PetscCall(memory_allocate(sizeof *c, &c));
    *c =
        (correlator){.group = *g, .edges = shape->boundary, .down = size.rows / 2, .along = size.columns / 2};
    c->stride = g->columns + 4 * c->along;
    *result = c;
    const slab near = layout_rows_near(g, c->edges, c->down);
    PetscCall(halo_create(shape->comm, g->rows, g->columns * sizeof(double), near, &c->fetched));
    PetscCall(halo_create(shape->comm, g->rows, g->columns * sizeof(double), near, &c->returned));
    PetscCall(memory_allocate(g->own.count * sizeof *c->own, (void *)&c->own));
    PetscCall(memory_allocate((g->own.count + 4 * c->down) * c->stride * sizeof *c->padded, &c->padded));
    PetscCall(memory_allocate(c->stride * sizeof *c->line, &c->line));
    PetscCall(memory_allocate(size.rows * size.columns * sizeof *c->terms, (void *)&c->terms));
    return memory_allocate(size.rows * size.columns * sizeof *c->weights, &c->weights);
}

void correlator_destroy(correlator *c)
{
    if (!c)
        return;
    halo_destroy(c->fetched);
    halo_destroy(c->returned);
    void *const blocks[] = {(void *)c->own, c->padded, c->line, (void *)c->terms, c->weights, c};
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(blocks); i++)
        memory_release(blocks[i]);
}

/* Column 0 of a row, which counts from the top of the slab and may lie in the margin. */
static double *padded_row(const correlator *c, ptrdiff_t row)
{
    return c->padded + (row + 2 * c->down) * c->stride + 2 * c->along;
}

/* The row of the plane that stands at such a place. */
static double *true_row(const correlator *c, const halo *borrowed, ptrdiff_t row)
{
    return halo_row(borrowed, c->own, boundary_index(c->edges, c->group.own.first + row, c->group.rows));
}

static void point_at(const correlator *c, const double *plane)
{
    for (ptrdiff_t row = 0; row < c->group.own.count; row++)
        c->own[row] = (void *)(plane + row * c->group.columns);
}

PetscErrorCode correlator_load(correlator *c, const double *plane)
{
    const ptrdiff_t count = c->group.own.count, n = c->group.columns;
    point_at(c, plane);
    PetscCall(halo_fetch(c->fetched, c->own));
    for (ptrdiff_t row = -c->down; count > 0 && row < count + c->down; row++) {
        double *line = memcpy(padded_row(c, row), true_row(c, c->fetched, row), n * sizeof *line);
        for (ptrdiff_t k = 1; k <= c->along; k++) {
            line[-k] = line[boundary_index(c->edges, -k, n)];
            line[n - 1 + k] = line[boundary_index(c->edges, n - 1 + k, n)];
        }
    }
    return PETSC_SUCCESS;
}

/* Sums n values from `centre` on. A direction of -1 turns the kernel by half a turn. */
static void sum_row(const correlator *c, kernel_view kernel, int direction, const double *centre, ptrdiff_t n,
                    double *out)
{
    const double *weight = kernel.weights;
    int count = 0;
    for (ptrdiff_t i = -c->down; i <= c->down; i++)
        for (ptrdiff_t j = -c->along; j <= c->along; j++, weight++) {
            if (*weight == 0)
                continue;
            c->terms[count] = centre + direction * (i * c->stride + j);
            c->weights[count++] = *weight;
        }
    kernels()->combine(c->terms, c->weights, count, n, out);
}

void correlator_apply(const correlator *c, kernel_view kernel, double *out)
{
    for (ptrdiff_t row = 0; row < c->group.own.count; row++)
        sum_row(c, kernel, 1, padded_row(c, row), c->group.columns, out + row * c->group.columns);
}

static void add_row(const void *context, void *own_row, const void *received, size_t row_bytes)
{
    (void)context;
    kernels()->doubles->add(received, 1, (ptrdiff_t)(row_bytes / sizeof(double)), own_row);
}

/* What falls in the margin goes back to the places that the margin stands for. */
PetscErrorCode correlator_add_transposed(correlator *c, kernel_view kernel, const double *in, double *out)
{
    const ptrdiff_t count = c->group.own.count, n = c->group.columns;
    const double *line = c->line + c->along;
    memset(c->padded, 0, (count + 4 * c->down) * c->stride * sizeof *c->padded);
    for (ptrdiff_t row = 0; row < count; row++)
        memcpy(padded_row(c, row), in + row * n, n * sizeof *in);
    point_at(c, out);
    for (ptrdiff_t row = -c->down; count > 0 && row < count + c->down; row++) {
        double *sum = true_row(c, c->returned, row);
        sum_row(c, kernel, -1, padded_row(c, row) - c->along, n + 2 * c->along, c->line);
        kernels()->doubles->add(line, 1, n, sum);
        for (ptrdiff_t k = 1; k <= c->along; k++) {
            sum[boundary_index(c->edges, -k, n)] += line[-k];
            sum[boundary_index(c->edges, n - 1 + k, n)] += line[n - 1 + k];
        }
    }
    return halo_return(c->returned, c->own, add_row, NULL);
}
