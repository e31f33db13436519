/* Netpbm's P1 to P6, and PFM. */
#include "io/array.h"

#include <ctype.h>

static int skip_blanks(FILE *file)
{
    int c = getc(file);
    for (; c == '#' || isspace(c); c = getc(file))
        while (c == '#') {
            const int next = getc(file);
            if (next == '\n' || next == '\r' || next == EOF)
                c = ' ';
            else
                c = '#';
        }
    return c;
}

/* Also takes the one blank that ends the number. NaN for anything else. */
static double next_number(FILE *file)
{
    char word[40] = {0};
    size_t n = 0;
    double value;
    int c = skip_blanks(file);
    for (; c != EOF && c != '#' && !isspace(c) && n + 1 < sizeof word; c = getc(file))
        word[n++] = (char)c;
    if (c == '#')
        ungetc(c, file);
    if (text_number(word, &value))
        return value;
    return NAN;
}

static PetscErrorCode read_samples(const picture_source *source, int kind, number_type stored, picture *p)
{
    const ptrdiff_t width = p->columns * p->colours;
    const int bitmap = kind == '1' || kind == '4', floating = stored.kind == 'f';
    for (ptrdiff_t r = 0; r < p->rows; r++) {
        const ptrdiff_t start = (floating ? p->rows - 1 - r : r) * width;
        unsigned char *row = (unsigned char *)p->samples + start * p->type;
        if (floating || kind >= '5')
            PetscCall(array_read_next(source, picture_row_bytes(p), row));
        for (ptrdiff_t i = 0, byte = 0; i < width; i++) {
            if (kind == '4' && i % 8 == 0)
                byte = getc(source->file);
            double value;
            if (kind == '1')
                value = (double)(skip_blanks(source->file) - '0');
            else if (kind == '4')
                value = (double)(byte >> (7 - i % 8) & 1);
            else if (kind <= '3')
                value = next_number(source->file);
            else
                value = number_at(stored, row, i);
            CHECK_INPUT(
                floating || (value >= 0 && value <= (bitmap ? 1 : p->white) && value == floor(value)),
                "%s is truncated or damaged at row %td: a value is missing or out of range; copy it again",
                source->path, r + 1);
            picture_store(p, start + i, bitmap ? 255 * (1 - value) : value);
        }
    }
    return PETSC_SUCCESS;
}

PetscErrorCode picture_decode_pnm(const picture_source *source, picture *p)
{
    getc(source->file);
    const int kind = getc(source->file), floating = kind == 'f' || kind == 'F',
              bitmap = kind == '1' || kind == '4';
    const double columns = next_number(source->file), rows = next_number(source->file);
    const double top = bitmap ? 255 : next_number(source->file);
    CHECK_INPUT(columns >= 0 && columns < 1e15 && rows >= 0 && rows < 1e15 && columns == floor(columns) &&
                    rows == floor(rows) && (floating ? fabs(top) > 0 : top >= 1 && top <= 65535),
                "%s has a damaged PNM header; save it again", source->path);
    p->rows = (ptrdiff_t)rows;
    p->columns = (ptrdiff_t)columns;
    if (kind == '3' || kind == '6' || kind == 'F')
        p->colours = 3;
    else
        p->colours = 1;
    if (floating)
        p->type = SAMPLE_FLOAT;
    else if (top > 255)
        p->type = SAMPLE_U16;
    else
        p->type = SAMPLE_U8;
    if (floating)
        p->white = 1;
    else
        p->white = top;
    if (floating)
        p->encoding = LINEAR_ENCODING;
    else
        p->encoding = SRGB_ENCODING;
    PetscCall(picture_check_size(source, p));
    PetscCall(picture_expect(source, kind == '4'
                                         ? rows * ceil(columns / 8)
                                         : rows * columns * p->colours * (kind <= '3' ? 1 : (int)p->type)));
    PetscCall(picture_allocate(source, p));
    if (source->header_only)
        return PETSC_SUCCESS;
    PetscCall(read_samples(source, kind,
                           (number_type){floating ? 'f' : 'u', (int)p->type, (PetscBool)(top > 0)}, p));
    if (skip_blanks(source->file) == 'P')
        picture_warn_of_frames(p, 0);
    return PETSC_SUCCESS;
}
