#include "linear/steerable.h"

#include "kernel/kernel.h"
#include "linear/steerable_masks.h"
#include "partition/fft.h"
#include "partition/memory.h"

/* The bands of one group. The angular mask cos^n(theta - angle) is (u cos angle + v sin angle)^n over
 * radius^n, so all orientations share one table of everything that depends on the radius alone. */
typedef struct {
    fft *transform;
    double *radial; /* [column of the spectrum, row] */
    double *v;      /* vertical frequencies, over the image's Nyquist frequency */
    int order;
} level;

typedef struct {
    layout image, bands;
    level levels[LAYOUT_MAX_GROUPS];
    double *spectrum; /* of the image: [column, row, real and imaginary] */
    int group, plane; /* the band at work */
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

static double horizontal(const pyramid *p, ptrdiff_t frequency)
{
    return 2 * (double)frequency / (double)p->image.group[0].columns;
}

static PetscErrorCode create_level(pyramid *p, int g)
{
    const layout_group *band = &p->bands.group[g], *image = &p->image.group[0];
    level *l = &p->levels[g];
    if (g == 1)
        l->transform = p->levels[0].transform;
    else
        PetscCall(fft_create(p->image.comm, band->rows, band->columns, image->columns, &l->transform));
    PetscCall(memory_allocate(fft_columns(l->transform) * band->rows * sizeof(double), &l->radial));
    PetscCall(memory_allocate(band->rows * sizeof(double), &l->v));
    for (ptrdiff_t k = 0; k < band->rows; k++)
        l->v[k] = 2 * (double)(k < (band->rows + 1) / 2 ? k : k - band->rows) / (double)image->rows;

    /* The gain includes the scale of two unitary transforms. */
    l->order = band->planes - 1;
    const double gain = steerable_angular_gain(l->order) /
                        sqrt((double)(image->rows * image->columns) * (double)(band->rows * band->columns));
    for (ptrdiff_t index = 0; index < fft_columns(l->transform); index++) {
        const double u = horizontal(p, fft_frequency(l->transform, index));
        double *radial = l->radial + index * band->rows;
        for (ptrdiff_t k = 0; k <= band->rows / 2; k++)
            radial[k] = gain * steerable_radial_mask(&p->bands, g, u * u + l->v[k] * l->v[k]);
        for (ptrdiff_t k = band->rows / 2 + 1; k < band->rows; k++)
            radial[k] = radial[band->rows - k];
    }
    return PETSC_SUCCESS;
}

/* Moves one column between the image's spectrum and the band's, which keeps its lowest frequencies. */
static void steer_column(const pyramid *p, ptrdiff_t index, ptrdiff_t frequency, double *values, int to_image)
{
    const level *l = &p->levels[p->group];
    const ptrdiff_t rows = p->bands.group[p->group].rows, image_rows = p->image.group[0].rows;
    const double angle = M_PI * p->plane / (l->order + 1);
    const ptrdiff_t starts[] = {0, (rows + 1) / 2, rows};
    for (ptrdiff_t half = 0; half < 2; half++) {
        const ptrdiff_t start = starts[half], count = starts[half + 1] - start;
        const steering band = {.radial = l->radial + index * rows + start,
                               .v = l->v + start,
                               .u = horizontal(p, frequency) * cos(angle),
                               .slope = sin(angle),
                               .order = l->order,
                               .quarter_turns = to_image ? l->order : 3 * l->order};
        double *whole = p->spectrum + 2 * (index * image_rows + start + half * (image_rows - rows));
        if (to_image)
            kernels()->steer(band, values + 2 * start, 1, count, whole);
        else
            kernels()->steer(band, whole, 0, count, values + 2 * start);
    }
}

static void fill_band(void *context, ptrdiff_t index, ptrdiff_t frequency, double *values)
{
    steer_column(context, index, frequency, values, 0);
}

static void gather_band(void *context, ptrdiff_t index, ptrdiff_t frequency, double *values)
{
    steer_column(context, index, frequency, values, 1);
}

/* The high-pass band has the image's size, so it is made in the same pass as the image's spectrum. */
static void split_highpass(void *context, ptrdiff_t index, ptrdiff_t frequency, double *values)
{
    (void)frequency;
    const pyramid *p = context;
    const ptrdiff_t rows = p->image.group[0].rows;
    memcpy(p->spectrum + 2 * index * rows, values, 2 * rows * sizeof *values);
    kernels()->scale_spectrum(p->levels[0].radial + index * rows, rows, values);
}

static void join_highpass(void *context, ptrdiff_t index, ptrdiff_t frequency, double *values)
{
    (void)frequency;
    const pyramid *p = context;
    const ptrdiff_t rows = p->image.group[0].rows;
    kernels()->scale_spectrum(p->levels[0].radial + index * rows, rows, values);
    kernels()->rows_double.add(p->spectrum + 2 * index * rows, 1, 2 * rows, values);
}

/* Every band of a channel but the high-pass: from the spectrum into `out`, or from `in` onto the spectrum. */
static PetscErrorCode pass_bands(pyramid *p, const double *in, double *out)
{
    for (p->group = 1; p->group < p->bands.groups; p->group++) {
        const layout_group *band = &p->bands.group[p->group];
        fft *transform = p->levels[p->group].transform;
        for (p->plane = 0; p->plane < band->planes; p->plane++) {
            const ptrdiff_t start = band->offset + p->plane * layout_plane_size(band);
            if (in)
                PetscCall(fft_pass(transform, in + start, gather_band, p, NULL));
            else
                PetscCall(fft_pass(transform, NULL, fill_band, p, out + start));
        }
    }
    return PETSC_SUCCESS;
}

static size_t spectrum_bytes(const pyramid *p)
{
    return 2 * fft_columns(p->levels[0].transform) * p->image.group[0].rows * sizeof(double);
}

static PetscErrorCode analyse(void *context, const double *in, double *out)
{
    pyramid *p = context;
    for (int c = 0; c < p->image.channels; c++, in += p->image.channel_size, out += p->bands.channel_size) {
        PetscCall(fft_pass(p->levels[0].transform, in, split_highpass, p, out));
        PetscCall(pass_bands(p, NULL, out));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode synthesise(void *context, const double *in, double *out)
{
    pyramid *p = context;
    for (int c = 0; c < p->image.channels; c++, in += p->bands.channel_size, out += p->image.channel_size) {
        memset(p->spectrum, 0, spectrum_bytes(p));
        PetscCall(pass_bands(p, in, NULL));
        PetscCall(fft_pass(p->levels[0].transform, in, join_highpass, p, out));
    }
    return PETSC_SUCCESS;
}

static void destroy(void *context)
{
    pyramid *p = context;
    for (int g = 0; g < p->bands.groups; g++) {
        if (g != 1)
            fft_destroy(p->levels[g].transform);
        memory_release(p->levels[g].radial);
        memory_release(p->levels[g].v);
    }
    memory_release(p->spectrum);
    memory_release(p);
}

PetscErrorCode steerable_create(const layout *image, const layout *bands, Mat *result)
{
    pyramid *p;
    if (image->boundary == BOUNDARY_MIRROR)
        return steerable_create_mirrored(image, bands, result);
    PetscCall(memory_allocate(sizeof *p, &p));
    p->image = *image;
    p->bands = *bands;
    for (int g = 0; g < bands->groups; g++)
        PetscCall(create_level(p, g));
    PetscCall(memory_allocate(spectrum_bytes(p), &p->spectrum));
    return operator_create(image, bands, (operator_actions){analyse, synthesise, destroy}, p, result);
}

/* Each level has a mask and, but for the finest scale, a transform. Mirrored edges double the masks, and take
 * a plane beside the spectrum. */
double steerable_bytes(const layout *image, const layout *bands)
{
    const int copies = image->boundary == BOUNDARY_MIRROR ? 2 : 1;
    double bytes = 8 * copies * layout_most_of_channel(image);
    for (int g = 0; g < bands->groups; g++) {
        const layout_group *band = &bands->group[g];
        bytes +=
            4.0 * copies * (double)(band->rows * slab_block(band->columns, comm_planned_size(image->comm)));
        if (g != 1)
            bytes += fft_bytes(image->comm, band->rows, band->columns);
    }
    return bytes;
}
