#include "io/array.h"

#include "io/image/spectral.h"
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

/* Three axes may as well be [row, column, band] or [row, column, image], and then the last is usually the odd
 * one. */
static PetscBool could_be_cube(const ptrdiff_t *length)
{
    return (PetscBool)(length[2] < length[0] && length[2] < length[1] &&
                       (length[0] == length[1] || 2 * length[2] <= length[1]));
}

ptrdiff_t array_stack_count(const array_header *a)
{
    if ((a->axes == 4 && a->length[0] > 1) ||
        (a->axes == 3 && a->length[0] > 4 && a->length[2] > 4 && !could_be_cube(a->length)))
        return a->length[0];
    return 0;
}

array_header array_stack_member(const array_header *a)
{
    return (array_header){a->type,
                          a->axes - 1,
                          {a->length[1], a->length[2], a->length[3]},
                          {a->stride[1], a->stride[2], a->stride[3]}};
}

PetscErrorCode array_read_next(const void *context, size_t bytes, void *values)
{
    const picture_source *source = context;
    CHECK_INPUT(fread(values, 1, bytes, source->file) == bytes, "%s is truncated; copy it again",
                source->path);
    return PETSC_SUCCESS;
}

/* Brings the axes to the order row, column, channel. No model takes a side of 4, so a short axis is the
 * channel. */
static PetscErrorCode arrange(const char *path, array_header *a)
{
    string shape = {""};
    for (int i = 0; i < a->axes; i++)
        string_add(&shape, "%s%td", i ? " x " : "", a->length[i]);
    if (a->axes == 4 && a->length[0] == 1)
        *a = (array_header){a->type,
                            3,
                            {a->length[1], a->length[2], a->length[3]},
                            {a->stride[1], a->stride[2], a->stride[3]}};
    if (a->axes == 2)
        a->length[a->axes++] = 1;
    if (a->axes == 3 && a->length[0] <= 4 && a->length[2] > 4)
        *a = (array_header){a->type,
                            3,
                            {a->length[1], a->length[2], a->length[0]},
                            {a->stride[1], a->stride[2], a->stride[0]}};
    CHECK_INPUT(
        a->axes == 3 && a->length[2] >= 1 && a->length[2] <= 4,
        "%s holds an array of shape [%s], which is not an image; save it as [row, column], or with 1 to 4 "
        "channels on the first or last axis, or give %s for a cube",
        path, shape.text, ARGUMENT("wavelengths"));
    return PETSC_SUCCESS;
}

static void fill(const array_header *a, const void *values, picture *p)
{
    for (ptrdiff_t r = 0, i = 0; r < p->rows; r++)
        for (ptrdiff_t c = 0; c < p->columns; c++)
            for (ptrdiff_t k = 0; k < a->length[2]; k++)
                picture_store(
                    p, i++,
                    number_at(a->type, values, r * a->stride[0] + c * a->stride[1] + k * a->stride[2]));
    picture_guess_white(p);
}

/* The bands are on the last axis that has as many as there are wavelengths, or else on the first. */
static PetscErrorCode read_cube(const picture_source *source, array_header a, array_reader *read,
                                const void *context, picture *p)
{
    const int bands = source->spectra->bands;
    void *values = NULL;
    if (a.length[2] != bands)
        a = (array_header){
            a.type, 3, {a.length[1], a.length[2], a.length[0]}, {a.stride[1], a.stride[2], a.stride[0]}};
    CHECK_INPUT(a.length[2] == bands, "%s has no first or last axis of %d bands, which %s names",
                source->path, bands, ARGUMENT("wavelengths"));
    PetscCall(picture_check_size(source, &(picture){.rows = a.length[0], .columns = a.length[1]}));
    size_t bytes = 0;
    if (!source->header_only)
        bytes = (size_t)array_count(&a) * a.type.size;
    PetscCall(memory_allocate(bytes, &values));
    PetscErrorCode code = PETSC_SUCCESS;
    if (bytes)
        code = read(context, bytes, values);
    if (!code)
        code = picture_from_cube(source, &a, source->spectra->wavelength, values, p);
    memory_release(values);
    return code;
}

PetscErrorCode picture_from_array(const picture_source *source, array_header a, array_reader *read,
                                  const void *context, picture *p)
{
    const number_type t = a.type;
    const int narrow = (t.kind == 'u' && t.size <= 2) || t.kind == 'b';
    if (a.axes == 3 && source->spectra && source->spectra->bands && a.length[0] > 4 && a.length[2] > 4)
        return read_cube(source, a, read, context, p);
    PetscCall(arrange(source->path, &a));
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
    PetscCall(picture_allocate(source, p));
    if (source->header_only)
        return PETSC_SUCCESS;

    void *values;
    const size_t bytes = (size_t)array_count(&a) * t.size;
    PetscCall(memory_allocate(bytes, &values));
    const PetscErrorCode code = read(context, bytes, values);
    if (!code)
        fill(&a, values, p);
    memory_release(values);
    return code;
}

int doubles_ascending(const void *a, const void *b)
{
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}
