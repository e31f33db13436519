#include "population/neurons.h"

#include "kernel/blas.h"
#include "kernel/kernel.h"
#include "partition/memory.h"

const parameter neuron_parameters[] = {
    {"count", "", {2500}, 1, 1e6, SHARED_COUNT, "number of neurons"},
    {"tau_rc", "seconds", {0.02}, 0, 10, SHARED_POSITIVE, "time constant of the membrane"},
    {"tau_ref", "seconds", {0.002}, 0, 10, PARAMETER_SHARED, "refractory period"},
    {"max_rate_low", "Hz", {100}, 0, 1e9, SHARED_POSITIVE, "the top rates are uniform from this..."},
    {"max_rate_high", "Hz", {200}, 0, 1e9, SHARED_POSITIVE, "...to this"},
    {"intercept_low",
     "",
     {-1},
     -1e3,
     1e3,
     PARAMETER_SHARED,
     "the inputs at which neurons begin to fire are uniform from this..."},
    {"intercept_high", "", {0.999999}, -1e3, 1e3, PARAMETER_SHARED, "...to this"},
    {0}};

const parameter field_parameters[] = {
    {"patch", "pixels", {32}, 1, 1024, SHARED_COUNT, "side of the image that the population sees"},
    {"size", "pixels", {0}, 0, 1e4, SHARED_COUNT, "side of every field; 0 for equal numbers of 3, 5 and 7"},
    {"gamma_shape",
     "",
     {0},
     0,
     100,
     SHARED_COUNT,
     "unless 0, sizes follow a Gamma distribution of this shape"},
    {"gamma_mean", "pixels", {5}, 1, 1e4, PARAMETER_SHARED, "and this mean"},
    {"sigma", "half sides", {0.45}, 0, 100, SHARED_POSITIVE, "width of the envelope"},
    {"frequency_low",
     "cycles a half side",
     {0.2},
     0,
     100,
     PARAMETER_SHARED,
     "frequencies are uniform from this..."},
    {"frequency_high", "cycles a half side", {2}, 0, 100, PARAMETER_SHARED, "...to this"},
    {"norm", "", {1}, 0, 1e3, SHARED_POSITIVE, "norm of each encoder"},
    {"level", "", {0}, 0, 1, PARAMETER_SHARED, "value that is subtracted from every pixel"},
    {"even", "", {0}, 0, 1, SHARED_COUNT, "1 deals the fields' centres evenly over all the pixels"},
    {0}};

static double neuron_value(const parameters *p, const char *name)
{
    return parameter_of(p, "neurons", name, 0);
}

static double field_value(const parameters *p, const char *name)
{
    return parameter_of(p, "fields", name, 0);
}

PetscErrorCode neurons_describe(const parameters *p, neurons *n)
{
    const double size = field_value(p, "size"), side = field_value(p, "patch"),
                 tau_ref = neuron_value(p, "tau_ref");
    const int by_gamma = field_value(p, "gamma_shape") > 0;
    double typical;
    if (by_gamma)
        typical = field_value(p, "gamma_mean");
    else if (size > 0)
        typical = size;
    else
        typical = 7;
    for (int end = 0; end < 2; end++) {
        const char *intercept = end ? "intercept_high" : "intercept_low",
                   *rate = end ? "max_rate_high" : "max_rate_low";
        CHECK_INPUT(neuron_value(p, intercept) < 1,
                    "neurons.%s is %.6g; an intercept must stay below 1, where the top rate is reached",
                    intercept, neuron_value(p, intercept));
        CHECK_INPUT(neuron_value(p, rate) * tau_ref < 1,
                    "neurons.%s is %.6g Hz; it must stay below 1/tau_ref = %.6g Hz", rate,
                    neuron_value(p, rate), 1 / tau_ref);
    }
    CHECK_INPUT(
        typical <= side,
        "a field of %.6g pixels (fields.%s) is larger than the image, which has %.0f a side (fields.patch)",
        typical, by_gamma ? "gamma_mean" : "size", side);
    *n = (neurons){(ptrdiff_t)neuron_value(p, "count"),
                   (ptrdiff_t)side,
                   (ptrdiff_t)(by_gamma ? fmin(side, ceil(4 * typical)) : typical),
                   neuron_value(p, "tau_rc"),
                   tau_ref,
                   field_value(p, "level"),
                   NULL,
                   NULL};
    return PETSC_SUCCESS;
}

