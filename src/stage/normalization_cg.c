/* Conjugate gradients on (I - H X) d = b, which is symmetric in the inner product weighted by W X.
 *
 * A step is one sweep in single precision, which updates the vectors on the way into the blur and takes the
 * inner products on the way out. Whenever the residual has fallen as far as single precision can follow, one
 * sweep in double precision moves the correction into d and recomputes the residual; the search direction is
 * kept.
 *
 * Where scales pool together, the slow modes lie in the coarse ones, whose coefficients are the largest and
 * which hold a quarter of the values. With T their own block of H X, their residual is preconditioned by I +
 * 4 T^2. That is positive for any response, and about halves the steps of a usual one. It does not help a
 * nearly singular system, and is given up once a solve shows itself to be long. */
#include "partition/memory.h"
#include "stage/normalization_parts.h"

static const double SQUARE_WEIGHT = 4;
enum { MOST_PRECONDITIONED_STEPS = 40 };

/* A square is the inner product of the residual with the preconditioned one. */
typedef struct {
    const normalization_system *system;
    pool *single;
    cg_vectors vectors;
    PetscBool preconditions;
    ptrdiff_t coarse_first;   /* where, in the channel, the preconditioned values begin */
    double alpha, beta;       /* the pending step, and the turn of the direction */
    double scale, next_scale; /* single-precision vectors are in units of `scale`, to stay in range */
    struct {
        double fine_square, curvature;
        double fine_products,
            coarse_products; /* of the product with itself, and with the preconditioned residual */
    } step;
    double coarse_square;
    double square, worst, lowest; /* of the last true residual */
} solver;

static PetscBool is_coarse(const solver *c, const pool_row *row)
{
    return (PetscBool)(c->preconditions && row->group > c->system->shape.first);
}

static cg_vectors row_of(const solver *c, const pool_row *row)
{
    const ptrdiff_t at = row->offset - c->system->range.first;
    const cg_vectors v = c->vectors;
    float *preconditioned = is_coarse(c, row) ? v.preconditioned + (row->offset - c->coarse_first) : NULL;
    return (cg_vectors){v.gain + at,      v.correction + at, v.residual + at,
                        v.direction + at, v.product + at,    preconditioned};
}

static PetscErrorCode sweep_in_single(solver *c, PetscBool coarse_only, pool_visit *fill, pool_visit *take)
{
    const unsigned mode = kernels_flush_subnormals();
    const PetscErrorCode code = (coarse_only ? pool_sweep_coarse : pool_sweep)(c->single, fill, take, c);
    kernels_restore_subnormals(mode);
    return code;
}

static void step_residual(void *context, const pool_row *row, void *values)
{
    const solver *c = context;
    const cg_vectors v = row_of(c, row);
    if (c->alpha != 0)
        kernels()->singles->add(v.product, -c->alpha, row->length, v.residual);
    kernels()->singles->product(SQUARE_WEIGHT, v.gain, v.residual, row->length, values);
}

static void keep_first_power(void *context, const pool_row *row, void *values)
{
    const cg_vectors v = row_of(context, row);
    kernels()->singles->product(1, v.gain, values, row->length, v.preconditioned);
}

static void give_first_power(void *context, const pool_row *row, void *values)
{
    kernels()->singles->affine(0, 1, row_of(context, row).preconditioned, row->length, values);
}

static void take_second_power(void *context, const pool_row *row, void *values)
{
    solver *c = context;
    c->coarse_square += row->weight * kernels()->cg_precondition(row_of(c, row), values, row->length);
}

/* The coarse residual takes the pending step here. */
static PetscErrorCode precondition(solver *c)
{
    c->coarse_square = 0;
    if (!c->preconditions)
        return PETSC_SUCCESS;
    PetscCall(sweep_in_single(c, PETSC_TRUE, step_residual, keep_first_power));
    PetscCall(sweep_in_single(c, PETSC_TRUE, give_first_power, take_second_power));
    return comm_sum(c->system->stage->in.comm, &c->coarse_square, 1);
}

