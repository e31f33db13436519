#include "io/text_file.h"

#include <errno.h>
#include <iconv.h>
#include <sys/stat.h>

PetscErrorCode file_open(const char *path, FILE **file)
{
    struct stat status;
    CHECK_INPUT(stat(path, &status) == 0, "%s: %s; check the path", path, strerror(errno));
    CHECK_INPUT(!S_ISDIR(status.st_mode), "%s is a folder; name a file", path);
    CHECK_INPUT(!S_ISREG(status.st_mode) || status.st_size > 0, "%s is empty; copy or save it again", path);
    *file = fopen(path, "rb");
    CHECK_INPUT(*file, "%s cannot be read: %s", path, strerror(errno));
    return PETSC_SUCCESS;
}

void text_file_begin(FILE *file, const char *path, text_file *t)
{
    const int a = getc(file), b = getc(file), c = getc(file);
    *t = (text_file){.file = file, .path = path, .ahead = {c, b, a}, .ahead_count = 3};
    if ((a == 0xff && b == 0xfe) || (a > 0 && b == 0))
        t->form = TEXT_UTF16_LITTLE;
    else if ((a == 0xfe && b == 0xff) || (a == 0 && b > 0))
        t->form = TEXT_UTF16_BIG;
}

void text_file_end(text_file *t)
{
    if (t->file)
        fclose(t->file);
    free(t->line);
    *t = (text_file){0};
}

static int next_byte(text_file *t)
{
    if (t->ahead_count)
        return t->ahead[--t->ahead_count];
    return getc_unlocked(t->file);
}

static int next_unit(text_file *t)
{
    const int first = next_byte(t);
    if (t->form == TEXT_BYTES || first == EOF)
        return first;
    const int second = next_byte(t);
    if (second == EOF)
        return EOF;
    if (t->form == TEXT_UTF16_BIG)
        return first << 8 | second;
    return second << 8 | first;
}

static PetscErrorCode make_room(text_file *t, size_t bytes)
{
    if (bytes <= t->room)
        return PETSC_SUCCESS;
    char *line = realloc(t->line, 2 * bytes);
    RAISE_UNLESS(line, PETSC_ERR_MEM, "out of memory while reading %s", t->path);
    t->line = line;
    t->room = 2 * bytes;
    return PETSC_SUCCESS;
}

/* Rewrites the line in UTF-8, if it is valid in the character set `from`. */
static PetscBool recode(text_file *t, const char *from)
{
    iconv_t converter = iconv_open("UTF-8", from);
    if ((intptr_t)converter == -1)
        return PETSC_FALSE;
    size_t left = t->length, room = 3 * t->length;
    char *result = malloc(room + 1), *in = t->line, *out = result;
    const PetscBool valid = (PetscBool)(result && iconv(converter, &in, &left, &out, &room) != (size_t)-1);
    iconv_close(converter);
    free(valid ? t->line : result);
    if (valid) {
        t->room = 3 * t->length + 1;
        t->line = result;
        t->length = out - result;
    }
    return valid;
}

static PetscErrorCode check_stream(const text_file *t)
{
    CHECK_INPUT(!ferror(t->file), "%s cannot be read: %s", t->path,
                errno == EBADMSG ? "its compressed data is truncated or damaged" : strerror(errno));
    return PETSC_SUCCESS;
}

PetscErrorCode text_file_line(text_file *t, char **line)
{
    int unit = next_unit(t), seen = 0;
    if (unit == '\n' && t->after_return)
        unit = next_unit(t);
    *line = NULL;
    if (unit == EOF)
        return check_stream(t);
    t->number++;
    PetscCall(make_room(t, 64));
    for (t->length = 0; unit != EOF && unit != '\n' && unit != '\r'; unit = next_unit(t)) {
        CHECK_INPUT(unit != 0, "%s is not a text file: line %td has a zero byte; save it as plain text",
                    t->path, t->number);
        CHECK_INPUT(t->length < TEXT_LINE_LIMIT, "%s: line %td is longer than the limit of %d MiB", t->path,
                    t->number, TEXT_LINE_LIMIT >> 20);
        if (t->length + 3 > t->room)
            PetscCall(make_room(t, t->length + 3));
        t->line[t->length++] = (char)(unit & 0xff);
        if (t->form != TEXT_BYTES)
            t->line[t->length++] = (char)(unit >> 8);
        seen |= unit;
    }
    if (unit == EOF)
        PetscCall(check_stream(t));
    t->after_return = (PetscBool)(unit == '\r');
    if (t->form != TEXT_BYTES)
        CHECK_INPUT(recode(t, "UTF-16LE"), "%s: line %td is damaged UTF-16 text; save the file again",
                    t->path, t->number);
    else if (seen >= 0x80 && !recode(t, "UTF-8") && !recode(t, "WINDOWS-1252"))
        recode(t, "ISO-8859-1");
    t->line[t->length] = '\0';
    *line = t->line + (strncmp(t->line, "\xef\xbb\xbf", 3) == 0 ? 3 : 0);
    return PETSC_SUCCESS;
}

static PetscErrorCode copy_lines(text_file *t, FILE *out)
{
    for (char *line;;) {
        PetscCall(text_file_line(t, &line));
        if (!line)
            return PETSC_SUCCESS;
        fprintf(out, "%s\n", line);
        CHECK_INPUT(ftell(out) < TEXT_LINE_LIMIT, "%s is larger than the limit of %d MiB", t->path,
                    TEXT_LINE_LIMIT >> 20);
    }
}

static PetscErrorCode read_whole(const char *path, char **text, size_t *size)
{
    FILE *file;
    text_file t;
    PetscCall(file_open(path, &file));
    text_file_begin(file, path, &t);
    FILE *out = open_memstream(text, size);
    const PetscErrorCode code = copy_lines(&t, out);
    fclose(out);
    text_file_end(&t);
    return code;
}

PetscErrorCode text_file_share(MPI_Comm comm, const char *path, char **text)
{
    size_t size = 0;
    *text = NULL;
    CALL_ON_FIRST(comm, read_whole(path, text, &size));
    return bytes_share(comm, text, &size);
}

PetscErrorCode bytes_share(MPI_Comm comm, char **bytes, size_t *size)
{
    uint64_t count = *size;
    PetscCallMPI(MPI_Bcast(&count, 1, MPI_UINT64_T, 0, comm));
    *size = count;
    if (comm_rank(comm) != 0)
        *bytes = calloc(count + 1, 1);
    RAISE_UNLESS(*bytes || !count, PETSC_ERR_MEM, "out of memory for what the first rank read");
    return comm_broadcast(comm, *bytes, (ptrdiff_t)count);
}

PetscErrorCode json_share(MPI_Comm comm, json_t **value)
{
    const PetscBool first = (PetscBool)(comm_rank(comm) == 0);
    char *text = NULL;
    if (first && *value)
        text = json_dumps(*value, JSON_COMPACT | JSON_ENCODE_ANY);
    size_t size = text ? strlen(text) : 0;
    const PetscErrorCode code = bytes_share(comm, &text, &size);
    if (!first && !code) {
        if (size)
            *value = json_loads(text, JSON_DECODE_ANY, NULL);
        else
            *value = NULL;
    }
    free(text);
    return code;
}
