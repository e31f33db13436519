/* The paper's two inverses of a normalization: the series (Martinez-Garcia's Eqs. 41-42) and the analytic
 * inverse (Eq. 43). */
#include "linear/operator.h"
#include "partition/dense.h"
#include "partition/memory.h"
#include "stage/normalization_parts.h"

/* The terms still to come sum to change rate / (1 - rate), where `rate` is the spectral radius as the last
 * changes show it. When that radius is 1 or more, the relative change levels off instead of falling. */
PetscErrorCode normalization_series(normalization_system *s, striate_outcome *outcome)
{
    const double rounding = 8 * PETSC_MACHINE_EPSILON, overflow = 1e100;
    double change = 1, lowest, change_before = 1, change_at_doubling = INFINITY;
    *outcome = (striate_outcome){STRIATE_STEP_LIMIT, 0, 0};
    for (int steps = 1; outcome->reason == STRIATE_STEP_LIMIT && s->mark.step < s->request->max_steps;
         steps++) {
        unsigned actions;
        double highest;
        PetscCall(system_substitute(s, &change, &lowest, &highest));
        s->mark.step++;
        PetscCall(inverse_report(s->request, s->mark, change, &actions));
        PetscCall(system_act(s, actions));
        const double rate = fmin(change / change_before, 0.9999);
        const int doubled = steps >= 256 && (steps & (steps - 1)) == 0;
        if (change <= rounding || (steps > 2 && change * rate / (1 - rate) <= s->request->tolerance))
            outcome->reason = STRIATE_CONVERGED;
        else if (actions & MONITOR_STOP)
            outcome->reason = STRIATE_INTERRUPTED;
        else if (highest > overflow || (doubled && change > 0.9 * change_at_doubling)) {
            if (change > 1e-10)
                outcome->reason = STRIATE_NO_IMAGE;
            else
                outcome->reason = STRIATE_CONVERGED;
        }
        if (doubled)
            change_at_doubling = change;
        change_before = change;
    }
    outcome->steps = s->mark.step;
    outcome->residual = change;
    return PETSC_SUCCESS;
}

/* Arrays begin at the system's first value. */
typedef struct {
    const normalization_system *system;
    const double *in;
    double *out;
} product;

static void fill(void *context, const pool_row *row, void *values)
{
    const product *p = context;
    const double *x = p->system->x + row->offset, *d = p->in + (row->offset - p->system->range.first);
    for (ptrdiff_t i = 0; i < row->length; i++)
        ((double *)values)[i] = fabs(x[i]) / system_gain(p->system, row) * d[i];
}

static void take(void *context, const pool_row *row, void *values)
{
    const product *p = context;
    for (ptrdiff_t i = 0, at = row->offset - p->system->range.first; i < row->length; i++, at++)
        p->out[at] = p->in[at] - ((const double *)values)[i];
}

static PetscErrorCode multiply(void *context, const double *in, double *out)
{
    const normalization_system *s = context;
    return pool_sweep(s->pool, fill, take, &(product){s, in, out});
}

static void set_to_b(void *context, const pool_row *row, void *values)
{
    (void)values;
    const normalization_system *s = context;
    for (ptrdiff_t i = 0; i < row->length; i++)
        s->denominator[row->offset + i] = system_b(s, row);
}

static PetscErrorCode solve_dense(normalization_system *s, const dense_grid *grid, PetscBool *solved)
{
    const layout shape = system_layout(s);
    const ptrdiff_t n = layout_global_size(&shape);
    double *d = s->denominator + s->range.first, *whole;
    dense a, b;
    Mat matrix;
    PetscCall(operator_create(&shape, &shape, (operator_actions){multiply, NULL, NULL}, s, &matrix));
    const PetscErrorCode code = dense_from_operator(grid, matrix, &shape, &shape, &a);
    PetscCall(MatDestroy(&matrix));
    PetscCall(code);
    PetscCall(dense_create(grid, n, 1, &b));
    PetscCall(memory_allocate(n * sizeof *whole, &whole));
    pool_visit_rows(s->pool, set_to_b, s);
    layout_to_global(&shape, d, whole);
    PetscCall(comm_sum(shape.comm, whole, n));
    dense_set(&b, whole);
    PetscCall(dense_solve(&a, PETSC_FALSE, &b, solved));
    PetscCall(dense_get(&b, whole));
    for (ptrdiff_t i = 0; i < n; i++)
        *solved = (PetscBool)(*solved && whole[i] > 0 && isfinite(whole[i]));
    layout_from_global(&shape, whole, d);
    memory_release(whole);
    dense_destroy(&a);
    dense_destroy(&b);
    return PETSC_SUCCESS;
}

PetscErrorCode normalization_analytic(normalization_system *s, striate_outcome *outcome)
{
    PetscBool solved = PETSC_TRUE;
    unsigned actions = 0;
    double lowest, highest;
    const PetscBool resumed = (PetscBool)(s->mark.step > 0);
    if (!resumed) {
        dense_grid grid = dense_grid_create(s->stage->in.comm);
        const PetscErrorCode code = solve_dense(s, &grid, &solved);
        dense_grid_destroy(&grid);
        PetscCall(code);
    }
    s->mark.step = 1;
    *outcome = (striate_outcome){STRIATE_NO_IMAGE, 1, 0};
    if (!solved)
        return PETSC_SUCCESS;
    PetscCall(system_substitute(s, &outcome->residual, &lowest, &highest));
    if (!resumed)
        PetscCall(inverse_report(s->request, s->mark, outcome->residual, &actions));
    if (actions & MONITOR_STOP)
        outcome->reason = STRIATE_INTERRUPTED;
    else
        outcome->reason = STRIATE_CONVERGED;
    return system_act(s, actions);
}
