#include "io/image/tags.h"
#include "io/output.h"
#include "partition/memory.h"

#include <png.h>

typedef struct {
    string error;
    char chunk_warning[100]; /* the first about colour, for which libpng may drop a chunk */
    png_bytep row;           /* room for one, which has to be released after any error */
} trouble;

static void fail(png_structp png, png_const_charp message)
{
    ((trouble *)png_get_error_ptr(png))->error = string_of("%s", message);
    png_longjmp(png, 1);
}

static void note_warning(png_structp png, png_const_charp message)
{
    trouble *t = png_get_error_ptr(png);
    if (!t->chunk_warning[0] && text_word_index("iCCP|cHRM|gAMA", string_of("%.4s", message).text) >= 0)
        snprintf(t->chunk_warning, sizeof t->chunk_warning, "%s", message);
}

static void use_native_order(png_structp png)
{
    if (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__)
        png_set_swap(png);
}

/* The data of one of the chunks that libpng was asked to keep as they are; NULL if it is absent or short. */
static const png_byte *kept_chunk(png_structp png, png_infop info, const char *name, size_t size)
{
    png_unknown_chunkp chunks;
    const int count = png_get_unknown_chunks(png, info, &chunks);
    for (int i = 0; i < count; i++)
        if (memcmp(chunks[i].name, name, 4) == 0 && chunks[i].size >= size)
            return chunks[i].data;
    return NULL;
}

/* A gamma of 1/2.2 together with sRGB's primaries is how the standard has writers spell sRGB for old readers.
 */
static void read_gamma_and_primaries(png_structp png, png_infop info, const picture_source *source,
                                     picture *p)
{
    chromaticities c;
    double gamma, (*xy)[2] = c.primary;
    const int has_primaries = png_get_cHRM(png, info, c.white, c.white + 1, xy[0], xy[0] + 1, xy[1],
                                           xy[1] + 1, xy[2], xy[2] + 1) != 0;
    if (has_primaries)
        tags_primaries(source, &c, "cHRM chunk", p);
    if (!png_get_gAMA(png, info, &gamma))
        return;
    encoding e = {.curve = ENCODING_POWER, .gamma = fabs(gamma - 1 / 2.2) < 1e-4 ? 2.2 : 1 / gamma};
    if (e.gamma == 2.2 && has_primaries &&
        fabs(xy[0][0] - 0.64) + fabs(xy[1][0] - 0.3) + fabs(xy[2][0] - 0.15) < 0.003)
        e = SRGB_ENCODING;
    tags_curve(source, e, p);
}

/* In the standard's order of precedence. */
static PetscErrorCode read_colour(png_structp png, png_infop info, const picture_source *source, picture *p)
{
    const png_byte *codes = kept_chunk(png, info, "cICP", 4);
    const char *warning = ((const trouble *)png_get_error_ptr(png))->chunk_warning;
    png_bytep profile;
    png_uint_32 size;
    png_charp name;
    int compression;
    if (codes && (codes[0] != CODE_UNSPECIFIED || codes[1] != CODE_UNSPECIFIED || !codes[3]))
        return tags_code_points(source, (code_points){codes[0], codes[1], (PetscBool)!codes[3]}, p);
    if (png_get_iCCP(png, info, &name, &compression, &profile, &size)) {
        tags_profile(source, profile, size, p);
    } else if (png_get_valid(png, info, PNG_INFO_sRGB)) {
        tags_curve(source, SRGB_ENCODING, p);
    } else {
        if (warning[0] && !source->ignores_tags && !strstr(warning, "sRGB"))
            picture_warn(p, "one of its colour tags is invalid, and was not applied (%s)", warning);
        read_gamma_and_primaries(png, info, source, p);
    }
    return PETSC_SUCCESS;
}

/* Rows can only be decoded in order, so those before the window are read and dropped. Each pass of an
 * interlaced file fills in some pixels of a row, and leaves the others. */
static PetscErrorCode read_rows(png_structp png, png_infop info, picture_window w, const picture *p)
{
    const size_t pixel = (size_t)(p->colours + p->alpha) * p->type, kept_bytes = picture_row_bytes(p);
    const ptrdiff_t end = w.rows.first + w.rows.count;
    trouble *t = png_get_error_ptr(png);
    png_set_expand(png);
    use_native_order(png);
    const int passes = png_set_interlace_handling(png);
    png_read_update_info(png, info);
    if (png_get_rowbytes(png, info) != w.all_columns * pixel)
        png_error(png, "its rows have an unexpected length");
    PetscCall(memory_allocate(w.all_columns * pixel, (void *)&t->row));
    for (ptrdiff_t i = 0; i < (passes - 1) * w.all_rows + end; i++) {
        const ptrdiff_t row = i % w.all_rows;
        if (row < w.rows.first || row >= end) {
            png_read_row(png, t->row, NULL);
            continue;
        }
        png_bytep kept = (png_bytep)p->samples + (row - w.rows.first) * kept_bytes;
        if (passes > 1)
            memcpy(t->row + w.columns.first * pixel, kept, kept_bytes);
        png_read_row(png, t->row, NULL);
        memcpy(kept, t->row + w.columns.first * pixel, kept_bytes);
    }
    if (end == w.all_rows)
        png_read_end(png, NULL);
    return PETSC_SUCCESS;
}

