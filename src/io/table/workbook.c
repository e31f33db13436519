/* A sheet of an .xlsx workbook (ECMA-376), which is a zip of XML files, through libxml2. A cell gives the
 * value that was saved with it, not the text that its format shows, and each line is the sheet's row of that
 * number. */
#include "base/notice.h"
#include "io/stored/zip_directory.h"
#include "io/table/table_source.h"

#include <ctype.h>
#include <libxml/xmlreader.h>
#include <strings.h>

enum { LAST_ROW = 1 << 20, LAST_COLUMN = 1 << 14 };

typedef struct {
    FILE *file;
    const char *path;
    json_t *targets; /* of the workbook's relationships by their ids, and of its strings under "" */
    json_t *sheets;  /* the part of each, by its name */
    json_t *hidden, *strings;

    FILE *cells; /* the sheet being read, with rows of uneven length */
    long row, column, tabs, first_column, last_column;
    PetscBool has_numbers;
    long unsaved_formulas;
} workbook;

typedef struct {
    byte_stream stream;
    off_t taken, size;
} part;

static int read_some(void *context, char *bytes, int count)
{
    part *p = context;
    count = (int)PetscMin((off_t)count, p->size - p->taken);
    if (byte_stream_read(&p->stream, p->taken, count, bytes) != PETSC_SUCCESS)
        return -1;
    p->taken += count;
    return count;
}

/* Leaves the size 0 if there is no such part. */
static PetscErrorCode find_part(const workbook *w, const char *name, part *p)
{
    zip_directory directory;
    zip_entry entry;
    *p = (part){.size = 0};
    PetscCall(zip_directory_open(w->file, w->path, &directory));
    while (directory.next < directory.end && p->size == 0) {
        PetscCall(zip_directory_next(&directory, &entry));
        if (strcasecmp(entry.name.text, name) != 0)
            continue;
        PetscCall(unpacked_check(w->path, (double)file_size(w->file), entry.size, 0));
        PetscCall(zip_member_stream(&directory, &entry, &p->stream));
        p->size = (off_t)entry.size;
        PetscCall(byte_stream_verify(&p->stream, p->size));
    }
    return PETSC_SUCCESS;
}

typedef PetscErrorCode element_visitor(workbook *w, xmlTextReaderPtr xml, const char *name);

/* No workbook has a document type, whose entities could expand without bound. */
static PetscErrorCode visit_elements(workbook *w, xmlTextReaderPtr xml, element_visitor *visit)
{
    int status;
    while ((status = xmlTextReaderRead(xml)) == 1 &&
           xmlTextReaderNodeType(xml) != XML_READER_TYPE_DOCUMENT_TYPE)
        if (xmlTextReaderNodeType(xml) == XML_READER_TYPE_ELEMENT)
            PetscCall(visit(w, xml, (const char *)xmlTextReaderConstLocalName(xml)));
    CHECK_INPUT(status == 0, "%s is a damaged workbook: its XML cannot be read; save it again", w->path);
    return PETSC_SUCCESS;
}

static void ignore(void *context, const char *message, xmlParserSeverities severity,
                   xmlTextReaderLocatorPtr place)
{
    (void)context;
    (void)message;
    (void)severity;
    (void)place;
}

static PetscErrorCode read_part(workbook *w, const char *name, element_visitor *visit)
{
    part p;
    PetscErrorCode code = find_part(w, name, &p);
    if (!code && p.size > 0) {
        xmlTextReaderPtr xml = xmlReaderForIO(read_some, NULL, &p, NULL, NULL,
                                              XML_PARSE_NONET | XML_PARSE_NOERROR | XML_PARSE_NOWARNING);
        xmlTextReaderSetErrorHandler(xml, ignore, NULL);
        code = visit_elements(w, xml, visit);
        xmlFreeTextReader(xml);
    }
    byte_stream_release(&p.stream);
    return code;
}

/* By its name without a prefix; empty if the element has none. */
static void take_attribute(xmlTextReaderPtr xml, const char *name, char *value, size_t size)
{
    value[0] = '\0';
    while (xmlTextReaderMoveToNextAttribute(xml) == 1)
        if (strcmp((const char *)xmlTextReaderConstLocalName(xml), name) == 0 && xmlTextReaderConstValue(xml))
            snprintf(value, size, "%s", (const char *)xmlTextReaderConstValue(xml));
    xmlTextReaderMoveToElement(xml);
}

/* Of the element in hand, without its phonetic readings. Returns whether it has a formula. It moves to the
 * element's end. */
