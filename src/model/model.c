/* A model's stages: declaring them, preparing them and running through them. */
#include "model/model.h"

#include "kernel/kernel.h"
#include "linear/chain.h"
#include "model/trained.h"
#include "partition/memory.h"

static PetscErrorCode clear(model *m)
{
    for (; m->stages > 0; m->stages--) {
        const stage *s = &m->stage[m->stages - 1];
        if (s->data)
            s->kind->release(s->data);
    }
    while (m->scratch_count > 0)
        PetscCall(VecDestroy(&m->scratch[--m->scratch_count].vector));
    memory_release(m->plan);
    m->plan = NULL;
    m->generation++;
    m->prepared = PETSC_FALSE;
    return PETSC_SUCCESS;
}

PetscErrorCode striate_model_destroy(striate_model **m)
{
    if (!*m)
        return PETSC_SUCCESS;
    PetscCall(clear(*m));
    model_forget(*m);
    PetscCallMPI(MPI_Comm_free(&(*m)->comm));
    memory_release(*m);
    *m = NULL;
    return PETSC_SUCCESS;
}

stage *model_add(model *m, const char *name, int layer, const char *dataset)
{
    stage *s = &m->stage[m->stages];
    *s = (stage){.name = name,
                 .parameters = &m->in_use,
                 .in = m->stages ? s[-1].out : m->image,
                 .layer = layer,
                 .dataset = dataset};
    m->stages++;
    return s;
}

static PetscBool same_parameters(const parameters *a, const parameters *b)
{
    for (int i = 0; a->count == b->count && i < a->count; i++) {
        const assignment *x = &a->assigned[i], *y = &b->assigned[i];
        if (x->section != y->section || x->what != y->what || x->value != y->value ||
            memcmp(&x->place, &y->place, sizeof x->place) != 0)
            return PETSC_FALSE;
    }
    return (PetscBool)(a->count == b->count);
}

PetscErrorCode model_declare(model *m, int channels, ptrdiff_t rows, ptrdiff_t columns, int layer)
{
    const model_kind *kind = m->preset->kind;
    CHECK_INPUT(kernels(), "STRIATE_KERNELS is '%s', which cannot run on this CPU; unset it, or use portable",
                getenv("STRIATE_KERNELS"));
    CHECK_INPUT(channels == 1 || channels == 3, "an image has 1 or 3 channels, not %d", channels);
    CHECK_INPUT(channels == 1 || !kind->grey_only, "the model %s takes grey images only", m->preset->name);
    CHECK_INPUT(rows >= SHORTEST_SIDE && columns >= SHORTEST_SIDE,
                "the image is too small at %td x %td pixels; the model needs at least %d pixels a side",
                columns, rows, SHORTEST_SIDE);
    CHECK_INPUT(layer >= 0 && layer <= kind->layers, "there is no layer %d; the model %s has layers 1 to %d",
                layer, m->preset->name, kind->layers);
    layer = layer ? layer : kind->layers;
    const layout image = layout_image(m->comm, channels, rows, columns);
    if (m->stages && layer == m->layer && layout_equal(&image, &m->image) &&
        same_parameters(&m->parameters, &m->in_use))
        return PETSC_SUCCESS;

    PetscCall(clear(m));
    m->in_use = m->parameters;
    m->image = image;
    m->layer = layer;
    m->note.text[0] = '\0';
    PetscErrorCode code = kind->declare(m);
    for (int i = 0; !code && i < m->stages && m->stage[i].layer <= layer; i++)
        code = layout_check(&m->stage[i].out);
    while (m->stages && (code || m->stage[m->stages - 1].layer > layer))
        m->stages--;
    return code;
}

PetscErrorCode model_prepare(model *m)
{
    for (int i = 0; !m->prepared && i < m->stages; i++)
        if (m->stage[i].kind->prepare)
            PetscCall(m->stage[i].kind->prepare(&m->stage[i]));
    m->prepared = PETSC_TRUE;
    return PETSC_SUCCESS;
}

double model_pixels_per_degree(const model *m)
{
    if (!parameters_have(&m->parameters, "", "ppd"))
        return NAN;
    return parameter_of(&m->parameters, "", "ppd", 0);
}

