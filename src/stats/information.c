#include "stats/information.h"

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

/* Takes out the dependence within each of two blocks, which leaves that between them as it is. */
static PetscErrorCode gaussianize_apart(const samples *s, const information_request *request, double *terms,
                                        double *fault)
{
    for (int side = 0; side < 2; side++) {
        samples block = *s;
        gaussianization g;
        block.columns = side ? s->columns - request->split : request->split;
        block.values = samples_column(s, side ? request->split : 0);
        PetscCall(gaussianize(&block, 0, PETSC_TRUE, random_numbered(request->draws, side), terms, &g));
        *fault = isfinite(g.nats) ? *fault : INFINITY;
    }
    return PETSC_SUCCESS;
}

PetscErrorCode information_estimate(const samples *s, const information_request *request, estimate *result)
{
    const PetscBool mutual = (PetscBool)(request->what == MUTUAL_INFORMATION);
    const int white = mutual ? request->split : 0;
    const double sign = request->what == JOINT_ENTROPY ? -1 : 1;
    double *terms, marginals = 0, fault = 0;
    samples normal;
    gaussianization g;
    PetscCall(memory_allocate(s->own.count * sizeof *terms, &terms));
    PetscCall(samples_select(s, NULL, s->columns, &normal));
    PetscCall(marginal_gaussianize(&normal, random_named(request->draws, "ties")));
    if (mutual)
        PetscCall(gaussianize_apart(&normal, request, terms, &fault));
    PetscCall(gaussianize(&normal, white, PETSC_FALSE, request->draws, terms, &g));
    if (request->what == JOINT_ENTROPY) {
        for (ptrdiff_t i = 0; i < s->own.count; i++)
            terms[i] = -terms[i];
        PetscCall(sum_entropies(s, terms, &marginals));
    }
    PetscCall(estimate_from_terms(s, terms, marginals + sign * (g.nats + fault), g.noise_variance, result));
    *result = sign > 0 ? estimate_clipped(*result) : *result;
    result->steps = g.steps;
    if (request->with_baseline) {
        PetscCall(marginal_shuffle(&normal, PetscMax(1, white), mutual, request->draws));
        PetscCall(gaussianize(&normal, white, PETSC_FALSE, request->draws, terms, &g));
        result->shuffled = (marginals + sign * fmax(0, g.nats)) / M_LN2;
    }
    samples_destroy(&normal);
    memory_release(terms);
    return PETSC_SUCCESS;
}
