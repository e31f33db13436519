#include "io/table/listing.h"

#include "base/notice.h"
#include "io/file_kind.h"
#include "io/stored/stored_array.h"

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

void listing_begin(const char *path, image_folders folders, listing *l)
{
    *l = (listing){.path = string_of("%s", path),
                   .folder = string_of("%s%s", path[0] == '/' ? "" : "./", path),
                   .given = folders,
                   .finder = image_finder_create(),
                   .references = json_array(),
                   .groups = json_object(),
                   .fingerprint = TEXT_HASH_START};
}

PetscErrorCode listing_open(const char *path, image_folders folders, listing *l)
{
    string file;
    listing_begin(path, folders, l);
    stored_array_name_in(path, &file);
    l->folder = string_of("%s%s", path[0] == '/' ? "" : "./", file.text);
    *strrchr(l->folder.text, '/') = '\0';
    return table_open(l->path.text, &l->rows);
}

void listing_close(listing *l)
{
    table_close(&l->rows);
    image_finder_destroy(&l->finder);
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
    return (PetscBool)(json_object_get(image_finder_entries(&l->finder, l->folder.text), name) != NULL);
}

void listing_stamp(listing *l, const char *name, const char *path)
{
    struct stat status;
    if (stat(path, &status) == 0)
        l->fingerprint = text_hash(
            l->fingerprint,
            string_of("%s %jd %jd", name, (intmax_t)status.st_size, (intmax_t)status.st_mtim.tv_sec).text);
}

static string place_of_row(const listing *l)
{
    if (l->rows.line == 0)
        return l->path;
    return string_of("%s, line %td", l->path.text, l->rows.line);
}

/* Only a lossless copy may stand for a bitmap, or for a name without an ending. */
static PetscBool other_name(const char *name, int number, string *other)
{
    static const char *const endings[] = {".png", ".bmp", ".tif", ".tiff"};
    const int is_bitmap = text_ends_with(name, ".bmp");
    if (number == 0) {
        *other = string_of("%s", name);
        return PETSC_TRUE;
    }
    if (number > (int)PETSC_STATIC_ARRAY_LENGTH(endings) ||
        (!is_bitmap && file_kind_is_image(file_kind_of_name(name))))
        return PETSC_FALSE;
    *other = string_of("%.*s%s", (int)(strlen(name) - (is_bitmap ? strlen(".bmp") : 0)), name,
                       endings[number - 1]);
    return PETSC_TRUE;
}

typedef struct {
    const char *role;
    const char *given;     /* the folder that the user named, or NULL */
    const char *option;    /* by which the user can */
    const char *subfolder; /* where a known database has it: empty, or ending with a slash */
} image_place;

static PetscErrorCode find_image(listing *l, image_place place, const char *name, string *path)
{
    const char *folder = place.given ? place.given : l->folder.text,
               *subfolder = place.given ? "" : place.subfolder;
    const string usual = string_of("%s%s", name[0] == '/' ? "" : subfolder, name);
    string other, found[2];
    CHECK_INPUT(name[0], "%s names no %s", place_of_row(l).text, place.role);
    for (int number = 0; other_name(name, number, &other); number++) {
        int count = image_finder_at(
            &l->finder, folder, string_of("%s%s", name[0] == '/' ? "" : subfolder, other.text).text, found);
        const int is_as_written = count == 1 && number == 0;
        if (count == 0 && name[0] != '/')
            count = image_finder_below(&l->finder, folder, other.text, found);
        CHECK_INPUT(count < 2, "%s: the %s %s could be %s or %s; write its folder%s%s", place_of_row(l).text,
                    place.role, name, found[0].text, found[1].text, place.option ? ", or give " : "",
                    place.option ? ARGUMENT(place.option) : "");
        if (count == 1) {
            *path = found[0];
            listing_stamp(l, usual.text, path->text);
            if (!is_as_written && l->searched++ == 0)
                l->first_searched = string_of("%s as %s", name, path->text);
            return PETSC_SUCCESS;
        }
    }
    image_finder_at(&l->finder, folder, usual.text, path);
    REFUSE("%s: the image %s is missing; paths are relative to the table%s%s", place_of_row(l).text,
           path->text, place.option ? ", or to " : "", place.option ? ARGUMENT(place.option) : "");
}

PetscErrorCode listing_image(listing *l, const char *role, const char *name, string *path)
{
    return find_image(l, (image_place){role, NULL, NULL, ""}, name, path);
}

PetscErrorCode listing_pair(listing *l, const char *const *subfolders, const char *reference,
                            const char *distorted, json_t **pair)
{
    static const char *const none[] = {"", ""};
    string path, reference_path;
    char file[PATH_MAX];
    if (!subfolders)
        subfolders = none;
    const ptrdiff_t searched = l->searched;
    PetscCall(find_image(l, (image_place){"distorted image", l->given.test, "test_folder", subfolders[1]},
                         distorted, &path));
    const PetscBool was_searched = (PetscBool)(l->searched > searched);
    PetscCall(find_image(l, (image_place){"reference", l->given.reference, "ref_folder", subfolders[0]},
                         reference, &reference_path));
    CHECK_INPUT(
        !was_searched || strcmp(path.text, reference_path.text) != 0 || strcmp(reference, distorted) == 0,
        "%s: the image %s is missing; paths are relative to the table", place_of_row(l).text, distorted);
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
    if (l->searched > 0 && !l->is_known_database)
        notice("%s: some images are not where it says, and were found nearby, such as %s", l->path.text,
               l->first_searched.text);
    json_object_update_new(result, json_pack("{sO ss}", "references", l->references, "fingerprint",
                                             string_of("%016" PRIx64, l->fingerprint).text));
    return table_check_commas(&l->rows);
}
