/* How pixel values, from 0 to 1, encode light. */
#ifndef STRIATE_IO_IMAGE_ENCODING_H
#define STRIATE_IO_IMAGE_ENCODING_H

#include "base/text.h"

typedef struct {
    enum {
        ENCODING_UNKNOWN,
        ENCODING_SRGB,
        ENCODING_POWER,
        ENCODING_PQ,
        ENCODING_HLG,    /* its values give the scene's light, from which encoding_hlg_gain leads to the
                            display's */
        ENCODING_APPLIED /* by a profile, so that the values are light */
    } curve;
    double gamma;       /* light = value^gamma */
    double black, span; /* of a narrow range of values; else 0 */
} encoding;

/** The luminance that is white under PQ and HLG, in cd/m2, by ITU-R BT.2408. */
#define HDR_WHITE 203.0

/* sRGB: a value is SLOPE light up to KNEE, and (1 + OFFSET) light^(1 / GAMMA) - OFFSET above it. */
#define SRGB_SLOPE 12.92
#define SRGB_KNEE 0.04045
#define SRGB_OFFSET 0.055
#define SRGB_GAMMA 2.4

#define SRGB_ENCODING ((encoding){.curve = ENCODING_SRGB})
#define LINEAR_ENCODING ((encoding){.curve = ENCODING_POWER, .gamma = 1})

/** From `srgb`, `linear`, `pq`, `hlg` or `gamma:G`; unknown for anything else. */
encoding encoding_named(const char *name);

/** The same, but it refuses any other name, as the value of an `argument`. */
PetscErrorCode encoding_parse(const char *name, const char *argument, encoding *e);
string encoding_name(encoding e);

/** But for the rounding of an exponent. */
PetscBool encoding_equals(encoding a, encoding b);

/** Whether it is sRGB's or a power, over the full range. Only those can be written, and taken back from
 * light. */
PetscBool encoding_is_plain(encoding e);

static inline PetscBool encoding_is_hdr(encoding e)
{
    return (PetscBool)(e.curve == ENCODING_PQ || e.curve == ENCODING_HLG);
}

/** What a display of 1000 cd/m2 multiplies HLG's scene light by, given that light's luminance. */
double encoding_hlg_gain(double luminance);

/** Both are odd functions, so that colours outside the gamut survive. */
double encoding_to_light(encoding e, double value);
double encoding_from_light(encoding e, double light);

/** encoding_to_light for n values, in place. It agrees to rounding, and is quicker. */
void encoding_all_to_light(encoding e, ptrdiff_t n, double *values);

/** The same from floats, to their precision. */
void encoding_floats_to_light(encoding e, ptrdiff_t n, const float *values, double *light);

/** The light of each code of an integer type, of which there are `codes`. */
void encoding_table(encoding e, double white, ptrdiff_t codes, double *light);

/** The pixel values that a display would be given: light is clipped to 0 to 1 first. `values` may be `light`.
 */
void encoding_display(encoding e, const double *light, ptrdiff_t n, double *values);

/** The grey whose sRGB pixel value is the colour's luma: 0.299 R + 0.587 G + 0.114 B of its pixel values. */
double encoding_luma_grey(double red, double green, double blue);

/** The same for n pixels of 8-bit sRGB. */
void encoding_luma_of_bytes(const uint8_t *rgb, ptrdiff_t n, double *light);

#endif
