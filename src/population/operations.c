#include "population/operations.h"

#include "partition/memory.h"

enum { GAUSS, BOX3, BOX5, BOX7, SOBEL_X, SOBEL_Y, HIGH_PASS, DEBLUR, IDENTITY, LAPLACIAN, SHARPEN, DENOISE };

static double gauss(int y, int x)
{
    const double rim = exp(-1 / (2 * 0.85 * 0.85));
    return (y ? rim : 1) * (x ? rim : 1) / PetscSqr(1 + 2 * rim);
}

static double weight(int number, int side, int y, int x)
{
    const double centre = !y && !x;
    switch (number) {
    case GAUSS:
        return gauss(y, x);
    case SOBEL_X:
        return x * (2 - abs(y));
    case SOBEL_Y:
        return y * (2 - abs(x));
    case HIGH_PASS:
        return centre - gauss(y, x);
    case LAPLACIAN:
        return (abs(y) + abs(x) == 1) - 4 * centre;
    case SHARPEN:
        return 2 * centre - gauss(y, x);
    default:
        return 1.0 / (side * side);
    }
}

operation operation_numbered(int number)
{
    static const char *const names[NAMED_OPERATIONS] = {"gauss",    "box3",      "box5",      "box7",
                                                        "sobel-x",  "sobel-y",   "high-pass", "deblur",
                                                        "identity", "laplacian", "sharpen",   "denoise"};
    static const int sides[NAMED_OPERATIONS] = {3, 3, 5, 7, 3, 3, 3, 1, 1, 3, 3, 1};
    const int side = sides[number];
    operation o = {names[number], SEES_CLEAN, side, {0}};
    if (number == DEBLUR)
        o.input = SEES_BLURRED;
    if (number == DENOISE)
        o.input = SEES_NOISY;
    for (int i = 0; i < side * side; i++)
        o.kernel[i] = weight(number, side, i / side - side / 2, i % side - side / 2);
    return o;
}

static void correlate(const double *kernel, ptrdiff_t width, ptrdiff_t side, const double *restrict patch,
                      double *restrict out)
{
    memset(out, 0, side * side * sizeof *out);
    for (ptrdiff_t i = 0; i < width * width; i++) {
        const ptrdiff_t down = i / width - width / 2, along = i % width - width / 2,
                        end = PetscMin(side, side - along);
        for (ptrdiff_t row = PetscMax(0, -down); kernel[i] != 0 && row < PetscMin(side, side - down); row++) {
#pragma omp simd
            for (ptrdiff_t column = PetscMax(0, -along); column < end; column++)
                out[row * side + column] += kernel[i] * patch[(row + down) * side + column + along];
        }
    }
}

void operation_apply(const operation *o, ptrdiff_t side, const double *patch, double *out)
{
    correlate(o->kernel, o->side, side, patch, out);
}

double operation_predict(const operation *o, ptrdiff_t side, const double *power)
{
    double sum = 0;
    for (ptrdiff_t k = 0; k < side * side; k++) {
        double real = 0, imaginary = 0;
        for (ptrdiff_t i = 0; i < o->side * o->side; i++) {
            const ptrdiff_t turns = k / side * (i / o->side) + k % side * (i % o->side);
            real += o->kernel[i] * cos(2 * M_PI * (double)turns / (double)side);
            imaginary += o->kernel[i] * sin(2 * M_PI * (double)turns / (double)side);
        }
        sum += (real * real + imaginary * imaginary) * power[k];
    }
    return sum / (double)(side * side);
}

void sight_show(const void *context, ptrdiff_t number, const double *clean, double *seen)
{
    const sight_plan *p = context;
    const ptrdiff_t pixels = p->side * p->side;
    double blur[9];
    for (int i = 0; p->input == SEES_BLURRED && i < 9; i++)
        blur[i] = gauss(i / 3 - 1, i % 3 - 1);
    if (p->input == SEES_BLURRED)
        correlate(blur, 3, p->side, clean, seen);
    for (ptrdiff_t i = 0; p->input != SEES_BLURRED && i < pixels; i++)
        seen[i] = clean[i] +
                  (p->input == SEES_NOISY ? p->deviation * random_normal(p->draws, number * pixels + i) : 0);
}

PetscErrorCode power_meter_create(ptrdiff_t side, power_meter *m)
{
    m->pixels = side * side;
    PetscCall(memory_allocate(m->pixels * sizeof(fftw_complex), &m->spectrum));
    fftw_complex *z = (fftw_complex *)m->spectrum;
    m->transform = fftw_plan_dft_2d((int)side, (int)side, z, z, FFTW_FORWARD, FFTW_ESTIMATE);
    return PETSC_SUCCESS;
}

void power_meter_destroy(const power_meter *m)
{
    fftw_destroy_plan(m->transform);
    memory_release(m->spectrum);
}

void power_meter_add(const power_meter *m, const double *patch, double weight, double *power)
{
    double *z = m->spectrum;
    for (ptrdiff_t i = 0; i < 2 * m->pixels; i++) {
        if (i % 2)
            z[i] = 0;
        else
            z[i] = patch[i / 2];
    }
    fftw_execute(m->transform);
    for (ptrdiff_t i = 0; i < m->pixels; i++)
        power[i] += weight * (z[2 * i] * z[2 * i] + z[2 * i + 1] * z[2 * i + 1]) / (double)m->pixels;
}
