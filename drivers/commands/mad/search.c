#include "commands/mad/search.h"

#include "analysis/geometry/mad.h"
#include "commands/shared/extremes.h"

typedef struct {
    task *task;
    const mad_request *request;
    extremes found;      /* directions; or for the iterative methods, one image at each end */
    int end;             /* that is being sought */
    const json_t *saved; /* the state of that search, from a checkpoint */
    striate_progress latest;
    PetscBool latest_is_recorded;
} study;

/* Every step is recorded at first, and later about one in fifty. */
static PetscErrorCode on_step(void *context, const striate_progress *progress, unsigned *actions)
{
    study *s = context;
    s->latest = *progress;
    s->latest_is_recorded = (PetscBool)(progress->step % (1 + progress->step / 50) == 0);
    if (s->latest_is_recorded)
        extremes_record_step(s->task, progress);
    if (progress->step == 0)
        return PETSC_SUCCESS;
    return task_poll(s->task, 2 * (double)layout_global_size(&s->task->model->image), actions);
}

static PetscErrorCode on_save(void *context, json_t *state, const layout *shape, const double *iterate)
{
    (void)shape;
    (void)iterate;
    const study *s = context;
    const Vec images[] = {s->found.vector[0][0], s->found.vector[1][0]};
    return task_save(s->task, json_pack("{si sO}", "end", s->end, "progress", state), images, 2);
}

static PetscErrorCode on_load(void *context, const json_t **state, const layout *shape, double *iterate)
{
    (void)shape;
    (void)iterate;
    *state = ((const study *)context)->saved;
    return PETSC_SUCCESS;
}

static PetscErrorCode search_one_way(study *s, const striate_options *call)
{
    task *t = s->task;
    s->latest_is_recorded = PETSC_TRUE;
    PetscCall(striate_mad(t->model, t->input_image.image, (striate_extreme)s->end, call,
                          s->found.vector[s->end][0], &s->found.report[s->end]));
    json_t *row = result_table_row(s->found.report[s->end], 0);
    t->unfinished = outcome_is(row, STRIATE_INTERRUPTED);
    if (t->unfinished)
        return PETSC_SUCCESS;
    if (!s->latest_is_recorded)
        extremes_record_step(t, &s->latest);
    if (outcome_is(row, STRIATE_STALLED))
        task_warn(t, string_of("the search for the %s visible image stalled after %.0f steps: no step along "
                               "the gradient gains, though %.2g of it is free",
                               EXTREME_NAMES[s->end], json_number_at(row, "steps"),
                               json_number_at(row, "residual"))
                         .text);
    task_add_row(t, "images", NUMBERS(json_incref(row), {"number", 1}));
    return PETSC_SUCCESS;
}

static PetscErrorCode search_both_ways(study *s)
{
    striate_options call = {.monitor = {.context = s, .step = on_step, .save = on_save, .load = on_load}};
    const Vec images[] = {s->found.vector[0][0], s->found.vector[1][0]};
    json_t *notes;
    options_pass_on(&s->task->run->options,
                    (const char *const[]){"--psnr", "--method", "--tolerance", "--max-steps", "--seed", NULL},
                    &call);
    PetscErrorCode code = task_resume(s->task, &notes, images, 2);
    s->saved = json_object_get(notes, "progress");
    for (s->end = (int)json_integer_value(json_object_get(notes, "end"));
         !code && s->end < 2 && !s->task->unfinished; s->end++) {
        code = search_one_way(s, &call);
        s->saved = NULL;
    }
    json_decref(notes);
    json_decref(call.values);
    return code;
}

static PetscErrorCode add_distortion(const study *s, Vec direction, Vec image)
{
    return distortion_along(s->task->model, s->task->input_image.image, direction, s->request->psnr, image);
}

