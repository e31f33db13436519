#include "analysis/invert/training.h"

enum { MAX_TRAINING_IMAGES = 64 };

typedef struct {
    const regression_training *training;
    image_options reading;
    degradation damage;
    model *model; /* a copy, which is declared for each image in turn */
    int layer, used;
    ptrdiff_t count;
    Vec image, response;
} learner;

static PetscErrorCode load(learner *l, input item, ptrdiff_t number)
{
    model *m = l->model;
    picture p;
    PetscCall(VECTORS_DESTROY(&l->image, &l->response));
    PetscCall(l->training->admit(l->training->context, item, m, number, l->count));
    PetscCall(image_probe(m->comm, item, &l->reading, &p));
    const PetscErrorCode code =
        model_declare(m, image_channels(&p, &l->reading), p.rows, p.columns, l->layer);
    CHECK_INPUT(code != PETSC_ERR_USER_INPUT, "%s: %s", input_name(item).text, error_message());
    PetscCall(code);
    PetscCall(layout_vector(&m->image, &l->image));
    PetscCall(layout_vector(model_response_shape(m), &l->response));
    PetscCall(image_read(item, &l->reading, &m->image, l->image, &p));
    PetscCall(model_accept(m, input_name(item).text, l->image));
    return model_prepare(m);
}

/* A grey input is served by any image, but a colour one only by colour, and either only by an image large
 * enough for the same bands. */
static PetscErrorCode learn_from(learner *l, ptrdiff_t number, regression *r)
{
    const input_list *images = l->training->images;
    const ptrdiff_t index = number * images->count / l->count;
    const uint64_t seed = l->reading.seed;
    model *m = l->model;
    const PetscErrorCode code = load(l, inputs_at(images, index), number);
    if (code == PETSC_ERR_USER_INPUT) {
        json_array_append_new(l->training->skipped, json_text(error_message()));
        return PETSC_SUCCESS;
    }
    PetscCall(code);
    if (!regression_suits(r, &m->image, model_response_shape(m)))
        return PETSC_SUCCESS;
    PetscCall(model_respond(m, l->image, NULL, l->response));
    PetscCall(degrade(l->damage, degradation_draws(l->damage, seed, "training", index),
                      model_response_shape(m), l->response));
    l->used++;
    return regression_sample(r, &m->image, l->image, model_response_shape(m), l->response,
                             l->training->patches / l->count,
                             random_numbered(random_named((random_source){seed, 0}, "patches"), index));
}

static PetscErrorCode train(const model *m, const regression_training *training, degradation damage,
                            regression **r)
{
    learner l = {.training = training,
                 .reading = training->reading,
                 .damage = damage,
                 .layer = m->layer,
                 .count = PetscMin(training->images->count, MAX_TRAINING_IMAGES)};
    l.reading.grey = m->image.channels == 1 ? m->preset->kind->grey : NULL;
    PetscCall(model_copy(m, m->comm, &l.model));
    PetscErrorCode code = regression_create(&m->image, model_response_shape(m), training->patches, r);
    for (ptrdiff_t number = 0; !code && number < l.count; number++)
        code = learn_from(&l, number, *r);
    PetscCall(VECTORS_DESTROY(&l.image, &l.response));
    PetscCall(striate_model_destroy(&l.model));
    PetscCall(code);
    CHECK_INPUT(l.used > 0,
                "%s: no training image has its channels and bands; give %s images of like size, or %s",
                training->name, ARGUMENT("train"), ARGUMENT("grey"));
    return regression_train(*r, training->kernel);
}

PetscErrorCode regression_provide(const model *m, const regression_training *training, degradation damage,
                                  regression **r)
{
    if (*r && regression_suits(*r, &m->image, model_response_shape(m)))
        return PETSC_SUCCESS;
    regression_destroy(*r);
    *r = NULL;
    const PetscErrorCode code = train(m, training, damage, r);
    if (code) {
        regression_destroy(*r);
        *r = NULL;
    }
    return code;
}
