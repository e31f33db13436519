/* Each line goes through one real FFT of its own length (Makhoul, "A Fast Cosine Transform in One and Two
 * Dimensions"), which FFTW does several times faster than its own cosine transforms. A sine transform is the
 * cosine transform of the line with alternate signs, read backward. */
#include "partition/cosine.h"

#include "partition/memory.h"

#include <fftw3.h>

enum { TILE = 16 }; /* rows that are transposed together, in cache */

/* The transform along one axis. */
typedef struct {
    ptrdiff_t n;
    fftw_plan forward, backward;
    double *shuffled; /* the even samples, and then the odd ones from the last */
    fftw_complex *spectrum;
    double (*twiddle)[2]; /* the cosine and sine of pi k / 2n */
} axis;

struct cosine_transform {
    MPI_Comm comm;
    int ranks, me;
    ptrdiff_t rows, columns;
    slab own;
    axis along, down;
    double *tile;              /* [TILE, frequency] */
    double *column, *spectrum; /* one column over the rows of all ranks, and its transform */
    double *mine;              /* this rank's rows: [rank, its frequencies, row] */
    double *theirs;            /* this rank's frequencies: [other rank, frequency, its rows] */
    int *mine_count, *mine_start, *theirs_count, *theirs_start;
};

static PetscErrorCode axis_create(ptrdiff_t n, axis *a)
{
    a->n = n;
    PetscCall(memory_allocate(n * sizeof *a->shuffled, &a->shuffled));
    PetscCall(memory_allocate((n / 2 + 1) * sizeof *a->spectrum, &a->spectrum));
    PetscCall(memory_allocate((n / 2 + 1) * sizeof *a->twiddle, &a->twiddle));
    for (ptrdiff_t k = 0; k <= n / 2; k++) {
        a->twiddle[k][0] = cos(M_PI * (double)k / (double)(2 * n));
        a->twiddle[k][1] = sin(M_PI * (double)k / (double)(2 * n));
    }
    a->forward = fftw_plan_dft_r2c_1d((int)n, a->shuffled, a->spectrum, FFTW_ESTIMATE);
    a->backward = fftw_plan_dft_c2r_1d((int)n, a->spectrum, a->shuffled, FFTW_ESTIMATE);
    return PETSC_SUCCESS;
}

static void axis_destroy(const axis *a)
{
    fftw_destroy_plan(a->forward);
    fftw_destroy_plan(a->backward);
    memory_release(a->shuffled);
    memory_release(a->spectrum);
    memory_release((void *)a->twiddle);
}

/* One term of the FFT, turned by its twiddle, gives frequencies k and n - k. Sines swap the two. */
static void axis_forward(const axis *a, PetscBool sine, const double *line, double *out)
{
    const ptrdiff_t n = a->n;
    const double odd_sign = sine ? -1 : 1, scale = sqrt(2 / (double)n);
    const double(*spectrum)[2] = (const double(*)[2])a->spectrum;
    for (ptrdiff_t i = 0; 2 * i < n; i++)
        a->shuffled[i] = line[2 * i];
    for (ptrdiff_t i = 0; 2 * i + 1 < n; i++)
        a->shuffled[n - 1 - i] = odd_sign * line[2 * i + 1];
    fftw_execute(a->forward);
    if (sine)
        out[0] = 0;
    else
        out[0] = spectrum[0][0] / sqrt((double)n);
    for (ptrdiff_t k = 1; k <= n / 2; k++) {
        const double c = scale * a->twiddle[k][0], s = scale * a->twiddle[k][1];
        const ptrdiff_t first = sine ? n - k : k;
        out[first] = c * spectrum[k][0] + s * spectrum[k][1];
        out[n - first] = s * spectrum[k][0] - c * spectrum[k][1];
    }
}

