/* Local contrast (Martinez-Garcia's Eq. 35): alpha1 G_a x + alpha2 (x - G_b x) / (b + G_c x). The chromatic
 * channels pool abs(x) in the denominator. */
#ifndef STRIATE_STAGE_CONTRAST_H
#define STRIATE_STAGE_CONTRAST_H

#include "stage/stage.h"

extern const parameter contrast_parameters[];

#endif
