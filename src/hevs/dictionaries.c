/* Between a model's trained atoms and the public dictionary. */
#include "hevs/hevs.h"
#include "partition/memory.h"
#include "sparse/public.h"

PetscErrorCode striate_dictionary_from_model(const striate_model *m, const striate_options *options,
                                             striate_dictionary **result)
{
    CHECK_RESULT(result);
    *result = NULL;
    CHECK_INPUT(m, "the model is NULL");
    PetscCall(hevs_check_kind(m, 0));
    const trained_array *atoms = model_trained(m, "dictionary");
    PetscCall(hevs_check_dictionary(m, atoms ? atoms->columns : 0));
    striate_options with_beta = {
        .values = NUMBERS(NULL, {"beta", parameter_of(&m->parameters, "code", "beta", 0)})};
    if (options)
        json_object_update(with_beta.values, options->values);
    PetscErrorCode code = striate_dictionary_create(m->comm, (PetscInt)atoms->rows, (PetscInt)atoms->columns,
                                                    &with_beta, result);
    json_decref(with_beta.values);
    if (!code)
        code = striate_dictionary_set_atoms(*result, atoms->values);
    if (code)
        PetscCall(striate_dictionary_destroy(result));
    return code;
}

PetscErrorCode striate_dictionary_to_model(const striate_dictionary *d, striate_model **m)
{
    PetscInt atoms, dimension;
    const double *values;
    double *copy;
    CHECK_RESULT(m);
    *m = NULL;
    PetscCall(striate_dictionary_get_atoms(d, &atoms, &dimension, &values));
    PetscCall(striate_model_parse(d->learner.comm, "{model: hevs, retina: {patch: 0, nodes: 0}}", m));
    PetscCall(striate_model_set(*m, "code.beta", d->learner.coder.beta));
    PetscCall(model_allocate_array(*m, "dictionary", atoms, dimension, &copy));
    memcpy(copy, values, (size_t)atoms * dimension * sizeof *copy);
    return PETSC_SUCCESS;
}

PetscErrorCode hevs_code_nodes(const striate_dictionary *d, const layout *shape, Vec nodes,
                               striate_codes **codes)
{
    const layout_group *g = &shape->group[0];
    const double *response;
    double *signals;
    PetscCall(memory_allocate(g->columns * g->planes * sizeof *signals, &signals));
    PetscCall(VecGetArrayRead(nodes, &response));

    /* A rank that holds no rows still gets codes, with none in them. */
    PetscErrorCode code = striate_dictionary_code(d, NULL, 0, codes);
    for (ptrdiff_t row = 0; !code && row < g->own.count; row++) {
        hevs_signals_of_row(shape, response, row, signals);
        code = striate_dictionary_code(d, signals, (PetscInt)g->columns, codes);
    }
    PetscCall(VecRestoreArrayRead(nodes, &response));
    memory_release(signals);
    return error_agree(shape->comm, code);
}
