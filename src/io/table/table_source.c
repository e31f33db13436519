#include "io/table/table_source.h"

#include "io/file_kind.h"
#include "io/stored/stored_array.h"
#include "io/text_file.h"

#include <errno.h>
#include <sys/stat.h>
#include <zlib.h>

void table_source_write_text(const char *text, FILE *out)
{
    putc('"', out);
    for (; *text; text++) {
        if (*text == '"')
            putc('"', out);
        putc(strchr("\t\r\n", *text) ? ' ' : *text, out);
    }
    putc('"', out);
}

/* zlib takes a file that ends too soon for one that is still being written, unless it is asked. */
static ssize_t read_packed(void *packed, char *bytes, size_t size)
{
    const int count = gzread(packed, bytes, (unsigned)PetscMin(size, INT_MAX));
    int status = Z_OK;
    gzerror(packed, &status);
    if (status == Z_OK)
        return count;
    errno = EBADMSG;
    return -1;
}

static int seek_packed(void *packed, off64_t *offset, int whence)
{
    *offset = gzseek(packed, *offset, whence);
    return *offset < 0 ? -1 : 0;
}

static int close_packed(void *packed)
{
    gzclose(packed);
    return 0;
}

static PetscErrorCode open_packed(const char *path, FILE **text)
{
    gzFile packed = gzopen(path, "rb");
    CHECK_INPUT(packed, "%s cannot be read: %s", path, strerror(errno));
    *text = fopencookie(packed, "rb", (cookie_io_functions_t){read_packed, NULL, seek_packed, close_packed});
    RAISE_UNLESS(*text, PETSC_ERR_MEM, "no memory to read %s", path);
    return PETSC_SUCCESS;
}

/* The stream has a copy of its own. */
static PetscErrorCode open_copy(const char *path, const char *bytes, size_t size, FILE **text)
{
    *text = fmemopen(NULL, size + 1, "w+b");
    RAISE_UNLESS(*text, PETSC_ERR_MEM, "no memory for the table of %s", path);
    fwrite(bytes, 1, size, *text);
    rewind(*text);
    return PETSC_SUCCESS;
}

/* `workbook` is NULL for arrays. */
static PetscErrorCode open_converted(const char *path, FILE *workbook, FILE **text)
{
    string file;
    const char *name = stored_array_name_in(path, &file);
    char *bytes = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&bytes, &size);
    PetscErrorCode code =
        workbook ? workbook_write_sheet(workbook, file.text, name ? name + strspn(name, "/") : NULL, out)
                 : arrays_write_columns(path, out);
    const int is_whole = !ferror(out);
    fclose(out);
    if (!code && is_whole && size > 0)
        code = open_copy(path, bytes, size, text);
    free(bytes);
    RAISE_UNLESS(is_whole, PETSC_ERR_MEM, "no memory for the table of %s", path);
    return code;
}

/* Some images begin as a header of text might. */
static PetscBool could_be_text(FILE *file, const file_kind *kind)
{
    char head[FILE_HEAD];
    const size_t size = fread(head, 1, sizeof head, file);
    rewind(file);
    if (file_kind_is_image(kind))
        return (PetscBool)(!memchr(head, 0, size) && (head[0] & 0x80) == 0);
    return (PetscBool)(kind->type == FILE_TEXT || kind->type == FILE_UNKNOWN);
}

static PetscErrorCode open_by_kind(const char *path, const char *file_path, FILE *file, FILE **text)
{
    const file_kind *kind = file_kind_of_content(file);
    if (stored_array_format(file, file_path))
        return open_converted(path, NULL, text);
    if (kind->type == FILE_ZIP)
        return open_converted(path, file, text);
    if (strcmp(path, file_path) != 0)
        return file_kind_refuse(kind, file_path, "a workbook, or an HDF5, MATLAB or NumPy file",
                                "leave out the name after its colon");
    if (kind->type == FILE_GZIP)
        return open_packed(path, text);
    CHECK_INPUT(kind->type != FILE_UNKNOWN || !text_ends_with(path, ".mat"),
                "%s is a MATLAB file of version 4, or none at all; save it with -v7", path);
    if (!could_be_text(file, kind))
        return file_kind_refuse(kind, path, "a table", "give CSV, .xlsx, .npy, HDF5 or MATLAB");
    *text = file;
    return PETSC_SUCCESS;
}

PetscErrorCode table_source_open(const char *path, FILE **text)
{
    string file_path;
    struct stat status;
    FILE *file;
    stored_array_name_in(path, &file_path);
    *text = NULL;
    PetscCall(file_open(file_path.text, &file));
    /* What is read of a pipe to learn its form would be gone. */
    if (fstat(fileno(file), &status) != 0 || !S_ISREG(status.st_mode)) {
        *text = file;
        return PETSC_SUCCESS;
    }
    const PetscErrorCode code = open_by_kind(path, file_path.text, file, text);
    if (*text != file)
        fclose(file);
    return code;
}
