#include "stage/registry.h"

#include <ctype.h>

enum { MAX_STAGE_TYPES = 128 };

static const stage_type *types[MAX_STAGE_TYPES + 1] = {
    &colour_type, &srgb_type,   &power_type,       &brightness_type, &contrast_type,
    &csf_type,    &filter_type, &steerable_type,   &qmf_type,        &normalization_type,
    &screen_type, &cones_type,  &sensitivity_type, &transducer_type, &masking_type};

const stage_type *stage_type_at(int index)
{
    return types[index];
}

const stage_type *stage_type_named(const char *name)
{
    if (strcasecmp(name, "color") == 0)
        return &colour_type;
    for (const stage_type *const *type = types; *type; type++)
        if (strcasecmp((*type)->name, name) == 0)
            return *type;
    return NULL;
}

PetscErrorCode stage_type_register(const stage_type *type)
{
    int count = 0;
    CHECK_INPUT(!stage_type_named(type->name), "there is a stage type '%s' already; choose another name",
                type->name);
    while (types[count])
        count++;
    CHECK_INPUT(count < MAX_STAGE_TYPES, "there is room for %d stage types", MAX_STAGE_TYPES);
    types[count] = type;
    return PETSC_SUCCESS;
}

PetscBool stage_name_is_valid(const char *name)
{
    if (!name || !isalpha((unsigned char)name[0]) || strlen(name) >= STAGE_NAME_SIZE)
        return PETSC_FALSE;
    for (const char *c = name; *c; c++)
        if ((unsigned char)*c > 127 || (!isalnum((unsigned char)*c) && *c != '_' && *c != '-'))
            return PETSC_FALSE;
    return PETSC_TRUE;
}

void stage_types_print(FILE *out)
{
    for (const stage_type *const *type = types; *type; type++) {
        fprintf(out, "%s: %s\n", (*type)->name, (*type)->help);
        parameters_print_table((*type)->parameters, out);
    }
}
