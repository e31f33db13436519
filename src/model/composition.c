#include "model/composition.h"

#include "io/parameter_file.h"
#include "linear/colour.h"
#include "partition/memory.h"
#include "stage/registry.h"

/* A stage's name is a section of the parameters, a dataset and a picture's file, so it cannot be one of
 * these. */
#define RESERVED_NAMES "format|model|stages|channels|ppd|boundary|pooling|image|original|reconstruction"

struct composition {
    int users, count;
    model_preset preset;
    model_kind kind;
    stage_entry entries[MAX_STAGES + 1];
    parameter_section sections[MAX_STAGES + 3];
    kernel_bank *arrays[MAX_STAGES];
    char names[MAX_STAGES][STAGE_NAME_SIZE + 4], channels[3][STAGE_NAME_SIZE];
    PetscBool is_named[MAX_STAGES];
};

static const parameter pooling_parameters[] = POOLING_PARAMETERS(2, 2);

static PetscErrorCode find_type(const char *origin, int index, const json_t *listed, const stage_type **type)
{
    const char *name = json_text_at(listed, "type");
    string known = {""};
    *type = stage_type_named(name);
    for (int i = 0; stage_type_at(i); i++)
        string_add_item(&known, ", ", stage_type_at(i)->name);
    CHECK_INPUT(name[0], "%s: stage %d has no type; the types are %s", origin, index + 1, known.text);
    CHECK_INPUT(*type, "%s: stage %d has the unknown type '%s'; the types are %s", origin, index + 1, name,
                known.text);
    return PETSC_SUCCESS;
}

static PetscBool is_taken(const composition *c, const char *name)
{
    for (int i = 0; i < c->count; i++)
        if (strcasecmp(c->names[i], name) == 0)
            return PETSC_TRUE;
    return (PetscBool)(text_word_index(RESERVED_NAMES, name) >= 0);
}

static PetscErrorCode read_name(composition *c, const char *origin, int index, const json_t *listed)
{
    const char *name = json_text_at(listed, "name");
    if (!json_object_get(listed, "name"))
        return PETSC_SUCCESS;
    CHECK_INPUT(
        stage_name_is_valid(name),
        "%s: stage %d has the name '%s'; a name is a letter and then up to %d letters, digits, _ and -",
        origin, index + 1, name, STAGE_NAME_SIZE - 2);
    CHECK_INPUT(text_word_index(RESERVED_NAMES, name) < 0,
                "%s: a stage cannot have the name '%s', which has another meaning", origin, name);
    CHECK_INPUT(!is_taken(c, name), "%s: two stages have the name '%s'; give each its own", origin, name);
    snprintf(c->names[index], sizeof c->names[index], "%s", name);
    c->is_named[index] = PETSC_TRUE;
    return PETSC_SUCCESS;
}

/* A stage without a name takes its type's, or that with a number from 2. */
static void name_by_type(composition *c, int index)
{
    const char *type = c->entries[index].type->name;
    char name[sizeof c->names[index]];
    snprintf(name, sizeof name, "%s", type);
    for (unsigned char number = 2; is_taken(c, name); number++)
        snprintf(name, sizeof name, "%s%d", type, number);
    memcpy(c->names[index], name, sizeof name);
}

static PetscErrorCode read_array(MPI_Comm comm, const char *folder, const char *key, const json_t *value,
                                 kernel_bank **array)
{
    const char *file = json_string_value(value);
    if (!file)
        return kernel_bank_from_lists(string_of("its %s", key).text, value, array);
    CHECK_INPUT(file[0], "its %s is empty; name a file, or list the rows", key);
    if (file[0] == '/' || !folder)
        return kernel_bank_read(comm, file, array);
    return kernel_bank_read(comm, string_of("%s/%s", folder, file).text, array);
}

/* A named stage is saved and ends a layer, and so does the last. */
static PetscErrorCode add_stage(MPI_Comm comm, const char *origin, const char *folder, const json_t *listed,
                                int index, composition *c)
{
    stage_entry *entry = &c->entries[index];
    const stage_type *type = entry->type;
    if (!c->is_named[index])
        name_by_type(c, index);
    entry->name = c->names[index];
    c->sections[index + 1] = (parameter_section){entry->name, type->parameters};
    if (type->lacks_jacobian)
        c->kind.smooth_layers = PetscMin(c->kind.smooth_layers, c->kind.layers);
    if (c->is_named[index] || index == c->count - 1) {
        entry->dataset = entry->name;
        c->kind.layers++;
    }
    if (!type->array || !json_object_get(listed, type->array))
        return PETSC_SUCCESS;
    const PetscErrorCode code =
        read_array(comm, folder, type->array, json_object_get(listed, type->array), &c->arrays[index]);
    CHECK_INPUT(code != PETSC_ERR_USER_INPUT, "%s, stage %s: %s", origin, entry->name, error_message());
    entry->array = c->arrays[index];
    return code;
}

/* Channels are named after the last change of colour space. */
static string channels_of(const composition *c, const json_t *stages)
{
    string names = {"R|G|B"};
    for (int i = 0; i < c->count; i++) {
        const char *space = json_text_at(json_array_get(stages, i), "space");
        if (c->entries[i].type != &colour_type)
            continue;
        if (c->entries[i].array)
            names = (string){"C1|C2|C3"};
        else if (strcasecmp(space, "yuv") == 0)
            names = (string){"Y|U|V"};
        else if (strcasecmp(space, "xyz") == 0)
            names = (string){"X|Y|Z"};
        else if (strcasecmp(space, "lms") == 0)
            names = (string){"L|M|S"};
        else
            names = (string){"A|T|D"};
    }
    return names;
}

