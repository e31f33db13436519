/* The inverse of a normalization with any pool and two exponents, by Newton's method on the logarithm of the
 * denominator.
 *
 * With e(d) what the denominator d puts into the pool, it solves log d = log(b + H e(d)). The Jacobian is I -
 * diag(1 / (b + H e)) H diag(d e'). Since e is concave and zero at zero, d e' is at most e, so that matrix is
 * diagonally dominant at every d, and a short enough step always lowers the largest residual. PETSc options
 * have the prefix -normalization_. */
#include "partition/memory.h"
#include "stage/normalization_parts.h"

#include <petscksp.h>

enum { MAX_HALVINGS = 12, MAX_KRYLOV_STEPS = 2000 };

/* A denominator this far above b has lost b to rounding, so it is taken as growing without end. */
static const double ENDLESS = 1e15;

/* Arrays begin at the system's first value. */
typedef struct {
    normalization_system *system;
    double *start;      /* the denominator before the step in hand */
    double *slope;      /* d e'(d) */
    double *reciprocal; /* 1 / (b + H e) */
    double *residual;
    double worst, growth; /* the largest residual, and the largest d / b */
    const double *in;
    double *out;
} newton;

static ptrdiff_t place_of(const newton *n, const pool_row *row)
{
    return row->offset - n->system->range.first;
}

static void fill_point(void *context, const pool_row *row, void *values)
{
    const newton *n = context;
    const normalization_system *s = n->system;
    const excitation p = s->values->p, q = s->values->q;
    const double p_offset = pow(p.knee, p.gamma), q_offset = pow(q.knee, q.gamma),
                 inverse_gain = 1 / system_gain(s, row);
    const double *x = s->x + row->offset, *d = s->denominator + row->offset, *e = values;
    double *slope = n->slope + place_of(n, row);
    system_excitation(s, row, d, values);
    for (ptrdiff_t i = 0; i < row->length; i++) {
        const double a = fabs(x[i]) * inverse_gain * d[i];
        if (a > 0)
            slope[i] = q.gamma / p.gamma * (e[i] + q_offset) * a / (a + p_offset);
        else
            slope[i] = 0;
    }
}

static void take_point(void *context, const pool_row *row, void *values)
{
    newton *n = context;
    const double b = system_b(n->system, row), *pooled = values, *d = n->system->denominator + row->offset;
    double *reciprocal = n->reciprocal + place_of(n, row), *residual = n->residual + place_of(n, row);
    for (ptrdiff_t i = 0; i < row->length; i++) {
        reciprocal[i] = 1 / (b + pooled[i]);
        residual[i] = (b + pooled[i]) / d[i];
    }
    kernels()->logarithm(residual, row->length, residual);
    for (ptrdiff_t i = 0; i < row->length; i++) {
        if (!(fabs(residual[i]) <= n->worst)) {
            if (isnan(residual[i]))
                n->worst = INFINITY;
            else
                n->worst = fabs(residual[i]);
        }
        n->growth = PetscMax(n->growth, d[i] / b);
    }
}

/* The residual and the Jacobian at the denominator as it stands. */
static PetscErrorCode evaluate(newton *n, Vec residual)
{
    n->worst = n->growth = 0;
    PetscCall(VecGetArray(residual, &n->residual));
    PetscCall(pool_sweep(n->system->pool, fill_point, take_point, n));
    PetscCall(VecRestoreArray(residual, &n->residual));
    double extremes[] = {n->worst, n->growth};
    PetscCall(comm_max(n->system->stage->in.comm, extremes, 2));
    n->worst = extremes[0];
    n->growth = extremes[1];
    return PETSC_SUCCESS;
}

static void fill_product(void *context, const pool_row *row, void *values)
{
    const newton *n = context;
    for (ptrdiff_t i = 0, at = place_of(n, row); i < row->length; i++, at++)
        ((double *)values)[i] = n->slope[at] * n->in[at];
}

static void take_product(void *context, const pool_row *row, void *values)
{
    const newton *n = context;
    for (ptrdiff_t i = 0, at = place_of(n, row); i < row->length; i++, at++)
        n->out[at] = n->in[at] - n->reciprocal[at] * ((const double *)values)[i];
}

static PetscErrorCode multiply(void *context, const double *in, double *out)
{
    newton *n = context;
    n->in = in;
    n->out = out;
    return pool_sweep(n->system->pool, fill_product, take_product, n);
}

/* d = start exp(length step). */
static PetscErrorCode move(const newton *n, double length, Vec step)
{
    const ptrdiff_t count = n->system->range.count;
    double *d = n->system->denominator + n->system->range.first;
    const double *change;
    PetscCall(VecGetArrayRead(step, &change));
    for (ptrdiff_t i = 0; i < count; i++)
        d[i] = length * change[i];
    kernels()->exponential(d, count, d);
    for (ptrdiff_t i = 0; i < count; i++)
        d[i] *= n->start[i];
    return VecRestoreArrayRead(step, &change);
}

