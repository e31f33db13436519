#include "analysis/quality/pooling.h"

#include "kernel/kernel.h"
#include "linear/window.h"
#include "partition/memory.h"

/* One change of response while it is pooled. */
typedef struct {
    pooling_rule rule;
    const layout *image, *response;
    double *change;
} pooling;

PetscErrorCode pooling_check(const model *m, int layer)
{
    (void)layer;
    CHECK_INPUT(parameters_have(&m->parameters, "pooling", "space"),
                "the model %s defines no distance; use cascade or wavelet", m->preset->name);
    return PETSC_SUCCESS;
}

pooling_rule pooling_of(const model *m)
{
    return (pooling_rule){.space = parameter_of(&m->in_use, "pooling", "space", 0),
                          .bands = parameter_of(&m->in_use, "pooling", "bands", 0),
                          .bands_first =
                              (PetscBool)(parameter_of(&m->in_use, "pooling", "bands_first", 0) != 0),
                          .lowpass_unseen = m->preset->kind->lowpass_unseen};
}

static PetscBool is_seen(const pooling *p, int band)
{
    return (PetscBool)(!p->rule.lowpass_unseen ||
                       parameter_place_of_piece(p->response, band).band != BAND_LOWPASS);
}

/* out = abs(in)^exponent, which may be in place. What would underflow counts as 0. */
static void raise_to(const double *in, double exponent, ptrdiff_t n, double *out)
{
    enum { CHUNK = 256 };
    const double least = pow(1e-280, 1 / fmax(1, exponent));
    double size[CHUNK], power[CHUNK];
    for (; exponent != 2 && n > 0; n -= CHUNK, in += CHUNK, out += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, n);
        for (ptrdiff_t i = 0; i < count; i++) {
            if (fabs(in[i]) > least)
                size[i] = fabs(in[i]);
            else
                size[i] = 1;
        }
        kernels()->power(size, exponent, count, power);
        for (ptrdiff_t i = 0; i < count; i++) {
            if (fabs(in[i]) > least)
                out[i] = power[i];
            else
                out[i] = 0;
        }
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

/* The first of those pixels. */
static ptrdiff_t first_pixel_of(ptrdiff_t i, ptrdiff_t samples, ptrdiff_t pixels)
{
    return (i * pixels + samples - 1) / samples;
}

/* Adds to each pixel of `sums` an equal part of the power of the band's coefficient that stands for it. */
static PetscErrorCode spread_band(const pooling *p, int band, double *sums)
{
    const layout_piece piece = layout_piece_at(p->response, band);
    const layout_group *image = &p->image->group[0], *g = &p->response->group[piece.group];
    const ptrdiff_t end = image->own.first + image->own.count;
    slab wanted = {image->own.first * g->rows / image->rows, 0};
    borrowed_rows rows;
    double *powers;
    if (image->own.count > 0)
        wanted.count = (end - 1) * g->rows / image->rows + 1 - wanted.first;
    PetscCall(memory_allocate(g->columns * sizeof *powers, &powers));
    PetscCall(borrowed_rows_open(p->image->comm, g, p->change + piece.offset, wanted, &rows));
    for (ptrdiff_t row = image->own.first; row < end; row++) {
        const ptrdiff_t coarse = row * g->rows / image->rows,
                        height = pixels_of(coarse, g->rows, image->rows);
        raise_to(borrowed_row(&rows, coarse), p->rule.bands, g->columns, powers);
        for (ptrdiff_t i = 0; i < g->columns; i++) {
            ptrdiff_t width = 1;
            if (g->columns != image->columns)
                width = pixels_of(i, g->columns, image->columns);
            const double part = powers[i] / (double)(width * height);
            for (ptrdiff_t k = 0; k < width; k++)
                *sums++ += part;
        }
    }
    borrowed_rows_close(&rows);
    memory_release(powers);
    return PETSC_SUCCESS;
}

static PetscErrorCode sum_over_bands(const pooling *p, double *map)
{
    memset(map, 0, p->image->channel_size * sizeof *map);
    for (int band = 0; band < layout_pieces(p->response); band++)
        if (is_seen(p, band))
            PetscCall(spread_band(p, band, map));
    raise_to(map, 1 / p->rule.bands, p->image->channel_size, map);
    return PETSC_SUCCESS;
}

/* The transpose of spreading: for each of this rank's samples of a group's plane, the mean of `weights` over
 * its pixels. */
static PetscErrorCode average_onto(const pooling *p, const layout_group *g, const double *weights,
                                   double *means)
{
    const layout_group *image = &p->image->group[0];
    const ptrdiff_t top = first_pixel_of(g->own.first, g->rows, image->rows);
    const ptrdiff_t end = first_pixel_of(g->own.first + g->own.count, g->rows, image->rows);
    borrowed_rows rows;
    PetscCall(borrowed_rows_open(p->image->comm, image, weights, (slab){top, end - top}, &rows));
    memset(means, 0, layout_plane_size(g) * sizeof *means);
    for (ptrdiff_t row = top; row < end; row++) {
        const ptrdiff_t coarse = row * g->rows / image->rows,
                        height = pixels_of(coarse, g->rows, image->rows);
        const double *weight = borrowed_row(&rows, row);
        double *mean = means + (coarse - g->own.first) * g->columns;
        for (ptrdiff_t i = 0; i < g->columns; i++) {
            const ptrdiff_t width = pixels_of(i, g->columns, image->columns);
            for (ptrdiff_t k = 0; k < width; k++)
                mean[i] += *weight++ / (double)(width * height);
        }
    }
    borrowed_rows_close(&rows);
    return PETSC_SUCCESS;
}

/* values = factor sign(values) abs(values / unit)^exponent. The unit keeps high powers within range. */
static void signed_power(double factor, double unit, double exponent, ptrdiff_t n, double *values)
{
    enum { CHUNK = 1024 };
    double powers[CHUNK];
    if (exponent == 1) {
        for (ptrdiff_t i = 0; i < n; i++)
            values[i] *= factor / unit;
        return;
    }
    for (; n > 0; n -= CHUNK, values += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, n);
        for (ptrdiff_t i = 0; i < count; i++)
            powers[i] = values[i] / unit;
        raise_to(powers, exponent, count, powers);
        for (ptrdiff_t i = 0; i < count; i++)
            values[i] = factor * copysign(powers[i], values[i]);
    }
}

