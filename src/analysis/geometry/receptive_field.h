/* What the Jacobian at one image says of sensors, of thresholds and of noise. Equations are those of
 * Martinez-Garcia et al. Every function is collective.
 */
#ifndef STRIATE_ANALYSIS_GEOMETRY_RECEPTIVE_FIELD_H
#define STRIATE_ANALYSIS_GEOMETRY_RECEPTIVE_FIELD_H

#include "analysis/geometry/linearization.h"
#include "partition/random.h"

/** A sensor's receptive field (Martinez-Garcia's Eqs. 9 and 22): its row of the Jacobian. */
PetscErrorCode receptive_field(const linearization *t, ptrdiff_t index, Vec field);

/** The change of image that moves that sensor alone, for each unit that it moves: to first order
 * (Martinez-Garcia's Eq. 18)...
 */
PetscErrorCode linear_feature(linearization *t, ptrdiff_t index, Vec feature);

/** The same through the model's inverse (Martinez-Garcia's Eqs. 17 and 23), for a step of *amplitude in the
 * response. If that is 0, it is chosen from the linear feature's largest value. `why_not` is empty unless the
 * inverse fails. */
PetscErrorCode exact_feature(const linearization *t, ptrdiff_t index, double linear_peak, double *amplitude,
                             Vec feature, string *why_not);

/** A grating with a whole number of cycles across the image, so that it meets itself round the edges:
 * vertical, or near 45 degrees. Its frequency is in cycles per degree. Not collective. */
PetscErrorCode grating_direction(const model *m, ptrdiff_t cycles, PetscBool oblique, Vec direction,
                                 double *frequency);

/** The distance for each unit of root-mean-square change along a direction (Martinez-Garcia's Eq. 25). */
PetscErrorCode direction_sensitivity(const linearization *t, Vec direction, double *sensitivity);

/** For a step of this root-mean-square size: the true distance, and the share of the true change of response
 * that Martinez-Garcia's Eq. 8 misses. */
PetscErrorCode direction_linearity(const linearization *t, Vec image, Vec direction, double rmse,
                                   double *distance, double *miss);

/** Noise in the image: white, of this deviation, and then blurred by a Gaussian this many pixels wide. */
typedef struct {
    double deviation, width;
} input_noise;

/** Martinez-Garcia's Eq. 29: one sensor's covariance with all the others, and its own variance. */
PetscErrorCode sensor_covariance(const linearization *t, input_noise noise, ptrdiff_t index, Vec column,
                                 double *variance);

/** Diagonals, from random probes, each within about sqrt(2 / probes) of itself. `metric[i]` is on the input
 * of stage i (Martinez-Garcia's Eq. 27), and `variance[i]` on its output (Eq. 29). NULL vectors are left out,
 * and the others begin as zeros. */
PetscErrorCode metric_diagonals(const linearization *t, input_noise noise, int probes, random_source draws,
                                const Vec metric[MAX_STAGES], const Vec variance[MAX_STAGES]);

#endif
