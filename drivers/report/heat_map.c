#include "report/heat_map.h"

#include "partition/memory.h"
#include "report/canvas.h"

/* In pixels. */
enum {
    GAP = 6,
    BAR = 14,
    TICK = 4,
    GLYPH_ROWS = 7,
    GLYPH_COLUMNS = 5,
    LETTER_HEIGHT = 13,
    ADVANCE = 9,
    LEAST_WIDTH = 256
};

/* The labels have a font of their own, since a cluster's nodes may have none. Each number is a row of dots,
 * as bits, and a pen joins neighbouring dots. */
static const char CHARACTERS[] = "0123456789.e-+";
static const unsigned char GLYPHS[][GLYPH_ROWS] = {
    {14, 17, 17, 17, 17, 17, 14}, {4, 12, 4, 4, 4, 4, 4},   {14, 17, 1, 2, 4, 8, 31},
    {30, 1, 1, 14, 1, 1, 30},     {2, 6, 10, 18, 31, 2, 2}, {31, 16, 30, 1, 1, 17, 14},
    {6, 8, 16, 30, 17, 17, 14},   {31, 1, 2, 4, 8, 8, 8},   {14, 17, 17, 14, 17, 17, 14},
    {14, 17, 17, 15, 1, 2, 12},   {0, 0, 0, 0, 0, 0, 4},    {0, 0, 14, 17, 31, 16, 14},
    {0, 0, 0, 14, 0, 0, 0},       {0, 4, 4, 31, 4, 4, 0}};

static uint8_t *pixel_at(const picture *p, ptrdiff_t row, ptrdiff_t column)
{
    return (uint8_t *)p->samples + 3 * (row * p->columns + column);
}

/* `heat` is from 0 to 1. */
static void paint_heat(const picture *p, ptrdiff_t row, ptrdiff_t column, double heat)
{
    const double colour[] = {1.8 * heat, 1.7 * heat - 0.7, 0.5 * sin(M_PI * fmin(1, 1.5 * heat))};
    for (int c = 0; c < 3; c++)
        canvas_paint(p, row, column, c, colour[c]);
}

static PetscBool has_dot(const unsigned char *glyph, int row, int column)
{
    return (PetscBool)(row < GLYPH_ROWS && column >= 0 && column < GLYPH_COLUMNS &&
                       (glyph[row] >> (GLYPH_COLUMNS - 1 - column) & 1));
}

/* Presses a round pen with a soft edge at a place of the glyph, in dots. `corner` is the letter's top left.
 */
static void press_pen(const picture *p, const ptrdiff_t corner[2], double row, double column)
{
    const double reach = 1.1, y = 1 + row * (LETTER_HEIGHT - 3) / (GLYPH_ROWS - 1),
                 x = 1 + column * (ADVANCE - 3) / (GLYPH_COLUMNS - 1);
    for (int i = (int)ceil(y - reach); i < y + reach; i++)
        for (int j = (int)ceil(x - reach); j < x + reach; j++) {
            uint8_t *pixel = pixel_at(p, corner[0] + i, corner[1] + j);
            const double ink = PetscClipInterval(reach - hypot(i - y, j - x), 0, 1);
            memset(pixel, PetscMin(pixel[0], (int)lround(255 * (1 - ink))), 3);
        }
}

/* From a dot to those after it. A slant is left out where two straight strokes already turn that corner. */
static void join_dot(const picture *p, const ptrdiff_t corner[2], const unsigned char *glyph, int row,
                     int column)
{
    enum { PRESSES = 6 };
    static const int steps[][2] = {{0, 0}, {0, 1}, {1, 0}, {1, 1}, {1, -1}};
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(steps); k++) {
        const int down = steps[k][0], across = steps[k][1];
        if (!has_dot(glyph, row + down, column + across))
            continue;
        if (down && across && (has_dot(glyph, row + down, column) || has_dot(glyph, row, column + across)))
            continue;
        for (int i = 0; i < PRESSES; i++)
            press_pen(p, corner, row + (double)(i * down) / PRESSES, column + (double)(i * across) / PRESSES);
    }
}

static void write_text(const picture *p, const char *text, ptrdiff_t top, ptrdiff_t left)
{
    for (; *text; text++, left += ADVANCE) {
        const unsigned char *glyph = GLYPHS[strchr(CHARACTERS, *text) - CHARACTERS];
        for (int row = 0; row < GLYPH_ROWS; row++)
            for (int column = 0; column < GLYPH_COLUMNS; column++)
                if (has_dot(glyph, row, column))
                    join_dot(p, (ptrdiff_t[]){top, left}, glyph, row, column);
    }
}

/* Marks a value below the bar, unless its label would meet another. `taken` has a flag for each column. */
static void mark(const picture *p, ptrdiff_t below_bar, double value, double top, char *taken)
{
    const string label = string_of("%g", value);
    const ptrdiff_t at = lround(sqrt(value / top) * (double)(p->columns - 1)),
                    width = ADVANCE * (ptrdiff_t)strlen(label.text);
    const ptrdiff_t left = PetscClipInterval(at - width / 2, 0, p->columns - width);
    const ptrdiff_t from = PetscMax(0, left - ADVANCE), to = PetscMin(p->columns, left + width + ADVANCE);
    if (value > top || memchr(taken + from, 1, to - from))
        return;
    memset(taken + left, 1, width);
    for (int row = 0; row < TICK; row++)
        memset(pixel_at(p, below_bar + row, at), 0, 3);
    write_text(p, label.text, below_bar + TICK + 2, left);
}

/* Zero and the powers of ten come first, and their fives and twos take the room that is left. */
static PetscErrorCode draw_bar(const picture *p, ptrdiff_t first_row, double top)
{
    static const double multiples[] = {1, 5, 2};
    char *taken;
    for (ptrdiff_t row = first_row; row < first_row + BAR; row++)
        for (ptrdiff_t column = 0; column < p->columns; column++)
            paint_heat(p, row, column, (double)column / (double)(p->columns - 1));
    PetscCall(memory_allocate(p->columns, &taken));
    mark(p, first_row + BAR, 0, top, taken);
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(multiples); k++)
        for (int decade = 0; decade < 3; decade++)
            mark(p, first_row + BAR, multiples[k] * pow(10, floor(log10(top)) - decade), top, taken);
    memory_release(taken);
    return PETSC_SUCCESS;
}

PetscErrorCode heat_map_draw(const double *values, ptrdiff_t rows, ptrdiff_t columns, double top, picture *p)
{
    if (!isnormal(top))
        top = 1;
    PetscCall(
        canvas_create(rows + GAP + BAR + TICK + 4 + LETTER_HEIGHT, PetscMax(columns, LEAST_WIDTH), 3, p));
    for (ptrdiff_t k = 0; k < rows * columns; k++)
        paint_heat(p, k / columns, k % columns, sqrt(values[k] / top));
    return draw_bar(p, rows + GAP, top);
}
