/* What the steerable pyramid shares with its masks. Frequencies u and v are over the image's Nyquist
 * frequency.
 *
 * A band's mask is (-i)^n radial (u cos angle + v sin angle)^n, where n + 1 is the number of planes in its
 * group. So all orientations share one table of what depends on the radius alone. */
#ifndef STRIATE_LINEAR_STEERABLE_PARTS_H
#define STRIATE_LINEAR_STEERABLE_PARTS_H

#include "linear/transform.h"

/** The masks of one group, on this rank's blocks of its spectrum. */
typedef struct {
    transform *transform;
    int order;
    void *radial; /* [block, vertical frequency by size, horizontal frequency] */
    void *u;      /* its powers: [block, power, lane] */
    void *v;      /* [power, row] */
} steerable_level;

/** Fills in a level that has its transform. */
PetscErrorCode steerable_tabulate(const layout *bands, int group, steerable_level *level);
void steerable_release_tables(const steerable_level *level);

/** The terms of a mask that one transform carries: all of them, or with mirrored edges those of one parity.
 */
typedef struct {
    block_mask mask; /* but for its tables */
    int power_of_u[MAX_TERMS];
    unsigned sines;
} steerable_part;

/** `odd_in_u` counts only with mirrored edges. The transpose is the conjugate. */
steerable_part steerable_part_of(const steerable_level *level, int orientation, PetscBool odd_in_u,
                                 PetscBool transposed);

/** The part's mask on one block, from a row on. The rows of a periodic block are taken in two runs, of which
 * the second has the negative frequencies. */
block_mask steerable_mask_at(const steerable_level *level, const steerable_part *part, ptrdiff_t index,
                             ptrdiff_t row);

#endif
