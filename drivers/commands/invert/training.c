/* The images that the regressions learn from. */
#include "commands/invert/study.h"
#include "run/terminal.h"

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

/* Refuses an image that would not fit in memory. */
static PetscErrorCode admit(void *context, input item, model *copy, ptrdiff_t number, ptrdiff_t count)
{
    const task *t = context;
    dataset training_set = *t->data;
    input_image header = {0};
    training_set.takes_responses = PETSC_FALSE;
    training_set.layer = t->model->layer;
    training_set.reading.grey = t->model->image.channels == 1 ? t->model->preset->kind->grey : NULL;
    progress_detail("training a regression, image %td of %td", number + 1, count);
    return dataset_fit_in(&training_set, item, copy, &header);
}

regression_training study_training(task *t)
{
    const study *s = t->data->context;
    return (regression_training){.name = t->name.text,
                                 .images = &s->training,
                                 .reading = t->data->reading,
                                 .patches = (ptrdiff_t)option_number(&t->run->options, "--patches"),
                                 .kernel = study_trains_kernel(s, &t->run->options),
                                 .skipped = json_array(),
                                 .admit = admit,
                                 .context = t};
}
