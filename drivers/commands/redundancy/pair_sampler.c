/* One image's part in the accumulate. */
#include "commands/redundancy/pair_statistics.h"
#include "linear/window.h"
#include "partition/memory.h"

PetscErrorCode pair_sampler_create(pair_statistics *c, dataset *d, pair_sampler *s)
{
    MPI_Comm comm = c->patch ? PETSC_COMM_SELF : d->team.comm;
    const string key = string_of("%s.gamma", c->dense_model->stage[c->dense_model->stages - 1].name);
    *s = (pair_sampler){c, d, .grid = dense_grid_create(d->team.comm)};
    for (int i = 0; i < c->gammas; i++) {
        PetscCall(model_copy(d->model, comm, &s->variant[i]));
        PetscCall(parameters_set(&s->variant[i]->parameters, "--gamma", key.text, c->gamma[i]));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode pair_sampler_destroy(pair_sampler *s)
{
    for (int i = 0; i < s->pair_statistics->gammas; i++)
        PetscCall(striate_model_destroy(&s->variant[i]));
    dense_grid_destroy(&s->grid);
    return input_image_release(&s->input_image);
}

typedef struct {
    const pair_sampler *pair_sampler;
    int row;
    ptrdiff_t slot;
} destination;

static void keep_pairs(void *context, ptrdiff_t first, ptrdiff_t count, const double *x, const double *y)
{
    const destination *to = context;
    const pair_statistics *c = to->pair_sampler->pair_statistics;
    double *slots = c->pairs + 3 * c->kept * to->row + to->slot + first;
    for (ptrdiff_t i = 0; i < count; i++) {
        slots[i] = x[i];
        slots[c->kept + i] = y[i];
        slots[2 * c->kept + i] = to->pair_sampler->group + 1;
    }
}

static void count_pairs(void *context, ptrdiff_t first, ptrdiff_t count, const double *x, const double *y)
{
    (void)first;
    const destination *to = context;
    const pair_statistics *c = to->pair_sampler->pair_statistics;
    histogram_count(c->edges[to->row], c->bins, count, x, y,
                    c->counts +
                        ((ptrdiff_t)to->row * c->groups + to->pair_sampler->group) * c->bins * c->bins);
}

static void add_moments(const pair_sampler *s, const double *values)
{
    const layout *shape = model_response_shape(s->model);
    for (ptrdiff_t k = 0; k < (ptrdiff_t)3 * MOMENT_SCALES; k++) {
        const pyramid_band band = pairs_band(s->model, (int)k / 3 + 1, (band_direction)(k % 3));
        const layout_group *g = &shape->group[band.group];
        for (ptrdiff_t r = 0; r < PetscMin(g->own.count, band.rows - g->own.first); r++) {
            const double *w = values + g->offset + band.plane * layout_plane_size(g) + r * g->columns;
            double sum = 0, squares = 0;
#pragma omp simd reduction(+ : sum, squares)
            for (ptrdiff_t i = 0; i < band.columns; i++) {
                sum += w[i];
                squares += w[i] * w[i];
            }
            s->pair_statistics->moments[3 * k] += (double)band.columns;
            s->pair_statistics->moments[3 * k + 1] += sum;
            s->pair_statistics->moments[3 * k + 2] += squares;
        }
    }
}

/* Every domain draws the same places, so rows differ by the domain alone. */
static PetscErrorCode survey_domain(const pair_sampler *s, const char *domain, int variant, Vec vector)
{
    const pair_statistics *c = s->pair_statistics;
    const slab slots = share_of(c->kept, s->unit, s->units);
    const random_source draws = random_numbered(random_named((random_source){c->seed, 0}, "pairs"), s->unit);
    const double *values;
    PetscCall(VecGetArrayRead(vector, &values));
    for (int i = 0; i < c->rows; i++) {
        const pair_kind *kind = &pair_kinds[c->row[i].kind];
        destination to = {s, i, slots.first};
        if (strcmp(c->row[i].domain, domain) != 0 || c->row[i].variant != variant)
            continue;
        PetscCall(
            pairs_walk(s->model, kind, values,
                       &(pair_walk){slots.count, random_numbered(draws, c->row[i].kind), keep_pairs, &to}));
        if (c->streams && !s->pilot)
            PetscCall(pairs_walk(s->model, kind, values, &(pair_walk){PTRDIFF_MAX, draws, count_pairs, &to}));
    }
    if (strcmp(domain, "linear") == 0)
        add_moments(s, values);
    return VecRestoreArrayRead(vector, &values);
}

/* The first gamma's model makes the linear response, and each gamma's last stage normalizes it. */
static PetscErrorCode survey_unit(pair_sampler *s, Vec image, Vec response)
{
    model *m = s->variant[0];
    Vec values = image;
    s->model = m;
    PetscCall(survey_domain(s, "pixels", -1, image));
    for (stage *each = m->stage; each < m->stage + m->stages - 1; each++) {
        Vec out;
        PetscCall(model_scratch(m, &each->out, values, &out));
        PetscCall(each->kind->apply(each, values, out));
        values = out;
        if (each->dataset && each->out.groups == 1)
            PetscCall(survey_domain(s, each->dataset, -1, values));
    }
    PetscCall(survey_domain(s, "linear", -1, values));
    for (int i = 0; i < s->pair_statistics->gammas; i++) {
        PetscCall(model_respond_from(s->variant[i], m->stages - 1, values, NULL, response));
        PetscCall(survey_domain(s, "normalized", i, response));
    }
    return PETSC_SUCCESS;
}

/* Copies this rank's rows of a square at a random place. */
static PetscErrorCode cut_patch(const window *image, random_source draws, const layout *shape, Vec patch)
{
    const layout_group *g = &shape->group[0];
    const ptrdiff_t top = (ptrdiff_t)(random_uniform(draws, 0) * (double)(image->rows.count - g->rows + 1));
    const ptrdiff_t left = (ptrdiff_t)(random_uniform(draws, 1) * (double)(image->columns - g->columns + 1));
    double *values;
    PetscCall(VecGetArray(patch, &values));
    for (ptrdiff_t r = 0; r < g->own.count; r++)
        memcpy(values + r * g->columns, window_row(image, 0, 0, top + g->own.first + r) + left,
               g->columns * sizeof *values);
    return VecRestoreArray(patch, &values);
}

static PetscErrorCode survey_patches(pair_sampler *s, const window *image, slab patches)
{
    const model *m = s->variant[0];
    const random_source draws = random_named((random_source){s->pair_statistics->seed, 0}, "patches");
    MPI_Comm comm = s->data->team.comm;
    Vec patch, response;
    PetscCall(layout_vector(&m->image, &patch));
    PetscCall(layout_vector(model_response_shape(m), &response));
    s->units = s->pair_statistics->patches;
    for (s->unit = patches.first + comm_rank(comm); s->unit < patches.first + patches.count;
         s->unit += comm_size(comm)) {
        PetscCall(cut_patch(image, random_numbered(draws, s->unit), &m->image, patch));
        PetscCall(survey_unit(s, patch, response));
    }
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

static PetscErrorCode survey_jacobians(const pair_sampler *s, const window *image, ptrdiff_t number)
{
    const pair_statistics *c = s->pair_statistics;
    const random_source draws =
        random_numbered(random_named((random_source){c->seed, 0}, "jacobians"), number);
    model *m = c->dense_model;
    double *record = c->records + number * c->record_size;
    Vec values, out;
    PetscCall(model_prepare(m));
    PetscCall(model_scratch(m, &m->image, NULL, &values));
    PetscCall(cut_patch(image, draws, &m->image, values));
    PetscCall(dither(random_named(draws, "dither"), &m->image, values));
    *record++ = comm_rank(m->comm) == 0 ? s->group + 1 : 0;
    for (stage *each = m->stage; each < m->stage + m->stages; each++, values = out) {
        PetscCall(model_scratch(m, &each->out, values, &out));
        PetscCall(multi_information_record(each, &s->grid, values, out, record));
        /* A singular Jacobian is marked by a value that a saved accumulate can hold. */
        *record = isfinite(*record) ? *record : -1e300;
        record += multi_information_record_size(each);
    }
    return PETSC_SUCCESS;
}

PetscErrorCode survey_image(pair_sampler *s, const input *item, ptrdiff_t place, ptrdiff_t places)
{
    const pair_statistics *c = s->pair_statistics;
    const layout *shape = &s->data->model->image;
    const slab dense_patches = s->pilot ? (slab){0, 0} : share_of(c->dense_count, place, places);
    PetscCall(dataset_load(s->data, item, &s->input_image));
    const ptrdiff_t rows = shape->group[0].rows, columns = shape->group[0].columns;
    for (int i = 0; i < c->gammas; i++) {
        PetscCall(
            model_declare(s->variant[i], 1, c->patch ? c->patch : rows, c->patch ? c->patch : columns, 0));
        PetscCall(model_prepare(s->variant[i]));
    }
    s->group = (int)(place % c->groups);
    s->unit = place;
    s->units = places;
    if (!c->patch)
        PetscCall(survey_unit(s, s->input_image.image, s->input_image.response));
    if (!c->patch && dense_patches.count == 0)
        return PETSC_SUCCESS;

    const double *light;
    window whole;
    PetscCall(VecGetArrayRead(s->input_image.image, &light));
    PetscCall(window_create(shape, 0, (slab){0, rows}, light, &whole));
    PetscCall(VecRestoreArrayRead(s->input_image.image, &light));
    if (c->patch)
        PetscCall(survey_patches(s, &whole, share_of(c->patches, place, places)));
    for (ptrdiff_t k = 0; k < dense_patches.count; k++)
        PetscCall(survey_jacobians(s, &whole, dense_patches.first + k));
    window_destroy(&whole);
    return PETSC_SUCCESS;
}
