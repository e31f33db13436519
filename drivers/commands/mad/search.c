#include "commands/mad/search.h"

#include "commands/shared/extremes.h"
#include "commands/shared/search_monitor.h"

typedef struct {
    task *task;
    const mad_request *request;
    extremes found; /* directions; or for the iterative methods, images */
} study;

string mad_image_name(int end, int k)
{
    return k ? string_of("%s%d", EXTREME_NAMES[end], k + 1) : string_of("%s", EXTREME_NAMES[end]);
}

PetscErrorCode mad_held_model(const mad_request *request, const model *m, model **result)
{
    CHECK_INPUT(m->image.channels == 1 || !request->against->preset->kind->grey_only,
                "the model %s takes only grey images; add --grey", request->against->preset->name);
    PetscCall(model_copy(request->against, m->comm, result));
    return model_declare(*result, m->image.channels, m->image.group[0].rows, m->image.group[0].columns, 0);
}

/* The searches take the two ends in turn, value by value. */
static void record_step(const search_monitor *search, const striate_progress *progress)
{
    const string name = mad_image_name(search->number % 2, search->number / 2);
    striate_progress named = *progress;
    named.task = name.text;
    extremes_record_step(search->task, &named);
}

static void add_search(const study *s, int number, json_t *row)
{
    const int k = number / 2;
    if (!outcome_is(row, STRIATE_CONVERGED))
        task_warn(s->task, string_of("the search for %s.png did not converge in %.0f steps (%s)",
                                     mad_image_name(number % 2, k).text, json_number_at(row, "steps"),
                                     outcome_is(row, STRIATE_STEP_LIMIT) ? "raise --max-steps"
                                                                         : "it stalled: no step gains")
                               .text);
    if (s->request->series.key.text[0])
        NUMBERS(row, {"value", s->request->series.value[k]});
    task_add_row(s->task, "images", NUMBERS(json_incref(row), {"number", k + 1}));
}

static PetscErrorCode search_once(const study *s, model *held, const striate_options *call, int number)
{
    task *t = s->task;
    const int end = number % 2, k = number / 2;
    striate_table *report = NULL;
    model *variant = NULL;
    PetscErrorCode code = PETSC_SUCCESS;
    if (s->request->series.key.text[0])
        code = series_model(t->model, &s->request->series, k, &variant);
    if (!code && variant)
        code = model_prepare(variant);
    if (!code)
        code = striate_mad_against(variant ? variant : t->model, held, t->input_image.image,
                                   (striate_extreme)end, call, s->found.vector[end][k], &report);
    PetscCall(striate_model_destroy(&variant));
    PetscCall(code);
    json_t *row = result_table_row(report, 0);
    t->unfinished = outcome_is(row, STRIATE_INTERRUPTED);
    if (!t->unfinished)
        add_search(s, number, row);
    return striate_table_destroy(&report);
}

static PetscErrorCode search_all(const study *s, model *held)
{
    task *t = s->task;
    const int searches = 2 * s->request->count;
    Vec images[2 * MAX_EIGENPAIRS];
    for (int number = 0; number < searches; number++)
        images[number] = s->found.vector[number % 2][number / 2];
    search_monitor search = {.task = t, .images = images, .record = record_step};
    PetscErrorCode code = search_monitor_open(&search);
    striate_options call = {.monitor = search.monitor};
    options_pass_on(&t->run->options,
                    (const char *const[]){"--psnr", "--method", "--pooling", "--tolerance", "--max-steps",
                                          "--seed", NULL},
                    &call);
    for (; !code && !t->unfinished && search.number < searches; search_monitor_next(&search))
        code = search_once(s, held, &call, search.number);
    search_monitor_close(&search);
    json_decref(call.values);
    return code;
}

static PetscErrorCode search_iteratively(const study *s)
{
    model *held = NULL;
    PetscErrorCode code = PETSC_SUCCESS;
    if (s->request->against)
        code = mad_held_model(s->request, s->task->model, &held);
    if (!code && held)
        code = model_prepare(held);
    if (!code && held)
        code = model_accept(held, s->task->name.text, s->task->input_image.image);
    if (!code)
        code = search_all(s, held);
    PetscCall(striate_model_destroy(&held));
    return code;
}

static PetscErrorCode add_distortion(const study *s, Vec direction, Vec image)
{
    return distortion_along(s->task->model, s->task->input_image.image, direction, s->request->psnr, image);
}

static PetscErrorCode describe_pairs(study *s, int end, Vec image)
{
    double outside = 0;
    for (int k = 0; k < s->found.count; k++) {
        json_t *row = result_table_row(s->found.report[end], k);
        if (!outcome_is(row, STRIATE_CONVERGED))
            s->task->failure = string_of("%s", json_text_at(row, "explanation"));
        PetscCall(add_distortion(s, s->found.vector[end][k], image));
        PetscCall(distortion_describe(s->task->model, s->request->euclidean, s->task->input_image.image,
                                      image, row));
        task_add_row(s->task, "images", json_incref(row));
        outside = fmax(outside, fmax(-json_number_at(row, "lowest"), json_number_at(row, "highest") - 1));
    }
    if (outside > 0.5 / 255)
        task_warn(s->task, string_of("the PNG of the %s visible image is clipped, by up to %.2g of white; "
                                     "mad.h5 is exact, and a higher --psnr clips less",
                                     EXTREME_NAMES[end], outside)
                               .text);
    return PETSC_SUCCESS;
}

static PetscErrorCode search_spectrum(study *s)
{
    task *t = s->task;
    Vec image;
    PetscCall(extremes_find_eigenpairs(t, &s->found));
    if (t->unfinished)
        return PETSC_SUCCESS;
    PetscCall(layout_vector(&t->model->image, &image));
    for (int end = 0; end < 2; end++)
        PetscCall(describe_pairs(s, end, image));
    return VecDestroy(&image);
}

static PetscErrorCode write_one(study *s, array_file *file, int end, int k, Vec image)
{
    task *t = s->task;
    const layout *shape = &t->model->image;
    const string name = mad_image_name(end, k);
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
    string caption = string_of("The %s visible distortion", EXTREME_NAMES[end]);
    if (s->request->series.key.text[0])
        string_add(&caption, " at %s = %g", s->request->series.key.text, s->request->series.value[k]);
    else if (k > 0)
        string_add(&caption, ", number %d", k + 1);
    PetscCall(preview_light(a, name.text, caption.text, shape, image));
    PetscCall(preview_difference(a, string_of("%s-where", name.text).text,
                                 string_of("Where the %s visible image differs", EXTREME_NAMES[end]).text,
                                 shape, image, t->input_image.image));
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
    PetscCall(task_write_png(t, &t->model->image, t->input_image.image, NULL, "reference.png"));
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
    PetscErrorCode code = s.request->method == MAD_EIGEN ? search_spectrum(&s) : search_iteratively(&s);
    if (!code && !t->unfinished)
        code = write_results(&s);
    if (!code && !t->unfinished && s.request->series.key.text[0])
        series_add_trials(t, s.request);
    PetscCall(extremes_destroy(&s.found));
    return code;
}
