#include "hevs/restorer.h"

#include "kernel/blas.h"
#include "partition/memory.h"

enum { PATCHES = 24000, BATCHES = 50, CHUNK = 256 };

/* A code's threshold, in deviations of the noise; and beta for learning the atoms. */
static const double THRESHOLD = 2.2, LEARNING_BETA = 2;

static PetscErrorCode orthonormalize(restorer *r, const double *fields)
{
    const ptrdiff_t pixels = r->side * r->side;
    ptrdiff_t kept = 0;
    PetscCall(memory_allocate(r->nodes * pixels * sizeof *r->basis, &r->basis));
    PetscCall(memory_allocate(r->nodes * sizeof *r->flat, &r->flat));
    for (const double *field = fields; field < fields + r->nodes * pixels; field += pixels) {
        double *row = memcpy(r->basis + kept * pixels, field, pixels * sizeof *row);
        for (ptrdiff_t k = 0; k < 2 * kept; k++) {
            const double *earlier = r->basis + k % kept * pixels, product = blas_dot(pixels, row, earlier);
            for (ptrdiff_t i = 0; i < pixels; i++)
                row[i] -= product * earlier[i];
        }
        const double norm = sqrt(blas_dot(pixels, row, row));
        if (norm <= 1e-9 * sqrt(blas_dot(pixels, field, field)))
            continue;
        for (ptrdiff_t i = 0; i < pixels; i++)
            r->flat[kept] += row[i] /= norm;
        kept++;
    }
    r->nodes = kept;
    const double norm = sqrt(blas_dot(kept, r->flat, r->flat));
    for (ptrdiff_t k = 0; k < kept; k++)
        r->flat[k] /= norm;
    return PETSC_SUCCESS;
}

typedef struct {
    restorer *restorer;
    PetscBool blurred;
    double share; /* of one image in the gain */
} standardizing;

static PetscErrorCode standardize(const void *context, ptrdiff_t number, grey_plane *image)
{
    (void)number;
    const standardizing *s = context;
    const ptrdiff_t n = plane_size(image);
    double mean, variance, *gain = &s->restorer->gain;
    grey_plane blurred;
    PetscCall(plane_copy(image, &blurred));
    PetscCall(eye_blur((eye){s->restorer->blur, 0}, &blurred));
    plane_moments(&blurred, &mean, &variance);
    *gain +=
        s->share * (blas_dot(n, blurred.values, image->values) / (double)n - mean * mean) / (variance + 1e-8);
    for (ptrdiff_t i = 0; i < n; i++)
        image->values[i] =
            ((s->blurred ? blurred.values[i] : image->values[i]) - mean) / sqrt(variance + 1e-8);
    memory_release(blurred.values);
    return PETSC_SUCCESS;
}

static void remove_level(const restorer *r, ptrdiff_t count, double *signals)
{
    for (double *s = signals; s < signals + count * r->nodes; s += r->nodes) {
        const double level = blas_dot(r->nodes, s, r->flat);
        for (ptrdiff_t k = 0; k < r->nodes; k++)
            s[k] -= level * r->flat[k];
    }
}

typedef struct {
    const restorer *restorer;
    image_cache blurred;
} scene;

static PetscErrorCode respond(const scene *s, random_source draws, slab which, double *signals)
{
    const restorer *r = s->restorer;
    double *patches;
    PetscCall(memory_allocate(PetscMin(CHUNK, which.count) * r->side * r->side * sizeof *patches, &patches));
    for (ptrdiff_t at = 0; at < which.count; at += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, which.count - at);
        image_cache_cut(&s->blurred, r->side, draws, (slab){which.first + at, count}, patches);
        blas_correlate(count, r->nodes, r->side * r->side, patches, r->basis, signals + at * r->nodes);
    }
    memory_release(patches);
    return PETSC_SUCCESS;
}

static PetscErrorCode draw_contrasts(void *context, random_source draws, slab which, double *signals)
{
    PetscCall(respond(context, draws, which, signals));
    remove_level(((const scene *)context)->restorer, which.count, signals);
    return PETSC_SUCCESS;
}

