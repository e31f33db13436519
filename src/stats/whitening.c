#include "stats/whitening.h"

#include "kernel/blas.h"
#include "partition/memory.h"

enum { FITTED_ROWS = 50000 };

/* Room for d x d matrices and for blocks of rows. */
typedef struct {
    samples *samples;
    ptrdiff_t d;
    double *sums; /* of a matrix and a vector, in two exact parts */
    double *product, *vectors, *matrix;
    double *block, *mapped;
} workspace;

static PetscErrorCode workspace_create(samples *s, workspace *w)
{
    const ptrdiff_t d = s->columns, size = d * d + d;
    *w = (workspace){.samples = s, .d = d};
    PetscCall(memory_allocate((5 * size + 2 * d * SAMPLE_BLOCK) * sizeof(double), &w->sums));
    w->product = w->sums + 2 * size;
    w->vectors = w->product + size;
    w->matrix = w->vectors + size;
    w->block = w->matrix + size;
    w->mapped = w->block + d * SAMPLE_BLOCK;
    return PETSC_SUCCESS;
}

/* Copies the rows from `first` on, as [column, row], and returns how many they are. */
static ptrdiff_t take_block(const workspace *w, ptrdiff_t first)
{
    const ptrdiff_t n = PetscMin(SAMPLE_BLOCK, w->samples->own.count - first);
    for (int j = 0; j < w->d; j++)
        memcpy(w->block + j * n, samples_column(w->samples, j) + first, n * sizeof *w->block);
    return n;
}

/* Each row becomes `matrix` times it. */
static void apply_matrix(const workspace *w)
{
    for (ptrdiff_t first = 0; first < w->samples->own.count; first += SAMPLE_BLOCK) {
        const ptrdiff_t n = take_block(w, first);
        blas_multiply(w->d, n, w->d, w->matrix, w->block, w->mapped);
        for (int j = 0; j < w->d; j++)
            memcpy(samples_column(w->samples, j) + first, w->mapped + j * n, n * sizeof *w->mapped);
    }
}

/* Replaces the symmetric `vectors` by its inverse square root, and gives that one's log-determinant. One rank
 * decides, since ranks on unlike processors would round differently. */
static PetscErrorCode inverse_root(const workspace *w, double *log_determinant)
{
    const ptrdiff_t d = w->d;
    double *values = w->vectors + d * d;
    if (comm_rank(w->samples->comm) == 0 && blas_eigen((int)d, w->vectors, values) != 0)
        values[0] = 0;
    PetscCall(comm_broadcast(w->samples->comm, (char *)w->vectors, (d * d + d) * (ptrdiff_t)sizeof(double)));
    *log_determinant = values[0] > 1e-13 * values[d - 1] ? 0 : INFINITY;
    for (ptrdiff_t j = 0; j < d && isfinite(*log_determinant); j++) {
        const double scale = 1 / sqrt(sqrt(values[j]));
        *log_determinant -= log(values[j]) / 2;
        for (ptrdiff_t k = 0; k < d; k++)
            w->sums[j * d + k] = w->vectors[j * d + k] * scale;
    }
    blas_gram(d, d, w->sums, w->vectors);
    return PETSC_SUCCESS;
}

/* Brings a column between -1 and 1, so that exact sums suit it. */
static PetscErrorCode bring_to_range(samples *s, int column, double *log_determinant)
{
    double *values = samples_column(s, column), ends[] = {-INFINITY, -INFINITY};
    for (ptrdiff_t i = 0; i < s->own.count; i++) {
        ends[0] = PetscMax(ends[0], -values[i]);
        ends[1] = PetscMax(ends[1], values[i]);
    }
    PetscCall(comm_max(s->comm, ends, 2));
    const double centre = (ends[1] - ends[0]) / 2, scale = 2 / fmax(1e-300, ends[0] + ends[1]);
    for (ptrdiff_t i = 0; i < s->own.count; i++)
        values[i] = (values[i] - centre) * scale;
    *log_determinant += log(scale);
    return PETSC_SUCCESS;
}

