/* Images as linear light in row slabs: the one way in from any input, and the way out to a file. */
#ifndef STRIATE_DATA_IMAGE_H
#define STRIATE_DATA_IMAGE_H

#include "base/call_options.h"
#include "data/inputs.h"
#include "data/reshape.h"
#include "partition/layout.h"

typedef enum { SIDE_NONE, SIDE_REFERENCE, SIDE_TEST } pair_side;

typedef struct {
    /** Set to read luminance only. */
    double (*grey)(double red, double green, double blue);
    PetscBool colour;   /* a grey image is given three equal channels, unless `grey` is set */
    encoding encoding;  /* overrides the file's, unless unknown */
    double white;       /* overrides the file's, unless 0 */
    PetscBool absolute; /* the values are luminances in cd/m2, after division by `white` if that is given */
    PetscBool keeps_border;            /* of a van Hateren scene */
    PetscBool ignores_tags;            /* as it also does under an `encoding` */
    PetscBool clips;                   /* negative values become 0 */
    pair_side side;                    /* of a pair whose sides have options of their own, for messages */
    const picture *reference;          /* as it was read, for a test that may share its white; else NULL */
    PetscBool takes_reference_colours; /* its curve and primaries, in place of the test's own */
    uint64_t seed;
    spectral *spectra;
    stack_options stacks;
    reshaping reshaping;
} image_options;

/** The options of public functions that say how files are read, in the order of READING_OPTIONS. */
enum {
    READING_ENCODING,
    READING_WHITE,
    READING_WAVELENGTHS,
    READING_SENSITIVITIES,
    READING_STACK_AXIS,
    READING_MAX_UNPACKED,
    READING_RESIZE,
    READING_CROP,
    READING_IGNORE_TAGS,
    READING_CLIP_NEGATIVE,
    READING_SEED,
    READING_OPTION_COUNT
};
#define READING_OPTIONS                                                                          \
    {"encoding", CALL_TEXT, 0, 0, 0, NULL}, {"white", CALL_NUMBER, 0, 1e-30, 1e30, NULL},        \
        {"wavelengths", CALL_TEXT, 0, 0, 0, NULL}, {"sensitivities", CALL_TEXT, 0, 0, 0, NULL},  \
        {"stack_axis", CALL_WORD, STACK_AXIS_AUTO, 0, 0, STACK_AXIS_WORDS},                      \
        {"max_unpacked", CALL_NUMBER, 0, 1e-6, 1e9, NULL}, {"resize", CALL_TEXT, 0, 0, 0, NULL}, \
        {"crop", CALL_TEXT, 0, 0, 0, NULL}, {"ignore_tags", CALL_WHOLE, 0, 0, 1, NULL},          \
        {"clip_negative", CALL_WHOLE, 0, 0, 1, NULL}, SEED_OPTION

/** Fills all but `grey` from those. Release `spectra` even if this fails. Collective. */
PetscErrorCode image_options_from(MPI_Comm comm, const call_value *value, image_options *reading);

/** The size and form of an image, from its header, after any resizing and cropping. `p` has no samples.
 * Collective; one rank reads. */
PetscErrorCode image_probe(MPI_Comm comm, input item, const image_options *reading, picture *p);

/** Whether it is grey, or holds only greys. It decodes the image to learn that. Collective. */
PetscErrorCode image_is_neutral(MPI_Comm comm, input item, const image_options *reading, PetscBool *answer);

static inline int image_channels(const picture *p, const image_options *reading)
{
    if (reading->grey)
        return 1;
    if (reading->colour)
        return 3;
    return p->colours;
}

/** Reads an image whose shape is known. `p` then says what was assumed, and has no samples. Collective. */
PetscErrorCode image_read(input item, const image_options *reading, const layout *shape, Vec light,
                          picture *p);

/** What was assumed in reading, for the record. */
json_t *image_assumptions(const picture *p);

/** Writes a PNG with the depth and encoding that `assumptions` give for an 8- or 16-bit source, so that such
 * a picture returns bit for bit; else 16-bit sRGB. Light outside 0 to 1 is clipped. Collective. */
PetscErrorCode image_write_png(const layout *shape, Vec light, const json_t *assumptions, const char *folder,
                               const char *name);

/** Writes the light exactly, as [row, column] or [row, column, 3]. Collective. */
PetscErrorCode image_write_npy(const layout *shape, Vec light, const char *folder, const char *name);

/** The same as the dataset /image, [channel, row, column]. Collective. */
PetscErrorCode image_write_hdf5(const layout *shape, Vec light, const char *folder, const char *name);

/** Writes the light as 32-bit floats, or as sRGB codes of 8 or 16 bits. Collective. */
PetscErrorCode image_write_tiff(const layout *shape, Vec light, sample_type type, const char *folder,
                                const char *name);

#endif
