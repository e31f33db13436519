#include "commands/shared/training_options.h"

#include "data/image_cache.h"

PetscErrorCode apply_field_options(dataset *d)
{
    const options *o = &d->run->options;
    model *m = d->model;
    double point[OPTION_LIST_LIMIT];
    CHECK_INPUT(m->preset->kind->read_growth ||
                    (!option_given(o, "--fixation") && !option_given(o, "--growth")),
                "--fixation and --growth are for hmax, not %s", m->preset->name);
    if (option_given(o, "--fixation")) {
        CHECK_INPUT(option_list(o, "--fixation", point) == 2,
                    "--fixation is '%s'; give a column and a row, as in 120,80",
                    option_text(o, "--fixation"));
        CHECK_INPUT(point[0] >= 0 && point[1] >= 0,
                    "the fixation point %.6g,%.6g lies outside any image; columns and rows count from 0",
                    point[0], point[1]);
        PetscCall(parameters_set(&m->parameters, "--fixation", "fixation.x", point[0]));
        PetscCall(parameters_set(&m->parameters, "--fixation", "fixation.y", point[1]));
        json_decref(d->run->parameters);
        d->run->parameters = model_dump(m);
    }
    if (option_given(o, "--growth")) {
        PetscCall(m->preset->kind->read_growth(d->run->comm, option_text(o, "--growth"), m));
        d->inputs.fingerprint = model_fingerprint(m, d->inputs.fingerprint);
    }
    return PETSC_SUCCESS;
}

/* The first array is the one that training gives. */
static PetscBool is_trained(const model *m)
{
    return (PetscBool)(m->trained[0] != NULL);
}

PetscErrorCode train_if_needed(dataset *d)
{
    const model_kind *kind = d->model->preset->kind;
    const PetscBool asked = option_given(&d->run->options, "--train");
    striate_outcome outcome;
    input_list training;
    CHECK_INPUT(kind->trains_for_layer || !asked, "--train is for hmax's prototypes, not %s",
                d->model->preset->name);
    if (!kind->trains_for_layer || !kind->trains_for_layer(d->layer) || (is_trained(d->model) && !asked))
        return PETSC_SUCCESS;
    PetscCall(dataset_list_training(d, "gen:dead-leaves,size=256,count=8,channels=1,seed=1000003",
                                    PETSC_FALSE, &training));
    image_options reading = d->reading;
    if (!asked) /* the generated images are not the user's to resize */
        reading.reshaping = (reshaping){{0, 0}, {0, 0}};
    const image_source images = {
        .comm = d->run->comm, .inputs = &training, .reading = &reading, .skipped = json_object()};
    const PetscErrorCode code = kind->train(d->model, &images, NULL, &outcome);
    if (!code)
        dataset_warn_unused(images.comm, images.skipped);
    json_decref(images.skipped);
    inputs_release(&training);
    return code;
}

PetscErrorCode save_if_trained(dataset *d)
{
    if (!d->model->preset->kind->trains_for_layer || !is_trained(d->model) || d->run->was_done)
        return PETSC_SUCCESS;
    return model_save(d->model, d->run->comm, d->run->out.text, MODEL_FILE);
}
