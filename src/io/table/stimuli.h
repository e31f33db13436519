/* Tables of stimuli and their measured thresholds. docs/thresholds.md lists the columns. */
#ifndef STRIATE_IO_TABLE_STIMULI_H
#define STRIATE_IO_TABLE_STIMULI_H

#include "base/text.h"

/** Reads on one rank. The result has a `fingerprint` and `stimuli`.
 *
 * Each stimulus has its name as `stimulus`, and what the table gives of `study`, `measured`, `luminance`,
 * `ppd`, `frequency_cpd`, `sigma_deg`, `angle`, `phase`, `mask_contrast`, `reference_cpd`,
 * `reference_contrast`, and the paths `file` and `mask_file`. A coloured one has the `background` over its
 * luminance and the `direction` of its change, both as CIE XYZ. An ellipse of colour matching gives two
 * stimuli that are `bipartite`. */
PetscErrorCode stimuli_read(const char *path, json_t **stimuli);

#endif
