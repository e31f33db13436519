/* Files that appear whole or not at all, in folders that remember which files are Striate's.
 *
 * Each folder that Striate writes to has a journal of the names that it wrote there. A file that is not in
 * the journal is a user's, and is never replaced or removed. One process writes to a folder at a time. */
#ifndef STRIATE_IO_OUTPUT_H
#define STRIATE_IO_OUTPUT_H

#include "base/text.h"

/** Marks the top folder of a run. */
#define RUN_MARK ".striate-run"

typedef struct {
    string path, partial;
    FILE *stream; /* after output_open */
} output;

/** Makes a folder and those above it. */
PetscErrorCode output_make_folder(const char *folder);

/** Reserves a name. The caller writes the file `partial`. With `folder` NULL, `name` is a path that a
 * library's caller chose: any file there is replaced, and no journal is kept. */
PetscErrorCode output_begin(const char *folder, const char *name, output *file);

/** The same, with `stream` open on that file. */
PetscErrorCode output_open(const char *folder, const char *name, output *file);

/** Whether this process has been refused a name because a user's file has it. */
PetscBool output_has_clashed(void);

/** Brings what this machine wrote of the file to the disk. Sets errno if it cannot. */
PetscBool output_sync(const output *file);

/** Syncs the file and gives it its name. If the writing failed with `code`, or this does, removes it. */
PetscErrorCode output_finish(output *file, PetscErrorCode code);

/** Refuses to go on with the reason that `errno` gives. */
PetscErrorCode output_failed(const char *path);

PetscErrorCode output_json(const char *folder, const char *name, const json_t *value);

/** NULL if the file is absent or damaged. */
json_t *json_from(const char *folder, const char *name);

PetscBool output_exists(const char *folder, const char *name);

/** Removes one of Striate's files. */
void output_remove(const char *folder, const char *name);

/** Removes Striate's files here and in the image folders below, and those folders if that empties them. */
PetscErrorCode output_clear(const char *folder);

/** Whether output_clear would remove this file. */
PetscBool output_would_clear(const char *folder, const char *path);

/** The names of Striate's files in a folder, hidden ones aside. */
json_t *output_list(const char *folder);

#endif
