#include "sparse/dictionary.h"

#include "kernel/blas.h"
#include "partition/memory.h"

double dictionary_bytes(const dictionary *d)
{
    const double n = (double)d->coder.atoms, size = (double)d->coder.dimension,
                 ranks = comm_planned_size(d->comm);
    const double statistics = 8 * n * (n + size) / ranks;
    return lasso_bytes(d->coder.atoms, d->coder.dimension) + 16 * n * size +
           (d->update == UPDATE_DUAL ? 3 : 2) * statistics +
           (double)d->batch / ranks * (8 * size + 24 * fmin(n, size) / 4);
}

ptrdiff_t dictionary_usual_batch(ptrdiff_t atoms)
{
    return PetscMax(1000, 2 * atoms);
}

ptrdiff_t dictionary_held_out_spacing(ptrdiff_t rows)
{
    if (rows < 100)
        return 0;
    return PetscMax(10, rows / HELD_OUT_SIGNALS);
}

ptrdiff_t dictionary_draw_row(random_source draws, ptrdiff_t index, ptrdiff_t rows, ptrdiff_t spacing)
{
    ptrdiff_t row = random_below(draws, index, rows);
    for (uint64_t tries = 0; spacing && row % spacing == spacing - 1; tries++)
        row = random_below(random_numbered(draws, tries), index, rows);
    return row;
}

dictionary dictionary_planned(MPI_Comm comm, ptrdiff_t atoms, ptrdiff_t dimension, double beta,
                              const call_value *learning)
{
    return (dictionary){.comm = comm,
                        .coder = {.atoms = atoms,
                                  .dimension = dimension,
                                  .beta = beta,
                                  .solver = (lasso_solver)learning[LEARNING_SOLVER].number},
                        .update = (dictionary_update)learning[LEARNING_UPDATE].number,
                        .sweeps = (int)learning[LEARNING_SWEEPS].number};
}

PetscErrorCode dictionary_create_coder(dictionary *d)
{
    PetscCall(memory_allocate(d->coder.atoms * d->coder.dimension * sizeof *d->atom, &d->atom));
    d->coder.atom = d->atom;
    return lasso_create(&d->coder);
}

PetscErrorCode dictionary_create(dictionary *d)
{
    const ptrdiff_t n = d->coder.atoms, size = d->coder.dimension;
    d->grid = dense_grid_create(d->comm);
    PetscCall(dense_create(&d->grid, n, n, &d->a));
    PetscCall(dense_create(&d->grid, size, n, &d->b));

    PetscCall(memory_allocate(2 * n * sizeof *d->notes, &d->notes));
    PetscCall(memory_allocate(comm_share(d->comm, d->batch).count * size * sizeof *d->signals, &d->signals));
    PetscCall(memory_allocate(DICTIONARY_PANEL * (n + size) * sizeof *d->panel, &d->panel));
    if (!d->atom)
        PetscCall(dictionary_create_coder(d));
    return PETSC_SUCCESS;
}

void dictionary_destroy(dictionary *d)
{
    if (d->a.grid) {
        dense_destroy(&d->a);
        dense_destroy(&d->b);
        dense_grid_destroy(&d->grid);
    }
    lasso_destroy(&d->coder);
    sparse_codes_release(&d->codes);
    memory_release(d->atom);
    memory_release(d->notes);
    memory_release(d->signals);
    memory_release(d->panel);
}

/* A trace of noise keeps apart the atoms that come from one signal, and stands in for a flat one. */
static void make_atom(const dictionary *d, ptrdiff_t number, double *atom)
{
    const ptrdiff_t size = d->coder.dimension;
    const random_source noise = random_numbered(random_named(d->draws, "jitter"), number);
    const double jitter = 0.01 * sqrt(blas_dot(size, atom, atom) / (double)size) + 1e-100;
    for (ptrdiff_t i = 0; i < size; i++)
        atom[i] += jitter * (random_uniform(noise, i) - 0.5);
    const double norm = sqrt(blas_dot(size, atom, atom));
    for (ptrdiff_t i = 0; i < size; i++)
        atom[i] /= norm;
}

static PetscErrorCode draw_atoms(const dictionary *d, const signal_source *source, slab numbers,
                                 double *atoms)
{
    PetscCall(source->draw(source->context, random_named(d->draws, "atoms"), numbers, atoms));
    for (ptrdiff_t j = 0; j < numbers.count; j++)
        make_atom(d, numbers.first + j, atoms + j * d->coder.dimension);
    return PETSC_SUCCESS;
}

