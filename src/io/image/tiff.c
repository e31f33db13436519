/* The samples of a TIFF page. libtiff undoes the compression, and they keep their depth. */
#include "io/image/tiff.h"
#include "io/array.h"
#include "io/image/cube.h"
#include "io/image/tags.h"
#include "partition/memory.h"

typedef struct {
    TIFF *tiff;
    uint16_t bits, samples, format, photometric, planar;
    uint16_t *palette[3];
    int base; /* samples that hold colour */
    int premultiplied, is_cube;
    double *pixel; /* room for its samples */
    double top;
    uint32_t width, height; /* of a strip or a tile */
} form;

static double sample_in(const form *f, const unsigned char *row, ptrdiff_t index)
{
    char kind;
    if (f->format == SAMPLEFORMAT_IEEEFP)
        kind = 'f';
    else if (f->format == SAMPLEFORMAT_INT)
        kind = 'i';
    else
        kind = 'u';
    if (f->bits % 8 == 0)
        return number_at((number_type){kind, f->bits / 8, HOST_IS_BIG_ENDIAN}, row, index);
    unsigned value = 0;
    for (ptrdiff_t bit = index * f->bits; bit < (index + 1) * f->bits; bit++)
        value = value << 1 | (row[bit / 8] >> (7 - bit % 8) & 1);
    return value;
}

static PetscBool is_lab(const form *f)
{
    return (PetscBool)(f->photometric == PHOTOMETRIC_CIELAB || f->photometric == PHOTOMETRIC_ICCLAB);
}

/* CIELAB's a* and b* are signed, and ICCLAB's are offset. */
static double lab_of(const form *f, int colour, double value)
{
    const double step = (f->top + 1) / 256;
    if (f->format == SAMPLEFORMAT_IEEEFP)
        return value;
    if (value < 0)
        value += f->top + 1;
    if (colour == 0)
        return 100 * value / (f->photometric == PHOTOMETRIC_ICCLAB ? 255 * step : f->top);
    if (f->photometric == PHOTOMETRIC_ICCLAB)
        return value / step - 128;
    return value / step - (value >= 128 * step ? 256 : 0);
}

static void put_pixel(const form *f, const double *v, ptrdiff_t at, picture *p)
{
    const double opacity = p->alpha ? v[f->base] / f->top : 1, index = v[0];
    const double scale = p->white > 0 ? p->white / f->top : 1;
    for (int c = 0; c < p->colours; c++) {
        double value = v[f->palette[0] ? 0 : c];
        if (f->premultiplied && opacity > 0)
            value /= opacity;
        if (f->photometric == PHOTOMETRIC_MINISWHITE)
            value = f->top - value;
        if (f->palette[0])
            value = f->palette[c][(ptrdiff_t)index];
        else if (is_lab(f))
            value = lab_of(f, c, value);
        else
            value = value * scale;
        picture_store(p, at * (p->colours + p->alpha) + c,
                      p->type <= SAMPLE_U16 ? PetscClipInterval(rint(value), 0, p->white) : value);
    }
    if (p->alpha)
        picture_store(p, at * (p->colours + 1) + p->colours,
                      p->type <= SAMPLE_U16 ? rint(opacity * p->white) : opacity * p->white);
}

static PetscErrorCode read_block(const picture_source *source, const form *f, uint32_t top, uint32_t left,
                                 tmsize_t size, unsigned char *buffer, picture *p)
{
    const int tiled = TIFFIsTiled(f->tiff), apart = f->planar == PLANARCONFIG_SEPARATE,
              used = f->base + p->alpha;
    const ptrdiff_t stride = ((ptrdiff_t)f->width * (apart ? 1 : f->samples) * f->bits + 7) / 8;
    const ptrdiff_t rows = PetscMin((ptrdiff_t)f->height, p->rows - top),
                    columns = PetscMin((ptrdiff_t)f->width, p->columns - left);
    for (ptrdiff_t plane = 0; plane < (apart ? used : 1); plane++) {
        const tmsize_t read =
            tiled ? TIFFReadTile(f->tiff, buffer + plane * size, left, top, 0, (uint16_t)plane)
                  : TIFFReadEncodedStrip(f->tiff, TIFFComputeStrip(f->tiff, top, (uint16_t)plane),
                                         buffer + plane * size, size);
        CHECK_TIFF(source, read >= rows * stride && !tiff_problem[0]);
    }
    for (ptrdiff_t r = 0; r < rows; r++)
        for (ptrdiff_t c = 0; c < columns; c++) {
            for (int k = 0; k < used; k++)
                f->pixel[k] = sample_in(f, buffer + (apart ? k * size : 0) + r * stride,
                                        apart ? c : c * f->samples + k);
            put_pixel(f, f->pixel, (top + r) * p->columns + left + c, p);
        }
    return PETSC_SUCCESS;
}

