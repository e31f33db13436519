/* One set of kernels. The build compiles this file once for each instruction set. */
#include "kernel/instruction_set.h"
#include "kernel/kernel.h"

#include <stdint.h>
#include <string.h>
#include <tgmath.h>

#define INLINED inline __attribute__((always_inline))

/* Compiles `call` once for each radius from 2 to NARROW, which it sees as the constant `fixed`. */
enum { NARROW = 8 };
#define FIXED_CASE(value, call)    \
    case value: {                  \
        const int fixed = (value); \
        call;                      \
        return;                    \
    }
#define RETURN_IF_NARROW(radius, call)                                                                   \
    switch (radius) {                                                                                    \
        FIXED_CASE(2, call)                                                                              \
        FIXED_CASE(3, call)                                                                              \
        FIXED_CASE(4, call)                                                                              \
        FIXED_CASE(5, call) FIXED_CASE(6, call) FIXED_CASE(7, call) FIXED_CASE(8, call) default : break; \
    }

#include "kernel/variant/elementary.h"
#include "kernel/variant/elementary_float.h"
#include "kernel/variant/power_double.h"
#include "kernel/variant/power_float.h"

#define REAL double
#define REAL_INDEX int64_t
#define TYPED(name) name##_double
#include "kernel/variant/typed.h"
#undef REAL
#undef REAL_INDEX
#undef TYPED

#define REAL float
#define REAL_INDEX int32_t
#define TYPED(name) name##_float
#include "kernel/variant/typed.h"
#undef REAL
#undef REAL_INDEX
#undef TYPED

#include "kernel/variant/brightness_inverse.h"
#include "kernel/variant/contrast_inverse.h"
#include "kernel/variant/filter.h"
#include "kernel/variant/flow.h"
#include "kernel/variant/normalization_inverse.h"
#include "kernel/variant/triangle.h"

extern const kernel_set SET_SYMBOL(kernels);
const kernel_set SET_SYMBOL(kernels) = {
    .name = SET_NAME,
    .vector_bytes = VECTOR_BYTES,
    .doubles = &arithmetic_double,
    .singles = &arithmetic_float,
    .power = power_double,
    .logarithm = logarithm_double,
    .exponential = exponential_double,
    .sine = sine,
    .is_finite_and_positive = is_finite_and_positive,
    .combine = combine,
    .banded = banded,
    .find_bins = find_bins,
    .transform = transform,
    .moments = moments,
    .map_pieces = map_pieces,
    .log_squares = log_squares,
    .stretch = stretch,
    .unexcite = unexcite,
    .cg_advance = cg_advance,
    .cg_product = cg_product,
    .cg_precondition = cg_precondition,
    .cg_absorb = cg_absorb,
    .cg_residual = cg_residual,
    .unbrighten = unbrighten,
    .contrast_step = contrast_step,
    .contrast_rebase = contrast_rebase,
    .contrast_refine = contrast_refine,
    .scale_spectrum = scale_spectrum,
    .solve_lower = solve_lower,
    .solve_upper = solve_upper,
    .drop_row = drop_row,
};
