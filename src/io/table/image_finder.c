#include "io/table/image_finder.h"

#include "io/output.h"

#include <dirent.h>
#include <sys/stat.h>

image_finder image_finder_create(void)
{
    return (image_finder){json_object(), json_object()};
}

void image_finder_destroy(image_finder *f)
{
    json_decref(f->entries);
    json_decref(f->subfolders);
}

json_t *image_finder_entries(image_finder *f, const char *folder)
{
    if (!json_object_get(f->entries, folder)) {
        json_t *names = json_object();
        DIR *entries = opendir(folder);
        for (const struct dirent *e; entries && (e = readdir(entries));)
            json_object_set_new_nocheck(names, text_lower(e->d_name).text, json_string_nocheck(e->d_name));
        if (entries)
            closedir(entries);
        json_object_set_new_nocheck(f->entries, folder, names);
    }
    return json_object_get(f->entries, folder);
}

/* False if some part of the name is not in its folder. */
static PetscBool respell(image_finder *f, const char *folder, const char *name, string *path)
{
    string parts = string_of("%s", name);
    char *rest;
    *path = string_of("%s", name[0] == '/' ? "/" : folder);
    for (const char *part = strtok_r(parts.text, "/\\", &rest); part; part = strtok_r(NULL, "/\\", &rest)) {
        const char *spelled = json_text_at(image_finder_entries(f, path->text), text_lower(part).text);
        if (!spelled[0])
            return PETSC_FALSE;
        string_add(path, "/%s", spelled);
    }
    return PETSC_TRUE;
}

PetscBool image_finder_at(image_finder *f, const char *folder, const char *name, string *path)
{
    struct stat status;
    string found;
    *path = name[0] == '/' ? string_of("%s", name) : string_of("%s/%s", folder, name);
    if (stat(path->text, &status) != 0) {
        if (!respell(f, folder, name, &found) || stat(found.text, &status) != 0)
            return PETSC_FALSE;
        *path = found;
    }
    return (PetscBool)!S_ISDIR(status.st_mode);
}

/* Hidden folders and Striate's own runs are passed over. */
static void add_subfolders(const char *folder, int levels, json_t *found)
{
    enum { MOST = 1000 };
    DIR *entries = opendir(folder);
    for (const struct dirent *e; entries && json_array_size(found) < MOST && (e = readdir(entries));) {
        struct stat status;
        if (e->d_name[0] == '.' || e->d_type == DT_REG)
            continue;
        const string path = string_of("%s/%s", folder, e->d_name);
        if (stat(path.text, &status) != 0 || !S_ISDIR(status.st_mode) || output_exists(path.text, RUN_MARK))
            continue;
        json_array_append_new(found, json_string_nocheck(path.text));
        if (levels > 1)
            add_subfolders(path.text, levels - 1, found);
    }
    if (entries)
        closedir(entries);
}

static PetscBool are_one_file(const char *a, const char *b)
{
    struct stat first, second;
    return (PetscBool)(stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
                       first.st_ino == second.st_ino);
}

int image_finder_below(image_finder *f, const char *folder, const char *name, string paths[2])
{
    int count = 0;
    if (!json_object_get(f->subfolders, folder)) {
        json_object_set_new_nocheck(f->subfolders, folder, json_array());
        add_subfolders(folder, 2, json_object_get(f->subfolders, folder));
    }
    const json_t *below = json_object_get(f->subfolders, folder);
    for (size_t i = 0; i < json_array_size(below) && count < 2; i++) {
        const char *each = json_string_value(json_array_get(below, i));
        if (respell(f, each, name, &paths[count]) && image_finder_at(f, each, name, &paths[count]))
            count += count == 0 || !are_one_file(paths[0].text, paths[1].text);
    }
    return count;
}
