/* A picture as its file holds it, on one rank. Decoders know nothing of MPI or of light. */
#ifndef STRIATE_IO_IMAGE_PICTURE_H
#define STRIATE_IO_IMAGE_PICTURE_H

#include "io/image/encoding.h"
#include "linear/colour.h"
#include "partition/slab.h"

/** The second holds where one rank has to decode a picture whole. */
enum { PICTURE_SIDE_LIMIT = 1 << 18, WHOLE_PICTURE_PIXEL_LIMIT = 1 << 30 };

/** A sample's size is its type. */
typedef enum { SAMPLE_U8 = 1, SAMPLE_U16 = 2, SAMPLE_FLOAT = 4, SAMPLE_DOUBLE = 8 } sample_type;

/** Where a picture's white or curve comes from. */
typedef enum { FROM_FORMAT, FROM_FILE, FROM_VALUES, FROM_OPTION, FROM_REFERENCE } setting_origin;

typedef struct {
    ptrdiff_t rows, columns;
    int colours, alpha; /* 1 or 3, or 4 inks until tags_finish; and 1 if an opacity follows them */
    sample_type type;
    double white; /* the sample value of white; a decoder leaves it 0 if the format has none */
    encoding encoding;
    setting_origin white_from, encoding_from;
    double format_white;                /* what the decoder gave, which is also the value of opaque */
    double scale;                       /* the value of a reflectance of 1, where a cube says so; else 0 */
    PetscBool is_uncalibrated, is_cube; /* the first holds light in unknown units, not codes */
    PetscBool has_pieces;               /* some of its rows can be read without holding the rest */
    double buffer_bytes;                /* what the decoder takes beside the samples, however few the rows */
    ptrdiff_t buffered_rows;            /* and the most rows that it holds twice */
    PetscBool has_matrix;
    colour_matrix to_srgb; /* for its light, where its primaries are others */
    char colour[96];       /* what gave that matrix, or a curve of its own; else empty */
    void *profile;         /* Little CMS's, until tags_finish */
    int orientation;       /* EXIF's, while it is still to be applied */
    int border;            /* columns that were left out at each side */
    double reading_bytes;  /* after image_probe: what decoding takes on the fullest rank */
    char format[16];
    char warning[1024];
    void *samples; /* [row, column, colour and opacity], from memory_allocate */
} picture;

typedef struct spectral spectral;

typedef struct {
    const char *path;
    ptrdiff_t index; /* of the picture, in a file of many; else -1 */
    int64_t page;    /* as tiff_each_page gives it; 0 for the first */
    FILE *file;
    const void *bytes; /* all that `file` has, where that is in memory; else NULL */
    size_t size;
    PetscBool header_only, keeps_border, ignores_tags;
    const slab *piece;       /* of the upright rows, which then make the whole picture; NULL for all */
    double white;            /* that the user gave, or 0 */
    const spectral *spectra; /* for cubes */
} picture_source;

typedef PetscErrorCode picture_decoder(const picture_source *source, picture *p);

picture_decoder picture_decode_png, picture_decode_jpeg, picture_decode_npy, picture_decode_stored,
    picture_decode_van_hateren, picture_decode_tiff, picture_decode_bmp, picture_decode_pnm,
    picture_decode_cifar, picture_decode_envi, picture_decode_by_vips, picture_decode_jpeg_xl,
    picture_decode_openexr, picture_decode_half_openexr;

/** Whether a file has an image's ending. */
PetscBool picture_is_named(const char *path);

/** Gives the place of each page of a TIFF file that is no thumbnail or mask, and -1 for a page that is lost.
 */
PetscErrorCode tiff_each_page(const char *path, PetscErrorCode (*visit)(void *context, int64_t page),
                              void *context);

/** The header beside a data file, and the reverse; or an empty string. */
string envi_data_of(const char *path);
string envi_header_of(const char *path);

/** What a file in a folder is meant as, by its name or else by its content. An image need not be in a format
 * that can be read. A doubtful file may hold pixels, as a video or unknown bytes may. */
typedef enum { ROLE_IMAGE, ROLE_DOUBTFUL, ROLE_OTHER } file_role;
file_role picture_file_role(const char *path);

/** Whether a member of an archive is meant as an image, by its name alone. */
PetscBool picture_member_is_image(const char *name);

/** Reads a picture in any format, upright. On failure nothing is left to release. */
PetscErrorCode picture_read(picture_source source, picture *p);

/** The same from a file's content. The source's path only names it. */
PetscErrorCode picture_read_bytes(picture_source source, void *bytes, size_t size, picture *p);
void picture_release(picture *p);

/** For decoders, once the header is known: refuses sizes past the limits and, unless only the header is
 *  wanted, allocates the samples. */
PetscErrorCode picture_allocate(const picture_source *source, picture *p);
PetscErrorCode picture_check_size(const picture_source *source, const picture *p);

/** The part of a picture that is wanted, as it lies in the file. */
typedef struct {
    ptrdiff_t all_rows, all_columns;
    slab rows, columns;
} picture_window;

/** The same for a decoder that can read a piece, once it knows the orientation too. The picture shrinks to
 * the window. */
PetscErrorCode picture_allocate_window(const picture_source *source, picture *p, picture_window *window);

/** For decoders: refuses a file that is too short for `bytes` more, before anything is allocated for them. */
PetscErrorCode picture_expect(const picture_source *source, double bytes);

void picture_warn(picture *p, const char *text, ...) PRINTF_LIKE(2);

/** For a file of which only the first image is read. `count` is 0 if it is more than 1 but unknown. */
void picture_warn_of_frames(picture *p, ptrdiff_t count);

/** For colours that are stored multiplied by their opacity. */
void picture_divide_by_opacity(picture *p);

PetscErrorCode picture_turn_upright(picture *p);

void picture_store(picture *p, ptrdiff_t i, double value);

static inline size_t picture_row_bytes(const picture *p)
{
    return (size_t)p->columns * (p->colours + p->alpha) * p->type;
}

static inline double picture_sample(const picture *p, ptrdiff_t i)
{
    switch (p->type) {
    case SAMPLE_U8:
        return ((const uint8_t *)p->samples)[i];
    case SAMPLE_U16:
        return ((const uint16_t *)p->samples)[i];
    case SAMPLE_FLOAT:
        return ((const float *)p->samples)[i];
    default:
        return ((const double *)p->samples)[i];
    }
}

/** Gives a writer the rows of a picture, which it asks for once each and in order. */
typedef struct {
    const void *(*row)(void *context, ptrdiff_t number);
    void *context;
} picture_rows;

/** Writes 8- or 16-bit samples as a PNG that names its encoding. The second takes the picture's own. */
PetscErrorCode picture_stream_png(const picture *p, picture_rows rows, const char *path, FILE *out);
PetscErrorCode picture_write_png(const picture *p, const char *path, FILE *out);

/** Writes samples of any type. Readers take a TIFF's integers as sRGB, and its floats as linear. */
PetscErrorCode picture_stream_tiff(const picture *p, picture_rows rows, const char *path, FILE *out);

/** Writes doubles. */
PetscErrorCode picture_stream_npy(const picture *p, picture_rows rows, const char *path, FILE *out);

/** Writes 8-bit samples as a JPEG of high quality. */
PetscErrorCode picture_write_jpeg(const picture *p, const char *path, FILE *out);

#endif
