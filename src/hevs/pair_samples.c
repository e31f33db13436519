/* Pairs of neighbouring values in each layer of HEVS, which has patches of nodes and of codes where other
 * models have bands. */
#include "data/image_cache.h"
#include "hevs/hevs.h"
#include "partition/memory.h"
#include "stats/patch_pairs.h"

enum { PIXELS, WHITENED, NODES, OVERLAPPING, RANDOM, KINDS };

static const struct patch_pair_kind KIND_NAMES[KINDS] = {
    {.name = "neighbouring-pixels", .domain = "pixels"},
    {.name = "neighbouring-pixels", .domain = "layer1"},
    {.name = "neighbouring-nodes", .domain = "linear"},
    {.name = "overlapping-atoms", .domain = "sparse", .is_sparse = PETSC_TRUE},
    {.name = "random-atoms", .domain = "sparse", .is_sparse = PETSC_TRUE}};

typedef struct {
    hevs_front front;
    lasso coder;
    image_cache pixels, whitened;
    patch_pairs *pairs;
    random_source draws;
} patch_sampler;

static void keep(const patch_sampler *s, int row, ptrdiff_t i, double x, double y)
{
    samples_column(&s->pairs->kind[row].samples, 0)[i] = x;
    samples_column(&s->pairs->kind[row].samples, 1)[i] = y;
}

static double code_of(const sparse_codes *codes, ptrdiff_t atom)
{
    for (ptrdiff_t k = 0; k < codes->start[1]; k++)
        if (codes->atom[k] == atom)
            return codes->value[k];
    return 0;
}

/* A random atom, beside the one most like it and beside any other. */
static PetscErrorCode sample_codes(const patch_sampler *s, ptrdiff_t i, const double *signal,
                                   sparse_codes *codes)
{
    const ptrdiff_t n = s->coder.atoms, number = s->pairs->kind[PIXELS].samples.own.first + i;
    const ptrdiff_t atom = random_below(random_named(s->draws, "atoms"), 2 * number, n);
    const ptrdiff_t other =
        (atom + 1 + random_below(random_named(s->draws, "atoms"), 2 * number + 1, n - 1)) % n;
    const double *products = s->coder.gram + atom * n;
    code_statistics unused = {0};
    ptrdiff_t nearest = other;
    for (ptrdiff_t j = 0; j < n; j++)
        if (j != atom && fabs(products[j]) > fabs(products[nearest]))
            nearest = j;
    codes->rows = 0;
    PetscCall(lasso_code(&s->coder, signal, 1, codes, &unused));
    keep(s, OVERLAPPING, i, code_of(codes, atom), code_of(codes, nearest));
    keep(s, RANDOM, i, code_of(codes, atom), code_of(codes, other));
    return PETSC_SUCCESS;
}

static PetscErrorCode sample(const patch_sampler *s)
{
    const ptrdiff_t side = s->front.side, across = lround(sqrt((double)s->front.dimension));
    const ptrdiff_t pixel = side / 2 * side + (side - 1) / 2, node = across / 2 * across + (across - 1) / 2;
    const slab own = s->pairs->kind[PIXELS].samples.own;
    sparse_codes codes = {0};
    double *patch;
    PetscCall(memory_allocate((s->front.pixels + s->front.dimension + 1) * sizeof *patch, &patch));
    double *signal = patch + s->front.pixels;
    for (ptrdiff_t i = 0; i < own.count; i++) {
        for (int row = PIXELS; row <= WHITENED; row++) {
            image_cache_cut(row == PIXELS ? &s->pixels : &s->whitened, side, s->draws,
                            (slab){own.first + i, 1}, patch);
            keep(s, row, i, patch[pixel], patch[pixel + 1]);
        }
        hevs_front_apply(&s->front, 1, patch, signal);
        keep(s, NODES, i, signal[node], signal[node + 1]);
        if (s->pairs->kinds == KINDS)
            PetscCall(sample_codes(s, i, signal, &codes));
    }
    sparse_codes_release(&codes);
    memory_release(patch);
    return PETSC_SUCCESS;
}

static PetscErrorCode prepare(const model *m, image_source images, patch_sampler *s)
{
    PetscCall(hevs_front_create(images.comm, m, &s->front));
    if (s->pairs->kinds == KINDS) {
        PetscCall(hevs_check_dictionary(m, s->front.dimension));
        PetscCall(hevs_coder(images.comm, m, &s->coder));
        CHECK_INPUT(s->coder.atoms > 1, "the dictionary has one atom, and so no pairs");
    }
    images.least_side = s->front.side;
    PetscCall(image_cache_load_spread(&images, 0, 1, &s->pixels));
    s->pairs->images = s->pixels.count;
    return image_cache_change(images.comm, &s->pixels, hevs_whiten, m, &s->whitened);
}

PetscErrorCode hevs_sample_pairs(const model *m, int layer, const image_source *images, ptrdiff_t count,
                                 patch_pairs *pairs)
{
    static const int kinds_up_to[] = {KINDS, NODES, OVERLAPPING, KINDS};
    patch_sampler s = {.pairs = pairs, .draws = {images->reading->seed, 0}};
    *pairs = (patch_pairs){.kinds = kinds_up_to[PetscMin(layer, 3)]};
    for (int k = 0; k < KINDS; k++) {
        pairs->kind[k] = KIND_NAMES[k];
        PetscCall(samples_create(images->comm, count, 2, &pairs->kind[k].samples));
    }
    PetscErrorCode code = prepare(m, *images, &s);
    if (!code)
        code = sample(&s);
    image_cache_release(&s.pixels);
    image_cache_release(&s.whitened);
    lasso_destroy(&s.coder);
    hevs_front_destroy(&s.front);
    return code;
}
