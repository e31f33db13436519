#include "hevs/hevs.h"

#include "hevs/cones.h"
#include "hevs/eye.h"
#include "hevs/retina.h"
#include "hevs/training.h"
#include "io/image/encoding.h"
#include "linear/fourier_filter.h"
#include "linear/window.h"
#include "partition/memory.h"
#include "stage/display.h"
#include "stage/linear.h"

static const parameter whitening_parameters[] = {
    {"cutoff",
     "cycles per pixel",
     {0.4},
     0,
     10,
     PARAMETER_SHARED,
     "cut-off of the filter f exp(-(f / cutoff)^4); 0 for no filter"},
    {"mean_square", "", {0.1}, 0, 1e6, SHARED_POSITIVE, "mean square to which training scales the signals"},
    {"components", "", {0}, 0, 65536, SHARED_COUNT, "principal components that training keeps; 0 for all"},
    {0}};

static const parameter code_parameters[] = {
    {"beta", "", {0.4}, 0, 1e12, SHARED_POSITIVE, "weight of the sparsity penalty, the L1 norm of a code"},
    {"stride",
     "pixels",
     {0},
     0,
     4096,
     SHARED_COUNT,
     "step between the patches of an image; 0 for their side"},
    {0}};

static void whitening_gain(const void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                           double *gain)
{
    (void)channel;
    const double cutoff = parameter_of(context, "whitening", "cutoff", 0);
    for (ptrdiff_t i = 0; i < n; i++) {
        const double square = fx * fx + fy[i] * fy[i];
        if (cutoff > 0)
            gain[i] = sqrt(square) * exp(-PetscSqr(square / (cutoff * cutoff)));
        else
            gain[i] = 1;
    }
}

static PetscErrorCode make_whitening(const stage *s, Mat *forward, Mat *inverse)
{
    return fourier_filter_create(&s->in, whitening_gain, s->parameters, forward, inverse);
}

static PetscErrorCode make_cones(const stage *s, Mat *forward, Mat *inverse)
{
    const colour_matrix to_cones = colour_space_matrix(COLOUR_LMS);
    PetscCall(colour_operator(&s->in, to_cones, forward));
    return colour_operator(&s->in, colour_inverse(to_cones), inverse);
}

PetscErrorCode hevs_whiten(const void *context, ptrdiff_t number, grey_plane *image)
{
    (void)number;
    const layout shape = layout_image(PETSC_COMM_SELF, 1, image->rows, image->columns);
    Mat filter;
    Vec values, whitened;
    PetscCall(
        fourier_filter_create(&shape, whitening_gain, &((const model *)context)->parameters, &filter, NULL));
    PetscCall(VecCreateMPIWithArray(PETSC_COMM_SELF, 1, (PetscInt)plane_size(image), PETSC_DETERMINE,
                                    image->values, &values));
    PetscCall(VecDuplicate(values, &whitened));
    PetscCall(MatMult(filter, values, whitened));
    PetscCall(VecCopy(whitened, values));
    PetscCall(MatDestroy(&filter));
    return VECTORS_DESTROY(&values, &whitened);
}

PetscErrorCode hevs_check_dictionary(const model *m, ptrdiff_t dimension)
{
    const trained_array *atoms = model_trained(m, "dictionary");
    CHECK_INPUT(atoms,
                "the model %s has no dictionary; train one with striate dictionary (in C, "
                "striate_model_train; in Python, its train), and give its model.h5 as "
                "%s; respond also takes %s 2",
                m->preset->name, ARGUMENT("model"), ARGUMENT("layer"));
    CHECK_INPUT(atoms->columns == dimension,
                "the dictionary's atoms have %td values, and these samples have %td", atoms->columns,
                dimension);
    return PETSC_SUCCESS;
}

PetscErrorCode hevs_coder(MPI_Comm comm, const model *m, lasso *coder)
{
    const trained_array *atoms = model_trained(m, "dictionary");
    *coder = (lasso){atoms->rows, atoms->columns, atoms->values,
                     .beta = parameter_of(&m->parameters, "code", "beta", 0)};
    PetscCall(lasso_create(coder));
    return lasso_refresh(comm, coder);
}

