#include "analysis/redundancy/pair_sampler.h"
#include "commands/commands.h"
#include "commands/redundancy/noisy.h"
#include "commands/redundancy/results.h"
#include "io/checkpoint.h"
#include "io/text_file.h"
#include "partition/memory.h"
#include "run/terminal.h"

static const option own_options[] = {
    {"--noise", "LEVELS", OPTION_NUMBER, NULL, 1e-12, 1e12, OPTION_LIST,
     "in place of pairs, the information in each layer's patches under noise of these deviations"},
    {"--samples", "N|all", OPTION_TEXT, "120000", 0, 0, 0,
     "pairs to draw for each estimate; all counts every pair in the histograms"},
    {"--gamma", "LIST", OPTION_NUMBER, NULL, 0.1, 5, OPTION_LIST,
     "exponents to compare (the model's; for wavelet, 0.5 too)"},
    {"--patch", "SIDE", OPTION_WHOLE, NULL, 1, 4096, 0,
     "take patches, such as the paper's 72, not whole images; with --noise, 4"},
    {"--patches", "N", OPTION_WHOLE, "8000", 1, 1e9, 0,
     "how many patches, over all images; with --noise, 20000"},
    {"--bins", "N", OPTION_WHOLE, "30", 2, MAX_BINS, 0, "the histograms' bins on each axis"},
    {"--jacobian-patches", "N", OPTION_WHOLE, NULL, 0, 1e6, 0,
     "patches for the multi-information (48 for cascade, 0 for wavelet)"},
    {"--jacobian-patch", "SIDE", OPTION_WHOLE, "16", SHORTEST_SIDE, 128, 0, "the side of those patches"},
    {"--beta-factor", "F", OPTION_NUMBER, "1", 1e-6, 1e6, 0,
     "beta over a band's deviation, in beta-from-data.yaml"},
    {0}};

/* Images from which the bins of a streaming run are set. */
enum { PILOT_IMAGES = 12 };

/* The accumulator's name in a checkpoint. */
#define SAVED_ARRAY "tally"

typedef struct {
    dataset data;
    pair_plan plan;
    pair_statistics statistics;
    pair_sampler sampler;
    input_image image;
    unsigned char *done;         /* by image of this shard */
    ptrdiff_t *left, left_count; /* the images that were not done when the queue was made */
} study;

static PetscErrorCode read_plan(const dataset *d, pair_plan *plan)
{
    const options *o = &d->run->options;
    PetscCall(pair_plan_for(d->model, d->inputs.count, plan));
    CHECK_INPUT(!d->layer, "redundancy measures every layer, so --layer cannot apply");
    CHECK_INPUT(option_given(o, "--patch") || !option_given(o, "--patches"),
                "--patches needs --patch, their size");
    plan->patch = (ptrdiff_t)fmax(0, option_number(o, "--patch"));
    plan->patches = (ptrdiff_t)option_number(o, "--patches");
    plan->dense_patch = (ptrdiff_t)option_number(o, "--jacobian-patch");
    plan->bins = (int)option_number(o, "--bins");
    plan->beta_factor = option_number(o, "--beta-factor");
    plan->seed = d->reading.seed;
    if (option_given(o, "--jacobian-patches"))
        plan->dense_count = (ptrdiff_t)option_number(o, "--jacobian-patches");
    if (option_given(o, "--gamma")) {
        double gamma[OPTION_LIST_LIMIT] = {0};
        plan->gammas = option_list(o, "--gamma", gamma);
        CHECK_INPUT(plan->gammas <= MAX_GAMMAS, "--gamma takes at most %d values", MAX_GAMMAS);
        memcpy(plan->gamma, gamma, sizeof plan->gamma);
    }

    const char *text = option_text(o, "--samples");
    double count;
    plan->streams = strcmp(text, "all") == 0;
    if (plan->streams)
        return PETSC_SUCCESS;
    CHECK_INPUT(text_number(text, &count) && count >= 100 && count <= MAX_PAIRS && count == floor(count),
                "--samples is '%s'; give a whole number from 100 to %d, or all", text, MAX_PAIRS);
    plan->kept = (ptrdiff_t)count;
    return PETSC_SUCCESS;
}

