/* NumPy's files. A .npy file has a Python dictionary in text, and then the values. A .npz file is a zip of
 * those. */
#include "io/output.h"
#include "io/stored/stored_array.h"
#include "io/stored/zip_directory.h"

enum { LONGEST_HEADER = 16000, LONGEST_START = 12 + LONGEST_HEADER };

/* What follows `key` and its colon, or "". */
static const char *entry(const char *header, const char *key)
{
    const char *at = strstr(header, key);
    if (at)
        return at + strlen(key) + strspn(at + strlen(key), "'\": ");
    return "";
}

static PetscErrorCode read_type(const char *path, const char *text, number_type *type)
{
    CHECK_INPUT(strncmp(text, "|O", 2) != 0,
                "%s holds pickled Python objects; save plain numbers, or text of a fixed width", path);
    CHECK_INPUT(text[0] != '[',
                "%s holds records, which serve only as a table; save plain integers or floats", path);
    const int plain = text[0] && strchr("<>|=", text[0]) && text[1] && strchr("buifSU", text[1]);
    long size = plain ? strtol(text + 2, NULL, 10) : 0;
    const int is_text = size > 0 && size <= ARRAY_LONGEST_TEXT / 4 && strchr("SU", text[1]);
    if (is_text && text[1] == 'U')
        size *= 4;
    CHECK_INPUT(is_text || (size == 1 && text[1] != 'f') ||
                    ((size == 2 || size == 4 || size == 8) && text[1] != 'b'),
                "%s holds values of the type '%.*s'; save plain integers or floats", path,
                (int)PetscMin(strcspn(text, "'\""), 20), text);
    *type = (number_type){text[1], (int)size, (PetscBool)(text[0] == '>')};
    return PETSC_SUCCESS;
}

static PetscErrorCode read_shape(const char *path, const char *text, array_header *a)
{
    CHECK_INPUT(*text++ == '(', "%s has a damaged NumPy header; save it again", path);
    for (a->axes = 0; *(text += strspn(text, " ,L")) != ')'; a->axes++) {
        char *end;
        CHECK_INPUT(a->axes < ARRAY_MAX_AXES, "%s has more than %d axes; save one stack, image or table",
                    path, ARRAY_MAX_AXES);
        a->length[a->axes] = strtol(text, &end, 10);
        CHECK_INPUT(end > text && a->length[a->axes] >= 0, "%s has a damaged NumPy header; save it again",
                    path);
        text = end;
    }
    return PETSC_SUCCESS;
}

static const char *cut_quoted(const char *text, string *word)
{
    text += strspn(text, " ,");
    const char *end = *text == '\'' || *text == '"' ? strchr(text + 1, *text) : NULL;
    *word = string_of("%.*s", end ? (int)(end - text - 1) : 0, end ? text + 1 : "");
    return end ? end + 1 : NULL;
}

/* Such as ('x', '<f8'), or ('v', '<f4', (3,)) for the fields v1 to v3. Times count as integers. */
static PetscErrorCode read_field(const char **text, stored_array *a)
{
    const char *path = a->path.text, *rest = *text;
    string name, code;
    number_type type = {'V', 0, PETSC_FALSE};
    array_header shape = {0};
    rest = cut_quoted(rest + 1, &name);
    if (rest)
        rest = cut_quoted(rest, &code);
    CHECK_INPUT(rest && strlen(code.text) >= 2, "%s has records within records; save them flat", path);
    if (code.text[1] == 'M' || code.text[1] == 'm')
        code.text[1] = 'i';
    if (code.text[1] == 'V')
        type.size = (int)PetscClipInterval(strtol(code.text + 2, NULL, 10), 1, ARRAY_LONGEST_TEXT);
    else
        PetscCall(read_type(path, code.text, &type));
    rest += strspn(rest, " ,");
    if (*rest == '(') {
        PetscCall(read_shape(path, rest, &shape));
        rest = strchr(rest, ')') + 1;
    }
    CHECK_INPUT(*rest == ')' && array_count(&shape) <= ARRAY_MAX_FIELDS && a->header.type.size < 1 << 20,
                "%s has a damaged NumPy header, or records that are too long; save a plain array", path);
    for (int i = 0; i < (int)array_count(&shape); i++) {
        const string numbered = shape.axes ? string_of("%s%d", name.text, i + 1) : name;
        PetscCall(stored_array_add_field(a, type.kind == 'V' ? "" : numbered.text, type));
    }
    *text = rest + 1;
    return PETSC_SUCCESS;
}

/* `after` is where the list of fields ends. */
static PetscErrorCode read_fields(const char *text, stored_array *a, const char **after)
{
    for (text++; *(text += strspn(text, " ,")) == '(';)
        PetscCall(read_field(&text, a));
    CHECK_INPUT(*text == ']' && a->field_count > 0, "%s has a damaged NumPy header; save it again",
                a->path.text);
    *after = text;
    return PETSC_SUCCESS;
}

/* From the first bytes of a file, which are followed by a zero. `records` is the array that `a` belongs to,
 * if it may hold such. */
