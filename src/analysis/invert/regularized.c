/* Minimizes  1/2 sum weight (P S(v) - r)^2 + prior  by Tao's L-BFGS, where v is the image on the model's own
 * perceptual scale, S the rest of the model, and P and the weights describe the damage. prior.h has the prior
 * and its variables w.
 *
 * The model's gain spans four orders of magnitude over frequency, which no quasi-Newton history can learn. So
 * the unknown is u, with w = w0 + F u, and F is the Fourier filter that evens out the curvature that gratings
 * meet. Normalization changes that curvature as the image takes shape, so F is measured anew in rounds. */
#include "analysis/invert/regularized.h"

#include "analysis/invert/invert.h"
#include "analysis/invert/prior.h"
#include "base/events.h"
#include "linear/fourier_filter.h"

#include <petsctao.h>

enum { MAX_PROBES = 32, FIRST_ROUND = 8, LONGEST_ROUND = 48 };

typedef struct {
    model *model;
    const regularized_request *request;
    inverse_request reporting;
    inverse_mark mark;
    int first; /* the stage whose input is v */
    const layout *shape;
    Vec target, weights, residual; /* of the response's shape */
    Vec start, w, v, gradient, u;
    Mat jacobian, filter;
    image_prior prior;
    double objective, gain;
    PetscBool stopped;
    int probes;
    double frequency[MAX_PROBES], curvature[3][MAX_PROBES];
} problem;

static PetscErrorCode move_to(const problem *p, Vec u)
{
    PetscCall(MatMult(p->filter, u, p->w));
    PetscCall(VecAXPY(p->w, 1, p->start));
    return prior_image(&p->prior, p->w, p->v);
}

static PetscErrorCode evaluate(Tao tao, Vec u, PetscReal *value, Vec gradient, void *context)
{
    (void)tao;
    problem *p = context;
    const layout *out = model_response_shape(p->model);
    const double *weight;
    vector_pair pair;
    PetscCall(move_to(p, u));
    PetscCall(model_linearize(p->model, p->first, p->v, p->residual, &p->jacobian));
    PetscCall(degrade_linearly(p->request->damage, out, p->residual));
    PetscCall(vector_pair_open(p->target, p->residual, &pair));
    PetscCall(VecGetArrayRead(p->weights, &weight));
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (ptrdiff_t i = 0; i < layout_size(out); i++) {
        const double miss = pair.out[i] - pair.in[i];
        pair.out[i] = weight[i] * miss;
        sum += weight[i] * miss * miss / 2;
    }
    PetscCall(VecRestoreArrayRead(p->weights, &weight));
    PetscCall(vector_pair_close(&pair));
    PetscCall(degrade_linearly(p->request->damage, out, p->residual));
    PetscCall(MatMultTranspose(p->jacobian, p->residual, p->gradient));
    PetscCall(prior_chain(&p->prior, PETSC_TRUE, p->gradient));
    PetscCall(prior_add(&p->prior, p->w, &sum, p->gradient));
    PetscCall(comm_sum(out->comm, &sum, 1));
    *value = sum;
    return MatMult(p->filter, p->gradient, gradient);
}

/* The curvature of the first term, in each channel, along a plaid of about this frequency. */
static PetscErrorCode probe(problem *p, int k)
{
    const layout_group *image = &p->shape->group[0];
    const layout *out = model_response_shape(p->model);
    const double across = round(p->frequency[k] * (double)image->columns) / (double)image->columns;
    const double down = round(p->frequency[k] * (double)image->rows) / (double)image->rows;
    double *values, sums[4] = {0};
    vector_pair pair;
    PetscCall(VecGetArray(p->gradient, &values));
    for (ptrdiff_t r = 0, i = 0; r < image->own.count; r++) {
        const double stripe = cos(2 * M_PI * down * (double)(image->own.first + r));
        for (ptrdiff_t column = 0; column < image->columns; column++, i++) {
            values[i] = stripe + cos(2 * M_PI * across * (double)column);
            sums[3] += values[i] * values[i];
        }
    }
    for (ptrdiff_t i = p->shape->channel_size; i < layout_size(p->shape); i++)
        values[i] = values[i - p->shape->channel_size];
    PetscCall(VecRestoreArray(p->gradient, &values));
    PetscCall(prior_chain(&p->prior, PETSC_FALSE, p->gradient));
    PetscCall(MatMult(p->jacobian, p->gradient, p->residual));
    PetscCall(degrade_linearly(p->request->damage, out, p->residual));
    PetscCall(vector_pair_open(p->weights, p->residual, &pair));
    for (ptrdiff_t c = 0, i = 0; c < out->channels; c++)
        for (; i < (c + 1) * out->channel_size; i++)
            sums[c] += pair.in[i] * pair.out[i] * pair.out[i];
    PetscCall(vector_pair_close(&pair));
    PetscCall(comm_sum(out->comm, sums, 4));
    for (int c = 0; c < 3; c++)
        p->curvature[c][k] = sums[c] / sums[3] + 1e-9;
    return PETSC_SUCCESS;
}