static PetscErrorCode read_png(png_structp png, png_infop info, const picture_source *source, picture *p)
{
    png_bytep exif;
    png_uint_32 exif_size;
    picture_window window;
    png_set_keep_unknown_chunks(png, PNG_HANDLE_CHUNK_ALWAYS, (png_const_bytep) "cICP\0acTL", 2);
    png_init_io(png, source->file);
    png_set_user_limits(png, PNG_UINT_31_MAX, PNG_UINT_31_MAX);
    png_read_info(png, info);
    p->rows = png_get_image_height(png, info);
    p->columns = png_get_image_width(png, info);
    if (png_get_color_type(png, info) & PNG_COLOR_MASK_COLOR)
        p->colours = 3;
    else
        p->colours = 1;
    p->alpha =
        png_get_color_type(png, info) & PNG_COLOR_MASK_ALPHA || png_get_valid(png, info, PNG_INFO_tRNS);
    if (png_get_bit_depth(png, info) == 16)
        p->type = SAMPLE_U16;
    else
        p->type = SAMPLE_U8;
    if (p->type == SAMPLE_U16)
        p->white = 65535;
    else
        p->white = 255;
    PetscCall(read_colour(png, info, source, p));
    if (png_get_eXIf_1(png, info, &exif_size, &exif))
        p->orientation = exif_orientation(exif, exif_size);
    const png_byte *animation = kept_chunk(png, info, "acTL", 4);
    if (animation)
        picture_warn_of_frames(p, png_get_uint_32(animation));
    PetscCall(picture_allocate_window(source, p, &window));
    return source->header_only ? PETSC_SUCCESS : read_rows(png, info, window, p);
}

static PetscErrorCode read_guarded(png_structp png, png_infop info, const picture_source *source, picture *p)
{
    if (setjmp(png_jmpbuf(png)))
        REFUSE("%s is a %s PNG file (%s); copy or save it again", source->path,
               feof(source->file) ? "truncated" : "damaged",
               feof(source->file) ? "it ends too soon"
                                  : ((const trouble *)png_get_error_ptr(png))->error.text);
    return read_png(png, info, source, p);
}

PetscErrorCode picture_decode_png(const picture_source *source, picture *p)
{
    trouble problem;
    problem.chunk_warning[0] = '\0';
    problem.row = NULL;
    png_structp png = png_create_read_struct(PNG_LIBPNG_VER_STRING, &problem, fail, note_warning);
    png_infop info = png_create_info_struct(png);
    const PetscErrorCode code = read_guarded(png, info, source, p);
    png_destroy_read_struct(&png, &info, NULL);
    memory_release(problem.row);
    return code;
}

static PetscErrorCode write_guarded(png_structp png, png_infop info, const picture *p, picture_rows rows,
                                    const char *path, FILE *out)
{
    if (setjmp(png_jmpbuf(png)))
        return output_failed(path);
    png_init_io(png, out);
    png_set_IHDR(png, info, (png_uint_32)p->columns, (png_uint_32)p->rows, 8 * (int)p->type,
                 p->colours == 3 ? PNG_COLOR_TYPE_RGB : PNG_COLOR_TYPE_GRAY, PNG_INTERLACE_NONE,
                 PNG_COMPRESSION_TYPE_DEFAULT, PNG_FILTER_TYPE_DEFAULT);
    if (p->encoding.curve == ENCODING_SRGB)
        png_set_sRGB(png, info, PNG_sRGB_INTENT_PERCEPTUAL);
    else
        png_set_gAMA(png, info, 1 / p->encoding.gamma);

    /* Run lengths of differences pack photographs nearly as well as a full search, several times as fast. */
    const int run_length_strategy = 3;
    png_set_filter(png, PNG_FILTER_TYPE_DEFAULT, PNG_FILTER_UP);
    png_set_compression_strategy(png, run_length_strategy);
    png_write_info(png, info);
    use_native_order(png);
    for (ptrdiff_t row = 0; row < p->rows; row++)
        png_write_row(png, rows.row(rows.context, row));
    png_write_end(png, info);
    return PETSC_SUCCESS;
}

PetscErrorCode picture_stream_png(const picture *p, picture_rows rows, const char *path, FILE *out)
{
    trouble problem;
    problem.chunk_warning[0] = '\0';
    png_structp png = png_create_write_struct(PNG_LIBPNG_VER_STRING, &problem, fail, note_warning);
    png_infop info = png_create_info_struct(png);
    const PetscErrorCode code = write_guarded(png, info, p, rows, path, out);
    png_destroy_write_struct(&png, &info);
    return code;
}

static const void *own_row(void *context, ptrdiff_t number)
{
    const picture *p = context;
    return (const char *)p->samples + number * picture_row_bytes(p);
}

PetscErrorCode picture_write_png(const picture *p, const char *path, FILE *out)
{
    return picture_stream_png(p, (picture_rows){own_row, (void *)p}, path, out);
}
