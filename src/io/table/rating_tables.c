/* The tables of scores that people make, and those of TID, KADID-10k, CSIQ and PIPAL. */
#include "io/table/ratings_reader.h"

#include <fnmatch.h>

enum { REFERENCE, DISTORTED, SCORE, TYPE, LEVEL, ROLES };
typedef enum { PLAIN, TID, KADID, CSIQ, PIPAL } table_form;

static const char *const SCORE_COLUMN[] = {
    "dmos",           "mos", "score", "rating", "quality", "subjective_score", "mean_opinion_score",
    "dmos_realigned", "jod", NULL};
static const char *const TYPE_COLUMN[] = {
    "type", "distortion", "distortion_type", "dist_type", "dst_type", "category", NULL};

static PetscErrorCode find_score(const ratings_reader *r, int *column)
{
    const listing *l = &r->list;
    if (!r->score)
        return listing_require(l, "score", SCORE_COLUMN, column);
    *column = table_column_named(&l->rows, r->score);
    CHECK_INPUT(*column >= 0, "%s has no column '%s'; its columns are %s", l->path.text, r->score,
                listing_header(l).text);
    return PETSC_SUCCESS;
}

/* Copies of KADID-10k rename its columns, but keep its images' names and call its rising scores dmos. */
static PetscBool is_kadid(listing *l, const int column[ROLES])
{
    if (table_column_named(&l->rows, "dist_img") >= 0 && table_column_named(&l->rows, "var") >= 0 &&
        listing_has_entry(l, "images"))
        return PETSC_TRUE;
    return (PetscBool)(column[SCORE] == table_column_named(&l->rows, "dmos") &&
                       fnmatch("I[0-9][0-9]_[0-9][0-9]_0[1-5].png",
                               table_first_cell(&l->rows, column[DISTORTED]).text, 0) == 0);
}

static PetscErrorCode find_columns(ratings_reader *r, table_form *form, int column[ROLES])
{
    listing *l = &r->list;
    column[TYPE] = listing_column(l, TYPE_COLUMN);
    column[LEVEL] = table_column_named(&l->rows, "dst_lev");
    if (!l->rows.has_header && l->rows.columns == 2) {
        *form = table_column_is_text(&l->rows, 0) ? PIPAL : TID;
        column[SCORE] = *form == PIPAL;
        column[REFERENCE] = column[DISTORTED] = 1 - column[SCORE];
        return PETSC_SUCCESS;
    }
    if (column[LEVEL] >= 0 && column[TYPE] >= 0 && listing_column(l, REFERENCE_COLUMN) < 0) {
        *form = CSIQ;
        PetscCall(listing_require(l, "reference", (const char *const[]){"image", "reference", NULL},
                                  &column[REFERENCE]));
        column[DISTORTED] = column[REFERENCE];
        return find_score(r, &column[SCORE]);
    }
    PetscCall(listing_require(l, "reference", REFERENCE_COLUMN, &column[REFERENCE]));
    PetscCall(listing_require(l, "distorted image", TEST_COLUMN, &column[DISTORTED]));
    PetscCall(find_score(r, &column[SCORE]));
    *form = is_kadid(l, column) ? KADID : PLAIN;
    return PETSC_SUCCESS;
}

/* Its files spell two of the distortions otherwise than its table does. */
static const char *csiq_spelling(const char *type)
{
    if (text_word_index("noise|awgn", type) >= 0)
        return "awgn";
    if (text_word_index("jpeg 2000|jpeg2000", type) >= 0)
        return "jpeg2000";
    return type;
}

/* In TID, KADID-10k and PIPAL, I01_08_3 is reference I01 under distortion 08. */
static PetscErrorCode add_row(ratings_reader *r, table_form form, const int column[ROLES])
{
    static const char *const subfolders[][2] = {{"", ""},
                                                {"reference_images/", "distorted_images/"},
                                                {"images/", "images/"},
                                                {"src_imgs/", "dst_imgs/"},
                                                {"Train_Ref/", ""}};
    listing *l = &r->list;
    char *const *cells = l->rows.cells;
    const char *name = cells[column[DISTORTED]], *after = name + strcspn(name, "_");
    string reference = string_of("%s", cells[column[REFERENCE]]), distorted = string_of("%s", name),
           type = {""};
    if (column[TYPE] >= 0)
        type = string_of("%s", cells[column[TYPE]]);
    else if (form != PLAIN && *after)
        type = string_of("%.*s", (int)strcspn(after + 1, "_"), after + 1);
    if (form == TID || form == PIPAL)
        reference = string_of("%.*s.bmp", (int)(after - name), form == TID ? text_lower(name).text : name);
    if (form == CSIQ) {
        string_add(&reference, ".png");
        string_add(&distorted, ".%s.%s.png", csiq_spelling(type.text), cells[column[LEVEL]]);
    }
    rating one = {reference.text, distorted.text, type.text,
                  .subfolders = {subfolders[form][0], subfolders[form][1]}};
    CHECK_INPUT(table_number(&l->rows, cells[column[SCORE]], &one.score),
                "%s, line %td: the score '%s' is not a number; correct it, or remove the row", l->path.text,
                l->rows.line, cells[column[SCORE]]);
    return ratings_add(r, one);
}

static void describe_scores(ratings_reader *r, table_form form, int column)
{
    const listing *l = &r->list;
    string name =
        text_lower(l->rows.has_header ? json_string_value(json_array_get(l->rows.names, column)) : "mos");
    for (const char *const *usual = SCORE_COLUMN; *usual && json_array_size(l->rows.other_names) > 0; usual++)
        if (table_column_named(&l->rows, *usual) == column)
            name = string_of("%s", *usual);
    const char *higher = "";
    if (strcmp(name.text, "mos") == 0)
        higher = "better";
    else if (strstr(name.text, "dmos"))
        higher = "worse";
    if (form != PLAIN)
        higher = form == CSIQ ? "worse" : "better";
    ratings_describe(r, name.text, higher, (PetscBool)(form != PLAIN));
}

PetscErrorCode ratings_add_table(ratings_reader *r)
{
    listing *l = &r->list;
    table_form form = PLAIN;
    int column[ROLES];
    PetscCall(find_columns(r, &form, column));
    describe_scores(r, form, column[SCORE]);
    if (form == PIPAL &&
        (text_ends_with(l->folder.text, "_Label") || text_ends_with(l->folder.text, "_Label/")))
        string_add(&l->folder, "/..");
    for (PetscBool found;;) {
        PetscCall(table_next(&l->rows, &found));
        if (!found)
            return table_check_commas(&l->rows);
        PetscCall(add_row(r, form, column));
    }
}
