#include "commands/commands.h"
#include "commands/fit/passes.h"
#include "commands/quality/correlation_report.h"
#include "io/parameter_file.h"
#include "io/table/csv.h"
#include "partition/memory.h"
#include "report/page.h"
#include "run/terminal.h"

static const option own_options[] = {
    {"--free", "KEYS", OPTION_TEXT, NULL, 0, 0, 0,
     "the parameters to fit, with commas between (a few that suit the model)"},
    {"--folds", "N", OPTION_WHOLE, "5", 0, 1000, 0,
     "of the validation, each of whole references; 0 for none"},
    {"--shrinkage", "WEIGHT", OPTION_NUMBER, "0.2", 0, 1e6, 0, "of the pull toward the starting values"},
    {"--rounds", "N", OPTION_WHOLE, "3", 1, 1000, 0,
     "of finite differences, for parameters other than band gains"},
    RATING_OPTIONS,
    {0}};

/* Where a fit starts without --model: a monitor at two or three times its height, and an observer who judges
 * by the worst places. */
static const char LABORATORY[] = "{ppd: 30, pooling.space: 6}";

static PetscErrorCode read_keys(fitting *f)
{
    model *m = f->data.model;
    const options *o = &f->data.run->options;
    string keys =
        string_of("%s", option_given(o, "--free") ? option_text(o, "--free") : model_fitted_keys(m).text);
    for (char *rest = keys.text, *name; (name = text_next(&rest, ',')); f->problem.free++) {
        assignment *key = &f->key[f->problem.free];
        CHECK_INPUT(f->problem.free < MAX_FREE, "--free names more than %d parameters", MAX_FREE);
        PetscCall(parameters_find(f->start.schema, "--free", name, key));
        const parameter_place first = {PetscMax(0, key->place.channel), key->place.band,
                                       key->place.orientation};
        CHECK_INPUT(!(key->what->flags & PARAMETER_WHOLE),
                    "--free: %s is a whole number, which cannot be fitted", name);
        const double value = parameter_at(&f->start, key->section->name, key->what->name, first);
        CHECK_INPUT(value != 0, "--free: %s is 0, and a fit finds factors; give it a start with --set", name);
        for (const assignment *other = f->key; other < key; other++)
            CHECK_INPUT(other->what != key->what || other->section != key->section ||
                            memcmp(&other->place, &key->place, sizeof key->place) != 0,
                        "--free names %s twice", name);
        json_array_append_new(f->keys, json_text(name));
        PetscCall(parameters_set(&m->parameters, "--free", name, value));
    }
    /* The model refuses keys for bands that it lacks. */
    PetscCall(model_declare(m, 3, 512, 512, f->data.layer));
    m->parameters = f->start;
    return PETSC_SUCCESS;
}

/* Gains have exact slopes if they belong to the last stage and space is pooled first, with a fixed exponent
 * after it. */
