/* The offsets are those of PKWARE's APPNOTE, sections 4.3 and 4.5. */
#include "io/stored/zip_directory.h"

#include "io/array.h"

enum { END_RECORD = 22, LOCATOR = 20, WIDE_END_RECORD = 56, ENTRY = 46, LOCAL_HEADER = 30 };
enum { LONGEST_FIELD = 65535, METHOD_STORED = 0, METHOD_DEFLATE = 8 };

/* A field of four bytes with this value is found among the 64-bit fields. */
static const off_t WIDENED = 0xffffffff;

#define CHECK_ZIP(d, condition)                                                           \
    CHECK_INPUT(condition,                                                                \
                "%s is truncated, damaged or not a zip file: its list of members cannot " \
                "be read; copy it again",                                                 \
                (d)->bytes.path)

static off_t field(const unsigned char *bytes, int size)
{
    return (off_t)fmin(0x1p60, number_at((number_type){'u', size, PETSC_FALSE}, bytes, 0));
}

PetscErrorCode zip_directory_open(FILE *file, const char *path, zip_directory *d)
{
    unsigned char tail[LOCATOR + END_RECORD + LONGEST_FIELD], wide[WIDE_END_RECORD];
    const off_t size = file_size(file), length = PetscMin(size, (off_t)sizeof tail);
    *d = (zip_directory){.bytes = {.file = file, .path = path}};
    PetscCall(byte_stream_read(&d->bytes, size - length, length, tail));

    /* A comment may follow the end record. */
    off_t at = length - END_RECORD;
    while (at >= 0 && memcmp(tail + at, "PK\5\6", 4) != 0)
        at--;
    CHECK_ZIP(d, at >= 0);
    d->next = field(tail + at + 16, 4);
    d->end = d->next + field(tail + at + 12, 4);
    if (at >= LOCATOR && memcmp(tail + at - LOCATOR, "PK\6\7", 4) == 0) {
        PetscCall(byte_stream_read(&d->bytes, field(tail + at - LOCATOR + 8, 8), sizeof wide, wide));
        CHECK_ZIP(d, memcmp(wide, "PK\6\6", 4) == 0);
        d->next = field(wide + 48, 8);
        d->end = d->next + field(wide + 40, 8);
    }
    CHECK_ZIP(d, d->end <= size);
    return PETSC_SUCCESS;
}

/* `values` are the unpacked size, the packed size and the member's place. */
static void widen(const unsigned char *extra, off_t length, off_t values[3])
{
    enum { WIDE_FIELDS = 1 };
    off_t at = 0;
    while (at + 4 <= length && field(extra + at, 2) != WIDE_FIELDS)
        at += 4 + field(extra + at + 2, 2);
    at += 4;
    for (int i = 0; i < 3 && at + 8 <= length; i++)
        if (values[i] == WIDENED) {
            values[i] = field(extra + at, 8);
            at += 8;
        }
}

PetscErrorCode zip_directory_next(zip_directory *d, zip_entry *entry)
{
    unsigned char head[ENTRY], rest[2 * LONGEST_FIELD];
    PetscCall(byte_stream_read(&d->bytes, d->next, sizeof head, head));
    CHECK_ZIP(d, memcmp(head, "PK\1\2", 4) == 0);
    const off_t name = field(head + 28, 2), extra = field(head + 30, 2), comment = field(head + 32, 2);
    off_t values[] = {field(head + 24, 4), field(head + 20, 4), field(head + 42, 4)};
    PetscCall(byte_stream_read(&d->bytes, d->next + ENTRY, name + extra, rest));
    widen(rest + name, extra, values);
    d->next += ENTRY + name + extra + comment;

    entry->name = string_of("%.*s", (int)name, (const char *)rest);
    for (char *backslash; (backslash = strchr(entry->name.text, '\\'));)
        *backslash = '/';
    entry->size = (double)values[0];
    entry->header = values[2];
    entry->checksum = (unsigned long)field(head + 16, 4);
    entry->method = (int)field(head + 10, 2);
    entry->is_encrypted = (PetscBool)(head[8] & 1);
    return PETSC_SUCCESS;
}

PetscErrorCode zip_member_stream(zip_directory *d, const zip_entry *entry, byte_stream *stream)
{
    unsigned char head[LOCAL_HEADER];
    CHECK_INPUT(!entry->is_encrypted && (entry->method == METHOD_STORED || entry->method == METHOD_DEFLATE),
                "%s is encrypted, or compressed as NumPy does not; save it with numpy.savez", d->bytes.path);
    PetscCall(byte_stream_read(&d->bytes, entry->header, sizeof head, head));
    CHECK_ZIP(d, memcmp(head, "PK\3\4", 4) == 0);
    *stream = d->bytes;
    stream->checksum = entry->checksum;
    stream->start = entry->header + LOCAL_HEADER + field(head + 26, 2) + field(head + 28, 2);
    if (entry->method == METHOD_DEFLATE)
        stream->packing = BYTES_DEFLATE;
    return PETSC_SUCCESS;
}
