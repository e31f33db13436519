#include "kernel/kernel.h"
#include "linear/line_plan.h"
#include "linear/transform_engine.h"
#include "partition/memory.h"

static transform describe(const layout *shape, int group, const arithmetic *precision)
{
    const layout_group *g = &shape->group[group];
    const PetscBool mirrored = (PetscBool)(shape->boundary == BOUNDARY_MIRROR);
    return (transform){.comm = shape->comm,
                       .precision = precision,
                       .mirrored = mirrored,
                       .rows = g->rows,
                       .columns = g->columns,
                       .own = g->own,
                       .frequencies = mirrored ? g->columns : g->columns / 2 + 1,
                       .width = mirrored ? precision->block : precision->block / 2,
                       .engine = &tiled_engine};
}

PetscErrorCode transform_create(const layout *shape, int group, ptrdiff_t widest, const arithmetic *precision,
                                transform **result)
{
    char engine[32] = "tiled";
    PetscCall(PetscOptionsGetString(NULL, NULL, "-striate_fft", engine, sizeof engine, NULL));
    const PetscBool tiled = (PetscBool)(strcmp(engine, "tiled") == 0);
    CHECK_INPUT(tiled || strcmp(engine, "fftw-mpi") == 0, "-striate_fft is '%s'; use tiled or fftw-mpi",
                engine);

    /* Only FFTW has plans to measure, and the option is not to count as unused without it. */
    PetscBool given;
    PetscCall(PetscOptionsHasName(NULL, NULL, "-striate_fft_measure", &given));

    PetscCall(memory_allocate(sizeof **result, result));
    transform *t = *result;
    *t = describe(shape, group, precision);
    if (!tiled && !t->mirrored)
        t->engine = &fftw_mpi_engine;
    return t->engine->setup(t, widest);
}

void transform_destroy(transform *t)
{
    if (t && t->data)
        t->engine->destroy(t->data);
    memory_release(t);
}

PetscErrorCode transform_pass(transform *t, unsigned sines, const void *in, transform_visit *visit,
                              void *context, void *out)
{
    return t->engine->pass(t, sines, in, visit, context, out);
}

double transform_values(const layout *shape, int group)
{
    const transform t = describe(shape, group, kernels()->doubles);
    const ptrdiff_t blocks = (t.frequencies + t.width - 1) / t.width;
    return (double)(slab_block(blocks, comm_planned_size(t.comm)) * t.precision->block * t.rows);
}

/* The pieces that leave and those that come, and the blocks that are at work along each side. */
double transform_bytes(const layout *shape, int group)
{
    const transform t = describe(shape, group, kernels()->doubles);
    const ptrdiff_t block = t.precision->block, line = (t.frequencies + t.width - 1) / t.width * block;
    const ptrdiff_t own = layout_most_rows(shape, group);
    const double arriving = transform_values(shape, group) * (double)(t.rows - own) / (double)t.rows;
    return 8 * ((double)((own + 1) * line + block * (line + t.rows)) + arriving) +
           line_transform_bytes(t.rows) + line_transform_bytes(t.columns);
}
