/* A table's separator and header, from the rows that were read ahead. */
#include "base/notice.h"
#include "io/table/table.h"

#include <ctype.h>

static size_t width_of(const table *t, size_t i, char separator)
{
    json_t *cells = table_cut_cells(table_record_ahead(t, i), separator);
    const size_t width = json_array_size(cells);
    json_decref(cells);
    return width;
}

/* The width of most records, and how many have it. */
static size_t usual_width(const table *t, char separator, size_t *votes)
{
    size_t widths[TABLE_LOOK_AHEAD], best = 1;
    *votes = 0;
    for (size_t i = 0; i < json_array_size(t->ahead); i++) {
        size_t same = 0;
        widths[i] = width_of(t, i, separator);
        for (size_t k = 0; k <= i; k++)
            same += widths[k] == widths[i];
        if (same >= *votes) {
            *votes = same;
            best = widths[i];
        }
    }
    return best;
}

/* Whether commas stand only between digits, as decimal commas do. */
static PetscBool commas_are_decimal(const char *record)
{
    for (const char *at = record; (at = strchr(at, ',')); at++)
        if (at == record || !isdigit((unsigned char)at[-1]) || !isdigit((unsigned char)at[1]))
            return PETSC_FALSE;
    json_t *cells = table_cut_cells(record, ' ');
    size_t numbers = 0;
    for (double value; numbers < json_array_size(cells) &&
                       text_number(json_string_value(json_array_get(cells, numbers)), &value);)
        numbers++;
    const PetscBool all = (PetscBool)(numbers > 1 && numbers == json_array_size(cells));
    json_decref(cells);
    return all;
}

/* With no number, file name or quote, blanks part the words of names, not cells. */
static PetscBool has_only_words(const table *t)
{
    for (size_t i = 0; i < json_array_size(t->ahead); i++)
        if (strpbrk(table_record_ahead(t, i), "0123456789.\""))
            return PETSC_FALSE;
    return PETSC_TRUE;
}

void table_find_separator(table *t)
{
    const size_t count = json_array_size(t->ahead);
    t->separator = ' ';
    t->columns = 1;
    for (const char *s = "\t;|, "; *s && t->columns == 1; s++) {
        size_t votes;
        const size_t width = usual_width(t, *s, &votes);
        if (width > 1 && 2 * votes >= count &&
            (*s != ',' || !commas_are_decimal(table_record_ahead(t, count - 1))) &&
            (*s != ' ' || !has_only_words(t))) {
            t->separator = *s;
            t->columns = (int)width;
        }
    }
    if (t->columns == 1)
        t->separator = ';';
}

static PetscBool is_number(const json_t *cells, size_t i)
{
    double value;
    return (PetscBool)(i < json_array_size(cells) &&
                       text_number(json_string_value(json_array_get(cells, i)), &value));
}

static PetscBool is_text(const json_t *cells, size_t i)
{
    const char *cell = json_string_value(json_array_get(cells, i));
    return (PetscBool)(cell && cell[0] && text_word_index("nan|na|n/a|inf|-inf|null", cell) < 0 &&
                       !table_is_spreadsheet_error(cell) && !is_number(cells, i));
}

static const char *cell_at(const json_t *cells, size_t i)
{
    return i < json_array_size(cells) ? json_string_value(json_array_get(cells, i)) : "";
}

static size_t count_cells(const json_t *cells, PetscBool (*counts)(const json_t *cells, size_t i))
{
    size_t count = 0;
    for (size_t i = 0; i < json_array_size(cells); i++)
        count += counts(cells, i);
    return count;
}

static PetscBool is_filled(const json_t *cells, size_t i)
{
    return (PetscBool)(cell_at(cells, i)[0] != '\0');
}

static PetscBool is_unit(const json_t *cells, size_t i)
{
    static const char units[] =
        "-|deg|degree|degrees|rad|arcmin|hz|khz|cpd|s|sec|ms|min|h|m|cm|mm|um|nm|px|pixels|v|mv|uv|"
        "db|td|lux|nits|au|a.u.|bit|bits|count|counts|spikes|percent|none";
    const char *cell = cell_at(cells, i);
    return (PetscBool)(cell[0] && (strchr("[(", cell[0]) || strpbrk(cell, "/%^") || strstr(cell, "°") ||
                                   strstr(cell, "µ") || text_word_index(units, cell) >= 0));
}

/* A row of data whose numbers are spoiled still has a label, or a file's ending, that rows with numbers have.
 */
static PetscBool resembles_later_rows(const table *t, size_t row, const json_t *cells)
{
    int resembles = 0;
    for (size_t later = row + 1; later < json_array_size(t->ahead) && !resembles; later++) {
        json_t *other = table_cut_cells(table_record_ahead(t, later), t->separator);
        const int is_data =
            count_cells(other, is_number) > 0 && json_array_size(other) == json_array_size(cells);
        for (size_t i = 0; i < json_array_size(cells) && is_data; i++) {
            const char *ending = strrchr(cell_at(cells, i), '.');
            if (is_text(cells, i) && is_text(other, i))
                resembles |= strcmp(cell_at(cells, i), cell_at(other, i)) == 0 ||
                             (ending && strlen(ending) >= 4 && isalpha((unsigned char)ending[1]) &&
                              text_ends_with(cell_at(other, i), ending));
        }
        json_decref(other);
    }
    return (PetscBool)resembles;
}

