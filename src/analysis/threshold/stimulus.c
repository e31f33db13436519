/* A stimulus has the luminance L (background + m mask + c direction target), where the mask and the target
 * are patterns of peak 1, and m and c their contrasts. */
#include "analysis/threshold/stimulus.h"

#include "data/generate.h"
#include "linear/colour.h"
#include "model/viewing.h"

/* In degrees. The least field has room for the observer's coarsest band. */
static const double LEAST_FIELD = 3, MATCHING_SIGMA = 1.5, BIPARTITE_RADIUS = 1;

static double number_or(const json_t *row, const char *key, double otherwise)
{
    if (json_object_get(row, key))
        return json_number_at(row, key);
    return otherwise;
}

static double sigma_of(const json_t *row)
{
    if (json_object_get(row, "bipartite"))
        return BIPARTITE_RADIUS / 2;
    return number_or(row, "sigma_deg", MATCHING_SIGMA);
}

static double carrier_of(const json_t *row)
{
    return fmax(number_or(row, "frequency_cpd", 0), number_or(row, "reference_cpd", 0));
}

/* The coarsest of 7.5, 15, 30 ... with three pixels for each cycle, as far as the envelope spreads the
 * spectrum. Halving ppd drops the pyramid's finest scale and leaves the others where they are. */
static double fitting_ppd(const json_t *row)
{
    const double highest = carrier_of(row) + 2.5 / (2 * M_PI * sigma_of(row));
    double ppd = 7.5;
    if (json_object_get(row, "bipartite"))
        return 60;
    while (ppd < 3 * highest && ppd < 500)
        ppd *= 2;
    return ppd;
}

static PetscErrorCode plan_file(json_t *row, const char *key, const image_options *reading)
{
    picture p;
    if (!json_object_get(row, key))
        return PETSC_SUCCESS;
    PetscCall(image_probe(PETSC_COMM_SELF, input_of_file(json_text_at(row, key)), reading, &p));
    CHECK_INPUT(!json_object_get(row, "rows") || (json_number_at(row, "rows") == (double)p.rows &&
                                                  json_number_at(row, "columns") == (double)p.columns),
                "the sizes differ: the mask %s is %.0f x %.0f pixels, and %s is %td x %td",
                json_text_at(row, "mask_file"), json_number_at(row, "columns"), json_number_at(row, "rows"),
                json_text_at(row, key), p.columns, p.rows);
    NUMBERS(row, {"rows", (double)p.rows}, {"columns", (double)p.columns},
            {"channels", fmax(json_number_at(row, "channels"), image_channels(&p, reading))});
    return PETSC_SUCCESS;
}

PetscErrorCode stimulus_plan(json_t *row, const image_options *reading)
{
    const int is_coloured = json_object_get(row, "direction") != NULL;
    CHECK_INPUT(!is_coloured || !reading->grey, "the stimulus %s is coloured, and the images are to be grey",
                json_text_at(row, "stimulus"));
    NUMBERS(row, {"channels", is_coloured ? 3 : 1});
    if (!json_object_get(row, "ppd"))
        NUMBERS(row, {"ppd", fitting_ppd(row)});
    const double ppd = json_number_at(row, "ppd");
    PetscCall(plan_file(row, "mask_file", reading));
    PetscCall(plan_file(row, "file", reading));
    if (!json_object_get(row, "rows")) {
        const double side = 32 * ceil(fmax(LEAST_FIELD, 6 * sigma_of(row)) * ppd / 32);
        NUMBERS(row, {"rows", side}, {"columns", side});
    }
    CHECK_INPUT(
        json_object_get(row, "mask_file") || json_object_get(row, "frequency_cpd") ||
            !(json_number_at(row, "mask_contrast") > 0),
        "the stimulus %s has no frequency that a masking grating could take; give an image as its mask",
        json_text_at(row, "stimulus"));
    if (!json_object_get(row, "file") && 2 * carrier_of(row) >= ppd)
        json_object_set_new(row, "note",
                            json_string(string_of("%g pixels per degree cannot show it", ppd).text));
    return PETSC_SUCCESS;
}

