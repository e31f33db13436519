/* The 26 capitals of a font, through FreeType. On one rank. */
#ifndef STRIATE_HMAX_LETTERS_H
#define STRIATE_HMAX_LETTERS_H

#include "partition/error.h"

enum { LETTERS = 26 };

typedef struct {
    ptrdiff_t side;
    double *ink; /* [letter, row, column], from 0 to 1, each centred; from memory_allocate */
} alphabet;

/** `font` is a file, or NULL for a bold sans-serif from the usual places. `size` is the font's, in pixels. */
PetscErrorCode alphabet_read(const char *font, int size, alphabet *a);

/** Paints a letter round a pixel of a plane, as far as it fits. */
void alphabet_paint(const alphabet *a, int letter, const ptrdiff_t centre[2], ptrdiff_t rows,
                    ptrdiff_t columns, double *values);

#endif
