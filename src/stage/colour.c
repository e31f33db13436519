/* A change of colour space: one 3 x 3 matrix at every pixel. */
#include "linear/colour.h"
#include "stage/linear.h"
#include "stage/registry.h"

static const parameter colour_parameters[] = {
    {"space",
     "opponent|yuv|xyz|lms|cone-opponent",
     {COLOUR_OPPONENT},
     0,
     4,
     SHARED_WORD,
     "the space that linear sRGB goes to, unless a matrix is given; cone-opponent follows lms"},
    {0}};

static colour_matrix matrix_of(const stage *s)
{
    colour_matrix m;
    if (!s->entry->array)
        return colour_space_matrix((colour_space)stage_parameter(s, "space", 0));
    memcpy(m.entry, s->entry->array->values, sizeof m.entry);
    return m;
}

/* A grey pixel has three equal values, and only the first channel of the result is kept. */
static double gain_of_grey(const stage *s)
{
    const colour_matrix m = matrix_of(s);
    return m.entry[0][0] + m.entry[0][1] + m.entry[0][2];
}

static PetscErrorCode make_scaling(const layout *shape, double factor, Mat *result)
{
    double *entries;
    PetscCall(diagonal_entries(shape, result, &entries));
    for (ptrdiff_t i = 0; i < layout_size(shape); i++)
        entries[i] = factor;
    return PETSC_SUCCESS;
}

static PetscErrorCode make(const stage *s, Mat *forward, Mat *inverse)
{
    if (s->in.channels == 1) {
        PetscCall(make_scaling(&s->in, gain_of_grey(s), forward));
        return diagonal_inverse(&s->in, *forward, inverse);
    }
    PetscCall(colour_operator(&s->in, matrix_of(s), forward));
    if (s->why_not_invertible)
        return make_scaling(&s->in, 1, inverse);
    return colour_operator(&s->in, colour_inverse(matrix_of(s)), inverse);
}

static PetscErrorCode multiply(stage *s, const stage_pass *pass, PetscBool transposed)
{
    const colour_matrix m = matrix_of(s);
    if (s->in.channels == 1)
        pass->precision->affine(0, gain_of_grey(s), pass->in, s->in.channel_size, pass->out);
    else
        colour_change_planes(pass->precision, &m, transposed, s->in.channel_size, pass->in, pass->out);
    return PETSC_SUCCESS;
}

static PetscErrorCode change(stage *s, const stage_pass *pass)
{
    return multiply(s, pass, PETSC_FALSE);
}

static double largest_entry(colour_matrix m)
{
    double largest = 0;
    for (int i = 0; i < 3; i++)
        for (int j = 0; j < 3; j++) {
            if (isnan(m.entry[i][j]))
                return INFINITY;
            largest = fmax(largest, fabs(m.entry[i][j]));
        }
    return largest;
}

static PetscErrorCode declare(stage *s)
{
    static const linear_recipe recipe = {.make = make};
    static const stage_passes passes = {change, multiply, .mixes_channels = PETSC_TRUE};
    const kernel_bank *given = s->entry->array;
    PetscCall(stage_require_image(s));
    CHECK_INPUT(!given || (given->count == 1 && given->rows == 3 && given->columns == 3),
                "the stage %s needs a matrix of 3 x 3, with a row for each new channel", s->name);
    if (s->in.channels == 1 && !s->dataset && fabs(gain_of_grey(s) - 1) < 1e-12)
        return PETSC_SUCCESS;

    linear_declare(s, &s->in, &recipe);
    s->passes = &passes;
    if (!given)
        return PETSC_SUCCESS;
    const double largest = largest_entry(matrix_of(s));
    if (s->in.channels == 1)
        s->magnification = fmax(1, largest / fabs(gain_of_grey(s)));
    else
        s->magnification = fmax(1, largest * largest_entry(colour_inverse(matrix_of(s))));
    if (largest == 0 || !(s->magnification < 1e8))
        s->why_not_invertible = "its matrix is singular, or nearly so";
    return PETSC_SUCCESS;
}

const stage_type colour_type = {.name = "colour",
                                .help = "a named change of colour space, or a `matrix` of 3 x 3",
                                .parameters = colour_parameters,
                                .array = "matrix",
                                .declare = declare};
