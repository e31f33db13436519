#include "data/image.h"

#include "data/generate.h"
#include "io/array.h"
#include "io/image/spectral.h"
#include "io/output.h"
#include "linear/colour.h"
#include "partition/memory.h"

/* The light of a pixel value of one half in sRGB. */
static const double MID_GREY = 0.21404114048223255;

PetscErrorCode image_options_from(MPI_Comm comm, const call_value *value, image_options *reading)
{
    const char *curve = value[READING_ENCODING].text;
    const colour_matrix to_rgb = colour_from_xyz();
    *reading = (image_options){.encoding = encoding_named(curve ? curve : ""),
                               .white = value[READING_WHITE].number,
                               .seed = (uint64_t)value[READING_SEED].number};
    CHECK_INPUT(!curve || reading->encoding.curve != ENCODING_UNKNOWN,
                "%s is '%s'; use srgb, linear, or gamma:G with G from 0.1 to 10", ARGUMENT("encoding"),
                curve);
    PetscCall(memory_allocate(sizeof(spectral), &reading->spectra));
    CALL_ON_FIRST(comm, spectral_read(value[READING_SENSITIVITIES].text, value[READING_WAVELENGTHS].text,
                                      reading->spectra));
    PetscCallMPI(MPI_Bcast(reading->spectra, sizeof(spectral), MPI_BYTE, 0, comm));
    memcpy(reading->spectra->to_rgb, to_rgb.entry, sizeof to_rgb.entry);
    return PETSC_SUCCESS;
}

/* The 99.9th percentile of a scene's pixels, by their middle colour. */
static PetscErrorCode find_white(const char *path, picture *p)
{
    const ptrdiff_t pixels = p->rows * p->columns, step = p->colours + p->alpha;
    const double place = 0.999 * (double)(pixels - 1);
    const ptrdiff_t below = (ptrdiff_t)place, wanted = pixels - below;
    double *top, least = -INFINITY;
    ptrdiff_t kept = 0;
    PetscCall(memory_allocate(2 * wanted * sizeof *top, &top));
    for (ptrdiff_t i = 0; i < pixels; i++) {
        const double value = picture_sample(p, i * step + p->colours / 2);
        if (value > least)
            top[kept++] = -value;
        if (kept == 2 * wanted || i == pixels - 1) {
            qsort(top, kept, sizeof *top, doubles_ascending);
            kept = wanted;
            least = -top[wanted - 1];
        }
    }
    p->white = least + (place - (double)below) * (-top[PetscMax(0, wanted - 2)] - least);
    memory_release(top);
    CHECK_INPUT(p->white > 0 && isfinite(p->white),
                "%s is uncalibrated and nearly all black, so its white cannot be found; give %s", path,
                ARGUMENT("white"));
    return PETSC_SUCCESS;
}

static PetscErrorCode take_as_luminance(const char *path, const image_options *reading, picture *p)
{
    CHECK_INPUT(
        p->type >= SAMPLE_FLOAT || reading->white > 0,
        "%s holds %d-bit codes, not cd/m2; choose a display with a peak, or give the code of 1 cd/m2 as %s",
        path, 8 * (int)p->type, ARGUMENT("white"));
    if (p->white == 0)
        p->white = 1;
    return PETSC_SUCCESS;
}

static PetscErrorCode decode(const input *item, const image_options *reading, PetscBool header_only,
                             picture *p)
{
    if (generator_named(item->path)) {
        generator g;
        PetscCall(generator_parse(item->path, &g));
        *p = (picture){g.rows,        g.columns, g.channels,      0,
                       SAMPLE_DOUBLE, 1,         LINEAR_ENCODING, .format = "generated"};
        return PETSC_SUCCESS;
    }
    PetscCall(picture_read((picture_source){.path = item->path,
                                            .index = item->index,
                                            .header_only = header_only,
                                            .spectra = reading->spectra},
                           p));
    if (reading->encoding.curve != ENCODING_UNKNOWN)
        p->encoding = reading->encoding;
    PetscErrorCode code = PETSC_SUCCESS;
    if (reading->absolute)
        code = take_as_luminance(item->path, reading, p);
    else if (p->white == 0 && reading->white == 0 && p->samples)
        code = find_white(item->path, p);
    if (code)
        picture_release(p);
    return code;
}

static PetscErrorCode decode_on_first(MPI_Comm comm, const input *item, const image_options *reading,
                                      PetscBool header_only, picture *p)
{
    CALL_ON_FIRST(comm, decode(item, reading, header_only, p));
    PetscCallMPI(MPI_Bcast(p, sizeof *p, MPI_BYTE, 0, comm));
    if (comm_rank(comm) > 0)
        p->samples = NULL;
    return PETSC_SUCCESS;
}

PetscErrorCode image_probe(MPI_Comm comm, const input *item, const image_options *reading, picture *p)
{
    return decode_on_first(comm, item, reading, PETSC_TRUE, p);
}

