#include "io/table/sample_table.h"

#include "io/table/numbers.h"
#include "partition/memory.h"

#include <sys/mman.h>
#include <sys/stat.h>

static PetscErrorCode map_npy(FILE *file, const char *path, sample_table *t)
{
    struct stat status;
    PetscCall(npy_header(file, path, &t->array));
    CHECK_INPUT(t->array.axes == 2 && array_count(&t->array) > 0,
                "%s is not a table: it needs two axes, with a sample on each row", path);
    const long start = ftell(file);
    CHECK_INPUT(fstat(fileno(file), &status) == 0 &&
                    (double)(status.st_size - start) >= array_count(&t->array) * t->array.type.size,
                "%s is truncated; copy or make it again", path);
    void *map = mmap(NULL, status.st_size, PROT_READ, MAP_SHARED, fileno(file), 0);
    CHECK_INPUT(map != MAP_FAILED, "%s cannot be mapped into memory; give a plain file", path);
    t->storage = map;
    t->mapped = status.st_size;
    t->values = (const char *)map + start;
    return PETSC_SUCCESS;
}

static PetscErrorCode open_npy(const char *path, sample_table *t)
{
    FILE *file;
    PetscCall(file_open(path, &file));
    const PetscErrorCode code = map_npy(file, path, t);
    fclose(file);
    return code;
}

static PetscErrorCode read_whole(const char *path, sample_table *t)
{
    number_source source;
    int *all = NULL;
    PetscErrorCode code = numbers_open(path, &source);
    int columns = 0;
    PetscCall(memory_allocate(json_array_size(source.names) * sizeof *all, &all));
    for (int j = 0; j < (int)json_array_size(source.names); j++)
        if (!numbers_is_index(&source, j))
            all[columns++] = j;
    t->array = (array_header){{'f', sizeof(double), PETSC_FALSE}, 2, {0, columns}, {columns, 1}};
    if (!code)
        code = numbers_read(&source, all, columns, -1, &t->array.length[0], (double **)&t->storage);
    numbers_close(&source);
    memory_release(all);
    return code;
}

void sample_table_row(const sample_table *t, ptrdiff_t row, double *values)
{
    const array_header *a = &t->array;
    if (a->type.kind == 'f' && a->type.size == sizeof *values && !a->type.big_endian && a->stride[1] == 1) {
        memcpy(values, (const char *)t->values + row * a->stride[0] * sizeof *values,
               t->columns * sizeof *values);
        return;
    }
    for (ptrdiff_t j = 0; j < t->columns; j++)
        values[j] = number_at(a->type, t->values, row * a->stride[0] + j * a->stride[1]);
}

/* The fingerprint is a sum over the values and their places, which no partition changes. */
static PetscErrorCode check_rows(const char *path, slab rows, double *values, sample_table *t)
{
    for (ptrdiff_t i = rows.first; i < rows.first + rows.count; i++) {
        sample_table_row(t, i, values);
        for (ptrdiff_t j = 0; j < t->columns; j++) {
            uint64_t bits;
            CHECK_INPUT(fabs(values[j]) < 1e100, "%s: sample %td, column %td is not finite; replace it", path,
                        i + 1, j + 1);
            memcpy(&bits, values + j, sizeof bits);
            t->fingerprint += (bits ^ bits >> 32) * (2 * (uint64_t)(i * t->columns + j) + 1);
        }
    }
    return PETSC_SUCCESS;
}

PetscErrorCode sample_table_open(MPI_Comm comm, const char *path, sample_table *t)
{
    double *row;
    *t = (sample_table){0};
    if (text_ends_with(path, ".npy")) {
        CALL_TOGETHER(comm, open_npy(path, t));
    } else {
        CALL_ON_FIRST(comm, read_whole(path, t));
        PetscCallMPI(MPI_Bcast(&t->array, sizeof t->array, MPI_BYTE, 0, comm));
        size_t bytes = (size_t)array_count(&t->array) * sizeof(double);
        PetscCall(bytes_share(comm, (char **)&t->storage, &bytes));
        t->values = t->storage;
    }
    t->rows = t->array.length[0];
    t->columns = t->array.length[1];
    CHECK_INPUT(t->rows > 0, "%s has no samples", path);
    PetscCall(memory_allocate(t->columns * sizeof *row, &row));
    const PetscErrorCode code = check_rows(path, comm_share(comm, t->rows), row, t);
    memory_release(row);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &t->fingerprint, 1, MPI_UINT64_T, MPI_SUM, comm));
    return error_agree(comm, code);
}

void sample_table_close(sample_table *t)
{
    if (t->mapped)
        munmap(t->storage, t->mapped);
    else
        free(t->storage);
}
