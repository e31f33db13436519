#include "io/image/cube.h"

#include "partition/memory.h"

typedef struct {
    double nanometres;
    ptrdiff_t index; /* in the file */
    double gain, offset;
    double weight[3]; /* toward X, Y and Z */
} band;

/* The good bands by rising wavelength. Those from `first` to before `end` have any weight. */
typedef struct {
    band *band;
    ptrdiff_t count, first, end;
} spectrum;

static int by_wavelength(const void *first, const void *second)
{
    const band *a = first, *b = second;
    if (a->nanometres != b->nanometres)
        return a->nanometres < b->nanometres ? -1 : 1;
    return a->index < b->index ? -1 : 1;
}

static void weigh_interval(const spectral *curves, band *low, band *high)
{
    const double from = low->nanometres - SPECTRAL_FIRST, to = high->nanometres - SPECTRAL_FIRST;
    for (int i = (int)PetscClipInterval(ceil(from), 0, SPECTRAL_STEPS); i < to && i < SPECTRAL_STEPS; i++)
        for (int c = 0; c < 3; c++) {
            low->weight[c] += curves->sensitivity[i][c] * (to - i) / (to - from);
            high->weight[c] += curves->sensitivity[i][c] * (i - from) / (to - from);
        }
}

/* Bands of one wavelength, as two detectors give, count as their mean. */
static void share_among_twins(spectrum *s)
{
    for (ptrdiff_t first = 0, end = 1; first < s->count; first = end++) {
        while (end < s->count && s->band[end].nanometres == s->band[first].nanometres)
            end++;
        for (int c = 0; c < 3 && end - first > 1; c++) {
            const double share =
                (s->band[first].weight[c] + s->band[end - 1].weight[c]) / (double)(end - first);
            for (ptrdiff_t b = first; b < end; b++)
                s->band[b].weight[c] = share;
        }
    }
}

static PetscBool has_weight(const band *b)
{
    return (PetscBool)(b->weight[0] != 0 || b->weight[1] != 0 || b->weight[2] != 0);
}

/* Each curve's weights are made to sum to 1. */
static PetscErrorCode find_weights(const picture_source *source, spectrum *s, picture *p)
{
    double least = 1;
    CHECK_INPUT(s->count >= 3, "%s has %td good bands; a cube needs at least 3", source->path, s->count);
    qsort(s->band, s->count, sizeof *s->band, by_wavelength);
    for (ptrdiff_t b = 0; b + 1 < s->count; b++)
        weigh_interval(source->spectra, &s->band[b], &s->band[b + 1]);
    share_among_twins(s);
    for (int c = 0; c < 3; c++) {
        double covered = 0, whole = 0;
        for (ptrdiff_t b = 0; b < s->count; b++)
            covered += s->band[b].weight[c];
        for (int i = 0; i < SPECTRAL_STEPS; i++)
            whole += source->spectra->sensitivity[i][c];
        least = fmin(least, covered / whole);
        for (ptrdiff_t b = 0; b < s->count; b++)
            s->band[b].weight[c] /= covered;
    }
    CHECK_INPUT(least > 0.25,
                "%s spans %.6g to %.6g nm, too little of what the eye sees; check its wavelengths",
                source->path, s->band[0].nanometres, s->band[s->count - 1].nanometres);
    if (least < 0.9)
        picture_warn(p, "its bands cover only %.0f%% of one sensitivity curve", 100 * least);
    for (s->first = 0; !has_weight(&s->band[s->first]);)
        s->first++;
    for (s->end = s->count; !has_weight(&s->band[s->end - 1]);)
        s->end--;
    return PETSC_SUCCESS;
}

