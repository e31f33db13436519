/* WebP, AVIF, HEIF, JPEG 2000, GIF and Radiance, through libvips. Each goes to its own loader, so
 * that no file reaches the others that libvips has. */
#include "io/file_kind.h"
#include "io/image/containers.h"

#ifdef STRIATE_VIPS
#include <vips/vips.h>

/* clang-format off */
#define FUNCTIONS(X) \
    X(vips_init) X(vips_cache_set_max) X(vips_concurrency_set) X(vips_type_find) X(vips_error_buffer) \
    X(vips_error_clear) X(vips_webpload_buffer) X(vips_heifload_buffer) X(vips_jp2kload_buffer) \
    X(vips_gifload_buffer) X(vips_radload_buffer) X(vips_openexrload) X(vips_rad2float) \
    X(vips_image_write_to_memory) X(vips_image_get_typeof) X(vips_image_get_int) X(vips_image_get_blob) \
    X(vips_image_get_n_pages) X(g_object_unref) X(g_free) X(g_log_set_handler)
/* clang-format on */

static struct {
    FUNCTIONS(FUNCTION_POINTER)
} v;
static optional_library library = {"libvips", "libvips-dev", STRIATE_VIPS, FUNCTIONS(FUNCTION_NAME),
                                   &v,        PETSC_FALSE};

static void ignore(const gchar *domain, GLogLevelFlags level, const gchar *message, gpointer context)
{
    (void)domain;
    (void)level;
    (void)message;
    (void)context;
}

/* Ranks already fill the cores, and a cache would know a file's bytes only by their address. */
static PetscErrorCode start(const picture_source *source)
{
    if (library.is_loaded)
        return PETSC_SUCCESS;
    PetscCall(optional_library_load(&library, source));
    v.g_log_set_handler("VIPS", G_LOG_LEVEL_WARNING | G_LOG_LEVEL_INFO, ignore, NULL);
    RAISE_UNLESS(v.vips_init("striate") == 0, PETSC_ERR_LIB, "libvips cannot start: %s",
                 v.vips_error_buffer());
    v.vips_cache_set_max(0);
    v.vips_concurrency_set(1);
    return PETSC_SUCCESS;
}

static PetscErrorCode refuse(const picture_source *source)
{
    const char *problem = v.vips_error_buffer();
    const string first_line = string_of("%.*s", (int)strcspn(problem, "\n"), problem);
    v.vips_error_clear();
    REFUSE("%s is %s that libvips cannot decode (%s); if it is whole, convert it to PNG or TIFF",
           source->path, file_kind_of_content(source->file)->name,
           first_line.text[0] ? first_line.text : "it gives no reason");
}

static PetscErrorCode load(const picture_source *source, const file_kind *kind, file_bytes file,
                           VipsImage **image)
{
    const struct {
        const char *name;
        int (*load)(void *bytes, size_t size, VipsImage **image, ...);
    } loaders[FILE_TYPES] = {[FILE_WEBP] = {"webpload_buffer", v.vips_webpload_buffer},
                             [FILE_HEIF] = {"heifload_buffer", v.vips_heifload_buffer},
                             [FILE_JPEG_2000] = {"jp2kload_buffer", v.vips_jp2kload_buffer},
                             [FILE_GIF] = {"gifload_buffer", v.vips_gifload_buffer},
                             [FILE_RADIANCE] = {"radload_buffer", v.vips_radload_buffer}};
    CHECK_INPUT(loaders[kind->type].load, "%s changed while it was being read; repeat the command",
                source->path);
    CHECK_INPUT(
        v.vips_type_find("VipsOperation", loaders[kind->type].name),
        "%s is %s, and this libvips lacks %s; install a fuller one, or convert the file to PNG or TIFF",
        source->path, kind->name, loaders[kind->type].name);
    if (loaders[kind->type].load((void *)file.bytes, file.size, image, "memory", TRUE, "fail_on",
                                 VIPS_FAIL_ON_WARNING, NULL) != 0)
        return refuse(source);
    if ((*image)->Coding != VIPS_CODING_RAD)
        return PETSC_SUCCESS;
    VipsImage *coded = *image;
    *image = NULL;
    const int status = v.vips_rad2float(coded, image, NULL);
    v.g_object_unref(coded);
    return status == 0 ? PETSC_SUCCESS : refuse(source);
}

