/* What all inverses of a normalization share: the walk over channels and systems, and the last step. */
#include "partition/memory.h"
#include "stage/normalization_parts.h"

typedef struct {
    const normalization_system *system;
    double *y; /* the system's first value */
    double change, lowest, highest;
} sweep;

double system_tolerance(const normalization_system *s)
{
    return fmax(s->request->tolerance, 8 * PETSC_MACHINE_EPSILON);
}

layout system_layout(const normalization_system *s)
{
    layout shape = layout_empty(s->stage->in.comm, 1);
    for (const layout_group *g = s->stage->in.group + s->shape.first; shape.groups < s->shape.levels; g++)
        layout_add(&shape, g->name, g->planes, g->rows, g->columns);
    return shape;
}

static void unexcite(void *context, const pool_row *row, void *values)
{
    (void)values;
    const sweep *w = context;
    const normalization_system *s = w->system;
    kernels()->unexcite(s->values->p, s->x + row->offset, s->denominator + row->offset, system_gain(s, row),
                        row->length, w->y + (row->offset - s->range.first));
}

void system_unexcite(const normalization_system *s, double *y)
{
    pool_visit_rows(s->pool, unexcite, &(sweep){.system = s, .y = y});
}

void system_excitation(const normalization_system *s, const pool_row *row, const double *denominator,
                       double *pooled)
{
    const excitation p = s->values->p, q = s->values->q;
    const double *x = s->x + row->offset, inverse = 1 / system_gain(s, row);
    kernels()->doubles->absolute(x, row->length, pooled);
    kernels()->doubles->product(inverse, pooled, denominator, row->length, pooled);
    if (q.gamma == p.gamma)
        return;

    /* From p(u) to q(u), through (u + knee)^gamma. */
    const double p_offset = pow(p.knee, p.gamma), q_offset = pow(q.knee, q.gamma);
    for (ptrdiff_t i = 0; i < row->length; i++)
        pooled[i] += p_offset;
    kernels()->power(pooled, q.gamma / p.gamma, row->length, pooled);
    for (ptrdiff_t i = 0; i < row->length; i++)
        pooled[i] = PetscMax(0, pooled[i] - q_offset);
}

void system_single_gain(const normalization_system *s, const pool_row *row, float *gain)
{
    const arithmetic *k = kernels()->singles;
    k->convert(s->x + row->offset, row->length, gain);
    k->absolute(gain, row->length, gain);
    k->affine(0, 1 / system_gain(s, row), gain, row->length, gain);
}

static void fill_excitation(void *context, const pool_row *row, void *values)
{
    const normalization_system *s = ((const sweep *)context)->system;
    system_excitation(s, row, s->denominator + row->offset, values);
}

static void take_denominator(void *context, const pool_row *row, void *values)
{
    sweep *w = context;
    const double b = system_b(w->system, row), *pooled = values;
    double *d = w->system->denominator + row->offset, change = w->change, lowest = w->lowest,
           highest = w->highest;
#pragma omp simd reduction(max : change, highest) reduction(min : lowest)
    for (ptrdiff_t i = 0; i < row->length; i++) {
        const double next = b + pooled[i], moved = fabs((next - d[i]) / next);
        change = moved > change ? moved : change;
        lowest = next < lowest ? next : lowest;
        highest = next > highest ? next : highest;
        d[i] = next;
    }
    w->change = change;
    w->lowest = lowest;
    w->highest = highest;
}

PetscErrorCode system_substitute(const normalization_system *s, double *change, double *lowest,
                                 double *highest)
{
    sweep w = {.system = s, .lowest = INFINITY};
    PetscCall(pool_sweep(s->pool, fill_excitation, take_denominator, &w));
    double extremes[] = {w.change, -w.lowest, w.highest};
    PetscCall(comm_max(s->stage->in.comm, extremes, 3));
    *highest = extremes[2];
    *change = extremes[0];
    *lowest = -extremes[1];
    return PETSC_SUCCESS;
}

PetscErrorCode system_act(const normalization_system *s, unsigned actions)
{
    if (actions & MONITOR_MEASURE) {
        double *y;
        PetscCall(memory_allocate(s->range.count * sizeof *y, &y));
        system_unexcite(s, y);
        PetscCall(inverse_measure(
            s->request, y, (slab){s->channel * s->stage->in.channel_size + s->range.first, s->range.count}));
        memory_release(y);
    }
    const layout channel = layout_one_channel(&s->stage->in);
    if (actions & MONITOR_SAVE)
        PetscCall(inverse_save(s->request, s->mark, &channel, s->denominator));
    return PETSC_SUCCESS;
}

static slab range_of(const layout *shape, pool_shape system)
{
    const layout_group *first = &shape->group[system.first], *last = first + system.levels - 1;
    return (slab){first->offset, last->offset + last->planes * layout_plane_size(last) - first->offset};
}