static PetscErrorCode name_channels(composition *c, const char *origin, const json_t *entries)
{
    const json_t *given = json_object_get(entries, "channels");
    const string usual = channels_of(c, json_object_get(entries, "stages"));
    CHECK_INPUT(!given || json_array_size(given) == 3,
                "%s: channels is a list of three names, such as [L, M, S]", origin);
    for (int k = 0; k < 3; k++) {
        const string fallback = text_word_at(usual.text, k);
        const char *name = given ? json_string_value(json_array_get(given, k)) : fallback.text;
        CHECK_INPUT(stage_name_is_valid(name),
                    "%s: a channel's name is a letter and then letters, digits, _ and -", origin);
        for (int before = 0; before < k; before++)
            CHECK_INPUT(strcasecmp(c->channels[before], name) != 0, "%s: two channels have the name '%s'",
                        origin, name);
        memcpy(c->channels[k], name, strlen(name) + 1);
        c->kind.schema.channels[k] = c->channels[k];
    }
    return PETSC_SUCCESS;
}

PetscErrorCode composition_create(MPI_Comm comm, const char *origin, const char *folder,
                                  const json_t *entries, composition **result)
{
    const json_t *stages = json_object_get(entries, "stages");
    composition *c;
    PetscCall(memory_allocate(sizeof *c, &c));
    *result = composition_share(c);
    c->preset = (model_preset){.name = COMPOSED_MODEL, .help = "a list of stages", .kind = &c->kind};
    c->kind = (model_kind){.schema.sections = c->sections,
                           .stages = c->entries,
                           .smooth_layers = MAX_STAGES,
                           .grey = colour_luminance};
    CHECK_INPUT(json_array_size(stages) > 0,
                "%s: stages needs a list of one or more, such as [{type: contrast}]", origin);
    CHECK_INPUT(json_array_size(stages) <= MAX_STAGES, "%s has too many stages: %zu, and the limit is %d",
                origin, json_array_size(stages), MAX_STAGES);
    c->count = (int)json_array_size(stages);

    /* Names that were given come first, so that the others avoid them. */
    for (int i = 0; i < c->count; i++) {
        PetscCall(find_type(origin, i, json_array_get(stages, i), &c->entries[i].type));
        PetscCall(read_name(c, origin, i, json_array_get(stages, i)));
    }
    for (int i = 0; i < c->count; i++)
        PetscCall(add_stage(comm, origin, folder, json_array_get(stages, i), i, c));
    c->sections[0] = (parameter_section){"", viewing_parameters};
    c->sections[c->count + 1] = (parameter_section){"pooling", pooling_parameters};
    c->kind.smooth_layers = PetscMin(c->kind.smooth_layers, c->kind.layers);
    return name_channels(c, origin, entries);
}

composition *composition_share(composition *c)
{
    if (c)
        c->users++;
    return c;
}

void composition_release(composition *c)
{
    if (!c || --c->users > 0)
        return;
    for (int i = 0; i < c->count; i++)
        free(c->arrays[i]);
    memory_release(c);
}

const model_preset *composition_preset(const composition *c)
{
    return &c->preset;
}

PetscErrorCode composition_apply(const composition *c, const char *origin, json_t *entries, parameters *p)
{
    for (int i = 0; i < c->count; i++) {
        json_t *listed = json_array_get(json_object_get(entries, "stages"), i), *value;
        const char *array = c->entries[i].type->array, *key;
        json_object_foreach(listed, key, value)
        {
            if (strcmp(key, "type") == 0 || strcmp(key, "name") == 0 || (array && strcmp(key, array) == 0))
                continue;
            const string name = string_of("%.*s", (int)strcspn(key, "."), key);
            string known = string_of("%s", array ? array : "");
            for (const parameter *what = c->entries[i].type->parameters; what->name; what++)
                string_add_item(&known, ", ", what->name);
            CHECK_INPUT(parameter_named(c->entries[i].type->parameters, name.text),
                        "%s: the stage %s (%s) has no parameter '%s'; it has %s", origin, c->names[i],
                        c->entries[i].type->name, name.text, known.text[0] ? known.text : "none");
            PetscCall(parameter_file_set(origin, string_of("%s.%s", c->names[i], key).text, value, p));
        }
    }
    json_object_del(entries, "stages");
    json_object_del(entries, "channels");
    return PETSC_SUCCESS;
}

void composition_dump(const composition *c, json_t *dump)
{
    json_t *stages = json_array();
    for (int i = 0; i < c->count; i++) {
        const stage_entry *entry = &c->entries[i];
        json_t *listed = json_pack("{ss}", "type", entry->type->name);
        if (c->is_named[i])
            json_object_set_new(listed, "name", json_string(entry->name));
        if (entry->array)
            json_object_set_new(listed, entry->type->array, kernel_bank_to_lists(entry->array));
        json_array_append_new(stages, listed);
    }
    json_object_set_new(dump, "stages", stages);
    json_object_set_new(dump, "channels", json_pack("[sss]", c->channels[0], c->channels[1], c->channels[2]));
}
