/* One run of `population`. */
#ifndef STRIATE_DRIVERS_COMMANDS_POPULATION_STUDY_H
#define STRIATE_DRIVERS_COMMANDS_POPULATION_STUDY_H

#include "population/evaluation.h"
#include "run/dataset.h"

typedef struct {
    dataset *data;
    input_list tests;
    patch_file training, testing;
    int operations;
    operation operation[NAMED_OPERATIONS + 1];
    json_t *notes; /* `rows` of results; `done` populations, by key; `pictures`; the first one's `spectrum` */
} population_study;

/** One population. */
typedef struct {
    const char *study, *name;
    int draw; /* from 0 */
    model *model;
    PetscBool is_first; /* it gets every operation, spikes and pictures, and is saved */
} population_trial;

/** Solves for the decoders that the operations need, unless there is nothing to train on, and tests them.
 * Collective. */
PetscErrorCode population_examine(population_study *s, const population_trial *t);

/** The tables and the report. On the first rank. */
PetscErrorCode population_write_results(const population_study *s);

#endif
