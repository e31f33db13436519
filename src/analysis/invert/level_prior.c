#include "analysis/invert/level_prior.h"

#include "analysis/descent/pixel_values.h"
#include "linear/fourier_filter.h"
#include "linear/pool.h"
#include "partition/memory.h"

/* In pixel values: mid-grey, and what is added to a level before its logarithm is taken. */
static const double GREY = 0.44, PEDESTAL = 0.1;

/* The logarithm of the level has the power POWER / f^2, down to the wavelength SHORTEST, and its mean has the
 * deviation MEAN_SPREAD. The level is smoothed over WIDTH pixels. */
static const double POWER = 0.0115, SHORTEST = 64, MEAN_SPREAD = 0.16, WIDTH = 8;

enum { PLANES = 5 };

struct level_prior {
    layout image, plane;
    double white, highest; /* the light of a pixel value of 1, and the highest value */
    double weight, pull;
    pool_bank bank;
    pool *blur;
    Mat precision, root_precision;
    Vec anchor, values;                      /* of the image's shape */
    Vec centre, departure, slope, off, work; /* planes; `departure` is the anchor's */
};

static layout plane_of(const layout *image)
{
    layout plane = layout_one_channel(image);
    plane.boundary = BOUNDARY_MIRROR;
    return plane;
}

/* The level plus the pedestal. It may lie below black, but stays positive. */
static PetscErrorCode find_level(const level_prior *p, Vec light, Vec level)
{
    vector_pair pair;
    PetscCall(VecAXPBY(p->values, 1 / p->white, 0, light));
    PetscCall(pixel_values_from_light(&p->image, p->values));
    PetscCall(vector_pair_open(p->values, level, &pair));
    PetscCall(pool_apply(p->blur, pair.in, pair.out));
    for (ptrdiff_t i = 0; i < p->plane.channel_size; i++)
        pair.out[i] = fmin(fmax(pair.out[i] + PEDESTAL, PEDESTAL / 4), 1e6);
    return vector_pair_close(&pair);
}

PetscErrorCode level_prior_create(const layout *image, double brightest, Vec expected, level_prior **result)
{
    PetscCall(memory_allocate(sizeof **result, result));
    level_prior *p = *result;
    *p = (level_prior){.image = *image,
                       .plane = plane_of(image),
                       .white = white_of(brightest),
                       .highest = brightest / white_of(brightest),
                       .bank.shape = plane_of(image)};
    PetscCall(layout_vector(image, &p->values));
    PetscCall(LAYOUT_VECTORS(&p->plane, &p->centre, &p->departure, &p->slope, &p->off, &p->work));
    PetscCall(
        pool_bank_get(&p->bank, (pool_shape){.levels = 1, .sigma = WIDTH}, kernels()->doubles, &p->blur));
    if (expected)
        return find_level(p, expected, p->centre);
    return VecSet(p->centre, GREY + PEDESTAL);
}

PetscErrorCode level_prior_destroy(level_prior **prior)
{
    level_prior *p = *prior;
    if (!p)
        return PETSC_SUCCESS;
    pool_bank_clear(&p->bank);
    PetscCall(MatDestroy(&p->precision));
    PetscCall(MatDestroy(&p->root_precision));
    PetscCall(VECTORS_DESTROY(&p->values, &p->centre, &p->departure, &p->slope, &p->off, &p->work));
    memory_release(p);
    *prior = NULL;
    return PETSC_SUCCESS;
}

static void precision_gains(const void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                            double *gain)
{
    (void)channel;
    const level_prior *p = context;
    const double pixels = (double)p->plane.global_channel_size;
    for (ptrdiff_t i = 0; i < n; i++) {
        const double square = PetscMin(fx * fx + fy[i] * fy[i], 1 / (SHORTEST * SHORTEST));
        if (square > 0)
            gain[i] = p->weight * (square / POWER + p->pull);
        else
            gain[i] = p->weight * (1 / (MEAN_SPREAD * MEAN_SPREAD * pixels) + 2 * p->pull);
    }
}

static void root_precision_gains(const void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                                 double *gain)
{
    precision_gains(context, channel, fx, fy, n, gain);
    for (ptrdiff_t i = 0; i < n; i++)
        gain[i] = sqrt(gain[i]);
}

PetscErrorCode level_prior_anchor(level_prior *p, const level_model *near)
{
    p->anchor = near->anchor;
    p->weight = near->weight;
    p->pull = near->pull;
    PetscCall(find_level(p, near->light, p->departure));
    PetscCall(find_level(p, near->offset_light, p->slope));
    PetscCall(VecLog(p->departure));
    PetscCall(VecLog(p->slope));
    PetscCall(VecAXPBY(p->slope, -1 / near->offset, 1 / near->offset, p->departure));
    PetscCall(VecCopy(p->centre, p->work));
    PetscCall(VecLog(p->work));
    PetscCall(VecAXPY(p->departure, -1, p->work));
    PetscCall(MatDestroy(&p->precision));
    PetscCall(MatDestroy(&p->root_precision));
    PetscCall(fourier_filter_create(&p->plane, precision_gains, p, &p->precision, NULL));
    return fourier_filter_create(&p->plane, root_precision_gains, p, &p->root_precision, NULL);
}