static void axis_backward(const axis *a, PetscBool sine, const double *values, double *line)
{
    const ptrdiff_t n = a->n;
    const double odd_sign = sine ? -1 : 1, scale = 1 / sqrt(2 * (double)n);
    double(*spectrum)[2] = (double(*)[2])a->spectrum;
    if (sine)
        spectrum[0][0] = 0;
    else
        spectrum[0][0] = values[0] / sqrt((double)n);
    spectrum[0][1] = 0;
    for (ptrdiff_t k = 1; k <= n / 2; k++) {
        const double c = scale * a->twiddle[k][0], s = scale * a->twiddle[k][1];
        const ptrdiff_t first = sine ? n - k : k;
        spectrum[k][0] = c * values[first] + s * values[n - first];
        spectrum[k][1] = s * values[first] - c * values[n - first];
    }
    fftw_execute(a->backward);
    for (ptrdiff_t i = 0; 2 * i < n; i++)
        line[2 * i] = a->shuffled[i];
    for (ptrdiff_t i = 0; 2 * i + 1 < n; i++)
        line[2 * i + 1] = odd_sign * a->shuffled[n - 1 - i];
}

static ptrdiff_t frequencies_of(const cosine_transform *t, int rank)
{
    return (t->columns - rank + t->ranks - 1) / t->ranks;
}

/* A piece of a column takes an odd number of cache lines, so that successive pieces fall in different cache
 * sets. */
static ptrdiff_t padded(ptrdiff_t values)
{
    if (values)
        return ((values + 7) / 8 | 1) * 8;
    return 0;
}

/* Moves a tile of rows between `tile` and the pieces of columns in `mine`. */
static void transpose_tile(const cosine_transform *t, ptrdiff_t top, ptrdiff_t height, PetscBool from_tile)
{
    const ptrdiff_t stride = padded(t->columns);
    for (int rank = 0; rank < t->ranks; rank++) {
        double *piece = t->mine + t->mine_start[rank] + top;
        for (ptrdiff_t k = rank; k < t->columns; k += t->ranks, piece += padded(t->own.count)) {
            if (from_tile) {
                for (ptrdiff_t row = 0; row < height; row++)
                    piece[row] = t->tile[row * stride + k];
            } else {
                for (ptrdiff_t row = 0; row < height; row++)
                    t->tile[row * stride + k] = piece[row];
            }
        }
    }
}

static void transform_rows(const cosine_transform *t, PetscBool sine, const double *in)
{
    for (ptrdiff_t top = 0; top < t->own.count; top += TILE) {
        const ptrdiff_t height = PetscMin(TILE, t->own.count - top);
        for (ptrdiff_t row = 0; row < height; row++)
            axis_forward(&t->along, sine, in + (top + row) * t->columns, t->tile + row * padded(t->columns));
        transpose_tile(t, top, height, PETSC_TRUE);
    }
}

static void restore_rows(const cosine_transform *t, PetscBool sine, double *out)
{
    for (ptrdiff_t top = 0; top < t->own.count; top += TILE) {
        const ptrdiff_t height = PetscMin(TILE, t->own.count - top);
        transpose_tile(t, top, height, PETSC_FALSE);
        for (ptrdiff_t row = 0; row < height; row++)
            axis_backward(&t->along, sine, t->tile + row * padded(t->columns),
                          out + (top + row) * t->columns);
    }
}

/* Copies one column between its pieces, one from each rank, and `column`. */
static void move_column(const cosine_transform *t, ptrdiff_t index, PetscBool gather)
{
    for (int rank = 0; rank < t->ranks; rank++) {
        const slab rows = slab_of(t->rows, t->ranks, rank);
        double *start = rank == t->me ? t->mine + t->mine_start[rank] : t->theirs + t->theirs_start[rank];
        double *piece = start + index * padded(rows.count);
        if (gather)
            memcpy(t->column + rows.first, piece, rows.count * sizeof *piece);
        else
            memcpy(piece, t->column + rows.first, rows.count * sizeof *piece);
    }
}

