/* A user's kernels as one operator A, from each channel of an image to a plane for each kernel, and its
 * least-squares inverse. Every function is collective. */
#ifndef STRIATE_LINEAR_FILTER_BANK_H
#define STRIATE_LINEAR_FILTER_BANK_H

#include "linear/correlation.h"
#include "linear/operator.h"

typedef struct {
    int count;
    kernel_view first; /* the others' weights follow its own, and have to last as long as the operators */
} filter_bank;

layout filter_bank_layout(const layout *image, filter_bank bank);

PetscErrorCode filter_bank_create(const layout *image, filter_bank bank, Mat *forward);

/** The least and the largest gain of the bank, all its kernels together, over the frequencies that this image
 * has. */
PetscErrorCode filter_bank_gains(const layout *image, filter_bank bank, double *least, double *largest);

/** Whether a transform gives A'A exactly, as it does with periodic boundaries, or with kernels that are even
 * or odd in each axis. If not, those gains are only a guide. Not collective. */
PetscBool filter_bank_is_diagonal(const layout *image, filter_bank bank);

/** (A'A + ridge)^-1 A', with its transpose. If A'A is not diagonal, the inverse takes conjugate gradients,
 * with the option prefix -filter_, unless the ridge is above 0. */
PetscErrorCode filter_bank_inverse(const layout *image, filter_bank bank, Mat forward, double ridge,
                                   Mat *inverse);

#endif
