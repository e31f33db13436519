#include "commands/commands.h"
#include "commands/redundancy/pair_statistics.h"
#include "hevs/hevs.h"
#include "io/checkpoint.h"
#include "io/text_file.h"
#include "partition/memory.h"
#include "run/terminal.h"

static const option own_options[] = {
    {"--samples", "N|all", OPTION_TEXT, "120000", 0, 0, 0,
     "pairs a row; all streams every pair through the histograms"},
    {"--gamma", "LIST", OPTION_NUMBER, NULL, 0.1, 5, OPTION_LIST,
     "exponents to compare (the model's; for wavelet, 0.5 too)"},
    {"--patch", "SIDE", OPTION_WHOLE, NULL, SHORTEST_SIDE, 4096, 0,
     "take patches, such as the paper's 72, not whole images"},
    {"--patches", "N", OPTION_WHOLE, "8000", 1, 1e9, 0, "how many, over all images"},
    {"--bins", "N", OPTION_WHOLE, "30", 2, MAX_BINS, 0, "of the histograms, on each axis"},
    {"--jacobian-patches", "N", OPTION_WHOLE, NULL, 0, 1e6, 0,
     "patches for the multi-information (48 for cascade, 0 for wavelet)"},
    {"--jacobian-patch", "SIDE", OPTION_WHOLE, "16", SHORTEST_SIDE, 128, 0, "their size"},
    {"--beta-factor", "F", OPTION_NUMBER, "1", 1e-6, 1e6, 0,
     "beta over a band's deviation, in beta-from-data.yaml"},
    {0}};

/* Images from which the bins of a streaming run are set. */
enum { PILOT_IMAGES = 12 };

typedef struct {
    dataset data;
    pair_statistics pair_statistics;
    pair_sampler pair_sampler;
    unsigned char *done; /* by image of this shard */
} study;

static PetscErrorCode cost(const dataset *d, const model *m, double *bytes)
{
    const pair_statistics *c = d->context;
    const layout_group *image = &m->image.group[0];
    const ptrdiff_t side = PetscMax(c->patch, c->dense_count ? c->dense_patch : 0);
    CHECK_INPUT(
        PetscMin(image->rows, image->columns) >= side,
        "an image of %td x %td pixels is too small for patches of %td; lower --patch or --jacobian-patch",
        image->columns, image->rows, side);
    const double accumulate = 8.0 * 3 * (double)c->kept * (4 + 9 * (1 + c->gammas)) + 100.0 * (double)c->kept;
    const double dense_matrix =
        c->dense_count ? 8 * pow(7 * (double)(c->dense_patch * c->dense_patch), 2) : 0;
    const double response = 8.0 * (double)layout_global_size(model_response_shape(m));
    *bytes = (c->patch ? 0 : response + (c->gammas - 1) * m->stage[m->stages - 1].bytes) + dense_matrix +
             accumulate * d->team_size;
    return PETSC_SUCCESS;
}

static PetscErrorCode survey(study *s, ptrdiff_t number, ptrdiff_t place, ptrdiff_t places)
{
    const PetscErrorCode code = survey_image(&s->pair_sampler, &s->data.inputs.item[number], place, places);
    if (code == PETSC_ERR_USER_INPUT && !s->pair_sampler.pilot)
        dataset_skip(&s->data, number);
    return code == PETSC_ERR_USER_INPUT ? PETSC_SUCCESS : code;
}

/* Every shard takes the same images for this, so that their counts can be added. */
static PetscErrorCode set_bins(study *s)
{
    const dataset *d = &s->data;
    pair_statistics *c = &s->pair_statistics;
    const ptrdiff_t images = PetscMin(PILOT_IMAGES, c->images);
    s->pair_sampler.pilot = PETSC_TRUE;
    for (ptrdiff_t i = d->team.index; i < images; i += d->team.count)
        PetscCall(survey(s, i * c->images / images, i, images));
    s->pair_sampler.pilot = PETSC_FALSE;
    PetscCall(comm_sum(d->run->comm, c->accumulate, c->size));
    for (int row = comm_rank(d->run->comm); row < c->rows; row += comm_size(d->run->comm)) {
        samples pairs;
        PetscCall(pair_statistics_samples(c, row, &pairs));
        for (int j = 0; j < 2; j++)
            PetscCall(
                histogram_bin_column(pairs.rows, samples_column(&pairs, j), c->bins, &c->edges[row][j]));
        samples_destroy(&pairs);
    }
    memset(c->accumulate, 0, c->size * sizeof(double));
    return comm_sum(d->run->comm, c->edges[0][0].edge, (ptrdiff_t)c->rows * 2 * MAX_BINS);
}

