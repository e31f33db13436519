#include "analysis/quality/visibility.h"

#include "analysis/quality/powers.h"
#include "analysis/quality/spread.h"
#include "linear/fourier_filter.h"
#include "partition/memory.h"

static const double PATCH = 0.25; /* square degrees */

typedef struct {
    const layout *image, *response;
    double ppd, gain, bands, space, area, aperture[3];
    double by_aperture[3]; /* derivatives by the logarithms */
    Mat filter;
    Vec energy, summed; /* by channel: at each pixel, and within the aperture */
    double *plane[2];   /* room for this rank's part of any plane */
    double *relative;   /* the sum over channels, over its peak */
    double peak, integral, extent;
} field;

/* The discrete Gaussian is positive at any width. This is its exponent. */
static double aperture_fall(const field *f, int channel, double frequency)
{
    return PetscSqr(f->aperture[channel] * f->ppd) * (1 - cos(2 * M_PI * frequency));
}

/* The aperture has the height 1, so its gain at frequency 0 is its area. */
static void aperture_gains(const void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                           double *gain)
{
    const field *f = context;
    const double along = aperture_fall(f, channel, fx), negligible = 45;
    for (ptrdiff_t i = 0; i < n; i++) {
        gain[i] = 0;
        if (along < negligible && along + aperture_fall(f, channel, fy[i]) < negligible)
            gain[i] =
                2 * M_PI * PetscSqr(f->aperture[channel]) * exp(-along - aperture_fall(f, channel, fy[i]));
    }
}

static void add_aperture_slope(void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                               const double *by_gain)
{
    field *f = context;
    const double along = aperture_fall(f, channel, fx);
    for (ptrdiff_t i = 0; i < n; i++) {
        double gain = 0;
        aperture_gains(f, channel, fx, fy + i, 1, &gain);
        if (gain == 0 && i == 0)
            return;
        if (gain > 0)
            f->by_aperture[channel] += by_gain[i] * gain * 2 * (1 - along - aperture_fall(f, channel, fy[i]));
    }
}

/* A coefficient is an amplitude, and so counts in full at each of its pixels. */
static double pixels_per_sample(const field *f, const layout_group *g)
{
    return (double)f->image->global_channel_size / (double)(g->rows * g->columns);
}

static PetscErrorCode gather_energy(const field *f, const double *change, double *energy)
{
    for (int c = 0; c < f->image->channels; c++)
        for (const layout_group *g = f->response->group; g < f->response->group + f->response->groups; g++) {
            const ptrdiff_t size = layout_plane_size(g);
            const double *planes = change + c * f->response->channel_size + g->offset,
                         pixels = pixels_per_sample(f, g);
            double *sum = memset(f->plane[0], 0, size * sizeof *sum), *powers = f->plane[1];
            for (int plane = 0; plane < g->planes; plane++) {
                raise_to(planes + plane * size, f->bands, size, powers);
                for (ptrdiff_t i = 0; i < size; i++)
                    sum[i] += pixels * powers[i];
            }
            PetscCall(spread_add(f->image, g, sum, energy + c * f->image->channel_size));
        }
    return PETSC_SUCCESS;
}

/* The transform's rounding can leave a sum just below zero. */
static PetscErrorCode sum_map(field *f)
{
    const ptrdiff_t pixels = f->image->channel_size;
    const double *summed;
    PetscCall(VecGetArrayRead(f->summed, &summed));
    for (ptrdiff_t i = 0; i < pixels; i++) {
        double sum = 0;
        for (int c = 0; c < f->image->channels; c++)
            sum += summed[c * pixels + i];
        f->relative[i] = PetscMax(0, sum);
        f->peak = PetscMax(f->peak, sum);
    }
    PetscCall(VecRestoreArrayRead(f->summed, &summed));
    PetscCall(comm_max(f->image->comm, &f->peak, 1));
    for (ptrdiff_t i = 0; f->peak > 0 && i < pixels; i++)
        f->relative[i] /= f->peak;
    f->integral = sum_of_powers(f->relative, f->space / f->bands, pixels) / PetscSqr(f->ppd);
    PetscCall(comm_sum(f->image->comm, &f->integral, 1));
    f->extent = f->integral * f->area / (f->integral + f->area);
    return PETSC_SUCCESS;
}

static PetscErrorCode fill_map(const field *f, Vec map)
{
    double *values;
    PetscCall(VecGetArray(map, &values));
    raise_to(f->relative, 1 / f->bands, f->image->channel_size, values);
    PetscCall(VecRestoreArray(map, &values));
    return VecScale(map, f->gain * pow(f->peak, 1 / f->bands));
}

/* Replaces `summed` by the visibility's derivative by it. The integral has the share extent / integral of
 * that, and the rest goes to the peak, which pixels that tie for it share. */
static PetscErrorCode differentiate_map(const field *f, double visibility)
{
    const ptrdiff_t pixels = f->image->channel_size;
    const double unit = visibility / (f->bands * f->peak), share = f->extent / f->integral;
    double *derivative, ties = 0;
    for (ptrdiff_t i = 0; i < pixels; i++)
        ties += f->relative[i] == 1;
    PetscCall(comm_sum(f->image->comm, &ties, 1));
    PetscCall(VecGetArray(f->summed, &derivative));
    raise_to(f->relative, f->space / f->bands - 1, pixels, derivative);
    for (ptrdiff_t i = 0; i < pixels; i++) {
        derivative[i] *= unit * share / (f->integral * PetscSqr(f->ppd));
        if (f->relative[i] == 1)
            derivative[i] += unit * (1 - share) / ties;
    }
    for (ptrdiff_t i = pixels; i < layout_size(f->image); i++)
        derivative[i] = derivative[i - pixels];
    return VecRestoreArray(f->summed, &derivative);
}

