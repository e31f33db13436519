#include "commands/respond/packed.h"

#include "partition/memory.h"

static PetscBool is_packed(const packing *p, const stage *s)
{
    return (PetscBool)(p->responses >= 0 &&
                       layer_set_has(p->pooling.layers ? p->pooling.layers : ALL_LAYERS, s));
}

static PetscErrorCode plan_responses(const dataset *d, const model *m, json_t *plan)
{
    const packing *p = d->context;
    const layout_group *image = &m->image.group[0];
    for (const stage *s = m->stage; s < m->stage + m->stages; s++)
        if (is_packed(p, s))
            pack_plan_add_layout(plan, s->dataset, p->type, &s->out);
    json_object_set_new(json_object_get(plan, "notes"), "image",
                        json_pack("{si sI sI si}", "channels", m->image.channels, "rows",
                                  (json_int_t)image->rows, "columns", (json_int_t)image->columns, "layer",
                                  m->layer));
    return PETSC_SUCCESS;
}

static PetscErrorCode plan_features(const dataset *d, const model *m, json_t *plan)
{
    const packing *p = d->context;
    ptrdiff_t count;
    PetscCall(features_count(m, p->pooling, &count));
    json_object_set_new(plan, "feature_names", features_name(m, p->pooling));
    pack_plan_add(plan, "features", p->type, count);
    json_object_set_new(json_object_get(plan, "notes"), "pooling",
                        json_pack("{ss sI}", "features",
                                  text_lower(option_text(&d->run->options, "--features")).text, "grid",
                                  (json_int_t)p->pooling.grid));
    return PETSC_SUCCESS;
}

PetscErrorCode packing_read(const options *o, packing *p, batch_job *job)
{
    static const char *const kinds[] = {"energy", "mean", "max", NULL}, *const precisions[] = {
                                                                            "single", "double", NULL};
    int packs = 0, choice;
    PetscCall(option_choice(o, "--precision", precisions, &choice));
    *p = (packing){-1, -1, .type = {'f', choice ? sizeof(double) : sizeof(float), HOST_IS_BIG_ENDIAN}};
    if (option_given(o, "--pack")) {
        p->responses = packs++;
        job->packs[p->responses] = (batch_pack){RESPONSES_FILE, PACKED_RESPONSES, plan_responses};
    }
    if (option_given(o, "--features")) {
        PetscCall(option_choice(o, "--features", kinds, &choice));
        p->pooling = (feature_pooling){(feature_kind)choice, (ptrdiff_t)option_number(o, "--grid"), 0};
        p->features = packs++;
        job->packs[p->features] = (batch_pack){"features.h5", "features", plan_features};
    }
    CHECK_INPUT(p->features >= 0 || !option_given(o, "--grid"), "--grid needs --features");
    CHECK_INPUT(packs > 0 || !option_given(o, "--layers"), "--layers needs --pack or --features");
    CHECK_INPUT(packs == 0 || !option_given(o, "--tables-only"),
                "--tables-only keeps no arrays, so leave out --pack and --features");
    return PETSC_SUCCESS;
}

void packing_release(packing *p)
{
    memory_release(p->row);
}

PetscErrorCode packing_choose_layers(dataset *d)
{
    packing *p = d->context;
    const char *text = option_text(&d->run->options, "--layers");
    const int last = d->layer ? d->layer : d->model->preset->kind->layers;
    if (!text)
        return PETSC_SUCCESS;
    PetscCall(layer_set_read(text, last, &p->pooling.layers));
    if (p->pooling.layers == ALL_LAYERS)
        return PETSC_SUCCESS;
    d->layer = 0;
    for (layer_set rest = p->pooling.layers; rest > 1; rest >>= 1)
        d->layer++;
    return PETSC_SUCCESS;
}

typedef struct {
    task *task;
    int dataset; /* the next of the responses */
    feature_row features;
    double seconds;
} filler;

static PetscErrorCode pack_layer(filler *f, const pack_file *pack, const stage *s, Vec response)
{
    const double *values;
    PetscCall(VecGetArrayRead(response, &values));
    const PetscErrorCode code = pack_put_layout(pack, f->dataset, f->task->number, &s->out, values);
    PetscCall(VecRestoreArrayRead(response, &values));
    f->dataset += s->out.groups;
    return error_agree(s->out.comm, code);
}

static PetscErrorCode take_layer(void *context, stage *s, Vec response)
{
    filler *f = context;
    const task *t = f->task;
    const packing *p = t->data->context;
    f->seconds -= clock_now();
    if (is_packed(p, s))
        PetscCall(pack_layer(f, &t->pack[p->responses], s, response));
    if (p->features >= 0)
        PetscCall(features_pool(&f->features, s, response));
    f->seconds += clock_now();
    return PETSC_SUCCESS;
}

PetscErrorCode packing_respond(task *t, double *seconds)
{
    packing *p = t->data->context;
    if (p->features >= 0 && !p->row)
        PetscCall(memory_allocate(t->pack[p->features].dataset[0].values * sizeof *p->row, &p->row));
    filler f = {.task = t, .features = {t->model, p->pooling, p->row}};
    PetscCall(model_respond_as_chosen(t->model, t->input_image.image,
                                      &(model_visitor){.after = take_layer, .context = &f},
                                      t->input_image.response));
    const double start = clock_now();
    if (p->features >= 0)
        CALL_ON_FIRST(t->model->comm, pack_put(&t->pack[p->features], 0, t->number,
                                               (slab){0, f.features.next - p->row}, p->row));
    *seconds += f.seconds + clock_now() - start;
    return PETSC_SUCCESS;
}
