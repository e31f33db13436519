#include "io/encoding.h"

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
    return e.curve == ENCODING_SRGB ? string_of("srgb")
           : e.gamma == 1           ? string_of("linear")
                                    : string_of("gamma:%s", string_of_number(e.gamma).text);
}

double encoding_to_light(encoding e, double value)
{
    const double v = fabs(value);
    if (e.curve == ENCODING_SRGB)
        return copysign(v <= 0.04045 ? v / 12.92 : pow((v + 0.055) / 1.055, 2.4), value);
    return e.gamma == 1 ? value : copysign(pow(v, e.gamma), value);
}

double encoding_from_light(encoding e, double light)
{
    const double l = fabs(light);
    if (e.curve == ENCODING_SRGB)
        return copysign(l <= 0.04045 / 12.92 ? l * 12.92 : 1.055 * pow(l, 1 / 2.4) - 0.055, light);
    return e.gamma == 1 ? light : copysign(pow(l, 1 / e.gamma), light);
}
