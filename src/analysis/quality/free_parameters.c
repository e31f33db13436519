#include "analysis/quality/free_parameters.h"

#include "partition/memory.h"

enum { CHANNELS = 3, HIGHPASS_SLOT = 0, LOWPASS_SLOT = 1, FIRST_BAND_SLOT = 2 };

/* An image that has room for every band. */
static PetscErrorCode declare(const free_parameters *f)
{
    return model_declare(f->model, CHANNELS, 512, 512, f->layer);
}

double free_parameter_value(const assignment *key, const parameters *values)
{
    const parameter_place first = {PetscMax(0, key->place.channel), key->place.band, key->place.orientation};
    return parameter_at(values, key->section->name, key->what->name, first);
}

void free_parameter_bounds(const free_parameters *f, int k, double *low, double *high)
{
    const parameter *what = f->key[k].what;
    const double value = free_parameter_value(&f->key[k], &f->start);
    if (parameter_is_signed(what)) {
        *low = what->low - value;
        *high = what->high - value;
    } else {
        *low = log(what->low / value);
        *high = log(what->high / value);
    }
}

/* One key for each parameter that a step can move, but for the viewing conditions. */
static string all_keys(const parameters *p)
{
    string keys = {""};
    for (const parameter_section *section = p->schema->sections; section->name; section++) {
        if (!section->name[0] || strcmp(section->name, "display") == 0)
            continue;
        for (const parameter *what = section->table; what->name; what++)
            if (!(what->flags & PARAMETER_WHOLE) &&
                (parameter_is_signed(what) || parameter_of(p, section->name, what->name, 0) != 0))
                string_add_item(&keys, ",", string_of("%s.%s", section->name, what->name).text);
    }
    return keys;
}

static PetscErrorCode add_key(free_parameters *f, const char *name)
{
    const argument_text argument = argument_spelling("free");
    CHECK_INPUT(f->count < MAX_FREE, "%s names more than %d parameters", argument.text, MAX_FREE);
    assignment *key = &f->key[f->count];
    PetscCall(parameters_find(f->start.schema, argument.text, name, key));
    CHECK_INPUT(!(key->what->flags & PARAMETER_WHOLE), "%s: %s is a whole number, which cannot be fitted",
                argument.text, name);

    const double value = free_parameter_value(key, &f->start);
    CHECK_INPUT(value != 0 || parameter_is_signed(key->what),
                "%s: %s is 0, and a fit finds factors; give it a start with %s", argument.text, name,
                ARGUMENT("set"));
    for (const assignment *other = f->key; other < key; other++)
        CHECK_INPUT(other->what != key->what || other->section != key->section ||
                        memcmp(&other->place, &key->place, sizeof key->place) != 0,
                    "%s names %s twice", argument.text, name);
    json_array_append_new(f->names, json_text(name));
    f->count++;
    return parameters_set(&f->model->parameters, argument.text, name, value);
}

static PetscBool is_final_gain(const free_parameters *f, int k)
{
    const stage *last = &f->model->stage[f->model->stages - 1];
    return (PetscBool)(f->key[k].what->flags & PARAMETER_GAIN &&
                       strcmp(f->key[k].section->name, stage_section(last)) == 0);
}

/* Gains have exact slopes if they belong to the last stage and space is pooled first, with a fixed exponent
 * after it. */
static PetscBool has_exact_gains(const free_parameters *f)
{
    PetscBool found = PETSC_FALSE;
    if (f->model->preset->kind->has_visibility || parameter_of(&f->start, "pooling", "bands_first", 0) != 0)
        return PETSC_FALSE;
    for (int k = 0; k < f->count; k++) {
        if (strcmp(f->key[k].what->name, "bands") == 0)
            return PETSC_FALSE;
        if (is_final_gain(f, k))
            found = PETSC_TRUE;
    }
    return found;
}