void hevs_signals_of_row(const layout *shape, const double *response, ptrdiff_t row, double *signals)
{
    const layout_group *g = &shape->group[0];
    for (ptrdiff_t k = 0; k < g->planes; k++)
        for (ptrdiff_t i = 0; i < g->columns; i++)
            signals[i * g->planes + k] = response[k * layout_plane_size(g) + row * g->columns + i];
}

/* Both stages work on one row of patches at a time. Their recipe is the model. */
typedef struct {
    hevs_front front;
    lasso coder;
    sparse_codes codes;
    double *patches, *signals;
} patch_work;

static ptrdiff_t stride_of(const parameters *p)
{
    const double stride = parameter_of(p, "code", "stride", 0);
    return (ptrdiff_t)(stride > 0 ? stride : parameter_of(p, "retina", "patch", 0));
}

static PetscErrorCode prepare(stage *s)
{
    const size_t row = s->out.group[0].columns * sizeof(double);
    PetscCall(memory_allocate(sizeof(patch_work), &s->data));
    patch_work *w = s->data;
    if (s->layer == 2)
        PetscCall(hevs_front_create(s->in.comm, s->recipe, &w->front));
    else
        PetscCall(hevs_coder(s->in.comm, s->recipe, &w->coder));
    PetscCall(memory_allocate(row * w->front.cones * w->front.pixels, &w->patches));
    return memory_allocate(row * (w->front.dimension + w->coder.dimension), &w->signals);
}

static void release(void *data)
{
    patch_work *w = data;
    hevs_front_destroy(&w->front);
    lasso_destroy(&w->coder);
    sparse_codes_release(&w->codes);
    memory_release(w->patches);
    memory_release(w->signals);
    memory_release(w);
}

/* Every class of cone sees a grey image alike. */
static PetscErrorCode apply_retina(stage *s, Vec in, Vec out)
{
    const patch_work *w = s->data;
    const layout_group *g = &s->out.group[0];
    const ptrdiff_t side = w->front.side, stride = stride_of(s->parameters);
    const slab wanted = {g->own.first * stride, g->own.count ? (g->own.count - 1) * stride + side : 0};
    borrowed_rows rows[CONES] = {0};
    vector_pair pair;
    PetscCall(vector_pair_open(in, out, &pair));
    for (int c = 0; c < s->in.channels; c++)
        PetscCall(borrowed_rows_open(s->in.comm, &s->in.group[0], pair.in + c * s->in.channel_size, wanted,
                                     &rows[c]));
    for (ptrdiff_t row = 0; row < g->own.count; row++) {
        for (ptrdiff_t cone = 0; cone < w->front.cones; cone++)
            for (ptrdiff_t line = 0; line < side; line++) {
                const double *pixels =
                    borrowed_row(&rows[cone % s->in.channels], wanted.first + row * stride + line);
                for (ptrdiff_t i = 0; i < g->columns; i++)
                    memcpy(w->patches + ((i * w->front.cones + cone) * side + line) * side,
                           pixels + i * stride, side * sizeof(double));
            }
        hevs_front_apply(&w->front, g->columns, w->patches, w->signals);
        for (ptrdiff_t k = 0; k < g->planes; k++)
            for (ptrdiff_t i = 0; i < g->columns; i++)
                pair.out[k * layout_plane_size(g) + row * g->columns + i] = w->signals[i * g->planes + k];
    }
    for (int c = 0; c < s->in.channels; c++)
        borrowed_rows_close(&rows[c]);
    return vector_pair_close(&pair);
}

static PetscErrorCode apply_codes(stage *s, Vec in, Vec out)
{
    patch_work *w = s->data;
    const layout_group *g = &s->out.group[0];
    code_statistics unused = {0};
    vector_pair pair;
    PetscCall(VecSet(out, 0));
    PetscCall(vector_pair_open(in, out, &pair));
    for (ptrdiff_t row = 0; row < g->own.count; row++) {
        hevs_signals_of_row(&s->in, pair.in, row, w->signals);
        w->codes.rows = 0;
        PetscCall(lasso_code(&w->coder, w->signals, g->columns, &w->codes, &unused));
        for (ptrdiff_t i = 0; i < g->columns; i++)
            for (ptrdiff_t k = w->codes.start[i]; k < w->codes.start[i + 1]; k++)
                pair.out[w->codes.atom[k] * layout_plane_size(g) + row * g->columns + i] = w->codes.value[k];
    }
    return vector_pair_close(&pair);
}

