#include "report/preview.h"

#include "partition/memory.h"
#include "report/canvas.h"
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

/* An image small enough to show its pixels is kept exact; the others go as JPEG, which keeps the page light.
 */
static PetscErrorCode save(album a, const char *name, const char *caption, const layout *shape, picture *p)
{
    return canvas_save(a, name, caption, shape->comm,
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
            canvas_paint(&p, 0, k, c, t.values[k]);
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
        canvas_paint(p, top + k / t->columns, left + k % t->columns, 0,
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
    PetscCall(save(a, name, caption, shape, &p));
    canvas_label_scale(a, "−3 SD", "each panel's mean", "+3 SD");
    return PETSC_SUCCESS;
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
    return save(a, name, string_of("%s. The scale ends at %.3g%s", caption, largest, unit).text, shape, &p);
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
