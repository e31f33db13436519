/* The arrays of many images in one HDF5 file, each with a leading image axis. No function is collective.
 *
 * One rank lays the file out whole, so every value has a fixed place. Ranks then write their images' values
 * straight to those places. HDF5's own records never change again, so a job that is killed cannot damage
 * them.
 *
 * A plan is JSON: the file's `content`, `notes` that become its attributes, any `feature_names`, and the
 * `datasets` of one image. */
#ifndef STRIATE_IO_PACK_FILE_H
#define STRIATE_IO_PACK_FILE_H

#include "io/array.h"
#include "io/array_file.h"

json_t *pack_plan_create(const char *content);

/** Of `type` it takes floats, signed integers of 8 bytes, and UTF-8 text. With a `length` of 0 an image has
 * one value. */
void pack_plan_add(json_t *plan, const char *name, number_type type, ptrdiff_t length);

/** A dataset for each group, named and shaped as array_file_put has them. */
void pack_plan_add_layout(json_t *plan, const char *name, number_type type, const layout *shape);

double pack_plan_image_bytes(const json_t *plan);

typedef struct {
    number_type type;
    ptrdiff_t values; /* of one image */
    off_t offset;

    /* Small writes that follow one another wait here, until pack_sync at the latest. */
    char *waiting;
    off_t waiting_offset;
    size_t waiting_size;
} pack_dataset;

typedef struct {
    output output; /* only its `path` is set unless the file is being made */
    int descriptor;
    json_t *plan;
    ptrdiff_t images;
    int datasets;
    pack_dataset *dataset; /* in the order of the plan; NULL unless the file is open */
} pack_file;

/** Lays a file out, and leaves it open under a temporary name. It copies the feature names of the file
 * `like`, unless that is NULL. Call pack_finish even if this fails. */
PetscErrorCode pack_begin(const char *folder, const char *name, const json_t *plan, ptrdiff_t images,
                          const char *like, pack_file *p);

/** Closes the file and gives it its name, or removes it if the writing failed with `code`. */
PetscErrorCode pack_finish(pack_file *p, PetscErrorCode code);

/** Close it even if this fails. */
PetscErrorCode pack_open(const char *path, PetscBool for_writing, pack_file *p);
void pack_close(pack_file *p);

/** A dataset's number; -1 if there is none. */
int pack_find(const pack_file *p, const char *name);

/** Some of an image's values. */
PetscErrorCode pack_put(const pack_file *p, int dataset, ptrdiff_t image, slab part, const double *values);

/** Text, or the number that it spells if the dataset holds numbers. */
PetscErrorCode pack_put_text(const pack_file *p, int dataset, ptrdiff_t image, const char *text);

/** This rank's values of a vector, whose first group is that dataset. */
PetscErrorCode pack_put_layout(const pack_file *p, int dataset, ptrdiff_t image, const layout *shape,
                               const double *values);

/** Brings what this process has written to the disk. */
PetscErrorCode pack_sync(const pack_file *p);

/** Values of a dataset of floats, counted through all images. */
PetscErrorCode pack_get(const pack_file *p, int dataset, slab part, double *values);

/** Between two files of the same datasets. */
PetscErrorCode pack_copy(const pack_file *from, slab images, const pack_file *to, ptrdiff_t first);

#endif
