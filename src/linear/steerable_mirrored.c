/* The steerable pyramid of an image that is mirrored at its edges, at the cost of the periodic one.
 *
 * The image is a sum of cosines. An angular mask is a polynomial in u and v, whose part that is even in u
 * keeps a cosine along the rows, and whose odd part turns it into a sine; and likewise down the columns. So a
 * band is the sum of two real transforms, and the band at the opposite slant is their difference. The cross
 * terms of the two cancel, which keeps the frame tight. Samples of a coarse band lie at the centres of their
 * cells. */
#include "linear/steerable_masks.h"
#include "partition/cosine.h"
#include "partition/memory.h"

typedef struct {
    cosine_transform *transform;
    double *radial; /* [column of the spectrum, row] */
} level;

typedef struct {
    layout image, bands;
    level levels[LAYOUT_MAX_GROUPS];
    double *spectrum;     /* of the image: [column, row] */
    double *v;            /* the vertical frequencies */
    double *mask, *other; /* one column each */
    double *plane;        /* of the largest band */

    /* The part of a band that is at work. */
    int group, orientation;
    PetscBool odd_in_u;
} pyramid;

static double horizontal(const pyramid *p, ptrdiff_t frequency)
{
    return (double)frequency / (double)p->image.group[0].columns;
}

static int order_of(const pyramid *p)
{
    return p->bands.group[p->group].planes - 1;
}

/* Every term has the degree of the order, so an odd order is odd in just one axis. */
static unsigned sines_of(const pyramid *p)
{
    const int odd_in_v = order_of(p) % 2 != (int)p->odd_in_u;
    return (p->odd_in_u ? SINE_ALONG_ROWS : 0U) | (odd_in_v ? SINE_DOWN_COLUMNS : 0U);
}

/* The part's mask along one column, with its factor (-i)^n, and an i for each cosine that becomes a sine. */
static void fill_mask(const pyramid *p, ptrdiff_t index, ptrdiff_t frequency)
{
    const ptrdiff_t rows = p->bands.group[p->group].rows;
    const int order = order_of(p), sines = __builtin_popcount(sines_of(p));
    const double angle = M_PI * p->orientation / (order + 1), along = horizontal(p, frequency) * cos(angle),
                 slope = sin(angle);
    const double half = (order - sines) % 4 == 0 ? 0.5 : -0.5, parity = p->odd_in_u ? -1 : 1;
    double *restrict ahead = p->mask, *restrict behind = p->other;
    for (ptrdiff_t k = 0; k < rows; k++)
        ahead[k] = behind[k] = half * p->levels[p->group].radial[index * rows + k];
    for (int power = 0; power < order; power++)
        for (ptrdiff_t k = 0; k < rows; k++) {
            ahead[k] *= slope * p->v[k] + along;
            behind[k] *= slope * p->v[k] - along;
        }
    for (ptrdiff_t k = 0; k < rows; k++)
        ahead[k] += parity * behind[k];
}

static double *column_of(const pyramid *p, ptrdiff_t index)
{
    return p->spectrum + index * p->image.group[0].rows;
}

static void keep_column(void *context, ptrdiff_t index, ptrdiff_t frequency, double *values)
{
    (void)frequency;
    const pyramid *p = context;
    memcpy(column_of(p, index), values, p->image.group[0].rows * sizeof *values);
}

static void give_column(void *context, ptrdiff_t index, ptrdiff_t frequency, double *values)
{
    (void)frequency;
    const pyramid *p = context;
    memcpy(values, column_of(p, index), p->image.group[0].rows * sizeof *values);
}

/* A coarse band keeps the lowest frequencies, which come first. */
static void fill_part(void *context, ptrdiff_t index, ptrdiff_t frequency, double *values)
{
    const pyramid *p = context;
    const double *whole = column_of(p, index);
    fill_mask(p, index, frequency);
    for (ptrdiff_t k = 0; k < p->bands.group[p->group].rows; k++)
        values[k] = p->mask[k] * whole[k];
}

static void gather_part(void *context, ptrdiff_t index, ptrdiff_t frequency, double *values)
{
    const pyramid *p = context;
    double *whole = column_of(p, index);
    fill_mask(p, index, frequency);
    for (ptrdiff_t k = 0; k < p->bands.group[p->group].rows; k++)
        whole[k] += p->mask[k] * values[k];
}

/* One part, from the spectrum into `out` or from `in` onto the spectrum. */
static PetscErrorCode pass_part(pyramid *p, PetscBool odd_in_u, const double *in, double *out)
{
    p->odd_in_u = odd_in_u;
    return cosine_pass(p->levels[p->group].transform, sines_of(p), in, in ? gather_part : fill_part, p, out);
}

/* A vertical or a horizontal band has one part, and no partner at the opposite slant. */
static PetscBool is_upright(const pyramid *p)
{
    return (PetscBool)(p->orientation == 0 || 2 * p->orientation == order_of(p) + 1);
}

static PetscBool upright_is_odd_in_u(const pyramid *p)
{
    return (PetscBool)(p->orientation == 0 && order_of(p) % 2 == 1);
}

