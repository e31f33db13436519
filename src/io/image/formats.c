/* Which decoder takes a file, and which files are meant as images. */
#include "io/file_kind.h"
#include "io/image/cifar.h"
#include "io/image/cube.h"
#include "io/image/tags.h"
#include "io/stored/stored_array.h"
#include "io/text_file.h"

#include <sys/stat.h>

typedef struct {
    const char *name; /* for the record */
    picture_decoder *decode;
} format;

static const format FORMATS[FILE_TYPES] = {[FILE_PNG] = {"PNG", picture_decode_png},
                                           [FILE_JPEG] = {"JPEG", picture_decode_jpeg},
                                           [FILE_TIFF] = {"TIFF", picture_decode_tiff},
                                           [FILE_BMP] = {"BMP", picture_decode_bmp},
                                           [FILE_PNM] = {"PNM", picture_decode_pnm},
                                           [FILE_NPY] = {"NumPy", picture_decode_npy},
                                           [FILE_ENVI] = {"ENVI", picture_decode_envi},
                                           [FILE_VAN_HATEREN] = {"van Hateren", picture_decode_van_hateren},
                                           [FILE_WEBP] = {"WebP", picture_decode_by_vips},
                                           [FILE_HEIF] = {"HEIF or AVIF", picture_decode_by_vips},
                                           [FILE_JPEG_XL] = {"JPEG XL", picture_decode_jpeg_xl},
                                           [FILE_JPEG_2000] = {"JPEG 2000", picture_decode_by_vips},
                                           [FILE_GIF] = {"GIF", picture_decode_by_vips},
                                           [FILE_RADIANCE] = {"Radiance", picture_decode_by_vips},
                                           [FILE_OPENEXR] = {"OpenEXR", picture_decode_openexr}};
static const format CIFAR = {"CIFAR-10", picture_decode_cifar},
                    BAND_FILES = {"band files", picture_decode_band_files};

PetscBool picture_is_named(const char *path)
{
    return file_kind_is_image(file_kind_of_name(path));
}

/* Such as a.png.gz. */
static PetscBool is_named_as_packed_image(const char *path)
{
    const file_kind *outer = file_kind_of_name(path);
    if (outer->type != FILE_GZIP && outer->type != FILE_OTHER)
        return PETSC_FALSE;
    return picture_is_named(string_of("%.*s", (int)(strrchr(path, '.') - path), path).text);
}

PetscBool picture_member_is_image(const char *name)
{
    return (PetscBool)(picture_is_named(name) || is_named_as_packed_image(name));
}

file_role picture_file_role(const char *path)
{
    const file_kind *named = file_kind_of_name(path);
    if ((file_kind_is_image(named) && named->type != FILE_BARE_PIXELS) || cifar_count(path))
        return ROLE_IMAGE;
    if (envi_header_of(path).text[0]) /* a cube is found by its header */
        return ROLE_OTHER;
    if (picture_member_is_image(path))
        return ROLE_IMAGE;
    FILE *file = fopen(path, "rb");
    if (!file)
        return ROLE_DOUBTFUL;
    const file_kind *found = file_kind_of_content(file);
    fclose(file);
    if (file_kind_is_image(found))
        return ROLE_IMAGE;
    return found->type == FILE_UNKNOWN || found->type == FILE_VIDEO ? ROLE_DOUBTFUL : ROLE_OTHER;
}

/* The content decides, but a name may tell of a format that has no mark, or of a raw file within TIFF. */
static const file_kind *kind_of(const picture_source *source)
{
    const file_kind *found = file_kind_of_content(source->file), *named = file_kind_of_name(source->path);
    if (named->type == FILE_CAMERA_RAW && found->type == FILE_TIFF)
        return named;
    if (!file_kind_is_image(named) || FORMATS[found->type].decode)
        return found;
    if (named->type == FILE_VAN_HATEREN)
        return named;
    if ((found->type == FILE_UNKNOWN || found->type == FILE_TEXT) &&
        (named->type == FILE_ENVI || !FORMATS[named->type].decode))
        return named;
    return found;
}

