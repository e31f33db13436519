#include "analysis/quality/pooling.h"

#include "analysis/quality/emphasis.h"
#include "analysis/quality/powers.h"
#include "analysis/quality/spread.h"
#include "analysis/quality/visibility.h"
#include "model/adjoint.h"
#include "partition/memory.h"

/* One change of response while it is pooled. */
typedef struct {
    pooling_rule rule;
    const layout *image, *response;
    double *change;
} pooling;

PetscBool pooling_exists(const model *m, int layer)
{
    const model_kind *kind = m->preset->kind;
    return (PetscBool)(parameters_have(&m->parameters, "pooling", "space") &&
                       (!kind->has_visibility || layer == 0 || layer >= kind->layers));
}

PetscErrorCode pooling_check(const model *m, int layer)
{
    CHECK_INPUT(parameters_have(&m->parameters, "pooling", "space"),
                "the model %s defines no distance; use observer, cascade or wavelet", m->preset->name);
    CHECK_INPUT(pooling_exists(m, layer),
                "the model %s is calibrated at its last layer, and has no distance at layer %d",
                m->preset->name, layer);
    return PETSC_SUCCESS;
}

static pooling_rule rule_from(const model_kind *kind, const parameters *values, pooling_measure measure)
{
    pooling_rule rule = {.measure = measure,
                         .space = parameter_of(values, "pooling", "space", 0),
                         .bands = parameter_of(values, "pooling", "bands", 0),
                         .lowpass_unseen = kind->lowpass_unseen};
    if (kind->has_visibility)
        rule.calibrated = values;
    else
        rule.bands_first = (PetscBool)(parameter_of(values, "pooling", "bands_first", 0) != 0);
    return rule;
}

pooling_rule pooling_of(const model *m, pooling_measure measure)
{
    return rule_from(m->preset->kind, &m->in_use, measure);
}

static PetscBool is_seen(const pooling *p, int band)
{
    return (PetscBool)(!p->rule.lowpass_unseen ||
                       parameter_place_of_piece(p->response, band).band != BAND_LOWPASS);
}

/* A calibrated model's coefficients are amplitudes, so it takes their mean. */
double pooling_samples(pooling_rule rule, const layout *image, const layout *response, int band)
{
    const layout_group *g = &response->group[layout_piece_at(response, band).group];
    if (rule.calibrated)
        return (double)(g->rows * g->columns);
    return (double)image->global_channel_size;
}

static double samples_of(const pooling *p, int band)
{
    return pooling_samples(p->rule, p->image, p->response, band);
}

static double weight_of(const pooling *p, int band)
{
    if (p->rule.calibrated)
        return emphasis_weight(p->rule.calibrated, p->response, band);
    return 1;
}

