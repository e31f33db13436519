/* The responses of all layers and their features, as the public interface has them. */
#include "base/result_table.h"
#include "model/features.h"

#include <striate/response.h>

/* The last stage of a layer; NULL if the layer is skipped. */
static const stage *end_of_layer(const model *m, int layer)
{
    for (int i = m->stages - 1; i >= 0; i--)
        if (m->stage[i].layer == layer && (m->stage[i].dataset || i == m->stages - 1))
            return &m->stage[i];
    return NULL;
}

static json_t *describe_array(const stage *s, const layout_group *g)
{
    const string name = array_file_group_name(s->dataset ? s->dataset : s->name, g);
    return NUMBERS(json_pack("{ss}", "name", name.text), {"layer", s->layer}, {"channels", s->out.channels},
                   {"planes", array_file_has_plane_axis(g) ? (double)g->planes : NAN},
                   {"rows", (double)g->rows}, {"columns", (double)g->columns},
                   {"first_row", (double)g->own.first}, {"row_count", (double)g->own.count},
                   {"offset", (double)g->offset}, {"channel_size", (double)s->out.channel_size});
}

PetscErrorCode striate_model_arrays(const striate_model *m, striate_table **arrays)
{
    CHECK_RESULT(arrays);
    PetscCall(model_check_ready(m));
    json_t *rows = json_array();
    for (int layer = 1; layer <= m->layer; layer++) {
        const stage *s = end_of_layer(m, layer);
        for (int g = 0; s && g < s->out.groups; g++)
            json_array_append_new(rows, describe_array(s, &s->out.group[g]));
    }
    return result_table_create(rows, arrays);
}

static PetscErrorCode find_layer(const model *m, int layer, const stage **end)
{
    *end = end_of_layer(m, layer);
    CHECK_INPUT(*end, "the model, as it is set up, does not compute layer %d", layer);
    return PETSC_SUCCESS;
}

PetscErrorCode striate_model_layer_vector(striate_model *m, int layer, Vec *response)
{
    const stage *s;
    CHECK_RESULT(response);
    PetscCall(model_check_ready(m));
    PetscCall(find_layer(m, layer, &s));
    return layout_vector(&s->out, response);
}

/* VecCopy does nothing for the last layer, which is computed in place. */
static PetscErrorCode keep_layer(void *context, stage *s, Vec values)
{
    const Vec *responses = *(const Vec **)context;
    if (s->dataset && responses[s->layer - 1])
        PetscCall(VecCopy(values, responses[s->layer - 1]));
    return PETSC_SUCCESS;
}

PetscErrorCode striate_respond_layers(striate_model *m, Vec image, const Vec *responses)
{
    CHECK_RESULT(responses);
    PetscCall(model_check_image(m, "the image", image));
    const int last = m->stage[m->stages - 1].layer;
    for (int layer = 1; layer <= m->layer; layer++) {
        const stage *s;
        if (!responses[layer - 1] && layer != last)
            continue;
        PetscCall(find_layer(m, layer, &s));
        PetscCall(model_check_vector(&s->out, "a layer's response", responses[layer - 1]));
        CHECK_INPUT(responses[layer - 1] != image &&
                        (layer == last || responses[layer - 1] != responses[last - 1]),
                    "the image and the responses must be different vectors");
    }
    return model_respond_as_chosen(
        m, image, &(model_visitor){.after = keep_layer, .context = (void *)&responses}, responses[last - 1]);
}

static PetscErrorCode read_pooling(const model *m, const striate_options *options, const char *function,
                                   feature_pooling *pooling)
{
    enum { KIND, GRID, LAYERS, OPTIONS };
    static const call_option table[] = {{"features", CALL_WORD, FEATURE_ENERGY, 0, 0, "energy|mean|max"},
                                        {"grid", CALL_WHOLE, 1, 1, 1e6, NULL},
                                        {"layers", CALL_TEXT, 0, 0, 0, NULL},
                                        {0}};
    call_value value[OPTIONS];
    PetscCall(model_check_ready(m));
    PetscCall(call_options_read(options, function, table, value));
    *pooling = (feature_pooling){(feature_kind)value[KIND].number, (ptrdiff_t)value[GRID].number, 0};
    if (value[LAYERS].given)
        PetscCall(layer_set_read(value[LAYERS].text, m->layer, &pooling->layers));
    return PETSC_SUCCESS;
}

PetscErrorCode striate_feature_names(const striate_model *m, const striate_options *options,
                                     striate_table **names)
{
    feature_pooling pooling;
    ptrdiff_t count;
    CHECK_RESULT(names);
    PetscCall(read_pooling(m, options, __func__, &pooling));
    PetscCall(features_count(m, pooling, &count));
    json_t *texts = features_name(m, pooling), *rows = json_array();
    for (ptrdiff_t i = 0; i < count; i++)
        json_array_append_new(rows, json_pack("{sO}", "name", json_array_get(texts, i)));
    json_decref(texts);
    return result_table_create(rows, names);
}

PetscErrorCode striate_features(striate_model *m, Vec image, const striate_options *options, PetscInt count,
                                double *features)
{
    feature_row row = {.model = m, .next = features};
    ptrdiff_t needed;
    Vec response;
    CHECK_RESULT(features);
    PetscCall(read_pooling(m, options, __func__, &row.pooling));
    PetscCall(features_count(m, row.pooling, &needed));
    CHECK_INPUT(count == needed, "there are %td features, not %td", needed, (ptrdiff_t)count);
    PetscCall(model_check_image(m, "the image", image));
    PetscCall(layout_vector(model_response_shape(m), &response));
    const PetscErrorCode code = model_respond_as_chosen(
        m, image, &(model_visitor){.after = features_pool, .context = &row}, response);
    PetscCall(VecDestroy(&response));
    return code;
}
