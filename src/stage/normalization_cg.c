/* Conjugate gradients on (I - H X) d = b, which is symmetric in the inner product weighted by W X.
 *
 * The work is bound by memory traffic. So a step is one sweep in single precision, which updates the vectors
 * on the way into the blur and takes the inner products on the way out. Whenever the residual has fallen as
 * far as single precision can follow, one sweep in double precision moves the correction into d and
 * recomputes the residual; the search direction is kept. */
#include "partition/memory.h"
#include "stage/normalization_parts.h"

/* Of the squared residual, between two sweeps in double precision. */
static const double FALL = 1e-7;

typedef struct {
    const normalization_system *system;
    pool *single;
    cg_vectors vectors;
    double alpha, beta;       /* the pending step, and the turn of the direction */
    double scale, next_scale; /* single-precision vectors are in units of `scale`, to stay in range */
    double sums[3];
    double square, worst, lowest; /* of the last true residual */
} solver;

static cg_vectors row_of(const solver *c, const pool_row *row)
{
    const ptrdiff_t at = row->offset - c->system->range.first;
    const cg_vectors v = c->vectors;
    return (cg_vectors){v.gain + at, v.correction + at, v.residual + at, v.direction + at, v.product + at};
}

static void set_gain(void *context, const pool_row *row, void *values)
{
    (void)values;
    const solver *c = context;
    const double *x = c->system->x + row->offset, inverse = 1 / system_gain(c->system, row);
    float *gain = row_of(c, row).gain;
    for (ptrdiff_t i = 0; i < row->length; i++)
        gain[i] = (float)(fabs(x[i]) * inverse);
}

static void advance(void *context, const pool_row *row, void *values)
{
    solver *c = context;
    c->sums[0] += row->weight *
                  kernels()->cg_advance(row_of(c, row), (float)c->alpha, (float)c->beta, row->length, values);
}

static void multiply(void *context, const pool_row *row, void *values)
{
    solver *c = context;
    double sums[2];
    kernels()->cg_product(row_of(c, row), values, row->length, sums);
    c->sums[1] += row->weight * sums[0];
    c->sums[2] += row->weight * sums[1];
}

static void absorb(void *context, const pool_row *row, void *values)
{
    const solver *c = context;
    const normalization_system *s = c->system;
    kernels()->cg_absorb(row_of(c, row), (float)c->alpha, c->scale, s->x + row->offset, system_gain(s, row),
                         row->length, s->denominator + row->offset, values);
}

static void take_residual(void *context, const pool_row *row, void *values)
{
    solver *c = context;
    const normalization_system *s = c->system;
    const residual_sums sums = kernels()->cg_residual(row_of(c, row), values, s->denominator + row->offset,
                                                      system_b(s, row), c->next_scale, row->length);
    c->square += row->weight * sums.weighted_square;
    c->worst = fmax(c->worst, sums.worst);
    c->lowest = fmin(c->lowest, sums.lowest);
}

/* The sweep in double precision. `fall` is what the squared residual is thought to have fallen by since the
 * last one, and `square_before` is its value before the pending step, or 0 to drop the direction. */
static PetscErrorCode refresh(solver *c, double fall, double square_before)
{
    MPI_Comm comm = c->system->stage->in.comm;
    c->next_scale = c->scale * sqrt(fmin(1, fmax(fall, FALL * FALL)));
    c->square = c->worst = 0;
    c->lowest = INFINITY;
    PetscCall(pool_sweep(c->system->pool, absorb, take_residual, c));
    double extremes[] = {c->worst, -c->lowest};
    PetscCall(comm_sum(comm, &c->square, 1));
    PetscCall(comm_max(comm, extremes, 2));
    c->worst = extremes[0];
    c->lowest = -extremes[1];
    c->alpha = 0;
    if (square_before > 0)
        c->beta = c->square / square_before * c->scale / c->next_scale;
    else
        c->beta = 0;
    c->scale = c->next_scale;
    return PETSC_SUCCESS;
}

/* d += residual. It mends d where X is 0, which the inner product cannot see. */
static PetscErrorCode substitute(solver *c)
{
    memcpy(c->vectors.correction, c->vectors.residual, c->system->range.count * sizeof(float));
    return refresh(c, 1, 0);
}

