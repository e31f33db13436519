/* Linear light to sRGB pixel values, with white at 1. Nothing is clipped. */
#ifndef STRIATE_STAGE_DISPLAY_H
#define STRIATE_STAGE_DISPLAY_H

#include "stage/stage.h"

void display_declare(stage *s);

#endif
