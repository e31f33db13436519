#include "analysis/redundancy/pair_sampler.h"

#include "io/image/encoding.h"
#include "linear/window.h"
#include "partition/memory.h"

PetscErrorCode pair_sampler_create(pair_statistics *c, pair_sampler *s)
{
    const model *m = c->dense_model;
    *s = (pair_sampler){.statistics = c, .comm = m->comm, .grid = dense_grid_create(m->comm)};

    /* Ranks share a whole image, but each takes its own patches. */
    MPI_Comm comm = c->plan.patch ? PETSC_COMM_SELF : m->comm;
    for (int i = 0; i < c->plan.gammas; i++)
        PetscCall(pair_plan_variant(&c->plan, i, m, comm, &s->variant[i]));
    return PETSC_SUCCESS;
}

PetscErrorCode pair_sampler_destroy(pair_sampler *s)
{
    if (!s->statistics)
        return PETSC_SUCCESS;
    for (int i = 0; i < MAX_GAMMAS; i++)
        PetscCall(striate_model_destroy(&s->variant[i]));
    dense_grid_destroy(&s->grid);
    s->statistics = NULL;
    return PETSC_SUCCESS;
}

typedef struct {
    const pair_sampler *sampler;
    int row;
    ptrdiff_t slot;
} destination;

static void keep_pairs(void *context, ptrdiff_t first, ptrdiff_t count, const double *x, const double *y)
{
    const destination *to = context;
    const pair_statistics *c = to->sampler->statistics;
    double *slots = c->pairs + 3 * c->plan.kept * to->row + to->slot + first;
    for (ptrdiff_t i = 0; i < count; i++) {
        slots[i] = x[i];
        slots[c->plan.kept + i] = y[i];
        slots[2 * c->plan.kept + i] = to->sampler->group + 1;
    }
}

static void count_pairs(void *context, ptrdiff_t first, ptrdiff_t count, const double *x, const double *y)
{
    (void)first;
    const destination *to = context;
    const pair_statistics *c = to->sampler->statistics;
    histogram_count(c->edges[to->row], c->plan.bins, count, x, y,
                    c->counts +
                        ((ptrdiff_t)to->row * c->groups + to->sampler->group) * c->plan.bins * c->plan.bins);
}

static void add_moments(const pair_sampler *s, const double *values)
{
    const layout *shape = model_response_shape(s->variant[0]);
    for (ptrdiff_t k = 0; k < (ptrdiff_t)3 * MOMENT_SCALES; k++) {
        const pyramid_band band = pairs_band(s->variant[0], (int)k / 3 + 1, (band_direction)(k % 3));
        const layout_group *g = &shape->group[band.group];
        for (ptrdiff_t r = 0; r < PetscMin(g->own.count, band.rows - g->own.first); r++) {
            const double *w = values + g->offset + band.plane * layout_plane_size(g) + r * g->columns;
            double sum = 0, squares = 0;
#pragma omp simd reduction(+ : sum, squares)
            for (ptrdiff_t i = 0; i < band.columns; i++) {
                sum += w[i];
                squares += w[i] * w[i];
            }
            s->statistics->moments[3 * k] += (double)band.columns;
            s->statistics->moments[3 * k + 1] += sum;
            s->statistics->moments[3 * k + 2] += squares;
        }
    }
}

/* Every domain draws the same places, so rows differ by the domain alone. */
static PetscErrorCode sample_domain(const pair_sampler *s, int stages, int variant, Vec vector)
{
    const pair_statistics *c = s->statistics;
    const slab slots = share_of(c->plan.kept, s->unit, s->units);
    const random_source draws =
        random_numbered(random_named((random_source){c->plan.seed, 0}, "pairs"), s->unit);
    const double *values;
    PetscCall(VecGetArrayRead(vector, &values));
    for (int i = 0; i < c->rows; i++) {
        const pair_kind *kind = &pair_kinds[c->row[i].kind];
        destination to = {s, i, slots.first};
        if (c->row[i].stages != stages || c->row[i].variant != variant)
            continue;
        PetscCall(
            pairs_walk(s->variant[0], kind, values,
                       &(pair_walk){slots.count, random_numbered(draws, c->row[i].kind), keep_pairs, &to}));
        if (c->plan.streams && !s->pilot)
            PetscCall(
                pairs_walk(s->variant[0], kind, values, &(pair_walk){PTRDIFF_MAX, draws, count_pairs, &to}));
    }
    if (stages == s->variant[0]->stages - 1)
        add_moments(s, values);
    return VecRestoreArrayRead(vector, &values);
}

/* The first gamma's model makes the linear response, and each gamma's last stage normalizes it. */
static PetscErrorCode sample_unit(pair_sampler *s, Vec image, Vec response)
{
    model *m = s->variant[0];
    Vec values = image;
    PetscCall(sample_domain(s, 0, -1, image));
    for (int i = 0; i < m->stages - 1; i++) {
        Vec out;
        PetscCall(model_scratch(m, &m->stage[i].out, values, &out));
        PetscCall(stage_apply(&m->stage[i], values, out));
        values = out;
        PetscCall(sample_domain(s, i + 1, -1, values));
    }
    if (!response)
        PetscCall(model_scratch(m, model_response_shape(m), values, &response));
    for (int i = 0; i < s->statistics->plan.gammas; i++) {
        PetscCall(model_respond_from(s->variant[i], m->stages - 1, values, NULL, response));
        PetscCall(sample_domain(s, m->stages, i, response));
    }
    return PETSC_SUCCESS;
}

typedef struct {
    ptrdiff_t top, left;
} corner;

