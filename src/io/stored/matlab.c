/* MATLAB's files of versions 5 to 7, after "MAT-File Format" by MathWorks: a run of variables, each perhaps
 * compressed. Version 7.3 is HDF5.
 *
 * The library matio unpacks a variable from its start for every part that is read, which is too slow for a
 * stack. */
#include "io/stored/stored_array.h"

enum { FILE_HEADER = 128, TAG = 8, MATRIX = 14, COMPRESSED = 15, LONGEST_NAME = 4096 };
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
    off_t after_name;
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

/* Reads as far as the name, which stays empty for what is no array. */
static PetscErrorCode next_variable(variable *v)
{
    element whole, flags, name;
    off_t word = 0;
    byte_stream_release(&v->stream);
    v->stream.start = v->next;
    v->stream.packing = BYTES_PLAIN;
    v->name.text[0] = '\0';
    PetscCall(read_tag(v, 0, &whole));
    v->next += whole.type == COMPRESSED ? TAG + whole.size : whole.end;
    if (whole.type == COMPRESSED) {
        v->stream.start += TAG;
        v->stream.packing = BYTES_ZLIB;
        PetscCall(read_tag(v, 0, &whole));
    }
    if (whole.type != MATRIX || whole.size == 0)
        return PETSC_SUCCESS;
    PetscCall(read_tag(v, TAG, &flags));
    PetscCall(read_word(v, flags.data, &word));
    v->flags = (unsigned)word;
    if ((v->flags & 0xff) > CLASS_LAST)
        return PETSC_SUCCESS;
    PetscCall(read_tag(v, flags.end, &v->lengths));
    PetscCall(read_tag(v, v->lengths.end, &name));
    CHECK_INPUT(name.size < LONGEST_NAME, "%s is a damaged MATLAB file; save it again", v->stream.path);
    PetscCall(byte_stream_read(&v->stream, name.data, name.size, v->name.text));
    v->name.text[name.size] = '\0';
    v->after_name = name.end;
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

static PetscErrorCode list_variables(FILE *file, const char *path, json_t *names)
{
    variable v;
    PetscErrorCode code = before_first(file, path, &v);
    while (!code && v.next + TAG <= file_size(file)) {
        code = next_variable(&v);
        if (!code && v.name.text[0])
            json_array_append_new(names, json_text(v.name.text));
    }
    byte_stream_release(&v.stream);
    return code;
}

static void set_types(const variable *v, int element_type, stored_array *a)
{
    const int class = (int)(v->flags & 0xff);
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
    CHECK_INPUT((v->flags & 0xff) >= CLASS_DOUBLE && !(v->flags & FLAG_COMPLEX),
                "%s does not hold plain numbers; save a full, real array, outside any cell or struct", path);
    CHECK_INPUT(v->lengths.size <= 4 * (off_t)ARRAY_MAX_AXES,
                "%s has more than %d axes; save one stack, image or table", path, ARRAY_MAX_AXES);
    a->header.axes = (int)(v->lengths.size / 4);
    for (int axis = 0; axis < a->header.axes; axis++) {
        off_t length = 0;
        PetscCall(read_word(v, v->lengths.data + 4 * (off_t)axis, &length));
        a->header.length[axis] = length;
    }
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
    return PETSC_SUCCESS;
}

static PetscErrorCode open_variable(const char *path, const char *name, stored_array *a)
{
    variable v;
    PetscErrorCode code = before_first(a->file, path, &v);
    while (!code && !a->header.type.kind && v.next + TAG <= file_size(a->file)) {
        code = next_variable(&v);
        if (!code && name[0] && strcmp(v.name.text, name) == 0)
            code = describe(&v, a);
    }
    byte_stream_release(&v.stream);
    return code;
}

const array_format matlab_format = {"MATLAB", list_variables, open_variable};
