/* What a file says of its colours. Decoders report it here, and it becomes the picture's curve and its matrix
 * to sRGB's primaries. Where the source ignores tags, these functions do nothing.
 *
 * Colours are relative to the file's white, which becomes sRGB's by Bradford's adaptation. None that light
 * can have is clipped.
 */
#ifndef STRIATE_IO_IMAGE_TAGS_H
#define STRIATE_IO_IMAGE_TAGS_H

#include "io/image/picture.h"

/** CIE x and y. */
typedef struct {
    double white[2], primary[3][2];
} chromaticities;

extern const chromaticities SRGB_CHROMATICITIES, ADOBE_CHROMATICITIES;

/** Whether they span a space of colours; if so, `m` goes from those primaries to sRGB's. */
PetscBool chromaticities_to_srgb(const chromaticities *c, colour_matrix *m);

void tags_curve(const picture_source *source, encoding e, picture *p);

/** `name` is for the record, such as "cHRM". */
void tags_primaries(const picture_source *source, const chromaticities *c, const char *name, picture *p);

/** The code points of ITU-T H.273, as PNG's cICP and AVIF have them. */
enum { CODE_UNSPECIFIED = 2 };
typedef struct {
    int primaries, transfer;
    PetscBool is_narrow; /* of 8-bit codes, black is 16 and white 235 */
} code_points;

/** Refuses those that it does not know. The picture's type must be set. */
PetscErrorCode tags_code_points(const picture_source *source, code_points codes, picture *p);

/** The orientation and the colour space in a block of EXIF data, from its TIFF header on. A profile outranks
 * the latter. */
int exif_orientation(const unsigned char *data, size_t size);
void tags_exif(const picture_source *source, const unsigned char *data, size_t size, picture *p);

/** Primaries that follow from a format or an option, and so are never ignored. In the first, white is X = Y =
 * Z. */
void picture_take_as_xyz(picture *p);
void picture_take_as_bt2020(picture *p);

/** An ICC profile, or the tables of TIFF's transfer function. Both wait for tags_finish. */
void tags_profile(const picture_source *source, const void *bytes, size_t size, picture *p);
void tags_tables(const picture_source *source, uint16_t *const tables[3], size_t length,
                 const chromaticities *c, picture *p);

/** After decoding: applies any profile, and turns inks into colours. Samples are rewritten, as light, only
 * for a profile that no curve and matrix can stand for. */
PetscErrorCode tags_finish(const picture_source *source, picture *p);

/* Between the files that implement the above. */
void tags_matrix(colour_matrix m, const char *name, picture *p);
void tags_release_profile(picture *p);

#endif
