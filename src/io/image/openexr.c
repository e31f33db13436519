/* OpenEXR, through its own core library. libvips would round floats to 11 bits, lose values above 65504, and
 * drop the primaries; it serves only for what the core library cannot unpack, which is of half precision
 * anyway. */
#include "io/image/optional_library.h"
#include "io/image/tags.h"
#include "partition/memory.h"

#ifdef STRIATE_OPENEXR
#include <openexr.h>
#include <strings.h>

/* clang-format off */
#define FUNCTIONS(X) \
    X(exr_start_read) X(exr_finish) X(exr_get_count) X(exr_get_storage) X(exr_get_compression) \
    X(exr_get_channels) X(exr_get_data_window) X(exr_get_tile_sizes) X(exr_get_scanlines_per_chunk) \
    X(exr_attr_get_chromaticities) X(exr_read_scanline_chunk_info) X(exr_read_tile_chunk_info) \
    X(exr_decoding_initialize) X(exr_decoding_choose_default_routines) X(exr_decoding_run) \
    X(exr_decoding_destroy)
/* clang-format on */

static struct {
    FUNCTIONS(FUNCTION_POINTER)
} x;
static optional_library library = {
    "OpenEXR's library", "libopenexr-dev", STRIATE_OPENEXR, FUNCTIONS(FUNCTION_NAME), &x, PETSC_FALSE};

/* The library's first complaint. */
static char problem[200];

#define CHECK_EXR(source, call)                                                                             \
    CHECK_INPUT((call) == EXR_ERR_SUCCESS, "%s is a damaged or truncated OpenEXR file (%s); copy it again", \
                (source)->path, problem)

static void note_problem(exr_const_context_t context, exr_result_t code, const char *message)
{
    (void)context;
    (void)code;
    if (!problem[0])
        snprintf(problem, sizeof problem, "%s", message);
}

static int64_t size_of(exr_const_context_t context, void *file)
{
    (void)context;
    return (int64_t)((const file_bytes *)file)->size;
}

static int64_t read_part(exr_const_context_t context, void *whole, void *bytes, uint64_t count,
                         uint64_t offset, exr_stream_error_func_ptr_t report)
{
    const file_bytes *file = whole;
    (void)context;
    (void)report;
    if (offset >= file->size)
        return 0;
    count = PetscMin(count, file->size - offset);
    memcpy(bytes, file->bytes + offset, count);
    return (int64_t)count;
}

typedef struct {
    exr_context_t context;
    const exr_attr_chlist_t *channels;
    int chosen[4]; /* the channel of each sample */
    int32_t top;
    PetscBool is_tiled;
} exr_image;

static int channel_named(const exr_image *e, const char *layer, const char *name)
{
    for (int k = 0; k < e->channels->num_channels; k++)
        if (strcasecmp(e->channels->entries[k].name.str, string_of("%s%s", layer, name).text) == 0)
            return k;
    return -1;
}

/* Renderers put their colours in a layer, as in "ViewLayer.Combined.R". It counts if it is that one or the
 * only one. */
static string colour_layer(const exr_image *e)
{
    string layer = {""};
    int layers = 0;
    for (int k = 0; k < e->channels->num_channels && channel_named(e, "", "R") < 0; k++) {
        const char *name = e->channels->entries[k].name.str;
        if (!text_ends_with(name, ".R"))
            continue;
        layer = string_of("%.*s", (int)strlen(name) - 1, name);
        if (text_ends_with(name, "Combined.R"))
            return layer;
        layers++;
    }
    return layers == 1 ? layer : string_of("%s", "");
}

static PetscErrorCode choose_channels(const picture_source *source, exr_image *e, picture *p)
{
    const string layer = colour_layer(e);
    string names = {""};
    p->colours = 3;
    for (int c = 0; c < 3; c++) {
        e->chosen[c] = channel_named(e, layer.text, (const char *[]){"R", "G", "B"}[c]);
        if (e->chosen[c] < 0)
            p->colours = 1;
    }
    if (p->colours == 1)
        e->chosen[0] = e->channels->num_channels == 1 ? 0 : channel_named(e, "", "Y");
    for (int k = 0; k < PetscMin(e->channels->num_channels, 12); k++)
        string_add_item(&names, ", ", e->channels->entries[k].name.str);
    CHECK_INPUT(e->chosen[0] >= 0 &&
                    (p->colours == 3 || channel_named(e, "", "Z") < 0 || channel_named(e, "", "X") < 0),
                "%s is an OpenEXR image with the channels %s; save R, G and B, or Y", source->path,
                names.text);
    e->chosen[p->colours] = channel_named(e, layer.text, "A");
    p->alpha = e->chosen[p->colours] >= 0 && e->channels->num_channels > 1;
    return PETSC_SUCCESS;
}

