/* NumPy's .npy files: a Python dictionary in text, then the values. */
#include "io/array.h"

enum { LONGEST_HEADER = 4096 };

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
    const int plain = text[0] && strchr("<>|=", text[0]) && text[1] && strchr("buif", text[1]);
    const long size = plain ? strtol(text + 2, NULL, 10) : 0;
    CHECK_INPUT((size == 1 && text[1] != 'f') || ((size == 2 || size == 4 || size == 8) && text[1] != 'b'),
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
        CHECK_INPUT(a->axes < ARRAY_MAX_AXES, "%s has more than %d axes; save one image or table", path,
                    ARRAY_MAX_AXES);
        a->length[a->axes] = strtol(text, &end, 10);
        CHECK_INPUT(end > text && a->length[a->axes] >= 0, "%s has a damaged NumPy header; save it again",
                    path);
        text = end;
    }
    return PETSC_SUCCESS;
}

PetscErrorCode npy_header(FILE *file, const char *path, array_header *a)
{
    unsigned char start[12];
    char header[LONGEST_HEADER + 1] = {0};
    *a = (array_header){0};
    CHECK_INPUT(fread(start, 1, 10, file) == 10 && (start[6] == 1 || fread(start + 10, 1, 2, file) == 2),
                "%s is truncated within its NumPy header; copy it again", path);
    const double length = number_at((number_type){'u', start[6] == 1 ? 2 : 4, PETSC_FALSE}, start + 8, 0);
    CHECK_INPUT(length <= LONGEST_HEADER, "%s is not a plain NumPy array; save integers or floats", path);
    CHECK_INPUT(fread(header, 1, (size_t)length, file) == (size_t)length,
                "%s is truncated within its NumPy header; copy it again", path);
    PetscCall(read_type(path, entry(header, "descr"), &a->type));
    PetscCall(read_shape(path, entry(header, "shape"), a));
    array_pack(a, (PetscBool)(entry(header, "fortran_order")[0] == 'T'));
    return picture_expect(&(picture_source){.path = path, .file = file}, array_count(a) * a->type.size);
}

ptrdiff_t npy_stack_count(const char *path)
{
    array_header a;
    FILE *file = text_ends_with(path, ".npy") ? fopen(path, "rb") : NULL;
    if (!file)
        return 0;
    const PetscErrorCode code = npy_header(file, path, &a);
    fclose(file);
    if (code)
        return 0;
    return array_stack_count(&a);
}

PetscErrorCode picture_decode_npy(const picture_source *source, picture *p)
{
    array_header a;
    PetscCall(npy_header(source->file, source->path, &a));
    if (source->index >= 0 && array_stack_count(&a) > 0) {
        CHECK_INPUT(a.stride[a.axes - 1] == 1,
                    "%s is a stack in Fortran's order; save numpy.ascontiguousarray of it", source->path);
        fseeko(source->file, source->index * a.stride[0] * a.type.size, SEEK_CUR);
        a = array_stack_member(&a);
    }
    return picture_from_array(source, a, array_read_next, source, p);
}
