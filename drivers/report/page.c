#include "report/page.h"

#include "report/markup.h"

#include <fnmatch.h>

static void add_words(json_t *page, const char *kind, const char *format, va_list arguments)
{
    string words;
    vsnprintf(words.text, sizeof words.text, format, arguments);
    json_array_append_new(page, json_pack("{ss so}", "kind", kind, "text", json_text(words.text)));
}

void page_heading(json_t *page, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    add_words(page, "heading", format, arguments);
    va_end(arguments);
}

void page_text(json_t *page, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    add_words(page, "text", format, arguments);
    va_end(arguments);
}

void page_table(json_t *page, const char *const *columns, const json_t *rows, ptrdiff_t total,
                const char *file)
{
    const size_t count = PetscMin(json_array_size(rows), PAGE_ROW_LIMIT);
    json_t *names = json_array(), *cells = json_array();
    for (size_t r = 0; r < count; r++)
        json_array_append_new(cells, json_array());
    for (; *columns; columns++) {
        int filled = 0;
        for (size_t r = 0; r < count; r++) {
            const json_t *cell = json_object_get(json_array_get(rows, r), *columns);
            filled = filled || json_is_number(cell) || json_string_length(cell) > 0;
        }
        for (size_t r = 0; filled && r < count; r++) {
            json_t *cell = json_object_get(json_array_get(rows, r), *columns);
            json_array_append(json_array_get(cells, r), cell ? cell : json_null());
        }
        if (filled)
            json_array_append_new(names, json_string(*columns));
    }
    json_array_append_new(page, json_pack("{ss so so}", "kind", "table", "columns", names, "rows", cells));
    if (total > (ptrdiff_t)count)
        page_text(page, "These are the first %zu of the %td rows in %s.", count, total, file);
}

string page_picture_name(const json_t *entry)
{
    const char *file = json_text_at(entry, "file"), *dash = strchr(file, '-'), *dot = strrchr(file, '.');
    if (!dash || !dot || dot < dash)
        return string_of("%s", file);
    return string_of("%.*s", (int)(dot - dash - 1), dash + 1);
}

/* One line stands for all the pictures of a folder that are left out. */
static void note_left_out(json_t *page, const char *folder)
{
    double count = 1;
    for (size_t i = 0; i < json_array_size(page); i++)
        if (json_text_is(json_array_get(page, i), "left_out_of", folder)) {
            count += json_number_at(json_array_get(page, i), "count");
            json_array_remove(page, i);
            break;
        }
    page_text(page, "Not shown, to keep this page small: %.0f picture%s, among the files preview-* in %s.",
              count, text_plural((ptrdiff_t)count), folder);
    json_object_update_new(json_array_get(page, json_array_size(page) - 1),
                           json_pack("{so sf}", "left_out_of", json_text(folder), "count", count));
}

static void add_picture(json_t *page, const char *folder, const json_t *entry, const char *subject)
{
    enum { PAGE_BYTES = 5 << 20, PICTURE_BYTES = 2 << 20 };
    const string path = string_of("%s/%s", folder, json_text_at(entry, "file"));
    const char *caption = json_text_at(entry, "caption");
    size_t used = 0, size = 0;
    for (size_t i = 0; i < json_array_size(page); i++)
        used += json_string_length(json_object_get(json_array_get(page, i), "data"));
    FILE *file = used < PAGE_BYTES ? fopen(path.text, "rb") : NULL;
    unsigned char *bytes = malloc(PICTURE_BYTES);
    if (file && bytes)
        size = fread(bytes, 1, PICTURE_BYTES, file);
    if (size > 0 && size < PICTURE_BYTES) {
        char *data = base64_of(bytes, size);
        json_array_append_new(page, json_pack("{ss so ss ss so ss* sO*}", "kind", "picture", "text",
                                              json_text(caption), "type", bytes[0] == 0xff ? "jpeg" : "png",
                                              "data", data, "name", json_text(page_picture_name(entry).text),
                                              "subject", subject, "scale", json_object_get(entry, "scale")));
        free(data);
    } else if (used >= PAGE_BYTES) {
        note_left_out(page, folder);
    } else {
        page_text(page, "Not shown: %s (%s).", caption, path.text);
    }
    free(bytes);
    if (file)
        fclose(file);
}

