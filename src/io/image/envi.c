/* ENVI cubes: a text header of KEY = VALUE lines, and beside it a file of raw values. */
#include "io/file_kind.h"
#include "io/image/spectral.h"
#include "io/text_file.h"
#include "partition/memory.h"

#include <ctype.h>
#include <strings.h>
#include <sys/mman.h>
#include <sys/stat.h>

typedef struct {
    double samples, lines, bands, offset, type, order;
    char interleave[8];
    int wavelengths;
    double wavelength[SPECTRAL_BAND_LIMIT];
} header;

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

/* A value in braces runs over lines, so each line's part of the wavelengths is added to those before. */
static void take_wavelengths(char *text, header *h)
{
    double part[SPECTRAL_BAND_LIMIT];
    text[strcspn(text, "}")] = '\0';
    const int count = spectral_list(text + strspn(text, "{ \t"), part);
    const int fits = h->wavelengths >= 0 && count >= 0 && h->wavelengths + count <= SPECTRAL_BAND_LIMIT;
    if (fits)
        memcpy(h->wavelength + h->wavelengths, part, count * sizeof *part);
    if (fits)
        h->wavelengths = h->wavelengths + count;
    else
        h->wavelengths = -1;
}

static PetscErrorCode read_lines(text_file *t, header *h)
{
    static const char *const keys[] = {"samples",       "lines",     "bands",
                                       "header offset", "data type", "byte order"};
    double *const numbers[] = {&h->samples, &h->lines, &h->bands, &h->offset, &h->type, &h->order};
    for (int open = 0, listing = 0;;) {
        char *value;
        PetscCall(text_file_line(t, &value));
        if (!value)
            return PETSC_SUCCESS;
        const char *key = open ? "" : text_next(&value, '=');
        if (!value || key[0] == ';')
            continue;
        value = text_trim(value);
        if (!open)
            listing = strcasecmp(key, "wavelength") == 0;
        open = (open || value[0] == '{') && !strchr(value, '}');
        if (listing)
            take_wavelengths(value, h);
        if (strcasecmp(key, "interleave") == 0)
            snprintf(h->interleave, sizeof h->interleave, "%.7s", value);
        for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(keys); k++)
            CHECK_INPUT(strcasecmp(key, keys[k]) != 0 ||
                            (text_number(value, numbers[k]) && *numbers[k] >= 0 && *numbers[k] < 1e15),
                        "%s, line %td: %s is '%.40s', which is not a count; mend the header", t->path,
                        t->number, key, value);
    }
}

static PetscErrorCode describe(const char *path, const header *h, array_header *cube)
{
    static const char kinds[] = " uiiff      uuiu", sizes[] = " 12448      2488";
    const int type = h->type < 16 ? (int)h->type : 0;
    const ptrdiff_t rows = (ptrdiff_t)h->lines, columns = (ptrdiff_t)h->samples, bands = (ptrdiff_t)h->bands;
    const int by_band = strcasecmp(h->interleave, "bsq") == 0,
              by_line = strcasecmp(h->interleave, "bil") == 0;
    CHECK_INPUT(kinds[type] != ' ',
                "%s has the data type %.6g; Striate reads ENVI's integers and real floats", path, h->type);
    CHECK_INPUT(bands >= 3 && bands <= SPECTRAL_BAND_LIMIT,
                "%s has %td bands; a cube has from 3 to the limit of %d", path, bands, SPECTRAL_BAND_LIMIT);
    CHECK_INPUT(by_band || by_line || strcasecmp(h->interleave, "bip") == 0,
                "%s has no interleave of bsq, bil or bip; mend the header", path);
    PetscCall(
        picture_check_size(&(picture_source){.path = path}, &(picture){.rows = rows, .columns = columns}));
    const ptrdiff_t band_after_band[] = {columns, 1, rows * columns},
                    line_after_line[] = {columns * bands, 1, columns},
                    pixel_after_pixel[] = {columns * bands, bands, 1};
    const ptrdiff_t *stride = pixel_after_pixel;
    if (by_band)
        stride = band_after_band;
    else if (by_line)
        stride = line_after_line;
    *cube = (array_header){{kinds[type], sizes[type] - '0', (PetscBool)(h->order == 1)},
                           3,
                           {rows, columns, bands},
                           {stride[0], stride[1], stride[2]}};
    return PETSC_SUCCESS;
}

static PetscErrorCode read_values(const picture_source *source, const picture_source *data, const header *h,
                                  picture *p)
{
    const spectral *s = source->spectra;
    array_header cube = {0};
    PetscCall(describe(source->path, h, &cube));
    CHECK_INPUT((s->bands ? s->bands : h->wavelengths) == cube.length[2],
                "%s has %td bands but %d wavelengths; mend the header or give %s", source->path,
                cube.length[2], s->bands ? s->bands : PetscMax(0, h->wavelengths), ARGUMENT("wavelengths"));
    const double bytes = h->offset + array_count(&cube) * cube.type.size;
    PetscCall(picture_expect(data, bytes));
    if (h->order < 0 && cube.type.size > 1)
        picture_warn(p, "its header names no byte order, so little-endian was assumed");
    char *values = mmap(NULL, (size_t)bytes, PROT_READ, MAP_PRIVATE, fileno(data->file), 0);
    CHECK_INPUT(values != MAP_FAILED, "%s cannot be mapped into memory; copy it to a plain disk", data->path);
    const PetscErrorCode code = picture_from_cube(source, &cube, s->bands ? s->wavelength : h->wavelength,
                                                  values + (ptrdiff_t)h->offset, p);
    munmap(values, (size_t)bytes);
    return code;
}

static PetscErrorCode read_cube(const picture_source *source, header *h, picture *p)
{

    const PetscBool is_named = text_ends_with(source->path, ".hdr");
    const string header_path = is_named ? string_of("%s", source->path) : envi_header_of(source->path);
    const string data_path = is_named ? envi_data_of(source->path) : string_of("%s", source->path);
    picture_source data = {.path = data_path.text};
    text_file t;
    FILE *file;
    CHECK_INPUT(header_path.text[0] && data_path.text[0],
                "%s needs an ENVI header (.hdr) and a data file (.raw, .img, .dat or no ending) of one name",
                source->path);
    PetscCall(file_open(header_path.text, &file));
    text_file_begin(file, header_path.text, &t);
    PetscErrorCode code = read_lines(&t, h);
    text_file_end(&t);
    PetscCall(code);
    PetscCall(file_open(data.path, &data.file));
    code = read_values(source, &data, h, p);
    fclose(data.file);
    return code;
}

PetscErrorCode picture_decode_envi(const picture_source *source, picture *p)
{
    header *h;
    PetscCall(memory_allocate(sizeof *h, &h));
    h->order = -1;
    const PetscErrorCode code = read_cube(source, h, p);
    memory_release(h);
    return code;
}
