/* Commands that treat each image alone.
 *
 * The work on an image ends in a record of its rows, and the run's tables are put together from the records,
 * in input order. A record goes in the image's own folder, with its files; or, with packs or --tables-only,
 * in a log, so that the number of files does not grow with the images. */
#ifndef STRIATE_DRIVERS_RUN_BATCH_H
#define STRIATE_DRIVERS_RUN_BATCH_H

#include "io/pack_file.h"
#include "report/preview.h"
#include "run/dataset.h"

#define ALBUM_PREFIX "pictures of "

enum { BATCH_MAX_TABLES = 6, BATCH_MAX_PACKS = 2 };

/** The work on one image. */
typedef struct {
    dataset *data;
    run *run;
    model *model;
    ptrdiff_t number; /* within this shard */
    string name, folder;
    PetscBool keeps_files;           /* in its folder, which otherwise takes only checkpoints */
    pack_file pack[BATCH_MAX_PACKS]; /* open, in the order of the job's. The image's row is `number` */
    input_image input_image;
    json_t *tables; /* rows so far, by table */
    string failure; /* why the computation failed, if it did */
    PetscBool unfinished;
    double picturing; /* seconds */
} task;

typedef struct {
    const char *name;           /* NAME.csv */
    const char *const *columns; /* ends with NULL; `image` is filled in */
} batch_table;

/** A file with arrays of every image, to which the batch adds /images and any /labels. */
typedef struct {
    const char *name, *content;
    /** Adds the datasets of one image, given the model declared for it. All images must give the same. */
    PetscErrorCode (*plan)(const dataset *d, const model *m, json_t *plan);
} batch_pack;

typedef struct {
    dataset data; /* as dataset_open wants it, but for the run and the context */
    /** Runs once the inputs are listed. Collective. May be NULL. */
    PetscErrorCode (*prepare)(dataset *d);
    /** Runs on all ranks once the folder is the run's. May be NULL. */
    PetscErrorCode (*begin)(dataset *d);

    /** The input is loaded. Collective on the team. */
    PetscErrorCode (*work)(task *t);
    batch_table tables[BATCH_MAX_TABLES];
    batch_pack packs[BATCH_MAX_PACKS];
    const char *const *shown; /* the first table's columns for the terminal; may be NULL */
    /** One of those columns, which the report plots for each image if it has no other figure. */
    struct {
        const char *column, *label;
    } plotted;
    /* These run on the first rank, and may be NULL: for each row of the first table; after the last; for each
     * image that the report shows; and for each pack. */
    void (*accumulate)(json_t *results, const json_t *row);
    PetscErrorCode (*summarize)(run *r);
    void (*illustrate)(json_t *page, int number, const json_t *record);
    PetscErrorCode (*illustrate_pack)(json_t *page, const pack_file *pack);
} batch_job;

/** Collective. */
PetscErrorCode batch_run(run *r, const batch_job *job, void *context);
PetscErrorCode batch_merge(run *r, const batch_job *job, const json_t *folders);

/** For a job's `accumulate`: gives the results these members, a list that ends with NULL, of the first row.
 */
void batch_keep_first(json_t *results, const json_t *row, const char *const *keys);

/** Takes over `row`. Rows of the table `skipped`, with an `image` and a `reason`, join skipped.csv. */
void task_add_row(task *t, const char *table, json_t *row);
void task_warn(task *t, const char *text);

/** The report shows the first few images of a study. Each album is one row of pictures there. */
PetscBool task_is_pictured(const task *t);
album task_album(task *t, const char *part);

/** A model_visit, with a task as its context, that pictures each layer. */
model_visit task_picture_layer;

/** Fills the input_image's response. Collective on the team. */
PetscErrorCode task_respond(task *t, PetscBool with_pictures, double *seconds);

/** Files of the image's own, which are dropped unless the task keeps files. Collective on the team. */
PetscErrorCode task_create_file(const task *t, const char *name, const char *content, array_file *f);
PetscErrorCode task_write_png(const task *t, const layout *shape, Vec light, const json_t *assumptions,
                              const char *name);

/** After a step of work whose checkpoint has this many values: whether to save and to stop, which leaves the
 * task unfinished. Collective on the team. */
PetscErrorCode task_poll(task *t, double save_values, unsigned *actions);

/** The checkpoint in the image's own folder. */
checkpoint_place task_checkpoint(const task *t);

enum { MAX_SAVED_IMAGES = 80 };

/** Saves the task's rows with the command's own `notes`, which it takes over, some images, and unless it is
 * NULL, one array of another shape. Collective on the team. */
PetscErrorCode task_save(task *t, json_t *notes, const Vec *images, int count, const checkpoint_array *extra);

/** Takes up the rows and the images that were saved. `notes` is the caller's to release, and NULL if nothing
 * was saved. Collective on the team. */
PetscErrorCode task_resume(task *t, json_t **notes, const Vec *images, int count);

/** Its two halves, for a task that has more to read. These `notes` last while `saved` is open. */
PetscErrorCode task_open_saved(task *t, checkpoint *saved, json_t **notes);
PetscErrorCode task_load_images(const task *t, checkpoint *saved, const Vec *images, int count);

#endif