static PetscErrorCode cost(const dataset *d, const model *m, double *bytes)
{
    const pair_plan *plan = d->context;
    PetscCall(pair_plan_bytes(plan, m, bytes));
    return pair_plan_check_image(plan, &m->image);
}

/* An input that cannot be used is passed over. */
static PetscErrorCode add_input(study *s, ptrdiff_t number, ptrdiff_t place, ptrdiff_t places)
{
    dataset *d = &s->data;
    PetscErrorCode code = dataset_load(d, inputs_at(&d->inputs, number), &s->image);
    if (!code)
        code =
            pair_sampler_add(&s->sampler, &d->model->image, s->image.image, s->image.response, place, places);
    if (code != PETSC_ERR_USER_INPUT)
        return code;
    if (!s->sampler.pilot)
        dataset_skip(d, number);
    return PETSC_SUCCESS;
}

/* Every shard takes the same images for this, so that their counts can be added. */
static PetscErrorCode set_bins(study *s)
{
    const dataset *d = &s->data;
    const ptrdiff_t images = PetscMin(PILOT_IMAGES, s->plan.images);
    s->sampler.pilot = PETSC_TRUE;
    for (ptrdiff_t i = d->team.index; i < images; i += d->team.count)
        PetscCall(add_input(s, i * s->plan.images / images, i, images));
    s->sampler.pilot = PETSC_FALSE;
    return pair_statistics_set_bins(d->run->comm, &s->statistics);
}

/* On the first rank, which has the whole accumulator. */
static PetscErrorCode save(const study *s, const json_t *skipped)
{
    const dataset *d = &s->data;
    const layout shape = layout_image(PETSC_COMM_SELF, 1, 1, s->statistics.size);
    char *marks;
    PetscCall(memory_allocate(d->count + 1, &marks));
    for (ptrdiff_t i = 0; i < d->count; i++)
        marks[i] = (char)('0' + s->done[i]);
    json_t *state = json_pack("{ss sO sO so}", "done", marks, "skipped", d->skipped, "skipped_rows", skipped,
                              "plan", pair_plan_dump(&s->plan));
    memory_release(marks);
    return run_save(d->run, (checkpoint_place){PETSC_COMM_SELF, d->run->out.text, CHECKPOINT}, state,
                    &(checkpoint_array){SAVED_ARRAY, &shape, s->statistics.accumulator}, 1);
}

/* Adds a folder's saved accumulator to this one. `state` is NULL if there is none. On one rank. */
static PetscErrorCode add_saved(pair_statistics *c, const char *folder, json_t **state)
{
    const layout shape = layout_image(PETSC_COMM_SELF, 1, 1, c->size);
    checkpoint saved;
    PetscErrorCode code = PETSC_SUCCESS;
    PetscCall(run_open_checkpoint((checkpoint_place){PETSC_COMM_SELF, folder, CHECKPOINT}, &saved));
    *state = json_incref(saved.state);
    if (*state) {
        double *values;
        PetscCall(memory_allocate(c->size * sizeof *values, &values));
        code = array_file_get(&saved.file, SAVED_ARRAY, &shape, values);
        for (ptrdiff_t i = 0; i < c->size; i++)
            c->accumulator[i] += values[i];
        memory_release(values);
    }
    checkpoint_close(&saved);
    return code;
}

static PetscErrorCode resume(study *s)
{
    json_t *state = NULL;
    PetscCall(add_saved(&s->statistics, s->data.run->out.text, &state));
    const char *marks = json_text_at(state, "done");
    for (ptrdiff_t i = 0; marks[i] && i < s->data.count; i++)
        s->done[i] = marks[i] == '1';
    json_object_update(s->data.skipped, json_object_get(state, "skipped"));
    json_decref(state);
    return PETSC_SUCCESS;
}

static void list_left(study *s)
{
    s->left_count = 0;
    for (ptrdiff_t i = 0; i < s->data.count; i++)
        if (!s->done[i])
            s->left[s->left_count++] = i;
}

static PetscErrorCode add_next(void *context, ptrdiff_t item, PetscBool *time_to_save)
{
    study *s = context;
    dataset *d = &s->data;
    const ptrdiff_t number = d->first + s->left[item];
    progress_reach((double)(d->count - s->left_count + item));
    PetscCall(add_input(s, number, number, d->inputs.count));
    s->done[s->left[item]] = 1;
    d->run->worked = PETSC_TRUE;
    return timer_poll(&d->run->timer, d->team.comm, 8.0 * (double)s->statistics.size, time_to_save);
}

