#include "io/stored/archive_file.h"

#include "io/stored/zip_directory.h"
#include "io/text_file.h"
#include "partition/memory.h"

#include <archive.h>
#include <archive_entry.h>
#include <errno.h>
#include <unistd.h>

enum { BLOCK = 1 << 14, TAR_RECORD = 512, LEAD_IN = 2 * TAR_RECORD };

struct archive_file {
    string path;
    FILE *file;
    double size, limit;
    double declared, unpacked; /* bytes since the last seek: of the members, and of a compressed stream */
    archive_member member;
    void *content; /* of that member, once loaded */

    PetscBool is_zip;
    zip_directory directory;
    off_t first_entry, header; /* the second is the member's */

    /* A compressed tar has a reader that unpacks it and one that parses the result, so that every unpacked
     * byte is counted. */
    struct archive *tar, *unpacker;
    int64_t start, next; /* in the unpacked file: where `tar` began, and what it is given next */
    struct archive_entry *entry;
    int status;           /* of the header last read */
    PetscBool is_waiting; /* that header has not been given out yet */
    PetscBool has_ended;
    char block[BLOCK];
};

PetscBool archive_file_named(const char *path)
{
    static const char *const endings[] = {".zip",  ".tar",    ".tar.gz", ".tgz",     ".tar.bz2",
                                          ".tbz2", ".tar.xz", ".txz",    ".tar.zst", NULL};
    for (const char *const *ending = endings; *ending; ending++)
        if (text_ends_with(path, *ending))
            return PETSC_TRUE;
    return PETSC_FALSE;
}

static const char *reason_of(struct archive *reader)
{
    if (archive_error_string(reader))
        return archive_error_string(reader);
    return "it ends too soon";
}

static PetscErrorCode check_limit(const archive_file *a)
{
    return unpacked_check(a->path.text, a->size, fmax(a->declared, a->unpacked), a->limit);
}

static la_ssize_t unpack_block(struct archive *tar, archive_file *a)
{
    const la_ssize_t count = archive_read_data(a->unpacker, a->block, sizeof a->block);
    if (count < 0) {
        archive_set_error(tar, EIO, "%s", reason_of(a->unpacker));
        return -1;
    }
    a->unpacked += (double)count;
    if (check_limit(a) != PETSC_SUCCESS)
        return -1;
    return count;
}

/* Records of zeros come first. They pass for a tar archive even where the first header is a damaged one. */
static la_ssize_t give_block(struct archive *tar, void *context, const void **block)
{
    archive_file *a = context;
    la_ssize_t count = LEAD_IN;
    if (a->next < a->start)
        memset(a->block, 0, LEAD_IN);
    else if (a->unpacker)
        count = unpack_block(tar, a);
    else
        count = pread(fileno(a->file), a->block, sizeof a->block, a->next);
    *block = a->block;
    a->next += PetscMax(0, count);
    return count;
}

static la_int64_t skip_bytes(struct archive *tar, void *context, la_int64_t wanted)
{
    (void)tar;
    archive_file *a = context;
    const la_int64_t count = a->unpacker ? 0 : PetscMax(0, PetscMin(wanted, (int64_t)a->size - a->next));
    a->next += count;
    return count;
}

static int open_at(const archive_file *a, struct archive *reader, off_t place)
{
    lseek(fileno(a->file), place, SEEK_SET);
    return archive_read_open_fd(reader, fileno(a->file), BLOCK);
}

static void close_tar(archive_file *a)
{
    archive_read_free(a->tar);
    archive_read_free(a->unpacker);
    a->tar = a->unpacker = NULL;
}

