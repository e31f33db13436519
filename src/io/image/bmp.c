/* Windows and OS/2 bitmaps: palettes, run lengths, and 16 to 32 bits with any masks. */
#include "io/array.h"
#include "io/image/tags.h"
#include "partition/memory.h"

enum { FILE_HEADER = 14, LONGEST_HEADER = 124 };
enum { PLAIN, RUNS_OF_8, RUNS_OF_4, MASKED, MASKED_WITH_ALPHA = 6 };

typedef struct {
    int bits, top_down;
    uint32_t compression, mask[4];
    unsigned char palette[256][4]; /* blue, green, red */
} bitmap;

static uint32_t field(const unsigned char *bytes, int size)
{
    return (uint32_t)number_at((number_type){'u', size, PETSC_FALSE}, bytes, 0);
}

static void put_pixel(const bitmap *b, ptrdiff_t row, ptrdiff_t column, uint32_t value, picture *p)
{
    if (row >= p->rows || column >= p->columns)
        return;
    const int step = 3 + p->alpha;
    uint8_t *pixel =
        (uint8_t *)p->samples + ((b->top_down ? row : p->rows - 1 - row) * p->columns + column) * step;
    for (int c = 0; c < step; c++)
        pixel[c] = b->bits <= 8 ? b->palette[value][2 - c]
                   : b->mask[c]
                       ? (uint8_t)(((uint64_t)(value & b->mask[c]) * 255 + b->mask[c] / 2) / b->mask[c])
                       : 0;
}

static void read_rows(FILE *file, const bitmap *b, picture *p)
{
    for (ptrdiff_t r = 0; r < p->rows; r++) {
        uint32_t held = 0;
        for (ptrdiff_t c = 0; c < p->columns; c++) {
            const int used = (int)(c * b->bits % 8);
            if (!used)
                held = 0;
            for (int shift = 0; shift < b->bits && !used; shift += 8)
                held |= (uint32_t)(getc(file) & 255) << shift;
            put_pixel(b, r, c, b->bits < 8 ? held >> (8 - b->bits - used) & ((1U << b->bits) - 1) : held, p);
        }
        for (ptrdiff_t bytes = (p->columns * b->bits + 7) / 8; bytes % 4; bytes++)
            getc(file);
    }
}

/* A count and a value; or 0 and then 0 for a new row, 1 for the end, 2 for a jump, or a count of plain
 * values. */
static PetscErrorCode read_runs(const picture_source *source, const bitmap *b, picture *p)
{
    FILE *file = source->file;
    for (ptrdiff_t row = 0, column = 0; row < p->rows;) {
        const int count = getc(file);
        int value = getc(file);
        CHECK_INPUT(value != EOF, "%s is a truncated BMP file; copy it again", source->path);
        int length;
        if (count)
            length = count;
        else if (value > 2)
            length = value;
        else
            length = 0;
        if (length == 0 && value == 1)
            break;
        if (length == 0) {
            if (value)
                column = column + (getc(file) & 255);
            else
                column = 0;
            if (value)
                row += getc(file) & 255;
            else
                row += 1;
        }
        for (int i = 0; i < length; i++) {
            if (!count && (b->bits == 8 || i % 2 == 0))
                value = getc(file) & 255;
            const int nibble = i % 2 ? value & 15 : value >> 4;
            put_pixel(b, row, column++, b->bits == 8 ? value : nibble, p);
        }
        if (!count && (length * b->bits + 7) / 8 % 2)
            getc(file);
    }
    return PETSC_SUCCESS;
}

static void read_masks(const unsigned char *info, uint32_t size, bitmap *b)
{
    static const uint32_t usual[2][3] = {{0x7c00, 0x3e0, 0x1f}, {0xff0000, 0xff00, 0xff}};
    int masks;
    if (b->compression < MASKED)
        masks = 0;
    else if (size >= 56 || b->compression == MASKED_WITH_ALPHA)
        masks = 4;
    else
        masks = 3;
    memcpy(b->mask, usual[b->bits > 16], sizeof usual[0]);
    for (ptrdiff_t c = 0; c < masks; c++)
        b->mask[c] = field(info + 40 + 4 * c, 4);
}

