/* Training and testing one population of the study. */
#include "commands/population/study.h"
#include "partition/memory.h"
#include "report/preview.h"
#include "run/terminal.h"

/* Unless operations are named, only the first population gets those beyond the paper's. */
static PetscBool is_asked(const population_study *s, const population_trial *t, const operation *o)
{
    if (t->is_first || option_given(&s->data->run->options, "--operations") ||
        strcmp(o->name, "identity") == 0)
        return PETSC_TRUE;
    const int number = operation_number(o->name);
    return (PetscBool)(number >= 0 && number < PAPER_OPERATIONS);
}

static PetscErrorCode draw_examples(const population_study *s, const evaluation *e, const operation *o)
{
    const album pictures = {s->data->run->out.text, json_object_get(s->notes, "pictures")};
    const string caption =
        string_of("%s: the target (top), the decoded result (middle) and the error (bottom)", o->name);
    double *tiles, range[2];
    PetscCall(memory_allocate(3 * e->examples * e->side * e->side * sizeof *tiles, &tiles));
    evaluation_examples(e, o, tiles, range);
    const tile_set set = {.values = tiles,
                          .count = 3 * e->examples,
                          .channels = 1,
                          .rows = e->side,
                          .columns = e->side,
                          .across = e->examples,
                          .low = range[0],
                          .high = range[1]};
    const PetscErrorCode code = preview_tiles(pictures, o->name, caption.text, s->patches.testing.comm, set);
    memory_release(tiles);
    return code;
}

static PetscBool is_same_cell(const json_t *a, const json_t *b)
{
    static const char *const keys[] = {"study", "population", "operation"};
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(keys); k++)
        if (!json_equal(json_object_get(a, keys[k]), json_object_get(b, keys[k])))
            return PETSC_FALSE;
    return PETSC_TRUE;
}

/* A further draw joins the mean in the row of the first. */
static void keep_row(json_t *rows, json_t *row, int draw)
{
    static const char *const averaged[] = {"rmse", "rmse_noisy", "predicted", "silent"};
    if (draw == 0) {
        json_array_append_new(rows, row);
        return;
    }
    size_t i = json_array_size(rows) - 1;
    while (i > 0 && !is_same_cell(json_array_get(rows, i), row))
        i--;
    json_t *mean = json_array_get(rows, i);
    for (size_t k = 0; is_same_cell(mean, row) && k < PETSC_STATIC_ARRAY_LENGTH(averaged); k++) {
        const double sum = draw * json_number_at(mean, averaged[k]) + json_number_at(row, averaged[k]);
        NUMBERS(mean, {averaged[k], sum / (draw + 1)}, {"draws", draw + 1});
    }
    json_decref(row);
}

static json_t *row_of(const population_trial *t, const evaluation *e, const char *study, int reading, int o)
{
    json_t *row =
        json_pack("{ss ss ss}", "study", study, "population", t->name, "operation", e->operation[o]->name);
    return NUMBERS(row, {"neurons", (double)e->neurons}, {"draws", 1},
                   {"rmse", sqrt(e->mean_square[reading][o])}, {"silent", e->activity.silent});
}

static PetscErrorCode record(const population_study *s, const population_trial *t, const evaluation *e)
{
    json_t *rows = json_object_get(s->notes, "rows"), *spectrum = json_object_get(s->notes, "spectrum");
    for (int o = 0; o < e->operations; o++) {
        json_t *row = row_of(t, e, t->study, EXACT_RATES, o);
        NUMBERS(row, {"rmse_noisy", sqrt(e->mean_square[NOISY_RATES][o])});
        if (!e->operation[o]->nonlinear)
            NUMBERS(row, {"predicted", sqrt(operation_predict(e->operation[o], e->side, e->power))});
        keep_row(rows, row, t->draw);
        if (t->is_first)
            PetscCall(draw_examples(s, e, e->operation[o]));
        for (int w = 0; w < e->windows; w++)
            keep_row(rows, NUMBERS(row_of(t, e, "spikes", FIRST_WINDOW + w, o), {"window", e->window[w]}),
                     t->draw);
    }

    /* The spectrum is shown along the two axes. */
    for (ptrdiff_t k = 0;
         t->is_first && e->input == SEES_CLEAN && !e->operation[0]->nonlinear && 2 * k <= e->side; k++)
        json_array_append_new(spectrum, json_pack("[ff]", (double)k / (double)e->side,
                                                  (e->power[k] + e->power[k * e->side]) / 2));
    return PETSC_SUCCESS;
}

