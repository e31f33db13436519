#include "io/table/csv.h"

#include "io/output.h"

static void write_text(FILE *out, const char *text)
{
    const char first = text[strspn(text, " ")];
    const PetscBool formula = (PetscBool)(first && strchr("=+-@\t\r\n", first));
    const PetscBool quoted = (PetscBool)(formula || strpbrk(text, ",;\t\"\r\n"));
    fputs(formula ? "\"'" : quoted ? "\"" : "", out);
    for (; *text; text++) {
        if (*text == '"')
            fputc('"', out);
        fputc(*text, out);
    }
    fputs(quoted ? "\"" : "", out);
}

void csv_header(FILE *out, const char *const *columns)
{
    for (; *columns; columns++)
        fprintf(out, "%s%c", *columns, columns[1] ? ',' : '\n');
}

void csv_row(FILE *out, const char *const *columns, const json_t *row)
{
    for (; *columns; columns++) {
        const json_t *cell = json_object_get(row, *columns);
        if (json_is_string(cell))
            write_text(out, json_string_value(cell));
        else if (json_is_number(cell))
            fputs(string_of_number(json_number_value(cell)).text, out);
        fputc(columns[1] ? ',' : '\n', out);
    }
}

PetscErrorCode csv_write(const char *folder, const char *name, const char *const *columns, const json_t *rows)
{
    output file;
    PetscCall(output_open(folder, name, &file));
    csv_header(file.stream, columns);
    for (size_t i = 0; i < json_array_size(rows); i++)
        csv_row(file.stream, columns, json_array_get(rows, i));
    return output_finish(&file, PETSC_SUCCESS);
}
