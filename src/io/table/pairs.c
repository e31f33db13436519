#include "io/table/pairs.h"

#include "io/table/listing.h"

static PetscErrorCode add_pair(listing *l, const char *reference, const char *test, json_t *pairs)
{
    json_t *pair;
    PetscCall(listing_pair(l, NULL, reference, test, &pair));
    json_array_append_new(pairs, pair);
    return PETSC_SUCCESS;
}

static PetscErrorCode read_pairs(listing *l, json_t *result)
{
    json_t *pairs = json_object_get(result, "pairs");
    int reference, test;
    PetscCall(listing_require(l, "reference", REFERENCE_COLUMN, &reference));
    test = listing_column(l, TEST_COLUMN);
    if (test < 0)
        PetscCall(listing_require(l, "test image", (const char *const[]){"test", "distorted", NULL}, &test));
    for (PetscBool found;;) {
        PetscCall(table_next(&l->rows, &found));
        if (!found)
            break;
        PetscCall(add_pair(l, l->rows.cells[reference], l->rows.cells[test], pairs));
    }
    CHECK_INPUT(json_array_size(pairs) > 0, "%s lists no pairs", l->path.text);
    return listing_finish(l, result);
}

enum { REFERENCE, FIRST, SECOND, CHOICE, FIRST_COUNT, SECOND_COUNT, ROLES };

static PetscErrorCode find_choice_columns(listing *l, int column[ROLES])
{
    PetscCall(listing_require(l, "reference", REFERENCE_COLUMN, &column[REFERENCE]));
    PetscCall(listing_require(l, "first image",
                              (const char *const[]){"first", "a", "left", "test1", "image1", NULL},
                              &column[FIRST]));
    PetscCall(listing_require(l, "second image",
                              (const char *const[]){"second", "b", "right", "test2", "image2", NULL},
                              &column[SECOND]));
    column[FIRST_COUNT] = listing_column(l, (const char *const[]){"first_count", NULL});
    column[SECOND_COUNT] = listing_column(l, (const char *const[]){"second_count", NULL});
    column[CHOICE] = -1;
    if (column[FIRST_COUNT] >= 0 && column[SECOND_COUNT] >= 0)
        return PETSC_SUCCESS;
    return listing_require(l, "choice (or two columns, first_count and second_count)",
                           (const char *const[]){"choice", "chosen", "response", "answer", NULL},
                           &column[CHOICE]);
}

/* A 0 is refused: it could be either image, depending on whether the other is written as 1 or as 2. */
static PetscErrorCode read_counts(listing *l, const int column[ROLES], double counts[2])
{
    char *const *cells = l->rows.cells;
    if (column[CHOICE] >= 0) {
        const char *choice = cells[column[CHOICE]];
        double number;
        if (!table_number(&l->rows, choice, &number))
            number = 0;
        counts[0] = number == 1 || text_word_index("first|a|left", choice) >= 0;
        counts[1] = number == 2 || text_word_index("second|b|right", choice) >= 0;
        CHECK_INPUT(counts[0] + counts[1] == 1,
                    "%s, line %td: the choice is '%s'; write first or second, or 1 or 2", l->path.text,
                    l->rows.line, choice);
        return PETSC_SUCCESS;
    }
    for (int side = 0; side < 2; side++) {
        const char *cell = cells[column[FIRST_COUNT + side]];
        CHECK_INPUT(table_number(&l->rows, cell, &counts[side]) && counts[side] >= 0,
                    "%s, line %td: the count '%s' is not a number of trials", l->path.text, l->rows.line,
                    cell);
    }
    return PETSC_SUCCESS;
}

/* `known` has the index of each pair so far, under its group and path. */
static PetscErrorCode find_pair(listing *l, const char *reference, const char *test, json_t *pairs,
                                json_t *known, double *index)
{
    json_t *pair;
    PetscCall(listing_pair(l, NULL, reference, test, &pair));
    const string key = string_of("%.0f %s", json_number_at(pair, "group"), json_text_at(pair, "path"));
    if (!json_object_get(known, key.text)) {
        json_object_set_new(known, key.text, json_integer((json_int_t)json_array_size(pairs)));
        json_array_append(pairs, pair);
    }
    json_decref(pair);
    *index = json_number_at(known, key.text);
    return PETSC_SUCCESS;
}

static PetscErrorCode read_choices(listing *l, json_t *result)
{
    json_t *pairs = json_object_get(result, "pairs"), *choices = json_array(), *known = json_object();
    int column[ROLES];
    double trials = 0;
    json_object_update_new(result, json_pack("{so so}", "choices", choices, "known", known));
    PetscCall(find_choice_columns(l, column));
    for (PetscBool found;;) {
        double counts[2], index[2];
        PetscCall(table_next(&l->rows, &found));
        if (!found)
            break;
        PetscCall(read_counts(l, column, counts));
        for (int side = 0; side < 2; side++)
            PetscCall(find_pair(l, l->rows.cells[column[REFERENCE]], l->rows.cells[column[FIRST + side]],
                                pairs, known, &index[side]));
        json_array_append_new(choices, NUMBERS(NULL, {"first", index[0]}, {"second", index[1]},
                                               {"first_count", counts[0]}, {"second_count", counts[1]}));
        l->fingerprint = text_hash(l->fingerprint, string_of("%a %a", counts[0], counts[1]).text);
        trials += counts[0] + counts[1];
    }
    json_object_del(result, "known");
    CHECK_INPUT(trials > 0, "%s has no trials", l->path.text);
    return listing_finish(l, result);
}

static PetscErrorCode read_table(const char *path, image_folders folders,
                                 PetscErrorCode (*read)(listing *l, json_t *result), json_t **result)
{
    listing l;
    *result = json_pack("{s[]}", "pairs");
    PetscErrorCode code = listing_open(path, folders, &l);
    if (!code)
        code = read(&l, *result);
    listing_close(&l);
    if (code) {
        json_decref(*result);
        *result = NULL;
    }
    return code;
}

PetscErrorCode pairs_read(const char *path, image_folders folders, json_t **pairs)
{
    return read_table(path, folders, read_pairs, pairs);
}

PetscErrorCode choices_read(const char *path, image_folders folders, json_t **choices)
{
    return read_table(path, folders, read_choices, choices);
}