static PetscErrorCode refuse_kind(const char *path, const file_kind *kind)
{
    const file_kind *named = file_kind_of_name(path);
    CHECK_INPUT(kind->type != FILE_UNKNOWN || !FORMATS[named->type].decode,
                "%s is named as %s, but is not an image in any format that Striate knows, or its first bytes "
                "are lost; copy or save it again",
                path, named->name);
    CHECK_INPUT(kind->type != FILE_UNKNOWN || !text_ends_with(path, ".bin"),
                "%s is not a CIFAR-10 or CIFAR-100 file, whose size is a multiple of %d or %d bytes; if it "
                "holds bare "
                "pixels, save them as .npy",
                path, 1 + CIFAR_PIXEL_BYTES, 2 + CIFAR_PIXEL_BYTES);
    return file_kind_refuse(kind, path, "an image",
                            kind->type == FILE_ZIP
                                ? "name an archive .zip, or NumPy's arrays .npz"
                                : "give PNG, JPEG, TIFF or another of the manual's formats");
}

static PetscErrorCode decode(const picture_source *source, const format *f, picture *p)
{
    snprintf(p->format, sizeof p->format, "%s", f->name);
    PetscCall(f->decode(source, p));
    PetscCall(tags_finish(source, p));
    return picture_turn_upright(p);
}

static PetscErrorCode decode_file(const picture_source *source, picture *p)
{
    /* Bare values may begin like any format, so the size of a CIFAR file, or an ENVI header, outweighs them.
     */
    if (cifar_count(source->path))
        return decode(source, &CIFAR, p);
    const file_kind *kind = kind_of(source);
    const PetscBool is_sure =
        (PetscBool)(FORMATS[kind->type].decode && kind == file_kind_of_name(source->path));
    if (!is_sure && kind->type != FILE_NPY && stored_array_format(source->file, source->path))
        return picture_decode_stored(source, p);
    if (!is_sure && envi_header_of(source->path).text[0])
        return decode(source, &FORMATS[FILE_ENVI], p);
    if (!FORMATS[kind->type].decode)
        return refuse_kind(source->path, kind);
    return decode(source, &FORMATS[kind->type], p);
}

static PetscErrorCode decode_path(picture_source source, picture *p)
{
    struct stat status;
    string file;
    const PetscBool names_array = (PetscBool)(stored_array_name_in(source.path, &file) != NULL);
    const int exists = stat(file.text, &status) == 0;
    if (exists && S_ISDIR(status.st_mode))
        return decode(&source, &BAND_FILES, p);
    CHECK_INPUT(!exists || S_ISREG(status.st_mode), "%s is not a plain file; save the image to one",
                file.text);
    PetscCall(file_open(file.text, &source.file));
    const PetscErrorCode code = names_array ? picture_decode_stored(&source, p) : decode_file(&source, p);
    fclose(source.file);
    return code;
}

PetscErrorCode picture_read(picture_source source, picture *p)
{
    *p = (picture){.colours = 1, .encoding = SRGB_ENCODING};
    const PetscErrorCode code = decode_path(source, p);
    if (code)
        picture_release(p);
    return code;
}

static PetscErrorCode decode_member(const picture_source *source, picture *p)
{
    const file_kind *kind = kind_of(source);
    CHECK_INPUT(
        kind->type != FILE_ENVI && kind->type != FILE_BARE_PIXELS,
        "%s is half of an ENVI cube or holds bare pixels, which are not read within an archive; unpack it",
        source->path);
    if (!FORMATS[kind->type].decode)
        return refuse_kind(source->path, kind);
    return decode(source, &FORMATS[kind->type], p);
}

PetscErrorCode picture_read_bytes(picture_source source, void *bytes, size_t size, picture *p)
{
    *p = (picture){.colours = 1, .encoding = SRGB_ENCODING};
    source.bytes = bytes;
    source.size = size;
    source.file = fmemopen(bytes, size, "rb");
    RAISE_UNLESS(source.file, PETSC_ERR_MEM, "no memory to read %s", source.path);
    const PetscErrorCode code = decode_member(&source, p);
    fclose(source.file);
    if (code)
        picture_release(p);
    return code;
}
