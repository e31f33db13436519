#include "linear/pool.h"

#include "linear/blur.h"
#include "partition/halo.h"
#include "partition/memory.h"

/* Rows of a coarse level that the finer level reads or adds to. Those under the finer slab may belong to
 * other ranks, and are then borrowed. */
typedef struct {
    char *storage;
    PetscBool is_lent; /* by another pool */
    void **own, **under;
    ptrdiff_t first_under;
    halo *halo;
} shared_rows;

typedef struct {
    const layout_group *group;
    blur *blur;
    double gain, weight;
    shared_rows blurred;  /* G_s a_s */
    shared_rows averaged; /* w R a_(s-1); zero between sweeps */
} level;

struct pool {
    pool *older;
    pool_shape shape;
    const arithmetic *rows;
    double coupling;
    level levels[LAYOUT_MAX_GROUPS];
    correlator *correlator; /* for a user's kernel, with two planes to work in */
    double *planes;
    int finest, at; /* the levels of the sweep that is under way */
    pool_visit *fill, *take;
    void *context;
};

static PetscErrorCode share_rows(MPI_Comm comm, const level *coarse, const layout_group *fine,
                                 const shared_rows *lender, shared_rows *s)
{
    const layout_group *group = coarse->group;
    const size_t row_bytes = group->planes * blur_stride(coarse->blur);
    const ptrdiff_t last = (fine->own.first + fine->own.count - 1 + fine->rows % 2) / 2;
    const slab under = {fine->own.first / 2, fine->own.count ? last - fine->own.first / 2 + 1 : 0};
    s->is_lent = (PetscBool)(lender != NULL);
    if (lender)
        s->storage = lender->storage;
    else
        PetscCall(memory_allocate(group->own.count * row_bytes, &s->storage));
    PetscCall(memory_allocate(group->own.count * sizeof *s->own, &s->own));
    for (ptrdiff_t row = 0; row < group->own.count; row++)
        s->own[row] = s->storage + row * row_bytes;
    PetscCall(halo_create(comm, group->rows, row_bytes, under, &s->halo));
    PetscCall(memory_allocate(under.count * sizeof *s->under, &s->under));
    s->first_under = under.first;
    for (ptrdiff_t i = 0; i < under.count; i++)
        s->under[i] = halo_row(s->halo, s->own, under.first + i);
    return PETSC_SUCCESS;
}

static void release_rows(shared_rows *s)
{
    halo_destroy(s->halo);
    if (!s->is_lent)
        memory_release(s->storage);
    memory_release(s->own);
    memory_release(s->under);
}

static PetscErrorCode create_for_kernel(const layout *shape, pool *p)
{
    const layout_group *group = &shape->group[p->shape.first];
    p->levels[0] = (level){.group = group, .gain = 1, .weight = 1};
    PetscCall(correlator_create(shape, p->shape.first, p->shape.kernel, &p->correlator));
    return memory_allocate(2 * layout_plane_size(group) * sizeof *p->planes, &p->planes);
}

/* `lender` is the same pool in double precision, or NULL. Its coarse rows serve both, since only zeros are
 * kept in them between sweeps. */
static PetscErrorCode create(const layout *shape, pool_shape widths, const arithmetic *precision,
                             const pool *lender, pool **result)
{
    pool *p;
    PetscCall(memory_allocate(sizeof *p, &p));
    p->shape = widths;
    p->rows = precision;
    *result = p;
    if (widths.kernel.weights)
        return create_for_kernel(shape, p);
    if (widths.levels > 1)
        p->coupling = exp(-1 / (2 * widths.sigma_scale * widths.sigma_scale));
    else
        p->coupling = 0;
    for (int s = 0; s < widths.levels; s++) {
        level *l = &p->levels[s];
        l->group = &shape->group[widths.first + s];
        l->gain = 1 / (1 + p->coupling * ((s > 0) + (s + 1 < widths.levels)));
        l->weight = (double)(p->levels[0].group->rows * p->levels[0].group->columns) /
                    (double)(l->group->rows * l->group->columns) / l->gain;
        PetscCall(blur_create(shape, widths.first + s, widths.sigma, widths.radius, widths.sigma_orientation,
                              precision, &l->blur));
        if (s > 0) {
            PetscCall(share_rows(shape->comm, l, p->levels[s - 1].group,
                                 lender ? &lender->levels[s].blurred : NULL, &l->blurred));
            PetscCall(share_rows(shape->comm, l, p->levels[s - 1].group,
                                 lender ? &lender->levels[s].averaged : NULL, &l->averaged));
        }
    }
    return PETSC_SUCCESS;
}