static int number_of(VipsImage *image, const char *name)
{
    int value = 0;
    if (v.vips_image_get_typeof(image, name))
        v.vips_image_get_int(image, name, &value);
    return value;
}

static file_bytes blob_of(VipsImage *image, const char *name)
{
    const void *bytes = NULL;
    size_t size = 0;
    if (v.vips_image_get_typeof(image, name))
        v.vips_image_get_blob(image, name, &bytes, &size);
    return (file_bytes){bytes, size};
}

/* libvips moves values of fewer bits to the top of their type. `bits` is 0 where they fill it. */
static PetscErrorCode describe(const picture_source *source, const VipsImage *image, int bits, picture *p)
{
    const int is_inked = image->Type == VIPS_INTERPRETATION_CMYK;
    p->rows = image->Ysize;
    p->columns = image->Xsize;
    p->colours = image->Bands < 3 ? 1 : 3 + is_inked;
    p->alpha = image->Bands - p->colours;
    CHECK_INPUT(p->alpha >= 0 && p->alpha <= 1 &&
                    (image->BandFmt == VIPS_FORMAT_UCHAR || image->BandFmt == VIPS_FORMAT_USHORT ||
                     image->BandFmt == VIPS_FORMAT_FLOAT),
                "%s is %s of %d channels, which are not colours and an opacity; save it as TIFF or .npy",
                source->path, file_kind_of_content(source->file)->name, image->Bands);
    if (image->BandFmt == VIPS_FORMAT_FLOAT) {
        p->type = SAMPLE_FLOAT;
        p->white = 1;
        p->encoding = LINEAR_ENCODING;
    } else {
        p->type = image->BandFmt == VIPS_FORMAT_UCHAR ? SAMPLE_U8 : SAMPLE_U16;
        const int width = 8 * (int)p->type;
        p->white = exp2(width) - exp2(bits > 0 && bits < width ? width - bits : 0);
    }
    return picture_allocate(source, p);
}

static PetscErrorCode read_pixels(const picture_source *source, VipsImage *image, picture *p)
{
    size_t size = 0;
    if (source->header_only)
        return PETSC_SUCCESS;
    void *pixels = v.vips_image_write_to_memory(image, &size);
    const int fits = pixels && size == p->rows * picture_row_bytes(p);
    if (fits)
        memcpy(p->samples, pixels, size);
    v.g_free(pixels);
    return fits ? PETSC_SUCCESS : refuse(source);
}

static void apply_radiance_header(const picture_source *source, file_bytes file, picture *p)
{
    const radiance_header header = radiance_header_of(file);
    p->orientation = header.orientation;
    for (ptrdiff_t i = 0; p->samples && !source->ignores_tags && i < 3 * p->rows * p->columns; i++)
        ((float *)p->samples)[i] /= (float)header.exposure[i % 3];
    if (header.is_xyz)
        picture_take_as_xyz(p);
    else if (header.has_primaries)
        tags_primaries(source, &header.primaries, "PRIMARIES line", p);
}

/* These are sound files that libvips would misread. */
static PetscErrorCode refuse_rare_forms(const picture_source *source, file_type type, file_bytes file)
{
    const jpeg_2000_header header =
        type == FILE_JPEG_2000 ? jpeg_2000_header_of(file) : (jpeg_2000_header){0};
    CHECK_INPUT(!header.is_signed && header.bits <= 16,
                "%s is a JPEG 2000 image with signed samples, or more than 16 bits; convert it to TIFF",
                source->path);
    CHECK_INPUT(
        !header.is_off_grid,
        "%s is a JPEG 2000 image that is offset, or subsampled in every component; convert it to PNG or TIFF",
        source->path);
    CHECK_INPUT(type != FILE_HEIF || !heif_is_narrow_monochrome(file),
                "%s is a monochrome AVIF or HEIF image in a limited range, which libheif does not widen; "
                "save it with the full range",
                source->path);
    return PETSC_SUCCESS;
}

