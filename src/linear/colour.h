/* Changes of colour space: one 3 x 3 matrix at every pixel. */
#ifndef STRIATE_LINEAR_COLOUR_H
#define STRIATE_LINEAR_COLOUR_H

#include "kernel/arithmetic.h"
#include "linear/operator.h"

typedef struct {
    double entry[3][3];
} colour_matrix;

/** Linear sRGB to the opponent channels A = Y, T = X - Y and D = 0.4 (Y - Z), with white at XYZ (1, 1, 1). */
colour_matrix colour_opponent(void);
colour_matrix colour_from_xyz(void);

/** The matrices from sRGB that a model may name: the one above, YUV as Malo and Laparra have it, XYZ, and the
 * cones of Smith and Pokorny, the last two with white at (1, 1, 1). One more goes from those cones to their
 * luminance A, T = L - M and D = A - S. */
typedef enum { COLOUR_OPPONENT, COLOUR_YUV, COLOUR_XYZ, COLOUR_LMS, COLOUR_CONE_OPPONENT } colour_space;
colour_matrix colour_space_matrix(colour_space space);

colour_matrix colour_inverse(colour_matrix m);

/** Three planes, which may change in place; and one pixel, in place. Where each row sums to 1, a neutral
 * colour stays exactly so. */
void colour_change_planes(const arithmetic *precision, const colour_matrix *m, PetscBool transposed,
                          ptrdiff_t pixels, const void *in, void *out);
void colour_apply(const colour_matrix *m, double pixel[3]);

/** A wide space has codes for colours that no light has. One of those, whose luminance is negative, gets the
 * grey that it lacks. */
void colour_make_possible(double pixel[3]);

/** Linear sRGB from CIE XYZ as it is measured, where the white of Y = 1 is (0.950, 1, 1.089). */
void colour_of_tristimulus(const double xyz[3], double rgb[3]);

/** The luminance of linear sRGB. A neutral colour keeps its value exactly. */
double colour_luminance(double red, double green, double blue);

PetscErrorCode colour_operator(const layout *image, colour_matrix m, Mat *result);

#endif