static void set_gain(void *context, const pool_row *row, void *values)
{
    (void)values;
    const solver *c = context;
    system_single_gain(c->system, row, row_of(c, row).gain);
}

static void fill_start(void *context, const pool_row *row, void *values)
{
    const solver *c = context;
    const double b = system_b(c->system, row);
    double *denominator = c->system->denominator + row->offset;
    for (ptrdiff_t i = 0; i < row->length; i++)
        denominator[i] = b;
    set_gain(context, row, NULL);
    kernels()->singles->affine(0, b / c->scale, row_of(c, row).gain, row->length, values);
}

static void take_start(void *context, const pool_row *row, void *values)
{
    memcpy(row_of(context, row).residual, values, row->length * sizeof(float));
}

/* From d = b, whose residual single precision finds well enough. Its size is not yet known. */
static PetscErrorCode start(solver *c)
{
    PetscCall(sweep_in_single(c, PETSC_FALSE, fill_start, take_start));
    c->worst = 1;
    return precondition(c);
}

static void advance(void *context, const pool_row *row, void *values)
{
    solver *c = context;
    c->step.fine_square += row->weight * kernels()->cg_advance(row_of(c, row), (float)c->alpha,
                                                               (float)c->beta, row->length, values);
}

static void multiply(void *context, const pool_row *row, void *values)
{
    solver *c = context;
    double sums[2];
    kernels()->cg_product(row_of(c, row), values, row->length, sums);
    c->step.curvature += row->weight * sums[0];
    if (is_coarse(c, row))
        c->step.coarse_products += row->weight * sums[1];
    else
        c->step.fine_products += row->weight * sums[1];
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
    if (!is_coarse(c, row))
        c->square += row->weight * sums.weighted_square;
    c->worst = fmax(c->worst, sums.worst);
    c->lowest = fmin(c->lowest, sums.lowest);
}

/* The sweep in double precision. `fall` is what the square is thought to have fallen by since the last one.
 * The other two are its values before the pending step and after it, or 0 to drop the direction. */
static PetscErrorCode refresh(solver *c, double fall, double square_before, double square_expected)
{
    MPI_Comm comm = c->system->stage->in.comm;
    c->next_scale = c->scale * sqrt(fmin(1, fmax(fall, 1e-14)));
    if (c->preconditions && c->system->mark.step > MOST_PRECONDITIONED_STEPS) {
        c->preconditions = PETSC_FALSE;
        square_before = 0;
    }
    c->square = c->worst = 0;
    c->lowest = INFINITY;
    PetscCall(pool_sweep(c->system->pool, absorb, take_residual, c));
    double extremes[] = {c->worst, -c->lowest};
    PetscCall(comm_sum(comm, &c->square, 1));
    PetscCall(comm_max(comm, extremes, 2));
    c->worst = extremes[0];
    c->lowest = -extremes[1];
    c->alpha = c->beta = 0;
    if (c->worst > system_tolerance(c->system))
        PetscCall(precondition(c));
    c->square += c->coarse_square * c->next_scale * c->next_scale;

    /* The direction is of no use to a residual that is mostly rounding. */
    if (square_before > 0 && c->square < 2 * square_expected)
        c->beta = c->square / square_before * c->scale / c->next_scale;
    c->scale = c->next_scale;
    return PETSC_SUCCESS;
}

/* d += residual. It mends d where X is 0, which the inner product cannot see. */
static PetscErrorCode substitute(solver *c)
{
    memcpy(c->vectors.correction, c->vectors.residual, c->system->range.count * sizeof(float));
    return refresh(c, 1, 0, 0);
}

/* How far the square can fall in single precision. Rounding grows with the condition number, and so with the
 * steps that a fall takes. */
