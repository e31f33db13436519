/* The scenes of van Hateren and van der Schaaf: 1536 x 1024 big-endian 16-bit values, linear, with no header.
 * As published, the two columns at each side hold one constant value, and no light of the scene. */
#include "io/array.h"

enum { ROWS = 1024, COLUMNS = 1536, BORDER = 2 };

static PetscErrorCode read_row(const picture_source *source, ptrdiff_t row, uint16_t values[COLUMNS])
{
    unsigned char bytes[2 * COLUMNS];
    fseeko(source->file, row * (off_t)sizeof bytes, SEEK_SET);
    PetscCall(array_read_next(source, sizeof bytes, bytes));
    for (ptrdiff_t i = 0; i < COLUMNS; i++)
        values[i] = (uint16_t)(bytes[2 * i] << 8 | bytes[2 * i + 1]);
    return PETSC_SUCCESS;
}

/* A few rows tell, so that a look at the header need not read them all. */
static PetscErrorCode find_border(const picture_source *source, int *border)
{
    enum { ROWS_APART = 93 };
    uint16_t first[COLUMNS], values[COLUMNS];
    PetscCall(read_row(source, 0, first));
    *border = source->keeps_border ? 0 : BORDER;
    for (ptrdiff_t row = 0; row < ROWS && *border; row += ROWS_APART) {
        PetscCall(read_row(source, row, values));
        for (int i = 0; i < BORDER; i++)
            if (values[i] != first[0] || values[COLUMNS - 1 - i] != first[COLUMNS - 1])
                *border = 0;
    }
    return PETSC_SUCCESS;
}

PetscErrorCode picture_decode_van_hateren(const picture_source *source, picture *p)
{
    fseeko(source->file, 0, SEEK_END);
    const off_t size = ftello(source->file);
    CHECK_INPUT(size == 2L * ROWS * COLUMNS,
                "%s has %lld bytes, but a van Hateren scene has %d; copy it again if it is one", source->path,
                (long long)size, 2 * ROWS * COLUMNS);
    PetscCall(find_border(source, &p->border));
    p->rows = ROWS;
    p->columns = COLUMNS - 2 * p->border;
    p->colours = 1;
    p->type = SAMPLE_U16;
    p->is_uncalibrated = PETSC_TRUE;
    p->encoding = LINEAR_ENCODING;
    PetscCall(picture_allocate(source, p));
    for (ptrdiff_t row = 0; row < ROWS && !source->header_only; row++) {
        uint16_t values[COLUMNS];
        PetscCall(read_row(source, row, values));
        memcpy((uint16_t *)p->samples + row * p->columns, values + p->border, picture_row_bytes(p));
    }
    return PETSC_SUCCESS;
}
