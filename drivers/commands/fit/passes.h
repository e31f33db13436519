/* Passes of a model over a rated database. Each is saved in the run's folder under its parameters, so a
 * repeated command replays the fit as far as it had come, and folds share what they have in common. */
#ifndef STRIATE_DRIVERS_COMMANDS_FIT_PASSES_H
#define STRIATE_DRIVERS_COMMANDS_FIT_PASSES_H

#include "analysis/quality/free_parameters.h"
#include "run/comparison.h"

typedef struct {
    dataset data;
    json_t *ratings;
    fit_problem problem;
    free_parameters free;
    json_t *saved; /* the names of the passes, as keys */
} fitting;

/** A fit_problem's `measure`, with a fitting as its context. If time runs out, it interrupts the run. */
PetscErrorCode passes_measure(void *context, const double *logs, double *norms, PetscBool *usable);

/** On the first rank. */
void passes_remove(const fitting *f);

#endif