/* The nonlinear operations share one solve. */
static PetscErrorCode examine(population_study *s, const population_trial *t, evaluation *e)
{
    run *r = s->data->run;
    e->seed = s->data->reading.seed;
    progress_detail("%s, %s", t->name, evaluation_decoders(e));
    if (s->patches.training.count > 0 && !population_has_decoders(t->model, e)) {
        const double start = clock_now(), before = fmax(0, json_number_at(r->results, "seconds_training"));
        PetscCall(population_solve(t->model, &s->patches.training, e->input,
                                   (PetscBool)(e->operation[0]->nonlinear != IS_LINEAR), e->seed));
        NUMBERS(r->results, {"seconds_training", before + clock_now() - start});
    }
    if (!population_has_decoders(t->model, e)) {
        if (!e->operation[0]->nonlinear || option_given(&r->options, "--operations"))
            warn_once(r->comm, "the trained model has no /%s, so the operations that need them are left out",
                      evaluation_decoders(e));
        return PETSC_SUCCESS;
    }
    if (t->is_first && !option_given(&r->options, "--no-extras"))
        e->windows = option_list(&r->options, "--windows", e->window);
    PetscErrorCode code = population_evaluate(t->model, &s->patches.testing, e);
    if (!code)
        code = record(s, t, e);
    evaluation_release(e);
    return code;
}

/* The first encoders, and the first neurons' rates against their inputs from -1 to 1. */
static PetscErrorCode show_neurons(const population_study *s, const model *m)
{
    enum { ENCODERS = 96, CURVES = 7, POINTS = 101 };
    json_t *curves = json_array();
    double *tiles;
    neurons n;
    PetscCall(population_neurons(m, &n));
    for (ptrdiff_t k = 0; k < PetscMin(CURVES, n.count); k++) {
        const double *own = n.properties + k * NEURON_PROPERTIES;
        json_array_append_new(curves, json_array());
        for (int i = 0; i < POINTS; i++) {
            const double drive = 2.0 * i / (POINTS - 1) - 1;
            double rate = own[NEURON_GAIN] * drive + own[NEURON_BIAS];
            neurons_rates(&n, 1, &rate);
            json_array_append_new(json_array_get(curves, k), json_pack("[ff]", drive, rate));
        }
    }
    json_object_set_new(s->notes, "tuning", curves);

    const ptrdiff_t count = PetscMin(ENCODERS, n.count), pixels = n.widest * n.widest;
    PetscCall(memory_allocate(count * pixels * sizeof *tiles, &tiles));
    for (ptrdiff_t k = 0; k < count; k++)
        neurons_centre_encoder(&n, k, tiles + k * pixels);
    const PetscErrorCode code =
        preview_tiles((album){s->data->run->out.text, json_object_get(s->notes, "pictures")}, "encoders",
                      string_of("The first %td encoders", count).text, m->comm,
                      (tile_set){.values = tiles,
                                 .count = count,
                                 .channels = 1,
                                 .rows = n.widest,
                                 .columns = n.widest,
                                 .across = 12});
    memory_release(tiles);
    return code;
}

PetscErrorCode population_examine(population_study *s, const population_trial *t)
{
    const operation *const end = s->operation + s->operations;
    if (s->patches.training.count > 0)
        PetscCall(population_draw_neurons(t->model, s->data->reading.seed, t->draw));
    if (t->is_first)
        PetscCall(show_neurons(s, t->model));
    for (int seen = 0; seen < SIGHTS; seen++) {
        evaluation e = {.input = (sight)seen};
        for (const operation *o = s->operation; o < end; o++)
            if (o->input == e.input && !o->nonlinear && is_asked(s, t, o))
                e.operation[e.operations++] = o;
        if (e.operations > 0)
            PetscCall(examine(s, t, &e));
    }
    for (const operation *o = s->operation; o < end; o++)
        if (o->nonlinear && is_asked(s, t, o))
            PetscCall(examine(s, t, &(evaluation){.input = SEES_CLEAN, .operations = 1, .operation = {o}}));
    if (t->is_first && s->patches.training.count > 0)
        PetscCall(model_save(t->model, t->model->comm, s->data->run->out.text, MODEL_FILE));
    return PETSC_SUCCESS;
}