static PetscErrorCode parse(const char *path, char *start, size_t size, array_header *a,
                            PetscBool *first_axis_fastest, off_t *first_value, stored_array *records)
{
    *a = (array_header){0};
    CHECK_INPUT(size >= 12, "%s is truncated within its NumPy header; copy it again", path);
    const int width = start[6] == 1 ? 2 : 4;
    const double length = number_at((number_type){'u', width, PETSC_FALSE}, start + 8, 0);
    const char *header = start + 8 + width;
    CHECK_INPUT(memcmp(start, "\x93NUMPY", 6) == 0 && length <= LONGEST_HEADER,
                "%s is not a plain NumPy array; save integers or floats", path);
    *first_value = 8 + width + (off_t)length;
    CHECK_INPUT(*first_value <= (off_t)size, "%s is truncated within its NumPy header; copy it again", path);
    start[*first_value] = '\0';
    if (records && entry(header, "descr")[0] == '[') /* a field may be named as a key is */
        PetscCall(read_fields(entry(header, "descr"), records, &header));
    else
        PetscCall(read_type(path, entry(header, "descr"), &a->type));
    PetscCall(read_shape(path, entry(header, "shape"), a));
    *first_axis_fastest = (PetscBool)(entry(header, "fortran_order")[0] == 'T');
    array_pack(a, *first_axis_fastest);
    return PETSC_SUCCESS;
}

PetscErrorCode npy_header(FILE *file, const char *path, array_header *a)
{
    char start[LONGEST_START + 1] = {0};
    PetscBool first_axis_fastest;
    off_t first_value;
    PetscCall(
        parse(path, start, fread(start, 1, LONGEST_START, file), a, &first_axis_fastest, &first_value, NULL));
    fseeko(file, first_value, SEEK_SET);
    return picture_expect(&(picture_source){.path = path, .file = file}, array_count(a) * a->type.size);
}

PetscErrorCode picture_decode_npy(const picture_source *source, picture *p)
{
    array_header a;
    PetscCall(npy_header(source->file, source->path, &a));
    if (source->bytes)
        return picture_from_next_values(source, a, p);
    return picture_decode_stored(source, p);
}

/* The header is padded to a whole number of 64 bytes, with the 10 that come before it. */
PetscErrorCode picture_stream_npy(const picture *p, picture_rows rows, const char *path, FILE *out)
{
    enum { HEADER = 118 };
    const string header =
        string_of("{'descr': '%cf8', 'fortran_order': False, 'shape': (%td, %td%s), }",
                  HOST_IS_BIG_ENDIAN ? '>' : '<', p->rows, p->columns, p->colours == 3 ? ", 3" : "");
    fprintf(out, "\x93NUMPY%c%c%c%c%-*s\n", 1, 0, HEADER, 0, HEADER - 1, header.text);
    for (ptrdiff_t row = 0; row < p->rows; row++)
        if (fwrite(rows.row(rows.context, row), picture_row_bytes(p), 1, out) != 1)
            return output_failed(path);
    return PETSC_SUCCESS;
}

/* The array's stream has `size` bytes. */
static PetscErrorCode open_stream(double size, stored_array *a)
{
    char start[LONGEST_START + 1] = {0};
    const size_t count = (size_t)fmin(size, LONGEST_START);
    PetscCall(byte_stream_read(&a->stream, 0, count, start));
    PetscCall(parse(a->path.text, start, count, &a->header, &a->first_axis_fastest, &a->first_value, a));
    a->stored_type = a->header.type;
    CHECK_INPUT((double)a->first_value + array_count(&a->header) * a->header.type.size <= size,
                "%s is truncated; copy it again", a->path.text);
    return PETSC_SUCCESS;
}

static PetscErrorCode open_npy(const char *path, const char *name, stored_array *a)
{
    (void)path;
    (void)name;
    return open_stream((double)file_size(a->file), a);
}

const array_format npy_format = {"NumPy", NULL, open_npy};

/* The name of a member without its ending; empty if it is no array. */
static string array_name_of(const zip_entry *member)
{
    const int length = (int)strlen(member->name.text) - (int)strlen(".npy");
    return string_of("%.*s", text_ends_with(member->name.text, ".npy") ? length : 0, member->name.text);
}

static PetscErrorCode list_npz(FILE *file, const char *path, json_t *names)
{
    zip_directory directory;
    zip_entry member;
    PetscCall(zip_directory_open(file, path, &directory));
    while (directory.next < directory.end) {
        PetscCall(zip_directory_next(&directory, &member));
        if (array_name_of(&member).text[0])
            json_array_append_new(names, json_text(array_name_of(&member).text));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode open_npz(const char *path, const char *name, stored_array *a)
{
    (void)path;
    zip_directory directory;
    zip_entry member;
    PetscCall(zip_directory_open(a->file, a->path.text, &directory));
    while (directory.next < directory.end) {
        PetscCall(zip_directory_next(&directory, &member));
        if (name[0] && strcmp(array_name_of(&member).text, name) == 0) {
            PetscCall(zip_member_stream(&directory, &member, &a->stream));
            return open_stream(member.size, a);
        }
    }
    return PETSC_SUCCESS;
}

const array_format npz_format = {"NumPy", list_npz, open_npz};
