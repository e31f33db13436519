/* What a redundancy study collects from its images.
 *
 * All of it is one array, the accumulator, to which each image adds in places that its number fixes. So the
 * accumulators of ranks, of interrupted runs and of shards simply add, and memory does not depend on the
 * number of images. */
#ifndef STRIATE_ANALYSIS_REDUNDANCY_PAIR_STATISTICS_H
#define STRIATE_ANALYSIS_REDUNDANCY_PAIR_STATISTICS_H

#include "analysis/redundancy/multi_information.h"
#include "analysis/redundancy/pairs.h"
#include "stats/histogram.h"

enum { MAX_GAMMAS = 6, MAX_ROWS = MAX_STAGES + (PAIR_KINDS - 1) * (1 + MAX_GAMMAS), MOMENT_SCALES = 8 };
enum { USUAL_PAIRS = 120000, MAX_PAIRS = 2000000 };

/** One kind of pair in one domain. */
typedef struct {
    int kind;
    const char *domain;
    int stages;       /* that have been applied to make the domain */
    int variant;      /* which gamma, where the domain is `normalized`; else -1 */
    PetscBool absent; /* the pyramid lacks one of its bands, at any size of image */
} pair_row;

/** What is to be collected. It is stored with the accumulator. */
typedef struct {
    ptrdiff_t images;
    ptrdiff_t kept;                     /* pairs for each row */
    ptrdiff_t patch, patches;           /* the side, which is 0 for whole images, and the count */
    ptrdiff_t dense_patch, dense_count; /* likewise, for the multi-information */
    int streams;                        /* every pair is counted in a histogram */
    int bins, gammas;
    double gamma[MAX_GAMMAS];
    double beta_factor; /* of a constant that is set from the data, over its band's deviation */
    uint64_t seed;
} pair_plan;

typedef struct {
    pair_plan plan;
    int rows, groups;
    pair_row row[MAX_ROWS];
    model *dense_model;    /* declared for the patches of the multi-information */
    ptrdiff_t record_size; /* of one of those: its group from 1, and then a record for each stage */
    ptrdiff_t size;
    double *accumulator;
    bin_edges (*edges)[2]; /* by row */

    /* Parts of the accumulator. */
    double *pairs;   /* [row, (x, y, group from 1 or else 0), slot] */
    double *counts;  /* [row, group, bin, bin] */
    double *moments; /* [scale, direction, (count, sum, sum of squares)] of the linear bands */
    double *records;
} pair_statistics;

/** The usual plan for a model. Refuses one that has no pyramid and normalization to compare. Collective. */
PetscErrorCode pair_plan_for(const model *m, ptrdiff_t images, pair_plan *plan);

/** Refuses an image that is too small for the plan's patches. */
PetscErrorCode pair_plan_check_image(const pair_plan *plan, const layout *image);

/** What the fullest rank takes for one image, beyond the model that is declared for it. */
PetscErrorCode pair_plan_bytes(const pair_plan *plan, const model *m, double *bytes);

/** A copy of a declared model, with one of the plan's exponents. */
PetscErrorCode pair_plan_variant(const pair_plan *plan, int index, const model *m, MPI_Comm comm,
                                 model **variant);

json_t *pair_plan_dump(const pair_plan *plan);

/** The reverse; false if the dump is damaged. */
PetscBool pair_plan_parse(const json_t *dump, pair_plan *plan);

/** Lists the rows and allocates the accumulator. Collective on the model's ranks. */
PetscErrorCode pair_statistics_create(const model *m, const pair_plan *plan, pair_statistics *c);
void pair_statistics_destroy(pair_statistics *c);

/** Sets the histograms' bins from the pairs that pilot images have left on all ranks, and then clears the
 * accumulator. Collective. */
PetscErrorCode pair_statistics_set_bins(MPI_Comm comm, pair_statistics *c);

/** The kept pairs of a row, on this rank alone. */
PetscErrorCode pair_statistics_samples(const pair_statistics *c, int row, samples *s);

#endif
