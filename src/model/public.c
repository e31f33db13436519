/* The public functions of a model: checks on what a caller hands over, then the calls that the program also
 * makes. */
#include "base/result_table.h"
#include "io/parameter_file.h"
#include "model/trained.h"
#include "model/viewing.h"

#include <striate/image.h>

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

/* Sets a parameter from `text`, or if that is NULL to `value`. One that is refused leaves the model as it
 * was. */
static PetscErrorCode set_parameter(model *m, const char *function, const char *key, const char *text,
                                    double value)
{
    CHECK_INPUT(m && key, "%s needs a model and a key", function);
    const parameters held = m->parameters;
    json_t *before = model_is_trained(m) ? model_dump(m) : NULL;
    PetscErrorCode code = text ? parameters_set_text(&m->parameters, function, key, text)
                               : parameters_set(&m->parameters, function, key, value);
    if (!code && before)
        code = model_check_frozen(m, before);
    json_decref(before);
    if (code)
        m->parameters = held;
    return code;
}

PetscErrorCode striate_model_set(striate_model *m, const char *key, double value)
{
    return set_parameter(m, __func__, key, NULL, value);
}

PetscErrorCode striate_model_set_text(striate_model *m, const char *key, const char *value)
{
    CHECK_INPUT(value, "the value is NULL");
    return set_parameter(m, __func__, key, value, 0);
}

static PetscErrorCode apply_text(const char *text, parameters *p)
{
    json_t *entries;
    PetscCall(parameter_file_parse("the parameters", text, &entries));
    const int names_model = json_object_get(entries, "model") || json_object_get(entries, "stages");
    PetscErrorCode code = PETSC_SUCCESS;
    if (!names_model)
        code = parameter_file_apply("the parameters", entries, p);
    json_decref(entries);
    CHECK_INPUT(!names_model,
                "the parameters have `model` or `stages`, which cannot change; make a new model");
    return code;
}

/* Makes a change that a text describes, or leaves the model as it was. */
static PetscErrorCode change_parameters(model *m, PetscErrorCode (*apply)(const char *text, parameters *p),
                                        const char *text)
{
    const parameters before = m->parameters;
    json_t *dump = model_dump(m);
    PetscErrorCode code = apply(text, &m->parameters);
    if (!code)
        code = model_check_frozen(m, dump);
    json_decref(dump);
    if (code)
        m->parameters = before;
    return code;
}

PetscErrorCode striate_model_set_from(striate_model *m, const char *text)
{
    CHECK_INPUT(m && text, "striate_model_set_from needs a model and a text");
    return change_parameters(m, apply_text, text);
}

PetscErrorCode striate_model_set_display(striate_model *m, const char *description)
{
    CHECK_INPUT(m && description, "striate_model_set_display needs a model and a description");
    return change_parameters(m, viewing_apply, description);
}

PetscErrorCode striate_model_get(const striate_model *m, const char *key, double *value)
{
    CHECK_RESULT(value);
    CHECK_INPUT(m && key, "striate_model_get needs a model and a key");
    return parameters_get(&m->parameters, __func__, key, value);
}

PetscErrorCode striate_model_parameters(const striate_model *m, striate_table **table)
{
    CHECK_RESULT(table);
    CHECK_INPUT(m, "the model is NULL");
    return result_table_create(parameters_describe(&m->parameters), table);
}

PetscErrorCode striate_model_describe(const striate_model *m, striate_table **table)
{
    CHECK_RESULT(table);
    CHECK_INPUT(m, "the model is NULL");
    const model_kind *kind = m->preset->kind;
    json_t *row = json_pack("{ss ss}", "name", m->preset->name, "note", m->prepared ? m->note.text : "");
    NUMBERS(row, {"layers", kind->layers}, {"grey_only", kind->grey_only},
            {"has_visibility", kind->has_visibility}, {"absolute", viewing_is_absolute(m)});
    return result_table_create(row, table);
}

PetscErrorCode striate_model_grey(const striate_model *m, const double *colours, size_t count, double *grey)
{
    CHECK_INPUT(m && (count == 0 || (colours && grey)), "striate_model_grey needs a model and two arrays");
    for (size_t i = 0; i < count; i++)
        grey[i] = m->preset->kind->grey(colours[i], colours[count + i], colours[2 * count + i]);
    return PETSC_SUCCESS;
}

PetscErrorCode striate_model_copy(const striate_model *m, striate_model **copy)
{
    CHECK_RESULT(copy);
    *copy = NULL;
    CHECK_INPUT(m, "the model is NULL");
    return model_copy(m, m->comm, copy);
}

