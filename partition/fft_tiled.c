/* The transform as FFTW's one-dimensional plans round one transposition.
 *
 * Rows are transformed a tile at a time and transposed while in cache. Horizontal frequency k belongs to rank
 * k mod ranks, so the low frequencies that coarse scales keep are spread as evenly as the rest. */
#include "partition/fft_engine.h"
#include "partition/memory.h"

#include <fftw3.h>

enum { TILE = 16, PREFETCH_AHEAD = 6 };

typedef struct {
    int ranks, me;
    fftw_plan row_forward, row_backward, column_forward, column_backward;
    ptrdiff_t tile_stride;
    fftw_complex *tile;     /* [TILE, frequency] */
    double *line;           /* for rows that are not aligned as the plans were */
    fftw_complex *gathered; /* a column over the rows of all ranks */
    fftw_complex *column;   /* its spectrum */
    fftw_complex *mine;     /* this rank's rows: [rank, its frequencies, row] */
    fftw_complex *theirs;   /* this rank's frequencies: [other rank, frequency, its rows] */
    ptrdiff_t *mine_at;     /* by frequency: where its rows begin in `mine` */
    int *mine_count, *mine_start, *theirs_count, *theirs_start;
} tiled_engine;

static ptrdiff_t frequencies_of(const fft *f, int ranks, int rank)
{
    return (f->frequencies - rank + ranks - 1) / ranks;
}

/* Rows that a piece of a column takes up: whole cache lines, and an odd number of them, so that the pieces of
 * successive columns fall in different cache sets. */
static ptrdiff_t padded_rows(ptrdiff_t rows)
{
    if (rows)
        return ((rows + 3) / 4 | 1) * 4;
    return 0;
}

static void prefetch_piece(const fft *f, ptrdiff_t frequency, ptrdiff_t top)
{
    const tiled_engine *e = f->engine;
    if (frequency < f->frequencies)
        for (int row = 0; row < TILE; row += 4)
            __builtin_prefetch(e->mine + e->mine_at[frequency] + top + row);
}

static void transform_rows(const fft *f, const double *in)
{
    const tiled_engine *e = f->engine;
    for (ptrdiff_t top = 0; top < f->own.count; top += TILE) {
        const ptrdiff_t height = PetscMin(TILE, f->own.count - top);
        for (ptrdiff_t row = 0; row < height; row++) {
            double *source = (double *)in + (top + row) * f->columns;
            if (fftw_alignment_of(source) != 0)
                source = memcpy(e->line, source, f->columns * sizeof *source);
            fftw_execute_dft_r2c(e->row_forward, source, e->tile + row * e->tile_stride);
        }
        for (ptrdiff_t k = 0; k < f->frequencies; k++) {
            fftw_complex *piece = e->mine + e->mine_at[k] + top;
            prefetch_piece(f, k + PREFETCH_AHEAD, top);
            for (ptrdiff_t row = 0; row < height; row++)
                memcpy(piece + row, e->tile + row * e->tile_stride + k, sizeof *piece);
        }
    }
}

static void restore_rows(const fft *f, double *out)
{
    const tiled_engine *e = f->engine;
    for (ptrdiff_t top = 0; top < f->own.count; top += TILE) {
        const ptrdiff_t height = PetscMin(TILE, f->own.count - top);
        for (ptrdiff_t k = 0; k < f->frequencies; k++) {
            fftw_complex *piece = e->mine + e->mine_at[k] + top;
            prefetch_piece(f, k + PREFETCH_AHEAD, top);
            for (ptrdiff_t row = 0; row < height; row++)
                memcpy(e->tile + row * e->tile_stride + k, piece + row, sizeof *piece);
        }
        for (ptrdiff_t row = 0; row < height; row++) {
            fftw_execute_dft_c2r(e->row_backward, e->tile + row * e->tile_stride, e->line);
            memcpy(out + (top + row) * f->columns, e->line, f->columns * sizeof *out);
        }
    }
}

/* Copies one column between its pieces, one from each rank, and `gathered`. */
static void move_column(const fft *f, ptrdiff_t index, PetscBool gather)
{
    const tiled_engine *e = f->engine;
    for (int rank = 0; rank < e->ranks; rank++) {
        const slab rows = slab_of(f->rows, e->ranks, rank);
        fftw_complex *start =
            rank == e->me ? e->mine + e->mine_start[rank] : e->theirs + e->theirs_start[rank];
        fftw_complex *piece = start + index * padded_rows(rows.count), *whole = e->gathered + rows.first;
        memcpy(gather ? whole : piece, gather ? piece : whole, rows.count * sizeof *piece);
    }
}

