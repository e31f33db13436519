/* ICC profiles, through Little CMS, with the relative colorimetric intent. They are judged by what they do,
 * not by their names: a profile of sRGB changes nothing, and one of a usual curve and a matrix costs next to
 * nothing. */
#include "io/image/tags.h"
#include "partition/memory.h"

#include <lcms2.h>

static cmsHPROFILE create_profile(const chromaticities *c, cmsToneCurve *const curves[3])
{
    const cmsCIExyY white = {c->white[0], c->white[1], 1};
    const cmsCIExyYTRIPLE primaries = {{c->primary[0][0], c->primary[0][1], 1},
                                       {c->primary[1][0], c->primary[1][1], 1},
                                       {c->primary[2][0], c->primary[2][1], 1}};
    if (!(c->white[0] > 0 && c->white[1] > 0 && c->white[0] + c->white[1] < 1))
        return NULL;
    return cmsCreateRGBProfile(&white, &primaries, curves);
}

/* To XYZ under D50. */
static PetscBool read_colorants(cmsHPROFILE profile, colour_matrix *m)
{
    static const cmsTagSignature tags[] = {cmsSigRedColorantTag, cmsSigGreenColorantTag,
                                           cmsSigBlueColorantTag};
    for (int k = 0; k < 3; k++) {
        const cmsCIEXYZ *colorant = profile ? cmsReadTag(profile, tags[k]) : NULL;
        if (!colorant)
            return PETSC_FALSE;
        m->entry[0][k] = colorant->X;
        m->entry[1][k] = colorant->Y;
        m->entry[2][k] = colorant->Z;
    }
    return PETSC_TRUE;
}

static colour_matrix srgb_from_d50(void)
{
    colour_matrix m = {0};
    cmsHPROFILE srgb = create_profile(&SRGB_CHROMATICITIES, NULL);
    read_colorants(srgb, &m);
    cmsCloseProfile(srgb);
    return colour_inverse(m);
}

/* A profile's numbers are rounded, so a white that is nearly neutral is made exactly so. */
static PetscBool matrix_of(cmsHPROFILE profile, colour_matrix *m)
{
    const colour_matrix from_d50 = srgb_from_d50();
    colour_matrix to_d50;
    if (!read_colorants(profile, &to_d50))
        return PETSC_FALSE;
    for (int row = 0; row < 3; row++) {
        double sum = 0;
        for (int column = 0; column < 3; column++) {
            m->entry[row][column] = 0;
            for (int k = 0; k < 3; k++)
                m->entry[row][column] += from_d50.entry[row][k] * to_d50.entry[k][column];
            sum += m->entry[row][column];
        }
        if (!isfinite(sum))
            return PETSC_FALSE;
        for (int column = 0; column < 3 && fabs(sum - 1) < 0.01; column++)
            m->entry[row][column] /= sum;
    }
    return PETSC_TRUE;
}

PetscBool chromaticities_to_srgb(const chromaticities *c, colour_matrix *m)
{
    cmsHPROFILE profile = create_profile(c, NULL);
    const PetscBool found = matrix_of(profile, m);
    if (profile)
        cmsCloseProfile(profile);
    return found;
}

void tags_release_profile(picture *p)
{
    if (p->profile)
        cmsCloseProfile(p->profile);
    p->profile = NULL;
}

static void keep_profile(cmsHPROFILE profile, const char *name, picture *p)
{
    tags_release_profile(p);
    p->profile = profile;
    if (profile)
        snprintf(p->colour, sizeof p->colour, "%.90s", name);
    else
        picture_warn(p, "its %s cannot be read, and was not applied", name);
}

void tags_profile(const picture_source *source, const void *bytes, size_t size, picture *p)
{
    char name[72] = "";
    if (source->ignores_tags)
        return;
    cmsHPROFILE profile = cmsOpenProfileFromMem(bytes, (cmsUInt32Number)size);
    if (profile)
        cmsGetProfileInfoASCII(profile, cmsInfoDescription, "en", "US", name, sizeof name);
    keep_profile(profile, name[0] ? string_of("ICC profile '%s'", name).text : "ICC profile", p);
}

/* Little CMS takes shorter tables than 16 bits need, so a long one is thinned at an even step. */
void tags_tables(const picture_source *source, uint16_t *const tables[3], size_t length,
                 const chromaticities *c, picture *p)
{
    enum { LONGEST = 21846 };
    cmsToneCurve *curves[3];
    uint16_t thinned[LONGEST];
    const size_t count = PetscMin(length, LONGEST);
    if (source->ignores_tags)
        return;
    for (int k = 0; k < 3; k++) {
        for (size_t i = 0; i < count; i++)
            thinned[i] = tables[k][i * (length - 1) / (count - 1)];
        curves[k] = cmsBuildTabulatedToneCurve16(NULL, (cmsUInt32Number)count, thinned);
    }
    keep_profile(curves[0] && curves[1] && curves[2] ? create_profile(c, curves) : NULL,
                 "TIFF transfer function", p);
    cmsFreeToneCurveTriple(curves);
}

