#include "stage/inverse.h"

PetscErrorCode inverse_resume(const inverse_request *request, inverse_mark *mark, const layout *shape,
                              double *iterate)
{
    const inverse_watcher *w = request->watcher;
    *mark = (inverse_mark){0, 0};
    return w && w->load ? w->load(w->context, mark, shape, iterate) : PETSC_SUCCESS;
}

PetscErrorCode inverse_tell(const inverse_request *request, inverse_mark mark, double residual,
                            unsigned *wishes)
{
    const inverse_watcher *w = request->watcher;
    *wishes = 0;
    if (w)
        PetscCall(w->step(w->context, mark, residual, wishes));
    if (!request->truth)
        *wishes &= ~(unsigned)WISH_ERROR;
    return PETSC_SUCCESS;
}

PetscErrorCode inverse_measure(const inverse_request *request, const double *values, slab range)
{
    const double *truth;
    double error = 0;
    PetscCall(VecGetArrayRead(request->truth, &truth));
    for (ptrdiff_t i = 0; i < range.count; i++)
        error = fmax(error, fabs(values[i] - truth[range.first + i]));
    PetscCall(VecRestoreArrayRead(request->truth, &truth));
    PetscCall(comm_largest(PetscObjectComm((PetscObject)request->truth), &error, 1));
    return request->watcher->error(request->watcher->context, error);
}

PetscErrorCode inverse_show(const inverse_request *request, inverse_mark mark, double residual,
                            const layout *shape, const double *iterate, slab range, PetscBool *stop)
{
    unsigned wishes;
    PetscCall(inverse_tell(request, mark, residual, &wishes));
    if (wishes & WISH_ERROR)
        PetscCall(inverse_measure(request, iterate + range.first, range));
    if (wishes & WISH_SAVE)
        PetscCall(request->watcher->save(request->watcher->context, mark, shape, iterate));
    *stop = (PetscBool)((wishes & WISH_STOP) != 0);
    return PETSC_SUCCESS;
}

striate_outcome outcome_join(striate_outcome a, striate_outcome b)
{
    return (striate_outcome){a.reason != STRIATE_CONVERGED ? a.reason : b.reason, PetscMax(a.steps, b.steps),
                             fmax(a.residual, b.residual)};
}

const char *outcome_name(striate_reason reason)
{
    static const char *const names[] = {"converged", "step limit", "diverged", "interrupted", "no image"};
    return names[reason];
}
