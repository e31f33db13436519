/* The curves that turn spectra into colours, and the wavelengths of cubes that do not name their own. */
#ifndef STRIATE_IO_IMAGE_SPECTRAL_H
#define STRIATE_IO_IMAGE_SPECTRAL_H

#include "io/stored/stored_array.h"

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

/** From nanometres or micrometres. */
double spectral_nanometres(double wavelength);

/** Finds a vector beside an array of three axes that is named like wavelengths, and has a visible one for
 * each index of the last or first axis. Returns their number, or 0. */
int spectral_wavelengths_beside(const stored_array *cube, double wavelength[SPECTRAL_BAND_LIMIT]);

#endif
