#include "commands/redundancy/pair_statistics.h"

#include "io/checkpoint.h"
#include "model/wavelet/wavelet.h"
#include "partition/memory.h"
#include "run/terminal.h"

enum { USUAL_PAIRS = 120000, MAX_PAIRS = 2000000, USUAL_DENSE_PATCHES = 48 };

static PetscErrorCode plan_samples(const options *o, pair_statistics *c)
{
    const char *text = option_text(o, "--samples");
    double count = USUAL_PAIRS;
    c->streams = strcmp(text, "all") == 0;
    CHECK_INPUT(c->streams || (text_number(text, &count) && count >= 100 && count <= MAX_PAIRS &&
                               count == floor(count)),
                "--samples is '%s'; give a whole number from 100 to %d, or all", text, MAX_PAIRS);
    c->kept = (ptrdiff_t)count;
    return PETSC_SUCCESS;
}

PetscErrorCode pair_statistics_plan(const dataset *d, pair_statistics *c)
{
    const options *o = &d->run->options;
    const int wavelet = d->model->preset->kind == &wavelet_kind;
    const double own = parameter_of(&d->model->parameters, wavelet ? "normalization" : "wavelet", "gamma", 0);
    double gamma[OPTION_LIST_LIMIT] = {wavelet ? 0.5 : own, own};
    CHECK_INPUT(!d->layer, "redundancy measures every layer, so --layer cannot apply");
    CHECK_INPUT(option_given(o, "--patch") || !option_given(o, "--patches"),
                "--patches needs --patch, their size");
    *c = (pair_statistics){.images = d->inputs.count,
                           .patch = (ptrdiff_t)fmax(0, option_number(o, "--patch")),
                           .patches = (ptrdiff_t)option_number(o, "--patches"),
                           .dense_patch = (ptrdiff_t)option_number(o, "--jacobian-patch"),
                           .dense_count = option_given(o, "--jacobian-patches")
                                              ? (ptrdiff_t)option_number(o, "--jacobian-patches")
                                          : wavelet ? 0
                                                    : USUAL_DENSE_PATCHES,
                           .bins = (int)option_number(o, "--bins"),
                           .gammas = option_given(o, "--gamma") ? option_list(o, "--gamma", gamma)
                                                                : 1 + (gamma[0] != own),
                           .beta_factor = option_number(o, "--beta-factor"),
                           .seed = d->reading.seed};
    CHECK_INPUT(c->gammas <= MAX_GAMMAS, "--gamma takes at most %d values", MAX_GAMMAS);
    memcpy(c->gamma, gamma, sizeof c->gamma);
    return plan_samples(o, c);
}

json_t *pair_statistics_dump(const pair_statistics *c)
{
    json_t *gammas = json_array();
    for (int i = 0; i < c->gammas; i++)
        json_array_append_new(gammas, json_real(c->gamma[i]));
    return json_pack("{sI sI sI sI sI sI sb si so sf sI}", "images", (json_int_t)c->images, "kept",
                     (json_int_t)c->kept, "patch", (json_int_t)c->patch, "patches", (json_int_t)c->patches,
                     "jacobian_patch", (json_int_t)c->dense_patch, "jacobian_patches",
                     (json_int_t)c->dense_count, "streams", c->streams, "bins", c->bins, "gamma", gammas,
                     "beta_factor", c->beta_factor, "seed", (json_int_t)c->seed);
}

PetscErrorCode pair_statistics_parse(const json_t *plan, pair_statistics *c)
{
    const json_t *gammas = json_object_get(plan, "gamma");
    CHECK_INPUT(json_array_size(gammas) > 0 && json_array_size(gammas) <= MAX_GAMMAS,
                "a shard's summary is damaged; repeat its command, which mends that");
    *c = (pair_statistics){.images = (ptrdiff_t)json_number_at(plan, "images"),
                           .kept = (ptrdiff_t)json_number_at(plan, "kept"),
                           .patch = (ptrdiff_t)json_number_at(plan, "patch"),
                           .patches = (ptrdiff_t)json_number_at(plan, "patches"),
                           .dense_patch = (ptrdiff_t)json_number_at(plan, "jacobian_patch"),
                           .dense_count = (ptrdiff_t)json_number_at(plan, "jacobian_patches"),
                           .streams = json_is_true(json_object_get(plan, "streams")),
                           .bins = (int)json_number_at(plan, "bins"),
                           .gammas = (int)json_array_size(gammas),
                           .beta_factor = json_number_at(plan, "beta_factor"),
                           .seed = (uint64_t)json_number_at(plan, "seed")};
    for (int i = 0; i < c->gammas; i++)
        c->gamma[i] = json_number_value(json_array_get(gammas, i));
    return PETSC_SUCCESS;
}

