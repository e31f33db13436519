#include "commands/fit/evidence.h"

#include "commands/shared/table_argument.h"
#include "commands/threshold/stimulus_set.h"
#include "io/table/pairs.h"
#include "io/table/ratings.h"
#include "io/text_file.h"
#include "partition/memory.h"
#include "run/pair_reading.h"

static void find_members(evidence *e)
{
    e->tables = json_object_get(e->all, "tables");
    e->references = json_object_get(e->all, "references");
    e->pairs = json_object_get(e->all, "pairs");
    e->stimuli = json_object_get(e->all, "stimuli");
}

/* Takes the pairs and references of one table, as its reader gave them. */
static void add_pairs(const evidence *e, const char *name, json_t *table, const json_t *read)
{
    const json_t *paths = json_object_get(read, "references"), *pairs = json_object_get(read, "pairs");
    const size_t first_reference = json_array_size(e->references);
    for (size_t i = 0; i < json_array_size(paths); i++)
        json_array_append_new(e->references, json_pack("{sO si s[]}", "path", json_array_get(paths, i),
                                                       "table", (int)json_array_size(e->tables), "pairs"));
    NUMBERS(table, {"first", (double)json_array_size(e->pairs)}, {"count", (double)json_array_size(pairs)});
    for (size_t i = 0; i < json_array_size(pairs); i++) {
        json_t *pair = json_array_get(pairs, i);
        const json_t *reference =
            json_array_get(e->references, first_reference + (size_t)json_number_at(pair, "group"));
        json_array_append_new(json_object_get(reference, "pairs"),
                              json_integer((json_int_t)json_array_size(e->pairs)));
        json_object_update_new(pair, json_pack("{so ss}", "table", json_text(name), "set", "training"));
        json_array_append(e->pairs, pair);
    }
    json_object_update_new(table, json_pack("{so sO sO*}", "name", json_text(name), "fingerprint",
                                            json_object_get(read, "fingerprint"), "choices",
                                            json_object_get(read, "choices")));
    json_object_del(table, "path");
    if (!json_object_get(table, "weight"))
        NUMBERS(table, {"weight", 1});
    json_array_append(e->tables, table);
}

static PetscErrorCode add_table(const evidence *e, const char *argument, PetscBool has_choices,
                                const options *o)
{
    const char *score = option_text(o, "--score");
    const image_folders folders = pair_folders(o);
    json_t *table = json_object(), *read = NULL;
    PetscErrorCode code =
        table_argument_read(argument, has_choices ? "weight|ppd" : "weight|ppd|score", table);
    const string path = string_of("%s", json_text_at(table, "path"));
    if (json_object_get(table, "score"))
        score = json_text_at(table, "score");
    if (!code && has_choices)
        code = choices_read(path.text, folders, &read);
    else if (!code)
        code = ratings_read(path.text, score, folders, &read);
    if (!code)
        add_pairs(e, path.text, table, read);
    json_decref(read);
    json_decref(table);
    return code;
}

/* By the file's name, with or without its ending and its folders. */
static PetscBool is_named(const char *path, const char *name)
{
    string stem = string_of("/%s", path);
    const string wanted = string_of("/%s", name);
    char *dot = strrchr(stem.text, '.');
    if (text_ends_with(stem.text, wanted.text))
        return PETSC_TRUE;
    if (dot)
        *dot = '\0';
    return text_ends_with(stem.text, wanted.text);
}

static PetscErrorCode hold_out(const evidence *e, const char *name)
{
    int found = 0;
    for (size_t i = 0; i < json_array_size(e->references); i++) {
        const json_t *reference = json_array_get(e->references, i),
                     *pairs = json_object_get(reference, "pairs");
        if (!is_named(json_text_at(reference, "path"), name))
            continue;
        found = 1;
        for (size_t k = 0; k < json_array_size(pairs); k++)
            json_object_set_new(json_array_get(e->pairs, json_integer_value(json_array_get(pairs, k))), "set",
                                json_string("held-out"));
    }
    CHECK_INPUT(
        found,
        "--hold-out: no table has a reference named '%s'; give file names, with or without their endings",
        name);
    return PETSC_SUCCESS;
}

