/* The adjoint pass: from the derivative of a number by a model's response, back through the stages, to its
 * derivatives by the image and by any number of parameters at once. Every function is collective. */
#ifndef STRIATE_MODEL_ADJOINT_H
#define STRIATE_MODEL_ADJOINT_H

#include "model/model.h"

/** One image's way through a prepared model. It begins as zeros, and may record one image after another while
 * the model stays as it is declared. */
typedef struct {
    model *model;
    Vec value[MAX_STAGES + 1]; /* the input of each stage, and then the response */
    Mat jacobian[MAX_STAGES];
} model_trace;

PetscErrorCode trace_record(model *m, Vec image, model_trace *trace);

static inline Vec trace_response(const model_trace *trace)
{
    return trace->value[trace->model->stages];
}

/** `adjoint` is the number's derivative by the response. Adds to `slopes`, and fills `by_image` unless it is
 * NULL. */
PetscErrorCode trace_backward(const model_trace *trace, Vec adjoint, const parameter_slopes *slopes,
                              Vec by_image);

PetscErrorCode trace_release(model_trace *trace);

/** What a trace of a declared model takes on the fullest rank. Not collective. */
double trace_bytes(const model *m);

/** Gives this rank's part of a number under other parameters. */
typedef PetscErrorCode parameter_function(const void *context, const parameters *values, double *number);

/** Adds one key's slope by differences, for a function whose value at the present parameters is `here`. The
 * result has about eight digits. */
PetscErrorCode slope_by_differences(const parameter_slopes *slopes, int key, parameter_function *function,
                                    const void *context, double here);

#endif
