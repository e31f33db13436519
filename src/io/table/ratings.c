#include "io/table/ratings.h"

#include "io/table/listing.h"

enum { REFERENCE, DISTORTED, SCORE, TYPE, ROLES };

static const char *const SCORE_COLUMN[] = {
    "dmos",           "mos", "score", "rating", "quality", "subjective_score", "mean_opinion_score",
    "dmos_realigned", "jod", NULL};
static const char *const TYPE_COLUMN[] = {
    "type", "distortion", "distortion_type", "dist_type", "dst_type", "category", NULL};

typedef struct {
    listing list;
    enum { PLAIN, TID, KADID } form;
    int column[ROLES];
    json_t *ratings;
} reader;

static PetscErrorCode find_columns(reader *r, const char *score)
{
    listing *l = &r->list;
    if (!l->rows.has_header && l->rows.columns == 2) {
        r->form = TID;
        memcpy(r->column, (int[]){1, 1, 0, -1}, sizeof r->column);
        return PETSC_SUCCESS;
    }
    PetscCall(listing_require(l, "reference", REFERENCE_COLUMN, &r->column[REFERENCE]));
    PetscCall(listing_require(l, "distorted image", TEST_COLUMN, &r->column[DISTORTED]));
    if (score) {
        r->column[SCORE] = table_column_named(&l->rows, score);
        CHECK_INPUT(r->column[SCORE] >= 0, "%s has no column '%s'; its columns are %s", l->path.text, score,
                    listing_header(l).text);
    } else {
        PetscCall(listing_require(l, "score", SCORE_COLUMN, &r->column[SCORE]));
    }
    r->column[TYPE] = listing_column(l, TYPE_COLUMN);
    if (table_column_named(&l->rows, "dist_img") >= 0 && table_column_named(&l->rows, "var") >= 0 &&
        listing_has_entry(l, "images"))
        r->form = KADID;
    return PETSC_SUCCESS;
}

/* In both published databases, I01_08_3 is reference 1 under distortion 8. */
static PetscErrorCode add_pair(reader *r)
{
    static const char *const subfolders[][2] = {
        {"", ""}, {"reference_images/", "distorted_images/"}, {"images/", "images/"}};
    listing *l = &r->list;
    char *const *cells = l->rows.cells;
    const char *distorted = cells[r->column[DISTORTED]], *after = distorted + strcspn(distorted, "_");
    string reference = string_of("%s", cells[r->column[REFERENCE]]), type = {""};
    json_t *pair;
    double score;
    if (r->form == TID)
        reference = string_of("%.*s.bmp", (int)(after - distorted), text_lower(distorted).text);
    if (r->column[TYPE] >= 0)
        type = string_of("%s", cells[r->column[TYPE]]);
    else if (r->form != PLAIN && *after)
        type = string_of("%.*s", (int)strcspn(after + 1, "_"), after + 1);
    CHECK_INPUT(table_number(&l->rows, cells[r->column[SCORE]], &score),
                "%s, line %td: the score '%s' is not a number; correct it, or remove the row", l->path.text,
                l->rows.line, cells[r->column[SCORE]]);
    PetscCall(listing_pair(l, subfolders[r->form], reference.text, distorted, &pair));
    l->fingerprint = text_hash(l->fingerprint, string_of("%a %s", score, type.text).text);
    json_object_update_new(pair, json_pack("{so sf}", "type", json_text(type.text), "score", score));
    json_array_append_new(json_object_get(r->ratings, "pairs"), pair);
    return PETSC_SUCCESS;
}

static PetscErrorCode read_all(reader *r, const char *path, const char *score)
{
    const json_t *pairs = json_object_get(r->ratings, "pairs");
    int varies = 0;
    PetscCall(listing_open(path, &r->list));
    PetscCall(find_columns(r, score));
    for (PetscBool found;;) {
        PetscCall(table_next(&r->list.rows, &found));
        if (!found)
            break;
        PetscCall(add_pair(r));
        varies |= json_number_at(json_array_get(pairs, json_array_size(pairs) - 1), "score") !=
                  json_number_at(json_array_get(pairs, 0), "score");
    }
    PetscCall(listing_finish(&r->list, r->ratings));
    CHECK_INPUT(json_array_size(pairs) >= 3, "%s has %zu pairs; a correlation needs at least 3",
                r->list.path.text, json_array_size(pairs));
    CHECK_INPUT(varies,
                "%s: the scores are constant, all %.6g, so nothing can correlate with them; check the column",
                r->list.path.text, json_number_at(json_array_get(pairs, 0), "score"));
    const string name = text_lower(
        r->form == TID ? "mos" : json_string_value(json_array_get(r->list.rows.names, r->column[SCORE])));
    const char *higher = "";
    if (r->form != PLAIN || strcmp(name.text, "mos") == 0)
        higher = "better";
    else if (strstr(name.text, "dmos"))
        higher = "worse";
    json_object_update_new(r->ratings, json_pack("{so ss sb}", "column", json_text(name.text), "higher_is",
                                                 higher, "certain", r->form != PLAIN));
    return PETSC_SUCCESS;
}

PetscErrorCode ratings_read(const char *path, const char *column, json_t **ratings)
{
    reader r = {.ratings = json_pack("{s[]}", "pairs")};
    const PetscErrorCode code = read_all(&r, path, column);
    listing_close(&r.list);
    if (code) {
        json_decref(r.ratings);
        r.ratings = NULL;
    }
    *ratings = r.ratings;
    return code;
}
