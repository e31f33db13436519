#include "io/image/picture.h"

#include "io/image/tags.h"
#include "partition/memory.h"

void picture_warn(picture *p, const char *text, ...)
{
    size_t used = strlen(p->warning);
    va_list arguments;
    if (used)
        used += snprintf(p->warning + used, sizeof p->warning - used, "; ");
    va_start(arguments, text);
    if (used < sizeof p->warning)
        vsnprintf(p->warning + used, sizeof p->warning - used, text, arguments);
    va_end(arguments);
}

void picture_warn_of_frames(picture *p, ptrdiff_t count)
{
    if (count != 1)
        picture_warn(p,
                     "only the first of its %sframes was read (to use them all, save them as files or as a "
                     "TIFF's pages)",
                     count ? string_of("%td ", count).text : "");
}

PetscErrorCode picture_expect(const picture_source *source, double bytes)
{
    const off_t here = ftello(source->file);
    fseeko(source->file, 0, SEEK_END);
    const double left = (double)(ftello(source->file) - here);
    fseeko(source->file, here, SEEK_SET);
    CHECK_INPUT(bytes <= left, "%s is truncated: its header needs %s of data, and %s remain; copy it again",
                source->path, memory_text(bytes).text, memory_text(fmax(0, left)).text);
    return PETSC_SUCCESS;
}

static PetscErrorCode check_sides(const picture_source *source, const picture *p)
{
    CHECK_INPUT(p->rows > 0 && p->columns > 0, "%s has no pixels: its size is %td x %td", source->path,
                p->columns, p->rows);
    CHECK_INPUT(p->rows <= PICTURE_SIDE_LIMIT && p->columns <= PICTURE_SIDE_LIMIT,
                "%s has %td x %td pixels, past the limits of %d a side; cut it into parts", source->path,
                p->columns, p->rows, PICTURE_SIDE_LIMIT);
    return PETSC_SUCCESS;
}

PetscErrorCode picture_check_size(const picture_source *source, const picture *p)
{
    PetscCall(check_sides(source, p));
    CHECK_INPUT(
        p->rows * p->columns <= WHOLE_PICTURE_PIXEL_LIMIT,
        "%s has %td x %td pixels, past the limits of what one rank decodes whole, which is %d; save it "
        "alone as PNG, TIFF, .npy or HDF5, which are read in pieces",
        source->path, p->columns, p->rows, WHOLE_PICTURE_PIXEL_LIMIT);
    return PETSC_SUCCESS;
}

PetscErrorCode picture_allocate(const picture_source *source, picture *p)
{
    PetscCall(picture_check_size(source, p));
    if (source->header_only)
        return PETSC_SUCCESS;
    return memory_allocate(p->rows * picture_row_bytes(p), &p->samples);
}

/* For each of EXIF's orientations. From 5 on, rows and columns also change places. */
static const int mirrors_columns[] = {0, 0, 1, 1, 0, 0, 0, 1, 1},
                 mirrors_rows[] = {0, 0, 0, 1, 1, 0, 1, 1, 0};

static slab mirrored_if(int mirrors, slab part, ptrdiff_t size)
{
    return mirrors ? (slab){size - part.first - part.count, part.count} : part;
}

PetscErrorCode picture_allocate_window(const picture_source *source, picture *p, picture_window *window)
{
    const int turn = p->orientation;
    *window = (picture_window){p->rows, p->columns, {0, p->rows}, {0, p->columns}};
    if (source->bytes)
        return picture_allocate(source, p);
    PetscCall(check_sides(source, p));
    p->has_pieces = PETSC_TRUE;
    if (source->header_only)
        return PETSC_SUCCESS;
    if (source->piece) {
        CHECK_INPUT(source->piece->first + source->piece->count <= (turn >= 5 ? p->columns : p->rows),
                    "%s changed while it was being read; repeat the command", source->path);
        if (turn >= 5)
            window->columns = mirrored_if(mirrors_columns[turn], *source->piece, p->columns);
        else
            window->rows = mirrored_if(mirrors_rows[turn], *source->piece, p->rows);
    }
    p->rows = window->rows.count;
    p->columns = window->columns.count;
    const double bytes = (double)p->rows * (double)picture_row_bytes(p);
    CHECK_INPUT(
        bytes <= 0x1p30 || bytes <= memory_available(),
        "%s has %td x %td pixels, and one rank's part of them takes %s, which is more than is free; use more "
        "machines, or cut it into parts",
        source->path, window->all_columns, window->all_rows, memory_text(bytes).text);
    return memory_allocate(p->rows * picture_row_bytes(p), &p->samples);
}

void picture_release(picture *p)
{
    tags_release_profile(p);
    memory_release(p->samples);
    p->samples = NULL;
}

void picture_divide_by_opacity(picture *p)
{
    for (ptrdiff_t i = 0; p->samples && p->alpha && i < p->rows * p->columns; i++) {
        const ptrdiff_t at = i * (p->colours + 1);
        const double opacity = picture_sample(p, at + p->colours) / p->white;
        for (int c = 0; c < p->colours && opacity > 0 && opacity < 1; c++) {
            const double value = picture_sample(p, at + c) / opacity;
            picture_store(p, at + c, p->type < SAMPLE_FLOAT ? fmin(rint(value), p->white) : value);
        }
    }
}

PetscErrorCode picture_turn_upright(picture *p)
{
    const picture stored = *p;
    const int turn = p->orientation, transposed = turn >= 5;
    const size_t pixel = (size_t)(p->colours + p->alpha) * p->type;
    if (turn <= 1)
        return PETSC_SUCCESS;
    if (transposed) {
        p->rows = stored.columns;
        p->columns = stored.rows;
    }
    if (!stored.samples)
        return PETSC_SUCCESS;
    PetscCall(memory_allocate(p->rows * picture_row_bytes(p), &p->samples));
    for (ptrdiff_t r = 0; r < p->rows; r++)
        for (ptrdiff_t c = 0; c < p->columns; c++) {
            ptrdiff_t row = transposed ? c : r, column = transposed ? r : c;
            if (mirrors_rows[turn])
                row = stored.rows - 1 - row;
            if (mirrors_columns[turn])
                column = stored.columns - 1 - column;
            memcpy((char *)p->samples + (r * p->columns + c) * pixel,
                   (const char *)stored.samples + (row * stored.columns + column) * pixel, pixel);
        }
    memory_release(stored.samples);
    return PETSC_SUCCESS;
}

void picture_store(picture *p, ptrdiff_t i, double value)
{
    if (p->type == SAMPLE_U8)
        ((uint8_t *)p->samples)[i] = (uint8_t)value;
    else if (p->type == SAMPLE_U16)
        ((uint16_t *)p->samples)[i] = (uint16_t)value;
    else if (p->type == SAMPLE_FLOAT)
        ((float *)p->samples)[i] = (float)value;
    else
        ((double *)p->samples)[i] = value;
}
