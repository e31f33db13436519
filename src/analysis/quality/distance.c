#include "analysis/quality/distance.h"

#include "base/call_options.h"
#include "base/result_table.h"
#include "kernel/kernel.h"
#include "partition/memory.h"

static PetscErrorCode allocate(model *m, pooling_rule rule, striate_reference **result)
{
    PetscCall(memory_allocate(sizeof **result, result));
    (*result)->model = m;
    (*result)->generation = m->generation;
    (*result)->rule = rule;
    return PETSC_SUCCESS;
}

PetscErrorCode reference_from_response(model *m, pooling_rule rule, Vec response, striate_reference **result)
{
    PetscCall(allocate(m, rule, result));
    (*result)->response = response;
    PetscCall(PetscObjectReference((PetscObject)response));
    return layout_vector(model_response_shape(m), &(*result)->change);
}

static PetscErrorCode make_room(striate_reference *r)
{
    const layout *shape = model_response_shape(r->model);
    r->is_single = (PetscBool)(r->model->precision == kernels()->singles);
    if (streamed_serves(r->model, r->rule))
        PetscCall(streamed_create(r->model, r->rule, &r->streamed));
    if (r->is_single && r->streamed.stream)
        return memory_allocate(layout_size(shape) * sizeof *r->floats, &r->floats);
    return layout_vector(shape, &r->response);
}

static PetscErrorCode respond(striate_reference *r, Vec image)
{
    double *values;
    r->pooled.bands = 0;
    r->response_is_stale = (PetscBool)(r->floats != NULL);
    if (r->floats)
        return streamed_respond(&r->streamed, image, r->floats);
    if (!r->streamed.stream)
        return model_respond_as_chosen(r->model, image, NULL, r->response);
    PetscCall(VecGetArray(r->response, &values));
    PetscCall(streamed_respond(&r->streamed, image, values));
    return VecRestoreArray(r->response, &values);
}

/* What a distance needs unless it is streamed. */
static PetscErrorCode need_whole_vectors(striate_reference *r)
{
    const layout *shape = model_response_shape(r->model);
    double *values;
    if (!r->change)
        PetscCall(layout_vector(shape, &r->change));
    if (!r->response_is_stale)
        return PETSC_SUCCESS;
    if (!r->response)
        PetscCall(layout_vector(shape, &r->response));
    PetscCall(VecGetArray(r->response, &values));
    const int is_finite = kernels()->singles->widen(r->floats, layout_size(shape), values);
    PetscCall(VecRestoreArray(r->response, &values));
    PetscCall(model_check_range(r->model, is_finite));
    r->response_is_stale = PETSC_FALSE;
    return PETSC_SUCCESS;
}

PetscErrorCode striate_reference_create(striate_model *m, Vec image, const striate_options *options,
                                        striate_reference **reference)
{
    enum { OF_MODEL, EUCLIDEAN };
    static const call_option table[] = {{"pooling", CALL_WORD, OF_MODEL, 0, 0, "model|euclidean"}, {0}};
    pooling_rule rule = EUCLIDEAN_POOLING;
    call_value pooling;
    CHECK_RESULT(reference);
    *reference = NULL;
    PetscCall(call_options_read(options, __func__, table, &pooling));
    PetscCall(model_check_image(m, "the reference", image));
    if (pooling.number == OF_MODEL) {
        PetscCall(pooling_check(m, m->layer));
        rule = pooling_of(m, MEASURE_DISTANCE);
    }
    PetscCall(allocate(m, rule, reference));
    PetscErrorCode code = make_room(*reference);
    if (!code)
        code = respond(*reference, image);
    if (code)
        PetscCall(striate_reference_destroy(reference));
    return code;
}

PetscErrorCode striate_reference_destroy(striate_reference **reference)
{
    if (!reference || !*reference)
        return PETSC_SUCCESS;
    striate_reference *r = *reference;
    PetscCall(MatDestroy(&r->jacobian));
    PetscCall(VECTORS_DESTROY(&r->response, &r->change));
    streamed_destroy(&r->streamed);
    memory_release(r->floats);
    memory_release(r);
    *reference = NULL;
    return PETSC_SUCCESS;
}

PetscErrorCode distance_of_change(const model *m, Vec change, double *distance)
{
    pooled_distance pooled;
    PetscCall(pooling_apply(m, EUCLIDEAN_POOLING, &(pooling_request){.change = change}, &pooled));
    *distance = pooled.distance;
    return PETSC_SUCCESS;
}

PetscErrorCode distance_find_change(striate_reference *r, Vec image, PetscBool with_jacobian)
{
    PetscCall(need_whole_vectors(r));
    if (with_jacobian && r->is_single)
        PetscCall(model_linearize_as_chosen(r->model, image, r->change, &r->jacobian));
    else if (with_jacobian)
        PetscCall(model_linearize(r->model, 0, image, r->change, &r->jacobian));
    else if (r->is_single)
        PetscCall(model_respond_as_chosen(r->model, image, NULL, r->change));
    else
        PetscCall(model_respond(r->model, image, NULL, r->change));
    return VecAXPY(r->change, -1, r->response);
}

/* The gradient is the pooling's derivative, taken back through the Jacobian (Martinez-Garcia et al., Eq. 28).
 */