PetscErrorCode striate_model_layers(const striate_model *m, int *count)
{
    CHECK_RESULT(count);
    CHECK_INPUT(m, "the model is NULL");
    *count = m->preset->kind->layers;
    return PETSC_SUCCESS;
}

PetscErrorCode striate_model_parse(MPI_Comm comm, const char *text, striate_model **m)
{
    CHECK_RESULT(m);
    *m = NULL;
    CHECK_INPUT(text, "the model's text is NULL");
    return model_parse(comm, "the model's text", text, m);
}

PetscErrorCode striate_model_save(const striate_model *m, const char *path)
{
    PetscErrorCode code = PETSC_SUCCESS;
    CHECK_INPUT(m && path, "striate_model_save needs a model and a path");
    if (text_ends_with(path, ".h5"))
        return model_save(m, m->comm, NULL, path);
    CHECK_INPUT(text_ends_with(path, ".yaml") || text_ends_with(path, ".yml"),
                "%s ends in neither .h5 nor .yaml, the formats of a model", path);
    CHECK_INPUT(!model_is_trained(m), "%s would lose what the model has learned; save it as .h5", path);
    json_t *dump = model_dump(m);
    if (comm_rank(m->comm) == 0)
        code = parameter_file_write(NULL, path, "A Striate model.", dump);
    json_decref(dump);
    return error_agree(m->comm, code);
}

PetscErrorCode striate_model_setup_for(striate_model *m, const striate_image *image, int layer)
{
    PetscInt rows, columns;
    int channels;
    PetscCall(striate_image_size(image, &channels, &rows, &columns));
    return striate_model_setup(m, channels, rows, columns, layer);
}

PetscErrorCode striate_model_setup(striate_model *m, int channels, PetscInt rows, PetscInt columns, int layer)
{
    CHECK_INPUT(m, "the model is NULL");
    PetscCall(model_declare(m, channels, rows, columns, layer));
    return model_prepare(m);
}

PetscErrorCode striate_model_vectors(striate_model *m, Vec *image, Vec *response)
{
    PetscCall(model_check_ready(m));
    if (image)
        PetscCall(layout_vector(&m->image, image));
    if (response)
        return layout_vector(model_response_shape(m), response);
    return PETSC_SUCCESS;
}

PetscErrorCode striate_model_rows(const striate_model *m, PetscInt *first, PetscInt *count)
{
    CHECK_RESULT(first && count);
    PetscCall(model_check_ready(m));
    *first = (PetscInt)m->image.group[0].own.first;
    *count = (PetscInt)m->image.group[0].own.count;
    return PETSC_SUCCESS;
}

PetscErrorCode striate_model_planes(const striate_model *m, int *count)
{
    CHECK_RESULT(count);
    PetscCall(model_check_ready(m));
    *count = layout_pieces(model_response_shape(m));
    return PETSC_SUCCESS;
}

PetscErrorCode striate_model_plane(const striate_model *m, int index, striate_plane *plane)
{
    PetscCall(model_check_ready(m));
    return describe_plane(model_response_shape(m), index, plane);
}

static PetscErrorCode check_image_and_response(const model *m, Vec image, Vec response)
{
    PetscCall(model_check_image(m, "the image", image));
    PetscCall(model_check_vector(model_response_shape(m), "the response", response));
    CHECK_INPUT(image != response, "the image and the response must be two vectors");
    return PETSC_SUCCESS;
}

PetscErrorCode striate_respond(striate_model *m, Vec image, Vec response)
{
    PetscCall(check_image_and_response(m, image, response));
    return model_respond_as_chosen(m, image, NULL, response);
}

PetscErrorCode striate_linearize(striate_model *m, Vec image, Vec response, Mat *jacobian)
{
    CHECK_RESULT(jacobian);
    PetscCall(check_image_and_response(m, image, response));
    return model_linearize_as_chosen(m, image, response, jacobian);
}

PetscErrorCode striate_jacobian(striate_model *m, Vec image, Mat *jacobian)
{
    Vec response;
    CHECK_RESULT(jacobian);
    *jacobian = NULL;
    PetscCall(model_check_image(m, "the image", image));
    PetscCall(layout_vector(model_response_shape(m), &response));
    const PetscErrorCode code = model_linearize_as_chosen(m, image, response, jacobian);
    PetscCall(VecDestroy(&response));
    return code;
}
