#include "analysis/quality/powers.h"

#include "kernel/kernel.h"

#include <petscsys.h>

void raise_to(const double *in, double exponent, ptrdiff_t n, double *out)
{
    enum { CHUNK = 256 };
    const double least = pow(1e-280, 1 / fmax(1, exponent));
    double size[CHUNK], power[CHUNK];
    for (; exponent != 2 && n > 0; n -= CHUNK, in += CHUNK, out += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, n);
        for (ptrdiff_t i = 0; i < count; i++) {
            if (fabs(in[i]) > least)
                size[i] = fabs(in[i]);
            else
                size[i] = 1;
        }
        kernels()->power(size, exponent, count, power);
        for (ptrdiff_t i = 0; i < count; i++) {
            if (fabs(in[i]) > least)
                out[i] = power[i];
            else
                out[i] = 0;
        }
    }
    for (ptrdiff_t i = 0; i < n; i++)
        out[i] = in[i] * in[i];
}

double sum_of_powers(const double *values, double exponent, ptrdiff_t n)
{
    enum { CHUNK = 1024 };
    double powers[CHUNK], sum = 0;
    for (ptrdiff_t at = 0; at < n; at += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, n - at);
        raise_to(values + at, exponent, count, powers);
#pragma omp simd reduction(+ : sum)
        for (ptrdiff_t i = 0; i < count; i++)
            sum += powers[i];
    }
    return sum;
}

double sum_of_powers_slope(const double *values, const double *weights, double exponent, ptrdiff_t n)
{
    enum { CHUNK = 512 };
    const double least = pow(1e-280, 1 / fmax(1, exponent));
    double logarithm[CHUNK], power[CHUNK], sum = 0;
    for (ptrdiff_t at = 0; at < n; at += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, n - at);
        for (ptrdiff_t i = 0; i < count; i++)
            logarithm[i] = PetscMax(least, fabs(values[at + i]));
        kernels()->logarithm(logarithm, count, logarithm);
        for (ptrdiff_t i = 0; i < count; i++)
            power[i] = exponent * logarithm[i];
        kernels()->exponential(power, count, power);
        for (ptrdiff_t i = 0; weights && i < count; i++)
            power[i] *= weights[at + i];
#pragma omp simd reduction(+ : sum)
        for (ptrdiff_t i = 0; i < count; i++)
            sum += power[i] * logarithm[i];
    }
    return sum;
}

void signed_power(double factor, double unit, double exponent, ptrdiff_t n, double *values)
{
    enum { CHUNK = 1024 };
    double powers[CHUNK];
    if (exponent == 1) {
        for (ptrdiff_t i = 0; i < n; i++)
            values[i] *= factor / unit;
        return;
    }
    for (; n > 0; n -= CHUNK, values += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, n);
        for (ptrdiff_t i = 0; i < count; i++)
            powers[i] = values[i] / unit;
        raise_to(powers, exponent, count, powers);
        for (ptrdiff_t i = 0; i < count; i++)
            values[i] = factor * copysign(powers[i], values[i]);
    }
}
