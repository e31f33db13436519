/* The passes of the inverses of divisive normalization. */

static void unexcite(excitation p, const double *x, const double *denominator, double gain, ptrdiff_t n,
                     double *y)
{
    const double offset = prepare_excitation_double(p, 1).offset, inverse_gain = 1 / gain;
    double u[CHUNK];
    for (ptrdiff_t start = 0; start < n; start += CHUNK) {
        const ptrdiff_t count = chunk_at(start, n);
        for (ptrdiff_t i = 0; i < count; i++)
            u[i] = larger_double(0, fabs(x[start + i]) * inverse_gain * denominator[start + i]) + offset;
        power_double(u, 1 / p.gamma, count, u);
#pragma omp simd
        for (ptrdiff_t i = 0; i < count; i++)
            y[start + i] = x[start + i] == 0 ? 0 : copysign(u[i] - p.knee, x[start + i]);
    }
}

static double cg_advance(cg_vectors v, float alpha, float beta, ptrdiff_t n, float *out)
{
    float sum = 0;
    if (v.preconditioned) {
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++) {
            v.correction[i] += alpha * v.direction[i];
            v.direction[i] = v.preconditioned[i] + beta * v.direction[i];
            out[i] = v.gain[i] * v.direction[i];
        }
        return 0;
    }
#pragma omp simd reduction(+ : sum)
    for (ptrdiff_t i = 0; i < n; i++) {
        const float residual = v.residual[i] - alpha * v.product[i];
        const float direction = residual + beta * v.direction[i];
        v.correction[i] += alpha * v.direction[i];
        v.residual[i] = residual;
        v.direction[i] = direction;
        out[i] = v.gain[i] * direction;
        sum += v.gain[i] * residual * residual;
    }
    return sum;
}

static void cg_product(cg_vectors v, const float *pooled, ptrdiff_t n, double sums[2])
{
    const float *other = v.preconditioned ? v.preconditioned : v.product;
    float curvature = 0, square = 0;
#pragma omp simd reduction(+ : curvature, square)
    for (ptrdiff_t i = 0; i < n; i++) {
        const float product = v.direction[i] - pooled[i], weighted = v.gain[i] * product;
        v.product[i] = product;
        curvature += weighted * v.direction[i];
        square += weighted * other[i];
    }
    sums[0] = curvature;
    sums[1] = square;
}

static double cg_precondition(cg_vectors v, const float *pooled, ptrdiff_t n)
{
    float sum = 0;
#pragma omp simd reduction(+ : sum)
    for (ptrdiff_t i = 0; i < n; i++) {
        v.preconditioned[i] = v.residual[i] + pooled[i];
        sum += v.gain[i] * v.residual[i] * v.preconditioned[i];
    }
    return sum;
}

static void cg_absorb(cg_vectors v, float alpha, double scale, const double *x, double gain, ptrdiff_t n,
                      double *denominator, double *out)
{
    const double inverse_gain = 1 / gain;
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        denominator[i] += scale * ((double)v.correction[i] + (double)alpha * (double)v.direction[i]);
        v.correction[i] = 0;
        out[i] = fabs(x[i]) * inverse_gain * denominator[i];
    }
}

static residual_sums cg_residual(cg_vectors v, const double *pooled, const double *denominator, double b,
                                 double scale, ptrdiff_t n)
{
    const double inverse_scale = 1 / scale;
    double square = 0, worst = 0, lowest = INFINITY;
#pragma omp simd reduction(+ : square) reduction(max : worst) reduction(min : lowest)
    for (ptrdiff_t i = 0; i < n; i++) {
        const double residual = b + pooled[i] - denominator[i];
        v.residual[i] = (float)(residual * inverse_scale);
        square += (double)v.gain[i] * residual * residual;
        worst = larger_double(worst, fabs(residual / denominator[i]));
        lowest = smaller_double(lowest, denominator[i]);
    }
    return (residual_sums){square, worst, lowest};
}
