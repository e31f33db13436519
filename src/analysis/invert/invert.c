#include "analysis/invert/invert.h"

#include "base/events.h"
#include "partition/memory.h"

static string method_names(const stage *s)
{
    string names = {""};
    for (const inverse_method *method = s->kind->methods; method->name; method++)
        string_add_item(&names, ", ", method->name);
    return names;
}

static const inverse_method *method_named(const stage *s, const char *name)
{
    for (const inverse_method *method = s->kind->methods; name && method->name; method++)
        if (strcmp(name, method->name) == 0)
            return method;
    return NULL;
}

/* Over all ranks. */
static double dense_bytes(const stage *s, const inverse_method *method)
{
    const double values = (double)s->out.global_channel_size;
    return method->per == PER_ENTRY ? method->bytes * values * values : 0;
}

double invert_method_bytes(const stage *s, const inverse_method *method)
{
    if (method->per == PER_ENTRY)
        return dense_bytes(s, method) / comm_planned_size(s->out.comm);
    if (method->per == PER_VECTOR)
        return method->bytes * layout_most(&s->out);
    return method->bytes * layout_most_of_channel(&s->out) +
           (method->per == PER_CHANNEL_AND_POOL ? s->bytes / 2 : 0);
}

/* A dense solve takes hours long before it fills a large machine, so `paper` gives it up at 128 x 128 pixels.
 */
static const inverse_method *paper_method(const stage *s, double room)
{
    const double most = fmin(room / 2, 8 * pow(128, 4));
    if (!s->entry)
        return s->kind->methods;
    const inverse_method *first = method_named(s, s->entry->papers[0]),
                         *second = method_named(s, s->entry->papers[1]);
    if (second && (!first || dense_bytes(s, first) > most))
        return second;
    if (first)
        return first;
    return s->kind->methods;
}

static const inverse_method *choose(const stage *s, const char *name, double room)
{
    if (strcmp(name, "auto") == 0)
        return s->kind->methods;
    if (strcmp(name, "paper") == 0)
        return paper_method(s, room);
    return method_named(s, name);
}

/* A layer's number stands for the stage that ends it. */
static PetscErrorCode choose_one(const model *m, const char *where, const char *name, double room,
                                 inverse_plan *plan)
{
    string stages = {""};
    for (int i = 0; i < m->stages; i++) {
        const stage *s = &m->stage[i];
        if (!s->dataset)
            continue;
        string_add(&stages, "%s%d or %s", stages.text[0] ? ", " : "", s->layer, s->name);
        if (strcmp(where, s->name) != 0 && strcmp(where, string_of("%d", s->layer).text) != 0)
            continue;
        const inverse_method *method = plan->method[i] = choose(s, name, room);
        CHECK_INPUT(method, "%s: layer %d (%s) has no method '%s'; it has %s", ARGUMENT("method"), s->layer,
                    s->name, name, method_names(s).text);
        CHECK_INPUT(dense_bytes(s, method) <= room,
                    "the image is too large for the analytic inverse of layer %d: its dense matrix of %td x "
                    "%td needs "
                    "%s of memory, and %s is free; use %d=series or %d=auto in its place",
                    s->layer, s->out.global_channel_size, s->out.global_channel_size,
                    memory_text(dense_bytes(s, method)).text, memory_text(room).text, s->layer, s->layer);
        return PETSC_SUCCESS;
    }
    REFUSE("%s: there is no layer '%s' here; the layers are %s", ARGUMENT("method"), where, stages.text);
}

PetscErrorCode invert_plan(const model *m, const char *methods, double tolerance, double room,
                           inverse_plan *plan)
{
    *plan = (inverse_plan){.tolerance = tolerance, .max_steps = DEFAULT_MAX_STEPS};
    for (int i = 0; i < m->stages; i++) {
        const stage *s = &m->stage[i];
        CHECK_INPUT(!stage_why_not_invertible(s), "the model %s cannot be inverted at its stage %s: %s",
                    m->preset->name, s->name, stage_why_not_invertible(s));
        plan->method[i] = s->kind->methods;
    }
    string copy = string_of("%s", methods);
    for (char *rest = copy.text, *name; (name = text_next(&rest, '+'));) {
        const char *where = text_next(&name, '=');
        if (name) {
            PetscCall(choose_one(m, where, text_trim(name), room, plan));
            continue;
        }
        CHECK_INPUT(strcmp(where, "auto") == 0 || strcmp(where, "paper") == 0,
                    "%s is '%s'; use auto or paper, or choose by layer, as in paper+3=series",
                    ARGUMENT("method"), where);
        for (int i = 0; i < m->stages; i++)
            plan->method[i] = choose(&m->stage[i], where, room);
    }
    return PETSC_SUCCESS;
}

