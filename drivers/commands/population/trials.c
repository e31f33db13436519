/* Training and testing one population. Ridge regression is linear in its target, so the decoders of the patch
 * itself serve every linear operation, and an operation's error is that operation on the patch's error. */
#include "commands/population/study.h"
#include "kernel/blas.h"
#include "partition/memory.h"
#include "report/preview.h"
#include "run/terminal.h"

enum { SHOWN = 6, CHUNK = 256, PLAIN = 0, NOISY = 1, MODES = 2 + OPTION_LIST_LIMIT };

/* The modes are exact rates, noisy rates, and then the spikes in each window. */
typedef struct {
    population_study *study;
    const population_trial *trial;
    neurons neurons;
    sight_plan sight;
    const double *decoders;
    activity seen;
    int modes;
    double windows[OPTION_LIST_LIMIT];
    double squares[MODES][NAMED_OPERATIONS + 1];
    double *currents, *rates, *errors, *filtered, *power, *examples;
    power_meter meter;
} evaluation;

static PetscBool is_asked(const evaluation *e, int k)
{
    const operation *o = &e->study->operation[k];
    PetscBool of_paper = (PetscBool)(strcmp(o->name, "identity") == 0);
    for (int i = 0; i < PAPER_OPERATIONS; i++)
        of_paper = (PetscBool)(of_paper || strcmp(o->name, operation_numbered(i).name) == 0);
    return (PetscBool)(o->input == e->sight.input &&
                       (of_paper || e->trial->is_first ||
                        option_given(&e->study->data->run->options, "--operations")));
}

static void find_rates(const evaluation *e, int mode, ptrdiff_t first, ptrdiff_t count)
{
    const ptrdiff_t n = count * e->neurons.count, at = first * e->neurons.count;
    const random_source draws = random_named(e->sight.draws, "rates");
    const double deviation =
        parameter_of(&e->trial->model->parameters, "decoder", "noise", 0) * e->seen.top_rate;
    if (mode == PLAIN)
        neurons_rates(&e->neurons, n, memcpy(e->rates, e->currents, n * sizeof *e->rates));
    for (ptrdiff_t i = 0; mode == NOISY && i < n; i++)
        e->rates[i] += deviation * random_normal(draws, at + i);
    for (ptrdiff_t i = 0; mode > NOISY && i < n; i++)
        e->rates[i] = e->currents[i] > 1
                          ? neurons_spikes(&e->neurons, e->currents[i], random_uniform(draws, at + i),
                                           e->windows[mode - 2]) /
                                e->windows[mode - 2]
                          : 0;
}

static PetscErrorCode test_chunk(evaluation *e, ptrdiff_t first, ptrdiff_t count, const double *clean)
{
    const ptrdiff_t side = e->neurons.side, pixels = side * side;
    for (ptrdiff_t k = 0; k < count; k++)
        sight_show(&e->sight, first + k, clean + k * pixels, e->errors + k * pixels);
    PetscCall(neurons_encode(&e->neurons, e->errors, count, e->currents));
    for (int mode = 0; mode < e->modes; mode++) {
        find_rates(e, mode, first, count);
        memcpy(e->errors, clean, count * pixels * sizeof *clean);
        blas_product(count, pixels, e->neurons.count, 1, (matrix_view){e->rates, e->neurons.count, 0},
                     (matrix_view){e->decoders, e->neurons.count, 1}, -1, e->errors);
        for (int o = 0; o < e->study->operations; o++)
            for (ptrdiff_t k = 0, end = is_asked(e, o) ? count : 0; k < end; k++) {
                operation_apply(&e->study->operation[o], side, e->errors + k * pixels, e->filtered);
                e->squares[mode][o] +=
                    blas_dot(pixels, e->filtered, e->filtered) / (double)(pixels * e->study->testing.count);
            }
        for (ptrdiff_t k = 0; mode == PLAIN && k < count; k++) {
            power_meter_add(&e->meter, e->errors + k * pixels, 1 / (double)e->study->testing.count, e->power);
            if (first + k >= SHOWN)
                continue;
            memcpy(e->examples + (first + k) * pixels, clean + k * pixels, pixels * sizeof *clean);
            memcpy(e->examples + (SHOWN + first + k) * pixels, e->errors + k * pixels,
                   pixels * sizeof *clean);
        }
    }
    return PETSC_SUCCESS;
}

