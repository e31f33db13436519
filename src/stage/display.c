#include "stage/display.h"

#include "io/image/encoding.h"
#include "kernel/kernel.h"
#include "linear/diagonal.h"
#include "stage/registry.h"

static const double TOE = SRGB_KNEE / SRGB_SLOPE;

static PetscErrorCode apply(stage *s, Vec in, Vec out)
{
    enum { CHUNK = 256 };
    double size[CHUNK], root[CHUNK];
    vector_pair pair;
    PetscCall(vector_pair_open(in, out, &pair));
    for (ptrdiff_t at = 0; at < layout_size(&s->in); at += CHUNK) {
        const ptrdiff_t n = PetscMin(CHUNK, layout_size(&s->in) - at);
        const double *light = pair.in + at;
        for (ptrdiff_t i = 0; i < n; i++)
            size[i] = PetscMax(fabs(light[i]), TOE);
        kernels()->power(size, 1 / SRGB_GAMMA, n, root);
#pragma omp simd
        for (ptrdiff_t i = 0; i < n; i++)
            pair.out[at + i] = size[i] > TOE ? copysign((1 + SRGB_OFFSET) * root[i] - SRGB_OFFSET, light[i])
                                             : SRGB_SLOPE * light[i];
    }
    return vector_pair_close(&pair);
}

static PetscErrorCode linearize(stage *s, Vec at, Mat *jacobian)
{
    const double *light;
    double *slope;
    PetscCall(diagonal_entries(&s->in, jacobian, &slope));
    PetscCall(VecGetArrayRead(at, &light));
    for (ptrdiff_t i = 0; i < layout_size(&s->in); i++)
        slope[i] = fabs(light[i]) > TOE
                       ? (1 + SRGB_OFFSET) / SRGB_GAMMA * pow(fabs(light[i]), 1 / SRGB_GAMMA - 1)
                       : SRGB_SLOPE;
    return VecRestoreArrayRead(at, &light);
}

static PetscErrorCode solve(stage *s, Vec response, const inverse_request *request, Vec input,
                            striate_outcome *outcome)
{
    (void)request;
    vector_pair pair;
    PetscCall(vector_pair_open(response, input, &pair));
    for (ptrdiff_t i = 0; i < layout_size(&s->in); i++)
        pair.out[i] = encoding_to_light(SRGB_ENCODING, pair.in[i]);
    *outcome = (striate_outcome){STRIATE_CONVERGED, 0, 0};
    return vector_pair_close(&pair);
}

void display_declare(stage *s)
{
    static const inverse_method methods[] = {{.name = "direct", .run = solve}, {0}};
    static const stage_kind kind = {.in_place = PETSC_TRUE,
                                    .apply = apply,
                                    .linearize = linearize,
                                    .jacobian_arrays = 1,
                                    .precondition = stage_diagonal_preconditioner,
                                    .preconditions_exactly = PETSC_TRUE,
                                    .methods = methods};
    s->kind = &kind;
    s->encodes = layout_is_image(&s->in);
}

static PetscErrorCode declare(stage *s)
{
    display_declare(s);
    return PETSC_SUCCESS;
}

static const parameter no_parameters[] = {{0}};

const stage_type srgb_type = {.name = "srgb",
                              .help = "linear light to sRGB pixel values",
                              .parameters = no_parameters,
                              .declare = declare};
