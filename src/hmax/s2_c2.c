/* S2 (Isik's Eqs. 5 and 6), and C2. An S2 unit is at its top left C1 cell.
 *
 * For C2, a matrix product in single precision finds each prototype's best unit, whose response is then
 * computed in double. */
#include "hmax/stages.h"
#include "kernel/blas.h"
#include "linear/window.h"
#include "partition/memory.h"

enum { CHUNK = 384 };

/* Of each prototype's best unit. The last two are its centre in the image. */
enum { BEST_BAND, BEST_ROW, BEST_COLUMN, BEST_Y, BEST_X, BEST_FIGURES };

typedef struct {
    pool_grid grid[HMAX_BANDS];
    float *prototypes[HMAX_SIZES], *patches, *products, *best;
    int *where;
    double *responses, *places;
} second_layers;

/* This rank's rows of one band, and those below that its units reach. */
typedef struct {
    int band;
    slab own;
    ptrdiff_t rows, columns; /* of the whole band */
    double *cells;           /* [row, column, orientation] */
    float *rounded;
} band_view;

static ptrdiff_t length_of(const struct prototype_set *set)
{
    return set->side * set->side * S1_ORIENTATIONS;
}

static ptrdiff_t total_of(const hmax_plan *plan)
{
    ptrdiff_t total = 0;
    for (int k = 0; k < plan->sizes; k++)
        total += plan->prototypes[k].count;
    return total;
}

static PetscErrorCode prepare(stage *s)
{
    const hmax_plan *plan = s->recipe;
    const ptrdiff_t total = total_of(plan);
    PetscCall(memory_allocate(sizeof(second_layers), &s->data));
    second_layers *d = s->data;
    for (int band = 0; band < plan->bands; band++)
        PetscCall(hmax_grid(plan, band, &d->grid[band]));
    for (int k = 0; k < plan->sizes; k++) {
        const struct prototype_set *set = &plan->prototypes[k];
        PetscCall(memory_allocate(set->count * length_of(set) * sizeof(float), &d->prototypes[k]));
        kernels()->singles->convert(set->values, set->count * length_of(set), d->prototypes[k]);
    }
    PetscCall(
        memory_allocate(CHUNK * length_of(&plan->prototypes[plan->sizes - 1]) * sizeof(float), &d->patches));
    PetscCall(memory_allocate(CHUNK * total * sizeof(float), &d->products));
    PetscCall(memory_allocate(total * sizeof(float), &d->best));
    PetscCall(memory_allocate(total * sizeof(int), &d->where));
    PetscCall(memory_allocate(3 * total * sizeof(double), &d->responses));
    return memory_allocate(BEST_FIGURES * total * sizeof(double), &d->places);
}

static void release(void *data)
{
    second_layers *d = data;
    void *const blocks[] = {d->patches, d->products, d->best, d->where, d->responses, d->places, d};
    for (int band = 0; band < HMAX_BANDS; band++)
        pool_grid_destroy(&d->grid[band]);
    for (int k = 0; k < HMAX_SIZES; k++)
        memory_release(d->prototypes[k]);
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(blocks); i++)
        memory_release(blocks[i]);
}

static PetscErrorCode view_band(const stage *s, int band, const double *c1, band_view *v)
{
    const hmax_plan *plan = s->recipe;
    const layout_group *g = &s->in.group[band];
    const slab rows = {g->own.first, g->own.count
                                         ? PetscMin(g->rows - g->own.first,
                                                    g->own.count + plan->prototypes[plan->sizes - 1].side - 1)
                                         : 0};
    const ptrdiff_t n = rows.count * g->columns;
    window w;
    *v = (band_view){band, g->own, g->rows, g->columns, NULL, NULL};
    PetscCall(window_create(&s->in, band, rows, c1, &w));
    PetscCall(memory_allocate(n * S1_ORIENTATIONS * (sizeof(double) + sizeof(float)), &v->cells));
    v->rounded = (float *)(v->cells + n * S1_ORIENTATIONS);
    for (ptrdiff_t i = 0; i < n * S1_ORIENTATIONS; i++) {
        v->cells[i] = w.values[i % S1_ORIENTATIONS * n + i / S1_ORIENTATIONS];
        if (v->cells[i] > 1e-15)
            v->rounded[i] = (float)v->cells[i];
        else
            v->rounded[i] = 0;
    }
    window_destroy(&w);
    return PETSC_SUCCESS;
}

/* Units are numbered by their cells, from this rank's first row. */
static PetscBool fits(const band_view *v, ptrdiff_t side, ptrdiff_t unit)
{
    return (PetscBool)(v->own.first + unit / v->columns + side <= v->rows &&
                       unit % v->columns + side <= v->columns);
}

