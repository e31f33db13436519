#include "analysis/geometry/sensor.h"

#include <strings.h>

enum { LAYER, CHANNEL, BAND, ORIENTATION, ROW, COLUMN, KEYS };
static const char *const keys[KEYS] = {"layer", "channel", "band", "orientation", "row", "column"};

typedef struct {
    const char *text, *value[KEYS];
} request;

/* Leaves `number` as it is if the key is absent. */
static PetscErrorCode read_whole(const request *r, int key, ptrdiff_t low, ptrdiff_t high, ptrdiff_t *number)
{
    double value;
    if (!r->value[key])
        return PETSC_SUCCESS;
    CHECK_INPUT(text_number(r->value[key], &value) && value == floor(value) && value >= (double)low &&
                    value <= (double)high,
                "the sensor '%s' does not exist: %s is %s, and runs from %td to %td here", r->text, keys[key],
                r->value[key], low, high);
    *number = (ptrdiff_t)value;
    return PETSC_SUCCESS;
}

static PetscErrorCode read_name(const request *r, int key, const char *const *names, int count, int *index)
{
    string known = {""};
    for (int i = 0; r->value[key] && i < count; i++) {
        if (strcasecmp(r->value[key], names[i]) == 0) {
            *index = i;
            return PETSC_SUCCESS;
        }
        string_add(&known, "%s%s", i ? ", " : "", names[i]);
    }
    CHECK_INPUT(!r->value[key], "the sensor '%s' does not exist: %s is %s, and this layer has %s", r->text,
                keys[key], r->value[key], known.text[0] ? known.text : "no bands");
    return PETSC_SUCCESS;
}

static PetscErrorCode locate(const model *m, const request *r, sensor *s)
{
    const layout_group *image = &m->image.group[0];
    const char *bands[LAYOUT_MAX_GROUPS];
    ptrdiff_t layer = m->layer, orientation = 1;
    *s = (sensor){.pixel = {image->rows / 2, image->columns / 2}, .shape = &m->stage[0].out};
    PetscCall(read_whole(r, LAYER, 1, m->layer, &layer));
    s->layer = (int)layer;
    for (int i = 0; i < m->stages && m->stage[i].layer <= layer; i++)
        s->shape = &m->stage[i].out;
    for (int g = 0; g < s->shape->groups; g++) {
        bands[g] = s->shape->group[g].name;
        if (strcmp(bands[g], "scale1") == 0 || strcmp(bands[g], "scale2") == 0)
            s->group = g;
    }
    PetscCall(read_name(r, CHANNEL, m->preset->kind->schema.channels, s->shape->channels, &s->channel));
    PetscCall(read_name(r, BAND, bands, s->shape->groups, &s->group));
    const layout_group *g = &s->shape->group[s->group];
    PetscCall(read_whole(r, ORIENTATION, 1, g->planes, &orientation));
    PetscCall(read_whole(r, ROW, 0, image->rows - 1, &s->pixel[0]));
    PetscCall(read_whole(r, COLUMN, 0, image->columns - 1, &s->pixel[1]));
    s->plane = (int)orientation - 1;
    s->index = s->channel * s->shape->global_channel_size + g->global_offset +
               (s->plane * g->rows + s->pixel[0] * g->rows / image->rows) * g->columns +
               s->pixel[1] * g->columns / image->columns;
    return PETSC_SUCCESS;
}

PetscErrorCode sensor_find(const model *m, const char *text, sensor *result)
{
    string copy = string_of("%s", text);
    request r = {text, {NULL}};
    for (char *rest = copy.text, *value; (value = text_next(&rest, ','));) {
        const char *name = text_next(&value, '=');
        int key = 0;
        while (key < KEYS && strcasecmp(name, keys[key]) != 0)
            key++;
        CHECK_INPUT(
            key < KEYS && value,
            "the sensor '%s' is not understood at '%s'; write KEY=VALUE with commas between, and the keys "
            "layer, channel, band, orientation, row and column",
            text, name);
        r.value[key] = text_trim(value);
    }
    return locate(m, &r, result);
}

void sensor_describe(const model *m, const sensor *s, json_t *row)
{
    const layout_group *g = &s->shape->group[s->group];
    json_object_update_new(
        row, json_pack("{ss ss}", "channel", m->preset->kind->schema.channels[s->channel], "band", g->name));
    NUMBERS(row, {"layer", s->layer}, {"orientation", g->planes > 1 ? s->plane + 1 : NAN},
            {"row", (double)s->pixel[0]}, {"column", (double)s->pixel[1]}, {"index", (double)s->index});
}
