/* The public interface: checks on what a caller hands over, then the calls that the program also makes. */
#include "analysis/invert/invert.h"
#include "model/trained.h"

const char *striate_version(void)
{
    return STRIATE_VERSION;
}

static PetscErrorCode check_ready(const model *m)
{
    CHECK_INPUT(m && m->prepared, "the model is not set up; call striate_model_setup first");
    return PETSC_SUCCESS;
}

static PetscErrorCode check_size(const layout *shape, const char *role, Vec vector)
{
    PetscInt size;
    PetscCall(VecGetLocalSize(vector, &size));
    CHECK_INPUT(size == layout_size(shape),
                "the %s has %td values on this rank, not %td; use striate_model_vectors", role,
                (ptrdiff_t)size, layout_size(shape));
    return PETSC_SUCCESS;
}

static PetscErrorCode check_vectors(const model *m, Vec image, Vec response)
{
    PetscCall(check_ready(m));
    CHECK_INPUT(image != response, "the image and the response must be two vectors");
    CALL_TOGETHER(m->comm, check_size(&m->image, "image", image));
    return error_agree(m->comm, check_size(model_response_shape(m), "response", response));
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
    PetscCall(check_ready(m));
    if (image)
        PetscCall(layout_vector(&m->image, image));
    return response ? layout_vector(model_response_shape(m), response) : PETSC_SUCCESS;
}

PetscErrorCode striate_model_rows(const striate_model *m, PetscInt *first, PetscInt *count)
{
    PetscCall(check_ready(m));
    *first = (PetscInt)m->image.group[0].own.first;
    *count = (PetscInt)m->image.group[0].own.count;
    return PETSC_SUCCESS;
}

PetscErrorCode striate_model_planes(const striate_model *m, int *count)
{
    PetscCall(check_ready(m));
    *count = layout_pieces(model_response_shape(m));
    return PETSC_SUCCESS;
}

PetscErrorCode striate_model_plane(const striate_model *m, int index, striate_plane *plane)
{
    int count;
    PetscCall(striate_model_planes(m, &count));
    CHECK_INPUT(index >= 0 && index < count, "there is no plane %d; the planes are 0 to %d", index,
                count - 1);
    const layout_piece piece = layout_piece_at(model_response_shape(m), index);
    const layout_group *group = &model_response_shape(m)->group[piece.group];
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

PetscErrorCode striate_respond(striate_model *m, Vec image, Vec response)
{
    PetscCall(check_vectors(m, image, response));
    PetscCall(model_accept(m, "the image", image));
    return model_respond(m, image, NULL, response);
}

PetscErrorCode striate_jacobian(striate_model *m, Vec image, Mat *jacobian)
{
    Vec response;
    *jacobian = NULL;
    PetscCall(check_ready(m));
    CALL_TOGETHER(m->comm, check_size(&m->image, "image", image));
    PetscCall(model_accept(m, "the image", image));
    PetscCall(layout_vector(model_response_shape(m), &response));
    const PetscErrorCode code = model_linearize(m, 0, image, response, jacobian);
    PetscCall(VecDestroy(&response));
    return code;
}

PetscErrorCode striate_invert(striate_model *m, Vec response, double tolerance, Vec image,
                              striate_outcome *outcome)
{
    inverse_plan plan;
    double sum;
    PetscCall(check_vectors(m, image, response));
    CHECK_INPUT(tolerance > 0, "the tolerance is %g; it must be positive", tolerance);
    PetscCall(VecNorm(response, NORM_1, &sum));
    CHECK_INPUT(isfinite(sum), "the response has a NaN or an infinite value");
    PetscCall(invert_plan(m, "auto", tolerance, INFINITY, &plan));
    inversion state = {.stage = m->stages - 1};
    PetscCall(model_scratch(m, model_response_shape(m), NULL, &state.values));
    PetscCall(VecCopy(response, state.values));
    PetscCall(invert_run(m, &plan, &state, image));
    *outcome = (striate_outcome){STRIATE_CONVERGED, 0, 0};
    for (int i = 0; i < m->stages; i++) {
        const int steps = outcome->steps + state.outcome[i].steps;
        *outcome = outcome_join(*outcome, state.outcome[i]);
        outcome->steps = steps;
    }
    return PETSC_SUCCESS;
}
