/* The public functions of a model: checks on what a caller hands over, then the calls that the program also
 * makes. */
#include "model/trained.h"

PetscErrorCode model_check_ready(const model *m)
{
    CHECK_INPUT(m && m->prepared, "the model is not set up; call striate_model_setup first");
    return PETSC_SUCCESS;
}

static PetscErrorCode check_own_size(const layout *shape, const char *role, Vec vector)
{
    PetscInt size;
    CHECK_INPUT(vector, "%s is NULL", role);
    PetscCall(VecGetLocalSize(vector, &size));
    CHECK_INPUT(size == layout_size(shape),
                "%s has %td values on this rank, not %td; use striate_model_vectors", role, (ptrdiff_t)size,
                layout_size(shape));
    return PETSC_SUCCESS;
}

PetscErrorCode model_check_vector(const layout *shape, const char *role, Vec vector)
{
    return error_agree(shape->comm, check_own_size(shape, role, vector));
}

PetscErrorCode model_check_image(const model *m, const char *role, Vec image)
{
    PetscCall(model_check_ready(m));
    PetscCall(model_check_vector(&m->image, role, image));
    return model_accept(m, role, image);
}

PetscErrorCode striate_model_set(striate_model *m, const char *key, double value)
{
    const parameters held = m->parameters;
    json_t *before = model_dump(m);
    PetscErrorCode code = parameters_set(&m->parameters, "striate_model_set", key, value);
    if (!code)
        code = model_check_frozen(m, before);
    json_decref(before);
    if (code)
        m->parameters = held;
    return code;
}

PetscErrorCode striate_model_setup(striate_model *m, int channels, PetscInt rows, PetscInt columns, int layer)
{
    PetscCall(model_declare(m, channels, rows, columns, layer));
    return model_prepare(m);
}

PetscErrorCode striate_model_vectors(striate_model *m, Vec *image, Vec *response)
{
    PetscCall(model_check_ready(m));
    if (image)
        PetscCall(layout_vector(&m->image, image));
    return response ? layout_vector(model_response_shape(m), response) : PETSC_SUCCESS;
}

PetscErrorCode striate_model_rows(const striate_model *m, PetscInt *first, PetscInt *count)
{
    PetscCall(model_check_ready(m));
    *first = (PetscInt)m->image.group[0].own.first;
    *count = (PetscInt)m->image.group[0].own.count;
    return PETSC_SUCCESS;
}

PetscErrorCode striate_model_planes(const striate_model *m, int *count)
{
    PetscCall(model_check_ready(m));
    *count = layout_pieces(model_response_shape(m));
    return PETSC_SUCCESS;
}

PetscErrorCode striate_model_plane(const striate_model *m, int index, striate_plane *plane)
{
    PetscCall(model_check_ready(m));
    return describe_plane(model_response_shape(m), index, plane);
}

PetscErrorCode striate_respond(striate_model *m, Vec image, Vec response)
{
    PetscCall(model_check_image(m, "the image", image));
    PetscCall(model_check_vector(model_response_shape(m), "the response", response));
    CHECK_INPUT(image != response, "the image and the response must be two vectors");
    return model_respond(m, image, NULL, response);
}

PetscErrorCode striate_jacobian(striate_model *m, Vec image, Mat *jacobian)
{
    Vec response;
    *jacobian = NULL;
    PetscCall(model_check_image(m, "the image", image));
    PetscCall(layout_vector(model_response_shape(m), &response));
    const PetscErrorCode code = model_linearize(m, 0, image, response, jacobian);
    PetscCall(VecDestroy(&response));
    return code;
}
