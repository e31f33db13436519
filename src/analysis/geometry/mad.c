#include "analysis/geometry/mad.h"

const char *mad_outcome_name(mad_outcome outcome)
{
    static const char *const names[] = {"under way", "converged", "stalled", "step limit"};
    return names[outcome];
}

/* The displayable range is 0 to 1, or as far as the reference itself goes beyond. */
static double limited(double reference, double change)
{
    return PetscClipInterval(change, PetscMin(0, -reference), PetscMax(0, 1 - reference));
}

static double squared_radius(const mad_search *s)
{
    return s->rmse * s->rmse * (double)layout_global_size(&s->linearization->model->image);
}

/* The nearest image on the sphere and in the range is reference + limited(t change), for one t. The squared
 * error is concave and piecewise linear in t^2, so Newton's method from below finds t exactly. */
static PetscErrorCode project(const mad_search *s, Vec image, PetscBool *reached)
{
    const layout *shape = &s->linearization->model->image;
    const ptrdiff_t n = layout_size(shape);
    const double wanted = squared_radius(s);
    double t = 0;
    vector_pair p;
    PetscCall(vector_pair_open(s->reference, image, &p));
    *reached = PETSC_FALSE;
    for (int round = 0; round < 200 && !*reached; round++) {
        double sums[2] = {0, 0}; /* over the free values, without t; over those at a limit */
        for (ptrdiff_t i = 0; i < n; i++) {
            const double change = p.out[i] - p.in[i], held = limited(p.in[i], t * change);
            sums[0] += held == t * change ? change * change : 0;
            sums[1] += held == t * change ? 0 : held * held;
        }
        PetscCall(comm_sum(shape->comm, sums, 2));
        *reached = (PetscBool)(fabs(t * t * sums[0] + sums[1] - wanted) <= 1e-11 * wanted);
        if (!(sums[0] > 0))
            break;
        t = sqrt(fmax(0, wanted - sums[1]) / sums[0]);
    }
    for (ptrdiff_t i = 0; i < n; i++)
        p.out[i] =
            PetscClipInterval(p.in[i] + t * (p.out[i] - p.in[i]), PetscMin(0, p.in[i]), PetscMax(1, p.in[i]));
    return vector_pair_close(&p);
}

/* From the reference, the farther limit of every value. */
static PetscErrorCode farthest(const mad_search *s, Vec image)
{
    vector_pair p;
    PetscCall(vector_pair_open(s->reference, image, &p));
    for (ptrdiff_t i = 0; i < layout_size(&s->linearization->model->image); i++)
        p.out[i] = p.in[i] < 0.5 ? 1 - p.in[i] : -p.in[i];
    return vector_pair_close(&p);
}

PetscErrorCode mad_open(mad_search *s)
{
    model *m = s->linearization->model;
    double reach;
    PetscCall(LAYOUT_VECTORS(&m->image, &s->image, &s->gradient, &s->trial, &s->trial_gradient, &s->work));
    PetscCall(distance_open(m, s->linearization->response, &s->distance));
    PetscCall(farthest(s, s->work));
    PetscCall(VecNorm(s->work, NORM_2, &reach));
    reach /= sqrt((double)layout_global_size(&m->image));
    CHECK_INPUT(s->rmse < reach, "no displayable image is %.3g dB from this one; %s must be above %.3g",
                -20 * log10(s->rmse), ARGUMENT("psnr"), -20 * log10(reach));
    return PETSC_SUCCESS;
}

PetscErrorCode mad_close(mad_search *s)
{
    PetscCall(distance_close(&s->distance));
    return VECTORS_DESTROY(&s->image, &s->gradient, &s->trial, &s->trial_gradient, &s->work);
}

/* The gradient points the way that the search wants to go. */
static PetscErrorCode evaluate(mad_search *s, Vec image, double *distance, Vec gradient)
{
    const linearization *t = s->linearization;
    const double sign = s->most ? 1 : -1;
    if (!s->linear) {
        PetscCall(distance_to(&s->distance, image, distance, gradient));
        return VecScale(gradient, sign);
    }
    PetscCall(VecWAXPY(s->work, -1, s->reference, image));
    PetscCall(MatMult(t->jacobian, s->work, s->distance.change));
    PetscCall(distance_of_change(t->model, s->distance.change, distance));
    PetscCall(MatMultTranspose(t->jacobian, s->distance.change, gradient));
    return VecScale(gradient,
                    *distance > 0 ? sign / (*distance * (double)t->model->image.global_channel_size) : 0);
}

