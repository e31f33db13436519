/* Parameter files: YAML, and so also the JSON that summaries and saved responses hold. */
#ifndef STRIATE_IO_PARAMETER_FILE_H
#define STRIATE_IO_PARAMETER_FILE_H

#include "base/parameters.h"

enum { PARAMETER_FILE_FORMAT = 1 };

/** The file as an object of dotted keys in lower case, in the file's order. A value is a string or an array
 * of strings, which may be nested. `stages` is an array of such objects. The format is checked and left out.
 */
PetscErrorCode parameter_file_parse(const char *origin, const char *text, json_t **entries);

/** Writes parameters_dump's entries, under a comment. */
PetscErrorCode parameter_file_write(const char *folder, const char *name, const char *comment,
                                    json_t *entries);

/** Sets one entry. An array gives a value for each channel. */
PetscErrorCode parameter_file_set(const char *origin, const char *key, const json_t *value, parameters *p);

/** Sets every entry but `model`. */
PetscErrorCode parameter_file_apply(const char *origin, json_t *entries, parameters *p);

/** The same from the text of a file. */
PetscErrorCode parameter_file_apply_text(const char *origin, const char *text, parameters *p);

#endif
