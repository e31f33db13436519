/* The derivatives of one number by some parameter keys, while the stages of a model add their parts.
 *
 * A key may reach many values, such as one in each band. Its slope is the derivative by the step of
 * parameters_move: by the logarithm of a factor on all those values or, if they may be negative, by a shift.
 */
#ifndef STRIATE_BASE_PARAMETER_SLOPES_H
#define STRIATE_BASE_PARAMETER_SLOPES_H

#include "base/parameters.h"

typedef struct {
    const parameters *values; /* at which the derivatives are taken */
    int count;
    const assignment *key;
    double *slope; /* by key: this rank's part of a sum over all ranks */
} parameter_slopes;

/** The place of a parameter that has one value for the whole image. */
#define EVERYWHERE ((parameter_place){0, EVERY, EVERY})

/** Whether any key names this parameter or, if `name` is NULL, any parameter of this section. */
PetscBool slopes_wanted(const parameter_slopes *slopes, const char *section, const char *name);

/** Adds the derivative by one value of a parameter to each key that reaches that value. */
void slopes_add(const parameter_slopes *slopes, const char *section, const char *name, parameter_place place,
                double derivative);

/** The same from the derivative by the logarithm of a value that cannot be negative. */
void slopes_add_relative(const parameter_slopes *slopes, const char *section, const char *name,
                         parameter_place place, double derivative);

#endif
