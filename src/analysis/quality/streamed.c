#include "analysis/quality/streamed.h"

#include "analysis/quality/emphasis.h"
#include "kernel/kernel.h"
#include "partition/memory.h"

enum { CHANNEL_BANDS = MAX_BANDS / 3 };

/* One channel while it is pooled. */
typedef struct {
    const streamed_distance *owner;
    const layout *shape;
    int bands, first; /* among all the response's */
    const void *reference;
    double weight[CHANNEL_BANDS];
    band_emphasis emphasis[CHANNEL_BANDS];
    double unit[CHANNEL_BANDS];    /* no term of a band's sum is larger, so their powers stay in range */
    double sums[CHANNEL_BANDS][2]; /* of the powers, and of their slopes along the reference */
} channel_pooling;

/* This rank's part of one band. */
typedef struct {
    void *test;
    const void *reference;
    ptrdiff_t size;
} band_arrays;

static band_arrays arrays_of(const channel_pooling *p, int band)
{
    const arithmetic *k = p->owner->model->precision;
    const layout_piece piece = layout_piece_at(p->shape, band);
    return (band_arrays){value_at(k, p->owner->channel, piece.offset),
                         value_at(k, p->reference, piece.offset), p->weight[band] > 0 ? piece.size : 0};
}

PetscBool streamed_serves(const model *m, pooling_rule rule)
{
    return (PetscBool)(model_can_stream(m) && rule.measure == MEASURE_DISTANCE && !rule.bands_first &&
                       !rule.lowpass_unseen);
}

PetscErrorCode streamed_create(model *m, pooling_rule rule, streamed_distance *s)
{
    *s = (streamed_distance){.model = m, .rule = rule};
    PetscCall(stream_create(m, PETSC_FALSE, &s->stream));
    return memory_allocate(model_response_shape(m)->channel_size * m->precision->size, &s->channel);
}

void streamed_destroy(const streamed_distance *s)
{
    stream_destroy(s->stream);
    memory_release(s->channel);
}

static PetscErrorCode begin(const streamed_distance *s, stream_content content, Vec image)
{
    const double *values;
    PetscCall(VecGetArrayRead(image, &values));
    PetscCall(stream_begin(s->stream, content, values));
    return VecRestoreArrayRead(image, &values);
}

PetscErrorCode streamed_respond(const streamed_distance *s, Vec image, void *response)
{
    const layout *shape = model_response_shape(s->model);
    PetscCall(begin(s, STREAM_VALUES, image));
    for (int c = 0; c < shape->channels; c++)
        PetscCall(
            stream_channel(s->stream, c, value_at(s->model->precision, response, c * shape->channel_size)));
    return PETSC_SUCCESS;
}

static PetscErrorCode find_emphasis(channel_pooling *p)
{
    const model *m = p->owner->model;
    const parameters *calibrated = p->owner->rule.calibrated;
    double products[CHANNEL_BANDS][2], largest[CHANNEL_BANDS][2], all = 0;
    for (int band = 0; band < p->bands; band++) {
        p->weight[band] = calibrated ? emphasis_weight(calibrated, p->shape, p->first + band) : 1;
        const band_arrays a = arrays_of(p, band);
        const change_sums sums = m->precision->compare(a.test, a.reference, a.size);
        products[band][0] = sums.along;
        products[band][1] = sums.energy;
        largest[band][0] = sums.largest_change;
        largest[band][1] = sums.largest_reference;
        all += sums.along + sums.energy;
    }
    PetscCall(model_check_range(m, isfinite(all)));
    PetscCall(comm_sum(m->comm, products[0], 2 * p->bands));
    PetscCall(comm_max(m->comm, largest[0], 2 * p->bands));
    for (int band = 0; band < p->bands; band++) {
        band_emphasis e = {.energy = 1};
        if (calibrated)
            e = emphasis_of_band(calibrated, p->shape, p->first + band, products[band][0], products[band][1]);
        p->emphasis[band] = e;
        p->unit[band] = fmax(1e-30, largest[band][0] + fabs(e.excess * e.growth) * largest[band][1]);
    }
    return PETSC_SUCCESS;
}

