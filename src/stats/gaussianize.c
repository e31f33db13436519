#include "stats/gaussianize.h"

#include "kernel/blas.h"
#include "kernel/kernel.h"
#include "partition/memory.h"
#include "stats/knots.h"

/* The first steps keep near the given axes, along which a shared scale shows best. */
enum { OWN_AXES_STEPS = 2, RADIAL_PERIOD = 4 };

typedef struct {
    samples *samples;
    int d;
    ptrdiff_t blocks;
    random_source draws;
    knot_plan plan;
    float *y, *kept; /* [block, column, row]: now, and after the last step that counts */
    float *z, *radii, *gram, *rotation, *shift;
    float *log_slopes, *terms; /* of each row: over all steps, and its part in those that count */
    double *moments;           /* the d x d products, and then the d sums */
    double *matrix, *eigenvalues;
    int *counts; /* [column, bin]; zero between steps */
    knot_map *maps;

    int step;                 /* the last that was made */
    double waiting, variance; /* of the gains that do not count yet */
} flow;

static ptrdiff_t block_rows(const flow *f, ptrdiff_t block)
{
    return PetscMin(SAMPLE_BLOCK, f->samples->own.count - block * SAMPLE_BLOCK);
}

static float *block_of(const flow *f, float *values, ptrdiff_t block)
{
    return values + block * SAMPLE_BLOCK * f->d;
}

/* With two variables PCA always turns by 45 degrees, so every later step also turns pairs of axes at random.
 */
static void turn_at_random(const flow *f, int step)
{
    const ptrdiff_t d = f->d;
    for (ptrdiff_t j = 0; j + 1 < d && step > 0; j += 2) {
        const double angle = M_PI * random_uniform(f->draws, step * d + j), c = cos(angle), s = sin(angle);
        for (double *a = f->matrix + j * d, *b = a + d, *end = b; a < end; a++, b++) {
            const double held = *a;
            *a = c * held + s * *b;
            *b = c * *b - s * held;
        }
    }
}

/* From rows v / sqrt(lambda) to the symmetric whitening, which keeps the axes as near as it can. */
static void turn_back(const flow *f)
{
    const ptrdiff_t d = f->d;
    for (ptrdiff_t i = 0; i < d * d; i++)
        f->moments[i] = f->matrix[i] * sqrt(sqrt(f->eigenvalues[i / d]));
    blas_gram(d, d, f->moments, f->matrix);
}

/* Turns the moments into a whitening matrix and the mean, and gives the matrix's log-determinant. */
static PetscErrorCode whiten(const flow *f, int step, double *log_determinant)
{
    const ptrdiff_t d = f->d;
    const double n = (double)f->samples->rows;
    double *mean = f->moments + d * d;
    for (ptrdiff_t j = 0; j < d; j++)
        mean[j] /= n;
    for (ptrdiff_t i = 0; i < d * d; i++)
        f->matrix[i] = f->moments[i] / n - mean[i / d] * mean[i % d];
    /* One rank decides, since ranks on unlike processors would round differently. */
    if (comm_rank(f->samples->comm) == 0 && blas_eigen(f->d, f->matrix, f->eigenvalues) != 0)
        f->eigenvalues[0] = 0;
    PetscCallMPI(MPI_Bcast(f->matrix, f->d * (f->d + 1), MPI_DOUBLE, 0, f->samples->comm));
    if (f->eigenvalues[0] > 1e-13 * f->eigenvalues[d - 1])
        *log_determinant = 0;
    else
        *log_determinant = INFINITY;
    for (ptrdiff_t j = 0; j < d && isfinite(*log_determinant); j++) {
        const double scale = 1 / sqrt(f->eigenvalues[j]);
        *log_determinant += log(scale);
        for (ptrdiff_t k = 0; k < d; k++)
            f->matrix[j * d + k] *= scale;
    }
    if (step < OWN_AXES_STEPS)
        turn_back(f);
    else
        turn_at_random(f, step - OWN_AXES_STEPS);
    for (ptrdiff_t j = 0; j < d; j++) {
        double shift = 0;
        for (ptrdiff_t k = 0; k < d; k++) {
            f->rotation[j * d + k] = (float)f->matrix[j * d + k];
            shift += f->matrix[j * d + k] * mean[k];
        }
        f->shift[j] = (float)shift;
    }
    return PETSC_SUCCESS;
}

