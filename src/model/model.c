/* A model's stages: declaring them, preparing them and running through them. */
#include "model/model.h"

#include "kernel/kernel.h"
#include "linear/chain.h"
#include "linear/colour.h"
#include "model/composition.h"
#include "model/trained.h"
#include "partition/memory.h"

const parameter viewing_parameters[] = {
    {"ppd", "", {64}, 1, 1000, PARAMETER_SHARED, "pixels per degree of visual angle"},
    {"boundary",
     "periodic|mirror",
     {BOUNDARY_PERIODIC},
     0,
     1,
     SHARED_WORD | PARAMETER_OPTIONAL,
     "how filters and pools go on past the edges"},
    {0}};

PetscErrorCode model_clear(model *m)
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
    if (!m || !*m)
        return PETSC_SUCCESS;
    PetscCall(model_clear(*m));
    model_forget(*m);
    composition_release((*m)->composition);
    PetscCallMPI(MPI_Comm_free(&(*m)->comm));
    memory_release(*m);
    *m = NULL;
    return PETSC_SUCCESS;
}

stage *model_add(model *m, const char *name, int layer, const char *dataset)
{
    stage *s = &m->stage[m->stages];
    *s = (stage){.name = name,
                 .dataset = dataset,
                 .parameters = &m->in_use,
                 .layer = layer,
                 .in = m->image,
                 .precision_expected = m->precision,
                 .orientations = 1,
                 .magnification = 1};
    if (m->stages > 0) {
        const stage *previous = s - 1;
        s->in = previous->out;
        s->in.boundary = m->image.boundary;
        s->scales = previous->scales;
        s->orientations = previous->orientations;
    }
    s->out = s->in;
    m->stages++;
    return s;
}

static int scales_in(const layout *shape)
{
    int count = 0;
    for (int g = 0; g < shape->groups; g++)
        count += strncmp(shape->group[g].name, "scale", 5) == 0;
    return count;
}

/* The whole list is declared, so that a mistake in it shows at any layer. */
static PetscErrorCode declare_list(model *m)
{
    int layer = 1;
    for (const stage_entry *entry = m->preset->kind->stages; entry->type; entry++) {
        stage *s = model_add(m, entry->name, layer, entry->dataset);
        s->entry = entry;
        PetscCall(entry->type->declare(s));
        s->out.boundary = m->image.boundary;
        PetscCall(parameters_check_bands(&m->in_use, stage_section(s), s->scales, s->orientations));
        if (s->band && layer <= m->layer && scales_in(&s->out) < s->scales)
            m->note = string_of("an image of this size has room for %d of the %d scales", scales_in(&s->out),
                                s->scales);
        if (!s->kind)
            m->stages--;
        if (entry->dataset)
            layer++;
    }
    return PETSC_SUCCESS;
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
    if (!layer)
        layer = kind->layers;
    const layout image = layout_image(m->comm, channels, rows, columns);
    const arithmetic *precision = m->wants_single ? kernels()->singles : kernels()->doubles;
    if (m->stages && layer == m->layer && precision == m->precision && layout_equal(&image, &m->image) &&
        same_parameters(&m->parameters, &m->in_use))
        return PETSC_SUCCESS;

    PetscCall(model_clear(m));
    m->in_use = m->parameters;
    m->precision = precision;
    m->image = image;
    if (parameters_have(&m->in_use, "", "boundary"))
        m->image.boundary = (boundary)parameter_of(&m->in_use, "", "boundary", 0);
    m->layer = layer;
    m->note.text[0] = '\0';
    PetscErrorCode code = kind->stages ? declare_list(m) : kind->declare(m);
    for (int i = 0; !code && i < m->stages && m->stage[i].layer <= layer; i++)
        code = layout_check(&m->stage[i].out);
    if (!code)
        code = model_check_precision(m);
    while (m->stages && (code || m->stage[m->stages - 1].layer > layer))
        m->stages--;
    return code;
}

PetscErrorCode model_prepare(model *m)
{
    for (int i = 0; !m->prepared && i < m->stages; i++)
        PetscCall(stage_prepare(&m->stage[i]));
    m->prepared = PETSC_TRUE;
    return PETSC_SUCCESS;
}

string model_fitted_keys(const model *m)
{
    const model_kind *kind = m->preset->kind;
    string keys = {""};
    if (kind->fitted[0])
        return string_of("%s", kind->fitted[m->layer - 1]);
    for (const stage *s = m->stage; s < m->stage + m->stages; s++) {
        if (!s->entry || !s->entry->type->fitted)
            continue;
        string names = string_of("%s", s->entry->type->fitted);
        for (char *rest = names.text, *name; (name = text_next(&rest, ','));)
            string_add_item(&keys, ",", string_of("%s.%s", stage_section(s), name).text);
    }
    if (!keys.text[0])
        return string_of("pooling.space");
    return keys;
}

/* The stages from this one on write into the response itself. */
static int first_in_response(const model *m)
{
    int first = m->stages - 1;
    while (first > 0 && m->stage[first].kind->in_place)
        first--;
    return first;
}

