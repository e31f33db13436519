#include "run/solve.h"

#include "io/text_file.h"
#include "run/terminal.h"

/* A solve on the whole model keeps its time and its steps in a slot that no stage uses. */
enum { WHOLE = MAX_STAGES - 1 };

static double stage_clock(const solve *s)
{
    return s->inversion.seconds[s->inversion.stage] + MPI_Wtime() - s->inversion.stage_began;
}

static json_t *state_of(const solve *s, int at, inverse_mark mark)
{
    json_t *stages = json_array();
    for (int i = 0; at >= 0 && i < MAX_STAGES; i++) {
        const striate_outcome o = s->inversion.outcome[i];
        json_array_append_new(stages, json_pack("[iff]", o.steps, isfinite(o.residual) ? o.residual : 0,
                                                i == at ? stage_clock(s) : s->inversion.seconds[i]));
    }
    return json_pack("{si s[ii] sf so sO sO}", "stage", at, "mark", mark.part, mark.step, "part_began",
                     s->part_began, "stages", stages, "notes", s->notes, "tables", s->task->tables);
}

static PetscErrorCode save(solve *s, int at, inverse_mark mark, const checkpoint_array *arrays, int count)
{
    task *t = s->task;
    const double start = clock_now();
    const phase before = run_phase(t->run, PHASE_WRITE);
    json_t *state = comm_rank(t->model->comm) == 0 ? state_of(s, at, mark) : NULL;
    PetscCall(json_share(t->model->comm, &state));
    const PetscErrorCode code =
        checkpoint_save(t->model->comm, t->folder.text, "checkpoint", state, arrays, count);
    json_decref(state);
    timer_note_save(&t->run->timer, start);
    if (at >= 0)
        s->inversion.seconds[at] -= clock_now() - start;
    run_phase(t->run, before);
    return code;
}

static PetscErrorCode on_save(void *context, inverse_mark mark, const layout *shape, const double *iterate)
{
    solve *s = context;
    const int at = s->inversion.stage;
    checkpoint_array arrays[] = {{"iterate", shape, iterate},
                                 {"response", &s->task->model->stage[at].out, NULL}};
    if (at == WHOLE)
        return save(s, at, mark, arrays, 1);
    PetscCall(VecGetArrayRead(s->inversion.values, &arrays[1].values));
    const PetscErrorCode code = save(s, at, mark, arrays, 2);
    PetscCall(VecRestoreArrayRead(s->inversion.values, &arrays[1].values));
    return code;
}

static PetscErrorCode on_load(void *context, inverse_mark *mark, const layout *shape, double *iterate)
{
    solve *s = context;
    if (s->saved_stage != s->inversion.stage)
        return PETSC_SUCCESS;
    json_unpack(s->saved.state, "{s[ii] sF}", "mark", &mark->part, &mark->step, "part_began", &s->part_began);
    s->last_stage = s->saved_stage;
    s->last_part = mark->part;
    return iterate ? array_file_get(&s->saved.file, "iterate", shape, iterate) : PETSC_SUCCESS;
}

static void record_last_step(solve *s)
{
    if (s->unrecorded)
        task_add_row(s->task, "convergence", s->unrecorded);
    s->unrecorded = NULL;
}

/* Records about 15 steps in each factor of ten, and the last. Returns whether this is one of the former. */
static PetscBool record(solve *s, inverse_mark mark, double residual)
{
    const int at = s->inversion.stage;
    if (at != s->last_stage || mark.part != s->last_part) {
        record_last_step(s);
        s->part_began = at == s->last_stage ? s->last_told : 0;
        s->next_recorded = 0;
    }
    s->last_stage = at;
    s->last_part = mark.part;
    s->last_told = stage_clock(s);
    json_decref(s->unrecorded);
    s->unrecorded =
        json_pack("{so ss ss si si sf so}", "trial", json_text(s->label), "stage",
                  at == WHOLE ? WHOLE_MODEL : s->task->model->stage[at].name, "solver",
                  at == WHOLE ? "l-bfgs" : s->plan->method[at]->name, "part", mark.part + 1, "step",
                  mark.step, "seconds", s->last_told - s->part_began, "residual", json_finite(residual));
    if (mark.step < s->next_recorded)
        return PETSC_FALSE;
    s->next_recorded = 1.15 * mark.step;
    record_last_step(s);
    return PETSC_TRUE;
}

static PetscErrorCode on_error(void *context, double error)
{
    solve *s = context;
    const json_t *rows = json_object_get(s->task->tables, "convergence");
    json_object_set_new(json_array_get(rows, json_array_size(rows) - 1), "error", json_finite(error));
    s->inversion.seconds[s->inversion.stage] -= stage_clock(s) - s->last_told;
    return PETSC_SUCCESS;
}

