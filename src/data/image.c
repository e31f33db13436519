#include "data/image.h"

#include "data/generate.h"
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

static PetscErrorCode decode(input item, const image_options *reading, PetscBool header_only, picture *p)
{
    if (generator_named(item.path)) {
        generator g;
        PetscCall(generator_parse(item.path, &g));
        *p = (picture){g.rows,          g.columns,         g.channels,           0, SAMPLE_DOUBLE, 1,
                       LINEAR_ENCODING, .format_white = 1, .format = "generated"};
        return PETSC_SUCCESS;
    }
    const picture_source source = {
        .path = item.path,
        .index = item.index,
        .header_only = header_only,
        .keeps_border = reading->keeps_border,
        .ignores_tags = (PetscBool)(reading->ignores_tags || reading->encoding.curve != ENCODING_UNKNOWN),
        .white = reading->white,
        .spectra = reading->spectra};
    if (item.stack)
        PetscCall(stack_read(item, source, p));
    else
        PetscCall(picture_read(source, p));
    const PetscErrorCode code = levels_settle(item, reading, p);
    if (code)
        picture_release(p);
    return code;
}

static PetscErrorCode decode_on_first(MPI_Comm comm, input item, const image_options *reading,
                                      PetscBool header_only, picture *p)
{
    CALL_ON_FIRST(comm, decode(item, reading, header_only, p));
    PetscCallMPI(MPI_Bcast(p, sizeof *p, MPI_BYTE, 0, comm));
    if (comm_rank(comm) > 0)
        p->samples = NULL;
    return PETSC_SUCCESS;
}

PetscErrorCode image_probe(MPI_Comm comm, input item, const image_options *reading, picture *p)
{
    image_size size;
    PetscCall(decode_on_first(comm, item, reading, PETSC_TRUE, p));
    if (!reshaping_is_asked(reading->reshaping))
        return PETSC_SUCCESS;
    PetscCall(
        reshaping_size(reading->reshaping, input_name(item).text, (image_size){p->rows, p->columns}, &size));
    p->rows = size.rows;
    p->columns = size.columns;
    return PETSC_SUCCESS;
}

/* Lossy formats leave a grey picture's colours a code or two apart. */
static PetscBool is_neutral(const picture *p)
{
    const int is_lossy = text_word_index("JPEG|WebP|HEIF or AVIF|JPEG XL", p->format) >= 0;
    const double tolerance = p->white * (is_lossy ? 2.01 / 255 : 1e-7);
    for (ptrdiff_t i = 0, at = 0; p->samples && i < p->rows * p->columns; i++, at += 3 + p->alpha)
        if (fabs(picture_sample(p, at) - picture_sample(p, at + 1)) > tolerance ||
            fabs(picture_sample(p, at + 2) - picture_sample(p, at + 1)) > tolerance)
            return PETSC_FALSE;
    return (PetscBool)(p->samples != NULL);
}

PetscErrorCode image_is_neutral(MPI_Comm comm, input item, const image_options *reading, PetscBool *answer)
{
    picture p;
    PetscCall(decode_on_first(comm, item, reading, PETSC_FALSE, &p));
    *answer = (PetscBool)(p.colours == 1 || is_neutral(&p));
    picture_release(&p);
    PetscCallMPI(MPI_Bcast(answer, sizeof *answer, MPI_BYTE, 0, comm));
    return PETSC_SUCCESS;
}

PetscErrorCode picture_move_rows(MPI_Comm comm, picture *p, PetscBool outward)
{
    const int ranks = comm_size(comm), me = comm_rank(comm);
    MPI_Datatype row;
    PetscCallMPI(MPI_Type_contiguous((int)picture_row_bytes(p), MPI_BYTE, &row));
    PetscCallMPI(MPI_Type_commit(&row));
    for (int rank = me ? me : 1; rank < (me ? me + 1 : ranks); rank++) {
        const slab rows = slab_of(p->rows, ranks, rank);
        char *start = (char *)p->samples + (me ? 0 : rows.first * picture_row_bytes(p));
        if (outward == (me == 0))
            PetscCallMPI(MPI_Send(start, (int)rows.count, row, me ? 0 : rank, 0, comm));
        else
            PetscCallMPI(MPI_Recv(start, (int)rows.count, row, me ? 0 : rank, 0, comm, MPI_STATUS_IGNORE));
    }
    PetscCallMPI(MPI_Type_free(&row));
    return PETSC_SUCCESS;
}

