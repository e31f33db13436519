#include "run/options.h"

#include <ctype.h>
#include <strings.h>
#include <sys/stat.h>

const option shared_options[] = {
    {"--out", "DIR", OPTION_TEXT, NULL, 0, 0, OPTION_INCIDENTAL,
     "the run's folder, where the same command resumes (striate-COMMAND)"},
    {"--overwrite", "", OPTION_FLAG, NULL, 0, 0, OPTION_INCIDENTAL,
     "replace an earlier run in that folder; only Striate's own files go"},
    {"--model", "NAME|FILE", OPTION_TEXT, NULL, 0, 0, OPTION_INCIDENTAL,
     "a preset, a YAML parameter file or a trained model.h5"},
    {"--set", "KEY=VALUE", OPTION_TEXT, NULL, 0, 0, OPTION_INCIDENTAL | OPTION_REPEATS,
     "one parameter, such as masking.gamma=1.4; repeatable"},
    {"--display", "NAME", OPTION_TEXT, NULL, 0, 0, OPTION_INCIDENTAL,
     "monitor, monitor-4k, laptop, phone, television, absolute, or "
     "size=24,resolution=1920x1080,distance=0.6"},
    {"--layer", "N", OPTION_WHOLE, NULL, 1, 99, 0, "stop at this layer"},
    {"--grey", "", OPTION_FLAG, NULL, 0, 0, 0, "luminance only"},
    {"--encoding", "NAME", OPTION_TEXT, NULL, 0, 0, 0,
     "how pixel values encode light, whatever a file says: srgb, linear, pq, hlg or gamma:G"},
    {"--ignore-tags", "", OPTION_FLAG, NULL, 0, 0, 0,
     "apply no colour profile, primaries or curve that a file names"},
    {"--clip-negative", "", OPTION_FLAG, NULL, 0, 0, 0, "take negative pixel values as 0"},
    {"--white", "LEVEL", OPTION_NUMBER, NULL, 1e-30, 1e30, 0, "the pixel value that is white"},
    {"--wavelengths", "LIST", OPTION_TEXT, NULL, 0, 0, 0,
     "a spectral cube's wavelengths in nm: 400:700:10, a list, or a table"},
    {"--sensitivities", "FILE", OPTION_TEXT, NULL, 0, 0, 0,
     "a table of XYZ or LMS curves for cubes (CIE 1931)"},
    {"--resize", "N|WxH", OPTION_TEXT, NULL, 0, 0, 0,
     "scale each image to cover this size, and keep its centre"},
    {"--crop", "N|WxH", OPTION_TEXT, NULL, 0, 0, 0,
     "keep the centre of each image, after any resizing; fit has its own"},
    {"--stack-axis", "NAME", OPTION_TEXT, "auto", 0, 0, 0,
     "the axis along which an array's images lie: first, last or none"},
    {"--labels", "FILE", OPTION_TEXT, NULL, 0, 0, OPTION_INCIDENTAL,
     "a table or an array with a label for each image"},
    {"--max-unpacked", "GB", OPTION_NUMBER, NULL, 1e-6, 1e9, OPTION_INCIDENTAL,
     "the most that an archive may unpack to (100 times its size, or 0.256)"},
    {"--tables-only", "", OPTION_FLAG, NULL, 0, 0, 0, "keep the tables, and no folder for each image"},
    {"--seed", "N", OPTION_WHOLE, "0", 0, 9e15, 0, "the seed of every random draw"},
    {"--ranks", "N|all", OPTION_TEXT, NULL, 0, 0, OPTION_INCIDENTAL,
     "start this many ranks, or one for each core, without mpirun"},
    {"--ranks-per-image", "K", OPTION_WHOLE, NULL, 1, 1e7, OPTION_INCIDENTAL,
     "ranks that share one image (automatic)"},
    {"--shard", "I/N", OPTION_TEXT, NULL, 0, 0, OPTION_INCIDENTAL, "take part I, from 0, of N of the inputs"},
    {"--max-wall", "TIME", OPTION_TIME, NULL, 0, 0, OPTION_INCIDENTAL,
     "save and exit with 75 before this time: 90s, 15m, 2:00:00, 1-12"},
    {"--checkpoint-every", "TIME", OPTION_TIME, "15m", 0, 0, OPTION_INCIDENTAL,
     "how often long work is saved"},
    {"--dry-run", "", OPTION_FLAG, NULL, 0, 0, OPTION_INCIDENTAL,
     "print the partition, and the memory, disk and files needed"},
    {"--plan-ranks", "N", OPTION_WHOLE, NULL, 1, 1e6, OPTION_INCIDENTAL,
     "a dry run for this many ranks, without starting them"},
    {"--quiet", "", OPTION_FLAG, NULL, 0, 0, OPTION_INCIDENTAL, "show no progress"},
    {0}};

/* A number and a unit, or any of SLURM's forms: M, M:S, H:M:S, D-H, D-H:M and D-H:M:S. NaN for anything else.
 */
