/* ENVI's text header of KEY = VALUE lines, as "ENVI Header Files" in ENVI's manual has it. */
#ifndef STRIATE_IO_IMAGE_ENVI_HEADER_H
#define STRIATE_IO_IMAGE_ENVI_HEADER_H

#include "io/image/spectral.h"

typedef struct {
    int count; /* 0 if it is absent; -1 if it is no list of numbers, or too long */
    double value[SPECTRAL_BAND_LIMIT];
} envi_list;

typedef struct {
    double samples, lines, bands, offset, type, compression;
    double order; /* -1 if it is absent */
    char interleave[8], units[24];
    envi_list wavelength, gain, data_offset, reflectance_gain, reflectance_offset, is_good, no_data, scale,
        frame_offsets;
} envi_header;

/** `h` begins as zeros. */
PetscErrorCode envi_header_read(const char *path, envi_header *h);

#endif
