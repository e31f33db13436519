#include "io/image/encoding.h"

#include "kernel/kernel.h"

#include <strings.h>

static const pixel_curve SRGB_CURVE = {SRGB_KNEE, SRGB_SLOPE, SRGB_OFFSET, SRGB_GAMMA};

encoding encoding_named(const char *name)
{
    double gamma;
    if (strcasecmp(name, "srgb") == 0)
        return SRGB_ENCODING;
    if (strcasecmp(name, "linear") == 0)
        return LINEAR_ENCODING;
    if (strcasecmp(name, "pq") == 0)
        return (encoding){.curve = ENCODING_PQ};
    if (strcasecmp(name, "hlg") == 0)
        return (encoding){.curve = ENCODING_HLG};
    if (strncasecmp(name, "gamma:", 6) == 0 && text_number(name + 6, &gamma) && gamma >= 0.1 && gamma <= 10)
        return (encoding){.curve = ENCODING_POWER, .gamma = gamma};
    return (encoding){.curve = ENCODING_UNKNOWN};
}

PetscErrorCode encoding_parse(const char *name, const char *argument, encoding *e)
{
    *e = encoding_named(name);
    CHECK_INPUT(e->curve != ENCODING_UNKNOWN,
                "%s is '%s'; use srgb, linear, pq, hlg, or gamma:G with G from 0.1 to 10", ARGUMENT(argument),
                name);
    return PETSC_SUCCESS;
}

string encoding_name(encoding e)
{
    static const char *const names[] = {"unknown", "srgb", "linear", "pq", "hlg", "profile"};
    string name = string_of("%s", names[e.curve]);
    if (e.curve == ENCODING_POWER && e.gamma != 1)
        name = string_of("gamma:%s", string_of_number(e.gamma).text);
    if (e.span > 0)
        string_add(&name, " in a narrow range");
    return name;
}

PetscBool encoding_equals(encoding a, encoding b)
{
    return (PetscBool)(a.curve == b.curve && fabs(a.gamma - b.gamma) < 1e-3 && (a.span > 0) == (b.span > 0));
}

PetscBool encoding_is_plain(encoding e)
{
    return (PetscBool)((e.curve == ENCODING_SRGB || e.curve == ENCODING_POWER) && e.span == 0);
}

/* ITU-R BT.2100, Table 4. */
static double pq_to_light(double value)
{
    const double m1 = 2610 / 16384.0, m2 = 2523 / 32.0, c1 = 107 / 128.0, c2 = 2413 / 128.0,
                 c3 = 2392 / 128.0;
    const double root = pow(fmin(value, 1), 1 / m2);
    return 10000 / HDR_WHITE * pow(fmax(root - c1, 0) / (c2 - c3 * root), 1 / m1);
}

/* The same, Table 5. */
static double hlg_to_scene_light(double value)
{
    const double a = 0.17883277, b = 1 - 4 * a, c = 0.5 - a * log(4 * a);
    if (value <= 0.5)
        return value * value / 3;
    return (exp((value - c) / a) + b) / 12;
}

double encoding_hlg_gain(double luminance)
{
    const double system_gamma = 1.2;
    return 1000 / HDR_WHITE * pow(fmax(luminance, 0), system_gamma - 1);
}

double encoding_to_light(encoding e, double value)
{
    if (e.span > 0) /* a display shows what lies below black as black */
        value = fmax(0, (value - e.black) / e.span);
    const double v = fabs(value);
    if (encoding_is_hdr(e) && isfinite(value))
        return copysign(e.curve == ENCODING_PQ ? pq_to_light(v) : hlg_to_scene_light(v), value);
    if (e.curve == ENCODING_SRGB)
        return copysign(
            v <= SRGB_KNEE ? v / SRGB_SLOPE : pow((v + SRGB_OFFSET) / (1 + SRGB_OFFSET), SRGB_GAMMA), value);
    if (e.gamma == 1 || !isfinite(value))
        return value;
    return copysign(pow(v, e.gamma), value);
}

void encoding_all_to_light(encoding e, ptrdiff_t n, double *values)
{
    if (encoding_equals(e, SRGB_ENCODING) && kernels()) {
        kernels()->doubles->decode(SRGB_CURVE, values, n, values);
        return;
    }
    for (ptrdiff_t i = 0; i < n; i++)
        values[i] = encoding_to_light(e, values[i]);
}

void encoding_floats_to_light(encoding e, ptrdiff_t n, const float *values, double *light)
{
    enum { CHUNK = 4096 };
    float decoded[CHUNK];
    if (!encoding_equals(e, SRGB_ENCODING) || !kernels()) {
        for (ptrdiff_t i = 0; i < n; i++)
            light[i] = encoding_to_light(e, (double)values[i]);
        return;
    }
    for (ptrdiff_t start = 0; start < n; start += CHUNK) {
        kernels()->singles->decode(SRGB_CURVE, values + start, PetscMin(CHUNK, n - start), decoded);
        kernels()->singles->widen(decoded, PetscMin(CHUNK, n - start), light + start);
    }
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
    const int is_usual = e.curve == ENCODING_SRGB && e.span == 0 && white == 255 && codes == 256;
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