void page_album(json_t *page, const char *folder, const json_t *list, const char *subject)
{
    for (size_t i = 0; i < json_array_size(list); i++)
        add_picture(page, folder, json_array_get(list, i), subject);
}

void page_lead(json_t *page, const char *pattern)
{
    json_array_append_new(page, json_pack("{ss so}", "kind", "lead", "pattern", json_text(pattern)));
}

static PetscBool is_kind(const json_t *section, const char *kind)
{
    return json_text_is(section, "kind", kind);
}

static PetscBool is_figure(const json_t *section)
{
    return (PetscBool)(is_kind(section, "picture") || (is_kind(section, "plot") && !plot_is_empty(section)));
}

PetscBool page_has_figure(const json_t *page)
{
    for (size_t i = 0; i < json_array_size(page); i++)
        if (is_figure(json_array_get(page, i)))
            return PETSC_TRUE;
    return PETSC_FALSE;
}

/* Pictures that lead side by side have to be of the same input. */
static PetscBool fits_beside(const json_t *figure, const json_t *leads)
{
    const json_t *subject = json_object_get(figure, "subject");
    for (size_t i = 0; i < json_array_size(leads) && subject; i++) {
        const json_t *other = json_object_get(json_array_get(leads, i), "subject");
        if (other && !json_equal(subject, other))
            return PETSC_FALSE;
    }
    return PETSC_TRUE;
}

static void move_to_lead(json_t *rest, const char *pattern, json_t *leads)
{
    for (size_t i = 0; i < json_array_size(rest); i++) {
        json_t *section = json_array_get(rest, i);
        if (!is_figure(section) || fnmatch(pattern, json_text_at(section, "name"), 0) != 0 ||
            !fits_beside(section, leads))
            continue;
        json_t *lead = json_copy(section);
        json_object_set_new(lead, "lead", json_true());
        json_array_append_new(leads, lead);
        json_array_remove(rest, i);
        return;
    }
}

/* A heading whose figures have all moved up has nothing left to head. */
static PetscBool heads_nothing(const json_t *sections, size_t at)
{
    if (!is_kind(json_array_get(sections, at), "heading"))
        return PETSC_FALSE;
    const json_t *next = json_array_get(sections, ++at);
    while (is_kind(next, "text") && !json_text_at(next, "text")[0])
        next = json_array_get(sections, ++at);
    return (PetscBool)(!next || is_kind(next, "heading"));
}

json_t *page_arranged(const json_t *page)
{
    json_t *shown = json_array(), *rest = json_array();
    PetscBool is_collection = PETSC_FALSE;
    for (size_t i = 0; i < json_array_size(page); i++) {
        json_t *section = json_array_get(page, i);
        if (is_kind(section, "part"))
            is_collection = PETSC_TRUE;
        if (is_figure(section) || !(is_kind(section, "plot") || is_kind(section, "lead")))
            json_array_append(rest, section);
    }
    for (size_t i = 0; i < json_array_size(page); i++)
        if (is_kind(json_array_get(page, i), "lead"))
            move_to_lead(rest, json_text_at(json_array_get(page, i), "pattern"), shown);

    /* Each part of a collection was arranged before it was added. */
    if (json_array_size(shown) == 0 && !is_collection)
        move_to_lead(rest, "*", shown);
    for (size_t i = 0; i < json_array_size(rest); i++)
        if (!heads_nothing(rest, i))
            json_array_append(shown, json_array_get(rest, i));
    json_decref(rest);
    return shown;
}
