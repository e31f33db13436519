/* Plans for the kernels' transforms of lines of one length. */
#ifndef STRIATE_LINEAR_LINE_PLAN_H
#define STRIATE_LINEAR_LINE_PLAN_H

#include "kernel/arithmetic.h"
#include "partition/error.h"

typedef struct {
    line_plan plan;
    int *element; /* that each sample takes in `work` */
    void *work;   /* a block with room for the plan */
} line_transform;

/** With `mirrored`, the samples are placed for cosines and sines. The method depends on the length alone. */
PetscErrorCode line_transform_create(const arithmetic *precision, ptrdiff_t n, PetscBool mirrored,
                                     line_transform *t);
void line_transform_destroy(const line_transform *t);

/** Its memory, in double precision. */
double line_transform_bytes(ptrdiff_t n);

#endif