/* Saves whenever that is due. If it comes to the end, every rank has the whole accumulator. */
static PetscErrorCode add_all(study *s, json_t **skipped)
{
    dataset *d = &s->data;
    run *r = d->run;
    pair_statistics *c = &s->statistics;
    list_left(s);
    for (double stopping = 0; stopping == 0;) {
        PetscCall(dataset_work_through(d, s->left_count, add_next, s));
        const double start = clock_now();
        PetscCallMPI(
            MPI_Allreduce(MPI_IN_PLACE, s->done, (int)d->count, MPI_UNSIGNED_CHAR, MPI_MAX, r->comm));
        PetscCall(comm_sum(r->comm, c->accumulator, c->size));
        json_decref(*skipped);
        PetscCall(dataset_gather_skipped(d, skipped));
        list_left(s);
        if (s->left_count == 0)
            return PETSC_SUCCESS;
        CALL_ON_FIRST(r->comm, save(s, *skipped));
        if (comm_rank(r->comm) > 0)
            memset(c->accumulator, 0, c->size * sizeof(double));
        timer_note_save(&r->timer, start);
        stopping = r->timer.stopping;
        PetscCall(comm_max(r->comm, &stopping, 1));
    }
    run_stop(r);
    return PETSC_SUCCESS;
}

/* A shard keeps its accumulator, for the merge. */
static PetscErrorCode finish(const study *s, const json_t *skipped)
{
    run *r = s->data.run;
    json_object_set_new(r->results, "images",
                        json_integer((json_int_t)(s->data.count - (ptrdiff_t)json_array_size(skipped))));
    if (r->shards > 1)
        PetscCall(save(s, skipped));
    else
        run_remove_checkpoint(r);
    return report_skipped(r, skipped);
}

static PetscErrorCode collect_and_write(study *s, json_t **skipped)
{
    dataset *d = &s->data;
    run *r = d->run;
    PetscCall(memory_allocate(d->count, &s->done));
    PetscCall(memory_allocate(d->count * sizeof *s->left, &s->left));
    PetscCall(pair_sampler_create(&s->statistics, &s->sampler));
    if (s->plan.streams)
        PetscCall(set_bins(s));
    CALL_ON_FIRST(r->comm, resume(s));
    PetscCallMPI(MPI_Bcast(s->done, (int)d->count, MPI_UNSIGNED_CHAR, 0, r->comm));
    if (run_shows_progress(r))
        progress_begin((double)d->count, "images");
    const PetscErrorCode code = add_all(s, skipped);
    progress_end();
    if (code || s->left_count > 0)
        return code;

    /* The estimates have the memory that the images took. */
    PetscCall(pair_sampler_destroy(&s->sampler));
    PetscCall(input_image_release(&s->image));
    PetscCall(redundancy_write(r, &s->statistics));
    CALL_ON_FIRST(r->comm, finish(s, *skipped));
    return PETSC_SUCCESS;
}

/* A finished shard goes the usual way, which checks its saved samples. */
static PetscBool is_finished(const run *r)
{
    return (PetscBool)(r->was_done && r->shards == 1 && output_exists(r->out.text, "pairs.csv") &&
                       output_exists(r->out.text, "shares.csv") &&
                       output_exists(r->out.text, "report.html") &&
                       !output_exists(r->out.text, "skipped.csv"));
}

static PetscErrorCode begin(study *s, json_t **skipped)
{
    dataset *d = &s->data;
    PetscCall(dataset_open(d));
    d->reading.grey = d->model->preset->kind->grey;
    if (d->model->preset->kind->sample_pairs)
        return redundancy_of_patches(d);
    PetscCall(read_plan(d, &s->plan));
    d->never_responds = (PetscBool)(s->plan.patch > 0);
    PetscCall(dataset_start(d));
    if (!d->run->claimed)
        return PETSC_SUCCESS;
    int finished = comm_rank(d->run->comm) == 0 && is_finished(d->run);
    PetscCallMPI(MPI_Bcast(&finished, 1, MPI_INT, 0, d->run->comm));
    if (finished)
        return PETSC_SUCCESS;
    CALL_TOGETHER(d->run->comm, pair_statistics_create(d->model, &s->plan, &s->statistics));
    return collect_and_write(s, skipped);
}

