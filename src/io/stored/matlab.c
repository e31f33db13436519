/* MATLAB's files of versions 5 to 7, after "MAT-File Format" by MathWorks: a run of variables, each perhaps
 * compressed. Version 7.3 is HDF5.
 *
 * The library matio unpacks a variable from its start for every part that is read, which is too slow for a
 * stack, and Debian's brings a second, serial HDF5 into the process. */
#include "io/stored/stored_array.h"
#include "partition/memory.h"

enum { FILE_HEADER = 128, TAG = 8, MATRIX = 14, COMPRESSED = 15, LONGEST_NAME = 4096 };
enum { CLASS_CELL = 1, CLASS_STRUCT, CLASS_OBJECT, CLASS_CHAR, CLASS_OPAQUE = 17 };
enum { CLASS_DOUBLE = 6, CLASS_SINGLE = 7, CLASS_LAST = 15, FLAG_LOGICAL = 0x200, FLAG_COMPLEX = 0x800 };

/* By the type of an element, and by the class of an array. */
static const number_type ELEMENT_TYPES[] = {
    [1] = {'i', 1, PETSC_FALSE}, [2] = {'u', 1, PETSC_FALSE}, [3] = {'i', 2, PETSC_FALSE},
    [4] = {'u', 2, PETSC_FALSE}, [5] = {'i', 4, PETSC_FALSE}, [6] = {'u', 4, PETSC_FALSE},
    [7] = {'f', 4, PETSC_FALSE}, [9] = {'f', 8, PETSC_FALSE}, [12] = {'i', 8, PETSC_FALSE},
    [13] = {'u', 8, PETSC_FALSE}};
static const int ELEMENT_OF_CLASS[CLASS_LAST + 1] = {[CLASS_DOUBLE] = 9, 7, 1, 2, 3, 4, 5, 6, 12, 13};

typedef struct {
    int type;
    off_t data, size, end; /* in its stream */
} element;

typedef struct {
    byte_stream stream;
    PetscBool big_endian;
    off_t next; /* the place in the file of the variable that follows */
    string name;
    unsigned flags;
    element lengths;
    array_header shape;                      /* its first axes */
    off_t after_name, end, end_of_outermost; /* in the stream */
} variable;

static PetscErrorCode read_word(variable *v, off_t offset, off_t *word)
{
    unsigned char bytes[4];
    PetscCall(byte_stream_read(&v->stream, offset, sizeof bytes, bytes));
    *word = (off_t)number_at((number_type){'u', 4, v->big_endian}, bytes, 0);
    return PETSC_SUCCESS;
}

/* An element of up to four bytes shares eight with its tag. */
static PetscErrorCode read_tag(variable *v, off_t offset, element *e)
{
    off_t first = 0, size = 0;
    PetscCall(read_word(v, offset, &first));
    if (first >> 16) {
        *e = (element){(int)(first & 0xffff), offset + 4, first >> 16, offset + TAG};
        return PETSC_SUCCESS;
    }
    PetscCall(read_word(v, offset + 4, &size));
    *e = (element){(int)first, offset + TAG, size, offset + TAG + (size + 7) / 8 * 8};
    return PETSC_SUCCESS;
}

#define CHECK_MATLAB(v, condition) \
    CHECK_INPUT(condition, "%s is a damaged MATLAB file; save it again", (v)->stream.path)

static int class_of(const variable *v)
{
    return (int)(v->flags & 0xff);
}

