#include "io/table/sample_table.h"

#include "partition/memory.h"

enum { CHECKED_AT_ONCE = 1 << 17 /* values */ };

static PetscErrorCode read_from_file(sample_table *t, slab rows, double *values)
{
    stored_array *a = &t->file.source.array;
    PetscCall(stored_array_read(a, 0, rows, values));
    /* No value in the file is wider than a double, so they widen in place from the last. */
    for (ptrdiff_t i = rows.count * t->columns - 1; i >= 0; i--)
        values[i] = number_at(a->header.type, values, i);
    return PETSC_SUCCESS;
}

PetscErrorCode sample_table_read_own(sample_table *t, slab rows, double *values)
{
    if (!t->held)
        return read_from_file(t, rows, values);
    memcpy(values, t->held + (rows.first - t->own.first) * t->columns,
           rows.count * t->columns * sizeof *values);
    return PETSC_SUCCESS;
}

static PetscBool has_whole_rows(const number_source *source)
{
    const stored_array *a = &source->array;
    return (PetscBool)(!source->is_text && !array_is_text(a->header.type) &&
                       a->stream.packing == BYTES_PLAIN && stored_array_stride(a, 0) == 1);
}

static PetscErrorCode hold_own_rows(sample_table *t)
{
    const number_source *source = &t->file.source;
    wanted_column *wanted;
    PetscCall(memory_allocate(t->own.count * t->columns * sizeof *t->held, &t->held));
    PetscCall(memory_allocate(t->columns * sizeof *wanted, &wanted));
    for (int j = 0, k = 0; j < (int)json_array_size(source->names); j++)
        if (!numbers_is_index(source, j)) {
            wanted[k] = (wanted_column){.column = j, .values = t->held + k, .stride = t->columns};
            k++;
        }
    const PetscErrorCode code = spread_table_read(&t->file, t->own, wanted, (int)t->columns);
    memory_release(wanted);
    return code;
}

/* The fingerprint is a sum over the values and their places, which no partition changes. */
static PetscErrorCode check_rows(sample_table *t, ptrdiff_t at_once, double *values)
{
    for (ptrdiff_t done = 0; done < t->own.count; done += at_once) {
        const slab rows = {t->own.first + done, PetscMin(at_once, t->own.count - done)};
        PetscCall(sample_table_read_own(t, rows, values));
        for (ptrdiff_t i = 0; i < rows.count * t->columns; i++) {
            uint64_t bits;
            CHECK_INPUT(fabs(values[i]) < 1e100, "%s: sample %td, column %td is not finite; replace it",
                        t->file.source.path, rows.first + i / t->columns + 1, i % t->columns + 1);
            memcpy(&bits, values + i, sizeof bits);
            t->fingerprint += (bits ^ bits >> 32) * (2 * (uint64_t)(rows.first * t->columns + i) + 1);
        }
    }
    return PETSC_SUCCESS;
}

PetscErrorCode sample_table_open(MPI_Comm comm, const char *path, sample_table *t)
{
    const number_source *source = &t->file.source;
    double *values;
    *t = (sample_table){0};
    PetscCall(spread_table_open(comm, path, &t->file));
    CHECK_INPUT(source->is_text || source->array.header.axes == 2,
                "%s is not a table: it needs two axes, with a sample on each row", path);
    t->rows = t->file.rows;
    for (int j = 0; j < (int)json_array_size(source->names); j++)
        t->columns += !numbers_is_index(source, j);
    CHECK_INPUT(t->rows > 0 && t->columns > 0, "%s has no samples", path);
    t->own = comm_share(comm, t->rows);
    if (!has_whole_rows(source))
        PetscCall(hold_own_rows(t));

    const ptrdiff_t at_once = PetscMax(1, CHECKED_AT_ONCE / t->columns);
    PetscCall(memory_allocate(at_once * t->columns * sizeof *values, &values));
    const PetscErrorCode code = check_rows(t, at_once, values);
    memory_release(values);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &t->fingerprint, 1, MPI_UINT64_T, MPI_SUM, comm));
    return error_agree(comm, code);
}

