/* Stage types that a program defines through the public interface. */
#include "partition/memory.h"
#include "stage/newton.h"
#include "stage/registry.h"

#include <ctype.h>
#include <striate/stage.h>

enum { MAX_USER_PARAMETERS = 32 };

/* The public handle points at the first member. */
typedef struct {
    stage_type type;
    stage_kind kind;
    inverse_method methods[2];
    parameter parameters[MAX_USER_PARAMETERS + 1];
    int parameter_count;
    string fitted;
    void *context;
    striate_stage_function *apply;
    striate_stage_product *multiply, *multiply_transposed;
    striate_stage_inverse *invert;
} user_type;

static const user_type *type_of(const stage *s)
{
    return (const user_type *)s->entry->type;
}

static PetscErrorCode apply(stage *s, Vec in, Vec out)
{
    return type_of(s)->apply(s, in, out);
}

typedef struct {
    stage *stage;
    Vec at;
} user_jacobian;

static PetscErrorCode multiply(Mat jacobian, Vec in, Vec out)
{
    user_jacobian *j;
    PetscCall(MatShellGetContext(jacobian, &j));
    return type_of(j->stage)->multiply(j->stage, j->at, in, out);
}

static PetscErrorCode multiply_transposed(Mat jacobian, Vec in, Vec out)
{
    user_jacobian *j;
    PetscCall(MatShellGetContext(jacobian, &j));
    return type_of(j->stage)->multiply_transposed(j->stage, j->at, in, out);
}

static PetscErrorCode destroy_jacobian(Mat jacobian)
{
    user_jacobian *j;
    PetscCall(MatShellGetContext(jacobian, &j));
    PetscCall(VecDestroy(&j->at));
    memory_release(j);
    return PETSC_SUCCESS;
}

/* The Jacobian keeps a copy of its point, since the model's own vectors are used again. */
static PetscErrorCode linearize(stage *s, Vec at, Mat *jacobian)
{
    const PetscInt own = (PetscInt)layout_size(&s->in), all = (PetscInt)layout_global_size(&s->in);
    user_jacobian *j;
    if (!*jacobian) {
        PetscCall(memory_allocate(sizeof *j, &j));
        j->stage = s;
        PetscCall(layout_vector(&s->in, &j->at));
        PetscCall(MatCreateShell(s->in.comm, own, own, all, all, j, jacobian));
        PetscCall(MatShellSetOperation(*jacobian, MATOP_MULT, (void (*)(void))multiply));
        PetscCall(MatShellSetOperation(*jacobian, MATOP_MULT_TRANSPOSE, (void (*)(void))multiply_transposed));
        PetscCall(MatShellSetOperation(*jacobian, MATOP_DESTROY, (void (*)(void))destroy_jacobian));
    }
    PetscCall(MatShellGetContext(*jacobian, &j));
    return VecCopy(at, j->at);
}

/* Nothing is known of the Jacobian's structure, so the identity stands in for its inverse. */
static PetscErrorCode precondition(stage *s, Mat jacobian, Mat *approximate_inverse)
{
    (void)jacobian;
    double *entries;
    *approximate_inverse = NULL;
    PetscCall(diagonal_entries(&s->in, approximate_inverse, &entries));
    for (ptrdiff_t i = 0; i < layout_size(&s->in); i++)
        entries[i] = 1;
    return PETSC_SUCCESS;
}

static PetscErrorCode invert_directly(stage *s, Vec response, const inverse_request *request, Vec input,
                                      striate_outcome *outcome)
{
    *outcome = (striate_outcome){.reason = STRIATE_CONVERGED};
    PetscCall(type_of(s)->invert(s, response, request->tolerance, input, outcome));
    CHECK_INPUT(outcome->reason >= STRIATE_CONVERGED && outcome->reason <= STRIATE_STALLED,
                "the inverse of the stage %s gave the unknown reason %d", s->name, (int)outcome->reason);
    return PETSC_SUCCESS;
}

static PetscErrorCode invert_by_newton(stage *s, Vec response, const inverse_request *request, Vec input,
                                       striate_outcome *outcome)
{
    PetscCall(VecZeroEntries(input));
    return newton_invert(s, response, request, input, outcome);
}

/* Nor is it known how errors pass through the inverse, so there is a margin on both sides. */
static PetscErrorCode declare(stage *s)
{
    s->kind = &type_of(s)->kind;
    s->precision = 1e-3;
    s->magnification = 100;
    if (!s->kind->methods)
        s->why_not_invertible = "its type has neither an inverse nor a Jacobian";
    return PETSC_SUCCESS;
}

PetscErrorCode striate_stage_type_create(const char *name, const char *help, striate_stage_function *function,
                                         void *context, striate_stage_type **type)
{
    user_type *u;
    CHECK_RESULT(type);
    *type = NULL;
    CHECK_INPUT(stage_name_is_valid(name),
                "a stage type's name is a letter and then up to %d letters, digits, _ and -",
                STAGE_NAME_SIZE - 2);
    CHECK_INPUT(function, "the stage type %s needs a function", name);
    PetscCall(memory_allocate(sizeof *u, &u));
    u->type = (stage_type){.name = strdup(name),
                           .help = strdup(help ? help : ""),
                           .parameters = u->parameters,
                           .lacks_jacobian = PETSC_TRUE,
                           .declare = declare};
    u->kind.apply = apply;
    u->apply = function;
    u->context = context;
    *type = &u->type;
    return PETSC_SUCCESS;
}