static PetscErrorCode learn_atoms(restorer *r, scene *s)
{
    const signal_source source = {draw_contrasts, s};
    code_statistics totals;
    r->layer3 = (dictionary){
        r->comm,          {2 * r->nodes, r->nodes, NULL, .beta = LEARNING_BETA}, UPDATE_COORDINATE, 1, 1000,
        .draws = r->draws};
    PetscCall(dictionary_create(&r->layer3));
    PetscCall(dictionary_start(&r->layer3, &source));
    while (r->layer3.steps < BATCHES) {
        const PetscErrorCode code = dictionary_step(&r->layer3, &source, &totals);
        CHECK_INPUT(code != PETSC_ERR_USER_INPUT,
                    "the training images have too little contrast to learn from; give photographs as %s",
                    ARGUMENT("train"));
        PetscCall(code);
    }
    return PETSC_SUCCESS;
}

PetscErrorCode restorer_create(restorer *r, const double *fields, const image_cache *images)
{
    const slab own = comm_share(r->comm, PATCHES);
    image_cache clean = {0};
    scene s = {r, {0}};
    r->count = own.count;
    PetscCall(orthonormalize(r, fields));
    PetscCall(memory_allocate(own.count * r->side * r->side * sizeof *r->clean, &r->clean));
    PetscCall(memory_allocate(own.count * r->nodes * sizeof *r->signals, &r->signals));
    PetscCall(image_cache_change(r->comm, images, standardize,
                                 &(standardizing){r, PETSC_FALSE, 1.0 / images->count}, &clean));
    PetscCall(comm_sum(r->comm, &r->gain, 1));
    image_cache_cut(&clean, r->side, r->draws, own, r->clean);
    image_cache_release(&clean);
    PetscCall(
        image_cache_change(r->comm, images, standardize, &(standardizing){r, PETSC_TRUE, 0}, &s.blurred));
    PetscCall(respond(&s, r->draws, own, r->signals));
    const PetscErrorCode code = learn_atoms(r, &s);
    image_cache_release(&s.blurred);
    return code;
}

/* Its training patches and their signals are shared out. The dictionary and the decoders are square in the
 * patch. */
double restorer_bytes(ptrdiff_t side, ptrdiff_t nodes, int ranks)
{
    const double pixels = (double)(side * side), n = (double)nodes;
    return 8 * (PATCHES * (pixels + n) / ranks + 20 * n * (n + pixels));
}

void restorer_destroy(restorer *r)
{
    dictionary_destroy(&r->layer3);
    memory_release(r->basis);
    memory_release(r->flat);
    memory_release(r->clean);
    memory_release(r->signals);
}

double restorer_gain(const restorer *r, double snr)
{
    return r->gain / (1 + eye_noise_share((eye){r->blur, snr}));
}

/* Leaves the codes with the dictionary, and changes the signals. */
static PetscErrorCode encode(const restoration *d, ptrdiff_t count, double *signals)
{
    dictionary *layer3 = &d->restorer->layer3;
    code_statistics unused = {0};
    layer3->coder.beta = 2 * THRESHOLD * fmax(0.02, pow(10, -d->snr / 20));
    layer3->codes.rows = 0;
    remove_level(d->restorer, count, signals);
    return lasso_code(&layer3->coder, signals, count, &layer3->codes, &unused);
}