static double between(double low, double high, double share)
{
    return low + (high - low) * share;
}

/* A Gamma variable of whole shape is a sum of exponential ones. */
static ptrdiff_t draw_size(const parameters *p, const neurons *n, ptrdiff_t number, random_source draws)
{
    const int shape = (int)field_value(p, "gamma_shape");
    double sum = 0;
    for (int k = 0; k < shape; k++)
        sum -= log(random_uniform(draws, 10 + k)) * field_value(p, "gamma_mean") / shape;
    if (shape)
        return PetscClipInterval(lround(sum), 1, n->widest);
    if (field_value(p, "size") > 0)
        return n->widest;
    return 3 + 2 * (number % 3);
}

static void draw_gabor(const parameters *p, ptrdiff_t size, random_source draws, double *encoder)
{
    const double angle = 2 * M_PI * random_uniform(draws, 0), phase = 2 * M_PI * random_uniform(draws, 1),
                 sigma = field_value(p, "sigma");
    const double rate =
        2 * M_PI *
        between(field_value(p, "frequency_low"), field_value(p, "frequency_high"), random_uniform(draws, 2));
    const double half = (double)(size - 1) / 2, unit = 1 / fmax(0.5, half);
    for (ptrdiff_t row = 0; row < size; row++)
        for (ptrdiff_t column = 0; column < size; column++) {
            const double y = ((double)row - half) * unit, x = ((double)column - half) * unit;
            encoder[row * size + column] = exp(-(x * x + y * y) / (2 * sigma * sigma)) *
                                           cos(rate * (x * cos(angle) + y * sin(angle)) + phase);
        }
    const double gain = field_value(p, "norm") / (sqrt(blas_dot(size * size, encoder, encoder)) + 1e-300);
    for (ptrdiff_t i = 0; i < size * size; i++)
        encoder[i] *= gain;
}

/* Even centres step through the pixels by a stride near the golden section of their count, and prime to it. A
 * field may then hang over the edge, where it sees nothing. */
static void draw_place(const parameters *p, const neurons *n, ptrdiff_t number, ptrdiff_t size,
                       random_source draws, double *properties)
{
    const ptrdiff_t pixels = n->side * n->side,
                    pixel = number * (n->side * lround(0.618 * (double)n->side) + 1) % pixels;
    const ptrdiff_t even[] = {pixel / n->side - size / 2, pixel % n->side - size / 2};
    for (int axis = 0; axis < 2; axis++)
        properties[NEURON_TOP + axis] =
            (double)(field_value(p, "even") > 0 ? even[axis]
                                                : random_below(draws, 3 + axis, n->side - size + 1));
}

void neurons_draw(const parameters *p, const neurons *n, random_source draws, double *properties,
                  double *encoders)
{
    for (ptrdiff_t i = 0; i < n->count; i++, properties += NEURON_PROPERTIES) {
        const random_source own = random_numbered(draws, i);
        const ptrdiff_t size = draw_size(p, n, i, own);
        const double top_rate = between(neuron_value(p, "max_rate_low"), neuron_value(p, "max_rate_high"),
                                        random_uniform(own, 5));
        const double intercept = between(neuron_value(p, "intercept_low"), neuron_value(p, "intercept_high"),
                                         random_uniform(own, 6));
        draw_gabor(p, size, own, encoders + i * n->widest * n->widest);
        draw_place(p, n, i, size, own, properties);
        properties[NEURON_SIZE] = (double)size;
        properties[NEURON_GAIN] = 1 / expm1((1 / top_rate - n->tau_ref) / n->tau_rc) / (1 - intercept);
        properties[NEURON_BIAS] = 1 - properties[NEURON_GAIN] * intercept;
        properties[NEURON_MAX_RATE] = top_rate;
        properties[NEURON_INTERCEPT] = intercept;
    }
}

