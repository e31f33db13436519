#include "stage/denominator.h"

/* Shares of the noise's deviation. The noise of a pyramid's bands is white, and averages out over a pool.
 * That of an image comes from a later stage, and is smooth. */
static const double DOUBT_IN_BANDS = 0.06, DOUBT_IN_IMAGE = 1, SETTLED = 0.004;

static const double MOMENTUM = 0.55;

denominator_rule denominator_rule_for(const layout *response, double deviation)
{
    return (denominator_rule){.doubt =
                                  (layout_is_image(response) ? DOUBT_IN_IMAGE : DOUBT_IN_BANDS) * deviation,
                              .tolerance = PetscClipInterval(SETTLED * deviation, 1e-15, 1e-3)};
}

double denominator_step(double doubt, double b, const double *pooled, ptrdiff_t n, double *d,
                        double *velocity)
{
    const double damping = 4 * doubt * doubt / b, least = b / (1 + damping * b);
    double change = 0;
#pragma omp simd reduction(+ : change)
    for (ptrdiff_t i = 0; i < n; i++) {
        const double total = b + pooled[i], solved = 2 * total / (1 + sqrt(1 + damping * total));
        const double moved = solved + MOMENTUM * velocity[i], next = moved > least ? moved : least;
        velocity[i] = next - d[i];
        d[i] = next;
        change += PetscSqr(velocity[i] / next);
    }
    return change;
}
