/* A model's work a channel at a time, in either precision, for a model whose stages all have passes.
 *
 * The stages up to the last that mixes channels take the whole image. The rest take one channel, so that no
 * more than that channel's response need exist. The functions that take values are collective, and so is
 * stream_create. */
#ifndef STRIATE_MODEL_STREAM_H
#define STRIATE_MODEL_STREAM_H

#include "model/model.h"

typedef struct model_stream model_stream;

PetscBool model_can_stream(const model *m);

/** For a prepared model, in its precision. It works while the model stays so. With `keeps_jacobian`, every
 * channel has slopes of its own; else each channel's replace those of the one before. */
PetscErrorCode stream_create(model *m, PetscBool keeps_jacobian, model_stream **result);
void stream_destroy(model_stream *s);

/** What goes through the stages: the image alone, the image so as to find the Jacobian at it, or a change of
 * image through that Jacobian. */
typedef enum { STREAM_VALUES, STREAM_SLOPES, STREAM_CHANGE } stream_content;

/** Takes an image's values, and then gives one channel of their response. */
PetscErrorCode stream_begin(model_stream *s, stream_content content, const double *image);
PetscErrorCode stream_channel(model_stream *s, int channel, void *response);

/** The transpose of the Jacobian: takes one channel of a change of response, which it overwrites. Once it has
 * them all, gives the change of image, with a weight on each channel's part. */
PetscErrorCode stream_channel_back(model_stream *s, int channel, void *response);
PetscErrorCode stream_end_back(model_stream *s, const double weight[3], double *image);

#endif
