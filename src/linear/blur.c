#include "linear/blur.h"

#include "partition/halo.h"
#include "partition/memory.h"

/* Rows within a radius of the slab's ends are filled first and kept, since neighbours borrow them. The rest
 * pass through a ring. */
struct blur {
    layout_group group;
    boundary edges;
    const arithmetic *rows;
    int radius;
    size_t stride;
    void *taps, *mixing;
    halo *halo;
    char *storage, *unmixed, *lines, *result;
    void **own;    /* by row of the slab */
    void **window; /* from a radius above the slab to past a radius below it */
    void *line[BLUR_ROWS];
};

static double bell(double distance, double sigma)
{
    if (distance == 0)
        return 1;
    if (sigma > 0)
        return exp(-distance * distance / (2 * sigma * sigma));
    return 0;
}

static size_t padded(size_t bytes)
{
    return (bytes + ROW_PADDING - 1) / ROW_PADDING * ROW_PADDING;
}

/* The extra cache line keeps rows whose length is a power of two out of each other's cache sets. */
size_t blur_stride_for(const layout_group *group, size_t value_size)
{
    return padded(group->columns * value_size) + 64;
}

static int radius_of(double sigma, int radius)
{
    return radius ? radius : (int)ceil(4 * sigma);
}

static PetscErrorCode make_taps(blur *b, double sigma)
{
    const int count = 2 * b->radius + 2 * BLUR_ROWS - 1;
    double *taps, total = 0;
    PetscCall(memory_allocate(count * sizeof *taps, &taps));
    for (int k = -b->radius; k <= b->radius; k++)
        total += bell(k, sigma);
    for (int k = -b->radius; k <= b->radius; k++)
        taps[count / 2 + k] = bell(k, sigma) / total;
    PetscCall(memory_allocate(count * b->rows->size, &b->taps));
    b->rows->convert(taps, count, b->taps);
    memory_release(taps);
    return PETSC_SUCCESS;
}

static PetscErrorCode make_mixing(blur *b, double sigma)
{
    const ptrdiff_t n = b->group.planes;
    double *weights, total = 0;
    PetscCall(memory_allocate(n * n * sizeof *weights, &weights));
    for (ptrdiff_t k = 0; k < n * n; k++) {
        const ptrdiff_t apart = wrap_index(k / n - k % n, n);
        weights[k] = bell(180 * (double)PetscMin(apart, n - apart) / (double)n, sigma);
        if (k < n)
            total += weights[k];
    }
    for (ptrdiff_t k = 0; k < n * n; k++)
        weights[k] /= total;
    PetscCall(memory_allocate(n * n * b->rows->size, &b->mixing));
    b->rows->convert(weights, n * n, b->mixing);
    memory_release(weights);
    return memory_allocate(n * b->stride, &b->unmixed);
}

static PetscBool is_edge(const blur *b, ptrdiff_t row)
{
    return (PetscBool)(row < b->radius || row >= b->group.own.count - b->radius);
}

