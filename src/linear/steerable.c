/* With mirrored edges the image is a sum of cosines. An angular mask is a polynomial in u and v, whose part
 * that is even in u keeps a cosine along the rows, and whose odd part turns it into a sine; and likewise down
 * the columns. So a band is the sum of two real transforms, and the band at the opposite slant is their
 * difference, at the cost of the periodic pyramid. The cross terms of the two cancel, which keeps the frame
 * tight. Samples of a coarse band then lie at the centres of their cells. */
#include "linear/steerable.h"

#include "kernel/kernel.h"
#include "linear/steerable_parts.h"
#include "partition/memory.h"

typedef struct {
    layout bands;
    const arithmetic *precision;
    steerable_level levels[LAYOUT_MAX_GROUPS];
    void *spectrum; /* of the image: [block, row, lane] */
    void *plane;    /* of the largest band, if the edges are mirrored */

    /* What is at work. */
    const channel_operator *filter; /* that comes before the pyramid; may be NULL */
    int channel;
    const steerable_level *level;
    steerable_part part;
} pyramid;

int steerable_scale_limit(const layout *image)
{
    return ilogb((double)PetscMin(image->group[0].rows, image->group[0].columns)) - 2;
}

layout steerable_layout(const layout *image, int scales, int orientations)
{
    ptrdiff_t rows = image->group[0].rows, columns = image->group[0].columns;
    layout bands = layout_empty(image->comm, image->channels);
    layout_add(&bands, "highpass", 1, rows, columns);
    for (int scale = 1; scale <= scales; scale++) {
        char name[20];
        snprintf(name, sizeof name, "scale%d", scale);
        layout_add(&bands, name, orientations, rows, columns);
        rows = (rows + 1) / 2;
        columns = (columns + 1) / 2;
    }
    layout_add(&bands, "lowpass", 1, rows, columns);
    return bands;
}

static ptrdiff_t block_size(const pyramid *p)
{
    return p->bands.group[0].rows * p->precision->block;
}

static void *spectrum_at(const pyramid *p, ptrdiff_t index)
{
    return value_at(p->precision, p->spectrum, index * block_size(p));
}

/* Masks one block between the image's spectrum and the band's, which keeps its lowest frequencies. The
 * image's may be set, or added to. */
static void mask_block(const pyramid *p, ptrdiff_t index, void *block, PetscBool to_image, int accumulate)
{
    const arithmetic *k = p->precision;
    const transform *t = p->level->transform;
    const ptrdiff_t starts[] = {0, t->mirrored ? t->rows : (t->rows + 1) / 2, t->rows};
    for (ptrdiff_t run = 0; run < 2 && starts[run] < t->rows; run++) {
        const ptrdiff_t row = starts[run], image_row = row + run * (p->bands.group[0].rows - t->rows);
        const block_mask mask = steerable_mask_at(p->level, &p->part, index, row);
        void *band = value_at(k, block, row * k->block);
        void *image = value_at(k, spectrum_at(p, index), image_row * k->block);
        k->mask_block(&mask, to_image ? band : image, accumulate, starts[run + 1] - row,
                      to_image ? image : band);
    }
}

static void fill_band(void *context, ptrdiff_t index, void *block)
{
    mask_block(context, index, block, PETSC_FALSE, 0);
}

static void add_band(void *context, ptrdiff_t index, void *block)
{
    mask_block(context, index, block, PETSC_TRUE, 1);
}

static void filter_block(const pyramid *p, ptrdiff_t index, void *block)
{
    if (p->filter)
        p->filter->filter_block(p->filter->context, p->channel, index, block);
}

/* The high-pass band has the image's size, so it is made in the same pass as the image's spectrum. */
static void split_highpass(void *context, ptrdiff_t index, void *block)
{
    const pyramid *p = context;
    filter_block(p, index, block);
    memcpy(spectrum_at(p, index), block, block_size(p) * p->precision->size);
    fill_band(context, index, block);
}

static void join_highpass(void *context, ptrdiff_t index, void *block)
{
    const pyramid *p = context;
    add_band(context, index, block);
    memcpy(block, spectrum_at(p, index), block_size(p) * p->precision->size);
    filter_block(p, index, block);
}

/* One part of a band of the level at work: from the spectrum into `out`, or from `in` onto the spectrum. */
static PetscErrorCode pass_part(pyramid *p, int orientation, PetscBool odd_in_u, const void *in, void *out)
{
    p->part = steerable_part_of(p->level, orientation, odd_in_u, (PetscBool)(in != NULL));
    return transform_pass(p->level->transform, p->part.sines, in, in ? add_band : fill_band, p, out);
}

static PetscErrorCode analyse_pair(pyramid *p, int orientation, ptrdiff_t size, void *band, void *partner)
{
    PetscCall(pass_part(p, orientation, PETSC_FALSE, NULL, band));
    PetscCall(pass_part(p, orientation, PETSC_TRUE, NULL, partner));
    p->precision->sum_and_difference(band, partner, size, band, partner);
    return PETSC_SUCCESS;
}

