/* Training from the public interface: what every family shares, round its own `train`. */
#include "base/events.h"
#include "data/image_cache.h"
#include "model/trained.h"
#include "partition/memory.h"

enum { SKIP_UNUSABLE = READING_OPTION_COUNT, SHARED_OPTIONS };
static const call_option shared_options[] = {
    READING_OPTIONS, {"skip_unusable", CALL_WHOLE, 0, 0, 1, NULL}, {0}};

/* Parts the caller's options into those of the table above and the family's own. */
static void split_options(const striate_options *options, striate_options *shared, striate_options *own)
{
    *shared = (striate_options){.values = json_object()};
    *own = (striate_options){.values = json_object()};
    if (!options)
        return;
    own->monitor = options->monitor;
    json_object_update(own->values, options->values);
    for (const call_option *what = shared_options; what->name; what++) {
        json_object_set(shared->values, what->name, json_object_get(own->values, what->name));
        json_object_del(own->values, what->name);
    }
}

static PetscErrorCode check_none_skipped(json_t *skipped)
{
    CHECK_INPUT(json_object_size(skipped) == 0, "%s; set %s to train on the other images",
                json_string_value(json_object_iter_value(json_object_iter(skipped))),
                ARGUMENT("skip_unusable"));
    return PETSC_SUCCESS;
}

/* A copy is trained, and the model takes its arrays only if all went well. */
static PetscErrorCode train_copy(model *m, const image_source *images, PetscBool may_skip,
                                 const striate_options *options, striate_outcome *outcome)
{
    PetscLogEvent event;
    model *copy;
    PetscCall(model_copy(m, m->comm, &copy));
    PetscCall(event_begin("Training", &event));
    PetscErrorCode code = m->preset->kind->train(copy, images, options, outcome);
    PetscCall(event_end(event));
    if (!code && !may_skip)
        code = error_agree(m->comm, check_none_skipped(images->skipped));
    if (!code && outcome->reason != STRIATE_INTERRUPTED) {
        PetscCall(model_clear(m));
        model_forget(m);
        memcpy((void *)m->trained, (const void *)copy->trained, sizeof m->trained);
        memset((void *)copy->trained, 0, sizeof copy->trained);
    }
    PetscCall(striate_model_destroy(&copy));
    return code;
}

PetscErrorCode striate_model_train(striate_model *m, const char *const *inputs, int count,
                                   const striate_options *options, striate_outcome *outcome)
{
    striate_outcome ended = {.reason = STRIATE_CONVERGED};
    call_value value[SHARED_OPTIONS];
    striate_options shared, own;
    image_options reading = {0};
    input_list list = {0};
    CHECK_INPUT(m && inputs && count > 0, "striate_model_train needs a model and at least one input");
    CHECK_INPUT(m->preset->kind->train, "the model %s has nothing to train; hevs, hmax and population have",
                m->preset->name);
    split_options(options, &shared, &own);
    const image_source images = {
        .comm = m->comm, .inputs = &list, .reading = &reading, .skipped = json_object()};
    PetscErrorCode code = call_options_read(&shared, __func__, shared_options, value);
    if (!code)
        code = image_options_from(m->comm, value, &reading);
    reading.grey = m->preset->kind->grey;
    if (!code)
        code = inputs_list(m->comm, inputs, count, (listing_options){.stacks = reading.stacks}, &list);
    if (!code)
        code = train_copy(m, &images, (PetscBool)(value[SKIP_UNUSABLE].number > 0), &own, &ended);
    if (outcome)
        *outcome = ended;
    inputs_release(&list);
    memory_release(reading.spectra);
    json_decref(images.skipped);
    json_decref(shared.values);
    json_decref(own.values);
    return code;
}
