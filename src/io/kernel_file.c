#include "io/kernel_file.h"

#include "io/table/numbers.h"
#include "io/text_file.h"

static size_t bytes_of(ptrdiff_t count, ptrdiff_t rows, ptrdiff_t columns)
{
    return sizeof(kernel_bank) + count * rows * columns * sizeof(double);
}

static PetscErrorCode create(const char *origin, ptrdiff_t count, ptrdiff_t rows, ptrdiff_t columns,
                             kernel_bank **bank)
{
    CHECK_INPUT(count > 0 && rows > 0 && columns > 0, "%s has no weights", origin);
    CHECK_INPUT(count <= MAX_KERNELS && rows <= MAX_KERNEL_SIDE && columns <= MAX_KERNEL_SIDE,
                "%s has %td kernel%s of %td x %td weights, and the limit is %d of %d x %d; a bank's axes are "
                "kernel, row and column",
                origin, count, text_plural(count), rows, columns, MAX_KERNELS, MAX_KERNEL_SIDE,
                MAX_KERNEL_SIDE);
    *bank = calloc(1, bytes_of(count, rows, columns));
    RAISE_UNLESS(*bank, PETSC_ERR_MEM, "no memory for %s", origin);
    (*bank)->count = (int)count;
    (*bank)->rows = rows;
    (*bank)->columns = columns;
    return PETSC_SUCCESS;
}

static PetscErrorCode read_array(number_source *source, kernel_bank **bank)
{
    const array_header *a = &source->array.header;
    CHECK_INPUT(!array_is_text(a->type), "%s holds text; save plain integers or floats", source->path);
    CHECK_INPUT(a->axes == 2 || a->axes == 3, "%s has %d ax%s; a kernel has 2, and a bank of them 3",
                source->path, a->axes, a->axes == 1 ? "is" : "es");
    const int row_axis = a->axes - 2, column_axis = a->axes - 1;
    const ptrdiff_t count = a->axes == 3 ? a->length[0] : 1;
    PetscCall(create(source->path, count, a->length[row_axis], a->length[column_axis], bank));
    PetscCall(stored_array_read_whole(&source->array, &source->block));
    double *value = (*bank)->values;
    for (ptrdiff_t k = 0; k < count; k++)
        for (ptrdiff_t row = 0; row < (*bank)->rows; row++)
            for (ptrdiff_t column = 0; column < (*bank)->columns; column++, value++) {
                *value =
                    number_at(a->type, source->block,
                              k * a->stride[0] + row * a->stride[row_axis] + column * a->stride[column_axis]);
                CHECK_INPUT(isfinite(*value),
                            "%s has a weight that is not finite in row %td, column %td; replace it",
                            source->path, row + 1, column + 1);
            }
    return PETSC_SUCCESS;
}

/* Some programs end every row with the separator, which leaves a last column of nothing. */
static PetscBool ends_in_separator(const table *text)
{
    const char *first = json_string_value(json_array_get(json_array_get(text->ahead, 0), 1));
    return (PetscBool)(first && first[0] && text->separator != ' ' &&
                       first[strlen(first) - 1] == text->separator);
}

static PetscErrorCode keep_columns(const char *path, const double *values, ptrdiff_t rows, int columns,
                                   int kept, kernel_bank **bank)
{
    for (ptrdiff_t r = 0; r < rows && kept < columns; r++)
        CHECK_INPUT(values[r * columns + kept] == 0, "%s: row %td has %d weights, and the first has %d", path,
                    r + 1, columns, kept);
    PetscCall(create(path, 1, rows, kept, bank));
    for (ptrdiff_t r = 0; r < rows; r++)
        memcpy((*bank)->values + r * kept, values + r * columns, kept * sizeof *values);
    return PETSC_SUCCESS;
}

