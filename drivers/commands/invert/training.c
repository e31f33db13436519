/* Training the regressions on other images, degraded as the input is. */
#include "commands/invert/study.h"
#include "run/terminal.h"

#define GENERATED_TRAINING "gen:dead-leaves,size=256,count=8,seed=1000003"

enum { MAX_TRAINING_IMAGES = 64 };

PetscBool study_trains_kernel(const study *s, const options *o)
{
    return (PetscBool)(s->uses[DECODER_KERNEL] ||
                       (s->uses[DECODER_REGULARIZED] && option_given(o, "--train")));
}

PetscErrorCode study_list_training(dataset *d)
{
    study *s = d->context;
    const options *o = &d->run->options;
    if (s->uses[DECODER_LINEAR] || study_trains_kernel(s, o))
        return dataset_list_training(d, GENERATED_TRAINING, PETSC_TRUE, &s->training);
    /* These serve only heavy damage, so they bring no warning and are no part of the run's fingerprint. */
    if (s->uses[DECODER_REGULARIZED])
        return dataset_list_inputs(d->run->comm, (const char *[]){GENERATED_TRAINING}, 1,
                                   (listing_options){0}, &s->training);
    return PETSC_SUCCESS;
}

/* A grey input is served by any image, but a colour one only by colour, and either only by an image large
 * enough for the same bands. `used` stays as it is for the others. */
static PetscErrorCode learn_from(dataset *training_set, const trial *which, ptrdiff_t number,
                                 ptrdiff_t samples, input_image *example, regression *r, int *used)
{
    const study *s = training_set->context;
    model *m = training_set->model;
    const PetscErrorCode code = dataset_load(training_set, inputs_at(&s->training, number), example);
    if (code == PETSC_ERR_USER_INPUT && comm_rank(m->comm) == 0)
        warn("not trained on: %s", error_message());
    if (code || !regression_suits(r, &m->image, model_response_shape(m))) {
        if (code == PETSC_ERR_USER_INPUT)
            return PETSC_SUCCESS;
        return code;
    }
    PetscCall(model_respond(m, example->image, NULL, example->response));
    PetscCall(degrade(which->damage, study_noise(training_set, which, "training", number),
                      model_response_shape(m), example->response));
    ++*used;
    return regression_sample(
        r, &m->image, example->image, model_response_shape(m), example->response, samples,
        random_numbered(random_named((random_source){training_set->reading.seed, 0}, "patches"), number));
}

static PetscErrorCode train(const task *t, const trial *which, regression **r)
{
    dataset training_set = *t->data;
    const study *s = training_set.context;
    const ptrdiff_t images = PetscMin(s->training.count, MAX_TRAINING_IMAGES);
    const ptrdiff_t samples = (ptrdiff_t)option_number(&t->run->options, "--patches");
    input_image example = {0};
    int used = 0;
    training_set.takes_responses = PETSC_FALSE;
    training_set.layer = t->model->layer;
    if (t->model->image.channels == 1)
        training_set.reading.grey = t->model->preset->kind->grey;
    else
        training_set.reading.grey = NULL;
    PetscCall(model_copy(t->model, t->model->comm, &training_set.model));
    PetscCall(regression_create(&t->model->image, model_response_shape(t->model), samples, r));
    for (ptrdiff_t i = 0; i < images; i++) {
        progress_detail("training for %s, image %td of %td", trial_label(which).text, i + 1, images);
        PetscCall(learn_from(&training_set, which, i * s->training.count / images, samples / images, &example,
                             *r, &used));
    }
    PetscCall(input_image_release(&example));
    PetscCall(striate_model_destroy(&training_set.model));
    CHECK_INPUT(
        used > 0,
        "%s: no training image has its channels and bands; give --train images of like size, or --grey",
        t->name.text);
    return regression_train(*r, study_trains_kernel(s, &t->run->options));
}

PetscErrorCode study_regression(task *t, const trial *which, const regression **result)
{
    study *s = t->data->context;
    regression **r = &s->trained[which->condition][t->model->image.channels > 1];
    PetscErrorCode code = PETSC_SUCCESS;
    if (!*r || !regression_suits(*r, &t->model->image, model_response_shape(t->model))) {
        regression_destroy(*r);
        code = train(t, which, r);
    }
    if (code) {
        regression_destroy(*r);
        *r = NULL;
    }
    *result = *r;
    return code;
}
