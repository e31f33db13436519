#include "io/image/picture.h"
#include "io/output.h"

#include <png.h>

static void fail(png_structp png, png_const_charp message)
{
    *(string *)png_get_error_ptr(png) = string_of("%s", message);
    png_longjmp(png, 1);
}

static void ignore(png_structp png, png_const_charp message)
{
    (void)png;
    (void)message;
}

static void use_native_order(png_structp png)
{
    if (__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__)
        png_set_swap(png);
}

/* A gamma of 1/2.2 together with sRGB's primaries is how the standard has writers spell sRGB for old readers.
 */
static encoding encoding_of(png_structp png, png_infop info)
{
    double gamma, white[2], red[2], green[2], blue[2];
    if (png_get_valid(png, info, PNG_INFO_sRGB) || !png_get_gAMA(png, info, &gamma))
        return SRGB_ENCODING;
    if (fabs(gamma - 1 / 2.2) >= 1e-4)
        return (encoding){ENCODING_POWER, 1 / gamma};
    const int has_primaries =
        png_get_cHRM(png, info, white, white + 1, red, red + 1, green, green + 1, blue, blue + 1) != 0;
    if (has_primaries && fabs(red[0] - 0.64) + fabs(green[0] - 0.3) + fabs(blue[0] - 0.15) < 0.003)
        return SRGB_ENCODING;
    return (encoding){ENCODING_POWER, 2.2};
}

static PetscErrorCode read_png(png_structp png, png_infop info, const picture_source *source, picture *p)
{
    png_bytep exif, profile;
    png_uint_32 exif_size, profile_size;
    png_charp name;
    int compression;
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
    p->encoding = encoding_of(png, info);
    if (png_get_iCCP(png, info, &name, &compression, &profile, &profile_size)) {
        p->encoding = SRGB_ENCODING;
        picture_note_profile(p, profile, profile_size);
    }
    if (png_get_eXIf_1(png, info, &exif_size, &exif))
        p->orientation = exif_orientation(exif, exif_size);
    PetscCall(picture_allocate(source, p));
    if (source->header_only)
        return PETSC_SUCCESS;

    png_set_expand(png);
    use_native_order(png);
    const int passes = png_set_interlace_handling(png);
    png_read_update_info(png, info);
    if (png_get_rowbytes(png, info) != picture_row_bytes(p))
        png_error(png, "its rows have an unexpected length");
    for (ptrdiff_t i = 0; i < passes * p->rows; i++)
        png_read_row(png, (png_bytep)p->samples + i % p->rows * picture_row_bytes(p), NULL);
    png_read_end(png, NULL);
    return PETSC_SUCCESS;
}

static PetscErrorCode read_guarded(png_structp png, png_infop info, const picture_source *source, picture *p)
{
    if (setjmp(png_jmpbuf(png)))
        REFUSE("%s is a %s PNG file (%s); copy or save it again", source->path,
               feof(source->file) ? "truncated" : "damaged",
               feof(source->file) ? "it ends too soon" : ((const string *)png_get_error_ptr(png))->text);
    return read_png(png, info, source, p);
}

PetscErrorCode picture_decode_png(const picture_source *source, picture *p)
{
    string problem;
    png_structp png = png_create_read_struct(PNG_LIBPNG_VER_STRING, &problem, fail, ignore);
    png_infop info = png_create_info_struct(png);
    const PetscErrorCode code = read_guarded(png, info, source, p);
    png_destroy_read_struct(&png, &info, NULL);
    return code;
}

static PetscErrorCode write_guarded(png_structp png, png_infop info, const picture *p, const char *path,
                                    FILE *out)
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
        png_write_row(png, (png_const_bytep)p->samples + row * picture_row_bytes(p));
    png_write_end(png, info);
    return PETSC_SUCCESS;
}

PetscErrorCode picture_write_png(const picture *p, const char *path, FILE *out)
{
    string problem;
    png_structp png = png_create_write_struct(PNG_LIBPNG_VER_STRING, &problem, fail, ignore);
    png_infop info = png_create_info_struct(png);
    const PetscErrorCode code = write_guarded(png, info, p, path, out);
    png_destroy_write_struct(&png, &info);
    return code;
}
