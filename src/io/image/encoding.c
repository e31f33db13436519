#include "io/image/encoding.h"

#include "kernel/kernel.h"

#include <strings.h>

encoding encoding_named(const char *name)
{
    double gamma;
    if (strcasecmp(name, "srgb") == 0)
        return SRGB_ENCODING;
    if (strcasecmp(name, "linear") == 0)
        return LINEAR_ENCODING;
    if (strncasecmp(name, "gamma:", 6) == 0 && text_number(name + 6, &gamma) && gamma >= 0.1 && gamma <= 10)
        return (encoding){ENCODING_POWER, gamma};
    return (encoding){ENCODING_UNKNOWN, 0};
}

string encoding_name(encoding e)
{
    if (e.curve == ENCODING_SRGB)
        return string_of("srgb");
    if (e.gamma == 1)
        return string_of("linear");
    return string_of("gamma:%s", string_of_number(e.gamma).text);
}

double encoding_to_light(encoding e, double value)
{
    const double v = fabs(value);
    if (e.curve == ENCODING_SRGB)
        return copysign(
            v <= SRGB_KNEE ? v / SRGB_SLOPE : pow((v + SRGB_OFFSET) / (1 + SRGB_OFFSET), SRGB_GAMMA), value);
    if (e.gamma == 1)
        return value;
    return copysign(pow(v, e.gamma), value);
}

double encoding_from_light(encoding e, double light)
{
    const double l = fabs(light);
    if (e.curve == ENCODING_SRGB)
        return copysign(l <= SRGB_KNEE / SRGB_SLOPE
                            ? l * SRGB_SLOPE
                            : (1 + SRGB_OFFSET) * pow(l, 1 / SRGB_GAMMA) - SRGB_OFFSET,
                        light);
    if (e.gamma == 1)
        return light;
    return copysign(pow(l, 1 / e.gamma), light);
}

/* The usual table is kept, since it would cost as much as a small image's pixels do. */
void encoding_table(encoding e, double white, ptrdiff_t codes, double *light)
{
    static double usual[256];
    const int is_usual = e.curve == ENCODING_SRGB && white == 255 && codes == 256;
    if (is_usual && usual[255] > 0) {
        memcpy(light, usual, sizeof usual);
        return;
    }
    for (ptrdiff_t code = 0; code < codes; code++)
        light[code] = encoding_to_light(e, (double)code / white);
    if (is_usual)
        memcpy(usual, light, sizeof usual);
}

void encoding_display(encoding e, const double *light, ptrdiff_t n, double *values)
{
    enum { CHUNK = 256 };
    double clipped[CHUNK];
    for (; n > 0; n -= CHUNK, light += CHUNK, values += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, n);
        for (ptrdiff_t i = 0; i < count; i++)
            clipped[i] = light[i] > 1e-100 ? PetscMin(light[i], 1) : 1e-100;
        kernels()->power(clipped, 1 / (e.curve == ENCODING_SRGB ? SRGB_GAMMA : e.gamma), count, values);
        for (ptrdiff_t i = 0; e.curve == ENCODING_SRGB && i < count; i++)
            values[i] = clipped[i] <= SRGB_KNEE / SRGB_SLOPE ? SRGB_SLOPE * clipped[i]
                                                             : (1 + SRGB_OFFSET) * values[i] - SRGB_OFFSET;
    }
}

double encoding_luma_grey(double red, double green, double blue)
{
    if (red == green && green == blue)
        return green;
    return encoding_to_light(SRGB_ENCODING, 0.299 * encoding_from_light(SRGB_ENCODING, red) +
                                                0.587 * encoding_from_light(SRGB_ENCODING, green) +
                                                0.114 * encoding_from_light(SRGB_ENCODING, blue));
}

void encoding_luma_of_bytes(const uint8_t *rgb, ptrdiff_t n, double *light)
{
    enum { CHUNK = 256 };
    double value[CHUNK], base[CHUNK];
    for (; n > 0; n -= CHUNK, rgb += (ptrdiff_t)3 * CHUNK, light += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, n);
        for (ptrdiff_t i = 0; i < count; i++) {
            value[i] = (299 * rgb[3 * i] + 587 * rgb[3 * i + 1] + 114 * rgb[3 * i + 2]) / 255000.0;
            base[i] = (value[i] + SRGB_OFFSET) / (1 + SRGB_OFFSET);
        }
        kernels()->power(base, SRGB_GAMMA, count, light);
        for (ptrdiff_t i = 0; i < count; i++)
            light[i] = value[i] > SRGB_KNEE ? light[i] : value[i] / SRGB_SLOPE;
    }
}
