/* One set of kernels. The build compiles this file once for each instruction set. */
#include "kernel/instruction_set.h"
#include "kernel/kernel.h"

#include <math.h>
#include <string.h>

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

#define REAL double
#define TYPED(name) name##_double
#include "kernel/variant/rows.h"
#undef REAL
#undef TYPED

#define REAL float
#define TYPED(name) name##_float
#include "kernel/variant/rows.h"
#undef REAL
#undef TYPED

#include "kernel/variant/elementary.h"

#include "kernel/variant/brightness.h"
#include "kernel/variant/contrast.h"
#include "kernel/variant/filter.h"
#include "kernel/variant/flow.h"
#include "kernel/variant/normalization.h"
#include "kernel/variant/spectrum.h"
#include "kernel/variant/triangle.h"

extern const kernel_set SET_SYMBOL(kernels);
const kernel_set SET_SYMBOL(kernels) = {
    .name = SET_NAME,
    .vector_bytes = VECTOR_BYTES,
    .rows_double = {sizeof(double), convert_double, blur_down_double, blur_along_double, mix_double,
                    add_double, shrink_add_double, spread_add_double},
    .rows_float = {sizeof(float), convert_float, blur_down_float, blur_along_float, mix_float, add_float,
                   shrink_add_float, spread_add_float},
    .power = power,
    .logarithm = logarithm,
    .exponential = exponential,
    .combine = combine,
    .banded = banded,
    .find_bins = find_bins,
    .transform = transform,
    .moments = moments,
    .map_pieces = map_pieces,
    .log_squares = log_squares,
    .stretch = stretch,
    .excite = excite,
    .divide = divide,
    .unexcite = unexcite,
    .denominator_step = denominator_step,
    .cg_advance = cg_advance,
    .cg_product = cg_product,
    .cg_absorb = cg_absorb,
    .cg_residual = cg_residual,
    .brightness = brightness,
    .unbrighten = unbrighten,
    .contrast = contrast,
    .contrast_step = contrast_step,
    .scale_spectrum = scale_spectrum,
    .steer = steer,
    .solve_lower = solve_lower,
    .solve_upper = solve_upper,
    .drop_row = drop_row,
};