/* `sums` is the features' Gram matrix, and then their products with the pixels as [pixel, feature]. */
static PetscErrorCode accumulate(const restoration *d, ptrdiff_t width, double *sums)
{
    const restorer *r = d->restorer;
    const ptrdiff_t n = r->nodes, pixels = r->side * r->side, first = comm_share(r->comm, PATCHES).first;
    const random_source noise = random_named(r->draws, "noise");
    const sparse_codes *codes = &r->layer3.codes;
    const double deviation = pow(10, -d->snr / 20);
    double *features;
    PetscCall(memory_allocate(CHUNK * (width + n) * sizeof *features, &features));
    double *signals = features + CHUNK * width;
    for (ptrdiff_t at = 0; at < r->count; at += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, r->count - at);
        memset(features, 0, count * width * sizeof *features);
        for (ptrdiff_t i = 0; i < count * n; i++)
            features[i / n * width + i % n] = signals[i] =
                r->signals[at * n + i] + deviation * random_normal(noise, (first + at) * n + i);
        if (width > n)
            PetscCall(encode(d, count, signals));
        for (ptrdiff_t i = 0; width > n && i < count; i++)
            for (ptrdiff_t k = codes->start[i]; k < codes->start[i + 1]; k++)
                features[i * width + n + codes->atom[k]] = codes->value[k];
        const matrix_view seen = {features, width, 0};
        blas_product(width, width, count, 1, (matrix_view){features, width, 1}, seen, 1, sums);
        blas_product(pixels, width, count, 1, (matrix_view){r->clean + at * pixels, pixels, 1}, seen, 1,
                     sums + width * width);
    }
    memory_release(features);
    return comm_sum(r->comm, sums, (width + pixels) * width);
}

/* `map` is [pixel out, feature]. */
static PetscErrorCode keep_map(restoration *d, ptrdiff_t width, const double *map)
{
    const restorer *r = d->restorer;
    const ptrdiff_t side = r->side, pixels = side * side, reach = 2 * side - 1;
    double *weights;
    PetscCall(memory_allocate(pixels * pixels * sizeof *weights, &weights));
    PetscCall(memory_allocate(reach * reach * sizeof *d->kernel, &d->kernel));
    blas_product(pixels, pixels, r->nodes, 1, (matrix_view){map, width, 0},
                 (matrix_view){r->basis, pixels, 0}, 0, weights);
    for (ptrdiff_t out = 0; out < pixels; out++)
        for (ptrdiff_t in = 0; in < pixels; in++)
            d->kernel[(in / side - out / side + side - 1) * reach + in % side - out % side + side - 1] +=
                weights[out * pixels + in] / (double)pixels;
    memory_release(weights);
    if (width > r->nodes)
        PetscCall(memory_allocate((width - r->nodes) * pixels * sizeof *d->patterns, &d->patterns));
    for (ptrdiff_t i = 0; i < (width - r->nodes) * pixels; i++)
        d->patterns[i] = map[i % pixels * width + r->nodes + i / pixels];
    return PETSC_SUCCESS;
}

PetscErrorCode restoration_create(restorer *r, double snr, PetscBool with_codes, restoration *result)
{
    const ptrdiff_t width = r->nodes + (with_codes ? r->layer3.coder.atoms : 0), pixels = r->side * r->side;
    double *sums;
    *result = (restoration){r, snr, NULL, NULL};
    PetscCall(memory_allocate((width + pixels) * width * sizeof *sums, &sums));
    PetscCall(accumulate(result, width, sums));
    /* The ridge matters for atoms that few patches use. */
    for (ptrdiff_t k = 0; k < width; k++) {
        if (k < r->nodes)
            sums[k * width + k] += 1e-6;
        else
            sums[k * width + k] += 10 * fmax(1e-3, pow(10, -snr / 10));
    }
    RAISE_UNLESS(blas_solve((int)width, sums, (int)pixels, sums + width * width) == 0, PETSC_ERR_LIB,
                 "the decoder's regression is singular");
    PetscCall(keep_map(result, width, sums + width * width));
    memory_release(sums);
    return PETSC_SUCCESS;
}

void restoration_destroy(restoration *d)
{
    memory_release(d->kernel);
    memory_release(d->patterns);
}

static ptrdiff_t mirrored(ptrdiff_t index, ptrdiff_t size)
{
    const ptrdiff_t folded = wrap_index(index, 2 * size);
    if (folded < size)
        return folded;
    return 2 * size - 1 - folded;
}

