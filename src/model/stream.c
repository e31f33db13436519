#include "model/stream.h"

#include "base/events.h"
#include "kernel/kernel.h"
#include "partition/memory.h"
#include "stage/passes.h"

struct model_stream {
    model *model;
    const arithmetic *precision;
    PetscBool keeps_jacobian;
    int joint;  /* the stages that take the whole image */
    int filter; /* a stage whose work the next one does; -1 if there is none */
    channel_operator filter_operator, next_operator;
    stream_content content;
    void *image;
    void *slopes[MAX_STAGES][MAX_SLOPES]; /* from their first use */
};

PetscBool model_can_stream(const model *m)
{
    for (const stage *s = m->stage; s < m->stage + m->stages; s++)
        if (!s->passes)
            return PETSC_FALSE;
    return PETSC_TRUE;
}

static int count_joint_stages(const model *m)
{
    int count = m->stages;
    while (count > 0 && !m->stage[count - 1].passes->mixes_channels)
        count--;
    return count;
}

static PetscErrorCode find_shared_transform(model_stream *s)
{
    s->filter = -1;
    for (int i = s->joint; s->filter < 0 && i + 1 < s->model->stages; i++) {
        const stage *own = &s->model->stage[i], *next = own + 1;
        if (!own->passes->get_operator || !next->passes->get_operator)
            continue;
        PetscCall(own->passes->get_operator(own, s->precision, &s->filter_operator));
        PetscCall(next->passes->get_operator(next, s->precision, &s->next_operator));
        if (s->filter_operator.filter_block && s->next_operator.act_after)
            s->filter = i;
    }
    return PETSC_SUCCESS;
}

PetscErrorCode stream_create(model *m, PetscBool keeps_jacobian, model_stream **result)
{
    model_stream *s;
    PetscCall(memory_allocate(sizeof *s, &s));
    *s = (model_stream){.model = m,
                        .precision = m->precision,
                        .keeps_jacobian = keeps_jacobian,
                        .joint = count_joint_stages(m)};
    *result = s;
    PetscCall(find_shared_transform(s));
    return memory_allocate(layout_size(&m->image) * s->precision->size, &s->image);
}

void stream_destroy(model_stream *s)
{
    if (!s)
        return;
    for (int i = 0; i < MAX_STAGES; i++)
        for (int k = 0; k < MAX_SLOPES; k++)
            memory_release(s->slopes[i][k]);
    memory_release(s->image);
    memory_release(s);
}

static PetscBool has_all_slopes(const model_stream *s, int index)
{
    return (PetscBool)(s->keeps_jacobian || index < s->joint);
}

static PetscErrorCode make_room_for_slopes(model_stream *s)
{
    for (int i = 0; i < s->model->stages; i++) {
        const stage *own = &s->model->stage[i];
        const ptrdiff_t size = has_all_slopes(s, i) ? layout_size(&own->in) : own->in.channel_size;
        for (int k = 0; k < own->kind->jacobian_arrays; k++)
            if (!s->slopes[i][k])
                PetscCall(memory_allocate(size * s->precision->size, &s->slopes[i][k]));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode run_pass(const model_stream *s, int index, const stage_pass *pass, PetscBool transposed)
{
    stage *own = &s->model->stage[index];
    const PetscBool multiplies = (PetscBool)(transposed || s->content == STREAM_CHANGE);
    if (index == s->filter)
        return PETSC_SUCCESS;
    if (s->filter >= 0 && index == s->filter + 1)
        return s->next_operator.act_after(s->next_operator.context, &s->filter_operator, pass->channel,
                                          transposed, pass->in, pass->out);
    if (index < s->joint)
        return multiplies ? passes_multiply_all(own, pass, transposed) : passes_forward_all(own, pass);
    return multiplies ? own->passes->multiply(own, pass, transposed) : own->passes->forward(own, pass);
}

static PetscErrorCode run_stage(const model_stream *s, int index, int channel, PetscBool transposed,
                                const void *in, void *out)
{
    const stage *own = &s->model->stage[index];
    const PetscLogEvent event =
        transposed || s->content == STREAM_CHANGE ? own->event.multiply : own->event.apply;
    const ptrdiff_t slopes_at = has_all_slopes(s, index) ? channel * own->in.channel_size : 0;
    stage_pass pass = {.precision = s->precision, .channel = channel, .in = in, .out = out};
    for (int k = 0; k < MAX_SLOPES && (transposed || s->content != STREAM_VALUES); k++)
        pass.slopes[k] = value_at(s->precision, s->slopes[index][k], slopes_at);
    PetscCall(PetscLogEventBegin(event, 0, 0, 0, 0));
    const unsigned mode = kernels_flush_subnormals();
    const PetscErrorCode code = run_pass(s, index, &pass, transposed);
    kernels_restore_subnormals(mode);
    PetscCall(event_end(event));
    return code;
}

static void *plane_of(const model_stream *s, int channel)
{
    return value_at(s->precision, s->image, channel * s->model->image.channel_size);
}

PetscErrorCode stream_begin(model_stream *s, stream_content content, const double *image)
{
    s->content = content;
    if (content == STREAM_SLOPES)
        PetscCall(make_room_for_slopes(s));
    s->precision->convert(image, layout_size(&s->model->image), s->image);
    for (int i = 0; i < s->joint; i++)
        PetscCall(run_stage(s, i, 0, PETSC_FALSE, s->image, s->image));
    return PETSC_SUCCESS;
}

/* A stage that keeps the image's shape works in the image's place, and any other in the response's. */
PetscErrorCode stream_channel(model_stream *s, int channel, void *response)
{
    const model *m = s->model;
    void *in = plane_of(s, channel);
    for (int i = s->joint; i < m->stages; i++) {
        void *out = layout_is_image(&m->stage[i].out) ? in : response;
        PetscCall(run_stage(s, i, channel, PETSC_FALSE, in, out));
        in = out;
    }
    if (in != response)
        memcpy(response, in, m->image.channel_size * s->precision->size);
    return PETSC_SUCCESS;
}

PetscErrorCode stream_channel_back(model_stream *s, int channel, void *response)
{
    const model *m = s->model;
    void *in = response;
    if (layout_is_image(model_response_shape(m)))
        in = memcpy(plane_of(s, channel), response, m->image.channel_size * s->precision->size);
    for (int i = m->stages - 1; i >= s->joint; i--) {
        void *out = layout_is_image(&m->stage[i].in) ? plane_of(s, channel) : in;
        PetscCall(run_stage(s, i, channel, PETSC_TRUE, in, out));
        in = out;
    }
    return PETSC_SUCCESS;
}

PetscErrorCode stream_end_back(model_stream *s, const double weight[3], double *image)
{
    const layout *shape = &s->model->image;
    for (int c = 0; c < shape->channels; c++)
        if (weight[c] != 1)
            s->precision->affine(0, weight[c], plane_of(s, c), shape->channel_size, plane_of(s, c));
    for (int i = s->joint - 1; i >= 0; i--)
        PetscCall(run_stage(s, i, 0, PETSC_TRUE, s->image, s->image));
    return model_check_range(s->model, s->precision->widen(s->image, layout_size(shape), image));
}
