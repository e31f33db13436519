/* Small pictures of distributed vectors, whatever their size. Each is saved in a folder and added to `list`
 * as {file, caption}. Every function is collective. */
#ifndef STRIATE_REPORT_PREVIEW_H
#define STRIATE_REPORT_PREVIEW_H

#include "io/text.h"
#include "partition/layout.h"

typedef struct {
    const char *folder;
    json_t *list;
} album;

/** Linear light, as a display shows it. `name` has no ending. */
PetscErrorCode preview_light(album a, const char *name, const char *caption, const layout *shape, Vec light);

/** A response: an image's channels side by side, or a mosaic of the first channel's bands. */
PetscErrorCode preview_response(album a, const char *name, const char *caption, const layout *shape,
                                Vec response);

/** The largest absolute difference in each cell, from black to yellow. */
PetscErrorCode preview_difference(album a, const char *name, const char *caption, const layout *shape,
                                  Vec first, Vec second);

#endif
