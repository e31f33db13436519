#include "io/array.h"

#include "io/image/cube.h"
#include "partition/memory.h"

static double from_half(uint64_t bits)
{
    const int exponent = (int)(bits >> 10 & 31);
    const double fraction = (double)(bits & 1023);
    double size;
    if (exponent == 31)
        size = (fraction > 0 ? NAN : INFINITY);
    else if (exponent == 0)
        size = ldexp(fraction, -24);
    else
        size = ldexp(1024 + fraction, exponent - 25);
    if (bits >> 15)
        return -size;
    return size;
}

double number_at(number_type type, const void *values, ptrdiff_t index)
{
    const unsigned char *bytes = (const unsigned char *)values + index * type.size;
    union {
        uint64_t bits;
        double value;
    } wide = {0};
    if (type.size == sizeof wide && type.big_endian == HOST_IS_BIG_ENDIAN)
        memcpy(&wide, bytes, sizeof wide);
    else
        for (int i = 0; i < type.size; i++)
            wide.bits = wide.bits << 8 | bytes[type.big_endian ? i : type.size - 1 - i];
    const union {
        uint32_t bits;
        float value;
    } narrow = {(uint32_t)wide.bits};
    if (type.kind == 'f') {
        if (type.size == 8)
            return wide.value;
        if (type.size == 4)
            return narrow.value;
        return from_half(wide.bits);
    }
    if (type.kind == 'i' && bytes[type.big_endian ? 0 : type.size - 1] >= 0x80)
        return -1 - (double)(~wide.bits & UINT64_MAX >> (64 - 8 * type.size));
    return (double)wide.bits;
}

void array_pack(array_header *a, PetscBool first_axis_fastest)
{
    double stride = 1;
    for (int i = 0; i < a->axes; i++) {
        const int axis = first_axis_fastest ? i : a->axes - 1 - i;
        a->stride[axis] = (ptrdiff_t)fmin(stride, 0x1p62);
        stride *= (double)a->length[axis];
    }
}

double array_count(const array_header *a)
{
    double count = 1;
    for (int i = 0; i < a->axes; i++)
        count *= (double)a->length[i];
    return count;
}

static void add_utf8(string *text, size_t *length, uint32_t code)
{
    static const unsigned char leads[] = {0, 0xc0, 0xe0, 0xf0};
    const int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
    text->text[(*length)++] = (char)(leads[more] | code >> 6 * more);
    for (int i = more - 1; i >= 0; i--)
        text->text[(*length)++] = (char)(0x80 | (code >> 6 * i & 0x3f));
}

string array_text_at(number_type type, const void *values, ptrdiff_t index)
{
    const char *bytes = (const char *)values + index * type.size;
    string text = {""};
    size_t length = 0;
    if (type.kind == 'S')
        return string_of("%.*s", type.size, bytes);
    if (type.kind != 'U')
        return string_of_number(number_at(type, values, index));
    for (int i = 0; i < type.size / 4; i++)
        add_utf8(&text, &length, (uint32_t)number_at((number_type){'u', 4, type.big_endian}, bytes, i));
    return text;
}

string array_shape_text(const array_header *a)
{
    string shape = {""};
    for (int i = 0; i < a->axes; i++)
        string_add_item(&shape, " x ", string_of("%td", a->length[i]).text);
    return shape;
}

array_header array_without_axis(const array_header *a, int axis)
{
    array_header rest = {.type = a->type};
    for (int i = 0; i < a->axes; i++)
        if (i != axis) {
            rest.length[rest.axes] = a->length[i];
            rest.stride[rest.axes++] = a->stride[i];
        }
    return rest;
}

PetscBool array_could_hold_images(const array_header *a)
{
    int sides = 0;
    for (int i = 0; i < a->axes; i++)
        sides += a->length[i] > 4;
    return (PetscBool)(sides >= 2 && !array_is_text(a->type));
}

PetscErrorCode array_read_next(const picture_source *source, size_t bytes, void *values)
{
    CHECK_INPUT(fread(values, 1, bytes, source->file) == bytes, "%s is truncated; copy it again",
                source->path);
    return PETSC_SUCCESS;
}

/* No model takes a side of 4, so a short axis is the channel. */
static PetscErrorCode find_axes(const char *path, const array_header *a, image_axes *axes, picture *p)
{
    const int first = a->axes == 4 && a->length[0] == 1, count = a->axes - first;
    *axes = (image_axes){first, first + 1, count == 2 ? -1 : first + 2};
    if (count == 3 && a->length[first] <= 4 && a->length[first + 2] > 4) {
        if (a->axes == 3 && a->length[0] % 2 == 0)
            picture_warn(
                p,
                "its first axis was taken as channels with an opacity; if it holds %td images, give %s first",
                a->length[0], ARGUMENT("stack_axis"));
        *axes = (image_axes){first + 1, first + 2, first};
    }
    CHECK_INPUT(
        count == 2 || (count == 3 && a->length[axes->channel] >= 1 && a->length[axes->channel] <= 4),
        "%s holds an array of shape [%s], which is not an image; save it as [row, column], or with 1 to 4 "
        "channels on the first or last axis; or give %s first or last for a stack, or %s for a cube",
        path, array_shape_text(a).text, ARGUMENT("stack_axis"), ARGUMENT("wavelengths"));
    return PETSC_SUCCESS;
}

