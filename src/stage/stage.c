#include "stage/stage.h"

#include "base/events.h"

PetscErrorCode stage_prepare(stage *s)
{
    PetscCall(event_named(string_of("%s.apply", s->name).text, &s->event.apply));
    PetscCall(event_named(string_of("%s.linearize", s->name).text, &s->event.linearize));
    PetscCall(event_named(string_of("%s.jacobian", s->name).text, &s->event.multiply));
    PetscCall(event_named(string_of("%s.invert", s->name).text, &s->event.invert));
    if (s->kind->prepare)
        PetscCall(s->kind->prepare(s));
    return PETSC_SUCCESS;
}

PetscErrorCode stage_apply(stage *s, Vec in, Vec out)
{
    PetscCall(PetscLogEventBegin(s->event.apply, 0, 0, 0, 0));
    const PetscErrorCode code = s->kind->apply(s, in, out);
    PetscCall(event_end(s->event.apply));
    return code;
}

PetscErrorCode stage_linearize(stage *s, Vec at, Mat *jacobian)
{
    PetscCall(PetscLogEventBegin(s->event.linearize, 0, 0, 0, 0));
    const PetscErrorCode code = s->kind->linearize(s, at, jacobian);
    PetscCall(event_end(s->event.linearize));
    return code;
}

const char *stage_section(const stage *s)
{
    if (s->entry && s->entry->section)
        return s->entry->section;
    return s->name;
}

/* The type's declaration of a parameter that the model's section does not offer; else NULL. */
static const parameter *not_offered(const stage *s, const char *name)
{
    if (!s->entry || parameters_have(s->parameters, stage_section(s), name))
        return NULL;
    return parameter_named(s->entry->type->parameters, name);
}

double stage_parameter_at(const stage *s, const char *name, parameter_place place)
{
    const parameter *hidden = not_offered(s, name);
    if (!hidden)
        return parameter_at(s->parameters, stage_section(s), name, place);
    for (const named_number *fixed = s->entry->fixed; fixed->name; fixed++)
        if (strcmp(fixed->name, name) == 0)
            return fixed->value;
    return hidden->initial[hidden->flags & PARAMETER_SHARED ? 0 : place.channel];
}

double stage_parameter(const stage *s, const char *name, int channel)
{
    return stage_parameter_at(s, name, (parameter_place){channel, EVERY, EVERY});
}

double stage_pixels(const stage *s, const char *name, int channel)
{
    const parameter *what = not_offered(s, name);
    const double width = stage_parameter(s, name, channel);
    if (!what)
        what = parameters_have(s->parameters, stage_section(s), name);
    if (strcmp(what->unit, "degrees") != 0)
        return width;
    return width * parameter_of(s->parameters, "", "ppd", 0);
}

const char *stage_why_not_invertible(const stage *s)
{
    if (!s->why_not_invertible && !s->kind->methods)
        return "it loses information";
    return s->why_not_invertible;
}

PetscErrorCode stage_require_image(const stage *s)
{
    CHECK_INPUT(
        layout_is_image(&s->in),
        "the stage %s (%s) takes an image, but the stage before it gives %s; put it earlier in the list",
        s->name, s->entry->type->name, s->in.groups > 1 ? "a pyramid" : "the planes of a filter bank");
    return PETSC_SUCCESS;
}

kernel_view stage_kernel(const stage *s)
{
    const kernel_bank *bank = s->entry->array;
    if (!bank)
        return (kernel_view){0};
    return (kernel_view){bank->rows, bank->columns, bank->values};
}

PetscErrorCode stage_check_kernel(const stage *s)
{
    const kernel_view kernel = stage_kernel(s);
    CHECK_INPUT(kernel.rows % 2 == 1 && kernel.columns % 2 == 1,
                "the kernel of the stage %s has %td x %td weights; its sides must be odd, so that it has a "
                "centre, and an even one can be padded with zeros",
                s->name, kernel.rows, kernel.columns);
    return PETSC_SUCCESS;
}

PetscErrorCode describe_plane(const layout *shape, int index, striate_plane *plane)
{
    CHECK_INPUT(plane, "the pointer for the plane is NULL");
    CHECK_INPUT(index >= 0 && index < layout_pieces(shape), "there is no plane %d; the planes are 0 to %d",
                index, layout_pieces(shape) - 1);
    const layout_piece piece = layout_piece_at(shape, index);
    const layout_group *group = &shape->group[piece.group];
    *plane = (striate_plane){.name = group->name,
                             .channel = piece.channel,
                             .member = piece.plane,
                             .rows = (PetscInt)group->rows,
                             .columns = (PetscInt)group->columns,
                             .first_row = (PetscInt)group->own.first,
                             .row_count = (PetscInt)group->own.count,
                             .offset = (PetscInt)piece.offset};
    return PETSC_SUCCESS;
}

PetscErrorCode stage_diagonal_preconditioner(stage *s, Mat jacobian, Mat *inverse)
{
    return diagonal_inverse(&s->in, jacobian, inverse);
}

static PetscErrorCode solve_in_closed_form(stage *s, Vec response, const inverse_request *request, Vec input,
                                           striate_outcome *outcome)
{
    (void)request;
    *outcome = (striate_outcome){.reason = STRIATE_CONVERGED};
    return s->kind->undo(s, response, input);
}

const inverse_method closed_form_methods[] = {{.name = "direct", .run = solve_in_closed_form}, {0}};
