/* The inverse of a normalization for a noisy response, by the equation of stage/denominator.h. */
#include "partition/memory.h"
#include "stage/denominator.h"
#include "stage/normalization_parts.h"

/* The least tolerance that steps in single precision are sure to meet. */
static const double SINGLE_TOLERANCE = 2e-6;

/* Arrays are by the channel's values, and in single precision `velocity` has room for the next one too. */
typedef struct {
    normalization_system system;
    const arithmetic *precision;
    double doubt;
    void *velocity, *denominator;
    float *gain;   /* X, for single precision */
    double change; /* the sum of the denominator's squared relative changes */
} iteration;

static void fill_excitation(void *context, const pool_row *row, void *values)
{
    const iteration *it = context;
    const void *denominator = value_at(it->precision, it->denominator, row->offset);
    if (it->precision == kernels()->singles)
        it->precision->product(1, it->gain + row->offset, denominator, row->length, values);
    else
        system_excitation(&it->system, row, denominator, values);
}

static void advance(void *context, const pool_row *row, void *values)
{
    iteration *it = context;
    const arithmetic *k = it->precision;
    const double momentum =
        it->system.shape.levels > 1 ? DENOMINATOR_MOMENTUM_ACROSS_SCALES : DENOMINATOR_MOMENTUM;
    it->change += k->denominator_step(it->doubt, momentum, system_b(&it->system, row), values, row->length,
                                      value_at(k, it->denominator, row->offset),
                                      value_at(k, it->velocity, row->offset));
}

static void set_gain(void *context, const pool_row *row, void *values)
{
    (void)values;
    const iteration *it = context;
    system_single_gain(&it->system, row, it->gain + row->offset);
}

static PetscErrorCode settle(iteration *it, double tolerance)
{
    const normalization_system *s = &it->system;
    const layout shape = system_layout(s);
    normalization_data *d = s->stage->data;
    pool *p;
    PetscCall(pool_bank_get(&d->bank, s->shape, it->precision, &p));
    memset(value_at(it->precision, it->velocity, s->range.first), 0, s->range.count * it->precision->size);
    for (int step = 0; step < DENOMINATOR_MAX_STEPS; step++) {
        it->change = 0;
        const unsigned mode = kernels_flush_subnormals();
        const PetscErrorCode code = pool_sweep(p, fill_excitation, advance, it);
        kernels_restore_subnormals(mode);
        PetscCall(code);
        PetscCall(comm_sum(shape.comm, &it->change, 1));
        if (!(sqrt(it->change / (double)shape.global_channel_size) > tolerance))
            break;
    }
    return PETSC_SUCCESS;
}

/* An edited response may be too large for single precision, which leaves the denominator as it was. */
static PetscErrorCode settle_in_single(iteration *it, double tolerance, PetscBool *settled)
{
    const normalization_system *s = &it->system;
    const arithmetic *k = it->precision = kernels()->singles;
    it->denominator = value_at(k, it->velocity, s->stage->in.channel_size);
    void *own = value_at(k, it->denominator, s->range.first);
    k->convert(s->denominator + s->range.first, s->range.count, own);
    pool_visit_rows(s->pool, set_gain, it);
    PetscCall(settle(it, tolerance));
    *settled = (PetscBool)(isfinite(it->change) != 0);
    if (*settled)
        k->widen(own, s->range.count, s->denominator + s->range.first);
    return PETSC_SUCCESS;
}

/* Goes on from the denominator as it stands, and then replaces the system's responses by its input. */
static PetscErrorCode solve(iteration *it, double tolerance, Vec values)
{
    normalization_system *s = &it->system;
    PetscBool settled = PETSC_FALSE;
    double *x;
    PetscCall(VecGetArray(values, &x));
    s->x = x + s->channel * s->stage->in.channel_size;
    if (tolerance >= SINGLE_TOLERANCE && normalization_is_symmetric(s->values))
        PetscCall(settle_in_single(it, tolerance, &settled));
    it->precision = kernels()->doubles;
    it->denominator = s->denominator;
    if (!settled)
        PetscCall(settle(it, tolerance));
    system_unexcite(s, x + s->channel * s->stage->in.channel_size + s->range.first);
    return VecRestoreArray(values, &x);
}

static double mean_gain(const normalization_system *s)
{
    double sum = 0;
    int planes = 0;
    for (int g = s->shape.first; g < s->shape.first + s->shape.levels; g++)
        for (int plane = 0; plane < s->stage->in.group[g].planes; plane++, planes++)
            sum += s->values->gain[g][plane];
    return sum / planes;
}

static PetscErrorCode solve_system(iteration *it, noisy_pair pair)
{
    const normalization_system *s = &it->system;
    const layout *shape = &s->stage->in;
    double deviation;
    PetscCall(noisy_pair_deviation(
        shape, pair, (slab){s->channel * shape->channel_size + s->range.first, s->range.count}, &deviation));
    const denominator_rule rule = denominator_rule_for(shape, deviation / mean_gain(s));
    it->doubt = rule.doubt;
    PetscCall(solve(it, rule.tolerance, pair.values));
    return solve(it, 4 * rule.tolerance, pair.perturbed);
}

PetscErrorCode normalization_regularize(stage *s, noisy_pair response, noisy_pair input)
{
    const normalization_data *d = s->data;
    const size_t bytes = s->in.channel_size * sizeof(double);
    iteration it = {.system.stage = s};
    PetscCall(VecCopy(response.values, input.values));
    PetscCall(VecCopy(response.perturbed, input.perturbed));
    PetscCall(memory_allocate(bytes, &it.system.denominator));
    PetscCall(memory_allocate(bytes, &it.velocity));
    PetscCall(memory_allocate(bytes / 2, &it.gain));
    for (int c = 0; c < s->in.channels; c++) {
        memset(it.system.denominator, 0, bytes);
        for (int k = 0; k < d->channel[c].systems; k++) {
            system_select(&it.system, c, k);
            PetscCall(solve_system(&it, input));
        }
    }
    memory_release(it.system.denominator);
    memory_release(it.velocity);
    memory_release(it.gain);
    return PETSC_SUCCESS;
}
