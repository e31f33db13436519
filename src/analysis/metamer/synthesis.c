#include "analysis/metamer/synthesis.h"

#include "analysis/geometry/linearization.h"
#include "analysis/quality/fidelity.h"
#include "base/result_table.h"

#include <striate/synthesis.h>

enum { GUIDING_STEPS = 50 };

enum { POOL, SCALING, FOVEA, FIXATION_X, FIXATION_Y, GUIDE, TOLERANCE, MAX_STEPS, SEED, OPTIONS };

static const call_option OPTION_TABLE[] = {{"pool", CALL_NUMBER, 0, 0, 1e6, NULL},
                                           {"scaling", CALL_NUMBER, 0.5, 0.02, 2, NULL},
                                           {"fovea", CALL_NUMBER, 32, 0, 1e6, NULL},
                                           {"fixation_x", CALL_NUMBER, NAN, -1e6, 1e6, NULL},
                                           {"fixation_y", CALL_NUMBER, NAN, -1e6, 1e6, NULL},
                                           {"guide", CALL_WHOLE, NAN, 0, MAX_STAGES, NULL},
                                           {"tolerance", CALL_NUMBER, 0.008, 1e-12, 1, NULL},
                                           {"max_steps", CALL_WHOLE, 3000, 1, 2e9, NULL},
                                           SEED_OPTION,
                                           {0}};

PetscBool metamer_has_own_pools(const model *m)
{
    return (PetscBool)(m->preset->kind->read_growth != NULL);
}

static PetscErrorCode read_options(const model *m, const striate_options *options, call_value *value)
{
    PetscCall(call_options_read(options, "striate_metamer", OPTION_TABLE, value));
    const int has_centre = value[FIXATION_X].given || value[FIXATION_Y].given || value[FOVEA].given;
    CHECK_INPUT(!value[POOL].given || !value[SCALING].given,
                "give %s for pools of one size, or %s for pools that grow, but not both", ARGUMENT("pool"),
                ARGUMENT("scaling"));
    CHECK_INPUT(!value[POOL].given || !has_centre || metamer_has_own_pools(m),
                "%s and %s are for pools that grow; give %s in place of %s", ARGUMENT("fixation"),
                ARGUMENT("fovea"), ARGUMENT("scaling"), ARGUMENT("pool"));
    return PETSC_SUCCESS;
}

PetscErrorCode metamer_check_options(const model *m, const striate_options *options)
{
    call_value value[OPTIONS];
    return read_options(m, options, value);
}

static PetscErrorCode find_windows(const model *m, const call_value *value, window_rule *rule)
{
    const double right = (double)m->image.group[0].columns - 1, bottom = (double)m->image.group[0].rows - 1;
    const double x = value[FIXATION_X].given ? value[FIXATION_X].number : right / 2;
    const double y = value[FIXATION_Y].given ? value[FIXATION_Y].number : bottom / 2;
    CHECK_INPUT(
        x >= 0 && x <= right && y >= 0 && y <= bottom,
        "the image has columns 0 to %.0f and rows 0 to %.0f, so the fixation point %.6g,%.6g lies outside it",
        right, bottom, x, y);
    *rule = (window_rule){.fovea = value[FOVEA].number, .fixation = {y, x}};
    if (value[POOL].given)
        rule->size = value[POOL].number;
    else if (value[SCALING].given || !metamer_has_own_pools(m))
        rule->scaling = value[SCALING].number;
    return PETSC_SUCCESS;
}

/* A model that saturates may all but lose the level by its last layer, which leaves a search from
 * noise in a poor minimum. Without pools, an early layer would give the original away. */
static PetscBool needs_guide(const model *m, window_rule rule)
{
    return (PetscBool)(m->layer > 1 && m->preset->kind->local_level != LEVEL_KEPT &&
                       !metamer_has_own_pools(m) && rule.size + rule.scaling > 0);
}

PetscErrorCode metamer_plan_from(const model *m, const striate_options *options, metamer_plan *plan)
{
    call_value value[OPTIONS];
    PetscCall(read_options(m, options, value));
    *plan = (metamer_plan){.request = {.tolerance = value[TOLERANCE].number,
                                       .max_steps = (int)value[MAX_STEPS].number,
                                       .monitor = call_options_monitor(options)},
                           .seed = (uint64_t)value[SEED].number};
    PetscCall(find_windows(m, value, &plan->request.windows));
    if (value[GUIDE].given)
        plan->guide = (int)value[GUIDE].number;
    else if (needs_guide(m, plan->request.windows))
        plan->guide = 1;
    CHECK_INPUT(plan->guide < m->layer, "%s is %d, which is not before the layer that is matched, %d",
                ARGUMENT("guide"), plan->guide, m->layer);
    return PETSC_SUCCESS;
}