static PetscErrorCode on_step(void *context, inverse_mark mark, double residual, unsigned *actions)
{
    solve *s = context;
    const model *m = s->task->model;
    const int whole = s->inversion.stage == WHOLE;
    const layout *shape = whole ? &m->image : &m->stage[s->inversion.stage].out;
    checkpoint_timer *p = &s->task->run->timer;
    PetscBool due;
    s->saved_stage = -1;
    checkpoint_close(&s->saved);
    progress_detail("%s, step %d, residual %.0e", whole ? s->label : m->stage[s->inversion.stage].name,
                    mark.step, residual);
    *actions = s->records_steps && record(s, mark, residual) ? MONITOR_MEASURE : 0;
    PetscCall(
        timer_poll(p, m->comm, 8.0 * (double)(layout_global_size(shape) + shape->global_channel_size), &due));
    *actions |= (due ? MONITOR_SAVE : 0) | (p->stopping ? MONITOR_STOP : 0);
    return PETSC_SUCCESS;
}

PetscErrorCode solve_open(task *t, solve *s)
{
    *s = (solve){.task = t,
                 .notes = json_object(),
                 .monitor = {s, on_step, on_error, on_save, on_load},
                 .saved_stage = -1};
    const phase before = run_phase(t->run, PHASE_READ);
    PetscCall(run_open_checkpoint(t->model->comm, t->folder.text, "checkpoint", &s->saved));
    json_unpack(s->saved.state, "{si}", "stage", &s->saved_stage);
    json_object_update(s->notes, json_object_get(s->saved.state, "notes"));
    json_object_update(t->tables, json_object_get(s->saved.state, "tables"));
    run_phase(t->run, before);
    return PETSC_SUCCESS;
}

void solve_close(solve *s)
{
    checkpoint_close(&s->saved);
    json_decref(s->notes);
    json_decref(s->unrecorded);
}

static void begin(solve *s, const inverse_plan *plan, int at)
{
    const json_t *stages = json_object_get(s->saved.state, "stages");
    inversion *v = &s->inversion;
    *v = (inversion){.stage = solve_is_under_way(s) ? s->saved_stage : at,
                     .values = s->task->input_image.response,
                     .stage_began = MPI_Wtime(),
                     .monitor = &s->monitor,
                     .truth = s->truth};
    for (int i = 0; solve_is_under_way(s) && i < MAX_STAGES; i++)
        json_unpack(json_array_get(stages, i), "[iFF]", &v->outcome[i].steps, &v->outcome[i].residual,
                    &v->seconds[i]);
    s->plan = plan;
    s->last_stage = -1;
}

static void end(solve *s, striate_reason reason)
{
    record_last_step(s);
    s->saved_stage = -1;
    s->task->unfinished = (PetscBool)(reason == STRIATE_INTERRUPTED);
}

PetscErrorCode solve_run(solve *s, const inverse_plan *plan, Vec image)
{
    model *m = s->task->model;
    inversion *v = &s->inversion;
    begin(s, plan, m->stages - 1);
    const layout *shape = &m->stage[v->stage].out;
    if (!layout_equal(shape, model_response_shape(m)))
        PetscCall(model_scratch(m, shape, NULL, &v->values));
    if (solve_is_under_way(s))
        PetscCall(array_file_get_vector(&s->saved.file, "response", shape, v->values));
    PetscCall(invert_run(m, plan, v, image));
    end(s, v->stage >= 0 ? v->outcome[v->stage].reason : STRIATE_CONVERGED);
    return PETSC_SUCCESS;
}

const striate_monitor *solve_monitor_whole(solve *s)
{
    begin(s, NULL, WHOLE);
    return &s->monitor;
}

void solve_end_whole(solve *s, striate_outcome outcome)
{
    s->inversion.seconds[WHOLE] = stage_clock(s);
    end(s, outcome.reason);
}

PetscErrorCode solve_pause(solve *s)
{
    checkpoint_timer *p = &s->task->run->timer;
    PetscBool due;
    PetscCall(timer_poll(p, s->task->model->comm, 0, &due));
    s->task->unfinished = p->stopping;
    return due ? save(s, -1, (inverse_mark){0, 0}, NULL, 0) : PETSC_SUCCESS;
}

double solve_seconds(const solve *s)
{
    double sum = 0;
    for (int i = 0; i < MAX_STAGES; i++)
        sum += s->inversion.seconds[i];
    return sum;
}
