/* The trials on one image. */
#include "analysis/quality/fidelity.h"
#include "commands/invert/study.h"
#include "io/image/encoding.h"
#include "run/terminal.h"

typedef struct {
    task *task;
    const study *study;
    solve solve;
    int number; /* of the trial at hand */
    const trial *trial;
    string label, failure;
    Vec back, truth[MAX_STAGES];
    double brightest; /* the most light that the input can have had; infinite if that is not known */
    json_t *row;
} experiment;

static PetscErrorCode keep_truth(void *context, stage *s, Vec values)
{
    experiment *e = context;
    Vec *truth = &e->truth[s - e->task->model->stage];
    if (!*truth)
        PetscCall(layout_vector(&s->in, truth));
    return VecCopy(values, *truth);
}

/* A study of methods compares each step with the true input of its stage. */
static PetscBool compares_methods(const experiment *e)
{
    return (PetscBool)(strcmp(option_text(&e->task->run->options, "--method"), "auto") != 0);
}

static PetscBool is_coded(const experiment *e)
{
    return (PetscBool)(e->trial->damage.kind == DEGRADE_QUANTIZE && e->trial->damage.level > 0);
}

static PetscErrorCode make_response(experiment *e)
{
    task *t = e->task;
    model *m = t->model;
    const input_image *in = &t->input_image;
    const int exact = e->trial->decoder == DECODER_EXACT, resumed = exact && solve_is_under_way(&e->solve);
    const int with_truth = exact && compares_methods(e) && !in->is_response;
    if (with_truth && !e->truth[0])
        PetscCall(
            model_respond(m, in->image, &(model_visitor){.before = keep_truth, .context = e}, in->response));
    if (with_truth)
        e->solve.truth = e->truth;
    else
        e->solve.truth = NULL;
    if (resumed)
        return PETSC_SUCCESS;
    if (in->is_response && e->number > 0)
        PetscCall(responses_read(m, t->name.text, in->response));
    if (!in->is_response) {
        double seconds;
        PetscCall(task_respond(t, (PetscBool)(e->number == 0 && !solve_is_under_way(&e->solve)), &seconds));
        json_object_set_new(e->solve.notes, "seconds_forward", json_real(seconds));
    }
    PetscCall(degrade(
        e->trial->damage,
        degradation_draws(e->trial->damage, t->data->reading.seed, "input", t->data->first + t->number),
        model_response_shape(m), in->response));
    if (is_coded(e))
        PetscCall(coding_add_rate(t, e->trial->damage.level, e->solve.notes));
    return PETSC_SUCCESS;
}

static PetscErrorCode decode_exactly(experiment *e)
{
    task *t = e->task;
    const inversion *v = &e->solve.inversion;
    inverse_plan plan;
    PetscCall(trial_plan(t->data, t->model, e->trial, &plan));
    PetscCall(solve_run(&e->solve, &plan, e->back));
    if (t->unfinished)
        return PETSC_SUCCESS;
    for (int i = t->model->stages - 1; i >= PetscMax(0, v->stage); i--)
        task_add_row(t, "stages",
                     json_pack("{so ss ss ss si so sf}", "trial", json_text(e->label.text), "stage",
                               t->model->stage[i].name, "solver", plan.method[i]->name, "outcome",
                               outcome_name(v->outcome[i].reason), "steps", v->outcome[i].steps, "residual",
                               json_finite(v->outcome[i].residual), "seconds", v->seconds[i]));
    json_object_set_new(e->row, "method", json_text(e->trial->method));
    if (v->stage >= 0) {
        json_object_set_new(e->row, "outcome", json_string(outcome_name(v->outcome[v->stage].reason)));
        e->failure = invert_explain(t->model, &plan, v);
        return PETSC_SUCCESS;
    }
    PetscCall(invert_check_range(e->back, e->brightest, &e->failure));
    if (e->failure.text[0])
        json_object_set_new(e->row, "outcome", json_string("out of range"));
    return PETSC_SUCCESS;
}

