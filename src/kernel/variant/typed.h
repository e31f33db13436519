/* The table of kernels in one precision. variant.c includes this twice, with REAL, REAL_INDEX (an integer of
 * its size) and TYPED defined. */

typedef REAL TYPED(vector) __attribute__((vector_size(VECTOR_BYTES), aligned(sizeof(REAL)), may_alias));
#define VECTOR TYPED(vector)
#define LANES ((ptrdiff_t)(VECTOR_BYTES / sizeof(REAL)))

static INLINED REAL TYPED(larger)(REAL a, REAL b)
{
    return a > b ? a : b;
}

static INLINED REAL TYPED(smaller)(REAL a, REAL b)
{
    return a < b ? a : b;
}

#include "kernel/variant/lanes.h"

#include "kernel/variant/arrays.h"
#include "kernel/variant/blur.h"
#include "kernel/variant/brightness.h"
#include "kernel/variant/contrast.h"
#include "kernel/variant/curves.h"
#include "kernel/variant/fourier.h"
#include "kernel/variant/lines.h"
#include "kernel/variant/mask.h"
#include "kernel/variant/minkowski.h"
#include "kernel/variant/normalization.h"
#include "kernel/variant/transpose.h"

static const arithmetic TYPED(arithmetic) = {
    .size = sizeof(REAL),
    .block = 2 * LANES,
    .convert = TYPED(convert),
    .widen = TYPED(widen),
    .affine = TYPED(affine),
    .add = TYPED(add),
    .product = TYPED(product),
    .add_product = TYPED(add_product),
    .sum_and_difference = TYPED(sum_and_difference),
    .absolute = TYPED(absolute),
    .blur_down = TYPED(blur_down),
    .blur_along = TYPED(blur_along),
    .mix = TYPED(mix),
    .shrink_add = TYPED(shrink_add),
    .spread_add = TYPED(spread_add),
    .change_colours = TYPED(change_colours),
    .brightness = TYPED(brightness),
    .decode = TYPED(decode),
    .cones = TYPED(cones),
    .transduce = TYPED(transduce),
    .prepare_excitations = TYPED(prepare_excitations),
    .excite = TYPED(excite),
    .divide = TYPED(divide),
    .denominator_step = TYPED(denominator_step),
    .contrast = TYPED(contrast),
    .contrast_slopes = TYPED(contrast_slopes),
    .compare = TYPED(compare),
    .minkowski = TYPED(minkowski),
    .analyse_lines = TYPED(analyse_lines),
    .synthesise_lines = TYPED(synthesise_lines),
    .rows_to_lines = TYPED(rows_to_lines),
    .lines_to_rows = TYPED(lines_to_rows),
    .scatter_elements = TYPED(scatter_elements),
    .gather_elements = TYPED(gather_elements),
    .mask_block = TYPED(mask_block),
};

#undef ELEMENT
#undef SMALL
#undef VECTOR
#undef LANES
