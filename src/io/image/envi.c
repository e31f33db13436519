/* ENVI cubes: a header, and beside it a file of bare values. */
#include "io/image/cube.h"
#include "io/image/envi_header.h"
#include "io/stored/byte_stream.h"
#include "io/text_file.h"
#include "partition/memory.h"

#include <float.h>
#include <strings.h>
#include <sys/mman.h>
#include <zlib.h>

static PetscErrorCode describe(const char *path, const envi_header *h, array_header *cube)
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

/* Nanometres and micrometres are told apart by their values, since headers often mix those up. Other units
 * are converted to the nearest 0.01 nm, which undoes their own rounding. */
static PetscErrorCode convert_wavelengths(const char *path, envi_header *h)
{
    static const struct {
        const char *names;
        double factor;
        int power; /* -1 for a frequency */
    } units[] = {{"wavenumber|wavenumbers|cm-1|1/cm", 1e7, -1},
                 {"ghz", 299792458, -1},
                 {"mhz", 299792458e3, -1},
                 {"angstroms|angstrom", 0.1, 1},
                 {"millimeters|millimetres|mm", 1e6, 1},
                 {"centimeters|centimetres|cm", 1e7, 1},
                 {"meters|metres|m", 1e9, 1}};
    CHECK_INPUT(strcasecmp(h->units, "index") != 0 || h->wavelength.value[0] >= SPECTRAL_FIRST,
                "%s numbers its bands, and has no wavelengths; give %s", path, ARGUMENT("wavelengths"));
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(units); k++)
        for (int b = 0; b < h->wavelength.count && text_word_index(units[k].names, h->units) >= 0; b++)
            h->wavelength.value[b] =
                round(100 * units[k].factor * pow(h->wavelength.value[b], units[k].power)) / 100;
    return PETSC_SUCCESS;
}

/* Leaves `values` NULL for a list that is absent. */
static PetscErrorCode take_list(const char *path, const char *key, const envi_list *list, ptrdiff_t count,
                                const double **values)
{
    CHECK_INPUT(list->count == 0 || list->count == count,
                "%s: '%s' does not have %td number%s; mend the header", path, key, count, text_plural(count));
    *values = list->count ? list->value : NULL;
    return PETSC_SUCCESS;
}

static PetscErrorCode describe_bands(const picture_source *source, const array_header *cube, envi_header *h,
                                     cube_bands *bands, picture *p)
{
    const char *path = source->path;
    const ptrdiff_t count = cube->length[2];
    const int given = source->spectra ? source->spectra->bands : 0,
              has_radiance = h->gain.count || h->data_offset.count;
    const double *scale;
    CHECK_INPUT(source->spectra && (given ? given : h->wavelength.count) == count,
                "%s has %td bands but %d wavelengths; mend the header or give %s", path, count,
                given ? given : PetscMax(0, h->wavelength.count), ARGUMENT("wavelengths"));
    if (!given)
        PetscCall(convert_wavelengths(path, h));
    bands->wavelength = given ? source->spectra->wavelength : h->wavelength.value;
    PetscCall(take_list(path, "data gain values", has_radiance ? &h->gain : &h->reflectance_gain, count,
                        &bands->gain));
    PetscCall(take_list(path, "data offset values", has_radiance ? &h->data_offset : &h->reflectance_offset,
                        count, &bands->offset));
    PetscCall(take_list(path, "bbl", &h->is_good, count, &bands->is_good));
    PetscCall(take_list(path, "data ignore value", &h->no_data, 1, &bands->no_data));
    PetscCall(take_list(path, "reflectance scale factor", &h->scale, 1, &scale));
    if (scale && *scale > 0 && isfinite(*scale))
        p->scale = *scale;
    if (cube->type.kind == 'f' && cube->type.size == 4 &&
        isfinite(h->no_data.value[0])) /* the header has it in decimals */
        h->no_data.value[0] = (float)PetscClipInterval(h->no_data.value[0], -FLT_MAX, FLT_MAX);
    for (int i = 0; i < h->frame_offsets.count; i++)
        CHECK_INPUT(h->frame_offsets.value[i] == 0,
                    "%s has frame offsets, which Striate does not read; save it without them", path);
    if (h->order < 0 && cube->type.size > 1)
        picture_warn(p, "its header names no byte order, so little-endian was assumed");
    return PETSC_SUCCESS;
}

