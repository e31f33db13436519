/* TIFF through libtiff, which undoes the compression. Samples keep their depth. */
#include "io/array.h"
#include "partition/memory.h"

#include <tiffio.h>

/* libtiff's handlers belong to the whole process. */
static char problem[200];

static void note_problem(const char *module, const char *format, va_list arguments)
{
    (void)module;
    if (!problem[0])
        vsnprintf(problem, sizeof problem, format, arguments);
}

#define CHECK_TIFF(source, condition)                                                                 \
    CHECK_INPUT(condition, "%s is a damaged, truncated or unsupported TIFF file (%s); save it again", \
                (source)->path, problem[0] ? problem : "its layout is impossible")

typedef struct {
    TIFF *tiff;
    uint16_t bits, samples, format, photometric, planar;
    uint16_t *palette[3];
    int base; /* samples that hold colour */
    int premultiplied;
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

static void put_pixel(const form *f, double *v, ptrdiff_t at, picture *p)
{
    const double opacity = p->alpha ? v[f->base] / f->top : 1, index = v[0];
    const double scale = p->white > 0 ? p->white / f->top : 1;
    for (int c = 0; c < p->colours; c++) {
        double value = f->premultiplied && opacity > 0 ? v[c] / opacity : v[c];
        if (f->photometric == PHOTOMETRIC_MINISWHITE)
            value = f->top - value;
        if (f->photometric == PHOTOMETRIC_SEPARATED)
            value = (f->top - value) * (f->top - v[3]) / f->top;
        if (f->palette[0])
            value = f->palette[c][(ptrdiff_t)index];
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
        CHECK_TIFF(source, read >= rows * stride && !problem[0]);
    }
    for (ptrdiff_t r = 0; r < rows; r++)
        for (ptrdiff_t c = 0; c < columns; c++) {
            double v[5] = {0};
            for (int k = 0; k < used; k++)
                v[k] = sample_in(f, buffer + (apart ? k * size : 0) + r * stride,
                                 apart ? c : c * f->samples + k);
            put_pixel(f, v, (top + r) * p->columns + left + c, p);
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
    PetscCall(memory_allocate(size * (f->planar == PLANARCONFIG_SEPARATE ? 5 : 1), &buffer));
    PetscErrorCode code = PETSC_SUCCESS;
    for (ptrdiff_t top = 0; top < p->rows && !code; top += f->height)
        for (ptrdiff_t left = 0; left < p->columns && !code; left += f->width)
            code = read_block(source, f, (uint32_t)top, (uint32_t)left, size, buffer, p);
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

static PetscErrorCode describe_samples(const picture_source *source, form *f, picture *p)
{
    const int floating = f->format == SAMPLEFORMAT_IEEEFP,
              narrow = !floating && f->format != SAMPLEFORMAT_INT && f->bits <= 16;
    uint16_t extras = 0, *kinds = NULL;
    if (f->photometric == PHOTOMETRIC_RGB)
        f->base = 3;
    else if (f->photometric == PHOTOMETRIC_SEPARATED)
        f->base = 4;
    else
        f->base = 1;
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
        picture_warn(p, "only the first %d of its %d samples per pixel were read", f->base + p->alpha,
                     f->samples);
    if (f->photometric == PHOTOMETRIC_PALETTE)
        CHECK_TIFF(source, narrow && TIFFGetField(f->tiff, TIFFTAG_COLORMAP, f->palette, f->palette + 1,
                                                  f->palette + 2));
    if (f->base == 4)
        picture_warn(p, "its CMYK inks were taken as ideal and turned into sRGB");
    if (floating)
        f->top = 1;
    else
        f->top = ldexp(1, f->bits) - 1;
    if (f->base > 1 || f->palette[0])
        p->colours = 3;
    else
        p->colours = 1;
    if (floating && f->bits <= 32)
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
    if (floating)
        p->encoding = LINEAR_ENCODING;
    else
        p->encoding = SRGB_ENCODING;
    return PETSC_SUCCESS;
}

static PetscErrorCode read_tiff(const picture_source *source, TIFF *tiff, picture *p)
{
    form f = {tiff, .photometric = PHOTOMETRIC_MINISBLACK};
    uint32_t rows = 0, columns = 0, profile_size;
    uint16_t orientation = 1;
    void *profile;
    TIFFGetField(tiff, TIFFTAG_IMAGELENGTH, &rows);
    TIFFGetField(tiff, TIFFTAG_IMAGEWIDTH, &columns);
    TIFFGetField(tiff, TIFFTAG_PHOTOMETRIC, &f.photometric);
    TIFFGetField(tiff, TIFFTAG_ORIENTATION, &orientation);
    TIFFGetFieldDefaulted(tiff, TIFFTAG_BITSPERSAMPLE, &f.bits);
    TIFFGetFieldDefaulted(tiff, TIFFTAG_SAMPLESPERPIXEL, &f.samples);
    TIFFGetFieldDefaulted(tiff, TIFFTAG_SAMPLEFORMAT, &f.format);
    TIFFGetFieldDefaulted(tiff, TIFFTAG_PLANARCONFIG, &f.planar);
    p->rows = rows;
    p->columns = columns;
    if (orientation <= 8)
        p->orientation = orientation;
    else
        p->orientation = 1;
    if (TIFFGetField(tiff, TIFFTAG_ICCPROFILE, &profile_size, &profile))
        picture_note_profile(p, profile, profile_size);
    if (!source->page && !TIFFLastDirectory(tiff))
        picture_warn(p, "only the first of its pages was read");
    const int converted = f.photometric > PHOTOMETRIC_PALETTE && f.photometric != PHOTOMETRIC_SEPARATED;
    p->colours = 3;
    p->type = SAMPLE_U8;
    p->white = 255;
    if (!converted)
        PetscCall(describe_samples(source, &f, p));
    PetscCall(picture_allocate(source, p));
    problem[0] = '\0';
    if (source->header_only)
        return PETSC_SUCCESS;
    if (converted)
        PetscCall(read_converted(source, tiff, p));
    else
        PetscCall(read_blocks(source, &f, p));
    picture_guess_white(source, p);
    return PETSC_SUCCESS;
}

/* libtiff reads through a stream, so that a member of an archive needs no file. */
static tmsize_t stream_read(thandle_t file, void *bytes, tmsize_t size)
{
    return (tmsize_t)fread(bytes, 1, size, file);
}

static tmsize_t stream_write(thandle_t file, void *bytes, tmsize_t size)
{
    (void)file;
    (void)bytes;
    (void)size;
    return -1;
}

static toff_t stream_seek(thandle_t file, toff_t offset, int whence)
{
    if (fseeko(file, (off_t)offset, whence) != 0)
        return (toff_t)-1;
    return ftello(file);
}

static int stream_close(thandle_t file)
{
    (void)file;
    return 0;
}

static toff_t stream_size(thandle_t file)
{
    const off_t here = ftello(file);
    const toff_t size = stream_seek(file, 0, SEEK_END);
    fseeko(file, here, SEEK_SET);
    return size;
}

typedef struct {
    TIFF *tiff; /* NULL if it cannot be opened */
    TIFFErrorHandler errors, warnings;
} open_tiff;

static open_tiff tiff_open(const char *path, FILE *file)
{
    open_tiff t = {NULL, TIFFSetErrorHandler(note_problem), TIFFSetWarningHandler(NULL)};
    problem[0] = '\0';
    t.tiff = TIFFClientOpen(path, "rm", file, stream_read, stream_write, stream_seek, stream_close,
                            stream_size, NULL, NULL);
    return t;
}

static void tiff_close(open_tiff t)
{
    if (t.tiff)
        TIFFClose(t.tiff);
    TIFFSetErrorHandler(t.errors);
    TIFFSetWarningHandler(t.warnings);
}

PetscErrorCode picture_decode_tiff(const picture_source *source, picture *p)
{
    const open_tiff t = tiff_open(source->path, source->file);
    const int found =
        t.tiff && (source->page == 0 || (source->page > 0 && TIFFSetSubDirectory(t.tiff, source->page)));
    const PetscErrorCode code = found ? read_tiff(source, t.tiff, p) : PETSC_SUCCESS;
    tiff_close(t);
    CHECK_INPUT(source->page >= 0, "%s is damaged or truncated after %td pages; copy it again", source->path,
                source->index);
    CHECK_TIFF(source, found);
    return code;
}

PetscErrorCode tiff_each_page(const char *path, PetscErrorCode (*visit)(void *context, int64_t page),
                              void *context)
{
    PetscErrorCode code = PETSC_SUCCESS;
    FILE *file = fopen(path, "rb");
    if (!file)
        return PETSC_SUCCESS;
    const open_tiff t = tiff_open(path, file);
    for (int more = t.tiff != NULL; more && !code;) {
        uint32_t role = 0;
        TIFFGetField(t.tiff, TIFFTAG_SUBFILETYPE, &role);
        if (!(role & (FILETYPE_REDUCEDIMAGE | FILETYPE_MASK)))
            code = visit(context, (int64_t)TIFFCurrentDirOffset(t.tiff));
        if (TIFFLastDirectory(t.tiff))
            break;
        more = TIFFReadDirectory(t.tiff);
        if (!more && !code)
            code = visit(context, -1);
    }
    tiff_close(t);
    fclose(file);
    return code;
}
