/* The folder for the files about each image: its name without the ending where that is unique, else its whole
 * path. Names differ even where the file system ignores letter case, and have no dot, so that none can clash
 * with a run's own files. */
#include "data/generate.h"
#include "data/inputs.h"

#include <ctype.h>

enum { LONGEST_NAME = 180 };

static string safe_name(const char *text, size_t length, ptrdiff_t index)
{
    if (length > LONGEST_NAME) {
        text += length - LONGEST_NAME;
        length = LONGEST_NAME;
    }
    while (length > 1 && (((unsigned char)*text & 0xc0) == 0x80 || *text == '.' || *text == '/')) {
        text++;
        length--;
    }
    string name = string_of("%.*s", (int)length, text);
    json_t *unicode = json_string(name.text);
    for (char *c = name.text; *c; c++)
        if ((unsigned char)*c < ' ' || strchr("./\\:*?\"<>|", *c) || ((unsigned char)*c >= 0x7f && !unicode))
            *c = '_';
    json_decref(unicode);
    if (index >= 0 || !name.text[0])
        string_add(&name, "-%td", index);
    return name;
}

static string short_name(const input *item)
{
    if (generator_named(item->path))
        return safe_name(item->path + 4, strcspn(item->path + 4, ","), item->index);
    string path = string_of("%s", item->path);
    if (text_ends_with(path.text, "/" RESPONSES_FILE) && !text_ends_with(path.text, "./" RESPONSES_FILE))
        *strrchr(path.text, '/') = '\0';
    const char *slash = strrchr(path.text, '/'), *name = slash ? slash + 1 : path.text,
               *dot = strrchr(name, '.');
    return safe_name(name, dot && dot > name ? (size_t)(dot - name) : strlen(name), item->index);
}

/* Adds `change` to how often a name is used, and returns that. */
static json_int_t uses(json_t *counts, string name, int change)
{
    for (char *c = name.text; *c; c++)
        *c = (char)tolower((unsigned char)*c);
    const json_int_t count = json_integer_value(json_object_get(counts, name.text)) + change;
    json_object_set_new_nocheck(counts, name.text, json_integer(count));
    return count;
}

void inputs_name_folders(input_list *list)
{
    json_t *counts = json_object();
    for (ptrdiff_t i = 0; i < list->count; i++)
        uses(counts, short_name(&list->item[i]), 1);
    for (ptrdiff_t i = 0; i < list->count; i++) {
        input *item = &list->item[i];
        string name = short_name(item);
        if (uses(counts, name, 0) > 1) {
            name = safe_name(item->path, strlen(item->path), item->index);
            while (uses(counts, name, 0) > 0)
                string_add(&name, "-%td", i + 1);
            uses(counts, name, 2);
        }
        item->folder = strdup(name.text);
    }
    json_decref(counts);
}
