/* A filter that evens out an operator's gain over spatial frequency, as a preconditioner. */
#ifndef STRIATE_LINEAR_FLATTEN_H
#define STRIATE_LINEAR_FLATTEN_H

#include "linear/operator.h"

/** `matrix` takes an image, and keeps its channels apart. Its mean gain is measured on rings of frequencies
 * half an octave wide, and the filter has the inverse of that. The filter's determinant is known. Collective.
 */
PetscErrorCode flatten_create(Mat matrix, const layout *image, const layout *out, Mat *filter);

#endif
