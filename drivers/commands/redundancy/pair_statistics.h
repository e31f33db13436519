/* What a redundancy study collects from its images.
 *
 * All of it is one array, the tally, to which each image adds in places that its number fixes. So tallies of
 * teams, of interrupted runs and of shards simply add, and memory does not depend on the number of images. */
#ifndef STRIATE_DRIVERS_COMMANDS_REDUNDANCY_PAIR_STATISTICS_H
#define STRIATE_DRIVERS_COMMANDS_REDUNDANCY_PAIR_STATISTICS_H

#include "analysis/redundancy/multi_information.h"
#include "analysis/redundancy/pairs.h"
#include "run/dataset.h"
#include "stats/histogram.h"

#define CENSUS_FILE "checkpoint"

enum { MOST_GAMMAS = 6, MOST_ROWS = 4 + (PAIR_KINDS - 1) * (1 + MOST_GAMMAS), MOMENT_SCALES = 8 };

/** One pair in one domain. */
typedef struct {
    int kind;
    char domain[16];
    int variant; /* which gamma, where the domain is `normalized`; else -1 */
} census_row;

typedef struct {
    /* The plan, which is stored with the tally. */
    ptrdiff_t images;
    ptrdiff_t kept;                     /* pairs a row */
    ptrdiff_t patch, patches;           /* 0 for whole images */
    ptrdiff_t dense_patch, dense_count; /* for Eq. 30 */
    int streams;                        /* every pair is counted in a histogram */
    int bins, gammas;
    double gamma[MOST_GAMMAS], beta_factor;
    uint64_t seed;

    /* What follows from it. */
    int rows, groups;
    census_row row[MOST_ROWS];
    model *dense_model;    /* declared for the patches of Eq. 30 */
    ptrdiff_t record_size; /* of one of them: its group from 1, and then a record for each stage */
    ptrdiff_t size;
    double *tally;
    /* Parts of the tally. */
    double *pairs;   /* [row, (x, y, group from 1 or else 0), slot] */
    double *counts;  /* [row, group, bin, bin] */
    double *moments; /* [scale, direction, (count, sum, sum of squares)] of the linear bands */
    double *records;
    bin_edges (*edges)[2]; /* by row */
} census;

PetscErrorCode census_plan(const dataset *d, census *c);
json_t *census_dump(const census *c);
PetscErrorCode census_parse(const json_t *plan, census *c);

/** Lists the rows and allocates the tally. Collective on the model's ranks. */
PetscErrorCode census_create(const model *m, census *c);
void census_destroy(census *c);

/** Saves the tally, and adds a saved one to it. `state` is NULL if there is none. On one rank. */
PetscErrorCode census_save(const census *c, const char *folder, json_t *state);
PetscErrorCode census_add_saved(census *c, const char *folder, json_t **state);

/** The kept pairs of a row, on this rank alone. */
PetscErrorCode census_samples(const census *c, int row, samples *s);

/** The models and vectors with which a team surveys images. */
typedef struct {
    census *census;
    dataset *data;
    specimen specimen;
    model *variant[MOST_GAMMAS];
    dense_grid grid;
    /* The image or patch in hand. */
    const model *model;
    ptrdiff_t unit, units;
    int group;
    PetscBool pilot; /* it only keeps pairs, from which the bins are set */
} surveyor;

PetscErrorCode surveyor_create(census *c, dataset *d, surveyor *s);
PetscErrorCode surveyor_destroy(surveyor *s);

/** Adds an input to the tally as image `place` of `places`. Collective on the team. */
PetscErrorCode survey_image(surveyor *s, const input *item, ptrdiff_t place, ptrdiff_t places);

/** Estimates, and writes the tables and the report. Every rank has the whole tally. Collective. */
PetscErrorCode census_conclude(run *r, const census *c, const model *m);

/** The report's plots. On the first rank. */
PetscErrorCode census_illustrate(json_t *page, const census *c);

extern const char *const census_pair_columns[];

/** The whole command for HEVS, on a data set that is open. Collective. */
PetscErrorCode census_of_patches(dataset *d);

#endif