/* Reads a variable, a field or a cell as far as its name. What is no array has the class 0. */
static PetscErrorCode read_start(variable *v, off_t offset)
{
    element whole, flags, name;
    off_t word = 0;
    v->name.text[0] = '\0';
    v->flags = 0;
    PetscCall(read_tag(v, offset, &whole));
    v->end = whole.end;
    if (whole.type != MATRIX || whole.size == 0)
        return PETSC_SUCCESS;
    PetscCall(read_tag(v, whole.data, &flags));
    PetscCall(read_word(v, flags.data, &word));
    v->flags = (unsigned)word;
    v->lengths = (element){.end = flags.end};
    if (class_of(v) != CLASS_OPAQUE)
        PetscCall(read_tag(v, flags.end, &v->lengths));
    for (off_t axis = 0; axis < PetscMin(v->lengths.size / 4, ARRAY_MAX_AXES); axis++) {
        PetscCall(read_word(v, v->lengths.data + 4 * axis, &word));
        v->shape.length[axis] = word;
    }
    v->shape.axes = (int)PetscMin(v->lengths.size / 4, ARRAY_MAX_AXES);
    PetscCall(read_tag(v, v->lengths.end, &name));
    CHECK_MATLAB(v, name.size < LONGEST_NAME);
    PetscCall(byte_stream_read(&v->stream, name.data, name.size, v->name.text));
    v->name.text[name.size] = '\0';
    v->after_name = name.end;
    return PETSC_SUCCESS;
}

static PetscErrorCode next_variable(variable *v)
{
    element whole;
    byte_stream_release(&v->stream);
    v->stream.start = v->next;
    v->stream.packing = BYTES_PLAIN;
    PetscCall(read_tag(v, 0, &whole));
    v->next += whole.type == COMPRESSED ? TAG + whole.size : whole.end;
    if (whole.type == COMPRESSED) {
        v->stream.start += TAG;
        v->stream.packing = BYTES_ZLIB;
    }
    PetscCall(read_start(v, 0));
    v->end_of_outermost = v->end;
    return PETSC_SUCCESS;
}

/* It either lists the arrays, or stops at one. A struct's fields are named as STRUCT/FIELD. */
typedef struct {
    json_t *names;
    const char *wanted;
    PetscBool found;
} search;

