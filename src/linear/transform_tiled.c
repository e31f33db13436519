/* The transform as the kernels' transforms of lines, round one exchange.
 *
 * Rows are transformed a block at a time, between two transpositions in cache. Block b of the spectrum
 * belongs to rank b mod ranks, so the low frequencies that coarse scales keep are spread as evenly as the
 * rest. */
#include "linear/line_plan.h"
#include "linear/transform_engine.h"
#include "partition/memory.h"

typedef struct {
    int ranks, me;
    line_transform along, down;
    ptrdiff_t all_blocks;
    void *row_spectra, *block; /* what the two transforms give */
    MPI_Datatype element;
    void *mine;         /* elements of this rank's rows: [rank, its blocks, row] */
    void *theirs;       /* those of this rank's blocks: [other rank, block, its rows] */
    ptrdiff_t *mine_at; /* by block: the value at which its rows begin in `mine` */
    int *mine_count, *mine_start, *theirs_count, *theirs_start;
} tiled;

static ptrdiff_t blocks_of(const tiled *e, int rank)
{
    return (e->all_blocks - rank + e->ranks - 1) / e->ranks;
}

/* An odd count keeps the pieces of successive blocks in different cache sets. */
static ptrdiff_t padded_rows(ptrdiff_t rows)
{
    return rows ? rows | 1 : 0;
}

static line_kind kind_of(const transform *t, PetscBool sine, line_kind periodic)
{
    if (!t->mirrored)
        return periodic;
    return sine ? LINES_SINE : LINES_COSINE;
}

/* This rank's rows, from `in` to their spectra in `mine`, or from there to `out`. The signs that sines need,
 * along either axis, are given to the plane itself. */
static void pass_rows(const transform *t, unsigned sines, const void *in, void *out)
{
    const tiled *e = t->data;
    const arithmetic *k = t->precision;
    const line_kind kind = kind_of(t, (PetscBool)((sines & SINE_ALONG_ROWS) != 0), LINES_REAL);
    row_strip plane = {.columns = t->columns,
                       .stride = t->columns,
                       .element = e->along.element,
                       .negate_odd_columns = kind == LINES_SINE,
                       .negated_rows = sines & SINE_DOWN_COLUMNS ? 1 + (int)(t->own.first % 2) : 0};
    row_strip pieces = {.columns = e->all_blocks * k->block, .stride = k->block, .run_at = e->mine_at};
    for (ptrdiff_t top = 0; top < t->own.count; top += k->block) {
        void *spectra = value_at(k, e->mine, top * k->block);
        plane.height = pieces.height = PetscMin(k->block, t->own.count - top);
        if (in) {
            k->rows_to_lines(&plane, value_at(k, in, top * t->columns), e->along.work);
            k->analyse_lines(&e->along.plan, kind, e->along.work, e->row_spectra);
            k->lines_to_rows(&pieces, e->row_spectra, spectra);
        } else {
            k->rows_to_lines(&pieces, spectra, e->row_spectra);
            k->synthesise_lines(&e->along.plan, kind, e->row_spectra, e->along.work);
            k->lines_to_rows(&plane, e->along.work, value_at(k, out, top * t->columns));
        }
    }
}

/* Copies one block between its pieces, one from each rank, and the lines that go down. */
static void move_block(const transform *t, ptrdiff_t index, PetscBool to_lines)
{
    const tiled *e = t->data;
    const arithmetic *k = t->precision;
    for (int rank = 0; rank < e->ranks; rank++) {
        const slab rows = slab_of(t->rows, e->ranks, rank);
        const ptrdiff_t start = rank == e->me ? e->mine_start[rank] : e->theirs_start[rank];
        void *piece = value_at(k, rank == e->me ? e->mine : e->theirs,
                               (start + index * padded_rows(rows.count)) * k->block);
        if (to_lines)
            k->scatter_elements(piece, e->down.element + rows.first, rows.count, e->down.work);
        else
            k->gather_elements(e->down.work, e->down.element + rows.first, rows.count, piece);
    }
}

