/* Stored arrays whose columns have names: an array of records, or the vectors of one length in a file, a
 * group or a struct. */
#include "io/stored/stored_array.h"
#include "io/table/table_source.h"
#include "partition/memory.h"

enum { MOST_VECTORS = 200 };

typedef struct {
    array_field field;
    const char *values; /* the first row's */
    ptrdiff_t stride;   /* bytes */
} column;

static void write_rows(const column *columns, int count, ptrdiff_t rows, FILE *out)
{
    for (int j = 0; j < count; j++) {
        table_source_write_text(columns[j].field.name, out);
        putc(j + 1 < count ? '\t' : '\n', out);
    }
    for (ptrdiff_t row = 0; row < rows; row++)
        for (int j = 0; j < count; j++) {
            const number_type type = columns[j].field.type;
            const char *value = columns[j].values + row * columns[j].stride;
            if (array_is_text(type))
                table_source_write_text(array_text_at(type, value, 0).text, out);
            else
                fprintf(out, "%.17g", number_at(type, value, 0));
            putc(j + 1 < count ? '\t' : '\n', out);
        }
}

/* The caller releases the values even if this fails. */
static PetscErrorCode read_checked(stored_array *a, void **values)
{
    *values = NULL;
    PetscCall(unpacked_check(a->path.text, (double)file_size(a->file),
                             array_count(&a->header) * a->header.type.size, 0));
    PetscCall(stored_array_verify(a));
    return stored_array_read_whole(a, values);
}

static PetscErrorCode write_records(stored_array *a, FILE *out)
{
    column columns[ARRAY_MAX_FIELDS];
    void *values;
    CHECK_INPUT(stored_array_as_vector(a) && a->field_count > 0,
                "%s is not a list of records with numbers or text; save one", a->path.text);
    const PetscErrorCode code = read_checked(a, &values);
    for (int j = 0; j < a->field_count && !code; j++)
        columns[j] = (column){a->fields[j], (const char *)values + a->fields[j].offset, a->header.type.size};
    if (!code)
        write_rows(columns, a->field_count, a->header.length[0], out);
    memory_release(values);
    return code;
}

/* The length of a vector; 0 for what is passed over, such as a single value; -1 for a matrix. */
static ptrdiff_t length_of(const char *file, const char *name)
{
    stored_array a;
    ptrdiff_t length = 0;
    if (stored_array_open(string_of("%s:/%s", file, name).text, NULL, &a) == PETSC_SUCCESS &&
        array_count(&a.header) > 1)
        length = stored_array_as_vector(&a) ? a.header.length[0] : -1;
    stored_array_close(&a);
    return length;
}

/* Keeps those of the greatest length that two share. Beside a matrix it keeps none, since that may be what is
 * meant. */
static ptrdiff_t keep_columns(const char *file, json_t *names)
{
    ptrdiff_t length[MOST_VECTORS], rows = 0;
    const size_t count = json_array_size(names) <= MOST_VECTORS ? json_array_size(names) : 0;
    for (size_t i = 0; i < count; i++) {
        length[i] = length_of(file, json_string_value(json_array_get(names, i)));
        if (length[i] < 0)
            return 0;
        for (size_t k = 0; k < i; k++)
            if (length[k] == length[i])
                rows = PetscMax(rows, length[i]);
    }
    for (size_t i = count; i-- > 0;)
        if (length[i] != rows)
            json_array_remove(names, i);
    return rows;
}

/* Leaves the names within a group, and returns the length of what they all begin with. */
static size_t keep_group(const char *group, json_t *names)
{
    string prefix = string_of("%s", group ? group + strspn(group, "/") : "");
    if (prefix.text[0] && !text_ends_with(prefix.text, "/"))
        string_add(&prefix, "/");
    for (size_t i = json_array_size(names); i-- > 0;)
        if (strncmp(json_string_value(json_array_get(names, i)), prefix.text, strlen(prefix.text)) != 0)
            json_array_remove(names, i);
    const char *first = json_array_size(names) ? json_string_value(json_array_get(names, 0)) : "";
    size_t shared = strrchr(first, '/') ? strrchr(first, '/') + 1 - first : 0;
    for (size_t i = 1; i < json_array_size(names); i++)
        if (strncmp(json_string_value(json_array_get(names, i)), first, shared) != 0)
            shared = strlen(prefix.text);
    return shared;
}

static PetscErrorCode write_vectors(const char *file, const char *group, json_t *names, FILE *out)
{
    column columns[MOST_VECTORS];
    int count = 0;
    PetscErrorCode code = stored_array_names(file, names);
    const size_t shared = keep_group(group, names);
    const ptrdiff_t rows = code ? 0 : keep_columns(file, names);
    for (; rows > 0 && count < (int)json_array_size(names) && !code; count++) {
        const char *name = json_string_value(json_array_get(names, count));
        stored_array a;
        void *values = NULL;
        code = stored_array_open(string_of("%s:/%s", file, name).text, NULL, &a);
        if (!code && stored_array_as_vector(&a))
            code = read_checked(&a, &values);
        columns[count] = (column){{.type = a.header.type}, values, a.header.type.size};
        snprintf(columns[count].field.name, sizeof columns[count].field.name, "%s", name + shared);
        stored_array_close(&a);
    }
    if (!code && rows > 0)
        write_rows(columns, count, rows, out);
    while (count > 0)
        memory_release((void *)columns[--count].values);
    return code;
}

PetscErrorCode arrays_write_columns(const char *path, FILE *out)
{
    stored_array a;
    string file;
    const PetscBool is_one = (PetscBool)(stored_array_open_any(path, NULL, &a) == PETSC_SUCCESS);
    PetscErrorCode code = is_one && a.header.type.kind == 'V' ? write_records(&a, out) : PETSC_SUCCESS;
    stored_array_close(&a);
    if (is_one)
        return code;
    json_t *names = json_array();
    const char *group = stored_array_name_in(path, &file);
    code = write_vectors(file.text, group, names, out);
    json_decref(names);
    return code;
}