static PetscErrorCode save(const study *s, const json_t *skipped)
{
    const dataset *d = &s->data;
    char *marks = calloc(d->count + 1, 1);
    for (ptrdiff_t i = 0; i < d->count; i++)
        marks[i] = s->done[i] ? '1' : '0';
    json_t *state = json_pack("{ss sO sO so}", "done", marks, "skipped", d->skipped, "skipped_rows", skipped,
                              "plan", pair_statistics_dump(&s->pair_statistics));
    const PetscErrorCode code = pair_statistics_save(&s->pair_statistics, d->run->out.text, state);
    json_decref(state);
    free(marks);
    return code;
}

static PetscErrorCode resume(study *s)
{
    json_t *state = NULL;
    PetscCall(pair_statistics_add_saved(&s->pair_statistics, s->data.run->out.text, &state));
    const char *marks = json_text_at(state, "done");
    for (ptrdiff_t i = 0; marks[i] && i < s->data.count; i++)
        s->done[i] = marks[i] == '1';
    json_object_update(s->data.skipped, json_object_get(state, "skipped"));
    json_decref(state);
    return PETSC_SUCCESS;
}

/* Works until the images run out or it is time to save. */
static PetscErrorCode work_a_while(study *s, work_queue *queue, ptrdiff_t left)
{
    dataset *d = &s->data;
    ptrdiff_t next = -1, passed = -1, item;
    for (PetscBool pause = PETSC_FALSE; !pause;) {
        PetscCall(work_queue_next(queue, &item));
        if (item < 0)
            break;
        while (passed < item)
            passed += !s->done[++next];
        progress_reach((double)(d->count - left + item));
        PetscCall(survey(s, d->first + next, d->first + next, d->inputs.count));
        s->done[next] = 1;
        d->run->worked = PETSC_TRUE;
        PetscCall(timer_poll(&d->run->timer, d->team.comm, 8.0 * (double)s->pair_statistics.size, &pause));
    }
    return PETSC_SUCCESS;
}

static ptrdiff_t count_left(const study *s)
{
    ptrdiff_t left = 0;
    for (ptrdiff_t i = 0; i < s->data.count; i++)
        left += !s->done[i];
    return left;
}

/* Leaves the whole accumulate on every rank. */
static PetscErrorCode work_through(study *s, json_t **skipped)
{
    dataset *d = &s->data;
    run *r = d->run;
    pair_statistics *c = &s->pair_statistics;
    for (double stopping = 0; stopping == 0;) {
        work_queue *queue;
        PetscCall(work_queue_create(&d->team, count_left(s), &queue));
        PetscCall(work_a_while(s, queue, count_left(s)));
        PetscCall(work_queue_destroy(queue));
        const double start = clock_now();
        PetscCallMPI(
            MPI_Allreduce(MPI_IN_PLACE, s->done, (int)d->count, MPI_UNSIGNED_CHAR, MPI_MAX, r->comm));
        PetscCall(comm_sum(r->comm, c->accumulate, c->size));
        json_decref(*skipped);
        PetscCall(dataset_gather_skipped(d, skipped));
        if (count_left(s) == 0)
            return PETSC_SUCCESS;
        run_phase(r, PHASE_WRITE);
        CALL_ON_FIRST(r->comm, save(s, *skipped));
        if (comm_rank(r->comm) > 0)
            memset(c->accumulate, 0, c->size * sizeof(double));
        timer_note_save(&r->timer, start);
        stopping = r->timer.stopping;
        PetscCall(comm_max(r->comm, &stopping, 1));
    }
    run_stop(r);
    return PETSC_SUCCESS;
}

/* A shard keeps its accumulate, for the merge. */
static PetscErrorCode finish(const study *s, const json_t *skipped)
{
    run *r = s->data.run;
    json_object_set_new(r->results, "images",
                        json_integer((json_int_t)(s->data.count - (ptrdiff_t)json_array_size(skipped))));
    if (r->shards > 1)
        PetscCall(save(s, skipped));
    else
        checkpoint_remove(r->out.text, PAIR_CHECKPOINT);
    return report_skipped(r, skipped);
}