static PetscErrorCode pass(const transform *t, unsigned sines, const void *in, transform_visit *visit,
                           void *context, void *out)
{
    const tiled *e = t->data;
    const arithmetic *k = t->precision;
    const line_kind kind = kind_of(t, (PetscBool)((sines & SINE_DOWN_COLUMNS) != 0), LINES_COMPLEX);
    if (in) {
        /* The way back may have left anything past the last frequency. */
        const ptrdiff_t unused = t->mirrored ? e->all_blocks * k->block - t->columns : 0;
        memset(value_at(k, e->row_spectra, t->columns * k->block), 0, unused * k->block * k->size);
        pass_rows(t, sines, in, NULL);
    }
    if (in && e->ranks > 1)
        PetscCallMPI(MPI_Alltoallv(e->mine, e->mine_count, e->mine_start, e->element, e->theirs,
                                   e->theirs_count, e->theirs_start, e->element, t->comm));
    for (ptrdiff_t index = 0; index < t->blocks; index++) {
        if (in) {
            move_block(t, index, PETSC_TRUE);
            k->analyse_lines(&e->down.plan, kind, e->down.work, e->block);
        }
        visit(context, index, e->block);
        if (out) {
            k->synthesise_lines(&e->down.plan, kind, e->block, e->down.work);
            move_block(t, index, PETSC_FALSE);
        }
    }
    if (out && e->ranks > 1)
        PetscCallMPI(MPI_Alltoallv(e->theirs, e->theirs_count, e->theirs_start, e->element, e->mine,
                                   e->mine_count, e->mine_start, e->element, t->comm));
    if (out)
        pass_rows(t, sines, NULL, out);
    return PETSC_SUCCESS;
}

/* A rank's own blocks of its own rows stay where they are. */
static PetscErrorCode plan_exchange(const transform *t, tiled *e)
{
    const ptrdiff_t ranks = e->ranks, height = padded_rows(t->own.count), block = t->precision->block;
    ptrdiff_t mine = 0, theirs = 0;
    PetscCall(memory_allocate(4 * ranks * sizeof(int), &e->mine_count));
    e->mine_start = e->mine_count + ranks;
    e->theirs_count = e->mine_count + 2 * ranks;
    e->theirs_start = e->mine_count + 3 * ranks;
    for (int rank = 0; rank < ranks; rank++) {
        const ptrdiff_t sent = blocks_of(e, rank) * height;
        const ptrdiff_t received = t->blocks * padded_rows(slab_of(t->rows, e->ranks, rank).count);
        e->mine_start[rank] = (int)mine;
        e->theirs_start[rank] = (int)theirs;
        mine += sent;
        if (rank == e->me)
            continue;
        e->mine_count[rank] = (int)sent;
        e->theirs_count[rank] = (int)received;
        theirs += received;
    }
    RAISE_UNLESS(PetscMax(mine, theirs) <= INT_MAX, PETSC_ERR_SUP,
                 "one rank's share of a plane exceeds what MPI can count; use more ranks");
    PetscCall(memory_allocate(e->all_blocks * sizeof *e->mine_at, &e->mine_at));
    for (ptrdiff_t b = 0; b < e->all_blocks; b++)
        e->mine_at[b] = (e->mine_start[b % ranks] + b / ranks * height) * block;
    PetscCall(memory_allocate_work(mine * block * t->precision->size, &e->mine));
    return memory_allocate_work(theirs * block * t->precision->size, &e->theirs);
}

static PetscErrorCode setup(transform *t, ptrdiff_t widest)
{
    (void)widest;
    const size_t element_bytes = t->precision->block * t->precision->size;
    tiled *e;
    PetscCall(memory_allocate(sizeof *e, &e));
    *e = (tiled){.ranks = comm_size(t->comm),
                 .me = comm_rank(t->comm),
                 .all_blocks = (t->frequencies + t->width - 1) / t->width};
    PetscCallMPI(MPI_Type_contiguous((int)element_bytes, MPI_BYTE, &e->element));
    PetscCallMPI(MPI_Type_commit(&e->element));
    t->data = e;
    t->first = e->me;
    t->step = e->ranks;
    t->blocks = blocks_of(e, e->me);
    PetscCall(line_transform_create(t->precision, t->columns, t->mirrored, &e->along));
    PetscCall(line_transform_create(t->precision, t->rows, t->mirrored, &e->down));
    PetscCall(memory_allocate(e->all_blocks * t->precision->block * element_bytes, &e->row_spectra));
    PetscCall(memory_allocate(t->rows * element_bytes, &e->block));
    return plan_exchange(t, e);
}

static void destroy(void *data)
{
    tiled *e = data;
    line_transform_destroy(&e->along);
    line_transform_destroy(&e->down);
    MPI_Type_free(&e->element);
    void *const blocks[] = {e->row_spectra, e->block, e->mine, e->theirs, e->mine_at, e->mine_count, e};
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(blocks); i++)
        memory_release(blocks[i]);
}

const transform_engine tiled_engine = {setup, pass, destroy};
