/* Changes of colour space: one 3 x 3 matrix at every pixel. */
#ifndef STRIATE_LINEAR_COLOUR_H
#define STRIATE_LINEAR_COLOUR_H

#include "linear/operator.h"

typedef struct {
    double entry[3][3];
} colour_matrix;

/** Linear sRGB to the opponent channels A = Y, T = X - Y and D = 0.4 (Y - Z), with white at XYZ (1, 1, 1). */
colour_matrix colour_opponent(void);
colour_matrix colour_from_xyz(void);

/** The matrices from sRGB that a model may name: the one above, YUV as Malo and Laparra have it, and XYZ with
 * white at (1, 1, 1). */
typedef enum { COLOUR_OPPONENT, COLOUR_YUV, COLOUR_XYZ } colour_space;
colour_matrix colour_space_matrix(colour_space space);

colour_matrix colour_inverse(colour_matrix m);

/** The luminance of linear sRGB. A neutral colour keeps its value exactly. */
double colour_luminance(double red, double green, double blue);

PetscErrorCode colour_operator(const layout *image, colour_matrix m, Mat *result);

#endif