/* Leaves the mean products in `product`, and the means after them. */
static PetscErrorCode find_moments(const workspace *w)
{
    const ptrdiff_t d = w->d, size = d * d + d;
    memset(w->sums, 0, 2 * size * sizeof *w->sums);
    for (ptrdiff_t first = 0; first < w->samples->own.count; first += SAMPLE_BLOCK) {
        const ptrdiff_t n = take_block(w, first);
        blas_correlate(d, d, n, w->block, w->block, w->product);
        for (ptrdiff_t j = 0; j < d; j++) {
            w->product[d * d + j] = 0;
            for (ptrdiff_t i = 0; i < n; i++)
                w->product[d * d + j] += w->block[j * n + i];
        }
        exact_sums_add(size, w->product, w->sums);
    }
    PetscCall(exact_sums_total(w->samples->comm, size, w->sums, w->product));
    for (ptrdiff_t i = 0; i < size; i++)
        w->product[i] /= (double)w->samples->rows;
    return PETSC_SUCCESS;
}

static PetscErrorCode whiten(const workspace *w, double *log_determinant)
{
    const ptrdiff_t d = w->d;
    double *mean = w->product + d * d, *scale = w->matrix + d * d, of_correlations = 0;
    for (int j = 0; j < d; j++)
        PetscCall(bring_to_range(w->samples, j, log_determinant));
    PetscCall(find_moments(w));
    for (int j = 0; j < d; j++) {
        scale[j] = 1 / sqrt(fmax(1e-300, w->product[j * d + j] - mean[j] * mean[j]));
        *log_determinant += log(scale[j]);
        for (ptrdiff_t i = 0; i < w->samples->own.count; i++)
            samples_column(w->samples, j)[i] -= mean[j];
    }
    for (ptrdiff_t i = 0; i < d * d; i++)
        w->vectors[i] = (w->product[i] - mean[i / d] * mean[i % d]) * scale[i / d] * scale[i % d];
    PetscCall(inverse_root(w, &of_correlations));
    *log_determinant += of_correlations;
    for (ptrdiff_t i = 0; i < d * d; i++)
        w->matrix[i] = w->vectors[i] * scale[i % d];
    apply_matrix(w);
    return PETSC_SUCCESS;
}

PetscErrorCode samples_whiten(samples *s, double *log_determinant)
{
    workspace w;
    *log_determinant = 0;
    PetscCall(workspace_create(s, &w));
    const PetscErrorCode code = whiten(&w, log_determinant);
    memory_release(w.sums);
    return code;
}

PetscErrorCode samples_lack_heavy_tails(const samples *s, PetscBool *answer)
{
    const double n = (double)s->rows;
    *answer = PETSC_TRUE;
    for (int j = 0; j < s->columns && *answer; j++) {
        const double *values = samples_column(s, j);
        double mean = 0, powers[2] = {0, 0};
        for (ptrdiff_t i = 0; i < s->own.count; i++)
            mean += values[i];
        PetscCall(comm_sum(s->comm, &mean, 1));
        for (ptrdiff_t i = 0; i < s->own.count; i++) {
            const double square = PetscSqr(values[i] - mean / n);
            powers[0] += square;
            powers[1] += square * square;
        }
        PetscCall(comm_sum(s->comm, powers, 2));
        /* A normal sample's kurtosis is 3, with a variance of 24 / n. */
        *answer = (PetscBool)(n * powers[1] < (3 + 5 * sqrt(24 / n)) * powers[0] * powers[0]);
    }
    return PETSC_SUCCESS;
}

/* Mardia's test: for a white normal vector the fourth power of the radius has the mean d (d + 2), and its
 * mean over n samples has 8 / n times that as its variance. */
