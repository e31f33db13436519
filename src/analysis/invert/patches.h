/* What a regression sees of a response: for a small block of pixels, the coefficients round it in every band.
 */
#ifndef STRIATE_ANALYSIS_INVERT_PATCHES_H
#define STRIATE_ANALYSIS_INVERT_PATCHES_H

#include "linear/window.h"

enum { PATCH_SIDE = 4 };

typedef struct {
    const layout *image, *response;
    window group[LAYOUT_MAX_GROUPS];
} patch_reader;

/** How many features a block has. The last `summaries` of them are summaries: each plane's mean size there.
 */
int patch_features(const layout *image, const layout *response, int *summaries);

/** Serves the blocks that overlap this rank's rows of the image. Collective. */
PetscErrorCode patch_reader_create(const layout *image, const layout *response, Vec values,
                                   patch_reader *reader);
void patch_reader_destroy(patch_reader *reader);

/** The block whose top left pixel is given. */
void patch_read(const patch_reader *reader, ptrdiff_t row, ptrdiff_t column, double *features);

#endif
