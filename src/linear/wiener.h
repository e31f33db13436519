/* Wiener's filter for an image whose noise is known by a sample. */
#ifndef STRIATE_LINEAR_WIENER_H
#define STRIATE_LINEAR_WIENER_H

#include "linear/operator.h"

/** The image's own power is taken to fall as the square of frequency, as that of natural scenes does. Its
 * level comes from the finest frequencies at which `noisy` stands well above `noise`. Collective. */
PetscErrorCode wiener_create(const layout *image, Vec noisy, Vec noise, Mat *filter);

#endif