static PetscBool are_alike(pool_shape a, pool_shape b)
{
    return (PetscBool)(a.first == b.first && a.levels == b.levels && a.sigma == b.sigma &&
                       a.radius == b.radius && a.kernel.weights == b.kernel.weights &&
                       a.sigma_orientation == b.sigma_orientation && a.sigma_scale == b.sigma_scale);
}

/* Coupled scales keep two copies of every level but the finest, each with a row or two of its neighbours. */
static double pool_bytes(const layout *shape, pool_shape p)
{
    double bytes = 0;
    for (int g = p.first; g < p.first + p.levels; g++) {
        const layout_group *group = &shape->group[g];
        const double row = (double)blur_stride_for(group, sizeof(double)),
                     own = (double)layout_most_rows(shape, g);
        if (p.kernel.weights)
            return correlator_bytes(shape, g, p.kernel) + 2 * own * row;
        bytes += blur_bytes(shape, g, p.sigma, p.radius, sizeof(double));
        if (g > p.first)
            bytes += 2 * (own + halo_rows_kept(shape->comm, group->rows, 1)) * group->planes * row;
    }
    return bytes;
}

double pool_bank_bytes(const layout *shape, const pool_shape *pools, int count)
{
    double bytes = 0;
    for (int i = 0; i < count; i++) {
        int first_alike = 0;
        while (!are_alike(pools[first_alike], pools[i]))
            first_alike++;
        if (first_alike == i)
            bytes += pool_bytes(shape, pools[i]);
    }
    return bytes;
}

PetscErrorCode pool_bank_get(pool_bank *bank, pool_shape shape, const arithmetic *precision, pool **result)
{
    const pool *lender = NULL;
    for (pool *p = bank->newest; p; p = p->older) {
        if (!are_alike(p->shape, shape))
            continue;
        *result = p;
        if (p->rows == precision)
            return PETSC_SUCCESS;
        if (p->rows == kernels()->doubles)
            lender = p;
    }
    PetscCall(create(&bank->shape, shape, precision, lender, result));
    (*result)->older = bank->newest;
    bank->newest = *result;
    return PETSC_SUCCESS;
}

void pool_bank_clear(pool_bank *bank)
{
    while (bank->newest) {
        pool *p = bank->newest;
        bank->newest = p->older;
        for (int s = 0; s < p->shape.levels; s++) {
            blur_destroy(p->levels[s].blur);
            release_rows(&p->levels[s].blurred);
            release_rows(&p->levels[s].averaged);
        }
        correlator_destroy(p->correlator);
        memory_release(p->planes);
        memory_release(p);
    }
}

static pool_row describe(const pool *p, int s, ptrdiff_t row, int plane)
{
    const layout_group *group = p->levels[s].group;
    return (pool_row){group->offset + (plane * group->own.count + row) * group->columns, group->columns,
                      p->shape.first + s, plane, p->levels[s].weight};
}

void pool_visit_rows(const pool *p, pool_visit *visit, void *context)
{
    for (int s = 0; s < p->shape.levels; s++)
        for (int plane = 0; plane < p->levels[s].group->planes; plane++)
            for (ptrdiff_t row = 0; row < p->levels[s].group->own.count; row++) {
                const pool_row where = describe(p, s, row, plane);
                visit(context, &where, NULL);
            }
}

