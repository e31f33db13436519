#include "analysis/quality/distance_slopes.h"

#include "analysis/geometry/linearization.h"

#include <striate/distance.h>

/* Both responses depend on the parameters, so each takes a pass of its own. */
PetscErrorCode distance_slopes(model *m, pooling_measure measure, image_pair pair, const assignment *keys,
                               int count, double *distance, double *slope)
{
    const parameter_slopes slopes = {&m->in_use, count, keys, slope};
    model_trace reference = {0}, test = {0};
    pooled_distance pooled;
    Vec by_test, by_reference;
    memset(slope, 0, count * sizeof *slope);
    PetscCall(trace_record(m, pair.reference, &reference));
    PetscCall(trace_record(m, pair.test, &test));
    PetscCall(LAYOUT_VECTORS(model_response_shape(m), &by_test, &by_reference));
    PetscCall(VecWAXPY(by_test, -1, trace_response(&reference), trace_response(&test)));
    PetscCall(pooling_apply(m, pooling_of(m, measure),
                            &(pooling_request){.reference = trace_response(&reference),
                                               .change = by_test,
                                               .differentiate = PETSC_TRUE,
                                               .by_reference = by_reference,
                                               .slopes = &slopes},
                            &pooled));
    PetscCall(trace_backward(&test, by_test, &slopes, pair.by_test));
    PetscCall(trace_backward(&reference, by_reference, &slopes, pair.by_reference));
    PetscCall(comm_sum(m->comm, slope, count));

    double reciprocal = 0;
    *distance = pooled.distance;
    if (*distance > 0)
        reciprocal = 1 / *distance;
    for (int k = 0; k < count; k++)
        slope[k] *= reciprocal;
    if (pair.by_test)
        PetscCall(VecScale(pair.by_test, reciprocal));
    if (pair.by_reference)
        PetscCall(VecScale(pair.by_reference, reciprocal));
    PetscCall(trace_release(&reference));
    PetscCall(trace_release(&test));
    return VECTORS_DESTROY(&by_test, &by_reference);
}

PetscErrorCode striate_distance_gradients(striate_model *m, Vec reference, Vec test, double *distance,
                                          Vec by_reference, Vec by_test)
{
    double no_slope;
    CHECK_RESULT(distance);
    PetscCall(model_check_image(m, "the reference", reference));
    PetscCall(model_check_image(m, "the image", test));
    PetscCall(model_check_vector(&m->image, "the reference's gradient", by_reference));
    PetscCall(model_check_vector(&m->image, "the image's gradient", by_test));
    CHECK_INPUT(by_reference != by_test, "the gradients must be two vectors");
    PetscCall(pooling_check(m, m->layer));
    PetscCall(linearization_check(m, m->layer));
    PetscCall(distance_slopes(m, MEASURE_DISTANCE, (image_pair){reference, test, by_reference, by_test}, NULL,
                              0, distance, &no_slope));
    PetscCall(VecScale(by_reference, *distance));
    return VecScale(by_test, *distance);
}
