#include "linear/steerable_masks.h"

/* Hi and Lo at t = log2 of a radius, given its square. Their squares sum to 1. */
static double high_mask(double square)
{
    if (square >= 1)
        return 1;
    if (square <= 0.25)
        return 0;
    return cos(M_PI / 4 * log2(square));
}

static double low_mask(double square)
{
    if (square >= 1)
        return 0;
    if (square <= 0.25)
        return 1;
    return -sin(M_PI / 4 * log2(square));
}

double steerable_radial_mask(const layout *bands, int group, double square)
{
    if (group == 0)
        return high_mask(square);
    const double scaled = square * (double)((int64_t)1 << (2 * (group - 1)));
    if (group == bands->groups - 1)
        return low_mask(scaled);
    const double mask = low_mask(scaled) * high_mask(4 * scaled);
    double radius_power = 1;
    if (mask == 0)
        return 0;
    for (int k = 1; k < bands->group[group].planes; k++)
        radius_power *= square;
    return mask / sqrt(radius_power);
}

double steerable_angular_gain(int order)
{
    return ldexp(tgamma(order + 1), order) / sqrt((order + 1) * tgamma(2 * order + 1));
}
