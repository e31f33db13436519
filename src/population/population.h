/* A population of V1 neurons: currents, rates, and the image decoded from them. docs/population.md states it
 * in full. */
#ifndef STRIATE_POPULATION_POPULATION_H
#define STRIATE_POPULATION_POPULATION_H

#include "model/presets.h"
#include "model/trained.h"
#include "population/neurons.h"
#include "population/operations.h"

/** Refuses a model of another family. Not collective. */
PetscErrorCode population_check_kind(const model *m, int layer);

/** The trained arrays of decoders, [pixel, neuron], by sight. */
extern const char *const population_decoders[SIGHTS];

/** Gives the model new neurons, and takes away its decoders. */
PetscErrorCode population_draw(model *m, random_source draws);

/** Refuses a model that has none, or whose parameters no longer fit them. */
PetscErrorCode population_neurons(const model *m, neurons *n);

#endif
