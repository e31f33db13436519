#include "analysis/fidelity.h"

#include "io/encoding.h"
#include "linear/blur.h"
#include "partition/memory.h"

enum { WINDOW_RADIUS = 5, MOMENTS = 4 };

/* SSIM, from Wang, Bovik, Sheikh and Simoncelli's definition, needs four local means: of x, y, x^2 + y^2 and
 * x y. They are blurred together, as the planes of one group, and the last plane's row completes a row of the
 * map. */
typedef struct {
    const layout *shape;
    const double *light[2];
    size_t stride;
    double *encoded[2]; /* one row of one channel */
    double *means;      /* [row of a batch, moment, column] */
    double sums[3];     /* squared errors in light and in sRGB, and SSIM */
} comparison;

static void fill(void *context, ptrdiff_t row, char *planes)
{
    static const double luma[] = {0.299, 0.587, 0.114};
    comparison *c = context;
    const ptrdiff_t n = c->shape->group[0].columns;
    double *x = (double *)planes, *y = (double *)(planes + c->stride);
    double *squares = (double *)(planes + 2 * c->stride), *products = (double *)(planes + 3 * c->stride);
    memset(planes, 0, 2 * c->stride);
    for (ptrdiff_t k = 0; k < c->shape->channels; k++) {
        const double *a = c->light[0] + k * c->shape->channel_size + row * n;
        const double *b = c->light[1] + k * c->shape->channel_size + row * n,
                     weight = c->shape->channels == 3 ? luma[k] : 1;
        double in_light = 0, in_srgb = 0;
        encoding_display(SRGB_ENCODING, a, n, c->encoded[0]);
        encoding_display(SRGB_ENCODING, b, n, c->encoded[1]);
        for (ptrdiff_t i = 0; i < n; i++) {
            in_light += PetscSqr(a[i] - b[i]);
            in_srgb += PetscSqr(c->encoded[0][i] - c->encoded[1][i]);
            x[i] += weight * c->encoded[0][i];
            y[i] += weight * c->encoded[1][i];
        }
        c->sums[0] += in_light;
        c->sums[1] += in_srgb;
    }
    for (ptrdiff_t i = 0; i < n; i++) {
        squares[i] = x[i] * x[i] + y[i] * y[i];
        products[i] = x[i] * y[i];
    }
}

static void take(void *context, ptrdiff_t row, int plane, void *values)
{
    comparison *c = context;
    const layout_group *image = &c->shape->group[0];
    const ptrdiff_t n = image->columns, global = image->own.first + row;
    const double c1 = 0.01 * 0.01, c2 = 0.03 * 0.03;
    double *m = c->means + row % BLUR_ROWS * MOMENTS * n;
    memcpy(m + plane * n, values, n * sizeof *m);
    if (plane < MOMENTS - 1 || global < WINDOW_RADIUS || global >= image->rows - WINDOW_RADIUS)
        return;
    for (ptrdiff_t i = WINDOW_RADIUS; i < n - WINDOW_RADIUS; i++) {
        const double product = m[i] * m[n + i], squares = m[i] * m[i] + m[n + i] * m[n + i];
        c->sums[2] += (2 * product + c1) * (2 * (m[3 * n + i] - product) + c2) /
                      ((squares + c1) * (m[2 * n + i] - squares + c2));
    }
}

PetscErrorCode fidelity_of(const layout *shape, Vec original, Vec other, fidelity *result)
{
    layout_group moments = shape->group[0];
    const ptrdiff_t n = moments.columns, inner_rows = moments.rows - 2 * WINDOW_RADIUS,
                    inner = n - 2 * WINDOW_RADIUS;
    comparison c = {.shape = shape};
    blur *window;
    moments.planes = MOMENTS;
    PetscCall(blur_create(shape->comm, &moments, 1.5, WINDOW_RADIUS, 0, &kernels()->rows_double, &window));
    c.stride = blur_stride(window);
    PetscCall(memory_get((BLUR_ROWS * MOMENTS + 2) * n * sizeof(double), &c.means));
    c.encoded[0] = c.means + BLUR_ROWS * MOMENTS * n;
    c.encoded[1] = c.encoded[0] + n;
    PetscCall(VecGetArrayRead(original, &c.light[0]));
    PetscCall(VecGetArrayRead(other, &c.light[1]));
    PetscCall(blur_run(window, &(blur_client){.fill = fill, .take = take, .context = &c, .gain = 1}));
    PetscCall(VecRestoreArrayRead(original, &c.light[0]));
    PetscCall(VecRestoreArrayRead(other, &c.light[1]));
    blur_destroy(window);
    memory_release(c.means);
    PetscCall(comm_sum(shape->comm, c.sums, 3));
    const double count = (double)layout_global_size(shape);
    result->rmse = sqrt(c.sums[0] / count);
    /* Equal images get the ratio of double precision's own rounding, in place of infinity. */
    result->psnr = -10 * log10(fmax(c.sums[1] / count, 1e-32));
    result->ssim = inner > 0 && inner_rows > 0 ? c.sums[2] / (double)(inner * inner_rows) : NAN;
    return vector_largest_difference(original, other, &result->max_error);
}
