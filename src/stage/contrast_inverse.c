/* The contrast stage's inverses other than the default: a regularized one, Newton's, and the paper's path. */
#include "partition/memory.h"
#include "stage/contrast_parts.h"
#include "stage/newton.h"
#include "stage/path.h"

typedef struct {
    contrast_weights weights;
    const double *z;
    double *x, *velocity;
    double keep, step;
} iteration;

PetscErrorCode contrast_guess(const stage *s, int channel, const double *z, double *x)
{
    const contrast_channel *c = &((const contrast_data *)s->data)->channel[channel];
    pool *blur;
    PetscCall(contrast_blur(s, kernels()->doubles, channel, MEAN_A, &blur));
    PetscCall(pool_apply(blur, z, x));
    for (ptrdiff_t i = 0; i < s->in.channel_size; i++)
        x[i] = (c->rectified || x[i] > 0 ? x[i] : 0) / c->weights.alpha1;
    return PETSC_SUCCESS;
}

static void advance(void *context, contrast_means means, ptrdiff_t offset, ptrdiff_t length)
{
    iteration *it = context;
    kernels()->contrast_step(it->weights, means, it->z + offset, it->keep, it->step, length,
                             it->velocity + offset, it->x + offset);
}

PetscErrorCode contrast_extremes(const stage *s, const double *x, double *least, double *peak)
{
    double extremes[] = {-INFINITY, 0};
    for (ptrdiff_t i = 0; i < s->in.channel_size; i++) {
        extremes[0] = PetscMax(extremes[0], -fabs(x[i]));
        extremes[1] = PetscMax(extremes[1], fabs(x[i]));
    }
    PetscCall(comm_max(s->in.comm, extremes, 2));
    *least = -extremes[0];
    *peak = extremes[1];
    return PETSC_SUCCESS;
}

static PetscErrorCode guess_all(const stage *s, Vec response, Vec input)
{
    vector_pair pair;
    PetscCall(vector_pair_open(response, input, &pair));
    for (int c = 0; c < s->in.channels; c++)
        PetscCall(contrast_guess(s, c, pair.in + c * s->in.channel_size, pair.out + c * s->in.channel_size));
    return vector_pair_close(&pair);
}

/* Plain steps of the fixed point, short enough for the brightest place. Noise may ask for a mean so far below
 * zero that nothing is left to divide by, so values are held above that. */
static PetscErrorCode iterate_plainly(const stage *s, int channel, double tolerance, iteration *it)
{
    const contrast_channel *c = &((const contrast_data *)s->data)->channel[channel];
    const contrast_weights w = it->weights = c->weights;
    const ptrdiff_t n = s->in.channel_size;
    const int max_steps = 500;
    double darkest, peak;
    PetscCall(contrast_guess(s, channel, it->z, it->x));
    PetscCall(contrast_extremes(s, it->x, &darkest, &peak));
    const double highest = 1e3 * (peak + w.b), lowest = c->rectified ? -highest : -w.b / 2;
    it->keep = 0.4;
    it->step = 1 / fmax(1, w.alpha1 * (w.b + peak) / w.alpha2);
    memset(it->velocity, 0, n * sizeof *it->velocity);
    for (int step = 0; step < max_steps; step++) {
        double squares = 0;
        PetscCall(contrast_sweep(s, kernels()->doubles, channel, it->x, NULL, advance, it));
        for (ptrdiff_t i = 0; i < n; i++) {
            const double held = PetscClipInterval(it->x[i], lowest, highest);
            it->velocity[i] += held - it->x[i];
            it->x[i] = held;
            squares += it->velocity[i] * it->velocity[i];
        }
        PetscCall(comm_sum(s->in.comm, &squares, 1));
        if (sqrt(squares / (double)s->in.global_channel_size) <= tolerance)
            break;
    }
    return PETSC_SUCCESS;
}

PetscErrorCode contrast_regularize(stage *s, noisy_pair response, noisy_pair input)
{
    const Vec from[] = {response.values, response.perturbed}, to[] = {input.values, input.perturbed};
    const ptrdiff_t n = s->in.channel_size;
    iteration it = {0};
    double deviation;
    PetscCall(noisy_pair_deviation(&s->out, response, (slab){0, layout_size(&s->out)}, &deviation));
    PetscCall(memory_allocate(n * sizeof *it.velocity, &it.velocity));
    for (int k = 0; k < 2; k++) {
        vector_pair pair;
        PetscCall(vector_pair_open(from[k], to[k], &pair));
        for (int c = 0; c < s->in.channels; c++) {
            it.z = pair.in + c * n;
            it.x = pair.out + c * n;
            PetscCall(iterate_plainly(s, c, 1e-14 + deviation / 200, &it));
        }
        PetscCall(vector_pair_close(&pair));
    }
    memory_release(it.velocity);
    return PETSC_SUCCESS;
}

PetscErrorCode contrast_newton(stage *s, Vec response, const inverse_request *request, Vec input,
                               striate_outcome *outcome)
{
    PetscCall(guess_all(s, response, input));
    return newton_invert(s, response, request, input, outcome);
}

/* The path starts from the flat grey that has the response's mean. */
PetscErrorCode contrast_path(stage *s, Vec response, const inverse_request *request, Vec input,
                             striate_outcome *outcome)
{
    const contrast_data *d = s->data;
    const ptrdiff_t n = s->in.channel_size;
    vector_pair pair;
    double sum = 0;
    PetscCall(vector_pair_open(response, input, &pair));
    for (ptrdiff_t i = 0; i < n; i++)
        sum += pair.in[i];
    PetscCall(comm_sum(s->in.comm, &sum, 1));
    const double grey = fmax(0, sum) / (double)s->in.global_channel_size / d->channel[0].weights.alpha1;
    for (ptrdiff_t i = 0; i < layout_size(&s->in); i++)
        pair.out[i] = i < n ? grey : 0;
    PetscCall(vector_pair_close(&pair));
    return path_invert(s, response, request, input, outcome);
}
