/* A quantized response as an image code: its rate, and how different the decoded image looks. */
#include "analysis/descent/pixel_values.h"
#include "analysis/invert/rate.h"
#include "analysis/quality/distance.h"
#include "commands/invert/study.h"
#include "model/viewing.h"

PetscErrorCode coding_add_rate(const task *t, double step, json_t *row)
{
    const model *m = t->model;
    double bits;
    PetscCall(rate_in_bits(model_response_shape(m), step, t->input_image.response, &bits));
    NUMBERS(row, {"bits_per_pixel", bits / (double)m->image.global_channel_size});
    return PETSC_SUCCESS;
}

/* The preset, on the study's display, declared for the images of `m`. */
static PetscErrorCode declare_observer(const options *o, const model *m, model **observer)
{
    PetscCall(striate_model_create(m->comm, "observer", observer));
    if (option_given(o, "--display"))
        PetscCall(viewing_apply(option_text(o, "--display"), &(*observer)->parameters));
    return model_declare(*observer, m->image.channels, m->image.group[0].rows, m->image.group[0].columns, 0);
}

/* A display shows no negative light. */
static PetscErrorCode measure(model *observer, Vec original, Vec decoded, double *distance)
{
    striate_reference *reference;
    Vec response, shown;
    PetscCall(model_prepare(observer));
    PetscCall(layout_vector(model_response_shape(observer), &response));
    PetscCall(layout_vector(&observer->image, &shown));
    PetscCall(VecCopy(decoded, shown));
    PetscCall(light_clip(&observer->image, INFINITY, shown));
    PetscCall(model_respond(observer, original, NULL, response));
    PetscCall(
        reference_from_response(observer, pooling_of(observer, MEASURE_DISTANCE), response, &reference));
    PetscCall(distance_to(reference, shown, distance, NULL, NULL));
    PetscCall(striate_reference_destroy(&reference));
    return VECTORS_DESTROY(&response, &shown);
}

PetscErrorCode coding_add_distance(const task *t, Vec decoded, json_t *row)
{
    model *observer = NULL;
    double distance = NAN;
    PetscErrorCode code = declare_observer(&t->run->options, t->model, &observer);
    if (!code)
        code = measure(observer, t->input_image.image, decoded, &distance);
    PetscCall(striate_model_destroy(&observer));
    NUMBERS(row, {"observer_distance", distance});
    return code;
}

PetscErrorCode coding_cost(const dataset *d, const model *m, double *bytes)
{
    model *observer = NULL;
    const PetscErrorCode code = declare_observer(&d->run->options, m, &observer);
    if (!code)
        *bytes = model_bytes(observer) +
                 8 * (2 * layout_most(model_response_shape(observer)) + layout_most(&m->image));
    PetscCall(striate_model_destroy(&observer));
    return code;
}
