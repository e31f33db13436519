#include "analysis/geometry/davidson.h"

#include "kernel/blas.h"
#include "partition/memory.h"

enum { INNER_STEPS = 25 };

int davidson_room(int wanted)
{
    return 3 * wanted + 9;
}

static PetscErrorCode find_ritz(davidson *d)
{
    for (ptrdiff_t i = 0; i < d->size; i++)
        memcpy(d->ritz + i * d->size, d->projected + i * d->room, d->size * sizeof *d->ritz);
    if (blas_eigen(d->size, d->ritz, d->values) != 0)
        d->linearization->fell_short = PETSC_TRUE;
    PetscCall(BVSetActiveColumns(d->basis, 0, d->size));
    PetscCall(BVSetActiveColumns(d->weighted, 0, d->size));
    return BVSetActiveColumns(d->applied, 0, d->size);
}

static double *ritz_vector(const davidson *d, ptrdiff_t k)
{
    return d->ritz + (d->size - 1 - k) * d->size;
}

/* Adds `work` to the basis. */
static PetscErrorCode expand(davidson *d)
{
    linearization *t = d->linearization;
    const ptrdiff_t n = d->size;
    double square;
    for (int pass = 0; n > 0 && pass < 2; pass++) {
        PetscCall(BVDotVec(d->weighted, d->work, d->weights));
        PetscCall(BVMultVec(d->basis, -1, 1, d->work, d->weights));
    }
    if (t->gram)
        PetscCall(MatMult(t->gram, d->work, d->other));
    else
        PetscCall(VecCopy(d->work, d->other));
    PetscCall(VecDot(d->work, d->other, &square));
    if (!(square > 0))
        return PETSC_SUCCESS;
    PetscCall(VecScale(d->work, 1 / sqrt(square)));
    PetscCall(VecScale(d->other, 1 / sqrt(square)));
    PetscCall(BVInsertVec(d->basis, d->size, d->work));
    PetscCall(BVInsertVec(d->weighted, d->size, d->other));
    PetscCall(linearization_solve_square(t, PETSC_FALSE, d->accuracy, d->work));
    PetscCall(linearization_solve_square(t, PETSC_TRUE, d->accuracy, d->work));
    PetscCall(BVInsertVec(d->applied, d->size, d->work));
    PetscCall(BVSetActiveColumns(d->basis, 0, ++d->size));
    PetscCall(BVDotVec(d->basis, d->work, d->projected + n * d->room));
    for (ptrdiff_t i = 0; i < n; i++)
        d->projected[i * d->room + n] = d->projected[n * d->room + i];
    return find_ritz(d);
}

static PetscErrorCode restart(davidson *d)
{
    const int kept = d->room / 2;
    const BV all[] = {d->basis, d->weighted, d->applied};
    Mat rotation;
    PetscCall(MatCreateSeqDense(PETSC_COMM_SELF, d->size, kept, ritz_vector(d, kept - 1), &rotation));
    for (int i = 0; i < 3; i++)
        PetscCall(BVMultInPlace(all[i], rotation, 0, kept));
    PetscCall(MatDestroy(&rotation));
    memset(d->projected, 0, (size_t)d->room * d->room * sizeof *d->projected);
    for (ptrdiff_t i = 0; i < kept; i++)
        d->projected[i * d->room + i] = d->values[d->size - kept + i];
    d->size = kept;
    return find_ritz(d);
}

PetscErrorCode davidson_open(linearization *t, const Vec *start, int wanted, double accuracy, davidson *d)
{
    const ptrdiff_t room = davidson_room(wanted);
    *d = (davidson){.linearization = t, .wanted = wanted, .room = (int)room, .accuracy = accuracy};
    PetscCall(memory_allocate(2 * room * (room + 1) * sizeof(double), &d->projected));
    d->ritz = d->projected + room * room;
    d->values = d->ritz + room * room;
    d->weights = d->values + room;
    PetscCall(LAYOUT_VECTORS(&t->model->image, &d->work, &d->other));
    PetscCall(BVCreate(t->model->comm, &d->basis));
    PetscCall(BVSetSizesFromVec(d->basis, d->work, d->room));
    PetscCall(BVSetType(d->basis, BVSVEC));
    PetscCall(BVDuplicate(d->basis, &d->weighted));
    PetscCall(BVDuplicate(d->basis, &d->applied));
    for (int k = 0; k < wanted; k++) {
        PetscCall(VecCopy(start[k], d->work));
        PetscCall(linearization_apply_square(t, d->work));
        PetscCall(expand(d));
    }
    t->fell_short = (PetscBool)(t->fell_short || d->size < wanted);
    return PETSC_SUCCESS;
}

PetscErrorCode davidson_close(davidson *d)
{
    memory_release(d->projected);
    PetscCall(BVDestroy(&d->basis));
    PetscCall(BVDestroy(&d->weighted));
    PetscCall(BVDestroy(&d->applied));
    return VECTORS_DESTROY(&d->work, &d->other);
}

PetscErrorCode davidson_step(davidson *d, int k, double *residual)
{
    if (d->size == d->room)
        PetscCall(restart(d));
    const double value = d->values[d->size - 1 - k];
    PetscCall(BVMultVec(d->applied, 1 / value, 0, d->other, ritz_vector(d, k)));
    PetscCall(BVMultVec(d->weighted, -1, 1, d->other, ritz_vector(d, k)));
    PetscCall(VecCopy(d->other, d->work));
    PetscCall(linearization_solve_gram(d->linearization, 0.1, INNER_STEPS, d->work));
    PetscCall(VecDot(d->work, d->other, residual));
    *residual = sqrt(fabs(*residual));
    return expand(d);
}

PetscErrorCode davidson_vectors(const davidson *d, const Vec *vectors)
{
    for (int k = 0; k < PetscMin(d->wanted, d->size); k++) {
        PetscCall(BVMultVec(d->basis, 1, 0, vectors[k], ritz_vector(d, k)));
        PetscCall(linearization_solve_square(d->linearization, PETSC_FALSE, TIGHTEST_TOLERANCE, vectors[k]));
        PetscCall(VecNormalize(vectors[k], NULL));
    }
    return PETSC_SUCCESS;
}