/* Steps in single precision until the true residual is due. `definite` is false if the matrix is not. */
static PetscErrorCode descend(solver *c, normalization_system *s, unsigned *actions, PetscBool *definite)
{
    const double tolerance = system_tolerance(s), start = c->square / (c->scale * c->scale);
    for (;;) {
        memset(c->sums, 0, sizeof c->sums);
        const unsigned mode = kernels_flush_subnormals();
        const PetscErrorCode code = pool_sweep(c->single, advance, multiply, c);
        kernels_restore_subnormals(mode);
        PetscCall(code);
        PetscCall(comm_sum(s->stage->in.comm, c->sums, 3));
        const double square = c->sums[0], curvature = c->sums[1];
        s->mark.step++;
        if (square == 0) {
            c->alpha = 0;
            return refresh(c, 1, 0);
        }
        *definite = (PetscBool)(curvature > 0 && isfinite(square + curvature + c->sums[2]));
        if (!*definite)
            return PETSC_SUCCESS;

        c->alpha = square / curvature;
        const double next = fmax(0, c->alpha * c->alpha * c->sums[2] - square), fall = next / start;
        const double estimate = c->worst * sqrt(fall);
        c->beta = next / square;
        PetscCall(inverse_report(s->request, s->mark, estimate, actions));
        /* A periodic save takes d as it is, so that the clock does not change the digits of the result. */
        if (*actions == MONITOR_SAVE) {
            PetscCall(system_act(s, *actions));
            *actions = 0;
        }
        if (*actions || fall <= FALL || c->beta < 1e-4 || estimate <= tolerance / 2 ||
            s->mark.step >= s->request->max_steps)
            return refresh(c, fall, c->beta < 1e-4 ? 0 : square * c->scale * c->scale);
    }
}

static PetscErrorCode solve(solver *c, normalization_system *s, striate_reason *reason)
{
    const double tolerance = system_tolerance(s), rounding = 64 * PETSC_MACHINE_EPSILON;
    double change, lowest, highest, best = INFINITY;
    PetscBool definite = PETSC_TRUE;
    pool_visit_rows(s->pool, set_gain, c);
    if (s->mark.step == 0)
        PetscCall(system_substitute(s, &change, &lowest, &highest));
    PetscCall(refresh(c, 1, 0));
    for (int idle = 0; c->worst > tolerance;) {
        unsigned actions = 0;
        *reason = STRIATE_STEP_LIMIT;
        if (s->mark.step >= s->request->max_steps)
            return PETSC_SUCCESS;
        PetscCall(descend(c, s, &actions, &definite));
        *reason = STRIATE_NO_IMAGE;
        if (!definite)
            return PETSC_SUCCESS;
        PetscCall(system_act(s, actions));
        *reason = STRIATE_INTERRUPTED;
        if (actions & MONITOR_STOP)
            return PETSC_SUCCESS;
        if (!actions && c->worst > best / 2) {
            PetscCall(substitute(c));
            if (c->worst <= rounding)
                break;
            *reason = STRIATE_DIVERGED;
            if (++idle > 8)
                return PETSC_SUCCESS;
        }
        best = fmin(best, c->worst);
    }
    if (c->lowest > 0 && isfinite(c->square))
        *reason = STRIATE_CONVERGED;
    else
        *reason = STRIATE_NO_IMAGE;
    return PETSC_SUCCESS;
}

PetscErrorCode normalization_fused_cg(normalization_system *s, striate_outcome *outcome)
{
    solver c = {.system = s, .scale = s->values->b[s->shape.first][0]};
    float **const arrays[] = {&c.vectors.gain, &c.vectors.correction, &c.vectors.residual,
                              &c.vectors.direction, &c.vectors.product};
    pool_bank bank = {.shape = s->stage->in};
    PetscCall(pool_bank_get(&bank, s->shape, kernels()->singles, &c.single));
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(arrays); i++)
        PetscCall(memory_allocate(s->range.count * sizeof(float), arrays[i]));
    const PetscErrorCode code = solve(&c, s, &outcome->reason);
    outcome->steps = s->mark.step;
    outcome->residual = c.worst;
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(arrays); i++)
        memory_release(*arrays[i]);
    pool_bank_clear(&bank);
    return code;
}
