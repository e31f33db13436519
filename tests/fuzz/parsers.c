/* libFuzzer targets for the parsers that are our own. STRIATE_FUZZ names one; ./run fuzz runs them all. */
#include "data/generate.h"
#include "data/labels.h"
#include "io/image/spectral.h"
#include "io/image/tags.h"
#include "io/table/numbers.h"
#include "io/text_file.h"
#include "model/model.h"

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
        write_file("cube.raw", raw, sizeof raw);
    }
    const PetscErrorCode code = parse(target, data, size);
    if (code && code != PETSC_ERR_USER_INPUT)
        abort();
    return 0;
}
