#include "io/image/containers.h"

#include "io/array.h"

/* Big-endian; 0 for one that lies outside. */
static size_t number(file_bytes part, size_t at, int size)
{
    if (at > part.size || part.size - at < (size_t)size)
        return 0;
    return (size_t)fmin(0x1p60, number_at((number_type){'u', size, PETSC_TRUE}, part.bytes + at, 0));
}

static file_bytes after(file_bytes part, size_t count)
{
    if (count >= part.size)
        return (file_bytes){NULL, 0};
    return (file_bytes){part.bytes + count, part.size - count};
}

/* HEIF and JPEG 2000 are made of boxes, each with its length and a type of four letters. This gives the
 * content of the first, and moves on. */
static file_bytes next_box(file_bytes *rest, const unsigned char **type)
{
    size_t length = number(*rest, 0, 4), header = 8;
    if (length == 1) {
        length = number(*rest, 8, 8);
        header = 16;
    }
    if (length < header || length > rest->size)
        length = rest->size;
    const file_bytes content = after((file_bytes){rest->bytes, length}, header);
    *type = rest->size >= 8 ? rest->bytes + 4 : (const unsigned char *)"none";
    *rest = after(*rest, length);
    return content;
}

static file_bytes box(file_bytes boxes, const char *wanted)
{
    while (boxes.size > 0) {
        const unsigned char *type;
        const file_bytes content = next_box(&boxes, &type);
        if (memcmp(type, wanted, 4) == 0)
            return content;
    }
    return boxes;
}

/* Whether the table of associations gives an item the property of this number, from 1. */
static PetscBool has_property(file_bytes table, size_t item, size_t property)
{
    const int item_bytes = number(table, 0, 1) == 0 ? 2 : 4, index_bytes = number(table, 3, 1) & 1 ? 2 : 1;
    const size_t index_mask = index_bytes == 2 ? 0x7fff : 0x7f;
    for (size_t at = 8; at < table.size;) {
        const size_t count = number(table, at + item_bytes, 1), first = at + item_bytes + 1;
        for (size_t k = 0; k < count && number(table, at, item_bytes) == item; k++)
            if ((number(table, first + k * index_bytes, index_bytes) & index_mask) == property)
                return PETSC_TRUE;
        at = first + count * index_bytes;
    }
    return PETSC_FALSE;
}

/* ISO/IEC 23008-12: the primary image's property of a type, whose content begins with `start`. A grid of
 * tiles may leave its properties to the tiles, and then the first stands. */
static file_bytes heif_property(file_bytes file, const char *wanted, const char *start)
{
    enum { MOST_PROPERTIES = 256 };
    const file_bytes meta = after(box(file, "meta"), 4), primary = box(meta, "pitm"),
                     properties = box(meta, "iprp");
    const size_t item = number(primary, 4, number(primary, 0, 1) == 0 ? 2 : 4);
    file_bytes rest = box(properties, "ipco"), found = {NULL, 0};
    for (size_t property = 1; rest.size > 0 && property <= MOST_PROPERTIES; property++) {
        const unsigned char *type;
        const file_bytes content = next_box(&rest, &type);
        if (memcmp(type, wanted, 4) != 0 || content.size <= strlen(start) ||
            memcmp(content.bytes, start, strlen(start)) != 0)
            continue;
        if (!found.size || has_property(box(properties, "ipma"), item, property))
            found = content;
    }
    return found;
}

/* The decoder has already undone any narrow range. */
PetscBool heif_code_points(file_bytes file, code_points *codes)
{
    const file_bytes colour = heif_property(file, "colr", "nclx");
    *codes = (code_points){(int)number(colour, 4, 2), (int)number(colour, 6, 2), PETSC_FALSE};
    return (PetscBool)(colour.size >= 8);
}

PetscBool heif_is_narrow_monochrome(file_bytes file)
{
    const file_bytes colour = heif_property(file, "colr", "nclx"), channels = heif_property(file, "pixi", "");
    return (PetscBool)(colour.size > 10 && number(colour, 10, 1) < 0x80 && number(channels, 4, 1) == 1);
}

