#include "base/parameters.h"

#include <strings.h>

static string plain_key(const parameter_section *section, const parameter *what)
{
    return string_of("%s%s%s", section->name, section->name[0] ? "." : "", what->name);
}

static string full_key(const parameters *p, const assignment *a)
{
    string key = plain_key(a->section, a->what);
    if (a->place.channel != EVERY)
        string_add(&key, ".%s", p->schema->channels[a->place.channel]);
    if (a->place.band == BAND_HIGHPASS || a->place.band == BAND_LOWPASS)
        string_add(&key, a->place.band == BAND_HIGHPASS ? ".highpass" : ".lowpass");
    else if (a->place.band != EVERY)
        string_add(&key, ".scale%d", a->place.band);
    if (a->place.orientation != EVERY)
        string_add(&key, ".orientation%d", a->place.orientation + 1);
    return key;
}

/* N from "scaleN" and the like, or 0. */
static int numbered(const char *word, const char *prefix)
{
    char *end;
    if (strncasecmp(word, prefix, strlen(prefix)) != 0)
        return 0;
    const long number = strtol(word + strlen(prefix), &end, 10);
    if (*end || number < 1 || number >= BAND_LOWPASS)
        return 0;
    return (int)number;
}

static PetscBool narrow(const parameter_schema *schema, const char *word, assignment *a)
{
    parameter_place *place = &a->place;
    for (int c = 0; c < 3; c++)
        if (!(a->what->flags & PARAMETER_SHARED) && place->channel == EVERY &&
            strcasecmp(word, schema->channels[c]) == 0) {
            place->channel = c;
            return PETSC_TRUE;
        }
    if (!(a->what->flags & PARAMETER_BY_BAND))
        return PETSC_FALSE;
    if (place->orientation == EVERY && numbered(word, "orientation"))
        place->orientation = numbered(word, "orientation") - 1;
    else if (place->band == EVERY && numbered(word, "scale"))
        place->band = numbered(word, "scale");
    else if (place->band == EVERY && strcasecmp(word, "highpass") == 0)
        place->band = BAND_HIGHPASS;
    else if (place->band == EVERY && strcasecmp(word, "lowpass") == 0)
        place->band = BAND_LOWPASS;
    else
        return PETSC_FALSE;
    return PETSC_TRUE;
}

static PetscErrorCode read_place(const parameter_schema *schema, const char *origin, const char *key,
                                 size_t stem, assignment *a)
{
    string words = string_of("%s", key + stem);
    char *rest = key[stem] ? words.text + 1 : NULL;
    for (const char *word; (word = text_next(&rest, '.'));) {
        if (narrow(schema, word, a))
            continue;
        CHECK_INPUT(!(a->what->flags & PARAMETER_SHARED),
                    "%s: %.*s has one value for the whole image; remove '.%s'", origin, (int)stem, key, word);
        REFUSE("%s: '%s' in %s is not understood; %.*s may be followed by a channel (%s, %s or %s)%s", origin,
               word, key, (int)stem, key, schema->channels[0], schema->channels[1], schema->channels[2],
               a->what->flags & PARAMETER_BY_BAND ? ", a band (highpass, scaleN, lowpass) and orientationN"
                                                  : "");
    }
    return PETSC_SUCCESS;
}

PetscErrorCode parameters_find(const parameter_schema *schema, const char *origin, const char *key,
                               assignment *a)
{
    nearest_word nearest = {{""}, 0};
    for (const parameter_section *section = schema->sections; section->name; section++)
        for (const parameter *what = section->table; what->name; what++) {
            const string known = plain_key(section, what);
            const size_t stem = strlen(known.text);
            if (strncasecmp(key, known.text, stem) == 0 && (key[stem] == '\0' || key[stem] == '.')) {
                *a = (assignment){section, what, {EVERY, EVERY, EVERY}, 0};
                return read_place(schema, origin, key, stem, a);
            }
            text_offer(&nearest, key, known.text);
            if (strcasecmp(key, what->name) == 0 && nearest.distance > 0)
                nearest = (nearest_word){known, 0};
        }
    REFUSE("%s: unknown parameter '%s'; the nearest known one is '%s'", origin, key, nearest.best.text);
}

