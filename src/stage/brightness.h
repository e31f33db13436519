/* Brightness: a power of light whose exponent falls as the light grows (Martinez-Garcia's Eq. 33). */
#ifndef STRIATE_STAGE_BRIGHTNESS_H
#define STRIATE_STAGE_BRIGHTNESS_H

#include "stage/stage.h"

extern const parameter brightness_parameters[];

#endif