/* Rows go from the first rank, which has them all, to their holders, or come back. */
static PetscErrorCode move_rows(MPI_Comm comm, picture *p, PetscBool outward)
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

static void store_pixel(const image_options *reading, int colours, const double *pixel, ptrdiff_t plane,
                        double *light)
{
    if (reading->grey && colours == 3)
        *light = reading->grey(pixel[0], pixel[1], pixel[2]);
    else
        for (ptrdiff_t c = 0; c < colours; c++)
            light[c * plane] = pixel[c];
}

static PetscErrorCode convert(picture *p, const image_options *reading, const layout *shape, double *light)
{
    const ptrdiff_t step = p->colours + p->alpha,
                    codes = p->type <= SAMPLE_U16 ? (ptrdiff_t)1 << 8 * p->type : 0;
    const double opaque = p->white;
    double *table, seen[2] = {0, 0}; /* transparency, and the most light */
    if (reading->white > 0)
        p->white = reading->white;
    PetscCall(memory_allocate(codes * sizeof *table, &table));
    for (ptrdiff_t code = 0; code < codes; code++)
        table[code] = encoding_to_light(p->encoding, (double)code / p->white);
    const int plain = codes && step == 1;
    for (ptrdiff_t i = 0; plain && i < shape->channel_size; i++)
        seen[1] += light[i] = table[p->type == SAMPLE_U8 ? ((const uint8_t *)p->samples)[i]
                                                         : ((const uint16_t *)p->samples)[i]];
    const int luma = reading->grey == encoding_luma_grey && p->type == SAMPLE_U8 && step == 3 &&
                     p->white == 255 && p->encoding.curve == ENCODING_SRGB;
    if (luma)
        encoding_luma_of_bytes(p->samples, shape->channel_size, light);
    for (ptrdiff_t i = 0; luma && i < shape->channel_size; i++)
        seen[1] += light[i];
    for (ptrdiff_t i = 0; !plain && !luma && i < shape->channel_size; i++) {
        double opacity = 1;
        if (p->alpha)
            opacity = picture_sample(p, i * step + p->colours) / opaque;
        double pixel[3] = {0};
        for (int c = 0; c < p->colours; c++) {
            const double sample = picture_sample(p, i * step + c);
            if (codes)
                pixel[c] = table[(ptrdiff_t)sample];
            else
                pixel[c] = encoding_to_light(p->encoding, sample / p->white);
            pixel[c] = opacity >= 1 ? pixel[c] : opacity * pixel[c] + (1 - opacity) * MID_GREY;
        }
        if (opacity < 1)
            seen[0] = 1;
        seen[1] += pixel[p->colours / 2];
        store_pixel(reading, p->colours, pixel, shape->channel_size, light + i);
    }
    memory_release(table);
    PetscCall(comm_sum(shape->comm, seen, 2));
    if (seen[0] > 0)
        picture_warn(p, "its transparent parts were laid over mid-grey");
    if (isfinite(seen[1]) && seen[1] > 2 * (double)shape->global_channel_size && reading->white == 0 &&
        !reading->absolute)
        picture_warn(p,
                     "its mean is %.3g times white, which is 1; if it runs from 0 to 255, give %s 255, and "
                     "if it is in cd/m2, give the observer %s absolute",
                     seen[1] / (double)shape->global_channel_size, ARGUMENT("white"), ARGUMENT("display"));
    return PETSC_SUCCESS;
}

static PetscErrorCode draw(const input *item, const image_options *reading, const layout *shape,
                           double *light)
{
    generator g;
    double *drawn = light;
    PetscCall(generator_parse(item->path, &g));
    const layout full = layout_image(shape->comm, g.channels, g.rows, g.columns);
    const ptrdiff_t n = full.channel_size;
    if (g.channels > shape->channels)
        PetscCall(memory_allocate(layout_size(&full) * sizeof *drawn, &drawn));
    generator_draw(&g, reading->seed, PetscMax(0, item->index), &full, drawn);
    if (drawn == light)
        return PETSC_SUCCESS;
    for (ptrdiff_t i = 0; i < n; i++)
        light[i] = reading->grey(drawn[i], drawn[n + i], drawn[2 * n + i]);
    memory_release(drawn);
    return PETSC_SUCCESS;
}

static PetscErrorCode spread(const input *item, const image_options *reading, const layout *shape,
                             double *light, picture *p)
{
    CHECK_INPUT(p->rows == shape->group[0].rows && p->columns == shape->group[0].columns &&
                    image_channels(p, reading) == shape->channels,
                "%s changed while it was being read; repeat the command", item->path);
    if (generator_named(item->path))
        return draw(item, reading, shape, light);
    if (comm_rank(shape->comm) > 0)
        PetscCall(memory_allocate(shape->group[0].own.count * picture_row_bytes(p), &p->samples));
    PetscCall(move_rows(shape->comm, p, PETSC_TRUE));
    return convert(p, reading, shape, light);
}

