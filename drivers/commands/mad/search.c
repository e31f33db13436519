#include "commands/mad/search.h"

#include "commands/shared/extremes.h"

typedef struct {
    task *task;
    const mad_request *request;
    linearization linearization;
    int end;             /* that is being sought */
    eigenpairs found[2]; /* for the iterative methods, one vector each: the image */
    json_t *progress;    /* of that search, as saved */
} study;

/* Takes over `progress`. */
static PetscErrorCode save(const study *s, json_t *progress)
{
    return task_save(s->task, json_pack("{si so}", "end", s->end, "progress", progress),
                     &s->task->model->image, (Vec[]){s->found[0].vector[0], s->found[1].vector[0]}, 2);
}

/* Adds to `row` what is measured on the image itself. */
static PetscErrorCode describe(study *s, Vec image, json_t *row)
{
    const linearization *t = &s->linearization;
    distance_from d;
    Vec change;
    double distance, linear, error, lowest, highest;
    json_object_set_new(row, "end", json_string(EXTREME_NAMES[s->end]));
    task_add_row(s->task, "images", row);
    PetscCall(distance_open(t->model, t->response, &d));
    PetscCall(distance_to(&d, image, &distance, NULL));
    PetscCall(VecDuplicate(image, &change));
    PetscCall(VecWAXPY(change, -1, s->task->input_image.image, image));
    PetscCall(VecNorm(change, NORM_2, &error));
    PetscCall(MatMult(t->jacobian, change, d.change));
    PetscCall(distance_of_change(t->model, d.change, &linear));
    PetscCall(VecMin(image, NULL, &lowest));
    PetscCall(VecMax(image, NULL, &highest));
    NUMBERS(row, {"distance", distance}, {"linear_distance", linear},
            {"rmse", error / sqrt((double)layout_global_size(&t->model->image))}, {"lowest", lowest},
            {"highest", highest});
    PetscCall(VecDestroy(&change));
    return distance_close(&d);
}

static json_t *dump_progress(const mad_progress *p)
{
    json_t *recent = json_array();
    for (int k = 0; k < MAD_MEMORY; k++)
        json_array_append_new(recent, json_finite(p->recent[k]));
    return NUMBERS(json_pack("{so}", "recent", recent), {"steps", p->steps}, {"length", p->length});
}

static PetscErrorCode descend(study *s, mad_search *m)
{
    task *t = s->task;
    Vec image = s->found[s->end].vector[0];
    PetscCall(mad_open(m));
    if (s->progress) {
        m->progress = (mad_progress){
            (int)json_number_at(s->progress, "steps"), json_number_at(s->progress, "length"), {0}};
        for (int k = 0; k < MAD_MEMORY; k++)
            m->progress.recent[k] =
                json_number_value(json_array_get(json_object_get(s->progress, "recent"), k));
        PetscCall(VecCopy(image, m->image));
    }
    PetscCall(mad_begin(m, (random_source){t->data->reading.seed, 0}));
    PetscCall(VecCopy(m->image, image));
    while (m->outcome == MAD_UNDER_WAY && !t->unfinished) {
        const int step = m->progress.steps;
        if (step % (1 + step / 50) == 0)
            extremes_record_step(t, s->end, step, m->progress.recent[0], m->residual);
        PetscCall(mad_step(m));
        PetscCall(VecCopy(m->image, image));
        unsigned actions = 0;
        if (m->outcome == MAD_UNDER_WAY)
            PetscCall(task_poll(t, 2, &actions));
        if (actions & MONITOR_SAVE)
            PetscCall(save(s, dump_progress(&m->progress)));
    }
    if (t->unfinished)
        return PETSC_SUCCESS;
    extremes_record_step(t, s->end, m->progress.steps, m->progress.recent[0], m->residual);
    if (m->outcome == MAD_STALLED)
        task_warn(t,
                  string_of("the search for the %s visible image stalled after %d steps: no step along the "
                            "gradient gains, though %.2g of it is free",
                            EXTREME_NAMES[s->end], m->progress.steps, m->residual)
                      .text);
    return describe(s, image,
                    NUMBERS(json_pack("{ss}", "outcome", mad_outcome_name(m->outcome)), {"number", 1},
                            {"steps", m->progress.steps}, {"residual", m->residual}));
}

static PetscErrorCode search_iteratively(study *s)
{
    const mad_request *r = s->request;
    mad_search m = {.linearization = &s->linearization,
                    .reference = s->task->input_image.image,
                    .rmse = r->rmse,
                    .tolerance = r->tolerance,
                    .max_steps = r->max_steps,
                    .most = (PetscBool)(s->end == 0),
                    .linear = (PetscBool)(r->method == MAD_LINEAR)};
    const PetscErrorCode code = descend(s, &m);
    PetscCall(mad_close(&m));
    return code;
}

