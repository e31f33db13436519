/* Reading and writing images, as linear light in the vectors that a model takes. */
#ifndef STRIATE_IMAGE_H
#define STRIATE_IMAGE_H

#include <striate/model.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef struct striate_image striate_image;

/** Reads a file in any format that the program reads, or makes a generated image such as "gen:noise,size=64".
 * Collective.
 *
 * Options:
 * - encoding: "srgb", "linear", "pq", "hlg" or "gamma:G", in place of all that the file says of its colours
 * - white: the pixel value that is white, in place of the file's
 * - ignore_tags: 1 applies no colour profile, primaries or curve that the file names (0)
 * - clip_negative: 1 takes negative pixel values as 0 (0)
 * - grey: "no" (the default), "luminance", or "luma" as the wavelet, HEVS, HMAX and population models
 *   take it
 * - index: of the image, from 0, in a stack, an archive or a generated set (0)
 * - stack_axis: of an array, along which its images lie: "auto" (the default), "first", "last" or "none"
 * - max_unpacked: the gigabytes that an archive may unpack to (100 times its size, or 0.256)
 * - resize, crop: a size, as "224" or "320x240". The image is scaled to cover the first, and the centre of
 *   the last that is given is kept
 * - wavelengths: of a spectral cube, as "400:700:10", a list, or a table's path
 * - sensitivities: the path of a table of XYZ or LMS curves for cubes (CIE 1931)
 * - seed: of a generated image (0) */
STRIATE_API PetscErrorCode striate_image_read(MPI_Comm comm, const char *path, const striate_options *options,
                                              striate_image **image);

/** A black image of 1 or 3 channels. Collective. */
STRIATE_API PetscErrorCode striate_image_create(MPI_Comm comm, int channels, PetscInt rows, PetscInt columns,
                                                striate_image **image);

/** Sets *image to NULL. Collective. */
STRIATE_API PetscErrorCode striate_image_destroy(striate_image **image);

/** The whole image's size, and the rows that this rank holds. Any pointer may be NULL. Not collective. */
STRIATE_API PetscErrorCode striate_image_size(const striate_image *image, int *channels, PetscInt *rows,
                                              PetscInt *columns);
STRIATE_API PetscErrorCode striate_image_rows(const striate_image *image, PetscInt *first, PetscInt *count);

/** How many images the path has that this one was read from, as a stack or an archive has several. Not
 * collective. */
STRIATE_API PetscErrorCode striate_image_stack_size(const striate_image *image, size_t *count);

/** The light, which the caller may change. The image owns the vector. Not collective. */
STRIATE_API PetscErrorCode striate_image_vector(const striate_image *image, Vec *light);

/** What a user should know of how the file was read, such as that transparent parts were laid over grey; or
 * "". The image owns the text. Not collective. */
STRIATE_API PetscErrorCode striate_image_warning(const striate_image *image, const char **warning);

/** striate_model_setup for this image's size. Collective. */
STRIATE_API PetscErrorCode striate_model_setup_for(striate_model *model, const striate_image *image,
                                                   int layer);

/** Writes a file whole or not at all, in place of any of that name. No rank holds more than its own share of
 * it. Collective. The path's ending gives the format:
 * - .npy: the light exactly, as [row, column] or [row, column, 3]
 * - .h5: the light exactly, as /image [channel, row, column]
 * - .tif or .tiff: the light as 32-bit floats or, if `bits` is given, as sRGB codes
 * - .png: codes, for light clipped to 0 to 1
 *
 * Options, for a PNG. An 8- or 16-bit file that was read gives the defaults, and so returns bit for bit.
 * - bits: 8 or 16 (16)
 * - encoding: as above ("srgb") */
STRIATE_API PetscErrorCode striate_image_write(const striate_image *image, const char *path,
                                               const striate_options *options);

/** From pixel values with white at 1 to light, and back, in place. `encoding` is "srgb", "linear" or
 * "gamma:G". Nothing is clipped, and a negative value keeps its sign. Not collective. */
STRIATE_API PetscErrorCode striate_pixels_to_light(const char *encoding, size_t count, double *values);
STRIATE_API PetscErrorCode striate_light_to_pixels(const char *encoding, size_t count, double *values);

/** The first of those from an array of floats, for a model in single precision: the light is as exact as a
 * float. Not collective. */
STRIATE_API PetscErrorCode striate_floats_to_light(const char *encoding, size_t count, const float *values,
                                                   double *light);

/** Fills `light` for the codes 0 to `white` of an integer type, to the bit as a file's are read. Not
 * collective. */
STRIATE_API PetscErrorCode striate_light_of_codes(const char *encoding, int white, double *light);

#ifdef __cplusplus
}
#endif

#endif
