#include "commands.h"
#include "common/solve.h"

static const option invert_options[] = {
    {"--method", "METHOD", OPTION_TEXT, "auto", 0, 0, 0,
     "auto, or by layer, as in 3=petsc-cg+2=newton-krylov"},
    {"--tolerance", "ERROR", OPTION_NUMBER, "1e-8", 1e-300, 1, 0,
     "the largest error allowed, as a share of white"},
    {"--max-steps", "N", OPTION_WHOLE, "100000", 1, 2e9, 0, "of each iteration"},
    {0}};

static PetscErrorCode plan_for(const options *o, const model *m, inverse_plan *plan)
{
    PetscCall(invert_plan(m, option_text(o, "--method"), option_number(o, "--tolerance"), plan));
    plan->max_steps = (int)option_number(o, "--max-steps");
    return PETSC_SUCCESS;
}

static PetscErrorCode cost(const dataset *d, const model *m, double *bytes)
{
    inverse_plan plan;
    PetscCall(plan_for(&d->run->options, m, &plan));
    *bytes = invert_bytes(m, &plan) + 8.0 * (double)layout_global_size(&m->image);
    return PETSC_SUCCESS;
}

static PetscErrorCode write_reconstruction(task *t, Vec back)
{
    const layout *shape = &t->model->image;
    array_file f;
    run_phase(t->run, PHASE_WRITE);
    PetscCall(array_file_create(shape->comm, t->folder.text, "reconstruction.h5", "reconstruction", &f));
    PetscCall(array_file_finish(&f, array_file_put_vector(&f, "image", shape, back)));
    return image_write_png(shape, back, t->specimen.source, t->folder.text, "reconstruction.png");
}

static PetscErrorCode judge(task *t, double tolerance, Vec back, json_t *row)
{
    double error, norm;
    PetscCall(vector_largest_difference(back, t->specimen.image, &error));
    PetscCall(VecAXPY(t->specimen.image, -1, back));
    PetscCall(VecNorm(t->specimen.image, NORM_2, &norm));
    json_object_set_new(row, "max_error", json_figure(error));
    json_object_set_new(row, "rmse", json_figure(norm / sqrt((double)layout_global_size(&t->model->image))));
    if (error > tolerance)
        t->failure =
            string_of("the inverse did not converge to the tolerance of %g: its largest error is %.2g; "
                      "raise --tolerance",
                      tolerance, error);
    return PETSC_SUCCESS;
}

static PetscErrorCode conclude(solve *s, const inverse_plan *plan, Vec back)
{
    task *t = s->task;
    json_t *row = json_copy(s->notes);
    task_add_row(t, "images", row);
    json_object_set_new(row, "seconds_inverse", json_real(solve_seconds(s)));
    for (int i = t->model->stages - 1; i >= PetscMax(0, s->inversion.stage); i--) {
        const striate_outcome o = s->inversion.outcome[i];
        task_add_row(t, "stages",
                     json_pack("{ss ss ss si so sf}", "stage", t->model->stage[i].name, "solver",
                               plan->method[i]->name, "outcome", outcome_name(o.reason), "steps", o.steps,
                               "residual", json_figure(o.residual), "seconds", s->inversion.seconds[i]));
    }
    if (s->inversion.stage >= 0) {
        t->failure = invert_explain(t->model, plan, &s->inversion);
        return PETSC_SUCCESS;
    }
    if (!t->specimen.is_response)
        PetscCall(judge(t, plan->tolerance, back, row));
    return write_reconstruction(t, back);
}

static PetscErrorCode invert_one(task *t)
{
    inverse_plan plan;
    solve s;
    Vec back;
    PetscCall(plan_for(&t->run->options, t->model, &plan));
    PetscCall(solve_open(t, &s));
    if (!solve_is_under_way(&s) && !t->specimen.is_response) {
        const double start = pace_now();
        PetscCall(model_respond(t->model, t->specimen.image, NULL, t->specimen.response));
        json_object_set_new(s.notes, "seconds_forward", json_real(pace_now() - start));
    }
    PetscCall(layout_vector(&t->model->image, &back));
    PetscCall(solve_run(&s, &plan, back));
    if (!t->unfinished)
        PetscCall(conclude(&s, &plan, back));
    solve_close(&s);
    return VecDestroy(&back);
}

static void tally(json_t *results, const json_t *row)
{
    json_object_set_new(
        results, "max_error",
        json_figure(fmax(json_figure_at(results, "max_error"), json_figure_at(row, "max_error"))));
}

static const char *const columns[] = {"image",           "max_error",       "rmse",
                                      "seconds_forward", "seconds_inverse", NULL};
static const char *const stage_columns[] = {"image", "stage",    "solver",  "outcome",
                                            "steps", "residual", "seconds", NULL};

static const batch_job job = {.takes_responses = PETSC_TRUE,
                              .cost = cost,
                              .work = invert_one,
                              .tables = {{"images", columns}, {"stages", stage_columns}},
                              .shown = columns,
                              .tally = tally};

static PetscErrorCode invert(run *r)
{
    return batch_run(r, &job, NULL);
}

const command invert_command = {.name = "invert",
                                .inputs = "INPUT...",
                                .summary = "take images through a model and back, or saved responses back",
                                .example = "mpirun -n 4 striate invert photo.jpg --out back",
                                .options = invert_options,
                                .work = invert};