static PetscErrorCode describe_pairs(study *s, const linearization *at, Vec image)
{
    double outside = 0;
    for (int k = 0; k < s->found.count; k++) {
        json_t *row = result_table_row(s->found.report[s->end], k);
        if (!outcome_is(row, STRIATE_CONVERGED))
            s->task->failure = string_of("%s", json_text_at(row, "explanation"));
        PetscCall(add_distortion(s, s->found.vector[s->end][k], image));
        PetscCall(distortion_describe(at, s->task->input_image.image, image, row));
        task_add_row(s->task, "images", json_incref(row));
        outside = fmax(outside, fmax(-json_number_at(row, "lowest"), json_number_at(row, "highest") - 1));
    }
    if (outside > 0.5 / 255)
        task_warn(s->task, string_of("the PNG of the %s visible image is clipped, by up to %.2g of white; "
                                     "mad.h5 is exact, and a higher --psnr clips less",
                                     EXTREME_NAMES[s->end], outside)
                               .text);
    return PETSC_SUCCESS;
}

static PetscErrorCode search_spectrum(study *s)
{
    task *t = s->task;
    linearization at;
    Vec image;
    PetscCall(extremes_find_eigenpairs(t, &s->found));
    if (t->unfinished)
        return PETSC_SUCCESS;
    PetscCall(linearization_create(t->model, t->input_image.image, &at));
    PetscCall(layout_vector(&t->model->image, &image));
    for (s->end = 0; s->end < 2; s->end++)
        PetscCall(describe_pairs(s, &at, image));
    PetscCall(VecDestroy(&image));
    return linearization_destroy(&at);
}

static PetscErrorCode write_one(study *s, array_file *file, int end, int k, Vec image)
{
    task *t = s->task;
    const layout *shape = &t->model->image;
    const string name =
        k ? string_of("%s%d", EXTREME_NAMES[end], k + 1) : string_of("%s", EXTREME_NAMES[end]);
    Vec found = s->found.vector[end][k];
    if (s->request->method == MAD_EIGEN) {
        PetscCall(array_file_put_vector(file, string_of("%s_vector%d", EXTREME_NAMES[end], k + 1).text, shape,
                                        found));
        PetscCall(add_distortion(s, found, image));
    } else {
        PetscCall(VecCopy(found, image));
    }
    PetscCall(array_file_put_vector(file, name.text, shape, image));
    PetscCall(task_write_png(t, shape, image, NULL, string_of("%s.png", name.text).text));
    if (!task_is_pictured(t) || k >= 4)
        return PETSC_SUCCESS;
    const album a = task_album(t, name.text);
    const string caption =
        string_of(k ? "The %s visible, number %d" : "The %s visible", EXTREME_NAMES[end], k + 1);
    PetscCall(preview_light(a, name.text, caption.text, shape, image));
    PetscCall(preview_difference(a, string_of("%s-where", name.text).text, "Where it differs", shape, image,
                                 t->input_image.image));
    PetscCall(VecAXPY(image, -1, t->input_image.image));
    return preview_peak(a, string_of("%s-close", name.text).text, "The difference round its peak", shape,
                        image);
}

static PetscErrorCode write_results(study *s)
{
    task *t = s->task;
    array_file file;
    Vec image;
    run_phase(t->run, PHASE_WRITE);
    if (task_is_pictured(t))
        PetscCall(preview_light(task_album(t, "original"), "original", "Original", &t->model->image,
                                t->input_image.image));
    PetscCall(task_create_file(t, "mad.h5", "distortions", &file));
    PetscCall(layout_vector(&t->model->image, &image));
    PetscErrorCode code = PETSC_SUCCESS;
    for (int i = 0; !code && i < 2 * s->request->count; i++)
        code = write_one(s, &file, i / s->request->count, i % s->request->count, image);
    PetscCall(VecDestroy(&image));
    return array_file_finish(&file, code);
}

PetscErrorCode mad_image(task *t)
{
    study s = {.task = t, .request = t->data->context};
    PetscCall(extremes_create(t, s.request->count, &s.found));
    PetscErrorCode code = s.request->method == MAD_EIGEN ? search_spectrum(&s) : search_both_ways(&s);
    if (!code && !t->unfinished)
        code = write_results(&s);
    PetscCall(extremes_destroy(&s.found));
    return code;
}
