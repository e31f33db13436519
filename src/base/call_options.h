/* The options of a public function. Each function declares its own once, in a table. */
#ifndef STRIATE_BASE_CALL_OPTIONS_H
#define STRIATE_BASE_CALL_OPTIONS_H

#include "base/monitor.h"

struct striate_options {
    json_t *values; /* numbers and texts, by name */
    iteration_monitor monitor;
};

typedef enum { CALL_NUMBER, CALL_WHOLE, CALL_WORD, CALL_TEXT } call_option_kind;

typedef struct {
    const char *name;
    call_option_kind kind;
    double initial; /* NaN where the function chooses; for a word, its place in the list */
    double low, high;
    const char *words; /* that a CALL_WORD may be, as in "auto|histogram" */
} call_option;

/** The option that seeds a function's random draws. */
#define SEED_OPTION                          \
    {                                        \
        "seed", CALL_WHOLE, 0, 0, 9e15, NULL \
    }

typedef struct {
    double number;    /* for a word, its place in the list */
    const char *text; /* of a CALL_TEXT, borrowed from the options; NULL if it is not given */
    PetscBool given;
} call_value;

/** Fills one value for each entry of a table, which ends with a NULL name. Refuses a name that the table
 * lacks, and a value out of range. `options` may be NULL. Not collective. */
PetscErrorCode call_options_read(const striate_options *options, const char *function,
                                 const call_option *table, call_value *values);

/** NULL if there is none. */
const iteration_monitor *call_options_monitor(const striate_options *options);

#endif