static PetscErrorCode place_rows(blur *b, MPI_Comm comm)
{
    const ptrdiff_t count = b->group.own.count, radius = b->radius, ring = 2 * radius + BLUR_ROWS;
    const ptrdiff_t edges = PetscMin(count, 2 * radius);
    const size_t row_bytes = b->group.planes * b->stride;
    PetscCall(memory_allocate((edges + PetscMin(ring, count - edges)) * row_bytes, &b->storage));
    PetscCall(memory_allocate(count * sizeof *b->own, &b->own));
    for (ptrdiff_t row = 0, edge = 0; row < count; row++)
        b->own[row] = b->storage + (is_edge(b, row) ? edge++ : edges + (row - radius) % ring) * row_bytes;

    PetscCall(
        halo_create(comm, b->group.rows, row_bytes, layout_rows_near(&b->group, b->edges, radius), &b->halo));

    /* The last pass may make fewer than BLUR_ROWS rows, so the window's last row is repeated. */
    const ptrdiff_t span = count + 2 * radius;
    PetscCall(memory_allocate((span + BLUR_ROWS) * sizeof *b->window, &b->window));
    for (ptrdiff_t i = 0; count && i < span + BLUR_ROWS; i++) {
        const ptrdiff_t row = b->group.own.first - radius + PetscMin(i, span - 1);
        b->window[i] = halo_row(b->halo, b->own, boundary_index(b->edges, row, b->group.rows));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode blur_create(const layout *shape, int group_index, double sigma, int radius,
                           double sigma_orientation, const arithmetic *precision, blur **result)
{
    const layout_group *group = &shape->group[group_index];
    blur *b;
    PetscCall(memory_allocate(sizeof *b, &b));
    *b = (blur){
        .group = *group, .edges = shape->boundary, .rows = precision, .radius = radius_of(sigma, radius)};
    b->stride = blur_stride_for(group, precision->size);
    PetscCall(make_taps(b, sigma));
    if (group->planes > 1 && sigma_orientation > 0)
        PetscCall(make_mixing(b, sigma_orientation));
    PetscCall(place_rows(b, shape->comm));

    const size_t margin = padded(b->radius * precision->size), line = b->stride + 2 * margin;
    PetscCall(memory_allocate(BLUR_ROWS * line, &b->lines));
    for (size_t r = 0; r < BLUR_ROWS; r++)
        b->line[r] = b->lines + r * line + margin;
    PetscCall(memory_allocate(b->stride, &b->result));
    *result = b;
    return PETSC_SUCCESS;
}

double blur_bytes(const layout *shape, int group, double sigma, int radius, size_t value_size)
{
    const layout_group *g = &shape->group[group];
    const ptrdiff_t reach = 2 * (ptrdiff_t)radius_of(sigma, radius);
    const double rows = (double)PetscMin(layout_most_rows(shape, group), 2 * reach + BLUR_ROWS) +
                        halo_rows_kept(shape->comm, g->rows, reach);
    return ((rows + 1) * g->planes + BLUR_ROWS + 1) * (double)blur_stride_for(g, value_size);
}

void blur_destroy(blur *b)
{
    if (!b)
        return;
    halo_destroy(b->halo);
    void *const blocks[] = {b->taps,   b->mixing, b->storage, b->unmixed, b->lines,
                            b->result, b->own,    b->window,  b};
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(blocks); i++)
        memory_release(blocks[i]);
}

size_t blur_stride(const blur *b)
{
    return b->stride;
}

static void fill_row(const blur *b, const blur_client *client, ptrdiff_t row)
{
    if (b->mixing && !client->premixed) {
        client->fill(client->context, row, b->unmixed);
        b->rows->mix(b->unmixed, b->mixing, b->group.planes, (ptrdiff_t)(b->stride / b->rows->size),
                     b->group.columns, b->own[row]);
    } else {
        client->fill(client->context, row, b->own[row]);
    }
    if (client->mixed)
        client->mixed(client->context, row, b->own[row]);
}

PetscErrorCode blur_run(blur *b, const blur_client *client)
{
    const ptrdiff_t count = b->group.own.count, columns = b->group.columns;
    for (ptrdiff_t row = 0; row < count; row++)
        if (is_edge(b, row))
            fill_row(b, client, row);
    PetscCall(halo_fetch(b->halo, b->own));

    for (ptrdiff_t top = 0, next = b->radius; top < count; top += BLUR_ROWS) {
        for (; next < top + BLUR_ROWS + b->radius && !is_edge(b, next); next++)
            fill_row(b, client, next);
        for (int plane = 0; plane < b->group.planes; plane++) {
            b->rows->blur_down(b->window + top, plane * b->stride, b->taps, b->radius, columns, b->line);
            for (ptrdiff_t r = 0; r < BLUR_ROWS && top + r < count; r++) {
                char *result = client->out ? (char *)client->out[top + r] + plane * b->stride : b->result;
                b->rows->blur_along(b->line[r], b->taps, b->radius, b->edges == BOUNDARY_MIRROR, client->gain,
                                    columns, result);
                if (!client->out)
                    client->take(client->context, top + r, plane, result);
            }
        }
    }
    return PETSC_SUCCESS;
}
