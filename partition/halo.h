/* Halo exchange: each rank borrows a run of rows of a periodic plane from whoever holds them.
 * The run may be thicker than a neighbour's slab, and may wrap round the plane many times. */
#ifndef STRIATE_PARTITION_HALO_H
#define STRIATE_PARTITION_HALO_H

#include "partition/error.h"
#include "partition/slab.h"

typedef struct halo halo;

/** `wanted` may reach outside 0..rows-1 and may include the rank's own rows. Collective. */
PetscErrorCode halo_create(MPI_Comm comm, ptrdiff_t rows, size_t row_bytes, slab wanted, halo **result);

/** How many rows the fullest rank keeps, borrowed and lent, if each wants `extra` rows beside its own. */
double halo_rows_kept(MPI_Comm comm, ptrdiff_t rows, ptrdiff_t extra);

void halo_destroy(halo *h);

/** Where a wanted row is kept. `own` lists the rank's own rows; those are never copied. */
void *halo_row(const halo *h, void *const *own, ptrdiff_t row);

/** Brings the borrowed rows up to date. Collective among neighbours. */
PetscErrorCode halo_fetch(halo *h, void *const *own);

/** The adjoint of fetching: each borrowed row goes to its holder, which calls `add` on its own row and the
 *  one received, in rank order. Borrowed rows are zero afterwards. Collective among neighbours. */
typedef void halo_add(const void *context, void *own_row, const void *received, size_t row_bytes);
PetscErrorCode halo_return(halo *h, void *const *own, halo_add *add, const void *context);

#endif
