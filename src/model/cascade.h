/* The four-layer cascade of linear filters and divisive normalizations. docs/cascade.md states it in full. */
#ifndef STRIATE_MODEL_CASCADE_H
#define STRIATE_MODEL_CASCADE_H

#include "model/model.h"

extern const model_kind cascade_kind;

#endif
