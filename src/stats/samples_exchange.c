/* Rows of samples, and sums over them, on their way between ranks. */
#include "partition/memory.h"
#include "partition/random.h"
#include "stats/samples.h"

PetscErrorCode samples_move_column(MPI_Comm comm, slab given, const double *column, slab wanted, double *own)
{
    enum { SENT, SENT_AT, RECEIVED, RECEIVED_AT, LISTS };
    const int ranks = comm_size(comm);
    const slab mine[2] = {given, wanted};
    slab(*all)[2];
    int *lists, *list[LISTS];
    PetscCall(memory_allocate(ranks * sizeof *all, &all));
    PetscCall(memory_allocate(sizeof *lists * LISTS * ranks, &lists));
    for (int k = 0; k < LISTS; k++)
        list[k] = lists + (ptrdiff_t)k * ranks;
    PetscCallMPI(MPI_Allgather(mine, sizeof mine, MPI_BYTE, all, sizeof mine, MPI_BYTE, comm));
    for (int rank = 0; rank < ranks; rank++) {
        const slab sent = slab_overlap(given, all[rank][1]), received = slab_overlap(wanted, all[rank][0]);
        list[SENT][rank] = (int)sent.count;
        list[RECEIVED][rank] = (int)received.count;
        if (sent.count)
            list[SENT_AT][rank] = (int)(sent.first - given.first);
        if (received.count)
            list[RECEIVED_AT][rank] = (int)(received.first - wanted.first);
    }
    PetscCallMPI(MPI_Alltoallv(column, list[SENT], list[SENT_AT], MPI_DOUBLE, own, list[RECEIVED],
                               list[RECEIVED_AT], MPI_DOUBLE, comm));
    memory_release(all);
    memory_release(lists);
    return PETSC_SUCCESS;
}

/* Each run of `parts` rows gives every part one row, from a start that varies, so that no cycle in the rows
 * falls in step with the parts. */
static ptrdiff_t row_in_run(ptrdiff_t run, ptrdiff_t parts, ptrdiff_t part)
{
    return run * parts + (ptrdiff_t)((random_stir(0, run) + (uint64_t)part) % (uint64_t)parts);
}

/* How many of a part's rows come before this row of the whole. */
static ptrdiff_t rows_before(ptrdiff_t row, ptrdiff_t parts, ptrdiff_t part)
{
    return row / parts + (row_in_run(row / parts, parts, part) < row);
}

PetscErrorCode samples_take_part(const samples *s, ptrdiff_t parts, ptrdiff_t part, int receiver,
                                 samples *result)
{
    const ptrdiff_t first = rows_before(s->own.first, parts, part);
    const slab given = {first, rows_before(s->own.first + s->own.count, parts, part) - first};
    double *column, *groups;
    int *rows;
    *result = (samples){0};
    if (receiver == EVERY_RANK || receiver == comm_rank(s->comm))
        PetscCall(samples_create(receiver == EVERY_RANK ? s->comm : PETSC_COMM_SELF,
                                 rows_before(s->rows, parts, part), s->columns, result));
    result->groups = s->groups;
    PetscCall(memory_allocate(given.count * sizeof *rows, &rows));
    PetscCall(memory_allocate((given.count + (s->groups ? result->own.count : 0)) * sizeof *column, &column));
    groups = column + given.count;
    for (ptrdiff_t i = 0; i < given.count; i++)
        rows[i] = (int)(row_in_run(first + i, parts, part) - s->own.first);
    for (int j = 0; j < s->columns; j++) {
        for (ptrdiff_t i = 0; i < given.count; i++)
            column[i] = samples_column(s, j)[rows[i]];
        PetscCall(samples_move_column(s->comm, given, column, result->own,
                                      result->values ? samples_column(result, j) : NULL));
    }
    if (s->groups) {
        for (ptrdiff_t i = 0; i < given.count; i++)
            column[i] = s->group[rows[i]];
        PetscCall(samples_move_column(s->comm, given, column, result->own, groups));
        for (ptrdiff_t i = 0; i < result->own.count; i++)
            result->group[i] = (unsigned char)groups[i];
    }
    memory_release(rows);
    memory_release(column);
    return PETSC_SUCCESS;
}

void exact_sums_add(ptrdiff_t count, const double *values, double *sums)
{
    for (ptrdiff_t i = 0; i < count; i++) {
        const double coarse = rint(values[i] / SUM_QUANTUM) * SUM_QUANTUM;
        sums[i] += coarse;
        sums[count + i] += rint((values[i] - coarse) / PetscSqr(SUM_QUANTUM)) * PetscSqr(SUM_QUANTUM);
    }
}

PetscErrorCode exact_sums_total(MPI_Comm comm, ptrdiff_t count, double *sums, double *totals)
{
    PetscCall(comm_sum(comm, sums, 2 * count));
    for (ptrdiff_t i = 0; i < count; i++)
        totals[i] = sums[i] + sums[count + i];
    return PETSC_SUCCESS;
}
