#include "report/markup.h"

#include <stdlib.h>
#include <string.h>

void markup_text(FILE *out, const char *text)
{
    for (; *text; text++)
        if (strchr("<>&\"'", *text))
            fprintf(out, "&#%d;", *text);
        else if ((unsigned char)*text < ' ') /* XML has no room for control characters */
            fputc(' ', out);
        else
            fputc(*text, out);
}

void markup_element(FILE *out, const char *tag, const char *attributes, const char *text)
{
    fprintf(out, "<%s%s>", tag, attributes);
    markup_text(out, text);
    fprintf(out, "</%s>\n", tag);
}

char *base64_of(const void *bytes, size_t size)
{
    static const char digits[] = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    const unsigned char *in = bytes;
    char *text = calloc((size + 2) / 3 * 4 + 1, 1), *out = text;
    for (size_t i = 0; text && i < size; i += 3) {
        const unsigned bits =
            in[i] << 16 | (i + 1 < size ? in[i + 1] << 8 : 0) | (i + 2 < size ? in[i + 2] : 0);
        for (size_t k = 0; k < 4; k++)
            *out++ = (char)(i + k <= size ? digits[bits >> (18 - 6 * k) & 63] : '=');
    }
    return text;
}
