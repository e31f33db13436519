#include "model/features.h"

enum { MAX_FEATURES_OF_LAYER = 1 << 21 };

PetscErrorCode layer_set_read(const char *text, int last, layer_set *layers)
{
    string list = string_of("%s", text);
    *layers = 0;
    if (strcmp(text, "all") == 0) {
        *layers = ALL_LAYERS;
        return PETSC_SUCCESS;
    }
    for (char *rest = list.text, *word; (word = text_next(&rest, ','));) {
        double layer;
        CHECK_INPUT(text_number(word, &layer) && layer == floor(layer) && layer >= 1 &&
                        layer <= PetscMin(last, MAX_STAGES),
                    "%s has '%s'; give all, or numbers from 1 to %d with commas between", ARGUMENT("layers"),
                    word, last);
        *layers |= (layer_set)1 << (int)layer;
    }
    return PETSC_SUCCESS;
}

static PetscBool is_pooled(const model *m, feature_pooling pooling, const stage *s)
{
    if (pooling.layers)
        return layer_set_has(pooling.layers, s);
    return (PetscBool)(s == &m->stage[m->stages - 1]);
}

typedef struct {
    ptrdiff_t rows, columns;
} cell_grid;

static cell_grid cells_of(const stage *s, const layout_group *g, feature_pooling pooling)
{
    if (s->has_no_places)
        return (cell_grid){g->rows, g->columns};
    return (cell_grid){PetscMin(pooling.grid, g->rows), PetscMin(pooling.grid, g->columns)};
}

static ptrdiff_t count_of_layer(const stage *s, feature_pooling pooling)
{
    ptrdiff_t count = 0;
    for (const layout_group *g = s->out.group; g < s->out.group + s->out.groups; g++)
        count += g->planes * cells_of(s, g, pooling).rows * cells_of(s, g, pooling).columns;
    return count * s->out.channels;
}

PetscErrorCode features_count(const model *m, feature_pooling pooling, ptrdiff_t *count)
{
    *count = 0;
    for (const stage *s = m->stage; s < m->stage + m->stages; s++) {
        if (!is_pooled(m, pooling, s))
            continue;
        CHECK_INPUT(
            count_of_layer(s, pooling) <= MAX_FEATURES_OF_LAYER,
            "layer %d would have %td features, past the limit of %d; lower %s, or keep whole responses",
            s->layer, count_of_layer(s, pooling), MAX_FEATURES_OF_LAYER, ARGUMENT("grid"));
        *count += count_of_layer(s, pooling);
    }
    CHECK_INPUT(*count > 0, "the layers of %s do nothing to this image; choose others", ARGUMENT("layers"));
    return PETSC_SUCCESS;
}

static void name_layer(const stage *s, feature_pooling pooling, json_t *names)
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

json_t *features_name(const model *m, feature_pooling pooling)
{
    json_t *names = json_array();
    for (const stage *s = m->stage; s < m->stage + m->stages; s++)
        if (is_pooled(m, pooling, s))
            name_layer(s, pooling, names);
    return names;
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

static PetscErrorCode pool_layer(const stage *s, feature_pooling pooling, Vec response, double *features)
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

PetscErrorCode features_pool(void *context, stage *s, Vec values)
{
    feature_row *row = context;
    if (!is_pooled(row->model, row->pooling, s))
        return PETSC_SUCCESS;
    PetscCall(pool_layer(s, row->pooling, values, row->next));
    row->next += count_of_layer(s, row->pooling);
    return PETSC_SUCCESS;
}