static PetscErrorCode has_light_tails(const samples *s, PetscBool *answer)
{
    const double n = (double)s->rows, usual = s->columns * (s->columns + 2.0);
    double *squares, sum = 0;
    PetscCall(memory_allocate(s->own.count * sizeof *squares, &squares));
    for (int j = 0; j < s->columns; j++)
        for (ptrdiff_t i = 0; i < s->own.count; i++)
            squares[i] += PetscSqr(samples_column(s, j)[i]);
    for (ptrdiff_t i = 0; i < s->own.count; i++)
        sum += PetscSqr(squares[i]);
    memory_release(squares);
    PetscCall(comm_sum(s->comm, &sum, 1));
    *answer = (PetscBool)(sum / n < usual * (n - 1) / (n + 1) - 4 * sqrt(8 * usual / n));
    return PETSC_SUCCESS;
}

/* Leaves in `product` the mean of (w . x)^3 x - 3 w for each row w of `matrix`, over an even spread of
 * blocks. */
static PetscErrorCode fixed_point_step(const workspace *w)
{
    const samples *s = w->samples;
    const ptrdiff_t d = w->d, size = d * d + 1, spacing = (s->rows + FITTED_ROWS - 1) / FITTED_ROWS;
    memset(w->sums, 0, 2 * size * sizeof *w->sums);
    for (ptrdiff_t first = 0; first < s->own.count; first += SAMPLE_BLOCK) {
        if ((s->own.first + first) / SAMPLE_BLOCK % spacing != 0)
            continue;
        const ptrdiff_t n = take_block(w, first);
        blas_multiply(d, n, d, w->matrix, w->block, w->mapped);
        for (ptrdiff_t i = 0; i < d * n; i++)
            w->mapped[i] *= PetscSqr(w->mapped[i]) - 3;
        blas_correlate(d, d, n, w->mapped, w->block, w->product);
        w->product[d * d] = (double)n;
        exact_sums_add(size, w->product, w->sums);
    }
    PetscCall(exact_sums_total(s->comm, size, w->sums, w->product));
    for (ptrdiff_t i = 0; i < d * d; i++)
        w->product[i] /= w->product[d * d];

    /* The plain step overshoots while a row is still far from a source, and then never settles unless the
     * samples are many. Keeping some of the row damps it. */
    for (ptrdiff_t j = 0; j < d; j++) {
        const double kept = fmax(0, 1 + blas_dot(d, w->product + j * d, w->matrix + j * d));
        for (ptrdiff_t k = j * d; k < (j + 1) * d; k++)
            w->product[k] -= kept * w->matrix[k];
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode unmix(const workspace *w)
{
    const ptrdiff_t d = w->d;
    const double work = fmin(FITTED_ROWS, (double)w->samples->rows) * (double)(d * d);
    const int turns = (int)fmax(60, fmin(600, 6e10 / work)); /* at most about half a minute */
    double change = 1;
    for (ptrdiff_t j = 0; j < d; j++)
        w->matrix[j * d + j] = 1;
    for (int turn = 0; turn < turns && change > 1e-7; turn++) {
        double log_determinant = 0;
        PetscCall(fixed_point_step(w));
        blas_correlate(d, d, d, w->product, w->product, w->vectors);
        PetscCall(inverse_root(w, &log_determinant));
        if (!isfinite(log_determinant))
            break;
        blas_multiply(d, d, d, w->vectors, w->product, w->sums);
        change = 0;
        for (ptrdiff_t j = 0; j < d; j++)
            change = fmax(change, 1 - fabs(blas_dot(d, w->sums + j * d, w->matrix + j * d)));
        PetscCall(comm_max(w->samples->comm, &change, 1));
        memcpy(w->matrix, w->sums, d * d * sizeof *w->matrix);
    }
    apply_matrix(w);
    return PETSC_SUCCESS;
}

PetscErrorCode samples_unmix_light_tails(samples *s, PetscBool *turned)
{
    workspace w;
    PetscCall(has_light_tails(s, turned));
    if (!*turned)
        return PETSC_SUCCESS;
    PetscCall(workspace_create(s, &w));
    const PetscErrorCode code = unmix(&w);
    memory_release(w.sums);
    return code;
}
