#include "partition/halo.h"

#include "partition/memory.h"

enum { HALO_TAG = 7101 };

/* Rows that cross between this rank and others, in order of rank and then of row. */
typedef struct {
    ptrdiff_t count;
    ptrdiff_t *row;
    int *rank;
    char *storage;
} crossing;

struct halo {
    MPI_Comm comm;
    MPI_Datatype row_type;
    ptrdiff_t rows;
    size_t row_bytes;
    slab own;
    crossing borrowed, lent;
    MPI_Request *requests;
};

static PetscBool covers(slab wanted, ptrdiff_t row, ptrdiff_t rows)
{
    return (PetscBool)(wrap_index(row - wanted.first, rows) < wanted.count);
}

static void note_rows(crossing *c, int rank, slab held, slab wanted, ptrdiff_t rows)
{
    for (ptrdiff_t row = held.first; row < held.first + held.count; row++) {
        if (!covers(wanted, row, rows))
            continue;
        if (c->row) {
            c->row[c->count] = row;
            c->rank[c->count] = rank;
        }
        c->count++;
    }
}

/* Counts the crossings, and lists them too once there is room. */
static void list_crossings(halo *h, const slab *wanted)
{
    const int ranks = comm_size(h->comm), me = comm_rank(h->comm);
    h->borrowed.count = h->lent.count = 0;
    for (int rank = 0; rank < ranks; rank++) {
        if (rank == me)
            continue;
        note_rows(&h->borrowed, rank, slab_of(h->rows, ranks, rank), wanted[me], h->rows);
        note_rows(&h->lent, rank, h->own, wanted[rank], h->rows);
    }
}

static PetscErrorCode make_room(crossing *c, size_t row_bytes)
{
    PetscCall(memory_allocate(c->count * sizeof *c->row, &c->row));
    PetscCall(memory_allocate(c->count * sizeof *c->rank, &c->rank));
    return memory_allocate(c->count * row_bytes, &c->storage);
}

PetscErrorCode halo_create(MPI_Comm comm, ptrdiff_t rows, size_t row_bytes, slab wanted, halo **result)
{
    const int ranks = comm_size(comm);
    halo *h;
    slab *all;
    PetscCall(memory_allocate(sizeof *h, &h));
    *h = (halo){.comm = comm, .rows = rows, .row_bytes = row_bytes};
    h->own = slab_of(rows, ranks, comm_rank(comm));
    PetscCallMPI(MPI_Type_contiguous((int)row_bytes, MPI_BYTE, &h->row_type));
    PetscCallMPI(MPI_Type_commit(&h->row_type));

    PetscCall(memory_allocate(ranks * sizeof *all, &all));
    PetscCallMPI(MPI_Allgather(&wanted, sizeof wanted, MPI_BYTE, all, sizeof wanted, MPI_BYTE, comm));
    list_crossings(h, all);
    PetscCall(make_room(&h->borrowed, row_bytes));
    PetscCall(make_room(&h->lent, row_bytes));
    list_crossings(h, all);
    memory_release(all);
    PetscCall(memory_allocate((h->borrowed.count + h->lent.count) * sizeof(MPI_Request), &h->requests));
    *result = h;
    return PETSC_SUCCESS;
}

double halo_rows_kept(MPI_Comm comm, ptrdiff_t rows, ptrdiff_t extra)
{
    const int ranks = comm_planned_size(comm);
    const ptrdiff_t own = slab_block(rows, ranks);
    return (double)(PetscMin(extra, rows - own) + PetscMin(extra, own * (ranks - 1)));
}

void halo_destroy(halo *h)
{
    if (!h)
        return;
    crossing *const both[] = {&h->borrowed, &h->lent};
    for (int i = 0; i < 2; i++) {
        memory_release(both[i]->row);
        memory_release(both[i]->rank);
        memory_release(both[i]->storage);
    }
    MPI_Type_free(&h->row_type);
    memory_release(h->requests);
    memory_release(h);
}

void *halo_row(const halo *h, void *const *own, ptrdiff_t row)
{
    row = wrap_index(row, h->rows);
    if (row >= h->own.first && row < h->own.first + h->own.count)
        return own[row - h->own.first];
    for (ptrdiff_t i = 0; i < h->borrowed.count; i++)
        if (h->borrowed.row[i] == row)
            return h->borrowed.storage + i * h->row_bytes;
    return NULL;
}

/* How many rows from `start` on cross to the same rank, and so travel in one message. */
static int run_length(const crossing *c, ptrdiff_t start)
{
    ptrdiff_t end = start;
    while (end < c->count && c->rank[end] == c->rank[start])
        end++;
    return (int)(end - start);
}

static PetscErrorCode exchange(halo *h, const crossing *from, const crossing *to)
{
    int pending = 0;
    for (ptrdiff_t i = 0; i < to->count; i += run_length(to, i))
        PetscCallMPI(MPI_Irecv(to->storage + i * h->row_bytes, run_length(to, i), h->row_type, to->rank[i],
                               HALO_TAG, h->comm, &h->requests[pending++]));
    for (ptrdiff_t i = 0; i < from->count; i += run_length(from, i))
        PetscCallMPI(MPI_Isend(from->storage + i * h->row_bytes, run_length(from, i), h->row_type,
                               from->rank[i], HALO_TAG, h->comm, &h->requests[pending++]));
    PetscCallMPI(MPI_Waitall(pending, h->requests, MPI_STATUSES_IGNORE));
    return PETSC_SUCCESS;
}

PetscErrorCode halo_fetch(halo *h, void *const *own)
{
    for (ptrdiff_t i = 0; i < h->lent.count; i++)
        memcpy(h->lent.storage + i * h->row_bytes, own[h->lent.row[i] - h->own.first], h->row_bytes);
    return exchange(h, &h->lent, &h->borrowed);
}

PetscErrorCode halo_return(halo *h, void *const *own, halo_add *add, const void *context)
{
    PetscCall(exchange(h, &h->borrowed, &h->lent));
    for (ptrdiff_t i = 0; i < h->lent.count; i++)
        add(context, own[h->lent.row[i] - h->own.first], h->lent.storage + i * h->row_bytes, h->row_bytes);
    memset(h->borrowed.storage, 0, h->borrowed.count * h->row_bytes);
    return PETSC_SUCCESS;
}