static PetscErrorCode redundancy(run *r)
{
    if (option_given(&r->options, "--noise"))
        return redundancy_with_noise(r);
    CHECK_INPUT(!(option_number(&r->options, "--patch") < SHORTEST_SIDE),
                "--patch is '%s'; give a whole number from %d to 4096", option_text(&r->options, "--patch"),
                SHORTEST_SIDE);
    study s = {.data = {.run = r, .default_model = "wavelet", .cost = cost, .context = &s.plan}};
    json_t *skipped = NULL;
    const PetscErrorCode code = begin(&s, &skipped);
    if (code && !error_is_shared(code))
        return code;
    json_decref(skipped);
    PetscCall(pair_sampler_destroy(&s.sampler));
    PetscCall(input_image_release(&s.image));
    pair_statistics_destroy(&s.statistics);
    memory_release(s.done);
    memory_release(s.left);
    PetscCall(dataset_close(&s.data));
    return code;
}

static PetscErrorCode add_shards(run *r, const json_t *folders, pair_statistics *c, json_t *skipped)
{
    for (size_t i = 0; i < json_array_size(folders); i++) {
        const char *folder = json_string_value(json_array_get(folders, i));
        json_t *state;
        PetscCall(add_saved(c, folder, &state));
        CHECK_INPUT(state && !strchr(json_text_at(state, "done"), '0'),
                    "%s has lost its samples; repeat its command, which mends that", folder);
        json_array_extend(skipped, json_object_get(state, "skipped_rows"));
        json_decref(state);
    }
    json_object_set_new(r->results, "images",
                        json_integer((json_int_t)(c->plan.images - (ptrdiff_t)json_array_size(skipped))));
    return PETSC_SUCCESS;
}

static PetscErrorCode merge_into(run *r, const json_t *folders, const model *m, pair_statistics *c,
                                 json_t *skipped)
{
    json_t *summary = NULL;
    pair_plan plan;
    if (comm_rank(r->comm) == 0)
        summary = json_from(json_string_value(json_array_get(folders, 0)), "summary.json");
    PetscCall(json_share(r->comm, &summary));
    const PetscBool is_sound =
        pair_plan_parse(json_object_get(json_object_get(summary, "results"), "plan"), &plan);
    json_decref(summary);
    CHECK_INPUT(is_sound, "a shard's summary is damaged; repeat its command, which mends that");
    CALL_TOGETHER(r->comm, pair_statistics_create(m, &plan, c));
    CALL_ON_FIRST(r->comm, add_shards(r, folders, c, skipped));
    PetscCall(comm_sum(r->comm, c->accumulator, c->size));
    PetscCall(redundancy_write(r, c));
    CALL_ON_FIRST(r->comm, report_skipped(r, skipped));
    return PETSC_SUCCESS;
}

static PetscErrorCode merge(run *r, const json_t *folders)
{
    int has_noise = 0;
    if (comm_rank(r->comm) == 0) {
        json_t *mark = json_from(json_string_value(json_array_get(folders, 0)), RUN_MARK);
        has_noise = json_object_get(json_object_get(mark, "options"), "--noise") != NULL;
        json_decref(mark);
    }
    PetscCallMPI(MPI_Bcast(&has_noise, 1, MPI_INT, 0, r->comm));
    if (has_noise)
        return redundancy_merge_noisy(r, folders);
    char *text = json_dumps(r->parameters, JSON_INDENT(1));
    json_t *skipped = json_array();
    pair_statistics c = {0};
    model *m = NULL;
    PetscErrorCode code = model_parse(r->comm, "the shards' parameters", text, &m);
    if (!code)
        code = merge_into(r, folders, m, &c, skipped);
    free(text);
    json_decref(skipped);
    pair_statistics_destroy(&c);
    PetscCall(striate_model_destroy(&m));
    return code;
}

const command redundancy_command = {.name = "redundancy",
                                    .inputs = "INPUT...",
                                    .summary =
                                        "the information that a model's responses share, stage by stage",
                                    .example = "striate redundancy scenes/ --samples all --out table",
                                    .options = own_options,
                                    .work = redundancy,
                                    .merge = merge};
