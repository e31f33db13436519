/* One step's measurements. A pair's value is always that of the whole images, which is what people judged.
 * Its slopes, which cost several times as much, come from a crop whose place is drawn anew at each step. */
#include "analysis/quality/distance_slopes.h"
#include "commands/fit/joint_fit.h"
#include "commands/threshold/stimulus_set.h"
#include "linear/window.h"
#include "partition/memory.h"
#include "partition/random.h"
#include "run/comparison.h"
#include "run/row_job.h"
#include "run/terminal.h"

typedef struct {
    joint_fit *fit;
    measuring what;
    ptrdiff_t pairs, references, columns;
    string standing; /* for the progress line */
} step_plan;

string measurements_name(int step)
{
    return string_of("step-%d", step);
}

static PetscBool is_fitted(const step_plan *p, ptrdiff_t row)
{
    return (PetscBool)(row >= p->pairs || !evidence_is_held_out(json_array_get(p->fit->evidence.pairs, row)));
}

static PetscBool is_due(const step_plan *p, ptrdiff_t row)
{
    return (PetscBool)(p->what != MEASURE_BATCH ||
                       (is_fitted(p, row) && (row + p->fit->step) % p->fit->batches == 0));
}

static int link_of(const step_plan *p, ptrdiff_t row)
{
    if (row < p->pairs)
        return -1;
    return (int)json_number_at(json_array_get(p->fit->evidence.stimuli, row - p->pairs), "link");
}

static double factor_of(const step_plan *p, ptrdiff_t row)
{
    if (link_of(p, row) < 0)
        return 1;
    return exp(p->fit->surrogate.at[link_of(p, row)]);
}

/* The units are the references, each with its pairs, and then the stimuli. */
static ptrdiff_t first_row(void *context, ptrdiff_t unit)
{
    const step_plan *p = context;
    const json_t *pairs = json_object_get(json_array_get(p->fit->evidence.references, unit), "pairs");
    if (unit >= p->references && is_due(p, p->pairs + unit - p->references))
        return p->pairs + unit - p->references;
    for (size_t k = 0; k < json_array_size(pairs); k++)
        if (is_due(p, json_integer_value(json_array_get(pairs, k))))
            return json_integer_value(json_array_get(pairs, k));
    return -1;
}

static PetscErrorCode cut_out(const layout *whole, Vec image, ptrdiff_t top, ptrdiff_t left,
                              const layout *part, Vec crop)
{
    const layout_group *g = &part->group[0];
    const double *values;
    double *out;
    window w;
    PetscCall(VecGetArrayRead(image, &values));
    PetscCall(window_create(whole, 0, (slab){top + g->own.first, g->own.count}, values, &w));
    PetscCall(VecRestoreArrayRead(image, &values));
    PetscCall(VecGetArray(crop, &out));
    for (int c = 0; c < part->channels; c++)
        for (ptrdiff_t row = 0; row < g->own.count; row++)
            memcpy(out + c * part->channel_size + row * g->columns,
                   window_row(&w, c, 0, w.rows.first + row) + left, g->columns * sizeof *out);
    window_destroy(&w);
    return VecRestoreArray(crop, &out);
}

static PetscErrorCode find_slopes(const joint_fit *f, const comparison *c, ptrdiff_t row, double *slope)
{
    model *whole = f->data.model, *part = f->crop_model;
    const layout_group *g = &whole->image.group[0];
    const ptrdiff_t rows = PetscMin(f->crop, g->rows), columns = PetscMin(f->crop, g->columns);
    const random_source source = random_numbered(
        random_named((random_source){.seed = f->data.reading.seed}, "crops"), (uint64_t)f->step);
    image_pair pair = {.reference = c->reference->image, .test = c->image};
    double distance;
    if (f->crop == 0 || (rows == g->rows && columns == g->columns))
        return distance_slopes(whole, MEASURE_DISTANCE, pair, f->free.key, f->free.count, &distance, slope);

    const ptrdiff_t top = random_below(source, 2 * row, g->rows - rows + 1),
                    left = random_below(source, 2 * row + 1, g->columns - columns + 1);
    part->parameters = whole->parameters;
    PetscCall(model_declare(part, whole->image.channels, rows, columns, f->data.layer));
    PetscCall(model_prepare(part));
    PetscCall(LAYOUT_VECTORS(&part->image, &pair.reference, &pair.test));
    PetscCall(cut_out(&whole->image, c->reference->image, top, left, &part->image, pair.reference));
    PetscCall(cut_out(&whole->image, c->image, top, left, &part->image, pair.test));
    PetscCall(distance_slopes(part, MEASURE_DISTANCE, pair, f->free.key, f->free.count, &distance, slope));
    return VECTORS_DESTROY(&pair.reference, &pair.test);
}

