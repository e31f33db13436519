#include "commands/shared/training_options.h"

PetscErrorCode periphery_read_field(dataset *d)
{
    const options *o = &d->run->options;
    model *m = d->model;
    double point[OPTION_LIST_LIMIT];
    CHECK_INPUT(m->preset->kind == &hmax_kind ||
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
        PetscCall(hmax_read_growth(d->run->comm, option_text(o, "--growth"), m));
        d->inputs.fingerprint = model_fingerprint(m, d->inputs.fingerprint);
    }
    return PETSC_SUCCESS;
}

PetscErrorCode periphery_draw(dataset *d)
{
    const PetscBool asked = option_given(&d->run->options, "--train");
    CHECK_INPUT(d->model->preset->kind == &hmax_kind || !asked, "--train is for hmax's prototypes, not %s",
                d->model->preset->name);
    if (d->model->preset->kind != &hmax_kind || d->layer == 1 || d->layer == 2 ||
        (hmax_has_prototypes(d->model) && !asked))
        return PETSC_SUCCESS;
    image_cache cache = {0};
    input_list training;
    PetscCall(dataset_list_training(d, "gen:dead-leaves,size=256,count=8,channels=1,seed=1000003",
                                    PETSC_FALSE, &training));
    const image_source source = {d->run->comm, &training, &d->reading, hmax_prototype_pixels(d->model),
                                 json_object()};
    PetscErrorCode code = image_cache_load_spread(&source, 0, 1, &cache);
    if (!code) {
        dataset_warn_unused(d->run->comm, source.skipped);
        code = hmax_draw_prototypes(d->run->comm, d->model, &cache,
                                    random_named((random_source){d->reading.seed, 0}, "prototypes"));
    }
    json_decref(source.skipped);
    image_cache_release(&cache);
    inputs_release(&training);
    return code;
}

PetscErrorCode periphery_save(dataset *d)
{
    const int wanted =
        d->model->preset->kind == &hmax_kind && hmax_has_prototypes(d->model) && !d->run->was_done;
    return wanted ? model_save(d->model, d->run->comm, d->run->out.text) : PETSC_SUCCESS;
}