PetscErrorCode image_read(const input *item, const image_options *reading, const layout *shape, Vec light,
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
    return json_pack("{ss si ss sf}", "format", p->format, "bits", 8 * (int)p->type, "encoding",
                     encoding_name(p->encoding).text, "white", p->white);
}

static void quantize(const double *light, ptrdiff_t n, ptrdiff_t colour, picture *p)
{
    enum { CHUNK = 1024 };
    double values[CHUNK];
    for (ptrdiff_t start = 0; start < n; start += CHUNK) {
        encoding_display(p->encoding, light + start, PetscMin(CHUNK, n - start), values);
        for (ptrdiff_t i = 0; i < PetscMin(CHUNK, n - start); i++)
            if (p->type == SAMPLE_U8)
                ((uint8_t *)p->samples)[(start + i) * p->colours + colour] =
                    (uint8_t)rint(p->white * values[i]);
            else
                ((uint16_t *)p->samples)[(start + i) * p->colours + colour] =
                    (uint16_t)rint(p->white * values[i]);
    }
}

static PetscErrorCode write_whole(const picture *p, const char *folder, const char *name)
{
    output file;
    PetscCall(output_open(folder, name, &file));
    return output_finish(&file, picture_write_png(p, file.path.text, file.stream));
}

PetscErrorCode image_write_png(const layout *shape, Vec light, const json_t *assumptions, const char *folder,
                               const char *name)
{
    const double white = json_number_at(assumptions, "white");
    const encoding source = encoding_named(json_text_at(assumptions, "encoding"));
    const int as_source = (white == 255 || white == 65535) && source.curve != ENCODING_UNKNOWN;
    picture p = {.rows = shape->group[0].rows,
                 .columns = shape->group[0].columns,
                 .colours = shape->channels,
                 .type = as_source && white == 255 ? SAMPLE_U8 : SAMPLE_U16,
                 .white = as_source ? white : 65535,
                 .encoding = as_source ? source : SRGB_ENCODING};
    const double *values;
    PetscCall(memory_allocate(
        (comm_rank(shape->comm) ? shape->group[0].own.count : p.rows) * picture_row_bytes(&p), &p.samples));
    PetscCall(VecGetArrayRead(light, &values));
    for (ptrdiff_t c = 0; c < p.colours; c++)
        quantize(values + c * shape->channel_size, shape->channel_size, c, &p);
    PetscCall(VecRestoreArrayRead(light, &values));
    PetscCall(move_rows(shape->comm, &p, PETSC_FALSE));
    PetscErrorCode code = PETSC_SUCCESS;
    if (comm_rank(shape->comm) == 0)
        code = write_whole(&p, folder, name);
    picture_release(&p);
    return error_agree(shape->comm, code);
}

/* The header is padded to a whole number of 64 bytes, with the 10 that come before it. */
static PetscErrorCode write_npy(const picture *p, const char *folder, const char *name)
{
    enum { HEADER = 118 };
    const string header = string_of("{'descr': '%cf8', 'fortran_order': False, 'shape': (%td, %td%s), }",
                                    __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? '>' : '<', p->rows, p->columns,
                                    p->colours == 3 ? ", 3" : "");
    output file;
    PetscCall(output_open(folder, name, &file));
    fprintf(file.stream, "\x93NUMPY%c%c%c%c%-*s\n", 1, 0, HEADER, 0, HEADER - 1, header.text);
    fwrite(p->samples, picture_row_bytes(p), p->rows, file.stream);
    return output_finish(&file, PETSC_SUCCESS);
}

PetscErrorCode image_write_npy(const layout *shape, Vec light, const char *folder, const char *name)
{
    const layout_group *g = &shape->group[0];
    picture p = {.rows = g->rows, .columns = g->columns, .colours = shape->channels, .type = SAMPLE_DOUBLE};
    PetscErrorCode code = PETSC_SUCCESS;
    const double *values;
    PetscCall(memory_allocate((comm_rank(shape->comm) ? g->own.count : p.rows) * picture_row_bytes(&p),
                              &p.samples));
    PetscCall(VecGetArrayRead(light, &values));
    for (ptrdiff_t c = 0; c < p.colours; c++)
        for (ptrdiff_t i = 0; i < shape->channel_size; i++)
            ((double *)p.samples)[i * p.colours + c] = values[c * shape->channel_size + i];
    PetscCall(VecRestoreArrayRead(light, &values));
    PetscCall(move_rows(shape->comm, &p, PETSC_FALSE));
    if (comm_rank(shape->comm) == 0)
        code = write_npy(&p, folder, name);
    picture_release(&p);
    return error_agree(shape->comm, code);
}
