#include "io/image/picture.h"

#include "io/image/cifar.h"
#include "io/stored/stored_array.h"
#include "io/text_file.h"
#include "partition/memory.h"

#include <ctype.h>
#include <strings.h>
#include <sys/stat.h>

typedef struct {
    const char *name;
    const char
        *magic; /* what its files may begin with, separated by bars; NULL for a format known by name alone */
    const char *endings;
    picture_decoder *decode;
} format;

static const format formats[] = {
    {"PNG", "\x89PNG", ".png", picture_decode_png},
    {"JPEG", "\xff\xd8\xff", ".jpg .jpeg .jpe .jfif", picture_decode_jpeg},
    {"TIFF", "II*?|MM?*|II+?|MM?+", ".tif .tiff", picture_decode_tiff},
    {"BMP", "BM##############??", ".bmp .dib", picture_decode_bmp},
    {"PNM", "P1 |P2 |P3 |P4 |P5 |P6 |Pf |PF ", ".pnm .pbm .pgm .ppm .pfm", picture_decode_pnm},
    {"NumPy", "\x93NUMPY", ".npy", picture_decode_npy},
    {"ENVI", "ENVI ", ".envi", picture_decode_envi},
    {"van Hateren", NULL, ".iml .imc", picture_decode_van_hateren},
    {"CIFAR-10", NULL, ".bin", picture_decode_cifar},
    {0}};

/* In a pattern, ? is a zero byte, # is any byte, and a space is any blank. */
static PetscBool begins_with(const unsigned char *head, const char *patterns)
{
    for (size_t i = 0;; patterns++, i++) {
        const unsigned char wanted = (unsigned char)*patterns;
        if (!wanted || wanted == '|')
            return PETSC_TRUE;
        if (wanted == '#' || (wanted == ' ' ? isspace(head[i]) : head[i] == (wanted == '?' ? 0 : wanted)))
            continue;
        patterns = strchr(patterns, '|');
        i = SIZE_MAX;
        if (!patterns)
            return PETSC_FALSE;
    }
}

static const format *format_by_name(const char *path)
{
    const char *ending = strrchr(path, '.');
    const size_t length = ending ? strlen(ending) : 0;
    for (const format *f = formats; ending && f->name; f++)
        for (const char *known = f->endings; known; known = strchr(known + 1, '.'))
            if (strcspn(known, " ") == length && strncasecmp(known, ending, length) == 0)
                return f;
    return NULL;
}

picture_decoder *picture_decoder_named(const char *path)
{
    const format *named = format_by_name(path);
    return named ? named->decode : NULL;
}

/* The other formats need a second file, or hold many images. */
PetscBool picture_member_is_image(const char *name)
{
    picture_decoder *const named = picture_decoder_named(name);
    return (PetscBool)(named && named != picture_decode_envi && named != picture_decode_cifar);
}

static const format *format_by_content(FILE *file)
{
    unsigned char head[20] = {0};
    const size_t size = fread(head, 1, sizeof head - 1, file);
    rewind(file);
    for (const format *f = formats; f->name && size > 0; f++)
        if (f->magic && begins_with(head, f->magic))
            return f;
    return NULL;
}

PetscBool picture_file_is_image(const char *path)
{
    const format *named = format_by_name(path);
    if (named && (named->decode != picture_decode_cifar || cifar_count(path)))
        return PETSC_TRUE;
    FILE *file = fopen(path, "rb");
    const PetscBool known = (PetscBool)(file && format_by_content(file));
    if (file)
        fclose(file);
    return known;
}

void picture_warn(picture *p, const char *text, ...)
{
    size_t used = strlen(p->warning);
    va_list arguments;
    if (used)
        used += snprintf(p->warning + used, sizeof p->warning - used, "; ");
    va_start(arguments, text);
    if (used < sizeof p->warning)
        vsnprintf(p->warning + used, sizeof p->warning - used, text, arguments);
    va_end(arguments);
}

