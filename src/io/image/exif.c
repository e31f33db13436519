/* EXIF data: TIFF's directories of tags, within another file. */
#include "io/array.h"
#include "io/image/tags.h"

enum {
    ORIENTATION = 0x112,
    EXIF_DIRECTORY = 0x8769,
    COLOUR_SPACE = 0xa001,
    INTEROPERABILITY = 0xa005,
    RULE = 1
};

typedef struct {
    const unsigned char *data;
    size_t size;
} exif_block;

/* 0 for one that lies outside the block. */
static size_t number(exif_block e, size_t at, int bytes)
{
    if (at + bytes > e.size)
        return 0;
    return (size_t)number_at((number_type){'u', bytes, (PetscBool)(e.data[0] == 'M')}, e.data + at, 0);
}

/* Where a tag's four bytes of value are; the block's end if it has none. */
static size_t find(exif_block e, size_t directory, size_t tag)
{
    enum { ENTRY = 12 };
    const size_t entries = directory ? number(e, directory, 2) : 0;
    for (size_t i = 0, at = directory + 2; i < entries && at + ENTRY <= e.size; i++, at += ENTRY)
        if (number(e, at, 2) == tag)
            return at + 8;
    return e.size;
}

int exif_orientation(const unsigned char *data, size_t size)
{
    const exif_block e = {data, size};
    const size_t orientation = number(e, find(e, number(e, 4, 4), ORIENTATION), 2);
    return orientation >= 1 && orientation <= 8 ? (int)orientation : 1;
}

/* DCF marks Adobe RGB as an uncalibrated space under the rule R03. Some cameras write 2 for it. */
void tags_exif(const picture_source *source, const unsigned char *data, size_t size, picture *p)
{
    enum { ADOBE = 2, UNCALIBRATED = 0xffff };
    const exif_block e = {data, size};
    const size_t directory = number(e, find(e, number(e, 4, 4), EXIF_DIRECTORY), 4);
    const size_t space = number(e, find(e, directory, COLOUR_SPACE), 2);
    const size_t rule = find(e, number(e, find(e, directory, INTEROPERABILITY), 4), RULE);
    if (source->ignores_tags || p->profile || p->encoding_from == FROM_FILE)
        return;
    if (space == ADOBE || (space == UNCALIBRATED && rule < size && memcmp(data + rule, "R03", 3) == 0)) {
        tags_curve(source, (encoding){.curve = ENCODING_POWER, .gamma = 563 / 256.0}, p);
        tags_primaries(source, &ADOBE_CHROMATICITIES, "Adobe RGB, by EXIF", p);
    } else if (space == UNCALIBRATED && p->colours == 3) {
        picture_warn(
            p, "its EXIF data calls its colours uncalibrated and it has no profile, so sRGB was assumed");
    }
}
