/* The searches of `mad` on one image. Every function is collective on the team, unless it says otherwise. */
#ifndef STRIATE_DRIVERS_COMMANDS_MAD_SEARCH_H
#define STRIATE_DRIVERS_COMMANDS_MAD_SEARCH_H

#include "analysis/geometry/mad.h"
#include "run/batch.h"

typedef enum { MAD_ITERATIVE, MAD_LINEAR, MAD_EIGEN } mad_method;

/** Values of one parameter, each of which gets both images. */
typedef struct {
    string key; /* empty if there is no series */
    double value[MAX_EIGENPAIRS];
} mad_series;

typedef struct {
    mad_method method;
    double psnr;
    PetscBool euclidean;
    int count; /* of images at each end: eigenpairs, or values of the series */
    mad_series series;
    model *against; /* whose distance is held; NULL for the pixels' error. Teams work on copies */
} mad_request;

/** The task's data set has a mad_request as its context. */
PetscErrorCode mad_image(task *t);

/** "most", "least3" and the like: the name of an image's dataset and PNG. `k` counts from 0. Not collective.
 */
string mad_image_name(int end, int k);

/** Reads KEY=VALUE,VALUE... into the request. Not collective. */
PetscErrorCode series_read(const char *text, mad_request *request);

/** A copy of the model with the series' value `k`, declared like it if it is declared. */
PetscErrorCode series_model(const model *m, const mad_series *series, int k, model **result);

/** Adds the rows of the table `trials`. */
void series_add_trials(task *t, const mad_request *request);

/** A copy of the model that is held, declared for the same image as `m`. */
PetscErrorCode mad_held_model(const mad_request *request, const model *m, model **result);

#endif
