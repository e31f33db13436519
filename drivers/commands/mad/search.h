/* The searches of `mad` on one image, with their checkpoints. */
#ifndef STRIATE_DRIVERS_COMMANDS_MAD_SEARCH_H
#define STRIATE_DRIVERS_COMMANDS_MAD_SEARCH_H

#include "analysis/geometry/eigendistortion.h"
#include "analysis/geometry/mad.h"
#include "run/batch.h"

typedef enum { MAD_ITERATIVE, MAD_LINEAR, MAD_EIGEN } mad_method;

typedef struct {
    mad_method method;
    double psnr;
    int count; /* at each end */
} mad_request;

/** The task's data set has a mad_request as its context. */
PetscErrorCode mad_image(task *t);

#endif
