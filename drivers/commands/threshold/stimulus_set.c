#include "commands/threshold/stimulus_set.h"

#include "analysis/fit/surrogate.h"
#include "analysis/threshold/stimulus.h"
#include "commands/shared/table_argument.h"
#include "data/generate.h"
#include "io/table/stimuli.h"
#include "model/viewing.h"
#include "run/terminal.h"

#include <strings.h>
#include <sys/stat.h>

/* Those of ModelFest. */
static const double USUAL_LUMINANCE = 30, USUAL_FILE_PPD = 120;

static void set_unless_given(json_t *row, const char *key, double value)
{
    if (!json_object_get(row, key) && !isnan(value))
        NUMBERS(row, {key, value});
}

/* Only the observer is the same at every ppd, so only it may have each Gabor drawn at one that suits. */
static double default_ppd(const dataset *d, const stimulus_defaults *defaults)
{
    if (isnan(defaults->ppd) && !d->model->preset->kind->has_visibility)
        return model_pixels_per_degree(d->model);
    return defaults->ppd;
}

static PetscErrorCode add_planned(const dataset *d, json_t *row, json_t *rows)
{
    json_array_append_new(rows, row);
    set_unless_given(row, "luminance", USUAL_LUMINANCE);
    set_unless_given(row, "weight", 1);
    return stimulus_plan(row, &d->reading);
}

/* A row without a mask of its own is added once for each contrast of the command's mask. */
static PetscErrorCode add_row(const dataset *d, json_t *row, const stimulus_defaults *defaults, json_t *rows)
{
    set_unless_given(row, "ppd", default_ppd(d, defaults));
    set_unless_given(row, "luminance", defaults->luminance);
    if (json_object_get(row, "mask_contrast") || defaults->contrast_count == 0)
        return add_planned(d, json_deep_copy(row), rows);
    for (int i = 0; i < defaults->contrast_count; i++) {
        json_t *masked = NUMBERS(json_deep_copy(row), {"mask_contrast", defaults->contrasts[i]});
        json_object_del(masked, "measured");
        if (defaults->mask)
            json_object_set_new(masked, "mask_file", json_text(defaults->mask));
        PetscCall(add_planned(d, masked, rows));
    }
    return PETSC_SUCCESS;
}

static PetscBool is_in_range(const json_t *row, const json_t *settings)
{
    const double luminance = json_number_at(row, "luminance");
    return (PetscBool) !(luminance < json_number_at(settings, "min_luminance") ||
                         luminance > json_number_at(settings, "max_luminance"));
}

/* A table that names no study is one study, under its own name. */
static PetscErrorCode add_table(const dataset *d, const char *argument, json_t *settings, const json_t *table,
                                const stimulus_defaults *defaults, json_t *rows)
{
    const json_t *listed = json_object_get(table, "stimuli");
    const size_t before = json_array_size(rows);
    PetscBool assumed = PETSC_FALSE;
    for (size_t i = 0; i < json_array_size(listed); i++) {
        json_t *row = json_array_get(listed, i);
        if (!is_in_range(row, settings))
            continue;
        json_object_update(row, settings);
        json_object_del(row, "path");
        json_object_update_new(row, json_pack("{so sO}", "table", json_text(argument), "fingerprint",
                                              json_object_get(table, "fingerprint")));
        if (!json_object_get(row, "study"))
            json_object_set_new(row, "study", json_text(json_text_at(settings, "path")));
        if ((json_object_get(row, "file") || json_object_get(row, "mask_file")) &&
            !json_object_get(row, "ppd") && isnan(default_ppd(d, defaults))) {
            NUMBERS(row, {"ppd", USUAL_FILE_PPD});
            assumed = PETSC_TRUE;
        }
        PetscCall(add_row(d, row, defaults, rows));
    }
    CHECK_INPUT(json_array_size(rows) > before, "%s: no stimulus is in that range of luminance", argument);
    if (assumed)
        warn("%s gives no ppd for its images, so %g is taken; write %s,ppd=N for another", argument,
             USUAL_FILE_PPD, argument);
    return PETSC_SUCCESS;
}

/* An image is seen at the model's ppd, and a generated one has its mean on the model's display. */
static PetscErrorCode describe_image(const dataset *d, const char *argument,
                                     const stimulus_defaults *defaults, json_t *row)
{
    const screen display = viewing_display(d->model);
    string path = string_of("%s", argument);
    double ppd = model_pixels_per_degree(d->model);
    generator g = {0};
    struct stat status;
    if (strncasecmp(argument, "gen:gabor", strlen("gen:gabor")) == 0 && !strstr(argument, "ppd") &&
        !isnan(ppd))
        string_add(&path, ",ppd=%.17g", ppd);
    if (generator_named(argument))
        PetscCall(generator_parse(path.text, &g));
    CHECK_INPUT(g.count <= 1, "%s: a stimulus is one image; leave out the count", argument);
    if (g.ppd > 0)
        ppd = g.ppd;
    if (g.ppd > 0)
        NUMBERS(row, {"frequency_cpd", ppd / g.period}, {"sigma_deg", g.sigma / ppd}, {"angle", g.angle},
                {"phase", g.phase});
    if (g.mean > 0 && isnan(defaults->luminance) && !viewing_is_absolute(d->model))
        NUMBERS(row, {"luminance", display.black + display.range * g.mean});
    json_object_update_new(
        row, json_pack("{so so}", "stimulus", json_text(argument), "file", json_text(path.text)));
    set_unless_given(row, "ppd", ppd);

    /* A run must not resume on another image of the same name. */
    if (stat(argument, &status) == 0)
        NUMBERS(row, {"bytes", (double)status.st_size},
                {"changed", (double)status.st_mtim.tv_sec + 1e-9 * (double)status.st_mtim.tv_nsec});
    return PETSC_SUCCESS;
}

