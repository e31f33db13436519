#include "hmax/acuity.h"

const char *const condition_names[CONDITIONS] = {"uniform", "pooling", "pooling-fisheye", "tuning", "both"};

static PetscBool filters_grow(growth_condition condition)
{
    return (PetscBool)(condition == TUNING || condition == BOTH);
}

static PetscBool pools_grow(growth_condition condition)
{
    return (PetscBool)(condition != UNIFORM && condition != TUNING);
}

PetscErrorCode acuity_check_condition(const model *m, growth_condition condition)
{
    int has_tuning = 0;
    for (int what = 0; what < GROW_POOL; what++)
        has_tuning |= hmax_growth_within(m, what, 180) != 1;
    const int has_pooling = hmax_growth_within(m, GROW_POOL, 180) != 1;
    CHECK_INPUT(
        (has_tuning || !filters_grow(condition)) && (has_pooling || !pools_grow(condition)),
        "the model lacks the growth of the condition %s; set its slopes, give %s, or leave that out of %s",
        condition_names[condition], ARGUMENT("growth"), ARGUMENT("conditions"));
    return PETSC_SUCCESS;
}

ptrdiff_t acuity_pixels(const acuity_design *design, double degrees)
{
    return lround(degrees * model_pixels_per_degree(design->model));
}

static ptrdiff_t whole_strides(const model *m, double pixels)
{
    const double stride = fmax(1, floor(parameter_of(&m->parameters, "c1", "pool", 0) / 2));
    return (ptrdiff_t)(stride * ceil(pixels / stride));
}

/* The page leaves room for the largest filters and prototypes. Its margins are whole strides of the first
 * band, so that a letter meets the pools alike whatever else is listed. */
PetscErrorCode acuity_plan_task(const acuity_design *design, growth_condition condition, PetscBool crowding,
                                letter_task *t)
{
    const model *m = design->model;
    const double beyond = design->farthest + 1;
    const double growth =
        fmax(1, fmax(hmax_growth_within(m, GROW_WIDTH, beyond), hmax_growth_within(m, GROW_POOL, beyond)));
    const double reach =
        fmax((double)hmax_prototype_pixels(m) / 2, 5 + 4 * parameter_of(&m->parameters, "s1", "bands", 0));
    const ptrdiff_t half = whole_strides(m, design->letter_size / 2 + design->jitter + growth * reach);
    *t = (letter_task){.letters = design->letters,
                       .rows = 2 * half,
                       .margin = half,
                       .jitter = (ptrdiff_t)design->jitter,
                       .draws = {design->seed, 0}};
    if (crowding) {
        t->margin += whole_strides(m, (double)acuity_pixels(design, design->widest_spacing));
        t->attention = 0.6 * design->letter_size;
    }
    t->columns = 2 * t->margin + acuity_pixels(design, design->farthest);
    PetscCall(model_copy(m, PETSC_COMM_SELF, &t->model));
    PetscCall(hmax_keep_growth(t->model, filters_grow(condition), pools_grow(condition)));
    return parameters_set(&t->model->parameters, "acuity", "c1.fisheye", condition == POOLING_FISHEYE);
}

PetscErrorCode acuity_bytes(const acuity_design *design, double *bytes)
{
    letter_task t;
    PetscCall(acuity_plan_task(design, BOTH, (PetscBool)(design->widest_spacing > 0), &t));
    const PetscErrorCode code = letter_task_declare(&t, 0);
    if (!code)
        *bytes = model_bytes(t.model) + 8.0 * (double)(t.rows * t.columns);
    PetscCall(striate_model_destroy(&t.model));
    return code;
}
