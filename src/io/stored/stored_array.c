#include "io/stored/stored_array.h"

#include "io/array_file.h"
#include "io/file_kind.h"
#include "io/text_file.h"
#include "partition/memory.h"

#include <unistd.h>

enum { MAX_CANDIDATES = 200, NAMES_SHOWN = 12, BLOCK_BYTES = 16 << 20 };

const char *stored_array_name_in(const char *path, string *file)
{
    *file = string_of("%s", path);
    if (!strchr(path, ':') || access(path, F_OK) == 0)
        return NULL;
    for (const char *at = path + strlen(path); at > path; at--)
        if (*at == ':' && access(string_of("%.*s", (int)(at - path), path).text, F_OK) == 0) {
            *file = string_of("%.*s", (int)(at - path), path);
            return at + 1;
        }
    return NULL;
}

const array_format *stored_array_format(FILE *file, const char *path)
{
    char head[128] = {0};
    if (pread(fileno(file), head, sizeof head, 0) <= 0)
        return NULL;
    if (memcmp(head, "\x93NUMPY", 6) == 0)
        return &npy_format;
    if (memcmp(head, "PK\3\4", 4) == 0 && text_ends_with(path, ".npz"))
        return &npz_format;
    if (memcmp(head + 124, "\0\1IM", 4) == 0 || memcmp(head + 124, "\1\0MI", 4) == 0)
        return &matlab_format;
    if (file_is_hdf5(path))
        return &hdf5_format;
    return NULL;
}

static PetscErrorCode open_file(const char *path, stored_array *a)
{
    string file;
    *a = (stored_array){.path = string_of("%s", path)};
    stored_array_name_in(path, &file);
    PetscCall(file_open(file.text, &a->file));
    a->format = stored_array_format(a->file, file.text);
    if (!a->format)
        return file_kind_refuse(file_kind_of_content(a->file), file.text, "an HDF5, MATLAB or NumPy file",
                                "save its arrays as one, or copy it again if it was one");
    return PETSC_SUCCESS;
}

static PetscErrorCode open_named(const char *name, stored_array *a)
{
    string file;
    stored_array_name_in(a->path.text, &file);
    a->name = string_of("%s", name + strspn(name, "/"));
    a->stream = (byte_stream){.file = a->file, .path = a->path.text};
    PetscCall(a->format->open(file.text, a->name.text, a));
    array_pack(&a->header, a->first_axis_fastest);
    return PETSC_SUCCESS;
}

PetscErrorCode stored_array_neighbours(const stored_array *a, json_t *names)
{
    string file;
    stored_array_name_in(a->path.text, &file);
    if (!a->format->list)
        return PETSC_SUCCESS;
    return a->format->list(a->file, file.text, names);
}

PetscErrorCode stored_array_names(const char *path, json_t *names)
{
    stored_array a;
    PetscErrorCode code = open_file(path, &a);
    if (!code)
        code = stored_array_neighbours(&a, names);
    stored_array_close(&a);
    return code;
}

static PetscErrorCode refuse_records(const stored_array *a)
{
    CHECK_INPUT(a->header.type.kind != 'V',
                "%s holds records, which serve only as a table; save plain integers or floats", a->path.text);
    return PETSC_SUCCESS;
}

PetscErrorCode stored_array_open_beside(const stored_array *a, const char *name, stored_array *other)
{
    string file;
    stored_array_name_in(a->path.text, &file);
    PetscCall(open_file(string_of("%s:/%s", file.text, name).text, other));
    PetscCall(open_named(name, other));
    CHECK_INPUT(other->header.type.kind, "%s has no array named %s", file.text, name);
    return refuse_records(other);
}

/* NULL unless there is just one. */
static const char *find_suitable(const stored_array *a, const json_t *names, array_filter *suits)
{
    const char *found = NULL;
    if (json_array_size(names) == 1)
        return json_string_value(json_array_get(names, 0));
    if (!suits || json_array_size(names) > MAX_CANDIDATES)
        return NULL;
    for (size_t i = 0; i < json_array_size(names); i++) {
        const char *name = json_string_value(json_array_get(names, i));
        stored_array other;
        const int fits = stored_array_open_beside(a, name, &other) == PETSC_SUCCESS && suits(&other.header);
        stored_array_close(&other);
        if (fits && found)
            return NULL;
        if (fits)
            found = name;
    }
    return found;
}

static PetscErrorCode choose(PetscBool was_named, array_filter *suits, json_t *names, stored_array *a)
{
    string shown = {""};
    PetscCall(stored_array_neighbours(a, names));
    const char *name = was_named ? NULL : find_suitable(a, names, suits);
    if (name)
        PetscCall(open_named(name, a));
    for (size_t i = 0; i < json_array_size(names) && i < NAMES_SHOWN; i++)
        string_add_item(&shown, ", ", string_of("/%s", json_string_value(json_array_get(names, i))).text);
    CHECK_INPUT(a->header.type.kind, "%s: name one of its %zu datasets, as FILE:/NAME: %s", a->path.text,
                json_array_size(names), shown.text);
    return PETSC_SUCCESS;
}

PetscErrorCode stored_array_open_any(const char *path, array_filter *suits, stored_array *a)
{
    string file;
    const char *name = stored_array_name_in(path, &file);
    PetscCall(open_file(path, a));
    CHECK_INPUT(!name || a->format->list, "%s is one array; leave out ':%s'", file.text, name);
    if (name || !a->format->list)
        PetscCall(open_named(name ? name : "", a));
    if (a->header.type.kind)
        return PETSC_SUCCESS;
    json_t *names = json_array();
    const PetscErrorCode code = choose((PetscBool)(name != NULL), suits, names, a);
    json_decref(names);
    return code;
}