PetscErrorCode stimulus_set_add(const dataset *d, const char *argument, const char *keys,
                                const stimulus_defaults *defaults, json_t *rows)
{
    struct stat status;
    CHECK_INPUT(stat(argument, &status) != 0 || !S_ISDIR(status.st_mode),
                "%s is a folder; name a table of stimuli, or the images themselves", argument);
    json_t *settings = json_object(), *table = NULL;
    PetscErrorCode code;
    if (generator_named(argument) || picture_file_role(argument) == ROLE_IMAGE) {
        code = describe_image(d, argument, defaults, settings);
        if (!code)
            code = add_row(d, settings, defaults, rows);
    } else {
        code = table_argument_read(argument, keys, settings);
        if (!code)
            code = stimuli_read(json_text_at(settings, "path"), &table);
        if (!code)
            code = add_table(d, argument, settings, table, defaults, rows);
    }
    json_decref(settings);
    json_decref(table);
    return code;
}

static PetscErrorCode add_gabor(const dataset *d, const char *name, json_t *row,
                                const stimulus_defaults *defaults, json_t *rows)
{
    json_object_set_new(row, "stimulus", json_string(name));
    const PetscErrorCode code = add_row(d, row, defaults, rows);
    json_decref(row);
    return code;
}

PetscErrorCode stimulus_set_add_standard(const dataset *d, const stimulus_defaults *defaults, json_t *rows)
{
    static const double frequencies[] = {0.25, 0.35, 0.5, 0.7, 1, 1.4, 2, 2.8, 4, 5.6, 8, 11, 16, 22, 30};
    static const double masks[] = {0, 0.002, 0.004, 0.008, 0.016, 0.03, 0.06, 0.12, 0.25, 0.5};
    stimulus_defaults masked = *defaults;
    const stimulus_defaults alone = {.ppd = defaults->ppd, .luminance = defaults->luminance};
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(frequencies); i++)
        PetscCall(add_gabor(d, string_of("%g cpd", frequencies[i]).text,
                            NUMBERS(NULL, {"frequency_cpd", frequencies[i]}, {"sigma_deg", 1}, {"phase", 90}),
                            &alone, rows));
    if (masked.contrast_count == 0 || masked.mask) {
        masked = alone;
        masked.contrast_count = PETSC_STATIC_ARRAY_LENGTH(masks);
        memcpy(masked.contrasts, masks, sizeof masks);
    }
    return add_gabor(d, "2 cpd on a grating", NUMBERS(NULL, {"frequency_cpd", 2}, {"sigma_deg", 0.5}),
                     &masked, rows);
}

void stimulus_set_stand_in(dataset *d, const json_t *rows, json_t *arguments)
{
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        char *text = json_dumps(row, JSON_COMPACT);
        d->inputs.fingerprint = text_hash(d->inputs.fingerprint, text);
        free(text);

        json_array_append_new(
            arguments,
            json_string(string_of("gen:noise,size=%.0fx%.0f,channels=%.0f", json_number_at(row, "columns"),
                                  json_number_at(row, "rows"), json_number_at(row, "channels"))
                            .text));
    }
}

PetscBool stimulus_has_factor(const json_t *row)
{
    return (PetscBool)(json_object_get(row, "measured") && !json_object_get(row, "reference_cpd") &&
                       !json_object_get(row, "note"));
}

static PetscErrorCode measure_open(stimulus *s, const threshold_request *request, double *measured)
{
    double contrast = request->guess;
    PetscCall(stimulus_threshold(s, request->factor, &contrast));
    measured[MEASURED_VALUE] = log(contrast);
    if (isnan(contrast) || !request->with_slopes)
        return PETSC_SUCCESS;
    return stimulus_slopes(s, request->factor, contrast, request->keys, request->count,
                           measured + MEASURED_SLOPES, measured + MEASURED_BY_FACTOR);
}

PetscErrorCode stimulus_measure(const dataset *d, const json_t *row, const threshold_request *request,
                                double *measured)
{
    stimulus s;
    measured[MEASURED_VALUE] = NAN;
    measured[MEASURED_BY_FACTOR] = -1;
    if (json_object_get(row, "note"))
        return PETSC_SUCCESS;
    const parameters before = d->model->parameters;
    progress_detail("%s", json_text_at(row, "stimulus"));
    PetscErrorCode code = stimulus_open(d->model, d->layer, row, &d->reading, request->criterion, &s);
    if (!code)
        code = measure_open(&s, request, measured);
    d->model->parameters = before;
    PetscCall(stimulus_close(&s));
    return code;
}
