#include "data/image.h"

#include "data/generate.h"
#include "data/held_picture.h"
#include "data/levels.h"
#include "io/image/spectral.h"
#include "linear/colour.h"
#include "partition/memory.h"

/* The light of a pixel value of one half in sRGB. */
static const double MID_GREY = 0.21404114048223255;

PetscErrorCode image_options_from(MPI_Comm comm, const call_value *value, image_options *reading)
{
    const char *curve = value[READING_ENCODING].text;
    const colour_matrix to_rgb = colour_from_xyz();
    *reading = (image_options){.white = value[READING_WHITE].number,
                               .ignores_tags = (PetscBool)(value[READING_IGNORE_TAGS].number > 0),
                               .clips = (PetscBool)(value[READING_CLIP_NEGATIVE].number > 0),
                               .seed = (uint64_t)value[READING_SEED].number,
                               .stacks = {.axis = (stack_axis)value[READING_STACK_AXIS].number,
                                          .max_unpacked = 1e9 * value[READING_MAX_UNPACKED].number}};
    PetscCall(reshaping_parse(value[READING_RESIZE].text, value[READING_CROP].text, &reading->reshaping));
    if (curve)
        PetscCall(encoding_parse(curve, "encoding", &reading->encoding));
    PetscCall(memory_allocate(sizeof(spectral), &reading->spectra));
    CALL_ON_FIRST(comm, spectral_read(value[READING_SENSITIVITIES].text, value[READING_WAVELENGTHS].text,
                                      reading->spectra));
    PetscCallMPI(MPI_Bcast(reading->spectra, sizeof(spectral), MPI_BYTE, 0, comm));
    reading->stacks.bands = reading->spectra->bands;
    memcpy(reading->spectra->to_rgb, to_rgb.entry, sizeof to_rgb.entry);
    return PETSC_SUCCESS;
}

PetscErrorCode image_probe(MPI_Comm comm, input item, const image_options *reading, picture *p)
{
    image_size size;
    PetscCall(held_picture_probe(comm, item, reading, p));
    p->reading_bytes = held_picture_bytes(p, reading, comm_planned_size(comm));
    if (!reshaping_is_asked(reading->reshaping))
        return PETSC_SUCCESS;
    PetscCall(
        reshaping_size(reading->reshaping, input_name(item).text, (image_size){p->rows, p->columns}, &size));
    p->rows = size.rows;
    p->columns = size.columns;
    return PETSC_SUCCESS;
}

/* Lossy formats leave a grey picture's colours a code or two apart. */
static PetscBool is_neutral(const picture *p, ptrdiff_t rows)
{
    const int is_lossy = text_word_index("JPEG|WebP|HEIF or AVIF|JPEG XL", p->format) >= 0;
    const double tolerance = p->white * (is_lossy ? 2.01 / 255 : 1e-7);
    for (ptrdiff_t i = 0, at = 0; i < rows * p->columns; i++, at += 3 + p->alpha)
        if (fabs(picture_sample(p, at) - picture_sample(p, at + 1)) > tolerance ||
            fabs(picture_sample(p, at + 2) - picture_sample(p, at + 1)) > tolerance)
            return PETSC_FALSE;
    return PETSC_TRUE;
}

PetscErrorCode image_is_neutral(MPI_Comm comm, input item, const image_options *reading, PetscBool *answer)
{
    held_picture held;
    PetscCall(held_picture_read(comm, item, reading, &held));
    int all = held.picture.colours == 1 ||
              (!generator_named(item.path) && is_neutral(&held.picture, held.rows.count));
    picture_release(&held.picture);
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, &all, 1, MPI_INT, MPI_LAND, comm));
    *answer = (PetscBool)all;
    return PETSC_SUCCESS;
}

/* From a picture's samples, or a generator, to light. */
typedef struct {
    input item;
    const image_options *reading;
    picture *picture;
    int channels;        /* of the light: 1 for a grey picture, even where `colour` is asked for */
    ptrdiff_t first_row; /* that the samples have */
    double opaque;       /* the sample value */
    double *table;       /* the light of each code; NULL for floats */
    double transparent, clipped, light, pixels; /* sums over what has been converted */
} converter;

