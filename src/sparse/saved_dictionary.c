#include "sparse/saved_dictionary.h"

#include "partition/memory.h"

enum { ATOMS, NOTES, A, B };

/* Every rank has the atoms and the notes whole, so its rows of those need no copy. */
static PetscErrorCode create(const dictionary *d, saved_dictionary *s)
{
    static const char *const names[DICTIONARY_ARRAYS] = {"atoms", "notes", "a", "b"};
    const ptrdiff_t n = d->coder.atoms,
                    columns[DICTIONARY_ARRAYS] = {d->coder.dimension, 2, n, d->coder.dimension};
    for (int i = 0; i < DICTIONARY_ARRAYS; i++)
        s->shape[i] = layout_image(d->comm, 1, n, columns[i]);
    const ptrdiff_t first = s->shape[ATOMS].group[0].own.first;
    s->own[ATOMS] = d->atom + first * columns[ATOMS];
    s->own[NOTES] = d->notes + first * columns[NOTES];
    PetscCall(memory_allocate(layout_size(&s->shape[A]) * sizeof(double), &s->own[A]));
    PetscCall(memory_allocate(layout_size(&s->shape[B]) * sizeof(double), &s->own[B]));
    for (int i = 0; i < DICTIONARY_ARRAYS; i++)
        s->array[i] = (checkpoint_array){names[i], &s->shape[i], s->own[i]};
    return PETSC_SUCCESS;
}

PetscErrorCode saved_dictionary_gather(dictionary *d, saved_dictionary *saved)
{
    PetscCall(create(d, saved));
    PetscCall(dense_exchange_columns(&d->a, PETSC_FALSE, saved->own[A]));
    return dense_exchange_columns(&d->b, PETSC_FALSE, saved->own[B]);
}

void saved_dictionary_release(const saved_dictionary *saved)
{
    memory_release(saved->own[A]);
    memory_release(saved->own[B]);
}

static PetscErrorCode read_arrays(const array_file *file, const saved_dictionary *s, dictionary *d)
{
    const slab own = s->shape[ATOMS].group[0].own;
    for (int i = 0; i < DICTIONARY_ARRAYS; i++)
        PetscCall(array_file_get(file, s->array[i].name, &s->shape[i], s->own[i]));
    PetscCall(comm_gather_rows(d->comm, own, d->coder.dimension, d->atom));
    PetscCall(comm_gather_rows(d->comm, own, 2, d->notes));
    PetscCall(dense_exchange_columns(&d->a, PETSC_TRUE, s->own[A]));
    PetscCall(dense_exchange_columns(&d->b, PETSC_TRUE, s->own[B]));
    return lasso_refresh(d->comm, &d->coder);
}

PetscErrorCode saved_dictionary_restore(const array_file *file, dictionary *d)
{
    saved_dictionary s;
    PetscCall(create(d, &s));
    const PetscErrorCode code = read_arrays(file, &s, d);
    saved_dictionary_release(&s);
    return code;
}
