#include "io/parameter_file.h"

#include "io/output.h"

#include <ctype.h>
#include <yaml.h>

enum { DEEPEST = 6 };

typedef struct {
    const char *origin;
    yaml_document_t document;
    json_t *entries;
} reader;

static size_t line_of(const yaml_node_t *node)
{
    return node->start_mark.line + 1;
}

static json_t *scalar(const yaml_node_t *node)
{
    string value = string_of("%s", (const char *)node->data.scalar.value);
    return json_text(text_trim(value.text));
}

static PetscErrorCode add_entry(reader *r, const char *key, const yaml_node_t *node)
{
    CHECK_INPUT(!json_object_get(r->entries, key), "%s, line %zu: %s is given twice; keep one", r->origin,
                line_of(node), key);
    CHECK_INPUT(json_object_size(r->entries) < MAX_ASSIGNMENTS, "%s has more than %d entries", r->origin,
                MAX_ASSIGNMENTS);
    json_t *value = node->type == YAML_SCALAR_NODE ? scalar(node) : json_array();
    CHECK_INPUT(json_object_set_new(r->entries, key, value) == 0, "%s, line %zu: the key is too long",
                r->origin, line_of(node));
    if (node->type == YAML_SCALAR_NODE)
        return PETSC_SUCCESS;
    for (const yaml_node_item_t *i = node->data.sequence.items.start; i < node->data.sequence.items.top;
         i++) {
        const yaml_node_t *item = yaml_document_get_node(&r->document, *i);
        CHECK_INPUT(item->type == YAML_SCALAR_NODE, "%s, line %zu: the list under %s must hold plain numbers",
                    r->origin, line_of(item), key);
        json_array_append_new(value, scalar(item));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode flatten(reader *r, const char *prefix, const yaml_node_t *map, int depth)
{
    CHECK_INPUT(depth < DEEPEST, "%s, line %zu: %s is nested too deeply", r->origin, line_of(map), prefix);
    for (const yaml_node_pair_t *pair = map->data.mapping.pairs.start; pair < map->data.mapping.pairs.top;
         pair++) {
        const yaml_node_t *name = yaml_document_get_node(&r->document, pair->key);
        const yaml_node_t *value = yaml_document_get_node(&r->document, pair->value);
        CHECK_INPUT(name->type == YAML_SCALAR_NODE, "%s, line %zu: a key must be a plain name", r->origin,
                    line_of(name));
        string key = string_of("%s%s%s", prefix, depth ? "." : "", (const char *)name->data.scalar.value);
        for (char *c = key.text; *c; c++)
            *c = (char)tolower((unsigned char)*c);
        PetscCall(value->type == YAML_MAPPING_NODE ? flatten(r, key.text, value, depth + 1)
                                                   : add_entry(r, key.text, value));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode read_document(reader *r, yaml_parser_t *parser, PetscBool first)
{
    CHECK_INPUT(yaml_parser_load(parser, &r->document),
                "%s, line %zu: not valid YAML (%s); write `key: value`, and indent with spaces", r->origin,
                parser->problem_mark.line + 1, parser->problem ? parser->problem : "out of memory");
    const yaml_node_t *root = yaml_document_get_root_node(&r->document);
    const PetscBool is_map = (PetscBool)(root && root->type == YAML_MAPPING_NODE);
    const PetscErrorCode code = first && is_map ? flatten(r, "", root, 0) : PETSC_SUCCESS;
    yaml_document_delete(&r->document);
    PetscCall(code);
    CHECK_INPUT(!first || is_map, "%s holds no parameters; write lines such as `masking.gamma: 1.4`",
                r->origin);
    CHECK_INPUT(first || !is_map, "%s holds more than one YAML document; keep one", r->origin);
    return PETSC_SUCCESS;
}

static PetscErrorCode read_entries(reader *r, yaml_parser_t *parser)
{
    double format = PARAMETER_FILE_FORMAT;
    PetscCall(read_document(r, parser, PETSC_TRUE));
    PetscCall(read_document(r, parser, PETSC_FALSE));
    CHECK_INPUT(
        !json_object_get(r->entries, "format") ||
            (text_number(json_text_at(r->entries, "format"), &format) && format == PARAMETER_FILE_FORMAT),
        "%s has format '%s', and this Striate reads format %d; use a newer release", r->origin,
        json_text_at(r->entries, "format"), PARAMETER_FILE_FORMAT);
    json_object_del(r->entries, "format");
    return PETSC_SUCCESS;
}

PetscErrorCode parameter_file_parse(const char *origin, const char *text, json_t **entries)
{
    reader r = {.origin = origin, .entries = json_object()};
    yaml_parser_t parser;
    yaml_parser_initialize(&parser);
    yaml_parser_set_input_string(&parser, (const unsigned char *)text, strlen(text));
    const PetscErrorCode code = read_entries(&r, &parser);
    yaml_parser_delete(&parser);
    if (code)
        json_decref(r.entries);
    *entries = code ? NULL : r.entries;
    return code;
}

PetscErrorCode parameter_file_apply(const char *origin, json_t *entries, parameters *p)
{
    const char *key;
    json_t *value;
    json_object_foreach(entries, key, value)
    {
        if (strcmp(key, "model") == 0)
            continue;
        if (json_is_string(value)) {
            PetscCall(parameters_set_text(p, origin, key, json_string_value(value)));
            continue;
        }
        const char *const *channels = p->schema->channels;
        CHECK_INPUT(json_array_size(value) == 3,
                    "%s: %s lists %zu values; a list has one each for %s, %s and %s", origin, key,
                    json_array_size(value), channels[0], channels[1], channels[2]);
        for (size_t c = 0; c < 3; c++)
            PetscCall(parameters_set_text(p, origin, string_of("%s.%s", key, channels[c]).text,
                                          json_string_value(json_array_get(value, c))));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode parameter_file_write(const char *folder, const char *name, const char *comment,
                                    json_t *entries)
{
    output file;
    PetscCall(output_open(folder, name, &file));
    fprintf(file.stream, "# %s\n", comment);
    for (void *i = json_object_iter(entries); i; i = json_object_iter_next(entries, i)) {
        const json_t *value = json_object_iter_value(i);
        fprintf(file.stream, "%s: %s\n", json_object_iter_key(i),
                json_is_string(value) ? json_string_value(value)
                                      : string_of_number(json_number_value(value)).text);
    }
    return output_finish(&file, PETSC_SUCCESS);
}
