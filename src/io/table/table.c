#include "io/table/table.h"

#include "io/table/table_source.h"

#include <ctype.h>
#include <strings.h>

/* Whether a quoted cell is still open at the end of the text. A quote opens one only at the start of a cell.
 */
static PetscBool quote_is_open(const char *text)
{
    int open = 0;
    for (const char *at = text; *at; at++)
        if (*at == '"' && (open || at == text || strchr(",;|\t \"", at[-1])))
            open = !open;
    return (PetscBool)open;
}

PetscBool table_is_spreadsheet_error(const char *text)
{
    const size_t word = text[0] == '#' ? 1 + strspn(text + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ/0") : 0;
    return (PetscBool)(word > 2 && (text[word] == '!' || text[word] == '?' || strncmp(text, "#N/A", 4) == 0 ||
                                    strncmp(text, "#NV", 3) == 0));
}

static PetscBool is_comment(const char *line)
{
    line += strspn(line, " \t");
    return (PetscBool)(line[0] == '#' && !table_is_spreadsheet_error(line));
}

/* The next line that holds something, with those that its quotes run into; NULL after the last. */
static PetscErrorCode read_record(table *t)
{
    char *line;
    free(t->record);
    t->record = NULL;
    do
        PetscCall(text_file_line(&t->file, &line));
    while (line && (is_comment(line) || !line[strspn(line, " \t,;|\"")]));
    t->line = t->file.number;
    if (line)
        t->record = strdup(line);
    else
        t->record = NULL;
    for (int lines = 0; t->record && quote_is_open(t->record); lines++) {
        char *longer;
        PetscCall(text_file_line(&t->file, &line));
        CHECK_INPUT(line && lines < 1000 && asprintf(&longer, "%s\n%s", t->record, line) > 0,
                    "%s, line %td: a quote is never closed; close it", t->file.path, t->line);
        free(t->record);
        t->record = longer;
    }
    return PETSC_SUCCESS;
}

/* Cuts the next cell off *rest, in place. *rest is NULL after the last. */
static char *next_cell(char **rest, char separator)
{
    const char *blanks = separator == '\t' ? " " : " \t";
    const char stops[] = {separator, separator == ' ' ? '\t' : '\0', '\0'};
    char *cell = *rest + strspn(*rest, blanks), *from = cell, *to = cell;
    if (*from == '"') {
        for (from++; *from && (*from != '"' || *++from == '"');)
            *to++ = *from++;
    }
    const size_t plain = strcspn(from, stops);
    memmove(to, from, plain);
    from += plain;
    if (*from && (separator != ' ' || from[strspn(from, blanks)]))
        *rest = from + 1;
    else
        *rest = NULL;
    to[plain] = '\0';
    return text_trim(cell);
}

json_t *table_cut_cells(const char *record, char separator)
{
    json_t *cells = json_array();
    char *copy = strdup(record);
    for (char *rest = copy; rest;)
        json_array_append_new(cells, json_text(next_cell(&rest, separator)));
    free(copy);
    return cells;
}

const char *table_record_ahead(const table *t, size_t i)
{
    return json_string_value(json_array_get(json_array_get(t->ahead, i), 1));
}

static table_place place_in_file(const table *t)
{
    return (table_place){ftello(t->file.file), t->file.number, t->file.after_return};
}

PetscErrorCode table_read_ahead(table *t, PetscBool *found)
{
    const table_place place = place_in_file(t);
    PetscCall(read_record(t));
    *found = (PetscBool)(t->record != NULL);
    if (*found && strncasecmp(t->record, "sep=", 4) != 0)
        json_array_append_new(t->ahead, json_pack("[I o I I b]", (json_int_t)t->line, json_text(t->record),
                                                  (json_int_t)place.offset, (json_int_t)place.line,
                                                  (int)place.after_return));
    return PETSC_SUCCESS;
}

PetscErrorCode table_open(const char *path, table *t)
{
    FILE *file;
    *t = (table){0};
    PetscCall(table_source_open(path, &file));
    CHECK_INPUT(file, "%s has no named columns; save an array of records, or vectors of one length", path);
    return table_begin(file, path, t);
}

PetscErrorCode table_begin(FILE *file, const char *path, table *t)
{
    *t = (table){.ahead = json_array(), .other_names = json_array()};
    text_file_begin(file, path, &t->file);
    for (PetscBool found = PETSC_TRUE; found && json_array_size(t->ahead) < TABLE_LOOK_AHEAD;)
        PetscCall(table_read_ahead(t, &found));
    CHECK_INPUT(json_array_size(t->ahead) > 0, "%s has no rows", path);
    table_find_separator(t);
    CHECK_INPUT(t->columns <= TABLE_COLUMN_LIMIT,
                "%s has %d columns, past the limit of %d; put each sample on a row", path, t->columns,
                TABLE_COLUMN_LIMIT);
    table_find_header(t);
    t->cells = (char **)calloc(t->columns, sizeof *t->cells);
    return PETSC_SUCCESS;
}

void table_close(table *t)
{
    if (t->file.file)
        text_file_end(&t->file);
    json_decref(t->ahead);
    json_decref(t->names);
    json_decref(t->other_names);
    free(t->record);
    free((void *)t->cells);
}

string table_first_cell(const table *t, int column)
{
    if (t->taken == json_array_size(t->ahead))
        return string_of("%s", "");
    json_t *cells = table_cut_cells(table_record_ahead(t, t->taken), t->separator);
    const char *cell = json_string_value(json_array_get(cells, column));
    const string first = string_of("%s", cell ? cell : "");
    json_decref(cells);
    return first;
}

table_place table_tell(const table *t)
{
    const json_t *next = json_array_get(t->ahead, t->taken);
    if (!next)
        return place_in_file(t);
    return (table_place){json_integer_value(json_array_get(next, 2)),
                         json_integer_value(json_array_get(next, 3)),
                         (PetscBool)json_is_true(json_array_get(next, 4))};
}

void table_seek(table *t, table_place place)
{
    t->taken = json_array_size(t->ahead);
    fseeko(t->file.file, place.offset, SEEK_SET);
    t->file.number = place.line;
    t->file.after_return = place.after_return;
}

PetscErrorCode table_skip(table *t, PetscBool *found)
{
    if (t->taken < json_array_size(t->ahead)) {
        free(t->record);
        t->line = json_integer_value(json_array_get(json_array_get(t->ahead, t->taken), 0));
        t->record = strdup(table_record_ahead(t, t->taken++));
    } else {
        PetscCall(read_record(t));
    }
    if (t->record && !t->keeps_summaries)
        PetscCall(table_drop_summaries(t));
    *found = (PetscBool)(t->record != NULL);
    return PETSC_SUCCESS;
}

PetscErrorCode table_next(table *t, PetscBool *found)
{
    static char nothing[1];
    PetscCall(table_skip(t, found));
    char *rest = t->record;
    for (int j = 0; j < t->columns; j++) {
        if (rest)
            t->cells[j] = next_cell(&rest, t->separator);
        else
            t->cells[j] = nothing;
    }
    while (rest)
        CHECK_INPUT(!*next_cell(&rest, t->separator),
                    "%s, line %td has more than the %d cells of the other rows; quote any cell that holds "
                    "the separator",
                    t->file.path, t->line, t->columns);
    return PETSC_SUCCESS;
}

static string squeezed(const char *name)
{
    string s = {""};
    for (size_t n = 0; *name && n + 1 < sizeof s.text; name++)
        if (!strchr(" _-", *name))
            s.text[n++] = (char)tolower((unsigned char)*name);
    return s;
}

PetscBool table_number(table *t, const char *cell, double *value)
{
    if (!strchr(cell, ','))
        return text_number(cell, value);
    if (!text_may_group_thousands(cell))
        t->has_decimal_comma = PETSC_TRUE;
    else if (!t->doubtful_line)
        t->doubtful_line = t->line;
    return text_number(cell, value);
}

PetscErrorCode table_check_commas(const table *t)
{
    CHECK_INPUT(
        !t->doubtful_line || t->has_decimal_comma || (t->separator == ';' && t->columns > 1),
        "%s, line %td has a number like 1,234, whose comma may part thousands or decimals; save the table "
        "with decimal points and no thousands separators",
        t->file.path, t->doubtful_line);
    return PETSC_SUCCESS;
}

int table_name_index(const json_t *names, const char *name)
{
    const int count = (int)json_array_size(names);
    double number;
    if (text_number(name, &number) && number >= 1 && number <= count && number == floor(number))
        return (int)number - 1;

    /* A range such as 1-3 is not the column 13. */
    const int may_be_loose = name[strspn(name, "0123456789-: ")] != '\0';
    for (int exact = 1; exact >= 0; exact--)
        for (int j = 0; j < count; j++) {
            const char *each = json_string_value(json_array_get(names, j));
            if (exact ? strcmp(each, name) == 0
                      : may_be_loose && strcmp(squeezed(each).text, squeezed(name).text) == 0)
                return j;
        }
    return -1;
}

int table_column_named(const table *t, const char *name)
{
    int column = table_name_index(t->names, name);
    for (size_t row = 0; column < 0 && row < json_array_size(t->other_names); row++)
        column = table_name_index(json_array_get(t->other_names, row), name);
    return column < t->columns ? column : -1;
}