static PetscErrorCode read_profile(const picture_source *source, off_t place, size_t size, picture *p)
{
    void *profile;
    fseeko(source->file, place, SEEK_SET);
    PetscCall(picture_expect(source, (double)size));
    PetscCall(memory_allocate(size, &profile));
    const PetscErrorCode code = array_read_next(source, size, profile);
    if (!code)
        tags_profile(source, profile, size, p);
    memory_release(profile);
    return code;
}

/* Writers disagree on what the calibrated space's endpoints mean, and most leave them 0. */
static PetscErrorCode read_colour(const picture_source *source, const unsigned char *info, uint32_t size,
                                  picture *p)
{
    if (size < 108 || source->ignores_tags)
        return PETSC_SUCCESS;
    if (size == LONGEST_HEADER && memcmp(info + 56, "DEBM", 4) == 0)
        return read_profile(source, FILE_HEADER + (off_t)field(info + 112, 4), field(info + 116, 4), p);
    if (memcmp(info + 56, "KNIL", 4) == 0 || (field(info + 56, 4) == 0 && field(info + 60, 4) != 0))
        picture_warn(p, "its linked profile or calibration was not applied, and it was read as sRGB");
    return PETSC_SUCCESS;
}

static PetscErrorCode read_header(const picture_source *source, bitmap *b, picture *p)
{
    unsigned char header[FILE_HEADER + LONGEST_HEADER] = {0};
    const unsigned char *info = header + FILE_HEADER;
    const size_t found = fread(header, 1, sizeof header, source->file);
    const uint32_t size = field(info, 4), old = size == 12, start = field(header + 10, 4);
    CHECK_INPUT(size >= 12 && size <= LONGEST_HEADER && found >= FILE_HEADER + size &&
                    start >= FILE_HEADER + size,
                "%s has a damaged or truncated BMP header; copy it again", source->path);
    const ptrdiff_t height = old ? (ptrdiff_t)field(info + 6, 2) : (int32_t)field(info + 8, 4);
    if (old)
        p->columns = (ptrdiff_t)field(info + 4, 2);
    else
        p->columns = (int32_t)field(info + 4, 4);
    p->rows = labs(height);
    *b = (bitmap){(int)field(info + (old ? 10 : 14), 2), height < 0,
                  .compression = size < 20 ? PLAIN : field(info + 16, 4)};
    const int few = b->bits == 1 || b->bits == 2 || b->bits == 4 || b->bits == 8,
              masked = b->bits == 16 || b->bits == 32;
    CHECK_INPUT(
        b->compression == PLAIN ? few || masked || b->bits == 24
        : b->compression < MASKED
            ? b->bits == (b->compression == RUNS_OF_8 ? 8 : 4)
            : masked && (b->compression == MASKED || b->compression == MASKED_WITH_ALPHA),
        "%s is a BMP file of %d bits with compression %u, which Striate does not read; save it as PNG",
        source->path, b->bits, b->compression);
    read_masks(info, size, b);
    p->alpha = masked && b->mask[3];
    PetscCall(read_colour(source, info, size, p));
    fseeko(source->file, FILE_HEADER + size, SEEK_SET);
    const size_t entry = old ? 3 : 4, entries = few ? PetscMin(256, (start - FILE_HEADER - size) / entry) : 0;
    for (size_t i = 0; i < entries; i++)
        PetscCall(array_read_next(source, entry, b->palette[i]));
    fseeko(source->file, start, SEEK_SET);
    return PETSC_SUCCESS;
}

PetscErrorCode picture_decode_bmp(const picture_source *source, picture *p)
{
    bitmap b = {0};
    PetscCall(read_header(source, &b, p));
    const int runs = b.compression == RUNS_OF_8 || b.compression == RUNS_OF_4;
    p->colours = 3;
    p->type = SAMPLE_U8;
    p->white = 255;
    PetscCall(picture_check_size(source, p));
    PetscCall(
        picture_expect(source, runs ? 2 : (double)p->rows * 4 * ceil((double)p->columns * b.bits / 32) - 3));
    PetscCall(picture_allocate(source, p));
    if (runs && !source->header_only)
        return read_runs(source, &b, p);
    if (!source->header_only)
        read_rows(source->file, &b, p);
    return PETSC_SUCCESS;
}
