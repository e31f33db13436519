/* The figures of Malo and Laparra: bow-ties, marginals, and their model of two coefficients. */
#include "analysis/redundancy/densities.h"
#include "commands/redundancy/results.h"
#include "report/page.h"

static void draw_bow_tie(json_t *page, const char *name, const char *title, const bow_tie *b)
{
    json_t *plot = page_plot(page, name, title, "neighbour", "coefficient", 0);
    plot_caption(plot, "A column is the coefficient's density at one value of its neighbour.");
    plot_map(plot, "density over its column's peak", b->density, DENSITY_CELLS, DENSITY_CELLS,
             (double[]){-b->reach, b->reach, -b->reach, b->reach});
}

static void draw_density(json_t *plot, const char *series, int style, const double *density, double reach)
{
    for (int k = 0; k < DENSITY_CELLS; k++)
        plot_point(plot, series, style, density_cell_centre(k, reach), density[k]);
}

static PetscErrorCode plot_bow_tie(json_t *page, const pair_statistics *c, int row)
{
    const int variant = c->row[row].variant;
    bow_tie b;
    PetscCall(bow_tie_of_row(c, row, &b));
    if (!(b.reach > 0))
        return PETSC_SUCCESS;
    if (variant < 0) {
        draw_bow_tie(page, "bow-tie-linear", "Before normalization", &b);
    } else {
        const double gamma = c->plan.gamma[variant];
        draw_bow_tie(page, string_of("bow-tie-gamma-%g", gamma).text,
                     string_of("Normalized, gamma %g", gamma).text, &b);
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode plot_marginals(json_t *page, const pair_statistics *c, int variant)
{
    const double gamma = c->plan.gamma[variant], reach = pow(3, gamma);
    json_t *plot = page_plot(page, string_of("marginal-gamma-%g", gamma).text,
                             string_of("Marginals, gamma %g", gamma).text, "normalized response",
                             "probability density", PLOT_LOG_Y);
    plot_caption(plot, "Solid lines are measured on the images. The dashed one is the paper's prediction.");
    double density[DENSITY_CELLS];
    marginal_predicted(gamma, reach, density);
    draw_density(plot, "Malo's Eq. 8", SERIES_DASHED, density, reach);
    for (int row = 0; row < c->rows; row++) {
        const pair_kind *kind = &pair_kinds[c->row[row].kind];
        if (c->row[row].variant != variant || strncmp(kind->name, "intraband", strlen("intraband")) != 0)
            continue;
        PetscCall(marginal_of_row(c, row, reach, density));
        draw_density(plot, string_of("scale %d", kind->scale[0]).text, SERIES_LINE, density, reach);
    }
    return PETSC_SUCCESS;
}

static void plot_two_coefficients(json_t *page)
{
    double marginal[DENSITY_CELLS];
    bow_tie conditional;
    two_coefficient_model(&conditional, marginal);
    page_heading(page, "The paper's model of two coefficients");
    page_text(page, "Malo's Eqs. 3-4 with S = 0.14, beta = 0.4, gamma = 1.7 and pool weights of 0.7 and 0.3. "
                    "No image enters these two plots.");
    draw_bow_tie(page, "model-bow-tie", "Conditional density", &conditional);
    json_t *plot = page_plot(page, "model-marginal", "Marginal density", "coefficient", "probability density",
                             PLOT_LOG_Y);
    plot_caption(plot, "The density of one coefficient, over all values of its neighbour.");
    draw_density(plot, "Malo's Eqs. 3-4", SERIES_LINE, marginal, conditional.reach);
}

static PetscErrorCode plot_bow_ties(json_t *page, const pair_statistics *c)
{
    int rows[1 + MAX_GAMMAS], count = 0;
    for (int row = 0; row < c->rows; row++)
        if (!c->row[row].absent && strcmp(pair_kinds[c->row[row].kind].name, "H-V-scale3") == 0)
            rows[count++] = row;
    if (count == 0)
        return PETSC_SUCCESS;
    page_heading(page, "Bow-ties");
    page_text(page, "The density of a coefficient of the horizontal band (H) at scale 3, given that of the "
                    "vertical band (V) at the same "
                    "place. Independence would make all columns alike.");
    for (int i = 0; i < count; i++)
        PetscCall(plot_bow_tie(page, c, rows[i]));
    return PETSC_SUCCESS;
}

PetscErrorCode redundancy_plot(json_t *page, const pair_statistics *c)
{
    PetscCall(plot_bow_ties(page, c));
    page_heading(page, "Marginals of the normalized responses");
    page_text(page, "Band H, against Malo's Eq. 8.");
    for (int variant = 0; variant < c->plan.gammas; variant++)
        PetscCall(plot_marginals(page, c, variant));
    plot_two_coefficients(page);
    return PETSC_SUCCESS;
}