/* The one or two coarse rows that a fine row overlaps, and by how much. Returns how many. */
static int rows_under(const layout_group *fine, ptrdiff_t row, const shared_rows *coarse, char *under[2],
                      double share[2])
{
    const ptrdiff_t global = fine->own.first + row, j = global / 2, coarse_rows = (fine->rows + 1) / 2;
    const int count = fine->rows % 2 && global % 2 ? 2 : 1;
    if (count == 2)
        share[1] = (double)(j + 1) / (double)coarse_rows;
    else
        share[1] = 0;
    share[0] = 1 - share[1];
    for (int i = 0; i < count; i++)
        under[i] = coarse->under[j + i - coarse->first_under];
    return count;
}

static void fill_from_caller(void *context, ptrdiff_t row, char *planes)
{
    const pool *p = context;
    const level *l = &p->levels[p->at];
    for (int plane = 0; plane < l->group->planes; plane++) {
        const pool_row where = describe(p, p->at, row, plane);
        p->fill(p->context, &where, planes + plane * blur_stride(l->blur));
    }
}

static void average_down(void *context, ptrdiff_t row, const char *planes)
{
    const pool *p = context;
    const level *fine = &p->levels[p->at], *coarse = fine + 1;
    const double weight = p->coupling * (double)(coarse->group->rows * coarse->group->columns) /
                          (double)(fine->group->rows * fine->group->columns);
    char *under[2];
    double share[2];
    const int count = rows_under(fine->group, row, &coarse->averaged, under, share);
    for (int plane = 0; plane < fine->group->planes; plane++)
        for (int i = 0; i < count; i++)
            p->rows->shrink_add(planes + plane * blur_stride(fine->blur), weight * share[i],
                                fine->group->columns, under[i] + plane * blur_stride(coarse->blur));
}

static void fill_from_finer(void *context, ptrdiff_t row, char *planes)
{
    const pool *p = context;
    const level *l = &p->levels[p->at];
    const size_t bytes = l->group->planes * blur_stride(l->blur);
    memcpy(planes, l->averaged.own[row], bytes);
    memset(l->averaged.own[row], 0, bytes);
}

static void finish_row(void *context, ptrdiff_t row, int plane, void *values)
{
    const pool *p = context;
    const level *l = &p->levels[p->at], *coarse = l + 1;
    const pool_row where = describe(p, p->at, row, plane);
    if (p->at > p->finest)
        p->rows->add((char *)l->blurred.own[row] + plane * blur_stride(l->blur), l->gain, where.length,
                     values);
    if (p->at + 1 < p->shape.levels) {
        char *under[2];
        double share[2];
        const int count = rows_under(l->group, row, &coarse->blurred, under, share);
        for (int i = 0; i < count; i++)
            p->rows->spread_add(under[i] + plane * blur_stride(coarse->blur),
                                l->gain * p->coupling * share[i], where.length, values);
    }
    p->take(p->context, &where, values);
}

static void add_returned(const void *context, void *own_row, const void *received, size_t row_bytes)
{
    const arithmetic *rows = context;
    rows->add(received, 1, (ptrdiff_t)(row_bytes / rows->size), own_row);
}

static PetscErrorCode sweep_with_kernel(const pool *p, PetscBool transposed, pool_visit *fill,
                                        pool_visit *take, void *context)
{
    const layout_group *group = p->levels[0].group;
    double *in = p->planes, *out = in + layout_plane_size(group);
    for (int plane = 0; plane < group->planes; plane++) {
        for (ptrdiff_t row = 0; row < group->own.count; row++) {
            const pool_row where = describe(p, 0, row, plane);
            fill(context, &where, in + row * group->columns);
        }
        if (transposed) {
            memset(out, 0, layout_plane_size(group) * sizeof *out);
            PetscCall(correlator_add_transposed(p->correlator, p->shape.kernel, in, out));
        } else {
            PetscCall(correlator_load(p->correlator, in));
            correlator_apply(p->correlator, p->shape.kernel, out);
        }
        for (ptrdiff_t row = 0; row < group->own.count; row++) {
            const pool_row where = describe(p, 0, row, plane);
            take(context, &where, out + row * group->columns);
        }
    }
    return PETSC_SUCCESS;
}