/* For a covariance that is nearly singular: double precision, with sums in two exact parts. */
static PetscErrorCode careful_first_step(const flow *f, double *log_determinant)
{
    const samples *s = f->samples;
    const ptrdiff_t d = f->d, size = d * d + d;
    double *sums, *block, *gram = f->matrix;
    PetscCall(memory_allocate((2 * size + 2 * d * SAMPLE_BLOCK) * sizeof *sums, &sums));
    block = sums + 2 * size;
    for (ptrdiff_t b = 0; b < f->blocks; b++) {
        const ptrdiff_t n = block_rows(f, b);
        for (int j = 0; j < d; j++) {
            double sum = 0;
            for (ptrdiff_t i = 0; i < n; i++)
                sum += block[j * n + i] = samples_column(s, j)[b * SAMPLE_BLOCK + i];
            gram[d * d + j] = sum;
        }
        blas_product(d, d, n, 1, (matrix_view){block, n, 0}, (matrix_view){block, n, 1}, 0, gram);
        exact_sums_add(size, gram, sums);
    }
    PetscCall(exact_sums_total(s->comm, size, sums, f->moments));
    PetscCall(whiten(f, 0, log_determinant));
    for (ptrdiff_t b = 0; b < f->blocks; b++) {
        const ptrdiff_t n = block_rows(f, b);
        double *white = block + d * n;
        for (int j = 0; j < d; j++)
            memcpy(block + j * n, samples_column(s, j) + b * SAMPLE_BLOCK, n * sizeof *block);
        blas_product(d, n, d, 1, (matrix_view){f->matrix, d, 0}, (matrix_view){block, n, 0}, 0, white);
        for (ptrdiff_t j = 0; j < d; j++)
            for (ptrdiff_t i = 0; i < n; i++)
                block_of(f, f->y, b)[j * n + i] = (float)white[j * n + i] - f->shift[j];
    }
    memory_release(sums);
    return PETSC_SUCCESS;
}

static void find_bins(const float *y, ptrdiff_t n, int *bins)
{
    kernels()->find_bins(y, FINE_REACH, FINE_BINS, n, bins);
}

static void count_bins(const float *y, ptrdiff_t n, int *restrict counts)
{
    int bins[SAMPLE_BLOCK];
    find_bins(y, n, bins);
#pragma GCC unroll 8
    for (ptrdiff_t i = 0; i < n; i++)
        counts[bins[i]]++;
}

/* For the next marginal maps, while the block is in cache. */
static void count_block(const flow *f, ptrdiff_t block)
{
    for (ptrdiff_t j = 0, n = block_rows(f, block); j < f->d; j++)
        count_bins(block_of(f, f->y, block) + j * n, n, f->counts + j * FINE_BINS);
}

static PetscBool is_radial(int step)
{
    return (PetscBool)(step <= OWN_AXES_STEPS || step % RADIAL_PERIOD == 0);
}

static void map_column(const knot_map *map, ptrdiff_t n, float *restrict y, float *restrict log_slopes)
{
    int bins[SAMPLE_BLOCK];
    find_bins(y, n, bins);
    kernels()->map_pieces(&map->pieces, bins, n, y, log_slopes);
}

/* Gives the radius the distribution of a normal vector's (Lyu and Simoncelli, "Nonlinear Extraction of
 * Independent Components of Natural Images Using Radial Gaussianization"). A scale that all variables share
 * is nearly invisible to marginal steps, and this removes it at once. */
static PetscErrorCode map_radii(const flow *f, double *mean_log_slope, double *freedom)
{
    const float d = (float)f->d, log_d = logf(d);
    double total = 0;
    for (ptrdiff_t b = 0; b < f->blocks; b++) {
        kernels()->log_squares(f->d, block_rows(f, b), block_of(f, f->y, b), f->radii + b * SAMPLE_BLOCK);
        count_bins(f->radii + b * SAMPLE_BLOCK, block_rows(f, b), f->counts);
    }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, f->counts, FINE_BINS, MPI_INT, MPI_SUM, f->samples->comm));
    knots_fit(&f->plan, f->counts, f->d, f->maps);
    memset(f->counts, 0, sizeof(int) * FINE_BINS);
    for (ptrdiff_t b = 0; b < f->blocks && f->maps->freedom == 0; b++)
        count_block(f, b);
    for (ptrdiff_t b = 0; b < f->blocks && f->maps->freedom > 0; b++) {
        const ptrdiff_t n = block_rows(f, b);
        const float *before = f->radii + b * SAMPLE_BLOCK;
        float change[SAMPLE_BLOCK], gains[SAMPLE_BLOCK] = {0}, *log_slopes = f->log_slopes + b * SAMPLE_BLOCK,
                                    sum = 0;
        memcpy(change, before, n * sizeof *before);
        map_column(f->maps, n, change, gains);
#pragma omp simd reduction(+ : sum)
        for (ptrdiff_t i = 0; i < n; i++) {
            change[i] = (change[i] - before[i] - log_d) / 2;
            sum += d * change[i] + gains[i];
            log_slopes[i] += d * change[i] + gains[i];
        }
        total += rint(sum / SUM_QUANTUM) * SUM_QUANTUM;
        kernels()->stretch(f->d, n, change, block_of(f, f->y, b));
        count_block(f, b);
    }
    PetscCall(comm_sum(f->samples->comm, &total, 1));
    *mean_log_slope += total / (double)f->samples->rows;
    *freedom += f->maps->freedom + 1;
    return PETSC_SUCCESS;
}

