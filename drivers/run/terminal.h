/* What a user sees: progress and warnings on standard error, and tables on standard output. Not collective.
 */
#ifndef STRIATE_DRIVERS_RUN_TERMINAL_H
#define STRIATE_DRIVERS_RUN_TERMINAL_H

#include "base/text.h"

/** From now on this rank shows how far the library's long steps have come. */
void progress_enable(void);

/** A bar, on a rank that has called that. `unit` is a plural, such as "images". */
void progress_begin(double total, const char *unit);

/** `done` counts from the start of the job; the first call sets where this run took it up. */
void progress_reach(double done);

/** What is going on within the present unit. */
void progress_detail(const char *format, ...) PRINTF_LIKE(1);
void progress_end(void);

/** One line that begins "striate: ". Control characters from file names are shown as question marks. */
void say(const char *format, ...) PRINTF_LIKE(1);

/** The same, but a rank falls silent after ten. */
void warn(const char *format, ...) PRINTF_LIKE(1);

/** Gives those clauses of an image's warning that no image before it had, numbers aside. */
void warn_of_image(const char *name, const char *warning);

/** A handler of notices. The first rank gives each of its own, once. */
void warn_of_notice(const char *text);

/** A warning that all ranks of a communicator have, which only the first gives. */
void warn_once(MPI_Comm comm, const char *format, ...) PRINTF_LIKE(2);

/** Text on a line of its own after a blank one, unless it is empty. */
void print_paragraph(const char *text);

/** Aligned columns; one that is empty in every row is left out. `columns` ends with NULL. */
void print_table(const char *const *columns, const json_t *rows);

/** The same for the start of a table that has `total` rows in `file`. */
void print_first_rows(const char *const *columns, const json_t *rows, ptrdiff_t total, const char *file);

#endif
