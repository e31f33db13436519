#include "report/axis.h"

#include <float.h>

static const double ROUND[] = {1, 2, 5};

plot_axis axis_begin(PetscBool logarithmic)
{
    return (plot_axis){.logarithmic = logarithmic, .whole = PETSC_TRUE, .first = INFINITY, .last = -INFINITY};
}

void axis_include(plot_axis *axis, double value)
{
    if (!isfinite(value) || (axis->logarithmic && value <= 0))
        return;
    axis->first = fmin(axis->first, value);
    axis->last = fmax(axis->last, value);
    if (value != floor(value))
        axis->whole = PETSC_FALSE;
}

static double scaled(const plot_axis *axis, double value)
{
    return axis->logarithmic ? log10(fmax(value, DBL_MIN)) : value;
}

void axis_pad(plot_axis *axis)
{
    if (axis->first > axis->last)
        axis->first = axis->last = 1;
    const double low = scaled(axis, axis->first), high = scaled(axis, axis->last);
    double margin = 0.05 * (high - low);
    if (high - low <= 1e-6 * fabs(high))
        margin = axis->logarithmic || axis->whole ? 0.5 : 0.5 * fabs(high);
    axis->first = axis->logarithmic ? pow(10, low - margin) : low - margin;
    axis->last = axis->logarithmic ? pow(10, high + margin) : high + margin;
}

double axis_place(const plot_axis *axis, double value)
{
    const double first = scaled(axis, axis->first);
    const double share = (scaled(axis, value) - first) / (scaled(axis, axis->last) - first);
    return axis->from + (axis->to - axis->from) * fmin(1, fmax(0, share));
}

/* Plain decimals, or else powers of ten, such as 2 x 10^-5. */
static void add_tick(plot_axis *axis, double value, PetscBool plain)
{
    if (axis->ticks == MAX_TICKS)
        return;
    tick *t = &axis->tick[axis->ticks++];
    const char *sign = value < 0 ? "−" : "";
    *t = (tick){.value = value};
    if (plain || value == 0) {
        snprintf(t->text, sizeof t->text, "%s%.8g", sign, fabs(value));
        return;
    }
    const int exponent = (int)floor(log10(fabs(value)) + 1e-9);
    const double digits = fabs(value) / pow(10, exponent);
    if (fabs(digits - 1) < 1e-7)
        snprintf(t->text, sizeof t->text, "%s10", sign);
    else
        snprintf(t->text, sizeof t->text, "%s%.7g×10", sign, digits);
    snprintf(t->exponent, sizeof t->exponent, "%s%d", exponent < 0 ? "−" : "", abs(exponent) % 1000);
}

static void choose_even_ticks(plot_axis *axis, double low, double high)
{
    const double largest = fmax(fabs(low), fabs(high));
    const PetscBool plain = (PetscBool)(largest >= 1e-3 && largest < 1e6);
    const double least_step =
        fmax((high - low) / (plain && high - low > 0.01 * largest ? 7 : 4.5), axis->whole);
    const double decade = pow(10, floor(log10(least_step)));
    double step = 10 * decade;
    for (int k = 2; k >= 0; k--)
        if (ROUND[k] * decade >= least_step)
            step = ROUND[k] * decade;
    for (int k = 0; k < MAX_TICKS && (ceil(low / step) + k) * step <= high + 1e-9 * step; k++)
        add_tick(axis, (ceil(low / step) + k) * step, plain);
}

/* Powers of ten, or every few of them; on a short axis, their twos and fives too. */
static void choose_logarithmic_ticks(plot_axis *axis, double low, double high)
{
    const double decades = log10(high) - log10(low);
    const int stride = (int)ceil(decades / 7), multiples = decades < 2.5 ? 3 : 1;
    const PetscBool plain = (PetscBool)(low > 1e-4 && high < 1e5);
    for (int exponent = (int)floor(log10(low)); exponent <= (int)ceil(log10(high)); exponent++)
        for (int k = 0; k < multiples && exponent % stride == 0; k++) {
            const double value = ROUND[k] * pow(10, exponent);
            if (value >= low && value <= high)
                add_tick(axis, value, plain);
        }
}

void axis_choose_ticks(plot_axis *axis)
{
    const double low = fmin(axis->first, axis->last), high = fmax(axis->first, axis->last);
    if (!(high > low) || !isfinite(high - low))
        return;
    if (axis->logarithmic && low > 0 && high > 6 * low)
        choose_logarithmic_ticks(axis, low, high);
    else
        choose_even_ticks(axis, low, high);
}
