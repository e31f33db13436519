/* Correlation with a user's kernel, or with each of a bank. */
#include "linear/filter_bank.h"
#include "linear/fourier_filter.h"
#include "partition/random.h"
#include "stage/linear.h"
#include "stage/registry.h"

/* The inverse squares the ratio of the gains, so past this one rounding would swamp it. */
static const double WIDEST_GAIN_RATIO = 1e6;

enum { PROBE_SIDE = 96 };

static filter_bank bank_of(const stage *s)
{
    return (filter_bank){s->entry->array->count, stage_kernel(s)};
}

/* An inverse that gives up the frequencies whose gain is under a tenth of the largest. */
static PetscErrorCode make_damped_inverse(const stage *s, Mat forward, Mat *inverse)
{
    double least, largest;
    PetscCall(filter_bank_gains(&s->in, bank_of(s), &least, &largest));
    return filter_bank_inverse(&s->in, bank_of(s), forward, 0.01 * largest * largest, inverse);
}

static PetscErrorCode make(const stage *s, Mat *forward, Mat *inverse)
{
    PetscCall(filter_bank_create(&s->in, bank_of(s), forward));
    if (s->why_not_invertible)
        return make_damped_inverse(s, *forward, inverse);
    return filter_bank_inverse(&s->in, bank_of(s), *forward, 0, inverse);
}

/* A lopsided kernel may pass every frequency and still lose what it shifts past a mirrored edge. Noise on a
 * small image shows that. */
static PetscErrorCode probe_edges(const stage *s, double *error)
{
    layout small = layout_image(s->in.comm, 1, PetscMin(PROBE_SIDE, s->in.group[0].rows),
                                PetscMin(PROBE_SIDE, s->in.group[0].columns));
    Mat forward, inverse;
    Vec noise, response, back;
    small.boundary = s->in.boundary;
    PetscCall(filter_bank_create(&small, bank_of(s), &forward));
    PetscCall(filter_bank_inverse(&small, bank_of(s), forward, 0, &inverse));
    PetscCall(MatCreateVecs(forward, &noise, &response));
    PetscCall(VecDuplicate(noise, &back));
    PetscCall(random_fill_normal((random_source){0, 0}, &small, noise));
    PetscCall(MatMult(forward, noise, response));
    PetscCall(MatMult(inverse, response, back));
    PetscCall(vector_largest_difference(noise, back, error));
    PetscCall(MatDestroy(&inverse));
    PetscCall(MatDestroy(&forward));
    return VECTORS_DESTROY(&noise, &response, &back);
}

static PetscErrorCode examine_inverse(stage *s)
{
    double least, largest, error = 0;
    PetscCall(filter_bank_gains(&s->in, bank_of(s), &least, &largest));
    CHECK_INPUT(largest > 0 && isfinite(largest),
                "the kernel of the stage %s is all zeros, or its weights are too large", s->name);
    s->magnification = fmax(1, largest) / least;
    if (least * WIDEST_GAIN_RATIO < largest) {
        s->why_not_invertible =
            "its filter removes some frequency, or all but a millionth of it, so it cannot be undone; add a "
            "little to the kernel's centre, or use a bank that covers every frequency";
        return PETSC_SUCCESS;
    }
    if (!filter_bank_is_diagonal(&s->in, bank_of(s)))
        PetscCall(probe_edges(s, &error));
    if (error > 1e-4)
        s->why_not_invertible = "its filter loses what it moves past a mirrored edge, so it cannot be "
                                "undone; centre the kernel, or use periodic boundaries";
    return PETSC_SUCCESS;
}

static PetscErrorCode declare(stage *s)
{
    static const linear_recipe recipe = {.make = make, .approximate = PETSC_TRUE};
    PetscCall(stage_require_image(s));
    CHECK_INPUT(s->entry->array,
                "the stage %s is a filter with no kernel; give one, as in kernel: weights.npy", s->name);
    PetscCall(stage_check_kernel(s));
    const layout planes = filter_bank_layout(&s->in, bank_of(s));
    linear_declare(s, &planes, &recipe);
    s->orientations = bank_of(s).count;
    s->precision = 1e-2;

    /* The inverse has a transform, gains for each channel, and a vector between its two factors. */
    s->bytes = correlator_bytes(&s->in, 0, stage_kernel(s)) + fourier_filter_bytes(&s->in, PETSC_TRUE) +
               8 * layout_most(&s->in);
    return examine_inverse(s);
}

static const parameter no_parameters[] = {{0}};

const stage_type filter_type = {.name = "filter",
                                .help = "correlation with a `kernel` of odd sides, or with each of a bank",
                                .parameters = no_parameters,
                                .array = "kernel",
                                .declare = declare};