static PetscBool take_text(xmlTextReaderPtr xml, string *text)
{
    const int depth = xmlTextReaderDepth(xml);
    int is_value = 0, is_phonetic = 0, is_formula = 0;
    text->text[0] = '\0';
    if (xmlTextReaderIsEmptyElement(xml))
        return PETSC_FALSE;
    while (xmlTextReaderRead(xml) == 1 && xmlTextReaderDepth(xml) > depth) {
        const int type = xmlTextReaderNodeType(xml),
                  opens = type == XML_READER_TYPE_ELEMENT && !xmlTextReaderIsEmptyElement(xml);
        const char *name = (const char *)xmlTextReaderConstLocalName(xml),
                   *value = (const char *)xmlTextReaderConstValue(xml);
        if (type != XML_READER_TYPE_ELEMENT && type != XML_READER_TYPE_END_ELEMENT) {
            if (is_value && !is_phonetic && value)
                string_add(text, "%s", value);
        } else if (strcmp(name, "rPh") == 0) {
            is_phonetic = opens;
        } else {
            is_formula |= strcmp(name, "f") == 0;
            is_value = opens && (strcmp(name, "t") == 0 || strcmp(name, "v") == 0);
        }
    }
    return (PetscBool)is_formula;
}

static PetscErrorCode note_relationship(workbook *w, xmlTextReaderPtr xml, const char *name)
{
    char id[256], type[256], target[256];
    if (strcmp(name, "Relationship") != 0)
        return PETSC_SUCCESS;
    take_attribute(xml, "Id", id, sizeof id);
    take_attribute(xml, "Type", type, sizeof type);
    take_attribute(xml, "Target", target, sizeof target);
    json_object_set_new_nocheck(w->targets, text_ends_with(type, "/sharedStrings") ? "" : id,
                                json_text(target[0] == '/' ? target + 1 : string_of("xl/%s", target).text));
    return PETSC_SUCCESS;
}

static PetscErrorCode note_sheet(workbook *w, xmlTextReaderPtr xml, const char *name)
{
    char title[256], id[256], state[16];
    if (strcmp(name, "sheet") != 0)
        return PETSC_SUCCESS;
    take_attribute(xml, "name", title, sizeof title);
    take_attribute(xml, "id", id, sizeof id);
    take_attribute(xml, "state", state, sizeof state);
    json_object_set_new_nocheck(w->sheets, title, json_text(json_text_at(w->targets, id)));
    if (state[0] && strcmp(state, "visible") != 0)
        json_object_set_new_nocheck(w->hidden, title, json_true());
    return PETSC_SUCCESS;
}

static PetscErrorCode note_string(workbook *w, xmlTextReaderPtr xml, const char *name)
{
    string text;
    if (strcmp(name, "si") != 0)
        return PETSC_SUCCESS;
    take_text(xml, &text);
    json_array_append_new(w->strings, json_text(text.text));
    return PETSC_SUCCESS;
}

#define CHECK_SHEET(w, condition) \
    CHECK_INPUT(condition, "%s is a damaged workbook, at row %ld; save it again", (w)->path, (w)->row)

/* A row or a cell that does not name its place follows the one before. */
static PetscErrorCode begin_row(workbook *w, xmlTextReaderPtr xml)
{
    char place[16];
    take_attribute(xml, "r", place, sizeof place);
    const long row = place[0] ? strtol(place, NULL, 10) : w->row + 1;
    CHECK_SHEET(w, row > w->row && row <= LAST_ROW);
    for (w->row = PetscMax(w->row, 1); w->row < row; w->row++)
        putc('\n', w->cells);
    w->column = w->tabs = 0;
    return PETSC_SUCCESS;
}

static PetscErrorCode write_cell(workbook *w, xmlTextReaderPtr xml)
{
    char place[16], type[16];
    string text;
    long column = 0;
    take_attribute(xml, "r", place, sizeof place);
    take_attribute(xml, "t", type, sizeof type);
    for (int i = 0; i < 4 && isupper((unsigned char)place[i]); i++)
        column = 26 * column + place[i] - 'A' + 1;
    CHECK_SHEET(w, w->row > 0 && (column == 0 || column > w->column));
    w->column = column ? column : w->column + 1;
    CHECK_SHEET(w, w->column <= LAST_COLUMN);
    const PetscBool has_formula = take_text(xml, &text);
    const char *value = text.text;
    if (has_formula && !value[0] && strcmp(type, "str") != 0) {
        if (w->unsaved_formulas++ == 0)
            notice("%s has formulas without saved values, as in row %ld; open and save it in a spreadsheet",
                   w->path, w->row);
        value = "#VALUE!";
    }
    if (strcmp(type, "s") == 0 && value[0])
        value = json_string_value(json_array_get(w->strings, strtoul(value, NULL, 10)));
    CHECK_SHEET(w, value);
    if (!value[0])
        return PETSC_SUCCESS;
    for (; w->tabs < w->column - 1; w->tabs++)
        putc('\t', w->cells);
    table_source_write_text(value, w->cells);
    if (!type[0] || strcmp(type, "n") == 0)
        w->has_numbers = PETSC_TRUE;
    w->first_column = w->first_column ? PetscMin(w->first_column, w->column) : w->column;
    w->last_column = PetscMax(w->last_column, w->column);
    return unpacked_check(w->path, (double)file_size(w->file),
                          (double)ftell(w->cells) + (double)w->row * (double)w->last_column, 0);
}