typedef enum { ROW_TITLE, ROW_HEADER, ROW_DATA } row_kind;

/* Rows are judged against the last that was read ahead. Data-frame libraries name columns 0, 1, 2 and so on.
 */
static row_kind kind_of(const table *t, size_t row, const json_t *cells, const json_t *last)
{
    size_t filled = 0, numbers = 0, text_above_number = 0, units_above_number = 0, last_numbers = 0,
           counting = 0;
    const size_t unnamed = json_string_length(json_array_get(cells, 0)) == 0;
    for (size_t i = 0; i < json_array_size(cells); i++) {
        filled += json_string_length(json_array_get(cells, i)) > 0;
        numbers += is_number(cells, i);
        last_numbers += is_number(last, i);
        text_above_number += is_text(cells, i) && is_number(last, i);
        units_above_number += is_unit(cells, i) && is_text(cells, i) && is_number(last, i) &&
                              !strchr("-0123456789", cell_at(cells, i)[0]);
        counting +=
            strcmp(json_string_value(json_array_get(cells, i)), string_of("%zu", i - unnamed).text) == 0;
    }
    if (row + 1 == json_array_size(t->ahead)) {
        if (numbers)
            return ROW_DATA;
        return ROW_HEADER;
    }
    if (counting + unnamed == (size_t)t->columns && (unnamed || strchr(table_record_ahead(t, row + 1), '.')))
        return ROW_HEADER;
    if (unnamed && !numbers && filled + 1 == (size_t)t->columns && is_number(last, 0)) /* above an index */
        return ROW_HEADER;
    /* R leaves out the name of its column of row names. */
    if (!numbers && filled > 1 && filled + 1 == (size_t)t->columns && filled == json_array_size(cells) &&
        (t->separator != ' ' || table_record_ahead(t, row)[0] == '"'))
        return ROW_HEADER;
    if (!numbers &&
        (json_array_size(cells) != (size_t)t->columns || (filled == 1 && t->columns > 1 && !unnamed)))
        return ROW_TITLE;
    if (!numbers && units_above_number > 1 && units_above_number == last_numbers)
        return ROW_HEADER;
    if ((text_above_number > numbers && !resembles_later_rows(t, row, cells)) || (!numbers && !last_numbers))
        return ROW_HEADER;
    return ROW_DATA;
}

/* Of several rows that look like a header, the last names the columns, unless it has their units. The others
 * serve as second names. */
static void take_header(table *t, json_t *cells)
{
    if (!t->names) {
        t->names = json_incref(cells);
        return;
    }
    const size_t filled = count_cells(cells, is_filled), filled_above = count_cells(t->names, is_filled);
    const json_int_t line = json_integer_value(json_array_get(json_array_get(t->ahead, t->taken), 0));
    if (filled_above >= filled)
        notice("%s, line %lld has no numbers, and was taken as more of the header, such as its units: %.80s",
               t->file.path, (long long)line, table_record_ahead(t, t->taken));
    if (filled < filled_above || (filled == filled_above && count_cells(cells, is_unit) == filled)) {
        json_array_append(t->other_names, cells);
    } else {
        json_array_append_new(t->other_names, t->names);
        t->names = json_incref(cells);
    }
}

void table_find_header(table *t)
{
    json_t *last = table_cut_cells(table_record_ahead(t, json_array_size(t->ahead) - 1), t->separator);
    const int any_number = count_cells(last, is_number) > 0;
    for (row_kind kind = ROW_TITLE; t->taken < json_array_size(t->ahead) && (any_number || !t->names);
         t->taken++) {
        json_t *cells = table_cut_cells(table_record_ahead(t, t->taken), t->separator);
        if (t->names && count_cells(cells, is_number) > 0)
            kind = ROW_DATA;
        else
            kind = kind_of(t, t->taken, cells, last);
        /* Below a header, a label whose numbers are missing is no title. */
        if (t->names && kind == ROW_TITLE && (int)json_array_size(cells) == t->columns && is_text(last, 0))
            kind = ROW_DATA;
        if (kind == ROW_HEADER)
            take_header(t, cells);
        json_decref(cells);
        if (kind == ROW_DATA)
            break;
    }
    json_decref(last);
    t->has_header = (PetscBool)(t->names != NULL);
    if (!t->names)
        t->names = json_array();
    if (t->has_header && (int)json_array_size(t->names) + 1 == t->columns)
        json_array_insert_new(t->names, 0, json_string(""));
    t->columns = PetscMax(t->columns, (int)json_array_size(t->names));
    for (int j = (int)json_array_size(t->names); j < t->columns; j++)
        json_array_append_new(t->names, json_string(string_of("%d", j + 1).text));
}

PetscBool table_column_is_text(const table *t, int column)
{
    int texts = 0, numbers = 0;
    for (size_t row = t->taken; row < json_array_size(t->ahead); row++) {
        json_t *cells = table_cut_cells(table_record_ahead(t, row), t->separator);
        texts += is_text(cells, column);
        numbers += is_number(cells, column);
        json_decref(cells);
    }
    return (PetscBool)(texts > 0 && numbers == 0);
}