static PetscErrorCode unpack(const char *path, size_t size, char *values)
{
    gzFile packed = gzopen(path, "rb");
    CHECK_INPUT(packed, "%s cannot be read", path);
    const size_t count = gzfread(values, 1, size, packed);
    int status = Z_OK;
    (void)gzgetc(packed); /* which tests the checksum */
    gzerror(packed, &status);
    gzclose(packed);
    CHECK_INPUT(count == size && status == Z_OK,
                "%s is compressed, and is damaged or unpacks to less than the %s that its header needs; copy "
                "it again",
                path, memory_text((double)size).text);
    return PETSC_SUCCESS;
}

typedef struct {
    const picture_source *source, *data;
    array_header form;
    cube_bands bands;
    ptrdiff_t offset;
    double bytes; /* with that offset */
} envi_cube;

static PetscErrorCode read_compressed(const envi_cube *c, picture *p)
{
    enum { GREATEST_RATIO = 1032 }; /* of deflate */
    char *values;
    CHECK_INPUT(c->bytes <= GREATEST_RATIO * (double)file_size(c->data->file),
                "%s is compressed, and too short to hold the %s that its header needs; copy it again",
                c->data->path, memory_text(c->bytes).text);
    if (c->source->header_only)
        return picture_from_cube(c->source, &c->form, c->bands, NULL, p);
    CHECK_INPUT(c->bytes <= memory_available(),
                "%s unpacks to %s, which is more than is free; unpack it to a disk", c->data->path,
                memory_text(c->bytes).text);
    PetscCall(memory_allocate((size_t)c->bytes, &values));
    PetscErrorCode code = unpack(c->data->path, (size_t)c->bytes, values);
    if (!code)
        code = picture_from_cube(c->source, &c->form, c->bands, values + c->offset, p);
    memory_release(values);
    return code;
}

static PetscErrorCode read_plain(const envi_cube *c, picture *p)
{
    const double size = (double)file_size(c->data->file);
    PetscCall(picture_expect(c->data, c->bytes));
    if (size > 1.1 * c->bytes + 4096)
        picture_warn(p, "its header describes only %s of its %s of data (check its sizes and data type)",
                     memory_text(c->bytes).text, memory_text(size).text);
    char *values = mmap(NULL, (size_t)c->bytes, PROT_READ, MAP_PRIVATE, fileno(c->data->file), 0);
    CHECK_INPUT(values != MAP_FAILED, "%s cannot be mapped into memory; copy it to a plain disk",
                c->data->path);
    const PetscErrorCode code = picture_from_cube(c->source, &c->form, c->bands, values + c->offset, p);
    munmap(values, (size_t)c->bytes);
    return code;
}

/* Files are packed and unpacked without their headers being changed, so the bytes outweigh `file
 * compression`. */
static PetscErrorCode read_values(const picture_source *source, const picture_source *data, envi_header *h,
                                  picture *p)
{
    envi_cube c = {source, data, .offset = (ptrdiff_t)h->offset};
    unsigned char head[3] = {0};
    PetscCall(describe(source->path, h, &c.form));
    PetscCall(describe_bands(source, &c.form, h, &c.bands, p));
    c.bytes = h->offset + array_count(&c.form) * c.form.type.size;
    const int looks_packed =
        fread(head, 1, sizeof head, data->file) == sizeof head && memcmp(head, "\x1f\x8b\x08", 3) == 0;
    rewind(data->file);
    if (looks_packed && (h->compression > 0 || (double)file_size(data->file) != c.bytes))
        return read_compressed(&c, p);
    return read_plain(&c, p);
}

static PetscErrorCode read_cube(const picture_source *source, envi_header *h, picture *p)
{
    const PetscBool is_header = text_ends_with(source->path, ".hdr");
    const string header_path = is_header ? string_of("%s", source->path) : envi_header_of(source->path);
    const string data_path = is_header ? envi_data_of(source->path) : string_of("%s", source->path);
    picture_source data = {.path = data_path.text};
    CHECK_INPUT(header_path.text[0] && data_path.text[0],
                "%s needs an ENVI header (.hdr) and a file of bare values (.raw, .img, .dat or no ending) of "
                "one name; name a TIFF that it describes in its place",
                source->path);
    PetscCall(envi_header_read(header_path.text, h));
    PetscCall(file_open(data.path, &data.file));
    const PetscErrorCode code = read_values(source, &data, h, p);
    fclose(data.file);
    return code;
}

PetscErrorCode picture_decode_envi(const picture_source *source, picture *p)
{
    envi_header *h;
    PetscCall(memory_allocate(sizeof *h, &h));
    const PetscErrorCode code = read_cube(source, h, p);
    memory_release(h);
    return code;
}