static corner draw_corner(random_source draws, const layout *image, const layout *patch)
{
    const layout_group *all = &image->group[0], *g = &patch->group[0];
    return (corner){(ptrdiff_t)(random_uniform(draws, 0) * (double)(all->rows - g->rows + 1)),
                    (ptrdiff_t)(random_uniform(draws, 1) * (double)(all->columns - g->columns + 1))};
}

static PetscErrorCode open_window(const layout *shape, Vec image, slab rows, window *w)
{
    const double *light;
    PetscCall(VecGetArrayRead(image, &light));
    PetscCall(window_create(shape, 0, rows, light, w));
    return VecRestoreArrayRead(image, &light);
}

/* Copies this rank's rows of a square. */
static PetscErrorCode cut_patch(const window *image, corner at, const layout *shape, Vec patch)
{
    const layout_group *g = &shape->group[0];
    double *values;
    PetscCall(VecGetArray(patch, &values));
    for (ptrdiff_t r = 0; r < g->own.count; r++)
        memcpy(values + r * g->columns, window_row(image, 0, 0, at.top + g->own.first + r) + at.left,
               g->columns * sizeof *values);
    return VecRestoreArray(patch, &values);
}

/* Each patch goes to the rank that has its top row. */
static PetscErrorCode sample_patches(pair_sampler *s, const layout *shape, Vec image, slab patches)
{
    const model *m = s->variant[0];
    const random_source draws = random_named((random_source){s->statistics->plan.seed, 0}, "patches");
    const slab own = shape->group[0].own;
    const slab reached = {own.first, own.count ? own.count + m->image.group[0].rows - 1 : 0};
    Vec patch, response;
    window near;
    PetscCall(open_window(shape, image, slab_overlap(reached, (slab){0, shape->group[0].rows}), &near));
    PetscCall(layout_vector(&m->image, &patch));
    PetscCall(layout_vector(model_response_shape(m), &response));
    s->units = s->statistics->plan.patches;
    for (s->unit = patches.first; s->unit < patches.first + patches.count; s->unit++) {
        const corner at = draw_corner(random_numbered(draws, s->unit), shape, &m->image);
        if (at.top < own.first || at.top >= own.first + own.count)
            continue;
        PetscCall(cut_patch(&near, at, &m->image, patch));
        PetscCall(sample_unit(s, patch, response));
    }
    window_destroy(&near);
    PetscCall(VecDestroy(&patch));
    return VecDestroy(&response);
}

/* Stored pixels take few values, and so have no density. Noise of one 8-bit step gives them one. */
static PetscErrorCode dither(random_source draws, const layout *shape, Vec patch)
{
    const ptrdiff_t first = shape->group[0].own.first * shape->group[0].columns;
    double *light;
    PetscCall(VecGetArray(patch, &light));
    for (ptrdiff_t i = 0; i < shape->channel_size; i++)
        light[i] = fabs(encoding_to_light(SRGB_ENCODING, encoding_from_light(SRGB_ENCODING, light[i]) +
                                                             (random_uniform(draws, first + i) - 0.5) / 255));
    return VecRestoreArray(patch, &light);
}

static PetscErrorCode sample_jacobians(const pair_sampler *s, const layout *shape, Vec image,
                                       ptrdiff_t number)
{
    const pair_statistics *c = s->statistics;
    const random_source draws =
        random_numbered(random_named((random_source){c->plan.seed, 0}, "jacobians"), number);
    model *m = c->dense_model;
    double *record = c->records + number * c->record_size;
    Vec values, out;
    PetscCall(model_prepare(m));
    PetscCall(model_scratch(m, &m->image, NULL, &values));
    const corner at = draw_corner(draws, shape, &m->image);
    const slab own = m->image.group[0].own;
    window rows;
    PetscCall(open_window(shape, image, (slab){at.top + own.first, own.count}, &rows));
    PetscCall(cut_patch(&rows, at, &m->image, values));
    window_destroy(&rows);
    PetscCall(dither(random_named(draws, "dither"), &m->image, values));
    if (comm_rank(m->comm) == 0)
        *record = s->group + 1;
    record++;
    for (stage *each = m->stage; each < m->stage + m->stages; each++, values = out) {
        PetscCall(model_scratch(m, &each->out, values, &out));
        PetscCall(multi_information_record(each, &s->grid, values, out, record));
        /* A singular Jacobian is marked by a value that a saved accumulator can hold. */
        if (!isfinite(*record))
            *record = -1e300;
        record += multi_information_record_size(each);
    }
    return PETSC_SUCCESS;
}

PetscErrorCode pair_sampler_add(pair_sampler *s, const layout *shape, Vec image, Vec response,
                                ptrdiff_t place, ptrdiff_t places)
{
    const pair_statistics *c = s->statistics;
    const layout unit =
        c->plan.patch ? layout_image(PETSC_COMM_SELF, 1, c->plan.patch, c->plan.patch) : *shape;
    slab dense_patches = {0, 0};
    if (!s->pilot)
        dense_patches = share_of(c->plan.dense_count, place, places);
    PetscCall(pair_plan_check_image(&c->plan, shape));
    for (int i = 0; i < c->plan.gammas; i++) {
        PetscCall(model_declare(s->variant[i], 1, unit.group[0].rows, unit.group[0].columns, 0));
        PetscCall(model_prepare(s->variant[i]));
    }
    s->group = (int)(place % c->groups);
    s->unit = place;
    s->units = places;
    if (c->plan.patch)
        PetscCall(sample_patches(s, shape, image, share_of(c->plan.patches, place, places)));
    else
        PetscCall(sample_unit(s, image, response));
    for (ptrdiff_t k = 0; k < dense_patches.count; k++)
        PetscCall(sample_jacobians(s, shape, image, dense_patches.first + k));
    return PETSC_SUCCESS;
}
