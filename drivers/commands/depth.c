#include "commands/commands.h"
#include "commands/shared/study_patches.h"
#include "io/table/csv.h"
#include "partition/memory.h"
#include "population/shared_training.h"
#include "report/page.h"
#include "report/preview.h"
#include "run/terminal.h"

static const option own_options[] = {
    TEST_OPTION,
    {"--neurons", "LIST", OPTION_WHOLE, "64,128,256,512", 2, 1e4, OPTION_LIST,
     "neurons at each pixel, in one layer or halved between two; the largest model is saved"},
    {"--patches", "N", OPTION_WHOLE, "200", 1, 1e12, 0,
     "training patches, and as many test patches; each of their pixels is a sample"},
    {"--draws", "N", OPTION_WHOLE, "5", 1, 1000, 0,
     "random draws of each population, whose errors are averaged"},
    {0}};

/* Populations are numbered [size, draw, layers]. */
typedef struct {
    dataset *data;
    study_patches patches;
    int sizes, draws;
    double size[OPTION_LIST_LIMIT]; /* rising */
    double linear[SHARED_TARGETS];
    json_t *notes; /* `errors` of each population so far, [exact or noisy, target]; and `pictures` */
} depth_study;

static PetscErrorCode make_population(const depth_study *s, double size, int layers, model **m)
{
    const double first = layers == 1 ? size : ceil(size / 2);
    PetscCall(model_copy(s->data->model, s->data->run->comm, m));
    model_forget(*m);
    PetscCall(parameters_set(&(*m)->parameters, "--neurons", "neurons.count", first));
    return parameters_set(&(*m)->parameters, "--neurons", "second.count", fmax(1, size - first));
}