static PetscErrorCode consider(variable *v, const char *name, int depth, search *s)
{
    enum { DEEPEST = 4, MOST_NAME_BYTES = 1 << 16 };
    element length, names;
    off_t each = 0;
    char field_names[MOST_NAME_BYTES];
    if (class_of(v) != CLASS_STRUCT || array_count(&v->shape) != 1 || depth == DEEPEST) {
        s->found = (PetscBool)(s->wanted && strcmp(name, s->wanted) == 0);
        json_array_append_new(s->names, json_text(name));
        return PETSC_SUCCESS;
    }
    if (s->wanted && strncmp(s->wanted, name, strlen(name)) != 0)
        return PETSC_SUCCESS;
    PetscCall(read_tag(v, v->after_name, &length));
    PetscCall(read_word(v, length.data, &each));
    PetscCall(read_tag(v, length.end, &names));
    CHECK_MATLAB(v, names.size <= MOST_NAME_BYTES);
    PetscCall(byte_stream_read(&v->stream, names.data, names.size, field_names));
    for (off_t at = 0, next = names.end; each > 0 && at + each <= names.size && !s->found; at += each) {
        PetscCall(read_start(v, next));
        next = v->end;
        if (class_of(v))
            PetscCall(
                consider(v, string_of("%s/%.*s", name, (int)each, field_names + at).text, depth + 1, s));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode before_first(FILE *file, const char *path, variable *v)
{
    char order;
    *v = (variable){.stream = {.file = file, .path = path}, .next = FILE_HEADER};
    PetscCall(byte_stream_read(&v->stream, FILE_HEADER - 2, 1, &order));
    v->big_endian = (PetscBool)(order == 'M');
    return PETSC_SUCCESS;
}

/* Release the variable's stream even if this fails. */
static PetscErrorCode search_file(FILE *file, const char *path, variable *v, search *s)
{
    PetscCall(before_first(file, path, v));
    while (!s->found && v->next + TAG <= file_size(file)) {
        PetscCall(next_variable(v));
        if (v->name.text[0])
            PetscCall(consider(v, string_of("%s", v->name.text).text, 0, s));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode list_variables(FILE *file, const char *path, json_t *names)
{
    variable v;
    const PetscErrorCode code = search_file(file, path, &v, &(search){.names = names});
    byte_stream_release(&v.stream);
    return code;
}

/* Decodes in place what was read as one unit a byte. Returns the number of characters. */
static ptrdiff_t join_utf8(uint32_t *units, ptrdiff_t count)
{
    ptrdiff_t joined = 0;
    for (ptrdiff_t i = 0; i < count; i++) {
        const uint32_t unit = units[i];
        if (joined > 0 && (unit & 0xc0) == 0x80)
            units[joined - 1] = (units[joined - 1] << 6 | (unit & 0x3f)) & 0x1fffff;
        else
            units[joined++] = unit < 0xc0 ? unit : unit & (unit < 0xe0 ? 0x1f : 0x0f);
    }
    return joined;
}

static void add_rows(const uint32_t *characters, ptrdiff_t rows, ptrdiff_t width, json_t *texts)
{
    uint32_t line[ARRAY_LONGEST_TEXT / 4];
    width = PetscMin(width, ARRAY_LONGEST_TEXT / 4);
    for (ptrdiff_t row = 0; row < rows; row++) {
        for (ptrdiff_t i = 0; i < width; i++)
            line[i] = characters[i * rows + row];
        string text = array_text_at((number_type){'U', 4 * (int)width, HOST_IS_BIG_ENDIAN}, line, 0);
        json_array_append_new(texts, json_text(text_trim(text.text)));
    }
}

/* Adds each row of an array of characters. An empty one counts as one row. */
static PetscErrorCode read_characters(variable *v, json_t *texts)
{
    enum { UTF8 = 16, UTF16 = 17, UTF32 = 18, MOST_BYTES = 1 << 26 };
    element data;
    uint32_t *units;
    if (array_count(&v->shape) == 0) {
        json_array_append_new(texts, json_string(""));
        return PETSC_SUCCESS;
    }
    PetscCall(read_tag(v, v->after_name, &data));
    number_type unit = {'u', 1, v->big_endian};
    if (data.type == UTF16 || data.type == 4)
        unit.size = 2;
    else if (data.type == UTF32)
        unit.size = 4;
    CHECK_INPUT(data.size <= MOST_BYTES, "%s has more text than a table may; save it as CSV", v->stream.path);
    ptrdiff_t count = data.size / unit.size;
    PetscCall(memory_allocate((count + 1) * sizeof *units, &units));
    const PetscErrorCode code = byte_stream_read(&v->stream, data.data, count * unit.size, units);
    for (ptrdiff_t i = count - 1; i >= 0; i--)
        units[i] = (uint32_t)number_at(unit, units, i);
    if (data.type == UTF8)
        count = join_utf8(units, count);
    const int fits = v->shape.axes == 2 && array_count(&v->shape) == (double)count;
    if (!code && fits)
        add_rows(units, v->shape.length[0], v->shape.length[1], texts);
    memory_release(units);
    CHECK_MATLAB(v, code || fits);
    return code;
}

static PetscErrorCode read_texts(variable *v, const char *path, json_t *texts)
{
    if (class_of(v) == CLASS_CHAR)
        return read_characters(v, texts);
    const double count = array_count(&v->shape);
    const int is_vector = v->shape.axes == 2 && (v->shape.length[0] == 1 || v->shape.length[1] == 1);
    v->end = v->after_name;
    for (size_t i = 0; (double)i < count; i++) {
        PetscCall(read_start(v, v->end));
        if (class_of(v) == CLASS_CHAR)
            PetscCall(read_characters(v, texts));
        CHECK_INPUT(
            is_vector && json_array_size(texts) == i + 1,
            "%s is a cell array of other things than one text each; save a plain array, or a struct of them",
            path);
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode describe_texts(variable *v, stored_array *a)
{
    json_t *texts = json_array();
    size_t longest = 1;
    PetscErrorCode code = read_texts(v, a->path.text, texts);
    const size_t count = json_array_size(texts);
    for (size_t i = 0; i < count; i++)
        longest =
            PetscMax(longest, PetscMin(json_string_length(json_array_get(texts, i)), ARRAY_LONGEST_TEXT));
    if (!code)
        code = unpacked_check(a->path.text, (double)file_size(a->file), (double)count * (double)longest, 0);
    if (!code)
        code = memory_allocate(count * longest + 1, &a->held);
    for (size_t i = 0; i < count && !code; i++)
        memcpy(a->held + i * longest, json_string_value(json_array_get(texts, i)),
               PetscMin(longest, json_string_length(json_array_get(texts, i))));
    json_decref(texts);
    a->header = (array_header){{'S', (int)longest, PETSC_FALSE}, 1, .length = {(ptrdiff_t)count}};
    a->stored_type = a->header.type;
    return code;
}

static void set_types(const variable *v, int element_type, stored_array *a)
{
    const int class = class_of(v);
    a->stored_type = ELEMENT_TYPES[element_type];
    a->stored_type.big_endian = v->big_endian;
    if (v->flags & FLAG_LOGICAL && a->stored_type.size == 1)
        a->stored_type.kind = 'b';
    a->header.type = a->stored_type;
    if (element_type != ELEMENT_OF_CLASS[class])
        a->header.type = (number_type){class <= CLASS_SINGLE ? 'f' : 'i', 8, HOST_IS_BIG_ENDIAN};
}

static PetscErrorCode describe(variable *v, stored_array *a)
{
    const char *path = a->path.text;
    element values;
    if (class_of(v) == CLASS_CELL || class_of(v) == CLASS_CHAR)
        return describe_texts(v, a);
    CHECK_INPUT(
        class_of(v) != CLASS_OPAQUE && class_of(v) != CLASS_OBJECT,
        "%s is a MATLAB object, such as a table or a string, which only MATLAB can read; use writetable, or "
        "save table2struct(T, 'ToScalar', true) with texts as cellstr",
        path);
    CHECK_INPUT(class_of(v) >= CLASS_DOUBLE && class_of(v) <= CLASS_LAST && !(v->flags & FLAG_COMPLEX),
                "%s does not hold plain numbers, but is sparse, complex or an array of structs; save a full, "
                "real array",
                path);
    CHECK_INPUT(v->lengths.size <= 4 * (off_t)ARRAY_MAX_AXES,
                "%s has more than %d axes; save one stack, image or table", path, ARRAY_MAX_AXES);
    a->header = v->shape;
    PetscCall(read_tag(v, v->after_name, &values));
    CHECK_INPUT(values.type < (int)PETSC_STATIC_ARRAY_LENGTH(ELEMENT_TYPES) &&
                    ELEMENT_TYPES[values.type].size &&
                    array_count(&a->header) * ELEMENT_TYPES[values.type].size == (double)values.size,
                "%s is a damaged MATLAB file; save it again", path);
    CHECK_INPUT(v->next - 7 <= file_size(a->file), "%s is truncated; copy it again", path);
    set_types(v, values.type, a);
    a->first_axis_fastest = a->is_from_matlab = PETSC_TRUE;
    a->stream.start = v->stream.start;
    a->stream.packing = v->stream.packing;
    a->first_value = values.data;
    a->bytes_after = PetscMax(0, v->end_of_outermost - v->end);
    return PETSC_SUCCESS;
}

static PetscErrorCode open_variable(const char *path, const char *name, stored_array *a)
{
    variable v;
    search s = {.wanted = name};
    PetscErrorCode code = search_file(a->file, path, &v, &s);
    if (!code && s.found)
        code = describe(&v, a);
    byte_stream_release(&v.stream);
    return code;
}

const array_format matlab_format = {"MATLAB", list_variables, open_variable};
