/* The inverse, as the public interface has it. */
#include "analysis/invert/invert.h"
#include "base/call_options.h"
#include "partition/memory.h"

PetscErrorCode invert_check_response(const model *m, Vec response)
{
    double sum;
    PetscCall(model_check_ready(m));
    PetscCall(model_check_vector(model_response_shape(m), "the response", response));
    PetscCall(VecSum(response, &sum));
    CHECK_INPUT(isfinite(sum), "the response has a NaN or an infinite value");
    return PETSC_SUCCESS;
}

PetscErrorCode invert_check_vectors(const model *m, Vec response, Vec image)
{
    PetscCall(model_check_ready(m));
    PetscCall(model_check_vector(&m->image, "the image", image));
    CHECK_INPUT(image != response, "the image and the response must be two vectors");
    return invert_check_response(m, response);
}

/* The inverse uses up its response, so it works on a copy of the caller's. */
static PetscErrorCode invert_copy(model *m, const inverse_plan *plan, const iteration_monitor *monitor,
                                  Vec response, Vec image, striate_outcome *outcome)
{
    inversion state = {.stage = m->stages - 1, .monitor = monitor};
    CHECK_INPUT(outcome, "the outcome is NULL; an inverse may stop short, so the caller has to look at it");
    PetscCall(model_scratch(m, model_response_shape(m), NULL, &state.values));
    PetscCall(VecCopy(response, state.values));
    PetscCall(invert_run(m, plan, &state, image));
    *outcome = (striate_outcome){.reason = STRIATE_CONVERGED};
    for (int i = 0; i < m->stages; i++) {
        const int steps = outcome->steps + state.outcome[i].steps;
        *outcome = outcome_join(*outcome, state.outcome[i]);
        outcome->steps = steps;
    }
    if (outcome->reason == STRIATE_INTERRUPTED)
        error_set_message("the monitor stopped the inverse");
    else if (outcome->reason != STRIATE_CONVERGED)
        error_set_message(invert_explain(m, plan, &state).text);
    return PETSC_SUCCESS;
}

PetscErrorCode striate_invert(striate_model *m, Vec response, double tolerance, Vec image,
                              striate_outcome *outcome)
{
    inverse_plan plan;
    PetscCall(invert_check_vectors(m, response, image));
    CHECK_INPUT(tolerance > 0, "the tolerance is %g; it must be positive", tolerance);
    PetscCall(invert_plan(m, "auto", tolerance, INFINITY, &plan));
    return invert_copy(m, &plan, NULL, response, image, outcome);
}

PetscErrorCode striate_invert_with(striate_model *m, Vec response, const striate_options *options, Vec image,
                                   striate_outcome *outcome)
{
    enum { TOLERANCE, MAX_STEPS, METHOD, BRIGHTEST, OPTIONS };
    static const call_option table[] = {{"tolerance", CALL_NUMBER, 1e-8, 1e-300, 1, NULL},
                                        {"max_steps", CALL_WHOLE, DEFAULT_MAX_STEPS, 1, 2e9, NULL},
                                        {"method", CALL_TEXT, 0, 0, 0, NULL},
                                        {"brightest", CALL_NUMBER, NAN, 1, 1e300, NULL},
                                        {0}};
    call_value value[OPTIONS];
    inverse_plan plan;
    PetscCall(call_options_read(options, __func__, table, value));
    PetscCall(invert_check_vectors(m, response, image));

    /* A dense solve has to fit on the rank that has the least. The automatic choice is never one. */
    const char *method = value[METHOD].given ? value[METHOD].text : "auto";
    double negated_room = -INFINITY;
    if (strcmp(method, "auto") != 0) {
        negated_room = -memory_available();
        PetscCall(comm_max(m->comm, &negated_room, 1));
    }
    PetscCall(invert_plan(m, method, value[TOLERANCE].number, -negated_room, &plan));
    plan.max_steps = (int)value[MAX_STEPS].number;
    PetscCall(invert_copy(m, &plan, call_options_monitor(options), response, image, outcome));
    if (outcome->reason != STRIATE_CONVERGED || !value[BRIGHTEST].given)
        return PETSC_SUCCESS;
    string why;
    PetscCall(invert_check_range(image, value[BRIGHTEST].number, &why));
    if (why.text[0]) {
        outcome->reason = STRIATE_NO_IMAGE;
        error_set_message(why.text);
    }
    return PETSC_SUCCESS;
}