PetscErrorCode picture_expect(const picture_source *source, double bytes)
{
    const off_t here = ftello(source->file);
    fseeko(source->file, 0, SEEK_END);
    const double left = (double)(ftello(source->file) - here);
    fseeko(source->file, here, SEEK_SET);
    CHECK_INPUT(bytes <= left, "%s is truncated: its header needs %s of data, and %s remain; copy it again",
                source->path, memory_text(bytes).text, memory_text(fmax(0, left)).text);
    return PETSC_SUCCESS;
}

PetscErrorCode picture_check_size(const picture_source *source, const picture *p)
{
    CHECK_INPUT(p->rows > 0 && p->columns > 0, "%s has no pixels: its size is %td x %td", source->path,
                p->columns, p->rows);
    CHECK_INPUT(p->rows <= PICTURE_SIDE_LIMIT && p->columns <= PICTURE_SIDE_LIMIT &&
                    p->rows * p->columns <= PICTURE_PIXEL_LIMIT,
                "%s has %td x %td pixels, past the limits of %d a side and %d in all; cut it into parts",
                source->path, p->columns, p->rows, PICTURE_SIDE_LIMIT, PICTURE_PIXEL_LIMIT);
    return PETSC_SUCCESS;
}

PetscErrorCode picture_allocate(const picture_source *source, picture *p)
{
    PetscCall(picture_check_size(source, p));
    if (source->header_only)
        return PETSC_SUCCESS;
    return memory_allocate(p->rows * picture_row_bytes(p), &p->samples);
}

void picture_release(picture *p)
{
    memory_release(p->samples);
    p->samples = NULL;
}

int exif_orientation(const unsigned char *data, size_t size)
{
    enum { ORIENTATION_TAG = 0x112, ENTRY = 12 };
    if (size < 8)
        return 1;
    const int high = data[0] == 'M' ? 0 : 1, low = 1 - high;
#define SHORT_AT(at) ((size_t)data[(at) + high] << 8 | data[(at) + low])
    const size_t directory = SHORT_AT(4 + 2 * high) << 16 | SHORT_AT(4 + 2 * low);
    const size_t entries = directory + 2 <= size ? SHORT_AT(directory) : 0;
    for (size_t i = 0, at = directory + 2; i < entries && at + ENTRY <= size; i++, at += ENTRY)
        if (SHORT_AT(at) == ORIENTATION_TAG && SHORT_AT(at + 8) <= 8)
            return (int)SHORT_AT(at + 8);
#undef SHORT_AT
    return 1;
}

static PetscErrorCode turn_upright(picture *p)
{
    static const int mirrors_columns[] = {0, 0, 1, 1, 0, 0, 0, 1, 1},
                     mirrors_rows[] = {0, 0, 0, 1, 1, 0, 1, 1, 0};
    const picture stored = *p;
    const int turn = p->orientation, transposed = turn >= 5;
    const size_t pixel = (size_t)(p->colours + p->alpha) * p->type;
    if (turn <= 1)
        return PETSC_SUCCESS;
    if (transposed)
        p->rows = stored.columns;
    else
        p->rows = stored.rows;
    if (transposed)
        p->columns = stored.rows;
    else
        p->columns = stored.columns;
    if (!stored.samples)
        return PETSC_SUCCESS;
    PetscCall(memory_allocate(p->rows * picture_row_bytes(p), &p->samples));
    for (ptrdiff_t r = 0; r < p->rows; r++)
        for (ptrdiff_t c = 0; c < p->columns; c++) {
            ptrdiff_t row = transposed ? c : r, column = transposed ? r : c;
            if (mirrors_rows[turn])
                row = stored.rows - 1 - row;
            if (mirrors_columns[turn])
                column = stored.columns - 1 - column;
            memcpy((char *)p->samples + (r * p->columns + c) * pixel,
                   (const char *)stored.samples + (row * stored.columns + column) * pixel, pixel);
        }
    memory_release(stored.samples);
    return PETSC_SUCCESS;
}

typedef struct {
    stored_array array;
    void *values;
} whole_array;

static PetscErrorCode load_whole(void *context, const void **values)
{
    whole_array *whole = context;
    PetscCall(stored_array_read_whole(&whole->array, &whole->values));
    *values = whole->values;
    return PETSC_SUCCESS;
}

