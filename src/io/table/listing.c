#include "io/table/listing.h"

#include <dirent.h>
#include <inttypes.h>
#include <sys/stat.h>

const char *const REFERENCE_COLUMN[] = {
    "reference", "ref",      "ref_img",        "ref_image",      "reference_image", "ref_name",
    "ref_path",  "ref_file", "reference_path", "reference_file", "original",        "source",
    "src",       NULL};
const char *const TEST_COLUMN[] = {"distorted", "dist",      "dist_img",  "dist_image",     "distorted_image",
                                   "dist_name", "dist_path", "dist_file", "distorted_path", "distorted_file",
                                   "dis_img",   "dst",       "test",      "test_image",     "degraded",
                                   "image",     "filename",  NULL};

static const json_t *entries_of(listing *l, const char *folder)
{
    if (!json_object_get(l->folders, folder)) {
        json_t *names = json_object();
        DIR *entries = opendir(folder);
        for (const struct dirent *e; entries && (e = readdir(entries));)
            json_object_set_new_nocheck(names, text_lower(e->d_name).text, json_string_nocheck(e->d_name));
        if (entries)
            closedir(entries);
        json_object_set_new_nocheck(l->folders, folder, names);
    }
    return json_object_get(l->folders, folder);
}

/* A path from the table's folder: as written or, failing that, in any letter case and with Windows'
 * separators. */
static PetscBool resolve(listing *l, const char *name, string *path)
{
    struct stat status;
    if (name[0] == '/')
        *path = string_of("%s", name);
    else
        *path = string_of("%s/%s", l->folder.text, name);
    if (stat(path->text, &status) != 0) {
        string parts = string_of("%s", name), found = string_of("%s", name[0] == '/' ? "/" : l->folder.text);
        char *rest;
        for (const char *part = strtok_r(parts.text, "/\\", &rest); part;
             part = strtok_r(NULL, "/\\", &rest)) {
            const char *spelled = json_text_at(entries_of(l, found.text), text_lower(part).text);
            string_add(&found, "/%s", spelled[0] ? spelled : part);
        }
        if (stat(found.text, &status) != 0)
            return PETSC_FALSE;
        *path = found;
    }
    l->fingerprint = text_hash(
        l->fingerprint,
        string_of("%s %jd %jd", name, (intmax_t)status.st_size, (intmax_t)status.st_mtim.tv_sec).text);
    return (PetscBool)!S_ISDIR(status.st_mode);
}

static PetscErrorCode find_table(const char *path, listing *l)
{
    static const char *const known[] = {"mos_with_names.txt", "dmos.csv", "scores.csv"};
    struct stat status;
    const int is_folder = stat(path, &status) == 0 && S_ISDIR(status.st_mode);
    l->path = string_of("%s", path);
    l->folder = string_of("%s%s", path[0] == '/' ? "" : "./", path);
    if (!is_folder) {
        *strrchr(l->folder.text, '/') = '\0';
        return PETSC_SUCCESS;
    }
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(known); i++)
        if (resolve(l, known[i], &l->path))
            return PETSC_SUCCESS;
    REFUSE("%s has no mos_with_names.txt (TID), dmos.csv (KADID-10k) or scores.csv; name the table of scores",
           path);
}

PetscErrorCode listing_open(const char *path, listing *l)
{
    *l = (listing){.folders = json_object(),
                   .references = json_array(),
                   .groups = json_object(),
                   .fingerprint = TEXT_HASH_START};
    PetscCall(find_table(path, l));
    return table_open(l->path.text, &l->rows);
}

void listing_close(listing *l)
{
    table_close(&l->rows);
    json_decref(l->folders);
    json_decref(l->references);
    json_decref(l->groups);
}

int listing_column(const listing *l, const char *const *names)
{
    int column = -1;
    for (; *names && column < 0; names++)
        column = table_column_named(&l->rows, *names);
    return column;
}

string listing_header(const listing *l)
{
    string header = {""};
    for (size_t j = 0; j < json_array_size(l->rows.names) && j < 30; j++)
        string_add(&header, "%s%s", j ? ", " : "", json_string_value(json_array_get(l->rows.names, j)));
    return header;
}

PetscErrorCode listing_require(const listing *l, const char *role, const char *const *names, int *column)
{
    *column = listing_column(l, names);
    CHECK_INPUT(*column >= 0, "%s has no column for the %s; name one '%s' or '%s'. Its columns are %s",
                l->path.text, role, names[0], names[1], listing_header(l).text);
    return PETSC_SUCCESS;
}

PetscBool listing_has_entry(listing *l, const char *name)
{
    return (PetscBool)(json_object_get(entries_of(l, l->folder.text), name) != NULL);
}

PetscErrorCode listing_image(listing *l, const char *role, const char *subfolder, const char *name,
                             string *path)
{
    CHECK_INPUT(name[0], "%s, line %td names no %s", l->path.text, l->rows.line, role);
    CHECK_INPUT(resolve(l, string_of("%s%s", subfolder, name).text, path),
                "%s, line %td: the image %s is missing; paths are relative to the table", l->path.text,
                l->rows.line, path->text);
    return PETSC_SUCCESS;
}

PetscErrorCode listing_pair(listing *l, const char *const *subfolders, const char *reference,
                            const char *distorted, json_t **pair)
{
    static const char *const none[] = {"", ""};
    string path, reference_path;
    char file[PATH_MAX];
    if (!subfolders)
        subfolders = none;
    PetscCall(listing_image(l, "distorted image", subfolders[1], distorted, &path));
    PetscCall(listing_image(l, "reference", subfolders[0], reference, &reference_path));
    const char *key = realpath(reference_path.text, file) ? file : reference_path.text;
    if (!json_object_get(l->groups, key)) {
        json_object_set_new_nocheck(l->groups, key, json_integer((json_int_t)json_array_size(l->references)));
        json_array_append_new(l->references, json_text(reference_path.text));
    }
    *pair = json_pack("{so so so sO}", "reference", json_text(reference), "distorted", json_text(distorted),
                      "path", json_text(path.text), "group", json_object_get(l->groups, key));
    return PETSC_SUCCESS;
}

PetscErrorCode listing_finish(const listing *l, json_t *result)
{
    json_object_update_new(result, json_pack("{sO ss}", "references", l->references, "fingerprint",
                                             string_of("%016" PRIx64, l->fingerprint).text));
    return table_check_commas(&l->rows);
}