/* With `differentiate`, the test's response becomes the slopes of the terms. */
static PetscErrorCode sum_over_space(channel_pooling *p, PetscBool differentiate, double *norm)
{
    const model *m = p->owner->model;
    const pooling_rule rule = p->owner->rule;
    for (int band = 0; band < p->bands; band++) {
        const band_arrays a = arrays_of(p, band);
        const minkowski_terms terms = {p->emphasis[band].excess * p->emphasis[band].growth, p->unit[band],
                                       rule.space};
        double *sums = p->sums[band];
        sums[1] = 0;
        sums[0] =
            m->precision->minkowski(terms, a.test, a.reference, a.size, differentiate ? &sums[1] : NULL);
    }
    PetscCall(comm_sum(m->comm, p->sums[0], 2 * p->bands));
    for (int band = 0; band < p->bands; band++) {
        const double mean = p->sums[band][0] / pooling_samples(rule, &m->image, p->shape, band);
        norm[band] = p->weight[band] * p->unit[band] * pow(mean, 1 / rule.space);
    }
    return PETSC_SUCCESS;
}

/* The derivative of the channel's own distance by its response, in the place of that. */
static void differentiate(const channel_pooling *p, const double *norm, double distance)
{
    const arithmetic *k = p->owner->model->precision;
    for (int band = 0; band < p->bands; band++) {
        const band_arrays a = arrays_of(p, band);
        const band_emphasis e = p->emphasis[band];
        double factor = 0;
        if (norm[band] > 0)
            factor = pow(norm[band] / distance, p->owner->rule.bands) * distance /
                     (p->unit[band] * p->sums[band][0]);
        k->affine(0, factor, a.test, layout_piece_at(p->shape, band).size, a.test);
        if (e.excess != 0)
            k->add(a.reference, factor * e.excess * p->sums[band][1] / e.energy, a.size, a.test);
    }
}

static PetscErrorCode pool_channel(channel_pooling *p, PetscBool with_gradient, double *norm,
                                   double *distance)
{
    const double exponent = p->owner->rule.bands;
    PetscCall(find_emphasis(p));
    PetscCall(sum_over_space(p, with_gradient, norm));
    *distance = 0;
    for (int band = 0; band < p->bands; band++)
        *distance += pow(norm[band], exponent);
    *distance = pow(*distance, 1 / exponent);
    if (with_gradient)
        differentiate(p, norm, *distance);
    return PETSC_SUCCESS;
}

PetscErrorCode streamed_measure(const streamed_distance *s, const void *reference, Vec image,
                                pooled_distance *result, Vec gradient)
{
    const layout *shape = model_response_shape(s->model);
    channel_pooling p = {.owner = s, .shape = shape, .bands = layout_pieces(shape) / shape->channels};
    double of_channel[3] = {0}, weight[3], *values;
    result->bands = 0;
    PetscCall(begin(s, gradient ? STREAM_SLOPES : STREAM_VALUES, image));
    for (int c = 0; c < shape->channels; c++) {
        p.first = c * p.bands;
        p.reference = value_at(s->model->precision, reference, c * shape->channel_size);
        PetscCall(stream_channel(s->stream, c, s->channel));
        const unsigned mode = kernels_flush_subnormals();
        const PetscErrorCode code =
            pool_channel(&p, (PetscBool)(gradient != NULL), result->norm + p.first, &of_channel[c]);
        kernels_restore_subnormals(mode);
        PetscCall(code);
        if (gradient)
            PetscCall(stream_channel_back(s->stream, c, s->channel));
    }
    result->bands = layout_pieces(shape);
    pooling_sum_bands(s->rule, result);
    if (!gradient)
        return PETSC_SUCCESS;
    for (int c = 0; c < 3; c++)
        weight[c] = of_channel[c] > 0 ? pow(of_channel[c] / result->distance, s->rule.bands - 1) : 0;
    PetscCall(VecGetArray(gradient, &values));
    const PetscErrorCode code = stream_end_back(s->stream, weight, values);
    PetscCall(VecRestoreArray(gradient, &values));
    return code;
}

double streamed_bytes(const model *m)
{
    return 8 * (layout_most(&m->image) + layout_most_of_channel(model_response_shape(m)));
}
