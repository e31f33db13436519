/* Information in tables of samples, and the redundancy that each stage of a model removes from images. */
#ifndef STRIATE_INFORMATION_H
#define STRIATE_INFORMATION_H

#include <striate/image.h>

#ifdef __cplusplus
extern "C" {
#endif

/** Samples of several variables: a row for each sample, spread over ranks. */
typedef struct striate_samples striate_samples;

/** Copies this rank's `count` rows of `values`, which is [row, column]. Estimates depend on the order of the
 * rows over the ranks, and not on how they are shared out. Collective.
 *
 * `groups` is NULL if the rows are independent. Otherwise it numbers each row's group from 0, such as the
 * image that it came from, and intervals allow for the dependence within groups. */
STRIATE_API PetscErrorCode striate_samples_create(MPI_Comm comm, const double *values, PetscInt count,
                                                  int columns, const int *groups, striate_samples **table);

/** Says that a column, from 0, only numbers classes, so that its order means nothing. Call it alike on every
 * rank. */
STRIATE_API PetscErrorCode striate_samples_set_labels(striate_samples *table, int column);

/** Sets *table to NULL. Not collective. */
STRIATE_API PetscErrorCode striate_samples_destroy(striate_samples **table);

/** Estimates a measure of information. Collective.
 *
 * Options:
 * - measure: "total-correlation" (the default), "mutual-information" or "entropy"
 * - split: for mutual information, the number of columns in the first block (1)
 * - estimator: "auto" (the default), "gaussianization", "knn", or for two columns "histogram"
 * - bins: of the histogram, on each axis (by the number of samples)
 * - neighbours: of knn (2)
 * - seed: of the rotations and the shuffle (0)
 *
 * The result has one row: `bits`, its 95% interval from `low` to `high`, the reading of `shuffled` samples,
 * the `estimator`, the number of `samples`, the `outcome` and any `warning`. Where a second estimator
 * checks the first, it has `check_estimator`, `check_samples`, `check_bits`, `check_low` and `check_high`,
 * and the warning says if they disagree. Over 2^20 rows are dealt into `parts`, whose estimates are averaged.
 *
 * The monitor sees the tasks "gaussianization", "nearest neighbours" and "parts". After a stop, `bits` is
 * what was found so far, or empty. */
STRIATE_API PetscErrorCode striate_information(const striate_samples *table, const striate_options *options,
                                               striate_table **result);

/** The statistics of pairs of coefficients over a set of images. Its memory does not grow with the set. */
typedef struct striate_redundancy striate_redundancy;

/** Begins a study of `images` images, with a copy of a model that ends in a pyramid and its normalization.
 * Collective.
 *
 * Options:
 * - samples: pairs that are kept for each row of the results (120000)
 * - gamma: the one exponent to normalize with (the model's, and any that its paper compares)
 * - patch, patches: the side and the total number of patches to take in place of whole images (none;
 *   8000)
 * - bins: of the histograms, on each axis (30)
 * - pilot_images: above 0, the histograms count every pair. The first this many images that are added
 *   only set the bins, and `images` more follow (0)
 * - jacobian_patch, jacobian_patches: the side and the number of the patches for the multi-information
 *   (16; 48, or 0 for the wavelet model)
 * - seed: of the places that are drawn (0) */
STRIATE_API PetscErrorCode striate_redundancy_create(const striate_model *model, PetscInt images,
                                                     const striate_options *options,
                                                     striate_redundancy **study);

/** Adds the next image, which has one channel and is on the model's ranks. Images may differ in size.
 * Collective. */
STRIATE_API PetscErrorCode striate_redundancy_add(striate_redundancy *study, const striate_image *image);

/** Estimates from the images so far. Any of the tables may be NULL. Collective.
 *
 * `pairs` has a row for each `pair`, `domain`, `gamma` and `estimator`, with `bits`, `low`, `high` and
 * `shuffled`. `shares` has the `mean_bits` of each domain and the share that its stage `removed`. `changes`
 * has the multi-information, in `bits` per coefficient, that each `stage` removes, for those that have a
 * Jacobian and keep the dimension. */
STRIATE_API PetscErrorCode striate_redundancy_estimate(const striate_redundancy *study, striate_table **pairs,
                                                       striate_table **shares, striate_table **changes);

/** Sets *study to NULL. Collective. */
STRIATE_API PetscErrorCode striate_redundancy_destroy(striate_redundancy **study);

#ifdef __cplusplus
}
#endif

#endif
