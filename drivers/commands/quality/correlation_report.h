/* What `quality` and `fit` share: the database, which way its scores run, and the table of correlations. */
#ifndef STRIATE_DRIVERS_COMMANDS_QUALITY_CORRELATION_REPORT_H
#define STRIATE_DRIVERS_COMMANDS_QUALITY_CORRELATION_REPORT_H

#include "analysis/quality/agreement.h"
#include "run/dataset.h"

/** For a command's table of options. */
#define RATING_OPTIONS                                                                                      \
    {"--score", "COL", OPTION_TEXT, NULL, 0, 0, 0, "the column of scores (dmos, mos, score and the like)"}, \
    {                                                                                                       \
        "--higher-is", "WAY", OPTION_TEXT, NULL, 0, 0, 0,                                                   \
            "better or worse (by the column's name, checked against PSNR)"                                  \
    }

/** The command's input, as ratings_read gives it, on every rank. Collective. */
PetscErrorCode ratings_open(const run *r, json_t **ratings);

/** From here on, on the first rank. `pairs` have a `score`, a `type`, a `group` and each metric's value.
 *
 * Settles and states which way the scores run, from the database's `higher_is` and `certain` and from the
 * metric `witness`, which is higher for better images if `witness_sign` is 1. `sign` is then 1 if higher
 * scores are better. */
PetscErrorCode correlation_report_direction(run *r, const json_t *ratings, const json_t *pairs,
                                            const char *witness, double witness_sign, double *sign);

/** Fills results.metrics, correlations.csv, the report and the terminal. `metrics` ends with a NULL name. */
PetscErrorCode correlation_report_write(run *r, const json_t *pairs, const rated_metric *metrics);

/** A correlation of a row, and any interval that it has, for a sentence. */
string correlation_text(const json_t *row, const char *key);

#endif
