/* The inverse of any model: its stages' inverses, last to first. */
#ifndef STRIATE_ANALYSIS_INVERT_INVERT_H
#define STRIATE_ANALYSIS_INVERT_INVERT_H

#include "model/model.h"

enum { DEFAULT_MAX_STEPS = 100000 };

typedef struct {
    const inverse_method *method[MAX_STAGES];
    double tolerance; /* the largest error wanted of the image */
    int max_steps;    /* of each solve */
    int path_steps;   /* 0 for adaptive steps */
} inverse_plan;

/** Reads a choice of methods: `auto` or `paper`, and any STAGE=METHOD or LAYER=METHOD, joined by `+`. Refuses
 * a model that has no inverse, and a dense solve that needs more than `room` bytes over all ranks. The model
 * is declared. */
PetscErrorCode invert_plan(const model *m, const char *methods, double tolerance, double room,
                           inverse_plan *plan);

/** What one method of a stage takes while it runs, on the fullest rank. */
double invert_method_bytes(const stage *s, const inverse_method *method);

/** The most that any of the plan's methods takes while it runs, on the fullest rank. */
double invert_bytes(const model *m, const inverse_plan *plan);

/** An inverse under way. To resume one, set `stage` and `values` as they were saved. */
typedef struct {
    int stage;  /* that is being undone; start at the model's last */
    Vec values; /* its response, which is used up */
    striate_outcome outcome[MAX_STAGES];
    double seconds[MAX_STAGES], stage_began;
    const iteration_monitor *monitor; /* may be NULL */
    const Vec *truth;                 /* each stage's input; may be NULL */
} inversion;

/** Stops at the first stage that does not converge, leaving `stage` there; else that ends at -1. Collective.
 */
PetscErrorCode invert_run(model *m, const inverse_plan *plan, inversion *state, Vec image);

/** For public functions: they refuse a model that is not set up, vectors of other shapes, and a response that
 * is not finite. Collective. */
PetscErrorCode invert_check_response(const model *m, Vec response);
PetscErrorCode invert_check_vectors(const model *m, Vec response, Vec image);

/** Near saturation a damaged response may still have an inverse, which is no picture. This says so of one
 * that far exceeds the `brightest` light that the image can have had, and else leaves `why` empty.
 * Collective. */
PetscErrorCode invert_check_range(Vec image, double brightest, string *why);

/** Why it stopped short, as a sentence with a remedy. */
string invert_explain(const model *m, const inverse_plan *plan, const inversion *state);

#endif