/* From a picture's samples, or a generator, to light. */
typedef struct {
    input item;
    const image_options *reading;
    picture *picture;
    int channels;  /* of the light: 1 for a grey picture, even where `colour` is asked for */
    double opaque; /* the sample value */
    double *table; /* the light of each code; NULL for floats */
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

/* A row_supplier. The rows count from the first that the picture's samples have. */
static PetscErrorCode convert(void *context, slab rows, double *light)
{
    converter *c = context;
    const picture *p = c->picture;
    const ptrdiff_t first = rows.first * p->columns, n = rows.count * p->columns;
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

static PetscErrorCode spread_as_it_is(converter *c, const layout *shape, double *light)
{
    picture *p = c->picture;
    const slab own = shape->group[0].own;
    if (generator_named(c->item.path))
        return draw(c, own, light);
    if (comm_rank(shape->comm) > 0)
        PetscCall(memory_allocate(own.count * picture_row_bytes(p), &p->samples));
    PetscCall(picture_move_rows(shape->comm, p, PETSC_TRUE));
    return convert(c, (slab){0, own.count}, light);
}

/* The first rank reshapes the image, and its planes then travel as pictures of one colour. */
static PetscErrorCode spread_reshaped(converter *c, const layout *shape, double *light)
{
    const layout_group *g = &shape->group[0];
    const ptrdiff_t plane = (comm_rank(shape->comm) == 0 ? g->rows : g->own.count) * g->columns;
    double *planes;
    PetscCall(memory_allocate(c->channels * plane * sizeof *planes, &planes));
    if (comm_rank(shape->comm) == 0)
        PetscCall(reshape(c->reading->reshaping, (image_size){c->picture->rows, c->picture->columns},
                          c->channels, generator_named(c->item.path) ? draw : convert, c, planes));
    for (ptrdiff_t k = 0; k < c->channels; k++) {
        picture one = {g->rows, g->columns, 1, .type = SAMPLE_DOUBLE, .samples = planes + k * plane};
        PetscCall(picture_move_rows(shape->comm, &one, PETSC_TRUE));
        memcpy(light + k * shape->channel_size, one.samples, shape->channel_size * sizeof *light);
    }
    memory_release(planes);
    return PETSC_SUCCESS;
}

static PetscErrorCode spread(input item, const image_options *reading, const layout *shape, double *light,
                             picture *p)
{
    const PetscBool reshapes = reshaping_is_asked(reading->reshaping);
    image_size size = {p->rows, p->columns};
    converter c;
    if (reshapes)
        PetscCall(reshaping_size(reading->reshaping, item.path, size, &size));
    CHECK_INPUT(size.rows == shape->group[0].rows && size.columns == shape->group[0].columns &&
                    image_channels(p, reading) == shape->channels,
                "%s changed while it was being read; repeat the command", item.path);
    PetscCall(converter_create(item, reading, p, &c));
    const PetscErrorCode code =
        reshapes ? spread_reshaped(&c, shape, light) : spread_as_it_is(&c, shape, light);
    memory_release(c.table);
    PetscCall(code);
    for (ptrdiff_t k = c.channels; k < shape->channels; k++)
        memcpy(light + k * shape->channel_size, light, shape->channel_size * sizeof *light);
    return warn_of_doubts(shape->comm, &c);
}

PetscErrorCode image_read(input item, const image_options *reading, const layout *shape, Vec light,
                          picture *p)
{
    double *values;
    PetscCall(decode_on_first(shape->comm, item, reading, PETSC_FALSE, p));
    PetscCall(VecGetArray(light, &values));
    const PetscErrorCode code = spread(item, reading, shape, values, p);
    picture_release(p);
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