static void evening_gains(const void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                          double *gain)
{
    const problem *p = context;
    const double *curvature = p->curvature[channel];
    for (ptrdiff_t i = 0; i < n; i++) {
        const double f = fmin(hypot(fx, fy[i]), p->frequency[0]);
        int k = 1;
        while (k + 1 < p->probes && p->frequency[k] > f)
            k++;
        const double share = (f - p->frequency[k]) / (p->frequency[k - 1] - p->frequency[k]);
        gain[i] = 1 / sqrt(curvature[k] * pow(curvature[k - 1] / curvature[k], share) +
                           prior_curvature(&p->prior, fx, fy[i]));
    }
}

/* Data count for no more than the fit so far deserves: what it fails to explain is added to their variance.
 * `residual` holds the response. */
static PetscErrorCode set_weights(const problem *p)
{
    const layout *out = model_response_shape(p->model);
    double sums[2] = {0, 0};
    vector_pair pair;
    PetscCall(degradation_weights(p->request->damage, out, p->target, p->weights));
    PetscCall(degrade_linearly(p->request->damage, out, p->residual));
    PetscCall(VecAXPY(p->residual, -1, p->target));
    PetscCall(vector_pair_open(p->residual, p->weights, &pair));
    for (ptrdiff_t i = 0; i < layout_size(out); i++) {
        if (pair.out[i] > 0)
            sums[0] += pair.out[i] * pair.in[i] * pair.in[i] - 1;
        sums[1] += pair.out[i];
    }
    PetscCall(comm_sum(out->comm, sums, 2));
    const double unexplained = fmax(0, sums[0] / sums[1]);
    for (ptrdiff_t i = 0; i < layout_size(out); i++)
        pair.out[i] /= 1 + unexplained * pair.out[i];
    return vector_pair_close(&pair);
}

static PetscErrorCode make_filter(problem *p)
{
    const double lowest = 1 / (double)PetscMin(p->shape->group[0].rows, p->shape->group[0].columns);
    PetscCall(prior_image(&p->prior, p->start, p->v));
    PetscCall(model_linearize(p->model, p->first, p->v, p->residual, &p->jacobian));
    PetscCall(set_weights(p));
    p->probes = 0;
    do {
        const double f = 0.5 * pow(0.55, p->probes);
        if (f >= lowest)
            p->frequency[p->probes] = f;
        else
            p->frequency[p->probes] = 0;
        PetscCall(probe(p, p->probes));
    } while (p->frequency[p->probes++] > 0);
    PetscCall(MatDestroy(&p->filter));
    return fourier_filter_create(p->shape, evening_gains, p, &p->filter, NULL);
}

static PetscErrorCode after_step(Tao tao, void *context)
{
    problem *p = context;
    const double before = p->objective, *values;
    PetscInt step;
    PetscCall(TaoGetSolutionStatus(tao, &step, &p->objective, NULL, NULL, NULL, NULL));
    if (step == 0)
        return PETSC_SUCCESS;
    p->gain = fabs(before - p->objective) / p->objective;
    p->mark.step++;
    PetscCall(move_to(p, p->u));
    PetscCall(VecGetArrayRead(p->w, &values));
    PetscCall(inverse_show(&p->reporting, p->mark, p->gain, p->shape, values, (slab){0, 0}, &p->stopped));
    PetscCall(VecRestoreArrayRead(p->w, &values));
    if (p->stopped)
        return TaoSetConvergedReason(tao, TAO_CONVERGED_USER);
    return PETSC_SUCCESS;
}

static PetscErrorCode run_round(problem *p, int steps)
{
    Tao tao;
    PetscCall(make_filter(p));
    PetscCall(VecZeroEntries(p->u));
    PetscCall(TaoCreate(p->shape->comm, &tao));
    PetscCall(TaoSetOptionsPrefix(tao, "regularized_"));
    PetscCall(TaoSetType(tao, TAOBQNLS));
    PetscCall(TaoSetSolution(tao, p->u));
    PetscCall(TaoSetObjectiveAndGradient(tao, NULL, evaluate, p));
    PetscCall(TaoSetTolerances(tao, 0, 0, 1e-9));
    PetscCall(TaoSetMaximumIterations(tao, steps));
    PetscCall(TaoMonitorSet(tao, after_step, p, NULL));
    PetscCall(TaoSetFromOptions(tao));
    Mat history;
    PetscCall(TaoGetLMVMMatrix(tao, &history));
    PetscCall(MatLMVMSymBroydenSetScaleType(history, MAT_LMVM_SYMBROYDEN_SCALE_SCALAR));
    PetscCall(TaoSolve(tao));
    PetscCall(TaoDestroy(&tao));
    PetscCall(move_to(p, p->u));
    return VecCopy(p->w, p->start);
}