/* libheif turns an image upright itself. The pages of JPEG 2000 are its resolutions. */
static PetscErrorCode read_image(const picture_source *source, file_type type, file_bytes file,
                                 VipsImage *image, picture *p)
{
    int bits = number_of(image, "heif-bitdepth");
    code_points codes;
    if (type == FILE_JPEG_2000) {
        bits = jpeg_2000_header_of(file).bits;
    } else if (type == FILE_HEIF && heif_is_sequence(file)) {
        picture_warn_of_frames(p, 0);
    } else {
        picture_warn_of_frames(p, v.vips_image_get_n_pages(image));
    }
    PetscCall(describe(source, image, bits, p));
    PetscCall(read_pixels(source, image, p));
    /* Decoding replaces what libvips held of the header. */
    const file_bytes exif = blob_of(image, VIPS_META_EXIF_NAME),
                     profile = type == FILE_JPEG_2000 ? jpeg_2000_header_of(file).profile
                                                      : blob_of(image, VIPS_META_ICC_NAME);
    if (type == FILE_HEIF && heif_is_premultiplied(file))
        picture_divide_by_opacity(p);
    if (type == FILE_RADIANCE)
        apply_radiance_header(source, file, p);
    if (type == FILE_WEBP && exif.size > 6) {
        const size_t prefix = memcmp(exif.bytes, "Exif\0", 6) == 0 ? 6 : 0;
        p->orientation = exif_orientation(exif.bytes + prefix, exif.size - prefix);
    }
    if (profile.size > 0)
        tags_profile(source, profile.bytes, profile.size, p);
    else if (type == FILE_HEIF && heif_code_points(file, &codes))
        return tags_code_points(source, codes, p);
    return PETSC_SUCCESS;
}

static PetscErrorCode decode(const picture_source *source, file_bytes file, picture *p)
{
    const file_kind *kind = file_kind_of_bytes(file.bytes, file.size);
    VipsImage *image = NULL;
    PetscCall(refuse_rare_forms(source, kind->type, file));
    PetscErrorCode code = load(source, kind, file, &image);
    if (!code)
        code = read_image(source, kind->type, file, image, p);
    if (image)
        v.g_object_unref(image);
    return code;
}

PetscErrorCode picture_decode_by_vips(const picture_source *source, picture *p)
{
    PetscCall(start(source));
    return picture_decode_mapped(source, decode, p);
}

PetscErrorCode picture_decode_half_openexr(const picture_source *source, picture *p)
{
    VipsImage *image;
    PetscCall(start(source));
    CHECK_INPUT(!source->bytes && !strchr(source->path, '['),
                "%s is an OpenEXR image with lossy compression or subsampled chroma, which libvips reads "
                "only from a plain file "
                "with no [ in its path; unpack or rename it",
                source->path);
    if (v.vips_openexrload(source->path, &image, "memory", TRUE, NULL) != 0)
        return refuse(source);
    PetscErrorCode code = describe(source, image, 0, p);
    if (!code)
        code = read_pixels(source, image, p);
    v.g_object_unref(image);
    return code;
}

#else

PetscErrorCode picture_decode_by_vips(const picture_source *source, picture *p)
{
    (void)p;
    return optional_library_load(&(optional_library){.name = "libvips", .package = "libvips-dev"}, source);
}

PetscErrorCode picture_decode_half_openexr(const picture_source *source, picture *p)
{
    return picture_decode_by_vips(source, p);
}

#endif
