#include "io/table/numbers.h"

#include "io/array_file.h"
#include "io/hdf5_array.h"
#include "partition/memory.h"

#include <sys/stat.h>

static PetscErrorCode read_npy(FILE *file, number_source *source)
{
    PetscCall(npy_header(file, source->path, &source->array));
    const size_t bytes = (size_t)array_count(&source->array) * source->array.type.size;
    PetscCall(memory_allocate(bytes, &source->bytes));
    return array_read_next(&(picture_source){.path = source->path, .file = file}, bytes, source->bytes);
}

static PetscErrorCode open_by_content(number_source *source)
{
    char head[7] = {0};
    string name;
    FILE *file;
    struct stat status;
    /* What is read of a pipe to learn its form would be gone. */
    source->is_text = (PetscBool)(stat(source->path, &status) == 0 && !S_ISREG(status.st_mode));
    if (source->is_text)
        return table_open(source->path, &source->text);
    if (hdf5_dataset_in(source->path, &name) || file_is_hdf5(source->path))
        return hdf5_array_read(source->path, &source->array, &source->bytes);
    PetscCall(file_open(source->path, &file));
    source->is_text = (PetscBool)(fread(head, 1, 6, file) < 6 || strcmp(head, "\x93NUMPY") != 0);
    const PetscErrorCode code =
        fseek(file, 0, SEEK_SET) != 0 || source->is_text ? PETSC_SUCCESS : read_npy(file, source);
    fclose(file);
    if (source->is_text)
        return table_open(source->path, &source->text);
    return code;
}

PetscErrorCode numbers_open_any_shape(const char *path, number_source *source)
{
    *source = (number_source){.path = path};
    PetscCall(open_by_content(source));
    if (source->is_text)
        source->names = json_incref(source->text.names);
    return PETSC_SUCCESS;
}

PetscErrorCode numbers_open(const char *path, number_source *source)
{
    PetscCall(numbers_open_any_shape(path, source));
    if (source->is_text)
        return PETSC_SUCCESS;
    const array_header *a = &source->array;
    CHECK_INPUT(a->axes == 1 || a->axes == 2,
                "%s has %d axes; a table has samples down its rows and variables across its columns", path,
                a->axes);
    const ptrdiff_t columns = a->axes == 2 ? a->length[1] : 1;
    CHECK_INPUT(columns > 0 && columns <= TABLE_COLUMN_LIMIT,
                "%s has %td columns, and a table has 1 to %d; put each sample on a row", path, columns,
                TABLE_COLUMN_LIMIT);
    source->names = json_array();
    for (ptrdiff_t j = 0; j < columns; j++)
        json_array_append_new(source->names, json_string(string_of("%td", j + 1).text));
    return PETSC_SUCCESS;
}

void numbers_close(number_source *source)
{
    if (source->is_text)
        table_close(&source->text);
    json_decref(source->names);
    memory_release(source->bytes);
}

PetscBool numbers_is_index(const number_source *source, int column)
{
    return (PetscBool)(json_string_length(json_array_get(source->names, column)) == 0);
}

static double label_number(json_t *seen, const char *label)
{
    if (!json_object_get(seen, label))
        json_object_set_new_nocheck(seen, label, json_integer((json_int_t)json_object_size(seen)));
    return json_number_value(json_object_get(seen, label));
}

static PetscErrorCode read_cell(number_source *source, ptrdiff_t row, int column, json_t *labels,
                                double *value)
{
    if (!source->is_text) {
        const array_header *a = &source->array;
        *value = number_at(a->type, source->bytes, row * a->stride[0] + column * a->stride[1]);
        CHECK_INPUT(isfinite(*value), "%s, row %td, column %d has %s; remove the row or fill it in",
                    source->path, row + 1, column + 1,
                    isnan(*value) ? "a missing value (NaN)" : "an infinite value");
        if (labels)
            *value = label_number(labels, string_of_number(*value).text);
        return PETSC_SUCCESS;
    }
    const char *cell = source->text.cells[column];
    if (*cell && labels)
        *value = label_number(labels, cell);
    if (*cell && (labels || table_number(&source->text, cell, value)))
        return PETSC_SUCCESS;
    string place =
        string_of("%s, row %td (line %td), column %d", source->path, row + 1, source->text.line, column + 1);
    if (source->text.has_header)
        string_add(&place, " (%s)", json_string_value(json_array_get(source->names, column)));
    CHECK_INPUT(*cell, "%s has a missing value; remove the row or fill it in", place.text);
    REFUSE("%s has '%.40s', which is not a finite number; mend it, or choose other columns", place.text,
           cell);
}

PetscErrorCode numbers_read(number_source *source, const int *chosen, int count, int labels, ptrdiff_t *rows,
                            double **values)
{
    json_t *seen = json_object();
    PetscErrorCode code = PETSC_SUCCESS;
    ptrdiff_t room = 0;
    *values = NULL;
    for (*rows = 0; !code; ++*rows) {
        PetscBool found = (PetscBool)(*rows < source->array.length[0]);
        if (source->is_text)
            code = table_next(&source->text, &found);
        else
            code = PETSC_SUCCESS;
        if (code || !found)
            break;
        if (*rows == room) {
            room = PetscMax(source->array.length[0], 2 * room + 1024);
            double *larger = realloc(*values, room * count * sizeof *larger);
            RAISE_UNLESS(larger, PETSC_ERR_MEM, "no memory for %td rows of %s", room, source->path);
            *values = larger;
        }
        double *row = *values + *rows * count;
        const int blank =
            source->last_may_be_blank && source->is_text && !*source->text.cells[chosen[count - 1]];
        row[count - 1] = 0;
        for (int j = 0; j < count - blank && !code; j++)
            code = read_cell(source, *rows, chosen[j], j == labels ? seen : NULL, row + j);
    }
    json_decref(seen);
    if (code || !source->is_text)
        return code;
    return table_check_commas(&source->text);
}
