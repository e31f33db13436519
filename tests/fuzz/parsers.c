/* libFuzzer targets for the parsers that are our own. STRIATE_FUZZ names one; ./run fuzz runs them all. */
#include "data/generate.h"
#include "data/labels.h"
#include "io/file_kind.h"
#include "io/image/containers.h"
#include "io/image/spectral.h"
#include "io/image/tags.h"
#include "io/table/numbers.h"
#include "io/table/ratings.h"
#include "io/text_file.h"
#include "model/model.h"

#include <archive.h>
#include <archive_entry.h>

static spectral spectra;

static void write_file(const char *path, const void *data, size_t size)
{
    FILE *file = fopen(path, "wb");
    if (!file || fwrite(data, 1, size, file) != size || fclose(file) != 0)
        abort();
}

/* Large pictures are legal, and would only slow the search. */
static PetscErrorCode read_picture(const char *path)
{
    picture p;
    PetscCall(
        picture_read((picture_source){.path = path, .header_only = PETSC_TRUE, .spectra = &spectra}, &p));
    if (p.rows * p.columns > 1 << 16)
        return PETSC_SUCCESS;
    PetscCall(picture_read((picture_source){.path = path, .spectra = &spectra}, &p));
    picture_release(&p);
    return PETSC_SUCCESS;
}

static PetscErrorCode read_table(const char *path)
{
    static spectral curves;
    const PetscErrorCode code = spectral_read(NULL, path, &curves);
    return code && code != PETSC_ERR_USER_INPUT ? code : spectral_read(path, NULL, &curves);
}

/* Every cell of every row, and then the same table as a database of ratings. */
static PetscErrorCode read_rows(const char *path)
{
    number_source source;
    json_t *ratings = NULL;
    PetscBool found = PETSC_TRUE;
    PetscErrorCode code = numbers_open(path, &source);
    for (int row = 0; row < 1000 && !code && !(code = numbers_next_row(&source, &found)) && found; row++)
        for (int j = 0; j < (int)PetscMin(json_array_size(source.names), 20); j++) {
            string cell;
            (void)numbers_text(&source, j, &cell);
        }
    numbers_close(&source);
    if (code != PETSC_ERR_USER_INPUT)
        PetscCall(code);
    code = ratings_read(path, NULL, (image_folders){0}, &ratings);
    json_decref(ratings);
    return code;
}

/* A checksum would stop nearly every change to a workbook, so the bytes are also wrapped as a part of a sound
 * one. Their first chooses the part. */
static PetscErrorCode read_workbook_part(const uint8_t *data, size_t size)
{
    static const char *const parts[][2] = {
        {"xl/sheet.xml", "<w><d><row><c t='s'><v>0</v></c></row></d></w>"},
        {"xl/sharedStrings.xml", "<s><si><t>x</t></si></s>"},
        {"xl/workbook.xml", "<w><sheet name='a' id='1'/></w>"},
        {"xl/_rels/workbook.xml.rels", "<r><Relationship Id='1' Target='sheet.xml'/></r>"}};
    struct archive *zip = archive_write_new();
    archive_write_set_format_zip(zip);
    archive_write_open_filename(zip, "input.xlsx");
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(parts); k++) {
        const int is_given = size > 0 && data[0] % 4 == k;
        const size_t length = is_given ? size - 1 : strlen(parts[k][1]);
        struct archive_entry *member = archive_entry_new();
        archive_entry_set_pathname(member, parts[k][0]);
        archive_entry_set_filetype(member, AE_IFREG);
        archive_entry_set_size(member, (la_int64_t)length);
        archive_write_header(zip, member);
        archive_write_data(zip, is_given ? (const char *)data + 1 : parts[k][1], length);
        archive_entry_free(member);
    }
    archive_write_free(zip);
    return read_rows("input.xlsx");
}

static PetscErrorCode read_headers(const uint8_t *data, size_t size)
{
    const file_bytes file = {data, size};
    code_points codes;
    file_kind_of_bytes(data, size);
    heif_is_sequence(file);
    heif_is_premultiplied(file);
    heif_is_narrow_monochrome(file);
    jpeg_2000_header_of(file);
    radiance_header_of(file);
    if (!heif_code_points(file, &codes))
        return PETSC_SUCCESS;
    return tags_code_points(&(picture_source){.path = "input"}, codes, &(picture){.colours = 3});
}

