#include "analysis/redundancy/pair_statistics.h"

#include "partition/halo.h"
#include "partition/memory.h"

enum { USUAL_PATCHES = 8000, USUAL_BINS = 30, USUAL_DENSE_PATCH = 16, USUAL_DENSE_PATCHES = 48 };

/* An image of this side has room for all the scales that are paired. */
enum { SIDE_FOR_EVERY_PAIR = 512 };

#define WHAT_IS_MEASURED "redundancy compares the bands of a pyramid before and after their normalization"

static PetscErrorCode find_own_gamma(model *m, double *gamma)
{
    CHECK_INPUT(m->preset->kind->stages,
                WHAT_IS_MEASURED ", and the model %s has neither. For the information in its responses, make "
                                 "a table of them and estimate that",
                m->preset->name);
    PetscCall(model_declare(m, 1, USUAL_DENSE_PATCH, USUAL_DENSE_PATCH, 0));
    const stage *last = &m->stage[m->stages - 1];
    CHECK_INPUT(parameters_have(&m->parameters, stage_section(last), "gamma"),
                WHAT_IS_MEASURED ", so the last two stages have to be those; this model ends in '%s'",
                last->name);
    CHECK_INPUT(m->stages > 1 && m->stage[m->stages - 2].band,
                WHAT_IS_MEASURED ", and this model has no steerable or qmf stage just before '%s'",
                last->name);
    *gamma = parameter_of(&m->parameters, stage_section(last), "gamma", 0);
    return PETSC_SUCCESS;
}

PetscErrorCode pair_plan_for(const model *m, ptrdiff_t images, pair_plan *plan)
{
    const published_pairs *published = m->preset->kind->published;
    double own = 0;
    model *copy;
    PetscCall(model_copy(m, m->comm, &copy));
    const PetscErrorCode code = find_own_gamma(copy, &own);
    PetscCall(striate_model_destroy(&copy));
    PetscCall(code);
    *plan = (pair_plan){.images = images,
                        .kept = USUAL_PAIRS,
                        .patches = USUAL_PATCHES,
                        .dense_patch = USUAL_DENSE_PATCH,
                        .bins = USUAL_BINS,
                        .beta_factor = 1};

    /* Where a paper measured pairs, the plan repeats that and no more. */
    if (!published)
        plan->dense_count = USUAL_DENSE_PATCHES;
    else if (published->other_gamma != own)
        plan->gamma[plan->gammas++] = published->other_gamma;
    plan->gamma[plan->gammas++] = own;
    return PETSC_SUCCESS;
}

PetscErrorCode pair_plan_check_image(const pair_plan *plan, const layout *image)
{
    const layout_group *g = &image->group[0];
    ptrdiff_t side = plan->patch;
    if (plan->dense_count)
        side = PetscMax(side, plan->dense_patch);
    CHECK_INPUT(PetscMin(g->rows, g->columns) >= side,
                "an image of %td x %td pixels is too small for patches of %td; lower %s or %s", g->columns,
                g->rows, side, ARGUMENT("patch"), ARGUMENT("jacobian_patch"));
    return PETSC_SUCCESS;
}

PetscErrorCode pair_plan_variant(const pair_plan *plan, int index, const model *m, MPI_Comm comm,
                                 model **variant)
{
    const string key = string_of("%s.gamma", stage_section(&m->stage[m->stages - 1]));
    PetscCall(model_copy(m, comm, variant));
    return parameters_set(&(*variant)->parameters, ARGUMENT("gamma"), key.text, plan->gamma[index]);
}

/* Each exponent has stages of its own. The model's normalization is never run. */
static PetscErrorCode add_variants(const pair_plan *plan, const model *m, double *bytes)
{
    for (int i = 0; i < plan->gammas; i++) {
        model *variant;
        PetscErrorCode code = pair_plan_variant(plan, i, m, m->comm, &variant);
        if (!code)
            code = model_declare(variant, 1, m->image.group[0].rows, m->image.group[0].columns, 0);
        for (int k = 0; !code && k < variant->stages; k++)
            *bytes += variant->stage[k].bytes;
        PetscCall(striate_model_destroy(&variant));
        PetscCall(code);
    }
    *bytes -= m->stage[m->stages - 1].bytes;
    return PETSC_SUCCESS;
}

