#include "sparse/dual.h"

#include "partition/memory.h"

PetscErrorCode dual_create(const dense *a, const dense *b, dual *d)
{
    *d = (dual){.a = a, .b = b};
    PetscCall(memory_allocate((a->rows + 1) * sizeof *d->gradient, &d->gradient));
    PetscCall(dense_create(a->grid, b->rows, b->columns, &d->atoms));
    PetscCall(dense_create(a->grid, a->rows, a->rows, &d->inverse));
    return dense_create(a->grid, a->rows, a->rows, &d->hessian);
}

void dual_destroy(dual *d)
{
    memory_release(d->gradient);
    dense_destroy(&d->atoms);
    dense_destroy(&d->inverse);
    dense_destroy(&d->hessian);
}

PetscErrorCode dual_evaluate(dual *d, const double *gamma)
{
    const dense *a = d->a, *b = d->b;
    const int n = a->rows;
    PetscBool solved;
    for (ptrdiff_t j = 0, at = 0; j < a->local_columns; j++)
        for (ptrdiff_t i = 0, column = dense_column(a, j); i < a->local_rows; i++, at++) {
            d->inverse.values[at] = dense_row(a, i) == column;
            d->hessian.values[at] = a->values[at] + d->inverse.values[at] * gamma[column];
        }
    PetscCall(dense_solve(&d->hessian, PETSC_TRUE, &d->inverse, &solved));
    d->value = -INFINITY;
    if (!solved)
        return PETSC_SUCCESS;
    dense_product(1, b, PETSC_FALSE, &d->inverse, PETSC_FALSE, 0, &d->atoms);
    dense_product(-2, &d->atoms, PETSC_TRUE, &d->atoms, PETSC_FALSE, 0, &d->hessian);
    for (ptrdiff_t at = 0; at < (ptrdiff_t)a->local_rows * a->local_columns; at++)
        d->hessian.values[at] *= d->inverse.values[at];
    memset(d->gradient, 0, (n + 1) * sizeof *d->gradient);
    for (ptrdiff_t j = 0, at = 0; j < b->local_columns; j++)
        for (ptrdiff_t i = 0, column = dense_column(b, j); i < b->local_rows; i++, at++) {
            d->gradient[column] += PetscSqr(d->atoms.values[at]);
            d->gradient[n] -= d->atoms.values[at] * b->values[at];
        }
    PetscCall(comm_sum(a->grid->comm, d->gradient, n + 1));
    d->value = d->gradient[n];
    for (int j = 0; j < n; j++) {
        d->gradient[j] -= 1;
        d->value -= gamma[j];
    }
    return PETSC_SUCCESS;
}

/* Multipliers at their floor, with the gradient against it, are held. The others aim at 1 / norm = 1, which
 * is nearly linear in them, unless that would not climb. It uses up the Hessian. */
static PetscErrorCode find_step(dual *d, const double *gamma, double floor, double *step, double *both,
                                double *worst)
{
    const dense *a = d->a;
    const ptrdiff_t n = a->rows;
    double climb = 0;
    PetscBool solved;
    dense sides;
    *worst = 0;
    for (ptrdiff_t j = 0; j < n; j++) {
        if (gamma[j] > floor || d->gradient[j] > 0)
            step[j] = d->gradient[j];
        else
            step[j] = 0;
        both[j] = step[j];
        both[n + j] = 2 * (step[j] + 1) * (sqrt(step[j] + 1) - 1);
        *worst = fmax(*worst, fabs(step[j]));
    }
    for (ptrdiff_t j = 0, at = 0; j < a->local_columns; j++)
        for (ptrdiff_t i = 0, column = dense_column(a, j); i < a->local_rows; i++, at++) {
            const ptrdiff_t row = dense_row(a, i);
            const double entry = step[row] == 0 || step[column] == 0 ? row == column : -d->hessian.values[at];
            if (row == column)
                d->hessian.values[at] = entry * (1 + 1e-10) + 1e-200;
            else
                d->hessian.values[at] = entry;
        }
    PetscCall(dense_create(a->grid, n, 2, &sides));
    dense_set(&sides, both);
    PetscCall(dense_solve(&d->hessian, PETSC_TRUE, &sides, &solved));
    PetscCall(dense_get(&sides, both));
    dense_destroy(&sides);
    for (ptrdiff_t j = 0; j < n; j++)
        climb += step[j] * both[n + j];
    if (solved)
        memcpy(step, climb > 0 ? both + n : both, n * sizeof *step);
    return PETSC_SUCCESS;
}

static PetscErrorCode find_floor(const dense *a, double *floor)
{
    *floor = 1e-100;
    for (ptrdiff_t at = 0; at < (ptrdiff_t)a->local_rows * a->local_columns; at++)
        *floor = fmax(*floor, 1e-11 * a->values[at]);
    return comm_max(a->grid->comm, floor, 1);
}

PetscErrorCode dual_maximize(dual *d, double *gamma)
{
    const ptrdiff_t n = d->a->rows;
    double floor, worst, *step;
    PetscCall(find_floor(d->a, &floor));
    PetscCall(memory_allocate(4 * n * sizeof *step, &step));
    double *from = step + n;
    for (ptrdiff_t j = 0; j < n; j++)
        gamma[j] = fmax(gamma[j], floor);
    PetscCall(dual_evaluate(d, gamma));
    for (int round = 0, climbed = 1; round < 100 && climbed; round++) {
        const double before = d->value;
        PetscCall(find_step(d, gamma, floor, step, from + n, &worst));
        if (worst < 1e-9)
            break;
        memcpy(from, gamma, n * sizeof *from);
        climbed = 0;
        for (int halvings = 0; !climbed && halvings < 30; halvings++) {
            for (ptrdiff_t j = 0; j < n; j++)
                gamma[j] = fmax(floor, from[j] + ldexp(step[j], -halvings));
            PetscCall(dual_evaluate(d, gamma));
            climbed = d->value >= before - 1e-14 * fabs(before);
        }
        climbed = climbed && (worst > 1e-6 || d->value > before);
    }
    memory_release(step);
    return PETSC_SUCCESS;
}