/* Takes from the gradient its part across the sphere, and measures what the limits leave of the rest. */
static PetscErrorCode constrain(const mad_search *s, Vec image, Vec gradient, double *residual)
{
    const layout *shape = &s->linearization->model->image;
    const double *reference;
    double sums[3] = {0, 0, 0}, left = 0;
    vector_pair p;
    PetscCall(VecGetArrayRead(s->reference, &reference));
    PetscCall(vector_pair_open(image, gradient, &p));
    for (ptrdiff_t i = 0; i < layout_size(shape); i++) {
        const double change = p.in[i] > 0 && p.in[i] < 1 ? p.in[i] - reference[i] : 0;
        sums[0] += change * p.out[i];
        sums[1] += change * change;
        sums[2] += p.out[i] * p.out[i];
    }
    PetscCall(comm_sum(shape->comm, sums, 3));
    const double across = sums[1] > 0 ? sums[0] / sums[1] : 0;
    for (ptrdiff_t i = 0; i < layout_size(shape); i++) {
        const double g = p.out[i] -= across * (p.in[i] - reference[i]);
        left += (p.in[i] <= 0 && g < 0) || (p.in[i] >= 1 && g > 0) ? 0 : g * g;
    }
    PetscCall(comm_sum(shape->comm, &left, 1));
    *residual = sums[2] > 0 ? sqrt(left / sums[2]) : 0;
    PetscCall(vector_pair_close(&p));
    return VecRestoreArrayRead(s->reference, &reference);
}

/* Noise in the response, taken back by the transpose or by the inverse, already leans the right way. Where it
 * cannot reach the sphere within the range, it is bent toward the farther limits. */
static PetscErrorCode draw_start(mad_search *s, random_source draws)
{
    const linearization *t = s->linearization;
    PetscBool reached = PETSC_FALSE;
    double size;
    PetscCall(random_fill_normal(draws, model_response_shape(t->model), s->distance.change));
    PetscCall(s->most ? MatMultTranspose(t->jacobian, s->distance.change, s->trial)
                      : linearization_approximate_inverse(t, s->distance.change, s->trial));
    PetscCall(VecNorm(s->trial, NORM_2, &size));
    if (!(size > 0 && isfinite(size)))
        PetscCall(random_fill_normal(draws, &t->model->image, s->trial));
    PetscCall(VecNormalize(s->trial, NULL));
    PetscCall(farthest(s, s->work));
    PetscCall(VecNormalize(s->work, NULL));
    for (int round = 0; !reached && round < 40; round++) {
        PetscCall(VecWAXPY(s->image, 1, s->trial, s->reference));
        PetscCall(project(s, s->image, &reached));
        PetscCall(VecAXPBY(s->trial, 0.5, 0.5, s->work));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode mad_begin(mad_search *s, random_source draws)
{
    mad_progress *p = &s->progress;
    double size;
    if (p->steps == 0)
        PetscCall(draw_start(s, draws));
    PetscCall(evaluate(s, s->image, &p->recent[0], s->gradient));
    PetscCall(constrain(s, s->image, s->gradient, &s->residual));
    s->outcome = s->residual <= s->tolerance ? MAD_CONVERGED : MAD_UNDER_WAY;
    if (p->steps > 0)
        return PETSC_SUCCESS;
    PetscCall(VecNorm(s->gradient, NORM_2, &size));
    p->length = 0.01 * sqrt(squared_radius(s)) / fmax(size, 1e-100);
    for (int k = 1; k < MAD_MEMORY; k++)
        p->recent[k] = p->recent[0];
    return PETSC_SUCCESS;
}

/* A step has to beat only the worst of the recent distances, which lets the long steps through. */
static PetscErrorCode search_line(mad_search *s, double *distance, PetscBool *found)
{
    mad_progress *p = &s->progress;
    const double sign = s->most ? 1 : -1;
    double worst = INFINITY;
    for (int k = 0; k < MAD_MEMORY; k++)
        worst = fmin(worst, sign * p->recent[k]);
    *found = PETSC_FALSE;
    for (int tries = 0; tries < 20 && !*found; tries++) {
        p->length *= tries ? 0.25 : 1;
        PetscCall(VecWAXPY(s->trial, p->length, s->gradient, s->image));
        PetscCall(project(s, s->trial, found));
        if (!*found)
            continue;
        PetscCall(evaluate(s, s->trial, distance, s->trial_gradient));
        *found = (PetscBool)(sign * *distance > worst + 1e-9 * fabs(worst));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode mad_step(mad_search *s)
{
    mad_progress *p = &s->progress;
    double distance = 0, moved, curvature, turned;
    PetscBool found;
    PetscCall(search_line(s, &distance, &found));
    if (!found) {
        s->outcome = MAD_STALLED;
        return PETSC_SUCCESS;
    }
    PetscCall(constrain(s, s->trial, s->trial_gradient, &s->residual));
    PetscCall(VecAXPY(s->image, -1, s->trial));
    PetscCall(VecAXPY(s->gradient, -1, s->trial_gradient));
    PetscCall(VecDot(s->image, s->image, &moved));
    PetscCall(VecDot(s->gradient, s->gradient, &turned));
    PetscCall(VecDot(s->image, s->gradient, &curvature));
    PetscCall(VecCopy(s->trial, s->image));
    PetscCall(VecCopy(s->trial_gradient, s->gradient));
    p->length = curvature >= 0 ? 2 * p->length : p->steps % 2 ? -curvature / turned : -moved / curvature;
    memmove(p->recent + 1, p->recent, (MAD_MEMORY - 1) * sizeof *p->recent);
    p->recent[0] = distance;
    p->steps++;
    s->outcome = s->residual <= s->tolerance ? MAD_CONVERGED
                 : p->steps >= s->max_steps  ? MAD_STEP_LIMIT
                                             : MAD_UNDER_WAY;
    return PETSC_SUCCESS;
}