static double respond(const hmax_plan *plan, const band_view *v, ptrdiff_t side, const double *prototype,
                      ptrdiff_t unit)
{
    const ptrdiff_t width = side * S1_ORIENTATIONS;
    double product = 0, square = 0, apart = 0;
    for (ptrdiff_t row = 0; row < side; row++) {
        const double *z = v->cells + (unit + row * v->columns) * S1_ORIENTATIONS,
                     *t = prototype + row * width;
#pragma omp simd reduction(+ : product, square, apart)
        for (ptrdiff_t i = 0; i < width; i++) {
            product += z[i] * t[i];
            square += z[i] * z[i];
            apart += PetscSqr(z[i] - t[i]);
        }
    }
    return !plan->by_dot_product ? exp(-plan->beta * apart) : square > 1e-20 ? product / sqrt(square) : 0;
}

static PetscErrorCode apply_s2(stage *s, Vec in, Vec out)
{
    const hmax_plan *plan = s->recipe;
    vector_pair pair;
    PetscCall(vector_pair_open(in, out, &pair));
    for (int band = 0; band < plan->bands; band++) {
        double *units = pair.out + s->out.group[band].offset;
        band_view v;
        PetscCall(view_band(s, band, pair.in, &v));
        for (const struct prototype_set *set = plan->prototypes; set < plan->prototypes + plan->sizes; set++)
            for (ptrdiff_t p = 0; p < set->count; p++)
                for (ptrdiff_t unit = 0; unit < v.own.count * v.columns; unit++)
                    *units++ = fits(&v, set->side, unit)
                                   ? respond(plan, &v, set->side, set->values + p * length_of(set), unit)
                                   : 0;
        memory_release(v.cells);
    }
    return vector_pair_close(&pair);
}

static void find_centre(const stage *s, const band_view *v, ptrdiff_t side, ptrdiff_t unit, double centre[2])
{
    const pool_grid *grid = &((const second_layers *)s->data)->grid[v->band];
    const ptrdiff_t row = v->own.first + unit / v->columns, column = unit % v->columns;
    const pool_place a = pool_grid_place(grid, row + (side - 1) / 2, column + (side - 1) / 2),
                     b = pool_grid_place(grid, row + side / 2, column + side / 2);
    for (int axis = 0; axis < 2; axis++) {
        if (a.rows.count && b.rows.count)
            centre[axis] = (a.centre[axis] + b.centre[axis]) / 2;
        else
            centre[axis] = -1;
    }
}

static PetscBool is_attended(const stage *s, const band_view *v, ptrdiff_t side, ptrdiff_t unit)
{
    const hmax_plan *plan = s->recipe;
    double centre[2];
    if (plan->radius == 0)
        return PETSC_TRUE;
    find_centre(s, v, side, unit, centre);
    return (PetscBool)(centre[0] >= 0 &&
                       hypot(centre[0] - plan->attended[0], centre[1] - plan->attended[1]) <= plan->radius);
}

/* Returns the patch's squared norm. */
static float copy_patch(const band_view *v, ptrdiff_t side, ptrdiff_t unit, float *patch)
{
    const ptrdiff_t width = side * S1_ORIENTATIONS;
    float squares[S1_ORIENTATIONS * 4] = {0}, square = 0;
    for (ptrdiff_t row = 0; row < side; row++)
        memcpy(patch + row * width, v->rounded + (unit + row * v->columns) * S1_ORIENTATIONS,
               width * sizeof *patch);
    ptrdiff_t at = 0;
    for (; at + 16 <= side * width; at += 16)
#pragma omp simd
        for (int k = 0; k < 16; k++)
            squares[k] += patch[at + k] * patch[at + k];
    for (; at < side * width; at++)
        square += patch[at] * patch[at];
    for (int k = 0; k < 16; k++)
        square += squares[k];
    return square;
}

/* All blank units respond alike, so one stands for them. */
static void search(const stage *s, const band_view *v, int size)
{
    const hmax_plan *plan = s->recipe;
    const second_layers *d = s->data;
    const struct prototype_set *set = &plan->prototypes[size];
    const ptrdiff_t length = length_of(set), end = v->own.count * v->columns;
    float squares[CHUNK];
    int units[CHUNK], blanks = 0;
    for (ptrdiff_t p = 0; p < set->count; p++) {
        d->best[p] = -INFINITY;
        d->where[p] = -1;
    }
    for (ptrdiff_t unit = 0; unit < end;) {
        ptrdiff_t count = 0;
        for (; unit < end && count < CHUNK; unit++) {
            if (!fits(v, set->side, unit) || !is_attended(s, v, set->side, unit))
                continue;
            units[count] = (int)unit;
            squares[count] = copy_patch(v, set->side, unit, d->patches + count * length);
            count += squares[count] > 0 || blanks++ == 0;
        }
        blas_correlate_single(count, set->count, length, d->patches, d->prototypes[size], d->products);
        for (ptrdiff_t i = 0; i < count; i++)
            hmax_kernels(kernels())->keep_best(d->products + i * set->count,
                                               !plan->by_dot_product ? 2
                                               : squares[i] > 1e-20f ? 1 / sqrtf(squares[i])
                                                                     : 0,
                                               plan->by_dot_product ? 0 : -squares[i], units[i], set->count,
                                               d->best, d->where);
    }
}