static PetscErrorCode read_blocks(const picture_source *source, form *f, picture *p)
{
    const int tiled = TIFFIsTiled(f->tiff);
    const tmsize_t size = tiled ? TIFFTileSize(f->tiff) : TIFFStripSize(f->tiff);
    unsigned char *buffer;
    f->width = (uint32_t)p->columns;
    TIFFGetFieldDefaulted(f->tiff, tiled ? TIFFTAG_TILELENGTH : TIFFTAG_ROWSPERSTRIP, &f->height);
    if (tiled)
        TIFFGetField(f->tiff, TIFFTAG_TILEWIDTH, &f->width);
    CHECK_TIFF(source, size > 0 && f->width > 0 && f->height > 0 &&
                           (double)size <= 0x1p26 + 16 * (double)p->rows * (double)picture_row_bytes(p));
    const size_t used = f->base + p->alpha;
    PetscCall(memory_allocate(size * (f->planar == PLANARCONFIG_SEPARATE ? used : 1), &buffer));
    PetscErrorCode code = memory_allocate(used * sizeof *f->pixel, &f->pixel);
    for (ptrdiff_t top = 0; top < p->rows && !code; top += f->height)
        for (ptrdiff_t left = 0; left < p->columns && !code; left += f->width)
            code = read_block(source, f, (uint32_t)top, (uint32_t)left, size, buffer, p);
    memory_release(f->pixel);
    memory_release(buffer);
    return code;
}

/* For colour spaces that libtiff must convert. Asking for the file's own orientation leaves the rows as
 * stored. */
static PetscErrorCode read_converted(const picture_source *source, TIFF *tiff, picture *p)
{
    uint32_t *packed;
    PetscCall(memory_allocate(p->rows * p->columns * sizeof *packed, &packed));
    const int read =
        TIFFReadRGBAImageOriented(tiff, (uint32_t)p->columns, (uint32_t)p->rows, packed, p->orientation, 1);
    for (ptrdiff_t i = 0; read && i < 3 * p->rows * p->columns; i++)
        ((uint8_t *)p->samples)[i] = (uint8_t)(packed[i / 3] >> i % 3 * 8);
    memory_release(packed);
    CHECK_TIFF(source, read);
    return PETSC_SUCCESS;
}

static int colour_samples(const form *f)
{
    if (f->is_cube)
        return f->samples;
    if (f->photometric == PHOTOMETRIC_SEPARATED)
        return 4;
    if (f->photometric == PHOTOMETRIC_RGB || f->photometric == PHOTOMETRIC_LOGLUV ||
        (is_lab(f) && f->samples >= 3))
        return 3;
    return 1;
}

static PetscErrorCode describe_samples(const picture_source *source, form *f, picture *p)
{
    const int floating = f->format == SAMPLEFORMAT_IEEEFP,
              narrow = !floating && (f->format != SAMPLEFORMAT_INT || is_lab(f)) && f->bits <= 16;
    uint16_t extras = 0, *kinds = NULL;
    f->base = colour_samples(f);
    CHECK_INPUT(
        f->samples >= f->base && f->format <= SAMPLEFORMAT_VOID && f->bits > 0 &&
            (narrow || f->bits == 16 || f->bits == 32 || f->bits == 64 || (f->bits == 8 && !floating)),
        "%s has %d samples of %d bits in a form that Striate does not read; save it with 8 or 16 bits, or "
        "floats",
        source->path, f->samples, f->bits);
    TIFFGetField(f->tiff, TIFFTAG_EXTRASAMPLES, &extras, &kinds);
    p->alpha =
        (narrow || floating) && f->samples > f->base && extras > 0 && kinds[0] != EXTRASAMPLE_UNSPECIFIED;
    f->premultiplied = p->alpha && kinds[0] == EXTRASAMPLE_ASSOCALPHA;
    if (f->samples > f->base + p->alpha)
        picture_warn(
            p, "only the first %d of its %d samples per pixel were read (for a cube, give %s with as many)",
            f->base + p->alpha, f->samples, ARGUMENT("wavelengths"));
    if (f->photometric == PHOTOMETRIC_PALETTE)
        CHECK_TIFF(source, narrow && TIFFGetField(f->tiff, TIFFTAG_COLORMAP, f->palette, f->palette + 1,
                                                  f->palette + 2));
    if (floating)
        f->top = 1;
    else
        f->top = ldexp(1, f->bits) - 1;
    p->colours = f->palette[0] ? 3 : f->base;
    if ((floating && f->bits <= 32) || is_lab(f))
        p->type = SAMPLE_FLOAT;
    else if (!narrow)
        p->type = SAMPLE_DOUBLE;
    else if (f->bits > 8 || f->palette[0])
        p->type = SAMPLE_U16;
    else
        p->type = SAMPLE_U8;
    if (f->palette[0])
        p->white = 65535;
    else if (narrow && 8 % f->bits == 0)
        p->white = 255;
    else if (narrow || floating)
        p->white = f->top;
    else
        p->white = 0;
    if (floating && !is_lab(f))
        p->encoding = LINEAR_ENCODING;
    else
        p->encoding = SRGB_ENCODING;
    return PETSC_SUCCESS;
}