/* Every channel is unpacked to a plane of its own, since version 3.1 mixes up the shortcuts that it takes
 * otherwise. */
static PetscErrorCode unpack_chunk(const picture_source *source, const exr_image *e,
                                   exr_decode_pipeline_t *decoder, float *planes)
{
    for (int k = 0; k < decoder->channel_count; k++) {
        exr_coding_channel_info_t *channel = &decoder->channels[k];
        channel->decode_to_ptr =
            (uint8_t *)(planes + (ptrdiff_t)k * decoder->chunk.height * decoder->chunk.width);
        channel->user_data_type = EXR_PIXEL_FLOAT;
        channel->user_bytes_per_element = sizeof *planes;
        channel->user_pixel_stride = sizeof *planes;
        channel->user_line_stride = decoder->chunk.width * (int32_t)sizeof *planes;
    }
    CHECK_EXR(source, x.exr_decoding_choose_default_routines(e->context, 0, decoder));
    CHECK_EXR(source, x.exr_decoding_run(e->context, 0, decoder));
    return PETSC_SUCCESS;
}

static PetscErrorCode read_chunk(const picture_source *source, const exr_image *e,
                                 const exr_chunk_info_t *chunk, ptrdiff_t top, ptrdiff_t left, picture *p)
{
    const ptrdiff_t step = p->colours + p->alpha, plane = (ptrdiff_t)chunk->height * chunk->width;
    exr_decode_pipeline_t decoder = EXR_DECODE_PIPELINE_INITIALIZER;
    float *planes;
    CHECK_EXR(source, plane <= 0 || top + chunk->height > p->rows || left + chunk->width > p->columns);
    CHECK_EXR(source, x.exr_decoding_initialize(e->context, 0, chunk, &decoder));
    PetscErrorCode code = memory_allocate(e->channels->num_channels * plane * sizeof *planes, &planes);
    if (!code) {
        code = unpack_chunk(source, e, &decoder, planes);
        for (ptrdiff_t i = 0; i < plane && !code; i++)
            for (ptrdiff_t c = 0; c < step; c++)
                ((float *)
                     p->samples)[((top + i / chunk->width) * p->columns + left + i % chunk->width) * step +
                                 c] = planes[e->chosen[c] * plane + i];
        memory_release(planes);
    }
    x.exr_decoding_destroy(e->context, &decoder);
    return code;
}

static PetscErrorCode read_chunks(const picture_source *source, const exr_image *e, picture *p)
{
    int32_t width = (int32_t)p->columns, height = 0;
    CHECK_EXR(source, e->is_tiled ? x.exr_get_tile_sizes(e->context, 0, 0, 0, &width, &height)
                                  : x.exr_get_scanlines_per_chunk(e->context, 0, &height));
    CHECK_EXR(source, width <= 0 || height <= 0);
    for (ptrdiff_t top = 0; top < p->rows; top += height)
        for (ptrdiff_t left = 0; left < p->columns; left += width) {
            exr_chunk_info_t chunk;
            CHECK_EXR(source, e->is_tiled
                                  ? x.exr_read_tile_chunk_info(e->context, 0, (int)(left / width),
                                                               (int)(top / height), 0, 0, &chunk)
                                  : x.exr_read_scanline_chunk_info(e->context, 0, e->top + (int)top, &chunk));
            PetscCall(read_chunk(source, e, &chunk, top, left, p));
        }
    return PETSC_SUCCESS;
}