/* Whether a curve stays within `codes` 8-bit steps of an encoding, with both scaled to end at 1. */
static PetscBool follows(const cmsToneCurve *curve, encoding e, double codes)
{
    enum { POINTS = 51 };
    const double top = encoding_to_light(e, 1), rounding = 2e-5;
    for (int i = 0; i <= POINTS; i++) {
        const double value = (double)i / POINTS, light = cmsEvalToneCurveFloat(curve, (float)value);
        if (!(light >= encoding_to_light(e, value - codes / 255) / top - rounding &&
              light <= encoding_to_light(e, value + codes / 255) / top + rounding))
            return PETSC_FALSE;
    }
    return PETSC_TRUE;
}

static encoding usual_curve(const cmsToneCurve *curve)
{
    const double gamma = round(-1e5 * log2(cmsEvalToneCurveFloat(curve, 0.5F))) / 1e5;
    const encoding power = {.curve = ENCODING_POWER, .gamma = fabs(gamma - 1) < 1e-4 ? 1 : gamma};
    const encoding named[] = {SRGB_ENCODING, {.curve = ENCODING_PQ}, {.curve = ENCODING_HLG}};
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(named); k++)
        if (follows(curve, named[k], 0.6))
            return named[k];
    if (gamma >= 0.1 && gamma <= 10 && follows(curve, power, 0.01))
        return power;
    return (encoding){.curve = ENCODING_UNKNOWN};
}

/* Turns some pixels' values, from 0 to 1, into light. Each pixel has room for 4. */
enum { CHUNK = 512 };
typedef void pixel_map(const void *context, int count, float (*pixels)[4]);

static PetscErrorCode rewrite_as_light(const picture_source *source, pixel_map *map, const void *context,
                                       picture *p)
{
    const picture stored = *p;
    const double white = source->white > 0 ? source->white : p->white;
    const ptrdiff_t pixels = p->rows * p->columns, stored_step = p->colours + p->alpha;
    p->colours = PetscMin(p->colours, 3);
    p->type = SAMPLE_FLOAT;
    p->white = 1;
    p->encoding = (encoding){.curve = ENCODING_APPLIED, .gamma = 1};
    p->encoding_from = FROM_FILE;
    if (!stored.samples)
        return PETSC_SUCCESS;
    float *light, values[CHUNK][4];
    PetscCall(memory_allocate(p->rows * picture_row_bytes(p), &light));
    p->samples = light;
    for (ptrdiff_t first = 0; first < pixels; first += CHUNK) {
        const int count = (int)PetscMin(CHUNK, pixels - first);
        for (int i = 0; i < count; i++)
            for (int c = 0; c < 4; c++)
                values[i][c] = (float)(picture_sample(&stored, (first + i) * stored_step +
                                                                   PetscMin(c, stored.colours - 1)) /
                                       white);
        map(context, count, values);
        for (int i = 0; i < count; i++) {
            for (int c = 0; c < p->colours; c++) {
                const double sample = picture_sample(&stored, (first + i) * stored_step + c);
                *light++ = isfinite(sample) ? values[i][p->colours == 1 ? 1 : c] : (float)sample;
            }
            if (p->alpha)
                *light++ = (float)(picture_sample(&stored, (first + i + 1) * stored_step - 1) / stored.white);
        }
    }
    memory_release(stored.samples);
    return PETSC_SUCCESS;
}

static void map_by_curves(const void *context, int count, float (*pixels)[4])
{
    const cmsToneCurve *const *curves = (const cmsToneCurve *const *)context;
    for (int i = 0; i < count; i++)
        for (int c = 0; c < 3; c++)
            pixels[i][c] = cmsEvalToneCurveFloat(curves[c], pixels[i][c]);
}

typedef struct {
    cmsHTRANSFORM to_xyz;
    float full; /* Little CMS counts inks in percent */
    colour_matrix to_srgb;
    PetscBool gives_luminance;
} table_map;

static void map_by_tables(const void *context, int count, float (*pixels)[4])
{
    const table_map *t = context;
    float xyz[CHUNK][3];
    for (int i = 0; i < count; i++)
        for (int c = 0; c < 4; c++)
            pixels[i][c] *= t->full;
    cmsDoTransform(t->to_xyz, pixels, xyz, count);
    for (int i = 0; i < count; i++) {
        double light[] = {xyz[i][0], xyz[i][1], xyz[i][2]};
        colour_apply(&t->to_srgb, light);
        colour_make_possible(light);
        for (int c = 0; c < 3; c++)
            pixels[i][c] = t->gives_luminance ? xyz[i][1] : (float)light[c];
    }
}

static void decline(picture *p)
{
    picture_warn(p, "its %s does not fit its samples, and was not applied", p->colour);
    p->colour[0] = '\0';
}

