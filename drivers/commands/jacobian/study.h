/* The parts of `jacobian` on one image. Each adds rows and pictures to the task, and arrays to jacobian.h5.
 */
#ifndef STRIATE_DRIVERS_COMMANDS_JACOBIAN_STUDY_H
#define STRIATE_DRIVERS_COMMANDS_JACOBIAN_STUDY_H

#include "analysis/geometry/receptive_field.h"
#include "commands/shared/extremes.h"
#include "io/array_file.h"

enum { PICTURED_SENSORS = 8 };

typedef struct {
    task *task;
    const options *options;
    linearization linearization;
    extremes extremes;
    array_file file;
    json_t *row; /* the image's own */
    random_source draws;
    input_noise noise;
} geometry;

/** Collective on the team. */
typedef PetscErrorCode geometry_part(geometry *g);
geometry_part geometry_sensors, geometry_diagonals, geometry_thresholds, geometry_spectrum,
    geometry_log_determinant, geometry_dense;

/** The sensors that were asked for, or one in each layer. Empty after the last. */
string geometry_sensor(const options *o, const model *m, int index);

/** The option's value, or with --dense a default that gives something to compare with. */
int geometry_count(const options *o, const char *name, int when_dense);

void geometry_illustrate(json_t *page, int number, const json_t *record);

#endif