/* Fits each marginal's map, and adds what it gains and the degrees of freedom that it spends. */
static PetscErrorCode fit_maps(const flow *f, double *mean_log_slope, double *freedom)
{
    PetscCallMPI(
        MPI_Allreduce(MPI_IN_PLACE, f->counts, f->d * FINE_BINS, MPI_INT, MPI_SUM, f->samples->comm));
    for (ptrdiff_t j = 0; j < f->d; j++) {
        knots_fit(&f->plan, f->counts + j * FINE_BINS, 0, &f->maps[j]);
        *mean_log_slope += f->maps[j].mean_log_slope;
        *freedom += f->maps[j].freedom;
    }
    memset(f->counts, 0, sizeof(int) * f->d * FINE_BINS);
    return PETSC_SUCCESS;
}

/* Applies the maps, if there are any, and takes the moments while each block is in cache. */
static PetscErrorCode find_moments(const flow *f, const knot_map *maps)
{
    const ptrdiff_t d = f->d;
    memset(f->moments, 0, (d * d + d) * sizeof(double));
    for (ptrdiff_t b = 0; b < f->blocks; b++) {
        const ptrdiff_t n = block_rows(f, b);
        float *y = block_of(f, f->y, b);
        for (ptrdiff_t j = 0; j < d && maps; j++)
            map_column(&maps[j], n, y + j * n, f->log_slopes + b * SAMPLE_BLOCK);
        kernels()->moments(d, n, y, f->gram);
        /* Adding and taking away this constant rounds to the quantum. */
        for (ptrdiff_t i = 0; i < d * d + d; i++)
            f->moments[i] += (f->gram[i] + 0x1.8p52 * SUM_QUANTUM) - 0x1.8p52 * SUM_QUANTUM;
    }
    return comm_sum(f->samples->comm, f->moments, d * d + d);
}

static void rotate(const flow *f, PetscBool counting)
{
    for (ptrdiff_t b = 0; b < f->blocks; b++) {
        const ptrdiff_t n = block_rows(f, b);
        float *y = block_of(f, f->y, b);
        memcpy(f->z, y, f->d * n * sizeof *y);
        kernels()->transform(f->rotation, f->shift, f->d, n, f->z, y);
        if (counting)
            count_block(f, b);
    }
}

static PetscErrorCode first_step(const flow *f, double *terms, double *log_determinant)
{
    for (ptrdiff_t b = 0; b < f->blocks; b++)
        for (ptrdiff_t j = 0, n = block_rows(f, b); j < f->d; j++) {
            const double *from = samples_column(f->samples, (int)j) + b * SAMPLE_BLOCK;
            float *to = block_of(f, f->y, b) + j * n;
#pragma omp simd
            for (ptrdiff_t i = 0; i < n; i++) {
                to[i] = (float)from[i];
                terms[b * SAMPLE_BLOCK + i] += from[i] * from[i] / 2;
            }
        }
    PetscCall(find_moments(f, NULL));
    PetscCall(whiten(f, 0, log_determinant));
    if (f->eigenvalues[0] < 1e-4 * f->eigenvalues[f->d - 1])
        return careful_first_step(f, log_determinant);
    rotate(f, PETSC_FALSE);
    return PETSC_SUCCESS;
}

static void keep(const flow *f)
{
    for (ptrdiff_t b = 0; b < f->blocks; b++) {
        const ptrdiff_t n = block_rows(f, b);
        float *restrict terms = f->terms + b * SAMPLE_BLOCK;
        memcpy(terms, f->log_slopes + b * SAMPLE_BLOCK, n * sizeof *terms);
        for (const float *y = block_of(f, f->y, b), *end = y + f->d * n; y < end; y += n)
            for (ptrdiff_t i = 0; i < n; i++)
                terms[i] -= y[i] * y[i] / 2;
    }
    if (f->kept)
        memcpy(f->kept, f->y, f->samples->own.count * f->d * sizeof(float));
}

