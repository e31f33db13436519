/* One value of a response, as users name it: layer=4,band=scale2,orientation=1,channel=A,row=100,column=80.
 */
#ifndef STRIATE_ANALYSIS_GEOMETRY_SENSOR_H
#define STRIATE_ANALYSIS_GEOMETRY_SENSOR_H

#include "model/model.h"

typedef struct {
    int layer, channel, group, plane;
    ptrdiff_t pixel[2]; /* row and column in the image */
    ptrdiff_t index;    /* in the global order of that layer's response */
    const layout *shape;
} sensor;

/** Every key is optional: the default is the model's last layer, its first channel, the first orientation of
 * the second scale, and the image's centre. Refuses a sensor that the declared model lacks, with the valid
 * range. */
PetscErrorCode sensor_find(const model *m, const char *text, sensor *result);

/** Adds layer, channel, band, orientation, row, column and index to a row of a table. */
void sensor_describe(const model *m, const sensor *s, json_t *row);

#endif
