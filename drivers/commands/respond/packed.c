#include "commands/respond/packed.h"

#include "partition/memory.h"

static PetscBool is_named(const packing *p, const stage *s)
{
    return (PetscBool)(s->dataset && p->layers >> s->layer & 1);
}

static PetscBool is_packed(const packing *p, const stage *s)
{
    return (PetscBool)(p->responses >= 0 && (p->layers ? is_named(p, s) : s->dataset != NULL));
}

static PetscBool is_pooled(const packing *p, const model *m, const stage *s)
{
    return (PetscBool)(p->features >= 0 && (p->layers ? is_named(p, s) : s == &m->stage[m->stages - 1]));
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
    enum { MAX_FEATURES = 1 << 21 };
    const packing *p = d->context;
    json_t *names = json_array();
    json_object_set_new(plan, "feature_names", names);
    for (const stage *s = m->stage; s < m->stage + m->stages; s++) {
        if (!is_pooled(p, m, s))
            continue;
        CHECK_INPUT(features_count(s, p->pooling) <= MAX_FEATURES,
                    "layer %d would have %td features, past the limit of %d; lower --grid, or use --pack",
                    s->layer, features_count(s, p->pooling), MAX_FEATURES);
        features_name(s, p->pooling, names);
    }
    CHECK_INPUT(json_array_size(names) > 0, "the layers of --layers do nothing to this image; choose others");
    pack_plan_add(plan, "features", p->type, (ptrdiff_t)json_array_size(names));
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
        p->pooling = (feature_pooling){(feature_kind)choice, (ptrdiff_t)option_number(o, "--grid")};
        p->features = packs++;
        job->packs[p->features] = (batch_pack){"features.h5", "features", plan_features};
    }
    CHECK_INPUT(p->features >= 0 || !option_given(o, "--grid"), "--grid needs --features");
    CHECK_INPUT(packs > 0 || (!option_given(o, "--layers") && p->type.size == sizeof(double)),
                "--layers and --precision single need --pack or --features");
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
    if (strcmp(text, "all") == 0) {
        p->layers = ~UINT64_C(0);
        return PETSC_SUCCESS;
    }
    string list = string_of("%s", text);
    d->layer = 0;
    for (char *rest = list.text, *word; (word = text_next(&rest, ','));) {
        double layer;
        CHECK_INPUT(text_number(word, &layer) && layer == floor(layer) && layer >= 1 &&
                        layer <= PetscMin(last, MAX_STAGES),
                    "--layers has '%s'; give all, or numbers from 1 to %d with commas between", word, last);
        p->layers |= UINT64_C(1) << (int)layer;
        d->layer = PetscMax(d->layer, (int)layer);
    }
    return PETSC_SUCCESS;
}

typedef struct {
    task *task;
    int dataset;        /* the next of the responses */
    ptrdiff_t features; /* so far */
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
    if (is_pooled(p, t->model, s)) {
        PetscCall(features_pool(s, p->pooling, response, p->row + f->features));
        f->features += features_count(s, p->pooling);
    }
    f->seconds += clock_now();
    return PETSC_SUCCESS;
}

PetscErrorCode packing_respond(task *t, double *seconds)
{
    packing *p = t->data->context;
    filler f = {.task = t};
    if (p->features >= 0 && !p->row)
        PetscCall(memory_allocate(t->pack[p->features].dataset[0].values * sizeof *p->row, &p->row));
    PetscCall(model_respond(t->model, t->input_image.image,
                            &(model_visitor){.after = take_layer, .context = &f}, t->input_image.response));
    const double start = clock_now();
    if (p->features >= 0)
        CALL_ON_FIRST(t->model->comm,
                      pack_put(&t->pack[p->features], 0, t->number, (slab){0, f.features}, p->row));
    *seconds += f.seconds + clock_now() - start;
    return PETSC_SUCCESS;
}