static int last_step(const flow *f, const gaussianization *so_far)
{
    const int patience = f->d < 8 ? 6 : 4;
    return PetscMin(PetscMax(so_far->steps, OWN_AXES_STEPS) + patience, GAUSSIANIZATION_STEP_LIMIT);
}

/* A checkpoint's array has these planes of one value a row: all the caller's columns, `y`, the log-slopes,
 * the terms and any `kept`. */
static layout saved_shape(const flow *f, const samples *whole)
{
    return layout_rows_of_image(whole->comm, whole->columns + (f->kept ? 2 : 1) * f->d + 2, whole->rows, 1,
                                whole->own);
}

/* Between floats as [block, column, row] and planes of doubles. Returns where the next planes begin. */
static double *copy_planes(const flow *f, float *blocks, ptrdiff_t columns, double *planes, PetscBool outward)
{
    const ptrdiff_t own = f->samples->own.count;
    for (ptrdiff_t b = 0; b < f->blocks; b++)
        for (ptrdiff_t j = 0, n = block_rows(f, b); j < columns; j++)
            for (ptrdiff_t i = 0; i < n; i++) {
                float *value = blocks + b * SAMPLE_BLOCK * columns + j * n + i;
                if (outward)
                    planes[j * own + b * SAMPLE_BLOCK + i] = *value;
                else
                    *value = (float)planes[j * own + b * SAMPLE_BLOCK + i];
            }
    return planes + columns * own;
}

static void copy_state(const flow *f, double *planes, PetscBool outward)
{
    planes = copy_planes(f, f->y, f->d, planes, outward);
    planes = copy_planes(f, f->log_slopes, 1, planes, outward);
    planes = copy_planes(f, f->terms, 1, planes, outward);
    if (f->kept)
        copy_planes(f, f->kept, f->d, planes, outward);
}

static PetscErrorCode save(const flow *f, const gaussianization_request *request,
                           const gaussianization *so_far)
{
    const layout shape = saved_shape(f, request->whole);
    const ptrdiff_t given = request->whole->columns * f->samples->own.count;
    double *planes;
    PetscCall(memory_allocate(layout_size(&shape) * sizeof *planes, &planes));
    memcpy(planes, request->whole->values, given * sizeof *planes);
    copy_state(f, planes + given, PETSC_TRUE);
    json_t *state = NUMBERS(json_pack("{sO}", "notes", request->notes), {"step", f->step},
                            {"waiting", f->waiting}, {"variance", f->variance}, {"nats", so_far->nats},
                            {"noise_variance", so_far->noise_variance}, {"steps", so_far->steps});
    const PetscErrorCode code = monitor_save(request->monitor, state, &shape, planes);
    memory_release(planes);
    return code;
}

/* The first step is made again, for what it adds to the terms. */
static PetscErrorCode resume(flow *f, const gaussianization_request *request, double *planes, double *terms,
                             gaussianization *result)
{
    const layout shape = saved_shape(f, request->whole);
    const ptrdiff_t given = request->whole->columns * f->samples->own.count;
    const json_t *state;
    PetscCall(monitor_load(request->monitor, &state, &shape, planes));
    memcpy(request->whole->values, planes, given * sizeof *planes);
    PetscCall(first_step(f, terms, &result->nats));
    copy_state(f, planes + given, PETSC_FALSE);
    f->step = (int)json_number_at(state, "step");
    f->waiting = json_number_at(state, "waiting");
    f->variance = json_number_at(state, "variance");
    *result = (gaussianization){.nats = json_number_at(state, "nats"),
                                .noise_variance = json_number_at(state, "noise_variance"),
                                .steps = (int)json_number_at(state, "steps")};
    for (ptrdiff_t b = 0; b < f->blocks && !is_radial(f->step + 1); b++)
        count_block(f, b);
    return PETSC_SUCCESS;
}

