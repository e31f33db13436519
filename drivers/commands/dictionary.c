#include "commands/commands.h"
#include "commands/dictionary/training.h"
#include "commands/shared/hevs_options.h"
#include "run/terminal.h"

static const option own_options[] = {
    {"--atoms", "N", OPTION_WHOLE, NULL, 1, 1e5, 0,
     "in the dictionary (128, or as many as a trained model has)"},
    {"--region", "NAME", OPTION_TEXT, "fovea", 0, 0, 0, "whose nodes give the samples: fovea or periphery"},
    {"--patch", "SIDE", OPTION_WHOLE, NULL, 2, 256, 0, "learn from plain whitened patches of this side"},
    {"--samples", "N", OPTION_WHOLE, NULL, 1, 1e15, 0,
     "to learn from, in all, rounded up to whole batches (200 batches)"},
    {"--batch", "N", OPTION_WHOLE, NULL, 1, 1e8, 0, "samples between two updates (1000, or twice the atoms)"},
    CODING_OPTIONS,
    {"--update", "NAME", OPTION_TEXT, "coordinate", 0, 0, 0, "of the atoms: coordinate, or the paper's dual"},
    {"--sweeps", "N", OPTION_WHOLE, "1", 1, 1e4, 0, "of coordinate descent in each update"},
    {0}};

/* The clock leaves out the judging. */
static PetscErrorCode note_progress(training *t, const code_statistics *batch)
{
    dictionary *d = &t->learner;
    code_statistics f;
    PetscCall(dictionary_evaluate(d, t->samples.held_out, t->samples.held_out_count, &f));
    json_array_append_new(t->history,
                          NUMBERS(NULL, {"batch", (double)d->steps},
                                  {"samples", (double)(d->steps * d->batch)}, {"seconds", t->seconds},
                                  {"training_objective", batch->objective / batch->signals},
                                  {"objective", f.objective / f.signals}, {"active", f.active / f.signals},
                                  {"explained", 1 - f.error / f.energy}, {"violation", f.violation},
                                  {"replaced", (double)d->replaced}));
    progress_detail("objective %.5g", f.objective / f.signals);
    return PETSC_SUCCESS;
}

/* A trained model's dictionary is where learning goes on from. */
static PetscErrorCode start(training *t)
{
    dictionary *d = &t->learner;
    const trained_array *earlier = model_trained(t->samples.data->model, "dictionary");
    PetscCall(dictionary_start(d, &t->samples.source));
    if (earlier) {
        sample_stream_reduce(&t->samples, PetscMin(earlier->rows, d->coder.atoms), earlier->values, d->atom);
        PetscCall(lasso_refresh(d->comm, &d->coder));
    }
    return note_progress(t, &(code_statistics){0});
}

static PetscErrorCode learn(training *t)
{
    dictionary *d = &t->learner;
    run *r = t->samples.data->run;
    const double save_bytes =
        8.0 * (double)d->coder.atoms * (double)(d->coder.atoms + 2 * d->coder.dimension);
    PetscCall(dictionary_create(d));
    PetscCall(training_resume(t));
    r->worked = PETSC_TRUE;
    run_phase(r, PHASE_COMPUTE);
    if (d->steps == 0)
        PetscCall(start(t));
    if (run_shows_progress(r))
        progress_begin((double)t->batches, "batches");
    while (d->steps < t->batches) {
        const double began = clock_now();
        PetscBool due = PETSC_FALSE;
        code_statistics batch;
        progress_reach((double)d->steps);
        PetscCall(sample_stream_reach(&t->samples, d->steps * d->batch));
        PetscCall(dictionary_step(d, &t->samples.source, &batch));
        t->seconds += clock_now() - began;
        if (d->steps % PetscMax(5, t->batches / 20) == 0 || d->steps == t->batches)
            PetscCall(note_progress(t, &batch));
        if (d->steps < t->batches)
            PetscCall(timer_poll(&r->timer, r->comm, save_bytes, &due));
        if (due)
            PetscCall(training_save(t));
        if (r->timer.stopping)
            return run_interrupt(r);
    }
    progress_end();
    return training_write_results(t);
}

