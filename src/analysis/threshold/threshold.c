#include "analysis/threshold/threshold.h"

#include "analysis/quality/distance.h"
#include "analysis/quality/distance_slopes.h"
#include "base/call_options.h"

static const double LOWEST_CONTRAST = 1e-12, HIGHEST_CONTRAST = 1e3;

static pooling_measure measure_of(const model *m)
{
    if (m->preset->kind->has_visibility)
        return MEASURE_VISIBILITY;
    return MEASURE_DISTANCE;
}

typedef struct {
    detection task;
    striate_reference *reference;
    Vec image;
} trial;

static PetscErrorCode trial_open(model *m, detection task, trial *t)
{
    Vec response;
    t->task = task;
    PetscCall(layout_vector(&m->image, &t->image));
    PetscCall(layout_vector(model_response_shape(m), &response));
    PetscCall(model_respond(m, task.background, NULL, response));
    PetscCall(reference_from_response(m, pooling_of(m, measure_of(m)), response, &t->reference));
    return VecDestroy(&response);
}

static PetscErrorCode trial_close(trial *t)
{
    PetscCall(striate_reference_destroy(&t->reference));
    return VecDestroy(&t->image);
}

static PetscErrorCode trial_show(const trial *t, double contrast, double *strength)
{
    PetscCall(VecWAXPY(t->image, contrast, t->task.target, t->task.background));
    return distance_to(t->reference, t->image, strength, NULL, NULL);
}

/* Strength is close to a power of contrast, so the secant method on their logarithms takes three or four
 * steps. A step that leaves the bracket found so far is replaced by its midpoint. */
static PetscErrorCode search(const trial *t, double *contrast)
{
    const double tolerance = 1e-5, longest = 3;
    double at = log(*contrast), below = -INFINITY, above = INFINITY, last = NAN, last_miss = NAN;
    *contrast = NAN;
    for (int step = 0; step < 100 && at > log(LOWEST_CONTRAST) && below < log(HIGHEST_CONTRAST); step++) {
        double strength;
        PetscCall(trial_show(t, exp(at), &strength));
        const double miss = log(fmax(strength, 1e-300) / t->task.criterion);
        if (miss < 0)
            below = at;
        else
            above = at;
        double slope = (miss - last_miss) / (at - last);
        if (!(slope > 0.01))
            slope = 1;
        last = at;
        last_miss = miss;
        at -= PetscClipInterval(miss / slope, -longest, longest);
        if (at < below || at > above)
            at = (below + above) / 2;
        if (fabs(at - last) < tolerance) {
            *contrast = exp(at);
            break;
        }
    }
    return PETSC_SUCCESS;
}

PetscErrorCode threshold_find(model *m, detection task, double *contrast)
{
    trial t;
    PetscCall(trial_open(m, task, &t));
    PetscCall(search(&t, contrast));
    return trial_close(&t);
}

PetscErrorCode threshold_strength(model *m, detection task, double contrast, double *strength)
{
    trial t;
    PetscCall(trial_open(m, task, &t));
    PetscCall(trial_show(&t, contrast, strength));
    return trial_close(&t);
}

/* The strength stays at the criterion, so a change of anything else is made up by one of log contrast. */
PetscErrorCode threshold_slopes(model *m, detection task, double contrast, Vec mask, const assignment *keys,
                                int count, double *slope, double *by_mask)
{
    image_pair pair = {.reference = task.background};
    double strength, by_contrast;
    PetscCall(LAYOUT_VECTORS(&m->image, &pair.test, &pair.by_reference, &pair.by_test));
    PetscCall(VecWAXPY(pair.test, contrast, task.target, task.background));
    PetscCall(distance_slopes(m, measure_of(m), pair, keys, count, &strength, slope));
    PetscCall(VecDot(pair.by_test, task.target, &by_contrast));
    const double exchange = -1 / (contrast * by_contrast);
    for (int k = 0; k < count; k++)
        slope[k] *= exchange;
    *by_mask = 0;
    if (mask) {
        PetscCall(VecAXPY(pair.by_test, 1, pair.by_reference));
        PetscCall(VecDot(pair.by_test, mask, by_mask));
        *by_mask *= exchange;
    }
    return VECTORS_DESTROY(&pair.test, &pair.by_reference, &pair.by_test);
}

PetscErrorCode striate_threshold(striate_model *m, Vec background, Vec target, const striate_options *options,
                                 double *contrast)
{
    static const call_option table[] = {{"criterion", CALL_NUMBER, 0, 1e-30, 1e30, NULL}, {0}};
    call_value criterion;
    CHECK_RESULT(contrast);
    PetscCall(call_options_read(options, __func__, table, &criterion));
    PetscCall(model_check_image(m, "the background", background));
    PetscCall(model_check_vector(&m->image, "the target", target));
    PetscCall(pooling_check(m, m->layer));
    PetscCall(threshold_check(m, &criterion.number));
    *contrast = 0.01;
    return threshold_find(m, (detection){background, target, criterion.number}, contrast);
}

PetscErrorCode threshold_check(const model *m, double *criterion)
{
    CHECK_INPUT(*criterion > 0 || m->preset->kind->has_visibility,
                "the distance of the model %s has no unit; use the model observer, or give the distance that "
                "is just seen as %s",
                m->preset->name, ARGUMENT("criterion"));
    if (!(*criterion > 0))
        *criterion = 1;
    return PETSC_SUCCESS;
}
