#include "analysis/geometry/mad_metric.h"

#include "analysis/quality/powers.h"

pooling_rule mad_pooling(const model *m, PetscBool euclidean)
{
    if (euclidean || !pooling_exists(m, m->layer))
        return EUCLIDEAN_POOLING;
    return pooling_of(m, MEASURE_DISTANCE);
}

PetscErrorCode mad_metric_create(const layout *shape, model *m, PetscBool euclidean, PetscBool linear,
                                 Vec reference, mad_metric *metric)
{
    Vec response;
    *metric = (mad_metric){.shape = shape, .reference = reference, .linear = linear};
    PetscCall(layout_vector(shape, &metric->work));
    if (!m)
        return PETSC_SUCCESS;
    PetscCall(layout_vector(model_response_shape(m), &response));
    PetscCall(reference_from_response(m, mad_pooling(m, euclidean), response, &metric->from));
    PetscCall(VecDestroy(&response));
    return model_linearize(m, 0, reference, metric->from->response, &metric->from->jacobian);
}

PetscErrorCode mad_metric_destroy(mad_metric *metric)
{
    PetscCall(striate_reference_destroy(&metric->from));
    return VecDestroy(&metric->work);
}

/* Of the response, into the reference's `change`. */
static PetscErrorCode find_change(const mad_metric *metric, Vec image, PetscBool with_jacobian)
{
    if (!metric->linear)
        return distance_find_change(metric->from, image, with_jacobian);
    PetscCall(VecWAXPY(metric->work, -1, metric->reference, image));
    return MatMult(metric->from->jacobian, metric->work, metric->from->change);
}

PetscErrorCode mad_metric_measure(const mad_metric *metric, Vec image, double *distance, Vec gradient)
{
    if (metric->from) {
        PetscCall(find_change(metric, image, (PetscBool)(gradient != NULL)));
        PetscCall(distance_pool_change(metric->from, distance, gradient));
        if (gradient && *distance > 0)
            PetscCall(VecScale(gradient, 1 / *distance));
        return PETSC_SUCCESS;
    }
    double norm;
    PetscCall(VecWAXPY(metric->work, -1, metric->reference, image));
    PetscCall(VecNorm(metric->work, NORM_2, &norm));
    *distance = norm / sqrt((double)layout_global_size(metric->shape));
    if (gradient)
        PetscCall(VecAXPBY(gradient, 1 / (norm * norm), 0, metric->work));
    return PETSC_SUCCESS;
}

/* A band's curvature is its share of the distance, over the squared norm of its change. */
PetscErrorCode mad_metric_anchor(mad_metric *metric, Vec image)
{
    double distance, squares[MAX_BANDS];
    const double *change;
    if (!metric->from) {
        PetscCall(mad_metric_measure(metric, image, &distance, NULL));
        metric->weight[0] = 1 / (distance * sqrt((double)layout_global_size(metric->shape)));
        return PETSC_SUCCESS;
    }
    const layout *bands = model_response_shape(metric->from->model);
    const int count = PetscMin(MAX_BANDS, layout_pieces(bands));
    PetscCall(find_change(metric, image, PETSC_TRUE));
    PetscCall(VecGetArrayRead(metric->from->change, &change));
    for (int band = 0; band < count; band++) {
        const layout_piece piece = layout_piece_at(bands, band);
        squares[band] = sum_of_powers(change + piece.offset, 2, piece.size);
    }
    PetscCall(VecRestoreArrayRead(metric->from->change, &change));
    PetscCall(comm_sum(bands->comm, squares, count));
    PetscCall(distance_pool_change(metric->from, &distance, NULL));
    for (int band = 0; band < count; band++)
        metric->weight[band] = squares[band] > 0 ? sqrt(metric->from->pooled.share[band] / squares[band]) : 0;
    return PETSC_SUCCESS;
}

PetscErrorCode mad_metric_add_noise(const mad_metric *metric, random_source draws, Vec sample)
{
    if (!metric->from) {
        PetscCall(random_fill_quick(draws, metric->shape, metric->work));
        return VecAXPY(sample, metric->weight[0], metric->work);
    }
    const layout *bands = model_response_shape(metric->from->model);
    double *noise;
    PetscCall(random_fill_quick(draws, bands, metric->from->change));
    PetscCall(VecGetArray(metric->from->change, &noise));
    for (int band = 0; band < layout_pieces(bands); band++) {
        const layout_piece piece = layout_piece_at(bands, band);
        for (ptrdiff_t i = piece.offset; i < piece.offset + piece.size; i++)
            noise[i] *= metric->weight[band];
    }
    PetscCall(VecRestoreArray(metric->from->change, &noise));
    PetscCall(MatMultTranspose(metric->from->jacobian, metric->from->change, metric->work));
    return VecAXPY(sample, 1, metric->work);
}

double mad_metric_bytes(const model *m)
{
    return 8 * (2 * layout_most(model_response_shape(m)) + layout_most(&m->image)) +
           model_jacobian_bytes(m, 0);
}
