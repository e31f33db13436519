/* The two images of a comparison, which have to be on one scale, in one size and with the same channels. */
#ifndef STRIATE_DRIVERS_RUN_PAIR_READING_H
#define STRIATE_DRIVERS_RUN_PAIR_READING_H

#include "io/table/image_finder.h"
#include "run/dataset.h"

/** For a command's table of options. */
#define PAIR_OPTIONS                                                                                       \
    {"--ref-folder",                                                                                       \
     "DIR",                                                                                                \
     OPTION_TEXT,                                                                                          \
     NULL,                                                                                                 \
     0,                                                                                                    \
     0,                                                                                                    \
     0,                                                                                                    \
     "where a table's references are (beside the table, or below it)"},                                    \
        {"--test-folder", "DIR", OPTION_TEXT, NULL, 0, 0, 0, "where its test images are"},                 \
        {"--ref-white", "LEVEL", OPTION_NUMBER, NULL, 1e-30, 1e30, 0, "--white for the references alone"}, \
        {"--test-white", "LEVEL", OPTION_NUMBER, NULL, 1e-30, 1e30, 0, "--white for the tests alone"},     \
        {"--ref-encoding", "NAME", OPTION_TEXT, NULL, 0, 0, 0, "--encoding for the references alone"},     \
    {                                                                                                      \
        "--test-encoding", "NAME", OPTION_TEXT, NULL, 0, 0, 0, "--encoding for the tests alone"            \
    }

/** The columns of a table of pairs that say how each side was read. */
#define PAIR_READING_COLUMNS "reference_encoding", "reference_white", "test_encoding", "test_white"

image_folders pair_folders(const options *o);

/** Refuses a bad value of those options. Not collective, like the next. */
PetscErrorCode pair_options_check(const options *o);

/** How the data set's images are read on one side. For a command without those options, as all others are. */
image_options pair_side_reading(const dataset *d, pair_side side);

/** Refuses a second image that cannot be compared with the first, from the headers where they tell. Not
 * collective. */
PetscErrorCode pair_check(const dataset *d, input first, input second);

/** Reads a second image beside a loaded one called `name`. It may be grey where that is not, and in colour
 * where that is grey if it holds only greys. `p` says what was assumed, and warns if the two were read on
 * different terms. Collective on the team. */
PetscErrorCode pair_read_test(const dataset *d, const input_image *reference, const char *name, input item,
                              Vec image, picture *p);

/** Adds the PAIR_READING_COLUMNS to a row. */
void pair_record(const picture *reference, const picture *test, json_t *row);

#endif
