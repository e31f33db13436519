/* A model's parameters. Each is declared once, in a table beside its stage; files, --set, --help, validation
 * and provenance all read those tables.
 *
 * A key is SECTION.NAME, and may go on to a channel, a band and an orientation: `contrast.b.T`,
 * `wavelet.gain.A.scale2.orientation1`. Of two assignments to one value, the later wins. */
#ifndef STRIATE_BASE_PARAMETERS_H
#define STRIATE_BASE_PARAMETERS_H

#include "base/text.h"
#include "partition/layout.h"

enum {
    PARAMETER_WHOLE = 1,     /* an integer */
    PARAMETER_SHARED = 2,    /* the same in every channel */
    PARAMETER_BY_BAND = 4,   /* may differ by band */
    PARAMETER_ABOVE_LOW = 8, /* the low limit itself is not allowed */
    PARAMETER_GAIN = 16,     /* its bands of the stage's output are proportional to it */
    PARAMETER_WORD =
        32, /* one of the words in its `unit`, as in "periodic|mirror"; its value is the word's place */
    PARAMETER_OPTIONAL =
        64, /* dumps leave it out at its initial value, so runs from before it existed still resume */
    SHARED_WORD = PARAMETER_SHARED | PARAMETER_WHOLE | PARAMETER_WORD,
    SHARED_COUNT = PARAMETER_SHARED | PARAMETER_WHOLE,
    SHARED_POSITIVE = PARAMETER_SHARED | PARAMETER_ABOVE_LOW,
};

typedef struct {
    const char *name, *unit;
    double initial[3]; /* by channel */
    double low, high;
    unsigned flags;
    const char *help;
} parameter;

typedef struct {
    const char *name;       /* empty for keys at the top level */
    const parameter *table; /* ends with a NULL name */
} parameter_section;

typedef struct {
    const char *channels[3];
    const parameter_section *sections; /* ends with a NULL name */
} parameter_schema;

/** Scales count from 1; orientations count from 0 here, and from 1 in keys. */
enum { EVERY = -1, BAND_HIGHPASS = 0, BAND_LOWPASS = 99 };

typedef struct {
    int channel, band, orientation;
} parameter_place;

typedef struct {
    const parameter_section *section;
    const parameter *what;
    parameter_place place;
    double value;
} assignment;

enum { MAX_ASSIGNMENTS = 2048 };

typedef struct {
    const parameter_schema *schema;
    int count;
    assignment assigned[MAX_ASSIGNMENTS];
} parameters;

/** `origin` says, in a refusal, where the key came from. */
PetscErrorCode parameters_set(parameters *p, const char *origin, const char *key, double value);
PetscErrorCode parameters_set_text(parameters *p, const char *origin, const char *key, const char *value);

/** The parameter and the places that a key names. Its value is 0. */
PetscErrorCode parameters_find(const parameter_schema *schema, const char *origin, const char *key,
                               assignment *a);
PetscBool parameter_covers(parameter_place wide, parameter_place narrow_one);

static inline PetscBool parameter_is_signed(const parameter *what)
{
    return (PetscBool)(what->low < 0);
}

/** Multiplies every value that `key` reaches by exp(step) or, if it may be negative, adds the step, as far as
 * its range allows. */
PetscErrorCode parameters_move(parameters *p, const assignment *key, double step);

/** The place of one plane of a layout. Planes that belong to no pyramid have no band. */
parameter_place parameter_place_of(const layout *shape, int channel, int group, int plane);
parameter_place parameter_place_of_piece(const layout *shape, int piece);

/** The entry of a table; NULL if it has none of that name. */
const parameter *parameter_named(const parameter *table, const char *name);

/** The declaration of a parameter; NULL if the model has none of that name. */
const parameter *parameters_have(const parameters *p, const char *section, const char *name);

/** The value at a place, or in a channel. To ask for one that the model lacks is a fault of the code, and
 * ends the program. */
double parameter_at(const parameters *p, const char *section, const char *name, parameter_place place);
double parameter_of(const parameters *p, const char *section, const char *name, int channel);

/** Refuses assignments to bands that a pyramid of this shape lacks. */
PetscErrorCode parameters_check_bands(const parameters *p, const char *section, int scales, int orientations);

/** Adds every value to `object` under its key, in an order that reads back as the same parameters. */
void parameters_dump(const parameters *p, json_t *object);

/** A table of keys, values, ranges and meanings. */
void parameters_print(const parameters *p, FILE *out);

/** The same for one table, at its initial values. */
void parameters_print_table(const parameter *table, FILE *out);

/** The same as an array of rows, with the first channel's values. */
json_t *parameters_describe(const parameters *p);

/** The value that a key names, in the first channel unless it names another. Refuses an unknown key. */
PetscErrorCode parameters_get(const parameters *p, const char *origin, const char *key, double *value);

#endif