PetscErrorCode stored_array_open(const char *path, array_filter *suits, stored_array *a)
{
    PetscCall(stored_array_open_any(path, suits, a));
    return refuse_records(a);
}

PetscErrorCode stored_array_add_field(stored_array *a, const char *name, number_type type)
{
    CHECK_INPUT(a->field_count < ARRAY_MAX_FIELDS,
                "%s has records of more than %d fields; save a plain array", a->path.text, ARRAY_MAX_FIELDS);
    if (!a->fields)
        PetscCall(memory_allocate(ARRAY_MAX_FIELDS * sizeof *a->fields, &a->fields));
    if (name[0]) {
        array_field *field = &a->fields[a->field_count++];
        *field = (array_field){.type = type, .offset = a->header.type.size};
        snprintf(field->name, sizeof field->name, "%s", name);
    }
    a->header.type.kind = 'V';
    a->header.type.size += type.size;
    return PETSC_SUCCESS;
}

void stored_array_close(stored_array *a)
{
    memory_release(a->fields);
    memory_release(a->held);
    a->fields = NULL;
    a->held = NULL;
    byte_stream_release(&a->stream);
    if (a->dataset > 0)
        H5Dclose(a->dataset);
    if (a->hdf5_file > 0)
        H5Fclose(a->hdf5_file);
    if (a->file)
        fclose(a->file);
    a->file = NULL;
    a->dataset = a->hdf5_file = 0;
}

PetscErrorCode stored_array_verify(stored_array *a)
{
    enum { PADDING = 64 };
    const double bytes = array_count(&a->header) * a->stored_type.size;
    return byte_stream_verify(&a->stream,
                              a->first_value + (off_t)fmin(bytes, 0x1p60) + a->bytes_after + PADDING);
}

PetscBool stored_array_as_vector(stored_array *a)
{
    array_header *h = &a->header;
    if (h->axes == 2 && (h->length[0] == 1 || h->length[1] == 1)) {
        *h = (array_header){h->type, 1, {h->length[0] * h->length[1]}, {1}};
        a->chunk[0] = PetscMax(a->chunk[0], a->chunk[1]);
    }
    return (PetscBool)(h->axes == 1);
}

array_header stored_array_part(const stored_array *a, int axis, ptrdiff_t count)
{
    array_header part = a->header;
    part.length[axis] = count;
    array_pack(&part, a->first_axis_fastest);
    return part;
}

/* In place, from the last value back. Such an array is declared with values of 8 bytes. */
static void widen(const stored_array *a, ptrdiff_t count, void *values)
{
    for (ptrdiff_t i = count - 1; i >= 0; i--) {
        const double value = number_at(a->stored_type, values, i);
        if (a->header.type.kind == 'f')
            ((double *)values)[i] = value;
        else
            ((int64_t *)values)[i] = (int64_t)fmax(-0x1p62, fmin(0x1p62, value));
    }
}

/* The part has one run of bytes for each index of the axes that are slower in storage. */
PetscErrorCode stored_array_read(stored_array *a, int axis, slab part, void *values)
{
    const array_header *h = &a->header;
    if (part.count == 0 || array_count(h) == 0)
        return PETSC_SUCCESS;
    if (a->held) {
        memcpy(values, a->held + part.first * h->type.size, part.count * h->type.size);
        return PETSC_SUCCESS;
    }
    if (a->dataset)
        return hdf5_read_part(a, axis, part, values);
    const ptrdiff_t step = h->stride[axis] * a->stored_type.size;
    ptrdiff_t runs = (ptrdiff_t)array_count(h) / h->length[axis] / h->stride[axis];
    const ptrdiff_t count = runs * part.count * h->stride[axis];
    ptrdiff_t run_bytes = part.count * step;
    if (part.count == h->length[axis]) {
        run_bytes *= runs;
        runs = 1;
    }
    for (ptrdiff_t run = 0; run < runs; run++)
        PetscCall(byte_stream_read(&a->stream, a->first_value + (run * h->length[axis] + part.first) * step,
                                   run_bytes, (char *)values + run * run_bytes));
    if (a->stored_type.kind != h->type.kind || a->stored_type.size != h->type.size)
        widen(a, count, values);
    return PETSC_SUCCESS;
}

PetscErrorCode stored_array_read_whole(stored_array *a, void **values)
{
    const double bytes = array_count(&a->header) * a->header.type.size;
    *values = NULL;
    CHECK_INPUT(a->header.axes > 0, "%s is a single value, not an array", a->path.text);
    CHECK_INPUT(bytes <= BLOCK_BYTES || bytes <= memory_available(),
                "%s takes %s, which is more than is free; cut it into parts", a->path.text,
                memory_text(bytes).text);
    PetscCall(memory_allocate((size_t)bytes, values));
    return stored_array_read(a, 0, (slab){0, a->header.length[0]}, *values);
}

ptrdiff_t stored_array_stride(const stored_array *a, int axis)
{
    const array_header *h = &a->header, one = stored_array_part(a, axis, 1);
    const ptrdiff_t most = (ptrdiff_t)fmax(1, BLOCK_BYTES / fmax(1, array_count(&one) * h->type.size));
    if (a->chunk[axis] > 0)
        return PetscMin(a->chunk[axis], most);
    if ((double)h->stride[axis] == array_count(&one))
        return 1;
    return PetscMin(h->length[axis], most);
}
