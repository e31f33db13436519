#include "io/image/tags.h"

#define D65            \
    {                  \
        0.3127, 0.3290 \
    }
#define ILLUMINANT_C \
    {                \
        0.310, 0.316 \
    }
#define P3_PRIMARIES                    \
    {                                   \
        {0.680, 0.320}, {0.265, 0.690}, \
        {                               \
            0.150, 0.060                \
        }                               \
    }

const chromaticities SRGB_CHROMATICITIES = {D65, {{0.64, 0.33}, {0.30, 0.60}, {0.15, 0.06}}},
                     ADOBE_CHROMATICITIES = {D65, {{0.64, 0.33}, {0.21, 0.71}, {0.15, 0.06}}};

/* H.273, Table 2. */
static const chromaticities CODED_PRIMARIES[] = {
    [1] = {D65, {{0.64, 0.33}, {0.30, 0.60}, {0.15, 0.06}}},
    [4] = {ILLUMINANT_C, {{0.67, 0.33}, {0.21, 0.71}, {0.14, 0.08}}},
    [5] = {D65, {{0.64, 0.33}, {0.29, 0.60}, {0.15, 0.06}}},
    [6] = {D65, {{0.630, 0.340}, {0.310, 0.595}, {0.155, 0.070}}},
    [7] = {D65, {{0.630, 0.340}, {0.310, 0.595}, {0.155, 0.070}}},
    [8] = {ILLUMINANT_C, {{0.681, 0.319}, {0.243, 0.692}, {0.145, 0.049}}},
    [9] = {D65, {{0.708, 0.292}, {0.170, 0.797}, {0.131, 0.046}}},
    [10] = {{1 / 3.0, 1 / 3.0}, {{1, 0}, {0, 1}, {0, 0}}},
    [11] = {{0.314, 0.351}, P3_PRIMARIES},
    [12] = {D65, P3_PRIMARIES},
    [22] = {D65, {{0.630, 0.340}, {0.295, 0.605}, {0.155, 0.077}}}};

/* H.273, Table 3. For the cameras' curves of BT.709, BT.601 and BT.2020, the light is that of the display
 * which they are made for, BT.1886's. */
static const encoding CODED_CURVES[] = {[1] = {.curve = ENCODING_POWER, .gamma = 2.4},
                                        [4] = {.curve = ENCODING_POWER, .gamma = 2.2},
                                        [5] = {.curve = ENCODING_POWER, .gamma = 2.8},
                                        [6] = {.curve = ENCODING_POWER, .gamma = 2.4},
                                        [8] = {.curve = ENCODING_POWER, .gamma = 1},
                                        [13] = {.curve = ENCODING_SRGB},
                                        [14] = {.curve = ENCODING_POWER, .gamma = 2.4},
                                        [15] = {.curve = ENCODING_POWER, .gamma = 2.4},
                                        [16] = {.curve = ENCODING_PQ},
                                        [18] = {.curve = ENCODING_HLG}};

void tags_curve(const picture_source *source, encoding e, picture *p)
{
    if (source->ignores_tags)
        return;
    p->encoding = e;
    p->encoding_from = FROM_FILE;
}

/* Writers round sRGB's own primaries in many ways. */
void tags_matrix(colour_matrix m, const char *name, picture *p)
{
    double furthest = 0;
    for (int i = 0; i < 9; i++)
        furthest = fmax(furthest, fabs(m.entry[i / 3][i % 3] - (i / 3 == i % 3)));
    if (furthest < 0.003 || p->colours == 1)
        return;
    p->has_matrix = PETSC_TRUE;
    p->to_srgb = m;
    snprintf(p->colour, sizeof p->colour, "%.90s", name);
}

void tags_primaries(const picture_source *source, const chromaticities *c, const char *name, picture *p)
{
    colour_matrix m;
    if (source->ignores_tags)
        return;
    if (chromaticities_to_srgb(c, &m))
        tags_matrix(m, name, p);
    else
        picture_warn(p, "the primaries in its %s are impossible, so sRGB's were taken", name);
}

PetscErrorCode tags_code_points(const picture_source *source, code_points codes, picture *p)
{
    const size_t primaries = codes.primaries == CODE_UNSPECIFIED ? 1 : codes.primaries,
                 transfer = codes.transfer == CODE_UNSPECIFIED ? 13 : codes.transfer;
    if (source->ignores_tags)
        return PETSC_SUCCESS;
    CHECK_INPUT(primaries < PETSC_STATIC_ARRAY_LENGTH(CODED_PRIMARIES) &&
                    CODED_PRIMARIES[primaries].white[0] > 0 &&
                    transfer < PETSC_STATIC_ARRAY_LENGTH(CODED_CURVES) &&
                    CODED_CURVES[transfer].curve != ENCODING_UNKNOWN,
                "%s names the primaries %zu and the transfer function %zu of ITU-T H.273 (cICP), which "
                "Striate does not "
                "apply; convert it, or give %s",
                source->path, primaries, transfer, ARGUMENT("encoding"));
    encoding e = CODED_CURVES[transfer];
    if (codes.is_narrow) {
        const double step = p->type == SAMPLE_U8 ? 1 / 255.0 : 256 / 65535.0;
        e.black = 16 * step;
        e.span = 219 * step;
    }
    tags_curve(source, e, p);
    tags_primaries(source, &CODED_PRIMARIES[primaries], string_of("H.273 primaries %zu", primaries).text, p);
    return PETSC_SUCCESS;
}

void picture_take_as_xyz(picture *p)
{
    enum { XYZ = 10 };
    tags_primaries(&(picture_source){0}, &CODED_PRIMARIES[XYZ], "CIE XYZ", p);
}

void picture_take_as_bt2020(picture *p)
{
    enum { BT2020 = 9 };
    tags_primaries(&(picture_source){0}, &CODED_PRIMARIES[BT2020], "BT.2020", p);
}
