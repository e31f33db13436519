/* All that people judged, from the tables of a fit's command line. */
#ifndef STRIATE_DRIVERS_COMMANDS_FIT_EVIDENCE_H
#define STRIATE_DRIVERS_COMMANDS_FIT_EVIDENCE_H

#include "analysis/fit/surrogate.h"
#include "run/dataset.h"

/** The rows of measurements are the pairs, and then the stimuli. */
typedef struct {
    json_t *all; /* which holds those that follow */

    /** Of ratings and of choices. Each has its `name`, its `weight`, any `ppd`, its `link`, and the `first`
     * and the `count` of its pairs. One of choices has the `choices` of io/table/pairs.h. */
    json_t *tables;

    /** Each has the `path`, the `table` as an index, and its `pairs` as indices. */
    json_t *references;

    /** As io/table/ratings.h gives them, with the `table` by name and the `set`, "training" or "held-out". */
    json_t *pairs;

    /** As commands/threshold/stimulus_set.h gives them, with their study's `link`. */
    json_t *stimuli;
    json_t *inputs; /* of the data set: the references, and then one for each stimulus */
} evidence;

/** Reads the tables for a data set that is open, and lists its inputs. Release `e` even if this fails.
 * Collective. */
PetscErrorCode evidence_read(dataset *d, evidence *e);
void evidence_release(evidence *e);

PetscBool evidence_is_held_out(const json_t *pair);

/** Once `s` has its count of free parameters: gives it the links, the judgements and room for the
 * measurements. The caller releases those two arrays. Not collective. */
PetscErrorCode evidence_pose(const evidence *e, surrogate *s);

#endif
