#include "analysis/quality/distance.h"

PetscErrorCode distance_open(model *m, Vec reference_response, distance_from *d)
{
    *d = (distance_from){.model = m, .reference = reference_response};
    return layout_vector(model_response_shape(m), &d->change);
}

PetscErrorCode distance_close(distance_from *d)
{
    PetscCall(MatDestroy(&d->jacobian));
    return VecDestroy(&d->change);
}

PetscErrorCode distance_of_change(const model *m, Vec change, double *distance)
{
    PetscCall(VecNorm(change, NORM_2, distance));
    *distance /= sqrt((double)m->image.global_channel_size);
    return PETSC_SUCCESS;
}

PetscErrorCode distance_to(distance_from *d, Vec image, double *distance, Vec gradient)
{
    model *m = d->model;
    PetscCall(gradient ? model_linearize(m, 0, image, d->change, &d->jacobian)
                       : model_respond(m, image, NULL, d->change));
    PetscCall(VecAXPY(d->change, -1, d->reference));
    PetscCall(distance_of_change(m, d->change, distance));
    if (!gradient)
        return PETSC_SUCCESS;
    PetscCall(MatMultTranspose(d->jacobian, d->change, gradient));
    return VecScale(gradient, *distance > 0 ? 1 / (*distance * (double)m->image.global_channel_size) : 0);
}
