/* A fit to ratings, thresholds and choices at once, with gradients from the adjoint pass. */
#ifndef STRIATE_DRIVERS_COMMANDS_FIT_JOINT_FIT_H
#define STRIATE_DRIVERS_COMMANDS_FIT_JOINT_FIT_H

#include "analysis/quality/free_parameters.h"
#include "commands/fit/evidence.h"

typedef struct {
    dataset data;
    evidence evidence;
    free_parameters free;
    surrogate surrogate;
    double criterion;
    ptrdiff_t crop;
    model *crop_model; /* so that neither size of image is planned again for each pair */
    int step, batches;
    json_t *steps, *factors; /* rows of the results */
} joint_fit;

/** What a step measures. */
typedef enum {
    MEASURE_START, /* every value, and the slopes of all but the held-out pairs */
    MEASURE_BATCH, /* values and slopes of the step's batch */
    MEASURE_END    /* every value, and each threshold under its study's factor */
} measuring;

/** The name under which a step's measurements are saved. */
string measurements_name(int step);

/** Measures at the model's present parameters, or reads what an earlier run saved for this step, and gives
 * that to the surrogate. At the start and the end the values also go to the evidence's rows. Collective. */
PetscErrorCode measurements_take(joint_fit *f, measuring what);

/** Writes the model, the tables and the report. On the first rank. */
PetscErrorCode joint_results_write(joint_fit *f);

#endif
