/* The 8-bit pictures that previews are painted on. */
#ifndef STRIATE_DRIVERS_REPORT_CANVAS_H
#define STRIATE_DRIVERS_REPORT_CANVAS_H

#include "io/image/picture.h"
#include "report/preview.h"

/** All white. */
PetscErrorCode canvas_create(ptrdiff_t rows, ptrdiff_t columns, int colours, picture *p);

/** `value` is clipped to 0 to 1. */
void canvas_paint(const picture *p, ptrdiff_t row, ptrdiff_t column, int colour, double value);

/** Saves the first rank's picture as a PNG if `exact`, or else a JPEG; adds it to the album, and releases it.
 * Collective. */
PetscErrorCode canvas_save(album a, const char *name, const char *caption, MPI_Comm comm, PetscBool exact,
                           picture *p);

/** Gives the album's last picture a grey scale with these labels. */
void canvas_label_scale(album a, const char *black, const char *grey, const char *white);

#endif
