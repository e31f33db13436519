/* Linear changes of samples, in double precision and the same on any rank count. Every function is
 * collective. */
#ifndef STRIATE_STATS_WHITENING_H
#define STRIATE_STATS_WHITENING_H

#include "stats/samples.h"

/** Makes the columns uncorrelated and of unit variance, and keeps each as near as it can. Gives the
 * log-determinant of the change, which is infinite if the columns are linearly dependent. */
PetscErrorCode samples_whiten(samples *s, double *log_determinant);

/** Whether the samples could be a mixture of sources with light tails: no column has heavy ones. */
PetscErrorCode samples_lack_heavy_tails(const samples *s, PetscBool *answer);

/** If white samples have clearly lighter tails than a normal vector, turns them to the axes on which they are
 * least normal, by the symmetric iteration of Hyvarinen, "Fast and Robust Fixed-Point Algorithms for
 * Independent Component Analysis". */
PetscErrorCode samples_unmix_light_tails(samples *s, PetscBool *turned);

#endif
