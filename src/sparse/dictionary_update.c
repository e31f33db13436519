/* From a batch's codes to better atoms. The statistics are summed over ranks a panel of atoms at a time, and
 * coordinate descent uses each panel while every rank has it. Ranks then share the work by dimension. */
#include "kernel/blas.h"
#include "kernel/kernel.h"
#include "partition/memory.h"
#include "sparse/dictionary.h"
#include "sparse/dual.h"

/* The batch's codes by atom. */
typedef struct {
    ptrdiff_t *start, *signal;
    double *value;
    const double **rows;
} uses;

static PetscErrorCode find_uses(const dictionary *d, uses *u)
{
    const sparse_codes *c = &d->codes;
    const ptrdiff_t n = d->coder.atoms, count = c->start[c->rows];
    PetscCall(memory_allocate((n + 2) * sizeof *u->start, &u->start));
    PetscCall(memory_allocate(count * sizeof *u->signal, &u->signal));
    PetscCall(memory_allocate(count * sizeof *u->value, &u->value));
    PetscCall(memory_allocate((DICTIONARY_PANEL + 1) * sizeof *u->rows, (void *)&u->rows));
    for (ptrdiff_t k = 0; k < count; k++)
        u->start[c->atom[k] + 2]++;
    for (ptrdiff_t j = 0; j < n; j++)
        u->start[j + 2] += u->start[j + 1];
    for (ptrdiff_t i = 0; i < c->rows; i++)
        for (ptrdiff_t k = c->start[i]; k < c->start[i + 1]; k++) {
            const ptrdiff_t at = u->start[c->atom[k] + 1]++;
            u->signal[at] = i;
            u->value[at] = c->value[k];
        }
    return PETSC_SUCCESS;
}

/* One atom's row of A, and then of B, from this rank's signals. */
static void add_batch(const dictionary *d, const uses *u, ptrdiff_t j, double *row)
{
    const sparse_codes *c = &d->codes;
    for (ptrdiff_t at = u->start[j]; at < u->start[j + 1]; at++) {
        const ptrdiff_t i = u->signal[at];
        for (ptrdiff_t k = c->start[i]; k < c->start[i + 1]; k++)
            row[c->atom[k]] += u->value[at] * c->value[k];
    }
    /* Few rows at a time, which the processor can fetch ahead. */
    for (ptrdiff_t at = u->start[j]; at < u->start[j + 1]; at += 8) {
        const int count = (int)PetscMin(8, u->start[j + 1] - at);
        double weights[9] = {1};
        u->rows[0] = row + d->coder.atoms;
        for (int k = 0; k < count; k++) {
            u->rows[k + 1] = d->signals + u->signal[at + k] * d->coder.dimension;
            weights[k + 1] = u->value[at + k];
        }
        kernels()->combine(u->rows, weights, count + 1, d->coder.dimension, row + d->coder.atoms);
    }
}

/* `u` is NULL where there is nothing to add. */
static PetscErrorCode gather_panel(dictionary *d, const uses *u, slab atoms, double keep)
{
    const ptrdiff_t n = d->coder.atoms, width = n + d->coder.dimension;
    memset(d->panel, 0, atoms.count * width * sizeof *d->panel);
    for (ptrdiff_t j = 0; u && j < atoms.count; j++)
        add_batch(d, u, atoms.first + j, d->panel + j * width);
    dense_add_columns_to(&d->a, atoms, keep, d->panel, width);
    dense_add_columns_to(&d->b, atoms, keep, d->panel + n, width);
    PetscCall(comm_sum(d->comm, d->panel, atoms.count * width));
    dense_set_columns(&d->a, atoms, d->panel, width);
    dense_set_columns(&d->b, atoms, d->panel + n, width);
    return PETSC_SUCCESS;
}

/* B's rows become B - A V, and then, one by one, the moves of their atoms. */
static PetscErrorCode descend(dictionary *d, slab atoms, slab own, const double **rows)
{
    const ptrdiff_t n = d->coder.atoms, size = d->coder.dimension, width = n + size;
    double *moves = d->panel + n + own.first, weights[DICTIONARY_PANEL + 1];
    blas_product_into(atoms.count, own.count, n, -1, (matrix_view){d->panel, width, 0},
                      (matrix_view){d->atom + own.first, size, 0}, 1, moves, width);
    for (ptrdiff_t j = 0; j < atoms.count; j++) {
        const double *a = d->panel + j * width + atoms.first, inverse = a[j] > 0 ? 1 / a[j] : 0;
        double *atom = d->atom + (atoms.first + j) * size + own.first, *move = moves + j * width;
        for (ptrdiff_t i = 0; i <= j; i++) {
            rows[i] = moves + i * width;
            if (i == j)
                weights[i] = inverse;
            else
                weights[i] = -a[i] * inverse;
        }
        rows[j + 1] = atom;
        weights[j + 1] = 1;
        kernels()->combine(rows, weights, (int)j + 2, own.count, move);
        double square = blas_dot(own.count, move, move);
        PetscCall(comm_sum(d->comm, &square, 1));
        const double scale = 1 / sqrt(fmax(1, square));
        for (ptrdiff_t i = 0; i < own.count; i++) {
            const double next = scale * move[i];
            move[i] = next - atom[i];
            atom[i] = next;
        }
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode share_atoms(dictionary *d, slab own)
{
    const ptrdiff_t size = d->coder.dimension;
    for (double *atom = d->atom; atom < d->atom + d->coder.atoms * size; atom += size) {
        memset(atom, 0, own.first * sizeof *atom);
        memset(atom + own.first + own.count, 0, (size - own.first - own.count) * sizeof *atom);
    }
    return comm_sum(d->comm, d->atom, d->coder.atoms * size);
}

/* The dual makes an atom zero that no signal uses, so such a one stays as it was. */
static PetscErrorCode solve_dual(dictionary *d)
{
    const ptrdiff_t size = d->coder.dimension;
    double *found;
    dual problem;
    PetscCall(dual_create(&d->a, &d->b, &problem));
    PetscCall(dual_maximize(&problem, d->notes));
    PetscCall(memory_allocate(d->coder.atoms * size * sizeof *found, &found));
    PetscCall(dense_get(&problem.atoms, found));
    for (ptrdiff_t at = 0; at < d->coder.atoms * size; at += size) {
        const double square = blas_dot(size, found + at, found + at);
        for (ptrdiff_t i = at; square > 1e-12 && i < at + size; i++)
            d->atom[i] = found[i] / sqrt(fmax(1, square));
    }
    memory_release(found);
    dual_destroy(&problem);
    return PETSC_SUCCESS;
}

PetscErrorCode dictionary_improve(dictionary *d, double keep)
{
    const ptrdiff_t n = d->coder.atoms;
    const slab own = comm_share(d->comm, d->coder.dimension);
    const int by_dual = d->update == UPDATE_DUAL;
    uses u;
    PetscCall(find_uses(d, &u));
    for (int sweep = 0; sweep < (by_dual ? 1 : d->sweeps); sweep++)
        for (ptrdiff_t first = 0; first < n; first += DICTIONARY_PANEL) {
            const slab atoms = {first, PetscMin(DICTIONARY_PANEL, n - first)};
            PetscCall(gather_panel(d, sweep ? NULL : &u, atoms, sweep ? 1 : keep));
            if (!by_dual)
                PetscCall(descend(d, atoms, own, u.rows));
        }
    memory_release(u.start);
    memory_release(u.signal);
    memory_release(u.value);
    memory_release((void *)u.rows);
    if (by_dual)
        return solve_dual(d);
    return share_atoms(d, own);
}
