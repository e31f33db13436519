/* From spectra to colours (Martinez-Garcia's Eq. 32). */
#ifndef STRIATE_IO_IMAGE_SPECTRAL_H
#define STRIATE_IO_IMAGE_SPECTRAL_H

#include "io/array.h"

enum { SPECTRAL_FIRST = 300, SPECTRAL_STEPS = 601 /* of 1 nm */, SPECTRAL_BAND_LIMIT = 16384 };

/** It has no pointers, so that ranks can pass it. */
struct spectral {
    double sensitivity[SPECTRAL_STEPS][3]; /* X, Y and Z */
    double to_rgb[3][3];                   /* from XYZ with white at (1, 1, 1) */
    int bands;                             /* 0 if each cube must name its own */
    double wavelength[SPECTRAL_BAND_LIMIT];
};

/** `sensitivities` is a table, or NULL for CIE 1931. `wavelengths` is FIRST:LAST:STEP, a list, a table, or
 * NULL. */
PetscErrorCode spectral_read(const char *sensitivities, const char *wavelengths, spectral *s);

/** Reads numbers with commas or blanks between them. Returns how many, or -1 if the text is not such a list.
 */
int spectral_list(const char *text, double wavelength[SPECTRAL_BAND_LIMIT]);

/** `cube` is [row, column, band]. Wavelengths are in nanometres or micrometres. `values` is NULL for a
 * header. */
PetscErrorCode picture_from_cube(const picture_source *source, const array_header *cube,
                                 const double *wavelength, const void *values, picture *p);

#endif
