#include "linear/csf.h"

#include "kernel/kernel.h"

enum { BATCH = 128 };

/* exp(rate f^power), kept where the vector library is fast. */
static void decay(const double *f, double rate, int power, ptrdiff_t n, double *out)
{
    for (ptrdiff_t i = 0; i < n; i++)
        out[i] = PetscMax(-700, rate * (power == 2 ? f[i] * f[i] : f[i]));
    kernels()->exponential(out, n, out);
}

/* The Standard Spatial Observer of Watson and Malo, with its oblique effect. */
static void achromatic(double fx, const double *f, ptrdiff_t n, double *gain)
{
    const double surround_weight = 0.837;
    double centre[BATCH], surround[BATCH], oblique[BATCH];
    decay(f, -1 / 7.28, 1, n, centre);
    decay(f, -1 / (1.809 * 1.809), 2, n, surround);
    decay(f, -1 / 6.664, 1, n, oblique);
    for (ptrdiff_t i = 0; i < n; i++) {
        const double cosine_squared = f[i] > 0 ? fx * fx / (f[i] * f[i]) : 0;
        gain[i] = (centre[i] - surround_weight * surround[i]) / (1 - surround_weight) *
                  (1 - 4 * (1 - oblique[i]) * cosine_squared * (1 - cosine_squared));
    }
}

/* 1 / (1 + exp((f + shift) / width)), over its value at 0. */
static void chromatic(double shift, double width, const double *f, ptrdiff_t n, double *gain)
{
    const double at_zero = exp(shift / width);
    decay(f, -1 / width, 1, n, gain);
    for (ptrdiff_t i = 0; i < n; i++)
        gain[i] *= (1 + at_zero) / (gain[i] + at_zero);
}

void csf_gains(const void *context, int channel, double fx, const double *fy, ptrdiff_t n, double *gain)
{
    const csf_viewing *v = context;
    double f[BATCH];
    for (ptrdiff_t start = 0; start < n; start += BATCH) {
        const ptrdiff_t count = PetscMin(BATCH, n - start);
        for (ptrdiff_t i = 0; i < count; i++)
            f[i] = v->pixels_per_degree * sqrt(fx * fx + fy[start + i] * fy[start + i]);
        if (channel == 0)
            achromatic(v->pixels_per_degree * fx, f, count, gain + start);
        else if (channel == 1)
            chromatic(55.94, 6.64, f, count, gain + start);
        else
            chromatic(31.72, 4.13, f, count, gain + start);
    }
    for (ptrdiff_t i = 0; i < n; i++)
        gain[i] += v->floor[channel];
}
