#include "hmax/letters.h"

#include "partition/memory.h"

#include <ft2build.h>
#include <unistd.h>
#include FT_FREETYPE_H

static const char *const USUAL[] = {
    "/usr/share/fonts/truetype/dejavu/DejaVuSans-Bold.ttf",
    "/usr/share/fonts/dejavu-sans-fonts/DejaVuSans-Bold.ttf", "/usr/share/fonts/dejavu/DejaVuSans-Bold.ttf",
    "/usr/share/fonts/TTF/DejaVuSans-Bold.ttf", "/usr/share/fonts/truetype/DejaVuSans-Bold.ttf"};

static PetscErrorCode render(FT_Library library, const char *font, int size, alphabet *a)
{
    FT_Face face;
    CHECK_INPUT(access(font, R_OK) == 0,
                "the font %s is missing; name a TrueType or OpenType file with %s, or install DejaVu "
                "Sans (fonts-dejavu-core)",
                font, ARGUMENT("font"));
    CHECK_INPUT(FT_New_Face(library, font, 0, &face) == 0 && FT_Set_Pixel_Sizes(face, 0, size) == 0,
                "%s is not a font that can be scaled; name a TrueType or OpenType file", font);
    a->side = 2 * (ptrdiff_t)size;
    PetscCall(memory_allocate(LETTERS * a->side * a->side * sizeof *a->ink, &a->ink));
    for (int letter = 0; letter < LETTERS; letter++) {
        CHECK_INPUT(FT_Get_Char_Index(face, 'A' + letter) &&
                        FT_Load_Char(face, 'A' + letter,
                                     FT_LOAD_RENDER | FT_LOAD_NO_HINTING | FT_LOAD_NO_BITMAP) == 0 &&
                        PetscMax(face->glyph->bitmap.rows, face->glyph->bitmap.width) <= a->side,
                    "the font %s lacks a plain capital %c; choose another", font, 'A' + letter);
        const FT_Bitmap *b = &face->glyph->bitmap;
        double *corner =
            a->ink + (letter * a->side + (a->side - b->rows) / 2) * a->side + (a->side - b->width) / 2;
        for (ptrdiff_t row = 0; row < b->rows; row++)
            for (ptrdiff_t i = 0; i < b->width; i++)
                corner[row * a->side + i] = b->buffer[row * b->pitch + i] / 255.0;
    }
    return PETSC_SUCCESS;
}

PetscErrorCode alphabet_read(const char *font, int size, alphabet *a)
{
    FT_Library library;
    for (size_t i = 0; !font && i < PETSC_STATIC_ARRAY_LENGTH(USUAL); i++) {
        if (access(USUAL[i], R_OK) == 0)
            font = USUAL[i];
        else
            font = NULL;
    }
    RAISE_UNLESS(FT_Init_FreeType(&library) == 0, PETSC_ERR_LIB, "FreeType could not start");
    const PetscErrorCode code = render(library, font ? font : USUAL[0], size, a);
    FT_Done_FreeType(library);
    return code;
}

void alphabet_paint(const alphabet *a, int letter, const ptrdiff_t centre[2], ptrdiff_t rows,
                    ptrdiff_t columns, double *values)
{
    for (ptrdiff_t i = 0; i < a->side * a->side; i++) {
        const ptrdiff_t row = centre[0] + i / a->side - a->side / 2,
                        column = centre[1] + i % a->side - a->side / 2;
        if (row >= 0 && row < rows && column >= 0 && column < columns)
            values[row * columns + column] =
                fmax(values[row * columns + column], a->ink[letter * a->side * a->side + i]);
    }
}
