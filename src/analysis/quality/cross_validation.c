#include "analysis/quality/cross_validation.h"

#include "base/events.h"
#include "partition/memory.h"

typedef struct {
    fit_problem problem;
    const json_t *pairs, *factors;
    double *predicted; /* with room for every pair's norms */
    PetscBool *training;
} validation;

static PetscErrorCode assign_folds(const validation *v, int folds)
{
    const fit_problem *p = &v->problem;
    const double no_change[MAX_FREE] = {0};
    PetscBool usable;
    PetscCall(p->measure(p->context, no_change, v->predicted, &usable));
    for (ptrdiff_t i = 0; i < p->pairs; i++) {
        json_t *pair = json_array_get(v->pairs, i);
        NUMBERS(pair, {"start", fit_distance(p, v->predicted + i * p->bands)},
                {"fold", 1 + fmod(json_number_at(pair, "group"), folds)});
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode fit_without(const validation *v, int fold, fit_result *result)
{
    for (ptrdiff_t i = 0; i < v->problem.pairs; i++)
        v->training[i] = (PetscBool)(json_number_at(json_array_get(v->pairs, i), "fold") != fold);
    PetscCall(fit_solve(&v->problem, v->training, result, v->predicted));
    for (int k = 0; k < v->problem.free; k++)
        NUMBERS(json_array_get(v->factors, k), {"factor", exp(result->logs[k])});
    return PETSC_SUCCESS;
}

static void record_fold(const validation *v)
{
    for (ptrdiff_t i = 0; i < v->problem.pairs; i++)
        if (!v->training[i])
            NUMBERS(json_array_get(v->pairs, i), {"held-out", v->predicted[i]});
    for (int k = 0; k < v->problem.free; k++) {
        json_t *row = json_array_get(v->factors, k);
        const double factor = json_number_at(row, "factor");
        NUMBERS(row, {"lowest", fmin(factor, json_number_at(row, "lowest"))},
                {"highest", fmax(factor, json_number_at(row, "highest"))});
    }
}

static PetscErrorCode fit_all(MPI_Comm comm, const validation *v, int folds, const iteration_monitor *monitor,
                              fit_result *result)
{
    PetscCall(assign_folds(v, folds));

    /* No pair is in the fold after the last, so that fit sees them all. */
    for (int fold = 1; fold <= folds + 1; fold++) {
        unsigned unused;
        PetscCall(monitor_step(
            monitor, comm, (striate_progress){.task = "fit", .step = fold - 1, .residual = NAN, .value = NAN},
            &unused));
        PetscCall(fit_without(v, fold, result));
        if (fold <= folds)
            record_fold(v);
    }
    for (ptrdiff_t i = 0; i < v->problem.pairs; i++)
        NUMBERS(json_array_get(v->pairs, i), {"training", v->predicted[i]});
    return PETSC_SUCCESS;
}

PetscErrorCode fit_cross_validate(MPI_Comm comm, const fit_problem *problem, int folds,
                                  const iteration_monitor *monitor, const json_t *pairs,
                                  const json_t *factors, fit_result *result)
{
    validation v = {.problem = *problem, .pairs = pairs, .factors = factors};
    double *scores;
    PetscCall(memory_allocate(problem->pairs * sizeof *scores, &scores));
    PetscCall(memory_allocate(problem->pairs * problem->bands * sizeof *v.predicted, &v.predicted));
    PetscCall(memory_allocate(problem->pairs * sizeof *v.training, &v.training));
    for (ptrdiff_t i = 0; i < problem->pairs; i++)
        scores[i] = json_number_at(json_array_get(pairs, i), "score");
    v.problem.scores = scores;
    *result = (fit_result){0};
    PetscLogEvent event;
    PetscCall(event_begin("Fit", &event));
    const PetscErrorCode code = fit_all(comm, &v, folds, monitor, result);
    PetscCall(event_end(event));
    memory_release(scores);
    memory_release(v.predicted);
    memory_release(v.training);
    return code;
}