static PetscErrorCode read_table(number_source *source, kernel_bank **bank)
{
    int chosen[MAX_KERNEL_SIDE], columns = 0;
    double *values;
    ptrdiff_t rows;
    for (int j = 0; j < (int)json_array_size(source->names); j++) {
        if (numbers_is_index(source, j))
            continue;
        CHECK_INPUT(columns < MAX_KERNEL_SIDE, "%s has more than %d columns, which is the widest kernel",
                    source->path, MAX_KERNEL_SIDE);
        chosen[columns++] = j;
    }
    CHECK_INPUT(columns > 0, "%s has no weights", source->path);
    source->last_may_be_blank =
        (PetscBool)(!source->text.has_header && columns % 2 == 0 && ends_in_separator(&source->text));
    PetscErrorCode code = numbers_read(source, chosen, columns, &rows, &values);
    if (!code)
        code =
            keep_columns(source->path, values, rows, columns, columns - (int)source->last_may_be_blank, bank);
    free(values);
    return code;
}

static PetscErrorCode read_file(const char *path, kernel_bank **bank)
{
    number_source source;
    PetscErrorCode code = numbers_open_any_shape(path, &source);
    if (!code && source.is_text)
        code = read_table(&source, bank);
    else if (!code)
        code = read_array(&source, bank);
    numbers_close(&source);
    return code;
}

PetscErrorCode kernel_bank_read(MPI_Comm comm, const char *path, kernel_bank **bank)
{
    PetscErrorCode code = PETSC_SUCCESS;
    size_t bytes = 0;
    *bank = NULL;
    if (comm_rank(comm) == 0)
        code = read_file(path, bank);
    code = error_agree(comm, code);
    if (code) {
        free(*bank);
        *bank = NULL;
        return code;
    }
    if (*bank)
        bytes = bytes_of((*bank)->count, (*bank)->rows, (*bank)->columns);
    return bytes_share(comm, (char **)bank, &bytes);
}

static PetscErrorCode read_rows(const char *origin, const json_t *rows, const kernel_bank *bank,
                                double *value)
{
    CHECK_INPUT((ptrdiff_t)json_array_size(rows) == bank->rows, "%s: its kernels differ in size", origin);
    for (ptrdiff_t i = 0; i < bank->rows; i++) {
        const json_t *row = json_array_get(rows, i);
        CHECK_INPUT((ptrdiff_t)json_array_size(row) == bank->columns,
                    "%s: row %td has %zu numbers, and the first has %td", origin, i + 1, json_array_size(row),
                    bank->columns);
        for (ptrdiff_t j = 0; j < bank->columns; j++, value++) {
            const char *text = json_string_value(json_array_get(row, j));
            CHECK_INPUT(text && text_number(text, value) && !text_may_group_thousands(text),
                        "%s: row %td, column %td is not a finite number", origin, i + 1, j + 1);
        }
    }
    return PETSC_SUCCESS;
}

PetscErrorCode kernel_bank_from_lists(const char *origin, const json_t *lists, kernel_bank **bank)
{
    const int is_bank = json_is_array(json_array_get(json_array_get(lists, 0), 0));
    const json_t *first = is_bank ? json_array_get(lists, 0) : lists;
    const ptrdiff_t count = is_bank ? (ptrdiff_t)json_array_size(lists) : 1;
    *bank = NULL;
    CHECK_INPUT(json_is_array(json_array_get(first, 0)), "%s is not a list of rows, such as [[1, 2, 1]]",
                origin);
    PetscCall(create(origin, count, (ptrdiff_t)json_array_size(first),
                     (ptrdiff_t)json_array_size(json_array_get(first, 0)), bank));
    PetscErrorCode code = PETSC_SUCCESS;
    for (ptrdiff_t k = 0; !code && k < count; k++)
        code = read_rows(origin, is_bank ? json_array_get(lists, k) : lists, *bank,
                         (*bank)->values + k * (*bank)->rows * (*bank)->columns);
    if (code) {
        free(*bank);
        *bank = NULL;
    }
    return code;
}

json_t *kernel_bank_to_lists(const kernel_bank *bank)
{
    const double *value = bank->values;
    json_t *kernels = json_array();
    for (int k = 0; k < bank->count; k++) {
        json_t *rows = json_array();
        for (ptrdiff_t i = 0; i < bank->rows; i++) {
            json_t *row = json_array();
            for (ptrdiff_t j = 0; j < bank->columns; j++)
                json_array_append_new(row, json_real(*value++));
            json_array_append_new(rows, row);
        }
        if (bank->count == 1) {
            json_decref(kernels);
            return rows;
        }
        json_array_append_new(kernels, rows);
    }
    return kernels;
}
