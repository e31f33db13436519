/* A second image beside a reference, as `distance`, `quality` and `fit` compare them. */
#ifndef STRIATE_DRIVERS_RUN_COMPARISON_H
#define STRIATE_DRIVERS_RUN_COMPARISON_H

#include "analysis/quality/distance.h"
#include "analysis/quality/fidelity.h"
#include "run/pair_reading.h"

typedef struct {
    const dataset *data;
    const input_image *reference;
    string name;     /* the reference's */
    string warning;  /* from reading the last image */
    picture read_as; /* what was assumed in that */
    Vec image;
    striate_reference *from;
    double *luma;                /* the reference's and then the last image's, from the first baselines on */
    PetscBool with_visibility;   /* set by the caller; it applies to a model that has one */
    Vec gradient;                /* if the caller sets it, it gets the distance's derivative by the image */
    double distance, visibility; /* of the last image; NaN for a visibility that is not measured */
} comparison;

/** A dataset_cost. */
dataset_cost comparison_cost, comparison_cost_with_map, comparison_cost_with_visibility;

/** Computes the response of a reference that is loaded. Collective on the team, like what follows. */
PetscErrorCode comparison_open(const dataset *d, const input_image *reference, const char *name,
                               comparison *c);
PetscErrorCode comparison_close(comparison *c);

/** Reads an image, and measures its distance. `map` may be NULL. */
PetscErrorCode comparison_take(comparison *c, input item, Vec map);

/** Tells a user who chose no model that there is a calibrated one. Not collective. */
void comparison_recommend(const run *r);

/** Adds psnr, ssim and ms-ssim of the last image's luma to a row, and how both sides were read. */
PetscErrorCode comparison_baselines(comparison *c, json_t *row);

#endif
