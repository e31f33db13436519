#include "io/table/ratings.h"

#include "io/table/table.h"

#include <ctype.h>
#include <dirent.h>
#include <inttypes.h>
#include <sys/stat.h>

enum { REFERENCE, DISTORTED, SCORE, TYPE, ROLES };

static const char *const ROLE_NAMES[] = {"reference", "distorted image", "score"};
static const char *const USUAL[ROLES][18] = {
    {"reference", "ref", "ref_img", "ref_image", "reference_image", "ref_name", "ref_path", "ref_file",
     "reference_path", "reference_file", "original", "source", "src"},
    {"distorted", "dist", "dist_img", "dist_image", "distorted_image", "dist_name", "dist_path", "dist_file",
     "distorted_path", "distorted_file", "dis_img", "dst", "test", "test_image", "degraded", "image",
     "filename"},
    {"dmos", "mos", "score", "rating", "quality", "subjective_score", "mean_opinion_score", "dmos_realigned",
     "jod"},
    {"type", "distortion", "distortion_type", "dist_type", "dst_type", "category"}};

typedef struct {
    table rows;
    string path, folder;
    enum { PLAIN, TID, KADID } form;
    int column[ROLES];
    json_t *ratings, *groups; /* the second by real path, so that no reference is in two folds */
    json_t *listings;         /* of folders: their names, by lower case */
    uint64_t fingerprint;
} reader;

static string lower(const char *text)
{
    string s = string_of("%s", text);
    for (char *c = s.text; *c; c++)
        *c = (char)tolower((unsigned char)*c);
    return s;
}

static const json_t *listing_of(reader *r, const char *folder)
{
    if (!json_object_get(r->listings, folder)) {
        json_t *names = json_object();
        DIR *entries = opendir(folder);
        for (const struct dirent *e; entries && (e = readdir(entries));)
            json_object_set_new_nocheck(names, lower(e->d_name).text, json_string_nocheck(e->d_name));
        if (entries)
            closedir(entries);
        json_object_set_new_nocheck(r->listings, folder, names);
    }
    return json_object_get(r->listings, folder);
}

/* A path from the table's folder: as written or, failing that, in any letter case and with Windows'
 * separators. */
static PetscBool resolve(reader *r, const char *name, string *path)
{
    struct stat status;
    if (name[0] == '/')
        *path = string_of("%s", name);
    else
        *path = string_of("%s/%s", r->folder.text, name);
    if (stat(path->text, &status) != 0) {
        string parts = string_of("%s", name), found = string_of("%s", name[0] == '/' ? "/" : r->folder.text);
        char *rest;
        for (const char *part = strtok_r(parts.text, "/\\", &rest); part;
             part = strtok_r(NULL, "/\\", &rest)) {
            const char *spelled = json_text_at(listing_of(r, found.text), lower(part).text);
            string_add(&found, "/%s", spelled[0] ? spelled : part);
        }
        if (stat(found.text, &status) != 0)
            return PETSC_FALSE;
        *path = found;
    }
    r->fingerprint = text_hash(
        r->fingerprint,
        string_of("%s %jd %jd", name, (intmax_t)status.st_size, (intmax_t)status.st_mtim.tv_sec).text);
    return (PetscBool)!S_ISDIR(status.st_mode);
}

static PetscErrorCode find_table(const char *path, reader *r)
{
    static const char *const known[] = {"mos_with_names.txt", "dmos.csv", "scores.csv"};
    struct stat status;
    const int is_folder = stat(path, &status) == 0 && S_ISDIR(status.st_mode);
    r->path = string_of("%s", path);
    r->folder = string_of("%s%s", path[0] == '/' ? "" : "./", path);
    if (!is_folder) {
        *strrchr(r->folder.text, '/') = '\0';
        return PETSC_SUCCESS;
    }
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(known); i++)
        if (resolve(r, known[i], &r->path))
            return PETSC_SUCCESS;
    REFUSE("%s has no mos_with_names.txt (TID), dmos.csv (KADID-10k) or scores.csv; name the table of scores",
           path);
}

static PetscErrorCode find_columns(reader *r, const char *score)
{
    const json_t *names = r->rows.names;
    string present = {""};
    if (!r->rows.has_header && r->rows.columns == 2) {
        r->form = TID;
        memcpy(r->column, (int[]){1, 1, 0, -1}, sizeof r->column);
        return PETSC_SUCCESS;
    }
    for (size_t j = 0; j < json_array_size(names) && j < 30; j++)
        string_add(&present, "%s%s", j ? ", " : "", json_string_value(json_array_get(names, j)));
    for (int role = 0; role < ROLES; role++) {
        if (role == SCORE && score)
            r->column[role] = table_column_named(names, score);
        else
            r->column[role] = -1;
        CHECK_INPUT(role != SCORE || !score || r->column[role] >= 0,
                    "%s has no column '%s'; its columns are %s", r->path.text, score, present.text);
        for (const char *const *usual = USUAL[role]; *usual && r->column[role] < 0; usual++)
            r->column[role] = table_column_named(names, *usual);
        CHECK_INPUT(r->column[role] >= 0 || role == TYPE,
                    "%s has no column for the %s; name one '%s' or '%s'. A row of units, or a first row of "
                    "data whose score is not a number, is taken for the header, which here is: %s",
                    r->path.text, ROLE_NAMES[role], USUAL[role][0], USUAL[role][1], present.text);
    }
    const int kadid = table_column_named(names, "dist_img") >= 0 && table_column_named(names, "var") >= 0;
    if (kadid && json_object_get(listing_of(r, r->folder.text), "images"))
        r->form = KADID;
    else
        r->form = PLAIN;
    return PETSC_SUCCESS;
}