/* Halves the step until it lowers the largest residual. If none does, the denominator is left as it was. */
static PetscErrorCode take_step(newton *n, KSP solver, Vec residual, Vec step, PetscBool *gained)
{
    const double before = n->worst, longest = 5;
    double size;
    memcpy(n->start, n->system->denominator + n->system->range.first,
           n->system->range.count * sizeof *n->start);
    PetscCall(
        KSPSetTolerances(solver, PetscClipInterval(before, 1e-5, 1e-2), 1e-300, 1e12, MAX_KRYLOV_STEPS));
    PetscCall(KSPSolve(solver, residual, step));
    PetscCall(VecNorm(step, NORM_INFINITY, &size));

    /* The residual itself is the step of plain substitution, which serves where the solve breaks down. */
    if (!isfinite(size)) {
        PetscCall(VecCopy(residual, step));
        size = before;
    }
    *gained = PETSC_FALSE;
    for (int halvings = 0; halvings <= MAX_HALVINGS && !*gained; halvings++) {
        PetscCall(move(n, ldexp(fmin(1, longest / size), -halvings), step));
        PetscCall(evaluate(n, residual));
        *gained = (PetscBool)(n->worst < before);
    }
    if (*gained)
        return PETSC_SUCCESS;
    PetscCall(move(n, 0, step));
    return evaluate(n, residual);
}

static PetscErrorCode iterate(newton *n, KSP solver, Vec residual, Vec step, striate_outcome *outcome)
{
    normalization_system *s = n->system;
    const PetscBool is_linear = (PetscBool)(s->values->q.gamma == s->values->p.gamma);
    const double rounding = 1e-13;
    double change, lowest, highest;

    /* From zero, one substitution gives b, and a few more bring the parts that settle at once. */
    for (int k = 0; s->mark.step == 0 && k < 4; k++)
        PetscCall(system_substitute(s, &change, &lowest, &highest));
    PetscCall(evaluate(n, residual));
    outcome->reason = STRIATE_CONVERGED;

    /* The error of d is the residual times up to d / b. */
    while (n->worst * fmin(n->growth, 1e4) > s->request->tolerance && n->worst > 16 * PETSC_MACHINE_EPSILON &&
           outcome->reason == STRIATE_CONVERGED) {
        PetscBool gained;
        unsigned actions;
        if (s->mark.step >= s->request->max_steps) {
            outcome->reason = STRIATE_STEP_LIMIT;
            break;
        }
        PetscCall(take_step(n, solver, residual, step, &gained));
        s->mark.step++;
        PetscCall(inverse_report(s->request, s->mark, n->worst, &actions));
        PetscCall(system_act(s, actions));
        if (actions & MONITOR_STOP)
            outcome->reason = STRIATE_INTERRUPTED;
        else if (!gained && n->worst <= rounding)
            break;
        else if (is_linear && (!gained || n->growth > ENDLESS))
            outcome->reason = STRIATE_NO_IMAGE;
        else if (!gained)
            outcome->reason = STRIATE_DIVERGED;
    }
    outcome->steps = s->mark.step;
    outcome->residual = n->worst;
    return PETSC_SUCCESS;
}

PetscErrorCode normalization_newton(normalization_system *s, striate_outcome *outcome)
{
    const layout shape = system_layout(s);
    newton n = {.system = s};
    Vec residual, step;
    Mat jacobian;
    KSP solver;
    PC pc;
    PetscCall(memory_allocate(3 * s->range.count * sizeof *n.start, &n.start));
    n.slope = n.start + s->range.count;
    n.reciprocal = n.slope + s->range.count;
    PetscCall(LAYOUT_VECTORS(&shape, &residual, &step));
    PetscCall(operator_create(&shape, &shape, (operator_actions){.apply = multiply}, &n, &jacobian));
    PetscCall(KSPCreate(shape.comm, &solver));
    PetscCall(KSPSetOptionsPrefix(solver, "normalization_"));
    PetscCall(KSPSetOperators(solver, jacobian, jacobian));
    PetscCall(KSPSetType(solver, KSPBCGS));
    PetscCall(KSPGetPC(solver, &pc));
    PetscCall(PCSetType(pc, PCNONE));
    PetscCall(KSPSetFromOptions(solver));
    const PetscErrorCode code = iterate(&n, solver, residual, step, outcome);
    PetscCall(KSPDestroy(&solver));
    PetscCall(MatDestroy(&jacobian));
    PetscCall(VECTORS_DESTROY(&residual, &step));
    memory_release(n.start);
    return code;
}
