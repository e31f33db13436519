#include "analysis/quality/emphasis.h"

#include "kernel/blas.h"
#include "linear/steerable.h"

/* For each sample, added to r . r, so that an empty band has no direction. */
static const double FAINT_ENERGY = 1e-6;

static PetscBool is_lowpass(const layout *shape, int band)
{
    return (PetscBool)(parameter_place_of_piece(shape, band).band == BAND_LOWPASS);
}

static double log_frequency(const parameters *values, layout_piece piece)
{
    return log(steerable_frequency(parameter_of(values, "", "ppd", 0), piece.group) / MIDDLE_FREQUENCY);
}

/* As ppd rises, a new scale appears at the lowest frequency. It fades in, so that the distance does not jump.
 */
static double fading(double frequency)
{
    const double full = 1, least = 0.05;
    return PetscClipInterval((frequency - OBSERVER_LOWEST_BAND) / (full - OBSERVER_LOWEST_BAND), least, 1);
}

double emphasis_weight(const parameters *values, const layout *shape, int band)
{
    const layout_piece piece = layout_piece_at(shape, band);
    const double x = log_frequency(values, piece);
    if (is_lowpass(shape, band))
        return parameter_of(values, "pooling", "lowpass", piece.channel);
    return fading(MIDDLE_FREQUENCY * exp(x)) * parameter_of(values, "pooling", "weight", piece.channel) *
           exp(x * (parameter_of(values, "pooling", "slope", piece.channel) +
                    x * parameter_of(values, "pooling", "curvature", piece.channel)));
}

static const char *direction_of(double growth)
{
    if (growth > 0)
        return "gained";
    return "lost";
}

band_emphasis emphasis_of_band(const parameters *values, const layout *shape, int band, double along,
                               double energy)
{
    const layout_group *g = &shape->group[layout_piece_at(shape, band).group];
    band_emphasis e = {.energy = energy + FAINT_ENERGY * (double)(g->rows * g->columns)};
    e.growth = along / e.energy;
    if (!is_lowpass(shape, band))
        e.excess = parameter_of(values, "pooling", direction_of(e.growth), 0) - 1;
    return e;
}

/* Each band's product with the reference's response. */
static PetscErrorCode project(const emphasis *e, const double *values, double *products)
{
    for (int band = 0; band < layout_pieces(e->shape); band++) {
        const layout_piece piece = layout_piece_at(e->shape, band);
        products[band] = blas_dot(piece.size, values + piece.offset, e->reference + piece.offset);
    }
    return comm_sum(e->shape->comm, products, layout_pieces(e->shape));
}

PetscErrorCode emphasis_apply(emphasis *e, double *change)
{
    double along[MAX_BANDS], energy[MAX_BANDS];
    PetscCall(project(e, change, along));
    PetscCall(project(e, e->reference, energy));
    for (int band = 0; band < layout_pieces(e->shape); band++) {
        const layout_piece piece = layout_piece_at(e->shape, band);
        e->band[band] = emphasis_of_band(e->values, e->shape, band, along[band], energy[band]);
        const double more = e->band[band].excess * e->band[band].growth;
        for (ptrdiff_t i = piece.offset; i < piece.offset + piece.size; i++)
            change[i] += more * e->reference[i];
    }
    return PETSC_SUCCESS;
}

/* These are whole sums, so one rank adds them. */
static void add_slopes(const emphasis *e, int band, double by_weight, double along,
                       const parameter_slopes *slopes)
{
    const layout_piece piece = layout_piece_at(e->shape, band);
    const parameter_place place = {piece.channel, EVERY, EVERY};
    const double x = log_frequency(e->values, piece);
    if (is_lowpass(e->shape, band)) {
        slopes_add_relative(slopes, "pooling", "lowpass", place, by_weight);
        return;
    }
    slopes_add_relative(slopes, "pooling", "weight", place, by_weight);
    slopes_add(slopes, "pooling", "slope", place, by_weight * x);
    slopes_add(slopes, "pooling", "curvature", place, by_weight * x * x);
    slopes_add(slopes, "pooling", direction_of(e->band[band].growth), EVERYWHERE,
               e->band[band].growth * along);
}

PetscErrorCode emphasis_backward(const emphasis *e, const pooled_distance *pooled, double *derivative,
                                 double *by_reference, const parameter_slopes *slopes)
{
    double along[MAX_BANDS];
    PetscCall(project(e, derivative, along));
    for (int band = 0; band < layout_pieces(e->shape); band++) {
        const layout_piece piece = layout_piece_at(e->shape, band);
        const double excess = e->band[band].excess, growth = e->band[band].growth,
                     by_growth = excess * along[band] / e->band[band].energy;
        for (ptrdiff_t i = piece.offset; i < piece.offset + piece.size; i++) {
            const double by_change = derivative[i] + by_growth * e->reference[i];
            if (by_reference)
                by_reference[i] = excess * growth * derivative[i] +
                                  by_growth * (by_reference[i] - 2 * growth * e->reference[i]) - by_change;
            derivative[i] = by_change;
        }
        if (slopes && comm_rank(e->shape->comm) == 0)
            add_slopes(e, band, pooled->share[band] * pooled->distance, along[band], slopes);
    }
    return PETSC_SUCCESS;
}