static PetscErrorCode tiled_pass(fft *f, const double *in, fft_visit *visit, void *context, double *out)
{
    const tiled_engine *e = f->engine;
    if (in) {
        transform_rows(f, in);
        PetscCallMPI(MPI_Alltoallv(e->mine, e->mine_count, e->mine_start, MPI_C_DOUBLE_COMPLEX, e->theirs,
                                   e->theirs_count, e->theirs_start, MPI_C_DOUBLE_COMPLEX, f->comm));
    }
    for (ptrdiff_t index = 0; index < f->count; index++) {
        if (in) {
            move_column(f, index, PETSC_TRUE);
            fftw_execute(e->column_forward);
        }
        visit(context, index, fft_frequency(f, index), (double *)e->column);
        if (out) {
            fftw_execute(e->column_backward);
            move_column(f, index, PETSC_FALSE);
        }
    }
    if (out) {
        PetscCallMPI(MPI_Alltoallv(e->theirs, e->theirs_count, e->theirs_start, MPI_C_DOUBLE_COMPLEX, e->mine,
                                   e->mine_count, e->mine_start, MPI_C_DOUBLE_COMPLEX, f->comm));
        restore_rows(f, out);
    }
    return PETSC_SUCCESS;
}

static void tiled_destroy(void *engine)
{
    tiled_engine *e = engine;
    const fftw_plan plans[] = {e->row_forward, e->row_backward, e->column_forward, e->column_backward};
    void *const blocks[] = {e->tile,   e->line,    e->gathered,   e->column, e->mine,
                            e->theirs, e->mine_at, e->mine_count, e};
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(plans); i++)
        fftw_destroy_plan(plans[i]);
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(blocks); i++)
        memory_release(blocks[i]);
}

/* The pieces that leave and those that come, the tile, and some lines and tables along each side. */
double fft_bytes(MPI_Comm comm, ptrdiff_t rows, ptrdiff_t columns)
{
    const int ranks = comm_planned_size(comm);
    const ptrdiff_t frequencies = columns / 2 + 1, height = padded_rows(slab_block(rows, ranks));
    const ptrdiff_t arriving = slab_block(frequencies, ranks) * PetscMin(ranks - 1, rows);
    return (double)sizeof(fftw_complex) *
           (double)((frequencies + arriving) * height + TILE * frequencies + 3 * (rows + columns));
}

static PetscErrorCode plan_transposition(const fft *f, tiled_engine *e)
{
    const ptrdiff_t ranks = e->ranks, height = padded_rows(f->own.count);
    ptrdiff_t mine = 0, theirs = 0;
    PetscCall(memory_allocate(4 * ranks * sizeof(int), &e->mine_count));
    e->mine_start = e->mine_count + ranks;
    e->theirs_count = e->mine_count + 2 * ranks;
    e->theirs_start = e->mine_count + 3 * ranks;
    for (int rank = 0; rank < ranks; rank++) {
        const ptrdiff_t sent = frequencies_of(f, e->ranks, rank) * height;
        const ptrdiff_t received = f->count * padded_rows(slab_of(f->rows, e->ranks, rank).count);
        e->mine_start[rank] = (int)mine;
        e->theirs_start[rank] = (int)theirs;
        if (rank == e->me)
            e->mine_count[rank] = 0;
        else
            e->mine_count[rank] = (int)sent;
        if (rank == e->me)
            e->theirs_count[rank] = 0;
        else
            e->theirs_count[rank] = (int)received;
        mine += sent;
        theirs += e->theirs_count[rank];
    }
    RAISE_UNLESS(PetscMax(mine, theirs) <= INT_MAX, PETSC_ERR_SUP,
                 "one rank's share of a plane exceeds what MPI can count; use more ranks");
    PetscCall(memory_allocate(f->frequencies * sizeof *e->mine_at, &e->mine_at));
    for (ptrdiff_t k = 0; k < f->frequencies; k++)
        e->mine_at[k] = e->mine_start[k % ranks] + k / ranks * height;
    PetscCall(memory_allocate((mine + TILE) * sizeof(fftw_complex), &e->mine));
    return memory_allocate(theirs * sizeof(fftw_complex), &e->theirs);
}

PetscErrorCode fft_tiled_setup(fft *f)
{
    tiled_engine *e;
    PetscCall(memory_allocate(sizeof *e, &e));
    e->ranks = comm_size(f->comm);
    e->me = comm_rank(f->comm);
    f->first = e->me;
    f->step = e->ranks;
    f->count = frequencies_of(f, e->ranks, e->me);
    PetscCall(plan_transposition(f, e));

    e->tile_stride = padded_rows(f->frequencies);
    PetscCall(memory_allocate(TILE * e->tile_stride * sizeof(fftw_complex), &e->tile));
    PetscCall(memory_allocate(f->columns * sizeof(double), &e->line));
    PetscCall(memory_allocate(f->rows * sizeof(fftw_complex), &e->gathered));
    PetscCall(memory_allocate(f->rows * sizeof(fftw_complex), &e->column));
    const unsigned flags = f->planner_flags;
    e->row_forward = fftw_plan_dft_r2c_1d((int)f->columns, e->line, e->tile, flags | FFTW_PRESERVE_INPUT);
    e->row_backward = fftw_plan_dft_c2r_1d((int)f->columns, e->tile, e->line, flags);
    e->column_forward = fftw_plan_dft_1d((int)f->rows, e->gathered, e->column, FFTW_FORWARD, flags);
    e->column_backward = fftw_plan_dft_1d((int)f->rows, e->column, e->gathered, FFTW_BACKWARD, flags);
    f->engine = e;
    f->pass = tiled_pass;
    f->destroy = tiled_destroy;
    return PETSC_SUCCESS;
}