/* From the derivative by each pixel's energy to that by the change, in its place. */
static PetscErrorCode differentiate_energy(const field *f, const double *by_energy, double *change,
                                           double *by_bands)
{
    for (int c = 0; c < f->image->channels; c++)
        for (const layout_group *g = f->response->group; g < f->response->group + f->response->groups; g++) {
            const ptrdiff_t size = layout_plane_size(g);
            double *band = change + c * f->response->channel_size + g->offset, *weight = f->plane[0];
            PetscCall(spread_average(f->image, g, by_energy + c * f->image->channel_size, weight));
            for (int plane = 0; plane < g->planes; plane++, band += size) {
                if (by_bands)
                    *by_bands += pixels_per_sample(f, g) * f->bands *
                                 sum_of_powers_slope(band, weight, f->bands, size);
                signed_power(pixels_per_sample(f, g) * f->bands, 1, f->bands - 1, size, band);
                for (ptrdiff_t i = 0; i < size; i++)
                    band[i] *= weight[i];
            }
        }
    return PETSC_SUCCESS;
}

static void add_slopes(const field *f, double visibility, double by_bands, const parameter_slopes *slopes)
{
    const double share = f->extent / f->integral, whole = visibility / comm_size(f->image->comm);
    const double by_ratio =
        visibility * share / (f->bands * f->integral * PetscSqr(f->ppd)) *
        sum_of_powers_slope(f->relative, NULL, f->space / f->bands, f->image->channel_size);
    slopes_add_relative(slopes, "visibility", "gain", EVERYWHERE, whole);
    slopes_add_relative(slopes, "visibility", "area", EVERYWHERE, whole * (1 - share) / f->space);
    slopes_add_relative(slopes, "visibility", "space", EVERYWHERE,
                        by_ratio - whole * log(f->extent / PATCH) / f->space);
    slopes_add_relative(slopes, "visibility", "bands", EVERYWHERE,
                        by_bands - by_ratio - whole * log(f->peak) / f->bands);
    for (int c = 0; c < f->image->channels; c++)
        slopes_add_relative(slopes, "visibility", "aperture", (parameter_place){c, EVERY, EVERY},
                            f->by_aperture[c]);
}

static PetscErrorCode differentiate(field *f, double visibility, const pooling_request *request)
{
    double by_bands = 0;
    vector_pair pair;
    if (visibility == 0)
        return VecSet(request->change, 0);
    PetscCall(differentiate_map(f, visibility));
    if (request->slopes)
        PetscCall(fourier_filter_differentiate(f->filter, f->energy, f->summed, add_aperture_slope, f));
    PetscCall(MatMultTranspose(f->filter, f->summed, f->energy));
    PetscCall(vector_pair_open(f->energy, request->change, &pair));
    PetscCall(differentiate_energy(f, pair.in, pair.out, request->slopes ? &by_bands : NULL));
    if (request->slopes)
        add_slopes(f, visibility, by_bands, request->slopes);
    return vector_pair_close(&pair);
}

static PetscErrorCode field_create(const model *m, const parameters *values, field *f)
{
    ptrdiff_t largest = m->image.channel_size;
    *f = (field){.image = &m->image,
                 .response = model_response_shape(m),
                 .ppd = parameter_of(values, "", "ppd", 0),
                 .gain = parameter_of(values, "visibility", "gain", 0),
                 .bands = parameter_of(values, "visibility", "bands", 0),
                 .space = parameter_of(values, "visibility", "space", 0),
                 .area = parameter_of(values, "visibility", "area", 0)};
    for (int c = 0; c < 3; c++)
        f->aperture[c] = parameter_of(values, "visibility", "aperture", c);
    for (int g = 0; g < f->response->groups; g++)
        largest = PetscMax(largest, layout_plane_size(&f->response->group[g]));
    PetscCall(memory_allocate(3 * largest * sizeof *f->relative, &f->relative));
    f->plane[0] = f->relative + largest;
    f->plane[1] = f->plane[0] + largest;
    PetscCall(LAYOUT_VECTORS(f->image, &f->energy, &f->summed));
    return fourier_filter_create(f->image, aperture_gains, f, &f->filter, NULL);
}

PetscErrorCode visibility_pool(const model *m, const parameters *values, const pooling_request *request,
                               double *visibility)
{
    vector_pair pair;
    field f;
    PetscCall(field_create(m, values, &f));
    PetscCall(vector_pair_open(request->change, f.energy, &pair));
    PetscCall(gather_energy(&f, pair.in, pair.out));
    PetscCall(vector_pair_close(&pair));
    PetscCall(MatMult(f.filter, f.energy, f.summed));
    PetscCall(sum_map(&f));
    *visibility = f.gain * pow(f.peak, 1 / f.bands) * pow(f.extent / PATCH, 1 / f.space);
    if (request->map)
        PetscCall(fill_map(&f, request->map));
    if (request->differentiate)
        PetscCall(differentiate(&f, *visibility, request));
    memory_release(f.relative);
    PetscCall(MatDestroy(&f.filter));
    return VECTORS_DESTROY(&f.energy, &f.summed);
}

/* The energy before and after its filter, and three planes of the map. */
double visibility_bytes(const model *m)
{
    if (!m->preset->kind->has_visibility)
        return 0;
    return 8 * (2 * layout_most(&m->image) + 3 * layout_most_of_channel(&m->image)) +
           fourier_filter_bytes(&m->image, PETSC_FALSE);
}