/* With its axes in the order row, column, channel. */
static array_header arranged(const array_header *a, image_axes axes)
{
    const int has_channels = axes.channel >= 0;
    return (array_header){
        a->type,
        3,
        {a->length[axes.row], a->length[axes.column], has_channels ? a->length[axes.channel] : 1},
        {a->stride[axes.row], a->stride[axes.column], has_channels ? a->stride[axes.channel] : 0}};
}

static void fill_bytes(const array_header *a, const uint8_t *values, picture *p)
{
    uint8_t *sample = p->samples;
    for (ptrdiff_t r = 0; r < p->rows; r++)
        for (ptrdiff_t c = 0; c < p->columns; c++)
            for (ptrdiff_t k = 0; k < a->length[2]; k++)
                *sample++ = values[r * a->stride[0] + c * a->stride[1] + k * a->stride[2]];
}

static void fill(const array_header *a, const void *values, picture *p)
{
    for (ptrdiff_t r = 0, i = 0; r < p->rows; r++)
        for (ptrdiff_t c = 0; c < p->columns; c++)
            for (ptrdiff_t k = 0; k < a->length[2]; k++)
                picture_store(
                    p, i++,
                    number_at(a->type, values, r * a->stride[0] + c * a->stride[1] + k * a->stride[2]));
}

/* The bands are on the last axis that has as many as there are wavelengths, or else on the first. */
static PetscErrorCode read_cube(const picture_source *source, array_header a, array_loader *load,
                                void *context, picture *p)
{
    const int bands = source->spectra->bands;
    const void *values = NULL;
    if (a.length[2] != bands)
        a = (array_header){
            a.type, 3, {a.length[1], a.length[2], a.length[0]}, {a.stride[1], a.stride[2], a.stride[0]}};
    CHECK_INPUT(a.length[2] == bands, "%s has no first or last axis of %d bands, which %s names",
                source->path, bands, ARGUMENT("wavelengths"));
    PetscCall(picture_check_size(source, &(picture){.rows = a.length[0], .columns = a.length[1]}));
    if (!source->header_only)
        PetscCall(load(context, &values));
    return picture_from_cube(source, &a, (cube_bands){.wavelength = source->spectra->wavelength}, values, p);
}

PetscBool array_is_cube(const picture_source *source, const array_header *a)
{
    return (PetscBool)(a->axes == 3 && source->spectra && source->spectra->bands && a->length[0] > 4 &&
                       a->length[2] > 4 && !array_is_text(a->type));
}

PetscErrorCode picture_describe_array(const char *path, const array_header *given, image_axes *axes,
                                      picture *p)
{
    const number_type t = given->type;
    const int narrow = (t.kind == 'u' && t.size <= 2) || t.kind == 'b';
    CHECK_INPUT(!array_is_text(t), "%s holds text; save plain integers or floats", path);
    PetscCall(find_axes(path, given, axes, p));
    const array_header a = arranged(given, *axes);
    p->rows = a.length[0];
    p->columns = a.length[1];
    if (a.length[2] >= 3)
        p->colours = 3;
    else
        p->colours = 1;
    p->alpha = (int)a.length[2] - p->colours;
    if (narrow)
        p->type = (sample_type)t.size;
    else if (t.kind == 'f' && t.size <= 4)
        p->type = SAMPLE_FLOAT;
    else
        p->type = SAMPLE_DOUBLE;
    if (t.kind == 'f' || t.kind == 'b')
        p->white = 1;
    else if (!narrow)
        p->white = 0;
    else if (t.size == 1)
        p->white = 255;
    else
        p->white = 65535;
    if (t.kind == 'f')
        p->encoding = LINEAR_ENCODING;
    else
        p->encoding = SRGB_ENCODING;
    return PETSC_SUCCESS;
}

void picture_fill(const array_header *given, image_axes axes, const void *values, picture *p)
{
    const array_header a = arranged(given, axes);
    if (p->type == SAMPLE_U8)
        fill_bytes(&a, values, p);
    else
        fill(&a, values, p);
}

PetscErrorCode picture_from_array(const picture_source *source, array_header a, array_loader *load,
                                  void *context, picture *p)
{
    const void *values = NULL;
    image_axes axes;
    if (array_is_cube(source, &a))
        return read_cube(source, a, load, context, p);
    PetscCall(picture_describe_array(source->path, &a, &axes, p));
    PetscCall(picture_allocate(source, p));
    if (source->header_only)
        return PETSC_SUCCESS;
    PetscCall(load(context, &values));
    picture_fill(&a, axes, values, p);
    return PETSC_SUCCESS;
}

typedef struct {
    const picture_source *source;
    size_t bytes;
    void *values;
} next_values;

static PetscErrorCode load_next(void *context, const void **values)
{
    next_values *next = context;
    PetscCall(memory_allocate(next->bytes, &next->values));
    *values = next->values;
    return array_read_next(next->source, next->bytes, next->values);
}

PetscErrorCode picture_from_next_values(const picture_source *source, array_header a, picture *p)
{
    next_values next = {source, (size_t)array_count(&a) * a.type.size, NULL};
    const PetscErrorCode code = picture_from_array(source, a, load_next, &next, p);
    memory_release(next.values);
    return code;
}

int doubles_ascending(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}
