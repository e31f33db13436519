#include "common/solve.h"

#include "common/terminal.h"
#include "io/text_file.h"

static json_t *stages_done(const solve *s)
{
    json_t *stages = json_array();
    for (int i = 0; i < s->task->model->stages; i++) {
        const striate_outcome o = s->inversion.outcome[i];
        const double running = i == s->inversion.stage ? MPI_Wtime() - s->inversion.stage_began : 0;
        json_array_append_new(stages,
                              json_pack("[iff]", o.steps, o.residual, s->inversion.seconds[i] + running));
    }
    return stages;
}

static PetscErrorCode restore(solve *s)
{
    const model *m = s->task->model;
    inversion *v = &s->inversion;
    json_t *stages = NULL;
    json_unpack(s->saved.state, "{si so}", "stage", &s->saved_stage, "stages", &stages);
    json_object_update(s->notes, json_object_get(s->saved.state, "notes"));
    json_object_update(s->task->tables, json_object_get(s->saved.state, "tables"));
    if (s->saved_stage < 0)
        return PETSC_SUCCESS;
    v->stage = s->saved_stage;
    for (int i = 0; i < m->stages; i++)
        json_unpack(json_array_get(stages, i), "[iFF]", &v->outcome[i].steps, &v->outcome[i].residual,
                    &v->seconds[i]);
    const layout *shape = &m->stage[v->stage].out;
    v->values = s->task->specimen.response;
    if (!layout_equal(shape, model_response_shape(m)))
        PetscCall(model_scratch(s->task->model, shape, NULL, &v->values));
    return array_file_get_vector(&s->saved.file, "response", shape, v->values);
}

PetscErrorCode solve_open(task *t, solve *s)
{
    *s = (solve){.task = t, .notes = json_object(), .saved_stage = -1};
    const phase before = run_phase(t->run, PHASE_READ);
    PetscCall(checkpoint_open(t->model->comm, t->folder.text, "checkpoint", &s->saved));
    if (s->saved.warning.text[0] && comm_rank(t->model->comm) == 0)
        warn("%s", s->saved.warning.text);
    if (s->saved.state)
        PetscCall(restore(s));
    run_phase(t->run, before);
    return PETSC_SUCCESS;
}

void solve_close(solve *s)
{
    checkpoint_close(&s->saved);
    json_decref(s->notes);
}

static PetscErrorCode on_load(void *context, inverse_mark *mark, const layout *shape, double *iterate)
{
    solve *s = context;
    if (s->saved_stage != s->inversion.stage)
        return PETSC_SUCCESS;
    json_unpack(s->saved.state, "{s[iiF]}", "mark", &mark->part, &mark->step, &mark->position);
    return array_file_get(&s->saved.file, "iterate", shape, iterate);
}

static PetscErrorCode on_step(void *context, inverse_mark mark, double residual, unsigned *wishes)
{
    solve *s = context;
    const stage *at = &s->task->model->stage[s->inversion.stage];
    pace *p = &s->task->run->pace;
    PetscBool save;
    s->saved_stage = -1;
    checkpoint_close(&s->saved);
    progress_detail("layer %d, part %d, step %d, residual %.0e", at->layer, mark.part + 1, mark.step,
                    residual);
    PetscCall(pace_poll(p, at->in.comm,
                        8.0 * (double)(layout_global_size(&at->out) + at->out.global_channel_size), &save));
    *wishes = (save ? WISH_SAVE : 0) | (p->stopping ? WISH_STOP : 0);
    return PETSC_SUCCESS;
}

static PetscErrorCode on_save(void *context, inverse_mark mark, const layout *shape, const double *iterate)
{
    solve *s = context;
    task *t = s->task;
    const double start = pace_now();
    const phase before = run_phase(t->run, PHASE_WRITE);
    checkpoint_array arrays[] = {{"response", &t->model->stage[s->inversion.stage].out, NULL},
                                 {"iterate", shape, iterate}};
    json_t *state =
        comm_rank(shape->comm) > 0
            ? NULL
            : json_pack("{si s[iif] so sO sO}", "stage", s->inversion.stage, "mark", mark.part, mark.step,
                        mark.position, "stages", stages_done(s), "notes", s->notes, "tables", t->tables);
    PetscCall(json_share(shape->comm, &state));
    PetscCall(VecGetArrayRead(s->inversion.values, &arrays[0].values));
    const PetscErrorCode code = checkpoint_save(shape->comm, t->folder.text, "checkpoint", state, arrays, 2);
    PetscCall(VecRestoreArrayRead(s->inversion.values, &arrays[0].values));
    json_decref(state);
    pace_saved(&t->run->pace, start);
    s->inversion.seconds[s->inversion.stage] -= pace_now() - start;
    run_phase(t->run, before);
    return code;
}

PetscErrorCode solve_run(solve *s, const inverse_plan *plan, Vec image)
{
    const inverse_watcher watcher = {.context = s, .step = on_step, .save = on_save, .load = on_load};
    inversion *v = &s->inversion;
    if (!solve_is_under_way(s))
        *v = (inversion){.stage = s->task->model->stages - 1, .values = s->task->specimen.response};
    v->watcher = &watcher;
    const PetscErrorCode code = invert_run(s->task->model, plan, v, image);
    v->watcher = NULL;
    s->saved_stage = -1;
    s->task->unfinished = (PetscBool)(v->stage >= 0 && v->outcome[v->stage].reason == STRIATE_INTERRUPTED);
    return code;
}

double solve_seconds(const solve *s)
{
    double sum = 0;
    for (int i = 0; i < MAX_STAGES; i++)
        sum += s->inversion.seconds[i];
    return sum;
}
