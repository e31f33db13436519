#include "model/features.h"

typedef struct {
    ptrdiff_t rows, columns;
} cell_grid;

static cell_grid cells_of(const stage *s, const layout_group *g, feature_pooling pooling)
{
    if (s->has_no_places)
        return (cell_grid){g->rows, g->columns};
    return (cell_grid){PetscMin(pooling.grid, g->rows), PetscMin(pooling.grid, g->columns)};
}

ptrdiff_t features_count(const stage *s, feature_pooling pooling)
{
    ptrdiff_t count = 0;
    for (const layout_group *g = s->out.group; g < s->out.group + s->out.groups; g++)
        count += g->planes * cells_of(s, g, pooling).rows * cells_of(s, g, pooling).columns;
    return count * s->out.channels;
}

void features_name(const stage *s, feature_pooling pooling, json_t *names)
{
    for (int i = 0; i < layout_pieces(&s->out); i++) {
        const layout_piece piece = layout_piece_at(&s->out, i);
        const layout_group *g = &s->out.group[piece.group];
        const cell_grid cells = cells_of(s, g, pooling);
        string plane = string_of("%s", s->dataset);
        if (g->name[0])
            string_add(&plane, "/%s", g->name);
        if (!s->has_no_places)
            string_add(&plane, "/channel%d/plane%d", piece.channel, piece.plane);
        for (ptrdiff_t k = 0; k < cells.rows * cells.columns; k++) {
            string name = plane;
            if (s->has_no_places)
                string_add(&name, "/unit%td", k);
            else
                string_add(&name, "/row%td/column%td", k / cells.columns, k % cells.columns);
            json_array_append_new(names, json_text(name.text));
        }
    }
}

/* Columns are pooled this many at a time: first down the rows of a row of cells, which suits vector
 * instructions however narrow the cells are, and then along each cell. */
enum { STRIP = 256 };

static void pool_down(feature_kind kind, const double *values, ptrdiff_t rows, ptrdiff_t stride, ptrdiff_t n,
                      double *restrict pooled)
{
    for (ptrdiff_t i = 0; i < n; i++)
        pooled[i] = kind == FEATURE_MAX ? -INFINITY : 0;
    for (const double *row = values; row < values + rows * stride; row += stride) {
        if (kind == FEATURE_ENERGY)
            for (ptrdiff_t i = 0; i < n; i++)
                pooled[i] += row[i] * row[i];
        else if (kind == FEATURE_MEAN)
            for (ptrdiff_t i = 0; i < n; i++)
                pooled[i] += row[i];
        else
            for (ptrdiff_t i = 0; i < n; i++)
                pooled[i] = pooled[i] > row[i] ? pooled[i] : row[i];
    }
}

/* This rank's part of a row of cells: of each mean, or the largest value. */
static void pool_row_of_cells(const layout_group *g, slab rows, ptrdiff_t cells, feature_kind kind,
                              const double *values, double *strip, double *features)
{
    const slab own = slab_overlap(rows, g->own);
    const double *first_row = values + (own.count ? own.first - g->own.first : 0) * g->columns;
    for (ptrdiff_t cell = 0, column = 0; cell < cells; cell++) {
        const ptrdiff_t end = (cell + 1) * g->columns / cells, width = end - column;
        double pooled = kind == FEATURE_MAX ? -INFINITY : 0;
        for (; column < end; column++) {
            if (column % STRIP == 0)
                pool_down(kind, first_row + column, own.count, g->columns,
                          PetscMin(STRIP, g->columns - column), strip);
            if (kind == FEATURE_MAX)
                pooled = PetscMax(pooled, strip[column % STRIP]);
            else
                pooled += strip[column % STRIP];
        }
        features[cell] = kind == FEATURE_MAX ? pooled : pooled / (double)(rows.count * width);
    }
}

PetscErrorCode features_pool(const stage *s, feature_pooling pooling, Vec response, double *features)
{
    const double *values;
    double strip[STRIP] = {0};
    ptrdiff_t count = 0;
    PetscCall(VecGetArrayRead(response, &values));
    for (ptrdiff_t c = 0; c < s->out.channels; c++)
        for (const layout_group *g = s->out.group; g < s->out.group + s->out.groups; g++) {
            const cell_grid cells = cells_of(s, g, pooling);
            const double *plane = values + c * s->out.channel_size + g->offset;
            for (ptrdiff_t k = 0; k < g->planes; k++, plane += layout_plane_size(g))
                for (ptrdiff_t r = 0; r < cells.rows; r++, count += cells.columns)
                    pool_row_of_cells(g, share_of(g->rows, r, cells.rows), cells.columns, pooling.kind, plane,
                                      strip, features + count);
        }
    PetscCall(VecRestoreArrayRead(response, &values));
    if (pooling.kind == FEATURE_MAX)
        return comm_max(s->out.comm, features, count);
    return comm_sum(s->out.comm, features, count);
}
