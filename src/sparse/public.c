#include "sparse/public.h"

#include "base/events.h"
#include "base/result_table.h"
#include "partition/memory.h"

/* Signals of a batch that every rank gets, from which new atoms are drawn. The first batch gives more. */
enum { SHARED_SIGNALS = 64 };

PetscErrorCode striate_dictionary_create(MPI_Comm comm, PetscInt atoms, PetscInt dimension,
                                         const striate_options *options, striate_dictionary **result)
{
    enum { BETA = LEARNING_OPTION_COUNT, SEED, OPTIONS };
    static const call_option table[] = {
        LEARNING_OPTIONS, {"beta", CALL_NUMBER, 0.4, 1e-12, 1e12, NULL}, SEED_OPTION, {0}};
    call_value value[OPTIONS];
    MPI_Comm own;
    CHECK_RESULT(result);
    *result = NULL;
    PetscCall(call_options_read(options, __func__, table, value));
    CHECK_INPUT(atoms >= 1 && atoms <= 100000, "%s is %td; give 1 to 100000", ARGUMENT("atoms"),
                (ptrdiff_t)atoms);
    CHECK_INPUT(dimension >= 1, "%s is %td; give 1 or more", ARGUMENT("dimension"), (ptrdiff_t)dimension);
    PetscCallMPI(MPI_Comm_dup(comm, &own));
    PetscCall(memory_allocate(sizeof **result, result));
    (*result)->learner = dictionary_planned(own, atoms, dimension, value[BETA].number, value);
    (*result)->learner.draws = (random_source){(uint64_t)value[SEED].number, 0};
    return dictionary_create_coder(&(*result)->learner);
}

PetscErrorCode striate_dictionary_destroy(striate_dictionary **d)
{
    if (!d || !*d)
        return PETSC_SUCCESS;
    dictionary_destroy(&(*d)->learner);
    PetscCallMPI(MPI_Comm_free(&(*d)->learner.comm));
    memory_release(*d);
    *d = NULL;
    return PETSC_SUCCESS;
}

static PetscErrorCode check_rows(const char *role, const double *values, ptrdiff_t count, ptrdiff_t dimension)
{
    CHECK_INPUT(count == 0 || (count > 0 && values), "the %ss are NULL, or their count is negative", role);
    for (ptrdiff_t i = 0; i < count * dimension; i++)
        CHECK_INPUT(fabs(values[i]) < 1e100,
                    "%s %td has a value that is not finite, at %td (counting from 0)", role, i / dimension,
                    i % dimension);
    return PETSC_SUCCESS;
}

typedef struct {
    ptrdiff_t count, dimension;
    const double *values;
    ptrdiff_t spacing; /* of the rows that are held out; 0 for none */
} signal_table;

static PetscErrorCode draw_from_table(void *context, random_source draws, slab which, double *signals)
{
    const signal_table *t = context;
    for (ptrdiff_t i = 0; i < which.count; i++)
        memcpy(signals + i * t->dimension,
               t->values + dictionary_draw_row(draws, which.first + i, t->count, t->spacing) * t->dimension,
               t->dimension * sizeof *signals);
    return PETSC_SUCCESS;
}

/* Takes `count` signals at even steps through the whole batch, of which this rank has `own`. */
static PetscErrorCode share_sample(const dictionary *d, slab own, ptrdiff_t count, double **sample)
{
    const ptrdiff_t dimension = d->coder.dimension;
    PetscCall(memory_allocate(count * dimension * sizeof **sample, sample));
    for (ptrdiff_t k = 0; k < count; k++) {
        const ptrdiff_t row = k * d->batch / count - own.first;
        if (row >= 0 && row < own.count)
            memcpy(*sample + k * dimension, d->signals + row * dimension, dimension * sizeof **sample);
    }
    return comm_sum(d->comm, *sample, count * dimension);
}

/* Makes room for this rank's part of a batch. */
static PetscErrorCode size_batch(dictionary *d, ptrdiff_t batch, ptrdiff_t own_count)
{
    if (!d->a.grid)
        PetscCall(dictionary_create(d));
    d->batch = batch;
    memory_release(d->signals);
    d->signals = NULL;
    return memory_allocate(own_count * d->coder.dimension * sizeof *d->signals, &d->signals);
}