static PetscErrorCode add_stimuli(const dataset *d, const char *argument, json_t *stimuli)
{
    const size_t first = json_array_size(stimuli);
    PetscCall(stimulus_set_add(d, argument, "weight|ppd|luminance|phase|study|min_luminance|max_luminance",
                               &(stimulus_defaults){.ppd = NAN, .luminance = NAN}, stimuli));
    for (size_t i = first; i < json_array_size(stimuli); i++) {
        const json_t *row = json_array_get(stimuli, i);
        CHECK_INPUT(json_object_get(row, "measured"),
                    "%s: the stimulus '%s' has no measured threshold; give it one in the column "
                    "threshold_contrast, or remove it",
                    argument, json_text_at(row, "stimulus"));
        CHECK_INPUT(!json_object_get(row, "reference_cpd"),
                    "%s holds matches of contrast, which cannot be fitted; striate threshold predicts them",
                    argument);
        CHECK_INPUT(!json_object_get(row, "note"),
                    "%s: the stimulus '%s' cannot be fitted, since %s; write ,ppd=N after the path", argument,
                    json_text_at(row, "stimulus"), json_text_at(row, "note"));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode read_tables(const dataset *d, evidence *e)
{
    const options *o = &d->run->options;
    e->all = json_pack("{s[] s[] s[] s[]}", "tables", "references", "pairs", "stimuli");
    find_members(e);
    for (int i = 0; i < o->input_count; i++)
        PetscCall(add_table(e, o->inputs[i], PETSC_FALSE, o));
    for (int i = 0; option_repeated(o, "--choices", i); i++)
        PetscCall(add_table(e, option_repeated(o, "--choices", i), PETSC_TRUE, o));
    for (int i = 0; option_repeated(o, "--thresholds", i); i++)
        PetscCall(add_stimuli(d, option_repeated(o, "--thresholds", i), e->stimuli));
    for (int i = 0; option_repeated(o, "--hold-out", i); i++) {
        string names = string_of("%s", option_repeated(o, "--hold-out", i));
        for (char *rest = names.text, *name; (name = text_next(&rest, ','));)
            PetscCall(hold_out(e, name));
    }
    return PETSC_SUCCESS;
}

/* A fit passes over no pair, so a bad one is refused before any work. */
static PetscErrorCode check_pairs(const dataset *d, const evidence *e)
{
    const slab own = comm_share(d->run->comm, (ptrdiff_t)json_array_size(e->references));
    for (ptrdiff_t i = own.first; i < own.first + own.count; i++) {
        const json_t *pairs = json_object_get(json_array_get(e->references, i), "pairs");
        for (size_t k = 0; k < json_array_size(pairs); k++) {
            const json_t *pair = json_array_get(e->pairs, json_integer_value(json_array_get(pairs, k)));
            PetscCall(pair_check(d, inputs_at(&d->inputs, i), input_of_file(json_text_at(pair, "path"))));
        }
    }
    return PETSC_SUCCESS;
}

PetscErrorCode evidence_read(dataset *d, evidence *e)
{
    *e = (evidence){.inputs = json_array()};
    CALL_ON_FIRST(d->run->comm, read_tables(d, e));
    PetscCall(json_share(d->run->comm, &e->all));
    find_members(e);
    for (size_t i = 0; i < json_array_size(e->tables); i++) {
        const json_t *table = json_array_get(e->tables, i);
        d->inputs.fingerprint = text_hash(
            d->inputs.fingerprint,
            string_of("%s %s %a %a", json_text_at(table, "fingerprint"), json_text_at(table, "score"),
                      json_number_at(table, "weight"), json_number_at(table, "ppd"))
                .text);
    }
    for (size_t i = 0; i < json_array_size(e->references); i++)
        json_array_append(e->inputs, json_object_get(json_array_get(e->references, i), "path"));
    stimulus_set_stand_in(d, e->stimuli, e->inputs);
    PetscCall(dataset_list(d, e->inputs));
    CHECK_INPUT((size_t)d->inputs.count == json_array_size(e->inputs),
                "each reference in a table must be one image");
    CALL_TOGETHER(d->run->comm, check_pairs(d, e));
    return PETSC_SUCCESS;
}

void evidence_release(evidence *e)
{
    json_decref(e->all);
    json_decref(e->inputs);
}

PetscBool evidence_is_held_out(const json_t *pair)
{
    return (PetscBool)(strcmp(json_text_at(pair, "set"), "held-out") == 0);
}

static PetscErrorCode add_link(surrogate *s, int variables, int *link)
{
    *link = s->variables;
    s->variables += variables;
    CHECK_INPUT(
        s->variables <= MAX_VARIABLES,
        "the parameters, tables and studies make more than %d unknowns; join some studies under one name",
        MAX_VARIABLES);
    return PETSC_SUCCESS;
}

/* The scores are standardized on the pairs that are fitted. */
static PetscErrorCode pose_ratings(const evidence *e, const json_t *table, int link, surrogate *s)
{
    const ptrdiff_t first = (ptrdiff_t)json_number_at(table, "first"),
                    end = first + (ptrdiff_t)json_number_at(table, "count");
    judgement *own = s->judgements + s->count;
    ptrdiff_t count = 0;
    double mean = 0, variance = 0;
    for (ptrdiff_t row = first; row < end; row++)
        if (!evidence_is_held_out(json_array_get(e->pairs, row)))
            own[count++] = (judgement){JUDGED_RATING,
                                       row,
                                       row,
                                       link,
                                       json_number_at(json_array_get(e->pairs, row), "score"),
                                       json_number_at(table, "weight")};
    for (ptrdiff_t i = 0; i < count; i++)
        mean += own[i].value / (double)count;
    for (ptrdiff_t i = 0; i < count; i++)
        variance += PetscSqr(own[i].value - mean) / (double)count;
    CHECK_INPUT(count >= 3 && variance > 0,
                "--hold-out leaves %s too little to fit: it needs 3 pairs, with scores that differ",
                json_text_at(table, "name"));
    for (ptrdiff_t i = 0; i < count; i++)
        own[i].value = (own[i].value - mean) / sqrt(variance);
    s->count += count;
    return PETSC_SUCCESS;
}

static PetscErrorCode pose_choices(const evidence *e, const json_t *table, int link, surrogate *s)
{
    const json_t *choices = json_object_get(table, "choices");
    const ptrdiff_t first = (ptrdiff_t)json_number_at(table, "first"), before = s->count;
    for (size_t i = 0; i < json_array_size(choices); i++) {
        const json_t *choice = json_array_get(choices, i);
        const ptrdiff_t row = first + (ptrdiff_t)json_number_at(choice, "first");
        const double second = json_number_at(choice, "second_count"),
                     trials = json_number_at(choice, "first_count") + second;
        if (trials > 0 && !evidence_is_held_out(json_array_get(e->pairs, row)))
            s->judgements[s->count++] = (judgement){JUDGED_CHOICE,
                                                    row,
                                                    first + (ptrdiff_t)json_number_at(choice, "second"),
                                                    link,
                                                    second / trials,
                                                    trials * json_number_at(table, "weight")};
    }
    CHECK_INPUT(s->count > before, "--hold-out leaves no trial of %s to fit", json_text_at(table, "name"));
    return PETSC_SUCCESS;
}

/* The first study's factor is 1: it sets the unit of visibility. */
static PetscErrorCode pose_thresholds(const evidence *e, surrogate *s)
{
    for (size_t i = 0; i < json_array_size(e->stimuli); i++) {
        json_t *row = json_array_get(e->stimuli, i);
        const ptrdiff_t place = (ptrdiff_t)(json_array_size(e->pairs) + i);
        size_t same = 0;
        int link = -1;
        while (strcmp(json_text_at(json_array_get(e->stimuli, same), "study"), json_text_at(row, "study")) !=
               0)
            same++;
        if (same < i)
            link = (int)json_number_at(json_array_get(e->stimuli, same), "link");
        else if (i > 0)
            PetscCall(add_link(s, 1, &link));
        NUMBERS(row, {"link", link});
        s->judgements[s->count++] = (judgement){JUDGED_THRESHOLD,
                                                place,
                                                place,
                                                link,
                                                log(json_number_at(row, "measured")),
                                                json_number_at(row, "weight")};
    }
    return PETSC_SUCCESS;
}

PetscErrorCode evidence_pose(const evidence *e, surrogate *s)
{
    const size_t rows = json_array_size(e->pairs) + json_array_size(e->stimuli);
    size_t most = rows;
    for (size_t i = 0; i < json_array_size(e->tables); i++)
        most += json_array_size(json_object_get(json_array_get(e->tables, i), "choices"));
    PetscCall(memory_allocate(most * sizeof *s->judgements, &s->judgements));
    PetscCall(memory_allocate(rows * (MEASURED_SLOPES + s->free) * sizeof *s->rows, &s->rows));
    s->variables = s->free;
    for (size_t i = 0; i < json_array_size(e->tables); i++) {
        json_t *table = json_array_get(e->tables, i);
        int link;
        if (json_object_get(table, "choices")) {
            PetscCall(add_link(s, 1, &link));
            PetscCall(pose_choices(e, table, link, s));
        } else {
            PetscCall(add_link(s, RATING_LINK, &link));
            PetscCall(pose_ratings(e, table, link, s));
        }
        NUMBERS(table, {"link", link});
    }
    return pose_thresholds(e, s);
}