/* Release the bands even if this fails. */
static PetscErrorCode spectrum_create(const picture_source *source, cube_bands given, ptrdiff_t count,
                                      spectrum *s, picture *p)
{
    *s = (spectrum){0};
    PetscCall(memory_allocate(count * sizeof *s->band, &s->band));
    for (ptrdiff_t b = 0; b < count; b++) {
        CHECK_INPUT(given.wavelength[b] > 0 && isfinite(given.wavelength[b]),
                    "%s has the wavelength %g for band %td; mend it, or give %s", source->path,
                    given.wavelength[b], b + 1, ARGUMENT("wavelengths"));
        if (!given.is_good || given.is_good[b] != 0)
            s->band[s->count++] =
                (band){spectral_nanometres(given.wavelength[b]), b, given.gain ? given.gain[b] : 1,
                       .offset = given.offset ? given.offset[b] : 0};
    }
    return find_weights(source, s, p);
}

static PetscErrorCode begin_picture(const picture_source *source, ptrdiff_t rows, ptrdiff_t columns,
                                    picture *p)
{
    p->rows = rows;
    p->columns = columns;
    p->colours = 3;
    p->type = SAMPLE_DOUBLE;
    p->white = 0;
    p->encoding = LINEAR_ENCODING;
    p->is_uncalibrated = p->is_cube = PETSC_TRUE;
    return picture_allocate(source, p);
}

static void turn_to_rgb(const spectral *curves, picture *p)
{
    for (ptrdiff_t i = 0; p->samples && i < p->rows * p->columns; i++) {
        double *pixel = (double *)p->samples + 3 * i;
        const double xyz[] = {pixel[0], pixel[1], pixel[2]};
        for (int c = 0; c < 3; c++)
            pixel[c] =
                curves->to_rgb[c][0] * xyz[0] + curves->to_rgb[c][1] * xyz[1] + curves->to_rgb[c][2] * xyz[2];
    }
}

/* Replaces each NaN by what its neighbours give. False if there is nothing else. */
static PetscBool bridge(const spectrum *s, double *light)
{
    ptrdiff_t known = -1;
    for (ptrdiff_t b = s->first; b < s->end; b++) {
        if (isnan(light[b]))
            continue;
        for (ptrdiff_t gap = known < 0 ? s->first : known + 1; gap < b; gap++) {
            light[gap] = light[b];
            if (known >= 0 && s->band[b].nanometres > s->band[known].nanometres)
                light[gap] += (light[known] - light[b]) * (s->band[b].nanometres - s->band[gap].nanometres) /
                              (s->band[b].nanometres - s->band[known].nanometres);
        }
        known = b;
    }
    for (ptrdiff_t gap = known + 1; known >= 0 && gap < s->end; gap++)
        light[gap] = light[known];
    return (PetscBool)(known >= 0);
}

/* Such pixels are NaN. */
static void fill_with_mean(ptrdiff_t missing, picture *p)
{
    double *xyz = p->samples, mean[3] = {0};
    const ptrdiff_t pixels = p->rows * p->columns;
    for (ptrdiff_t i = 0; i < 3 * pixels; i++)
        if (!isnan(xyz[i]))
            mean[i % 3] += xyz[i] / (double)(pixels - missing);
    for (ptrdiff_t i = 0; i < 3 * pixels; i++)
        if (isnan(xyz[i]))
            xyz[i] = mean[i % 3];
}

/* The largest float, which is a usual mark, is often written with only six digits. */
static PetscBool is_marked(double value, double mark)
{
    return (PetscBool)(value == mark || isnan(value) || (fabs(mark) > 1e30 && fabs(value / mark - 1) < 1e-4));
}

