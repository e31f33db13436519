/* Training the regressions on other images, degraded as the input is. */
#include "common/terminal.h"
#include "invert/study.h"
#include "io/generate.h"

#include <sys/stat.h>

#define GENERATED_TRAINING "gen:dead-leaves,size=256,count=8,seed=1000003"

enum { MOST_TRAINING_IMAGES = 64 };

static string identity_of(const input *item)
{
    struct stat status;
    if (generator_named(item->path) || stat(item->path, &status) != 0)
        return input_name(item);
    return string_of("%ju %ju %td", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino, item->index);
}

static PetscErrorCode check_apart(const input_list *training, const input_list *inputs)
{
    json_t *trained_on = json_object();
    ptrdiff_t i = 0;
    for (ptrdiff_t k = 0; k < training->count; k++)
        json_object_set_new_nocheck(trained_on, identity_of(&training->item[k]).text, json_true());
    while (i < inputs->count && !json_object_get(trained_on, identity_of(&inputs->item[i]).text))
        i++;
    json_decref(trained_on);
    CHECK_INPUT(i == inputs->count,
                "%s is both an input and in --train; train on other images, or the scores mean nothing",
                input_name(&inputs->item[i]).text);
    return PETSC_SUCCESS;
}

PetscErrorCode study_list_training(dataset *d)
{
    study *s = d->context;
    const options *o = &d->run->options;
    const char *names[OPTION_LIST_LIMIT] = {GENERATED_TRAINING};
    int count = 0;
    if (!s->uses[DECODER_LINEAR] && !s->uses[DECODER_KERNEL] &&
        !(s->uses[DECODER_REGULARIZED] && option_given(o, "--train")))
        return PETSC_SUCCESS;
    for (; option_repeated(o, "--train", count); count++) {
        CHECK_INPUT(count < OPTION_LIST_LIMIT, "--train is given more than %d times; use a folder or a list",
                    OPTION_LIST_LIMIT);
        names[count] = option_repeated(o, "--train", count);
    }
    if (count == 0 && comm_rank(d->run->comm) == 0)
        warn("the regressions learn from generated images; give --train for photographs");
    PetscCall(inputs_list(d->run->comm, names, PetscMax(1, count), PETSC_FALSE, &s->training));
    d->inputs.fingerprint =
        text_hash(d->inputs.fingerprint, string_of("%ju", (uintmax_t)s->training.fingerprint).text);
    CALL_ON_FIRST(d->run->comm, check_apart(&s->training, &d->inputs));
    return PETSC_SUCCESS;
}

/* A grey input is served by any image, but a colour one only by colour, and either only by an image large
 * enough for the same bands. `used` stays as it is for the others. */
static PetscErrorCode learn_from(dataset *school, const trial *which, ptrdiff_t number, ptrdiff_t samples,
                                 specimen *example, regression *r, int *used)
{
    const study *s = school->context;
    model *m = school->model;
    const PetscErrorCode code = dataset_load(school, &s->training.item[number], example);
    if (code == PETSC_ERR_USER_INPUT && comm_rank(m->comm) == 0)
        warn("not trained on: %s", error_message());
    if (code || !regression_suits(r, &m->image, model_response_shape(m)))
        return code == PETSC_ERR_USER_INPUT ? PETSC_SUCCESS : code;
    PetscCall(model_respond(m, example->image, NULL, example->response));
    PetscCall(degrade(which->damage, study_noise(school, which, "training", number), model_response_shape(m),
                      example->response));
    ++*used;
    return regression_sample(
        r, &m->image, example->image, model_response_shape(m), example->response, samples,
        random_numbered(random_named((random_source){school->reading.seed, 0}, "patches"), number));
}

static PetscErrorCode train(const task *t, const trial *which, regression **r)
{
    dataset school = *t->data;
    const study *s = school.context;
    const ptrdiff_t images = PetscMin(s->training.count, MOST_TRAINING_IMAGES);
    const ptrdiff_t samples = (ptrdiff_t)option_number(&t->run->options, "--patches");
    specimen example = {0};
    int used = 0;
    school.takes_responses = PETSC_FALSE;
    school.layer = t->model->layer;
    school.reading.grey = t->model->image.channels == 1 ? t->model->preset->kind->grey : NULL;
    PetscCall(model_copy(t->model, t->model->comm, &school.model));
    PetscCall(regression_create(&t->model->image, model_response_shape(t->model), samples, r));
    for (ptrdiff_t i = 0; i < images; i++) {
        progress_detail("training for %s, image %td of %td", trial_label(which).text, i + 1, images);
        PetscCall(learn_from(&school, which, i * s->training.count / images, samples / images, &example, *r,
                             &used));
    }
    PetscCall(specimen_release(&example));
    PetscCall(striate_model_destroy(&school.model));
    CHECK_INPUT(
        used > 0,
        "%s: no training image has its channels and bands; give --train images of like size, or --grey",
        t->name.text);
    return regression_train(*r, (PetscBool)(s->uses[DECODER_KERNEL] || s->uses[DECODER_REGULARIZED]));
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