PetscBool heif_is_premultiplied(file_bytes file)
{
    return (PetscBool)(box(after(box(after(box(file, "meta"), 4), "iref"), 4), "prem").size > 0);
}

PetscBool heif_is_sequence(file_bytes file)
{
    return (PetscBool)(box(file, "moov").size > 0);
}

/* ITU-T T.800, A.5.1 and I.5.3.3. */
jpeg_2000_header jpeg_2000_header_of(file_bytes file)
{
    enum { ORIGIN = 16, FIRST_DEPTH = 42, FIRST_SPACING = 43, ENUMERATED = 1 };
    const size_t start = 0xff4fff51;
    const file_bytes stream = number(file, 0, 4) == start ? file : box(file, "jp2c"),
                     colour = box(box(file, "jp2h"), "colr");
    jpeg_2000_header header = {0};
    if (number(stream, 0, 4) == start) {
        header.bits = (int)(number(stream, FIRST_DEPTH, 1) & 0x7f) + 1;
        header.is_signed = (PetscBool)(number(stream, FIRST_DEPTH, 1) >= 0x80);
        header.is_off_grid =
            (PetscBool)(number(stream, ORIGIN, 8) != 0 || number(stream, FIRST_SPACING, 2) != 0x0101);
    }
    if (number(colour, 0, 1) > ENUMERATED)
        header.profile = after(colour, 3);
    return header;
}

/* Whether the line sets this variable to so many numbers. */
static PetscBool sets(const char *line, const char *variable, int count, double *values)
{
    if (strncmp(line, variable, strlen(variable)) != 0)
        return PETSC_FALSE;
    line += strlen(variable);
    for (int i = 0; i < count; i++) {
        char *end;
        values[i] = strtod(line, &end);
        if (end == line || !isfinite(values[i]))
            return PETSC_FALSE;
        line = end;
    }
    return PETSC_TRUE;
}

/* Such as "-Y 512 +X 768": the first axis goes from one scanline to the next, and Y points up. */
static int orientation_of(const char *resolution)
{
    static const char *const orders = "-Y+X|-Y-X|+Y-X|+Y+X|+X-Y|-X-Y|-X+Y|+X+Y";
    const char *second = resolution[0] ? strpbrk(resolution + 1, "+-") : NULL;
    return second ? text_word_index(orders, string_of("%.2s%.2s", resolution, second).text) + 1 : 0;
}

/* Ward's "Radiance File Formats": lines up to an empty one, and then the resolution. Exposures accumulate. */
radiance_header radiance_header_of(file_bytes file)
{
    enum { LONGEST_LINE = 200 };
    radiance_header header = {.exposure = {1, 1, 1}};
    for (int has_ended = 0; file.size > 0;) {
        const unsigned char *end = memchr(file.bytes, '\n', file.size);
        const size_t length = end ? (size_t)(end - file.bytes) : file.size;
        const string line = string_of("%.*s", (int)PetscMin(length, LONGEST_LINE), (const char *)file.bytes);
        double v[8];
        file = after(file, length + 1);
        if (has_ended) {
            header.orientation = orientation_of(line.text);
            break;
        }
        has_ended = length == 0;
        if (strncmp(line.text, "FORMAT=", strlen("FORMAT=")) == 0)
            header.is_xyz = (PetscBool)(strstr(line.text, "xyze") != NULL);
        for (int c = 0; c < 3; c++) {
            if (sets(line.text, "EXPOSURE=", 1, v) && v[0] > 0)
                header.exposure[c] *= v[0];
            if (sets(line.text, "COLORCORR=", 3, v) && v[c] > 0)
                header.exposure[c] *= v[c];
        }
        /* ImageMagick writes zeros where it knows none. */
        if (sets(line.text, "PRIMARIES=", 8, v) && v[7] > 0) {
            header.has_primaries = PETSC_TRUE;
            header.primaries = (chromaticities){{v[6], v[7]}, {{v[0], v[1]}, {v[2], v[3]}, {v[4], v[5]}}};
        }
    }
    return header;
}
