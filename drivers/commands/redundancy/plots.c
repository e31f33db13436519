/* The figures of Malo and Laparra: bow-ties, marginals, and their model of two coefficients. */
#include "commands/redundancy/pair_statistics.h"
#include "report/page.h"

enum { CELLS = 41 };

/* Each column of a joint density, [row, column], becomes a conditional one with its peak at 1. */
static void draw_bow_tie(json_t *page, const char *name, const char *title, double *density, double reach)
{
    for (int column = 0; column < CELLS; column++) {
        double peak = 1e-300;
        for (int row = 0; row < CELLS; row++)
            peak = fmax(peak, density[row * CELLS + column]);
        for (int row = 0; row < CELLS; row++)
            density[row * CELLS + column] /= peak;
    }
    plot_shades(page_plot(page, name, title, "neighbour", "coefficient", 0), density, CELLS, CELLS,
                (double[]){-reach, reach, -reach, reach});
}

/* The size that this share of the first column stays under, from some of its rows. */
static PetscErrorCode size_quantile(const samples *s, double share, double *size)
{
    enum { SOME = 4096 };
    const ptrdiff_t n = PetscMin(SOME, s->rows);
    double sizes[SOME];
    int order[SOME];
    for (ptrdiff_t i = 0; i < n; i++)
        sizes[i] = fabs(s->values[i * s->rows / n]);
    PetscCall(column_order(n, sizes, order, NULL));
    *size = n ? sizes[order[(ptrdiff_t)(share * (double)n)]] : 0;
    return PETSC_SUCCESS;
}

static int cell_at(double value, double reach)
{
    return fabs(value) < reach ? PetscMin(CELLS - 1, (int)((value / reach + 1) / 2 * CELLS)) : -1;
}

static double cell_centre(int cell, double reach)
{
    return reach * ((2 * cell + 1.0) / CELLS - 1);
}

static PetscErrorCode plot_bow_tie(json_t *page, const pair_statistics *c, int row)
{
    const int variant = c->row[row].variant;
    double density[CELLS * CELLS] = {0}, reach = 0;
    samples s;
    PetscCall(pair_statistics_samples(c, row, &s));
    PetscCall(size_quantile(&s, 0.8, &reach));
    for (ptrdiff_t i = 0; i < s.rows; i++) {
        const int x = cell_at(s.values[i], reach), y = cell_at(s.values[s.rows + i], reach);
        if (x >= 0 && y >= 0)
            density[x * CELLS + y]++;
    }
    samples_destroy(&s);
    if (reach > 0 && variant < 0)
        draw_bow_tie(page, "bow-tie-linear", "Before normalization", density, reach);
    else if (reach > 0)
        draw_bow_tie(page, string_of("bow-tie-gamma-%g", c->gamma[variant]).text,
                     string_of("Normalized, gamma %g", c->gamma[variant]).text, density, reach);
    return PETSC_SUCCESS;
}

/* Under Eq. 8, sign(r) abs(r)^(1 / gamma) is standard normal. */
static double predicted_below(double r, double gamma)
{
    return erfc(-copysign(pow(fabs(r), 1 / gamma), r) * M_SQRT1_2) / 2;
}

static PetscErrorCode plot_marginals(json_t *page, const pair_statistics *c, int variant)
{
    const double gamma = c->gamma[variant], reach = pow(3, gamma), width = 2 * reach / CELLS;
    json_t *plot = page_plot(page, string_of("marginal-gamma-%g", gamma).text,
                             string_of("Marginals, gamma %g", gamma).text, "response", "density", PLOT_LOG_Y);
    for (int k = 0; k < CELLS; k++) {
        const double r = cell_centre(k, reach);
        plot_point(plot, "Eq. 8", SERIES_DASHED, r,
                   (predicted_below(r + width / 2, gamma) - predicted_below(r - width / 2, gamma)) / width);
    }
    for (int row = 0; row < c->rows; row++) {
        double counts[CELLS + 1] = {0};
        samples s;
        if (c->row[row].variant != variant || c->row[row].kind > 2)
            continue;
        PetscCall(pair_statistics_samples(c, row, &s));
        for (ptrdiff_t i = 0; i < s.rows; i++)
            counts[1 + cell_at(s.values[i], reach)]++;
        for (int k = 0; k < CELLS; k++)
            plot_point(plot, string_of("scale %d", pair_kinds[c->row[row].kind].scale[0]).text, SERIES_LINE,
                       cell_centre(k, reach), counts[1 + k] / (double)s.rows / width);
        samples_destroy(&s);
    }
    return PETSC_SUCCESS;
}

/* Eqs. 3-4 with the values of the paper's Fig. 2. The density is normalized on the grid. */
static void plot_two_coefficients(json_t *page)
{
    static const double GAIN = 0.14, BETA = 0.4, OWN = 0.7, GAMMA = 1.7, REACH = 20;
    double density[CELLS * CELLS], marginal[CELLS] = {0}, total = 0;
    for (int i = 0; i < CELLS * CELLS; i++) {
        const double w[2] = {GAIN * fabs(cell_centre(i / CELLS, REACH)),
                             GAIN * fabs(cell_centre(i % CELLS, REACH))};
        density[i] = 1;
        for (int k = 0; k < 2; k++) {
            const double deviation =
                pow(pow(BETA, GAMMA) + OWN * pow(w[k], GAMMA) + (1 - OWN) * pow(w[1 - k], GAMMA), 1 / GAMMA);
            density[i] *= exp(-PetscSqr(w[k] / deviation) / 2) / deviation;
        }
        marginal[i / CELLS] += density[i];
        total += density[i];
    }
    page_heading(page, "The paper's model of two coefficients");
    page_text(page, "Eqs. 3-4 with S = 0.14, beta = 0.4, gamma = 1.7 and pool weights of 0.7 and 0.3. No "
                    "image enters these two plots.");
    draw_bow_tie(page, "model-bow-tie", "Conditional density", density, REACH);
    json_t *plot =
        page_plot(page, "model-marginal", "Marginal density", "coefficient", "density", PLOT_LOG_Y);
    for (int k = 0; k < CELLS; k++)
        plot_point(plot, "Eqs. 3-4", SERIES_LINE, cell_centre(k, REACH),
                   marginal[k] / total / (2 * REACH / CELLS));
}

PetscErrorCode pair_statistics_illustrate(json_t *page, const pair_statistics *c)
{
    page_heading(page, "Bow-ties");
    page_text(page, "The density of a coefficient of band H at scale 3, given that of band V at the same "
                    "place. Each column's peak is darkest. Independence would make all columns alike.");
    for (int row = 0; row < c->rows; row++)
        if (strcmp(pair_kinds[c->row[row].kind].name, "H-V-scale3") == 0)
            PetscCall(plot_bow_tie(page, c, row));
    page_heading(page, "Marginals of the normalized responses");
    page_text(page, "Band H, against the paper's Eq. 8.");
    for (int variant = 0; variant < c->gammas; variant++)
        PetscCall(plot_marginals(page, c, variant));
    plot_two_coefficients(page);
    return PETSC_SUCCESS;
}