static PetscErrorCode pool_change(const striate_reference *r, pooling_rule rule, Vec map, Vec gradient,
                                  pooled_distance *pooled)
{
    const pooling_request request = {.change = r->change,
                                     .reference = r->response,
                                     .map = map,
                                     .differentiate = (PetscBool)(gradient != NULL)};
    PetscCall(pooling_apply(r->model, rule, &request, pooled));
    if (gradient)
        PetscCall(MatMultTranspose(r->jacobian, r->change, gradient));
    return PETSC_SUCCESS;
}

PetscErrorCode distance_pool_change(striate_reference *r, double *distance, Vec gradient)
{
    PetscCall(pool_change(r, r->rule, NULL, gradient, &r->pooled));
    *distance = r->pooled.distance;
    return PETSC_SUCCESS;
}

PetscErrorCode distance_to(striate_reference *r, Vec image, double *distance, Vec map, Vec gradient)
{
    return distance_with_visibility(r, image, distance, NULL, map, gradient);
}

static PetscErrorCode stream_distance(striate_reference *r, Vec image, Vec gradient)
{
    const double *response;
    if (r->floats)
        return streamed_measure(&r->streamed, r->floats, image, &r->pooled, gradient);
    PetscCall(VecGetArrayRead(r->response, &response));
    PetscCall(streamed_measure(&r->streamed, response, image, &r->pooled, gradient));
    return VecRestoreArrayRead(r->response, &response);
}

PetscErrorCode distance_with_visibility(striate_reference *r, Vec image, double *distance, double *visibility,
                                        Vec map, Vec gradient)
{
    if (r->streamed.stream && !visibility && !map) {
        PetscCall(stream_distance(r, image, gradient));
        *distance = r->pooled.distance;
        return PETSC_SUCCESS;
    }
    PetscCall(distance_find_change(r, image, (PetscBool)(gradient != NULL)));
    if (visibility) {
        PetscCall(pool_change(r, pooling_of(r->model, MEASURE_VISIBILITY), map, NULL, &r->pooled));
        *visibility = r->pooled.distance;
        map = NULL;
    }
    PetscCall(pool_change(r, r->rule, map, gradient, &r->pooled));
    *distance = r->pooled.distance;
    return PETSC_SUCCESS;
}

static PetscErrorCode check_current(const striate_reference *r)
{
    CHECK_INPUT(r, "the reference is NULL");
    CHECK_INPUT(r->generation == r->model->generation,
                "the model has been set up anew since this reference was made; make the reference again");
    return PETSC_SUCCESS;
}

PetscErrorCode striate_reference_set(striate_reference *r, Vec image)
{
    PetscCall(check_current(r));
    PetscCall(model_check_image(r->model, "the reference", image));
    return respond(r, image);
}

static PetscErrorCode check_arguments(const striate_reference *r, Vec image, Vec map, Vec gradient)
{
    PetscCall(check_current(r));
    const layout plane = layout_one_channel(&r->model->image);
    PetscCall(model_check_image(r->model, "the image", image));
    CHECK_INPUT(image != map && image != gradient && (!map || map != gradient),
                "the image, the map and the gradient must be three vectors");
    if (map)
        PetscCall(model_check_vector(&plane, "the map", map));
    if (gradient)
        PetscCall(model_check_vector(&r->model->image, "the gradient", gradient));
    return PETSC_SUCCESS;
}

PetscErrorCode striate_distance(striate_reference *r, Vec image, double *distance, Vec map, Vec gradient)
{
    CHECK_RESULT(distance);
    PetscCall(check_arguments(r, image, map, gradient));
    return distance_to(r, image, distance, map, gradient);
}

PetscErrorCode striate_visibility(striate_reference *r, Vec image, double *visibility, Vec map, Vec gradient)
{
    pooled_distance pooled;
    CHECK_RESULT(visibility);
    PetscCall(check_arguments(r, image, map, gradient));
    CHECK_INPUT(r->model->preset->kind->has_visibility, "the model %s has no visibility; use observer",
                r->model->preset->name);
    PetscCall(pooling_check(r->model, r->model->layer));
    PetscCall(distance_find_change(r, image, (PetscBool)(gradient != NULL)));
    PetscCall(pool_change(r, pooling_of(r->model, MEASURE_VISIBILITY), map, gradient, &pooled));
    *visibility = pooled.distance;
    return PETSC_SUCCESS;
}

PetscErrorCode striate_distance_map_vector(const striate_reference *r, Vec *map)
{
    CHECK_RESULT(map);
    PetscCall(check_current(r));
    const layout plane = layout_one_channel(&r->model->image);
    return layout_vector(&plane, map);
}

PetscErrorCode striate_distance_bands(const striate_reference *r, striate_table **bands)
{
    CHECK_RESULT(bands);
    PetscCall(check_current(r));
    CHECK_INPUT(r->pooled.bands > 0, "there is no distance yet; call striate_distance first");
    const layout *shape = model_response_shape(r->model);
    json_t *rows = json_array();
    for (int band = 0; band < r->pooled.bands; band++) {
        const layout_piece piece = layout_piece_at(shape, band);
        const layout_group *g = &shape->group[piece.group];
        json_t *row = json_pack("{ss ss}", "channel", r->model->parameters.schema->channels[piece.channel],
                                "band", g->name);
        NUMBERS(row, {"orientation", g->planes > 1 ? piece.plane + 1 : NAN}, {"share", r->pooled.share[band]},
                {"alone", r->pooled.norm[band]});
        json_array_append_new(rows, row);
    }
    return result_table_create(rows, bands);
}