static PetscErrorCode find_image(reader *r, int role, const char *name, string *path)
{
    const char *folders[][2] = {{"", ""}, {"reference_images/", "distorted_images/"}, {"images/", "images/"}};
    CHECK_INPUT(name[0], "%s, line %td names no %s", r->path.text, r->rows.line, ROLE_NAMES[role]);
    CHECK_INPUT(resolve(r, string_of("%s%s", folders[r->form][role], name).text, path),
                "%s, line %td: the image %s is missing; paths are relative to the table", r->path.text,
                r->rows.line, path->text);
    return PETSC_SUCCESS;
}

/* In both published databases, I01_08_3 is reference 1 under distortion 8. */
static PetscErrorCode add_pair(reader *r)
{
    char *const *cells = r->rows.cells;
    const char *distorted = cells[r->column[DISTORTED]], *after = distorted + strcspn(distorted, "_");
    const string reference = r->form == TID
                                 ? string_of("%.*s.bmp", (int)(after - distorted), lower(distorted).text)
                                 : string_of("%s", cells[r->column[REFERENCE]]);
    const string type = r->column[TYPE] >= 0 ? string_of("%s", cells[r->column[TYPE]])
                        : r->form != PLAIN && *after
                            ? string_of("%.*s", (int)strcspn(after + 1, "_"), after + 1)
                            : string_of("%s", "");
    json_t *references = json_object_get(r->ratings, "references");
    string path, reference_path;
    double score;
    CHECK_INPUT(table_number(&r->rows, cells[r->column[SCORE]], &score),
                "%s, line %td: the score '%s' is not a number; correct it, or remove the row", r->path.text,
                r->rows.line, cells[r->column[SCORE]]);
    PetscCall(find_image(r, DISTORTED, distorted, &path));
    PetscCall(find_image(r, REFERENCE, reference.text, &reference_path));
    char file[PATH_MAX];
    const char *key = realpath(reference_path.text, file) ? file : reference_path.text;
    if (!json_object_get(r->groups, key)) {
        json_object_set_new_nocheck(r->groups, key, json_integer((json_int_t)json_array_size(references)));
        json_array_append_new(references, json_text(reference_path.text));
    }
    r->fingerprint = text_hash(r->fingerprint, string_of("%a %s", score, type.text).text);
    json_array_append_new(json_object_get(r->ratings, "pairs"),
                          json_pack("{so so so sf so sO}", "reference", json_text(reference.text),
                                    "distorted", json_text(distorted), "type", json_text(type.text), "score",
                                    score, "path", json_text(path.text), "group",
                                    json_object_get(r->groups, key)));
    return PETSC_SUCCESS;
}

static PetscErrorCode read_all(reader *r, const char *path, const char *score)
{
    const json_t *pairs = json_object_get(r->ratings, "pairs");
    int varies = 0;
    PetscCall(find_table(path, r));
    PetscCall(table_open(r->path.text, &r->rows));
    PetscCall(find_columns(r, score));
    for (PetscBool found;;) {
        PetscCall(table_next(&r->rows, &found));
        if (!found)
            break;
        PetscCall(add_pair(r));
        varies |= json_number_at(json_array_get(pairs, json_array_size(pairs) - 1), "score") !=
                  json_number_at(json_array_get(pairs, 0), "score");
    }
    PetscCall(table_check_commas(&r->rows));
    CHECK_INPUT(json_array_size(pairs) >= 3, "%s has %zu pairs; a correlation needs at least 3", r->path.text,
                json_array_size(pairs));
    CHECK_INPUT(varies,
                "%s: the scores are constant, all %.6g, so nothing can correlate with them; check the column",
                r->path.text, json_number_at(json_array_get(pairs, 0), "score"));
    const string name =
        lower(r->form == TID ? "mos" : json_string_value(json_array_get(r->rows.names, r->column[SCORE])));
    const char *higher = "";
    if (r->form != PLAIN || strcmp(name.text, "mos") == 0)
        higher = "better";
    else if (strstr(name.text, "dmos"))
        higher = "worse";
    json_object_update_new(r->ratings, json_pack("{so ss sb ss}", "column", json_text(name.text), "higher_is",
                                                 higher, "certain", r->form != PLAIN, "fingerprint",
                                                 string_of("%016" PRIx64, r->fingerprint).text));
    return PETSC_SUCCESS;
}

PetscErrorCode ratings_read(const char *path, const char *column, json_t **ratings)
{
    reader r = {.ratings = json_pack("{s[] s[]}", "pairs", "references"),
                .groups = json_object(),
                .listings = json_object(),
                .fingerprint = TEXT_HASH_START};
    const PetscErrorCode code = read_all(&r, path, column);
    table_close(&r.rows);
    json_decref(r.groups);
    json_decref(r.listings);
    if (code)
        json_decref(r.ratings);
    if (code)
        *ratings = NULL;
    else
        *ratings = r.ratings;
    return code;
}
