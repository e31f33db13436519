/* Images, as the public interface has them. */
#include "data/image.h"
#include "linear/colour.h"
#include "partition/memory.h"

#include <striate/image.h>

struct striate_image {
    layout shape;
    Vec light;
    picture source; /* what was assumed in reading it; it has no samples */
    size_t stack_size;
};

PetscErrorCode striate_image_create(MPI_Comm comm, int channels, PetscInt rows, PetscInt columns,
                                    striate_image **image)
{
    MPI_Comm own;
    CHECK_RESULT(image);
    *image = NULL;
    CHECK_INPUT(channels == 1 || channels == 3, "an image has 1 or 3 channels, not %d", channels);
    CHECK_INPUT(rows > 0 && columns > 0 && rows <= PICTURE_SIDE_LIMIT && columns <= PICTURE_SIDE_LIMIT,
                "an image cannot have %td x %td pixels; a side is 1 to %d", (ptrdiff_t)columns,
                (ptrdiff_t)rows, PICTURE_SIDE_LIMIT);
    layout shape = layout_image(comm, channels, rows, columns);
    PetscCall(layout_check(&shape));

    /* Rows travel as plain messages, which must not meet the caller's. */
    PetscCallMPI(MPI_Comm_dup(comm, &own));
    shape.comm = own;
    PetscCall(memory_allocate(sizeof **image, image));
    (*image)->shape = shape;
    (*image)->stack_size = 1;
    return layout_vector(&shape, &(*image)->light);
}

PetscErrorCode striate_image_destroy(striate_image **image)
{
    if (!image || !*image)
        return PETSC_SUCCESS;
    PetscCall(VecDestroy(&(*image)->light));
    PetscCallMPI(MPI_Comm_free(&(*image)->shape.comm));
    memory_release(*image);
    *image = NULL;
    return PETSC_SUCCESS;
}

static PetscErrorCode read_listed(MPI_Comm comm, const input_list *list, const char *path, ptrdiff_t index,
                                  const image_options *reading, striate_image **image)
{
    picture header;
    CHECK_INPUT(index < list->count, "%s has %td image%s, so %s cannot be %td", path, list->count,
                text_plural(list->count), ARGUMENT("index"), index);
    const input item = inputs_at(list, index);
    PetscCall(image_probe(comm, item, reading, &header));
    PetscCall(striate_image_create(comm, image_channels(&header, reading), (PetscInt)header.rows,
                                   (PetscInt)header.columns, image));
    (*image)->stack_size = (size_t)list->count;
    return image_read(item, reading, &(*image)->shape, (*image)->light, &(*image)->source);
}

static PetscErrorCode read_image(MPI_Comm comm, const char *path, ptrdiff_t index,
                                 const image_options *reading, striate_image **image)
{
    input_list list;
    PetscErrorCode code = inputs_list(
        comm, &path, 1, (listing_options){.stacks = reading->stacks, .files_only = PETSC_TRUE}, &list);
    if (!code)
        code = read_listed(comm, &list, path, index, reading, image);
    inputs_release(&list);
    return code;
}

PetscErrorCode striate_image_read(MPI_Comm comm, const char *path, const striate_options *options,
                                  striate_image **image)
{
    enum { GREY = READING_OPTION_COUNT, INDEX, OPTIONS };
    static const call_option table[] = {READING_OPTIONS,
                                        {"grey", CALL_WORD, 0, 0, 0, "no|luminance|luma"},
                                        {"index", CALL_WHOLE, 0, 0, 9e15, NULL},
                                        {0}};
    double (*const greys[])(double, double, double) = {NULL, colour_luminance, encoding_luma_grey};
    call_value value[OPTIONS];
    image_options reading;
    CHECK_RESULT(image);
    *image = NULL;
    CHECK_INPUT(path, "the image's path is NULL");
    PetscCall(call_options_read(options, __func__, table, value));
    PetscErrorCode code = image_options_from(comm, value, &reading);
    reading.grey = greys[(int)value[GREY].number];
    if (!code)
        code = read_image(comm, path, (ptrdiff_t)value[INDEX].number, &reading, image);
    memory_release(reading.spectra);
    if (code)
        PetscCall(striate_image_destroy(image));
    return code;
}

PetscErrorCode striate_image_size(const striate_image *image, int *channels, PetscInt *rows,
                                  PetscInt *columns)
{
    CHECK_INPUT(image, "the image is NULL");
    if (channels)
        *channels = image->shape.channels;
    if (rows)
        *rows = (PetscInt)image->shape.group[0].rows;
    if (columns)
        *columns = (PetscInt)image->shape.group[0].columns;
    return PETSC_SUCCESS;
}

PetscErrorCode striate_image_rows(const striate_image *image, PetscInt *first, PetscInt *count)
{
    CHECK_INPUT(image, "the image is NULL");
    if (first)
        *first = (PetscInt)image->shape.group[0].own.first;
    if (count)
        *count = (PetscInt)image->shape.group[0].own.count;
    return PETSC_SUCCESS;
}

PetscErrorCode striate_image_stack_size(const striate_image *image, size_t *count)
{
    CHECK_RESULT(count);
    CHECK_INPUT(image, "the image is NULL");
    *count = image->stack_size;
    return PETSC_SUCCESS;
}

