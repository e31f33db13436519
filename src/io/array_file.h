/* Distributed vectors in HDF5 files, in global row-major order, the same for any rank count.
 *
 * A plain image is one dataset [channel, row, column]. The planes of a filter bank are one dataset [channel,
 * filter, row, column]. A pyramid is a group with a dataset [channel, orientation, row, column] for each of
 * its parts. Every function is collective, and fails on all ranks or on none. */
#ifndef STRIATE_IO_ARRAY_FILE_H
#define STRIATE_IO_ARRAY_FILE_H

#include "io/output.h"
#include "partition/layout.h"

#include <hdf5.h>

enum { ARRAY_FILE_FORMAT = 1 };

typedef struct {
    MPI_Comm comm;
    hid_t file;
    int format; /* of one that was opened, even if it was refused */
    output output;
    off_t reserved;          /* on the disk so far */
    PetscBool may_be_sparse; /* as in disk_room_take */
    PetscBool discards;      /* it is no file: what is put there is dropped */
} array_file;

/** Keeps HDF5 from printing its errors, and from touching a failed file again when the program ends. */
void hdf5_quieten(void);

/** The file gets the attributes `format` and `content`. */
PetscErrorCode array_file_create(MPI_Comm comm, const char *folder, const char *name, const char *content,
                                 array_file *f);
PetscErrorCode array_file_put(array_file *f, const char *name, const layout *shape, const double *values);
PetscErrorCode array_file_put_vector(array_file *f, const char *name, const layout *shape, Vec vector);

/** For datasets that the functions here cannot write: takes room for one on the disk, and makes it in one
 * piece, with any group above it. */
PetscErrorCode array_file_reserve(array_file *f, off_t bytes);
hid_t array_file_create_dataset(const array_file *f, const char *name, hid_t type, int axes,
                                const hsize_t *size);

/** A plain array, cut along its first axis: each rank passes `own` of it. Unused lengths are 0. */
typedef struct {
    ptrdiff_t length[4];
    slab own;
    PetscBool whole; /* it is stored as integers */
} array_extent;

/** For an array that every rank has whole. */
array_extent array_extent_shared(MPI_Comm comm, ptrdiff_t rows, ptrdiff_t columns);

PetscErrorCode array_file_put_plain(array_file *f, const char *name, array_extent extent,
                                    const double *values);

/** An attribute of JSON text, the same on every rank. */
PetscErrorCode array_file_put_note(array_file *f, const char *name, const json_t *note);

/** Gives the file its name, or removes it if the writing failed with `code`. */
PetscErrorCode array_file_finish(array_file *f, PetscErrorCode code);

/** Refuses a file of other content, or of a later format. */
PetscErrorCode array_file_open(MPI_Comm comm, const char *path, const char *content, array_file *f);

/** Not collective. */
PetscBool file_is_hdf5(const char *path);

/** The `content` of a file that Striate wrote; empty for any other file. Not collective. */
string file_content(const char *path);

void array_file_close(array_file *f);
PetscBool array_file_has(const array_file *f, const char *name);

/** Refuses another shape, and values that are not finite. */
PetscErrorCode array_file_get(const array_file *f, const char *name, const layout *shape, double *values);
PetscErrorCode array_file_get_vector(const array_file *f, const char *name, const layout *shape, Vec vector);
PetscErrorCode array_file_get_note(const array_file *f, const char *name, json_t **note);

/** Opens any HDF5 file for one rank to read. Not collective. */
PetscErrorCode hdf5_open(const char *path, hid_t *file);

/** An attribute's text, to be freed, or NULL. Not collective. */
char *hdf5_text_attribute(hid_t object, const char *name);

/** Reads the `own` part of a plain array, which has to have these lengths and finite values. */
PetscErrorCode array_file_get_plain(const array_file *f, const char *name, array_extent extent,
                                    double *values);

/** The lengths of a dataset of one or two axes, with 0 for an axis that it lacks; else zeros. Not collective.
 */
void array_file_lengths(const array_file *f, const char *name, ptrdiff_t length[2]);

/** The dataset that holds one group of a vector, and whether it has an axis of planes after its channels. */
string array_file_group_name(const char *name, const layout_group *group);
PetscBool array_file_has_plane_axis(const layout_group *group);

#endif
