#include "commands/shared/table_argument.h"

#include <unistd.h>

/* Any other key takes text. */
static const struct {
    const char *key;
    double low, high;
} NUMBER_KEYS[] = {{"weight", 1e-9, 1e9},     {"ppd", 1, 1000},          {"luminance", 1e-6, 1e7},
                   {"min_luminance", 0, 1e7}, {"max_luminance", 0, 1e7}, {"phase", -360, 360}};

static PetscErrorCode read_setting(const char *argument, const char *keys, char *text, json_t *settings)
{
    const string key = text_lower(text_next(&text, '='));
    CHECK_INPUT(text_word_index(keys, key.text) >= 0,
                "%s: there is no such file, and '%s' is no setting of this table; use %s", argument, key.text,
                text_word_choices(keys).text);
    json_object_set_new(settings, key.text, json_text(text_trim(text)));
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(NUMBER_KEYS); k++) {
        const double low = NUMBER_KEYS[k].low, high = NUMBER_KEYS[k].high;
        double value;
        if (strcmp(key.text, NUMBER_KEYS[k].key) != 0)
            continue;
        CHECK_INPUT(text_number(text, &value) && value >= low && value <= high,
                    "%s: %s is '%s'; give a number from %g to %g", argument, key.text, text, low, high);
        NUMBERS(settings, {key.text, value});
    }
    return PETSC_SUCCESS;
}

PetscBool table_argument_has_settings(const char *argument)
{
    const char *comma = strrchr(argument, ',');
    return (PetscBool)(comma && strchr(comma, '=') && access(argument, F_OK) != 0);
}

PetscErrorCode table_argument_read(const char *argument, const char *keys, json_t *settings)
{
    string path = string_of("%s", argument);
    while (table_argument_has_settings(path.text)) {
        char *comma = strrchr(path.text, ',');
        *comma = '\0';
        PetscCall(read_setting(argument, keys, comma + 1, settings));
    }
    json_object_set_new(settings, "path", json_string_nocheck(path.text));
    return PETSC_SUCCESS;
}