static PetscErrorCode draw_examples(const depth_study *s, const double *examples, ptrdiff_t side)
{
    const album pictures = {s->data->run->out.text, json_object_get(s->notes, "pictures")};
    const ptrdiff_t row = EXAMPLE_PATCHES * side * side;
    for (int t = 0; t < SHARED_TARGETS; t++) {
        const operation o = shared_target(t);
        tile_set tiles = {examples + 2 * row * t,   2 * (ptrdiff_t)EXAMPLE_PATCHES, 1, side, side,
                          .across = EXAMPLE_PATCHES};
        for (ptrdiff_t i = 0; i < row; i++)
            tiles.high = fmax(tiles.high, tiles.values[i]);
        if (o.nonlinear)
            PetscCall(preview_tiles(
                pictures, o.name,
                string_of("%s: the target (top), and the saved model's result (bottom)", o.name).text,
                s->data->run->comm, tiles));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode examine(const depth_study *s, model *m, int layers, int draw, PetscBool is_saved)
{
    const ptrdiff_t side = (ptrdiff_t)parameter_of(&m->parameters, "fields", "patch", 0);
    const uint64_t seed = s->data->reading.seed;
    double rmse[2][SHARED_TARGETS], *examples = NULL;
    PetscCall(shared_solve(m, &s->patches.training, layers, seed, draw));
    if (is_saved) {
        PetscCall(model_save(m, m->comm, s->data->run->out.text, MODEL_FILE));
        PetscCall(memory_allocate(side * side * 2 * SHARED_TARGETS * EXAMPLE_PATCHES * sizeof *examples,
                                  &examples));
    }
    PetscErrorCode code = shared_evaluate(m, &s->patches.testing, layers, seed, rmse, examples);
    if (!code && is_saved)
        code = draw_examples(s, examples, side);
    memory_release(examples);
    PetscCall(code);
    json_t *errors = json_array();
    for (int i = 0; i < 2 * SHARED_TARGETS; i++)
        json_array_append_new(errors, json_finite(rmse[i / SHARED_TARGETS][i % SHARED_TARGETS]));
    json_array_append_new(json_object_get(s->notes, "errors"), errors);
    return PETSC_SUCCESS;
}

static double error_of(const depth_study *s, int size, int draw, int layers, int noisy, int target)
{
    const json_t *errors =
        json_array_get(json_object_get(s->notes, "errors"), 2 * (size * s->draws + draw) + layers - 1);
    return json_number_value(json_array_get(errors, noisy * SHARED_TARGETS + target));
}

static json_t *row_of(const depth_study *s, int size, int target)
{
    double mean[2][2] = {{0}}, low = INFINITY, high = -INFINITY;
    for (int draw = 0; draw < s->draws; draw++) {
        const double ratio = error_of(s, size, draw, 2, 0, target) / error_of(s, size, draw, 1, 0, target);
        low = fmin(low, ratio);
        high = fmax(high, ratio);
        for (int i = 0; i < 4; i++)
            mean[i / 2][i % 2] += error_of(s, size, draw, 1 + i % 2, i / 2, target) / s->draws;
    }
    return NUMBERS(json_pack("{ss}", "operation", shared_target(target).name), {"neurons", s->size[size]},
                   {"one_layer", mean[0][0]}, {"two_layers", mean[0][1]}, {"ratio", mean[0][1] / mean[0][0]},
                   {"least_ratio", low}, {"most_ratio", high}, {"one_layer_noisy", mean[1][0]},
                   {"two_layers_noisy", mean[1][1]}, {"linear", s->linear[target]});
}

static void state_finding(run *r, const json_t *rows, double size)
{
    string helped = {""};
    int others = 0;
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        const double ratio = json_number_at(row, "ratio");
        if (json_number_at(row, "neurons") != size)
            continue;
        if (ratio < 1)
            string_add_item(
                &helped, ", ",
                string_of("%s by %.2g%%", json_text_at(row, "operation"), 100 * (1 - ratio)).text);
        else
            others++;
    }
    run_finding(r, "With %.0f neurons at each pixel in all, a second layer ", size);
    if (helped.text[0])
        run_finding(r, "lowers the error of %s.", helped.text);
    else
        run_finding(r, "does not lower the error of any operation.");
    if (helped.text[0] && others > 0)
        run_finding(r, " It does not help the other %d.", others);
}

static PetscErrorCode write_results(const depth_study *s)
{
    static const char *const columns[] = {
        "operation",  "neurons",         "one_layer",        "two_layers", "ratio", "least_ratio",
        "most_ratio", "one_layer_noisy", "two_layers_noisy", "linear",     NULL};
    run *r = s->data->run;
    json_t *rows = json_array();
    json_t *plot = page_plot(r->page, "depth", "Two layers against one", "neurons at each pixel",
                             "RMS error of two layers over that of one", 0);
    plot_caption(plot, "Below 1, depth helps. Bars span the %d random draw%s of the neurons.", s->draws,
                 text_plural(s->draws));
    for (int target = 0; target < SHARED_TARGETS; target++)
        for (int size = 0; size < s->sizes; size++) {
            json_t *row = row_of(s, size, target);
            plot_estimate(plot, json_text_at(row, "operation"), SERIES_MARKED, s->size[size],
                          (plot_value){json_number_at(row, "ratio"), json_number_at(row, "least_ratio"),
                                       json_number_at(row, "most_ratio")});
            json_array_append_new(rows, row);
        }
    for (int size = 0; size < s->sizes; size++)
        plot_point(plot, "equal", SERIES_GUIDE, s->size[size], 1);
    json_object_set_new(r->results, "depth", rows);
    state_finding(r, rows, s->size[s->sizes - 1]);
    page_text(
        r->page,
        "RMSE on the test patches, with the same neurons in all for one layer and for two. The least and "
        "most "
        "ratios are over %d draw%s. Noisy is with noise on every rate, and linear is the best linear filter.",
        s->draws, text_plural(s->draws));
    page_table(r->page, columns, rows, 0, "depth.csv");
    page_album(r->page, r->out.text, json_object_get(s->notes, "pictures"), NULL);
    print_table(columns, rows);
    printf("model: %s/" MODEL_FILE "\n", r->out.text);
    return csv_write(r->out.text, "depth.csv", columns, rows);
}

static PetscErrorCode plan(depth_study *s)
{
    dataset *d = s->data;
    shared_network net;
    double reading;
    model *largest = NULL;
    s->sizes = option_list(&d->run->options, "--neurons", s->size);
    s->draws = (int)option_number(&d->run->options, "--draws");
    PetscCall(PetscSortReal(s->sizes, s->size));
    PetscCall(study_patches_list(d, &s->patches, &reading));
    PetscErrorCode code = make_population(s, s->size[s->sizes - 1], 1, &largest);
    if (!code)
        code = shared_network_of(largest, &net);
    PetscCall(striate_model_destroy(&largest));
    PetscCall(code);
    return dataset_claim(d, fmax(reading, shared_training_bytes(&net)));
}

static PetscErrorCode run_study(depth_study *s)
{
    dataset *d = s->data;
    run *r = d->run;
    PetscCall(plan(s));
    if (!r->claimed || r->was_done)
        return PETSC_SUCCESS;
    r->worked = PETSC_TRUE;
    const ptrdiff_t patches = (ptrdiff_t)option_number(&r->options, "--patches");
    const int populations = 2 * s->sizes * s->draws;
    PetscCall(study_patches_cut(d, patches, patches, 0, &s->patches));
    PetscCall(run_recall(r, &s->notes));
    if (!s->notes)
        s->notes = json_pack("{s[] s[]}", "errors", "pictures");
    run_phase(r, PHASE_COMPUTE);
    if (run_shows_progress(r))
        progress_begin(populations, "populations");
    for (int k = (int)json_array_size(json_object_get(s->notes, "errors")); k < populations; k++) {
        const int layers = 1 + k % 2, draw = k / 2 % s->draws, size = k / 2 / s->draws;
        model *m = NULL;
        progress_reach(k);
        PetscErrorCode code = make_population(s, s->size[size], layers, &m);
        if (!code)
            code = examine(s, m, layers, draw, (PetscBool)(layers == 2 && draw == 0 && size == s->sizes - 1));
        PetscCall(striate_model_destroy(&m));
        PetscCall(code);
        if (k + 1 < populations)
            PetscCall(run_pause(r, s->notes));
    }
    progress_end();
    PetscCall(shared_linear_baseline(d->model, &s->patches.training, &s->patches.testing, s->linear));
    CALL_ON_FIRST(r->comm, write_results(s));
    run_remove_checkpoint(r);
    return dataset_report_skipped(d);
}

static PetscErrorCode work(dataset *d)
{
    depth_study s = {.data = d};
    const PetscErrorCode code = run_study(&s);
    study_patches_close(&s.patches);
    json_decref(s.notes);
    return code;
}

static PetscErrorCode admit(const model *m, int layer)
{
    (void)layer;
    CHECK_INPUT(m->preset->kind == &shared_population_kind,
                "this works with the model population-shared, not %s", m->preset->name);
    return PETSC_SUCCESS;
}

static PetscErrorCode depth(run *r)
{
    const options *o = &r->options;
    dataset d = {.run = r,
                 .default_model = "population-shared",
                 .admit = admit,
                 .own_layer = PETSC_TRUE,
                 .retrains = PETSC_TRUE};
    CHECK_INPUT(option_given(o, "--test"), "depth needs images to test on, as in: %s", r->command->example);
    for (int i = 0; option_repeated(o, "--set", i); i++)
        CHECK_INPUT(!strstr(option_repeated(o, "--set", i), ".count"),
                    "depth takes its sizes from --neurons, not from --set %s",
                    option_repeated(o, "--set", i));
    return dataset_run(&d, work);
}

const command depth_command = {
    .name = "depth",
    .inputs = "TRAIN... --test TEST",
    .summary = "whether two layers of neurons that all pixels share compute better than one",
    .example = "striate depth data_batch_1.bin --test test_batch.bin",
    .options = own_options,
    .work = depth};
