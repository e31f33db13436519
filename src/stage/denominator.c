#include "stage/denominator.h"

/* Shares of the noise's deviation. The noise of a pyramid's bands is white, and averages out over a pool.
 * That of an image comes from a later stage, and is smooth. */
static const double DOUBT_IN_BANDS = 0.06, DOUBT_IN_IMAGE = 1, SETTLED = 0.004;

denominator_rule denominator_rule_for(const layout *response, double deviation)
{
    return (denominator_rule){.doubt =
                                  (layout_is_image(response) ? DOUBT_IN_IMAGE : DOUBT_IN_BANDS) * deviation,
                              .tolerance = PetscClipInterval(SETTLED * deviation, 1e-15, 1e-3)};
}
