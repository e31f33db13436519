/* What a run will write, and whether its disk has the room. Nothing here is collective. */
#ifndef STRIATE_DRIVERS_RUN_DISK_H
#define STRIATE_DRIVERS_RUN_DISK_H

#include "run/run.h"

typedef struct {
    double bytes, files; /* a folder counts as a file */
} disk_use;

static inline disk_use disk_add(disk_use a, disk_use b, double times)
{
    return (disk_use){a.bytes + times * b.bytes, a.files + times * b.files};
}

/** An HDF5 file of this many values. */
disk_use disk_of_arrays(double values);

/** A PNG of a photograph of this many values. */
disk_use disk_of_picture(double values);

/** What every run writes: its summary, its report and their like. */
disk_use disk_of_run(void);

/** What an earlier run in the folder has of `need` already, and so needs no more room for. `each` is the use
 * of an image's folder. */
disk_use disk_taken(const run *r, disk_use each);

/** Refuses a need that the disk of the run's folder cannot meet. */
PetscErrorCode disk_check(const run *r, disk_use need, disk_use taken, const char *advice);

/** For --dry-run. */
void disk_print(const run *r, disk_use need, disk_use taken);

#endif