static PetscErrorCode pose(fitting *f, double **storage)
{
    const model *m = f->data.model;
    const json_t *pairs = json_object_get(f->ratings, "pairs");
    fit_problem *p = &f->problem;
    int is_gain[MAX_FREE], gains = 0, separable = parameter_of(&f->start, "pooling", "bands_first", 0) == 0;
    for (int k = 0; k < p->free; k++) {
        gains += is_gain[k] = f->key[k].what->flags & PARAMETER_GAIN &&
                              strcmp(f->key[k].section->name, m->stage[m->stages - 1].name) == 0;
        separable &= strcmp(f->key[k].what->name, "bands") != 0;
    }
    const int scales = gains ? (int)parameter_of(&f->start, "wavelet", "scales", 0) : 0;
    const int orientations = gains ? (int)parameter_of(&f->start, "wavelet", "orientations", 0) : 0;
    f->by_band = (PetscBool)(gains && separable);
    p->pairs = (ptrdiff_t)json_array_size(pairs);
    p->bands = f->by_band ? 3 * (2 + scales * orientations) : 1;
    p->exponent = parameter_of(&f->start, "pooling", "bands", 0);
    PetscCall(memory_allocate((p->pairs + p->free * p->bands) * sizeof **storage, storage));
    p->scores = *storage;
    for (ptrdiff_t i = 0; i < p->pairs; i++)
        (*storage)[i] = json_number_at(json_array_get(pairs, i), "score");
    for (int k = 0; f->by_band && k < p->free; k++) {
        double *covered = *storage + p->pairs + k * p->bands;
        for (int b = 0; b < p->bands; b++) {
            const int band = b / 3 - 2;
            const parameter_place place = {b % 3,
                                           band >= 0    ? 1 + band / orientations
                                           : band == -1 ? BAND_LOWPASS
                                                        : BAND_HIGHPASS,
                                           band >= 0 ? band % orientations : EVERY};
            covered[passes_band_index(f, place)] = parameter_covers(f->key[k].place, place);
        }
        p->exact[k] = is_gain[k] ? covered : NULL;
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode write_tables(fitting *f, const json_t *factors, int folds)
{
    static const char *const columns[] = {"parameter", "factor", "lowest", "highest", NULL};
    static const char *const pair_columns[] = {"reference", "distorted", "type",     "score", "fold",
                                               "start",     "training",  "held-out", NULL};
    run *r = f->data.run;
    const json_t *pairs = json_object_get(f->ratings, "pairs");
    json_t *fitted = model_dump(f->data.model);
    double sign;
    json_object_set_new(r->results, "parameters", fitted);
    json_object_set_new(r->results, "factors", json_deep_copy(factors));
    NUMBERS(r->results, {"folds", folds}, {"references", (double)f->data.inputs.count},
            {"pairs", (double)f->problem.pairs}, {"passes", (double)json_object_size(f->saved)});
    PetscCall(parameter_file_write(r->out.text, "model.yaml",
                                   string_of("Fitted at layer %d to %td rated pairs of %td references.",
                                             f->data.model->layer, f->problem.pairs, f->data.inputs.count)
                                       .text,
                                   fitted));
    PetscCall(csv_write(r->out.text, "pairs.csv", pair_columns, pairs));
    PetscCall(csv_write(r->out.text, "factors.csv", columns, factors));
    print_table(columns, factors);
    for (size_t k = 0; k < json_array_size(factors); k++)
        if (fabs(log10(json_number_at(json_array_get(factors, k), "factor"))) > 2)
            warn("%s moved more than a hundredfold, so the ratings hardly constrain it; raise --shrinkage",
                 json_text_at(json_array_get(factors, k), "parameter"));
    page_text(r->page, "Each parameter's factor on its starting value, and its range over the folds. Start "
                       "is the distance before the fit. "
                       "Training and held-out are predicted scores: by the fit to all pairs, and by the fold "
                       "that did not see the pair's reference.");
    page_table(r->page, columns, factors, 0, "factors.csv");
    PetscCall(correlation_report_direction(r, f->ratings, pairs, "start", -1, &sign));
    PetscCall(correlation_report_write(
        r, pairs, (rated_metric[]){{"start", -sign}, {"training", 1}, {folds ? "held-out" : NULL, 1}, {0}}));
    passes_remove(f);
    printf("model: %s/model.yaml%s\n", r->out.text,
           f->data.layer ? string_of(", for use with --layer %d", f->data.layer).text : "");
    return PETSC_SUCCESS;
}

/* The last fit is to all the pairs. */
static PetscErrorCode fit_folds(fitting *f, int folds, double *predicted, PetscBool *training,
                                json_t *factors)
{
    const fit_problem *p = &f->problem;
    const json_t *pairs = json_object_get(f->ratings, "pairs");
    fit_result result = {.loss = 0};
    PetscBool usable;
    PetscCall(passes_measure(f, result.logs, predicted, &usable));
    for (ptrdiff_t i = 0; i < p->pairs; i++)
        NUMBERS(json_array_get(pairs, i), {"start", fit_distance(p, predicted + i * p->bands)},
                {"fold", 1 + fmod(json_number_at(json_array_get(pairs, i), "group"), folds)});
    for (int fold = 1; fold <= folds + 1; fold++) {
        progress_reach(fold - 1);
        for (ptrdiff_t i = 0; i < p->pairs; i++)
            training[i] = (PetscBool)(json_number_at(json_array_get(pairs, i), "fold") != fold);
        PetscCall(fit_solve(p, training, &result, predicted));
        for (ptrdiff_t i = 0; i < p->pairs; i++)
            if (fold > folds || !training[i])
                NUMBERS(json_array_get(pairs, i), {fold > folds ? "training" : "held-out", predicted[i]});
        for (int k = 0; k < p->free; k++) {
            json_t *row = json_array_get(factors, k);
            const double factor = exp(result.logs[k]);
            NUMBERS(row, {"factor", factor});
            if (fold <= folds)
                NUMBERS(row, {"lowest", fmin(factor, json_number_at(row, "lowest"))},
                        {"highest", fmax(factor, json_number_at(row, "highest"))});
        }
    }
    progress_end();
    NUMBERS(f->data.run->results, {"loss", result.loss}, {"starting_loss", result.first_loss});
    PetscCall(passes_apply(f, result.logs));
    CALL_ON_FIRST(f->data.run->comm, write_tables(f, factors, folds));
    return PETSC_SUCCESS;
}

static PetscErrorCode conduct(fitting *f)
{
    run *r = f->data.run;
    const int folds = (int)fmin(option_number(&r->options, "--folds"), (double)f->data.inputs.count);
    json_t *factors = json_array();
    double *storage, *predicted;
    PetscCall(pose(f, &storage));
    PetscCall(memory_allocate(f->problem.pairs * (f->problem.bands * sizeof(double) + sizeof(PetscBool)),
                              &predicted));
    for (int k = 0; k < f->problem.free; k++)
        json_array_append_new(factors, json_pack("{sO}", "parameter", json_array_get(f->keys, k)));
    if (run_shows_progress(r))
        progress_begin(folds + 1, "fits");
    const PetscErrorCode code = fit_folds(
        f, folds, predicted, (PetscBool *)(predicted + f->problem.pairs * f->problem.bands), factors);
    r->worked = PETSC_TRUE;
    json_decref(factors);
    memory_release(predicted);
    memory_release(storage);
    return code;
}

/* A fit passes over no pair, so a bad one is refused before any work. */
static PetscErrorCode check_pairs(const fitting *f)
{
    const json_t *pairs = json_object_get(f->ratings, "pairs");
    const slab own = comm_share(f->data.run->comm, (ptrdiff_t)json_array_size(pairs));
    for (ptrdiff_t i = own.first; i < own.first + own.count; i++) {
        const json_t *pair = json_array_get(pairs, i);
        PetscCall(dataset_check_pair(&f->data, &f->data.inputs.item[(ptrdiff_t)json_number_at(pair, "group")],
                                     &(input){json_text_at(pair, "path"), -1, NULL}));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode prepare(fitting *f)
{
    dataset *d = &f->data;
    const double folds = option_number(&d->run->options, "--folds");
    PetscCall(dataset_open(d));
    ratings_stamp(f->ratings, d);
    CHECK_INPUT(d->run->shards == 1, "fit has no shards; use more ranks");
    CHECK_INPUT(folds == 0 || (folds > 1 && d->inputs.count > 1),
                "validation holds out whole references, so it needs at least 2 folds and 2 references; there "
                "are %.0f and %td. --folds 0 does without",
                folds, d->inputs.count);
    f->start = d->model->parameters;
    PetscCall(model_declare(d->model, 3, 512, 512, d->layer));
    f->inverts = (PetscBool)!model_why_not_invertible(d->model);
    PetscCall(read_keys(f));
    CALL_TOGETHER(d->run->comm, check_pairs(f));
    PetscCall(dataset_start(d));
    return model_declare(d->model, 3, 512, 512, d->layer);
}

static PetscErrorCode fit(run *r)
{
    static fitting f;
    PetscCall(ratings_open(r, &f.ratings));
    f.data = (dataset){.run = r,
                       .admit = pooling_check,
                       .cost = comparison_cost,
                       .settings = option_given(&r->options, "--model") ? NULL : LABORATORY,
                       .arguments = json_object_get(f.ratings, "references")};
    f.problem = (fit_problem){.prior = option_number(&r->options, "--shrinkage"),
                              .rounds = (int)option_number(&r->options, "--rounds"),
                              .measure = passes_measure,
                              .context = &f};
    f.keys = json_array();
    f.saved = json_object();
    PetscErrorCode code = prepare(&f);
    if (!code && r->claimed && !r->was_done)
        code = conduct(&f);
    if (!code || error_is_shared(code))
        PetscCall(dataset_close(&f.data));
    json_decref(f.keys);
    json_decref(f.saved);
    json_decref(f.ratings);
    return code;
}

const command fit_command = {.name = "fit",
                             .inputs = "SCORES",
                             .summary = "fit a model's parameters to human ratings",
                             .example =
                                 "mpirun -n 4 striate fit scores.csv --free masking.b,wavelet.gain.scale1",
                             .options = own_options,
                             .work = fit};
