#include "model/wavelet/band_pool.h"

#include "kernel/kernel.h"
#include "partition/memory.h"

static double gaussian(double distance, double width)
{
    if (distance == 0)
        return 1;
    if (width > 0)
        return exp(-PetscSqr(distance / width));
    return 0;
}

static PetscErrorCode sum_taps(const band_pool *p, ptrdiff_t places, ptrdiff_t present, double **sums)
{
    PetscCall(memory_allocate(places * sizeof **sums, sums));
    for (ptrdiff_t i = 0; i < places; i++)
        for (ptrdiff_t j = PetscMax(0, i - p->radius); j < PetscMin(present, i + p->radius + 1); j++)
            (*sums)[i] += p->taps[j - i + p->radius];
    return PETSC_SUCCESS;
}

static int radius_of(const layout_group *g, double width)
{
    return (int)fmin(ceil(3 * width), (double)PetscMax(g->rows, g->columns));
}

double band_pool_bytes(const layout *bands, int group, double width)
{
    const layout_group *g = &bands->group[group];
    const double borrowed = halo_rows_kept(bands->comm, g->rows, 2 * (ptrdiff_t)radius_of(g, width));
    return 8.0 * QMF_BANDS * (borrowed + 3) * (double)g->columns;
}

PetscErrorCode band_pool_create(const layout *image, const layout *bands, int group, double width,
                                double orientation_width, band_pool *p)
{
    const layout_group *g = &bands->group[group];
    *p = (band_pool){.group = *g, .radius = radius_of(g, width)};
    const int count = 2 * p->radius + 1;
    const ptrdiff_t first = PetscMax(0, g->own.first - p->radius), end = g->own.first + g->own.count;
    const slab wanted = {first, g->own.count ? PetscMin(g->rows, end + p->radius) - first : 0};
    PetscCall(memory_allocate(count * sizeof(double), &p->taps));
    PetscCall(memory_allocate(count * sizeof(double *), &p->rows));
    PetscCall(memory_allocate((g->columns + count) * sizeof(double), &p->line));
    PetscCall(memory_allocate((QMF_BANDS + 1) * g->columns * sizeof(double), &p->blurred));
    for (int k = 0; k < count; k++)
        p->taps[k] = gaussian(k - p->radius, width);
    for (int o = 0; o < QMF_BANDS; o++) {
        PetscCall(borrowed_rows_create(bands->comm, g, wanted, &p->planes[o]));
        p->size[o] = qmf_band_size(image, group, o);
        PetscCall(sum_taps(p, g->rows, p->size[o].rows, &p->down[o]));
        PetscCall(sum_taps(p, g->columns, p->size[o].columns, &p->along[o]));
        for (int other = 0; other < QMF_BANDS; other++)
            p->mixing[o][other] = gaussian(o - other, orientation_width);
    }
    return PETSC_SUCCESS;
}

void band_pool_destroy(band_pool *p)
{
    for (int o = 0; o < QMF_BANDS; o++) {
        borrowed_rows_close(&p->planes[o]);
        memory_release(p->down[o]);
        memory_release(p->along[o]);
    }
    memory_release(p->taps);
    memory_release((void *)p->rows);
    memory_release(p->line);
    memory_release(p->blurred);
}

/* The part of a row that belongs to the band; the rest of it is zeroed. */
static ptrdiff_t present(const band_pool *p, int o, ptrdiff_t row, double *values)
{
    const ptrdiff_t n = row < p->size[o].rows ? p->size[o].columns : 0;
    memset(values + n, 0, (p->group.columns - n) * sizeof *values);
    return n;
}

static void row_sums(const band_pool *p, int o, ptrdiff_t row, ptrdiff_t n, double *sums)
{
    double weights[QMF_BANDS];
    for (int other = 0; other < QMF_BANDS; other++)
        weights[other] = p->mixing[o][other] * p->down[other][row];
    kernels()->combine((const double *const *)p->along, weights, QMF_BANDS, n, sums);
}

static void blur_row(const band_pool *p, const borrowed_rows *in, int o, ptrdiff_t row, double *out)
{
    const ptrdiff_t first = PetscMax(0, row - p->radius), n = p->size[o].columns;
    const int count = (int)(PetscMin(p->size[o].rows, row + p->radius + 1) - first);
    for (ptrdiff_t k = 0, at = first - p->group.own.first; k < count; k++, at++) {
        if (at >= 0 && at < p->group.own.count)
            p->rows[k] = in->own[at];
        else
            p->rows[k] = borrowed_row(in, first + k);
    }
    kernels()->combine(p->rows, p->taps + first - row + p->radius, count, n, p->line + p->radius);
    p->line[p->radius + n] = 0;
    for (int k = 0; k <= 2 * p->radius; k++)
        p->rows[k] = p->line + k;
    kernels()->combine(p->rows, p->taps, 2 * p->radius + 1, p->group.columns, out);
}

PetscErrorCode band_pool_apply(const band_pool *p, PetscBool normalized, const double *in, double *out)
{
    const layout_group *g = &p->group;
    const double *const blurred[] = {p->blurred, p->blurred + g->columns, p->blurred + 2 * g->columns};
    double *sums = p->blurred + QMF_BANDS * g->columns;
    for (int o = 0; o < QMF_BANDS; o++)
        PetscCall(borrowed_rows_fetch(&p->planes[o], in + o * layout_plane_size(g)));
    for (ptrdiff_t r = g->own.first; r < g->own.first + g->own.count; r++) {
        for (int o = 0; o < QMF_BANDS; o++)
            blur_row(p, &p->planes[o], o, r, p->blurred + o * g->columns);
        for (int o = 0; o < QMF_BANDS; o++) {
            double *row = out + o * layout_plane_size(g) + (r - g->own.first) * g->columns;
            const ptrdiff_t n = present(p, o, r, row), divided = normalized ? n : 0;
            kernels()->combine(blurred, p->mixing[o], QMF_BANDS, n, row);
            row_sums(p, o, r, divided, sums);
#pragma omp simd
            for (ptrdiff_t i = 0; i < divided; i++)
                row[i] /= sums[i];
        }
    }
    return PETSC_SUCCESS;
}

void band_pool_reciprocal_sums(const band_pool *p, double *out)
{
    for (int o = 0; o < QMF_BANDS; o++)
        for (ptrdiff_t r = 0; r < p->group.own.count; r++, out += p->group.columns) {
            const ptrdiff_t n = present(p, o, p->group.own.first + r, out);
            row_sums(p, o, p->group.own.first + r, n, out);
            for (ptrdiff_t i = 0; i < n; i++)
                out[i] = 1 / out[i];
        }
}

void band_pool_clear_filling(const band_pool *p, double *values)
{
    for (int o = 0; o < QMF_BANDS; o++)
        for (ptrdiff_t r = 0; r < p->group.own.count; r++, values += p->group.columns)
            present(p, o, p->group.own.first + r, values);
}
