/* What Python needs beside the public headers: the parts of MPI and PETSc that are macros, or differ between
 * builds. The package reads its prototypes from this file, as it does from those headers. */
#ifndef STRIATE_PYTHON_HOST_H
#define STRIATE_PYTHON_HOST_H

#include <striate/striate.h>

/** The sizes of PetscInt and of MPI_Comm, in bytes. */
STRIATE_API extern const int host_index_size, host_comm_size;

/** Whether MPI has been started; and whether it or PETSc has been ended. */
STRIATE_API int host_has_started(void);
STRIATE_API int host_has_ended(void);

/** Starts MPI and PETSc, where nothing else has. */
STRIATE_API PetscErrorCode host_start(void);

/** Round any use of the library, so that the process's other users of PETSc and BLAS keep their settings.
 * They nest. */
STRIATE_API PetscErrorCode host_enter(void);
STRIATE_API PetscErrorCode host_leave(void);

/** The name and version of the MPI in use. */
STRIATE_API const char *host_mpi_version(void);

/** An empty vector, which holds PETSc's duplicate of a communicator. That is given by its Fortran handle, or
 * as NULL for this process alone. */
STRIATE_API PetscErrorCode host_anchor_create(const int *fortran_comm, Vec *anchor);

/** A vector on the ranks of another, with no values of its own; and the caller's array in which it lies for
 * now. */
STRIATE_API PetscErrorCode host_vector_create(Vec anchor, PetscInt own_size, PetscInt size, Vec *vector);
STRIATE_API PetscErrorCode host_vector_place(Vec vector, double *values);

/** A vector's communicator, and this rank's place in it. */
STRIATE_API PetscErrorCode host_vector_ranks(Vec vector, MPI_Comm *comm, int *rank, int *size);

/** Copies this rank's values out of a vector, or into it. */
STRIATE_API PetscErrorCode host_vector_read(Vec vector, double *values);
STRIATE_API PetscErrorCode host_vector_write(Vec vector, const double *values);

STRIATE_API PetscErrorCode host_vector_destroy(Vec *vector);
STRIATE_API PetscErrorCode host_matrix_destroy(Mat *matrix);
STRIATE_API PetscErrorCode host_multiply(Mat matrix, int transposed, Vec in, Vec out);

/** Sums each value over the ranks, in place. */
STRIATE_API PetscErrorCode host_sum(MPI_Comm comm, double *values, size_t count);

/** Puts the codes into zeroed rows of `atoms` values. */
STRIATE_API PetscErrorCode host_codes_spread(const striate_codes *codes, size_t atoms, double *rows);

/** Gives a nonzero answer for a stop. */
typedef int host_poll(const striate_progress *progress);

/** Gives the options a monitor that calls `poll` at most 20 times a second, so that quick steps stay quick.
 */
STRIATE_API PetscErrorCode host_watch(striate_options *options, host_poll *poll);

#endif