static PetscErrorCode write_element(workbook *w, xmlTextReaderPtr xml, const char *name)
{
    if (strcmp(name, "row") == 0 && xmlTextReaderDepth(xml) == 2)
        return begin_row(w, xml);
    if (strcmp(name, "c") == 0 && xmlTextReaderDepth(xml) == 3)
        return write_cell(w, xml);
    if (strcmp(name, "mergeCells") == 0)
        notice("%s has merged cells, of which only the first has the value", w->path);
    return PETSC_SUCCESS;
}

/* From the first column that any row uses to the last. */
static void write_even_rows(const workbook *w, char *rows, FILE *out)
{
    for (char *row; (row = strsep(&rows, "\n"));) {
        long column = 1;
        for (; *row; column += *row++ == '\t')
            if (column >= w->first_column)
                putc(*row, out);
        for (column = PetscMax(column, w->first_column); column < w->last_column; column++)
            putc('\t', out);
        putc('\n', out);
    }
}

/* A sheet that is passed over leaves `last_column` 0: an empty one, or one column of text unless
 * `takes_prose`. */
static PetscErrorCode write_sheet(workbook *w, const char *title, PetscBool takes_prose, FILE *out)
{
    char *rows = NULL;
    size_t size;
    w->row = w->first_column = 0;
    w->cells = open_memstream(&rows, &size);
    const PetscErrorCode code = read_part(w, json_text_at(w->sheets, title), write_element);
    fclose(w->cells);
    if (!takes_prose && !w->has_numbers && w->first_column == w->last_column)
        w->last_column = 0;
    if (!code && w->last_column > 0)
        write_even_rows(w, rows, out);
    free(rows);
    return code;
}

static PetscErrorCode write_chosen(workbook *w, const char *wanted, FILE *out)
{
    string titles = {""};
    const char *title = NULL;
    PetscCall(read_part(w, "xl/_rels/workbook.xml.rels", note_relationship));
    PetscCall(read_part(w, "xl/workbook.xml", note_sheet));
    CHECK_INPUT(json_object_size(w->sheets) > 0,
                "%s is a zip archive, an OpenDocument or a binary workbook, not a table that Striate reads; "
                "unpack it, or save it as CSV or .xlsx",
                w->path);
    PetscCall(
        read_part(w, json_object_get(w->targets, "") ? json_text_at(w->targets, "") : "xl/sharedStrings.xml",
                  note_string));
    for (void *i = json_object_iter(w->sheets); i; i = json_object_iter_next(w->sheets, i))
        string_add_item(&titles, ", ", json_object_iter_key(i));
    for (int takes_prose = 0; takes_prose <= 1; takes_prose++)
        for (void *i = json_object_iter(w->sheets); i && w->last_column == 0;
             i = json_object_iter_next(w->sheets, i)) {
            const char *each = json_object_iter_key(i);
            if (wanted ? strcasecmp(each, wanted) != 0 : json_object_get(w->hidden, each) != NULL)
                continue;
            title = each;
            PetscCall(write_sheet(w, title, (PetscBool)takes_prose, out));
        }
    CHECK_INPUT(title || !wanted, "%s has no sheet '%s'; its sheets are %s", w->path, wanted, titles.text);
    CHECK_INPUT(w->last_column > 0, "%s has no rows%s%s", w->path, wanted ? " in " : "",
                wanted ? wanted : "");
    if (!wanted && json_object_size(w->sheets) > 1)
        notice("%s: the sheet '%s' was read, of %s; name another as FILE:/SHEET", w->path, title,
               titles.text);
    return PETSC_SUCCESS;
}

PetscErrorCode workbook_write_sheet(FILE *file, const char *path, const char *sheet, FILE *out)
{
    workbook w = {file, path, json_object(), json_object(), json_object(), .strings = json_array()};
    const PetscErrorCode code = write_chosen(&w, sheet, out);
    json_decref(w.targets);
    json_decref(w.sheets);
    json_decref(w.hidden);
    json_decref(w.strings);
    return code;
}
