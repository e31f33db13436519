#include "model/viewing.h"

#include <strings.h>

/* NaN for what a description leaves as it is. */
typedef struct {
    double inches, width, height, metres; /* the diagonal; pixels; from the eye */
    double peak, black, ppd, absolute;
} conditions;

static const struct {
    const char *name;
    conditions are;
} displays[] = {{"monitor", {24, 1920, 1080, 0.6, 200, 0.2, NAN, 0}},
                {"monitor-4k", {27, 3840, 2160, 0.6, 200, 0.2, NAN, 0}},
                {"laptop", {14, 2560, 1600, 0.5, 300, 0.3, NAN, 0}},
                {"phone", {6.1, 2532, 1170, 0.35, 500, 0.05, NAN, 0}},
                {"television", {55, 3840, 2160, 2, 300, 0.1, NAN, 0}},
                {"absolute", {NAN, NAN, NAN, NAN, NAN, NAN, NAN, 1}}};

static PetscErrorCode read_name(const char *name, conditions *c)
{
    string known = {""};
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(displays); i++) {
        string_add_item(&known, ", ", displays[i].name);
        if (strcasecmp(name, displays[i].name) == 0) {
            *c = displays[i].are;
            return PETSC_SUCCESS;
        }
    }
    REFUSE("%s: there is no display '%s'; use one of %s, or write "
           "size=INCHES,resolution=WIDTHxHEIGHT,distance=METRES",
           ARGUMENT("display"), name, known.text);
}

static PetscErrorCode read_number(const char *key, const char *text, double low, double high,
                                  const char *unit, double *value)
{
    CHECK_INPUT(text && text_number(text, value) && *value >= low && *value <= high,
                "%s: %s is '%s'; give %g to %g %s", ARGUMENT("display"), key, text ? text : "", low, high,
                unit);
    return PETSC_SUCCESS;
}

static PetscErrorCode read_setting(const char *key, char *text, conditions *c)
{
    switch (text_word_index("size|distance|peak|black|ppd|resolution", key)) {
    case 0:
        return read_number(key, text, 0.1, 2000, "inches, as a number alone", &c->inches);
    case 1:
        return read_number(key, text, 0.01, 30, "metres, as a number alone", &c->metres);
    case 2:
        return read_number(key, text, 1e-3, 1e6, "cd/m2", &c->peak);
    case 3:
        return read_number(key, text, 0, 1e6, "cd/m2", &c->black);
    case 4:
        return read_number(key, text, 1, 1000, "pixels per degree", &c->ppd);
    case 5:
        PetscCall(
            read_number("the width", text_next(&text, 'x'), 1, 1e5, "pixels, as in 1920x1080", &c->width));
        return read_number("the height", text, 1, 1e5, "pixels, as in 1920x1080", &c->height);
    default:
        REFUSE("%s: '%s' is not understood; after any name, write KEY=VALUE with the keys size, resolution, "
               "distance, "
               "ppd, peak and black",
               ARGUMENT("display"), key);
    }
}

/* The pixels per degree are those at the middle of the screen. */
static PetscErrorCode read_conditions(const char *description, conditions *c)
{
    string copy = string_of("%s", description);
    char *rest = copy.text;
    *c = (conditions){NAN, NAN, NAN, NAN, NAN, NAN, NAN, NAN};
    if (description[strcspn(description, ",=")] != '=')
        PetscCall(read_name(text_next(&rest, ','), c));
    for (char *setting; (setting = text_next(&rest, ','));) {
        const char *key = text_next(&setting, '=');
        PetscCall(read_setting(key, setting, c));
    }
    const int given = !isnan(c->inches) + !isnan(c->width) + !isnan(c->metres);
    CHECK_INPUT(given == 0 || given == 3,
                "%s: the pixels per degree need all of size, resolution and distance", ARGUMENT("display"));
    if (given && isnan(c->ppd)) {
        const double pixel = 0.0254 * c->inches / hypot(c->width, c->height);
        c->ppd = M_PI / 180 / (2 * atan(pixel / 2 / c->metres));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode viewing_apply(const char *description, parameters *p)
{
    const argument_text origin = argument_spelling("display");
    conditions c;
    PetscCall(read_conditions(description, &c));
    if (!isnan(c.ppd))
        PetscCall(parameters_set(p, origin.text, "ppd", c.ppd));

    /* A named display still gives its ppd to a model that knows no luminance. */
    if (!parameters_have(p, "display", "peak")) {
        CHECK_INPUT(c.absolute != 1 && !strstr(description, "peak") && !strstr(description, "black"),
                    "%s: this model has no display, and so no luminance in cd/m2; use the model observer",
                    origin.text);
        return PETSC_SUCCESS;
    }
    const named_number settings[] = {
        {"display.peak", c.peak}, {"display.black", c.black}, {"display.absolute", c.absolute}};
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(settings); i++)
        if (!isnan(settings[i].value))
            PetscCall(parameters_set(p, origin.text, settings[i].name, settings[i].value));
    return PETSC_SUCCESS;
}

PetscBool viewing_gives_ppd(const char *description)
{
    conditions c;
    return (PetscBool)(read_conditions(description, &c) == PETSC_SUCCESS && !isnan(c.ppd));
}

screen viewing_display(const model *m)
{
    if (!parameters_have(&m->parameters, "display", "peak"))
        return (screen){.range = 100};
    return screen_of(&m->parameters, "display");
}

PetscBool viewing_is_absolute(const model *m)
{
    return (PetscBool)(parameters_have(&m->parameters, "display", "absolute") &&
                       parameter_of(&m->parameters, "display", "absolute", 0) != 0);
}