double model_bytes(const model *m)
{
    double bytes = 8.0 * (double)layout_global_size(&m->image) * PetscMin(2, m->layer - 1);
    for (int i = 0; i < m->stages; i++)
        bytes += m->stage[i].bytes;
    return bytes;
}

const char *model_why_not_invertible(const model *m)
{
    for (const stage *s = m->stage; s < m->stage + m->stages; s++)
        if (s->why_not_invertible || !s->kind->methods)
            return s->why_not_invertible ? s->why_not_invertible : "it loses information";
    return NULL;
}

PetscErrorCode model_scratch(model *m, const layout *shape, Vec busy, Vec *result)
{
    for (int i = 0; i < m->scratch_count; i++)
        if (m->scratch[i].vector != busy && layout_equal(&m->scratch[i].shape, shape)) {
            *result = m->scratch[i].vector;
            return PETSC_SUCCESS;
        }
    PetscCall(layout_vector(shape, result));
    m->scratch[m->scratch_count].shape = *shape;
    m->scratch[m->scratch_count++].vector = *result;
    return PETSC_SUCCESS;
}

static PetscErrorCode check_finite(const layout *shape, const char *name, const double *values)
{
    const layout_group *image = &shape->group[0];
    for (ptrdiff_t i = 0; i < layout_size(shape); i++)
        CHECK_INPUT(isfinite(values[i]), "%s has %s at row %td, column %td (counting from 0); replace it",
                    name, isnan(values[i]) ? "a NaN" : "an infinite value",
                    image->own.first + i % shape->channel_size / image->columns, i % image->columns);
    return PETSC_SUCCESS;
}

PetscErrorCode model_accept(const model *m, const char *name, Vec image)
{
    const double *values;
    PetscCall(VecGetArrayRead(image, &values));
    const PetscErrorCode code = check_finite(&m->image, name, values);
    PetscCall(VecRestoreArrayRead(image, &values));
    CALL_TOGETHER(m->comm, code);
    return m->preset->kind->accept ? m->preset->kind->accept(m, name, image) : PETSC_SUCCESS;
}

PetscErrorCode model_respond(model *m, Vec image, const model_visitor *visitor, Vec response)
{
    return model_respond_from(m, 0, image, visitor, response);
}

PetscErrorCode model_respond_from(model *m, int first, Vec start, const model_visitor *visitor, Vec response)
{
    int first_in_response = m->stages - 1;
    while (first_in_response > 0 && m->stage[first_in_response].kind->in_place)
        first_in_response--;
    Vec in = start;
    for (int i = first; i < m->stages; i++) {
        stage *s = &m->stage[i];
        Vec out = i >= first_in_response ? response : in;
        if (out != response && (in == start || !s->kind->in_place))
            PetscCall(model_scratch(m, &s->out, in, &out));
        if (visitor && visitor->before)
            PetscCall(visitor->before(visitor->context, s, in));
        PetscCall(s->kind->apply(s, in, out));
        if (visitor && visitor->after)
            PetscCall(visitor->after(visitor->context, s, out));
        in = out;
    }
    return PETSC_SUCCESS;
}

typedef struct {
    const model *model;
    Mat factor[MAX_STAGES];
} factors;

static PetscErrorCode linearize_stage(void *context, stage *s, Vec at)
{
    factors *f = context;
    CHECK_INPUT(s->kind->linearize, "the model %s has no Jacobian: its stage %s is not differentiable",
                f->model->preset->name, s->name);
    return s->kind->linearize(s, at, &f->factor[s - f->model->stage]);
}

PetscErrorCode model_linearize(model *m, int first, Vec start, Vec response, Mat *jacobian)
{
    factors f = {.model = m};
    for (int i = first; *jacobian && i < m->stages; i++)
        PetscCall(chain_factor(*jacobian, i - first, &f.factor[i]));
    PetscCall(model_respond_from(m, first, start, &(model_visitor){.before = linearize_stage, .context = &f},
                                 response));
    if (*jacobian)
        return PETSC_SUCCESS;
    PetscCall(chain_create(f.factor + first, m->stages - first, jacobian));
    for (int i = first; i < m->stages; i++)
        PetscCall(MatDestroy(&f.factor[i]));
    return PETSC_SUCCESS;
}
