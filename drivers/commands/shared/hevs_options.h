/* The options that the HEVS commands share. */
#ifndef STRIATE_DRIVERS_COMMANDS_SHARED_HEVS_OPTIONS_H
#define STRIATE_DRIVERS_COMMANDS_SHARED_HEVS_OPTIONS_H

#include "run/run.h"

/** For a command's table of options. */
#define CODING_OPTIONS                                                                            \
    {"--beta",                                                                                    \
     "WEIGHT",                                                                                    \
     OPTION_NUMBER,                                                                               \
     NULL,                                                                                        \
     1e-12,                                                                                       \
     1e12,                                                                                        \
     0,                                                                                           \
     "the weight of the sparsity penalty; the same as --set code.beta"},                          \
        {"--table",   "",                                                                         \
         OPTION_FLAG, NULL,                                                                       \
         0,           0,                                                                          \
         0,           "the input is a table of samples, one a row; implied by a model from one"}, \
    {                                                                                             \
        "--solver", "NAME", OPTION_TEXT, "active-set", 0, 0, 0,                                   \
            "the lasso solver: active-set, or the paper's feature-sign"                           \
    }

typedef struct {
    string settings; /* a parameter file */
    PetscBool from_table;

} coding_choices;

/** Collective. */
PetscErrorCode coding_read(const run *r, coding_choices *c);

/** The preset for a region's name. Refuses --region beside --model. */
PetscErrorCode region_preset(const options *o, const char *region, const char **preset);

#endif
