/* What libvips does not tell of the files that it reads, from their own headers. */
#ifndef STRIATE_IO_IMAGE_CONTAINERS_H
#define STRIATE_IO_IMAGE_CONTAINERS_H

#include "io/image/optional_library.h"
#include "io/image/tags.h"

/** The colour codes of an AVIF or HEIF file's primary image, if it has them. */
PetscBool heif_code_points(file_bytes file, code_points *codes);
PetscBool heif_is_sequence(file_bytes file);
PetscBool heif_is_premultiplied(file_bytes file);
PetscBool heif_is_narrow_monochrome(file_bytes file);

typedef struct {
    int bits; /* 0 if the codestream's header is not found */
    PetscBool is_signed;
    PetscBool is_off_grid; /* it does not begin at the origin, or its first component is subsampled */
    file_bytes profile;    /* empty if it has none */
} jpeg_2000_header;
jpeg_2000_header jpeg_2000_header_of(file_bytes file);

typedef struct {
    double exposure[3]; /* by which each colour's values were multiplied */
    PetscBool is_xyz, has_primaries;
    chromaticities primaries;
    int orientation; /* as EXIF numbers them */
} radiance_header;
radiance_header radiance_header_of(file_bytes file);

#endif
