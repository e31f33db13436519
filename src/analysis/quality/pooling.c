#include "analysis/quality/pooling.h"

#include "kernel/kernel.h"
#include "linear/window.h"
#include "partition/memory.h"

static double pooling_parameter(const model *m, const char *name)
{
    return parameter_of(&m->in_use, "pooling", name, 0);
}

PetscErrorCode pooling_check(const model *m, int layer)
{
    (void)layer;
    CHECK_INPUT(!isnan(parameter_of(&m->parameters, "pooling", "space", 0)),
                "the model %s defines no distance; use cascade or wavelet", m->preset->name);
    return PETSC_SUCCESS;
}

parameter_place pooling_place(const layout *response, int band)
{
    const layout_piece piece = layout_piece_at(response, band);
    const layout_group *g = &response->group[piece.group];
    const int scale = strncmp(g->name, "scale", 5) == 0 ? (int)strtol(g->name + 5, NULL, 10) : 0;
    return (parameter_place){piece.channel,
                             scale                             ? scale
                             : strcmp(g->name, "lowpass") == 0 ? BAND_LOWPASS
                                                               : BAND_HIGHPASS,
                             scale ? piece.plane : EVERY};
}

static PetscBool is_seen(const model *m, int band)
{
    return (PetscBool)(!m->preset->kind->lowpass_unseen ||
                       pooling_place(model_response_shape(m), band).band != BAND_LOWPASS);
}

/* out = abs(in)^exponent, which may be in place. What would underflow counts as 0. */
static void raise_to(const double *in, double exponent, ptrdiff_t n, double *out)
{
    enum { CHUNK = 256 };
    const double least = pow(1e-280, 1 / fmax(1, exponent));
    double size[CHUNK], power[CHUNK];
    for (; exponent != 2 && n > 0; n -= CHUNK, in += CHUNK, out += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, n);
        for (ptrdiff_t i = 0; i < count; i++)
            size[i] = fabs(in[i]) > least ? fabs(in[i]) : 1;
        kernels()->power(size, exponent, count, power);
        for (ptrdiff_t i = 0; i < count; i++)
            out[i] = fabs(in[i]) > least ? power[i] : 0;
    }
    for (ptrdiff_t i = 0; i < n; i++)
        out[i] = in[i] * in[i];
}

static double sum_of_powers(const double *values, double exponent, ptrdiff_t n)
{
    enum { CHUNK = 1024 };
    double powers[CHUNK], sum = 0;
    for (ptrdiff_t at = 0; at < n; at += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, n - at);
        raise_to(values + at, exponent, count, powers);
#pragma omp simd reduction(+ : sum)
        for (ptrdiff_t i = 0; i < count; i++)
            sum += powers[i];
    }
    return sum;
}

/* The pixels that sample i of a band stands for: those with pixel * samples / pixels = i. */
static ptrdiff_t pixels_of(ptrdiff_t i, ptrdiff_t samples, ptrdiff_t pixels)
{
    return ((i + 1) * pixels + samples - 1) / samples - (i * pixels + samples - 1) / samples;
}

/* Shares each coefficient's power among its pixels. Without `weights` it adds those to `sums`; with them, it
 * adds their weighted total to sums[0]. */
static PetscErrorCode spread(const model *m, int band, const double *change, const double *weights,
                             double *sums)
{
    const layout *shape = model_response_shape(m);
    const layout_piece piece = layout_piece_at(shape, band);
    const layout_group *image = &m->image.group[0], *g = &shape->group[piece.group];
    const ptrdiff_t first = image->own.first * g->rows / image->rows,
                    end = image->own.first + image->own.count;
    const slab wanted = {first, image->own.count ? (end - 1) * g->rows / image->rows + 1 - first : 0};
    borrowed_rows rows;
    double *powers;
    PetscCall(memory_allocate(g->columns * sizeof *powers, &powers));
    PetscCall(borrowed_rows_open(m->comm, g, change + piece.offset, wanted, &rows));
    for (ptrdiff_t row = image->own.first, at = 0; row < end; row++) {
        const ptrdiff_t coarse = row * g->rows / image->rows,
                        height = pixels_of(coarse, g->rows, image->rows);
        raise_to(borrowed_row(&rows, coarse), pooling_parameter(m, "bands"), g->columns, powers);
        for (ptrdiff_t i = 0; i < g->columns; i++) {
            const ptrdiff_t width =
                g->columns == image->columns ? 1 : pixels_of(i, g->columns, image->columns);
            const double part = powers[i] / (double)(width * height);
            for (const ptrdiff_t stop = at + width; at < stop; at++)
                sums[weights ? 0 : at] += weights ? weights[at] * part : part;
        }
    }
    borrowed_rows_close(&rows);
    memory_release(powers);
    return PETSC_SUCCESS;
}

static PetscErrorCode pool_by_pixel(const model *m, const double *change, double *map, pooled_distance *r)
{
    const double space = pooling_parameter(m, "space"), bands = pooling_parameter(m, "bands");
    const ptrdiff_t n = m->image.channel_size;
    double *weights;
    memset(map, 0, n * sizeof *map);
    for (int b = 0; b < r->bands; b++)
        if (is_seen(m, b))
            PetscCall(spread(m, b, change, NULL, map));
    raise_to(map, 1 / bands, n, map);
    if (pooling_parameter(m, "bands_first") == 0)
        return PETSC_SUCCESS;
    PetscCall(memory_allocate(n * sizeof *weights, &weights));
    for (ptrdiff_t i = 0; i < n; i++)
        weights[i] = map[i] > 0 ? pow(map[i], space - bands) / (double)m->image.global_channel_size : 0;
    for (int b = 0; b < r->bands; b++) {
        r->share[b] = 0;
        if (is_seen(m, b))
            PetscCall(spread(m, b, change, weights, &r->share[b]));
    }
    memory_release(weights);
    return comm_sum(m->comm, r->share, r->bands);
}

PetscErrorCode pooling_apply(const model *m, Vec change, Vec map, pooled_distance *result)
{
    const layout *shape = model_response_shape(m);
    const double space = pooling_parameter(m, "space"), bands = pooling_parameter(m, "bands");
    const int bands_first = pooling_parameter(m, "bands_first") != 0;
    const double *values;
    double *plane, total = 0;
    result->bands = layout_pieces(shape);
    PetscCall(VecGetArrayRead(change, &values));
    for (int b = 0; b < result->bands; b++) {
        const layout_piece piece = layout_piece_at(shape, b);
        result->norm[b] = is_seen(m, b) ? sum_of_powers(values + piece.offset, space, piece.size) : 0;
    }
    PetscCall(comm_sum(m->comm, result->norm, result->bands));
    for (int b = 0; b < result->bands; b++) {
        result->norm[b] = pow(result->norm[b] / (double)m->image.global_channel_size, 1 / space);
        result->share[b] = pow(result->norm[b], bands);
    }
    if (map || bands_first) {
        PetscCall(map ? VecGetArray(map, &plane)
                      : memory_allocate(m->image.channel_size * sizeof *plane, &plane));
        PetscCall(pool_by_pixel(m, values, plane, result));
        if (map)
            PetscCall(VecRestoreArray(map, &plane));
        else
            memory_release(plane);
    }
    for (int b = 0; b < result->bands; b++)
        total += result->share[b];
    for (int b = 0; total > 0 && b < result->bands; b++)
        result->share[b] /= total;
    result->distance = pow(total, 1 / (bands_first ? space : bands));
    return VecRestoreArrayRead(change, &values);
}
