#include "analysis/quality/fidelity.h"

#include "io/image/encoding.h"
#include "linear/blur.h"
#include "linear/window.h"
#include "partition/memory.h"

enum { WINDOW_RADIUS = 5, MOMENTS = 4, CHUNK = 512 };

/* SSIM, from Wang, Bovik, Sheikh and Simoncelli's definition, needs four local means: of x, y, x^2 + y^2 and
 * x y. They are blurred together, as the planes of one group, and the last plane's row completes a row of the
 * map. */
typedef struct {
    layout shape; /* of one plane */
    const double *luma[2];
    double *halved[2]; /* which `luma` is, past the first scale */
    size_t stride;
    double *means;        /* [row of a batch, moment, column] */
    double similarity[2]; /* SSIM, and its factor of contrast and structure */
} comparison;

PetscErrorCode fidelity_luma(const layout *shape, Vec image, double *luma)
{
    static const double weights[] = {0.299, 0.587, 0.114};
    const double *light;
    double shown[CHUNK];
    PetscCall(VecGetArrayRead(image, &light));
    for (ptrdiff_t start = 0; start < shape->channel_size; start += CHUNK) {
        const ptrdiff_t n = PetscMin(CHUNK, shape->channel_size - start);
        memset(luma + start, 0, n * sizeof *luma);
        for (ptrdiff_t k = 0; k < shape->channels; k++) {
            encoding_display(SRGB_ENCODING, light + k * shape->channel_size + start, n, shown);
            kernels()->doubles->add(shown, shape->channels == 3 ? weights[k] : 1, n, luma + start);
        }
    }
    return VecRestoreArrayRead(image, &light);
}

static double squared_difference(const double *a, const double *b, ptrdiff_t n)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (ptrdiff_t i = 0; i < n; i++)
        sum += (a[i] - b[i]) * (a[i] - b[i]);
    return sum;
}

/* Equal images get the ratio of double precision's own rounding, in place of infinity. */
static double decibels(double mean_square)
{
    return -10 * log10(fmax(mean_square, 1e-32));
}

static void fill(void *context, ptrdiff_t row, char *planes)
{
    const comparison *c = context;
    const ptrdiff_t n = c->shape.group[0].columns;
    const double *x = c->luma[0] + row * n, *y = c->luma[1] + row * n;
    double *squares = (double *)(planes + 2 * c->stride), *products = (double *)(planes + 3 * c->stride);
    memcpy(planes, x, n * sizeof *x);
    memcpy(planes + c->stride, y, n * sizeof *y);
    for (ptrdiff_t i = 0; i < n; i++) {
        squares[i] = x[i] * x[i] + y[i] * y[i];
        products[i] = x[i] * y[i];
    }
}

static void take(void *context, ptrdiff_t row, int plane, void *values)
{
    comparison *c = context;
    const layout_group *image = &c->shape.group[0];
    const ptrdiff_t n = image->columns, global = image->own.first + row;
    const double c1 = 0.01 * 0.01, c2 = 0.03 * 0.03;
    double *m = c->means + row % BLUR_ROWS * MOMENTS * n, whole = 0, structure = 0;
    memcpy(m + plane * n, values, n * sizeof *m);
    if (plane < MOMENTS - 1 || global < WINDOW_RADIUS || global >= image->rows - WINDOW_RADIUS)
        return;
#pragma omp simd reduction(+ : whole, structure)
    for (ptrdiff_t i = WINDOW_RADIUS; i < n - WINDOW_RADIUS; i++) {
        const double product = m[i] * m[n + i], squares = m[i] * m[i] + m[n + i] * m[n + i];
        const double factor = (2 * (m[3 * n + i] - product) + c2) / (m[2 * n + i] - squares + c2);
        whole += factor * (2 * product + c1) / (squares + c1);
        structure += factor;
    }
    c->similarity[0] += whole;
    c->similarity[1] += structure;
}

static PetscErrorCode compare(comparison *c)
{
    const layout_group *image = &c->shape.group[0];
    const ptrdiff_t rows = image->rows - 2 * WINDOW_RADIUS, columns = image->columns - 2 * WINDOW_RADIUS;
    layout moments = layout_empty(c->shape.comm, 1);
    blur *local;
    layout_add(&moments, "moments", MOMENTS, image->rows, image->columns);
    c->similarity[0] = c->similarity[1] = 0;
    PetscCall(blur_create(&moments, 0, 1.5, WINDOW_RADIUS, 0, kernels()->doubles, &local));
    c->stride = blur_stride(local);
    PetscCall(memory_allocate(sizeof(double) * BLUR_ROWS * MOMENTS * image->columns, &c->means));
    PetscCall(blur_run(local, &(blur_client){.fill = fill, .take = take, .context = c, .gain = 1}));
    blur_destroy(local);
    memory_release(c->means);
    for (int i = 0; i < 2; i++) {
        if (rows > 0 && columns > 0)
            c->similarity[i] = c->similarity[i] / (double)(rows * columns);
        else
            c->similarity[i] = NAN;
    }
    return comm_sum(c->shape.comm, c->similarity, 2);
}