static PetscErrorCode sum_over_bands(const pooling *p, double *map)
{
    memset(map, 0, p->image->channel_size * sizeof *map);
    for (int band = 0; band < layout_pieces(p->response); band++) {
        const layout_piece piece = layout_piece_at(p->response, band);
        double *powers;
        if (!is_seen(p, band))
            continue;
        PetscCall(memory_allocate(piece.size * sizeof *powers, &powers));
        raise_to(p->change + piece.offset, p->rule.bands, piece.size, powers);
        PetscCall(spread_add(p->image, &p->response->group[piece.group], powers, map));
        memory_release(powers);
    }
    raise_to(map, 1 / p->rule.bands, p->image->channel_size, map);
    return PETSC_SUCCESS;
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

/* The derivatives by the logarithms of the two exponents, with n a band's norm before its weight. */
static void add_exponent_slopes(const pooling *p, const pooled_distance *r, const parameter_slopes *slopes)
{
    const double part = r->distance / comm_size(p->image->comm);
    for (int band = 0; band < r->bands; band++) {
        const layout_piece piece = layout_piece_at(p->response, band);
        if (!(r->share[band] > 0))
            continue;
        slopes_add_relative(slopes, "pooling", "bands", EVERYWHERE,
                            part * r->share[band] * log(r->norm[band] / r->distance));
        const double n = r->norm[band] / weight_of(p, band),
                     sum = samples_of(p, band) * pow(n, p->rule.space);
        if (!slopes_wanted(slopes, "pooling", "space") || !(sum > 0))
            continue;
        const double by_space =
            sum_of_powers_slope(p->change + piece.offset, NULL, p->rule.space, piece.size) / sum;
        slopes_add_relative(slopes, "pooling", "space", EVERYWHERE,
                            r->share[band] * (r->distance * by_space - part * log(n)));
    }
}

void pooling_sum_bands(pooling_rule rule, pooled_distance *r)
{
    for (int band = 0; band < r->bands; band++)
        r->share[band] = pow(r->norm[band], rule.bands);
    finish_sum(rule.bands, r);
}

/* With D the distance and N a band's samples, dD/dc = share D / (N n) (c / n)^(space - 1). */
static void pool_space_first(const pooling *p, const pooling_request *request, pooled_distance *r)
{
    pooling_sum_bands(p->rule, r);
    if (request->slopes)
        add_exponent_slopes(p, r, request->slopes);
    for (int band = 0; request->differentiate && band < r->bands; band++) {
        const layout_piece piece = layout_piece_at(p->response, band);
        const double n = r->norm[band] / weight_of(p, band);
        if (r->norm[band] > 0)
            signed_power(r->share[band] * r->distance / (samples_of(p, band) * n), n, p->rule.space - 1,
                         piece.size, p->change + piece.offset);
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
            PetscCall(spread_average(p->image, &p->response->group[piece.group], weights, means));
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
        r->norm[band] = weight_of(p, band) * pow(r->norm[band] / samples_of(p, band), 1 / p->rule.space);
    return PETSC_SUCCESS;
}

static PetscErrorCode pool_plainly(const pooling *p, const pooling_request *request, pooled_distance *result)
{
    const layout one_plane = layout_one_channel(p->image);
    Vec own_map = NULL, map = request->map;
    double *plane = NULL;
    if (p->rule.bands_first && !map) {
        PetscCall(layout_vector(&one_plane, &own_map));
        map = own_map;
    }
    PetscCall(sum_over_space(p, result));
    if (map) {
        PetscCall(VecGetArray(map, &plane));
        PetscCall(sum_over_bands(p, plane));
        if (p->rule.bands_first)
            PetscCall(pool_bands_first(p, plane, request->differentiate, result));
        PetscCall(VecRestoreArray(map, &plane));
    }
    if (!p->rule.bands_first)
        pool_space_first(p, request, result);
    return VecDestroy(&own_map);
}

static PetscErrorCode pool_with_emphasis(const pooling *p, const pooling_request *request,
                                         pooled_distance *result)
{
    emphasis e = {.values = p->rule.calibrated, .shape = p->response};
    double *by_reference = NULL;
    PetscCall(VecGetArrayRead(request->reference, &e.reference));
    if (request->by_reference) {
        PetscCall(VecGetArray(request->by_reference, &by_reference));
        memcpy(by_reference, p->change, layout_size(p->response) * sizeof *by_reference);
    }
    PetscCall(emphasis_apply(&e, p->change));
    PetscCall(sum_over_space(p, result));
    pool_space_first(p, request, result);
    if (request->differentiate)
        PetscCall(emphasis_backward(&e, result, p->change, by_reference, request->slopes));
    if (request->by_reference)
        PetscCall(VecRestoreArray(request->by_reference, &by_reference));
    return VecRestoreArrayRead(request->reference, &e.reference);
}

static PetscErrorCode pool_distance(const model *m, pooling_rule rule, const pooling_request *request,
                                    pooled_distance *result)
{
    pooling p = {.rule = rule, .image = &m->image, .response = model_response_shape(m)};
    double unused;
    result->bands = layout_pieces(p.response);
    CHECK_INPUT(result->bands <= MAX_BANDS, "the response has %d planes, and a distance takes at most %d",
                result->bands, MAX_BANDS);
    if (rule.calibrated && request->map)
        PetscCall(visibility_pool(
            m, rule.calibrated, &(pooling_request){.change = request->change, .map = request->map}, &unused));
    PetscCall(VecGetArray(request->change, &p.change));
    if (rule.calibrated)
        PetscCall(pool_with_emphasis(&p, request, result));
    else
        PetscCall(pool_plainly(&p, request, result));
    return VecRestoreArray(request->change, &p.change);
}

static PetscErrorCode pool(const model *m, pooling_rule rule, const pooling_request *request,
                           pooled_distance *result)
{
    result->bands = 0;
    if (rule.measure == MEASURE_VISIBILITY)
        return visibility_pool(m, rule.calibrated, request, &result->distance);
    return pool_distance(m, rule, request, result);
}

typedef struct {
    const model *model;
    pooling_measure measure;
    const pooling_request *request;
} pooling_again;

/* A parameter_function. */
static PetscErrorCode pool_again(const void *context, const parameters *values, double *part)
{
    const pooling_again *again = context;
    pooling_request copy = {.reference = again->request->reference};
    pooled_distance result;
    PetscCall(VecDuplicate(again->request->change, &copy.change));
    PetscCall(VecCopy(again->request->change, copy.change));
    PetscCall(
        pool(again->model, rule_from(again->model->preset->kind, values, again->measure), &copy, &result));
    *part = result.distance / comm_size(again->model->comm);
    return VecDestroy(&copy.change);
}

/* The slopes that have no closed form here: by ppd, and by the exponents where bands come first. */
static PetscErrorCode add_slopes_by_differences(const model *m, pooling_rule rule,
                                                const pooling_request *request)
{
    const pooling_again again = {m, rule.measure, request};
    for (int k = 0; k < request->slopes->count; k++) {
        const char *section = request->slopes->key[k].section->name;
        double here;
        if (!(rule.calibrated && !section[0]) && !(rule.bands_first && strcmp(section, "pooling") == 0))
            continue;
        PetscCall(pool_again(&again, request->slopes->values, &here));
        PetscCall(slope_by_differences(request->slopes, k, pool_again, &again, here));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode pooling_apply(const model *m, pooling_rule rule, const pooling_request *request,
                             pooled_distance *result)
{
    if (request->slopes)
        PetscCall(add_slopes_by_differences(m, rule, request));
    PetscCall(pool(m, rule, request, result));

    /* Without emphasis, only the difference of the two responses counts. */
    if (request->by_reference && !(rule.calibrated && rule.measure == MEASURE_DISTANCE))
        PetscCall(VecAXPBY(request->by_reference, -1, 0, request->change));
    return PETSC_SUCCESS;
}
