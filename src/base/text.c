#include "base/text.h"

#include <ctype.h>
#include <strings.h>

string string_of(const char *format, ...)
{
    string s;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(s.text, sizeof s.text, format, arguments);
    va_end(arguments);
    return s;
}

void string_add(string *s, const char *format, ...)
{
    const size_t used = strlen(s->text);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(s->text + used, sizeof s->text - used, format, arguments);
    va_end(arguments);
}

string string_of_number(double value)
{
    string s = string_of("%.15g", value);
    for (int digits = 16; digits <= 17 && strtod(s.text, NULL) != value; digits++)
        s = string_of("%.*g", digits, value);
    return s;
}

char *text_trim(char *text)
{
    while (isspace((unsigned char)*text))
        text++;
    for (char *end = text + strlen(text); end > text && isspace((unsigned char)end[-1]);)
        *--end = '\0';
    return text;
}

char *text_next(char **rest, char separator)
{
    char *field = *rest;
    if (!field)
        return NULL;
    *rest = strchr(field, separator);
    if (*rest)
        *(*rest)++ = '\0';
    return text_trim(field);
}

PetscBool text_ends_with(const char *text, const char *ending)
{
    const size_t length = strlen(text), tail = strlen(ending);
    return (PetscBool)(length >= tail && strcasecmp(text + length - tail, ending) == 0);
}

PetscBool text_number(const char *text, double *value)
{
    static const char minus_sign[] = "\xe2\x88\x92";
    char copy[128], *end;
    const PetscBool typeset = (PetscBool)(strncmp(text, minus_sign, 3) == 0);
    if (typeset)
        text += 2;
    const size_t length = strlen(text);
    if (length == 0 || length >= sizeof copy)
        return PETSC_FALSE;
    memcpy(copy, text, length + 1);
    if (typeset)
        copy[0] = '-';
    if (strspn(copy, "0123456789+-.,eE") != length)
        return PETSC_FALSE;
    char *comma = strchr(copy, ',');
    if (comma)
        *comma = '.';
    *value = strtod(copy, &end);
    return (PetscBool)(*end == '\0' && isfinite(*value));
}

PetscBool text_may_group_thousands(const char *text)
{
    static const char digits[] = "0123456789";
    text += strcspn(text, digits);
    const size_t lead = strspn(text, digits);
    return (PetscBool)(lead >= 1 && lead <= 3 && text[0] != '0' && text[lead] == ',' &&
                       strspn(text + lead + 1, digits) == 3 && !text[lead + 4]);
}

static size_t edit_distance(const char *a, const char *b)
{
    enum { LONGEST = 128 };
    size_t row[LONGEST + 1];
    const size_t length = strnlen(b, LONGEST);
    for (size_t j = 0; j <= length; j++)
        row[j] = j;
    for (size_t i = 0; a[i]; i++) {
        size_t diagonal = row[0]++;
        for (size_t j = 0; j < length; j++) {
            const size_t changed = diagonal + (tolower((unsigned char)a[i]) != tolower((unsigned char)b[j]));
            const size_t shifted = 1 + PetscMin(row[j], row[j + 1]);
            diagonal = row[j + 1];
            row[j + 1] = PetscMin(changed, shifted);
        }
    }
    return row[length];
}

void text_offer(nearest_word *nearest, const char *typed, const char *candidate)
{
    const size_t distance = edit_distance(typed, candidate);
    if (!nearest->best.text[0] || distance < nearest->distance)
        *nearest = (nearest_word){string_of("%s", candidate), distance};
}

int text_natural_order(const char *a, const char *b)
{
    const char *x = a, *y = b;
    while (*x && *y) {
        if (isdigit((unsigned char)*x) && isdigit((unsigned char)*y)) {
            x += strspn(x, "0");
            y += strspn(y, "0");
            const size_t m = strspn(x, "0123456789"), n = strspn(y, "0123456789");
            const int order = m != n ? (m < n ? -1 : 1) : strncmp(x, y, m);
            if (order)
                return order;
            x += m;
            y += n;
        } else if (tolower((unsigned char)*x++) != tolower((unsigned char)*y++)) {
            return tolower((unsigned char)x[-1]) - tolower((unsigned char)y[-1]);
        }
    }
    if (*x || *y)
        return (*x ? 1 : -1);
    return strcmp(a, b);
}

uint64_t text_hash(uint64_t hash, const char *text)
{
    do
        hash = (hash ^ (unsigned char)*text) * UINT64_C(1099511628211);
    while (*text++);
    return hash;
}

json_t *json_text(const char *text)
{
    json_t *valid = json_string(text);
    if (valid)
        return valid;
    string mended = {""};
    for (; *text; text++)
        if ((unsigned char)*text < 0x80)
            string_add(&mended, "%c", *text);
        else if (strlen(mended.text) + 4 < sizeof mended.text)
            string_add(&mended, "\xef\xbf\xbd");
    return json_string(mended.text);
}

size_t text_valid_length(const char *text)
{
    json_t *valid = json_text(text);
    const size_t length = json_string_length(valid);
    json_decref(valid);
    return length;
}

json_t *json_finite(double value)
{
    if (isfinite(value))
        return json_real(value);
    return json_null();
}

double json_number_at(const json_t *object, const char *key)
{
    const json_t *value = json_object_get(object, key);
    if (json_is_number(value))
        return json_number_value(value);
    return NAN;
}

const char *json_text_at(const json_t *object, const char *key)
{
    const char *value = json_string_value(json_object_get(object, key));
    if (value)
        return value;
    return "";
}

PetscBool json_text_is(const json_t *object, const char *key, const char *value)
{
    return (PetscBool)(strcmp(json_text_at(object, key), value) == 0);
}

json_t *json_add_numbers(json_t *object, const named_number *numbers)
{
    json_t *result = object ? object : json_object();
    for (const named_number *f = numbers; f->name; f++)
        json_object_set_new(result, f->name,
                            fabs(f->value) < 1e15 && f->value == floor(f->value)
                                ? json_integer((json_int_t)f->value)
                                : json_finite(f->value));
    return result;
}

const char *text_plural(ptrdiff_t count)
{
    if (count == 1)
        return "";
    return "s";
}

string text_word_at(const char *words, int index)
{
    for (; index > 0 && strchr(words, '|'); index--)
        words = strchr(words, '|') + 1;
    if (index > 0)
        return string_of("%s", "");
    return string_of("%.*s", (int)strcspn(words, "|"), words);
}

int text_word_index(const char *words, const char *word)
{
    const size_t wanted = strlen(word);
    for (int index = 0; *words; index++) {
        const size_t length = strcspn(words, "|");
        if (length == wanted && strncasecmp(words, word, length) == 0)
            return index;
        words += length + (words[length] == '|');
    }
    return -1;
}

string text_word_choices(const char *words)
{
    string list = text_word_at(words, 0);
    for (int index = 1; text_word_at(words, index).text[0]; index++) {
        const char *joint = text_word_at(words, index + 1).text[0] ? ", " : " or ";
        string_add(&list, "%s%s", joint, text_word_at(words, index).text);
    }
    return list;
}

void string_add_item(string *list, const char *separator, const char *item)
{
    if (list->text[0])
        string_add(list, "%s", separator);
    string_add(list, "%s", item);
}

string text_lower(const char *text)
{
    string s = string_of("%s", text);
    for (char *c = s.text; *c; c++)
        *c = (char)tolower((unsigned char)*c);
    return s;
}