PetscErrorCode pool_sweep_adjoint(pool *p, pool_visit *fill, pool_visit *take, void *context)
{
    if (p->correlator)
        return sweep_with_kernel(p, PETSC_TRUE, fill, take, context);
    return pool_sweep(p, fill, take, context);
}

/* The finest level, which is three quarters of the work, streams through once. It needs the next level
 * blurred beforehand, and the coarser levels are finished afterwards with what the finer ones sent down. */
static PetscErrorCode sweep_from(pool *p, int finest, pool_visit *fill, pool_visit *take, void *context)
{
    const int last = p->shape.levels - 1;
    p->finest = finest;
    p->fill = fill;
    p->take = take;
    p->context = context;
    for (p->at = last; p->at >= finest; p->at--) {
        level *l = &p->levels[p->at];
        const int waits = p->at > finest;
        const blur_client client = {.fill = fill_from_caller,
                                    .mixed = p->at < last ? average_down : NULL,
                                    .take = finish_row,
                                    .out = waits ? l->blurred.own : NULL,
                                    .context = p,
                                    .gain = waits ? 1 : l->gain};
        PetscCall(blur_run(l->blur, &client));
        if (waits)
            PetscCall(halo_fetch(l->blurred.halo, l->blurred.own));
    }
    for (p->at = finest + 1; p->at <= last; p->at++) {
        level *l = &p->levels[p->at];
        const blur_client client = {.fill = fill_from_finer,
                                    .take = finish_row,
                                    .context = p,
                                    .premixed = PETSC_TRUE,
                                    .gain = l->gain};
        PetscCall(halo_return(l->averaged.halo, l->averaged.own, add_returned, p->rows));
        PetscCall(blur_run(l->blur, &client));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode pool_sweep(pool *p, pool_visit *fill, pool_visit *take, void *context)
{
    if (p->correlator)
        return sweep_with_kernel(p, PETSC_FALSE, fill, take, context);
    return sweep_from(p, 0, fill, take, context);
}

PetscErrorCode pool_sweep_coarse(pool *p, pool_visit *fill, pool_visit *take, void *context)
{
    return sweep_from(p, 1, fill, take, context);
}

typedef struct {
    const arithmetic *precision;
    const void *in;
    void *out;
} plain_arrays;

static void copy_in(void *context, const pool_row *row, void *values)
{
    const plain_arrays *a = context;
    memcpy(values, value_at(a->precision, a->in, row->offset), row->length * a->precision->size);
}

static void copy_out(void *context, const pool_row *row, void *values)
{
    const plain_arrays *a = context;
    memcpy(value_at(a->precision, a->out, row->offset), values, row->length * a->precision->size);
}

PetscErrorCode pool_apply(pool *p, const void *in, void *out)
{
    return pool_sweep(p, copy_in, copy_out, &(plain_arrays){p->rows, in, out});
}

PetscErrorCode pool_blur_planes(const layout *shape, double width, double *values)
{
    pool_bank bank = {.shape = *shape};
    for (int g = 0; g < shape->groups; g++) {
        pool *gaussian = NULL;
        PetscCall(pool_bank_get(&bank, (pool_shape){.first = g, .levels = 1, .sigma = width},
                                kernels()->doubles, &gaussian));
        for (ptrdiff_t c = 0; c < shape->channels; c++)
            PetscCall(
                pool_apply(gaussian, values + c * shape->channel_size, values + c * shape->channel_size));
    }
    pool_bank_clear(&bank);
    return PETSC_SUCCESS;
}
