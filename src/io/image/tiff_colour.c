/* The colorimetry of TIFF 6.0, sections 20 and 23, and ICC profiles in TIFF. */
#include "io/image/tags.h"
#include "io/image/tiff.h"

static PetscBool read_pairs(TIFF *tiff, uint32_t tag, int count, double (*xy)[2])
{
    const float *values;
    if (!TIFFGetField(tiff, tag, &values))
        return PETSC_FALSE;
    for (int i = 0; i < 2 * count; i++)
        xy[i / 2][i % 2] = values[i];
    return PETSC_TRUE;
}

void tiff_read_colour(const picture_source *source, TIFF *tiff, picture *p)
{
    chromaticities c = SRGB_CHROMATICITIES;
    uint16_t bits, photometric = 0, *tables[3] = {NULL};
    uint32_t size;
    const void *profile;
    if (TIFFGetField(tiff, TIFFTAG_ICCPROFILE, &size, &profile)) {
        tags_profile(source, profile, size, p);
        return;
    }
    if (p->colours == 4)
        return;
    TIFFGetFieldDefaulted(tiff, TIFFTAG_BITSPERSAMPLE, &bits);
    TIFFGetField(tiff, TIFFTAG_PHOTOMETRIC, &photometric);
    const PetscBool has_primaries = read_pairs(tiff, TIFFTAG_PRIMARYCHROMATICITIES, 3, c.primary);
    if (has_primaries)
        read_pairs(tiff, TIFFTAG_WHITEPOINT, 1, &c.white);
    const int has_tables =
        TIFFGetField(tiff, TIFFTAG_TRANSFERFUNCTION, tables, tables + 1, tables + 2) && tables[0];
    if (has_tables && p->type <= SAMPLE_U16 && photometric != PHOTOMETRIC_PALETTE &&
        photometric != PHOTOMETRIC_MINISWHITE) {
        if (!tables[1])
            tables[1] = tables[2] = tables[0];
        tags_tables(source, tables, (size_t)1 << bits, &c, p);
        return;
    }
    if (has_tables && !source->ignores_tags)
        picture_warn(p, "its transfer function was not applied, since its samples do not rise with light or "
                        "are not plain integers");
    if (has_primaries)
        tags_primaries(source, &c, "TIFF primaries", p);
}

static double from_lab_root(double f)
{
    const double knee = 6 / 29.0;
    if (f > knee)
        return f * f * f;
    return 3 * knee * knee * (f - 4 / 29.0);
}

/* Without a white point, it is D50. */
PetscErrorCode tiff_convert_lab(const picture_source *source, TIFF *tiff, picture *p)
{
    chromaticities relative_xyz = {{0.3457, 0.3585}, {{1, 0}, {0, 1}, {0, 0}}};
    colour_matrix m;
    read_pairs(tiff, TIFFTAG_WHITEPOINT, 1, &relative_xyz.white);
    CHECK_TIFF(source, chromaticities_to_srgb(&relative_xyz, &m));
    const int colours = p->colours == 3 ? 3 : 1;
    p->encoding_from = FROM_FILE;
    snprintf(p->colour, sizeof p->colour, "CIELAB");
    for (ptrdiff_t i = 0; p->samples && i < p->rows * p->columns; i++) {
        float *pixel = (float *)p->samples + i * (colours + p->alpha);
        const double f = (pixel[0] + 16.0) / 116;
        double light[3] = {from_lab_root(f), from_lab_root(f), from_lab_root(f)};
        if (colours == 3) {
            light[0] = from_lab_root(f + pixel[1] / 500.0);
            light[2] = from_lab_root(f - pixel[2] / 200.0);
            colour_apply(&m, light);
            colour_make_possible(light);
        }
        for (int c = 0; c < colours; c++)
            pixel[c] = (float)(p->white * encoding_from_light(SRGB_ENCODING, light[c]));
    }
    return PETSC_SUCCESS;
}
