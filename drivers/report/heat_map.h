/* Sizes as colours, from black to yellow on a square-root scale, with a colour bar. Not collective. */
#ifndef STRIATE_DRIVERS_REPORT_HEAT_MAP_H
#define STRIATE_DRIVERS_REPORT_HEAT_MAP_H

#include "io/image/picture.h"

/** Makes a picture of `values`, [row, column], whose scale ends at `top`. The bar is below the map. */
PetscErrorCode heat_map_draw(const double *values, ptrdiff_t rows, ptrdiff_t columns, double top, picture *p);

#endif
