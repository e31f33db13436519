#include "report/preview.h"

#include "io/image/picture.h"
#include "io/output.h"
#include "partition/memory.h"
#include "report/heat_map.h"

enum { PICTURE_SIDE = 384, BAND_SIDE = 288, GAP = 4, MOSAIC_COLUMNS = 4 };

/* Averaging would turn a band, which swings about zero, into a flat grey; so bands are sampled. */
typedef enum { BY_MEAN, BY_SAMPLE, BY_LARGEST } shrinking;

typedef struct {
    ptrdiff_t rows, columns;
    double *values;
} tile;

/* Very thin images keep a visible thickness. */
static PetscErrorCode tile_create(const layout_group *plane, ptrdiff_t side, tile *t)
{
    const double scale = (double)side / (double)PetscMax(plane->rows, plane->columns);
    *t = (tile){PetscMax(8, lround(scale * (double)plane->rows)),
                PetscMax(8, lround(scale * (double)plane->columns)), NULL};
    return memory_allocate(t->rows * t->columns * sizeof *t->values, &t->values);
}

static slab cell_of(ptrdiff_t index, ptrdiff_t cells, ptrdiff_t samples, shrinking how)
{
    const ptrdiff_t first = index * samples / cells;
    return (slab){first, how == BY_SAMPLE ? 1 : PetscMax(1, (index + 1) * samples / cells - first)};
}

/* `values` is this rank's part of a plane, less `minus` if that is given. Every rank gets the tile. */
static PetscErrorCode shrink(MPI_Comm comm, const layout_group *plane, const double *values,
                             const double *minus, shrinking how, const tile *t)
{
    for (ptrdiff_t k = 0; k < t->rows * t->columns; k++) {
        const slab down = cell_of(k / t->columns, t->rows, plane->rows, how);
        const slab along = cell_of(k % t->columns, t->columns, plane->columns, how);
        const ptrdiff_t end = PetscMin(down.first + down.count - plane->own.first, plane->own.count);
        double result = 0;
        for (ptrdiff_t row = PetscMax(0, down.first - plane->own.first); row < end; row++)
            for (ptrdiff_t i = row * plane->columns + along.first, n = 0; n < along.count; i++, n++) {
                const double value = values[i] - (minus ? minus[i] : 0);
                if (how == BY_LARGEST)
                    result = PetscMax(result, fabs(value));
                else
                    result = result + value;
            }
        if (how == BY_MEAN)
            t->values[k] = result / (double)(down.count * along.count);
        else
            t->values[k] = result;
    }
    return (how == BY_LARGEST ? comm_max : comm_sum)(comm, t->values, t->rows * t->columns);
}

static PetscErrorCode canvas_create(ptrdiff_t rows, ptrdiff_t columns, int colours, picture *p)
{
    *p = (picture){rows, columns, colours, 0, SAMPLE_U8, 255, .encoding = SRGB_ENCODING};
    PetscCall(memory_allocate(rows * picture_row_bytes(p), &p->samples));
    memset(p->samples, 255, rows * picture_row_bytes(p));
    return PETSC_SUCCESS;
}

static void paint(const picture *p, ptrdiff_t row, ptrdiff_t column, int colour, double value)
{
    ((uint8_t *)p->samples)[(row * p->columns + column) * p->colours + colour] =
        (uint8_t)lround(255 * fmin(1, fmax(0, value)));
}

static PetscErrorCode write_file(const char *folder, const char *name, const picture *p, PetscBool exact)
{
    output file;
    PetscCall(output_open(folder, name, &file));
    return output_finish(&file,
                         (exact ? picture_write_png : picture_write_jpeg)(p, file.path.text, file.stream));
}

static PetscErrorCode save_as(album a, const char *name, const char *caption, MPI_Comm comm, PetscBool exact,
                              picture *p)
{
    const string file = string_of("preview-%s.%s", name, exact ? "png" : "jpg");
    PetscErrorCode code = PETSC_SUCCESS;
    if (comm_rank(comm) == 0)
        code = write_file(a.folder, file.text, p, exact);
    picture_release(p);
    json_array_append_new(a.list, json_pack("{ss so}", "file", file.text, "caption", json_text(caption)));
    return error_agree(comm, code);
}

/* An image small enough to show its pixels is kept exact; the others go as JPEG, which keeps the page light.
 */
static PetscErrorCode save(album a, const char *name, const char *caption, const layout *shape, picture *p)
{
    return save_as(a, name, caption, shape->comm,
                   (PetscBool)(PetscMax(shape->group[0].rows, shape->group[0].columns) <= 128), p);
}

