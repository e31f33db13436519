/* The stimuli of a run of `threshold` or `fit`: from the command line to planned rows, and from a row to its
 * threshold. Rows are those of analysis/threshold/stimulus.h. */
#ifndef STRIATE_DRIVERS_COMMANDS_THRESHOLD_STIMULUS_SET_H
#define STRIATE_DRIVERS_COMMANDS_THRESHOLD_STIMULUS_SET_H

#include "run/dataset.h"

/** For a command's table of options. */
#define CRITERION_OPTION                                                                         \
    {                                                                                            \
        "--criterion", "LEVEL", OPTION_NUMBER, NULL, 1e-30, 1e30, 0,                             \
            "the visibility that is just seen (1); for other models than observer, the distance" \
    }

/** What a stimulus has unless its table says otherwise. Numbers are NaN where they are open. */
typedef struct {
    double ppd, luminance;
    const char *mask;   /* an image; NULL for a grating like the target */
    int contrast_count; /* of masks, each of which makes a stimulus */
    double contrasts[OPTION_LIST_LIMIT];
} stimulus_defaults;

/** Adds the stimuli of one argument: a table with any of the settings in `keys`, an image or a generator.
 * Each gets a `study`, the `table` and its `weight`. Not collective. */
PetscErrorCode stimulus_set_add(const dataset *d, const char *argument, const char *keys,
                                const stimulus_defaults *defaults, json_t *rows);

/** The same for a contrast sensitivity function and a masking curve. */
PetscErrorCode stimulus_set_add_standard(const dataset *d, const stimulus_defaults *defaults, json_t *rows);

/** Adds an input of each row's size to `arguments`, by which teams and memory are planned, and joins the rows
 * to the data set's fingerprint. Not collective. */
void stimulus_set_stand_in(dataset *d, const json_t *rows, json_t *arguments);

/** Whether a row can tell its study's factor on sensitivity. Matches cannot, as the factor is on both sides.
 */
PetscBool stimulus_has_factor(const json_t *row);

typedef struct {
    double criterion, factor;
    double guess; /* of the contrast, or NaN */
    PetscBool with_slopes;
    int count;
    const assignment *keys;
} threshold_request;

/** Fills a row of measurements, as analysis/fit/surrogate.h has them. Its value is NaN for a stimulus that
 * cannot be shown or seen. Collective on the team. */
PetscErrorCode stimulus_measure(const dataset *d, const json_t *row, const threshold_request *request,
                                double *measured);

#endif
