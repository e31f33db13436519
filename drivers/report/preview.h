/* Small pictures of distributed vectors, whatever their size. Each is saved in a folder and added to `list`
 * as {file, caption, and any grey scale}. Every function is collective. */
#ifndef STRIATE_DRIVERS_REPORT_PREVIEW_H
#define STRIATE_DRIVERS_REPORT_PREVIEW_H

#include "base/text.h"
#include "partition/layout.h"

typedef struct {
    const char *folder;
    json_t *list;
} album;

/** Linear light, as a display shows it. `name` has no ending. */
PetscErrorCode preview_light(album a, const char *name, const char *caption, const layout *shape, Vec light);

/** A response: an image's channels side by side, or a mosaic of the first channel's bands. */
PetscErrorCode preview_response(album a, const char *name, const char *caption, const layout *shape,
                                Vec response);

/** The largest absolute difference in each cell, from black to yellow. */
PetscErrorCode preview_difference(album a, const char *name, const char *caption, const layout *shape,
                                  Vec first, Vec second);

/** Small arrays of one size, [tile, channel, row, column], with 1 or 3 channels. Only the first rank's count.
 */
typedef struct {
    const double *values;
    ptrdiff_t count, channels, rows, columns;
    ptrdiff_t across;   /* tiles in a row; 0 for a square */
    double low, high;   /* black and white. If they are equal, grey is 0 and each tile has its own scale */
    PetscBool rooted;   /* that scale is the square root, which shows a faint surround */
    PetscBool is_image; /* the values are shown as they look, and need no scale */
} tile_set;

/** The tiles side by side, enlarged if they are small. */
PetscErrorCode preview_tiles(album a, const char *name, const char *caption, MPI_Comm comm, tile_set tiles);

/** The square of `side` pixels round a place in a signed image, as one rooted tile. */
PetscErrorCode preview_window(album a, const char *name, const char *caption, const layout *shape, Vec values,
                              const ptrdiff_t centre[2], ptrdiff_t side);

/** The same round the largest absolute value. */
PetscErrorCode preview_peak(album a, const char *name, const char *caption, const layout *shape, Vec values);

/** The row and column of that value. */
PetscErrorCode preview_find_peak(const layout *shape, Vec values, ptrdiff_t place[2]);

enum { CLOSE_UP_SIDE = 384 };

/** Linear light round a place, pixel for pixel. */
PetscErrorCode preview_close_up(album a, const char *name, const char *caption, const layout *shape,
                                Vec light, const ptrdiff_t place[2]);

/** A plane of sizes, from black to yellow. The scale ends at the largest, or at `least_top` if that is more.
 */
PetscErrorCode preview_heat(album a, const char *name, const char *caption, const layout *shape, Vec values,
                            double least_top);

#endif
