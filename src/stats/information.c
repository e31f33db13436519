#include "stats/information.h"

#include "base/events.h"
#include "partition/memory.h"
#include "stats/gaussianize.h"
#include "stats/marginal.h"

ptrdiff_t information_least_rows(int columns)
{
    return PetscMax(50, 5 * (ptrdiff_t)columns);
}

/* The sum of the marginal entropies, and each row's part in it. */
static PetscErrorCode sum_entropies(const samples *given, double *terms, double *nats)
{
    samples s;
    PetscCall(samples_select(given, NULL, given->columns, &s));
    PetscCall(samples_each_column(&s, marginal_surprise, NULL));
    for (int j = 0; j < s.columns; j++)
        for (ptrdiff_t i = 0; i < s.own.count; i++) {
            terms[i] += samples_column(&s, j)[i];
            *nats += samples_column(&s, j)[i] / (double)s.rows;
        }
    samples_destroy(&s);
    return comm_sum(given->comm, nats, 1);
}

static PetscErrorCode gaussianize_apart(const samples *s, const information_request *request, double *terms,
                                        gaussianization *faults)
{
    const int first[2] = {0, request->split}, count[2] = {request->split, s->columns - request->split};
    for (int side = 0; side < 2 && !faults->interrupted; side++) {
        const gaussianization_request within = {.replace = PETSC_TRUE,
                                                .draws = random_numbered(request->draws, side),
                                                .monitor = request->monitor,
                                                .part = side};
        samples block = *s;
        gaussianization g;
        block.columns = count[side];
        block.values = samples_column(s, first[side]);
        PetscCall(gaussianize(&block, &within, terms, &g));
        faults->interrupted = g.interrupted;
        if (!isfinite(g.nats))
            faults->nats = INFINITY;
    }
    return PETSC_SUCCESS;
}

/* `normal` is a copy of the samples, which is used up. */
static PetscErrorCode estimate_with(const samples *s, const information_request *request, samples *normal,
                                    double *terms, estimate *result)
{
    const PetscBool mutual = (PetscBool)(request->what == MUTUAL_INFORMATION);
    const double sign = request->what == JOINT_ENTROPY ? -1 : 1;
    gaussianization_request joint = {.draws = request->draws, .monitor = request->monitor};
    gaussianization blocks = {0}, g;
    double marginals = 0;
    *result = (estimate){.bits = NAN, .low = NAN, .high = NAN, .shuffled = NAN, .interrupted = PETSC_TRUE};
    PetscCall(marginal_gaussianize(normal, random_named(request->draws, "ties")));
    if (mutual) {
        PetscCall(gaussianize_apart(normal, request, terms, &blocks));
        if (blocks.interrupted)
            return PETSC_SUCCESS;
        joint.white = request->split;
        joint.part = 2;
    }
    PetscCall(gaussianize(normal, &joint, terms, &g));
    if (request->what == JOINT_ENTROPY) {
        for (ptrdiff_t i = 0; i < s->own.count; i++)
            terms[i] = -terms[i];
        PetscCall(sum_entropies(s, terms, &marginals));
    }
    PetscCall(
        estimate_from_terms(s, terms, marginals + sign * (g.nats + blocks.nats), g.noise_variance, result));
    if (request->what != JOINT_ENTROPY)
        *result = estimate_clipped(*result);
    result->steps = g.steps;
    result->interrupted = g.interrupted;
    if (!request->with_baseline || g.interrupted)
        return PETSC_SUCCESS;

    joint.part++;
    PetscCall(marginal_shuffle(normal, PetscMax(1, joint.white), mutual, request->draws));
    PetscCall(gaussianize(normal, &joint, terms, &g));
    result->interrupted = g.interrupted;
    if (!g.interrupted)
        result->shuffled = (marginals + sign * fmax(0, g.nats)) / M_LN2;
    return PETSC_SUCCESS;
}

PetscErrorCode information_estimate(const samples *s, const information_request *request, estimate *result)
{
    PetscLogEvent event;
    samples normal;
    double *terms;
    PetscCall(event_begin("Gaussianize", &event));
    PetscCall(memory_allocate(s->own.count * sizeof *terms, &terms));
    PetscCall(samples_select(s, NULL, s->columns, &normal));
    const PetscErrorCode code = estimate_with(s, request, &normal, terms, result);
    samples_destroy(&normal);
    memory_release(terms);
    PetscCall(event_end(event));
    return code;
}
