#include "io/image/envi_header.h"

#include "io/file_kind.h"
#include "io/text_file.h"

#include <ctype.h>
#include <strings.h>
#include <sys/stat.h>

static PetscBool is_file(const char *path)
{
    struct stat status;
    return (PetscBool)(stat(path, &status) == 0 && S_ISREG(status.st_mode));
}

/* The first file that has this path's name, whole or without its ending, and one of the endings in either
 * case. */
static string sibling(const char *path, const char *const *endings)
{
    const char *dot = strrchr(path, '.');
    const int lengths[] = {(int)strlen(path),
                           dot && !strchr(dot, '/') ? (int)(dot - path) : (int)strlen(path)};
    for (; *endings; endings++)
        for (int k = 0; k < 4; k++) {
            string name = string_of("%.*s%s", lengths[k % 2], path, *endings);
            for (char *c = name.text + strlen(name.text) - strlen(*endings); *c && k >= 2; c++)
                *c = (char)toupper(*c);
            if (strcmp(name.text, path) != 0 && is_file(name.text))
                return name;
        }
    return (string){""};
}

static const char *const DATA_ENDINGS[] = {"",      ".raw", ".img", ".dat",    ".bil",    ".bsq",    ".bip",
                                           ".cube", ".bin", ".gz",  ".raw.gz", ".img.gz", ".dat.gz", NULL};

string envi_data_of(const char *path)
{
    return sibling(path, DATA_ENDINGS);
}

/* Radiance's images have the same ending. */
static PetscBool is_header(const char *path)
{
    FILE *file = fopen(path, "rb");
    if (!file)
        return PETSC_FALSE;
    const file_type type = file_kind_of_content(file)->type;
    fclose(file);
    return (PetscBool)(type == FILE_ENVI || type == FILE_TEXT);
}

/* A file with another ending is a header's data only if it has no other, and is not named as anything else.
 */
static PetscBool may_be_data(const char *path, const char *header_path)
{
    const char *ending = path + strlen(header_path) - strlen(".hdr");
    for (const char *const *known = DATA_ENDINGS; *known; known++)
        if (strcasecmp(ending, *known) == 0)
            return PETSC_TRUE;
    const file_type named = file_kind_of_name(path)->type;
    return (PetscBool)(!envi_data_of(header_path).text[0] &&
                       (named == FILE_UNKNOWN || named == FILE_BARE_PIXELS));
}

string envi_header_of(const char *path)
{
    const int length = (int)(strlen(path) - (text_ends_with(path, ".gz") ? strlen(".gz") : 0));
    const string found = sibling(string_of("%.*s", length, path).text, (const char *const[]){".hdr", NULL});
    if (!found.text[0] || !is_header(found.text) || !may_be_data(path, found.text))
        return (string){""};
    return found;
}

static envi_list *list_named(const char *key, envi_header *h)
{
    static const char keys[] =
        "wavelength|data gain values|data offset values|data reflectance gain values|"
        "data reflectance offset values|bbl|data ignore value|reflectance scale factor|"
        "major frame offsets|minor frame offsets";
    envi_list *const lists[] = {
        &h->wavelength, &h->gain,    &h->data_offset, &h->reflectance_gain, &h->reflectance_offset,
        &h->is_good,    &h->no_data, &h->scale,       &h->frame_offsets,    &h->frame_offsets};
    const int index = text_word_index(keys, key);
    return index < 0 ? NULL : lists[index];
}

/* A value in braces runs over lines, so each line's part is added to those before. */
static void add_to_list(const char *text, envi_list *list)
{
    while (list->count >= 0 && *(text += strspn(text, "{ ,\t")) && *text != '}') {
        char *end;
        const double value = strtod(text, &end);
        if (end == text || list->count == SPECTRAL_BAND_LIMIT)
            list->count = -1;
        else
            list->value[list->count++] = value;
        text = end;
    }
}

static PetscErrorCode take_single_value(const text_file *t, const char *key, const char *value,
                                        envi_header *h)
{
    double *const counts[] = {&h->samples, &h->lines, &h->bands,      &h->offset,
                              &h->type,    &h->order, &h->compression};
    const int k =
        text_word_index("samples|lines|bands|header offset|data type|byte order|file compression", key);
    CHECK_INPUT(k < 0 || (text_number(value, counts[k]) && *counts[k] >= 0 && *counts[k] < 1e15),
                "%s, line %td: %s is '%.40s', which is not a count; mend the header", t->path, t->number, key,
                value);
    if (strcasecmp(key, "interleave") == 0)
        snprintf(h->interleave, sizeof h->interleave, "%.7s", value);
    if (strcasecmp(key, "wavelength units") == 0)
        snprintf(h->units, sizeof h->units, "%.23s", value);
    return PETSC_SUCCESS;
}

static PetscErrorCode read_lines(text_file *t, envi_header *h)
{
    envi_list *list = NULL;
    for (int in_braces = 0;;) {
        char *value;
        PetscCall(text_file_line(t, &value));
        if (!value)
            return PETSC_SUCCESS;
        if (value[0] == ';')
            continue;
        const char *key = in_braces ? "" : text_next(&value, '=');
        if (!value || key[0] == ';')
            continue;
        value = text_trim(value);
        if (!in_braces) {
            list = list_named(key, h);
            PetscCall(take_single_value(t, key, value, h));
        }
        in_braces = (in_braces || value[0] == '{') && !strchr(value, '}');
        if (list)
            add_to_list(value, list);
    }
}

PetscErrorCode envi_header_read(const char *path, envi_header *h)
{
    text_file t;
    FILE *file;
    h->order = -1;
    PetscCall(file_open(path, &file));
    text_file_begin(file, path, &t);
    const PetscErrorCode code = read_lines(&t, h);
    text_file_end(&t);
    return code;
}
