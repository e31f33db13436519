/* With a the adjoint of a stage's output f, a parameter's part of the derivative is a . df/dparameter. A
 * stage that has `differentiate` gives that in closed form. For any other, such as a type that a user
 * registered, only that one stage is applied again under a slightly smaller parameter. */
#include "model/adjoint.h"

#include "kernel/blas.h"
#include "partition/memory.h"

PetscErrorCode trace_record(model *m, Vec image, model_trace *trace)
{
    trace->model = m;
    if (!trace->value[0])
        PetscCall(layout_vector(&m->image, &trace->value[0]));
    PetscCall(VecCopy(image, trace->value[0]));
    for (int i = 0; i < m->stages; i++) {
        stage *s = &m->stage[i];
        CHECK_INPUT(s->kind->linearize, "the model %s has no Jacobian, since its stage %s gives none",
                    m->preset->name, s->name);
        if (!trace->value[i + 1])
            PetscCall(layout_vector(&s->out, &trace->value[i + 1]));
        PetscCall(stage_linearize(s, trace->value[i], &trace->jacobian[i]));
        PetscCall(stage_apply(s, trace->value[i], trace->value[i + 1]));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode trace_release(model_trace *trace)
{
    for (int i = 0; i < MAX_STAGES; i++)
        PetscCall(MatDestroy(&trace->jacobian[i]));
    for (int i = 0; i <= MAX_STAGES; i++)
        PetscCall(VecDestroy(&trace->value[i]));
    return PETSC_SUCCESS;
}

/* A Jacobian holds up to three vectors of its stage's size. */
double trace_bytes(const model *m)
{
    double values = layout_most(&m->image);
    for (int i = 0; i < m->stages; i++)
        values += layout_most(&m->stage[i].out);
    return 8 * (values + 4 * layout_most(model_response_shape(m)));
}

/* Both steps go down. A Gaussian is cut at ceil(4 sigma) samples, so a step up from a round width would add a
 * sample to it. At the low end of a range they go up. */
PetscErrorCode slope_by_differences(const parameter_slopes *slopes, int key, parameter_function *function,
                                    const void *context, double here)
{
    const assignment *a = &slopes->key[key];
    const parameter_place first = {PetscMax(0, a->place.channel), a->place.band, a->place.orientation};
    const double value = parameter_at(slopes->values, a->section->name, a->what->name, first);
    double step = -2e-5, near, far;
    parameters *moved;
    if (value - a->what->low < 1e-4 * fabs(value))
        step = -step;
    PetscCall(memory_allocate(sizeof *moved, &moved));
    *moved = *slopes->values;
    PetscCall(parameters_move(moved, a, step));
    PetscCall(function(context, moved, &near));
    PetscCall(parameters_move(moved, a, step));
    PetscCall(function(context, moved, &far));
    memory_release(moved);
    slopes->slope[key] += (4 * (near - here) - (far - here)) / (2 * step);
    return PETSC_SUCCESS;
}

/* One stage of a trace, with the adjoint of its output. */
typedef struct {
    stage *stage;
    Vec in, out, adjoint;
} stage_step;

/* This rank's part of adjoint . (output under `values` - output as recorded). */
static PetscErrorCode change_of_output(const void *context, const parameters *values, double *number)
{
    const stage_step *step = context;
    stage *s = step->stage;
    const stage recorded = *s;
    const double *change, *adjoint;
    Vec out;
    PetscCall(VecDuplicate(step->out, &out));

    /* The stage keeps its place in the model, from which it may look at the one before. */
    s->parameters = values;
    s->data = NULL;
    PetscErrorCode code = stage_prepare(s);
    if (!code)
        code = stage_apply(s, step->in, out);
    if (s->data)
        s->kind->release(s->data);
    *s = recorded;
    PetscCall(code);
    PetscCall(VecAXPY(out, -1, step->out));
    PetscCall(VecGetArrayRead(out, &change));
    PetscCall(VecGetArrayRead(step->adjoint, &adjoint));
    *number = blas_dot(layout_size(&s->out), change, adjoint);
    PetscCall(VecRestoreArrayRead(step->adjoint, &adjoint));
    PetscCall(VecRestoreArrayRead(out, &change));
    return VecDestroy(&out);
}

/* Any stage may read the top level, or a section that is neither a stage's nor the pooling's. */
static PetscBool is_common(const model *m, const char *section)
{
    if (!section[0])
        return PETSC_TRUE;
    if (strcmp(section, "pooling") == 0 ||
        (m->preset->kind->has_visibility && strcmp(section, "visibility") == 0))
        return PETSC_FALSE;
    for (const stage_entry *entry = m->preset->kind->stages; entry && entry->type; entry++)
        if (strcmp(entry->section ? entry->section : entry->name, section) == 0)
            return PETSC_FALSE;
    return PETSC_TRUE;
}

static PetscErrorCode differentiate(const model *m, const stage_step *step, const parameter_slopes *slopes)
{
    const stage *s = step->stage;
    const PetscBool is_closed = (PetscBool)(s->kind->differentiate != NULL);
    if (is_closed && slopes_wanted(slopes, stage_section(s), NULL))
        PetscCall(s->kind->differentiate(s, step->in, step->adjoint, slopes));
    for (int k = 0; k < slopes->count; k++) {
        const assignment *key = &slopes->key[k];
        const PetscBool is_own =
            (PetscBool)(strcmp(key->section->name, stage_section(s)) == 0 &&
                        (!s->entry || parameter_named(s->entry->type->parameters, key->what->name)));
        if ((is_own && !is_closed) || is_common(m, key->section->name))
            PetscCall(slope_by_differences(slopes, k, change_of_output, step, 0));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode trace_backward(const model_trace *trace, Vec adjoint, const parameter_slopes *slopes,
                              Vec by_image)
{
    model *m = trace->model;
    for (int i = m->stages - 1; i >= 0; i--) {
        Vec earlier = by_image;
        PetscCall(differentiate(m, &(stage_step){&m->stage[i], trace->value[i], trace->value[i + 1], adjoint},
                                slopes));
        if (i > 0)
            PetscCall(model_scratch(m, &m->stage[i].in, adjoint, &earlier));
        if (earlier)
            PetscCall(MatMultTranspose(trace->jacobian[i], adjoint, earlier));
        adjoint = earlier;
    }
    return PETSC_SUCCESS;
}