PetscErrorCode cosine_pass(cosine_transform *t, unsigned sines, const double *in, cosine_visit *visit,
                           void *context, double *out)
{
    const PetscBool along = (PetscBool)((sines & SINE_ALONG_ROWS) != 0),
                    down = (PetscBool)((sines & SINE_DOWN_COLUMNS) != 0);
    if (in) {
        transform_rows(t, along, in);
        PetscCallMPI(MPI_Alltoallv(t->mine, t->mine_count, t->mine_start, MPI_DOUBLE, t->theirs,
                                   t->theirs_count, t->theirs_start, MPI_DOUBLE, t->comm));
    }
    for (ptrdiff_t index = 0; index < cosine_columns(t); index++) {
        if (in) {
            move_column(t, index, PETSC_TRUE);
            axis_forward(&t->down, down, t->column, t->spectrum);
        }
        visit(context, index, cosine_frequency(t, index), t->spectrum);
        if (out) {
            axis_backward(&t->down, down, t->spectrum, t->column);
            move_column(t, index, PETSC_FALSE);
        }
    }
    if (out) {
        PetscCallMPI(MPI_Alltoallv(t->theirs, t->theirs_count, t->theirs_start, MPI_DOUBLE, t->mine,
                                   t->mine_count, t->mine_start, MPI_DOUBLE, t->comm));
        restore_rows(t, along, out);
    }
    return PETSC_SUCCESS;
}

/* A rank's own frequencies of its own rows stay where they are. */
static PetscErrorCode plan_transposition(cosine_transform *t)
{
    const ptrdiff_t ranks = t->ranks;
    ptrdiff_t mine = 0, theirs = 0;
    PetscCall(memory_allocate(4 * ranks * sizeof(int), &t->mine_count));
    t->mine_start = t->mine_count + ranks;
    t->theirs_count = t->mine_count + 2 * ranks;
    t->theirs_start = t->mine_count + 3 * ranks;
    for (int rank = 0; rank < ranks; rank++) {
        const ptrdiff_t sent = frequencies_of(t, rank) * padded(t->own.count);
        const ptrdiff_t received = cosine_columns(t) * padded(slab_of(t->rows, t->ranks, rank).count);
        t->mine_start[rank] = (int)mine;
        t->theirs_start[rank] = (int)theirs;
        mine += sent;
        if (rank == t->me)
            continue;
        t->mine_count[rank] = (int)sent;
        t->theirs_count[rank] = (int)received;
        theirs += received;
    }
    RAISE_UNLESS(PetscMax(mine, theirs) <= INT_MAX, PETSC_ERR_SUP,
                 "one rank's share of a plane exceeds what MPI can count; use more ranks");
    PetscCall(memory_allocate(mine * sizeof *t->mine, &t->mine));
    return memory_allocate(theirs * sizeof *t->theirs, &t->theirs);
}

PetscErrorCode cosine_create(MPI_Comm comm, ptrdiff_t rows, ptrdiff_t columns, cosine_transform **result)
{
    cosine_transform *t;
    PetscCall(memory_allocate(sizeof *t, &t));
    *t = (cosine_transform){
        .comm = comm, .ranks = comm_size(comm), .me = comm_rank(comm), .rows = rows, .columns = columns};
    t->own = slab_of(rows, t->ranks, t->me);
    *result = t;
    PetscCall(axis_create(columns, &t->along));
    PetscCall(axis_create(rows, &t->down));
    PetscCall(memory_allocate(TILE * padded(columns) * sizeof *t->tile, &t->tile));
    PetscCall(memory_allocate(rows * sizeof *t->column, &t->column));
    PetscCall(memory_allocate(rows * sizeof *t->spectrum, &t->spectrum));
    return plan_transposition(t);
}

void cosine_destroy(cosine_transform *t)
{
    if (!t)
        return;
    axis_destroy(&t->along);
    axis_destroy(&t->down);
    void *const blocks[] = {t->tile, t->column, t->spectrum, t->mine, t->theirs, t->mine_count, t};
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(blocks); i++)
        memory_release(blocks[i]);
}

ptrdiff_t cosine_columns(const cosine_transform *t)
{
    return frequencies_of(t, t->me);
}

ptrdiff_t cosine_frequency(const cosine_transform *t, ptrdiff_t index)
{
    return t->me + index * t->ranks;
}
