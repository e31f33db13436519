/* Damage and its decoders, as the public interface has them. */
#include "analysis/invert/decoder.h"
#include "analysis/invert/invert.h"
#include "analysis/invert/layerwise.h"
#include "base/result_table.h"
#include "partition/memory.h"

#include <striate/decoding.h>

/* In the order of degradation_kind. */
enum { DAMAGE_OPTION_COUNT = DEGRADATIONS - 1 };
#define DAMAGE_OPTIONS                                                                    \
    {"noise", CALL_NUMBER, 0, 0, 1e6, NULL}, {"poisson", CALL_NUMBER, 0, 0, 1e6, NULL},   \
        {"quantize", CALL_NUMBER, 0, 0, 1e6, NULL}, {"keep", CALL_NUMBER, 0, 0, 1, NULL}, \
        {"keep_random", CALL_NUMBER, 0, 0, 1, NULL},                                      \
    {                                                                                     \
        "pool", CALL_NUMBER, 0, 0, 100, NULL                                              \
    }

static PetscErrorCode read_damage(const call_option *table, const call_value *value, degradation *damage)
{
    *damage = (degradation){DEGRADE_NOTHING, 0};
    for (int i = 0; i < DAMAGE_OPTION_COUNT; i++) {
        if (!value[i].given)
            continue;
        CHECK_INPUT(damage->kind == DEGRADE_NOTHING, "%s and %s are two kinds of damage; give one",
                    ARGUMENT(table[damage->kind - 1].name), ARGUMENT(table[i].name));
        *damage = (degradation){(degradation_kind)(i + 1), value[i].number};
    }
    return PETSC_SUCCESS;
}

PetscErrorCode striate_degrade(striate_model *m, const striate_options *options, Vec response)
{
    enum { SEED = DAMAGE_OPTION_COUNT, OPTIONS };
    static const call_option table[] = {DAMAGE_OPTIONS, SEED_OPTION, {0}};
    call_value value[OPTIONS];
    degradation damage;
    PetscCall(call_options_read(options, __func__, table, value));
    PetscCall(read_damage(table, value, &damage));
    CHECK_INPUT(damage.kind != DEGRADE_NOTHING,
                "no damage is named; give noise, poisson, quantize, keep, keep_random or pool");
    PetscCall(invert_check_response(m, response));
    return degrade(damage, degradation_draws(damage, (uint64_t)value[SEED].number, "input", 0),
                   model_response_shape(m), response);
}

struct striate_decoder {
    model *model;
    decoding how;
    input_list images;
    regression *regression;
};

static PetscErrorCode report_image(void *context, input item, model *copy, ptrdiff_t number, ptrdiff_t count)
{
    const striate_decoder *d = context;
    const striate_progress progress = {
        .task = "regression", .step = (int)number, .residual = NAN, .value = NAN};
    unsigned actions;
    (void)item;
    (void)count;
    PetscCall(monitor_step(d->how.monitor, copy->comm, progress, &actions));
    RAISE_UNLESS(!(actions & MONITOR_STOP), STRIATE_ERR_INTERRUPTED, "the monitor stopped the training");
    return PETSC_SUCCESS;
}

static PetscErrorCode list_training(striate_decoder *d, const char *path, double seed)
{
    static const call_option reading_table[] = {READING_OPTIONS, {0}};
    call_value reading[READING_OPTION_COUNT];
    PetscCall(call_options_read(NULL, __func__, reading_table, reading));
    reading[READING_SEED].number = seed;
    PetscCall(image_options_from(d->model->comm, reading, &d->how.training.reading));
    return inputs_list(d->model->comm, &path, 1, (listing_options){0}, &d->images);
}

