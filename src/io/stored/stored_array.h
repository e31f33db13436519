/* One array in another program's file, read a part at a time: .npy, .npz, HDF5, and MATLAB's formats from 5
 * to 7.3. Where a file has several, one is named as FILE:/NAME. On one rank. */
#ifndef STRIATE_IO_STORED_STORED_ARRAY_H
#define STRIATE_IO_STORED_STORED_ARRAY_H

#include "io/array.h"
#include "io/stored/byte_stream.h"
#include "partition/slab.h"

#include <hdf5.h>

typedef struct stored_array stored_array;

enum { ARRAY_MAX_FIELDS = 1024 };

/** A member of each record. */
typedef struct {
    char name[80];
    number_type type;
    int offset; /* bytes */
} array_field;

/** What each format does. `path` is the file's. */
typedef struct {
    const char *name;
    PetscErrorCode (*list)(FILE *file, const char *path, json_t *names); /* NULL where a file is one array */

    /** Fills in the array, whose `file` is open. It leaves `header.type.kind` 0 if there is no such name. */
    PetscErrorCode (*open)(const char *path, const char *name, stored_array *a);
} array_format;

extern const array_format npy_format, npz_format, matlab_format, hdf5_format;

struct stored_array {
    string path; /* as it was given, for messages */
    string name; /* within the file */
    FILE *file;
    const array_format *format;
    array_header header; /* with the axes that its program shows */
    PetscBool first_axis_fastest, is_from_matlab;

    byte_stream stream; /* in all formats but HDF5 */
    off_t first_value,
        bytes_after;         /* the second counts what shares its stream, as a struct's later fields do */
    number_type stored_type; /* MATLAB stores values in the smallest type that holds them */

    array_field *fields; /* of an array of records, with room for ARRAY_MAX_FIELDS; else NULL */
    int field_count;
    char *held; /* the values of a vector of texts that does not lie in the file as one; else NULL */

    hid_t hdf5_file, dataset;        /* 0 unless open */
    ptrdiff_t chunk[ARRAY_MAX_AXES]; /* the lengths of HDF5's chunks, or zeros */
    double filter_bytes;             /* what it takes to decompress one */
};

/** Parts FILE:/NAME. Returns the name, or NULL if `path` names a file as it stands. */
const char *stored_array_name_in(const char *path, string *file);

/** The format of a file, by its content; NULL for any other file. */
const array_format *stored_array_format(FILE *file, const char *path);

/** The names of the arrays in a file; and in the file of an open one. */
PetscErrorCode stored_array_names(const char *path, json_t *names);
PetscErrorCode stored_array_neighbours(const stored_array *a, json_t *names);

/** Whether an array could be the one that is meant. */
typedef PetscBool array_filter(const array_header *a);

/** Where no array is named, the file must have just one, or just one that `suits`, which may be NULL. The
 * struct must not move. Close it even if this fails. */
PetscErrorCode stored_array_open(const char *path, array_filter *suits, stored_array *a);

/** The same, but it does not refuse an array of records. */
PetscErrorCode stored_array_open_any(const char *path, array_filter *suits, stored_array *a);

/** Another array of the same file. */
PetscErrorCode stored_array_open_beside(const stored_array *a, const char *name, stored_array *other);
void stored_array_close(stored_array *a);

/** Tests the checksum of a compressed array, whose damage could otherwise pass for values. */
PetscErrorCode stored_array_verify(stored_array *a);

/** Makes a row or a column an array of one axis. Returns whether the array now has one axis. */
PetscBool stored_array_as_vector(stored_array *a);

/** How stored_array_read lays out `count` indices of one axis. */
array_header stored_array_part(const stored_array *a, int axis, ptrdiff_t count);

/** Reads some indices of one axis, with all of the others. */
PetscErrorCode stored_array_read(stored_array *a, int axis, slab part, void *values);

/** Reads all, into storage from memory_allocate, which the caller releases even if this fails. */
PetscErrorCode stored_array_read_whole(stored_array *a, void **values);

/** How many indices of an axis are best read at once: 1 where each lies in one piece. */
ptrdiff_t stored_array_stride(const stored_array *a, int axis);

/* Between the files that implement the above. The first makes each record that much longer; a field without a
 * name is padding. */
PetscErrorCode stored_array_add_field(stored_array *a, const char *name, number_type type);
PetscErrorCode hdf5_read_part(const stored_array *a, int axis, slab part, void *values);

/** For picture files: leaves the file at the first value. */
PetscErrorCode npy_header(FILE *file, const char *path, array_header *a);

#endif
