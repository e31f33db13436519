#include "io/table/table.h"

#include <ctype.h>
#include <strings.h>

enum { LOOK_AHEAD = 40 };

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

/* A spreadsheet's errors, such as #DIV/0! and #N/A, begin as comments do. */
static PetscBool is_comment(const char *line)
{
    line += strspn(line, " \t");
    size_t word = 0;
    if (line[0] == '#')
        word = 1 + strspn(line + 1, "ABCDEFGHIJKLMNOPQRSTUVWXYZ/0");
    const int error = word > 2 && (line[word] == '!' || line[word] == '?' || strncmp(line, "#N/A", 4) == 0 ||
                                   strncmp(line, "#NV", 3) == 0);
    return (PetscBool)(word > 0 && !error);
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

static json_t *cells_of(const char *record, char separator)
{
    json_t *cells = json_array();
    char *copy = strdup(record);
    for (char *rest = copy; rest;)
        json_array_append_new(cells, json_text(next_cell(&rest, separator)));
    free(copy);
    return cells;
}

static const char *record_ahead(const table *t, size_t i)
{
    return json_string_value(json_array_get(json_array_get(t->ahead, i), 1));
}

static size_t width_of(const table *t, size_t i, char separator)
{
    json_t *cells = cells_of(record_ahead(t, i), separator);
    const size_t width = json_array_size(cells);
    json_decref(cells);
    return width;
}

/* The width of most records, and how many have it. */
static size_t usual_width(const table *t, char separator, size_t *votes)
{
    size_t widths[LOOK_AHEAD], best = 1;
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
    json_t *cells = cells_of(record, ' ');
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
        if (strpbrk(record_ahead(t, i), "0123456789.\""))
            return PETSC_FALSE;
    return PETSC_TRUE;
}

static void find_separator(table *t)
{
    const size_t count = json_array_size(t->ahead);
    t->separator = ' ';
    t->columns = 1;
    for (const char *s = "\t;|, "; *s && t->columns == 1; s++) {
        size_t votes;
        const size_t width = usual_width(t, *s, &votes);
        if (width > 1 && 2 * votes >= count &&
            (*s != ',' || !commas_are_decimal(record_ahead(t, count - 1))) &&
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
    static const char *const missing[] = {"", "nan", "na", "n/a", "inf", "-inf", "null"};
    const char *cell = json_string_value(json_array_get(cells, i));
    for (size_t k = 0; cell && k < PETSC_STATIC_ARRAY_LENGTH(missing); k++)
        if (strcasecmp(cell, missing[k]) == 0)
            return PETSC_FALSE;
    return (PetscBool)(cell && !is_number(cells, i));
}

typedef enum { ROW_TITLE, ROW_HEADER, ROW_DATA } row_kind;

/* Rows are judged against the last that was read ahead. Data-frame libraries name columns 0, 1, 2 and so on.
 */
static row_kind kind_of(const table *t, size_t row, const json_t *cells, const json_t *last)
{
    size_t filled = 0, numbers = 0, text_above_number = 0, last_numbers = 0, counting = 0;
    const size_t unnamed = json_string_length(json_array_get(cells, 0)) == 0;
    for (size_t i = 0; i < json_array_size(cells); i++) {
        filled += json_string_length(json_array_get(cells, i)) > 0;
        numbers += is_number(cells, i);
        last_numbers += is_number(last, i);
        text_above_number += is_text(cells, i) && is_number(last, i);
        counting +=
            strcmp(json_string_value(json_array_get(cells, i)), string_of("%zu", i - unnamed).text) == 0;
    }
    if (row + 1 == json_array_size(t->ahead)) {
        if (numbers)
            return ROW_DATA;
        return ROW_HEADER;
    }
    if (counting + unnamed == (size_t)t->columns && (unnamed || strchr(record_ahead(t, row + 1), '.')))
        return ROW_HEADER;
    if (unnamed && !numbers && filled + 1 == (size_t)t->columns && is_number(last, 0)) /* above an index */
        return ROW_HEADER;
    /* R leaves out the name of its column of row names. */
    if (!numbers && filled > 1 && filled + 1 == (size_t)t->columns && filled == json_array_size(cells) &&
        (t->separator != ' ' || record_ahead(t, row)[0] == '"'))
        return ROW_HEADER;
    if (!numbers &&
        (json_array_size(cells) != (size_t)t->columns || (filled == 1 && t->columns > 1 && !unnamed)))
        return ROW_TITLE;
    if (text_above_number > numbers || (!numbers && !last_numbers))
        return ROW_HEADER;
    return ROW_DATA;
}

/* Of several rows that look like a header, the last is; the others are titles. */
static void find_header(table *t)
{
    json_t *last = cells_of(record_ahead(t, json_array_size(t->ahead) - 1), t->separator);
    int any_number = 0;
    for (size_t i = 0; i < json_array_size(last); i++)
        any_number |= is_number(last, i);
    for (row_kind kind = ROW_TITLE; t->taken < json_array_size(t->ahead) && (any_number || !t->names);
         t->taken++) {
        json_t *cells = cells_of(record_ahead(t, t->taken), t->separator);
        size_t numbers = 0;
        for (size_t i = 0; i < json_array_size(cells); i++)
            numbers += is_number(cells, i);
        if (t->names && numbers)
            kind = ROW_DATA;
        else
            kind = kind_of(t, t->taken, cells, last);
        /* Below a header, a label whose numbers are missing is no title. */
        if (t->names && kind == ROW_TITLE && (int)json_array_size(cells) == t->columns && is_text(last, 0))
            kind = ROW_DATA;
        if (kind == ROW_HEADER) {
            json_decref(t->names);
            t->names = json_incref(cells);
        }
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

PetscErrorCode table_open(const char *path, table *t)
{
    FILE *file;
    *t = (table){0};
    PetscCall(file_open(path, &file));
    return table_begin(file, path, t);
}

PetscErrorCode table_begin(FILE *file, const char *path, table *t)
{
    *t = (table){.ahead = json_array()};
    text_file_begin(file, path, &t->file);
    while (json_array_size(t->ahead) < LOOK_AHEAD) {
        PetscCall(read_record(t));
        if (!t->record)
            break;
        if (strncasecmp(t->record, "sep=", 4) != 0)
            json_array_append_new(t->ahead, json_pack("[I o]", (json_int_t)t->line, json_text(t->record)));
    }
    CHECK_INPUT(json_array_size(t->ahead) > 0, "%s has no rows", path);
    find_separator(t);
    CHECK_INPUT(t->columns <= TABLE_COLUMN_LIMIT,
                "%s has %d columns, past the limit of %d; put each sample on a row", path, t->columns,
                TABLE_COLUMN_LIMIT);
    find_header(t);
    t->cells = (char **)calloc(t->columns, sizeof *t->cells);
    return PETSC_SUCCESS;
}

void table_close(table *t)
{
    if (t->file.file)
        text_file_end(&t->file);
    json_decref(t->ahead);
    json_decref(t->names);
    free(t->record);
    free((void *)t->cells);
}

string table_first_cell(const table *t, int column)
{
    if (t->taken == json_array_size(t->ahead))
        return string_of("%s", "");
    json_t *cells = cells_of(record_ahead(t, t->taken), t->separator);
    const char *cell = json_string_value(json_array_get(cells, column));
    const string first = string_of("%s", cell ? cell : "");
    json_decref(cells);
    return first;
}

PetscBool table_column_is_text(const table *t, int column)
{
    int texts = 0, numbers = 0;
    for (size_t row = t->taken; row < json_array_size(t->ahead); row++) {
        json_t *cells = cells_of(record_ahead(t, row), t->separator);
        texts += is_text(cells, column);
        numbers += is_number(cells, column);
        json_decref(cells);
    }
    return (PetscBool)(texts > 0 && numbers == 0);
}

table_place table_tell(const table *t)
{
    return (table_place){ftello(t->file.file), t->file.number, t->file.after_return};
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
        t->record = strdup(record_ahead(t, t->taken++));
    } else {
        PetscCall(read_record(t));
    }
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

int table_column_named(const json_t *names, const char *name)
{
    const int count = (int)json_array_size(names);
    double number;
    if (text_number(name, &number) && number >= 1 && number <= count && number == floor(number))
        return (int)number - 1;
    for (int exact = 1; exact >= 0; exact--)
        for (int j = 0; j < count; j++) {
            const char *each = json_string_value(json_array_get(names, j));
            if (exact ? strcmp(each, name) == 0
                      : *name && strcmp(squeezed(each).text, squeezed(name).text) == 0)
                return j;
        }
    return -1;
}