static PetscErrorCode converter_create(input item, const image_options *reading, picture *p, converter *c)
{
    *c = (converter){item, reading, p, reading->grey ? 1 : p->colours,
                     .opaque = p->format_white > 0 ? p->format_white : p->white};
    if (generator_named(item.path))
        return PETSC_SUCCESS;
    if (p->type > SAMPLE_U16)
        return PETSC_SUCCESS;
    const ptrdiff_t codes = (ptrdiff_t)1 << 8 * p->type;
    PetscCall(memory_allocate(codes * sizeof *c->table, &c->table));
    encoding_table(p->encoding, p->white, codes, c->table);
    return PETSC_SUCCESS;
}

static void decode_pixel(converter *c, ptrdiff_t at, double pixel[3])
{
    const picture *p = c->picture;
    for (int k = 0; k < p->colours; k++) {
        const double sample = picture_sample(p, at + k);
        if (c->table)
            pixel[k] = c->table[(ptrdiff_t)sample];
        else
            pixel[k] = encoding_to_light(p->encoding, sample / p->white);
        if (c->reading->clips && pixel[k] < 0) {
            pixel[k] = 0;
            c->clipped++;
        }
    }
    if (p->has_matrix) {
        const int was_light = pixel[0] >= 0 && pixel[1] >= 0 && pixel[2] >= 0;
        colour_apply(&p->to_srgb, pixel);
        if (was_light)
            colour_make_possible(pixel);
    }
    if (!encoding_is_hdr(p->encoding))
        return;
    double gain = c->reading->absolute ? HDR_WHITE : 1;
    if (p->encoding.curve == ENCODING_HLG)
        gain *=
            encoding_hlg_gain(p->colours == 3 ? colour_luminance(pixel[0], pixel[1], pixel[2]) : pixel[0]);
    for (int k = 0; k < p->colours; k++)
        pixel[k] *= gain;
}

static void convert_any(converter *c, ptrdiff_t first, ptrdiff_t n, double *light)
{
    const picture *p = c->picture;
    const ptrdiff_t step = p->colours + p->alpha;
    for (ptrdiff_t i = 0; i < n; i++) {
        const ptrdiff_t at = (first + i) * step;
        const double opacity = p->alpha ? picture_sample(p, at + p->colours) / c->opaque : 1;
        double pixel[3] = {0};
        decode_pixel(c, at, pixel);
        for (int k = 0; k < p->colours && !(opacity >= 1); k++)
            pixel[k] = opacity * pixel[k] + (1 - opacity) * MID_GREY;
        c->transparent += opacity < 1;
        if (c->channels < p->colours)
            pixel[0] = c->reading->grey(pixel[0], pixel[1], pixel[2]);
        for (ptrdiff_t k = 0; k < c->channels; k++)
            light[k * n + i] = pixel[k];
    }
}

static void convert_codes(const converter *c, ptrdiff_t first, ptrdiff_t n, double *light)
{
    const picture *p = c->picture;
    for (ptrdiff_t k = 0; k < c->channels; k++)
        for (ptrdiff_t i = 0, at = first * p->colours + k; i < n; i++, at += p->colours)
            light[k * n + i] = c->table[p->type == SAMPLE_U8 ? ((const uint8_t *)p->samples)[at]
                                                             : ((const uint16_t *)p->samples)[at]];
}

/* A row_supplier. */
static PetscErrorCode convert(void *context, slab rows, double *light)
{
    converter *c = context;
    const picture *p = c->picture;
    const ptrdiff_t first = (rows.first - c->first_row) * p->columns, n = rows.count * p->columns;
    const int is_plain = c->table && !p->alpha && !p->has_matrix && encoding_is_plain(p->encoding);
    if (is_plain && c->channels == p->colours)
        convert_codes(c, first, n, light);
    else if (is_plain && c->reading->grey == encoding_luma_grey && p->type == SAMPLE_U8 && p->white == 255 &&
             p->encoding.curve == ENCODING_SRGB)
        encoding_luma_of_bytes((const uint8_t *)p->samples + 3 * first, n, light);
    else
        convert_any(c, first, n, light);
    const double *middle = light + c->channels / 2 * n;
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (ptrdiff_t i = 0; i < n; i++)
        sum += middle[i];
    c->light += sum;
    c->pixels += (double)n;
    return PETSC_SUCCESS;
}

static PetscErrorCode warn_of_doubts(MPI_Comm comm, const converter *c)
{
    double sums[] = {c->transparent, c->light, c->pixels, c->clipped};
    PetscCall(comm_sum(comm, sums, 4));
    if (sums[3] > 0)
        picture_warn(c->picture, "%.0f of its values were negative, and were clipped to 0", sums[3]);
    if (sums[0] > 0)
        picture_warn(c->picture, "its transparent parts were laid over mid-grey");
    levels_judge_mean(c->reading, sums[1] / sums[2], c->picture);
    return PETSC_SUCCESS;
}

