/* From options to trials. */
#include "commands/invert/study.h"

#include "analysis/invert/layerwise.h"
#include "analysis/invert/regularized.h"
#include "analysis/quality/fidelity.h"
#include "partition/memory.h"

string decoder_name(decoder d)
{
    return text_word_at(DECODER_WORDS, d);
}

string trial_label(const trial *t)
{
    string label = {""};
    if (t->damage.kind != DEGRADE_NOTHING)
        label = string_of("%s %g, ", degradation_name(t->damage.kind), t->damage.level);
    string_add(&label, "%s",
               t->decoder == DECODER_EXACT && !label.text[0] ? t->method : decoder_name(t->decoder).text);
    if (t->decoder == DECODER_EXACT && t->damage.kind != DEGRADE_NOTHING && strcmp(t->method, "auto") != 0)
        string_add(&label, " by %s", t->method);
    return label;
}

static PetscErrorCode read_decoders(const char *text, PetscBool uses[DECODERS])
{
    string copy = string_of("%s", text);
    for (char *rest = copy.text, *name; (name = text_next(&rest, ','));) {
        int known = 0;
        for (int d = 0; d < DECODERS; d++)
            if (strcmp(name, decoder_name((decoder)d).text) == 0 || strcmp(name, "all") == 0) {
                uses[d] = PETSC_TRUE;
                known = 1;
            }
        CHECK_INPUT(known, "--decoder has '%s'; use exact, layerwise, regularized, linear, kernel or all",
                    name);
    }
    return PETSC_SUCCESS;
}

static int list_conditions(const options *o, degradation conditions[MAX_CONDITIONS])
{
    int total = 0;
    for (int kind = DEGRADE_NOTHING + 1; kind < DEGRADATIONS; kind++) {
        double levels[OPTION_LIST_LIMIT];
        const int count =
            option_list(o, string_of("--%s", degradation_name((degradation_kind)kind)).text, levels);
        for (int i = 0; i < count; i++)
            conditions[total++] = (degradation){(degradation_kind)kind, levels[i]};
    }
    if (total == 0)
        conditions[total++] = (degradation){DEGRADE_NOTHING, 0};
    return total;
}

static void add_trials(const options *o, degradation damage, int condition, study *s)
{
    string methods = string_of("%s", option_text(o, "--method"));
    for (char *rest = methods.text, *name; s->uses[DECODER_EXACT] && (name = text_next(&rest, ','));) {
        s->trial[s->count] = (trial){damage, condition, DECODER_EXACT, ""};
        snprintf(s->trial[s->count++].method, sizeof s->trial->method, "%s", name);
    }
    for (int d = DECODER_EXACT + 1; d < DECODER_LAYERWISE; d++)
        if (s->uses[d])
            s->trial[s->count++] = (trial){damage, condition, (decoder)d, ""};
}

/* Files and checkpoints go by a trial's number. The layerwise trials come after all others, which thus have
 * the same numbers under `--decoder all` in every release. */
PetscErrorCode study_create(const options *o, study *s)
{
    degradation conditions[MAX_CONDITIONS];
    const int count = list_conditions(o, conditions);
    size_t per_condition = DECODERS;
    for (const char *c = option_text(o, "--method"); *c; c++)
        per_condition += *c == ',';
    PetscCall(read_decoders(option_text(o, "--decoder"), s->uses));
    PetscCall(memory_allocate(per_condition * count * sizeof *s->trial, &s->trial));
    for (int k = 0; k < count; k++)
        add_trials(o, conditions[k], k, s);
    for (int k = 0; s->uses[DECODER_LAYERWISE] && k < count; k++)
        s->trial[s->count++] = (trial){conditions[k], k, DECODER_LAYERWISE, ""};
    return PETSC_SUCCESS;
}

void study_destroy(study *s)
{
    for (int i = 0; i < MAX_CONDITIONS * 2; i++)
        regression_destroy(s->trained[i / 2][i % 2]);
    inputs_release(&s->training);
    memory_release(s->trial);
}

PetscErrorCode trial_plan(const dataset *d, const model *m, const trial *t, inverse_plan *plan)
{
    const options *o = &d->run->options;
    PetscCall(invert_plan(m, t->method, option_number(o, "--tolerance"),
                          d->room.rank_bytes * comm_planned_size(m->comm), plan));
    plan->max_steps = (int)option_number(o, "--max-steps");
    plan->path_steps = (int)fmax(0, option_number(o, "--rk-steps"));
    return PETSC_SUCCESS;
}

PetscErrorCode study_cost(const dataset *d, const model *m, double *bytes)
{
    const study *s = d->context;
    const layout *out = model_response_shape(m);
    const double image = 8.0 * layout_most(&m->image);
    double most = 0;
    if (option_given(&d->run->options, "--quantize"))
        PetscCall(coding_cost(d, m, &most));
    if (s->uses[DECODER_LAYERWISE] || s->uses[DECODER_REGULARIZED])
        PetscCall(layerwise_check(m));
    for (const trial *t = s->trial; t < s->trial + s->count; t++) {
        if (t->decoder == DECODER_LAYERWISE)
            most = fmax(most, layerwise_bytes(m, t->damage));
        if (t->decoder == DECODER_REGULARIZED)
            most = fmax(most, regularized_bytes(m, t->damage));
    }
    const PetscBool kernel = study_trains_kernel(s, &d->run->options);
    const double training =
        regression_bytes(&m->image, out, (ptrdiff_t)option_number(&d->run->options, "--patches"), kernel);
    if (s->uses[DECODER_LINEAR] || kernel)
        most += training;
    else if (s->uses[DECODER_REGULARIZED] && regularized_may_want_regression(m))
        most = fmax(most, training + image);
    for (const trial *t = s->trial; t < s->trial + s->count && t->condition == 0; t++) {
        inverse_plan plan;
        if (t->decoder != DECODER_EXACT)
            continue;
        PetscCall(trial_plan(d, m, t, &plan));
        const double truth = strcmp(option_text(&d->run->options, "--method"), "auto") != 0;
        most = fmax(most, invert_bytes(m, &plan) + truth * (m->stages * image + 8.0 * layout_most(out)));
    }
    *bytes =
        fmax(most, fidelity_bytes(&m->image)) + (option_given(&d->run->options, "--keep") ? 2 : 1) * image;
    return PETSC_SUCCESS;
}
