#include "stage/inverse.h"

PetscErrorCode noisy_pair_deviation(const layout *shape, noisy_pair pair, slab range, double *deviation)
{
    const double *values, *perturbed;
    double sums[2] = {0, (double)range.count};
    PetscCall(VecGetArrayRead(pair.values, &values));
    PetscCall(VecGetArrayRead(pair.perturbed, &perturbed));
    for (ptrdiff_t i = range.first; i < range.first + range.count; i++)
        sums[0] += PetscSqr(perturbed[i] - values[i]);
    PetscCall(VecRestoreArrayRead(pair.perturbed, &perturbed));
    PetscCall(VecRestoreArrayRead(pair.values, &values));
    PetscCall(comm_sum(shape->comm, sums, 2));
    *deviation = sqrt(sums[0] / sums[1]);
    return PETSC_SUCCESS;
}

PetscErrorCode inverse_resume(const inverse_request *request, inverse_mark *mark, const layout *shape,
                              double *iterate)
{
    const json_t *state;
    PetscCall(monitor_load(request->monitor, &state, shape, iterate));
    const json_t *saved = json_object_get(state, "mark");
    mark->part = (int)json_integer_value(json_array_get(saved, 0));
    mark->step = (int)json_integer_value(json_array_get(saved, 1));
    return PETSC_SUCCESS;
}

PetscErrorCode inverse_report(const inverse_request *request, inverse_mark mark, double residual,
                              unsigned *actions)
{
    const striate_progress progress = {
        .task = request->task, .part = mark.part, .step = mark.step, .residual = residual, .value = NAN};
    PetscCall(monitor_step(request->monitor, request->comm, progress, actions));
    if (!request->truth)
        *actions &= ~(unsigned)MONITOR_MEASURE;
    return PETSC_SUCCESS;
}

PetscErrorCode inverse_save(const inverse_request *request, inverse_mark mark, const layout *shape,
                            const double *iterate)
{
    return monitor_save(request->monitor, json_pack("{s[ii]}", "mark", mark.part, mark.step), shape, iterate);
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
    return request->monitor->measured(request->monitor->context, error);
}

PetscErrorCode inverse_show(const inverse_request *request, inverse_mark mark, double residual,
                            const layout *shape, const double *iterate, slab range, PetscBool *stop)
{
    unsigned actions;
    PetscCall(inverse_report(request, mark, residual, &actions));
    if (actions & MONITOR_MEASURE)
        PetscCall(inverse_measure(request, iterate + range.first, range));
    if (actions & MONITOR_SAVE)
        PetscCall(inverse_save(request, mark, shape, iterate));
    *stop = (PetscBool)((actions & MONITOR_STOP) != 0);
    return PETSC_SUCCESS;
}

striate_reason inverse_reason(int stopped, int converged, int at_step_limit)
{
    if (stopped)
        return STRIATE_INTERRUPTED;
    if (converged)
        return STRIATE_CONVERGED;
    if (at_step_limit)
        return STRIATE_STEP_LIMIT;
    return STRIATE_DIVERGED;
}