PetscErrorCode pair_plan_bytes(const pair_plan *plan, const model *m, double *bytes)
{
    const layout_group *image = &m->image.group[0];
    const double rows = 4 + (PAIR_KINDS - 1) * (1 + plan->gammas);
    *bytes = (double)plan->kept * (8 * 3 * rows + 60);
    if (plan->dense_count)
        *bytes +=
            8 * pow(7 * (double)(plan->dense_patch * plan->dense_patch), 2) / comm_planned_size(m->comm);
    if (plan->patch) {
        *bytes += 8 * layout_most(&m->image) +
                  12 * halo_rows_kept(m->comm, image->rows, plan->patch) * (double)image->columns;
        return PETSC_SUCCESS;
    }
    *bytes += 8 * layout_most(model_response_shape(m));
    return add_variants(plan, m, bytes);
}

json_t *pair_plan_dump(const pair_plan *plan)
{
    json_t *gammas = json_array();
    for (int i = 0; i < plan->gammas; i++)
        json_array_append_new(gammas, json_real(plan->gamma[i]));
    return json_pack("{sI sI sI sI sI sI sb si so sf sI}", "images", (json_int_t)plan->images, "kept",
                     (json_int_t)plan->kept, "patch", (json_int_t)plan->patch, "patches",
                     (json_int_t)plan->patches, "jacobian_patch", (json_int_t)plan->dense_patch,
                     "jacobian_patches", (json_int_t)plan->dense_count, "streams", plan->streams, "bins",
                     plan->bins, "gamma", gammas, "beta_factor", plan->beta_factor, "seed",
                     (json_int_t)plan->seed);
}

PetscBool pair_plan_parse(const json_t *dump, pair_plan *plan)
{
    const json_t *gammas = json_object_get(dump, "gamma");
    if (json_array_size(gammas) == 0 || json_array_size(gammas) > MAX_GAMMAS)
        return PETSC_FALSE;
    *plan = (pair_plan){.images = (ptrdiff_t)json_number_at(dump, "images"),
                        .kept = (ptrdiff_t)json_number_at(dump, "kept"),
                        .patch = (ptrdiff_t)json_number_at(dump, "patch"),
                        .patches = (ptrdiff_t)json_number_at(dump, "patches"),
                        .dense_patch = (ptrdiff_t)json_number_at(dump, "jacobian_patch"),
                        .dense_count = (ptrdiff_t)json_number_at(dump, "jacobian_patches"),
                        .streams = json_is_true(json_object_get(dump, "streams")),
                        .bins = (int)json_number_at(dump, "bins"),
                        .gammas = (int)json_array_size(gammas),
                        .beta_factor = json_number_at(dump, "beta_factor"),
                        .seed = (uint64_t)json_number_at(dump, "seed")};
    for (int i = 0; i < plan->gammas; i++)
        plan->gamma[i] = json_number_value(json_array_get(gammas, i));
    return PETSC_TRUE;
}

/* Neighbouring pixels in the image and in each layer that is an image too, and then the pairs of bands. */
static void list_rows(pair_statistics *c)
{
    const model *m = c->dense_model;
    c->row[c->rows++] = (pair_row){.domain = "pixels", .variant = -1};
    for (int i = 0; i < m->stages - 2; i++)
        if (m->stage[i].dataset && m->stage[i].out.groups == 1)
            c->row[c->rows++] = (pair_row){.domain = m->stage[i].dataset, .stages = i + 1, .variant = -1};
    for (int kind = 1; kind < PAIR_KINDS; kind++)
        c->row[c->rows++] =
            (pair_row){.kind = kind, .domain = "linear", .stages = m->stages - 1, .variant = -1};
    for (int variant = 0; variant < c->plan.gammas; variant++)
        for (int kind = 1; kind < PAIR_KINDS; kind++)
            c->row[c->rows++] =
                (pair_row){.kind = kind, .domain = "normalized", .stages = m->stages, .variant = variant};

    for (pair_row *row = c->row; row < c->row + c->rows; row++) {
        const pair_kind *kind = &pair_kinds[row->kind];
        for (int side = 0; row->kind && side < 2; side++)
            if (pairs_band(m, kind->scale[side], kind->direction[side]).rows == 0)
                row->absent = PETSC_TRUE;
    }
}