double invert_bytes(const model *m, const inverse_plan *plan)
{
    double most = 0;
    for (int i = 0; i < m->stages; i++) {
        const PetscBool has_room = (PetscBool)(i == m->stages - 1 && m->stage[i].kind->in_place);
        most = fmax(most, invert_method_bytes(&m->stage[i], plan->method[i]) -
                              (has_room ? model_scratch_bytes(m) : 0));
    }
    return most;
}

/* An error in a stage's input is enlarged by the inverses of all the stages before it. */
static double stage_tolerance(const model *m, int index, double image_tolerance)
{
    const stage *s = &m->stage[index];
    double magnification = 1;
    for (int i = 0; i < index; i++)
        magnification *= m->stage[i].magnification;
    return image_tolerance * s->precision / fmax(magnification, s->least_margin);
}

/* The last stage's solve takes the most memory, and needs nothing that the forward pass worked in. */
static PetscErrorCode make_room(model *m, Vec busy)
{
    memory_discard_work();
    for (int i = 0; i < m->scratch_count; i++) {
        double *values;
        if (m->scratch[i].vector == busy)
            continue;
        PetscCall(VecGetArrayWrite(m->scratch[i].vector, &values));
        memory_discard(values);
        PetscCall(VecRestoreArrayWrite(m->scratch[i].vector, &values));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode invert_run(model *m, const inverse_plan *plan, inversion *state, Vec image)
{
    PetscCall(make_room(m, state->values));
    for (; state->stage >= 0; state->stage--) {
        const int i = state->stage;
        stage *s = &m->stage[i];
        const inverse_request request = {.task = s->name,
                                         .comm = m->comm,
                                         .tolerance = stage_tolerance(m, i, plan->tolerance),
                                         .max_steps = plan->max_steps,
                                         .path_steps = plan->path_steps,
                                         .monitor = state->monitor,
                                         .truth = state->truth ? state->truth[i] : NULL};
        Vec input = state->values;
        if (!s->kind->in_place && i == 0)
            input = image;
        else if (!s->kind->in_place)
            PetscCall(model_scratch(m, &s->in, state->values, &input));
        state->stage_began = MPI_Wtime();
        PetscCall(PetscLogEventBegin(s->event.invert, 0, 0, 0, 0));
        const PetscErrorCode code =
            plan->method[i]->run(s, state->values, &request, input, &state->outcome[i]);
        PetscCall(event_end(s->event.invert));
        PetscCall(code);
        state->seconds[i] += MPI_Wtime() - state->stage_began;
        if (state->outcome[i].reason != STRIATE_CONVERGED)
            return PETSC_SUCCESS;
        state->values = input;
    }
    return VecCopy(state->values, image);
}

PetscErrorCode invert_check_range(Vec image, double brightest, string *why)
{
    const double absurd = 100;
    double peak;
    PetscCall(VecMax(image, NULL, &peak));
    why->text[0] = '\0';
    if (!(peak <= absurd * brightest))
        *why = string_of("no displayable image has this response: its exact inverse is up to %.3g times as "
                         "bright as white",
                         peak);
    return PETSC_SUCCESS;
}

string invert_explain(const model *m, const inverse_plan *plan, const inversion *state)
{
    const stage *s = &m->stage[state->stage];
    const striate_outcome outcome = state->outcome[state->stage];
    if (outcome.reason == STRIATE_NO_IMAGE)
        return string_of(
            "no image has this response: at layer %d (%s) it is stronger than normalization allows "
            "(the spectral radius of diag(abs x) H is not below 1)",
            s->layer, s->name);
    const char *ending = "stopped gaining";
    string remedy = string_of("perhaps no image has this response");
    if (outcome.reason == STRIATE_STEP_LIMIT) {
        ending = "reached its limit";
        remedy = string_of("raise %s or %s", ARGUMENT("max_steps"), ARGUMENT("tolerance"));
    }
    return string_of("layer %d (%s) did not converge: %s %s after %d step%s with a residual of %.2g; %s",
                     s->layer, s->name, plan->method[state->stage]->name, ending, outcome.steps,
                     text_plural(outcome.steps), outcome.residual, remedy.text);
}
