#include "run/comparison.h"

#include "analysis/quality/visibility.h"
#include "partition/memory.h"
#include "run/terminal.h"

static PetscBool is_streamed(const model *m)
{
    return streamed_serves(m, pooling_of(m, MEASURE_DISTANCE));
}

/* A stream takes the place of the second response, and of the model's scratch vectors. */
PetscErrorCode comparison_cost(const dataset *d, const model *m, double *bytes)
{
    (void)d;
    *bytes = 8 * layout_most(&m->image) + fidelity_bytes(&m->image);
    if (is_streamed(m))
        *bytes += streamed_bytes(m) - model_scratch_bytes(m);
    else
        *bytes += 8 * layout_most(model_response_shape(m));
    return PETSC_SUCCESS;
}

/* The reference's response is streamed all the same. */
PetscErrorCode comparison_cost_with_map(const dataset *d, const model *m, double *bytes)
{
    (void)d;
    const double images = is_streamed(m) ? 2 : 1;
    *bytes = 8 * (images * layout_most(&m->image) + layout_most(model_response_shape(m)) +
                  layout_most_of_channel(&m->image)) +
             fidelity_bytes(&m->image) + visibility_bytes(m);
    return PETSC_SUCCESS;
}

PetscErrorCode comparison_cost_with_visibility(const dataset *d, const model *m, double *bytes)
{
    if (m->preset->kind->has_visibility)
        return comparison_cost_with_map(d, m, bytes);
    return comparison_cost(d, m, bytes);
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
    memory_release(c->luma);
    c->luma = NULL;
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

PetscErrorCode comparison_baselines(comparison *c, json_t *row)
{
    const layout *shape = &c->data->model->image;
    luma_fidelity f;
    double largest;
    pair_record(&c->reference->read_as, &c->read_as, row);

    /* All three are defined between black and white, which luminances do not have. */
    if (c->data->reading.absolute)
        return PETSC_SUCCESS;
    if (!c->luma) {
        PetscCall(memory_allocate(2 * shape->channel_size * sizeof *c->luma, &c->luma));
        PetscCall(fidelity_luma(shape, c->reference->image, c->luma));
    }
    PetscCall(fidelity_luma(shape, c->image, c->luma + shape->channel_size));
    PetscCall(fidelity_of_luma(shape, c->luma, c->luma + shape->channel_size, &f));
    PetscCall(vector_largest_difference(c->reference->image, c->image, &largest));
    NUMBERS(row, {"psnr", largest > 0 ? f.psnr : NAN}, {"ssim", f.ssim}, {"ms-ssim", f.multiscale});
    return PETSC_SUCCESS;
}