PetscErrorCode preview_light(album a, const char *name, const char *caption, const layout *shape, Vec light)
{
    const double *values;
    picture p;
    tile t;
    PetscCall(tile_create(&shape->group[0], PICTURE_SIDE, &t));
    PetscCall(canvas_create(t.rows, t.columns, shape->channels, &p));
    PetscCall(VecGetArrayRead(light, &values));
    for (int c = 0; c < shape->channels; c++) {
        PetscCall(shrink(shape->comm, &shape->group[0], values + c * shape->channel_size, NULL, BY_MEAN, &t));
        encoding_display(SRGB_ENCODING, t.values, t.rows * t.columns, t.values);
        for (ptrdiff_t k = 0; k < t.rows * t.columns; k++)
            paint(&p, 0, k, c, t.values[k]);
    }
    PetscCall(VecRestoreArrayRead(light, &values));
    memory_release(t.values);
    return save(a, name, caption, shape, &p);
}

/* Grey is the tile's mean, and black and white lie three deviations from it. */
static void paint_stretched(const picture *p, const tile *t, ptrdiff_t top, ptrdiff_t left)
{
    const ptrdiff_t n = t->rows * t->columns;
    double mean = 0, variance = 1e-24;
    for (ptrdiff_t k = 0; k < n; k++)
        mean += t->values[k] / (double)n;
    for (ptrdiff_t k = 0; k < n; k++)
        variance += PetscSqr(t->values[k] - mean) / (double)n;
    for (ptrdiff_t k = 0; k < n; k++)
        paint(p, top + k / t->columns, left + k % t->columns, 0,
              0.5 + (t->values[k] - mean) / (6 * sqrt(variance)));
}

/* A row for each group of several planes; single planes share the last row. */
static void place_in_mosaic(const layout *shape, layout_piece piece, int *row, int *column)
{
    *row = 0;
    if (shape->groups == 1)
        *column = piece.channel;
    else
        *column = piece.plane;
    if (shape->groups == 1 && shape->group[0].planes > 1) {
        *row = piece.plane / MOSAIC_COLUMNS;
        *column = piece.plane % MOSAIC_COLUMNS;
        return;
    }
    for (int g = 0; g < shape->groups; g++) {
        const int planes = shape->group[g].planes, single = shape->group[piece.group].planes == 1;
        *row += planes > 1 && (single || g < piece.group);
        *column += planes == 1 && single && g < piece.group;
    }
}

PetscErrorCode preview_response(album a, const char *name, const char *caption, const layout *shape,
                                Vec response)
{
    const int plain = shape->groups == 1 && shape->group[0].planes == 1;
    const int count =
        plain ? shape->channels
              : PetscMin(layout_pieces(shape) / shape->channels, shape->groups == 1 ? 12 : INT_MAX);
    const double *values;
    int rows = 1, columns = 1, row, column;
    picture p;
    tile t;
    for (int i = 0; i < count; i++) {
        place_in_mosaic(shape, layout_piece_at(shape, i), &row, &column);
        rows = PetscMax(rows, row + 1);
        columns = PetscMax(columns, column + 1);
    }
    PetscCall(tile_create(
        &shape->group[0],
        plain ? PICTURE_SIDE : BAND_SIDE * MOSAIC_COLUMNS / PetscMax(MOSAIC_COLUMNS, columns), &t));
    PetscCall(canvas_create(rows * (t.rows + GAP) - GAP, columns * (t.columns + GAP) - GAP, 1, &p));
    PetscCall(VecGetArrayRead(response, &values));
    for (int i = 0; i < count; i++) {
        const layout_piece piece = layout_piece_at(shape, i);
        place_in_mosaic(shape, piece, &row, &column);
        PetscCall(
            shrink(shape->comm, &shape->group[piece.group], values + piece.offset, NULL, BY_SAMPLE, &t));
        paint_stretched(&p, &t, row * (t.rows + GAP), column * (t.columns + GAP));
    }
    PetscCall(VecRestoreArrayRead(response, &values));
    memory_release(t.values);
    return save(a, name, caption, shape, &p);
}

static PetscErrorCode draw_heat(album a, const char *name, const char *caption, const char *unit,
                                const layout *shape, const double *values, const double *minus,
                                double least_top)
{
    picture p;
    tile t, worst;
    double largest = least_top;
    PetscCall(tile_create(&shape->group[0], PICTURE_SIDE, &t));
    PetscCall(tile_create(&shape->group[0], PICTURE_SIDE, &worst));
    for (ptrdiff_t c = 0; c < shape->channels; c++) {
        const ptrdiff_t at = c * shape->channel_size;
        PetscCall(
            shrink(shape->comm, &shape->group[0], values + at, minus ? minus + at : NULL, BY_LARGEST, &t));
        for (ptrdiff_t k = 0; k < t.rows * t.columns; k++) {
            worst.values[k] = fmax(worst.values[k], t.values[k]);
            largest = fmax(largest, t.values[k]);
        }
    }
    PetscCall(heat_map_draw(worst.values, t.rows, t.columns, largest, &p));
    memory_release(t.values);
    memory_release(worst.values);
    return save(
        a, name,
        string_of("%s: from 0 (black) to %.3g%s (yellow), on a square-root scale", caption, largest, unit)
            .text,
        shape, &p);
}