static PetscErrorCode integrate(const picture_source *source, const array_header *cube, const spectrum *s,
                                const double *no_data, const void *values, picture *p)
{
    ptrdiff_t missing = 0, bridged = 0;
    double *light;
    PetscCall(memory_allocate(s->count * sizeof *light, &light));
    for (ptrdiff_t i = 0; i < p->rows * p->columns; i++) {
        const ptrdiff_t at = i / p->columns * cube->stride[0] + i % p->columns * cube->stride[1];
        double *xyz = (double *)p->samples + 3 * i;
        int has_gap = 0;
        for (ptrdiff_t b = s->first; b < s->end; b++) {
            const double value = number_at(cube->type, values, at + s->band[b].index * cube->stride[2]);
            const int is_missing = no_data && is_marked(value, *no_data);
            light[b] = is_missing ? NAN : s->band[b].gain * value + s->band[b].offset;
            has_gap |= is_missing;
        }
        if (has_gap && bridge(s, light))
            bridged++;
        else if (has_gap)
            missing++;
        for (ptrdiff_t b = s->first; b < s->end; b++)
            for (int c = 0; c < 3; c++)
                xyz[c] += s->band[b].weight[c] * light[b];
    }
    memory_release(light);
    if (!no_data)
        return PETSC_SUCCESS;
    CHECK_INPUT(missing < p->rows * p->columns, "%s holds nothing but its data ignore value, %g",
                source->path, *no_data);
    if (missing > 0) {
        fill_with_mean(missing, p);
        picture_warn(p,
                     "%td pixels are missing (its data ignore value is %g), and were given the mean colour",
                     missing, *no_data);
    }
    if (bridged > 0)
        picture_warn(p, "%td pixels lack some bands (its data ignore value is %g), which were bridged",
                     bridged, *no_data);
    return PETSC_SUCCESS;
}

PetscErrorCode picture_from_cube(const picture_source *source, const array_header *cube, cube_bands bands,
                                 const void *values, picture *p)
{
    spectrum s;
    PetscErrorCode code = spectrum_create(source, bands, cube->length[2], &s, p);
    if (!code)
        code = begin_picture(source, cube->length[0], cube->length[1], p);
    if (!code && !source->header_only)
        code = integrate(source, cube, &s, bands.no_data, values, p);
    memory_release(s.band);
    if (!code)
        turn_to_rgb(source->spectra, p);
    return code;
}

/* `first` is the header of the first band. */
static PetscErrorCode add_band(const picture_source *source, const picture *first, const picture *one,
                               const band *b, picture *p)
{
    CHECK_INPUT(
        one->rows == p->rows && one->columns == p->columns && one->colours == 1 && one->white == first->white,
        "%s: band %td is not a grey image of the first band's size and depth", source->path, b->index + 1);
    for (ptrdiff_t i = 0; i < p->rows * p->columns; i++)
        for (int c = 0; c < 3; c++)
            ((double *)p->samples)[3 * i + c] += b->weight[c] * picture_sample(one, i * (1 + one->alpha));
    return PETSC_SUCCESS;
}

static PetscErrorCode add_bands(const picture_source *source, const spectrum *s, band_reader *read,
                                void *context, picture *p)
{
    picture_source of_band = {
        .path = source->path, .index = -1, .header_only = PETSC_TRUE, .ignores_tags = PETSC_TRUE};
    picture first = {0};
    PetscCall(read(context, &of_band, 0, &first));
    CHECK_INPUT(first.colours == 1, "%s: its first band is in colour, so it is no cube; leave out %s",
                source->path, ARGUMENT("wavelengths"));
    PetscCall(begin_picture(source, first.rows, first.columns, p));
    p->orientation = first.orientation;
    of_band.header_only = PETSC_FALSE;
    for (ptrdiff_t b = s->first; b < s->end && !source->header_only; b++) {
        picture one = {0};
        PetscErrorCode code = read(context, &of_band, (int)s->band[b].index, &one);
        if (!code)
            code = add_band(source, &first, &one, &s->band[b], p);
        picture_release(&one);
        PetscCall(code);
    }
    turn_to_rgb(source->spectra, p);
    return PETSC_SUCCESS;
}

PetscErrorCode picture_from_bands(const picture_source *source, band_reader *read, void *context, picture *p)
{
    spectrum s;
    PetscErrorCode code = spectrum_create(source, (cube_bands){.wavelength = source->spectra->wavelength},
                                          source->spectra->bands, &s, p);
    if (!code)
        code = add_bands(source, &s, read, context, p);
    memory_release(s.band);
    return code;
}
