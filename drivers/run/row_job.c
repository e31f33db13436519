#include "run/row_job.h"

#include "partition/memory.h"

/* One turn of the teams through the units. */
typedef struct {
    const row_job *job;
    const double *done; /* the table after the earlier turns */
    double *fresh;      /* this team's rows of this turn */
} turn;

static PetscBool is_due(const row_job *job, ptrdiff_t unit, const double *table)
{
    const ptrdiff_t row = job->first_row(job->context, unit);
    return (PetscBool)(row >= 0 && table[(row + 1) * job->columns - 1] != 1);
}

static PetscBool is_complete(const row_job *job, const double *table)
{
    for (ptrdiff_t unit = 0; unit < job->units; unit++)
        if (is_due(job, unit, table))
            return PETSC_FALSE;
    return PETSC_TRUE;
}

static PetscErrorCode measure_unit(void *context, ptrdiff_t unit, PetscBool *leave)
{
    const turn *t = context;
    const row_job *job = t->job;
    if (!is_due(job, unit, t->done))
        return PETSC_SUCCESS;
    job->data->run->worked = PETSC_TRUE;
    PetscCall(job->measure(job->context, unit, t->fresh));
    t->fresh[(job->first_row(job->context, unit) + 1) * job->columns - 1] = 1;
    return timer_poll(&job->data->run->timer, job->data->team.comm, 0, leave);
}

static PetscErrorCode advance(const row_job *job, double *table, double *fresh)
{
    const ptrdiff_t n = job->rows * job->columns;
    memset(fresh, 0, n * sizeof *fresh);
    PetscCall(dataset_work_through(job->data, job->units, measure_unit, &(turn){job, table, fresh}));
    if (comm_rank(job->data->team.comm) > 0)
        memset(fresh, 0, n * sizeof *fresh);
    PetscCall(comm_sum(job->data->run->comm, fresh, n));
    for (ptrdiff_t i = 0; i < n; i++)
        table[i] += fresh[i];
    return PETSC_SUCCESS;
}

static PetscErrorCode load(checkpoint_place place, const layout *shape, double *own, double *table)
{
    checkpoint saved;
    PetscCall(run_open_checkpoint(place, &saved));
    PetscErrorCode code = PETSC_SUCCESS;
    if (saved.state)
        code = array_file_get(&saved.file, "norms", shape, own);
    checkpoint_close(&saved);
    layout_to_global(shape, own, table);
    PetscCall(code);
    return comm_sum(shape->comm, table, layout_global_size(shape));
}

PetscErrorCode row_job_complete(const row_job *job, double **table)
{
    run *r = job->data->run;
    const checkpoint_place place = {r->comm, r->out.text, job->name};
    const layout shape = layout_image(r->comm, 1, job->rows, job->columns);
    const ptrdiff_t n = layout_global_size(&shape);
    PetscCall(memory_allocate(3 * n * sizeof **table, table));
    double *fresh = *table + n, *own = fresh + n;
    PetscCall(load(place, &shape, own, *table));
    while (!is_complete(job, *table)) {
        double stopping = r->timer.stopping;
        PetscCall(comm_max(r->comm, &stopping, 1));
        if (stopping > 0)
            return run_interrupt(r);
        PetscCall(advance(job, *table, fresh));
        layout_from_global(&shape, *table, own);
        PetscCall(run_save(r, place, json_object(), &(checkpoint_array){"norms", &shape, own}, 1));
    }
    return PETSC_SUCCESS;
}
