/* What the Fourier kernels are told.
 *
 * They transform a block of lines at once, one line to each lane of the vector registers, so that no
 * arithmetic crosses lanes. A block is an array of elements, and an element is two registers: one sample of
 * every line. The registers serve as the real and the imaginary part, whether the lines are complex or are
 * twice as many real ones. */
#ifndef STRIATE_KERNEL_LINES_H
#define STRIATE_KERNEL_LINES_H

#include <stddef.h>

enum {
    MAX_BLOCK = 32, /* values in an element, for the widest registers */
    MAX_PASSES = 32,
    MAX_RADIX = 127,
    MAX_TERMS = 16
};

typedef struct {
    int radix;
    const void *twiddles; /* [butterfly, output from 1, cosine and sine] */
    const void *roots;    /* of an odd radix: [output from 1, pair of inputs, cosine and sine] */
} fourier_pass;

/** A length with a large prime factor is transformed as a cyclic convolution of another length. */
typedef enum { LINE_DIRECT, LINE_RADER, LINE_BLUESTEIN } line_method;

/** The tables are in the kernels' precision. */
typedef struct {
    ptrdiff_t n, length; /* of the lines, and of the passes */
    line_method method;
    int passes;
    fourier_pass pass[MAX_PASSES];
    const void *response; /* of the convolution, in the order in which the passes leave a spectrum */
    const void *chirp;    /* Bluestein's exp(-i pi j^2 / n) */
    const void *turn;     /* the cosine and sine of pi k / 2n, over the root of 2n */
    const int *slot;      /* the element in which the Fourier transform leaves each frequency */
} line_plan;

/** What the spectrum of a block has for each frequency. */
typedef enum {
    LINES_COMPLEX, /* an element, in the DFT's order; not scaled */
    LINES_REAL,    /* two elements, at real_part_at and half a block further, up to n / 2; not scaled */
    LINES_COSINE,  /* an element of the orthonormal cosine transform */
    LINES_SINE     /* the same for sines, of samples whose signs the caller has alternated */
} line_kind;

static inline ptrdiff_t real_part_at(ptrdiff_t frequency, ptrdiff_t block)
{
    return frequency / (block / 2) * block + frequency % (block / 2);
}

/** Up to a block of rows, which the kernels move to and from a block of lines. Counts are of values. */
typedef struct {
    ptrdiff_t height, columns, stride;
    const ptrdiff_t *run_at; /* where each block's worth of columns begins; NULL if they follow one another */
    const int *element;      /* that each column goes to; NULL for its own index */
    int negate_odd_columns;
    int negated_rows; /* 0 for none, 1 for the second and every other, and 2 for the first and every other */
} row_strip;

/** A real factor on each value of a block of a plane's spectrum, whose elements are its rows: `gain`, times a
 * polynomial in the two frequencies if there are any terms. */
typedef struct {
    const void *gain;
    ptrdiff_t gain_step; /* in values, from row to row */
    int is_complex;      /* then the two halves of an element share their gains */
    int quarter_turns;   /* a complex value is also multiplied by this power of i */
    int divides;         /* the gain's reciprocal stands for it, or 0 where it is 0; only without terms */
    int terms;
    double weight[MAX_TERMS];
    const void *across[MAX_TERMS], *down[MAX_TERMS]; /* a term's factors: one element, and one for each row */
} block_mask;

#endif
