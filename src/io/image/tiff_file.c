/* TIFF files and their pages, through libtiff. */
#include "io/file_kind.h"
#include "io/image/cube.h"
#include "io/image/tiff.h"
#include "io/output.h"

char tiff_problem[200];

static void note_problem(const char *module, const char *format, va_list arguments)
{
    (void)module;
    if (!tiff_problem[0])
        vsnprintf(tiff_problem, sizeof tiff_problem, format, arguments);
}

/* libtiff reads through a stream, so that a member of an archive needs no file. */
static tmsize_t stream_read(thandle_t file, void *bytes, tmsize_t size)
{
    return (tmsize_t)fread(bytes, 1, size, file);
}

static tmsize_t stream_write(thandle_t file, void *bytes, tmsize_t size)
{
    return (tmsize_t)fwrite(bytes, 1, size, file);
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

static open_tiff tiff_open(const char *path, const char *mode, FILE *file)
{
    open_tiff t = {NULL, TIFFSetErrorHandler(note_problem), TIFFSetWarningHandler(NULL)};
    tiff_problem[0] = '\0';
    t.tiff = TIFFClientOpen(path, mode, file, stream_read, stream_write, stream_seek, stream_close,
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

static PetscBool is_preview(TIFF *tiff)
{
    uint32_t role = 0;
    TIFFGetField(tiff, TIFFTAG_SUBFILETYPE, &role);
    return (PetscBool)((role & (FILETYPE_REDUCEDIMAGE | FILETYPE_MASK)) != 0);
}

/* Behind a preview, the image is on a later page or in a subdirectory. A file of previews alone gives its
 * first. */
static PetscBool find_first_image(TIFF *tiff)
{
    uint16_t count = 0;
    const uint64_t *places;
    if (!is_preview(tiff))
        return PETSC_TRUE;
    if (TIFFGetField(tiff, TIFFTAG_SUBIFD, &count, &places) && count > 0 &&
        TIFFSetSubDirectory(tiff, places[0]) && !is_preview(tiff))
        return PETSC_TRUE;
    for (int more = TIFFSetDirectory(tiff, 0); more; more = TIFFReadDirectory(tiff))
        if (!is_preview(tiff))
            return PETSC_TRUE;
    return (PetscBool)TIFFSetDirectory(tiff, 0);
}

static PetscBool is_camera_raw(TIFF *tiff)
{
    enum { LINEAR_RAW = 34892 };
    const uint8_t *version;
    uint16_t photometric = 0;
    TIFFGetField(tiff, TIFFTAG_PHOTOMETRIC, &photometric);
    return (PetscBool)(TIFFGetField(tiff, TIFFTAG_DNGVERSION, &version) || photometric == PHOTOMETRIC_CFA ||
                       photometric == LINEAR_RAW);
}

typedef struct {
    TIFF *tiff;
    uint64_t place[SPECTRAL_BAND_LIMIT];
} page_list;

/* From the page in hand, to which it returns. */
static int list_pages(page_list *pages)
{
    int count = 1;
    pages->place[0] = TIFFCurrentDirOffset(pages->tiff);
    if (TIFFLastDirectory(pages->tiff))
        return count;
    while (count < SPECTRAL_BAND_LIMIT && !TIFFLastDirectory(pages->tiff) && TIFFReadDirectory(pages->tiff))
        if (!is_preview(pages->tiff))
            pages->place[count++] = TIFFCurrentDirOffset(pages->tiff);
    TIFFSetSubDirectory(pages->tiff, pages->place[0]);
    return count;
}

static PetscErrorCode read_band(void *context, const picture_source *source, int band, picture *p)
{
    const page_list *pages = context;
    CHECK_TIFF(source, TIFFSetSubDirectory(pages->tiff, pages->place[band]));
    return tiff_read_page(source, pages->tiff, p);
}

/* With wavelengths, the pages are a cube's bands. */
static PetscErrorCode read_unsurveyed(const picture_source *source, TIFF *tiff, picture *p)
{
    page_list pages;
    pages.tiff = tiff;
    const int count = list_pages(&pages), bands = source->spectra ? source->spectra->bands : 0;
    CHECK_INPUT(count == 1 || !bands || count == bands, "%s has %d pages, and %s names %d bands",
                source->path, count, ARGUMENT("wavelengths"), bands);
    if (count == bands)
        return picture_from_bands(source, read_band, &pages, p);
    if (count > 1)
        picture_warn(p, "only the first of its pages was read");
    return tiff_read_page(source, tiff, p);
}

static PetscErrorCode read_wanted_page(const picture_source *source, TIFF *tiff, picture *p)
{
    CHECK_INPUT(source->page >= 0, "%s is damaged or truncated after %td pages; copy it again", source->path,
                source->index);
    CHECK_TIFF(source, tiff);
    if (!is_camera_raw(tiff))
        CHECK_TIFF(source,
                   source->page ? TIFFSetSubDirectory(tiff, source->page) : (int)find_first_image(tiff));
    if (is_camera_raw(tiff))
        return file_kind_refuse(file_kind_of_name(".dng"), source->path, "an image", "");
    return source->page ? tiff_read_page(source, tiff, p) : read_unsurveyed(source, tiff, p);
}

PetscErrorCode picture_decode_tiff(const picture_source *source, picture *p)
{
    const open_tiff t = tiff_open(source->path, "rm", source->file);
    const PetscErrorCode code = read_wanted_page(source, t.tiff, p);
    tiff_close(t);
    return code;
}

PetscErrorCode tiff_each_page(const char *path, PetscErrorCode (*visit)(void *context, int64_t page),
                              void *context)
{
    PetscErrorCode code = PETSC_SUCCESS;
    FILE *file = fopen(path, "rb");
    if (!file)
        return PETSC_SUCCESS;
    const open_tiff t = tiff_open(path, "rm", file);
    for (int more = t.tiff != NULL; more && !code;) {
        if (!is_preview(t.tiff))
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

static PetscBool write_page(TIFF *tiff, const picture *p, picture_rows rows)
{
    const size_t strip_bytes = 1 << 18;
    TIFFSetField(tiff, TIFFTAG_IMAGEWIDTH, (uint32_t)p->columns);
    TIFFSetField(tiff, TIFFTAG_IMAGELENGTH, (uint32_t)p->rows);
    TIFFSetField(tiff, TIFFTAG_SAMPLESPERPIXEL, p->colours);
    TIFFSetField(tiff, TIFFTAG_BITSPERSAMPLE, 8 * (int)p->type);
    TIFFSetField(tiff, TIFFTAG_SAMPLEFORMAT,
                 p->type >= SAMPLE_FLOAT ? SAMPLEFORMAT_IEEEFP : SAMPLEFORMAT_UINT);
    TIFFSetField(tiff, TIFFTAG_PHOTOMETRIC, p->colours == 3 ? PHOTOMETRIC_RGB : PHOTOMETRIC_MINISBLACK);
    TIFFSetField(tiff, TIFFTAG_PLANARCONFIG, PLANARCONFIG_CONTIG);
    TIFFSetField(tiff, TIFFTAG_ROWSPERSTRIP, (uint32_t)PetscMax(1, strip_bytes / picture_row_bytes(p)));
    for (ptrdiff_t row = 0; row < p->rows; row++)
        if (TIFFWriteScanline(tiff, (void *)rows.row(rows.context, row), (uint32_t)row, 0) != 1)
            return PETSC_FALSE;
    return (PetscBool)TIFFFlush(tiff);
}

PetscErrorCode picture_stream_tiff(const picture *p, picture_rows rows, const char *path, FILE *out)
{
    const int needs_big_tiff = (double)p->rows * (double)picture_row_bytes(p) > 4e9;
    const open_tiff t = tiff_open(path, needs_big_tiff ? "w8" : "w", out);
    const PetscErrorCode code = t.tiff && write_page(t.tiff, p, rows) ? PETSC_SUCCESS : output_failed(path);
    tiff_close(t);
    return code;
}
