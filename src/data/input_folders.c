#include "data/input_folders.h"

#include "data/generate.h"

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

static string short_name(const char *whole, ptrdiff_t index)
{
    if (generator_named(whole))
        return safe_name(whole + 4, strcspn(whole + 4, ","), index);
    string path = string_of("%s", whole);
    if (text_ends_with(path.text, "/" RESPONSES_FILE) && !text_ends_with(path.text, "./" RESPONSES_FILE))
        *strrchr(path.text, '/') = '\0';
    const char *slash = strrchr(path.text, '/'), *name = slash ? slash + 1 : path.text,
               *dot = strrchr(name, '.');
    return safe_name(name, dot && dot > name ? (size_t)(dot - name) : strlen(name), index);
}

static void add_uses(const input_folders *f, string name, int change)
{
    const string key = text_lower(name.text);
    json_object_set_new_nocheck(
        f->uses, key.text, json_integer(json_integer_value(json_object_get(f->uses, key.text)) + change));
}

/* Stacks are known by the name of their first image, and use NAME-N for each N below their count. */
static json_int_t uses(const input_folders *f, string name)
{
    const string key = text_lower(name.text);
    json_int_t count = json_integer_value(json_object_get(f->uses, key.text));
    const char *dash = strrchr(key.text, '-');
    if (!dash)
        return count;
    const long index = strtol(dash + 1, NULL, 10);
    if (strcmp(string_of("%ld", index).text, dash + 1) != 0)
        return count;
    const json_t *sizes =
        json_object_get(f->stacks, string_of("%.*s-0", (int)(dash - key.text), key.text).text);
    for (size_t i = 0; i < json_array_size(sizes) && count < 2; i++)
        count += index < json_integer_value(json_array_get(sizes, i));
    return count;
}

static string long_name(const input_folders *f, const char *path, ptrdiff_t index, ptrdiff_t number,
                        PetscBool is_repeated)
{
    string name = safe_name(path, strlen(path), index);
    if (is_repeated)
        string_add(&name, "-%td", number + 1);
    while (uses(f, name) > 0)
        string_add(&name, "-%td", number + 1);
    return name;
}

static void count_uses(const input_folders *f, const input_file *file)
{
    if (!file->images) {
        add_uses(f, short_name(file->path, -1), 1);
        return;
    }
    const string key = text_lower(short_name(file->path, 0).text);
    if (!json_object_get(f->stacks, key.text))
        json_object_set_new_nocheck(f->stacks, key.text, json_array());
    json_array_append_new(json_object_get(f->stacks, key.text), json_integer(file->images));
}

static json_t *name_plain_file(const input_folders *f, const input_file *file)
{
    string name = short_name(file->path, -1);
    if (uses(f, name) > 1) {
        name = long_name(f, file->path, -1, file->first, PETSC_FALSE);
        add_uses(f, name, 2);
    }
    return json_string_nocheck(name.text);
}

input_folders input_folders_create(const input_list *list)
{
    const input_folders f = {list, json_object(), json_object(), json_array()};
    json_t *paths = json_object();
    for (ptrdiff_t i = 0; i < list->files; i++)
        count_uses(&f, &list->file[i]);
    for (const input_file *file = list->file; file < list->file + list->files; file++) {
        if (!file->images) {
            json_array_append_new(f.files, name_plain_file(&f, file));
            continue;
        }
        const string path = text_lower(safe_name(file->path, strlen(file->path), 0).text);
        json_array_append_new(f.files, json_boolean(json_object_get(paths, path.text)));
        json_object_set_new_nocheck(paths, path.text, json_true());
    }
    json_decref(paths);
    return f;
}

void input_folders_destroy(input_folders *folders)
{
    json_decref(folders->uses);
    json_decref(folders->stacks);
    json_decref(folders->files);
}

string input_folder(const input_folders *folders, ptrdiff_t number)
{
    const input item = inputs_at(folders->list, number);
    const json_t *known =
        json_array_get(folders->files, inputs_file_of(folders->list, number) - folders->list->file);
    if (json_is_string(known))
        return string_of("%s", json_string_value(known));
    const string name = short_name(item.path, item.index);
    if (uses(folders, name) == 1)
        return name;
    return long_name(folders, item.path, item.index, number, (PetscBool)json_is_true(known));
}