static PetscErrorCode decode_stored(const picture_source *source, picture *p)
{
    whole_array whole = {.values = NULL};
    PetscErrorCode code = stored_array_open(source->path, array_could_hold_images, &whole.array);
    if (!code) {
        snprintf(p->format, sizeof p->format, "%s", whole.array.format->name);
        code = picture_from_array(source, whole.array.header, load_whole, &whole, p);
    }
    stored_array_close(&whole.array);
    memory_release(whole.values);
    return code;
}

static PetscErrorCode refuse_format(const char *path)
{
    string known = {""};
    for (const format *each = formats; each->name; each++)
        string_add_item(&known, ", ", each->name);
    REFUSE("%s is not an image that Striate reads, or its first bytes are damaged; the formats are %s, "
           "CIFAR-100, HDF5, MATLAB, tar and zip",
           path, known.text);
}

/* `f` is the format that the content shows, or NULL. */
static PetscErrorCode decode(const picture_source *source, const format *f, picture *p)
{
    const format *named = format_by_name(source->path);
    if (!f && named && !named->magic)
        f = named;
    if (!f)
        return refuse_format(source->path);
    snprintf(p->format, sizeof p->format, "%s", f->name);
    PetscCall(f->decode(source, p));
    return turn_upright(p);
}

static PetscErrorCode decode_file(const picture_source *source, picture *p)
{
    /* Raw values may begin like any format, so the size of a CIFAR file outweighs them. */
    if (cifar_count(source->path))
        return decode(source, NULL, p);
    const format *f = format_by_content(source->file);
    if (!f && stored_array_format(source->file, source->path))
        return decode_stored(source, p);
    if (!f && (text_ends_with(source->path, ".hdr") || envi_header_of(source->path).text[0]))
        f = format_by_name(".envi");
    return decode(source, f, p);
}

PetscErrorCode picture_read(picture_source source, picture *p)
{
    struct stat status;
    *p = (picture){.colours = 1, .encoding = SRGB_ENCODING};
    string file;
    const PetscBool names_array = (PetscBool)(stored_array_name_in(source.path, &file) != NULL);
    CHECK_INPUT(stat(file.text, &status) != 0 || S_ISREG(status.st_mode),
                "%s is not a plain file; save the image to one", file.text);
    PetscCall(file_open(file.text, &source.file));
    const PetscErrorCode code = names_array ? decode_stored(&source, p) : decode_file(&source, p);
    fclose(source.file);
    if (code)
        picture_release(p);
    return code;
}

PetscErrorCode picture_read_bytes(picture_source source, void *bytes, size_t size, picture *p)
{
    *p = (picture){.colours = 1, .encoding = SRGB_ENCODING};
    source.file = fmemopen(bytes, size, "rb");
    RAISE_UNLESS(source.file, PETSC_ERR_MEM, "no memory to read %s", source.path);
    const format *f = format_by_content(source.file);
    if (f && f->decode == picture_decode_envi) /* it would name files outside the archive */
        f = NULL;
    const PetscErrorCode code = decode(&source, f, p);
    fclose(source.file);
    if (code)
        picture_release(p);
    return code;
}

void picture_store(picture *p, ptrdiff_t i, double value)
{
    if (p->type == SAMPLE_U8)
        ((uint8_t *)p->samples)[i] = (uint8_t)value;
    else if (p->type == SAMPLE_U16)
        ((uint16_t *)p->samples)[i] = (uint16_t)value;
    else if (p->type == SAMPLE_FLOAT)
        ((float *)p->samples)[i] = (float)value;
    else
        ((double *)p->samples)[i] = value;
}

void picture_guess_white(const picture_source *source, picture *p)
{
    double largest = source->largest;
    if (p->white != 0)
        return;
    for (ptrdiff_t i = 0; source->largest == 0 && i < p->rows * p->columns * (p->colours + p->alpha); i++)
        largest = fmax(largest, picture_sample(p, i));
    if (largest > 65535) {
        picture_warn(p, "its integer type has no usual white, so its 99.9th percentile was taken (see %s)",
                     ARGUMENT("white"));
        return;
    }
    if (largest <= 255)
        p->white = 255;
    else
        p->white = 65535;
    picture_warn(p, "its integer type has no usual white, so %g was taken from the values (see %s)", p->white,
                 ARGUMENT("white"));
}
