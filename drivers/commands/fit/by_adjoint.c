/* The steps of a joint fit. Each step's measurements are saved, and all else follows from them. So a repeated
 * command replays the steps that were done, without running the model. */
#include "analysis/threshold/threshold.h"
#include "commands/fit/joint_fit.h"
#include "commands/fit/methods.h"
#include "model/adjoint.h"
#include "partition/memory.h"
#include "run/comparison.h"
#include "run/terminal.h"

/* How far a parameter's logarithm may move in the first step and in the last. */
static const double FIRST_REACH = 0.5, LAST_REACH = 0.04;

/* The fit ends early after an epoch whose steps add up to less. */
static const double SETTLED = 1e-4;

static PetscErrorCode cost(const dataset *d, const model *m, double *bytes)
{
    const joint_fit *f = d->context;
    const double crop = (double)(f->crop * f->crop), pixels = (double)m->image.global_channel_size;
    const double traces = 2.5 * trace_bytes(m) + 16.0 * layout_most(model_response_shape(m));
    PetscCall(comparison_cost(d, m, bytes));
    if (crop == 0 || crop >= pixels || json_array_size(f->evidence.stimuli) > 0)
        *bytes += traces;
    else
        *bytes += (traces + model_bytes(m)) * crop / pixels;
    return PETSC_SUCCESS;
}

/* A step to parameters that the model refuses, or at which it loses its inverse, is halved and at last given
 * up. `length` is that of the longest parameter's step. */
static PetscErrorCode take_step(joint_fit *f, double reach, double *length)
{
    enum { HALVINGS = 8 };
    surrogate *s = &f->surrogate;
    double before[MAX_VARIABLES];
    PetscBool usable;
    memcpy(before, s->at, sizeof before);
    PetscCall(surrogate_step(s, reach));
    PetscCallMPI(MPI_Bcast(s->at, s->variables, MPI_DOUBLE, 0, f->data.run->comm));
    PetscCall(free_parameters_apply(&f->free, s->at, &usable));
    for (int halving = 0; !usable && halving <= HALVINGS; halving++) {
        for (int k = 0; k < s->variables; k++)
            s->at[k] = halving < HALVINGS ? (s->at[k] + before[k]) / 2 : before[k];
        PetscCall(free_parameters_apply(&f->free, s->at, &usable));
    }
    *length = 0;
    for (int k = 0; k < s->free; k++)
        *length = fmax(*length, fabs(s->at[k] - before[k]));
    return PETSC_SUCCESS;
}

static void record_step(joint_fit *f, double length)
{
    json_array_append_new(f->steps, NUMBERS(NULL, {"step", f->step}, {"epoch", (double)f->step / f->batches},
                                            {"loss", surrogate_loss(&f->surrogate)}, {"length", length}));
    f->step++;
    progress_reach(f->step);
}

static PetscErrorCode measure_start(joint_fit *f)
{
    double gradient[MAX_VARIABLES];
    PetscCall(measurements_take(f, MEASURE_START));
    PetscCall(surrogate_start(&f->surrogate));
    PetscCall(surrogate_gradient(&f->surrogate, gradient));
    for (int k = 0; k < f->free.count; k++)
        json_array_append_new(f->factors,
                              NUMBERS(json_pack("{sO}", "parameter", json_array_get(f->free.names, k)),
                                      {"starting_slope", gradient[k]}));
    NUMBERS(f->data.run->results, {"starting_loss", surrogate_loss(&f->surrogate)});
    record_step(f, NAN);
    return PETSC_SUCCESS;
}