static PetscErrorCode add_distortion(const study *s, Vec direction, Vec image)
{
    const double size = s->request->rmse * sqrt((double)layout_global_size(&s->task->model->image));
    return VecWAXPY(image, size, direction, s->task->input_image.image);
}

static PetscErrorCode describe_pairs(study *s, Vec image)
{
    const eigenpairs *pairs = &s->found[s->end];
    double outside = 0;
    if (pairs->reason != STRIATE_CONVERGED)
        s->task->failure = eigendistortion_explain(pairs);
    for (int k = 0; k < pairs->count; k++) {
        json_t *row = extremes_row(pairs, k);
        PetscCall(add_distortion(s, pairs->vector[k], image));
        PetscCall(describe(s, image, row));
        outside = fmax(outside, fmax(-json_number_at(row, "lowest"), json_number_at(row, "highest") - 1));
    }
    if (outside > 0.5 / 255)
        task_warn(s->task,
                  string_of("the PNG of the %s visible image is clipped, by up to %.2g of white; mad.h5 "
                            "is exact, and a higher --psnr clips less",
                            EXTREME_NAMES[s->end], outside)
                      .text);
    return PETSC_SUCCESS;
}

static PetscErrorCode search_spectrum(study *s)
{
    Vec image;
    PetscCall(extremes_find(s->task, &s->linearization, s->found));
    PetscCall(layout_vector(&s->task->model->image, &image));
    for (; s->end < 2 && !s->task->unfinished; s->end++)
        PetscCall(describe_pairs(s, image));
    return VecDestroy(&image);
}

static PetscErrorCode write_one(study *s, array_file *file, int end, int k, Vec image)
{
    task *t = s->task;
    const layout *shape = &t->model->image;
    const string name =
        k ? string_of("%s%d", EXTREME_NAMES[end], k + 1) : string_of("%s", EXTREME_NAMES[end]);
    Vec found = s->found[end].vector[k];
    if (s->request->method == MAD_EIGEN) {
        PetscCall(array_file_put_vector(file, string_of("%s_vector%d", EXTREME_NAMES[end], k + 1).text, shape,
                                        found));
        PetscCall(add_distortion(s, found, image));
    } else {
        PetscCall(VecCopy(found, image));
    }
    PetscCall(array_file_put_vector(file, name.text, shape, image));
    PetscCall(image_write_png(shape, image, NULL, t->folder.text, string_of("%s.png", name.text).text));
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
    PetscCall(array_file_create(t->model->comm, t->folder.text, "mad.h5", "distortions", &file));
    PetscCall(layout_vector(&t->model->image, &image));
    PetscErrorCode code = PETSC_SUCCESS;
    for (int i = 0; !code && i < 2 * s->request->count; i++)
        code = write_one(s, &file, i / s->request->count, i % s->request->count, image);
    PetscCall(VecDestroy(&image));
    return array_file_finish(&file, code);
}

static PetscErrorCode resume(study *s)
{
    checkpoint saved;
    const json_t *notes;
    PetscErrorCode code = PETSC_SUCCESS;
    PetscCall(task_resume(s->task, &saved, &notes));
    if (notes) {
        s->end = (int)json_number_at(notes, "end");
        s->progress = json_incref(json_object_get(notes, "progress"));
        code = task_restore(&saved, &s->task->model->image,
                            (Vec[]){s->found[0].vector[0], s->found[1].vector[0]}, 2);
    }
    checkpoint_close(&saved);
    return code;
}

static PetscErrorCode search_both_ways(study *s)
{
    PetscCall(resume(s));
    for (; s->end < 2 && !s->task->unfinished; s->end++) {
        PetscCall(search_iteratively(s));
        json_decref(s->progress);
        s->progress = NULL;
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode conduct(study *s)
{
    PetscCall(s->request->method == MAD_EIGEN ? search_spectrum(s) : search_both_ways(s));
    return s->task->unfinished ? PETSC_SUCCESS : write_results(s);
}

PetscErrorCode mad_image(task *t)
{
    study s = {.task = t, .request = t->data->context};
    PetscCall(linearization_create(t->model, t->input_image.image, &s.linearization));
    for (int end = 0; end < 2; end++)
        PetscCall(eigenpairs_create(&t->model->image, (PetscBool)end, s.request->count, &s.found[end]));
    const PetscErrorCode code = conduct(&s);
    json_decref(s.progress);
    PetscCall(eigenpairs_destroy(&s.found[0]));
    PetscCall(eigenpairs_destroy(&s.found[1]));
    PetscCall(linearization_destroy(&s.linearization));
    return code;
}
