/* Masks on columns of a spectrum, whose values are pairs of a real and an imaginary part. */

static void scale_spectrum(const double *gain, ptrdiff_t n, double *values)
{
#pragma omp simd
    for (ptrdiff_t i = 0; i < n; i++) {
        values[2 * i] *= gain[i];
        values[2 * i + 1] *= gain[i];
    }
}

static void steer(steering band, const double *in, int accumulate, ptrdiff_t n, double *out)
{
    static const double cosines[] = {1, 0, -1, 0}, sines[] = {0, 1, 0, -1};
    const double real = cosines[band.quarter_turns & 3], imaginary = sines[band.quarter_turns & 3];
    double mask[CHUNK];
    for (ptrdiff_t start = 0; start < n; start += CHUNK) {
        const ptrdiff_t count = chunk_at(start, n);
        const double *restrict from = in + 2 * start;
        double *restrict to = out + 2 * start;
        memcpy(mask, band.radial + start, count * sizeof *mask);
        for (int k = 0; k < band.order; k++)
            for (ptrdiff_t i = 0; i < count; i++)
                mask[i] *= band.u + band.slope * band.v[start + i];
        if (!accumulate)
            memset(to, 0, 2 * count * sizeof *to);
        for (ptrdiff_t i = 0; i < count; i++) {
            to[2 * i] += mask[i] * (real * from[2 * i] - imaginary * from[2 * i + 1]);
            to[2 * i + 1] += mask[i] * (real * from[2 * i + 1] + imaginary * from[2 * i]);
        }
    }
}
