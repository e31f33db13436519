/* Commands that treat each image alone, and leave a folder for each.
 *
 * An image's record, result.json, is written last, so an image that has one is finished and is never done
 * again. The run's tables are put together from the records, in input order. */
#ifndef STRIATE_DRIVERS_BATCH_H
#define STRIATE_DRIVERS_BATCH_H

#include "common/dataset.h"

/** The work on one image. */
typedef struct {
    dataset *data;
    run *run;
    model *model;
    ptrdiff_t number; /* within this shard */
    string name, folder;
    specimen specimen;
    json_t *tables; /* rows so far, by table */
    string failure; /* why the computation failed, if it did */
    PetscBool unfinished;
} task;

typedef struct {
    const char *name;           /* NAME.csv */
    const char *const *columns; /* ends with NULL; `image` is filled in */
} batch_table;

enum { BATCH_MAX_TABLES = 4 };

typedef struct {
    PetscBool takes_responses;
    dataset_cost *cost;
    /** Runs on every team once they exist, before any image. Collective on all ranks. May be NULL. */
    PetscErrorCode (*prepare)(dataset *d);
    /** The input is loaded. Collective on the team. */
    PetscErrorCode (*work)(task *t);
    batch_table tables[BATCH_MAX_TABLES];
    const char *const *shown; /* the first table's columns for the terminal */
    /** Adds a row of the first table to the run's results. May be NULL. */
    void (*tally)(json_t *results, const json_t *row);
} batch_job;

/** Collective. */
PetscErrorCode batch_run(run *r, const batch_job *job, void *context);

/** Takes over `row`. */
void task_add_row(task *t, const char *table, json_t *row);

/** Gives the records one by one, each for the caller to release, and NULL after the last. */
typedef PetscErrorCode record_source(void *context, json_t **record);

/** Writes the tables and the results, and prints the first rows. On the first rank. */
PetscErrorCode batch_conclude(run *r, const batch_job *job, record_source *next, void *context);

#endif