void system_select(normalization_system *s, int channel, int index)
{
    const normalization_data *d = s->stage->data;
    s->channel = channel;
    s->values = &d->channel[channel];
    s->shape = s->values->system[index];
    s->pool = d->pool[channel][index];
    s->range = range_of(&s->stage->in, s->shape);
}

/* Works in place on `values`: each system is replaced by its input as soon as it is solved. */
static PetscErrorCode solve_all(normalization_system *s, system_solver *solve, double *values,
                                striate_outcome *outcome)
{
    const normalization_data *d = s->stage->data;
    const layout *shape = &s->stage->in;
    const layout channel = layout_one_channel(shape);
    PetscCall(inverse_resume(s->request, &s->mark, &channel, s->denominator));
    *outcome = (striate_outcome){STRIATE_CONVERGED, 0, 0};
    for (int c = 0, part = 0; c < shape->channels; c++)
        for (int k = 0; k < d->channel[c].systems && outcome->reason == STRIATE_CONVERGED; k++, part++) {
            if (part < s->mark.part)
                continue;
            striate_outcome solved;
            system_select(s, c, k);
            s->x = values + c * shape->channel_size;
            if (s->mark.step == 0)
                memset(s->denominator + s->range.first, 0, s->range.count * sizeof(double));
            PetscCall(solve(s, &solved));
            *outcome = outcome_join(*outcome, solved);
            if (solved.reason == STRIATE_CONVERGED)
                system_unexcite(s, values + c * shape->channel_size + s->range.first);
            if (solved.reason == STRIATE_CONVERGED && d->channel[c].systems > 1)
                memory_discard(s->denominator);
            s->mark = (inverse_mark){.part = part + 1};
        }
    return PETSC_SUCCESS;
}

static PetscErrorCode invert(const stage *s, system_solver *solve, Vec response,
                             const inverse_request *request, Vec input, striate_outcome *outcome)
{
    normalization_system system = {.stage = s, .request = request};
    double *values;
    PetscCall(VecCopy(response, input));
    PetscCall(VecGetArray(input, &values));
    PetscCall(memory_allocate(s->in.channel_size * sizeof(double), &system.denominator));
    const PetscErrorCode code = solve_all(&system, solve, values, outcome);
    memory_release(system.denominator);
    PetscCall(VecRestoreArray(input, &values));
    return code;
}

/* Single precision cannot tell a nearly singular system from one with no solution, so double has the last
 * word. */
static PetscErrorCode fused_then_double(normalization_system *s, striate_outcome *outcome)
{
    PetscCall(normalization_fused_cg(s, outcome));
    if (outcome->reason != STRIATE_NO_IMAGE && outcome->reason != STRIATE_DIVERGED)
        return PETSC_SUCCESS;
    memset(s->denominator + s->range.first, 0, s->range.count * sizeof(double));
    return normalization_petsc_cg(s, outcome);
}

static PetscErrorCode by_fused_cg(stage *s, Vec response, const inverse_request *request, Vec input,
                                  striate_outcome *outcome)
{
    return invert(s, fused_then_double, response, request, input, outcome);
}

static PetscErrorCode newton_unless_symmetric(normalization_system *s, striate_outcome *outcome)
{
    if (normalization_is_symmetric(s->values))
        return fused_then_double(s, outcome);
    return normalization_newton(s, outcome);
}

static PetscErrorCode by_newton(stage *s, Vec response, const inverse_request *request, Vec input,
                                striate_outcome *outcome)
{
    return invert(s, newton_unless_symmetric, response, request, input, outcome);
}

static PetscErrorCode by_petsc_cg(stage *s, Vec response, const inverse_request *request, Vec input,
                                  striate_outcome *outcome)
{
    return invert(s, normalization_petsc_cg, response, request, input, outcome);
}

static PetscErrorCode by_series(stage *s, Vec response, const inverse_request *request, Vec input,
                                striate_outcome *outcome)
{
    return invert(s, normalization_series, response, request, input, outcome);
}

static PetscErrorCode by_dense_solve(stage *s, Vec response, const inverse_request *request, Vec input,
                                     striate_outcome *outcome)
{
    return invert(s, normalization_analytic, response, request, input, outcome);
}

const inverse_method normalization_methods[] = {{"cg", by_fused_cg, 24, PER_CHANNEL_AND_POOL},
                                                {"petsc-cg", by_petsc_cg, 56, PER_CHANNEL},
                                                {"series", by_series, 8, PER_CHANNEL},
                                                {"analytic", by_dense_solve, 8, PER_ENTRY},
                                                {0}};

const inverse_method normalization_general_methods[] = {
    {"newton", by_newton, 98, PER_CHANNEL}, {"series", by_series, 8, PER_CHANNEL}, {0}};
