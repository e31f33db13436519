/* libFuzzer targets for the parsers that are our own. STRIATE_FUZZ names one; ./run fuzz runs them all. */
#include "data/generate.h"
#include "data/inputs.h"
#include "io/image/spectral.h"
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
    const char *path = strcmp(target, "envi") == 0 ? "cube.hdr" : "input";
    write_file(path, data, size);
    const PetscErrorCode code = strcmp(target, "table") == 0        ? read_table(path)
                                : strcmp(target, "parameters") == 0 ? read_parameters(path)
                                : strcmp(target, "words") == 0      ? read_words(data, size)
                                : strcmp(target, "list") == 0       ? read_list(data, size)
                                                                    : read_picture(path);
    if (code && code != PETSC_ERR_USER_INPUT)
        abort();
    return 0;
}
