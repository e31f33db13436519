/* Decoders that learn to undo the eye from what the retina's nodes see.
 *
 * They work on an image less its mean, over its blurred deviation. One signal-to-noise ratio is then one
 * noise level for every image. The nodes' responses are taken in an orthonormal basis of their fields, in
 * which that noise is white. */
#ifndef STRIATE_HEVS_RESTORER_H
#define STRIATE_HEVS_RESTORER_H

#include "data/image_cache.h"
#include "hevs/eye.h"
#include "sparse/dictionary.h"

typedef struct {
    MPI_Comm comm;
    ptrdiff_t side, nodes;
    double blur;
    random_source draws;
    double *basis, *flat;    /* [node, pixel]; the unit response to a flat patch */
    double *clean, *signals; /* of this rank's training patches, without noise */
    ptrdiff_t count;
    double gain; /* from a blurred pixel to the clean one, about the mean */
    dictionary layer3;
} restorer;

/** The caller sets the first five members. `fields` is U. The struct must not move. Collective, like what
 * follows. */
PetscErrorCode restorer_create(restorer *r, const double *fields, const image_cache *images);
void restorer_destroy(restorer *r);

/** A least-squares map to the clean patch, from the nodes alone or from them and layer 3's codes. */
typedef struct {
    restorer *restorer;
    double snr;
    double *kernel;   /* the nodes' part, averaged over all the patches that hold a pixel */
    double *patterns; /* the codes' part, [atom, pixel]; NULL without codes */
} restoration;

PetscErrorCode restoration_create(restorer *r, double snr, PetscBool with_codes, restoration *result);
void restoration_destroy(restoration *d);

/** In place, on an image that every rank has whole. */
PetscErrorCode restoration_apply(const restoration *d, grey_plane *image);

/** The gain from an observed pixel to the clean one (Han's Eq. 4), about the image's mean. Not collective. */
double restorer_gain(const restorer *r, double snr);

/** What one keeps on each rank. */
double restorer_bytes(ptrdiff_t side, ptrdiff_t nodes, int ranks);

#endif
