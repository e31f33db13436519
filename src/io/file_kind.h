/* What a file is, by its first bytes or by its name. Formats that Striate does not read are known too, so
 * that a message can name them. */
#ifndef STRIATE_IO_FILE_KIND_H
#define STRIATE_IO_FILE_KIND_H

#include "base/text.h"

typedef enum {
    FILE_UNKNOWN,
    FILE_PNG,
    FILE_JPEG,
    FILE_TIFF,
    FILE_BMP,
    FILE_PNM,
    FILE_NPY,
    FILE_ENVI,
    FILE_VAN_HATEREN,
    FILE_WEBP,
    FILE_HEIF,
    FILE_JPEG_XL,
    FILE_JPEG_2000,
    FILE_GIF,
    FILE_RADIANCE,
    FILE_OPENEXR,
    FILE_CAMERA_RAW,
    FILE_BARE_PIXELS,
    FILE_OTHER_IMAGE, /* the last that is an image */
    FILE_VIDEO,
    FILE_GZIP,
    FILE_ZIP,
    FILE_TEXT,
    FILE_OTHER,
    FILE_TYPES
} file_type;

typedef struct {
    file_type type;
    const char *name;    /* such as "a PNG image" */
    const char *magic;   /* what it may begin with, separated by bars; NULL if it is known by name alone */
    const char *endings; /* separated by spaces */
    const char *advice;  /* for a file that no reader takes as it is; else NULL */
} file_kind;

enum { FILE_HEAD = 512 };

/** None of these gives NULL. The first looks at no more than FILE_HEAD bytes; the second at those of a file,
 * which it leaves at its start. */
const file_kind *file_kind_of_bytes(const void *head, size_t size);
const file_kind *file_kind_of_content(FILE *file);
const file_kind *file_kind_of_name(const char *path);

static inline PetscBool file_kind_is_image(const file_kind *kind)
{
    return (PetscBool)(kind->type != FILE_UNKNOWN && kind->type <= FILE_OTHER_IMAGE);
}

/** Refuses a file that is not `wanted`, such as "a table", and says what it is. `advice` serves where its
 * kind has none. */
PetscErrorCode file_kind_refuse(const file_kind *kind, const char *path, const char *wanted,
                                const char *advice);

#endif
