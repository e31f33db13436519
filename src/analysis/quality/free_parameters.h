/* The parameters of a model that a fit may change, and the bands whose norms it needs for them. */
#ifndef STRIATE_ANALYSIS_QUALITY_FREE_PARAMETERS_H
#define STRIATE_ANALYSIS_QUALITY_FREE_PARAMETERS_H

#include "analysis/quality/fit.h"
#include "analysis/quality/pooling.h"

typedef struct {
    model *model;
    int layer; /* 0 for the last */
    parameters start;
    int count;
    json_t *names; /* as they were given */
    assignment key[MAX_FREE];
    PetscBool inverts; /* the model did at the start, and has to go on doing so */
    PetscBool by_band; /* else each pair has one norm, its distance */
    int orientations;  /* of the response */
    ptrdiff_t bands;   /* a place for every band that the parameters allow, whatever an image has room for */
    double *covered;   /* [key, band]: 1 where a key applies */
} free_parameters;

/** Frees the keys of a list with commas between, every parameter for "all", or with NULL those that suit the
 * model. Destroy the result even if this fails. Collective. */
PetscErrorCode free_parameters_create(model *m, int layer, const char *keys, free_parameters *f);
void free_parameters_destroy(free_parameters *f);

/** A key's value in the first channel and band that it names. */
double free_parameter_value(const assignment *key, const parameters *values);

/** The steps at which that value reaches the ends of its range. */
void free_parameter_bounds(const free_parameters *f, int k, double *low, double *high);

/** Fills in what a problem has to know of the parameters. */
void free_parameters_pose(const free_parameters *f, fit_problem *p);

/** Sets the model's parameters from the logarithms of the factors, and declares it. `usable` is false if it
 * refuses them, or loses its inverse. Collective. */
PetscErrorCode free_parameters_apply(const free_parameters *f, const double *logs, PetscBool *usable);

/** A pair's norms, from its distance under the model as it is declared now. */
void free_parameters_norms(const free_parameters *f, const pooled_distance *pooled, double *norms);

#endif
