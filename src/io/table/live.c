/* The LIVE database, release 2. Vectors in MATLAB files have an entry for each image: img1, img2 and so on of
 * each distortion's folder in turn. Some of those images are copies of their references, and have no score of
 * their own. */
#include "io/table/numbers.h"
#include "io/table/ratings_reader.h"

enum { SCORES, COPIES, REFERENCES, VECTORS };

static const char *const DISTORTIONS[] = {"jp2k", "jpeg", "wn", "gblur", "fastfading"};

static ptrdiff_t count_images(listing *l, const char *distortion)
{
    const char *folder = l->given.test ? l->given.test : l->folder.text;
    string path;
    ptrdiff_t count = 0;
    while (
        image_finder_at(&l->finder, folder, string_of("%s/img%td.bmp", distortion, count + 1).text, &path) ||
        image_finder_at(&l->finder, folder, string_of("%s/img%td.png", distortion, count + 1).text, &path))
        count++;
    return count;
}

static PetscErrorCode add_next(ratings_reader *r, number_source vectors[VECTORS], const char *distortion,
                               ptrdiff_t number)
{
    const string name = string_of("%s/img%td.bmp", distortion, number);
    string reference;
    rating one = {reference.text, name.text, distortion, .subfolders = {"refimgs/", ""}};
    double is_copy;
    PetscBool found;
    for (int k = 0; k < VECTORS; k++)
        PetscCall(numbers_next_row(&vectors[k], &found));
    PetscCall(numbers_value(&vectors[COPIES], 0, &is_copy));
    if (is_copy != 0)
        return PETSC_SUCCESS;
    PetscCall(numbers_value(&vectors[SCORES], 0, &one.score));
    PetscCall(numbers_text(&vectors[REFERENCES], 0, &reference));
    return ratings_add(r, one);
}

static PetscErrorCode add_pairs(ratings_reader *r, const string paths[VECTORS],
                                number_source vectors[VECTORS])
{
    ptrdiff_t counts[PETSC_STATIC_ARRAY_LENGTH(DISTORTIONS)], images = 0;
    string found = {""};
    for (size_t d = 0; d < PETSC_STATIC_ARRAY_LENGTH(DISTORTIONS); d++) {
        images += counts[d] = count_images(&r->list, DISTORTIONS[d]);
        string_add_item(&found, ", ", string_of("%td in %s", counts[d], DISTORTIONS[d]).text);
    }
    for (int k = 0; k < VECTORS; k++) {
        PetscCall(numbers_open(paths[k].text, &vectors[k]));
        CHECK_INPUT(!vectors[k].is_text && vectors[k].end == images,
                    "%s has %td entries, but there are %td images numbered from img1 without a gap (%s); "
                    "copy LIVE whole",
                    paths[k].text, vectors[k].end, images, found.text);
    }
    for (size_t d = 0; d < PETSC_STATIC_ARRAY_LENGTH(DISTORTIONS); d++)
        for (ptrdiff_t number = 1; number <= counts[d]; number++)
            PetscCall(add_next(r, vectors, DISTORTIONS[d], number));
    return PETSC_SUCCESS;
}

/* The realigned scores are the ones that the database's authors report on. They serve unless the others are
 * named. */
PetscErrorCode ratings_add_live(ratings_reader *r)
{
    listing *l = &r->list;
    string scores, references;
    number_source vectors[VECTORS] = {0};
    const int is_realigned =
        r->score ? text_word_index("dmos_new|dmos_realigned", r->score) >= 0
                 : !text_ends_with(l->path.text, "dmos.mat") && listing_has_entry(l, "dmos_realigned.mat");
    const char *usual = is_realigned ? "dmos_new" : "dmos";
    CHECK_INPUT(!r->score || is_realigned || text_word_index("dmos", r->score) >= 0,
                "%s has no column '%s'; LIVE's scores are dmos and dmos_realigned", l->path.text, r->score);
    CHECK_INPUT(image_finder_at(&l->finder, l->folder.text, is_realigned ? "dmos_realigned.mat" : "dmos.mat",
                                &scores),
                "%s is missing; LIVE has its scores there", scores.text);
    CHECK_INPUT(image_finder_at(&l->finder, l->folder.text, "refnames_all.mat", &references),
                "%s is missing; LIVE names its references there", references.text);
    const string paths[] = {string_of("%s:/%s", scores.text, usual), string_of("%s:/orgs", scores.text),
                            references};
    ratings_describe(r, is_realigned ? "dmos_realigned" : "dmos", "worse", PETSC_TRUE);
    const PetscErrorCode code = add_pairs(r, paths, vectors);
    for (int k = 0; k < VECTORS; k++)
        numbers_close(&vectors[k]);
    return code;
}
