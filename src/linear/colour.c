#include "linear/colour.h"

#include "kernel/kernel.h"
#include "partition/memory.h"

/* Linear sRGB to CIE XYZ under D65, from the primaries of IEC 61966-2-1. */
static const double TO_XYZ[3][3] = {
    {0.4124564, 0.3575761, 0.1804375}, {0.2126729, 0.7151522, 0.0721750}, {0.0193339, 0.1191920, 0.9503041}};

/* XYZ to the cones of Smith and Pokorny, whose L + M is Y. */
static const double TO_CONES[3][3] = {
    {0.15514, 0.54312, -0.03286}, {-0.15514, 0.45684, 0.03286}, {0, 0, 0.01608}};

typedef struct {
    colour_matrix forward;
    ptrdiff_t pixels;
} colour_change;

static double share(int row, int primary)
{
    return TO_XYZ[row][primary] / (TO_XYZ[row][0] + TO_XYZ[row][1] + TO_XYZ[row][2]);
}

colour_matrix colour_opponent(void)
{
    colour_matrix m;
    for (int p = 0; p < 3; p++) {
        m.entry[0][p] = share(1, p);
        m.entry[1][p] = share(0, p) - share(1, p);
        m.entry[2][p] = 0.4 * (share(1, p) - share(2, p));
    }
    return m;
}

static colour_matrix cone_matrix(colour_space space)
{
    colour_matrix m = {0};
    double white[3] = {0};
    for (int cone = 0; cone < 3; cone++) {
        for (int primary = 0; primary < 3; primary++) {
            for (int k = 0; k < 3; k++)
                m.entry[cone][primary] += TO_CONES[cone][k] * TO_XYZ[k][primary];
            white[cone] += m.entry[cone][primary];
        }
        for (int primary = 0; primary < 3; primary++)
            m.entry[cone][primary] /= white[cone];
    }
    if (space == COLOUR_LMS)
        return m;
    const double long_share = white[0] / (white[0] + white[1]);
    return (colour_matrix){{{long_share, 1 - long_share, 0}, {1, -1, 0}, {long_share, 1 - long_share, -1}}};
}

void colour_of_tristimulus(const double xyz[3], double rgb[3])
{
    colour_matrix m;
    memcpy(m.entry, TO_XYZ, sizeof m.entry);
    m = colour_inverse(m);
    for (int c = 0; c < 3; c++)
        rgb[c] = m.entry[c][0] * xyz[0] + m.entry[c][1] * xyz[1] + m.entry[c][2] * xyz[2];
}

colour_matrix colour_space_matrix(colour_space space)
{
    colour_matrix m = {{{0.2990, 0.5870, 0.1140}, {-0.1726, -0.3388, 0.5114}, {0.5114, -0.4282, -0.0832}}};
    if (space == COLOUR_OPPONENT)
        return colour_opponent();
    if (space == COLOUR_YUV)
        return m;
    if (space != COLOUR_XYZ)
        return cone_matrix(space);
    for (int row = 0; row < 3; row++)
        for (int primary = 0; primary < 3; primary++)
            m.entry[row][primary] = share(row, primary);
    return m;
}

colour_matrix colour_from_xyz(void)
{
    return colour_inverse(colour_space_matrix(COLOUR_XYZ));
}

colour_matrix colour_inverse(colour_matrix m)
{
    colour_matrix inverse;
    double determinant = 0;
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++)
            inverse.entry[j][i] = m.entry[(i + 1) % 3][(j + 1) % 3] * m.entry[(i + 2) % 3][(j + 2) % 3] -
                                  m.entry[(i + 1) % 3][(j + 2) % 3] * m.entry[(i + 2) % 3][(j + 1) % 3];
    for (int j = 0; j < 3; j++)
        determinant += m.entry[0][j] * inverse.entry[j][0];
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++)
            inverse.entry[i][j] /= determinant;
    return inverse;
}

double colour_luminance(double red, double green, double blue)
{
    return green + share(1, 0) * (red - green) + share(1, 2) * (blue - green);
}

/* Written in differences from the middle channel, so that a grey pixel has no chroma at all, not just little:
 * the cascade's later layers are steep at zero. */
void colour_change_planes(const arithmetic *precision, const colour_matrix *m, PetscBool transposed,
                          ptrdiff_t pixels, const void *in, void *out)
{
    double rows[9];
    for (ptrdiff_t c = 0; c < 3; c++) {
        double *row = rows + 3 * c;
        for (int k = 0; k < 3; k++)
            row[k] = transposed ? m->entry[k][c] : m->entry[c][k];
        row[1] = row[0] + row[1] + row[2];
        if (fabs(row[1] - round(row[1])) < 1e-15)
            row[1] = round(row[1]);
    }
    precision->change_colours(rows, in, pixels, out);
}

void colour_apply(const colour_matrix *m, double pixel[3])
{
    colour_change_planes(kernels()->doubles, m, PETSC_FALSE, 1, pixel, pixel);
}

/* The margin outlasts rounding to single precision. */
void colour_make_possible(double pixel[3])
{
    const double margin = 1e-6 * (fabs(pixel[0]) + fabs(pixel[1]) + fabs(pixel[2]));
    const double lacking = margin - colour_luminance(pixel[0], pixel[1], pixel[2]);
    for (int c = 0; c < 3 && lacking > 0; c++)
        pixel[c] += lacking;
}

static PetscErrorCode apply(void *context, const double *in, double *out)
{
    const colour_change *c = context;
    colour_change_planes(kernels()->doubles, &c->forward, PETSC_FALSE, c->pixels, in, out);
    return PETSC_SUCCESS;
}

static PetscErrorCode transpose(void *context, const double *in, double *out)
{
    const colour_change *c = context;
    colour_change_planes(kernels()->doubles, &c->forward, PETSC_TRUE, c->pixels, in, out);
    return PETSC_SUCCESS;
}

static double log_determinant(const void *context)
{
    const colour_change *c = context;
    const double(*m)[3] = c->forward.entry;
    double determinant = 0;
    for (int j = 0; j < 3; j++)
        determinant +=
            m[0][j] * (m[1][(j + 1) % 3] * m[2][(j + 2) % 3] - m[1][(j + 2) % 3] * m[2][(j + 1) % 3]);
    return (double)c->pixels * log(fabs(determinant));
}

PetscErrorCode colour_operator(const layout *image, colour_matrix m, Mat *result)
{
    colour_change *c;
    PetscCall(memory_allocate(sizeof *c, &c));
    c->forward = m;
    c->pixels = image->channel_size;
    PetscCall(operator_create(image, image, (operator_actions){apply, transpose, memory_release}, c, result));
    return operator_set_log_determinant(*result, log_determinant);
}
