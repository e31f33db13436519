/* One estimate of some rows of a user's table: what their columns are like, which of them no estimator can
 * use, and the estimate from the rest. Every function is collective on the rows' ranks. */
#ifndef STRIATE_STATS_SCREENING_H
#define STRIATE_STATS_SCREENING_H

#include "stats/information.h"
#include "stats/marginal.h"
#include "stats/named_samples.h"

typedef enum { BY_CHOICE, BY_GAUSSIANIZATION, BY_HISTOGRAM, BY_NEIGHBOURS } estimator;
#define ESTIMATOR_WORDS "auto|gaussianization|histogram|knn"

typedef struct {
    const striate_samples *table; /* for its names */
    information_request request;  /* its split counts all the columns */
    int bins;                     /* 0 unless the user gave them */
    int neighbours;
} table_question;

typedef struct {
    const table_question *question;
    const samples *rows;
    column_facts *facts;
    int discrete; /* a column of few values that is a block by itself, or -1 */
    PetscBool
        has_cells; /* there are two columns, and each pair of their values can have a well-filled cell */
    int bins;
} screening;

/** Release it even if this fails. */
PetscErrorCode screening_create(const table_question *question, const samples *rows, screening *s);
void screening_release(screening *s);

/** Refuses columns that are copies, and adds to `warning` what it notes of ties and of columns left out. With
 * `result` NULL it makes no estimate. */
PetscErrorCode screening_estimate(const screening *s, estimator method, const iteration_monitor *monitor,
                                  PetscBool with_baseline, string *warning, estimate *result);

#endif