/* Two halves of a disc, which differ by 1. */
static double bipartite(const generator *g, double radius, double row, double column)
{
    const double y = row - (double)(g->rows - 1) / 2, x = column - (double)(g->columns - 1) / 2;
    if (hypot(x, y) > radius)
        return 0;
    return copysign(0.5, x);
}

/* A Gabor of the row's angle and phase, in every channel. */
static PetscErrorCode draw(const stimulus *s, double cpd, double sigma, Vec pattern)
{
    const layout *shape = &s->model->image;
    const layout_group *plane = &shape->group[0];
    const double ppd = json_number_at(s->row, "ppd");
    const int is_bipartite = json_object_get(s->row, "bipartite") != NULL;
    const generator g = {.rows = plane->rows,
                         .columns = plane->columns,
                         .period = ppd / cpd,
                         .sigma = ppd * sigma,
                         .angle = number_or(s->row, "angle", 0),
                         .phase = number_or(s->row, "phase", 0)};
    double *values;
    PetscCall(VecGetArray(pattern, &values));
    for (ptrdiff_t i = 0; i < shape->channel_size; i++) {
        const ptrdiff_t row = plane->own.first + i / plane->columns, column = i % plane->columns;
        if (is_bipartite)
            values[i] = bipartite(&g, ppd * BIPARTITE_RADIUS, (double)row, (double)column);
        else
            values[i] = generator_gabor(&g, (double)row, (double)column);
    }
    for (ptrdiff_t i = shape->channel_size; i < layout_size(shape); i++)
        values[i] = values[i - shape->channel_size];
    return VecRestoreArray(pattern, &values);
}

/* A grey file fills every channel. */
static PetscErrorCode read_file(const stimulus *s, const char *path, const image_options *reading, Vec light)
{
    image_options filling = *reading;
    picture p;
    filling.colour = (PetscBool)(s->model->image.channels == 3);
    return image_read(input_of_file(path), &filling, &s->model->image, light, &p);
}

/* The mean of the top row and the left column, over all channels. */
static PetscErrorCode border_level(const layout *shape, Vec light, double *level)
{
    const layout_group *plane = &shape->group[0];
    const double *values;
    *level = 0;
    PetscCall(VecGetArrayRead(light, &values));
    for (ptrdiff_t i = 0; i < layout_size(shape); i++)
        if (i % plane->columns == 0 || (plane->own.first == 0 && i % shape->channel_size < plane->columns))
            *level += values[i] / (double)(shape->channels * (plane->rows + plane->columns - 1));
    PetscCall(VecRestoreArrayRead(light, &values));
    return comm_sum(shape->comm, level, 1);
}

/* A file with negative values is the pattern itself, and so is a target on black. Any other is a picture of
 * the stimulus: a mask is then taken round its mean, and a target round its border and at a peak of 1. */
static PetscErrorCode read_pattern(const stimulus *s, const char *path, const image_options *reading,
                                   PetscBool is_mask, Vec pattern)
{
    const layout *shape = &s->model->image;
    double lowest, peak, level;
    generator g = {0};
    PetscCall(read_file(s, path, reading, pattern));
    PetscCall(VecMin(pattern, NULL, &lowest));
    PetscCall(VecNorm(pattern, NORM_INFINITY, &peak));
    PetscCall(VecSum(pattern, &level));
    CHECK_INPUT(isfinite(level), "%s has a value that is not finite; replace it", path);
    CHECK_INPUT(lowest < peak, "%s is an even field, with no pattern", path);
    level /= (double)layout_global_size(shape);
    if (!is_mask)
        PetscCall(border_level(shape, pattern, &level));
    if (generator_named(path))
        PetscCall(generator_parse(path, &g));
    const PetscBool has_contrast = (PetscBool)(generator_named(path) && generator_has_contrast(&g));
    if (has_contrast)
        level = g.mean;
    else if (lowest < 0 || (!is_mask && level < peak / 10))
        return PETSC_SUCCESS;

    PetscCall(VecShift(pattern, -level));
    if (has_contrast && !is_mask)
        return VecScale(pattern, 1 / (level * g.contrast));
    if (!is_mask)
        PetscCall(VecNorm(pattern, NORM_INFINITY, &level));
    return VecScale(pattern, 1 / level);
}

/* Multiplies each channel by its part of a colour of the row's, as the display's light. Without that colour
 * it is the display's white. */
