#include "base/call_options.h"

#include "partition/memory.h"

PetscErrorCode striate_options_create(striate_options **options)
{
    CHECK_RESULT(options);
    PetscCall(memory_allocate(sizeof **options, options));
    (*options)->values = json_object();
    return PETSC_SUCCESS;
}

PetscErrorCode striate_options_destroy(striate_options **options)
{
    if (!options || !*options)
        return PETSC_SUCCESS;
    json_decref((*options)->values);
    memory_release(*options);
    *options = NULL;
    return PETSC_SUCCESS;
}

PetscErrorCode striate_options_set(striate_options *options, const char *name, double value)
{
    CHECK_INPUT(options && name, "striate_options_set needs options and a name");
    CHECK_INPUT(isfinite(value), "the option %s is %g; give a finite number", name, value);
    json_object_set_new_nocheck(options->values, name, json_real(value));
    return PETSC_SUCCESS;
}

PetscErrorCode striate_options_set_text(striate_options *options, const char *name, const char *value)
{
    CHECK_INPUT(options && name && value, "striate_options_set_text needs options, a name and a text");
    json_object_set_new_nocheck(options->values, name, json_string_nocheck(value));
    return PETSC_SUCCESS;
}

PetscErrorCode striate_options_set_monitor(striate_options *options, striate_monitor *monitor, void *context)
{
    CHECK_INPUT(options, "striate_options_set_monitor needs options");
    options->monitor = (iteration_monitor){.context = context, .step = monitor};
    return PETSC_SUCCESS;
}

const iteration_monitor *call_options_monitor(const striate_options *options)
{
    if (!options || !options->monitor.step)
        return NULL;
    return &options->monitor;
}

static PetscErrorCode read_value(const call_option *what, const json_t *given, call_value *value)
{
    const char *text = json_string_value(given);
    value->given = PETSC_TRUE;
    if (what->kind == CALL_TEXT) {
        CHECK_INPUT(text, "%s takes a text, not a number", ARGUMENT(what->name));
        value->text = text;
        return PETSC_SUCCESS;
    }
    if (what->kind == CALL_WORD) {
        CHECK_INPUT(text, "%s takes a word: %s", ARGUMENT(what->name), text_word_choices(what->words).text);
        value->number = text_word_index(what->words, text);
        CHECK_INPUT(value->number >= 0, "%s is '%s'; use %s", ARGUMENT(what->name), text,
                    text_word_choices(what->words).text);
        return PETSC_SUCCESS;
    }
    CHECK_INPUT(!text, "%s takes a number, not the text '%s'", ARGUMENT(what->name), text);
    value->number = json_number_value(given);
    CHECK_INPUT(value->number >= what->low && value->number <= what->high,
                "%s is %g; give a number from %g to %g", ARGUMENT(what->name), value->number, what->low,
                what->high);
    CHECK_INPUT(what->kind != CALL_WHOLE || value->number == floor(value->number),
                "%s is %g; give a whole number", ARGUMENT(what->name), value->number);
    return PETSC_SUCCESS;
}

static PetscErrorCode refuse_name(const char *function, const call_option *table, const char *name)
{
    string known = {""};
    for (const call_option *what = table; what->name; what++)
        string_add_item(&known, ", ", what->name);
    REFUSE("%s has no option '%s'; it has %s", function, name,
           known.text[0] ? known.text : "none of its own");
}

PetscErrorCode call_options_read(const striate_options *options, const char *function,
                                 const call_option *table, call_value *values)
{
    const char *name;
    json_t *given;
    for (int i = 0; table[i].name; i++)
        values[i] = (call_value){.number = table[i].initial};
    if (!options)
        return PETSC_SUCCESS;
    json_object_foreach(options->values, name, given)
    {
        int i = 0;
        while (table[i].name && strcmp(table[i].name, name) != 0)
            i++;
        if (!table[i].name)
            return refuse_name(function, table, name);
        PetscCall(read_value(&table[i], given, &values[i]));
    }
    return PETSC_SUCCESS;
}
