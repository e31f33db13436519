/* Matrix-free operators between layouts, as PETSc shell matrices. */
#ifndef STRIATE_LINEAR_OPERATOR_H
#define STRIATE_LINEAR_OPERATOR_H

#include "partition/layout.h"

#include <petscmat.h>

/** Works on this rank's arrays, which do not overlap. Collective. */
typedef PetscErrorCode operator_action(void *context, const double *in, double *out);

typedef struct {
    operator_action *apply, *transpose;
    void (*destroy)(void *context); /* may be NULL */
} operator_actions;

/** Collective. The matrix owns `context` from here on. */
PetscErrorCode operator_create(const layout *in, const layout *out, operator_actions actions, void *context,
                               Mat *result);

/** An operator that takes each channel alone, in the precision that it was made for. Where it keeps the
 * shape, it may work in place. */
typedef struct channel_operator channel_operator;
struct channel_operator {
    /** Collective. */
    PetscErrorCode (*act)(void *context, int channel, PetscBool transposed, const void *in, void *out);
    void (*destroy)(void *context); /* may be NULL, like the next two */
    void *context;

    /** A filter may offer its work on one block of the image's spectrum (linear/transform.h). An operator
     * that starts from that spectrum may offer `act` for the two together, which spares two transforms. */
    void (*filter_block)(void *context, int channel, ptrdiff_t index, void *block);
    PetscErrorCode (*act_after)(void *context, const channel_operator *filter, int channel,
                                PetscBool transposed, const void *in, void *out);
};

/** The matrix of one in double precision, which owns it from here on. Collective. */
PetscErrorCode operator_of_channels(const layout *in, const layout *out, channel_operator by_channel,
                                    Mat *result);

/** The reverse, for a matrix that was made so. */
channel_operator operator_by_channel(Mat matrix);

void *operator_context(Mat matrix);

/** Gives this rank's part of log abs det, for a square operator that has it in closed form. */
typedef double operator_determinant(const void *context);
PetscErrorCode operator_set_log_determinant(Mat matrix, operator_determinant *log_determinant);

/** NaN for any other matrix. Collective. */
PetscErrorCode operator_log_determinant(Mat matrix, double *result);

#endif