static double seconds_in(const char *text)
{
    static const double units[] = {86400, 3600, 60, 1};
    static const char letters[] = "dhms";
    if (strcasecmp(text, "unlimited") == 0 || strcasecmp(text, "infinite") == 0)
        return INFINITY;
    double part[4], total = 0;
    int count = 0, days = 0;
    for (char *end;; text = end + 1) {
        if (count == 4 || !isdigit((unsigned char)*text))
            return NAN;
        part[count++] = strtod(text, &end);
        if (count == 1 && *end && !end[1] && strchr(letters, *end))
            return part[0] * units[strchr(letters, *end) - letters];
        if (!*end)
            break;
        days = days || (count == 1 && *end == '-');
        if (*end != (days && count == 1 ? '-' : ':'))
            return NAN;
    }
    int first;
    if (days)
        first = 0;
    else if (count <= 2)
        first = 2;
    else
        first = 1;
    for (int i = 0; i < count; i++) {
        if (first + i < 4)
            total += part[i] * units[first + i];
        else
            total += NAN;
    }
    /* To SLURM, a limit of zero is no limit. */
    if (total == 0)
        return INFINITY;
    return total;
}

static PetscErrorCode check_number(const option *what, const char *text)
{
    double value;
    CHECK_INPUT(what->kind == OPTION_WHOLE || !text_may_group_thousands(text),
                "%s is '%s'; write it with a decimal point, or with no comma", what->name, text);
    CHECK_INPUT(text_number(text, &value) && value >= what->low && value <= what->high &&
                    (what->kind != OPTION_WHOLE || (value == floor(value) && !strchr(text, ','))),
                "%s is '%s'; give a %snumber from %g to %g", what->name, text,
                what->kind == OPTION_WHOLE ? "whole " : "", what->low, what->high);
    return PETSC_SUCCESS;
}

static PetscErrorCode check_value(const option *what, const char *text)
{
    CHECK_INPUT(text && text[0] && strncmp(text, "--", 2) != 0, "%s needs a value, as in %s %s", what->name,
                what->name, what->placeholder);
    CHECK_INPUT(what->kind != OPTION_TIME || !isnan(seconds_in(text)),
                "%s is '%s'; give a time such as 90s, 15m, 2:00:00 or 1-12", what->name, text);
    if (what->kind != OPTION_WHOLE && what->kind != OPTION_NUMBER)
        return PETSC_SUCCESS;
    if (!(what->flags & OPTION_LIST))
        return check_number(what, text);
    string copy = string_of("%s", text);
    int count = 0;
    for (char *rest = copy.text, *one; (one = text_next(&rest, ',')); count++)
        PetscCall(check_number(what, one));
    CHECK_INPUT(count <= OPTION_LIST_LIMIT, "%s lists %d values; the limit is %d", what->name, count,
                OPTION_LIST_LIMIT);
    return PETSC_SUCCESS;
}

static const option *find(const option *own, const char *name, nearest_word *nearest)
{
    const option *const tables[] = {own, shared_options};
    for (int t = 0; t < 2; t++)
        for (const option *what = tables[t]; what && what->name; what++) {
            if (strcmp(what->name, name) == 0)
                return what;
            if (nearest)
                text_offer(nearest, name, what->name);
        }
    return NULL;
}

PetscErrorCode options_parse(const char *command, const option *own, int argc, char **argv, options *o)
{
    *o = (options){
        .own = own, .inputs = calloc(argc + 1, sizeof(char *)), .given = calloc(argc + 1, sizeof *o->given)};
    for (int i = 0; i < argc && strcmp(argv[i], "--") != 0; i++) {
        if (argv[i][0] != '-') {
            const struct given_option *last = o->given + PetscMax(0, o->given_count - 1);
            if (i > 0 && last->value == argv[i - 1] && strcmp(last->what->placeholder, "INPUT") == 0 &&
                (o->input_count > 0 || (i + 1 < argc && argv[i + 1][0] != '-'))) {
                o->stray = argv[i];
                o->stray_after = last->what->name;
            }
            o->inputs[o->input_count++] = argv[i];
            continue;
        }
        nearest_word nearest = {{""}, 0};
        const char *value = strchr(argv[i], '=');
        const string name = string_of("%.*s", (int)strcspn(argv[i], "="), argv[i]);
        const option *what = find(own, strcmp(name.text, "--gray") == 0 ? "--grey" : name.text, &nearest);
        CHECK_INPUT(what, "unknown option %s; the nearest known one is %s (see striate %s --help)", name.text,
                    nearest.best.text, command);
        CHECK_INPUT(what->kind != OPTION_FLAG || !value, "%s takes no value", what->name);
        if (what->kind == OPTION_FLAG)
            value = "";
        else if (value)
            value = value + 1;
        else if (i + 1 < argc)
            value = argv[++i];
        else
            value = NULL;
        if (what->kind != OPTION_FLAG)
            PetscCall(check_value(what, value));
        o->given[o->given_count++] = (struct given_option){what, value};
    }
    return PETSC_SUCCESS;
}