static PetscErrorCode analyse_orientation(pyramid *p, double *planes)
{
    const ptrdiff_t size = layout_plane_size(&p->bands.group[p->group]);
    double *band = planes + p->orientation * size;
    if (is_upright(p))
        return pass_part(p, upright_is_odd_in_u(p), NULL, band);
    double *partner = planes + (order_of(p) + 1 - p->orientation) * size;
    PetscCall(pass_part(p, PETSC_FALSE, NULL, band));
    PetscCall(pass_part(p, PETSC_TRUE, NULL, partner));
    for (ptrdiff_t i = 0; i < size; i++) {
        const double even = band[i], odd = partner[i];
        band[i] = even + odd;
        partner[i] = even - odd;
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode synthesise_orientation(pyramid *p, const double *planes)
{
    const ptrdiff_t size = layout_plane_size(&p->bands.group[p->group]);
    const double *band = planes + p->orientation * size;
    if (is_upright(p))
        return pass_part(p, upright_is_odd_in_u(p), band, NULL);
    const double *partner = planes + (order_of(p) + 1 - p->orientation) * size;
    for (ptrdiff_t i = 0; i < size; i++)
        p->plane[i] = band[i] + partner[i];
    PetscCall(pass_part(p, PETSC_FALSE, p->plane, NULL));
    for (ptrdiff_t i = 0; i < size; i++)
        p->plane[i] = band[i] - partner[i];
    return pass_part(p, PETSC_TRUE, p->plane, NULL);
}

static PetscErrorCode analyse(void *context, const double *in, double *out)
{
    pyramid *p = context;
    for (int c = 0; c < p->image.channels; c++, in += p->image.channel_size, out += p->bands.channel_size) {
        PetscCall(cosine_pass(p->levels[0].transform, 0, in, keep_column, p, NULL));
        for (p->group = 0; p->group < p->bands.groups; p->group++)
            for (p->orientation = 0; 2 * p->orientation <= order_of(p) + 1; p->orientation++)
                PetscCall(analyse_orientation(p, out + p->bands.group[p->group].offset));
    }
    return PETSC_SUCCESS;
}

static size_t spectrum_bytes(const pyramid *p)
{
    return cosine_columns(p->levels[0].transform) * p->image.group[0].rows * sizeof(double);
}

static PetscErrorCode synthesise(void *context, const double *in, double *out)
{
    pyramid *p = context;
    for (int c = 0; c < p->image.channels; c++, in += p->bands.channel_size, out += p->image.channel_size) {
        memset(p->spectrum, 0, spectrum_bytes(p));
        for (p->group = 0; p->group < p->bands.groups; p->group++)
            for (p->orientation = 0; 2 * p->orientation <= order_of(p) + 1; p->orientation++)
                PetscCall(synthesise_orientation(p, in + p->bands.group[p->group].offset));
        PetscCall(cosine_pass(p->levels[0].transform, 0, NULL, give_column, p, out));
    }
    return PETSC_SUCCESS;
}

/* The high-pass and the finest scale have the image's size, and share a transform. */
static PetscErrorCode create_level(pyramid *p, int g)
{
    const layout_group *band = &p->bands.group[g];
    const double gain = steerable_angular_gain(band->planes - 1);
    level *l = &p->levels[g];
    if (g == 1)
        l->transform = p->levels[0].transform;
    else
        PetscCall(cosine_create(p->image.comm, band->rows, band->columns, &l->transform));
    PetscCall(memory_allocate(cosine_columns(l->transform) * band->rows * sizeof(double), &l->radial));
    for (ptrdiff_t index = 0; index < cosine_columns(l->transform); index++) {
        const double u = horizontal(p, cosine_frequency(l->transform, index));
        for (ptrdiff_t k = 0; k < band->rows; k++)
            l->radial[index * band->rows + k] =
                gain * steerable_radial_mask(&p->bands, g, u * u + p->v[k] * p->v[k]);
    }
    return PETSC_SUCCESS;
}

static void destroy(void *context)
{
    pyramid *p = context;
    for (int g = 0; g < p->bands.groups; g++) {
        if (g != 1)
            cosine_destroy(p->levels[g].transform);
        memory_release(p->levels[g].radial);
    }
    memory_release(p->spectrum);
    memory_release(p->v);
    memory_release(p->plane);
    memory_release(p);
}

PetscErrorCode steerable_create_mirrored(const layout *image, const layout *bands, Mat *result)
{
    const ptrdiff_t rows = image->group[0].rows;
    ptrdiff_t largest_plane = 0;
    pyramid *p;
    PetscCall(memory_allocate(sizeof *p, &p));
    p->image = *image;
    p->bands = *bands;
    PetscCall(memory_allocate(3 * rows * sizeof *p->v, &p->v));
    p->mask = p->v + rows;
    p->other = p->mask + rows;
    for (ptrdiff_t k = 0; k < rows; k++)
        p->v[k] = (double)k / (double)rows;

    /* A rank may hold rows of a coarse band and none of the finest. */
    for (int g = 0; g < bands->groups; g++) {
        PetscCall(create_level(p, g));
        largest_plane = PetscMax(largest_plane, layout_plane_size(&bands->group[g]));
    }
    PetscCall(memory_allocate(largest_plane * sizeof *p->plane, &p->plane));
    PetscCall(memory_allocate(spectrum_bytes(p), &p->spectrum));
    return operator_create(image, bands, (operator_actions){analyse, synthesise, destroy}, p, result);
}