static PetscErrorCode read_form(const picture_source *source, form *f)
{
    static const struct {
        uint16_t code;
        const char *name;
    } lacking[] = {{33003, "JPEG 2000"},
                   {33005, "JPEG 2000"},
                   {34712, "JPEG 2000"},
                   {50002, "JPEG XL"},
                   {52546, "JPEG XL"}};
    uint16_t compression = COMPRESSION_NONE;
    TIFFGetField(f->tiff, TIFFTAG_COMPRESSION, &compression);
    const char *name = TIFFFindCODEC(compression) ? TIFFFindCODEC(compression)->name : "unknown";
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(lacking); k++)
        if (lacking[k].code == compression)
            name = lacking[k].name;
    CHECK_INPUT(
        TIFFIsCODECConfigured(compression),
        "%s is a TIFF file with the compression %d (%s), which this libtiff lacks; save it with LZW or none",
        source->path, compression, name);
    TIFFGetField(f->tiff, TIFFTAG_PHOTOMETRIC, &f->photometric);
    if (compression == COMPRESSION_SGILOG || compression == COMPRESSION_SGILOG24)
        TIFFSetField(f->tiff, TIFFTAG_SGILOGDATAFMT, SGILOGDATAFMT_FLOAT);
    TIFFGetFieldDefaulted(f->tiff, TIFFTAG_BITSPERSAMPLE, &f->bits);
    TIFFGetFieldDefaulted(f->tiff, TIFFTAG_SAMPLESPERPIXEL, &f->samples);
    TIFFGetFieldDefaulted(f->tiff, TIFFTAG_SAMPLEFORMAT, &f->format);
    TIFFGetFieldDefaulted(f->tiff, TIFFTAG_PLANARCONFIG, &f->planar);
    return PETSC_SUCCESS;
}

static PetscErrorCode read_samples(const picture_source *source, form *f, picture *p)
{
    const int is_logarithmic = f->photometric == PHOTOMETRIC_LOGLUV || f->photometric == PHOTOMETRIC_LOGL;
    const int converted = f->photometric > PHOTOMETRIC_PALETTE && f->photometric != PHOTOMETRIC_SEPARATED &&
                          !is_lab(f) && !is_logarithmic;
    char reason[1024];
    CHECK_INPUT(!converted || TIFFRGBAImageOK(f->tiff, reason),
                "%s is a TIFF file in a colour space that Striate does not read (%s); save it as RGB",
                source->path, reason);
    p->colours = 3;
    p->type = SAMPLE_U8;
    p->white = 255;
    if (!converted)
        PetscCall(describe_samples(source, f, p));
    PetscCall(picture_allocate(source, p));
    tiff_problem[0] = '\0';
    if (source->header_only)
        return PETSC_SUCCESS;
    return converted ? read_converted(source, f->tiff, p) : read_blocks(source, f, p);
}

/* Each sample of a pixel is a band. */
static PetscErrorCode read_cube(const picture_source *source, form *f, picture *p)
{
    picture bands = *p;
    f->is_cube = 1;
    f->photometric = PHOTOMETRIC_MINISBLACK;
    CHECK_INPUT(source->header_only ||
                    (double)p->rows * (double)p->columns * f->samples * 8 <= 2 * memory_available(),
                "%s is a cube that takes more memory than is free; save it as ENVI", source->path);
    PetscErrorCode code = read_samples(source, f, &bands);
    array_header cube = {{bands.type <= SAMPLE_U16 ? 'u' : 'f', (int)bands.type, HOST_IS_BIG_ENDIAN},
                         3,
                         .length = {p->rows, p->columns, f->samples}};
    array_pack(&cube, PETSC_FALSE);
    if (!code)
        code = picture_from_cube(source, &cube, (cube_bands){.wavelength = source->spectra->wavelength},
                                 bands.samples, p);
    picture_release(&bands);
    return code;
}

PetscErrorCode tiff_read_page(const picture_source *source, TIFF *tiff, picture *p)
{
    form f = {tiff, .photometric = PHOTOMETRIC_MINISBLACK};
    uint32_t rows = 0, columns = 0;
    uint16_t orientation = 1;
    TIFFGetField(tiff, TIFFTAG_IMAGELENGTH, &rows);
    TIFFGetField(tiff, TIFFTAG_IMAGEWIDTH, &columns);
    TIFFGetField(tiff, TIFFTAG_ORIENTATION, &orientation);
    p->rows = rows;
    p->columns = columns;
    p->orientation = orientation <= 8 ? orientation : 1;
    PetscCall(read_form(source, &f));
    const int bands = source->spectra ? source->spectra->bands : 0;
    if (bands == f.samples && (bands > 4 || f.photometric == PHOTOMETRIC_MINISBLACK))
        return read_cube(source, &f, p);
    CHECK_INPUT(!bands || f.samples <= 4, "%s has %d bands, and %s names %d", source->path, f.samples,
                ARGUMENT("wavelengths"), bands);
    PetscCall(read_samples(source, &f, p));
    if (is_lab(&f))
        return tiff_convert_lab(source, tiff, p);
    if (f.photometric == PHOTOMETRIC_LOGLUV)
        picture_take_as_xyz(p);
    else
        tiff_read_colour(source, tiff, p);
    return PETSC_SUCCESS;
}