static double deepest_fall(int steps)
{
    return fmin(1e-7, 1e-11 * fmax(1, pow(steps / 10.0, 6)));
}

/* Steps in single precision until the true residual is due. `definite` is false if the matrix is not. */
static PetscErrorCode descend(solver *c, normalization_system *s, unsigned *actions, PetscBool *definite)
{
    const double tolerance = system_tolerance(s);
    double first_square = 0;
    for (int steps = 1;; steps++) {
        memset(&c->step, 0, sizeof c->step);
        PetscCall(sweep_in_single(c, PETSC_FALSE, advance, multiply));
        PetscCall(comm_sum(s->stage->in.comm, (double *)&c->step, sizeof c->step / sizeof(double)));
        const double square = c->step.fine_square + c->coarse_square, curvature = c->step.curvature;
        s->mark.step++;
        if (square == 0) {
            c->alpha = 0;
            return refresh(c, 1, 0, 0);
        }
        *definite = (PetscBool)(curvature > 0 && isfinite(square + curvature + c->step.fine_products));
        if (!*definite)
            return PETSC_SUCCESS;
        if (steps == 1)
            first_square = square;

        /* The fine residual has yet to take the step. Its inner product with the product follows from
         * conjugacy. */
        c->alpha = square / curvature;
        PetscCall(precondition(c));
        const double fine_square = c->step.fine_square -
                                   2 * c->alpha * (curvature - c->step.coarse_products) +
                                   c->alpha * c->alpha * c->step.fine_products;
        const double next = fmax(0, fine_square) + c->coarse_square, fall = next / first_square;
        const double estimate = c->worst * sqrt(fall);
        c->beta = next / square;
        PetscCall(inverse_report(s->request, s->mark, estimate, actions));
        /* A periodic save takes d as it is, so that the clock does not change the digits of the result. */
        if (*actions == MONITOR_SAVE) {
            PetscCall(system_act(s, *actions));
            *actions = 0;
        }
        if (*actions || fall <= deepest_fall(steps) || c->beta < 1e-4 || estimate <= tolerance / 2 ||
            s->mark.step >= s->request->max_steps)
            return refresh(c, fall, c->beta < 1e-4 ? 0 : square * c->scale * c->scale,
                           next * c->scale * c->scale);
    }
}

static PetscErrorCode solve(solver *c, normalization_system *s, striate_reason *reason)
{
    const double tolerance = system_tolerance(s), rounding = 64 * PETSC_MACHINE_EPSILON;
    double best = INFINITY;
    PetscBool definite = PETSC_TRUE;
    if (s->mark.step == 0) {
        PetscCall(start(c));
    } else {
        pool_visit_rows(s->pool, set_gain, c);
        PetscCall(refresh(c, 1, 0, 0));
    }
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
    const layout_group *finest = &s->stage->in.group[s->shape.first];
    solver c = {.system = s,
                .preconditions = (PetscBool)(s->shape.levels > 1),
                .coarse_first = finest->offset + finest->planes * layout_plane_size(finest),
                .scale = s->values->b[s->shape.first][0]};
    float **const arrays[] = {&c.vectors.gain, &c.vectors.correction, &c.vectors.residual,
                              &c.vectors.direction, &c.vectors.product};
    normalization_data *d = s->stage->data;
    PetscCall(pool_bank_get(&d->bank, s->shape, kernels()->singles, &c.single));
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(arrays); i++)
        PetscCall(memory_allocate(s->range.count * sizeof(float), arrays[i]));
    PetscCall(memory_allocate((s->range.first + s->range.count - c.coarse_first) * sizeof(float),
                              &c.vectors.preconditioned));
    const PetscErrorCode code = solve(&c, s, &outcome->reason);
    outcome->steps = s->mark.step;
    outcome->residual = c.worst;
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(arrays); i++)
        memory_release(*arrays[i]);
    memory_release(c.vectors.preconditioned);
    return code;
}
