/* The design of the letter experiments: which parts of HMAX grow with eccentricity, and the page that the
 * letters are shown on. Nothing here is collective. */
#ifndef STRIATE_HMAX_ACUITY_H
#define STRIATE_HMAX_ACUITY_H

#include "hmax/hmax.h"
#include "hmax/letter_recognition.h"

typedef enum { UNIFORM, POOLING, POOLING_FISHEYE, TUNING, BOTH, CONDITIONS } growth_condition;
extern const char *const condition_names[CONDITIONS];

/** One band of small prototypes, since coarse bands still see what fine ones have lost. Isik's Eq. 5
 * confuses jittered letters even at the fixation point, so its Eq. 6 is taken. */
#define ACUITY_SETTINGS "{s1.bands: 1, s2.sizes: 1, s2.prototypes: 400, s2.dot_product: 1}"

typedef struct {
    const model *model;
    const alphabet *letters;
    double letter_size, jitter;      /* pixels */
    double farthest, widest_spacing; /* degrees; the second is 0 without flankers */
    uint64_t seed;
} acuity_design;

/** Refuses a condition whose growth the model lacks. */
PetscErrorCode acuity_check_condition(const model *m, growth_condition condition);

ptrdiff_t acuity_pixels(const acuity_design *design, double degrees);

/** A task that is ready to be opened, with a model of its own that the caller destroys. */
PetscErrorCode acuity_plan_task(const acuity_design *design, growth_condition condition, PetscBool crowding,
                                letter_task *t);

/** What the widest page takes on each rank. */
PetscErrorCode acuity_bytes(const acuity_design *design, double *bytes);

#endif
