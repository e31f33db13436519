/* A picture that is one array in another program's file. */
#include "io/image/cube.h"
#include "io/stored/stored_array.h"
#include "partition/memory.h"

typedef struct {
    stored_array array;
    void *values;
} whole_array;

static PetscErrorCode load_whole(void *context, const void **values)
{
    whole_array *whole = context;
    PetscCall(stored_array_read_whole(&whole->array, &whole->values));
    *values = whole->values;
    return PETSC_SUCCESS;
}

/* The other formats are one stream, whose checksum covers all of it. */
static PetscBool has_pieces(const picture_source *source, const stored_array *a)
{
    return (PetscBool)((a->dataset || a->format == &npy_format) && !array_is_cube(source, &a->header));
}

/* Rows come some megabytes at a time, or all at once where each would take many reads. */
static ptrdiff_t rows_at_once(const stored_array *a, int axis, const picture *p)
{
    const ptrdiff_t enough = 1 + (1 << 22) / (ptrdiff_t)picture_row_bytes(p), chunk = a->chunk[axis];
    if (chunk > 0)
        return (enough + chunk - 1) / chunk * chunk;
    return a->first_axis_fastest ? p->rows : enough;
}

static PetscErrorCode decode_window(const picture_source *source, stored_array *a, picture *p)
{
    picture_window window;
    image_axes axes;
    void *values;
    PetscCall(picture_describe_array(source->path, &a->header, &axes, p));
    PetscCall(picture_allocate_window(source, p, &window));
    const ptrdiff_t step = PetscMin(rows_at_once(a, axes.row, p), p->rows);
    p->buffered_rows = step;
    p->buffer_bytes = a->filter_bytes;
    if (source->header_only)
        return PETSC_SUCCESS;
    const array_header largest = stored_array_part(a, axes.row, step);
    PetscCall(memory_allocate((size_t)array_count(&largest) * largest.type.size, &values));
    PetscErrorCode code = PETSC_SUCCESS;
    for (ptrdiff_t done = 0; done < p->rows && !code; done += step) {
        picture part = *p;
        part.rows = PetscMin(step, p->rows - done);
        part.samples = (char *)p->samples + done * picture_row_bytes(p);
        const array_header form = stored_array_part(a, axes.row, part.rows);
        code = stored_array_read(a, axes.row, (slab){window.rows.first + done, part.rows}, values);
        if (!code)
            picture_fill(&form, axes, values, &part);
    }
    memory_release(values);
    return code;
}

/* A cube may have its wavelengths in the same file. */
static PetscErrorCode decode_array(picture_source source, whole_array *whole, picture *p)
{
    spectral *own = NULL;
    if (source.spectra && !source.spectra->bands && whole->array.header.axes == 3) {
        PetscCall(memory_allocate(sizeof *own, &own));
        *own = *source.spectra;
        own->bands = spectral_wavelengths_beside(&whole->array, own->wavelength);
        source.spectra = own;
    }
    snprintf(p->format, sizeof p->format, "%s", whole->array.format->name);
    const PetscErrorCode code = has_pieces(&source, &whole->array)
                                    ? decode_window(&source, &whole->array, p)
                                    : picture_from_array(&source, whole->array.header, load_whole, whole, p);
    memory_release(own);
    return code;
}

PetscErrorCode picture_decode_stored(const picture_source *source, picture *p)
{
    whole_array whole = {.values = NULL};
    PetscErrorCode code = stored_array_open(source->path, array_could_hold_images, &whole.array);
    if (!code)
        code = decode_array(*source, &whole, p);
    stored_array_close(&whole.array);
    memory_release(whole.values);
    return code;
}