/* Gains wait until, together, they stand clear of the noise. */
static PetscErrorCode iterate(flow *f, const gaussianization_request *request, gaussianization *result)
{
    const double n = (double)f->samples->rows;
    while (f->step < last_step(f, result) && isfinite(result->nats)) {
        const int step = ++f->step;
        double mean_log_slope = 0, freedom = 0, log_determinant = 0;
        if (is_radial(step))
            PetscCall(map_radii(f, &mean_log_slope, &freedom));
        PetscCall(fit_maps(f, &mean_log_slope, &freedom));
        PetscCall(find_moments(f, f->maps));
        PetscCall(whiten(f, step, &log_determinant));
        /* A second fit along the same axes finds the noise fitted already. */
        const double by_chance = step > 1 && step <= OWN_AXES_STEPS ? 0 : freedom / (2 * n);
        const double gain = mean_log_slope + log_determinant - by_chance, noise = freedom / (2 * n * n);
        f->waiting = fmax(0, f->waiting + gain);
        if (f->waiting > 0)
            f->variance = f->variance + noise;
        else
            f->variance = 0;
        const int stands = f->waiting > 3 * sqrt(f->variance);
        if (stands || step < last_step(f, result))
            rotate(f, (PetscBool)!is_radial(step + 1));
        if (stands) {
            result->nats += f->waiting;
            result->noise_variance += f->variance;
            result->steps = step;
            f->waiting = f->variance = 0;
            keep(f);
        }

        const striate_progress progress = {.task = "gaussianization",
                                           .part = request->part,
                                           .step = step,
                                           .residual = NAN,
                                           .value = result->nats / M_LN2};
        unsigned actions;
        PetscCall(monitor_step(request->monitor, f->samples->comm, progress, &actions));
        if (actions & MONITOR_SAVE && isfinite(result->nats))
            PetscCall(save(f, request, result));
        if (actions & MONITOR_STOP) {
            result->interrupted = PETSC_TRUE;
            break;
        }
    }
    return PETSC_SUCCESS;
}

double gaussianization_linear_bias(double rows, int d)
{
    double bias = 0;
    for (int j = 1; j < d; j++)
        bias += (digamma((rows - 1) / 2) - digamma((rows - 1 - j) / 2)) / 2;
    return bias;
}

static PetscErrorCode begin(flow *f, const gaussianization_request *request, double *terms,
                            gaussianization *result)
{
    if (request->resumes) {
        const layout shape = saved_shape(f, request->whole);
        double *planes;
        PetscCall(memory_allocate(layout_size(&shape) * sizeof *planes, &planes));
        const PetscErrorCode code = resume(f, request, planes, terms, result);
        memory_release(planes);
        return code;
    }
    const double n = (double)f->samples->rows;
    double bias = gaussianization_linear_bias(n, f->d);
    if (request->white)
        bias -= gaussianization_linear_bias(n, request->white) +
                gaussianization_linear_bias(n, f->d - request->white);
    PetscCall(first_step(f, terms, &result->nats));
    result->nats -= bias;
    result->noise_variance = bias / n;
    keep(f);
    return PETSC_SUCCESS;
}

static void hand_over(const flow *f, double *terms)
{
    for (ptrdiff_t b = 0; b < f->blocks && f->kept; b++)
        for (ptrdiff_t j = 0, n = block_rows(f, b); j < f->d; j++)
            for (ptrdiff_t i = 0; i < n; i++)
                samples_column(f->samples, (int)j)[b * SAMPLE_BLOCK + i] = block_of(f, f->kept, b)[j * n + i];
    for (ptrdiff_t row = 0; row < f->samples->own.count; row++)
        terms[row] += f->terms[row];
}

PetscErrorCode gaussianize(samples *s, const gaussianization_request *request, double *terms,
                           gaussianization *result)
{
    const ptrdiff_t d = s->columns, own = s->own.count, small = d * d + d;
    const double n = (double)s->rows;
    flow f = {s, s->columns, (own + SAMPLE_BLOCK - 1) / SAMPLE_BLOCK, random_named(request->draws, "turns"),
              .plan = knots_plan(n)};
    *result = (gaussianization){0};
    memset(terms, 0, own * sizeof *terms);
    if (d == 1)
        return PETSC_SUCCESS;
    PetscCall(memory_allocate((own * (d + 3) + d * SAMPLE_BLOCK + 2 * small) * sizeof(float), &f.y));
    PetscCall(memory_allocate(2 * small * sizeof(double), &f.moments));
    PetscCall(memory_allocate(d * FINE_BINS * sizeof(int), &f.counts));
    PetscCall(memory_allocate(d * sizeof(knot_map), &f.maps));
    if (request->replace)
        PetscCall(memory_allocate(own * d * sizeof(float), &f.kept));
    f.log_slopes = f.y + own * d;
    f.terms = f.log_slopes + own;
    f.radii = f.terms + own;
    f.z = f.radii + own;
    f.gram = f.z + d * SAMPLE_BLOCK;
    f.rotation = f.gram + small;
    f.shift = f.rotation + d * d;
    f.matrix = f.moments + small;
    f.eigenvalues = f.matrix + d * d;

    PetscErrorCode code = begin(&f, request, terms, result);
    if (!code)
        code = iterate(&f, request, result);
    hand_over(&f, terms);
    memory_release(f.y);
    memory_release(f.kept);
    memory_release(f.moments);
    memory_release(f.counts);
    memory_release(f.maps);
    return code;
}
