/* The scenes of van Hateren and van der Schaaf: 1536 x 1024 big-endian 16-bit values, linear, with no header.
 */
#include "io/image/picture.h"

PetscErrorCode picture_decode_van_hateren(const picture_source *source, picture *p)
{
    enum { ROWS = 1024, COLUMNS = 1536, PIXELS = ROWS * COLUMNS };
    fseeko(source->file, 0, SEEK_END);
    const off_t size = ftello(source->file);
    rewind(source->file);
    CHECK_INPUT(size == 2L * PIXELS, "%s has %lld bytes, but a van Hateren scene has %d; copy it again",
                source->path, (long long)size, 2 * PIXELS);
    p->rows = ROWS;
    p->columns = COLUMNS;
    p->colours = 1;
    p->type = SAMPLE_U16;
    p->white = 0;
    p->encoding = LINEAR_ENCODING;
    PetscCall(picture_allocate(source, p));
    if (source->header_only)
        return PETSC_SUCCESS;
    CHECK_INPUT(fread(p->samples, 2, PIXELS, source->file) == PIXELS,
                "%s cannot be read to its end; copy it again", source->path);
    const uint8_t *bytes = p->samples;
    for (ptrdiff_t i = 0; i < PIXELS; i++)
        ((uint16_t *)p->samples)[i] = (uint16_t)(bytes[2 * i] << 8 | bytes[2 * i + 1]);
    return PETSC_SUCCESS;
}