void sample_table_close(sample_table *t)
{
    spread_table_close(&t->file);
    memory_release(t->held);
}

/* The inverse of comm_share. */
static int holder_of(const sample_table *t, ptrdiff_t row)
{
    return (int)(((row + 1) * comm_size(t->file.comm) - 1) / t->rows);
}

/* How many rows go to or come from each rank, and where they begin. */
typedef struct {
    int *count, *start;
    ptrdiff_t total;
} traffic;

static void add_up(int ranks, traffic *t)
{
    for (int rank = 0; rank < ranks; rank++) {
        t->start[rank] = (int)t->total;
        t->total += t->count[rank];
    }
}

/* `numbers` and `values` are in the order of their holders. */
static PetscErrorCode exchange(const sample_table *t, const traffic *asked, const traffic *served,
                               const int64_t *numbers, double *values)
{
    MPI_Datatype row;
    int64_t *wanted;
    double *answers;
    PetscCall(memory_allocate(served->total * sizeof *wanted, &wanted));
    PetscCall(memory_allocate(served->total * t->columns * sizeof *answers, &answers));
    PetscCallMPI(MPI_Alltoallv(numbers, asked->count, asked->start, MPI_INT64_T, wanted, served->count,
                               served->start, MPI_INT64_T, t->file.comm));
    for (ptrdiff_t i = 0; i < served->total; i++)
        memcpy(answers + i * t->columns, t->held + (wanted[i] - t->own.first) * t->columns,
               t->columns * sizeof *answers);
    PetscCallMPI(MPI_Type_contiguous((int)t->columns, MPI_DOUBLE, &row));
    PetscCallMPI(MPI_Type_commit(&row));
    PetscCallMPI(MPI_Alltoallv(answers, served->count, served->start, row, values, asked->count, asked->start,
                               row, t->file.comm));
    PetscCallMPI(MPI_Type_free(&row));
    memory_release(wanted);
    memory_release(answers);
    return PETSC_SUCCESS;
}

static PetscErrorCode fetch_from_holders(const sample_table *t, const ptrdiff_t *rows, ptrdiff_t count,
                                         double *values)
{
    const ptrdiff_t ranks = comm_size(t->file.comm);
    int *lists;
    int64_t *numbers;
    double *received;
    PetscCall(memory_allocate((5 * ranks + count) * sizeof *lists, &lists));
    PetscCall(memory_allocate(count * sizeof *numbers, &numbers));
    PetscCall(memory_allocate(count * t->columns * sizeof *received, &received));
    traffic asked = {lists, lists + ranks, 0}, served = {lists + 2 * ranks, lists + 3 * ranks, 0};
    int *placed = lists + 4 * ranks, *place = lists + 5 * ranks;
    for (ptrdiff_t i = 0; i < count; i++)
        asked.count[holder_of(t, rows[i])]++;
    PetscCallMPI(MPI_Alltoall(asked.count, 1, MPI_INT, served.count, 1, MPI_INT, t->file.comm));
    add_up((int)ranks, &asked);
    add_up((int)ranks, &served);
    for (ptrdiff_t i = 0; i < count; i++) {
        const int holder = holder_of(t, rows[i]);
        place[i] = asked.start[holder] + placed[holder]++;
        numbers[place[i]] = rows[i];
    }
    PetscCall(exchange(t, &asked, &served, numbers, received));
    for (ptrdiff_t i = 0; i < count; i++)
        memcpy(values + i * t->columns, received + place[i] * t->columns, t->columns * sizeof *values);
    memory_release(lists);
    memory_release(numbers);
    memory_release(received);
    return PETSC_SUCCESS;
}

PetscErrorCode sample_table_fetch(sample_table *t, const ptrdiff_t *rows, ptrdiff_t count, double *values)
{
    PetscErrorCode code = PETSC_SUCCESS;
    if (t->held)
        return fetch_from_holders(t, rows, count, values);
    for (ptrdiff_t i = 0; i < count && !code; i++)
        code = read_from_file(t, (slab){rows[i], 1}, values + i * t->columns);
    return error_agree(t->file.comm, code);
}
