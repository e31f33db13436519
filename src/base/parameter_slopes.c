#include "base/parameter_slopes.h"

static PetscBool names(const assignment *key, const char *section, const char *name)
{
    return (PetscBool)(strcmp(key->section->name, section) == 0 &&
                       (!name || strcmp(key->what->name, name) == 0));
}

PetscBool slopes_wanted(const parameter_slopes *slopes, const char *section, const char *name)
{
    for (int k = 0; k < slopes->count; k++)
        if (names(&slopes->key[k], section, name))
            return PETSC_TRUE;
    return PETSC_FALSE;
}

void slopes_add_relative(const parameter_slopes *slopes, const char *section, const char *name,
                         parameter_place place, double derivative)
{
    for (int k = 0; k < slopes->count; k++)
        if (names(&slopes->key[k], section, name) && parameter_covers(slopes->key[k].place, place))
            slopes->slope[k] += derivative;
}

void slopes_add(const parameter_slopes *slopes, const char *section, const char *name, parameter_place place,
                double derivative)
{
    if (!slopes_wanted(slopes, section, name))
        return;
    if (!parameter_is_signed(parameters_have(slopes->values, section, name)))
        derivative *= parameter_at(slopes->values, section, name, place);
    slopes_add_relative(slopes, section, name, place, derivative);
}