static string range_of(const parameter *what)
{
    if (what->flags & PARAMETER_WORD)
        return text_word_choices(what->unit);
    string range = string_of(what->flags & PARAMETER_ABOVE_LOW ? "above %g, up to %g" : "%g to %g", what->low,
                             what->high);
    if (what->unit[0])
        string_add(&range, " %s", what->unit);
    return range;
}

PetscBool parameter_covers(parameter_place wide, parameter_place narrow_one)
{
    return (PetscBool)((wide.channel == EVERY || wide.channel == narrow_one.channel) &&
                       (wide.band == EVERY || wide.band == narrow_one.band) &&
                       (wide.orientation == EVERY || wide.orientation == narrow_one.orientation));
}

static PetscErrorCode assign(parameters *p, const char *origin, assignment a)
{
    int kept = 0;
    for (int i = 0; i < p->count; i++) {
        const assignment *old = &p->assigned[i];
        if (old->section != a.section || old->what != a.what || !parameter_covers(a.place, old->place))
            p->assigned[kept++] = *old;
    }
    CHECK_INPUT(kept < MAX_ASSIGNMENTS, "%s: more than %d separate values are set", origin, MAX_ASSIGNMENTS);
    p->assigned[kept] = a;
    p->count = kept + 1;
    return PETSC_SUCCESS;
}

/* Narrows `own` to what it shares with `other`, if it shares anything. */
static PetscBool intersect(int *own, int other)
{
    if (*own == EVERY)
        *own = other;
    return (PetscBool)(other == EVERY || *own == other);
}

/* The initial values and then each assignment are repeated, moved, on the places that they share with the
 * key. */
