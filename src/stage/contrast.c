#include "partition/memory.h"
#include "stage/contrast_parts.h"
#include "stage/passes.h"
#include "stage/registry.h"

const parameter contrast_parameters[] = {
    {"alpha1", "", {1, 1, 1}, 0, 1e6, 0, "weight of the local mean"},
    {"alpha2", "", {1, 4, 4}, 0, 1e6, PARAMETER_ABOVE_LOW, "weight of the contrast"},
    {"b", "", {0.12, 4, 4}, 0, 1e6, PARAMETER_ABOVE_LOW, "added to the mean that divides"},
    {"sigma_a", "degrees", {0.066, 0.066, 0.066}, 0, 2, 0, "width of the mean that is kept"},
    {"sigma_b", "degrees", {0.066, 0.066, 0.066}, 0, 2, 0, "width of the mean that is subtracted"},
    {"sigma_c", "degrees", {0.066, 0.066, 0.066}, 0, 2, 0, "width of the mean that divides"},
    {0}};

static const char *const widths[MEANS] = {"sigma_a", "sigma_b", "sigma_c"};

static PetscErrorCode prepare(stage *s)
{
    PetscCall(memory_allocate(sizeof(contrast_data), &s->data));
    contrast_data *d = s->data;
    d->bank.shape = s->in;
    for (int c = 0; c < s->in.channels; c++) {
        contrast_channel *channel = &d->channel[c];
        channel->weights = (contrast_weights){stage_parameter(s, "alpha1", c),
                                              stage_parameter(s, "alpha2", c), stage_parameter(s, "b", c)};
        channel->rectified = (PetscBool)(c > 0);
        for (int m = 0; m < MEANS; m++) {
            channel->sigma[m] = stage_pixels(s, widths[m], c);
        }
    }
    for (int m = 0; m < MEANS - 1; m++)
        PetscCall(memory_allocate_work(s->in.channel_size * sizeof(double), &d->plane[m]));
    return PETSC_SUCCESS;
}

static void release(void *data)
{
    contrast_data *d = data;
    pool_bank_clear(&d->bank);
    for (int m = 0; m < MEANS - 1; m++)
        memory_release(d->plane[m]);
    memory_release(d);
}

/* Follows contrast_sweep, which touches a plane only for a mean that it has to store. */
static double bytes_held(const stage *s)
{
    pool_shape pools[3 * MEANS];
    int stores_a = 0, stores_b = 0, count = 0;
    for (int c = 0; c < s->in.channels; c++) {
        const pool_shape *own = pools + count;
        for (int m = 0; m < MEANS; m++)
            pools[count++] = (pool_shape){.levels = 1, .sigma = stage_pixels(s, widths[m], c)};
        stores_a |= c > 0 || own[MEAN_A].sigma != own[MEAN_C].sigma;
        stores_b |=
            own[MEAN_B].sigma != own[MEAN_A].sigma && (c > 0 || own[MEAN_B].sigma != own[MEAN_C].sigma);
    }
    return pool_bank_bytes(&s->in, pools, count) + 8 * (stores_a + stores_b) * layout_most_of_channel(&s->in);
}

static PetscErrorCode declare(stage *s)
{
    static const inverse_method methods[] = {{"chebyshev", contrast_chebyshev, 24, PER_CHANNEL},
                                             {"newton-krylov", contrast_newton, 300, PER_VECTOR},
                                             {"runge-kutta", contrast_path, 420, PER_VECTOR},
                                             {0}};
    static const stage_kind kind = {.prepare = prepare,
                                    .apply = passes_apply,
                                    .linearize = passes_linearize,
                                    .jacobian_arrays = 3,
                                    .precondition = contrast_precondition,
                                    .regularize = contrast_regularize,
                                    .methods = methods,
                                    .release = release};
    PetscCall(stage_require_image(s));
    s->kind = &kind;
    s->passes = &contrast_passes;
    s->needs_light = PETSC_TRUE;
    s->precision = 5e-2;
    s->bytes = bytes_held(s);
    for (int c = 0; c < s->in.channels; c++) {
        const double alpha1 = stage_parameter(s, "alpha1", c);
        s->magnification = fmax(s->magnification, 1 / alpha1);
        if (alpha1 == 0)
            s->why_not_invertible = "with alpha1 at 0 all flat images respond alike; make it positive";
    }
    return PETSC_SUCCESS;
}

const stage_type contrast_type = {.name = "contrast",
                                  .help = "the local mean, plus the difference from it over the local mean",
                                  .parameters = contrast_parameters,
                                  .fitted = "b,alpha1",
                                  .declare = declare};
