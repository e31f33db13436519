/* Between the files that implement run/batch.h. */
#ifndef STRIATE_DRIVERS_RUN_BATCH_PARTS_H
#define STRIATE_DRIVERS_RUN_BATCH_PARTS_H

#include "data/input_folders.h"
#include "io/record_log.h"
#include "run/batch.h"

#define BATCH_RECORD "result.json"

/** For a merge: the finished images' `folders` and the `skipped` inputs; or, where the records are in logs,
 * the `count` of inputs and the names of the `packs`. */
#define BATCH_INDEX ".striate-index"

typedef struct {
    const batch_job *job;
    task task;
    input_folders folders;
    int packs;
    json_t *plan[BATCH_MAX_PACKS];
    int fitting_generation; /* of the model, when its arrays were last seen to fit the plans */
} batch;

/** Both work through the inputs, and leave the run's tables. Collective. */
PetscErrorCode batch_into_folders(batch *b);
PetscErrorCode batch_into_logs(batch *b);

/** Points the task at an input of this shard. */
void batch_turn_to(batch *b, ptrdiff_t number);

/** Works on that input, unless it is time to stop. Gives its record, for the caller to release, or NULL if
 * the task is unfinished. Refuses an input that has to be skipped. Collective on the team. */
PetscErrorCode batch_work(batch *b, json_t **record);

/** After the last task: stops the run if any team left one unfinished. Collective. */
PetscErrorCode batch_agree_on_stop(const batch *b);

/** Gives the records one by one, each for the caller to release, and NULL after the last. */
typedef PetscErrorCode record_source(void *context, json_t **record, string *folder);

/** Writes the tables, fills the results and the report, and prints the first rows. `skipped` is read after
 * the last record. On the first rank. */
PetscErrorCode batch_conclude(run *r, const batch_job *job, record_source *next, void *context,
                              const json_t *skipped);

/** The next record in logs that is not of a skipped input. Those join `skipped`, with their `number`. */
PetscErrorCode batch_next_logged(record_index *index, json_t *skipped, json_t **record);

/* Packs. All but the first two are for the first rank alone. */

/** Makes the plans from the headers of some inputs, and refuses inputs that cannot share a file. Collective.
 */
PetscErrorCode batch_plan_packs(batch *b);

/** Refuses the loaded image if its arrays do not fit the plans. Not collective. */
PetscErrorCode batch_check_fit(batch *b);

/** The name of a pack until it is whole. */
string pack_unfinished_name(const char *name);

/** Gives a whole pack its name, without the rows of the `skipped` inputs. */
PetscErrorCode batch_finish_pack(const char *folder, const char *name, const json_t *skipped);

/** Joins the shards' packs of this name. */
PetscErrorCode batch_merge_pack(const char *folder, const char *name, const json_t *shards);

/** Names the file and its arrays in the results, the report and the terminal. */
PetscErrorCode batch_present_pack(run *r, const batch_job *job, const char *name);

#endif
