/* With low-pass samples at even places and high-pass ones at odd places, one level along one axis is a square
 * matrix of nine diagonals, into which the mirroring folds. So are its transpose and the synthesis. */
#include "linear/qmf.h"

#include "base/text.h"
#include "kernel/kernel.h"
#include "linear/window.h"
#include "partition/memory.h"

enum { REACH = 4, TAPS = 2 * REACH + 1 };
static const double LOW_PASS[REACH + 1] = {0.7973934, 0.41472545, -0.073386624, -0.060944743, 0.02807382};

typedef enum { ANALYSIS, TRANSPOSE, SYNTHESIS, FORMS } form;

typedef struct {
    layout_group fine, coarse;          /* the plane that is split, and each of its four parts */
    double *down[FORMS], *along[FORMS]; /* [diagonal, place] */
    double *low;                        /* what goes on to the next level */
    borrowed_rows whole, parts[4];
} level;

typedef struct {
    layout image, bands;
    int levels;
    level level[QMF_MAX_SCALES];
    double *line, *filtered;
} pyramid;

static ptrdiff_t halved(ptrdiff_t size, int times)
{
    return (size + ((ptrdiff_t)1 << times) - 1) >> times;
}

int qmf_scale_limit(const layout *image)
{
    const ptrdiff_t side = PetscMin(image->group[0].rows, image->group[0].columns);
    int scales = 0;
    while (scales < QMF_MAX_SCALES && halved(side, scales) > REACH)
        scales++;
    return scales;
}

layout qmf_layout(const layout *image, int scales)
{
    const ptrdiff_t rows = image->group[0].rows, columns = image->group[0].columns;
    layout bands = layout_empty(image->comm, image->channels);
    for (int e = 1; e <= scales; e++)
        layout_add(&bands, string_of("scale%d", e).text, QMF_BANDS, halved(rows, e), halved(columns, e));
    layout_add(&bands, "lowpass", 1, halved(rows, scales), halved(columns, scales));
    return bands;
}

band_size qmf_band_size(const layout *image, int group, int plane)
{
    return (band_size){(halved(image->group[0].rows, group) + (plane == 1)) / 2,
                       (halved(image->group[0].columns, group) + (plane == 0)) / 2};
}

static double tap(ptrdiff_t place, int offset)
{
    return (place % 2 && offset % 2 ? -1 : 1) * LOW_PASS[abs(offset)];
}

static PetscErrorCode make_axis(ptrdiff_t n, double gain, double *diagonals[FORMS])
{
    for (int f = 0; f < FORMS; f++)
        PetscCall(memory_allocate(TAPS * n * sizeof(double), &diagonals[f]));
    for (ptrdiff_t i = 0; i < n; i++)
        for (int k = -REACH; k <= REACH; k++) {
            const ptrdiff_t j = i + k < n ? labs(i + k) : 2 * (n - 1) - i - k;
            diagonals[ANALYSIS][(j - i + REACH) * n + i] += gain * tap(i, k);
            diagonals[TRANSPOSE][(i - j + REACH) * n + j] += gain * tap(i, k);
            diagonals[SYNTHESIS][(j - i + REACH) * n + i] += tap(j, k) / gain;
        }
    return PETSC_SUCCESS;
}

/* The rows of the fine plane that reach rows `made`, and lie inside it. */
static slab reached(const level *l, slab made)
{
    const ptrdiff_t first = PetscMax(0, made.first - REACH);
    return (slab){first, made.count ? PetscMin(l->fine.rows, made.first + made.count + REACH) - first : 0};
}

/* The rows of filtered values that this rank's parts take. */
static slab rows_made(const level *l)
{
    return (slab){2 * l->coarse.own.first, 2 * l->coarse.own.count};
}

/* Where each part is, in the order of row parity and column parity: low, V, H, D. */
static void find_parts(const pyramid *p, int e, const double *channel, const double *part[4])
{
    const layout_group *group = &p->bands.group[e];
    const double *first = channel + group->offset;
    if (e + 1 == p->levels)
        part[0] = channel + group[1].offset;
    else
        part[0] = p->level[e].low;
    part[1] = first + layout_plane_size(group);
    part[2] = first;
    part[3] = first + 2 * layout_plane_size(group);
}

