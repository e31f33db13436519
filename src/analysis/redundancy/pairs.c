#include "analysis/redundancy/pairs.h"

#include "linear/window.h"

#define H BAND_HORIZONTAL
const pair_kind pair_kinds[PAIR_KINDS] = {{"neighbouring-pixels", {0, 0}, {H, H}},
                                          {"intraband-scale2", {2, 2}, {H, H}},
                                          {"intraband-scale3", {3, 3}, {H, H}},
                                          {"scales-1-2", {1, 2}, {H, H}},
                                          {"scales-2-3", {2, 3}, {H, H}},
                                          {"scales-3-4", {3, 4}, {H, H}},
                                          {"H-V-scale2", {2, 2}, {H, BAND_VERTICAL}},
                                          {"H-V-scale3", {3, 3}, {H, BAND_VERTICAL}},
                                          {"H-D-scale2", {2, 2}, {H, BAND_DIAGONAL}},
                                          {"H-D-scale3", {3, 3}, {H, BAND_DIAGONAL}}};
#undef H

/* The partner of the coefficient at (r, c) is at (r >> coarser, (c >> coarser) + beside). */
typedef struct {
    const layout *shape;
    pyramid_band band[2];
    int coarser, beside;
    ptrdiff_t rows, columns;
} pairing;

pyramid_band pairs_band(const model *m, int scale, band_direction direction)
{
    const stage *pyramid = &m->stage[m->stages - 2];
    return pyramid->band(pyramid, scale, direction);
}

static pairing pairing_of(const model *m, const pair_kind *kind)
{
    const pyramid_band image = {0, 0, m->image.group[0].rows, m->image.group[0].columns};
    pairing p = {kind->scale[0] ? model_response_shape(m) : &m->image,
                 .coarser = kind->scale[1] - kind->scale[0]};
    for (int i = 0; i < 2; i++) {
        if (kind->scale[i])
            p.band[i] = pairs_band(m, kind->scale[i], kind->direction[i]);
        else
            p.band[i] = image;
    }
    p.beside = !p.coarser && kind->direction[0] == kind->direction[1];
    p.rows = PetscMin(p.band[0].rows, p.band[1].rows << p.coarser);
    p.columns = PetscMax(0, PetscMin(p.band[0].columns, (p.band[1].columns << p.coarser) - p.beside));
    return p;
}

static const double *plane_of(const pairing *p, int side, const double *values)
{
    const layout_group *g = &p->shape->group[p->band[side].group];
    return values + g->offset + p->band[side].plane * layout_plane_size(g);
}

enum { RUN = 1024 };

static void walk_all(const pairing *p, slab own, const double *plane, const borrowed_rows *partners,
                     const pair_walk *walk)
{
    const ptrdiff_t width = p->shape->group[p->band[0].group].columns;
    double y[RUN];
    for (ptrdiff_t r = own.first; r < own.first + own.count; r++)
        for (ptrdiff_t c = 0; c < p->columns; c += RUN) {
            const double *partner = borrowed_row(partners, r >> p->coarser) + p->beside;
            const ptrdiff_t count = PetscMin(RUN, p->columns - c);
            for (ptrdiff_t i = 0; i < count; i++)
                y[i] = partner[(c + i) >> p->coarser];
            walk->sink(walk->context, r * p->columns + c, count, plane + (r - own.first) * width + c, y);
        }
}

static void walk_some(const pairing *p, slab own, const double *plane, const borrowed_rows *partners,
                      const pair_walk *walk)
{
    const ptrdiff_t width = p->shape->group[p->band[0].group].columns, total = p->rows * p->columns;
    const ptrdiff_t end = PetscMin(walk->wanted, (own.first + own.count) * walk->wanted / p->rows + 2);
    for (ptrdiff_t k = PetscMax(0, own.first * walk->wanted / p->rows - 1); k < end; k++) {
        const ptrdiff_t start = k * total / walk->wanted, length = (k + 1) * total / walk->wanted - start;
        const ptrdiff_t at = start + (ptrdiff_t)(random_uniform(walk->draws, k) * (double)length);
        const ptrdiff_t r = at / p->columns, c = at % p->columns;
        if (r >= own.first && r < own.first + own.count)
            walk->sink(walk->context, k, 1, plane + (r - own.first) * width + c,
                       borrowed_row(partners, r >> p->coarser) + (c >> p->coarser) + p->beside);
    }
}

PetscErrorCode pairs_walk(const model *m, const pair_kind *kind, const double *values, const pair_walk *walk)
{
    const pairing p = pairing_of(m, kind);
    if (p.rows * p.columns == 0 || walk->wanted == 0)
        return PETSC_SUCCESS;
    slab own = p.shape->group[p.band[0].group].own;
    own.count = PetscMax(0, PetscMin(own.count, p.rows - own.first));
    const ptrdiff_t first = own.first >> p.coarser;
    const slab wanted = {first, own.count ? ((own.first + own.count - 1) >> p.coarser) + 1 - first : 0};
    borrowed_rows partners;
    PetscCall(borrowed_rows_open(m->comm, &p.shape->group[p.band[1].group], plane_of(&p, 1, values), wanted,
                                 &partners));
    (walk->wanted >= p.rows * p.columns ? walk_all : walk_some)(&p, own, plane_of(&p, 0, values), &partners,
                                                                walk);
    borrowed_rows_close(&partners);
    return PETSC_SUCCESS;
}