void options_release(options *o)
{
    free((void *)o->inputs);
    free(o->given);
    json_decref(o->added);
}

const char *option_repeated(const options *o, const char *name, int index)
{
    for (int i = 0; i < o->given_count; i++)
        if (strcmp(o->given[i].what->name, name) == 0 && index-- == 0)
            return o->given[i].value;
    return NULL;
}

PetscErrorCode options_add(options *o, const char *name, const char *value)
{
    struct given_option *longer = realloc(o->given, (o->given_count + 1) * sizeof *longer);
    RAISE_UNLESS(longer, PETSC_ERR_MEM, "there is no memory for the option %s", name);
    o->given = longer;
    json_t *copy = json_string_nocheck(value);
    if (!o->added)
        o->added = json_array();
    json_array_append_new(o->added, copy);
    o->given[o->given_count++] = (struct given_option){find(o->own, name, NULL), json_string_value(copy)};
    return PETSC_SUCCESS;
}

PetscBool option_is_own(const options *o, const char *name)
{
    return (PetscBool)(find(o->own, name, NULL) != find(NULL, name, NULL));
}

PetscBool option_given(const options *o, const char *name)
{
    return (PetscBool)(option_repeated(o, name, 0) != NULL);
}

const char *option_text(const options *o, const char *name)
{
    for (int i = o->given_count - 1; i >= 0; i--)
        if (strcmp(o->given[i].what->name, name) == 0)
            return o->given[i].value;
    const option *what = find(o->own, name, NULL);
    if (what)
        return what->initial;
    return NULL;
}

double option_number(const options *o, const char *name)
{
    const char *text = option_text(o, name);
    double value = NAN;
    if (text && find(o->own, name, NULL)->kind == OPTION_TIME)
        return seconds_in(text);
    if (text && text_number(text, &value))
        return value;
    return NAN;
}

int option_list(const options *o, const char *name, double values[OPTION_LIST_LIMIT])
{
    const char *text = option_text(o, name);
    string copy = string_of("%s", text ? text : "");
    int count = 0;
    for (char *rest = text ? copy.text : NULL, *one; (one = text_next(&rest, ','));)
        text_number(one, &values[count++]);
    return count;
}

/* Every value of one that repeats counts. */
static string identity_of(const options *o, const option *what)
{
    string all = {""};
    for (int i = 0; i == 0 || (what->flags & OPTION_REPEATS && option_repeated(o, what->name, i)); i++) {
        const char *value =
            what->flags & OPTION_REPEATS ? option_repeated(o, what->name, i) : option_text(o, what->name);
        struct stat status;
        if (i > 0)
            all = string_of("%ju ", (uintmax_t)text_hash(TEXT_HASH_START, all.text));
        string_add(&all, "%s", value);
        if (what->flags & OPTION_FILE && stat(value, &status) == 0)
            string_add(&all, " %jd %jd %ld", (intmax_t)status.st_size, (intmax_t)status.st_mtim.tv_sec,
                       status.st_mtim.tv_nsec);
    }
    return all;
}

json_t *options_identity(const options *o)
{
    json_t *identity = json_object();
    for (const struct given_option *g = o->given; g < o->given + o->given_count; g++) {
        const option *what = g->what;
        const char *value = option_text(o, what->name);
        if (!(what->flags & OPTION_INCIDENTAL) && !(what->initial && strcmp(what->initial, value) == 0))
            json_object_set_new(identity, what->name, json_text(identity_of(o, what).text));
    }
    return identity;
}

void options_pass_on(const options *o, const char *const *names, striate_options *call)
{
    if (!call->values)
        call->values = json_object();
    for (; *names; names++) {
        if (!option_given(o, *names))
            continue;
        string argument = string_of("%s", *names + strlen("--"));
        for (char *dash; (dash = strchr(argument.text, '-'));)
            *dash = '_';
        if (find(o->own, *names, NULL)->kind == OPTION_TEXT)
            json_object_set_new(call->values, argument.text, json_text(option_text(o, *names)));
        else
            json_object_set_new(call->values, argument.text, json_real(option_number(o, *names)));
    }
}

void options_print(const option *table, FILE *out)
{
    for (const option *what = table; what->name; what++)
        fprintf(out, "  %-24s %s%s\n", string_of("%s %s", what->name, what->placeholder).text, what->help,
                what->initial ? string_of(" (%s)", what->initial).text : "");
}

PetscErrorCode option_choice(const options *o, const char *name, const char *const *names, int *index)
{
    const char *value = option_text(o, name);
    string known = {""};
    for (*index = 0; names[*index]; ++*index) {
        if (strcasecmp(value, names[*index]) == 0)
            return PETSC_SUCCESS;
        string_add(&known, "%s%s", *index == 0 ? "" : names[*index + 1] ? ", " : " or ", names[*index]);
    }
    REFUSE("%s is '%s'; use %s", name, value, known.text);
}