static void add_row(pair_statistics *c, int kind, const char *domain, int variant)
{
    pair_row *row = &c->row[c->rows++];
    *row = (pair_row){kind, "", variant};
    snprintf(row->domain, sizeof row->domain, "%s", domain);
}

PetscErrorCode pair_statistics_create(const model *m, pair_statistics *c)
{
    PetscCall(model_copy(m, m->comm, &c->dense_model));
    PetscCall(model_declare(c->dense_model, 1, c->dense_patch, c->dense_patch, 0));
    c->record_size = 1;
    add_row(c, 0, "pixels", -1);
    for (const stage *s = c->dense_model->stage; s < c->dense_model->stage + c->dense_model->stages; s++) {
        c->record_size += multi_information_record_size(s);
        if (s->dataset && s->out.groups == 1)
            add_row(c, 0, s->dataset, -1);
    }
    for (int variant = -1; variant < c->gammas; variant++)
        for (int kind = 1; kind < PAIR_KINDS; kind++)
            add_row(c, kind, variant < 0 ? "linear" : "normalized", variant);
    c->groups = (int)PetscMin(c->images, MAX_GROUPS);
    const ptrdiff_t pairs = 3 * c->kept * c->rows,
                    counts = (ptrdiff_t)c->streams * c->rows * c->groups * c->bins * c->bins;
    const ptrdiff_t moments = (ptrdiff_t)MOMENT_SCALES * 3 * 3;
    c->size = pairs + counts + moments + c->dense_count * c->record_size;
    CHECK_INPUT(
        8.0 * (double)c->size < memory_available(),
        "the samples take %s on each rank, which is more than is free; lower --samples or --jacobian-patches",
        memory_text(8.0 * (double)c->size).text);
    PetscCall(memory_allocate(c->size * sizeof(double), &c->accumulate));
    c->pairs = c->accumulate;
    c->counts = c->pairs + pairs;
    c->moments = c->counts + counts;
    c->records = c->moments + moments;
    return memory_allocate(c->rows * sizeof *c->edges, &c->edges);
}

void pair_statistics_destroy(pair_statistics *c)
{
    memory_release(c->accumulate);
    memory_release(c->edges);
    PetscCallVoid(striate_model_destroy(&c->dense_model));
}

PetscErrorCode pair_statistics_save(const pair_statistics *c, const char *folder, json_t *state)
{
    const layout shape = layout_image(PETSC_COMM_SELF, 1, 1, c->size);
    return checkpoint_save(PETSC_COMM_SELF, folder, PAIR_CHECKPOINT, state,
                           &(checkpoint_array){"tally", &shape, c->accumulate}, 1);
}

PetscErrorCode pair_statistics_add_saved(pair_statistics *c, const char *folder, json_t **state)
{
    const layout shape = layout_image(PETSC_COMM_SELF, 1, 1, c->size);
    checkpoint saved;
    double *values;
    PetscCall(run_open_checkpoint((checkpoint_place){PETSC_COMM_SELF, folder, CHECKPOINT}, &saved));
    *state = json_incref(saved.state);
    PetscCall(memory_allocate(*state ? c->size * sizeof *values : 0, &values));
    const PetscErrorCode code = *state ? array_file_get(&saved.file, "tally", &shape, values) : PETSC_SUCCESS;
    for (ptrdiff_t i = 0; *state && i < c->size; i++)
        c->accumulate[i] += values[i];
    memory_release(values);
    checkpoint_close(&saved);
    return code;
}

PetscErrorCode pair_statistics_samples(const pair_statistics *c, int row, samples *s)
{
    const double *x = c->pairs + 3 * c->kept * row, *y = x + c->kept, *group = y + c->kept;
    ptrdiff_t count = 0;
    for (ptrdiff_t i = 0; i < c->kept; i++)
        count += group[i] > 0;
    PetscCall(samples_create(PETSC_COMM_SELF, count, 2, s));
    for (ptrdiff_t i = 0, k = 0; i < c->kept; i++)
        if (group[i] > 0) {
            s->values[k] = x[i];
            s->values[count + k] = y[i];
            s->group[k] = (unsigned char)(group[i] - 1);
            s->groups = s->group[k++] != s->group[0] ? c->groups : s->groups;
        }
    return PETSC_SUCCESS;
}
