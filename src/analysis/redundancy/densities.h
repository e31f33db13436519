/* The densities in the figures of Malo and Laparra: bow-ties, marginals, and their model of two coefficients.
 * None of the functions is collective. */
#ifndef STRIATE_ANALYSIS_REDUNDANCY_DENSITIES_H
#define STRIATE_ANALYSIS_REDUNDANCY_DENSITIES_H

#include "analysis/redundancy/pair_statistics.h"

/** Each axis has this many cells, from -reach to reach. */
enum { DENSITY_CELLS = 41 };

double density_cell_centre(int cell, double reach);

/** The density of a coefficient, by row, given its neighbour, by column. Each column peaks at 1. */
typedef struct {
    double reach; /* 0 if there is nothing to show */
    double density[DENSITY_CELLS * DENSITY_CELLS];
} bow_tie;

PetscErrorCode bow_tie_of_row(const pair_statistics *c, int row, bow_tie *result);

/** The density of the first value of a row's pairs. */
PetscErrorCode marginal_of_row(const pair_statistics *c, int row, double reach, double *density);

/** The density of a normalized response under Malo's Eq. 8. */
void marginal_predicted(double gamma, double reach, double *density);

/** Malo's Eqs. 3-4 with the values of that paper's Fig. 2, normalized on the grid. */
void two_coefficient_model(bow_tie *conditional, double *marginal);

#endif
