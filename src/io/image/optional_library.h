/* A library that is loaded only when a file needs it. libvips brings a hundred others, which would slow every
 * start; and a machine without it can still read the usual formats. */
#ifndef STRIATE_IO_IMAGE_OPTIONAL_LIBRARY_H
#define STRIATE_IO_IMAGE_OPTIONAL_LIBRARY_H

#include "io/image/picture.h"

typedef struct {
    const char *name, *package; /* for messages */
    const char *path;           /* where the build found it; NULL if it did not */
    const char *functions;      /* their names, each followed by a space */
    void *pointers;             /* a struct with one for each */
    PetscBool is_loaded;
} optional_library;

/** For a list of functions that is written as a macro: X(first) X(second). */
#define FUNCTION_POINTER(name) __typeof__(name) *name; /* NOLINT(bugprone-macro-parentheses) */
#define FUNCTION_NAME(name) #name " "

/** Refuses the source's file, and says what is missing, if the library cannot be had. */
PetscErrorCode optional_library_load(optional_library *library, const picture_source *source);

/** Gives `decode` all of the source's bytes, without a copy. */
typedef struct {
    const unsigned char *bytes;
    size_t size;
} file_bytes;
PetscErrorCode picture_decode_mapped(const picture_source *source,
                                     PetscErrorCode (*decode)(const picture_source *source, file_bytes file,
                                                              picture *p),
                                     picture *p);

#endif
