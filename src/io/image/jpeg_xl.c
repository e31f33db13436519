/* JPEG XL, through libjxl itself. libvips 8.14 gives an animation's last frame, and rounds linear light to 8
 * bits. */
#include "io/image/optional_library.h"
#include "io/image/tags.h"
#include "partition/memory.h"

#ifdef STRIATE_JXL
#include <jxl/decode.h>
#include <jxl/version.h>

/* Before version 0.9, the functions about colour took a format, which they did not use. */
#if JPEGXL_MAJOR_VERSION == 0 && JPEGXL_MINOR_VERSION < 9
#define AND_FORMAT(decoder) decoder, NULL
#else
#define AND_FORMAT(decoder) decoder
#endif

/* clang-format off */
#define FUNCTIONS(X) \
    X(JxlDecoderCreate) X(JxlDecoderDestroy) X(JxlDecoderSubscribeEvents) \
    X(JxlDecoderSetUnpremultiplyAlpha) X(JxlDecoderSetInput) X(JxlDecoderProcessInput) \
    X(JxlDecoderGetBasicInfo) X(JxlDecoderGetExtraChannelInfo) X(JxlDecoderGetColorAsEncodedProfile) \
    X(JxlDecoderGetICCProfileSize) X(JxlDecoderGetColorAsICCProfile) X(JxlDecoderSetImageOutBuffer)
/* clang-format on */

static struct {
    FUNCTIONS(FUNCTION_POINTER)
} j;
static optional_library library = {"libjxl", "libjxl-dev", STRIATE_JXL, FUNCTIONS(FUNCTION_NAME),
                                   &j,       PETSC_FALSE};

static PetscErrorCode go_on_to(const picture_source *source, JxlDecoder *decoder, JxlDecoderStatus wanted)
{
    const JxlDecoderStatus status = j.JxlDecoderProcessInput(decoder);
    CHECK_INPUT(status != JXL_DEC_NEED_MORE_INPUT, "%s is a truncated JPEG XL file; copy it again",
                source->path);
    CHECK_INPUT(status == wanted,
                "%s is a JPEG XL image that libjxl cannot decode; if it is whole, convert it to PNG or TIFF",
                source->path);
    return PETSC_SUCCESS;
}

/* A lossy image whose colours only a profile describes is decoded to linear sRGB, which whole codes would
 * spoil. */
static PetscErrorCode describe(const picture_source *source, JxlDecoder *decoder, const JxlBasicInfo *info,
                               picture *p)
{
    JxlColorEncoding colours;
    const int has_own_codes =
        info->uses_original_profile ||
        j.JxlDecoderGetColorAsEncodedProfile(AND_FORMAT(decoder), JXL_COLOR_PROFILE_TARGET_ORIGINAL,
                                             &colours) == JXL_DEC_SUCCESS;
    for (size_t k = 0; k < info->num_extra_channels; k++) {
        JxlExtraChannelInfo channel;
        CHECK_INPUT(j.JxlDecoderGetExtraChannelInfo(decoder, k, &channel) != JXL_DEC_SUCCESS ||
                        channel.type != JXL_CHANNEL_BLACK,
                    "%s is a JPEG XL image in CMYK; convert it to TIFF", source->path);
    }
    p->colours = (int)info->num_color_channels;
    p->alpha = info->alpha_bits > 0;
    if (has_own_codes && info->exponent_bits_per_sample == 0 && info->bits_per_sample <= 16) {
        p->type = info->bits_per_sample <= 8 ? SAMPLE_U8 : SAMPLE_U16;
        p->white = exp2(PetscMax(info->bits_per_sample, 8)) - 1;
    } else {
        p->type = SAMPLE_FLOAT;
        p->white = 1;
        p->encoding = LINEAR_ENCODING;
    }
    picture_warn_of_frames(p, !info->have_animation);
    return picture_allocate(source, p);
}