/* Leaves no unpacker if the file is not compressed. */
static void open_unpacker(archive_file *a)
{
    struct archive_entry *whole;
    a->unpacker = archive_read_new();
    archive_read_support_filter_gzip(a->unpacker);
    archive_read_support_filter_bzip2(a->unpacker);
    archive_read_support_filter_xz(a->unpacker);
    archive_read_support_filter_zstd(a->unpacker);
    archive_read_support_format_raw(a->unpacker);
    if (open_at(a, a->unpacker, 0) == ARCHIVE_OK && archive_filter_count(a->unpacker) > 1 &&
        archive_read_next_header(a->unpacker, &whole) == ARCHIVE_OK)
        return;
    archive_read_free(a->unpacker);
    a->unpacker = NULL;
}

static PetscErrorCode open_tar(archive_file *a, int64_t place)
{
    close_tar(a);
    a->is_waiting = a->has_ended = PETSC_FALSE;
    a->start = PetscMax(0, place);
    if (place < 0)
        open_unpacker(a);

    /* Zeros do not end the reading, since they may be damage. */
    a->next = a->start - LEAD_IN;
    a->tar = archive_read_new();
    archive_read_support_format_tar(a->tar);
    archive_read_set_options(a->tar, "tar:read_concatenated_archives");
    const int status = archive_read_open2(a->tar, a, NULL, give_block, skip_bytes, NULL);
    CHECK_INPUT(status == ARCHIVE_OK, "%s cannot be read as a tar archive (%s); copy it again", a->path.text,
                reason_of(a->tar));
    return PETSC_SUCCESS;
}

PetscErrorCode archive_file_seek(archive_file *a, int64_t place)
{
    a->declared = a->unpacked = 0;
    if (!a->is_zip)
        return open_tar(a, place);
    a->directory.next = place < 0 ? a->first_entry : place;
    return PETSC_SUCCESS;
}

PetscErrorCode archive_file_open(const char *path, double limit, archive_file **result)
{
    PetscCall(memory_allocate(sizeof **result, result));
    archive_file *a = *result;
    a->path = string_of("%s", path);
    a->limit = limit;
    a->is_zip = text_ends_with(path, ".zip");
    PetscCall(file_open(path, &a->file));
    a->size = (double)file_size(a->file);
    if (a->is_zip) {
        PetscCall(zip_directory_open(a->file, a->path.text, &a->directory));
        a->first_entry = a->directory.next;
    }
    return archive_file_seek(a, -1);
}

void archive_file_close(archive_file *a)
{
    if (!a)
        return;
    close_tar(a);
    if (a->file)
        fclose(a->file);
    memory_release(a->content);
    memory_release(a);
}

static void describe_stretch(archive_member *m, const char *stretch, int64_t offset, const char *reason)
{
    m->name = string_of("(%s byte %jd)", stretch, (intmax_t)offset);
    m->damage = string_of("%s", reason);
    m->size = 0;
}

static PetscBool next_in_zip(archive_file *a)
{
    archive_member *m = &a->member;
    zip_entry entry;
    while (a->directory.next < a->directory.end) {
        m->place = a->directory.next;
        if (zip_directory_next(&a->directory, &entry) != PETSC_SUCCESS) {
            describe_stretch(m, "the members listed after", m->place, "the archive's list is damaged there");
            a->directory.next = a->directory.end;
            return PETSC_TRUE;
        }
        if (text_ends_with(entry.name.text, "/"))
            continue;
        m->name = entry.name;
        m->size = entry.size;
        a->header = entry.header;
        if (entry.is_encrypted)
            m->damage = string_of("it is encrypted");
        return PETSC_TRUE;
    }
    return PETSC_FALSE;
}

/* After a damaged header, each record that follows is refused too until a sound header comes. */
static void pass_damage(archive_file *a, int64_t offset)
{
    describe_stretch(&a->member, "the member at", offset, "its header is damaged");
    while (a->status == ARCHIVE_RETRY)
        a->status = archive_read_next_header(a->tar, &a->entry);
    a->is_waiting = PETSC_TRUE;
}

