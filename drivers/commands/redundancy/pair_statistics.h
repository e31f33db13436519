/* What a redundancy study collects from its images.
 *
 * All of it is one array, the accumulate, to which each image adds in places that its number fixes. So
 * tallies of teams, of interrupted runs and of shards simply add, and memory does not depend on the number of
 * images. */
#ifndef STRIATE_DRIVERS_COMMANDS_REDUNDANCY_PAIR_STATISTICS_H
#define STRIATE_DRIVERS_COMMANDS_REDUNDANCY_PAIR_STATISTICS_H

#include "analysis/redundancy/multi_information.h"
#include "analysis/redundancy/pairs.h"
#include "run/dataset.h"
#include "stats/histogram.h"

#define PAIR_CHECKPOINT "checkpoint"

enum { MAX_GAMMAS = 6, MAX_ROWS = 4 + (PAIR_KINDS - 1) * (1 + MAX_GAMMAS), MOMENT_SCALES = 8 };

/** One pair in one domain. */
typedef struct {
    int kind;
    char domain[16];
    int variant; /* which gamma, where the domain is `normalized`; else -1 */
} pair_row;

typedef struct {
    /* The plan, which is stored with the accumulate. */
    ptrdiff_t images;
    ptrdiff_t kept;                     /* pairs a row */
    ptrdiff_t patch, patches;           /* 0 for whole images */
    ptrdiff_t dense_patch, dense_count; /* for Eq. 30 */
    int streams;                        /* every pair is counted in a histogram */
    int bins, gammas;
    double gamma[MAX_GAMMAS], beta_factor;
    uint64_t seed;

    /* What follows from it. */
    int rows, groups;
    pair_row row[MAX_ROWS];
    model *dense_model;    /* declared for the patches of Eq. 30 */
    ptrdiff_t record_size; /* of one of them: its group from 1, and then a record for each stage */
    ptrdiff_t size;
    double *accumulate;
    /* Parts of the accumulate. */
    double *pairs;   /* [row, (x, y, group from 1 or else 0), slot] */
    double *counts;  /* [row, group, bin, bin] */
    double *moments; /* [scale, direction, (count, sum, sum of squares)] of the linear bands */
    double *records;
    bin_edges (*edges)[2]; /* by row */
} pair_statistics;

PetscErrorCode pair_statistics_plan(const dataset *d, pair_statistics *c);
json_t *pair_statistics_dump(const pair_statistics *c);
PetscErrorCode pair_statistics_parse(const json_t *plan, pair_statistics *c);

/** Lists the rows and allocates the accumulate. Collective on the model's ranks. */
PetscErrorCode pair_statistics_create(const model *m, pair_statistics *c);
void pair_statistics_destroy(pair_statistics *c);

/** Saves the accumulate, and adds a saved one to it. `state` is NULL if there is none. On one rank. */
PetscErrorCode pair_statistics_save(const pair_statistics *c, const char *folder, json_t *state);
PetscErrorCode pair_statistics_add_saved(pair_statistics *c, const char *folder, json_t **state);

/** The kept pairs of a row, on this rank alone. */
PetscErrorCode pair_statistics_samples(const pair_statistics *c, int row, samples *s);

/** The models and vectors with which a team surveys images. */
typedef struct {
    pair_statistics *pair_statistics;
    dataset *data;
    input_image input_image;
    model *variant[MAX_GAMMAS];
    dense_grid grid;
    /* The image or patch in hand. */
    const model *model;
    ptrdiff_t unit, units;
    int group;
    PetscBool pilot; /* it only keeps pairs, from which the bins are set */
} pair_sampler;

PetscErrorCode pair_sampler_create(pair_statistics *c, dataset *d, pair_sampler *s);
PetscErrorCode pair_sampler_destroy(pair_sampler *s);

/** Adds an input to the accumulate as image `place` of `places`. Collective on the team. */
PetscErrorCode survey_image(pair_sampler *s, const input *item, ptrdiff_t place, ptrdiff_t places);

/** Estimates, and writes the tables and the report. Every rank has the whole accumulate. Collective. */
PetscErrorCode pair_statistics_conclude(run *r, const pair_statistics *c, const model *m);

/** The report's plots. On the first rank. */
PetscErrorCode pair_statistics_illustrate(json_t *page, const pair_statistics *c);

extern const char *const pair_statistics_pair_columns[];

/** The whole command for HEVS, on a data set that is open. Collective. */
PetscErrorCode pair_statistics_of_patches(dataset *d);

#endif