/* `work` has derivatives by the logarithm of the level, which are added as those by x. */
static PetscErrorCode add_pulled_back(const level_prior *p, Vec derivative)
{
    double *smoothed, *total;
    PetscCall(VecPointwiseMult(p->work, p->work, p->slope));
    PetscCall(VecGetArray(p->work, &smoothed));
    PetscCall(VecGetArray(derivative, &total));
    PetscCall(pool_apply(p->blur, smoothed, smoothed));
    for (ptrdiff_t i = 0; i < p->plane.channel_size; i++)
        total[i] += smoothed[i];
    PetscCall(VecRestoreArray(derivative, &total));
    return VecRestoreArray(p->work, &smoothed);
}

/* Fills `off` with the departure at x. */
static PetscErrorCode predict_level(const level_prior *p, Vec x)
{
    vector_pair pair;
    PetscCall(VecWAXPY(p->values, -1, p->anchor, x));
    PetscCall(vector_pair_open(p->values, p->off, &pair));
    PetscCall(pool_apply(p->blur, pair.in, pair.out));
    PetscCall(vector_pair_close(&pair));
    PetscCall(VecPointwiseMult(p->off, p->off, p->slope));
    return VecAXPY(p->off, 1, p->departure);
}

PetscErrorCode level_prior_add(level_prior *p, Vec x, double *sum, Vec gradient)
{
    vector_pair pair;
    PetscCall(predict_level(p, x));
    PetscCall(MatMult(p->precision, p->off, p->work));
    PetscCall(vector_pair_open(p->off, p->work, &pair));
    for (ptrdiff_t i = 0; i < p->plane.channel_size; i++)
        *sum += pair.in[i] * pair.out[i] / 2;
    PetscCall(vector_pair_close(&pair));
    return add_pulled_back(p, gradient);
}

PetscErrorCode level_prior_add_noise(level_prior *p, random_source draws, Vec sample)
{
    PetscCall(random_fill_quick(draws, &p->plane, p->off));
    PetscCall(MatMult(p->root_precision, p->off, p->work));
    return add_pulled_back(p, sample);
}

/* The share of the level's departure from the centre that is kept. A level that no image has counts as doubt,
 * too. */
static PetscErrorCode find_trust(const level_prior *p, Vec perturbed, Vec light, double *kept)
{
    const double halving = 0.15; /* the error of the level's logarithm at which that is a half */
    double doubt = 0;
    vector_pair pair;
    PetscCall(find_level(p, perturbed, p->work));
    PetscCall(find_level(p, light, p->off));
    PetscCall(vector_pair_open(p->work, p->off, &pair));
    for (ptrdiff_t i = 0; i < p->plane.channel_size; i++) {
        const double level = pair.out[i],
                     possible = PetscClipInterval(level, PEDESTAL, p->highest + PEDESTAL);
        doubt += PetscSqr(log(pair.in[i] / level)) + PetscSqr(log(possible / level));
    }
    PetscCall(vector_pair_close(&pair));
    PetscCall(comm_sum(p->plane.comm, &doubt, 1));
    doubt /= (double)p->plane.global_channel_size;
    *kept = 1 / (1 + p->weight * doubt / (halving * halving));
    return PETSC_SUCCESS;
}

PetscErrorCode level_prior_shrink(level_prior *p, Vec perturbed, Vec light)
{
    const ptrdiff_t n = p->plane.channel_size;
    vector_pair pair;
    double kept = 1;
    PetscCall(find_trust(p, perturbed, light, &kept));
    PetscCall(light_clip(&p->image, p->highest * p->white, light));

    /* The ratio of the new level to the old, with their pedestals. */
    PetscCall(find_level(p, light, p->off));
    PetscCall(VecPointwiseDivide(p->off, p->centre, p->off));
    PetscCall(VecScale(p->off, 1 - kept));
    PetscCall(VecShift(p->off, kept));
    PetscCall(VecScale(light, 1 / p->white));
    PetscCall(pixel_values_from_light(&p->image, light));
    PetscCall(vector_pair_open(p->off, light, &pair));
    for (ptrdiff_t i = 0; i < layout_size(&p->image); i++)
        pair.out[i] += (pair.in[i % n] - 1) * (pair.out[i] + (i < n ? PEDESTAL : 0));
    PetscCall(vector_pair_close(&pair));
    PetscCall(pixel_values_to_light(&p->image, light));
    return VecScale(light, p->white);
}

double level_prior_bytes(const layout *image)
{
    const layout plane = plane_of(image);
    return 8 * (layout_most(image) + PLANES * layout_most(&plane)) +
           2 * fourier_filter_bytes(&plane, PETSC_FALSE) +
           pool_bank_bytes(&plane, &(pool_shape){.levels = 1, .sigma = WIDTH}, 1);
}