/* One row of patches, whose top is `top` of an image with side - 1 mirrored pixels all round. */
static PetscErrorCode add_patterns(const restoration *d, const grey_plane *padded, ptrdiff_t top,
                                   ptrdiff_t stride, double *work, grey_plane *sum)
{
    const restorer *r = d->restorer;
    const sparse_codes *codes = &r->layer3.codes;
    const ptrdiff_t side = r->side, pixels = side * side, count = (padded->columns - side) / stride + 1;
    double *signals = work + count * pixels;
    for (ptrdiff_t line = 0; line < count * side; line++)
        memcpy(work + line * side,
               padded->values + (top + line % side) * padded->columns + line / side * stride,
               side * sizeof *work);
    blas_correlate(count, r->nodes, pixels, work, r->basis, signals);
    PetscCall(encode(d, count, signals));
    for (ptrdiff_t i = 0; i < count; i++)
        for (ptrdiff_t k = codes->start[i]; k < codes->start[i + 1]; k++)
            for (ptrdiff_t line = 0; line < side; line++) {
                const double *pattern = d->patterns + codes->atom[k] * pixels + line * side,
                             value = codes->value[k];
                double *out = sum->values + (top + line) * sum->columns + i * stride;
#pragma omp simd
                for (ptrdiff_t j = 0; j < side; j++)
                    out[j] += value * pattern[j];
            }
    return PETSC_SUCCESS;
}

/* How many of the patches along one axis hold pixel `index` of the image. */
static double cover(ptrdiff_t index, ptrdiff_t side, ptrdiff_t stride)
{
    const ptrdiff_t count = (index + side - 1) / stride - (index + stride - 1) / stride + 1;
    return (double)count;
}

/* Codes are found for patches a sixth of their side apart. */
static PetscErrorCode add_codes(const restoration *d, const grey_plane *observed, grey_plane *image)
{
    const restorer *r = d->restorer;
    const ptrdiff_t side = r->side, rim = side - 1, stride = (side + 5) / 6;
    grey_plane padded, sum;
    double *work;
    PetscCall(plane_create(image->rows + 2 * rim, image->columns + 2 * rim, &padded));
    PetscCall(plane_create(padded.rows, padded.columns, &sum));
    PetscCall(
        memory_allocate((padded.columns / stride + 1) * (side * side + r->nodes) * sizeof *work, &work));
    for (ptrdiff_t row = 0; row < padded.rows; row++) {
        const double *from = observed->values + mirrored(row - rim, image->rows) * image->columns;
        for (ptrdiff_t i = -rim; i < image->columns + rim; i++)
            padded.values[row * padded.columns + rim + i] =
                from[i >= 0 && i < image->columns ? i : mirrored(i, image->columns)];
    }
    for (ptrdiff_t top = comm_rank(r->comm) * stride; top + side <= padded.rows;
         top += comm_size(r->comm) * stride)
        PetscCall(add_patterns(d, &padded, top, stride, work, &sum));
    PetscCall(comm_sum(r->comm, sum.values, plane_size(&sum)));
    for (ptrdiff_t i = 0; i < image->columns; i++)
        work[i] = 1 / cover(i, side, stride);
    for (ptrdiff_t row = 0; row < image->rows; row++)
        for (ptrdiff_t i = 0; i < image->columns; i++)
            image->values[row * image->columns + i] +=
                sum.values[(row + rim) * sum.columns + rim + i] * work[i] / cover(row, side, stride);
    memory_release(work);
    memory_release(padded.values);
    memory_release(sum.values);
    return PETSC_SUCCESS;
}

PetscErrorCode restoration_apply(const restoration *d, grey_plane *image)
{
    grey_plane observed;
    double mean, variance;
    plane_moments(image, &mean, &variance);
    const double deviation = sqrt(variance / (1 + pow(10, -d->snr / 10)) + 1e-20);
    for (ptrdiff_t i = 0; i < plane_size(image); i++)
        image->values[i] = (image->values[i] - mean) / deviation;
    PetscCall(plane_copy(image, &observed));
    PetscCall(mirror_filter(image, d->kernel, 2 * d->restorer->side - 1));
    if (d->patterns)
        PetscCall(add_codes(d, &observed, image));
    memory_release(observed.values);
    for (ptrdiff_t i = 0; i < plane_size(image); i++)
        image->values[i] = mean + deviation * image->values[i];
    return PETSC_SUCCESS;
}
