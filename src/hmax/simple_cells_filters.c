/* S1's filters, and their application through the FFT, a tile at a time. */
#include "hmax/simple_cells_parts.h"
#include "partition/memory.h"

static void fill_taps(gabor_shape g, int o, gabor_disc *d)
{
    const double c = cos(M_PI * o / S1_ORIENTATIONS), s = sin(M_PI * o / S1_ORIENTATIONS);
    double area = 0, sum = 0, squares = 0;
    for (ptrdiff_t y = 0, run = 0; y <= d->radius; run += 2 * d->reach[y++] / GABOR_RUN + 1)
        for (ptrdiff_t i = 0; i <= 2 * d->reach[y]; i++) {
            const double x = (double)(i - d->reach[y]), u = x * c + (double)y * s, v = (double)y * c - x * s,
                         weight = y ? 1 : 0.5;
            const double tap = exp(-(u * u + g.aspect * g.aspect * v * v) / (2 * g.width * g.width)) *
                               cos(2 * M_PI * u / g.wavelength);
            d->taps[gabor_tap_at(run, i, o)] = tap;
            d->inside[run * GABOR_RUN + i] = weight;
            area += 2 * weight;
            sum += 2 * weight * tap;
            squares += 2 * weight * tap * tap;
        }
    const double spread = squares - sum * sum / area, gain = spread > 1e-12 * squares ? 1 / sqrt(spread) : 0;
    for (ptrdiff_t i = 0; i < d->runs * GABOR_RUN; i++)
        d->taps[gabor_tap_at(0, i, o)] = (d->taps[gabor_tap_at(0, i, o)] - sum / area) * gain * d->inside[i];
}

PetscErrorCode gabor_filter_find(simple_cells *cells, gabor_shape shape, const ptrdiff_t key[3],
                                 gabor_filter **result)
{
    for (*result = cells->filters; *result; *result = (*result)->next)
        if ((*result)->base == shape.size && memcmp((*result)->key, key, sizeof(*result)->key) == 0)
            return PETSC_SUCCESS;
    const double base = (double)shape.size;
    const gabor_shape grown = {key[GROW_WIDTH], shape.wavelength * (double)key[GROW_WAVELENGTH] / base,
                               shape.width * (double)key[GROW_WIDTH] / base,
                               shape.aspect * (double)key[GROW_ASPECT] / base};
    PetscCall(memory_allocate(sizeof **result, result));
    **result = (gabor_filter){
        shape.size, {key[0], key[1], key[2]}, {.radius = grown.size / 2}, .next = cells->filters};
    cells->filters = *result;
    gabor_disc *d = &(*result)->disc;
    PetscCall(memory_allocate((d->radius + 1) * sizeof *d->reach, &d->reach));
    for (ptrdiff_t y = 0; y <= d->radius; y++) {
        d->reach[y] = (ptrdiff_t)(sqrt((double)(grown.size * grown.size - 4 * y * y)) / 2);
        d->runs += 2 * d->reach[y] / GABOR_RUN + 1;
    }
    PetscCall(memory_allocate(d->runs * GABOR_RUN * (S1_ORIENTATIONS + 1) * sizeof *d->taps, &d->taps));
    d->inside = d->taps + d->runs * GABOR_RUN * S1_ORIENTATIONS;
    for (int o = 0; o < S1_ORIENTATIONS; o++)
        fill_taps(grown, o, d);
    return PETSC_SUCCESS;
}

void simple_cells_forget_tiles(simple_cells *c)
{
    if (!c->forward)
        return;
    fftw_destroy_plan(c->forward);
    fftw_destroy_plan(c->backward);
    c->forward = NULL;
    for (int o = 0; o < S1_ORIENTATIONS; o++)
        memory_release(c->real[o]);
    memory_release(c->spectrum);
    memory_release(c->product);
    memory_release(c->norms);
    for (gabor_filter *f = c->filters; f; f = f->next) {
        memory_release(f->spectra);
        f->spectra = NULL;
    }
}

/* Tiles are powers of two, large enough that most of each is of use. They only grow. */
static PetscErrorCode plan_tiles(simple_cells *c, ptrdiff_t radius)
{
    const ptrdiff_t side[] = {c->field->rows, c->field->columns};
    ptrdiff_t tile[] = {16, 16};
    if (c->forward && radius <= c->margin)
        return PETSC_SUCCESS;
    c->margin = 42;
    while (c->margin < radius)
        c->margin *= 2;
    for (int axis = 0; axis < 2; axis++)
        while (tile[axis] < PetscMin(side[axis], 6 * c->margin))
            tile[axis] *= 2;
    simple_cells_forget_tiles(c);
    memcpy(c->tile, tile, sizeof tile);
    const size_t bytes = tile[0] * (tile[1] + 2) * sizeof(double);
    for (int o = 0; o < S1_ORIENTATIONS; o++)
        PetscCall(memory_allocate(bytes, &c->real[o]));
    PetscCall(memory_allocate(bytes, &c->spectrum));
    PetscCall(memory_allocate(bytes, &c->product));
    PetscCall(memory_allocate(tile[1] * sizeof *c->norms, &c->norms));
    c->forward = fftw_plan_dft_r2c_2d((int)tile[0], (int)tile[1], c->real[0], (fftw_complex *)c->spectrum,
                                      FFTW_ESTIMATE);
    c->backward = fftw_plan_dft_c2r_2d((int)tile[0], (int)tile[1], (fftw_complex *)c->product, c->real[0],
                                       FFTW_ESTIMATE);
    return PETSC_SUCCESS;
}

