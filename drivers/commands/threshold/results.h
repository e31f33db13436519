/* Thresholds beside the measured ones: tables, errors by study, and the finding. */
#ifndef STRIATE_DRIVERS_COMMANDS_THRESHOLD_RESULTS_H
#define STRIATE_DRIVERS_COMMANDS_THRESHOLD_RESULTS_H

#include "run/run.h"

/** Each row has the model's threshold as `predicted` and, if it was measured, its study's `factor` and the
 * threshold under that factor as `adjusted`. Writes thresholds.csv and studies.csv, and fills results.studies
 * and the report. `print_rows` shows the first rows in the terminal too. On the first rank. */
PetscErrorCode threshold_results_write(run *r, const json_t *rows, PetscBool print_rows);

/** After that: the finding, and the figures that lead the report. */
void threshold_state_finding(run *r, const json_t *rows);

#endif