static PetscErrorCode descend(joint_fit *f)
{
    run *r = f->data.run;
    const int steps = f->batches * (int)option_number(&r->options, "--epochs");
    double length = 0, in_epoch = 0;
    if (run_shows_progress(r))
        progress_begin(PetscMax(1, steps) + 1, "steps");
    PetscCall(measure_start(f));
    while (f->step <= steps) {
        PetscCall(take_step(f, FIRST_REACH * pow(LAST_REACH / FIRST_REACH, (double)(f->step - 1) / steps),
                            &length));
        in_epoch += length;
        if (f->step == steps || (f->step % f->batches == 0 && in_epoch < SETTLED))
            break;
        if (f->step % f->batches == 0)
            in_epoch = 0;
        PetscCall(measurements_take(f, MEASURE_BATCH));
        record_step(f, length);
    }
    PetscCall(measurements_take(f, MEASURE_END));
    PetscCall(surrogate_step(&f->surrogate, 0));
    record_step(f, length);
    progress_end();
    run_phase(r, PHASE_WRITE);
    CALL_ON_FIRST(r->comm, joint_results_write(f));
    return PETSC_SUCCESS;
}

/* A stimulus, and a table that names its ppd, would not follow the fitted one. */
static PetscErrorCode check_free_ppd(const joint_fit *f)
{
    int is_fixed = json_array_size(f->evidence.stimuli) > 0;
    for (size_t i = 0; i < json_array_size(f->evidence.tables); i++)
        is_fixed |= json_object_get(json_array_get(f->evidence.tables, i), "ppd") != NULL;
    for (int k = 0; k < f->free.count; k++)
        CHECK_INPUT(!is_fixed || strcmp(f->free.key[k].what->name, "ppd") != 0,
                    "--free: ppd cannot be fitted beside thresholds, or beside a table that has its own ppd; "
                    "fit it to pairs alone");
    return PETSC_SUCCESS;
}

static PetscErrorCode pose(joint_fit *f)
{
    const options *o = &f->data.run->options;
    const double rows = (double)(json_array_size(f->evidence.pairs) + json_array_size(f->evidence.stimuli));
    surrogate *s = &f->surrogate;
    PetscCall(free_parameters_create(f->data.model, f->data.layer, option_text(o, "--free"), &f->free));
    PetscCall(check_free_ppd(f));
    s->free = f->free.count;
    s->shrinkage = option_number(o, "--shrinkage");
    for (int k = 0; k < s->free; k++)
        free_parameter_bounds(&f->free, k, &s->low[k], &s->high[k]);
    f->batches = (int)fmin(8, ceil(rows / 300));
    if (option_given(o, "--batches"))
        f->batches = (int)option_number(o, "--batches");
    return evidence_pose(&f->evidence, s);
}

static PetscErrorCode conduct(dataset *d)
{
    joint_fit *f = d->context;
    run *r = d->run;
    CHECK_INPUT(f->crop == 0 || f->crop >= 32,
                "--crop is %td; give at least 32 pixels, or 0 for whole images", f->crop);
    run_warn_unused(r, (const char *const[]){"--higher-is", NULL});
    if (option_given(&r->options, "--thresholds"))
        PetscCall(threshold_check(d->model, &f->criterion));
    PetscCall(evidence_read(d, &f->evidence));
    PetscCall(pose(f));
    PetscCall(dataset_start(d));
    if (!r->claimed || r->was_done)
        return PETSC_SUCCESS;

    /* The model is now the team's copy. */
    f->free.model = d->model;
    PetscCall(model_copy(d->model, d->team.comm, &f->crop_model));
    const PetscErrorCode code = descend(f);
    if (!code || error_is_shared(code))
        PetscCall(striate_model_destroy(&f->crop_model));
    return code;
}

PetscErrorCode fit_by_adjoint(run *r, const char *settings)
{
    joint_fit f = {.criterion = option_number(&r->options, "--criterion"),
                   .crop = (ptrdiff_t)option_number(&r->options, "--crop"),
                   .steps = json_array(),
                   .factors = json_array()};
    f.data = (dataset){.run = r,
                       .admit = pooling_check,
                       .settings = settings,
                       .no_images = PETSC_TRUE,
                       .cost = cost,
                       .context = &f};
    const PetscErrorCode code = dataset_run(&f.data, conduct);
    memory_release(f.surrogate.rows);
    memory_release(f.surrogate.judgements);
    free_parameters_destroy(&f.free);
    evidence_release(&f.evidence);
    json_decref(f.steps);
    json_decref(f.factors);
    return code;
}
