#include "analysis/redundancy/densities.h"

enum { CELLS = DENSITY_CELLS };

double density_cell_centre(int cell, double reach)
{
    return reach * ((2 * cell + 1.0) / CELLS - 1);
}

/* -1 outside the grid. */
static int cell_at(double value, double reach)
{
    if (!(fabs(value) < reach))
        return -1;
    return PetscMin(CELLS - 1, (int)((value / reach + 1) / 2 * CELLS));
}

static void scale_columns_to_peak(double *density)
{
    for (int column = 0; column < CELLS; column++) {
        double peak = 1e-300;
        for (int row = 0; row < CELLS; row++)
            peak = fmax(peak, density[row * CELLS + column]);
        for (int row = 0; row < CELLS; row++)
            density[row * CELLS + column] /= peak;
    }
}

/* The size that this share of the first column stays under, from some of its rows. */
static PetscErrorCode size_quantile(const samples *s, double share, double *size)
{
    enum { SOME = 4096 };
    const ptrdiff_t n = PetscMin(SOME, s->rows);
    double sizes[SOME] = {0};
    int order[SOME];
    for (ptrdiff_t i = 0; i < n; i++)
        sizes[i] = fabs(s->values[i * s->rows / n]);
    PetscCall(column_order(n, sizes, order, NULL));
    if (n)
        *size = sizes[order[(ptrdiff_t)(share * (double)n)]];
    else
        *size = 0;
    return PETSC_SUCCESS;
}

PetscErrorCode bow_tie_of_row(const pair_statistics *c, int row, bow_tie *result)
{
    samples s;
    *result = (bow_tie){0};
    PetscCall(pair_statistics_samples(c, row, &s));
    PetscCall(size_quantile(&s, 0.8, &result->reach));
    for (ptrdiff_t i = 0; i < s.rows; i++) {
        const int x = cell_at(s.values[i], result->reach), y = cell_at(s.values[s.rows + i], result->reach);
        if (x >= 0 && y >= 0)
            result->density[x * CELLS + y]++;
    }
    samples_destroy(&s);
    scale_columns_to_peak(result->density);
    return PETSC_SUCCESS;
}

PetscErrorCode marginal_of_row(const pair_statistics *c, int row, double reach, double *density)
{
    samples s;
    memset(density, 0, CELLS * sizeof *density);
    PetscCall(pair_statistics_samples(c, row, &s));
    for (ptrdiff_t i = 0; i < s.rows; i++) {
        const int cell = cell_at(s.values[i], reach);
        if (cell >= 0)
            density[cell]++;
    }
    for (int k = 0; k < CELLS; k++)
        density[k] = density[k] / (double)s.rows / (2 * reach / CELLS);
    samples_destroy(&s);
    return PETSC_SUCCESS;
}

/* Under Malo's Eq. 8, sign(r) abs(r)^(1 / gamma) is standard normal. */
static double predicted_below(double r, double gamma)
{
    return erfc(-copysign(pow(fabs(r), 1 / gamma), r) * M_SQRT1_2) / 2;
}

void marginal_predicted(double gamma, double reach, double *density)
{
    const double width = 2 * reach / CELLS;
    for (int k = 0; k < CELLS; k++) {
        const double r = density_cell_centre(k, reach);
        density[k] = (predicted_below(r + width / 2, gamma) - predicted_below(r - width / 2, gamma)) / width;
    }
}

/* The joint density of two coefficients' sizes, up to a factor. */
static double joint_density(const double w[2])
{
    static const double BETA = 0.4, OWN_WEIGHT = 0.7, GAMMA = 1.7;
    double density = 1;
    for (int k = 0; k < 2; k++) {
        const double pool = OWN_WEIGHT * pow(w[k], GAMMA) + (1 - OWN_WEIGHT) * pow(w[1 - k], GAMMA);
        const double deviation = pow(pow(BETA, GAMMA) + pool, 1 / GAMMA);
        density *= exp(-PetscSqr(w[k] / deviation) / 2) / deviation;
    }
    return density;
}

void two_coefficient_model(bow_tie *conditional, double *marginal)
{
    static const double GAIN = 0.14, REACH = 20;
    double total = 0;
    conditional->reach = REACH;
    for (int row = 0; row < CELLS; row++) {
        marginal[row] = 0;
        for (int column = 0; column < CELLS; column++) {
            const double w[2] = {GAIN * fabs(density_cell_centre(row, REACH)),
                                 GAIN * fabs(density_cell_centre(column, REACH))};
            conditional->density[row * CELLS + column] = joint_density(w);
            marginal[row] += conditional->density[row * CELLS + column];
        }
        total += marginal[row];
    }
    for (int row = 0; row < CELLS; row++)
        marginal[row] /= total * 2 * REACH / CELLS;
    scale_columns_to_peak(conditional->density);
}