PetscErrorCode preview_difference(album a, const char *name, const char *caption, const layout *shape,
                                  Vec first, Vec second)
{
    vector_pair pair;
    PetscCall(vector_pair_open(first, second, &pair));
    const PetscErrorCode code = draw_heat(a, name, caption, " of white", shape, pair.in, pair.out, 0);
    PetscCall(vector_pair_close(&pair));
    return code;
}

PetscErrorCode preview_heat(album a, const char *name, const char *caption, const layout *shape, Vec values,
                            double least_top)
{
    const double *sizes;
    PetscCall(VecGetArrayRead(values, &sizes));
    const PetscErrorCode code = draw_heat(a, name, caption, "", shape, sizes, NULL, least_top);
    PetscCall(VecRestoreArrayRead(values, &sizes));
    return code;
}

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
                paint(p, top + row, left + column, c, (shown - low) / (high - low));
            }
}

PetscErrorCode preview_tiles(album a, const char *name, const char *caption, MPI_Comm comm, tile_set tiles)
{
    ptrdiff_t across = tiles.across;
    if (!tiles.across)
        across = (ptrdiff_t)ceil(sqrt((double)tiles.count));
    const ptrdiff_t down = (tiles.count + across - 1) / across, gap = 2;
    const ptrdiff_t zoom =
        PetscMax(1, (tiles.count > 1 ? 900 : 200) / PetscMax(across * tiles.columns, down * tiles.rows));
    const ptrdiff_t height = tiles.rows * zoom + gap, width = tiles.columns * zoom + gap;
    picture p = {0};
    if (comm_rank(comm) == 0) {
        PetscCall(canvas_create(down * height - gap, across * width - gap, (int)tiles.channels, &p));
        for (ptrdiff_t i = 0; i < tiles.count; i++)
            paint_tile(&p, &tiles, i, zoom, i / across * height, i % across * width);
    }
    return save_as(a, name, caption, comm, (PetscBool)(zoom > 1), &p);
}

PetscErrorCode preview_window(album a, const char *name, const char *caption, const layout *shape, Vec values,
                              const ptrdiff_t centre[2], ptrdiff_t side)
{
    const layout_group *g = &shape->group[0];
    const ptrdiff_t rows = PetscMin(side, g->rows), columns = PetscMin(side, g->columns);
    const double *own;
    double *window;
    PetscCall(memory_allocate(shape->channels * rows * columns * sizeof *window, &window));
    PetscCall(VecGetArrayRead(values, &own));
    for (ptrdiff_t line = 0; line < shape->channels * rows; line++) {
        const ptrdiff_t row = wrap_index(centre[0] - rows / 2 + line % rows, g->rows) - g->own.first;
        for (ptrdiff_t i = 0; row >= 0 && row < g->own.count && i < columns; i++)
            window[line * columns + i] = own[line / rows * shape->channel_size + row * g->columns +
                                             wrap_index(centre[1] - columns / 2 + i, g->columns)];
    }
    PetscCall(VecRestoreArrayRead(values, &own));
    PetscCall(comm_sum(shape->comm, window, shape->channels * rows * columns));
    const PetscErrorCode code = preview_tiles(
        a, name, string_of("%s (%td x %td pixels, on a square-root scale)", caption, columns, rows).text,
        shape->comm,
        (tile_set){window, 1, shape->channels, rows, columns, .across = 1, .rooted = PETSC_TRUE});
    memory_release(window);
    return code;
}

PetscErrorCode preview_peak(album a, const char *name, const char *caption, const layout *shape, Vec values)
{
    const layout_group *g = &shape->group[0];
    const double *own;
    double peak, place = 0;
    PetscCall(VecNorm(values, NORM_INFINITY, &peak));
    PetscCall(VecGetArrayRead(values, &own));
    for (ptrdiff_t i = 0; i < layout_size(shape); i++)
        if (fabs(own[i]) == peak)
            place = (double)(g->own.first * g->columns + i % shape->channel_size);
    PetscCall(VecRestoreArrayRead(values, &own));
    PetscCall(comm_max(shape->comm, &place, 1));
    const ptrdiff_t centre[] = {(ptrdiff_t)place / g->columns, (ptrdiff_t)place % g->columns};
    return preview_window(a, name, caption, shape, values, centre, 64);
}
