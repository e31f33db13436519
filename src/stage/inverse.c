#include "stage/inverse.h"

PetscErrorCode inverse_resume(const inverse_request *request, inverse_mark *mark, const layout *shape,
                              double *iterate)
{
    const striate_monitor *w = request->monitor;
    *mark = (inverse_mark){0, 0};
    return w && w->load ? w->load(w->context, mark, shape, iterate) : PETSC_SUCCESS;
}

PetscErrorCode inverse_report(const inverse_request *request, inverse_mark mark, double residual,
                              unsigned *actions)
{
    const striate_monitor *w = request->monitor;
    *actions = 0;
    if (w)
        PetscCall(w->step(w->context, mark, residual, actions));
    if (!request->truth)
        *actions &= ~(unsigned)MONITOR_MEASURE;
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
    PetscCall(comm_max(PetscObjectComm((PetscObject)request->truth), &error, 1));
    return request->monitor->error(request->monitor->context, error);
}

PetscErrorCode inverse_show(const inverse_request *request, inverse_mark mark, double residual,
                            const layout *shape, const double *iterate, slab range, PetscBool *stop)
{
    unsigned actions;
    PetscCall(inverse_report(request, mark, residual, &actions));
    if (actions & MONITOR_MEASURE)
        PetscCall(inverse_measure(request, iterate + range.first, range));
    if (actions & MONITOR_SAVE)
        PetscCall(request->monitor->save(request->monitor->context, mark, shape, iterate));
    *stop = (PetscBool)((actions & MONITOR_STOP) != 0);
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