PetscErrorCode striate_decoder_create(striate_model *m, const striate_options *options,
                                      striate_decoder **result)
{
    enum { WHICH = DAMAGE_OPTION_COUNT, PRIOR, FIT_STEPS, TRAIN, PATCHES, SEED, OPTIONS };
    static const call_option table[] = {
        DAMAGE_OPTIONS,
        {"decoder", CALL_WORD, DECODER_REGULARIZED - DECODER_LINEAR, 0, 0, INEXACT_DECODER_WORDS},
        {"prior", CALL_NUMBER, 1, 1e-6, 1e6, NULL},
        {"fit_steps", CALL_WHOLE, 400, 1, 1e6, NULL},
        {"train", CALL_TEXT, 0, 0, 0, NULL},
        {"patches", CALL_WHOLE, 24000, 256, 1e7, NULL},
        SEED_OPTION,
        {0}};
    call_value value[OPTIONS];
    degradation damage;
    striate_decoder *d;
    CHECK_RESULT(result);
    *result = NULL;
    CHECK_INPUT(m, "the model is NULL");
    PetscCall(call_options_read(options, __func__, table, value));
    PetscCall(read_damage(table, value, &damage));

    const decoder which = (decoder)(DECODER_LINEAR + (int)value[WHICH].number);
    const PetscBool is_trained = value[TRAIN].given;
    PetscCall(memory_allocate(sizeof *d, &d));
    d->model = m;
    d->how = (decoding){.decoder = which,
                        .damage = damage,
                        .may_be_edited = PETSC_TRUE,
                        .prior_weight = value[PRIOR].number,
                        .max_steps = (int)value[FIT_STEPS].number,
                        .has_own_training = is_trained,
                        .training = {.name = "the response",
                                     .images = &d->images,
                                     .patches = (ptrdiff_t)value[PATCHES].number,
                                     .kernel = (PetscBool)(which == DECODER_KERNEL ||
                                                           (which == DECODER_REGULARIZED && is_trained)),
                                     .skipped = json_array(),
                                     .admit = report_image,
                                     .context = d},
                        .regression = &d->regression};
    const PetscErrorCode code =
        list_training(d, is_trained ? value[TRAIN].text : GENERATED_TRAINING, value[SEED].number);
    if (code)
        PetscCall(striate_decoder_destroy(&d));
    *result = d;
    return code;
}

PetscErrorCode striate_decoder_destroy(striate_decoder **d)
{
    if (!d || !*d)
        return PETSC_SUCCESS;
    regression_destroy((*d)->regression);
    inputs_release(&(*d)->images);
    memory_release((*d)->how.training.reading.spectra);
    json_decref((*d)->how.training.skipped);
    memory_release(*d);
    *d = NULL;
    return PETSC_SUCCESS;
}

static json_t *describe(const decoding *how, decoding_result result)
{
    const json_t *skipped = how->training.skipped;
    const ptrdiff_t count = (ptrdiff_t)json_array_size(skipped);
    string warning = {""};
    if (count > 0)
        warning = string_of("%td image%s could not be trained on, such as %s", count, text_plural(count),
                            json_string_value(json_array_get(skipped, 0)));
    json_t *row = json_pack("{ss so}", "outcome", outcome_name(result.outcome.reason), "warning",
                            json_text(warning.text));
    return NUMBERS(row, {"steps", result.outcome.steps}, {"regression_share", result.regression_share});
}

PetscErrorCode striate_decode(striate_decoder *d, Vec response, const striate_options *options, Vec image,
                              striate_table **report)
{
    static const call_option table[] = {{"brightest", CALL_NUMBER, INFINITY, 1, 1e300, NULL}, {0}};
    call_value brightest;
    decoding_result result;
    CHECK_INPUT(d, "the decoder is NULL");
    PetscCall(call_options_read(options, __func__, table, &brightest));
    PetscCall(invert_check_vectors(d->model, response, image));
    if (d->how.decoder == DECODER_LAYERWISE || d->how.decoder == DECODER_REGULARIZED)
        PetscCall(layerwise_check(d->model));
    d->how.brightest = brightest.number;
    d->how.monitor = call_options_monitor(options);
    json_array_clear(d->how.training.skipped);
    const PetscErrorCode code = decode_response(d->model, &d->how, response, image, &result);
    if (code == STRIATE_ERR_INTERRUPTED)
        result.outcome.reason = STRIATE_INTERRUPTED;
    else
        PetscCall(code);
    return result_table_create(describe(&d->how, result), report);
}