PetscErrorCode dictionary_start(dictionary *d, const signal_source *source)
{
    const slab own = comm_share(d->comm, d->coder.atoms);
    PetscCall(draw_atoms(d, source, own, d->atom + own.first * d->coder.dimension));
    PetscCall(comm_gather_rows(d->comm, own, d->coder.dimension, d->atom));
    return lasso_refresh(d->comm, &d->coder);
}

static PetscBool is_copy(const dictionary *d, ptrdiff_t j)
{
    const ptrdiff_t n = d->coder.atoms;
    const double *products = d->coder.gram + j * n;
    for (ptrdiff_t i = 0; i < j; i++)
        if (PetscSqr(products[i]) > 0.995 * products[j] &&
            PetscSqr(products[i]) > 0.995 * products[j] * d->coder.gram[i * n + i])
            return PETSC_TRUE;
    return PETSC_FALSE;
}

static void forget_atom(dense *statistic, ptrdiff_t atom, PetscBool rows_too)
{
    for (ptrdiff_t j = 0; j < statistic->local_columns; j++)
        if (dense_column(statistic, j) == atom)
            memset(statistic->values + j * statistic->local_rows, 0, statistic->local_rows * sizeof(double));
    for (ptrdiff_t i = 0; rows_too && i < statistic->local_rows; i++)
        for (ptrdiff_t j = 0; dense_row(statistic, i) == atom && j < statistic->local_columns; j++)
            statistic->values[j * statistic->local_rows + i] = 0;
}

/* An atom is dead if it copies another, or has sat out more signals than an even share would allow by far.
 * This comes before a batch is coded, so that a new atom is in use before it is moved. */
static PetscErrorCode replace_dead(dictionary *d, const signal_source *source)
{
    const ptrdiff_t n = d->coder.atoms, before = d->replaced;
    double *idle = d->notes + n;
    for (ptrdiff_t j = 0; j < n; j++) {
        if (idle[j] < fmax(2 * (double)d->batch, 10 * (double)n) && !is_copy(d, j))
            continue;
        PetscCall(draw_atoms(d, source, (slab){n + d->replaced++, 1}, d->atom + j * d->coder.dimension));
        forget_atom(&d->a, j, PETSC_TRUE);
        forget_atom(&d->b, j, PETSC_FALSE);
        idle[j] = d->notes[j] = 0;
    }
    if (d->replaced > before)
        return lasso_refresh(d->comm, &d->coder);
    return PETSC_SUCCESS;
}

static PetscErrorCode note_use(dictionary *d)
{
    const ptrdiff_t n = d->coder.atoms;
    double *idle = d->notes + n, *used = d->panel;
    memset(used, 0, n * sizeof *used);
    for (ptrdiff_t k = 0; k < d->codes.start[d->codes.rows]; k++)
        used[d->codes.atom[k]] = 1;
    PetscCall(comm_sum(d->comm, used, n));
    for (ptrdiff_t j = 0; j < n; j++)
        idle[j] = used[j] > 0 ? 0 : idle[j] + (double)d->batch;
    return PETSC_SUCCESS;
}

PetscErrorCode dictionary_evaluate(dictionary *d, const double *signals, ptrdiff_t count,
                                   code_statistics *totals)
{
    *totals = (code_statistics){0};
    d->codes.rows = 0;
    PetscCall(lasso_code(&d->coder, signals, count, &d->codes, totals));
    return code_statistics_join(d->comm, totals);
}

/* The statistics remember about a fortieth of the batches so far, since older codes came from worse atoms. */
PetscErrorCode dictionary_learn(dictionary *d, const signal_source *source, ptrdiff_t own_count,
                                code_statistics *totals)
{
    const double k = (double)d->steps;
    PetscCall(replace_dead(d, source));
    PetscCall(dictionary_evaluate(d, d->signals, own_count, totals));
    CHECK_INPUT(d->steps > 0 || totals->energy > 0,
                "every sample is zero, as flat patches are; there is nothing to learn from");
    CHECK_INPUT(d->steps > 0 || totals->reach > 0,
                "every atom is zero, or at right angles to every sample; start from other atoms");
    CHECK_INPUT(d->steps > 0 || totals->active > 0,
                "beta is %.6g, at which every code is zero; for these samples it has to be well below %.3g",
                d->coder.beta, totals->reach);
    PetscCall(note_use(d));
    PetscCall(dictionary_improve(d, fmin(0.95, k / (k + 40))));
    d->steps++;
    return lasso_refresh(d->comm, &d->coder);
}

PetscErrorCode dictionary_step(dictionary *d, const signal_source *source, code_statistics *totals)
{
    const slab own = comm_share(d->comm, d->batch);
    PetscCall(source->draw(source->context, random_named(d->draws, "batches"),
                           (slab){d->steps * d->batch + own.first, own.count}, d->signals));
    return dictionary_learn(d, source, own.count, totals);
}
