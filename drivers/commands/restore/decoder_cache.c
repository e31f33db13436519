#include "commands/restore/decoder_cache.h"

#include "commands/shared/hevs_options.h"
#include "run/terminal.h"

static PetscErrorCode read_regions(dataset *d, decoder_cache *c)
{
    const options *o = &d->run->options;
    string names = string_of("%s", option_given(o, "--degraded") && !option_given(o, "--region")
                                       ? "fovea"
                                       : option_text(o, "--region"));
    for (char *rest = names.text, *name;
         (name = text_next(&rest, ',')) && !(c->regions && option_given(o, "--model")); c->regions++) {
        const char *preset;
        model *m;
        CHECK_INPUT(c->regions < 2, "--region names more than two regions");
        PetscCall(region_preset(o, name, &preset));
        c->region[c->regions] = string_of("%s", option_given(o, "--model") ? "model" : name);
        PetscCall(dataset_model(d, d->run->comm,
                                option_given(o, "--model") ? option_text(o, "--model") : preset, &m));
        const PetscErrorCode code = hevs_front_create(d->run->comm, m, &c->front[c->regions]);
        PetscCall(striate_model_destroy(&m));
        PetscCall(code);
        CHECK_INPUT(c->front[c->regions].weights, "retina.nodes is 0, so there are no nodes to restore from");
    }
    return PETSC_SUCCESS;
}

PetscErrorCode decoder_cache_open(dataset *d, decoder_cache *c)
{
    const options *o = &d->run->options;
    d->layer = 1;
    PetscCall(read_regions(d, c));
    if (!option_given(o, "--train") && !option_given(o, "--degraded") && d->inputs.count > 1)
        return PETSC_SUCCESS;
    return dataset_list_training(d, "gen:dead-leaves,size=256,count=12,seed=1000003", PETSC_TRUE,
                                 &c->training);
}

void decoder_cache_close(decoder_cache *c)
{
    for (int i = 0; i < c->restorations; i++)
        restoration_destroy(&c->made[i]);
    for (int i = 0; i < c->restorers; i++)
        restorer_destroy(&c->trained[i].restorer);
    for (int i = 0; i < 2; i++) {
        hevs_front_destroy(&c->front[i]);
        image_cache_release(&c->cache[i]);
    }
    inputs_release(&c->training);
}

/* An input that cannot be read is reported when its own turn comes. */
static PetscErrorCode load_cache(const task *t, decoder_cache *c, int half)
{
    const dataset *d = t->data;
    const int own = c->training.count == 0;
    const image_source source = {t->model->comm, own ? &d->inputs : &c->training, &d->reading,
                                 PetscMax(c->front[0].side, c->front[1].side), json_object()};
    const PetscErrorCode code =
        image_cache_load_spread(&source, own ? 1 - half : 0, own ? 2 : 1, &c->cache[half]);
    if (!code && !own)
        dataset_warn_unused(source.comm, source.skipped);
    json_decref(source.skipped);
    return code;
}

static PetscErrorCode find_restorer(const task *t, int region, double blur, restorer **result)
{
    decoder_cache *c = t->data->context;
    const int half = c->training.count ? 0 : (int)((t->data->first + t->number) % 2);
    for (int i = 0; i < c->restorers; i++) {
        *result = &c->trained[i].restorer;
        if (c->trained[i].region == region && c->trained[i].half == half && (*result)->blur == blur)
            return PETSC_SUCCESS;
    }
    progress_detail("training the %s for a blur of %.6g", c->region[region].text, blur);
    if (c->cache[half].count == 0)
        PetscCall(load_cache(t, c, half));
    const hevs_front *front = &c->front[region];
    c->trained[c->restorers].region = region;
    c->trained[c->restorers].half = half;
    *result = &c->trained[c->restorers].restorer;
    **result =
        (restorer){t->model->comm, front->side, front->dimension, blur, .draws = {t->data->reading.seed, 0}};
    const PetscErrorCode code = restorer_create(*result, front->weights, &c->cache[half]);
    if (code)
        restorer_destroy(*result);
    c->restorers += !code;
    return code;
}

PetscErrorCode decoder_cache_get(const task *t, int region, eye e, PetscBool with_codes,
                                 const restoration **result)
{
    decoder_cache *c = t->data->context;
    restorer *r = NULL;
    PetscCall(find_restorer(t, region, e.blur, &r));
    for (*result = c->made; *result < c->made + c->restorations; ++*result)
        if ((*result)->restorer == r && (*result)->snr == e.snr &&
            ((*result)->patterns != NULL) == with_codes)
            return PETSC_SUCCESS;
    if (c->restorations == MAX_RESTORATIONS)
        restoration_destroy(&c->made[--c->restorations]);
    *result = &c->made[c->restorations];
    return restoration_create(r, e.snr, with_codes, &c->made[c->restorations++]);
}