/* An even filter's spectrum is real, and twice the real part of that of its half. */
static PetscErrorCode find_spectra(const simple_cells *c, gabor_filter *f)
{
    const gabor_disc *d = &f->disc;
    const ptrdiff_t area = c->tile[0] * c->tile[1], n = c->tile[0] * (c->tile[1] / 2 + 1);
    PetscCall(memory_allocate(S1_ORIENTATIONS * n * sizeof *f->spectra, &f->spectra));
    for (int o = 0; o < S1_ORIENTATIONS; o++) {
        memset(c->real[0], 0, area * sizeof(double));
        for (ptrdiff_t y = 0, run = 0; y <= d->radius; run += 2 * d->reach[y++] / GABOR_RUN + 1)
            for (ptrdiff_t i = 0; i <= 2 * d->reach[y]; i++)
                c->real[0][y * c->tile[1] + wrap_index(i - d->reach[y], c->tile[1])] =
                    d->taps[gabor_tap_at(run, i, o)];
        fftw_execute(c->forward);
        for (ptrdiff_t k = 0; k < n; k++)
            f->spectra[o * n + k] = 2 * c->spectrum[2 * k] / (double)area;
    }
    return PETSC_SUCCESS;
}

static void store_row(const simple_work *w, const gabor_filter *f, ptrdiff_t row, slab columns,
                      ptrdiff_t in_tile)
{
    const simple_cells *c = w->cells;
    const gabor_disc *d = &f->disc;
    const ptrdiff_t first = (row - w->rows.first) * c->field->columns + columns.first;
    double *restrict norms = memset(c->norms, 0, columns.count * sizeof *norms);
    for (ptrdiff_t y = 0; y <= d->radius; y++) {
        const double *above = c->squares + (row - y - c->shown.first) * c->stride + columns.first,
                     *below = above + 2 * y * c->stride;
        const ptrdiff_t r = d->reach[y];
        const double weight = y ? 1 : 0.5;
#pragma omp simd
        for (ptrdiff_t i = 0; i < columns.count; i++)
            norms[i] += weight * ((above[i + r + 1] - above[i - r]) + (below[i + r + 1] - below[i - r]));
    }
#pragma omp simd
    for (ptrdiff_t i = 0; i < columns.count; i++)
        norms[i] = norms[i] > 0 ? 1 / sqrt(norms[i]) : 0;
    for (ptrdiff_t i = 0, at = in_tile; i < columns.count; i++, at++)
        if (!w->filter || w->filter[first + i] == f)
            simple_store(w, first + i,
                         (double[]){c->real[0][at], c->real[1][at], c->real[2][at], c->real[3][at]},
                         norms[i]);
}

static void transform_tile(const simple_work *w, const gabor_filter *f, slab rows, slab columns)
{
    const simple_cells *c = w->cells;
    const ptrdiff_t r = f->disc.radius, n = c->tile[0] * (c->tile[1] / 2 + 1);
    memset(c->real[0], 0, c->tile[0] * c->tile[1] * sizeof(double));
    for (ptrdiff_t y = 0; y < rows.count + 2 * r; y++)
        memcpy(c->real[0] + y * c->tile[1],
               c->image + (rows.first - r + y - c->shown.first) * c->stride + columns.first - r,
               (columns.count + 2 * r) * sizeof(double));
    fftw_execute(c->forward);
    for (int o = 0; o < S1_ORIENTATIONS; o++) {
        memcpy(c->product, c->spectrum, 2 * n * sizeof(double));
        kernels()->scale_spectrum(f->spectra + o * n, n, c->product);
        fftw_execute_dft_c2r(c->backward, (fftw_complex *)c->product, c->real[o]);
    }
    for (ptrdiff_t y = 0; y < rows.count; y++)
        store_row(w, f, rows.first + y, columns, (y + r) * c->tile[1] + r);
}

PetscErrorCode simple_cells_transform(const simple_work *w, gabor_filter *filter)
{
    simple_cells *c = w->cells;
    const ptrdiff_t r = filter->disc.radius,
                    bottom = PetscMin(w->rows.first + w->rows.count, c->field->rows - r),
                    right = c->field->columns - r;
    if (PetscMax(r, w->rows.first) >= bottom || r >= right)
        return PETSC_SUCCESS;
    PetscCall(plan_tiles(c, r));
    if (!filter->spectra)
        PetscCall(find_spectra(c, filter));
    const ptrdiff_t height = c->tile[0] - 2 * r, width = c->tile[1] - 2 * r;
    for (ptrdiff_t top = PetscMax(r, w->rows.first); top < bottom; top += height)
        for (ptrdiff_t left = r; left < right; left += width)
            transform_tile(w, filter, (slab){top, PetscMin(height, bottom - top)},
                           (slab){left, PetscMin(width, right - left)});
    return PETSC_SUCCESS;
}
