/* The display: from light as a share of white to luminance in cd/m2. */
#ifndef STRIATE_STAGE_SCREEN_H
#define STRIATE_STAGE_SCREEN_H

#include "base/parameters.h"

/** Luminance is black + range light. */
typedef struct {
    double black, range;
} screen;

/** From a section with the parameters of the stage type `display`. */
screen screen_of(const parameters *p, const char *section);

#endif