/* A row each of targets, decoded results and errors, on one scale. */
static PetscErrorCode draw_examples(const evaluation *e, const operation *o)
{
    const ptrdiff_t side = e->neurons.side, pixels = side * side,
                    shown = PetscMin(SHOWN, e->study->testing.count), n = shown * pixels;
    double low = INFINITY, high = -INFINITY, *tiles = e->errors;
    for (ptrdiff_t k = 0; k < shown; k++) {
        operation_apply(o, side, e->examples + k * pixels, tiles + k * pixels);
        operation_apply(o, side, e->examples + (SHOWN + k) * pixels, tiles + 2 * n + k * pixels);
    }
    for (ptrdiff_t i = 0; i < n; i++) {
        low = fmin(low, tiles[i]);
        high = fmax(high, tiles[i]);
    }
    for (ptrdiff_t i = 0; i < n; i++) {
        tiles[n + i] = tiles[i] + tiles[2 * n + i];
        tiles[2 * n + i] += (low + high) / 2;
    }
    return preview_tiles(
        (album){e->study->data->run->out.text, json_object_get(e->study->notes, "pictures")}, o->name,
        string_of("%s: target, decoded result and error, on one scale", o->name).text, e->study->testing.comm,
        (tile_set){tiles, 3 * shown, 1, side, side, shown, low, high, PETSC_FALSE});
}

/* A further draw joins the mean in the row of the first. */
static void keep_row(json_t *rows, json_t *row, int draw)
{
    static const char *const keys[] = {"study", "population", "operation"}, *const numbers[] = {
                                                                                "rmse", "rmse_noisy",
                                                                                "predicted", "silent"};
    for (size_t i = json_array_size(rows); draw > 0 && i-- > 0;) {
        json_t *mean = json_array_get(rows, i);
        int same = 1;
        for (int k = 0; k < 3; k++)
            same = same && json_equal(json_object_get(mean, keys[k]), json_object_get(row, keys[k]));
        for (int k = 0; same && k < 4; k++)
            NUMBERS(mean,
                    {numbers[k], (draw * json_number_at(mean, numbers[k]) + json_number_at(row, numbers[k])) /
                                     (draw + 1)},
                    {"draws", draw + 1});
        if (same)
            break;
    }
    if (draw == 0)
        json_array_append(rows, row);
    json_decref(row);
}

static PetscErrorCode record(const evaluation *e)
{
    const population_study *s = e->study;
    const ptrdiff_t side = e->neurons.side;
    for (int k = 0; k < s->operations * e->modes; k++) {
        const int o = k / e->modes, mode = k % e->modes;
        if (!is_asked(e, o) || mode == NOISY)
            continue;
        json_t *row = json_pack("{ss ss ss}", "study", mode ? "spikes" : e->trial->study, "population",
                                e->trial->name, "operation", s->operation[o].name);
        NUMBERS(row, {"neurons", (double)e->neurons.count}, {"draws", 1}, {"rmse", sqrt(e->squares[mode][o])},
                {"silent", e->seen.silent});
        if (mode)
            NUMBERS(row, {"window", e->windows[mode - 2]});
        else
            NUMBERS(row, {"rmse_noisy", sqrt(e->squares[NOISY][o])},
                    {"predicted", sqrt(operation_predict(&s->operation[o], side, e->power))});
        keep_row(json_object_get(s->notes, "rows"), row, e->trial->draw);
        if (!mode && e->trial->is_first)
            PetscCall(draw_examples(e, &s->operation[o]));
    }
    for (ptrdiff_t k = 0; e->trial->is_first && e->sight.input == SEES_CLEAN && 2 * k <= side; k++)
        json_array_append_new(
            json_object_get(s->notes, "spectrum"),
            json_pack("[ff]", (double)k / (double)side, (e->power[k] + e->power[k * side]) / 2));
    return PETSC_SUCCESS;
}

