/* Reading finished runs, and putting their reports on one page. */
#ifndef STRIATE_DRIVERS_COMMANDS_REPORT_COLLECTION_H
#define STRIATE_DRIVERS_COMMANDS_REPORT_COLLECTION_H

#include "run/run.h"

/** Refuses a folder that holds no finished run. The caller releases both, even then. Not collective. */
PetscErrorCode report_read_run(const char *folder, json_t **mark, json_t **summary);

/** Refuses to write into a run that is being read. Not collective. */
PetscErrorCode report_check_apart(const char *out, const char *folder);

/** `striate report --collect`. Collective. */
PetscErrorCode report_collect(run *r);

#endif