/* A row_supplier. */
static PetscErrorCode draw(void *context, slab rows, double *light)
{
    const converter *c = context;
    generator g;
    double *drawn = light;
    PetscCall(generator_parse(c->item.path, &g));
    const layout part = layout_rows_of_image(PETSC_COMM_SELF, g.channels, g.rows, g.columns, rows);
    const ptrdiff_t n = part.channel_size;
    if (g.channels > c->channels)
        PetscCall(memory_allocate(layout_size(&part) * sizeof *drawn, &drawn));
    generator_draw(&g, c->reading->seed, PetscMax(0, c->item.index), &part, drawn);
    if (drawn == light)
        return PETSC_SUCCESS;
    for (ptrdiff_t i = 0; i < n; i++)
        light[i] = c->reading->grey(drawn[i], drawn[n + i], drawn[2 * n + i]);
    memory_release(drawn);
    return PETSC_SUCCESS;
}

/* The rank before this one may take some of the same rows, and has counted them. */
static PetscErrorCode reshape_own_rows(converter *c, row_supplier *supply, slab needed, layout shape,
                                       double *light)
{
    const reshaping r = c->reading->reshaping;
    const image_size given = {c->picture->rows, c->picture->columns};
    const slab shared =
        slab_overlap(needed, reshaping_rows_under(r, given, (slab){0, shape.group[0].own.first}));
    converter uncounted = *c;
    shape.channels = c->channels;
    memset(light, 0, layout_size(&shape) * sizeof *light);
    PetscCall(reshape(r, given, shared, supply, &uncounted, &shape, light));
    return reshape(r, given, (slab){needed.first + shared.count, needed.count - shared.count}, supply, c,
                   &shape, light);
}

static PetscErrorCode make_light(input item, const image_options *reading, held_picture *held,
                                 const layout *shape, double *light)
{
    const PetscBool reshapes = reshaping_is_asked(reading->reshaping);
    row_supplier *supply = generator_named(item.path) ? draw : convert;
    picture *p = &held->picture;
    const image_size given = {p->rows, p->columns};
    image_size size = given;
    converter c;
    if (reshapes)
        PetscCall(reshaping_size(reading->reshaping, item.path, given, &size));
    CHECK_INPUT(size.rows == shape->group[0].rows && size.columns == shape->group[0].columns &&
                    image_channels(p, reading) == shape->channels,
                "%s changed while it was being read; repeat the command", item.path);
    const slab needed = reshaping_rows_under(reading->reshaping, given, shape->group[0].own);
    if (supply == convert)
        PetscCall(held_picture_fetch(shape->comm, needed, held));
    PetscCall(converter_create(item, reading, p, &c));
    c.first_row = held->rows.first;
    PetscErrorCode code = PETSC_SUCCESS;
    if (needed.count > 0)
        code = reshapes ? reshape_own_rows(&c, supply, needed, *shape, light) : supply(&c, needed, light);
    memory_release(c.table);
    PetscCall(code);
    for (ptrdiff_t k = c.channels; k < shape->channels; k++)
        memcpy(light + k * shape->channel_size, light, shape->channel_size * sizeof *light);
    return warn_of_doubts(shape->comm, &c);
}

PetscErrorCode image_read(input item, const image_options *reading, const layout *shape, Vec light,
                          picture *p)
{
    held_picture held;
    double *values;
    PetscCall(held_picture_read(shape->comm, item, reading, &held));
    PetscCall(VecGetArray(light, &values));
    const PetscErrorCode code = make_light(item, reading, &held, shape, values);
    picture_release(&held.picture);
    *p = held.picture;
    PetscCall(VecRestoreArray(light, &values));
    return code;
}

json_t *image_assumptions(const picture *p)
{
    static const char *const origins[] = {"format", "file", "values", "option", "reference"};
    json_t *assumed =
        json_pack("{ss si ss ss sf ss}", "format", p->format, "bits", 8 * (int)p->type, "encoding",
                  encoding_name(p->encoding).text, "encoding_from", origins[p->encoding_from], "white",
                  p->white, "white_from", origins[p->white_from]);
    if (p->scale > 0)
        NUMBERS(assumed, {"reflectance_scale", p->scale});
    if (p->colour[0])
        json_object_set_new(assumed, "colour", json_text(p->colour));
    if (p->border)
        json_object_set_new(assumed, "border_left_out", json_integer(p->border));
    return assumed;
}
