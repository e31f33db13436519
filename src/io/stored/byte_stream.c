#include "io/stored/byte_stream.h"

#include "partition/memory.h"

#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

enum { BUFFER = 1 << 16, LARGEST_STEP = 1 << 30 };

struct inflater {
    z_stream state;
    off_t taken, given; /* packed and unpacked bytes so far */
    unsigned char packed[BUFFER], passed_over[BUFFER];
};

static PetscErrorCode read_plain(const byte_stream *s, off_t offset, size_t size, char *bytes)
{
    while (size > 0) {
        const ssize_t count = pread(fileno(s->file), bytes, size, s->start + offset);
        CHECK_INPUT(count > 0, "%s is truncated; copy it again", s->path);
        bytes += count;
        offset += count;
        size -= count;
    }
    return PETSC_SUCCESS;
}

/* Fills `bytes`, unless the stream ends first. */
static PetscErrorCode inflate_some(const byte_stream *s, size_t size, unsigned char *bytes)
{
    struct inflater *z = s->inflater;
    z->state.next_out = bytes;
    z->state.avail_out = (uInt)size;
    for (int status = Z_OK; z->state.avail_out > 0 && status != Z_STREAM_END;) {
        if (z->state.avail_in == 0) {
            const ssize_t count = pread(fileno(s->file), z->packed, BUFFER, s->start + z->taken);
            z->state.next_in = z->packed;
            z->state.avail_in = (uInt)PetscMax(0, count);
            z->taken += z->state.avail_in;
        }
        status = inflate(&z->state, Z_NO_FLUSH);
        CHECK_INPUT(status == Z_OK || status == Z_STREAM_END,
                    "%s is truncated or damaged within its compressed data; copy it again", s->path);
    }
    z->given += (off_t)(size - z->state.avail_out);
    return PETSC_SUCCESS;
}

static PetscErrorCode inflate_next(const byte_stream *s, size_t size, unsigned char *bytes)
{
    PetscCall(inflate_some(s, size, bytes));
    CHECK_INPUT(s->inflater->state.avail_out == 0, "%s is truncated; copy it again", s->path);
    return PETSC_SUCCESS;
}

static PetscErrorCode start_inflating(byte_stream *s)
{
    byte_stream_release(s);
    PetscCall(memory_allocate(sizeof *s->inflater, &s->inflater));
    const int window = s->packing == BYTES_ZLIB ? MAX_WBITS : -MAX_WBITS;
    RAISE_UNLESS(inflateInit2(&s->inflater->state, window) == Z_OK, PETSC_ERR_MEM, "no memory to unpack %s",
                 s->path);
    return PETSC_SUCCESS;
}

PetscErrorCode byte_stream_verify(byte_stream *s, off_t most)
{
    uLong checksum = 0;
    if (s->packing == BYTES_PLAIN)
        return PETSC_SUCCESS;
    PetscCall(start_inflating(s));
    struct inflater *z = s->inflater;
    do {
        PetscCall(inflate_some(s, BUFFER, z->passed_over));
        checksum = crc32(checksum, z->passed_over, BUFFER - z->state.avail_out);
    } while (z->state.avail_out == 0 && z->given <= most);
    CHECK_INPUT(z->given <= most && (s->packing == BYTES_ZLIB || checksum == s->checksum),
                "%s is damaged: its checksum is wrong; copy it again", s->path);
    return PETSC_SUCCESS;
}

static PetscErrorCode read_compressed(byte_stream *s, off_t offset, size_t size, unsigned char *bytes)
{
    if (!s->inflater || s->inflater->given > offset)
        PetscCall(start_inflating(s));
    struct inflater *z = s->inflater;
    while (z->given < offset)
        PetscCall(inflate_next(s, PetscMin(BUFFER, offset - z->given), z->passed_over));
    for (size_t done = 0; done < size; done += LARGEST_STEP)
        PetscCall(inflate_next(s, PetscMin(LARGEST_STEP, size - done), bytes + done));
    return PETSC_SUCCESS;
}

PetscErrorCode byte_stream_read(byte_stream *s, off_t offset, size_t size, void *bytes)
{
    if (s->packing == BYTES_PLAIN)
        return read_plain(s, offset, size, bytes);
    const PetscErrorCode code = read_compressed(s, offset, size, bytes);
    if (code)
        byte_stream_release(s);
    return code;
}

void byte_stream_release(byte_stream *s)
{
    if (s->inflater)
        inflateEnd(&s->inflater->state);
    memory_release(s->inflater);
    s->inflater = NULL;
}

off_t file_size(FILE *file)
{
    struct stat status;
    if (fstat(fileno(file), &status) != 0)
        return 0;
    return status.st_size;
}

PetscErrorCode unpacked_check(const char *path, double packed, double unpacked, double limit)
{
    if (limit == 0)
        limit = fmax(256e6, 100 * packed);
    CHECK_INPUT(
        unpacked <= limit,
        "%s has %s and unpacks to at least %s, past the limit of %s; if you trust it, raise the limit "
        "with %s",
        path, memory_text(packed).text, memory_text(unpacked).text, memory_text(limit).text,
        ARGUMENT("max_unpacked"));
    return PETSC_SUCCESS;
}