PetscErrorCode striate_stage_type_add_parameter(striate_stage_type *type, const char *name, double initial,
                                                double low, double high, const char *help)
{
    user_type *u = (user_type *)type;
    CHECK_INPUT(type, "the stage type is NULL");
    CHECK_INPUT(
        stage_name_is_valid(name) && text_word_index("type|name", name) < 0,
        "a parameter's name is a letter and then letters, digits, _ and -, and is neither type nor name");
    for (const char *c = name; *c; c++)
        CHECK_INPUT(!isupper((unsigned char)*c), "the parameter %s needs a name in lower case", name);
    CHECK_INPUT(!parameter_named(u->parameters, name), "the stage type %s has a parameter %s already",
                type->name, name);
    CHECK_INPUT(u->parameter_count < MAX_USER_PARAMETERS, "a stage type has at most %d parameters",
                MAX_USER_PARAMETERS);
    CHECK_INPUT(isfinite(initial) && low <= initial && initial <= high,
                "the initial value of %s, %g, is not from %g to %g", name, initial, low, high);
    u->parameters[u->parameter_count++] = (parameter){.name = strdup(name),
                                                      .unit = "",
                                                      .initial = {initial, initial, initial},
                                                      .low = low,
                                                      .high = high,
                                                      .help = strdup(help ? help : "")};

    /* A fit finds factors, which cannot move a parameter from zero. */
    if (initial != 0) {
        string_add_item(&u->fitted, ",", name);
        type->fitted = u->fitted.text;
    }
    return PETSC_SUCCESS;
}

PetscErrorCode striate_stage_type_set_jacobian(striate_stage_type *type, striate_stage_product *product,
                                               striate_stage_product *transposed_product)
{
    user_type *u = (user_type *)type;
    CHECK_INPUT(type && product && transposed_product, "a Jacobian needs a stage type and both products");
    u->multiply = product;
    u->multiply_transposed = transposed_product;
    u->kind.linearize = linearize;
    u->kind.precondition = precondition;
    type->lacks_jacobian = PETSC_FALSE;
    return PETSC_SUCCESS;
}

PetscErrorCode striate_stage_type_set_inverse(striate_stage_type *type, striate_stage_inverse *invert)
{
    CHECK_INPUT(type && invert, "an inverse needs a stage type and a function");
    ((user_type *)type)->invert = invert;
    return PETSC_SUCCESS;
}

PetscErrorCode striate_stage_type_destroy(striate_stage_type **type)
{
    if (!type || !*type)
        return PETSC_SUCCESS;
    user_type *u = (user_type *)*type;
    for (int i = 0; i < u->parameter_count; i++) {
        free((void *)u->parameters[i].name);
        free((void *)u->parameters[i].help);
    }
    free((void *)u->type.name);
    free((void *)u->type.help);
    memory_release(u);
    *type = NULL;
    return PETSC_SUCCESS;
}

PetscErrorCode striate_stage_type_register(striate_stage_type **type)
{
    CHECK_INPUT(type && *type, "the stage type is NULL");
    user_type *u = (user_type *)*type;
    if (u->invert)
        u->methods[0] = (inverse_method){.name = "direct", .run = invert_directly};
    else if (u->multiply)
        u->methods[0] = (inverse_method){"newton-krylov", invert_by_newton, 300, PER_VECTOR};
    if (u->methods[0].name)
        u->kind.methods = u->methods;
    const PetscErrorCode code = stage_type_register(*type);
    if (code)
        PetscCall(striate_stage_type_destroy(type));
    *type = NULL;
    return code;
}

PetscErrorCode striate_stage_context(const striate_stage *s, void **context)
{
    CHECK_RESULT(context);
    *context = type_of(s)->context;
    return PETSC_SUCCESS;
}

PetscErrorCode striate_stage_get(const striate_stage *s, const char *name, int channel, double *value)
{
    CHECK_RESULT(value);
    CHECK_INPUT(name && parameter_named(type_of(s)->parameters, name),
                "the stage type %s has no parameter '%s'", s->entry->type->name, name ? name : "");
    CHECK_INPUT(channel >= 0 && channel < 3, "there is no channel %d; channels are 0 to 2", channel);
    *value = stage_parameter(s, name, channel);
    return PETSC_SUCCESS;
}

PetscErrorCode striate_stage_pixels_per_degree(const striate_stage *s, double *value)
{
    CHECK_RESULT(value);
    *value = parameter_of(s->parameters, "", "ppd", 0);
    return PETSC_SUCCESS;
}

PetscErrorCode striate_stage_planes(const striate_stage *s, int *count)
{
    CHECK_RESULT(count);
    *count = layout_pieces(&s->in);
    return PETSC_SUCCESS;
}

PetscErrorCode striate_stage_plane(const striate_stage *s, int index, striate_plane *plane)
{
    return describe_plane(&s->in, index, plane);
}