static PetscErrorCode test(evaluation *e)
{
    const patch_file *patches = &e->study->testing;
    const ptrdiff_t pixels = patches->pixels, side = e->neurons.side;
    patch_batch batch = {0};
    PetscCall(memory_allocate(
        (2 * e->neurons.count * CHUNK + (CHUNK + PATCH_BATCH + 2 * SHOWN + 2) * pixels) * sizeof(double),
        &e->currents));
    e->rates = e->currents + CHUNK * e->neurons.count;
    e->errors = e->rates + CHUNK * e->neurons.count;
    e->filtered = e->errors + CHUNK * pixels;
    e->power = e->filtered + pixels;
    e->examples = e->power + pixels;
    batch.values = e->examples + pixels * 2 * SHOWN;
    PetscCall(power_meter_create(side, &e->meter));
    for (ptrdiff_t index = 0; index < patches->batches; index++) {
        PetscCall(patch_file_read(patches, index, &batch));
        for (ptrdiff_t at = batch.own.first, end = at + batch.own.count; at < end; at += CHUNK)
            PetscCall(test_chunk(e, batch.first + at, PetscMin(CHUNK, end - at), batch.values + at * pixels));
    }
    power_meter_destroy(&e->meter);
    PetscCall(comm_sum(patches->comm, e->squares[0], sizeof e->squares / sizeof(double)));
    PetscCall(comm_sum(patches->comm, e->power, (2 * SHOWN + 1) * pixels));
    const PetscErrorCode code = record(e);
    memory_release(e->currents);
    return code;
}

/* The model keeps each sight's top rate and silent share. */
static PetscErrorCode train(evaluation *e, double *top_rates)
{
    model *m = e->trial->model;
    json_t *results = e->study->data->run->results;
    const double start = clock_now();
    double *decoders;
    PetscCall(model_allocate_array(m, population_decoders[e->sight.input], e->study->training.pixels,
                                   e->neurons.count, &decoders));
    PetscCall(decoders_solve(&e->neurons, &e->study->training,
                             (stimulus){e->sight.input == SEES_CLEAN ? NULL : sight_show, &e->sight},
                             parameter_of(&m->parameters, "decoder", "ridge", 0), decoders, &e->seen));
    memcpy(top_rates + 2 * e->sight.input, (double[]){e->seen.top_rate, e->seen.silent},
           2 * sizeof *top_rates);
    NUMBERS(results,
            {"seconds_training", fmax(0, json_number_at(results, "seconds_training")) + clock_now() - start});
    return PETSC_SUCCESS;
}

PetscErrorCode population_examine(population_study *s, const population_trial *t)
{
    const options *o = &s->data->run->options;
    const random_source draws = {s->data->reading.seed, 0};
    double *top_rates = NULL;
    if (s->training.count) {
        PetscCall(population_draw(t->model,
                                  t->draw ? random_numbered(random_named(draws, "further neurons"), t->draw)
                                          : random_named(draws, "neurons")));
        PetscCall(model_allocate_array(t->model, "top_rates", SIGHTS, 2, &top_rates));
    }
    for (int seen = 0; seen < SIGHTS; seen++) {
        evaluation e = {s, t, .modes = 2};
        int wanted = 0;
        PetscCall(population_neurons(t->model, &e.neurons));
        e.sight = (sight_plan){(sight)seen, e.neurons.side,
                               parameter_of(&t->model->parameters, "decoder", "pixel_noise", 0),
                               random_named(draws, "training")};
        for (int k = 0; k < s->operations; k++)
            wanted |= is_asked(&e, k);
        progress_detail("%s, %td neurons, %s", t->name, e.neurons.count, population_decoders[seen]);
        if (wanted && top_rates)
            PetscCall(train(&e, top_rates));
        const trained_array *decoders = model_trained(t->model, population_decoders[seen]),
                            *rates = model_trained(t->model, "top_rates");
        if (wanted && !decoders && comm_rank(s->testing.comm) == 0)
            warn("the trained model has no /%s, so the operations that need them are left out",
                 population_decoders[seen]);
        if (!wanted || !decoders || !rates || rates->rows * rates->columns != (ptrdiff_t)2 * SIGHTS)
            continue;
        e.decoders = decoders->values;
        e.seen = (activity){rates->values[2 * seen + 1], rates->values[2 * seen]};
        e.sight.draws = random_named(draws, "testing");
        if (t->is_first && !option_given(o, "--no-extras"))
            e.modes += option_list(o, "--windows", e.windows);
        PetscCall(test(&e));
    }
    return t->is_first && top_rates ? model_save(t->model, s->testing.comm, s->data->run->out.text)
                                    : PETSC_SUCCESS;
}