/* Saved passes keep this order. A response without scales has its planes where the first scale would be. */
static ptrdiff_t band_index(const free_parameters *f, parameter_place place)
{
    ptrdiff_t slot = FIRST_BAND_SLOT + PetscMax(0, place.orientation);
    if (place.band == BAND_HIGHPASS)
        slot = HIGHPASS_SLOT;
    else if (place.band == BAND_LOWPASS)
        slot = LOWPASS_SLOT;
    else if (place.band != EVERY)
        slot += (ptrdiff_t)(place.band - 1) * f->orientations;
    return CHANNELS * slot + place.channel;
}

static void mark_covered(const free_parameters *f, parameter_place place)
{
    for (place.channel = 0; place.channel < CHANNELS; place.channel++)
        for (int k = 0; k < f->count; k++)
            f->covered[k * f->bands + band_index(f, place)] = parameter_covers(f->key[k].place, place);
}

static PetscErrorCode list_bands(free_parameters *f)
{
    const stage *last = &f->model->stage[f->model->stages - 1];
    const int scales = PetscMax(1, last->scales);
    f->orientations = PetscMax(1, last->orientations);
    f->bands = (ptrdiff_t)CHANNELS * (FIRST_BAND_SLOT + scales * f->orientations);
    PetscCall(memory_allocate(f->count * f->bands * sizeof *f->covered, &f->covered));
    mark_covered(f, (parameter_place){.band = BAND_HIGHPASS, .orientation = EVERY});
    mark_covered(f, (parameter_place){.band = BAND_LOWPASS, .orientation = EVERY});
    for (int scale = 1; scale <= scales; scale++)
        for (int o = 0; o < f->orientations; o++)
            mark_covered(f, (parameter_place){.band = last->scales ? scale : EVERY, .orientation = o});
    return PETSC_SUCCESS;
}

PetscErrorCode free_parameters_create(model *m, int layer, const char *keys, free_parameters *f)
{
    *f = (free_parameters){
        .model = m, .layer = layer, .start = m->parameters, .names = json_array(), .bands = 1};
    PetscCall(declare(f));
    f->inverts = (PetscBool)!model_why_not_invertible(m);
    string list = keys ? string_of("%s", keys) : model_fitted_keys(m);
    if (strcmp(list.text, "all") == 0)
        list = all_keys(&m->parameters);
    for (char *rest = list.text, *name; (name = text_next(&rest, ','));)
        PetscCall(add_key(f, name));

    /* The model refuses keys for bands that it lacks. */
    PetscCall(declare(f));
    m->parameters = f->start;
    f->by_band = has_exact_gains(f);
    if (f->by_band)
        PetscCall(list_bands(f));
    return PETSC_SUCCESS;
}

void free_parameters_destroy(free_parameters *f)
{
    json_decref(f->names);
    memory_release(f->covered);
}

void free_parameters_pose(const free_parameters *f, fit_problem *p)
{
    p->free = f->count;
    p->bands = f->bands;
    p->exponent = parameter_of(&f->start, "pooling", "bands", 0);
    for (int k = 0; k < f->count; k++)
        if (f->by_band && is_final_gain(f, k))
            p->exact[k] = f->covered + k * f->bands;
}

PetscErrorCode free_parameters_apply(const free_parameters *f, const double *logs, PetscBool *usable)
{
    f->model->parameters = f->start;
    for (int k = 0; k < f->count; k++)
        if (logs[k] != 0)
            PetscCall(parameters_move(&f->model->parameters, &f->key[k], logs[k]));
    *usable = (PetscBool)(declare(f) == PETSC_SUCCESS);
    if (*usable && f->inverts && model_why_not_invertible(f->model))
        *usable = PETSC_FALSE;
    return PETSC_SUCCESS;
}

void free_parameters_norms(const free_parameters *f, const pooled_distance *pooled, double *norms)
{
    if (!f->by_band) {
        norms[0] = pooled->distance;
        return;
    }
    for (int b = 0; b < pooled->bands; b++)
        norms[band_index(f, parameter_place_of_piece(model_response_shape(f->model), b))] = pooled->norm[b];
}