static PetscErrorCode measure_pairs(const step_plan *p, const json_t *rows, comparison *c, double *table)
{
    for (size_t k = 0; k < json_array_size(rows); k++) {
        const ptrdiff_t row = json_integer_value(json_array_get(rows, k));
        const json_t *pair = json_array_get(p->fit->evidence.pairs, row);
        double *measured = table + row * p->columns;
        if (!is_due(p, row))
            continue;
        progress_detail("%s%s", p->standing.text, json_text_at(pair, "distorted"));
        PetscCall(comparison_take(c, input_of_file(json_text_at(pair, "path")), NULL));
        if (c->warning.text[0] && p->what == MEASURE_START)
            warn_once(p->fit->data.team.comm, "%s", c->warning.text);
        measured[MEASURED_VALUE] = log(fmax(c->distance, LEAST_DISTANCE));
        if (p->what != MEASURE_END && is_fitted(p, row) && c->distance > LEAST_DISTANCE)
            PetscCall(find_slopes(p->fit, c, row, measured + MEASURED_SLOPES));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode measure_reference(const step_plan *p, ptrdiff_t unit, double *table)
{
    dataset *d = &p->fit->data;
    const json_t *listed = json_array_get(p->fit->evidence.references, unit);
    const json_t *settings = json_array_get(p->fit->evidence.tables, (size_t)json_number_at(listed, "table"));
    const parameters before = d->model->parameters;
    input_image reference = {0};
    comparison c = {0};
    if (json_object_get(settings, "ppd"))
        PetscCall(parameters_set(&d->model->parameters, json_text_at(settings, "name"), "ppd",
                                 json_number_at(settings, "ppd")));
    PetscErrorCode code = dataset_load(d, inputs_at(&d->inputs, unit), &reference);
    if (!code && reference.warning.text[0] && p->what == MEASURE_START)
        warn_once(d->team.comm, "%s: %s", inputs_at(&d->inputs, unit).path, reference.warning.text);
    if (!code)
        code = comparison_open(d, &reference, inputs_at(&d->inputs, unit).path, &c);
    if (!code)
        code = measure_pairs(p, json_object_get(listed, "pairs"), &c, table);
    d->model->parameters = before;
    PetscCall(comparison_close(&c));
    PetscCall(input_image_release(&reference));
    return code;
}

/* At the end, the threshold without the study's factor takes the place of the first slope. */
static PetscErrorCode measure_stimulus(const step_plan *p, ptrdiff_t row, double *measured)
{
    const joint_fit *f = p->fit;
    const json_t *stimulus = json_array_get(f->evidence.stimuli, row - p->pairs);
    threshold_request request = {f->criterion,  factor_of(p, row), NAN, (PetscBool)(p->what != MEASURE_END),
                                 f->free.count, f->free.key};
    double unscaled[MEASURED_SLOPES];
    if (p->what != MEASURE_START)
        request.guess = exp(surrogate_expect(&f->surrogate, row, link_of(p, row)));
    run_phase(f->data.run, PHASE_COMPUTE);
    PetscCall(stimulus_measure(&f->data, stimulus, &request, measured));
    if (p->what != MEASURE_END)
        return PETSC_SUCCESS;
    unscaled[MEASURED_VALUE] = measured[MEASURED_VALUE] + log(request.factor);
    request.factor = 1;
    if (json_number_at(stimulus, "mask_contrast") > 0)
        PetscCall(stimulus_measure(&f->data, stimulus, &request, unscaled));
    measured[MEASURED_SLOPES] = unscaled[MEASURED_VALUE];
    return PETSC_SUCCESS;
}

static PetscErrorCode measure(void *context, ptrdiff_t unit, double *table)
{
    const step_plan *p = context;
    const ptrdiff_t row = p->pairs + unit - p->references;
    if (unit < p->references)
        return measure_reference(p, unit, table);
    return measure_stimulus(p, row, table + row * p->columns);
}

static void keep(const step_plan *p, ptrdiff_t row, const double *measured)
{
    joint_fit *f = p->fit;
    const double value = exp(measured[MEASURED_VALUE]);
    if (p->what == MEASURE_END)
        surrogate_correct(&f->surrogate, row, link_of(p, row), measured[MEASURED_VALUE]);
    else
        surrogate_keep(&f->surrogate, row, link_of(p, row), measured);
    if (row < p->pairs && p->what != MEASURE_BATCH)
        NUMBERS(json_array_get(f->evidence.pairs, row),
                {p->what == MEASURE_START ? "start" : "distance", value});
    if (row >= p->pairs && p->what == MEASURE_END)
        NUMBERS(json_array_get(f->evidence.stimuli, row - p->pairs),
                {"predicted", exp(measured[MEASURED_SLOPES])}, {"factor", factor_of(p, row)},
                {"adjusted", value});
}

PetscErrorCode measurements_take(joint_fit *f, measuring what)
{
    step_plan p = {f,
                   what,
                   (ptrdiff_t)json_array_size(f->evidence.pairs),
                   (ptrdiff_t)json_array_size(f->evidence.references),
                   MEASURED_SLOPES + f->free.count + 1,
                   {""}};
    if (f->step > 0)
        p.standing = string_of("loss %.5g, ", json_number_at(json_array_get(f->steps, f->step - 1), "loss"));
    const ptrdiff_t rows = p.pairs + (ptrdiff_t)json_array_size(f->evidence.stimuli);
    const string name = measurements_name(f->step);
    double *table = NULL;
    const PetscErrorCode code = row_job_complete(
        &(row_job){&f->data, name.text, f->data.inputs.count, rows, p.columns, first_row, measure, &p},
        &table);
    for (ptrdiff_t row = 0; !code && row < rows; row++)
        if (is_due(&p, row))
            keep(&p, row, table + row * p.columns);
    memory_release(table);
    return code;
}
