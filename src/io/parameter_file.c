#include "io/parameter_file.h"

#include "io/output.h"

#include <ctype.h>
#include <yaml.h>

/* Aliases can make a short file stand for any number of values, so those are counted. */
enum { DEEPEST = 6, VALUE_LIMIT = 4000000, MAX_LISTED_STAGES = 1000 };

typedef struct {
    const char *origin;
    yaml_document_t document;
    size_t values;
} reader;

static PetscErrorCode flatten(reader *r, const char *prefix, const yaml_node_t *map, int depth,
                              json_t *entries);

static size_t line_of(const yaml_node_t *node)
{
    return node->start_mark.line + 1;
}

static json_t *scalar(const yaml_node_t *node)
{
    string value = string_of("%s", (const char *)node->data.scalar.value);
    return json_text(text_trim(value.text));
}

/* A list of numbers, or of such lists. */
static PetscErrorCode read_list(reader *r, const char *key, const yaml_node_t *node, int depth, json_t *list)
{
    for (const yaml_node_item_t *i = node->data.sequence.items.start; i < node->data.sequence.items.top;
         i++) {
        const yaml_node_t *item = yaml_document_get_node(&r->document, *i);
        CHECK_INPUT(++r->values <= VALUE_LIMIT, "%s holds more than %d numbers", r->origin, VALUE_LIMIT);
        if (item->type == YAML_SCALAR_NODE) {
            json_array_append_new(list, scalar(item));
            continue;
        }
        CHECK_INPUT(item->type == YAML_SEQUENCE_NODE && depth < 3,
                    "%s, line %zu: the list under %s must hold plain numbers", r->origin, line_of(item), key);
        json_t *inner = json_array();
        json_array_append_new(list, inner);
        PetscCall(read_list(r, key, item, depth + 1, inner));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode read_stages(reader *r, const yaml_node_t *node, json_t *list)
{
    const ptrdiff_t count = node->data.sequence.items.top - node->data.sequence.items.start;
    CHECK_INPUT(count <= MAX_LISTED_STAGES, "%s has too many stages: %td", r->origin, count);
    for (ptrdiff_t i = 0; i < count; i++) {
        const yaml_node_t *item = yaml_document_get_node(&r->document, node->data.sequence.items.start[i]);
        CHECK_INPUT(item->type == YAML_MAPPING_NODE,
                    "%s, line %zu: write each stage as in {type: contrast, name: local}", r->origin,
                    line_of(item));
        json_t *entries = json_object();
        json_array_append_new(list, entries);
        PetscCall(flatten(r, "", item, 1, entries));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode add_entry(reader *r, const char *key, const yaml_node_t *node, int depth,
                                json_t *entries)
{
    CHECK_INPUT(!json_object_get(entries, key), "%s, line %zu: %s is given twice; keep one", r->origin,
                line_of(node), key);
    CHECK_INPUT(json_object_size(entries) < MAX_ASSIGNMENTS, "%s has more than %d entries", r->origin,
                MAX_ASSIGNMENTS);
    json_t *value = node->type == YAML_SCALAR_NODE ? scalar(node) : json_array();
    CHECK_INPUT(json_object_set_new(entries, key, value) == 0, "%s, line %zu: the key is too long", r->origin,
                line_of(node));
    if (node->type == YAML_SCALAR_NODE)
        return PETSC_SUCCESS;
    if (depth == 0 && strcmp(key, "stages") == 0)
        return read_stages(r, node, value);
    return read_list(r, key, node, 1, value);
}

static PetscErrorCode flatten(reader *r, const char *prefix, const yaml_node_t *map, int depth,
                              json_t *entries)
{
    CHECK_INPUT(depth < DEEPEST, "%s, line %zu: %s is nested too deeply", r->origin, line_of(map), prefix);
    for (const yaml_node_pair_t *pair = map->data.mapping.pairs.start; pair < map->data.mapping.pairs.top;
         pair++) {
        const yaml_node_t *name = yaml_document_get_node(&r->document, pair->key);
        const yaml_node_t *value = yaml_document_get_node(&r->document, pair->value);
        CHECK_INPUT(name->type == YAML_SCALAR_NODE, "%s, line %zu: a key must be a plain name", r->origin,
                    line_of(name));
        string key = string_of("%s%s%s", prefix, prefix[0] ? "." : "", (const char *)name->data.scalar.value);
        for (char *c = key.text; *c; c++)
            *c = (char)tolower((unsigned char)*c);
        CHECK_INPUT(++r->values <= VALUE_LIMIT, "%s holds more than %d values", r->origin, VALUE_LIMIT);
        CHECK_INPUT(value->type != YAML_MAPPING_NODE || strcmp(key.text, "stages") != 0,
                    "%s, line %zu: stages is a list, so begin each stage with a dash", r->origin,
                    line_of(value));
        if (value->type == YAML_MAPPING_NODE)
            PetscCall(flatten(r, key.text, value, depth + 1, entries));
        else
            PetscCall(add_entry(r, key.text, value, depth, entries));
    }
    return PETSC_SUCCESS;
}

static PetscBool has_anchor(const yaml_event_t *event)
{
    return (PetscBool)((event->type == YAML_SCALAR_EVENT && event->data.scalar.anchor) ||
                       (event->type == YAML_SEQUENCE_START_EVENT && event->data.sequence_start.anchor) ||
                       (event->type == YAML_MAPPING_START_EVENT && event->data.mapping_start.anchor));
}

static PetscErrorCode count_events(const char *origin, yaml_parser_t *parser)
{
    enum { MOST_OPEN = 32, MOST_ANCHORS = 10000 };
    int open = 0, anchors = 0, values = 0;
    yaml_event_t event;
    while (yaml_parser_parse(parser, &event) && event.type != YAML_NO_EVENT) {
        const size_t line = event.start_mark.line + 1;
        if (event.type == YAML_SEQUENCE_END_EVENT || event.type == YAML_MAPPING_END_EVENT)
            open--;
        else
            values++;
        if (event.type == YAML_SEQUENCE_START_EVENT || event.type == YAML_MAPPING_START_EVENT)
            open++;
        anchors += has_anchor(&event);
        yaml_event_delete(&event);
        CHECK_INPUT(open <= MOST_OPEN, "%s, line %zu: lists or keys are nested too deeply", origin, line);
        CHECK_INPUT(anchors <= MOST_ANCHORS, "%s has more than %d anchors", origin, MOST_ANCHORS);
        CHECK_INPUT(values <= VALUE_LIMIT, "%s holds more than %d values", origin, VALUE_LIMIT);
    }
    return PETSC_SUCCESS;
}

/* libyaml's loader takes a time that grows with the square of the depth and of the anchors, and a hundred
 * bytes for each value. So those are counted first. Bad syntax is left for the loader to report. */
static PetscErrorCode check_size(const char *origin, const char *text)
{
    yaml_parser_t parser;
    yaml_parser_initialize(&parser);
    yaml_parser_set_input_string(&parser, (const unsigned char *)text, strlen(text));
    const PetscErrorCode code = count_events(origin, &parser);
    yaml_parser_delete(&parser);
    return code;
}

static PetscErrorCode read_document(reader *r, yaml_parser_t *parser, PetscBool first, json_t *entries)
{
    CHECK_INPUT(yaml_parser_load(parser, &r->document),
                "%s, line %zu: not valid YAML (%s); write `key: value`, and indent with spaces", r->origin,
                parser->problem_mark.line + 1, parser->problem ? parser->problem : "out of memory");
    const yaml_node_t *root = yaml_document_get_root_node(&r->document);
    const PetscBool is_map = (PetscBool)(root && root->type == YAML_MAPPING_NODE);
    PetscErrorCode code = PETSC_SUCCESS;
    if (first && is_map)
        code = flatten(r, "", root, 0, entries);
    yaml_document_delete(&r->document);
    PetscCall(code);
    CHECK_INPUT(!first || is_map, "%s holds no parameters; write lines such as `masking.gamma: 1.4`",
                r->origin);
    CHECK_INPUT(first || !is_map, "%s holds more than one YAML document; keep one", r->origin);
    return PETSC_SUCCESS;
}

static PetscErrorCode read_entries(reader *r, yaml_parser_t *parser, json_t *entries)
{
    double format = PARAMETER_FILE_FORMAT;
    PetscCall(read_document(r, parser, PETSC_TRUE, entries));
    PetscCall(read_document(r, parser, PETSC_FALSE, entries));
    CHECK_INPUT(
        !json_object_get(entries, "format") ||
            (text_number(json_text_at(entries, "format"), &format) && format == PARAMETER_FILE_FORMAT),
        "%s has format '%s', and this Striate reads format %d; use a newer release", r->origin,
        json_text_at(entries, "format"), PARAMETER_FILE_FORMAT);
    json_object_del(entries, "format");
    return PETSC_SUCCESS;
}

PetscErrorCode parameter_file_parse(const char *origin, const char *text, json_t **entries)
{
    reader r = {.origin = origin};
    yaml_parser_t parser;
    *entries = NULL;
    PetscCall(check_size(origin, text));
    *entries = json_object();
    yaml_parser_initialize(&parser);
    yaml_parser_set_input_string(&parser, (const unsigned char *)text, strlen(text));
    const PetscErrorCode code = read_entries(&r, &parser, *entries);
    yaml_parser_delete(&parser);
    if (code) {
        json_decref(*entries);
        *entries = NULL;
    }
    return code;
}

PetscErrorCode parameter_file_set(const char *origin, const char *key, const json_t *value, parameters *p)
{
    const char *const *channels = p->schema->channels;
    if (json_is_string(value))
        return parameters_set_text(p, origin, key, json_string_value(value));
    CHECK_INPUT(json_array_size(value) == 3, "%s: %s lists %zu values; a list has one each for %s, %s and %s",
                origin, key, json_array_size(value), channels[0], channels[1], channels[2]);
    for (size_t c = 0; c < 3; c++) {
        const char *text = json_string_value(json_array_get(value, c));
        CHECK_INPUT(text, "%s: the list under %s must hold plain numbers", origin, key);
        PetscCall(parameters_set_text(p, origin, string_of("%s.%s", key, channels[c]).text, text));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode parameter_file_apply(const char *origin, json_t *entries, parameters *p)
{
    const char *key;
    json_t *value;
    json_object_foreach(entries, key, value)
    {
        if (strcmp(key, "model") != 0)
            PetscCall(parameter_file_set(origin, key, value, p));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode parameter_file_apply_text(const char *origin, const char *text, parameters *p)
{
    json_t *entries;
    PetscCall(parameter_file_parse(origin, text, &entries));
    const PetscErrorCode code = parameter_file_apply(origin, entries, p);
    json_decref(entries);
    return code;
}

/* JSON on one line is YAML too. */
static void write_list(FILE *out, const json_t *list)
{
    for (size_t i = 0; i < json_array_size(list); i++) {
        fputs("\n  - ", out);
        json_dumpf(json_array_get(list, i), out, JSON_ENCODE_ANY);
    }
}

PetscErrorCode parameter_file_write(const char *folder, const char *name, const char *comment,
                                    json_t *entries)
{
    output file;
    PetscCall(output_open(folder, name, &file));
    fprintf(file.stream, "# %s\n", comment);
    for (void *i = json_object_iter(entries); i; i = json_object_iter_next(entries, i)) {
        const json_t *value = json_object_iter_value(i);
        fprintf(file.stream, "%s:", json_object_iter_key(i));
        if (json_is_array(value))
            write_list(file.stream, value);
        else if (json_is_string(value))
            fprintf(file.stream, " %s", json_string_value(value));
        else
            fprintf(file.stream, " %s", string_of_number(json_number_value(value)).text);
        fputc('\n', file.stream);
    }
    return output_finish(&file, PETSC_SUCCESS);
}
