#include "analysis/geometry/receptive_field.h"

#include "analysis/invert/degrade.h"
#include "analysis/invert/invert.h"
#include "analysis/quality/distance.h"

static PetscErrorCode new_unit(const linearization *t, ptrdiff_t index, Vec *unit)
{
    PetscCall(VecDuplicate(t->response, unit));
    return layout_unit_vector(model_response_shape(t->model), index, *unit);
}

PetscErrorCode receptive_field(const linearization *t, ptrdiff_t index, Vec field)
{
    Vec unit;
    PetscCall(new_unit(t, index, &unit));
    PetscCall(MatMultTranspose(t->jacobian, unit, field));
    return VecDestroy(&unit);
}

PetscErrorCode linear_feature(linearization *t, ptrdiff_t index, Vec feature)
{
    Vec unit;
    PetscCall(new_unit(t, index, &unit));
    PetscCall(linearization_pseudoinverse(t, 1e-11, unit, feature));
    return VecDestroy(&unit);
}

/* The image that is taken off comes through the inverse too, so that most of the inverse's own error cancels.
 */
static PetscErrorCode feature_for_step(const linearization *t, ptrdiff_t index, double amplitude, Vec feature,
                                       string *why_not_invertible)
{
    inverse_plan plan;
    Vec response;
    why_not_invertible->text[0] = '\0';
    PetscCall(invert_plan(t->model, "auto", 1e-10, 0, &plan));
    for (int moved = 0; moved < 2 && !why_not_invertible->text[0]; moved++) {
        PetscCall(new_unit(t, index, &response));
        PetscCall(VecAYPX(response, moved * amplitude, t->response));
        inversion state = {.stage = t->model->stages - 1, .values = response};
        PetscCall(invert_run(t->model, &plan, &state, moved ? feature : t->work));
        if (state.stage >= 0)
            *why_not_invertible = invert_explain(t->model, &plan, &state);
        PetscCall(VecDestroy(&response));
    }
    return VecAXPBY(feature, -1 / amplitude, 1 / amplitude, t->work);
}

PetscErrorCode exact_feature(const linearization *t, ptrdiff_t index, double linear_peak, double *amplitude,
                             Vec feature, string *why_not)
{
    if (*amplitude > 0)
        return feature_for_step(t, index, *amplitude, feature, why_not);

    /* The step moves the most affected pixel by 0.001. One that no image can give is cut back. */
    for (int digits = 3; digits <= 5; digits++) {
        *amplitude = pow(0.1, digits) / (linear_peak > 0 ? linear_peak : 1);
        PetscCall(feature_for_step(t, index, *amplitude, feature, why_not));
        if (!why_not->text[0])
            break;
    }
    return PETSC_SUCCESS;
}

PetscErrorCode grating_direction(const model *m, ptrdiff_t cycles, PetscBool oblique, Vec direction,
                                 double *frequency)
{
    const layout_group *image = &m->image.group[0];
    const double fx = (double)cycles / (double)image->columns;
    double fy = 0;
    if (oblique)
        fy = round(fx * (double)image->rows) / (double)image->rows;
    double *values;
    PetscCall(VecGetArray(direction, &values));
    for (ptrdiff_t channel = 0, i = 0; channel < m->image.channels; channel++)
        for (ptrdiff_t row = image->own.first; row < image->own.first + image->own.count; row++)
            for (ptrdiff_t column = 0; column < image->columns; column++)
                values[i++] = cos(2 * M_PI * (fx * (double)column + fy * (double)row));
    *frequency = hypot(fx, fy) * model_pixels_per_degree(m);
    return VecRestoreArray(direction, &values);
}

PetscErrorCode direction_sensitivity(const linearization *t, Vec direction, double *sensitivity)
{
    Vec change;
    double rms;
    PetscCall(VecDuplicate(t->response, &change));
    PetscCall(MatMult(t->jacobian, direction, change));
    PetscCall(distance_of_change(t->model, change, sensitivity));
    PetscCall(vector_rms(direction, &rms));
    *sensitivity /= rms;
    return VecDestroy(&change);
}

PetscErrorCode direction_linearity(const linearization *t, Vec image, Vec direction, double rmse,
                                   double *distance, double *miss)
{
    striate_reference *reference;
    Vec linear;
    double rms;
    PetscCall(vector_rms(direction, &rms));
    PetscCall(reference_from_response(t->model, EUCLIDEAN_POOLING, t->response, &reference));
    PetscCall(VecDuplicate(t->response, &linear));
    PetscCall(VecWAXPY(t->work, rmse / rms, direction, image));
    PetscCall(distance_to(reference, t->work, distance, NULL, NULL));
    PetscCall(MatMult(t->jacobian, direction, linear));
    PetscCall(VecAXPY(reference->change, -rmse / rms, linear));
    PetscCall(distance_of_change(t->model, reference->change, miss));
    *miss /= *distance;
    PetscCall(VecDestroy(&linear));
    return striate_reference_destroy(&reference);
}

/* The symmetric root of the noise's covariance, in place. */
static PetscErrorCode shape_noise(const linearization *t, input_noise noise, Vec values)
{
    if (noise.width > 0)
        PetscCall(degrade((degradation){DEGRADE_POOL, noise.width}, (random_source){0, 0}, &t->model->image,
                          values));
    return VecScale(values, noise.deviation);
}

PetscErrorCode sensor_covariance(const linearization *t, input_noise noise, ptrdiff_t index, Vec column,
                                 double *variance)
{
    PetscCall(receptive_field(t, index, t->work));
    PetscCall(shape_noise(t, noise, t->work));
    PetscCall(VecDot(t->work, t->work, variance));
    PetscCall(shape_noise(t, noise, t->work));
    return MatMult(t->jacobian, t->work, column);
}

static PetscErrorCode add_squares(const layout *shape, Vec values, double weight, Vec sums)
{
    vector_pair pair;
    if (!sums)
        return PETSC_SUCCESS;
    PetscCall(vector_pair_open(values, sums, &pair));
    for (ptrdiff_t i = 0; i < layout_size(shape); i++)
        pair.out[i] += weight * pair.in[i] * pair.in[i];
    return vector_pair_close(&pair);
}

PetscErrorCode metric_diagonals(const linearization *t, input_noise noise, int probes, random_source draws,
                                const Vec metric[MAX_STAGES], const Vec variance[MAX_STAGES])
{
    const model *m = t->model;
    Vec between[MAX_STAGES + 1] = {NULL};
    for (int i = 0; i <= m->stages; i++)
        PetscCall(layout_vector(i ? &m->stage[i - 1].out : &m->image, &between[i]));
    for (uint64_t k = 0; k < (uint64_t)probes; k++) {
        PetscCall(random_fill_normal(random_numbered(draws, 2 * k), &m->image, between[0]));
        PetscCall(shape_noise(t, noise, between[0]));
        for (int i = 0; i < m->stages; i++) {
            PetscCall(MatMult(t->factor[i], between[i], between[i + 1]));
            PetscCall(add_squares(&m->stage[i].out, between[i + 1], 1.0 / probes, variance[i]));
        }
        PetscCall(random_fill_normal(random_numbered(draws, 2 * k + 1), model_response_shape(m),
                                     between[m->stages]));
        for (int i = m->stages; i-- > 0;) {
            PetscCall(MatMultTranspose(t->factor[i], between[i + 1], between[i]));
            PetscCall(add_squares(&m->stage[i].in, between[i], 1.0 / probes, metric[i]));
        }
    }
    for (int i = 0; i <= m->stages; i++)
        PetscCall(VecDestroy(&between[i]));
    return PETSC_SUCCESS;
}