static void take_band(const stage *s, const band_view *v)
{
    const hmax_plan *plan = s->recipe;
    const second_layers *d = s->data;
    for (ptrdiff_t size = 0, number = 0; size < plan->sizes; size++) {
        const struct prototype_set *set = &plan->prototypes[size];
        search(s, v, (int)size);
        for (ptrdiff_t p = 0; p < set->count; p++, number++) {
            const ptrdiff_t unit = d->where[p], row = v->own.first + unit / v->columns;
            const double response =
                unit < 0 ? -1 : respond(plan, v, set->side, set->values + p * length_of(set), unit);
            double *place = d->places + number * BEST_FIGURES;
            if (response <= d->responses[number])
                continue;
            d->responses[number] = response;
            memcpy(place, (double[]){v->band + 1, (double)row, (double)(unit % v->columns)},
                   3 * sizeof *place);
            find_centre(s, v, set->side, unit, place + BEST_Y);
        }
    }
}

static double precedence(const stage *s, ptrdiff_t prototype)
{
    const double band = ((const second_layers *)s->data)->places[prototype * BEST_FIGURES];
    return -(band * comm_size(s->in.comm) + comm_rank(s->in.comm));
}

/* Of units that tie, the first in the finest band gives the place, whichever rank holds it. */
static PetscErrorCode apply_c2(stage *s, Vec in, Vec out)
{
    const hmax_plan *plan = s->recipe;
    const second_layers *d = s->data;
    const ptrdiff_t n = total_of(plan);
    double *overall = d->responses + n, *holder = overall + n;
    vector_pair pair;
    PetscCall(vector_pair_open(in, out, &pair));
    for (ptrdiff_t p = 0; p < n; p++)
        d->responses[p] = -1;
    for (int band = 0; band < plan->bands; band++) {
        band_view v;
        PetscCall(view_band(s, band, pair.in, &v));
        take_band(s, &v);
        memory_release(v.cells);
    }
    PetscCall(comm_max(s->in.comm, memcpy(overall, d->responses, n * sizeof *overall), n));
    for (ptrdiff_t p = 0; p < n; p++) {
        if (d->responses[p] == overall[p] && overall[p] >= 0)
            holder[p] = precedence(s, p);
        else
            holder[p] = -INFINITY;
    }
    PetscCall(comm_max(s->in.comm, holder, n));
    for (ptrdiff_t p = 0; p < n; p++)
        if (holder[p] != precedence(s, p))
            memset(d->places + p * BEST_FIGURES, 0, BEST_FIGURES * sizeof *d->places);
    PetscCall(comm_sum(s->in.comm, d->places, n * BEST_FIGURES));
    for (ptrdiff_t p = 0; p < layout_size(&s->out); p++)
        pair.out[p] = fmax(0, overall[p]);
    return vector_pair_close(&pair);
}

static PetscErrorCode annotate_c2(stage *s, array_file *file)
{
    return array_file_put_plain(file, "c2_units",
                                array_extent_shared(s->in.comm, total_of(s->recipe), BEST_FIGURES),
                                ((const second_layers *)s->data)->places);
}

static PetscErrorCode begin(stage *s, const stage_kind *kind, const hmax_plan *plan)
{
    const layout_group *finest = &s->in.group[0];
    const ptrdiff_t side = plan->prototypes[plan->sizes - 1].side;
    CHECK_INPUT(PetscMin(finest->rows, finest->columns) >= side,
                "the image is too small at %td x %td pixels: it gives %td x %td C1 cells, and the largest "
                "prototypes have %td a side; lower s2.sizes",
                plan->field.columns, plan->field.rows, finest->columns, finest->rows, side);
    s->kind = kind;
    s->recipe = plan;
    s->out = layout_empty(s->in.comm, 1);
    s->bytes = 8 * layout_most(&s->in) +
               80.0 * (double)((layout_most_rows(&s->in, 0) + side) * finest->columns) +
               12.0 * (double)(total_of(plan) * length_of(&plan->prototypes[plan->sizes - 1]));
    return PETSC_SUCCESS;
}

PetscErrorCode hmax_declare_s2(stage *s, const hmax_plan *plan)
{
    static const stage_kind kind = {.prepare = prepare, .apply = apply_s2, .release = release};
    PetscCall(begin(s, &kind, plan));
    for (const layout_group *g = s->in.group; g < s->in.group + s->in.groups; g++)
        layout_add(&s->out, g->name, (int)total_of(plan), g->rows, g->columns);
    return PETSC_SUCCESS;
}

PetscErrorCode hmax_declare_c2(stage *s, const hmax_plan *plan)
{
    static const stage_kind kind = {
        .prepare = prepare, .apply = apply_c2, .annotate = annotate_c2, .release = release};
    PetscCall(begin(s, &kind, plan));
    layout_add(&s->out, "", 1, 1, total_of(plan));
    s->has_no_places = PETSC_TRUE;
    return PETSC_SUCCESS;
}