/* Saturation hides most of the image from a gradient taken at a flat grey, so the fit starts from rough
 * inverses. */
static PetscErrorCode find_start(problem *p)
{
    model *m = p->model;
    Vec values = p->residual;
    PetscCall(VecCopy(p->target, values));
    PetscCall(degradation_mend(p->request->damage, model_response_shape(m), values));
    for (int i = m->stages - 1; i >= p->first; i--) {
        stage *s = &m->stage[i];
        Vec input = values;
        CHECK_INPUT(s->kind->guess || i == p->first,
                    "the model %s has no regularized inverse: its stage %s gives no start for one",
                    m->preset->name, s->name);
        if (!s->kind->in_place)
            PetscCall(model_scratch(m, &s->in, values, &input));
        if (s->kind->guess)
            PetscCall(s->kind->guess(s, values, input));
        else
            PetscCall(VecCopy(values, input));
        values = input;
    }
    PetscCall(VecCopy(values, p->start));

    return prior_variables(&p->prior, p->start);
}

static PetscErrorCode centre_prior(problem *p)
{
    PetscCall(VecCopy(p->request->expected, p->v));
    for (stage *s = p->model->stage; s < p->model->stage + p->first; s++) {
        PetscCall(s->kind->apply(s, p->v, p->w));
        PetscCall(VecCopy(p->w, p->v));
    }
    return prior_centre(&p->prior, p->v);
}

static PetscErrorCode minimize(problem *p)
{
    double *values;
    if (p->request->expected)
        PetscCall(centre_prior(p));
    PetscCall(find_start(p));
    PetscCall(VecGetArray(p->start, &values));
    PetscCall(inverse_resume(&p->reporting, &p->mark, p->shape, values));
    PetscCall(VecRestoreArray(p->start, &values));
    for (int before = -1; !p->stopped && p->mark.step > before && p->mark.step < p->request->steps;) {
        before = p->mark.step;
        PetscCall(run_round(
            p, PetscMin(p->request->steps - before, PetscMin(LONGEST_ROUND, FIRST_ROUND + before))));
    }
    return PETSC_SUCCESS;
}

/* From v back to light, through the stages before it, and into the range that light has. */
static PetscErrorCode finish(const problem *p, Vec image, striate_outcome *outcome)
{
    inverse_plan plan = {.tolerance = 1e-8, .max_steps = DEFAULT_MAX_STEPS};
    inversion back = {.stage = p->first - 1, .values = p->v};
    PetscCall(prior_image(&p->prior, p->start, p->v));
    double *light;
    for (int i = 0; i < p->first; i++)
        plan.method[i] = p->model->stage[i].kind->methods;
    PetscCall(invert_run(p->model, &plan, &back, image));
    PetscCall(VecGetArray(image, &light));
    for (ptrdiff_t i = 0; i < layout_size(&p->model->image); i++)
        light[i] = light[i] > 0 ? light[i] : 0;
    PetscCall(VecRestoreArray(image, &light));
    *outcome =
        (striate_outcome){inverse_reason(p->stopped, back.stage < 0 && isfinite(p->objective), PETSC_FALSE),
                          p->mark.step, p->gain};
    return PETSC_SUCCESS;
}

PetscErrorCode regularized_invert(model *m, Vec response, const regularized_request *request, Vec image,
                                  striate_outcome *outcome)
{
    problem p = {.model = m,
                 .request = request,
                 .reporting = {.task = "regularized", .comm = m->comm, .monitor = request->monitor},
                 .target = response,
                 .shape = &m->image};
    Vec *const vectors[] = {&p.weights, &p.residual, &p.start, &p.w, &p.v, &p.gradient, &p.u};
    for (int i = 0; i + 1 < m->stages; i++)
        if (m->stage[i].encodes)
            p.first = i + 1;
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++)
        PetscCall(layout_vector(i < 2 ? model_response_shape(m) : p.shape, vectors[i]));

    PetscCall(prior_create(p.shape, request->prior_weight, &p.prior));
    PetscLogEvent event;
    PetscCall(event_begin("Regularized", &event));
    const PetscErrorCode code = minimize(&p);
    PetscCall(event_end(event));
    PetscCall(code);
    PetscCall(finish(&p, image, outcome));
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(vectors); i++)
        PetscCall(VecDestroy(vectors[i]));
    prior_destroy(&p.prior);
    PetscCall(MatDestroy(&p.filter));
    return MatDestroy(&p.jacobian);
}

double regularized_bytes(const model *m)
{
    return 8 * (7 * layout_most(model_response_shape(m)) + 44 * layout_most(&m->image));
}
