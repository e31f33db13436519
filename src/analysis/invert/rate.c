#include "analysis/invert/rate.h"

#include "partition/memory.h"

enum { MAX_CELLS = 1 << 20 };

/* Adds the bits of one plane, of which this rank has `count` of the `total` values. */
static PetscErrorCode add_plane(MPI_Comm comm, const double *values, ptrdiff_t count, double total,
                                double step, double *bits)
{
    double reach = 0, *counts;
    for (ptrdiff_t i = 0; i < count; i++)
        reach = fmax(reach, round(fabs(values[i]) / step));
    PetscCall(comm_max(comm, &reach, 1));
    if (!isfinite(reach)) {
        *bits = NAN;
        return PETSC_SUCCESS;
    }
    const double width = ceil((2 * reach + 1) / MAX_CELLS);
    const int cells = (int)(2 * reach / width) + 1;
    PetscCall(memory_allocate(cells * sizeof *counts, &counts));
    for (ptrdiff_t i = 0; i < count; i++)
        counts[(int)((round(values[i] / step) + reach) / width)]++;
    PetscCall(comm_sum(comm, counts, cells));
    for (int k = 0; k < cells; k++)
        if (counts[k] > 0)
            *bits += counts[k] * log2(width * total / counts[k]);
    memory_release(counts);
    return PETSC_SUCCESS;
}

PetscErrorCode rate_in_bits(const layout *shape, double step, Vec quantized, double *bits)
{
    const double *values;
    *bits = 0;
    PetscCall(VecGetArrayRead(quantized, &values));
    for (int k = 0; k < layout_pieces(shape); k++) {
        const layout_piece piece = layout_piece_at(shape, k);
        const layout_group *g = &shape->group[piece.group];
        PetscCall(add_plane(shape->comm, values + piece.offset, piece.size, (double)(g->rows * g->columns),
                            step, bits));
    }
    return VecRestoreArrayRead(quantized, &values);
}
