#include "analysis/descent/pixel_values.h"

#include "io/image/encoding.h"
#include "kernel/kernel.h"
#include "linear/fourier_filter.h"

enum { CHUNK = 512 };

static const double TOE = SRGB_KNEE / SRGB_SLOPE;

/* Orthogonal rows, each with a squared length of 3. */
static const double AXES[3][3] = {
    {1, 1, 1}, {1.224744871391589, 0, -1.224744871391589}, {M_SQRT1_2, -M_SQRT2, M_SQRT1_2}};

/* From red, green and blue onto the axes, times a factor. */
static void turn_onto_axes(const layout *image, double factor, double *x)
{
    const ptrdiff_t n = image->channel_size;
    for (ptrdiff_t i = 0; image->channels == 3 && i < n; i++) {
        const double red = x[i], green = x[n + i], blue = x[2 * n + i];
        for (ptrdiff_t k = 0; k < 3; k++)
            x[k * n + i] = factor * (AXES[k][0] * red + AXES[k][1] * green + AXES[k][2] * blue);
    }
}

static double primary_of(const layout *image, const double *values, int primary, ptrdiff_t pixel)
{
    const ptrdiff_t n = image->channel_size;
    if (image->channels == 1)
        return values[pixel];
    return values[pixel] + AXES[1][primary] * values[n + pixel] + AXES[2][primary] * values[2 * n + pixel];
}

static void natural_gains(const void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                          double *gain)
{
    (void)context;
    const double amplitude = channel ? 0.006 : 0.02;
    for (ptrdiff_t i = 0; i < n; i++)
        gain[i] = fx + fy[i] > 0 ? amplitude / sqrt(fx * fx + fy[i] * fy[i]) : 0;
}

PetscErrorCode pixel_values_draw_noise(const layout *image, random_source draws, const double mean[3],
                                       double contrast, Vec values)
{
    double *x;
    Mat filter;
    Vec white;
    PetscCall(layout_vector(image, &white));
    PetscCall(random_fill_normal(draws, image, white));
    PetscCall(fourier_filter_create(image, natural_gains, NULL, &filter, NULL));
    PetscCall(MatMult(filter, white, values));
    PetscCall(MatDestroy(&filter));
    PetscCall(VecGetArray(values, &x));
    for (ptrdiff_t i = 0; i < layout_size(image); i++)
        x[i] = mean[i / image->channel_size] + contrast * x[i];
    PetscCall(VecRestoreArray(values, &x));
    return VecDestroy(&white);
}

PetscErrorCode pixel_values_from_light(const layout *image, Vec values)
{
    double *x;
    PetscCall(VecGetArray(values, &x));
    for (ptrdiff_t i = 0; i < layout_size(image); i++)
        x[i] = encoding_from_light(SRGB_ENCODING, x[i]);
    turn_onto_axes(image, 1.0 / 3, x);
    return VecRestoreArray(values, &x);
}

/* Below black the curve goes on as its straight toe. */
PetscErrorCode pixel_values_to_light(const layout *image, Vec values)
{
    const ptrdiff_t n = image->channel_size;
    double *x, curved[CHUNK];
    PetscCall(VecGetArray(values, &x));
    for (ptrdiff_t i = 0; image->channels == 3 && i < n; i++) {
        const double primaries[] = {primary_of(image, x, 0, i), primary_of(image, x, 1, i),
                                    primary_of(image, x, 2, i)};
        for (ptrdiff_t k = 0; k < 3; k++)
            x[k * n + i] = primaries[k];
    }
    for (ptrdiff_t at = 0; at < layout_size(image); at += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, layout_size(image) - at);
        for (ptrdiff_t i = 0; i < count; i++)
            curved[i] = (PetscMax(x[at + i], SRGB_KNEE) + SRGB_OFFSET) / (1 + SRGB_OFFSET);
        kernels()->power(curved, SRGB_GAMMA, count, curved);
        for (ptrdiff_t i = 0; i < count; i++)
            x[at + i] = x[at + i] > SRGB_KNEE ? curved[i] : x[at + i] / SRGB_SLOPE;
    }
    return VecRestoreArray(values, &x);
}

PetscErrorCode pixel_values_pull_back(const layout *image, Vec light, Vec derivative)
{
    double root[CHUNK];
    vector_pair pair;
    PetscCall(vector_pair_open(light, derivative, &pair));
    for (ptrdiff_t at = 0; at < layout_size(image); at += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, layout_size(image) - at);
        for (ptrdiff_t i = 0; i < count; i++)
            root[i] = PetscMax(pair.in[at + i], TOE);
        kernels()->power(root, 1 - 1 / SRGB_GAMMA, count, root);
        for (ptrdiff_t i = 0; i < count; i++)
            pair.out[at + i] *=
                pair.in[at + i] > TOE ? SRGB_GAMMA / (1 + SRGB_OFFSET) * root[i] : 1 / SRGB_SLOPE;
    }
    turn_onto_axes(image, 1, pair.out);
    return vector_pair_close(&pair);
}

PetscErrorCode pixel_values_add_walls(const layout *image, Vec values, double highest, double stiffness,
                                      double *sum, Vec gradient)
{
    const int primaries = image->channels == 3 ? 3 : 1;
    vector_pair pair;
    PetscCall(vector_pair_open(values, gradient, &pair));
    for (int primary = 0; primary < primaries; primary++)
        for (ptrdiff_t i = 0; i < image->channel_size; i++) {
            const double value = primary_of(image, pair.in, primary, i);
            if (value >= 0 && value <= highest)
                continue;
            const double outside = value < 0 ? value : value - highest;
            *sum += stiffness * outside * outside / 2;
            for (int k = 0; k < primaries; k++)
                pair.out[k * image->channel_size + i] += stiffness * outside * AXES[k][primary];
        }
    return vector_pair_close(&pair);
}

PetscErrorCode light_clip(const layout *image, double brightest, Vec light)
{
    double *x;
    PetscCall(VecGetArray(light, &x));
    for (ptrdiff_t i = 0; i < layout_size(image); i++)
        x[i] = x[i] > 0 ? fmin(x[i], fmin(brightest, PETSC_MAX_REAL)) : 0;
    return VecRestoreArray(light, &x);
}

PetscErrorCode light_mix(const layout *image, double share, Vec other, Vec light)
{
    PetscCall(pixel_values_from_light(image, other));
    PetscCall(pixel_values_from_light(image, light));
    PetscCall(VecAXPBY(light, share, 1 - share, other));
    return pixel_values_to_light(image, light);
}
