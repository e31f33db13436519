/* The response and the Jacobian in the precision that a user chose. Vectors hold doubles either way. */
#include "base/events.h"
#include "kernel/kernel.h"
#include "linear/operator.h"
#include "model/stream.h"
#include "partition/memory.h"
#include "stage/passes.h"

PetscErrorCode striate_model_set_precision(striate_model *m, const char *precision)
{
    CHECK_INPUT(m && precision, "striate_model_set_precision needs a model and a precision");
    CHECK_INPUT(strcmp(precision, "single") == 0 || strcmp(precision, "double") == 0,
                "%s is '%s'; use single or double", ARGUMENT("precision"), precision);
    m->wants_single = (PetscBool)(strcmp(precision, "single") == 0);
    return PETSC_SUCCESS;
}

PetscErrorCode model_check_precision(const model *m)
{
    for (const stage *s = m->stage; m->wants_single && s < m->stage + m->stages && s->layer <= m->layer; s++)
        CHECK_INPUT(s->passes && !s->needs_double,
                    "the model %s cannot run in single precision, as observer and cascade can: its stage %s "
                    "(%s) has only double",
                    m->preset->name, s->name, s->entry ? s->entry->type->name : m->preset->name);
    return PETSC_SUCCESS;
}

PetscErrorCode model_check_range(const model *m, int is_finite)
{
    double overflows = !is_finite;
    if (m->precision == kernels()->doubles)
        return PETSC_SUCCESS;
    PetscCall(comm_max(m->comm, &overflows, 1));
    CHECK_INPUT(overflows == 0, "the values are too large for single precision; use double");
    return PETSC_SUCCESS;
}

/* While the stages work, floats fill the first half of a vector's array. These two turn it in place. */
enum { CHUNK = 2048 };

static void narrow_in_place(ptrdiff_t n, double *values)
{
    float chunk[CHUNK];
    for (ptrdiff_t start = 0; start < n; start += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, n - start);
        kernels()->singles->convert(values + start, count, chunk);
        memcpy(value_at(kernels()->singles, values, start), chunk, count * sizeof *chunk);
    }
}

static int widen_in_place(ptrdiff_t n, double *values)
{
    float chunk[CHUNK];
    int is_finite = 1;
    for (ptrdiff_t end = n; end > 0; end -= CHUNK) {
        const ptrdiff_t start = PetscMax(0, end - CHUNK);
        memcpy(chunk, value_at(kernels()->singles, values, start), (end - start) * sizeof *chunk);
        is_finite &= kernels()->singles->widen(chunk, end - start, values + start);
    }
    return is_finite;
}

static PetscErrorCode apply_in_single(stage *s, Vec in, Vec out)
{
    vector_pair pair;
    PetscCall(PetscLogEventBegin(s->event.apply, 0, 0, 0, 0));
    PetscCall(vector_pair_open(in, out, &pair));
    const unsigned mode = kernels_flush_subnormals();
    const PetscErrorCode code =
        passes_forward_all(s, &(stage_pass){.precision = kernels()->singles, .in = pair.in, .out = pair.out});
    kernels_restore_subnormals(mode);
    PetscCall(vector_pair_close(&pair));
    PetscCall(event_end(s->event.apply));
    return code;
}

static PetscErrorCode show_in_double(const model *m, stage *s, const model_visitor *visitor, Vec floats)
{
    double *values;
    PetscCall(VecGetArray(floats, &values));
    const int is_finite = widen_in_place(layout_size(&s->out), values);
    PetscCall(VecRestoreArray(floats, &values));
    PetscCall(model_check_range(m, is_finite));
    if (visitor && visitor->after)
        PetscCall(visitor->after(visitor->context, s, floats));
    if (s == &m->stage[m->stages - 1])
        return PETSC_SUCCESS;
    PetscCall(VecGetArray(floats, &values));
    narrow_in_place(layout_size(&s->out), values);
    return VecRestoreArray(floats, &values);
}

PetscErrorCode model_respond_as_chosen(model *m, Vec image, const model_visitor *visitor, Vec response)
{
    vector_pair pair;
    Vec in = response;
    if (m->precision == kernels()->doubles)
        return model_respond(m, image, visitor, response);
    if (!layout_is_image(model_response_shape(m)))
        PetscCall(model_scratch(m, &m->image, image, &in));
    PetscCall(vector_pair_open(image, in, &pair));
    m->precision->convert(pair.in, layout_size(&m->image), pair.out);
    PetscCall(vector_pair_close(&pair));
    for (stage *s = m->stage; s < m->stage + m->stages; s++) {
        Vec out = layout_is_image(&s->out) ? in : response;
        PetscCall(apply_in_single(s, in, out));
        if ((visitor && visitor->after && s->dataset) || s == &m->stage[m->stages - 1])
            PetscCall(show_in_double(m, s, visitor, out));
        in = out;
    }
    return PETSC_SUCCESS;
}

typedef struct {
    const model *model;
    model_stream *stream;
    void *channel; /* of a response */
} single_jacobian;

static PetscErrorCode stream_whole(const single_jacobian *j, stream_content content, const double *in,
                                   double *out)
{
    const layout *shape = model_response_shape(j->model);
    int is_finite = 1;
    PetscCall(stream_begin(j->stream, content, in));
    for (int c = 0; c < shape->channels; c++) {
        PetscCall(stream_channel(j->stream, c, j->channel));
        is_finite &=
            kernels()->singles->widen(j->channel, shape->channel_size, out + c * shape->channel_size);
    }
    return model_check_range(j->model, is_finite);
}

static PetscErrorCode multiply(void *context, const double *in, double *out)
{
    return stream_whole(context, STREAM_CHANGE, in, out);
}

static PetscErrorCode multiply_transposed(void *context, const double *in, double *out)
{
    const single_jacobian *j = context;
    const layout *shape = model_response_shape(j->model);
    for (int c = 0; c < shape->channels; c++) {
        kernels()->singles->convert(in + c * shape->channel_size, shape->channel_size, j->channel);
        PetscCall(stream_channel_back(j->stream, c, j->channel));
    }
    return stream_end_back(j->stream, (const double[]){1, 1, 1}, out);
}

static void destroy(void *context)
{
    single_jacobian *j = context;
    stream_destroy(j->stream);
    memory_release(j->channel);
    memory_release(j);
}

PetscErrorCode model_linearize_as_chosen(model *m, Vec image, Vec response, Mat *jacobian)
{
    const layout *shape = model_response_shape(m);
    vector_pair pair;
    if (m->precision == kernels()->doubles)
        return model_linearize(m, 0, image, response, jacobian);
    if (!*jacobian) {
        single_jacobian *j;
        PetscCall(memory_allocate(sizeof *j, &j));
        j->model = m;
        PetscCall(stream_create(m, PETSC_TRUE, &j->stream));
        PetscCall(memory_allocate(shape->channel_size * sizeof(float), &j->channel));
        PetscCall(operator_create(&m->image, shape,
                                  (operator_actions){multiply, multiply_transposed, destroy}, j, jacobian));
    }
    PetscCall(vector_pair_open(image, response, &pair));
    const PetscErrorCode code = stream_whole(operator_context(*jacobian), STREAM_SLOPES, pair.in, pair.out);
    PetscCall(vector_pair_close(&pair));
    return code;
}
