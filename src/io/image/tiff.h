/* Between the files that read TIFF. */
#ifndef STRIATE_IO_IMAGE_TIFF_H
#define STRIATE_IO_IMAGE_TIFF_H

#include "io/image/picture.h"

#include <tiffio.h>

/** libtiff's first complaint since this was last emptied. Its handlers belong to the whole process. */
extern char tiff_problem[200];

#define CHECK_TIFF(source, condition)                                                                    \
    CHECK_INPUT(condition, "%s is a damaged or truncated TIFF file (%s); save it again", (source)->path, \
                tiff_problem[0] ? tiff_problem : "its layout is impossible")

/** Both of the page in hand. The second reports its profile, or else its primaries and transfer function. */
PetscErrorCode tiff_read_page(const picture_source *source, TIFF *tiff, picture *p);
void tiff_read_colour(const picture_source *source, TIFF *tiff, picture *p);

/** Turns samples that are L*, a* and b* into sRGB's values, of the same white. */
PetscErrorCode tiff_convert_lab(const picture_source *source, TIFF *tiff, picture *p);

#endif