static PetscErrorCode read_profile(const picture_source *source, JxlDecoder *decoder, picture *p)
{
    size_t size = 0;
    uint8_t *profile;
    if (j.JxlDecoderGetICCProfileSize(AND_FORMAT(decoder), JXL_COLOR_PROFILE_TARGET_DATA, &size) !=
        JXL_DEC_SUCCESS)
        return PETSC_SUCCESS;
    PetscCall(memory_allocate(size, &profile));
    j.JxlDecoderGetColorAsICCProfile(AND_FORMAT(decoder), JXL_COLOR_PROFILE_TARGET_DATA, profile, size);
    tags_profile(source, profile, size, p);
    memory_release(profile);
    return PETSC_SUCCESS;
}

/* Loss leaves values a little outside the range of codes, and a little below black. */
static void store(const float *values, PetscBool is_lossy, picture *p)
{
    const ptrdiff_t step = p->colours + p->alpha;
    for (ptrdiff_t at = 0; at < p->rows * p->columns * step; at += step) {
        double pixel[4] = {0};
        for (int c = 0; c < step; c++)
            pixel[c] = values[at + c];
        if (is_lossy && p->type == SAMPLE_FLOAT && p->colours == 3)
            colour_make_possible(pixel);
        else if (is_lossy && p->colours == 1)
            pixel[0] = fmax(pixel[0], 0);
        for (int c = 0; c < step; c++)
            picture_store(p, at + c,
                          p->type < SAMPLE_FLOAT ? rint(p->white * fmin(fmax(pixel[c], 0), 1)) : pixel[c]);
    }
}

static PetscErrorCode read_pixels(const picture_source *source, JxlDecoder *decoder, const JxlBasicInfo *info,
                                  picture *p)
{
    const JxlPixelFormat form = {p->colours + p->alpha, JXL_TYPE_FLOAT, JXL_NATIVE_ENDIAN, 0};
    const size_t size = p->rows * p->columns * form.num_channels * sizeof(float);
    float *values;
    PetscCall(go_on_to(source, decoder, JXL_DEC_NEED_IMAGE_OUT_BUFFER));
    PetscCall(memory_allocate(size, &values));
    j.JxlDecoderSetImageOutBuffer(decoder, &form, values, size);
    const PetscErrorCode code = go_on_to(source, decoder, JXL_DEC_FULL_IMAGE);
    if (!code)
        store(values, (PetscBool)!info->uses_original_profile, p);
    memory_release(values);
    return code;
}

/* libjxl turns the image upright. */
static PetscErrorCode read_image(const picture_source *source, JxlDecoder *decoder, picture *p)
{
    JxlBasicInfo info;
    PetscCall(go_on_to(source, decoder, JXL_DEC_BASIC_INFO));
    j.JxlDecoderGetBasicInfo(decoder, &info);
    p->rows = info.ysize;
    p->columns = info.xsize;
    PetscCall(picture_check_size(source, p));
    PetscCall(go_on_to(source, decoder, JXL_DEC_COLOR_ENCODING));
    PetscCall(describe(source, decoder, &info, p));
    PetscCall(read_profile(source, decoder, p));
    return source->header_only ? PETSC_SUCCESS : read_pixels(source, decoder, &info, p);
}

static PetscErrorCode decode(const picture_source *source, file_bytes file, picture *p)
{
    JxlDecoder *decoder = j.JxlDecoderCreate(NULL);
    RAISE_UNLESS(decoder, PETSC_ERR_MEM, "no memory to read %s", source->path);
    j.JxlDecoderSubscribeEvents(decoder, JXL_DEC_BASIC_INFO | JXL_DEC_COLOR_ENCODING | JXL_DEC_FULL_IMAGE);
    j.JxlDecoderSetUnpremultiplyAlpha(decoder, JXL_TRUE);
    j.JxlDecoderSetInput(decoder, file.bytes, file.size);
    const PetscErrorCode code = read_image(source, decoder, p);
    j.JxlDecoderDestroy(decoder);
    return code;
}

PetscErrorCode picture_decode_jpeg_xl(const picture_source *source, picture *p)
{
    PetscCall(optional_library_load(&library, source));
    return picture_decode_mapped(source, decode, p);
}

#else

PetscErrorCode picture_decode_jpeg_xl(const picture_source *source, picture *p)
{
    (void)p;
    return optional_library_load(&(optional_library){.name = "libjxl", .package = "libjxl-dev"}, source);
}

#endif