static PetscErrorCode take_batch(dictionary *d, const double *signals, ptrdiff_t count, slab *own)
{
    const double mine = (double)count;
    double end, all = mine;
    CALL_TOGETHER(d->comm, check_rows("signal", signals, count, d->coder.dimension));
    PetscCallMPI(MPI_Scan(&mine, &end, 1, MPI_DOUBLE, MPI_SUM, d->comm));
    PetscCall(comm_sum(d->comm, &all, 1));
    CHECK_INPUT(all > 0, "the batch has no signals on any rank");
    *own = (slab){(ptrdiff_t)end - count, count};
    PetscCall(size_batch(d, (ptrdiff_t)all, count));
    if (count > 0)
        memcpy(d->signals, signals, count * d->coder.dimension * sizeof *signals);
    return PETSC_SUCCESS;
}

PetscErrorCode striate_dictionary_update(striate_dictionary *d, const double *signals, PetscInt count,
                                         striate_table **report)
{
    double *sample;
    code_statistics totals;
    PetscLogEvent event;
    slab own = {0};
    CHECK_INPUT(d, "the dictionary is NULL");
    PetscCall(take_batch(&d->learner, signals, count, &own));
    const ptrdiff_t wanted = SHARED_SIGNALS + (d->has_atoms ? 0 : 4 * d->learner.coder.atoms);
    signal_table shared = {.count = PetscMin(wanted, d->learner.batch),
                           .dimension = d->learner.coder.dimension};
    PetscCall(share_sample(&d->learner, own, shared.count, &sample));
    shared.values = sample;
    const signal_source source = {draw_from_table, &shared};
    PetscCall(event_begin("Dictionary", &event));
    PetscErrorCode code = PETSC_SUCCESS;
    if (!d->has_atoms)
        code = dictionary_start(&d->learner, &source);
    if (!code)
        code = dictionary_learn(&d->learner, &source, count, &totals);
    PetscCall(event_end(event));
    memory_release(sample);
    PetscCall(code);
    d->has_atoms = PETSC_TRUE;
    return result_table_create(code_statistics_describe(&totals, NULL), report);
}

static PetscErrorCode learn_from_table(striate_dictionary *d, signal_table table, ptrdiff_t batches,
                                       const iteration_monitor *monitor, striate_outcome *outcome)
{
    const signal_source source = {draw_from_table, &table};
    if (!d->has_atoms)
        PetscCall(dictionary_start(&d->learner, &source));
    for (ptrdiff_t step = 1; step <= batches; step++) {
        code_statistics totals;
        unsigned actions;
        PetscCall(dictionary_step(&d->learner, &source, &totals));
        d->has_atoms = PETSC_TRUE;
        outcome->steps = (int)step;
        const striate_progress progress = {.task = "dictionary",
                                           .step = outcome->steps,
                                           .residual = NAN,
                                           .value = totals.objective / totals.signals};
        PetscCall(monitor_step(monitor, d->learner.comm, progress, &actions));
        if (actions & MONITOR_STOP && step < batches) {
            outcome->reason = STRIATE_INTERRUPTED;
            break;
        }
    }
    return PETSC_SUCCESS;
}

PetscErrorCode striate_dictionary_fit(striate_dictionary *d, const double *signals, PetscInt count,
                                      const striate_options *options, striate_outcome *outcome)
{
    enum { BATCH, BATCHES, HOLD_OUT, OPTIONS };
    static const call_option known[] = {{"batch", CALL_WHOLE, NAN, 1, 1e8, NULL},
                                        {"batches", CALL_WHOLE, USUAL_BATCHES, 1, 2e9, NULL},
                                        {"hold_out", CALL_WHOLE, 0, 0, 1, NULL},
                                        {0}};
    striate_outcome ended = {.reason = STRIATE_CONVERGED, .residual = NAN};
    call_value value[OPTIONS];
    PetscLogEvent event;
    CHECK_INPUT(d, "the dictionary is NULL");
    PetscCall(call_options_read(options, __func__, known, value));
    CHECK_INPUT(count > 0, "the table has no signals");
    CALL_TOGETHER(d->learner.comm, check_rows("signal", signals, count, d->learner.coder.dimension));

    signal_table table = {.count = count, .dimension = d->learner.coder.dimension, .values = signals};
    const ptrdiff_t batches = (ptrdiff_t)value[BATCHES].number;
    ptrdiff_t batch = dictionary_usual_batch(d->learner.coder.atoms);
    if (value[BATCH].given)
        batch = (ptrdiff_t)value[BATCH].number;
    if (value[HOLD_OUT].number > 0)
        table.spacing = dictionary_held_out_spacing(count);
    PetscCall(size_batch(&d->learner, batch, comm_share(d->learner.comm, batch).count));
    PetscCall(event_begin("Dictionary", &event));
    const PetscErrorCode code = learn_from_table(d, table, batches, call_options_monitor(options), &ended);
    PetscCall(event_end(event));
    if (outcome)
        *outcome = ended;
    return code;
}