/* In light and in sRGB. */
static PetscErrorCode sum_squared_errors(const layout *shape, Vec original, Vec other, double sums[2])
{
    const double *a, *b;
    double x[CHUNK], y[CHUNK];
    PetscCall(VecGetArrayRead(original, &a));
    PetscCall(VecGetArrayRead(other, &b));
    for (ptrdiff_t start = 0; start < layout_size(shape); start += CHUNK) {
        const ptrdiff_t n = PetscMin(CHUNK, layout_size(shape) - start);
        encoding_display(SRGB_ENCODING, a + start, n, x);
        encoding_display(SRGB_ENCODING, b + start, n, y);
        sums[0] += squared_difference(a + start, b + start, n);
        sums[1] += squared_difference(x, y, n);
    }
    PetscCall(VecRestoreArrayRead(original, &a));
    PetscCall(VecRestoreArrayRead(other, &b));
    return comm_sum(shape->comm, sums, 2);
}

PetscErrorCode fidelity_of(const layout *shape, Vec original, Vec other, fidelity *result)
{
    const double count = (double)layout_global_size(shape);
    double squares[2] = {0, 0}, *luma;
    PetscCall(sum_squared_errors(shape, original, other, squares));
    PetscCall(memory_allocate(2 * shape->channel_size * sizeof *luma, &luma));
    PetscCall(fidelity_luma(shape, original, luma));
    PetscCall(fidelity_luma(shape, other, luma + shape->channel_size));
    comparison c = {.shape = layout_one_channel(shape), .luma = {luma, luma + shape->channel_size}};
    PetscCall(compare(&c));
    memory_release(luma);
    *result = (fidelity){
        .rmse = sqrt(squares[0] / count), .psnr = decibels(squares[1] / count), .ssim = c.similarity[0]};
    return vector_largest_difference(original, other, &result->max_error);
}

PetscErrorCode fidelity_washed_out(const layout *shape, Vec original, Vec other, double *share)
{
    const double nearly_white = 0.9, *a, *b;
    double count = 0;
    PetscCall(VecGetArrayRead(original, &a));
    PetscCall(VecGetArrayRead(other, &b));
    for (ptrdiff_t i = 0; i < layout_size(shape); i++)
        count += b[i] >= 1 && a[i] < nearly_white;
    PetscCall(VecRestoreArrayRead(original, &a));
    PetscCall(VecRestoreArrayRead(other, &b));
    PetscCall(comm_sum(shape->comm, &count, 1));
    *share = count / (double)layout_global_size(shape);
    return PETSC_SUCCESS;
}

/* Means of 2 x 2 blocks. An odd side repeats its last sample. */
static PetscErrorCode halve(comparison *c)
{
    const layout_group *fine = &c->shape.group[0];
    const layout half = layout_image(c->shape.comm, 1, (fine->rows + 1) / 2, (fine->columns + 1) / 2);
    const layout_group *coarse = &half.group[0];
    for (int k = 0; k < 2; k++) {
        borrowed_rows rows;
        double *out;
        PetscCall(memory_allocate(half.channel_size * sizeof *out, &out));
        PetscCall(borrowed_rows_open(half.comm, fine, c->luma[k],
                                     (slab){2 * coarse->own.first, 2 * coarse->own.count}, &rows));
        for (ptrdiff_t row = 0; row < coarse->own.count; row++) {
            const ptrdiff_t top = 2 * (coarse->own.first + row);
            const double *a = borrowed_row(&rows, top),
                         *b = borrowed_row(&rows, PetscMin(top + 1, fine->rows - 1));
            for (ptrdiff_t i = 0; i < coarse->columns; i++) {
                const ptrdiff_t next = PetscMin(2 * i + 1, fine->columns - 1);
                out[row * coarse->columns + i] = (a[2 * i] + a[next] + b[2 * i] + b[next]) / 4;
            }
        }
        borrowed_rows_close(&rows);
        memory_release(c->halved[k]);
        c->luma[k] = c->halved[k] = out;
    }
    c->shape = half;
    return PETSC_SUCCESS;
}

PetscErrorCode fidelity_of_luma(const layout *shape, const double *original, const double *other,
                                luma_fidelity *result)
{
    static const double weights[] = {0.0448, 0.2856, 0.3001, 0.2363, 0.1333}, all = 1.0001;
    comparison c = {.shape = layout_one_channel(shape), .luma = {original, other}};
    double square = squared_difference(original, other, shape->channel_size), product = 1, used = 0;
    PetscCall(comm_sum(shape->comm, &square, 1));
    result->psnr = decibels(square / (double)shape->global_channel_size);
    for (int scale = 0, last = 0; !last; scale++) {
        last = scale == 4 || PetscMin(c.shape.group[0].rows, c.shape.group[0].columns) <= 4 * WINDOW_RADIUS;
        PetscCall(compare(&c));
        if (scale == 0)
            result->ssim = c.similarity[0];
        product *= pow(c.similarity[!last] < 0 ? 0 : c.similarity[!last], weights[scale]);
        used += weights[scale];
        if (!last)
            PetscCall(halve(&c));
    }
    result->multiscale = pow(product, all / used);
    memory_release(c.halved[0]);
    memory_release(c.halved[1]);
    return PETSC_SUCCESS;
}

double fidelity_bytes(const layout *shape)
{
    layout moments = layout_empty(shape->comm, 1);
    layout_add(&moments, "moments", MOMENTS, shape->group[0].rows, shape->group[0].columns);
    return 16 * layout_most_of_channel(shape) + blur_bytes(&moments, 0, 0, WINDOW_RADIUS, sizeof(double));
}
