#include "io/table/ratings.h"

#include "io/table/ratings_reader.h"

#include <dirent.h>
#include <sys/stat.h>

PetscErrorCode ratings_add(ratings_reader *r, rating one)
{
    listing *l = &r->list;
    json_t *pair;
    PetscCall(listing_pair(l, one.subfolders, one.reference, one.distorted, &pair));
    l->fingerprint = text_hash(l->fingerprint, string_of("%a %s", one.score, one.type).text);
    json_object_update_new(pair, json_pack("{so sf}", "type", json_text(one.type), "score", one.score));
    json_array_append_new(json_object_get(r->result, "pairs"), pair);
    return PETSC_SUCCESS;
}

void ratings_describe(ratings_reader *r, const char *column, const char *higher_is,
                      PetscBool is_known_database)
{
    r->list.is_known_database = is_known_database;
    json_object_update_new(r->result, json_pack("{so ss sb}", "column", json_text(column), "higher_is",
                                                higher_is, "certain", (int)is_known_database));
}

/* In place of any table that the listing has open. */
static PetscErrorCode add_table_at(ratings_reader *r, const char *path)
{
    table_close(&r->list.rows);
    r->list.path = string_of("%s", path);
    PetscCall(table_open(r->list.path.text, &r->list.rows));
    return ratings_add_table(r);
}

/* CSIQ's workbook has the same scores on several sheets, and statistics on others. */
static string sheet_of(const char *path)
{
    const string sheet = string_of("%s:/all_by_image", path);
    table t = {0};
    const int exists = text_ends_with(path, ".dmos.xlsx") && table_open(sheet.text, &t) == PETSC_SUCCESS;
    table_close(&t);
    return exists ? sheet : string_of("%s", path);
}

static int is_label_file(const struct dirent *entry)
{
    return entry->d_name[0] != '.' && text_ends_with(entry->d_name, ".txt");
}

/* PIPAL has a table for each reference. */
static PetscErrorCode add_pipal(ratings_reader *r, const char *labels)
{
    struct dirent **entries;
    const int count = scandir(labels, &entries, is_label_file, alphasort);
    CHECK_INPUT(count >= 0, "the folder %s cannot be read", labels);
    const string folder = r->list.folder, whole = r->list.path;
    PetscErrorCode code = PETSC_SUCCESS;
    for (int i = 0; i < count; i++) {
        r->list.folder = folder;
        if (!code)
            code = add_table_at(r, string_of("%s/%s", labels, entries[i]->d_name).text);
        free(entries[i]);
    }
    free((void *)entries);
    r->list.path = whole;
    return code;
}

static PetscErrorCode add_folder(ratings_reader *r)
{
    static const char *const tables[] = {"mos_with_names.txt", "dmos.csv",    "scores.csv",
                                         "csiq.dmos.xlsx",     "scores.xlsx", "meta_info.csv"};
    listing *l = &r->list;
    string path;
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(tables); i++)
        if (image_finder_at(&l->finder, l->folder.text, tables[i], &path)) {
            listing_stamp(l, tables[i], path.text);
            return add_table_at(r, sheet_of(path.text).text);
        }
    if (listing_has_entry(l, "refnames_all.mat"))
        return ratings_add_live(r);
    if (text_ends_with(l->folder.text, "_Label") || text_ends_with(l->folder.text, "_Label/"))
        return add_pipal(r, string_of("%s", l->folder.text).text);
    const char *labels = json_text_at(image_finder_entries(&l->finder, l->folder.text), "train_label");
    CHECK_INPUT(
        labels[0],
        "%s has no mos_with_names.txt (TID), dmos.csv (KADID-10k), refnames_all.mat (LIVE), csiq.DMOS.xlsx, "
        "Train_Label (PIPAL) or scores.csv; name the table of scores",
        l->path.text);
    return add_pipal(r, string_of("%s/%s", l->folder.text, labels).text);
}

static PetscErrorCode add_all(ratings_reader *r, const char *path, image_folders folders)
{
    struct stat status;
    const char *name = strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
    const int is_live = text_word_index("dmos.mat|dmos_realigned.mat", name) >= 0;
    if (stat(path, &status) == 0 && S_ISDIR(status.st_mode)) {
        listing_begin(path, folders, &r->list);
        return add_folder(r);
    }
    if (is_live) {
        listing_begin(path, folders, &r->list);
        *strrchr(r->list.folder.text, '/') = '\0';
        return ratings_add_live(r);
    }
    PetscCall(listing_open(sheet_of(path).text, folders, &r->list));
    return ratings_add_table(r);
}

static PetscErrorCode check_scores(const ratings_reader *r)
{
    const json_t *pairs = json_object_get(r->result, "pairs");
    const double first = json_number_at(json_array_get(pairs, 0), "score");
    int varies = 0;
    for (size_t i = 1; i < json_array_size(pairs); i++)
        varies |= json_number_at(json_array_get(pairs, i), "score") != first;
    CHECK_INPUT(json_array_size(pairs) >= 3, "%s has %zu pairs; a correlation needs at least 3",
                r->list.path.text, json_array_size(pairs));
    CHECK_INPUT(varies,
                "%s: the scores are constant, all %.6g, so nothing can correlate with them; check the column",
                r->list.path.text, first);
    return PETSC_SUCCESS;
}

PetscErrorCode ratings_read(const char *path, const char *column, image_folders folders, json_t **ratings)
{
    ratings_reader r = {.score = column, .result = json_pack("{s[]}", "pairs")};
    PetscErrorCode code = add_all(&r, path, folders);
    if (!code)
        code = listing_finish(&r.list, r.result);
    if (!code)
        code = check_scores(&r);
    listing_close(&r.list);
    if (code) {
        json_decref(r.result);
        r.result = NULL;
    }
    *ratings = r.result;
    return code;
}