static PetscErrorCode apply_tables(const picture_source *source, picture *p)
{
    const int channels = (int)cmsChannelsOf(cmsGetColorSpace(p->profile));
    const cmsUInt32Number form =
        cmsFormatterForColorspaceOfProfile(p->profile, 4, TRUE) | EXTRA_SH(4 - channels);
    cmsHPROFILE xyz = cmsCreateXYZProfile();
    const table_map t = {
        cmsCreateTransform(p->profile, form, xyz, TYPE_XYZ_FLT, INTENT_RELATIVE_COLORIMETRIC, 0),
        channels == 4 ? 100 : 1, srgb_from_d50(), (PetscBool)(p->colours == 1 || channels == 1)};
    cmsCloseProfile(xyz);
    if (!t.to_xyz) {
        decline(p);
        return PETSC_SUCCESS;
    }
    const PetscErrorCode code = rewrite_as_light(source, map_by_tables, &t, p);
    cmsDeleteTransform(t.to_xyz);
    return code;
}

static PetscErrorCode apply_curves(const picture_source *source, const cmsToneCurve *const curves[3],
                                   picture *p)
{
    const encoding e = usual_curve(curves[0]);
    int are_usual = e.curve != ENCODING_UNKNOWN;
    for (int c = 1; c < 3 && are_usual; c++)
        are_usual = encoding_equals(e, usual_curve(curves[c]));
    if (!are_usual)
        return rewrite_as_light(source, map_by_curves, (const void *)curves, p);
    tags_curve(source, e, p);
    if (!p->has_matrix)
        p->colour[0] = '\0';
    return PETSC_SUCCESS;
}

/* An HDR profile names its curve beside tables that only approximate it for an ordinary display. */
static PetscBool has_hdr_codes(cmsHPROFILE profile, code_points *codes)
{
    enum { CICP_TAG = 0x63696370, PQ = 16, HLG = 18 };
    unsigned char tag[12];
    if (cmsReadRawTag(profile, (cmsTagSignature)CICP_TAG, tag, sizeof tag) < sizeof tag)
        return PETSC_FALSE;
    *codes = (code_points){tag[8], tag[9], PETSC_FALSE};
    return (PetscBool)(codes->transfer == PQ || codes->transfer == HLG);
}

static PetscErrorCode apply_profile(const picture_source *source, picture *p)
{
    static const cmsTagSignature curve_tags[] = {cmsSigRedTRCTag, cmsSigGreenTRCTag, cmsSigBlueTRCTag};
    const cmsColorSpaceSignature space = cmsGetColorSpace(p->profile);
    const int is_grey = space == cmsSigGrayData;
    const cmsToneCurve *curves[3];
    colour_matrix m;
    code_points codes;
    if ((p->colours == 4 ? space != cmsSigCmykData : space != cmsSigRgbData && !is_grey) ||
        (p->white == 0 && source->white == 0 && p->samples)) {
        decline(p);
        return PETSC_SUCCESS;
    }
    if (p->colours < 4 && has_hdr_codes(p->profile, &codes))
        return tags_code_points(source, codes, p);
    int is_plain = p->colours < 4 && cmsGetPCS(p->profile) == cmsSigXYZData &&
                   !cmsIsTag(p->profile, cmsSigAToB0Tag) && (is_grey || matrix_of(p->profile, &m));
    for (int c = 0; c < 3 && is_plain; c++) {
        curves[c] = cmsReadTag(p->profile, is_grey ? cmsSigGrayTRCTag : curve_tags[c]);
        is_plain = curves[c] != NULL;
    }
    if (!is_plain)
        return apply_tables(source, p);
    if (!is_grey)
        tags_matrix(m, string_of("%s", p->colour).text, p);
    return apply_curves(source, curves, p);
}

/* In place, since each pixel shrinks. */
static void take_inks_as_ideal(picture *p)
{
    const picture inks = *p;
    const double full = p->white > 0 ? p->white : 1;
    picture_warn(p, "its CMYK inks were taken as ideal and turned into sRGB");
    p->colours = 3;
    for (ptrdiff_t i = 0; p->samples && i < p->rows * p->columns; i++) {
        const ptrdiff_t from = i * (4 + p->alpha), to = i * (3 + p->alpha);
        const double through_black = 1 - picture_sample(&inks, from + 3) / full;
        for (int c = 0; c < 3; c++) {
            const double value = (full - picture_sample(&inks, from + c)) * through_black;
            picture_store(p, to + c, p->type <= SAMPLE_U16 ? rint(value) : value);
        }
        if (p->alpha)
            picture_store(p, to + 3, picture_sample(&inks, from + 4));
    }
}

PetscErrorCode tags_finish(const picture_source *source, picture *p)
{
    const PetscErrorCode code = p->profile ? apply_profile(source, p) : PETSC_SUCCESS;
    tags_release_profile(p);
    if (!code && p->colours == 4)
        take_inks_as_ideal(p);
    return code;
}