static PetscErrorCode plan(dataset *data, training *t)
{
    static const char *const updates[] = {"coordinate", "dual", NULL};
    const coding_choices *choices = data->context;
    const options *o = &data->run->options;
    const trained_array *earlier = model_trained(data->model, "dictionary");
    const ptrdiff_t atoms = option_given(o, "--atoms") ? (ptrdiff_t)option_number(o, "--atoms")
                            : earlier                  ? earlier->rows
                                                       : 128;
    int update;
    PetscCall(option_choice(o, "--update", updates, &update));
    PetscCall(sample_stream_open(data, &t->samples));
    if (earlier)
        PetscCall(hevs_check_dictionary(data->model, t->samples.whole_dimension));
    if (data->no_images && atoms > t->samples.table.rows && comm_rank(data->run->comm) == 0)
        warn(
            "there are more atoms than samples, %td and %td, so many atoms will copy a sample or stay unused",
            atoms, t->samples.table.rows);
    const double batch = option_given(o, "--batch")
                             ? option_number(o, "--batch")
                             : fmin(option_number(o, "--samples"), fmax(1000, 2 * (double)atoms));
    t->batches = option_given(o, "--samples") ? (ptrdiff_t)ceil(option_number(o, "--samples") / batch) : 200;
    t->learner =
        (dictionary){data->run->comm,
                     {atoms, t->samples.dimension, NULL,
                      parameter_of(&data->model->parameters, "code", "beta", 0), .solver = choices->solver},
                     (dictionary_update)update,
                     (int)option_number(o, "--sweeps"),
                     (ptrdiff_t)batch,
                     .draws = {data->reading.seed, 0}};
    /* Training that goes on from a dictionary sees other batches than those that made it. */
    if (earlier)
        t->learner.draws = random_numbered(t->learner.draws, model_fingerprint(data->model, TEXT_HASH_START));
    const double bytes = dictionary_bytes(&t->learner) + sample_stream_bytes(&t->samples);
    PetscCall(dataset_afford(data, bytes));
    if (!data->no_images && !option_given(o, "--dry-run"))
        PetscCall(sample_stream_prepare(&t->samples, t->batches, t->learner.batch));
    return dataset_claim(data, bytes);
}

static PetscErrorCode work(dataset *data)
{
    static training t;
    t.history = json_array();
    PetscErrorCode code = plan(data, &t);
    if (!code && data->run->claimed && !data->run->was_done)
        code = learn(&t);
    if (code && !error_is_shared(code))
        return code;
    dictionary_destroy(&t.learner);
    sample_stream_close(&t.samples);
    json_decref(t.history);
    return code;
}

/* Large patches need a lower cut-off and fewer components before their atoms become Gabors. */
static void add_settings(const options *o, coding_choices *c)
{
    const double side = option_number(o, "--patch");
    if (c->from_table || option_given(o, "--patch"))
        string_add(&c->settings, "retina: {patch: %.0f, nodes: 0}\n", fmax(0, side));
    if (side > 16)
        string_add(&c->settings, "whitening: {cutoff: 0.2, mean_square: 0.01, components: %.0f}\n",
                   0.256 * side * side);
}

static PetscErrorCode train(run *r)
{
    const options *o = &r->options;
    coding_choices c;
    PetscCall(coding_read(r, &c));
    CHECK_INPUT(c.from_table + option_given(o, "--patch") + option_given(o, "--region") <= 1,
                "--region, --patch and --table each say what the samples are; give one");
    add_settings(o, &c);
    dataset d = {
        .run = r, .kind = &hevs_kind, .settings = c.settings.text, .no_images = c.from_table, .context = &c};
    PetscCall(region_preset(o, option_text(o, "--region"), &d.default_model));
    return dataset_run(&d, work);
}

const command dictionary_command = {
    .name = "dictionary",
    .inputs = "INPUT...",
    .summary = "learn a sparse dictionary from HEVS's nodes, plain patches or a table",
    .example = "mpirun -n 8 striate dictionary photos/ --patch 32 --atoms 1024 --samples 1000000",
    .options = own_options,
    .work = train};