void neurons_centre_encoder(const neurons *n, ptrdiff_t neuron, double *square)
{
    const ptrdiff_t size = (ptrdiff_t)n->properties[neuron * NEURON_PROPERTIES + NEURON_SIZE],
                    rim = (n->widest - size) / 2;
    for (ptrdiff_t row = 0; row < size; row++)
        memcpy(square + (rim + row) * n->widest + rim,
               n->encoders + neuron * n->widest * n->widest + row * size, size * sizeof *square);
}

void neurons_load(const neurons *n, const double *const *patches, ptrdiff_t count, double *block)
{
    for (ptrdiff_t pixel = 0; pixel < n->side * n->side; pixel++)
        for (ptrdiff_t k = 0; k < NEURON_BLOCK; k++)
            block[pixel * NEURON_BLOCK + k] = patches[PetscMin(k, count - 1)][pixel] - n->level;
}

void neurons_currents(const neurons *n, ptrdiff_t neuron, const double *block, const double **rows,
                      double *currents)
{
    static const double nothing[NEURON_BLOCK];
    const double *f = n->properties + neuron * NEURON_PROPERTIES;
    const ptrdiff_t size = (ptrdiff_t)f[NEURON_SIZE], top = (ptrdiff_t)f[NEURON_TOP],
                    left = (ptrdiff_t)f[NEURON_LEFT];
    for (ptrdiff_t y = top, at = 0; y < top + size; y++)
        for (ptrdiff_t x = left; x < left + size; x++)
            rows[at++] = PetscMin(y, x) >= 0 && PetscMax(y, x) < n->side
                             ? block + (y * n->side + x) * NEURON_BLOCK
                             : nothing;
    kernels()->combine(rows, n->encoders + neuron * n->widest * n->widest, (int)(size * size), NEURON_BLOCK,
                       currents);
    for (ptrdiff_t k = 0; k < NEURON_BLOCK; k++)
        currents[k] = f[NEURON_GAIN] * currents[k] + f[NEURON_BIAS];
}

void neurons_rates(const neurons *n, ptrdiff_t count, double *values)
{
    enum { CHUNK = 256 };
    double ratio[CHUNK];
    for (; count > 0; count -= CHUNK, values += CHUNK) {
        const ptrdiff_t length = PetscMin(CHUNK, count);
#pragma omp simd
        for (ptrdiff_t i = 0; i < length; i++)
            ratio[i] = values[i] > 1 ? (values[i] - 1) / values[i] : 0.5;
        kernels()->logarithm(ratio, length, ratio);
#pragma omp simd
        for (ptrdiff_t i = 0; i < length; i++)
            values[i] = values[i] > 1 ? 1 / (n->tau_ref - n->tau_rc * ratio[i]) : 0;
    }
}

double neurons_spikes(const neurons *n, double current, double voltage, double window)
{
    double first = INFINITY;
    if (current > 1)
        first = n->tau_rc * log((current - voltage) / (current - 1));
    if (first > window)
        return 0;
    return 1 + floor((window - first) / (n->tau_ref - n->tau_rc * log1p(-1 / current)));
}

PetscErrorCode neurons_encode(const neurons *n, const double *patches, ptrdiff_t count, double *currents)
{
    const ptrdiff_t pixels = n->side * n->side;
    const double **rows, *some[NEURON_BLOCK];
    double *block, out[NEURON_BLOCK];
    PetscCall(memory_allocate(pixels * NEURON_BLOCK * sizeof *block, &block));
    PetscCall(memory_allocate(n->widest * n->widest * sizeof *rows, (void *)&rows));
    for (ptrdiff_t first = 0; first < count; first += NEURON_BLOCK) {
        const ptrdiff_t taken = PetscMin(NEURON_BLOCK, count - first);
        for (ptrdiff_t k = 0; k < taken; k++)
            some[k] = patches + (first + k) * pixels;
        neurons_load(n, some, taken, block);
        for (ptrdiff_t i = 0; i < n->count; i++) {
            neurons_currents(n, i, block, rows, out);
            for (ptrdiff_t k = 0; k < taken; k++)
                currents[(first + k) * n->count + i] = out[k];
        }
    }
    memory_release(block);
    memory_release((void *)rows);
    return PETSC_SUCCESS;
}