static void note_fit(experiment *e, decoding_result result)
{
    const striate_outcome outcome = result.outcome;
    json_object_set_new(e->row, "steps", json_integer(outcome.steps));
    if (!isnan(result.regression_share))
        json_object_set_new(e->row, "regression_share", json_real(result.regression_share));
    if (outcome.reason == STRIATE_CONVERGED || outcome.reason == STRIATE_INTERRUPTED)
        return;
    json_object_set_new(e->row, "outcome", json_string(outcome_name(outcome.reason)));
    if (outcome.reason == STRIATE_DIVERGED) {
        e->failure =
            string_of("the regularized inverse did not converge; lower the degradation, or raise --prior");
        return;
    }
    const string explanation =
        string_of("it did not converge in %d steps, and the image is the best so far; raise --fit-steps",
                  outcome.steps);
    json_object_set_new(e->row, "explanation", json_string(explanation.text));
    task_warn(e->task, string_of("%s: %s", e->label.text, explanation.text).text);
}

/* The time leaves out the training of a regression. */
static PetscErrorCode decode_inexactly(experiment *e, double *seconds)
{
    task *t = e->task;
    study *s = t->data->context;
    const options *o = &t->run->options;
    const int is_fit = e->trial->decoder == DECODER_REGULARIZED;
    const decoding how = {.decoder = e->trial->decoder,
                          .damage = e->trial->damage,
                          .may_be_edited = t->input_image.is_response,
                          .brightest = e->brightest,
                          .prior_weight = option_number(o, "--prior"),
                          .max_steps = (int)option_number(o, "--fit-steps"),
                          .monitor = is_fit ? solve_monitor_whole(&e->solve) : NULL,
                          .has_own_training = option_given(o, "--train"),
                          .training = study_training(t),
                          .regression = &s->trained[e->trial->condition][t->model->image.channels > 1]};
    const double start = clock_now();
    decoding_result result;
    const PetscErrorCode code = decode_response(t->model, &how, t->input_image.response, e->back, &result);
    *seconds = clock_now() - start - result.training_seconds;
    for (size_t i = 0; i < json_array_size(how.training.skipped) && comm_rank(t->model->comm) == 0; i++)
        warn("not trained on: %s", json_string_value(json_array_get(how.training.skipped, i)));
    json_decref(how.training.skipped);
    PetscCall(code);
    if (is_fit) {
        solve_end_whole(&e->solve, result.outcome);
        *seconds = solve_seconds(&e->solve) - result.training_seconds;
        note_fit(e, result);
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode decode(experiment *e)
{
    double seconds;
    if (e->trial->decoder == DECODER_EXACT) {
        PetscCall(decode_exactly(e));
        seconds = solve_seconds(&e->solve);
    } else {
        PetscCall(decode_inexactly(e, &seconds));
    }
    json_object_set_new(e->row, "seconds_inverse", json_real(seconds));
    return PETSC_SUCCESS;
}

/* A white picture would otherwise pass for a fault in writing it. */
static PetscErrorCode warn_if_washed_out(const experiment *e)
{
    task *t = e->task;
    double share;
    PetscCall(fidelity_washed_out(&t->model->image, t->input_image.image, e->back, &share));
    if (share > 0.5)
        task_warn(t,
                  string_of("%s: the decoder lost the image's brightness, and %.0f%% of the reconstruction "
                            "is clipped to white",
                            e->label.text, 100 * share)
                      .text);
    return PETSC_SUCCESS;
}

static PetscErrorCode compare_with_image(experiment *e)
{
    const options *o = &e->task->run->options;
    const double tolerance = option_number(o, "--tolerance");
    fidelity f;
    PetscCall(fidelity_of(&e->task->model->image, e->task->input_image.image, e->back, &f));
    json_object_update_new(e->row, json_pack("{so so so so}", "max_error", json_finite(f.max_error), "rmse",
                                             json_finite(f.rmse), "psnr", json_finite(f.psnr), "ssim",
                                             json_finite(f.ssim)));
    if (is_coded(e))
        PetscCall(coding_add_distance(e->task, e->back, e->row));
    if (e->trial->damage.kind != DEGRADE_NOTHING)
        PetscCall(warn_if_washed_out(e));
    /* A fixed number of Runge-Kutta steps asks for an effort, not for an error. */
    if (f.max_error <= tolerance || e->trial->decoder != DECODER_EXACT ||
        e->trial->damage.kind != DEGRADE_NOTHING ||
        (option_given(o, "--rk-steps") && !option_given(o, "--tolerance")))
        return PETSC_SUCCESS;
    json_object_set_new(e->row, "outcome", json_string("above tolerance"));
    e->failure = string_of(
        "the inverse did not converge to the tolerance of %g: its largest error is %.2g; raise --tolerance",
        tolerance, f.max_error);
    return PETSC_SUCCESS;
}

/* A pyramid has more coefficients than its image has pixels, so an edited response may invert without being
 * any image's. The answer's own response shows it. */
static PetscErrorCode compare_with_response(experiment *e)
{
    task *t = e->task;
    const double telling = fmax(1e-6, 100 * option_number(&t->run->options, "--tolerance"));
    double error;
    Vec again;
    PetscCall(layout_vector(model_response_shape(t->model), &again));
    PetscCall(model_respond(t->model, e->back, NULL, again));
    PetscCall(responses_read(t->model, t->name.text, t->input_image.response));
    PetscCall(vector_largest_difference(again, t->input_image.response, &error));
    json_object_set_new(e->row, "response_error", json_finite(error));
    if (error > telling && e->trial->decoder == DECODER_EXACT && e->trial->damage.kind == DEGRADE_NOTHING)
        task_warn(
            t,
            string_of("no image has exactly this response: the reconstruction's own differs from it by up to "
                      "%.2g, and --decoder regularized may do better",
                      error)
                .text);
    return VecDestroy(&again);
}

static PetscErrorCode picture_reconstruction(const experiment *e, const char *name)
{
    task *t = e->task;
    const layout *shape = &t->model->image;
    const double psnr = json_number_at(e->row, "psnr");
    string which = {""};
    if (e->study->count > 1 || e->trial->damage.kind != DEGRADE_NOTHING)
        which = string_of(" (%s)", e->label.text);
    string caption = string_of("Reconstruction%s", which.text);
    if (psnr < 100)
        string_add(&caption, ": %.1f dB", psnr);
    PetscCall(preview_light(task_album(t, "reconstructions"), name, caption.text, shape, e->back));
    if (t->input_image.is_response)
        return PETSC_SUCCESS;
    return preview_difference(task_album(t, "errors"), string_of("error-%d", e->number + 1).text,
                              string_of("Error in linear light%s", which.text).text, shape,
                              t->input_image.image, e->back);
}

static PetscErrorCode write_reconstruction(experiment *e)
{
    task *t = e->task;
    const layout *shape = &t->model->image;
    const string name =
        e->number ? string_of("reconstruction-%d", e->number + 1) : string_of("reconstruction");
    array_file f;
    const phase before = run_phase(t->run, PHASE_WRITE);
    PetscCall(task_create_file(t, string_of("%s.h5", name.text).text, "reconstruction", &f));
    PetscCall(array_file_finish(&f, array_file_put_vector(&f, "image", shape, e->back)));
    PetscCall(task_write_png(t, shape, e->back, t->input_image.source, string_of("%s.png", name.text).text));
    if (t->keeps_files)
        json_object_set_new(e->row, "file", json_string(string_of("%s.png", name.text).text));
    if (task_is_pictured(t))
        PetscCall(picture_reconstruction(e, name.text));
    run_phase(t->run, before);
    return PETSC_SUCCESS;
}

/* That a degraded response has no exact inverse is a finding, as long as another decoder was asked for. */
static void note_failure(const experiment *e)
{
    const study *s = e->study;
    const int finding = e->trial->damage.kind != DEGRADE_NOTHING && e->trial->decoder == DECODER_EXACT;
    string words = string_of(s->count > 1 ? "%s: " : "%.0s", e->label.text);
    string_add(&words, "%s", e->failure.text);
    json_object_set_new(e->row, "explanation", json_text(e->failure.text));
    if (finding && (s->uses[DECODER_LINEAR] || s->uses[DECODER_KERNEL] || s->uses[DECODER_REGULARIZED] ||
                    s->uses[DECODER_LAYERWISE]))
        return;
    if (finding || e->task->input_image.is_response)
        string_add(&words, "; --decoder regularized finds the image that fits it best");
    if (!json_object_get(e->solve.notes, "failure"))
        json_object_set_new(e->solve.notes, "failure", json_text(words.text));
}

static PetscErrorCode run_trial(experiment *e)
{
    task *t = e->task;
    const degradation damage = e->trial->damage;
    e->label = trial_label(e->trial);
    e->failure.text[0] = '\0';
    e->solve.label = e->label.text;
    e->solve.records_steps = (PetscBool)(task_is_pictured(t) || compares_methods(e));
    json_decref(e->row);
    e->row = json_pack("{so ss ss so ss}", "trial", json_text(e->label.text), "decoder",
                       decoder_name(e->trial->decoder).text, "degradation", degradation_name(damage.kind),
                       "level", json_finite(damage.kind ? damage.level : NAN), "outcome", "done");
    PetscCall(make_response(e));
    PetscCall(decode(e));
    if (t->unfinished)
        return PETSC_SUCCESS;
    json_object_set(e->row, "seconds_forward", json_object_get(e->solve.notes, "seconds_forward"));
    if (is_coded(e))
        json_object_set(e->row, "bits_per_pixel", json_object_get(e->solve.notes, "bits_per_pixel"));
    if (!e->failure.text[0]) {
        if (t->input_image.is_response)
            PetscCall(compare_with_response(e));
        else
            PetscCall(compare_with_image(e));
        PetscCall(write_reconstruction(e));
    }
    if (e->failure.text[0])
        note_failure(e);
    task_add_row(t, "images", json_incref(e->row));
    json_object_set_new(e->solve.notes, "trial", json_integer(e->number + 1));
    if (e->number + 1 < e->study->count)
        return solve_pause(&e->solve);
    return PETSC_SUCCESS;
}

/* White, or more in an image that goes beyond it. A saved response tells it only if its image had whole
 * numbers. */
static PetscErrorCode find_brightest(const input_image *in, double *brightest)
{
    const encoding curve = encoding_named(json_text_at(in->source, "encoding"));
    const double bits = json_number_at(in->source, "bits");
    *brightest = INFINITY;
    if (!in->is_response)
        PetscCall(VecMax(in->image, NULL, brightest));
    else if (bits <= 16 && encoding_is_plain(curve) && !json_object_get(in->source, "colour"))
        *brightest = encoding_to_light(curve, (exp2(bits) - 1) / json_number_at(in->source, "white"));
    *brightest = fmax(1, *brightest);
    return PETSC_SUCCESS;
}

PetscErrorCode study_image(task *t)
{
    experiment e = {.task = t, .study = t->data->context};
    PetscCall(layout_vector(&t->model->image, &e.back));
    PetscCall(find_brightest(&t->input_image, &e.brightest));
    PetscErrorCode code = solve_open(t, &e.solve);
    e.number = (int)json_integer_value(json_object_get(e.solve.notes, "trial"));
    for (; !code && !t->unfinished && e.number < e.study->count; e.number++) {
        e.trial = &e.study->trial[e.number];
        code = run_trial(&e);
    }
    t->failure = string_of("%s", json_text_at(e.solve.notes, "failure"));
    solve_close(&e.solve);
    json_decref(e.row);
    for (int i = 0; i < MAX_STAGES; i++)
        PetscCall(VecDestroy(&e.truth[i]));
    PetscCall(VecDestroy(&e.back));
    return code;
}
