/* The records of many numbered items in a few files, one for each writer. No function is collective.
 *
 * A log only grows, by runs of consecutive items. Each run has a checksum, so a killed writer loses at most
 * the run that it was writing. */
#ifndef STRIATE_IO_RECORD_LOG_H
#define STRIATE_IO_RECORD_LOG_H

#include "base/text.h"
#include "partition/slab.h"

typedef struct {
    slab items;
    int log;
    off_t offset; /* of its first record */
} record_run;

/** The sound runs of all the logs in a folder, in the order of their items. */
typedef struct {
    string folder;
    record_run *run;
    ptrdiff_t runs, items;
    PetscBool is_joined; /* they are all in the log of record_log_join */

    ptrdiff_t next_run, next_item; /* while they are read */
    FILE *file;
    char *line;
    size_t room;
} record_index;

/** With `mend`, it cuts from each log what a killed writer left at its end. Release it even if this fails. */
PetscErrorCode record_log_index(const char *folder, PetscBool mend, record_index *index);
void record_index_release(record_index *index);

/** The next record, for the caller to release, or NULL after the last. */
PetscErrorCode record_log_next(record_index *index, ptrdiff_t *item, json_t **record);

/** Replaces the logs by a single one. The index is then out of date. */
PetscErrorCode record_log_join(record_index *index);

void record_log_remove(const char *folder);

/** One process makes the logs from 0 to count - 1 before they are written. */
PetscErrorCode record_log_make(const char *folder, int count);

typedef struct {
    string path;
    FILE *waiting, *run; /* streams in memory: whole runs, and the records of the one in hand */
    char *waiting_text, *run_text;
    size_t waiting_size, run_size;
    slab items; /* of the run in hand */
} record_writer;

/** The struct must not move. */
void record_writer_open(const char *folder, int log, record_writer *w);
void record_writer_close(record_writer *w);

void record_writer_add(record_writer *w, ptrdiff_t item, const json_t *record);

/** Brings what was added to the disk. */
PetscErrorCode record_writer_commit(record_writer *w);

#endif