static PetscErrorCode read_at_half_precision(const picture_source *source, const exr_image *e, picture *p)
{
    PetscCall(picture_decode_half_openexr(source, p));
    if (e->channels->entries[e->chosen[0]].pixel_type == EXR_PIXEL_HALF)
        return PETSC_SUCCESS;
    picture_warn(
        p,
        "its floats were rounded to half precision, since its compression is lossy (ZIP and PIZ keep them)");
    for (ptrdiff_t i = 0; p->samples && i < p->rows * p->columns * (p->colours + p->alpha); i++)
        CHECK_INPUT(!isinf(picture_sample(p, i)),
                    "%s has lossy compression, which is read at half precision, and values past that, above "
                    "65504; save it with ZIP or PIZ",
                    source->path);
    return PETSC_SUCCESS;
}

static PetscErrorCode read_pixels(const picture_source *source, exr_image *e, picture *p)
{
    exr_compression_t compression;
    CHECK_EXR(source, x.exr_get_compression(e->context, 0, &compression));
    CHECK_EXR(source, x.exr_get_channels(e->context, 0, &e->channels));
    PetscCall(choose_channels(source, e, p));
    int is_subsampled = channel_named(e, "", "RY") >= 0;
    for (int k = 0; k < e->channels->num_channels; k++)
        is_subsampled |= e->channels->entries[k].x_sampling != 1 || e->channels->entries[k].y_sampling != 1;
    if (is_subsampled || compression >= EXR_COMPRESSION_B44) {
        CHECK_INPUT(channel_named(e, "", "R") >= 0 || channel_named(e, "", "Y") >= 0,
                    "%s is an OpenEXR image in layers with lossy compression; save it with ZIP or PIZ",
                    source->path);
        return read_at_half_precision(source, e, p);
    }
    p->type = SAMPLE_FLOAT;
    p->white = 1;
    p->encoding = LINEAR_ENCODING;
    PetscCall(picture_allocate(source, p));
    if (source->header_only)
        return PETSC_SUCCESS;
    return read_chunks(source, e, p);
}

static PetscErrorCode read_image(const picture_source *source, exr_image *e, picture *p)
{
    exr_attr_box2i_t window;
    exr_attr_chromaticities_t c;
    exr_storage_t storage;
    int parts;
    CHECK_EXR(source, x.exr_get_count(e->context, &parts));
    CHECK_EXR(source, x.exr_get_storage(e->context, 0, &storage));
    CHECK_EXR(source, x.exr_get_data_window(e->context, 0, &window));
    CHECK_INPUT(storage == EXR_STORAGE_SCANLINE || storage == EXR_STORAGE_TILED,
                "%s is a deep OpenEXR image; flatten it", source->path);
    e->is_tiled = (PetscBool)(storage == EXR_STORAGE_TILED);
    e->top = window.min.y;
    p->rows = (ptrdiff_t)window.max.y - window.min.y + 1;
    p->columns = (ptrdiff_t)window.max.x - window.min.x + 1;
    PetscCall(picture_check_size(source, p));
    if (parts > 1)
        picture_warn(p, "only the first of its %d parts was read", parts);
    PetscCall(read_pixels(source, e, p));
    picture_divide_by_opacity(p);
    if (x.exr_attr_get_chromaticities(e->context, 0, "chromaticities", &c) == EXR_ERR_SUCCESS)
        tags_primaries(source,
                       &(chromaticities){{c.white_x, c.white_y},
                                         {{c.red_x, c.red_y}, {c.green_x, c.green_y}, {c.blue_x, c.blue_y}}},
                       "chromaticities attribute", p);
    return PETSC_SUCCESS;
}

static PetscErrorCode decode(const picture_source *source, file_bytes file, picture *p)
{
    exr_context_initializer_t settings = EXR_DEFAULT_CONTEXT_INITIALIZER;
    exr_image e = {0};
    settings.error_handler_fn = note_problem;
    settings.user_data = &file;
    settings.read_fn = read_part;
    settings.size_fn = size_of;
    problem[0] = '\0';
    CHECK_EXR(source, x.exr_start_read(&e.context, source->path, &settings));
    const PetscErrorCode code = read_image(source, &e, p);
    x.exr_finish(&e.context);
    return code;
}

PetscErrorCode picture_decode_openexr(const picture_source *source, picture *p)
{
    PetscCall(optional_library_load(&library, source));
    return picture_decode_mapped(source, decode, p);
}

#else

PetscErrorCode picture_decode_openexr(const picture_source *source, picture *p)
{
    (void)p;
    return optional_library_load(
        &(optional_library){.name = "OpenEXR's library", .package = "libopenexr-dev"}, source);
}

#endif
