/* Passes of a model over a rated database. Each is saved in the run's folder under its parameters, so a
 * repeated command replays the fit as far as it had come, and folds share what they have in common. */
#ifndef STRIATE_DRIVERS_COMMANDS_FIT_PASSES_H
#define STRIATE_DRIVERS_COMMANDS_FIT_PASSES_H

#include "analysis/quality/fit.h"
#include "run/comparison.h"

typedef struct {
    dataset data;
    json_t *ratings;
    fit_problem problem;
    parameters start;
    json_t *keys; /* the free parameters, as named... */
    assignment key[MAX_FREE];
    PetscBool by_band; /* else each pair has one norm, its distance */
    PetscBool inverts; /* the model did at the start, and has to go on doing so */
    json_t *saved;     /* the names of the passes, as keys */
} fitting;

/** A pass has a place for every band that the parameters allow, whatever an image has room for. */
ptrdiff_t passes_band_index(const fitting *f, parameter_place place);

/** Sets the model's parameters from the logarithms of the factors. */
PetscErrorCode passes_apply(fitting *f, const double *logs);

/** A fit_problem's `measure`, with a fitting as its context. If time runs out, it interrupts the run. */
PetscErrorCode passes_measure(void *context, const double *logs, double *norms, PetscBool *usable);

/** On the first rank. */
void passes_remove(const fitting *f);

#endif