static PetscErrorCode split(const pyramid *p, int e, const double *plane, double *channel)
{
    const level *l = &p->level[e];
    const ptrdiff_t n = l->fine.columns, half = l->coarse.columns;
    const slab made = rows_made(l);
    const double *part[4];
    find_parts(p, e, channel, part);
    PetscCall(borrowed_rows_fetch(&l->whole, plane));
    for (ptrdiff_t r = made.first; r < made.first + made.count; r++) {
        const slab near = r < l->fine.rows ? reached(l, (slab){r, 1}) : (slab){0, 0};
        const double *rows[TAPS];
        double weights[TAPS];
        for (ptrdiff_t k = 0; k < near.count; k++) {
            rows[k] = borrowed_row(&l->whole, near.first + k);
            weights[k] = l->down[ANALYSIS][(near.first + k - r + REACH) * l->fine.rows + r];
        }
        kernels()->combine(rows, weights, (int)near.count, n, p->line + REACH);
        memset(p->line + REACH + n, 0, REACH * sizeof(double));
        kernels()->banded(p->line, l->along[ANALYSIS], TAPS, n, p->filtered);
        p->filtered[n] = 0;
        double *even = (double *)part[2 * (r & 1)] + (r - made.first) / 2 * half;
        double *odd = (double *)part[2 * (r & 1) + 1] + (r - made.first) / 2 * half;
        for (ptrdiff_t i = 0; i < half; i++) {
            even[i] = p->filtered[2 * i];
            odd[i] = p->filtered[2 * i + 1];
        }
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode join(const pyramid *p, int e, form f, const double *channel, double *plane)
{
    const level *l = &p->level[e];
    const ptrdiff_t n = l->fine.columns, half = l->coarse.columns;
    const double *part[4];
    find_parts(p, e, channel, part);
    for (int i = 0; i < 4; i++)
        PetscCall(borrowed_rows_fetch(&l->parts[i], part[i]));
    for (ptrdiff_t r = l->fine.own.first; r < l->fine.own.first + l->fine.own.count; r++) {
        const slab near = reached(l, (slab){r, 1});
        for (int odd = 0; odd < 2; odd++) {
            const double *rows[TAPS];
            double weights[TAPS];
            for (ptrdiff_t k = 0, at = near.first; k < near.count; k++, at++) {
                rows[k] = borrowed_row(&l->parts[2 * (at % 2) + odd], at / 2);
                weights[k] = l->down[f][(at - r + REACH) * l->fine.rows + r];
            }
            kernels()->combine(rows, weights, (int)near.count, half, p->filtered);
            for (ptrdiff_t i = 0; i < half; i++)
                p->line[REACH + 2 * i + odd] = p->filtered[i];
        }
        memset(p->line + REACH + n, 0, REACH * sizeof(double));
        kernels()->banded(p->line, l->along[f], TAPS, n, plane + (r - l->fine.own.first) * n);
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode analyse(void *context, const double *in, double *out)
{
    const pyramid *p = context;
    for (int c = 0; c < p->image.channels; c++)
        for (int e = 0; e < p->levels; e++)
            PetscCall(split(p, e, e ? p->level[e - 1].low : in + c * p->image.channel_size,
                            out + c * p->bands.channel_size));
    return PETSC_SUCCESS;
}

static PetscErrorCode join_all(const pyramid *p, form f, const double *in, double *out)
{
    for (int c = 0; c < p->image.channels; c++)
        for (int e = p->levels - 1; e >= 0; e--)
            PetscCall(join(p, e, f, in + c * p->bands.channel_size,
                           e ? p->level[e - 1].low : out + c * p->image.channel_size));
    return PETSC_SUCCESS;
}

static PetscErrorCode transpose(void *context, const double *in, double *out)
{
    return join_all(context, TRANSPOSE, in, out);
}

static PetscErrorCode synthesize(void *context, const double *in, double *out)
{
    return join_all(context, SYNTHESIS, in, out);
}

static void destroy(void *context)
{
    pyramid *p = context;
    for (int e = 0; e < p->levels; e++) {
        memory_release(p->level[e].low);
        borrowed_rows_close(&p->level[e].whole);
        for (int i = 0; i < 4; i++)
            borrowed_rows_close(&p->level[e].parts[i]);
        for (int f = 0; f < FORMS; f++) {
            memory_release(p->level[e].down[f]);
            memory_release(p->level[e].along[f]);
        }
    }
    memory_release(p->line);
    memory_release(p->filtered);
    memory_release(p);
}

static PetscErrorCode plan_borrowing(MPI_Comm comm, level *l)
{
    const slab fine = reached(l, l->fine.own);
    const slab wanted = {fine.first / 2, fine.count ? (fine.first + fine.count + 1) / 2 - fine.first / 2 : 0};
    for (int i = 0; i < 4; i++)
        PetscCall(borrowed_rows_create(comm, &l->coarse, wanted, &l->parts[i]));
    return borrowed_rows_create(comm, &l->fine, reached(l, rows_made(l)), &l->whole);
}

PetscErrorCode qmf_create(const layout *image, const layout *bands, double gain, Mat *analysis,
                          Mat *synthesis)
{
    pyramid *p;
    PetscCall(memory_allocate(sizeof *p, &p));
    *p = (pyramid){.image = *image, .bands = *bands, .levels = bands->groups - 1};
    PetscCall(memory_allocate((image->group[0].columns + TAPS) * sizeof(double), &p->line));
    PetscCall(memory_allocate((image->group[0].columns + TAPS) * sizeof(double), &p->filtered));
    for (int e = 0; e < p->levels; e++) {
        level *l = &p->level[e];
        if (e)
            l->fine = bands->group[e - 1];
        else
            l->fine = image->group[0];
        l->coarse = bands->group[e];
        PetscCall(plan_borrowing(image->comm, l));
        PetscCall(make_axis(l->fine.rows, e ? 1 : gain, l->down));
        PetscCall(make_axis(l->fine.columns, 1, l->along));
        PetscCall(memory_allocate(layout_plane_size(&l->coarse) * sizeof(double), &l->low));
    }
    PetscCall(operator_create(image, bands, (operator_actions){analyse, transpose, destroy}, p, analysis));
    return operator_create(bands, image, (operator_actions){.apply = synthesize}, p, synthesis);
}

/* Each level has its low-pass and the filters of each row and column, and borrows rows of what it splits and
 * of its four parts. */
double qmf_bytes(const layout *image, const layout *bands)
{
    double values = 0;
    for (int e = 0; e + 1 < bands->groups; e++) {
        const layout_group *g = &bands->group[e];
        values += ((double)layout_most_rows(bands, e) + 2 * halo_rows_kept(image->comm, 2 * g->rows, TAPS) +
                   4 * halo_rows_kept(image->comm, g->rows, TAPS / 2)) *
                  (double)g->columns;
        values += 2.0 * FORMS * TAPS * (double)(g->rows + g->columns);
    }
    return 8 * values;
}