double model_pixels_per_degree(const model *m)
{
    if (!parameters_have(&m->parameters, "", "ppd"))
        return NAN;
    return parameter_of(&m->parameters, "", "ppd", 0);
}

/* Follows model_respond. A shape has one scratch vector, or two if a stage reads one and writes the other. */
double model_scratch_bytes(const model *m)
{
    double bytes = 0;
    for (int i = 0, copies = 0; i < first_in_response(m); i++) {
        const stage *s = &m->stage[i];
        if (!layout_equal(&s->in, &s->out))
            copies = 0;
        if (copies == 0 || (copies == 1 && !s->kind->in_place)) {
            bytes += 8.0 * layout_most(&s->out);
            copies++;
        }
    }
    return bytes;
}

int model_leading_stages(const model *m)
{
    int count = 0;
    while (count < m->stages && layout_equal(&m->stage[count].out, &m->image))
        count++;
    return count;
}

double model_jacobian_bytes(const model *m, int first)
{
    double values = 0;
    for (int i = first; i < m->stages; i++)
        values += (m->stage[i].kind->jacobian_arrays + (i > first)) * layout_most(&m->stage[i].in);
    return 8 * values;
}

double model_bytes(const model *m)
{
    double bytes = model_scratch_bytes(m);
    for (int i = 0; i < m->stages; i++)
        bytes += m->stage[i].bytes;
    return bytes;
}

const char *model_why_not_invertible(const model *m)
{
    for (const stage *s = m->stage; s < m->stage + m->stages; s++)
        if (stage_why_not_invertible(s))
            return stage_why_not_invertible(s);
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

static PetscErrorCode check_luminance(const layout *shape, const char *name, const double *light)
{
    const layout_group *image = &shape->group[0];
    const ptrdiff_t n = shape->channel_size;
    for (ptrdiff_t i = 0; i < n; i++) {
        const double y =
            shape->channels == 1 ? light[i] : colour_luminance(light[i], light[n + i], light[2 * n + i]);
        CHECK_INPUT(
            y >= 0,
            "%s has the negative luminance %g at row %td, column %td (counting from 0); light cannot be "
            "negative, so shift the values, or clip them with %s",
            name, y, image->own.first + i / image->columns, i % image->columns, ARGUMENT("clip_negative"));
    }
    return PETSC_SUCCESS;
}

static PetscBool needs_light(const model *m)
{
    for (int i = 0; i < m->stages; i++)
        if (m->stage[i].needs_light)
            return PETSC_TRUE;
    return PETSC_FALSE;
}

PetscErrorCode model_accept(const model *m, const char *name, Vec image)
{
    const double *values;
    PetscCall(VecGetArrayRead(image, &values));
    /* Most images are so, which one quick pass shows. */
    const int is_plain = kernels()->is_finite_and_positive(values, layout_size(&m->image));
    PetscErrorCode code =
        error_agree(m->comm, is_plain ? PETSC_SUCCESS : check_finite(&m->image, name, values));
    if (!code && needs_light(m))
        code = error_agree(m->comm, is_plain ? PETSC_SUCCESS : check_luminance(&m->image, name, values));
    PetscCall(VecRestoreArrayRead(image, &values));
    return code;
}

PetscErrorCode model_respond(model *m, Vec image, const model_visitor *visitor, Vec response)
{
    return model_respond_from(m, 0, image, visitor, response);
}

PetscErrorCode model_respond_from(model *m, int first, Vec start, const model_visitor *visitor, Vec response)
{
    const int in_response = first_in_response(m);
    Vec in = start;
    for (int i = first; i < m->stages; i++) {
        stage *s = &m->stage[i];
        Vec out = i >= in_response ? response : in;
        if (out != response && (in == start || !s->kind->in_place))
            PetscCall(model_scratch(m, &s->out, in, &out));
        if (visitor && visitor->before)
            PetscCall(visitor->before(visitor->context, s, in));
        PetscCall(stage_apply(s, in, out));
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
    CHECK_INPUT(s->kind->linearize, "the model %s has no Jacobian, since its stage %s gives none",
                f->model->preset->name, s->name);
    return stage_linearize(s, at, &f->factor[s - f->model->stage]);
}

PetscErrorCode model_linearize(model *m, int first, Vec start, Vec response, Mat *jacobian)
{
    factors f = {.model = m};
    for (int i = first; *jacobian && i < m->stages; i++)
        PetscCall(chain_factor(*jacobian, i - first, &f.factor[i]));
    PetscErrorCode code = model_respond_from(
        m, first, start, &(model_visitor){.before = linearize_stage, .context = &f}, response);
    if (*jacobian)
        return code;
    if (!code)
        code = chain_create(f.factor + first, m->stages - first, jacobian);
    for (int i = first; i < m->stages; i++) {
        if (!code)
            code = chain_log_factor(*jacobian, i - first, m->stage[i].event.multiply);
        PetscCall(MatDestroy(&f.factor[i]));
    }
    return code;
}
