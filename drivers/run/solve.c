#include "run/solve.h"

#include "analysis/descent/descent.h"
#include "run/terminal.h"

/* Checkpoints keep the time and the steps of a solve on the whole model as if it were this stage. */
enum { WHOLE_MODEL_SLOT = 11 };

static PetscBool is_on_whole_model(const solve *s)
{
    return (PetscBool)(s->plan == NULL);
}

static double stage_clock(const solve *s)
{
    return s->inversion.seconds[s->inversion.stage] + MPI_Wtime() - s->inversion.stage_began;
}

/* `at` is the stage that is under way, or -1 between two solves. */
static json_t *state_of(const solve *s, int at)
{
    json_t *stages = json_array();
    for (int i = 0; at >= 0 && i < MAX_STAGES; i++) {
        const striate_outcome o = s->inversion.outcome[i];
        const double seconds = i == at ? stage_clock(s) : s->inversion.seconds[i];
        json_array_append_new(stages,
                              json_pack("[iff]", o.steps, isfinite(o.residual) ? o.residual : 0, seconds));
    }
    return json_pack("{si sf so sO sO}", "stage", at, "part_began", s->part_began, "stages", stages, "notes",
                     s->notes, "tables", s->task->tables);
}

/* A stage is inverted in place, so what is left of its response is saved with the iterate. */
static PetscErrorCode on_save(void *context, json_t *solver_state, const layout *shape, const double *iterate)
{
    solve *s = context;
    task *t = s->task;
    const int at = s->inversion.stage;
    const double start = clock_now();
    checkpoint_array arrays[] = {{"iterate", shape, iterate}, {"response", &t->model->stage[at].out, NULL}};
    json_t *state = state_of(s, at);
    json_object_update(state, solver_state);
    PetscCall(VecGetArrayRead(s->inversion.values, &arrays[1].values));
    const PetscErrorCode code =
        run_save(t->run, task_checkpoint(t), state, arrays, is_on_whole_model(s) ? 1 : 2);
    PetscCall(VecRestoreArrayRead(s->inversion.values, &arrays[1].values));
    s->inversion.seconds[at] -= clock_now() - start;
    return code;
}

static PetscErrorCode on_load(void *context, const json_t **state, const layout *shape, double *iterate)
{
    solve *s = context;
    if (s->saved_stage != s->inversion.stage)
        return PETSC_SUCCESS;
    *state = s->saved.state;
    s->part_began = json_number_at(*state, "part_began");
    s->last_stage = s->saved_stage;
    s->last_part = (int)json_integer_value(json_array_get(json_object_get(*state, "mark"), 0));
    if (!iterate)
        return PETSC_SUCCESS;
    return array_file_get(&s->saved.file, "iterate", shape, iterate);
}

static void record_last_step(solve *s)
{
    if (s->unrecorded)
        task_add_row(s->task, "convergence", s->unrecorded);
    s->unrecorded = NULL;
}

/* Records about 15 steps in each factor of ten, and the last. Returns whether this is one of the former. */
static PetscBool record(solve *s, const striate_progress *progress)
{
    const int at = s->inversion.stage;
    if (at != s->last_stage || progress->part != s->last_part) {
        record_last_step(s);
        if (at == s->last_stage)
            s->part_began = s->last_reported;
        else
            s->part_began = 0;
        s->next_recorded = 0;
    }
    s->last_stage = at;
    s->last_part = progress->part;
    s->last_reported = stage_clock(s);

    const char *stage_name = WHOLE_MODEL, *solver = "l-bfgs";
    if (!is_on_whole_model(s)) {
        stage_name = progress->task;
        solver = s->plan->method[at]->name;
    }
    json_decref(s->unrecorded);
    s->unrecorded = json_pack("{so ss ss si si sf so}", "trial", json_text(s->label), "stage", stage_name,
                              "solver", solver, "part", progress->part + 1, "step", progress->step, "seconds",
                              s->last_reported - s->part_began, "residual", json_finite(progress->residual));
    if (progress->step < s->next_recorded)
        return PETSC_FALSE;
    s->next_recorded = 1.15 * progress->step;
    record_last_step(s);
    return PETSC_TRUE;
}

static PetscErrorCode on_error(void *context, double error)
{
    solve *s = context;
    const json_t *rows = json_object_get(s->task->tables, "convergence");
    json_object_set_new(json_array_get(rows, json_array_size(rows) - 1), "error", json_finite(error));
    s->inversion.seconds[s->inversion.stage] -= stage_clock(s) - s->last_reported;
    return PETSC_SUCCESS;
}

static PetscErrorCode on_step(void *context, const striate_progress *progress, unsigned *actions)
{
    solve *s = context;
    const model *m = s->task->model;
    double values = DESCENT_SAVED_IMAGES * (double)layout_global_size(&m->image);
    if (!is_on_whole_model(s)) {
        const layout *shape = &m->stage[s->inversion.stage].out;
        values = (double)(layout_global_size(shape) + shape->global_channel_size);
    }
    s->saved_stage = -1;
    checkpoint_close(&s->saved);
    string detail =
        string_of("%s, step %d", is_on_whole_model(s) ? s->label : progress->task, progress->step);
    if (isfinite(progress->residual))
        string_add(&detail, ", residual %.0e", progress->residual);
    progress_detail("%s", detail.text);
    const PetscBool recorded = (PetscBool)(s->records_steps && record(s, progress));
    PetscCall(run_poll(s->task->run, m->comm, 8 * values, actions));
    if (recorded)
        *actions |= MONITOR_MEASURE;
    return PETSC_SUCCESS;
}

PetscErrorCode solve_open(task *t, solve *s)
{
    *s = (solve){
        .task = t,
        .notes = json_object(),
        .monitor = {.context = s, .step = on_step, .measured = on_error, .save = on_save, .load = on_load},
        .saved_stage = -1};
    const phase before = run_phase(t->run, PHASE_READ);
    PetscCall(run_open_checkpoint(task_checkpoint(t), &s->saved));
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

const iteration_monitor *solve_monitor_whole(solve *s)
{
    begin(s, NULL, WHOLE_MODEL_SLOT);
    return &s->monitor;
}

void solve_end_whole(solve *s, striate_outcome outcome)
{
    s->inversion.seconds[WHOLE_MODEL_SLOT] = stage_clock(s);
    end(s, outcome.reason);
}

PetscErrorCode solve_pause(solve *s)
{
    unsigned actions;
    PetscCall(task_poll(s->task, 0, &actions));
    if (actions & MONITOR_SAVE)
        PetscCall(run_save(s->task->run, task_checkpoint(s->task), state_of(s, -1), NULL, 0));
    return PETSC_SUCCESS;
}

double solve_seconds(const solve *s)
{
    double sum = 0;
    for (int i = 0; i < MAX_STAGES; i++)
        sum += s->inversion.seconds[i];
    return sum;
}
