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
    for (int i = 0; i < PAPER_OPERATIONS; i++)
        if (strcmp(o->name, operation_numbered(i).name) == 0)
            return PETSC_TRUE;
    return PETSC_FALSE;
}

static PetscErrorCode draw_examples(const population_study *s, const evaluation *e, const operation *o)
{
    const album pictures = {s->data->run->out.text, json_object_get(s->notes, "pictures")};
    const string caption = string_of("%s: target, decoded result and error, on one scale", o->name);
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
    const PetscErrorCode code = preview_tiles(pictures, o->name, caption.text, s->testing.comm, set);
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
        NUMBERS(row, {"rmse_noisy", sqrt(e->mean_square[NOISY_RATES][o])},
                {"predicted", sqrt(operation_predict(e->operation[o], e->side, e->power))});
        keep_row(rows, row, t->draw);
        if (t->is_first)
            PetscCall(draw_examples(s, e, e->operation[o]));
        for (int w = 0; w < e->windows; w++)
            keep_row(rows, NUMBERS(row_of(t, e, "spikes", FIRST_WINDOW + w, o), {"window", e->window[w]}),
                     t->draw);
    }

    /* The spectrum is shown along the two axes. */
    for (ptrdiff_t k = 0; t->is_first && e->input == SEES_CLEAN && 2 * k <= e->side; k++)
        json_array_append_new(spectrum, json_pack("[ff]", (double)k / (double)e->side,
                                                  (e->power[k] + e->power[k * e->side]) / 2));
    return PETSC_SUCCESS;
}

static PetscErrorCode examine_sight(population_study *s, const population_trial *t, sight seen)
{
    run *r = s->data->run;
    evaluation e = {.input = seen, .seed = s->data->reading.seed};
    for (const operation *o = s->operation; o < s->operation + s->operations; o++)
        if (o->input == seen && is_asked(s, t, o))
            e.operation[e.operations++] = o;
    if (e.operations == 0)
        return PETSC_SUCCESS;
    progress_detail("%s, %s", t->name, population_decoders[seen]);
    if (s->training.count > 0) {
        const double start = clock_now(), before = fmax(0, json_number_at(r->results, "seconds_training"));
        PetscCall(population_solve(t->model, &s->training, seen, e.seed));
        NUMBERS(r->results, {"seconds_training", before + clock_now() - start});
    }
    if (!population_has_decoders(t->model, seen)) {
        warn_once(r->comm, "the trained model has no /%s, so the operations that need them are left out",
                  population_decoders[seen]);
        return PETSC_SUCCESS;
    }
    if (t->is_first && !option_given(&r->options, "--no-extras"))
        e.windows = option_list(&r->options, "--windows", e.window);
    PetscErrorCode code = population_evaluate(t->model, &s->testing, &e);
    if (!code)
        code = record(s, t, &e);
    evaluation_release(&e);
    return code;
}

PetscErrorCode population_examine(population_study *s, const population_trial *t)
{
    if (s->training.count > 0)
        PetscCall(population_draw_neurons(t->model, s->data->reading.seed, t->draw));
    for (int seen = 0; seen < SIGHTS; seen++)
        PetscCall(examine_sight(s, t, (sight)seen));
    if (t->is_first && s->training.count > 0)
        PetscCall(model_save(t->model, s->testing.comm, s->data->run->out.text, MODEL_FILE));
    return PETSC_SUCCESS;
}
