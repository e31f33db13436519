#include "commands/redundancy/noisy.h"

#include "analysis/redundancy/transmitted.h"
#include "partition/memory.h"
#include "run/batch.h"
#include "run/terminal.h"

enum { USUAL_SIDE = 4, USUAL_PATCHES = 20000, MAX_PATCHES = 1000000 };

/* The context is a response_patches. No image gives more patches than the first has room for. */
static PetscErrorCode prepare(dataset *d)
{
    const options *o = &d->run->options;
    response_patches *patches = d->context;
    const double wanted = option_given(o, "--patches") ? option_number(o, "--patches") : USUAL_PATCHES;
    PetscErrorCode code = PETSC_ERR_USER_INPUT;
    picture first;
    CHECK_INPUT(wanted <= MAX_PATCHES, "--noise takes at most %d --patches", MAX_PATCHES);
    /* The run's identity leaves out --patches where it has its default without --noise. */
    d->inputs.fingerprint = text_hash(d->inputs.fingerprint, string_of_number(wanted).text);
    dataset_thin(d, (ptrdiff_t)wanted);
    patches->side = option_given(o, "--patch") ? (ptrdiff_t)option_number(o, "--patch") : USUAL_SIDE;
    patches->count = (ptrdiff_t)ceil(wanted / (double)d->inputs.count);
    for (ptrdiff_t i = 0; i < d->inputs.count && code == PETSC_ERR_USER_INPUT; i++)
        code = image_probe(d->run->comm, inputs_at(&d->inputs, i), &d->reading, &first);
    if (!code)
        patches->count =
            PetscClipInterval(patch_places(first.rows, first.columns, patches->side), 1, patches->count);
    return code == PETSC_ERR_USER_INPUT ? PETSC_SUCCESS : code;
}

static PetscErrorCode cost(const dataset *d, const model *m, double *bytes)
{
    const response_patches *patches = d->context;
    const layout_group *image = &m->image.group[0];
    CHECK_INPUT(patch_places(image->rows, image->columns, patches->side) > 0,
                "an image of %td x %td pixels is too small for patches of %td", image->columns, image->rows,
                patches->side);
    for (const stage *s = m->stage; s < m->stage + m->stages; s++)
        *bytes = fmax(*bytes, 8.0 * (double)(patches->count * response_patch_size(m, s, patches->side)));
    return PETSC_SUCCESS;
}

static PetscErrorCode plan_patches(const dataset *d, const model *m, json_t *plan)
{
    const response_patches *patches = d->context;
    double levels[OPTION_LIST_LIMIT];
    json_t *noise = json_array(), *layers = json_array();
    json_object_set_new(json_object_get(plan, "notes"), "study",
                        json_pack("{so sI sI sI so}", "noise", noise, "side", (json_int_t)patches->side,
                                  "per_image", (json_int_t)patches->count, "seed",
                                  (json_int_t)d->reading.seed, "layers", layers));
    for (int i = 0, count = option_list(&d->run->options, "--noise", levels); i < count; i++)
        json_array_append_new(noise, json_real(levels[i]));
    for (const stage *s = m->stage; s < m->stage + m->stages; s++) {
        const ptrdiff_t size = response_patch_size(m, s, patches->side);
        const ptrdiff_t total =
            d->inputs.count * PetscMin(patches->count, response_patch_places(m, s, patches->side));
        if (!s->dataset)
            continue;
        CHECK_INPUT(size < INT_MAX / 8 && total >= information_least_rows((int)size),
                    "a patch of layer %d has %td values, which need at least %td different patches, and "
                    "there are %td; lower "
                    "--patch or --layer, or give more images or --patches",
                    s->layer, size, PetscMax(50, 5 * size), total);
        pack_plan_add(plan, string_of("layer%d", s->layer).text,
                      (number_type){'f', sizeof(double), HOST_IS_BIG_ENDIAN}, patches->count * size);
        json_array_append_new(layers, json_pack("{si so sI}", "layer", s->layer, "name", json_text(s->name),
                                                "values", (json_int_t)size));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode pack_patches(void *context, stage *s, Vec response)
{
    const task *t = context;
    if (!s->dataset)
        return PETSC_SUCCESS;
    const int place = pack_find(t->pack, string_of("layer%d", s->layer).text);
    const slab all = {0, t->pack->dataset[place].values};
    response_patches patches = *(const response_patches *)t->data->context;
    double *values;
    patches.draws = random_numbered(random_named((random_source){t->data->reading.seed, 0}, "patches"),
                                    t->data->first + t->number);
    PetscCall(memory_allocate(all.count * sizeof *values, &values));
    PetscErrorCode code = response_patches_cut(t->model, s, patches, response, values);
    if (!code && comm_rank(t->model->comm) == 0)
        code = pack_put(t->pack, place, t->number, all, values);
    memory_release(values);
    return error_agree(t->model->comm, code);
}

static PetscErrorCode sample_image(task *t)
{
    task_add_row(t, "images",
                 NUMBERS(NULL, {"patches", (double)((const response_patches *)t->data->context)->count}));
    return model_respond(t->model, t->input_image.image,
                         &(model_visitor){.after = pack_patches, .context = t}, t->input_image.response);
}

static const char *const columns[] = {"image", "patches", "encoding", "white", "warning", NULL};
static const batch_job job = {.data = {.default_model = "wavelet", .cost = cost},
                              .prepare = prepare,
                              .work = sample_image,
                              .tables = {{"images", columns}},
                              .packs = {{PATCHES_FILE, "patches of responses", plan_patches}}};

PetscErrorCode redundancy_with_noise(run *r)
{
    response_patches patches = {0};
    run_warn_unused(r, (const char *const[]){"--samples", "--gamma", "--bins", "--jacobian-patches",
                                             "--jacobian-patch", "--beta-factor", NULL});
    PetscCall(batch_run(r, &job, &patches));
    int has_results = r->was_done && output_exists(r->out.text, "transmitted.csv");
    PetscCallMPI(MPI_Bcast(&has_results, 1, MPI_INT, 0, r->comm));
    if (!r->claimed || r->exit_code == EXIT_STOPPED || r->shards > 1 || has_results)
        return PETSC_SUCCESS;
    return write_transmitted(r);
}

PetscErrorCode redundancy_merge_noisy(run *r, const json_t *folders)
{
    PetscCall(batch_merge(r, &job, folders));
    return write_transmitted(r);
}