static PetscErrorCode read_parameters(const char *path)
{
    striate_model *m = NULL;
    PetscCall(striate_model_create(PETSC_COMM_SELF, path, &m));
    return striate_model_destroy(&m);
}

/* The text is a generated set's keys, and then an EXIF block. */
static PetscErrorCode read_words(const uint8_t *data, size_t size)
{
    generator g;
    exif_orientation(data, size);
    tags_exif(&(picture_source){0}, data, size, &(picture){.colours = 3});
    return generator_parse(string_of("gen:%.*s", (int)size, (const char *)data).text, &g);
}

/* Without slashes and dots, a list can name nothing outside the fuzzer's own folder. */
static PetscErrorCode read_list(const uint8_t *data, size_t size)
{
    input_list list;
    if (memchr(data, '/', size) || memchr(data, '.', size))
        return PETSC_SUCCESS;
    const PetscErrorCode code =
        inputs_list(PETSC_COMM_SELF, (const char *[]){"@input"}, 1, (listing_options){0}, &list);
    inputs_release(&list);
    return code;
}

/* The first few images of a file of many, from the last of them back, with their names and labels. */
static PetscErrorCode read_members(const input_list *list)
{
    for (ptrdiff_t i = PetscMin(list->count, 40) - 1; i >= 0; i--) {
        const input item = inputs_at(list, i);
        picture p;
        string label;
        input_name(item);
        PetscErrorCode code = label_of(list, i, &label);
        if (!code && item.stack)
            code = stack_read(item, (picture_source){.header_only = PETSC_TRUE}, &p);
        if (!code && item.stack && p.rows * p.columns <= 1 << 16) {
            code = stack_read(item, (picture_source){0}, &p);
            picture_release(&p);
        }
        if (code != PETSC_ERR_USER_INPUT)
            PetscCall(code);
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode read_stack(const char *path)
{
    input_list list;
    PetscErrorCode code =
        inputs_list(PETSC_COMM_SELF, &path, 1, (listing_options){.stacks.max_unpacked = 1e6}, &list);
    if (!code)
        code = read_members(&list);
    inputs_release(&list);
    return code;
}

static PetscErrorCode parse(const char *target, const uint8_t *data, size_t size)
{
    const PetscBool is_stack = (PetscBool)(text_word_index("zip|tar|npz|mat", target) >= 0);
    string path = string_of("%s", strcmp(target, "envi") == 0 ? "cube.hdr" : "input");
    if (is_stack)
        string_add(&path, ".%s", target);
    write_file(path.text, data, size);
    if (is_stack)
        return read_stack(path.text);
    if (strcmp(target, "table") == 0)
        return read_table(path.text);
    if (strcmp(target, "rows") == 0)
        return read_rows(path.text);
    if (strcmp(target, "workbook") == 0)
        return read_workbook_part(data, size);
    if (strcmp(target, "headers") == 0)
        return read_headers(data, size);
    if (strcmp(target, "parameters") == 0)
        return read_parameters(path.text);
    if (strcmp(target, "words") == 0)
        return read_words(data, size);
    if (strcmp(target, "list") == 0)
        return read_list(data, size);
    return read_picture(path.text);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const char *target, raw[4096];
    if (!target) {
        target = getenv("STRIATE_FUZZ");
        if (!target || PetscOptionsSetValue(NULL, "-no_signal_handler", NULL) ||
            PetscInitializeNoArguments() || error_capture() || spectral_read(NULL, NULL, &spectra))
            abort();
        if (strcmp(target, "bands") == 0 && spectral_read(NULL, "400:700:75", &spectra))
            abort();
        for (int i = 0; i < 9; i++)
            spectra.to_rgb[i / 3][i % 3] = i / 3 == i % 3;
        write_file("cube.raw", raw, sizeof raw);
    }
    const PetscErrorCode code = parse(target, data, size);
    if (code && code != PETSC_ERR_USER_INPUT)
        abort();
    return 0;
}
