/* The types of stage that a model's list may name: those built in, and those that a program has registered.
 */
#ifndef STRIATE_STAGE_REGISTRY_H
#define STRIATE_STAGE_REGISTRY_H

#include "stage/stage.h"

extern const stage_type colour_type, srgb_type, power_type, brightness_type, contrast_type, csf_type,
    filter_type, steerable_type, qmf_type, normalization_type, screen_type, cones_type, sensitivity_type,
    transducer_type, masking_type;

/** The tables of the last five, which the observer has as its sections. */
extern const parameter screen_parameters[], cone_parameters[], sensitivity_parameters[],
    transducer_parameters[], frequency_masking_parameters[];

/** The types in order, from 0, and NULL past the last. */
const stage_type *stage_type_at(int index);

/** In any letter case. NULL if there is none. */
const stage_type *stage_type_named(const char *name);

/** Adds a type, which has to last as long as the process. Refuses a name that is taken. */
PetscErrorCode stage_type_register(const stage_type *type);

/** Whether a name can stand in keys, HDF5 paths and file names: a letter, and then letters, digits, _ and -.
 */
PetscBool stage_name_is_valid(const char *name);

enum { STAGE_NAME_SIZE = 40 };

/** Each type with its parameters, for a manual. */
void stage_types_print(FILE *out);

#endif
