/* ICC profiles, through Little CMS. They are judged by what they do, not by their names. */
#include "io/image/picture.h"

#include <lcms2.h>

static PetscBool acts_as_srgb(cmsHPROFILE profile)
{
    enum { COLOURS = 6 };
    static const uint8_t colours[3 * COLOURS] = {200, 30,  30,  30, 200, 30, 30,  30,  200,
                                                 128, 128, 128, 48, 48,  48, 220, 220, 220};
    const int grey = cmsGetColorSpace(profile) == cmsSigGrayData;
    uint8_t found[3 * COLOURS];
    cmsHPROFILE srgb = cmsCreate_sRGBProfile();
    cmsHTRANSFORM transform = cmsCreateTransform(profile, grey ? TYPE_GRAY_8 : TYPE_RGB_8, srgb, TYPE_RGB_8,
                                                 INTENT_RELATIVE_COLORIMETRIC, cmsFLAGS_NOOPTIMIZE);
    int same = transform != NULL;
    cmsCloseProfile(srgb);
    if (!transform)
        return PETSC_FALSE;
    cmsDoTransform(transform, grey ? colours + 9 : colours, found, COLOURS);
    cmsDeleteTransform(transform);
    for (int i = 0; i < 3 * COLOURS; i++)
        same &= abs(found[i] - colours[grey ? 9 + i / 3 : i]) <= 2;
    return (PetscBool)same;
}

void picture_note_profile(picture *p, const void *bytes, size_t size)
{
    char name[80] = "damaged or unnamed";
    cmsHPROFILE profile = cmsOpenProfileFromMem(bytes, (cmsUInt32Number)size);
    if (profile)
        cmsGetProfileInfoASCII(profile, cmsInfoDescription, "en", "US", name, sizeof name);
    if (!profile || !acts_as_srgb(profile))
        picture_warn(p, "its ICC profile '%s' is not sRGB and was not applied; convert the file to sRGB",
                     name);
    if (profile)
        cmsCloseProfile(profile);
}
