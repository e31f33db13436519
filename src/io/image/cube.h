/* From a cube of spectra to colours (Martinez-Garcia's Eq. 32). A spectrum is taken as linear between its
 * bands, which may come in any order, and a flat one is white. */
#ifndef STRIATE_IO_IMAGE_CUBE_H
#define STRIATE_IO_IMAGE_CUBE_H

#include "io/image/spectral.h"

/** A value for each band. All but the wavelengths may be NULL. */
typedef struct {
    const double *wavelength;    /* in nanometres or micrometres */
    const double *gain, *offset; /* light = gain * value + offset */
    const double *is_good;       /* 0 for a band to leave out */
    const double *no_data;       /* one value, which marks any that is missing */
} cube_bands;

/** `cube` is [row, column, band]. `values` is NULL for a header. */
PetscErrorCode picture_from_cube(const picture_source *source, const array_header *cube, cube_bands bands,
                                 const void *values, picture *p);

/** For a cube that is stored as one grey picture for each of the source's wavelengths. Only one is held at a
 * time. */
typedef PetscErrorCode band_reader(void *context, const picture_source *source, int band, picture *p);
PetscErrorCode picture_from_bands(const picture_source *source, band_reader *read, void *context, picture *p);

/** The paths of a folder's band files: `bands` grey images whose names differ only in their numbers, in
 * natural order. NULL if it has no such set, or more than one. */
json_t *band_files_in(const char *folder, int bands);
picture_decoder picture_decode_band_files;

#endif
