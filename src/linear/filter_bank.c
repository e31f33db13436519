#include "linear/filter_bank.h"

#include "linear/chain.h"
#include "linear/fourier_filter.h"
#include "partition/memory.h"

#include <complex.h>
#include <petscksp.h>

enum { MAX_NORMAL_STEPS = 1000 };

typedef struct {
    filter_bank bank;
    layout image;
    correlator *correlator;
} bank_operator;

static kernel_view kernel_at(filter_bank bank, int k)
{
    kernel_view kernel = bank.first;
    kernel.weights += k * kernel.rows * kernel.columns;
    return kernel;
}

layout filter_bank_layout(const layout *image, filter_bank bank)
{
    layout planes = layout_empty(image->comm, image->channels);
    layout_add(&planes, "", bank.count, image->group[0].rows, image->group[0].columns);
    return planes;
}

static PetscErrorCode apply(void *context, const double *in, double *out)
{
    const bank_operator *a = context;
    const ptrdiff_t n = a->image.channel_size;
    for (int c = 0; c < a->image.channels; c++, in += n) {
        PetscCall(correlator_load(a->correlator, in));
        for (int k = 0; k < a->bank.count; k++, out += n)
            correlator_apply(a->correlator, kernel_at(a->bank, k), out);
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode transpose(void *context, const double *in, double *out)
{
    const bank_operator *a = context;
    const ptrdiff_t n = a->image.channel_size;
    memset(out, 0, layout_size(&a->image) * sizeof *out);
    for (int c = 0; c < a->image.channels; c++, out += n)
        for (int k = 0; k < a->bank.count; k++, in += n)
            PetscCall(correlator_add_transposed(a->correlator, kernel_at(a->bank, k), in, out));
    return PETSC_SUCCESS;
}

static void destroy(void *context)
{
    correlator_destroy(((bank_operator *)context)->correlator);
    memory_release(context);
}

PetscErrorCode filter_bank_create(const layout *image, filter_bank bank, Mat *forward)
{
    const layout planes = filter_bank_layout(image, bank);
    bank_operator *a;
    PetscCall(memory_allocate(sizeof *a, &a));
    *a = (bank_operator){.bank = bank, .image = *image};
    PetscCall(correlator_create(image, 0, bank.first, &a->correlator));
    return operator_create(image, &planes, (operator_actions){apply, transpose, destroy}, a, forward);
}

/* The summed squared gains of the kernels along one column of the spectrum. */
typedef struct {
    filter_bank bank;
    boundary edges;
    double ridge;
    double complex *row_sums; /* each row of each kernel, at the column's horizontal frequency */
} bank_spectrum;

static PetscErrorCode bank_spectrum_create(const layout *image, filter_bank bank, double ridge,
                                           bank_spectrum *s)
{
    *s = (bank_spectrum){.bank = bank, .edges = image->boundary, .ridge = ridge};
    return memory_allocate(bank.count * bank.first.rows * sizeof *s->row_sums, &s->row_sums);
}

/* Both sums are polynomials in a phase factor, taken by Horner's rule. */
static void move_to_column(const bank_spectrum *s, double fx)
{
    const kernel_view all = s->bank.first;
    const double complex turn = cexp(2 * M_PI * I * fx);
    for (ptrdiff_t row = 0; row < s->bank.count * all.rows; row++) {
        s->row_sums[row] = 0;
        for (ptrdiff_t j = all.columns - 1; j >= 0; j--)
            s->row_sums[row] = s->row_sums[row] * turn + all.weights[row * all.columns + j];
    }
}

static double signed_power_at(const bank_spectrum *s, double fy)
{
    const ptrdiff_t rows = s->bank.first.rows;
    const double complex turn = cexp(2 * M_PI * I * fy);
    double power = 0;
    for (int k = 0; k < s->bank.count; k++) {
        double complex sum = 0;
        for (ptrdiff_t i = rows - 1; i >= 0; i--)
            sum = sum * turn + s->row_sums[k * rows + i];
        power += creal(sum) * creal(sum) + cimag(sum) * cimag(sum);
    }
    return power;
}

/* A mirrored image has both diagonals in equal parts. */
static double power_at(const bank_spectrum *s, double fy)
{
    if (s->edges == BOUNDARY_PERIODIC)
        return signed_power_at(s, fy);
    return (signed_power_at(s, fy) + signed_power_at(s, -fy)) / 2;
}

PetscErrorCode filter_bank_gains(const layout *image, filter_bank bank, double *least, double *largest)
{
    const layout_group *g = &image->group[0];
    const int mirrored = image->boundary == BOUNDARY_MIRROR;
    const double periods = mirrored ? 2 : 1;
    const slab own = comm_share(image->comm, mirrored ? g->columns : g->columns / 2 + 1);
    double extremes[] = {-INFINITY, 0}; /* minus the least power, and the largest */
    bank_spectrum s;
    PetscCall(bank_spectrum_create(image, bank, 0, &s));
    for (ptrdiff_t column = own.first; column < own.first + own.count; column++) {
        move_to_column(&s, (double)column / (periods * (double)g->columns));
        for (ptrdiff_t row = 0; row < g->rows; row++) {
            const double power = power_at(&s, (double)row / (periods * (double)g->rows));
            extremes[0] = fmax(extremes[0], -power);
            extremes[1] = fmax(extremes[1], power);
        }
    }
    memory_release(s.row_sums);
    PetscCall(comm_max(image->comm, extremes, 2));
    *least = sqrt(-extremes[0]);
    *largest = sqrt(extremes[1]);
    return PETSC_SUCCESS;
}

/* Whether flipping a kernel in one axis gives it back times `sign`, to rounding. */
static PetscBool has_parity(kernel_view k, PetscBool vertically, double sign)
{
    double defect = 0, size = 0;
    for (ptrdiff_t i = 0; i < k.rows; i++)
        for (ptrdiff_t j = 0; j < k.columns; j++) {
            const ptrdiff_t flipped =
                vertically ? (k.rows - 1 - i) * k.columns + j : i * k.columns + k.columns - 1 - j;
            defect += fabs(k.weights[i * k.columns + j] - sign * k.weights[flipped]);
            size += fabs(k.weights[i * k.columns + j]);
        }
    return (PetscBool)(defect <= 1e-14 * size);
}

PetscBool filter_bank_is_diagonal(const layout *image, filter_bank bank)
{
    for (int k = 0; image->boundary == BOUNDARY_MIRROR && k < bank.count; k++)
        for (int vertically = 0; vertically < 2; vertically++)
            if (!has_parity(kernel_at(bank, k), (PetscBool)vertically, 1) &&
                !has_parity(kernel_at(bank, k), (PetscBool)vertically, -1))
                return PETSC_FALSE;
    return PETSC_TRUE;
}

static void inverse_power(const void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                          double *gain)
{
    (void)channel;
    const bank_spectrum *s = context;
    move_to_column(s, fx);
    for (ptrdiff_t i = 0; i < n; i++)
        gain[i] = 1 / (power_at(s, fy[i]) + s->ridge);
}

static PetscErrorCode solve_normal_equations(Mat solver_matrix, Vec in, Vec out)
{
    KSP solver;
    PetscCall(MatShellGetContext(solver_matrix, &solver));
    return KSPSolve(solver, in, out);
}

static PetscErrorCode destroy_solver(Mat solver_matrix)
{
    KSP solver;
    PetscCall(MatShellGetContext(solver_matrix, &solver));
    return KSPDestroy(&solver);
}

/* Replaces an approximation of (A'A)^-1 by the solve that it preconditions. */
static PetscErrorCode make_exact(const layout *image, Mat forward, Mat *normal_inverse)
{
    const PetscInt own = (PetscInt)layout_size(image), all = (PetscInt)layout_global_size(image);
    KSP solver;
    PC pc;
    Mat normal;
    PetscCall(MatCreateNormal(forward, &normal));
    PetscCall(KSPCreate(image->comm, &solver));
    PetscCall(KSPSetOperators(solver, normal, *normal_inverse));
    PetscCall(KSPSetType(solver, KSPCG));
    PetscCall(KSPGetPC(solver, &pc));
    PetscCall(PCSetType(pc, PCMAT));
    PetscCall(KSPSetTolerances(solver, 1e-11, 1e-300, 1e12, MAX_NORMAL_STEPS));
    PetscCall(KSPSetOptionsPrefix(solver, "filter_"));
    PetscCall(KSPSetFromOptions(solver));
    PetscCall(MatDestroy(&normal));
    PetscCall(MatDestroy(normal_inverse));
    PetscCall(MatCreateShell(image->comm, own, own, all, all, solver, normal_inverse));
    PetscCall(MatShellSetOperation(*normal_inverse, MATOP_MULT, (void (*)(void))solve_normal_equations));
    PetscCall(
        MatShellSetOperation(*normal_inverse, MATOP_MULT_TRANSPOSE, (void (*)(void))solve_normal_equations));
    return MatShellSetOperation(*normal_inverse, MATOP_DESTROY, (void (*)(void))destroy_solver);
}

PetscErrorCode filter_bank_inverse(const layout *image, filter_bank bank, Mat forward, double ridge,
                                   Mat *inverse)
{
    Mat factors[2];
    bank_spectrum s;
    PetscCall(bank_spectrum_create(image, bank, ridge, &s));
    PetscCall(MatCreateTranspose(forward, &factors[0]));
    PetscCall(fourier_filter_create_oriented(image, inverse_power, &s, &factors[1]));
    memory_release(s.row_sums);
    if (ridge == 0 && !filter_bank_is_diagonal(image, bank))
        PetscCall(make_exact(image, forward, &factors[1]));
    PetscCall(chain_create(factors, 2, inverse));
    PetscCall(MatDestroy(&factors[0]));
    return MatDestroy(&factors[1]);
}