static PetscErrorCode declare_guide(const model *m, int layer, model **guide)
{
    PetscCall(model_copy(m, m->comm, guide));
    return model_declare(*guide, m->image.channels, m->image.group[0].rows, m->image.group[0].columns, layer);
}

PetscErrorCode metamer_plan_bytes(const model *m, const metamer_plan *plan, double *bytes)
{
    model *guide = NULL;
    *bytes = metamer_bytes(m, plan->request.windows);
    if (plan->guide == 0)
        return PETSC_SUCCESS;
    const PetscErrorCode code = declare_guide(m, plan->guide, &guide);
    if (!code)
        *bytes = fmax(*bytes, model_bytes(guide) + metamer_bytes(guide, plan->request.windows));
    PetscCall(striate_model_destroy(&guide));
    return code;
}

PetscErrorCode metamer_start(model *m, Vec original, const metamer_plan *plan, ptrdiff_t number, Vec image,
                             metamer_result *result)
{
    const random_source draws = random_named((random_source){plan->seed, 0}, "metamer");
    metamer_request request = plan->request;
    model *guide = NULL;
    *result = (metamer_result){0};
    PetscCall(metamer_draw_noise(&m->image, original, random_numbered(draws, number), image));
    if (plan->guide == 0)
        return PETSC_SUCCESS;
    request.max_steps = GUIDING_STEPS;
    PetscErrorCode code = declare_guide(m, plan->guide, &guide);
    if (!code)
        code = model_prepare(guide);
    if (!code)
        code = metamer_find(guide, original, &request, image, result);
    PetscCall(striate_model_destroy(&guide));
    return code;
}

PetscErrorCode metamer_describe(const model *m, Vec original, const metamer_plan *plan, Vec image,
                                metamer_result result, json_t **row)
{
    const window_rule rule = plan->request.windows;
    fidelity f;
    PetscCall(fidelity_of(&m->image, original, image, &f));
    *row = json_pack("{ss}", "outcome", outcome_name(result.outcome.reason));
    NUMBERS(*row, {"response_error", result.outcome.residual}, {"psnr", f.psnr}, {"ssim", f.ssim},
            {"steps", result.outcome.steps}, {"kept", result.kept / (double)layout_global_size(&m->image)});
    if (rule.size > 0)
        NUMBERS(*row, {"pool", rule.size});
    if (rule.scaling > 0)
        NUMBERS(*row, {"scaling", rule.scaling}, {"fovea", rule.fovea}, {"fixation_x", rule.fixation[1]},
                {"fixation_y", rule.fixation[0]});
    return PETSC_SUCCESS;
}

PetscErrorCode striate_metamer(striate_model *m, Vec original, const striate_options *options, Vec image,
                               striate_table **report)
{
    call_value value[OPTIONS];
    metamer_plan plan;
    metamer_result result;
    json_t *row;
    PetscCall(model_check_image(m, "the original", original));
    PetscCall(model_check_vector(&m->image, "the image", image));
    CHECK_INPUT(image != original, "the image and the original must be two vectors");
    PetscCall(linearization_check(m, m->layer));
    PetscCall(read_options(m, options, value));
    CHECK_INPUT(!metamer_has_own_pools(m) || value[SCALING].given ||
                    (!value[FIXATION_X].given && !value[FIXATION_Y].given),
                "the pools of %s are its own; set its parameters fixation.x and fixation.y", m->preset->name);
    PetscCall(metamer_plan_from(m, options, &plan));
    PetscCall(metamer_start(m, original, &plan, 0, image, &result));
    if (result.outcome.reason == STRIATE_INTERRUPTED)
        result = (metamer_result){{.reason = STRIATE_INTERRUPTED, .residual = NAN}, NAN};
    else
        PetscCall(metamer_find(m, original, &plan.request, image, &result));
    PetscCall(metamer_describe(m, original, &plan, image, result, &row));
    return result_table_create(row, report);
}
