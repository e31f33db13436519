/* What all parts of the library share: errors, options, the monitor, and tables of results. */
#ifndef STRIATE_BASE_H
#define STRIATE_BASE_H

#include <petscmat.h>

#define STRIATE_VERSION_MAJOR 0
#define STRIATE_VERSION_MINOR 2
#define STRIATE_VERSION_PATCH 0

#define STRIATE_API __attribute__((visibility("default")))

#ifdef __cplusplus
extern "C" {
#endif

/** The library's version, such as "0.2.0". Not collective. */
STRIATE_API const char *striate_version(void);

/** The text of the last error that Striate raised in this process. The library owns it, and the next error
 * replaces it. Not collective. */
STRIATE_API const char *striate_last_error(void);

/** Keeps PETSc from printing a traceback for bad input or a failed write, so that the caller can show
 * striate_last_error() instead. PetscPopErrorHandler undoes it. Not collective. */
STRIATE_API PetscErrorCode striate_capture_errors(void);

/** Why an iteration ended. Later releases may add reasons. After any but the first, an inverse has no answer.
 */
typedef enum {
    STRIATE_CONVERGED = 0,
    STRIATE_STEP_LIMIT = 1,
    STRIATE_DIVERGED = 2,
    STRIATE_INTERRUPTED = 3, /* by a monitor */
    STRIATE_NO_IMAGE = 4,    /* no image has this response */
    STRIATE_STALLED = 5      /* no step gains any more */
} striate_reason;

/** How an iteration ended. The residual is recomputed from the answer that is returned. This structure never
 * changes. */
typedef struct {
    striate_reason reason;
    int steps;
    double residual;
} striate_outcome;

/** How far an iteration has come. Only the library makes these, and later releases may add members at the
 * end. */
typedef struct {
    const char *task; /* the stage that is being inverted, or the name of the search or estimate */
    int part;         /* from 0, where a task does its channels or bands one after another */
    int step;         /* within the part; 0 is the starting point, which some tasks report */
    double residual;  /* the method's own measure of what is left; NaN if it has none */
    double value;     /* the distance, estimate or objective so far; NaN if there is none */
} striate_progress;

enum { STRIATE_STOP = 1 };

/** Every rank calls a monitor after each step of an iteration, with *actions at 0. If any rank sets it to
 * STRIATE_STOP, all stop, and the outcome is STRIATE_INTERRUPTED. Return 0: an error is passed up at once,
 * and leaves the objects in use fit only to be destroyed. */
typedef PetscErrorCode striate_monitor(void *context, const striate_progress *progress, unsigned *actions);

/** Named options. A function that takes them lists its own, takes NULL for the defaults, and refuses any
 * other name. Give every rank the same. None of the functions on options is collective. */
typedef struct striate_options striate_options;

STRIATE_API PetscErrorCode striate_options_create(striate_options **options);

/** Sets *options to NULL. A function that was given them keeps no reference. */
STRIATE_API PetscErrorCode striate_options_destroy(striate_options **options);

/** Sets an option to a number, or to a text, which is copied. */
STRIATE_API PetscErrorCode striate_options_set(striate_options *options, const char *name, double value);
STRIATE_API PetscErrorCode striate_options_set_text(striate_options *options, const char *name,
                                                    const char *value);

/** Sets the monitor, or with NULL removes it. A function that does not iterate never calls it. */
STRIATE_API PetscErrorCode striate_options_set_monitor(striate_options *options, striate_monitor *monitor,
                                                       void *context);

/** Results in rows with named columns, the same on every rank. Later releases may add columns. The caller
 * destroys a table. None of the functions on tables is collective. */
typedef struct striate_table striate_table;

/** Sets *table to NULL. */
STRIATE_API PetscErrorCode striate_table_destroy(striate_table **table);

/** Counts the rows and the columns. Either pointer may be NULL. */
STRIATE_API PetscErrorCode striate_table_size(const striate_table *table, int *rows, int *columns);

/** The name of a column, from 0. The table owns the text. */
STRIATE_API PetscErrorCode striate_table_column(const striate_table *table, int column, const char **name);

/** The number in a row, from 0, and a column: NaN where the cell is empty or holds text. Refuses a row or a
 * column that the table lacks. */
STRIATE_API PetscErrorCode striate_table_number(const striate_table *table, int row, const char *column,
                                                double *value);

/** The same for text, which is "" where the cell is empty or holds a number. The table owns the text. */
STRIATE_API PetscErrorCode striate_table_text(const striate_table *table, int row, const char *column,
                                              const char **text);

#ifdef __cplusplus
}
#endif

#endif
