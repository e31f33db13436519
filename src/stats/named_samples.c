#include "stats/named_samples.h"

#include "partition/memory.h"

static PetscErrorCode check_values(const double *values, PetscInt count, int columns, const int *groups)
{
    CHECK_INPUT(count >= 0 && columns > 0, "the samples have %lld rows and %d columns", (long long)count,
                columns);
    CHECK_INPUT(values || count == 0, "the values are NULL");
    for (ptrdiff_t i = 0; i < (ptrdiff_t)count * columns; i++)
        CHECK_INPUT(isfinite(values[i]), "the samples have a NaN or an infinite value, in column %d",
                    (int)(i % columns) + 1);
    for (PetscInt i = 0; groups && i < count; i++)
        CHECK_INPUT(groups[i] >= 0, "a group is %d; number them from 0", groups[i]);
    return PETSC_SUCCESS;
}

/* Groups past MAX_GROUPS share their places, which keeps the rows of each together. */
static PetscErrorCode take_groups(samples *s, slab given, const int *groups, double *column)
{
    double used[MAX_GROUPS] = {0}, *own;
    for (ptrdiff_t i = 0; i < given.count; i++) {
        column[i] = groups[i] % MAX_GROUPS;
        used[groups[i] % MAX_GROUPS] = 1;
    }
    PetscCall(comm_max(s->comm, used, MAX_GROUPS));
    unsigned char place[MAX_GROUPS];
    for (int g = 0; g < MAX_GROUPS; g++) {
        place[g] = (unsigned char)s->groups;
        s->groups += (int)used[g];
    }
    CHECK_INPUT(s->groups > 1, "the rows are all in one group, and an interval needs at least two");
    PetscCall(memory_allocate(s->own.count * sizeof *own, &own));
    PetscCall(samples_move_column(s->comm, given, column, s->own, own));
    for (ptrdiff_t i = 0; i < s->own.count; i++)
        s->group[i] = place[(int)own[i]];
    memory_release(own);
    return PETSC_SUCCESS;
}

static PetscErrorCode fill(MPI_Comm comm, const double *values, PetscInt count, int columns,
                           const int *groups, striate_samples *table)
{
    samples *s = &table->samples;
    long long own = count, first = 0, rows;
    PetscCallMPI(MPI_Scan(&own, &first, 1, MPI_LONG_LONG, MPI_SUM, comm));
    PetscCallMPI(MPI_Allreduce(&own, &rows, 1, MPI_LONG_LONG, MPI_SUM, comm));
    const slab given = {(ptrdiff_t)(first - own), count};

    /* A rank with no rows may pass NULL for the groups as well. */
    double across_ranks[4] = {groups != NULL, !groups && count > 0, columns, -columns};
    PetscCall(comm_max(comm, across_ranks, 4));
    const PetscBool has_groups = (PetscBool)(across_ranks[0] > 0);
    CHECK_INPUT(!has_groups || across_ranks[1] == 0, "some ranks give groups and some do not");
    CHECK_INPUT(across_ranks[2] == -across_ranks[3], "the ranks give different numbers of columns");

    double *column;
    PetscCall(samples_create(comm, (ptrdiff_t)rows, columns, s));
    PetscCall(memory_allocate(count * sizeof *column, &column));
    for (int j = 0; j < columns; j++) {
        for (ptrdiff_t i = 0; i < count; i++)
            column[i] = values[i * columns + j];
        PetscCall(samples_move_column(s->comm, given, column, s->own, samples_column(s, j)));
        json_array_append_new(table->names, json_sprintf("%d", j + 1));
        json_array_append_new(table->are_labels, json_false());
    }
    PetscErrorCode code = PETSC_SUCCESS;
    if (has_groups)
        code = take_groups(s, given, groups, column);
    memory_release(column);
    return code;
}

PetscErrorCode striate_samples_create(MPI_Comm comm, const double *values, PetscInt count, int columns,
                                      const int *groups, striate_samples **table)
{
    CHECK_RESULT(table);
    *table = NULL;
    CALL_TOGETHER(comm, check_values(values, count, columns, groups));
    PetscCall(memory_allocate(sizeof **table, table));
    (*table)->names = json_array();
    (*table)->are_labels = json_array();
    (*table)->origin = string_of("the table");
    const PetscErrorCode code = fill(comm, values, count, columns, groups, *table);
    if (code)
        PetscCall(striate_samples_destroy(table));
    return code;
}

PetscErrorCode striate_samples_set_labels(striate_samples *table, int column)
{
    CHECK_INPUT(table, "the samples are NULL");
    CHECK_INPUT(column >= 0 && column < table->samples.columns, "there is no column %d; there are %d, from 0",
                column, table->samples.columns);
    json_array_set_new(table->are_labels, column, json_true());
    return PETSC_SUCCESS;
}

PetscErrorCode striate_samples_destroy(striate_samples **table)
{
    if (!table || !*table)
        return PETSC_SUCCESS;
    samples_destroy(&(*table)->samples);
    json_decref((*table)->names);
    json_decref((*table)->are_labels);
    memory_release(*table);
    *table = NULL;
    return PETSC_SUCCESS;
}
