/* A cube that is a folder with one image for each band, as the CAVE database has them. */
#include "io/folder.h"
#include "io/image/cube.h"

#include <ctype.h>

static int is_numbered_image(const struct dirent *entry)
{
    return entry->d_name[0] != '.' && strpbrk(entry->d_name, "0123456789") && picture_is_named(entry->d_name);
}

static string without_digits(const char *name)
{
    string rest = {""};
    for (size_t n = 0; *name; name++)
        if (!isdigit((unsigned char)*name))
            rest.text[n++] = *name;
    return rest;
}

/* A file of several frames or bands has a warning. */
static PetscBool is_grey(const char *path)
{
    picture p;
    const picture_source source = {
        .path = path, .index = -1, .header_only = PETSC_TRUE, .ignores_tags = PETSC_TRUE};
    return (PetscBool)(picture_read(source, &p) == PETSC_SUCCESS && p.colours == 1 && !p.warning[0]);
}

json_t *band_files_in(const char *folder, int bands)
{
    struct dirent **entries;
    const int count = bands > 0 ? scandir(folder, &entries, is_numbered_image, folder_natural_order) : -1;
    if (count < 0)
        return NULL;
    json_t *sets = json_object(), *found = NULL;
    for (int i = 0; i < count; i++) {
        const string key = without_digits(entries[i]->d_name);
        if (!json_object_get(sets, key.text))
            json_object_set_new_nocheck(sets, key.text, json_array());
        json_array_append_new(json_object_get(sets, key.text),
                              json_string_nocheck(folder_entry_path(folder, entries[i]).text));
        free(entries[i]);
    }
    free((void *)entries);
    int fitting = 0;
    for (void *i = json_object_iter(sets); i; i = json_object_iter_next(sets, i)) {
        json_t *set = json_object_iter_value(i);
        if ((int)json_array_size(set) == bands && is_grey(json_string_value(json_array_get(set, 0)))) {
            found = set;
            fitting++;
        }
    }
    found = fitting == 1 ? json_incref(found) : NULL;
    json_decref(sets);
    return found;
}

static PetscErrorCode read_band(void *paths, const picture_source *source, int band, picture *p)
{
    picture_source file = *source;
    file.path = json_string_value(json_array_get(paths, band));
    PetscCall(picture_read(file, p));
    p->orientation = 1;
    return PETSC_SUCCESS;
}

PetscErrorCode picture_decode_band_files(const picture_source *source, picture *p)
{
    json_t *paths = band_files_in(source->path, source->spectra ? source->spectra->bands : 0);
    CHECK_INPUT(paths, "%s is a folder, and not one of a cube's bands with %s; name a file", source->path,
                ARGUMENT("wavelengths"));
    const PetscErrorCode code = picture_from_bands(source, read_band, paths, p);
    json_decref(paths);
    return code;
}
