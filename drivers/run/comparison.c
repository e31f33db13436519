#include "run/comparison.h"

#include "analysis/quality/visibility.h"
#include "run/terminal.h"

PetscErrorCode comparison_cost(const dataset *d, const model *m, double *bytes)
{
    (void)d;
    *bytes = 8 * (layout_most(&m->image) + layout_most(model_response_shape(m))) + fidelity_bytes(&m->image);
    return PETSC_SUCCESS;
}

PetscErrorCode comparison_cost_with_map(const dataset *d, const model *m, double *bytes)
{
    PetscCall(comparison_cost(d, m, bytes));
    *bytes +=
        8 * layout_most_of_channel(&m->image) + fmax(0, visibility_bytes(m) - fidelity_bytes(&m->image));
    return PETSC_SUCCESS;
}

PetscErrorCode comparison_open(const dataset *d, const input_image *reference, const char *name,
                               comparison *c)
{
    c->data = d;
    c->reference = reference;
    c->name = string_of("%s", name);
    PetscCall(layout_vector(&d->model->image, &c->image));
    return striate_reference_create(d->model, reference->image, NULL, &c->from);
}

PetscErrorCode comparison_close(comparison *c)
{
    PetscCall(striate_reference_destroy(&c->from));
    return VecDestroy(&c->image);
}

PetscErrorCode comparison_take(comparison *c, input item, Vec map)
{
    model *m = c->data->model;
    run_phase(c->data->run, PHASE_READ);
    PetscCall(pair_read_test(c->data, c->reference, c->name.text, item, c->image, &c->read_as));
    c->warning.text[0] = '\0';
    if (c->read_as.warning[0])
        c->warning = string_of("%s: %s", input_name(item).text, c->read_as.warning);
    PetscCall(model_accept(m, input_name(item).text, c->image));
    run_phase(c->data->run, PHASE_COMPUTE);
    c->visibility = NAN;
    return distance_with_visibility(
        c->from, c->image, &c->distance,
        c->with_visibility && m->preset->kind->has_visibility ? &c->visibility : NULL, map, c->gradient);
}

void comparison_recommend(const run *r)
{
    if (!option_given(&r->options, "--model") && comm_rank(r->comm) == 0)
        say("the default model is not calibrated; --model observer predicts what people see");
}

PetscErrorCode comparison_baselines(const comparison *c, json_t *row)
{
    const layout *shape = &c->data->model->image;
    fidelity f;
    double multiscale;
    pair_record(&c->reference->read_as, &c->read_as, row);

    /* All three are defined between black and white, which luminances do not have. */
    if (c->data->reading.absolute)
        return PETSC_SUCCESS;
    PetscCall(fidelity_of(shape, c->reference->image, c->image, &f));
    PetscCall(fidelity_multiscale(shape, c->reference->image, c->image, &multiscale));
    NUMBERS(row, {"psnr", f.max_error > 0 ? f.luma_psnr : NAN}, {"ssim", f.ssim}, {"ms-ssim", multiscale});
    return PETSC_SUCCESS;
}
