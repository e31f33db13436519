#include "base/result_table.h"

#include "partition/memory.h"

PetscErrorCode result_table_create(json_t *rows, striate_table **table)
{
    if (!table) {
        json_decref(rows);
        return PETSC_SUCCESS;
    }
    if (json_is_object(rows))
        rows = json_pack("[o]", rows);
    PetscCall(memory_allocate(sizeof **table, table));
    **table = (striate_table){.rows = rows, .columns = json_array()};

    json_t *every_column = json_object();
    for (size_t i = 0; i < json_array_size(rows); i++)
        json_object_update_missing(every_column, json_array_get(rows, i));
    for (void *at = json_object_iter(every_column); at; at = json_object_iter_next(every_column, at))
        json_array_append_new((*table)->columns, json_string(json_object_iter_key(at)));
    json_decref(every_column);
    return PETSC_SUCCESS;
}

json_t *result_table_row(const striate_table *table, int row)
{
    return json_array_get(table->rows, row);
}

PetscErrorCode striate_table_destroy(striate_table **table)
{
    if (!table || !*table)
        return PETSC_SUCCESS;
    json_decref((*table)->rows);
    json_decref((*table)->columns);
    memory_release(*table);
    *table = NULL;
    return PETSC_SUCCESS;
}

PetscErrorCode striate_table_size(const striate_table *table, int *rows, int *columns)
{
    CHECK_INPUT(table, "the table is NULL");
    if (rows)
        *rows = (int)json_array_size(table->rows);
    if (columns)
        *columns = (int)json_array_size(table->columns);
    return PETSC_SUCCESS;
}

PetscErrorCode striate_table_column(const striate_table *table, int column, const char **name)
{
    int columns;
    CHECK_RESULT(name);
    PetscCall(striate_table_size(table, NULL, &columns));
    CHECK_INPUT(column >= 0 && column < columns, "there is no column %d; the table has %d, from 0", column,
                columns);
    *name = json_string_value(json_array_get(table->columns, column));
    return PETSC_SUCCESS;
}

static PetscErrorCode check_cell(const striate_table *table, int row, const char *column)
{
    string known = {""};
    int rows, columns;
    PetscCall(striate_table_size(table, &rows, &columns));
    CHECK_INPUT(row >= 0 && row < rows, "there is no row %d; the table has %d, from 0", row, rows);
    CHECK_INPUT(column, "the column's name is NULL");
    for (int i = 0; i < columns; i++) {
        const char *name = json_string_value(json_array_get(table->columns, i));
        if (strcmp(name, column) == 0)
            return PETSC_SUCCESS;
        string_add_item(&known, ", ", name);
    }
    REFUSE("the table has no column '%s'; it has %s", column, known.text);
}

PetscErrorCode striate_table_number(const striate_table *table, int row, const char *column, double *value)
{
    CHECK_RESULT(value);
    PetscCall(check_cell(table, row, column));
    *value = json_number_at(result_table_row(table, row), column);
    return PETSC_SUCCESS;
}

PetscErrorCode striate_table_text(const striate_table *table, int row, const char *column, const char **text)
{
    CHECK_RESULT(text);
    PetscCall(check_cell(table, row, column));
    *text = json_text_at(result_table_row(table, row), column);
    return PETSC_SUCCESS;
}
