#include "stats/table_parts.h"

#include "partition/memory.h"

PetscErrorCode journal_open(const iteration_monitor *monitor, estimate_journal *j)
{
    const json_t *saved;
    *j = (estimate_journal){.monitor = monitor, .finished = json_array()};
    PetscCall(monitor_load(monitor, &saved, NULL, NULL));
    json_array_extend(j->finished, json_object_get(saved, "finished"));
    j->has_unfinished = (PetscBool)(json_object_get(saved, "unfinished") != NULL);
    return PETSC_SUCCESS;
}

static PetscBool recall(estimate_journal *j, estimate *result)
{
    if (j->given == json_array_size(j->finished))
        return PETSC_FALSE;
    *result = estimate_parse(json_array_get(j->finished, j->given++));
    return PETSC_TRUE;
}

static void enter(estimate_journal *j, estimate e)
{
    json_array_append_new(j->finished, estimate_dump(e));
    j->given++;
    j->has_unfinished = PETSC_FALSE;
}

/* The next three are the monitor of an estimate in hand, whose state is saved with the journal. */
static PetscErrorCode pass_step(void *context, const striate_progress *progress, unsigned *actions)
{
    const iteration_monitor *outer = ((const estimate_journal *)context)->monitor;
    if (!outer || !outer->step)
        return PETSC_SUCCESS;
    return outer->step(outer->context, progress, actions);
}

static PetscErrorCode save_within(void *context, json_t *state, const layout *shape, const double *iterate)
{
    const estimate_journal *j = context;
    return monitor_save(j->monitor, json_pack("{sO sO}", "finished", j->finished, "unfinished", state), shape,
                        iterate);
}

static PetscErrorCode load_within(void *context, const json_t **state, const layout *shape, double *iterate)
{
    const estimate_journal *j = context;
    *state = NULL;
    if (!j->has_unfinished)
        return PETSC_SUCCESS;
    PetscCall(monitor_load(j->monitor, state, shape, iterate));
    *state = json_object_get(*state, "unfinished");
    return PETSC_SUCCESS;
}

PetscErrorCode journal_estimate(estimate_journal *j, const screening *s, estimator method,
                                PetscBool with_baseline, estimate *result)
{
    iteration_monitor within = {.context = j, .step = pass_step, .load = load_within};
    if (j->monitor && j->monitor->save)
        within.save = save_within;
    string unused = {""};
    if (recall(j, result)) {
        CHECK_INPUT(!isnan(result->bits), "%s has no estimate by that method",
                    s->question->table->origin.text);
        return PETSC_SUCCESS;
    }
    const PetscErrorCode code =
        screening_estimate(s, method, j->monitor ? &within : NULL, with_baseline, &unused, result);
    if (code == PETSC_ERR_USER_INPUT) /* the caller may go on with another method, and must do so again */
        enter(j, estimate_interrupted());
    else if (!code && !result->interrupted)
        enter(j, *result);
    return code;
}

ptrdiff_t table_parts(ptrdiff_t rows, ptrdiff_t most_rows)
{
    return (rows + most_rows - 1) / most_rows;
}

typedef struct {
    estimate_journal *journal;
    const samples *all;
    const screening *first;
    estimator method;
    ptrdiff_t parts, done;
    estimate *of_part;
    PetscBool interrupted;
} parted_estimate;

/* With `j` NULL there is no monitor. */
static PetscErrorCode estimate_part(const parted_estimate *p, estimate_journal *j, const samples *rows,
                                    ptrdiff_t part, estimate *result)
{
    screening s;
    string unused = {""};
    PetscErrorCode code = screening_create(p->first->question, rows, &s);
    if (!code && j)
        code = journal_estimate(j, &s, p->method, (PetscBool)(part == 0), result);
    else if (!code)
        code = screening_estimate(&s, p->method, NULL, (PetscBool)(part == 0), &unused, result);
    screening_release(&s);
    return code;
}

static PetscErrorCode take_part_together(parted_estimate *p)
{
    samples rows;
    estimate *result = &p->of_part[p->done];
    PetscCall(samples_take_part(p->all, p->parts, p->done, EVERY_RANK, &rows));
    const PetscErrorCode code = estimate_part(p, p->journal, &rows, p->done, result);
    samples_destroy(&rows);
    p->interrupted = result->interrupted;
    p->done += !p->interrupted;
    return code;
}

static PetscErrorCode take_parts_apart(parted_estimate *p)
{
    MPI_Comm comm = p->all->comm;
    const int count = (int)PetscMin(comm_size(comm), p->parts - p->done);
    PetscErrorCode code = PETSC_SUCCESS;
    samples own = {0};
    for (int rank = 0; rank < count; rank++) {
        samples rows;
        PetscCall(samples_take_part(p->all, p->parts, p->done + rank, rank, &rows));
        if (rank == comm_rank(comm))
            own = rows;
    }
    if (comm_rank(comm) < count)
        code =
            estimate_part(p, NULL, &own, p->done + comm_rank(comm), &p->of_part[p->done + comm_rank(comm)]);
    samples_destroy(&own);
    CALL_TOGETHER(comm, code);
    for (int rank = 0; rank < count; rank++) {
        PetscCallMPI(MPI_Bcast(&p->of_part[p->done], sizeof(estimate), MPI_BYTE, rank, comm));
        enter(p->journal, p->of_part[p->done++]);
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode report_parts(parted_estimate *p)
{
    const iteration_monitor *monitor = p->journal->monitor;
    const striate_progress progress = {.task = "parts",
                                       .step = (int)p->done,
                                       .residual = NAN,
                                       .value = estimate_mean(p->of_part, p->done).bits};
    unsigned actions;
    PetscCall(monitor_step(monitor, p->all->comm, progress, &actions));
    if (actions & MONITOR_SAVE)
        PetscCall(monitor_save(monitor, json_pack("{sO}", "finished", p->journal->finished), NULL, NULL));
    p->interrupted = (PetscBool)((actions & MONITOR_STOP) != 0);
    return PETSC_SUCCESS;
}

static PetscErrorCode take_parts(parted_estimate *p)
{
    while (p->done < p->parts && recall(p->journal, &p->of_part[p->done])) {
        CHECK_INPUT(!isnan(p->of_part[p->done].bits), "%s has no estimate by that method",
                    p->first->question->table->origin.text);
        p->done++;
    }
    while (p->done < p->parts && !p->interrupted) {
        PetscCall(p->all->columns <= NARROW_COLUMNS ? take_parts_apart(p) : take_part_together(p));
        if (!p->interrupted)
            PetscCall(report_parts(p));
    }
    return PETSC_SUCCESS;
}

PetscErrorCode table_estimate(estimate_journal *j, const samples *all, const screening *first,
                              estimator method, estimate *result)
{
    parted_estimate p = {j, all, first, method, .parts = table_parts(all->rows, PART_ROWS)};
    if (p.parts == 1)
        return journal_estimate(j, first, method, PETSC_TRUE, result);
    PetscCall(memory_allocate(p.parts * sizeof *p.of_part, &p.of_part));
    const PetscErrorCode code = take_parts(&p);
    *result = p.done ? estimate_mean(p.of_part, p.done) : estimate_interrupted();
    if (first->question->request.what != JOINT_ENTROPY)
        *result = estimate_clipped(*result);
    result->interrupted = p.interrupted;
    memory_release(p.of_part);
    return code;
}