/* Turns the bands' parts of a sum of powers into shares, and takes the root of the sum. */
static void finish_sum(double exponent, pooled_distance *r)
{
    double total = 0;
    for (int band = 0; band < r->bands; band++)
        total += r->share[band];
    for (int band = 0; total > 0 && band < r->bands; band++)
        r->share[band] /= total;
    r->distance = pow(total, 1 / exponent);
}

/* With D the distance, n a band's norm and N the pixel count, dD/dc = share D / (N n) (c / n)^(space - 1). */
static void pool_space_first(const pooling *p, PetscBool differentiate, pooled_distance *r)
{
    for (int band = 0; band < r->bands; band++)
        r->share[band] = pow(r->norm[band], p->rule.bands);
    finish_sum(p->rule.bands, r);
    for (int band = 0; differentiate && band < r->bands; band++) {
        const layout_piece piece = layout_piece_at(p->response, band);
        const double norm = r->norm[band], pixels = (double)p->image->global_channel_size;
        if (norm > 0)
            signed_power(r->share[band] * r->distance / (pixels * norm), norm, p->rule.space - 1, piece.size,
                         p->change + piece.offset);
        else
            memset(p->change + piece.offset, 0, piece.size * sizeof *p->change);
    }
}

/* D^space is the sum of weight abs(c)^bands over all coefficients, where a coefficient's weight is the mean
 * of map^(space - bands) / N over its pixels. So dD/dc = D^(1 - space) weight c^(bands - 1). */
static PetscErrorCode pool_bands_first(const pooling *p, const double *map, PetscBool differentiate,
                                       pooled_distance *r)
{
    const ptrdiff_t pixels = p->image->channel_size;
    double *weights, *means;
    PetscCall(memory_allocate(pixels * sizeof *weights, &weights));
    for (ptrdiff_t i = 0; i < pixels; i++)
        if (map[i] > 0)
            weights[i] = pow(map[i], p->rule.space - p->rule.bands) / (double)p->image->global_channel_size;

    for (int band = 0; band < r->bands; band++) {
        const layout_piece piece = layout_piece_at(p->response, band);
        double *change = p->change + piece.offset;
        PetscCall(memory_allocate(2 * piece.size * sizeof *means, &means));
        double *slopes = memcpy(means + piece.size, change, piece.size * sizeof *change);
        if (is_seen(p, band))
            PetscCall(average_onto(p, &p->response->group[piece.group], weights, means));
        signed_power(1, 1, p->rule.bands - 1, piece.size, slopes);
        r->share[band] = 0;
        for (ptrdiff_t i = 0; i < piece.size; i++) {
            slopes[i] *= means[i];
            r->share[band] += slopes[i] * change[i];
        }
        if (differentiate)
            memcpy(change, slopes, piece.size * sizeof *change);
        memory_release(means);
    }
    memory_release(weights);
    PetscCall(comm_sum(p->image->comm, r->share, r->bands));
    finish_sum(p->rule.space, r);
    if (differentiate && r->distance > 0)
        signed_power(pow(r->distance, 1 - p->rule.space), 1, 1, layout_size(p->response), p->change);
    return PETSC_SUCCESS;
}

static PetscErrorCode sum_over_space(const pooling *p, pooled_distance *r)
{
    for (int band = 0; band < r->bands; band++) {
        const layout_piece piece = layout_piece_at(p->response, band);
        r->norm[band] = 0;
        if (is_seen(p, band))
            r->norm[band] = sum_of_powers(p->change + piece.offset, p->rule.space, piece.size);
    }
    PetscCall(comm_sum(p->image->comm, r->norm, r->bands));
    for (int band = 0; band < r->bands; band++)
        r->norm[band] = pow(r->norm[band] / (double)p->image->global_channel_size, 1 / p->rule.space);
    return PETSC_SUCCESS;
}

PetscErrorCode pooling_apply(const model *m, pooling_rule rule, Vec change, Vec map, PetscBool differentiate,
                             pooled_distance *result)
{
    pooling p = {.rule = rule, .image = &m->image, .response = model_response_shape(m)};
    const layout one_plane = layout_one_channel(&m->image);
    Vec own_map = NULL;
    double *plane = NULL;
    result->bands = layout_pieces(p.response);
    CHECK_INPUT(result->bands <= MAX_BANDS, "the response has %d planes, and a distance takes at most %d",
                result->bands, MAX_BANDS);
    if (rule.bands_first && !map) {
        PetscCall(layout_vector(&one_plane, &own_map));
        map = own_map;
    }

    PetscCall(VecGetArray(change, &p.change));
    PetscCall(sum_over_space(&p, result));
    if (map) {
        PetscCall(VecGetArray(map, &plane));
        PetscCall(sum_over_bands(&p, plane));
        if (rule.bands_first)
            PetscCall(pool_bands_first(&p, plane, differentiate, result));
        PetscCall(VecRestoreArray(map, &plane));
    }
    if (!rule.bands_first)
        pool_space_first(&p, differentiate, result);
    PetscCall(VecRestoreArray(change, &p.change));
    return VecDestroy(&own_map);
}