static void declare_patchwise(model *m, stage *s, const stage_kind *kind, const char *group, ptrdiff_t planes)
{
    const layout_group *image = &m->image.group[0];
    const ptrdiff_t side = (ptrdiff_t)parameter_of(&m->in_use, "retina", "patch", 0),
                    stride = stride_of(&m->in_use);
    s->kind = kind;
    s->recipe = m;
    s->out = layout_empty(m->comm, 1);
    layout_add(&s->out, group, (int)planes, (image->rows - side) / stride + 1,
               (image->columns - side) / stride + 1);
}

static PetscErrorCode declare(model *m)
{
    static const linear_recipe cones = {.make = make_cones}, whitening = {.make = make_whitening};
    static const stage_kind retina = {.prepare = prepare, .apply = apply_retina, .release = release},
                            codes = {.prepare = prepare, .apply = apply_codes, .release = release};
    const layout_group *image = &m->image.group[0];
    hevs_front front;
    PetscCall(hevs_front_size(m, &front));
    CHECK_INPUT(PetscMin(image->rows, image->columns) >= front.side,
                "the image is too small at %td x %td pixels for patches of %td", image->columns, image->rows,
                front.side);
    if (m->image.channels == CONES)
        linear_declare(model_add(m, "cones", 1, NULL), &m->image, &cones);
    display_declare(model_add(m, "display", 1, NULL));
    stage *s = model_add(m, "whitening", 1, "layer1");
    linear_declare(s, &m->image, &whitening);
    s->bytes = fourier_filter_bytes(&m->image, PETSC_FALSE);
    s->magnification = INFINITY;
    s->why_not_invertible = "whitening removes the mean and the finest detail";
    s = model_add(m, "retina", 2, "layer2");
    declare_patchwise(m, s, &retina, "nodes", front.dimension);
    s->bytes = 8.0 * (double)((front.nodes + front.cones * s->out.group[0].columns) * front.pixels);
    if (m->layer < 3)
        return PETSC_SUCCESS;
    PetscCall(hevs_check_dictionary(m, front.dimension));
    const ptrdiff_t atoms = model_trained(m, "dictionary")->rows;
    s = model_add(m, "code", 3, "layer3");
    declare_patchwise(m, s, &codes, "atoms", atoms);
    s->bytes = lasso_bytes(atoms, front.dimension);
    return PETSC_SUCCESS;
}

static const parameter_section sections[] = {{"eye", eye_parameters},
                                             {"retina", retina_parameters},
                                             {"whitening", whitening_parameters},
                                             {"code", code_parameters},
                                             {0}};

const model_kind hevs_kind = {.schema = {{"Y", "U", "V"}, sections},
                              .layers = 3,
                              .smooth_layers = 1,
                              .grey = encoding_luma_grey,
                              .declare = declare,
                              .train = hevs_train,
                              .sample_pairs = hevs_sample_pairs,
                              .grey_only = PETSC_TRUE,
                              .frozen = {"retina.", NULL, "retina. whitening."},
                              .arrays = {"retina", "scale", "dictionary"}};

static const parameter_section colour_sections[] = {{"colour", colour_gain_parameters},
                                                    {"retina", retina_parameters},
                                                    {"whitening", whitening_parameters},
                                                    {"code", code_parameters},
                                                    {0}};

const model_kind hevs_colour_kind = {.schema = {{"L", "M", "S"}, colour_sections},
                                     .layers = 3,
                                     .smooth_layers = 1,
                                     .grey = encoding_luma_grey,
                                     .declare = declare,
                                     .train = hevs_train,
                                     .frozen = {"retina.", NULL, "colour. retina. whitening."},
                                     .arrays = {"retina", "scale", "dictionary"}};

PetscErrorCode hevs_check_kind(const model *m, int layer)
{
    (void)layer;
    CHECK_INPUT(m->preset->kind == &hevs_kind || m->preset->kind == &hevs_colour_kind,
                "this works with the model hevs, not %s", m->preset->name);
    return PETSC_SUCCESS;
}

PetscErrorCode hevs_check_grey(const model *m, int layer)
{
    CHECK_INPUT(m->preset->kind != &hevs_colour_kind, "this works on grey, so with the model hevs, not %s",
                m->preset->name);
    return hevs_check_kind(m, layer);
}
