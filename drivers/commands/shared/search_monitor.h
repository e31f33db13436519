/* The monitor of searches for images within a task. It records their steps in the table `convergence`, and
 * saves and resumes them, along with the images that earlier searches of the task have found. */
#ifndef STRIATE_DRIVERS_COMMANDS_SHARED_SEARCH_MONITOR_H
#define STRIATE_DRIVERS_COMMANDS_SHARED_SEARCH_MONITOR_H

#include "io/checkpoint.h"
#include "run/batch.h"

typedef struct search_monitor {
    /* The caller sets these. */
    task *task;
    const Vec *images; /* one for each search, up to MAX_SAVED_IMAGES */
    void (*record)(const struct search_monitor *s, const striate_progress *progress);

    int number; /* of the search under way, from 0 */
    iteration_monitor monitor;
    checkpoint saved; /* until the search that it is of takes a step */
    striate_progress latest;
    PetscBool latest_is_recorded;
} search_monitor;

/** Takes up the task's checkpoint, if it has one: its rows, `number`, and the images up to that. Collective.
 */
PetscErrorCode search_monitor_open(search_monitor *s);
void search_monitor_close(search_monitor *s);

/** After a search that has ended: records its last step, and turns to the next. */
void search_monitor_next(search_monitor *s);

#endif