static PetscErrorCode conduct(study *s)
{
    dataset *d = &s->data;
    run *r = d->run;
    json_t *skipped = NULL;
    PetscCall(memory_allocate(d->count, &s->done));
    PetscCall(pair_sampler_create(&s->pair_statistics, d, &s->pair_sampler));
    if (s->pair_statistics.streams)
        PetscCall(set_bins(s));
    CALL_ON_FIRST(r->comm, resume(s));
    PetscCallMPI(MPI_Bcast(s->done, (int)d->count, MPI_UNSIGNED_CHAR, 0, r->comm));
    if (run_shows_progress(r))
        progress_begin((double)d->count, "images");
    PetscErrorCode code = work_through(s, &skipped);
    progress_end();
    PetscCall(pair_sampler_destroy(&s->pair_sampler));
    if (!code && count_left(s) == 0)
        code = pair_statistics_conclude(r, &s->pair_statistics, d->model);
    if (!code && count_left(s) == 0)
        code = error_agree(r->comm, comm_rank(r->comm) ? PETSC_SUCCESS : finish(s, skipped));
    json_decref(skipped);
    return code;
}

/* A finished shard goes the usual way, which checks its saved samples. */
static PetscBool is_finished(const run *r)
{
    return (PetscBool)(r->was_done && r->shards == 1 && output_exists(r->out.text, "pairs.csv") &&
                       output_exists(r->out.text, "shares.csv") &&
                       output_exists(r->out.text, "report.html") &&
                       !output_exists(r->out.text, "skipped.csv"));
}

static PetscErrorCode begin(study *s)
{
    dataset *d = &s->data;
    PetscCall(dataset_open(d));
    d->reading.grey = d->model->preset->kind->grey;
    if (d->model->preset->kind == &hevs_kind)
        return pair_statistics_of_patches(d);
    PetscCall(pair_statistics_plan(d, &s->pair_statistics));
    PetscCall(dataset_start(d));
    if (!d->run->claimed)
        return PETSC_SUCCESS;
    int finished = comm_rank(d->run->comm) == 0 && is_finished(d->run);
    PetscCallMPI(MPI_Bcast(&finished, 1, MPI_INT, 0, d->run->comm));
    if (finished)
        return PETSC_SUCCESS;
    CALL_TOGETHER(d->run->comm, pair_statistics_create(d->model, &s->pair_statistics));
    return conduct(s);
}

static PetscErrorCode redundancy(run *r)
{
    study s = {.data = {.run = r, .default_model = "wavelet", .cost = cost, .context = &s.pair_statistics}};
    const PetscErrorCode code = begin(&s);
    if (code && !error_is_shared(code))
        return code;
    pair_statistics_destroy(&s.pair_statistics);
    memory_release(s.done);
    PetscCall(dataset_close(&s.data));
    return code;
}

static PetscErrorCode add_shards(run *r, const json_t *folders, pair_statistics *c, json_t *skipped)
{
    for (size_t i = 0; i < json_array_size(folders); i++) {
        const char *folder = json_string_value(json_array_get(folders, i));
        json_t *state;
        PetscCall(pair_statistics_add_saved(c, folder, &state));
        CHECK_INPUT(state && !strchr(json_text_at(state, "done"), '0'),
                    "%s has lost its samples; repeat its command, which mends that", folder);
        json_array_extend(skipped, json_object_get(state, "skipped_rows"));
        json_decref(state);
    }
    json_object_set_new(r->results, "images",
                        json_integer((json_int_t)(c->images - (ptrdiff_t)json_array_size(skipped))));
    return PETSC_SUCCESS;
}

static PetscErrorCode merge_into(run *r, const json_t *folders, const model *m, pair_statistics *c,
                                 json_t *skipped)
{
    json_t *summary =
        comm_rank(r->comm) ? NULL : json_from(json_string_value(json_array_get(folders, 0)), "summary.json");
    PetscCall(json_share(r->comm, &summary));
    const PetscErrorCode code =
        pair_statistics_parse(json_object_get(json_object_get(summary, "results"), "plan"), c);
    json_decref(summary);
    PetscCall(code);
    CALL_TOGETHER(r->comm, pair_statistics_create(m, c));
    CALL_ON_FIRST(r->comm, add_shards(r, folders, c, skipped));
    PetscCall(comm_sum(r->comm, c->accumulate, c->size));
    PetscCall(pair_statistics_conclude(r, c, m));
    CALL_ON_FIRST(r->comm, report_skipped(r, skipped));
    return PETSC_SUCCESS;
}

static PetscErrorCode merge(run *r, const json_t *folders)
{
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