PetscErrorCode striate_image_vector(const striate_image *image, Vec *light)
{
    CHECK_RESULT(light);
    CHECK_INPUT(image, "the image is NULL");
    *light = image->light;
    return PETSC_SUCCESS;
}

PetscErrorCode striate_image_warning(const striate_image *image, const char **warning)
{
    CHECK_RESULT(warning);
    CHECK_INPUT(image, "the image is NULL");
    *warning = image->source.warning;
    return PETSC_SUCCESS;
}

static PetscErrorCode read_plain_encoding(const char *name, encoding *curve)
{
    CHECK_INPUT(name, "the encoding is NULL");
    *curve = encoding_named(name);
    CHECK_INPUT(encoding_is_plain(*curve), "%s is '%s'; use srgb, linear, or gamma:G with G from 0.1 to 10",
                ARGUMENT("encoding"), name);
    return PETSC_SUCCESS;
}

PetscErrorCode striate_pixels_to_light(const char *name, size_t count, double *values)
{
    encoding curve;
    CHECK_RESULT(values || count == 0);
    PetscCall(read_plain_encoding(name, &curve));
    encoding_all_to_light(curve, (ptrdiff_t)count, values);
    return PETSC_SUCCESS;
}

PetscErrorCode striate_floats_to_light(const char *name, size_t count, const float *values, double *light)
{
    encoding curve;
    CHECK_RESULT((values && light) || count == 0);
    PetscCall(read_plain_encoding(name, &curve));
    encoding_floats_to_light(curve, (ptrdiff_t)count, values, light);
    return PETSC_SUCCESS;
}

PetscErrorCode striate_light_of_codes(const char *name, int white, double *light)
{
    encoding curve;
    CHECK_RESULT(light);
    CHECK_INPUT(white > 0, "the code of white is %d; it must be positive", white);
    PetscCall(read_plain_encoding(name, &curve));
    encoding_table(curve, white, (ptrdiff_t)white + 1, light);
    return PETSC_SUCCESS;
}

PetscErrorCode striate_light_to_pixels(const char *name, size_t count, double *values)
{
    encoding curve;
    CHECK_RESULT(values || count == 0);
    PetscCall(read_plain_encoding(name, &curve));
    for (size_t i = 0; i < count; i++)
        values[i] = encoding_from_light(curve, values[i]);
    return PETSC_SUCCESS;
}

PetscErrorCode striate_image_write(const striate_image *image, const char *path,
                                   const striate_options *options)
{
    enum { BITS, ENCODING, OPTIONS };
    static const call_option table[] = {
        {"bits", CALL_WHOLE, 16, 8, 16, NULL}, {"encoding", CALL_TEXT, 0, 0, 0, NULL}, {0}};
    call_value value[OPTIONS];
    double sum;
    CHECK_INPUT(image && path, "striate_image_write needs an image and a path");
    PetscCall(call_options_read(options, __func__, table, value));
    const int is_tiff = text_ends_with(path, ".tif") || text_ends_with(path, ".tiff");
    if (text_ends_with(path, ".npy") || text_ends_with(path, ".h5")) {
        CHECK_INPUT(!value[BITS].given && !value[ENCODING].given,
                    "%s gets the light exactly, so it takes no options", path);
        if (text_ends_with(path, ".h5"))
            return image_write_hdf5(&image->shape, image->light, NULL, path);
        return image_write_npy(&image->shape, image->light, NULL, path);
    }
    CHECK_INPUT(is_tiff || text_ends_with(path, ".png"),
                "%s does not end in .png, .tif, .npy or .h5, the formats that can be written", path);
    CHECK_INPUT(!is_tiff || !value[ENCODING].given, "%s is a TIFF file, which takes no %s", path,
                ARGUMENT("encoding"));
    if (is_tiff && !value[BITS].given)
        return image_write_tiff(&image->shape, image->light, SAMPLE_FLOAT, NULL, path);
    CHECK_INPUT(value[BITS].number == 8 || value[BITS].number == 16, "%s is %g; give 8 or 16",
                ARGUMENT("bits"), value[BITS].number);
    PetscCall(VecNorm(image->light, NORM_1, &sum));
    CHECK_INPUT(!isnan(sum), "the image has a NaN, which %s cannot hold", path);
    if (is_tiff)
        return image_write_tiff(&image->shape, image->light, value[BITS].number == 8 ? SAMPLE_U8 : SAMPLE_U16,
                                NULL, path);

    picture form = {.white = 65535, .encoding = SRGB_ENCODING};
    if ((image->source.white == 255 || image->source.white == 65535) &&
        encoding_is_plain(image->source.encoding) && !image->source.colour[0])
        form = image->source;
    if (value[BITS].given)
        form.white = exp2(value[BITS].number) - 1;
    if (value[ENCODING].given)
        PetscCall(read_plain_encoding(value[ENCODING].text, &form.encoding));
    json_t *assumptions = image_assumptions(&form);
    const PetscErrorCode code = image_write_png(&image->shape, image->light, assumptions, NULL, path);
    json_decref(assumptions);
    return code;
}