static PetscErrorCode synthesise_pair(pyramid *p, int orientation, ptrdiff_t size, const void *band,
                                      const void *partner)
{
    p->precision->sum_and_difference(band, partner, size, p->plane, NULL);
    PetscCall(pass_part(p, orientation, PETSC_FALSE, p->plane, NULL));
    p->precision->sum_and_difference(band, partner, size, NULL, p->plane);
    return pass_part(p, orientation, PETSC_TRUE, p->plane, NULL);
}

/* All the bands of a group, into `out` or from `in`. A vertical or a horizontal band has no partner, and only
 * one part. */
static PetscErrorCode pass_group(pyramid *p, int g, const void *in, void *out)
{
    const arithmetic *k = p->precision;
    const layout_group *group = &p->bands.group[g];
    const ptrdiff_t size = layout_plane_size(group);
    p->level = &p->levels[g];
    for (int orientation = 0; orientation < group->planes; orientation++) {
        const int opposite = (group->planes - orientation) % group->planes;
        const ptrdiff_t band = group->offset + orientation * size, partner = group->offset + opposite * size;
        if (p->bands.boundary == BOUNDARY_PERIODIC || opposite == orientation)
            PetscCall(pass_part(p, orientation, (PetscBool)(orientation == 0 && p->level->order % 2 == 1),
                                value_at(k, in, band), value_at(k, out, band)));
        else if (orientation < opposite && in)
            PetscCall(synthesise_pair(p, orientation, size, value_at(k, in, band), value_at(k, in, partner)));
        else if (orientation < opposite)
            PetscCall(analyse_pair(p, orientation, size, value_at(k, out, band), value_at(k, out, partner)));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode pass_highpass(pyramid *p, const void *in, transform_visit *visit, void *out)
{
    p->level = &p->levels[0];
    p->part = steerable_part_of(p->level, 0, PETSC_FALSE, PETSC_FALSE);
    return transform_pass(p->level->transform, 0, in, visit, p, out);
}

static size_t spectrum_bytes(const pyramid *p)
{
    return p->levels[0].transform->blocks * block_size(p) * p->precision->size;
}

static PetscErrorCode act_after(void *context, const channel_operator *filter, int channel,
                                PetscBool transposed, const void *in, void *out)
{
    pyramid *p = context;
    p->filter = filter;
    p->channel = channel;
    if (transposed) {
        memset(p->spectrum, 0, spectrum_bytes(p));
        for (int g = 1; g < p->bands.groups; g++)
            PetscCall(pass_group(p, g, in, NULL));
        return pass_highpass(p, in, join_highpass, out);
    }
    PetscCall(pass_highpass(p, in, split_highpass, out));
    for (int g = 1; g < p->bands.groups; g++)
        PetscCall(pass_group(p, g, NULL, out));
    return PETSC_SUCCESS;
}

static PetscErrorCode act(void *context, int channel, PetscBool transposed, const void *in, void *out)
{
    return act_after(context, NULL, channel, transposed, in, out);
}

static void destroy(void *context)
{
    pyramid *p = context;
    for (int g = 0; g < p->bands.groups; g++) {
        if (g != 1)
            transform_destroy(p->levels[g].transform);
        steerable_release_tables(&p->levels[g]);
    }
    memory_release(p->spectrum);
    memory_release(p->plane);
    memory_release(p);
}

/* The high-pass and the next group have the image's size, and share a transform. A rank may hold rows of a
 * coarse band and none of the finest. */
PetscErrorCode steerable_by_channel(const layout *image, const layout *bands, const arithmetic *precision,
                                    channel_operator *result)
{
    ptrdiff_t largest_plane = 0;
    pyramid *p;
    PetscCall(memory_allocate(sizeof *p, &p));
    p->bands = *bands;
    p->bands.boundary = image->boundary;
    p->precision = precision;
    *result = (channel_operator){act, destroy, p, .act_after = act_after};
    for (int g = 0; g < bands->groups; g++) {
        if (g == 1)
            p->levels[g].transform = p->levels[0].transform;
        else
            PetscCall(
                transform_create(&p->bands, g, image->group[0].columns, precision, &p->levels[g].transform));
        PetscCall(steerable_tabulate(bands, g, &p->levels[g]));
        largest_plane = PetscMax(largest_plane, layout_plane_size(&bands->group[g]));
    }
    if (image->boundary == BOUNDARY_MIRROR)
        PetscCall(memory_allocate_work(largest_plane * precision->size, &p->plane));
    return memory_allocate_work(spectrum_bytes(p), &p->spectrum);
}

PetscErrorCode steerable_create(const layout *image, const layout *bands, Mat *result)
{
    channel_operator by_channel;
    PetscCall(steerable_by_channel(image, bands, kernels()->doubles, &by_channel));
    return operator_of_channels(image, bands, by_channel, result);
}

/* A periodic mask has a gain for every four values of the spectrum. */
double steerable_bytes(const layout *image, const layout *bands)
{
    const PetscBool mirrored = (PetscBool)(image->boundary == BOUNDARY_MIRROR);
    layout levels = *bands;
    levels.boundary = image->boundary;
    double bytes = 8 * transform_values(image, 0);
    if (mirrored)
        bytes += 8 * layout_most_of_channel(image);
    for (int g = 0; g < levels.groups; g++) {
        bytes += (mirrored ? 8 : 2) * transform_values(&levels, g);
        if (g != 1)
            bytes += transform_bytes(&levels, g);
    }
    return bytes;
}
