/* Between the files that read databases of ratings. */
#ifndef STRIATE_IO_TABLE_RATINGS_READER_H
#define STRIATE_IO_TABLE_RATINGS_READER_H

#include "io/table/listing.h"

typedef struct {
    listing list;
    const char *score; /* the column that the user chose, or NULL */
    json_t *result;
} ratings_reader;

typedef struct {
    const char *reference, *distorted, *type;
    const char *subfolders[2]; /* as listing_pair takes them */
    double score;
} rating;

PetscErrorCode ratings_add(ratings_reader *r, rating one);

/** The direction is certain only for a known database. */
void ratings_describe(ratings_reader *r, const char *column, const char *higher_is,
                      PetscBool is_known_database);

/** Both add the pairs: of the table that the listing has open, and of LIVE in the listing's folder. */
PetscErrorCode ratings_add_table(ratings_reader *r);
PetscErrorCode ratings_add_live(ratings_reader *r);

#endif