PetscErrorCode parameters_move(parameters *p, const assignment *key, double step)
{
    const parameters before = *p;
    const parameter *what = key->what;
    const int initials = what->flags & PARAMETER_SHARED ? 1 : 3;
    for (int i = -initials; i < before.count; i++) {
        assignment a = i >= 0 ? before.assigned[i]
                              : (assignment){key->section,
                                             what,
                                             {initials > 1 ? i + initials : EVERY, EVERY, EVERY},
                                             what->initial[i + initials]};
        if (a.section != key->section || a.what != what || !intersect(&a.place.channel, key->place.channel) ||
            !intersect(&a.place.band, key->place.band) ||
            !intersect(&a.place.orientation, key->place.orientation))
            continue;
        if (parameter_is_signed(what))
            a.value += step;
        else
            a.value *= exp(step);
        a.value = PetscClipInterval(a.value, what->low, what->high);
        PetscCall(assign(p, what->name, a));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode parameters_set(parameters *p, const char *origin, const char *key, double value)
{
    assignment a;
    PetscCall(parameters_find(p->schema, origin, key, &a));
    const parameter *what = a.what;
    CHECK_INPUT(value >= what->low && value <= what->high &&
                    !(what->flags & PARAMETER_ABOVE_LOW && value == what->low),
                "%s: %s is %g, which is out of range; its range is %s", origin, key, value,
                range_of(what).text);
    CHECK_INPUT(!(what->flags & PARAMETER_WHOLE) || value == floor(value),
                "%s: %s is %g; it must be a whole number", origin, key, value);
    a.value = value;
    return assign(p, origin, a);
}

PetscErrorCode parameters_set_text(parameters *p, const char *origin, const char *key, const char *value)
{
    assignment a;
    double number;
    PetscCall(parameters_find(p->schema, origin, key, &a));
    if (a.what->flags & PARAMETER_WORD) {
        number = text_word_index(a.what->unit, value);
        CHECK_INPUT(number >= 0, "%s: %s is '%s'; use %s", origin, key, value, range_of(a.what).text);
        return parameters_set(p, origin, key, number);
    }
    CHECK_INPUT(text_number(value, &number), "%s: %s is '%s', which is not a finite number; its range is %s",
                origin, key, value, range_of(a.what).text);
    CHECK_INPUT(!text_may_group_thousands(value),
                "%s: %s is '%s'; write it with a decimal point, or with no comma", origin, key, value);
    return parameters_set(p, origin, key, number);
}

static double look_up(const parameters *p, const parameter_section *section, const parameter *what,
                      parameter_place place)
{
    for (int i = p->count - 1; i >= 0; i--) {
        const assignment *a = &p->assigned[i];
        if (a->section == section && a->what == what && parameter_covers(a->place, place))
            return a->value;
    }
    return what->initial[what->flags & PARAMETER_SHARED ? 0 : place.channel];
}

parameter_place parameter_place_of(const layout *shape, int channel, int group, int plane)
{
    const layout_group *g = &shape->group[group];
    if (strcmp(g->name, "highpass") == 0)
        return (parameter_place){channel, BAND_HIGHPASS, EVERY};
    if (strcmp(g->name, "lowpass") == 0)
        return (parameter_place){channel, BAND_LOWPASS, EVERY};
    if (numbered(g->name, "scale"))
        return (parameter_place){channel, numbered(g->name, "scale"), plane};
    return (parameter_place){channel, EVERY, plane};
}

parameter_place parameter_place_of_piece(const layout *shape, int piece)
{
    const layout_piece at = layout_piece_at(shape, piece);
    return parameter_place_of(shape, at.channel, at.group, at.plane);
}

const parameter *parameter_named(const parameter *table, const char *name)
{
    for (; table->name; table++)
        if (strcmp(table->name, name) == 0)
            return table;
    return NULL;
}

static const parameter_section *section_named(const parameters *p, const char *name)
{
    for (const parameter_section *section = p->schema->sections; section->name; section++)
        if (strcmp(section->name, name) == 0)
            return section;
    return NULL;
}

const parameter *parameters_have(const parameters *p, const char *section, const char *name)
{
    const parameter_section *found = section_named(p, section);
    if (!found)
        return NULL;
    return parameter_named(found->table, name);
}

double parameter_at(const parameters *p, const char *section, const char *name, parameter_place place)
{
    const parameter *what = parameters_have(p, section, name);
    if (!what) {
        fprintf(stderr, "striate: internal error: the model has no parameter '%s' in '%s'\n", name, section);
        abort();
    }
    return look_up(p, section_named(p, section), what, place);
}

double parameter_of(const parameters *p, const char *section, const char *name, int channel)
{
    return parameter_at(p, section, name, (parameter_place){channel, EVERY, EVERY});
}

PetscErrorCode parameters_check_bands(const parameters *p, const char *section, int scales, int orientations)
{
    for (const assignment *a = p->assigned; a < p->assigned + p->count; a++) {
        if (strcmp(a->section->name, section) != 0)
            continue;
        int exists = a->place.band <= scales && a->place.orientation < orientations;
        if (a->place.band == BAND_HIGHPASS || a->place.band == BAND_LOWPASS)
            exists = scales > 0 && a->place.orientation == EVERY;
        CHECK_INPUT(exists || scales > 0,
                    "%s names a band that does not exist; the stage's input is no pyramid, and has %d "
                    "plane%s in each channel",
                    full_key(p, a).text, orientations, text_plural(orientations));
        CHECK_INPUT(exists,
                    "%s names a band that does not exist; there are %d scales of %d orientations, and the "
                    "residuals have no orientation",
                    full_key(p, a).text, scales, orientations);
    }
    return PETSC_SUCCESS;
}

static void dump_one(const parameters *p, const assignment *a, json_t *object)
{
    json_t *value;
    if (a->what->flags & PARAMETER_WORD)
        value = json_string(text_word_at(a->what->unit, (int)a->value).text);
    else if (a->what->flags & PARAMETER_WHOLE)
        value = json_integer((json_int_t)a->value);
    else
        value = json_real(a->value);
    json_object_set_new(object, full_key(p, a).text, value);
}

/* The value in each channel, and how many of them it takes to say so. */
static int channel_values(const parameters *p, const parameter_section *section, const parameter *what,
                          double value[3])
{
    for (int c = 0; c < 3; c++)
        value[c] = look_up(p, section, what, (parameter_place){c, EVERY, EVERY});
    if (value[0] == value[1] && value[0] == value[2])
        return 1;
    return 3;
}

/* An assignment by band that a later one overrides in some channels is written for the others alone. */
static void dump_bands(const parameters *p, const assignment *a, json_t *object)
{
    assignment each[3];
    for (int c = 0; c < 3; c++) {
        each[c] = *a;
        if (a->place.channel == EVERY)
            each[c].place.channel = c;
        else
            each[c].place.channel = a->place.channel;
        each[c].value = look_up(p, a->section, a->what, each[c].place);
    }
    if (each[0].value == a->value && each[1].value == a->value && each[2].value == a->value) {
        dump_one(p, a, object);
        return;
    }
    for (int c = 0; c < 3; c++) {
        json_object_del(object, full_key(p, &each[c]).text);
        dump_one(p, &each[c], object);
    }
}

void parameters_dump(const parameters *p, json_t *object)
{
    for (const parameter_section *section = p->schema->sections; section->name; section++)
        for (const parameter *what = section->table; what->name; what++) {
            double value[3];
            const int count = channel_values(p, section, what, value);
            if (what->flags & PARAMETER_OPTIONAL && count == 1 && value[0] == what->initial[0])
                continue;
            for (int c = 0; c < count; c++)
                dump_one(p, &(assignment){section, what, {count > 1 ? c : EVERY, EVERY, EVERY}, value[c]},
                         object);
            for (const assignment *a = p->assigned; a < p->assigned + p->count; a++)
                if (a->section == section && a->what == what &&
                    (a->place.band != EVERY || a->place.orientation != EVERY)) {
                    json_object_del(object, full_key(p, a).text);
                    dump_bands(p, a, object);
                }
        }
}

void parameters_print(const parameters *p, FILE *out)
{
    for (const parameter_section *section = p->schema->sections; section->name; section++)
        for (const parameter *what = section->table; what->name; what++) {
            double value[3];
            const int count = channel_values(p, section, what, value);
            string shown = string_of("%g", value[0]);
            if (what->flags & PARAMETER_WORD)
                shown = text_word_at(what->unit, (int)value[0]);
            else if (count == 3)
                string_add(&shown, "/%g/%g", value[1], value[2]);
            fprintf(out, "  %-26s %-11s %s (%s)\n", plain_key(section, what).text, shown.text, what->help,
                    range_of(what).text);
        }
}

void parameters_print_table(const parameter *table, FILE *out)
{
    const parameter_section sections[] = {{"", table}, {0}};
    const parameter_schema schema = {.sections = sections};
    parameters_print(&(parameters){.schema = &schema}, out);
}

json_t *parameters_describe(const parameters *p)
{
    json_t *rows = json_array();
    for (const parameter_section *section = p->schema->sections; section->name; section++)
        for (const parameter *what = section->table; what->name; what++) {
            json_t *row = json_pack("{ss ss ss}", "key", plain_key(section, what).text, "range",
                                    range_of(what).text, "meaning", what->help);
            const double value = look_up(p, section, what, (parameter_place){0, EVERY, EVERY});
            NUMBERS(row, {"value", value}, {"low", what->low}, {"high", what->high});
            if (what->flags & PARAMETER_WORD)
                json_object_set_new(row, "word", json_string(text_word_at(what->unit, (int)value).text));
            json_array_append_new(rows, row);
        }
    return rows;
}

PetscErrorCode parameters_get(const parameters *p, const char *origin, const char *key, double *value)
{
    assignment a;
    PetscCall(parameters_find(p->schema, origin, key, &a));
    a.place.channel = PetscMax(0, a.place.channel);
    *value = look_up(p, a.section, a.what, a.place);
    return PETSC_SUCCESS;
}
