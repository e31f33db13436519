/* Previews at full resolution: sets of small arrays, and windows on an image. */
#include "partition/memory.h"
#include "report/canvas.h"

static void paint_tile(const picture *p, const tile_set *s, ptrdiff_t index, ptrdiff_t zoom, ptrdiff_t top,
                       ptrdiff_t left)
{
    const ptrdiff_t plane = s->rows * s->columns;
    const double *values = s->values + index * s->channels * plane;
    double peak = 1e-300;
    for (ptrdiff_t i = 0; i < s->channels * plane; i++)
        peak = fmax(peak, fabs(values[i]));
    const double low = s->low == s->high ? -peak : s->low, high = s->low == s->high ? peak : s->high;
    for (int c = 0; c < s->channels; c++)
        for (ptrdiff_t row = 0; row < s->rows * zoom; row++)
            for (ptrdiff_t column = 0; column < s->columns * zoom; column++) {
                const double value = values[c * plane + row / zoom * s->columns + column / zoom];
                double shown = value;
                if (s->rooted)
                    shown = copysign(sqrt(fabs(value) * peak), value);
                canvas_paint(p, top + row, left + column, c, (shown - low) / (high - low));
            }
}

PetscErrorCode preview_tiles(album a, const char *name, const char *caption, MPI_Comm comm, tile_set tiles)
{
    ptrdiff_t across = tiles.across;
    if (!tiles.across)
        across = (ptrdiff_t)ceil(sqrt((double)tiles.count));
    const ptrdiff_t down = (tiles.count + across - 1) / across, gap = 2;
    const ptrdiff_t zoom =
        PetscMax(1, (tiles.count > 1 ? 900 : 260) / PetscMax(across * tiles.columns, down * tiles.rows));
    const ptrdiff_t height = tiles.rows * zoom + gap, width = tiles.columns * zoom + gap;
    picture p = {0};
    if (comm_rank(comm) == 0) {
        PetscCall(canvas_create(down * height - gap, across * width - gap, (int)tiles.channels, &p));
        for (ptrdiff_t i = 0; i < tiles.count; i++)
            paint_tile(&p, &tiles, i, zoom, i / across * height, i % across * width);
    }
    PetscCall(canvas_save(a, name, caption, comm, (PetscBool)(zoom > 1 || tiles.count == 1), &p));
    if (tiles.low == tiles.high)
        canvas_label_scale(a, "−peak", "0", "+peak");
    else if (!tiles.is_image)
        canvas_label_scale(a, string_of("%.2g", tiles.low).text, "", string_of("%.2g", tiles.high).text);
    return PETSC_SUCCESS;
}

/* Every rank gets the square round a place, as one tile whose values it releases. The image wraps round. */
static PetscErrorCode gather_window(const layout *shape, Vec values, const ptrdiff_t centre[2],
                                    ptrdiff_t side, tile_set *tile, double **window)
{
    const layout_group *g = &shape->group[0];
    const ptrdiff_t rows = PetscMin(side, g->rows), columns = PetscMin(side, g->columns);
    const double *own;
    PetscCall(memory_allocate(shape->channels * rows * columns * sizeof **window, window));
    PetscCall(VecGetArrayRead(values, &own));
    for (ptrdiff_t line = 0; line < shape->channels * rows; line++) {
        const ptrdiff_t row = wrap_index(centre[0] - rows / 2 + line % rows, g->rows) - g->own.first;
        for (ptrdiff_t i = 0; row >= 0 && row < g->own.count && i < columns; i++)
            (*window)[line * columns + i] = own[line / rows * shape->channel_size + row * g->columns +
                                                wrap_index(centre[1] - columns / 2 + i, g->columns)];
    }
    PetscCall(VecRestoreArrayRead(values, &own));
    *tile = (tile_set){*window, 1, shape->channels, rows, columns, .across = 1};
    return comm_sum(shape->comm, *window, shape->channels * rows * columns);
}

/* One pixel that is far above all others would leave them a flat grey. Returns whether there was one. */
static PetscBool clip_lone_peak(double *values, ptrdiff_t channels, ptrdiff_t pixels)
{
    double largest = 0, second = 0;
    for (ptrdiff_t i = 0; i < pixels; i++) {
        double size = 0;
        for (ptrdiff_t c = 0; c < channels; c++)
            size = fmax(size, fabs(values[c * pixels + i]));
        second = fmax(second, fmin(size, largest));
        largest = fmax(largest, size);
    }
    if (second < 1e-6 * largest || largest <= 20 * second)
        return PETSC_FALSE;
    for (ptrdiff_t i = 0; i < channels * pixels; i++)
        values[i] = PetscClipInterval(values[i], -2 * second, 2 * second);
    return PETSC_TRUE;
}

PetscErrorCode preview_window(album a, const char *name, const char *caption, const layout *shape, Vec values,
                              const ptrdiff_t centre[2], ptrdiff_t side)
{
    tile_set tile;
    double *window;
    PetscCall(gather_window(shape, values, centre, side, &tile, &window));
    tile.rooted = PETSC_TRUE;
    const PetscBool is_clipped = clip_lone_peak(window, tile.channels, tile.rows * tile.columns);
    const string words = string_of("%s (%td x %td pixels, on a square-root scale%s)", caption, tile.columns,
                                   tile.rows, is_clipped ? " that clips the strongest pixel" : "");
    const PetscErrorCode code = preview_tiles(a, name, words.text, shape->comm, tile);
    memory_release(window);
    return code;
}

PetscErrorCode preview_close_up(album a, const char *name, const char *caption, const layout *shape,
                                Vec light, const ptrdiff_t place[2])
{
    const layout_group *g = &shape->group[0];
    const ptrdiff_t rows = PetscMin(CLOSE_UP_SIDE, g->rows), columns = PetscMin(CLOSE_UP_SIDE, g->columns);
    const ptrdiff_t centre[] = {PetscClipInterval(place[0] - rows / 2, 0, g->rows - rows) + rows / 2,
                                PetscClipInterval(place[1] - columns / 2, 0, g->columns - columns) +
                                    columns / 2};
    tile_set tile;
    double *window;
    PetscCall(gather_window(shape, light, centre, CLOSE_UP_SIDE, &tile, &window));
    encoding_display(SRGB_ENCODING, window, shape->channels * rows * columns, window);
    tile.high = 1;
    tile.is_image = PETSC_TRUE;
    const PetscErrorCode code = preview_tiles(a, name, caption, shape->comm, tile);
    memory_release(window);
    return code;
}

PetscErrorCode preview_find_peak(const layout *shape, Vec values, ptrdiff_t place[2])
{
    const layout_group *g = &shape->group[0];
    const double *own;
    double peak, index = 0;
    PetscCall(VecNorm(values, NORM_INFINITY, &peak));
    PetscCall(VecGetArrayRead(values, &own));
    for (ptrdiff_t i = 0; i < layout_size(shape); i++)
        if (fabs(own[i]) == peak)
            index = (double)(g->own.first * g->columns + i % shape->channel_size);
    PetscCall(VecRestoreArrayRead(values, &own));
    PetscCall(comm_max(shape->comm, &index, 1));
    place[0] = (ptrdiff_t)index / g->columns;
    place[1] = (ptrdiff_t)index % g->columns;
    return PETSC_SUCCESS;
}

PetscErrorCode preview_peak(album a, const char *name, const char *caption, const layout *shape, Vec values)
{
    ptrdiff_t centre[2];
    PetscCall(preview_find_peak(shape, values, centre));
    return preview_window(a, name, caption, shape, values, centre, 64);
}