PetscErrorCode pair_statistics_create(const model *m, const pair_plan *plan, pair_statistics *c)
{
    *c =
        (pair_statistics){.plan = *plan, .groups = (int)PetscMin(plan->images, MAX_GROUPS), .record_size = 1};
    PetscCall(model_copy(m, m->comm, &c->dense_model));
    PetscCall(model_declare(c->dense_model, 1, SIDE_FOR_EVERY_PAIR, SIDE_FOR_EVERY_PAIR, 0));
    list_rows(c);
    PetscCall(model_declare(c->dense_model, 1, plan->dense_patch, plan->dense_patch, 0));
    for (int i = 0; i < c->dense_model->stages; i++)
        c->record_size += multi_information_record_size(&c->dense_model->stage[i]);

    const ptrdiff_t pairs = 3 * plan->kept * c->rows;
    const ptrdiff_t counts = (ptrdiff_t)plan->streams * c->rows * c->groups * plan->bins * plan->bins;
    const ptrdiff_t moments = (ptrdiff_t)MOMENT_SCALES * 3 * 3;
    c->size = pairs + counts + moments + plan->dense_count * c->record_size;
    CHECK_INPUT(8.0 * (double)c->size < memory_available(),
                "the samples take %s on each rank, which is more than is free; lower %s or %s",
                memory_text(8.0 * (double)c->size).text, ARGUMENT("samples"), ARGUMENT("jacobian_patches"));
    PetscCall(memory_allocate(c->size * sizeof(double), &c->accumulator));
    c->pairs = c->accumulator;
    c->counts = c->pairs + pairs;
    c->moments = c->counts + counts;
    c->records = c->moments + moments;
    return memory_allocate(c->rows * sizeof *c->edges, &c->edges);
}

void pair_statistics_destroy(pair_statistics *c)
{
    memory_release(c->accumulator);
    memory_release(c->edges);
    PetscCallVoid(striate_model_destroy(&c->dense_model));
}

PetscErrorCode pair_statistics_set_bins(MPI_Comm comm, pair_statistics *c)
{
    PetscCall(comm_sum(comm, c->accumulator, c->size));
    for (int row = comm_rank(comm); row < c->rows; row += comm_size(comm)) {
        samples pairs;
        PetscCall(pair_statistics_samples(c, row, &pairs));
        for (int j = 0; j < 2; j++)
            PetscCall(
                histogram_bin_column(pairs.rows, samples_column(&pairs, j), c->plan.bins, &c->edges[row][j]));
        samples_destroy(&pairs);
    }
    memset(c->accumulator, 0, c->size * sizeof(double));
    return comm_sum(comm, c->edges[0][0].edge, (ptrdiff_t)c->rows * 2 * MAX_BINS);
}

PetscErrorCode pair_statistics_samples(const pair_statistics *c, int row, samples *s)
{
    const double *x = c->pairs + 3 * c->plan.kept * row, *y = x + c->plan.kept, *group = y + c->plan.kept;
    ptrdiff_t count = 0;
    for (ptrdiff_t i = 0; i < c->plan.kept; i++)
        count += group[i] > 0;
    PetscCall(samples_create(PETSC_COMM_SELF, count, 2, s));
    for (ptrdiff_t i = 0, k = 0; i < c->plan.kept; i++)
        if (group[i] > 0) {
            s->values[k] = x[i];
            s->values[count + k] = y[i];
            s->group[k] = (unsigned char)(group[i] - 1);
            if (s->group[k] != s->group[0])
                s->groups = c->groups;
            k++;
        }
    return PETSC_SUCCESS;
}
