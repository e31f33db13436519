/* A bounded cache of grey images, the same on every rank, from which any rank can cut any patch.
 *
 * Values are sRGB pixel values, from 0 to 1. A large image gives a part of itself, and the
 * more images there are, the smaller are the parts. */
#ifndef STRIATE_DATA_IMAGE_CACHE_H
#define STRIATE_DATA_IMAGE_CACHE_H

#include "data/image.h"
#include "data/plane.h"
#include "partition/random.h"

/** The room: this many images of this side. */
enum { CACHE_IMAGES = 48, CACHE_SIDE = 1024 };

typedef struct {
    int count;
    struct cached_image {
        ptrdiff_t rows, columns, number; /* the last among the inputs */
        float *values;
    } * image;
} image_cache;

typedef struct image_source {
    MPI_Comm comm;
    const input_list *inputs;
    const image_options *reading; /* of grey */
    ptrdiff_t least_side;
    json_t *skipped;   /* gets the reasons, by the input's number, on the ranks that read it at least */
    ptrdiff_t patches; /* that will be cut in all, so that no more images need be read; 0 if not known */
} image_source;

/** The most images that one cache takes from this source. */
ptrdiff_t image_cache_capacity(const image_source *source);

/** Replaces the cache by those of these inputs that can be used, and refuses if none can. Each rank reads
 * a share of them. Collective. */
PetscErrorCode image_cache_load(const image_source *source, const ptrdiff_t *numbers, int count,
                                image_cache *cache);

/** The same with the inputs first, first + step and so on or, if they are too many, an even spread of them.
 */
PetscErrorCode image_cache_load_spread(const image_source *source, ptrdiff_t first, ptrdiff_t step,
                                       image_cache *cache);
void image_cache_release(image_cache *cache);

/** What one image takes in a cache, on average; and the most that it takes to read one, and to change one. */
typedef struct {
    double kept, reading, changing;
} cached_image_bytes;

/** From the headers of some inputs. Collective. */
PetscErrorCode image_cache_forecast(const image_source *source, cached_image_bytes *each);

/** On each rank: a cache of so many images; and the most while it is loaded and changed, into a second cache
 * if it `keeps_both`. */
double image_cache_bytes(cached_image_bytes each, ptrdiff_t count);
double image_cache_peak_bytes(cached_image_bytes each, ptrdiff_t count, int ranks, PetscBool keeps_both);

/** Changes a plane in place. */
typedef PetscErrorCode plane_change(const void *context, ptrdiff_t number, grey_plane *image);

/** Replaces `to`, which may be `from`, by the changed images. Ranks take them in turn. Collective. */
PetscErrorCode image_cache_change(MPI_Comm comm, const image_cache *from, plane_change *change,
                                  const void *context, image_cache *to);

/** Patches by their numbers in an endless table, as [patch, row, column]. Caches of the same images give the
 * same places. Of more than CACHE_IMAGES, each image gives a patch in turn, so that none is missed. */
void image_cache_cut(const image_cache *cache, ptrdiff_t side, random_source draws, slab which,
                     double *patches);

/** Every rank's copy of a grey image, as pixel values. Collective. */
PetscErrorCode plane_from_light(const layout *shape, Vec light, grey_plane *image);

/** One of the inputs, whole. It has no values if this fails. Not collective. */
PetscErrorCode plane_read(const image_source *source, ptrdiff_t number, grey_plane *image);

/** Raises the error of inputs of which none can be used. */
PetscErrorCode image_cache_refuse(ptrdiff_t inputs, const char *reason);

#endif
