#include "base/monitor.h"

PetscErrorCode monitor_step(const iteration_monitor *monitor, MPI_Comm comm, striate_progress progress,
                            unsigned *actions)
{
    *actions = 0;
    if (!monitor || !monitor->step)
        return PETSC_SUCCESS;
    PetscCall(monitor->step(monitor->context, &progress, actions));

    /* A monitor that saves is collective itself. Any other may have seen a signal on one rank alone. */
    if (!monitor->save) {
        *actions &= MONITOR_STOP;
        PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, actions, 1, MPI_UNSIGNED, MPI_BOR, comm));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode monitor_save(const iteration_monitor *monitor, json_t *state, const layout *shape,
                            const double *iterate)
{
    const PetscErrorCode code = monitor->save(monitor->context, state, shape, iterate);
    json_decref(state);
    return code;
}

PetscErrorCode monitor_load(const iteration_monitor *monitor, const json_t **state, const layout *shape,
                            double *iterate)
{
    *state = NULL;
    if (!monitor || !monitor->load)
        return PETSC_SUCCESS;
    return monitor->load(monitor->context, state, shape, iterate);
}

striate_outcome outcome_join(striate_outcome a, striate_outcome b)
{
    return (striate_outcome){a.reason != STRIATE_CONVERGED ? a.reason : b.reason, PetscMax(a.steps, b.steps),
                             fmax(a.residual, b.residual)};
}

const char *outcome_name(striate_reason reason)
{
    static const char *const names[] = {"converged",   "step limit", "diverged",
                                        "interrupted", "no image",   "stalled"};
    return names[reason];
}

PetscBool outcome_is(const json_t *row, striate_reason reason)
{
    return (PetscBool)(strcmp(json_text_at(row, "outcome"), outcome_name(reason)) == 0);
}