static PetscErrorCode tint(const stimulus *s, const char *colour, double factor, Vec pattern)
{
    const layout *shape = &s->model->image;
    const json_t *given = json_object_get(s->row, colour);
    double xyz[3], rgb[3] = {1, 1, 1}, *values;
    for (int k = 0; k < 3; k++)
        xyz[k] = json_number_value(json_array_get(given, k));
    if (given)
        colour_of_tristimulus(xyz, rgb);
    factor *= json_number_at(s->row, "luminance") / viewing_display(s->model).range;
    PetscCall(VecGetArray(pattern, &values));
    for (int c = 0; c < shape->channels; c++)
        for (ptrdiff_t i = 0; i < shape->channel_size; i++)
            values[c * shape->channel_size + i] *= factor * rgb[c];
    return VecRestoreArray(pattern, &values);
}

static PetscErrorCode draw_mask(stimulus *s, const image_options *reading)
{
    const double contrast = number_or(s->row, "mask_contrast", 0);
    if (contrast == 0)
        return PETSC_SUCCESS;
    PetscCall(layout_vector(&s->model->image, &s->mask));
    if (json_object_get(s->row, "mask_file"))
        PetscCall(read_pattern(s, json_text_at(s->row, "mask_file"), reading, PETSC_TRUE, s->mask));
    else
        PetscCall(draw(s, json_number_at(s->row, "frequency_cpd"), INFINITY, s->mask));
    return tint(s, "background", contrast, s->mask);
}

PetscErrorCode stimulus_open(model *m, int layer, const json_t *row, const image_options *reading,
                             double criterion, stimulus *s)
{
    *s = (stimulus){.model = m, .row = row, .task.criterion = criterion};
    if (parameters_have(&m->parameters, "", "ppd"))
        PetscCall(
            parameters_set(&m->parameters, json_text_at(row, "stimulus"), "ppd", json_number_at(row, "ppd")));
    PetscCall(model_declare(m, (int)json_number_at(row, "channels"), (ptrdiff_t)json_number_at(row, "rows"),
                            (ptrdiff_t)json_number_at(row, "columns"), layer));
    PetscCall(model_prepare(m));
    PetscCall(LAYOUT_VECTORS(&m->image, &s->field, &s->task.background, &s->task.target));
    PetscCall(VecSet(s->field, 1));
    PetscCall(tint(s, "background", 1, s->field));
    PetscCall(VecShift(s->field, -viewing_display(m).black / viewing_display(m).range));
    PetscCall(VecCopy(s->field, s->task.background));
    PetscCall(draw_mask(s, reading));

    if (json_object_get(row, "reference_cpd")) {
        PetscCall(draw(s, json_number_at(row, "reference_cpd"), sigma_of(row), s->task.target));
        PetscCall(tint(s, "direction", 1, s->task.target));
        PetscCall(
            threshold_strength(m, s->task, json_number_at(row, "reference_contrast"), &s->task.criterion));
    }
    if (json_object_get(row, "file"))
        PetscCall(read_pattern(s, json_text_at(row, "file"), reading, PETSC_FALSE, s->task.target));
    else
        PetscCall(draw(s, json_number_at(row, "frequency_cpd"), sigma_of(row), s->task.target));
    return tint(s, "direction", 1, s->task.target);
}

PetscErrorCode stimulus_close(stimulus *s)
{
    return VECTORS_DESTROY(&s->field, &s->mask, &s->task.background, &s->task.target);
}

PetscErrorCode stimulus_threshold(stimulus *s, double factor, double *contrast)
{
    if (!(*contrast > 0))
        *contrast = number_or(s->row, "measured", 0.02);
    if (s->mask)
        PetscCall(VecWAXPY(s->task.background, factor, s->mask, s->field));
    *contrast *= factor;
    PetscCall(threshold_find(s->model, s->task, contrast));
    *contrast /= factor;
    return PETSC_SUCCESS;
}

PetscErrorCode stimulus_slopes(const stimulus *s, double factor, double contrast, const assignment *keys,
                               int count, double *slope, double *by_factor)
{
    PetscCall(threshold_slopes(s->model, s->task, factor * contrast, s->mask, keys, count, slope, by_factor));
    *by_factor = factor * *by_factor - 1;
    return PETSC_SUCCESS;
}