static PetscErrorCode check_has_atoms(const striate_dictionary *d)
{
    CHECK_INPUT(d && d->has_atoms, "the dictionary has no atoms yet; update it with a batch, or set them");
    return PETSC_SUCCESS;
}

PetscErrorCode striate_dictionary_get_atoms(const striate_dictionary *d, PetscInt *atoms, PetscInt *dimension,
                                            const double **values)
{
    CHECK_INPUT(d, "the dictionary is NULL");
    if (atoms)
        *atoms = (PetscInt)d->learner.coder.atoms;
    if (dimension)
        *dimension = (PetscInt)d->learner.coder.dimension;
    if (values) {
        PetscCall(check_has_atoms(d));
        *values = d->learner.atom;
    }
    return PETSC_SUCCESS;
}

PetscErrorCode striate_dictionary_set_atoms(striate_dictionary *d, const double *values)
{
    CHECK_INPUT(d, "the dictionary is NULL");
    lasso *coder = &d->learner.coder;
    CHECK_INPUT(
        d->learner.steps == 0,
        "the dictionary has begun to learn, and its statistics belong to its own atoms; make another");
    CALL_TOGETHER(d->learner.comm, check_rows("atom", values, coder->atoms, coder->dimension));
    memmove(d->learner.atom, values, coder->atoms * coder->dimension * sizeof *values);
    d->has_atoms = PETSC_TRUE;
    return lasso_refresh(d->learner.comm, coder);
}

PetscErrorCode striate_dictionary_code(const striate_dictionary *d, const double *signals, PetscInt count,
                                       striate_codes **codes)
{
    CHECK_RESULT(codes);
    PetscCall(check_has_atoms(d));
    const lasso *coder = &d->learner.coder;
    PetscCall(check_rows("signal", signals, count, coder->dimension));
    if (!*codes) {
        PetscCall(memory_allocate(sizeof **codes, codes));
        (*codes)->atoms = coder->atoms;
    }
    CHECK_INPUT((*codes)->atoms == coder->atoms,
                "the codes so far are for %td atoms, and this dictionary has %td", (*codes)->atoms,
                coder->atoms);
    return lasso_code(coder, signals, count, &(*codes)->rows, &(*codes)->totals);
}

PetscErrorCode striate_codes_count(const striate_codes *codes, PetscInt *count)
{
    CHECK_RESULT(count);
    CHECK_INPUT(codes, "the codes are NULL");
    *count = (PetscInt)codes->rows.rows;
    return PETSC_SUCCESS;
}

PetscErrorCode striate_codes_get(const striate_codes *codes, PetscInt signal, PetscInt *active,
                                 const int **atoms, const double **values)
{
    CHECK_RESULT(active && atoms && values);
    CHECK_INPUT(codes, "the codes are NULL");
    const sparse_codes *rows = &codes->rows;
    CHECK_INPUT(signal >= 0 && signal < rows->rows, "there is no code %td; there are %td, from 0",
                (ptrdiff_t)signal, rows->rows);
    *active = (PetscInt)(rows->start[signal + 1] - rows->start[signal]);
    *atoms = rows->atom + rows->start[signal];
    *values = rows->value + rows->start[signal];
    return PETSC_SUCCESS;
}

PetscErrorCode striate_codes_destroy(striate_codes **codes)
{
    if (!codes || !*codes)
        return PETSC_SUCCESS;
    sparse_codes_release(&(*codes)->rows);
    memory_release(*codes);
    *codes = NULL;
    return PETSC_SUCCESS;
}
