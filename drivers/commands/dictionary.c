#include "commands/commands.h"
#include "commands/dictionary/results.h"
#include "commands/shared/hevs_options.h"
#include "run/terminal.h"
#include "sparse/saved_dictionary.h"

static const option own_options[] = {
    {"--atoms", "N", OPTION_WHOLE, NULL, 1, 1e5, 0,
     "the number of atoms (128, or as many as a trained model has)"},
    {"--region", "NAME", OPTION_TEXT, "fovea", 0, 0, 0,
     "the retina whose outputs are the samples: fovea, periphery, ring or wide"},
    {"--patch", "SIDE", OPTION_WHOLE, NULL, 2, 256, 0, "learn from plain whitened patches of this side"},
    {"--samples", "N", OPTION_WHOLE, NULL, 1, 1e15, 0,
     "training samples in all, rounded up to whole batches (200 batches, or enough for every image)"},
    {"--batch", "N", OPTION_WHOLE, NULL, 1, 1e8, 0, "samples between two updates (1000, or twice the atoms)"},
    CODING_OPTIONS,
    {"--update", "NAME", OPTION_TEXT, "coordinate", 0, 0, 0,
     "how atoms are updated: coordinate, or the paper's dual"},
    {"--sweeps", "N", OPTION_WHOLE, "1", 1, 1e4, 0, "sweeps of coordinate descent in each update"},
    {0}};

typedef struct {
    run *run;
    dictionary_training training;
    checkpoint saved;
} learning;

static PetscErrorCode on_step(void *context, const striate_progress *progress, unsigned *actions)
{
    learning *s = context;
    const lasso *coder = &s->training.learner.coder;
    checkpoint_close(&s->saved);
    progress_reach(progress->step);
    progress_detail("objective %.5g", progress->value);
    return run_poll(s->run, s->run->comm,
                    8.0 * (double)coder->atoms * (double)(coder->atoms + 2 * coder->dimension), actions);
}

static PetscErrorCode on_save(void *context, json_t *state, const layout *shape, const double *iterate)
{
    (void)shape;
    (void)iterate;
    learning *s = context;
    saved_dictionary arrays;
    PetscCall(saved_dictionary_gather(&s->training.learner, &arrays));
    const PetscErrorCode code =
        run_save(s->run, run_checkpoint(s->run), json_incref(state), arrays.array, DICTIONARY_ARRAYS);
    saved_dictionary_release(&arrays);
    return code;
}

static PetscErrorCode on_load(void *context, const json_t **state, const layout *shape, double *iterate)
{
    (void)shape;
    (void)iterate;
    learning *s = context;
    PetscCall(run_open_checkpoint(run_checkpoint(s->run), &s->saved));
    *state = s->saved.state;
    if (*state)
        PetscCall(saved_dictionary_restore(&s->saved.file, &s->training.learner));
    return PETSC_SUCCESS;
}

static PetscErrorCode learn(dataset *d, learning *s)
{
    const iteration_monitor monitor = {.context = s, .step = on_step, .save = on_save, .load = on_load};
    striate_outcome outcome;
    s->run->worked = PETSC_TRUE;
    run_phase(s->run, PHASE_COMPUTE);
    if (run_shows_progress(s->run))
        progress_begin((double)s->training.batches, "batches");
    PetscCall(dictionary_training_run(&s->training, &monitor, &outcome));
    if (outcome.reason == STRIATE_INTERRUPTED)
        return run_interrupt(s->run);
    progress_end();
    return dictionary_write_results(d, &s->training);
}

static PetscErrorCode plan(dataset *d, const striate_options *call, dictionary_training *t)
{
    const options *o = &d->run->options;
    const image_source images = dataset_images(d);
    const sample_stream *stream = &t->samples;
    CHECK_INPUT(d->model->preset->kind != &hevs_colour_kind || !(d->no_images || option_given(o, "--grey")),
                "%s learns from images in colour; for --grey and --table use the model hevs",
                d->model->preset->name);
    CHECK_INPUT(!d->no_images || o->input_count == 1, "--table takes one table, not %d", o->input_count);
    PetscCall(dictionary_training_open(d->model, &images, d->no_images ? o->inputs[0] : NULL, call, t));
    d->inputs.fingerprint ^= stream->table.fingerprint;
    if (d->no_images && t->learner.coder.atoms > stream->table.rows)
        warn_once(
            images.comm,
            "there are more atoms than samples, %td and %td, so many atoms will copy a sample or stay unused",
            t->learner.coder.atoms, stream->table.rows);
    /* The model, and two checkpoints of the atoms and their statistics. */
    const double atoms = (double)t->learner.coder.atoms, dimension = (double)t->learner.coder.dimension;
    d->disk.once =
        disk_add(disk_of_arrays(atoms * dimension), disk_of_arrays(atoms * (atoms + 2 * dimension)), 2);
    PetscCall(dataset_afford(d, dictionary_training_bytes(t)));
    if (!option_given(o, "--dry-run")) {
        PetscCall(dictionary_training_prepare(t));
        if (stream->images_reached < stream->training_images)
            warn_once(images.comm,
                      "%td batches reach %td of the %td training images; --samples %td reaches all",
                      t->batches, stream->images_reached, stream->training_images,
                      stream->caches * t->learner.batch);
    }
    return dataset_claim(d, dictionary_training_bytes(t));
}

static PetscErrorCode work(dataset *d)
{
    learning s = {.run = d->run};
    striate_options call = {0};
    options_pass_on(
        &d->run->options,
        (const char *const[]){"--atoms", "--batch", "--samples", "--solver", "--update", "--sweeps", NULL},
        &call);
    PetscErrorCode code = plan(d, &call, &s.training);
    json_decref(call.values);
    if (!code && d->run->claimed && !d->run->was_done)
        code = learn(d, &s);
    if (code && !error_is_shared(code))
        return code;
    checkpoint_close(&s.saved);
    dictionary_training_close(&s.training);
    return code;
}

static PetscErrorCode train(run *r)
{
    const options *o = &r->options;
    coding_choices c;
    PetscCall(coding_read(r, &c));
    CHECK_INPUT(c.from_table + option_given(o, "--patch") + option_given(o, "--region") <= 1,
                "--region, --patch and --table each say what the samples are; give one");
    if (c.from_table || option_given(o, "--patch"))
        string_add(&c.settings, "%s", hevs_plain_settings((int)fmax(0, option_number(o, "--patch"))).text);
    dataset d = {.run = r,
                 .admit = hevs_check_kind,
                 .own_layer = PETSC_TRUE,
                 .settings = c.settings.text,
                 .no_images = c.from_table};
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
