#include "hevs/restoration.h"

#include "hevs/baselines.h"
#include "hevs/retina.h"

const char *const restore_method_names[RESTORE_METHODS] = {"sparse",   "least-squares", "fields",  "gain",
                                                           "gaussian", "wiener",        "observed"};

void decoder_cache_release(decoder_cache *c)
{
    for (int i = 0; i < c->restorations; i++)
        restoration_destroy(&c->made[i]);
    for (int i = 0; i < c->restorers; i++)
        restorer_destroy(&c->trained[i].restorer);
    for (int i = 0; i < 2; i++) {
        hevs_front_destroy(&c->front[i]);
        image_cache_release(&c->images[i]);
    }
}

static PetscErrorCode load_images(decoder_cache *c, int half)
{
    c->training.least_side = PetscMax(c->front[0].side, c->front[1].side);
    if (c->by_halves)
        return image_cache_load_spread(&c->training, 1 - half, 2, &c->images[half]);
    return image_cache_load_spread(&c->training, 0, 1, &c->images[half]);
}

static PetscErrorCode find_restorer(decoder_cache *c, const restore_request *request, restorer **result)
{
    const int half = c->by_halves ? (int)(request->number % 2) : 0;
    const hevs_front *front = &c->front[request->region];
    for (int i = 0; i < c->restorers; i++) {
        *result = &c->trained[i].restorer;
        if (c->trained[i].region == request->region && c->trained[i].half == half &&
            (*result)->blur == request->eye.blur)
            return PETSC_SUCCESS;
    }
    if (c->images[half].count == 0)
        PetscCall(load_images(c, half));
    c->trained[c->restorers].region = request->region;
    c->trained[c->restorers].half = half;
    *result = &c->trained[c->restorers].restorer;
    **result = (restorer){.comm = c->training.comm,
                          .side = front->side,
                          .nodes = front->dimension,
                          .blur = request->eye.blur,
                          .draws = {c->training.reading->seed, 0}};
    const PetscErrorCode code = restorer_create(*result, front->weights, &c->images[half]);
    if (code)
        restorer_destroy(*result);
    else
        c->restorers++;
    return code;
}

/* A full cache gives up its newest decoder. */
static PetscErrorCode find_decoder(decoder_cache *c, const restore_request *request,
                                   const restoration **result)
{
    const PetscBool with_codes = (PetscBool)(request->method == RESTORE_SPARSE);
    restorer *r = NULL;
    PetscCall(find_restorer(c, request, &r));
    for (*result = c->made; *result < c->made + c->restorations; ++*result)
        if ((*result)->restorer == r && (*result)->snr == request->eye.snr &&
            ((*result)->patterns != NULL) == with_codes)
            return PETSC_SUCCESS;
    if (c->restorations == MAX_RESTORATIONS)
        restoration_destroy(&c->made[--c->restorations]);
    *result = &c->made[c->restorations];
    return restoration_create(r, request->eye.snr, with_codes, &c->made[c->restorations++]);
}

static void scale_about_mean(double gain, grey_plane *image)
{
    double mean, variance;
    plane_moments(image, &mean, &variance);
    for (ptrdiff_t i = 0; i < plane_size(image); i++)
        image->values[i] = mean + gain * (image->values[i] - mean);
}

PetscErrorCode restore_plane(decoder_cache *c, const restore_request *request, grey_plane *image)
{
    const hevs_front *front = &c->front[request->region];
    const restoration *decoder;
    switch (request->method) {
    case RESTORE_OBSERVED:
        return PETSC_SUCCESS;
    case RESTORE_WIENER:
        return baseline_wiener(request->clean, image);
    case RESTORE_GAUSSIAN:
        return baseline_gaussian(request->clean, image);
    case RESTORE_FIELDS:
        return retina_filter(front->weights, front->dimension, front->side, image);
    case RESTORE_GAIN:
        PetscCall(find_decoder(c, request, &decoder));
        scale_about_mean(restorer_gain(decoder->restorer, request->eye.snr), image);
        return PETSC_SUCCESS;
    default:
        PetscCall(find_decoder(c, request, &decoder));
        return restoration_apply(decoder, image);
    }
}