/* A sound archive ends with records of zeros. */
static PetscBool ends_well(const archive_file *a, int64_t offset)
{
    return (PetscBool)(a->status == ARCHIVE_EOF &&
                       a->start - LEAD_IN + archive_filter_bytes(a->tar, 0) >= offset + TAR_RECORD);
}

static PetscBool next_in_tar(archive_file *a)
{
    archive_member *m = &a->member;
    while (!a->has_ended) {
        const PetscBool follows_damage = a->is_waiting;
        if (!a->is_waiting)
            a->status = archive_read_next_header(a->tar, &a->entry);
        a->is_waiting = PETSC_FALSE;
        const int64_t offset = a->start + PetscMax(0, archive_read_header_position(a->tar) - LEAD_IN);
        m->place = a->unpacker ? -1 : offset;
        if (a->status == ARCHIVE_RETRY) {
            pass_damage(a, offset);
            return PETSC_TRUE;
        }
        if (a->status != ARCHIVE_OK && a->status != ARCHIVE_WARN) {
            a->has_ended = PETSC_TRUE;
            describe_stretch(m, "the members after", offset, reason_of(a->tar));
            return (PetscBool)(!ends_well(a, offset) && !(follows_damage && a->status == ARCHIVE_EOF));
        }
        if (archive_entry_filetype(a->entry) == AE_IFDIR)
            continue;
        const char *name = archive_entry_pathname(a->entry);
        m->name = string_of("%s", name ? name : "");
        m->size = (double)archive_entry_size(a->entry);
        if (archive_entry_filetype(a->entry) != AE_IFREG || archive_entry_hardlink(a->entry))
            m->damage = string_of("it is a link, and links are not followed");
        return PETSC_TRUE;
    }
    return PETSC_FALSE;
}

PetscErrorCode archive_file_next(archive_file *a, const archive_member **member)
{
    memory_release(a->content);
    a->content = NULL;
    a->member.damage.text[0] = '\0';
    *member = NULL;
    if (a->is_zip ? next_in_zip(a) : next_in_tar(a)) {
        *member = &a->member;
        a->declared += a->member.size;
    }
    return check_limit(a);
}

/* One byte more is asked for, so that the reader comes to the member's end and tests its checksum. */
static void read_content(archive_file *a, struct archive *reader)
{
    const size_t size = (size_t)a->member.size;
    size_t done = 0;
    la_ssize_t count = 1;
    while (done <= size &&
           (count = archive_read_data(reader, (char *)a->content + done, size + 1 - done)) > 0)
        done += count;
    if (count < 0)
        a->member.damage = string_of("%s", reason_of(reader));
    else if (done != size)
        a->member.damage = string_of("its size is not the one that the archive lists");
}

static void read_zipped(archive_file *a)
{
    struct archive_entry *entry;
    struct archive *reader = archive_read_new();
    archive_read_support_format_zip_streamable(reader);
    if (open_at(a, reader, a->header) == ARCHIVE_OK &&
        archive_read_next_header(reader, &entry) >= ARCHIVE_WARN)
        read_content(a, reader);
    else
        a->member.damage = string_of("its header is damaged");
    archive_read_free(reader);
}

PetscErrorCode archive_file_load(archive_file *a, const char *label, void **bytes)
{
    enum { SURELY_FITS = 1 << 26 };
    archive_member *m = &a->member;
    if (m->size > SURELY_FITS && m->size > memory_available())
        m->damage = string_of("it takes %s, which is more than is free", memory_text(m->size).text);
    if (!a->content && !m->damage.text[0]) {
        PetscCall(memory_allocate((size_t)m->size + 1, &a->content));
        if (a->is_zip)
            read_zipped(a);
        else
            read_content(a, a->tar);
    }
    CHECK_INPUT(!m->damage.text[0], "%s cannot be unpacked: %s", label, text_trim(m->damage.text));
    CHECK_INPUT(m->size > 0, "%s is empty", label);
    *bytes = a->content;
    return PETSC_SUCCESS;
}
