/* An inversion study: every degradation, decoded in every way that was asked for. */
#ifndef STRIATE_DRIVERS_COMMANDS_INVERT_STUDY_H
#define STRIATE_DRIVERS_COMMANDS_INVERT_STUDY_H

#include "analysis/invert/decoder.h"
#include "run/solve.h"

typedef struct {
    degradation damage;
    int condition; /* counts the degradations and their levels */
    decoder decoder;
    char method[256]; /* of the exact decoder */
} trial;

enum { MAX_CONDITIONS = DEGRADATIONS * OPTION_LIST_LIMIT };

typedef struct {
    int count;
    trial *trial;
    PetscBool uses[DECODERS];
    input_list training;
    regression *trained[MAX_CONDITIONS][2]; /* by condition, for grey and colour */
} study;

PetscErrorCode study_create(const options *o, study *s);
void study_destroy(study *s);

string decoder_name(decoder d);

/** "noise 0.1, regularized" and the like. */
string trial_label(const trial *t);

PetscErrorCode trial_plan(const dataset *d, const model *m, const trial *t, inverse_plan *plan);

/** A dataset_cost. */
PetscErrorCode study_cost(const dataset *d, const model *m, double *bytes);

PetscBool study_trains_kernel(const study *s, const options *o);

/** Lists the training images, and refuses any that is also an input. Collective. */
PetscErrorCode study_list_training(dataset *d);

/** How the task's team trains a regression when it first needs one. The caller releases `skipped`. */
regression_training study_training(task *t);

/** For a quantized response: add to a row its `bits_per_pixel`, and the `observer_distance` of a decoded
 * image; and give the memory that the latter takes. Collective on the team. */
PetscErrorCode coding_add_rate(const task *t, double step, json_t *row);
PetscErrorCode coding_add_distance(const task *t, Vec decoded, json_t *row);
PetscErrorCode coding_cost(const dataset *d, const model *m, double *bytes);

/** Runs every trial on one image. Collective on the team. */
PetscErrorCode study_image(task *t);

/* Tables and the report, on the first rank. */
void study_accumulate(json_t *results, const json_t *row);
void study_illustrate(json_t *page, int number, const json_t *record);
PetscErrorCode study_summarize(run *r);

/** From the means over images of each trial. It also chooses the figures that lead the report. */
void study_state_finding(run *r, const json_t *trials);

#endif
