/* The samples of a TIFF page. libtiff undoes the compression, and they keep their depth. */
#include "io/image/tiff.h"
#include "io/array.h"
#include "io/image/cube.h"
#include "io/image/tags.h"
#include "partition/memory.h"

/* libtiff loads a strip whole, even to give one row. So the rows of a large strip are read past it where they
 * are plain numbers, and else at least decompressed one at a time. */
typedef enum { BY_TILES, BY_STRIPS, BY_ROWS, BY_PLAIN_ROWS } block_kind;

typedef struct {
    TIFF *tiff;
    uint16_t bits, samples, format, photometric, planar, compression;
    uint16_t *palette[3];
    int base; /* samples that hold colour */
    int premultiplied, is_cube, is_big_endian;
    double *pixel; /* room for its samples */
    double top;
    block_kind blocks;
    uint32_t width, height; /* of a block */
    uint32_t strip_rows;
    tmsize_t size; /* of a block's plane, decompressed */
    int planes;    /* that are read */
    picture_window window;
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
        return number_at((number_type){kind, f->bits / 8, f->is_big_endian}, row, index);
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

static tmsize_t read_plain_row(const form *f, uint32_t row, uint16_t plane, unsigned char *buffer)
{
    const uint32_t strip = TIFFComputeStrip(f->tiff, row, plane);
    const uint64_t within = (uint64_t)(row % f->strip_rows) * f->size;
    const uint64_t place = TIFFGetStrileOffset(f->tiff, strip) + within;
    thandle_t file = TIFFClientdata(f->tiff);
    if (within + f->size > TIFFGetStrileByteCount(f->tiff, strip) ||
        TIFFGetSeekProc(f->tiff)(file, place, SEEK_SET) != place)
        return 0;
    return TIFFGetReadProc(f->tiff)(file, buffer, f->size);
}

/* How many bytes it gave. */
static tmsize_t decompress(const form *f, uint32_t top, uint32_t left, uint16_t plane, unsigned char *buffer)
{
    if (f->blocks == BY_PLAIN_ROWS)
        return read_plain_row(f, top, plane, buffer);
    if (f->blocks == BY_ROWS)
        return TIFFReadScanline(f->tiff, buffer, top, plane) == 1 ? f->size : 0;
    if (f->blocks == BY_TILES)
        return TIFFReadTile(f->tiff, buffer, left, top, 0, plane);
    return TIFFReadEncodedStrip(f->tiff, TIFFComputeStrip(f->tiff, top, plane), buffer, f->size);
}

static PetscErrorCode read_block(const picture_source *source, const form *f, uint32_t top, uint32_t left,
                                 unsigned char *buffer, picture *p)
{
    const int apart = f->planar == PLANARCONFIG_SEPARATE, used = f->base + p->alpha;
    const ptrdiff_t stride = ((ptrdiff_t)f->width * (apart ? 1 : f->samples) * f->bits + 7) / 8;
    const picture_window *w = &f->window;
    const ptrdiff_t stored_rows = PetscMin((ptrdiff_t)f->height, w->all_rows - top);
    const slab rows = slab_overlap(w->rows, (slab){top, f->height}),
               columns = slab_overlap(w->columns, (slab){left, f->width});
    for (ptrdiff_t plane = 0; plane < f->planes; plane++) {
        const tmsize_t read = decompress(f, top, left, (uint16_t)plane, buffer + plane * f->size);
        CHECK_TIFF(source, read >= stored_rows * stride && !tiff_problem[0]);
    }
    for (ptrdiff_t r = rows.first; r < rows.first + rows.count; r++)
        for (ptrdiff_t c = columns.first; c < columns.first + columns.count; c++) {
            for (int k = 0; k < used; k++)
                f->pixel[k] = sample_in(f, buffer + (apart ? k * f->size : 0) + (r - top) * stride,
                                        apart ? c - left : (c - left) * f->samples + k);
            put_pixel(f, f->pixel, (r - w->rows.first) * p->columns + c - w->columns.first, p);
        }
    return PETSC_SUCCESS;
}

static PetscErrorCode measure_blocks(const picture_source *source, form *f)
{
    f->blocks = TIFFIsTiled(f->tiff) ? BY_TILES : BY_STRIPS;
    if (f->blocks == BY_TILES) {
        TIFFGetField(f->tiff, TIFFTAG_TILEWIDTH, &f->width);
        TIFFGetField(f->tiff, TIFFTAG_TILELENGTH, &f->height);
        f->size = TIFFTileSize(f->tiff);
    } else {
        TIFFGetFieldDefaulted(f->tiff, TIFFTAG_ROWSPERSTRIP, &f->strip_rows);
        f->width = (uint32_t)f->window.all_columns;
        f->height = f->strip_rows;
        f->size = TIFFStripSize(f->tiff);
    }
    CHECK_TIFF(source, f->width > 0 && f->height > 0);
    return PETSC_SUCCESS;
}

/* Planes that are compressed apart cannot be taken in turns, row by row. */
static void split_large_strips(form *f)
{
    enum { LARGE_STRIP = 1 << 22 };
    uint16_t bit_order = FILLORDER_MSB2LSB;
    TIFFGetField(f->tiff, TIFFTAG_FILLORDER, &bit_order);
    const int is_plain = f->compression == COMPRESSION_NONE && bit_order == FILLORDER_MSB2LSB;
    if (f->blocks == BY_TILES || f->size <= LARGE_STRIP || (f->planes > 1 && !is_plain))
        return;
    f->blocks = is_plain ? BY_PLAIN_ROWS : BY_ROWS;
    f->height = 1;
    f->size = TIFFScanlineSize(f->tiff);
    if (is_plain)
        f->is_big_endian = TIFFIsBigEndian(f->tiff);
}

/* The largest strip or tile as it is stored. A damaged file may claim more than it has. */
static double loaded_bytes(const form *f)
{
    const uint32_t count = f->blocks == BY_TILES ? TIFFNumberOfTiles(f->tiff) : TIFFNumberOfStrips(f->tiff);
    const int passes_through = f->compression == COMPRESSION_NONE && f->blocks != BY_ROWS;
    uint64_t most = 0;
    for (uint32_t i = 0; i < count && !passes_through; i++)
        most = PetscMax(most, TIFFGetStrileByteCount(f->tiff, i));
    return fmin((double)most, (double)TIFFGetSizeProc(f->tiff)(TIFFClientdata(f->tiff)));
}

static PetscErrorCode read_blocks(const picture_source *source, form *f, picture *p)
{
    const picture_window *w = &f->window;
    const int used = f->base + p->alpha;
    unsigned char *buffer;
    f->planes = f->planar == PLANARCONFIG_SEPARATE ? used : 1;
    split_large_strips(f);
    CHECK_TIFF(source, f->size > 0 && (double)f->size <= 0x1p26 + 16 * (double)(w->all_rows * w->all_columns *
                                                                                used * p->type));
    p->buffer_bytes = (double)f->size * f->planes + loaded_bytes(f);
    if (source->header_only)
        return PETSC_SUCCESS;

    /* Decompression begins at a strip's first row. */
    const ptrdiff_t unit = f->blocks == BY_ROWS ? f->strip_rows : f->height;
    const ptrdiff_t first_top = w->rows.first / unit * unit,
                    first_left = w->columns.first / f->width * f->width;
    PetscCall(memory_allocate(f->size * f->planes, &buffer));
    PetscErrorCode code = memory_allocate(used * sizeof *f->pixel, &f->pixel);
    for (ptrdiff_t top = first_top; top < w->rows.first + w->rows.count && !code; top += f->height)
        for (ptrdiff_t left = first_left; left < w->columns.first + w->columns.count && !code;
             left += f->width)
            code = read_block(source, f, (uint32_t)top, (uint32_t)left, buffer, p);
    memory_release(f->pixel);
    memory_release(buffer);
    return code;
}

static void unpack_rows(const form *f, const uint32_t *packed, slab stored, const picture *p)
{
    const picture_window *w = &f->window;
    const slab rows = slab_overlap(w->rows, stored);
    for (ptrdiff_t r = rows.first; r < rows.first + rows.count; r++) {
        const uint32_t *from = packed + (r - stored.first) * w->all_columns + w->columns.first;
        uint8_t *to = (uint8_t *)p->samples + (r - w->rows.first) * picture_row_bytes(p);
        for (ptrdiff_t i = 0; i < 3 * p->columns; i++)
            to[i] = (uint8_t)(from[i / 3] >> i % 3 * 8);
    }
}

/* For colour spaces that libtiff must convert, a strip or a row of tiles at a time. Asking for the file's own
 * orientation leaves the rows as stored. */
static PetscErrorCode read_converted(const picture_source *source, form *f, picture *p)
{
    const picture_window *w = &f->window;
    char reason[1024];
    TIFFRGBAImage image;
    uint32_t *packed;
    const ptrdiff_t height = PetscMin((ptrdiff_t)f->height, w->all_rows);
    p->buffer_bytes = (double)(height * w->all_columns) * (sizeof *packed + 3) + loaded_bytes(f);
    if (source->header_only)
        return PETSC_SUCCESS;
    PetscCall(memory_allocate(height * w->all_columns * sizeof *packed, &packed));
    const int begun = TIFFRGBAImageBegin(&image, f->tiff, 1, reason);
    int read = begun;
    image.req_orientation = (uint16_t)p->orientation;
    for (ptrdiff_t top = w->rows.first / height * height; read && top < w->rows.first + w->rows.count;
         top += height) {
        const slab stored = {top, PetscMin(height, w->all_rows - top)};
        image.row_offset = (int)top;
        read = TIFFRGBAImageGet(&image, packed, (uint32_t)w->all_columns, (uint32_t)stored.count);
        unpack_rows(f, packed, stored, p);
    }
    if (begun)
        TIFFRGBAImageEnd(&image);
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
    TIFFGetField(f->tiff, TIFFTAG_COMPRESSION, &f->compression);
    const char *name = TIFFFindCODEC(f->compression) ? TIFFFindCODEC(f->compression)->name : "unknown";
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(lacking); k++)
        if (lacking[k].code == f->compression)
            name = lacking[k].name;
    CHECK_INPUT(
        TIFFIsCODECConfigured(f->compression),
        "%s is a TIFF file with the compression %d (%s), which this libtiff lacks; save it with LZW or none",
        source->path, f->compression, name);
    TIFFGetField(f->tiff, TIFFTAG_PHOTOMETRIC, &f->photometric);
    if (f->compression == COMPRESSION_SGILOG || f->compression == COMPRESSION_SGILOG24)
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
    PetscCall(picture_allocate_window(source, p, &f->window));
    tiff_problem[0] = '\0';
    PetscCall(measure_blocks(source, f));
    return converted ? read_converted(source, f, p) : read_blocks(source, f, p);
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
    form f = {tiff, .photometric = PHOTOMETRIC_MINISBLACK, .compression = COMPRESSION_NONE,
              .is_big_endian = HOST_IS_BIG_ENDIAN};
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
