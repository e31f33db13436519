#include "data/reshape.h"

#include "io/image/picture.h"
#include "partition/memory.h"

enum { BAND = 64 /* rows */ };

static PetscErrorCode parse_size(const char *argument, const char *text, image_size *size)
{
    *size = (image_size){0, 0};
    if (!text)
        return PETSC_SUCCESS;
    char *end;
    size->rows = size->columns = strtol(text, &end, 10);
    if (*end == 'x' || *end == 'X')
        size->rows = strtol(end + 1, &end, 10);
    CHECK_INPUT(!*end && PetscMin(size->rows, size->columns) >= 1 &&
                    PetscMax(size->rows, size->columns) <= PICTURE_SIDE_LIMIT,
                "%s is '%s'; give a side or a width and a height in pixels, such as 224 or 320x240",
                ARGUMENT(argument), text);
    return PETSC_SUCCESS;
}

PetscErrorCode reshaping_parse(const char *resize, const char *crop, reshaping *result)
{
    PetscCall(parse_size("resize", resize, &result->resize));
    PetscCall(parse_size("crop", crop, &result->crop));
    CHECK_INPUT(!resize || (result->crop.rows <= result->resize.rows &&
                            result->crop.columns <= result->resize.columns),
                "%s %s is larger than %s %s, which comes first", ARGUMENT("crop"), crop, ARGUMENT("resize"),
                resize);
    return PETSC_SUCCESS;
}

static image_size final_size(reshaping r)
{
    return r.crop.rows ? r.crop : r.resize;
}

PetscErrorCode reshaping_size(reshaping r, const char *name, image_size given, image_size *result)
{
    CHECK_INPUT(r.resize.rows || (r.crop.rows <= given.rows && r.crop.columns <= given.columns),
                "%s has %td x %td pixels, too few to crop %td x %td; add %s", name, given.columns, given.rows,
                r.crop.columns, r.crop.rows, ARGUMENT("resize"));
    *result = final_size(r);
    return PETSC_SUCCESS;
}

/* How the new pixels along one axis lie over the old. */
typedef struct {
    ptrdiff_t old_count, new_count;
    double start, step; /* in old pixels */
} axis_map;

/* At the same scale the crop begins on a whole pixel, so that it copies. */
static axis_map map_axis(ptrdiff_t old_count, ptrdiff_t new_count, double step)
{
    const double start = ((double)old_count - step * (double)new_count) / 2;
    return (axis_map){old_count, new_count, step == 1 ? floor(start) : start, step};
}

/* The stretch of old pixels that a new one takes the mean of. */
typedef struct {
    double low, high;
    ptrdiff_t first, end;
} span;

static span span_of(const axis_map *m, ptrdiff_t pixel)
{
    const double centre = m->start + m->step * ((double)pixel + 0.5), reach = fmax(1, m->step) / 2;
    const double low = fmax(0, centre - reach), high = fmin((double)m->old_count, centre + reach);
    return (span){low, high, (ptrdiff_t)floor(low), (ptrdiff_t)ceil(high)};
}

static double weight_in(span s, ptrdiff_t old)
{
    return (fmin(s.high, (double)old + 1) - fmax(s.low, (double)old)) / (s.high - s.low);
}

static void resample_row(const axis_map *across, const double *old, double *to)
{
    for (ptrdiff_t column = 0; column < across->new_count; column++) {
        const span s = span_of(across, column);
        to[column] = 0;
        for (ptrdiff_t i = s.first; i < s.end; i++)
            to[column] += weight_in(s, i) * old[i];
    }
}

/* Adds an old row, already at the new width, to each of the `own` new rows that covers it. */
static void add_row(const axis_map *down, ptrdiff_t old, const double *row, ptrdiff_t columns, slab own,
                    double *plane)
{
    const double reach = fmax(1, down->step);
    const ptrdiff_t nearest = (ptrdiff_t)floor(((double)old - reach - down->start) / down->step);
    for (ptrdiff_t to = PetscMax(own.first, nearest);
         to < own.first + own.count && span_of(down, to).first <= old; to++) {
        const span s = span_of(down, to);
        if (old >= s.end)
            continue;
        const double weight = weight_in(s, old);
        for (ptrdiff_t i = 0; i < columns; i++)
            plane[(to - own.first) * columns + i] += weight * row[i];
    }
}

static double step_of(reshaping r, image_size given)
{
    if (!r.resize.rows)
        return 1;
    return fmin((double)given.rows / (double)r.resize.rows, (double)given.columns / (double)r.resize.columns);
}

ptrdiff_t reshaping_rows(reshaping r, image_size given)
{
    return reshaping_is_asked(r) ? final_size(r).rows : given.rows;
}

slab reshaping_rows_under(reshaping r, image_size given, slab rows)
{
    if (rows.count == 0)
        return (slab){0, 0};
    if (!reshaping_is_asked(r))
        return rows;
    const axis_map down = map_axis(given.rows, final_size(r).rows, step_of(r, given));
    const ptrdiff_t first = span_of(&down, rows.first).first;
    return (slab){first, span_of(&down, rows.first + rows.count - 1).end - first};
}

double reshaping_bytes(ptrdiff_t given_columns, int channels)
{
    return 8.0 * BAND * channels * (double)given_columns;
}

PetscErrorCode reshape(reshaping r, image_size given, slab old, row_supplier *supply, void *context,
                       const layout *shape, double *light)
{
    const image_size size = final_size(r);
    const axis_map down = map_axis(given.rows, size.rows, step_of(r, given)),
                   across = map_axis(given.columns, size.columns, step_of(r, given));
    const ptrdiff_t end = old.first + old.count, band_size = given.columns * BAND * shape->channels;
    double *band;
    PetscCall(memory_allocate((band_size + size.columns) * sizeof *band, &band));
    double *row = band + band_size;
    PetscErrorCode code = PETSC_SUCCESS;
    for (ptrdiff_t first = old.first; first < end && !code; first += BAND) {
        const slab rows = {first, PetscMin(BAND, end - first)};
        code = supply(context, rows, band);
        for (ptrdiff_t c = 0; c < shape->channels; c++)
            for (ptrdiff_t i = 0; i < rows.count; i++) {
                resample_row(&across, band + (c * rows.count + i) * given.columns, row);
                add_row(&down, first + i, row, size.columns, shape->group[0].own,
                        light + c * shape->channel_size);
            }
    }
    memory_release(band);
    return code;
}
