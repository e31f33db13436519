#include "partition/memory.h"
#include "sparse/public.h"

enum { ROWS, ENTRIES };

/* `scratch` holds the whole numbers as doubles. The first rank also writes the 0 that `indptr` begins with.
 */
static PetscErrorCode write_arrays(array_file *f, const striate_codes *codes, double *scratch)
{
    const sparse_codes *c = &codes->rows;
    const int first = comm_rank(f->comm) == 0;
    const double own[] = {(double)c->rows, (double)c->start[c->rows]};
    double end[2], all[] = {own[ROWS], own[ENTRIES]};
    PetscCallMPI(MPI_Scan(own, end, 2, MPI_DOUBLE, MPI_SUM, f->comm));
    PetscCall(comm_sum(f->comm, all, 2));
    const slab entries = {(ptrdiff_t)(end[ENTRIES] - own[ENTRIES]), (ptrdiff_t)own[ENTRIES]};
    const slab starts = {(ptrdiff_t)(end[ROWS] - own[ROWS]) + !first, c->rows + first};

    for (ptrdiff_t i = 0; i < starts.count; i++)
        scratch[i] = (double)(entries.first + c->start[i + !first]);
    PetscCall(array_file_put_plain(f, "indptr",
                                   (array_extent){{(ptrdiff_t)all[ROWS] + 1}, starts, PETSC_TRUE}, scratch));
    for (ptrdiff_t k = 0; k < entries.count; k++)
        scratch[k] = c->atom[k];
    PetscCall(array_file_put_plain(f, "indices",
                                   (array_extent){{(ptrdiff_t)all[ENTRIES]}, entries, PETSC_TRUE}, scratch));
    PetscCall(array_file_put_plain(f, "data", (array_extent){{(ptrdiff_t)all[ENTRIES]}, entries, PETSC_FALSE},
                                   c->value));
    const double shape[] = {all[ROWS], (double)codes->atoms};
    return array_file_put_plain(f, "shape", (array_extent){{2}, {0, first ? 2 : 0}, PETSC_TRUE}, shape);
}

PetscErrorCode codes_write(array_file *f, const striate_codes *codes)
{
    double *scratch;
    PetscCall(memory_allocate((codes->rows.rows + 1 + codes->rows.start[codes->rows.rows]) * sizeof *scratch,
                              &scratch));
    const PetscErrorCode code = write_arrays(f, codes, scratch);
    memory_release(scratch);
    return code;
}
