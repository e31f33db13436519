/* The inverse of a normalization for a noisy response, by the equation of stage/denominator.h. */
#include "partition/memory.h"
#include "stage/denominator.h"
#include "stage/normalization_parts.h"

typedef struct {
    normalization_system system;
    double doubt;
    double *velocity; /* of the denominator, by the channel's values */
    double change;    /* the sum of its squared relative changes */
} iteration;

static void fill_excitation(void *context, const pool_row *row, void *values)
{
    const normalization_system *s = &((const iteration *)context)->system;
    system_excitation(s, row, s->denominator + row->offset, values);
}

static void advance(void *context, const pool_row *row, void *values)
{
    iteration *it = context;
    const double momentum =
        it->system.shape.levels > 1 ? DENOMINATOR_MOMENTUM_ACROSS_SCALES : DENOMINATOR_MOMENTUM;
    it->change += kernels()->doubles->denominator_step(
        it->doubt, momentum, system_b(&it->system, row), values, row->length,
        it->system.denominator + row->offset, it->velocity + row->offset);
}

/* Goes on from the denominator as it stands, and then replaces the system's responses by its input. */
static PetscErrorCode solve(iteration *it, double tolerance, Vec values)
{
    normalization_system *s = &it->system;
    const layout shape = system_layout(s);
    double *x;
    PetscCall(VecGetArray(values, &x));
    s->x = x + s->channel * s->stage->in.channel_size;
    memset(it->velocity + s->range.first, 0, s->range.count * sizeof *it->velocity);
    for (int step = 0; step < DENOMINATOR_MAX_STEPS; step++) {
        it->change = 0;
        PetscCall(pool_sweep(s->pool, fill_excitation, advance, it));
        PetscCall(comm_sum(shape.comm, &it->change, 1));
        if (!(sqrt(it->change / (double)shape.global_channel_size) > tolerance))
            break;
    }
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
    for (int c = 0; c < s->in.channels; c++) {
        memset(it.system.denominator, 0, bytes);
        for (int k = 0; k < d->channel[c].systems; k++) {
            system_select(&it.system, c, k);
            PetscCall(solve_system(&it, input));
        }
    }
    memory_release(it.system.denominator);
    memory_release(it.velocity);
    return PETSC_SUCCESS;
}
