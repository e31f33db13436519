/* A fit to one rated database by whole passes over it, with cross-validation. */
#include "analysis/quality/cross_validation.h"
#include "commands/fit/methods.h"
#include "commands/fit/passes.h"
#include "commands/quality/correlation_report.h"
#include "io/parameter_file.h"
#include "io/table/csv.h"
#include "partition/memory.h"
#include "report/page.h"
#include "run/terminal.h"

static void state_finding(run *r, int folds)
{
    const json_t *metrics = json_object_get(r->results, "metrics");
    const char *fitted = folds ? "held-out" : "training";
    run_finding(r,
                "After the fit, the model's rank correlation with the ratings is %s on %s. Before it was %s.",
                correlation_text(json_object_get(metrics, fitted), "spearman").text,
                folds ? "held-out references" : "the pairs that it was fitted to",
                correlation_text(json_object_get(metrics, "start"), "spearman").text);
    page_lead(r->page, string_of("scatter-%s", fitted).text);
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
    state_finding(r, folds);
    passes_remove(f);
    printf("model: %s/model.yaml%s\n", r->out.text,
           f->data.layer ? string_of(", for use with --layer %d", f->data.layer).text : "");
    return PETSC_SUCCESS;
}

static PetscErrorCode show_fold(void *context, const striate_progress *progress, unsigned *actions)
{
    (void)context;
    *actions = 0;
    progress_reach(progress->step);
    return PETSC_SUCCESS;
}

static PetscErrorCode fit_and_write(fitting *f, json_t *factors)
{
    run *r = f->data.run;
    const int folds = (int)fmin(option_number(&r->options, "--folds"), (double)f->data.inputs.count);
    const json_t *pairs = json_object_get(f->ratings, "pairs");
    fit_result result;
    PetscBool usable;
    f->problem.pairs = (ptrdiff_t)json_array_size(pairs);
    for (int k = 0; k < f->free.count; k++)
        json_array_append_new(factors, json_pack("{sO}", "parameter", json_array_get(f->free.names, k)));
    r->worked = PETSC_TRUE;
    if (run_shows_progress(r))
        progress_begin(folds + 1, "fits");
    PetscCall(fit_cross_validate(r->comm, &f->problem, folds, &(iteration_monitor){.step = show_fold}, pairs,
                                 factors, &result));
    progress_end();
    NUMBERS(r->results, {"loss", result.loss}, {"starting_loss", result.first_loss});
    PetscCall(free_parameters_apply(&f->free, result.logs, &usable));
    CALL_ON_FIRST(r->comm, write_tables(f, factors, folds));
    return PETSC_SUCCESS;
}

/* A fit passes over no pair, so a bad one is refused before any work. */
static PetscErrorCode check_pairs(const fitting *f)
{
    const json_t *pairs = json_object_get(f->ratings, "pairs");
    const slab own = comm_share(f->data.run->comm, (ptrdiff_t)json_array_size(pairs));
    for (ptrdiff_t i = own.first; i < own.first + own.count; i++) {
        const json_t *pair = json_array_get(pairs, i);
        PetscCall(pair_check(&f->data, inputs_at(&f->data.inputs, (ptrdiff_t)json_number_at(pair, "group")),
                             input_of_file(json_text_at(pair, "path"))));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode prepare(fitting *f)
{
    dataset *d = &f->data;
    const double folds = option_number(&d->run->options, "--folds");
    PetscCall(dataset_open(d));
    d->inputs.fingerprint = text_hash(d->inputs.fingerprint, json_text_at(f->ratings, "fingerprint"));
    CHECK_INPUT(folds == 0 || (folds > 1 && d->inputs.count > 1),
                "validation holds out whole references, so it needs at least 2 folds and 2 references; there "
                "are %.0f and %td. --folds 0 does without",
                folds, d->inputs.count);
    const options *o = &d->run->options;
    PetscCall(free_parameters_create(d->model, d->layer,
                                     option_given(o, "--free") ? option_text(o, "--free") : NULL, &f->free));
    free_parameters_pose(&f->free, &f->problem);
    CALL_TOGETHER(d->run->comm, check_pairs(f));
    PetscCall(dataset_start(d));

    /* The model is now the team's copy. */
    f->free.model = d->model;
    return PETSC_SUCCESS;
}

PetscErrorCode fit_by_passes(run *r, const char *settings)
{
    fitting f = {0};
    PetscCall(ratings_open(r, &f.ratings));
    f.data = (dataset){.run = r,
                       .admit = pooling_check,
                       .cost = comparison_cost,
                       .settings = settings,
                       .arguments = json_object_get(f.ratings, "references")};
    f.problem = (fit_problem){.prior = option_number(&r->options, "--shrinkage"),
                              .rounds = (int)option_number(&r->options, "--rounds"),
                              .measure = passes_measure,
                              .context = &f};
    json_t *factors = json_array();
    f.saved = json_object();
    PetscErrorCode code = prepare(&f);
    if (!code && r->claimed && !r->was_done)
        code = fit_and_write(&f, factors);
    if (!code || error_is_shared(code))
        PetscCall(dataset_close(&f.data));
    free_parameters_destroy(&f.free);
    json_decref(factors);
    json_decref(f.saved);
    json_decref(f.ratings);
    return code;
}
