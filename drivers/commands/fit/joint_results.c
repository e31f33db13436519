#include "analysis/quality/agreement.h"
#include "commands/fit/joint_fit.h"
#include "commands/quality/correlation_report.h"
#include "commands/threshold/results.h"
#include "io/parameter_file.h"
#include "io/table/csv.h"
#include "report/page.h"
#include "run/terminal.h"

static const char *const SETS[] = {"training", "held-out"};

/* To the report, the results and NAME.csv, unless there are no rows. */
static PetscErrorCode publish(run *r, const char *name, const char *const *columns, json_t *rows)
{
    const string file = string_of("%s.csv", name);
    if (json_array_size(rows) == 0)
        return PETSC_SUCCESS;
    json_object_set(r->results, name, rows);
    page_table(r->page, columns, rows, (ptrdiff_t)json_array_size(rows), file.text);
    return csv_write(r->out.text, file.text, columns, rows);
}

static PetscErrorCode write_parameters(const joint_fit *f)
{
    static const char *const columns[] = {"parameter", "start", "fitted", "factor", "starting_slope", NULL};
    run *r = f->data.run;
    for (int k = 0; k < f->free.count; k++) {
        const assignment *key = &f->free.key[k];
        const double start = free_parameter_value(key, &f->free.start),
                     fitted = free_parameter_value(key, &f->data.model->parameters);
        NUMBERS(json_array_get(f->factors, k), {"start", start}, {"fitted", fitted},
                {"factor", parameter_is_signed(key->what) ? NAN : fitted / start});
    }
    json_object_set_new(r->results, "parameters", model_dump(f->data.model));
    print_table(columns, f->factors);
    page_heading(r->page, "Parameters");
    page_text(r->page, "A key for several channels or bands is shown in the first of them. The starting "
                       "slope is the derivative of the loss "
                       "by the parameter's logarithm or, if it may be negative, by the parameter.");
    PetscCall(publish(r, "factors", columns, f->factors));
    return parameter_file_write(
        r->out.text, "model.yaml",
        string_of("Fitted at layer %d to %td judgements.", f->data.model->layer, f->surrogate.count).text,
        json_object_get(r->results, "parameters"));
}

/* For one type of distortion, or with NULL for all. */
static PetscErrorCode correlate(const json_t *pairs, double sign, const char *type, json_t *rows)
{
    const json_t *first = json_array_get(pairs, 0);
    json_t *row = json_pack("{sO sO ss}", "table", json_object_get(first, "table"), "set",
                            json_object_get(first, "set"), "distortion", type ? type : "all");
    json_array_append_new(rows, row);
    PetscCall(agreement_correlate(pairs, (rated_metric){"start", sign}, type, row));
    json_object_set(row, "starting_spearman", json_object_get(row, "spearman"));
    return agreement_correlate(pairs, (rated_metric){"distance", sign}, type, row);
}

static PetscErrorCode correlate_set(const json_t *pairs, double sign, json_t *overall, json_t *by_type)
{
    json_t *types = json_object();
    for (size_t i = 0; i < json_array_size(pairs); i++)
        if (json_text_at(json_array_get(pairs, i), "type")[0])
            json_object_set_new(types, json_text_at(json_array_get(pairs, i), "type"), json_true());
    PetscCall(agreement_fit_logistic(pairs, (rated_metric){"distance", sign}));
    PetscCall(correlate(pairs, sign, NULL, overall));
    for (void *i = json_object_iter(types); i; i = json_object_iter_next(types, i))
        PetscCall(correlate(pairs, sign, json_object_iter_key(i), by_type));
    json_decref(types);
    return PETSC_SUCCESS;
}

/* The correlations are signed so that they are positive where the link holds. */
static PetscErrorCode judge_ratings(const joint_fit *f, size_t number, json_t *overall, json_t *by_type)
{
    const json_t *table = json_array_get(f->evidence.tables, number);
    const double *link = f->surrogate.at + (int)json_number_at(table, "link");
    const size_t first = (size_t)json_number_at(table, "first"),
                 count = (size_t)json_number_at(table, "count");
    const char *name = json_text_at(table, "name");
    json_t *plot = page_plot(f->data.run->page, string_of("scatter-%zu", number + 1).text, name,
                             "distance in the fitted model", "rating", 0);
    plot_caption(plot, "Ratings against the fitted distance.");
    for (size_t set = 0; set < 2; set++) {
        json_t *pairs = json_array();
        for (size_t i = first; i < first + count; i++) {
            json_t *pair = json_array_get(f->evidence.pairs, i);
            if (!json_text_is(pair, "set", SETS[set]))
                continue;
            if (json_array_size(pairs) % (1 + count / 1500) == 0)
                plot_point(plot, SETS[set], SERIES_POINTS, json_number_at(pair, "distance"),
                           json_number_at(pair, "score"));
            json_array_append(pairs, pair);
        }
        if (json_array_size(pairs) >= 3)
            PetscCall(
                correlate_set(pairs, copysign(1, link[LINK_HEIGHT] * link[LINK_SLOPE]), overall, by_type));
        json_decref(pairs);
    }
    return PETSC_SUCCESS;
}

/* The share of trials on which people chose the image that the model makes the likelier. */
static void judge_choices(const joint_fit *f, const json_t *table, const char *set, json_t *rows)
{
    const json_t *choices = json_object_get(table, "choices");
    const double slope = f->surrogate.at[(int)json_number_at(table, "link")],
                 first = json_number_at(table, "first");
    double trials = 0, agreed = 0;
    for (size_t i = 0; i < json_array_size(choices); i++) {
        const json_t *choice = json_array_get(choices, i);
        const json_t *one =
            json_array_get(f->evidence.pairs, (size_t)(first + json_number_at(choice, "first")));
        const json_t *other =
            json_array_get(f->evidence.pairs, (size_t)(first + json_number_at(choice, "second")));
        const double lead = slope * (json_number_at(other, "distance") - json_number_at(one, "distance"));
        if (!json_text_is(one, "set", set))
            continue;
        trials += json_number_at(choice, "first_count") + json_number_at(choice, "second_count");
        agreed += json_number_at(choice, lead > 0 ? "second_count" : "first_count");
    }
    if (trials > 0)
        json_array_append_new(
            rows, NUMBERS(json_pack("{sO ss ss}", "table", json_object_get(table, "name"), "set", set,
                                    "chosen", slope > 0 ? "the farther" : "the nearer"),
                          {"trials", trials}, {"agreement", agreed / trials}, {"steepness", fabs(slope)}));
}

/* For the first table that has a held-out part, or else for the first. */
static void state_agreement(run *r, const json_t *overall)
{
    const json_t *shown = json_array_get(overall, 0);
    for (size_t i = json_array_size(overall); i-- > 0;)
        if (json_text_is(json_array_get(overall, i), "set", "held-out"))
            shown = json_array_get(overall, i);
    if (shown)
        run_finding(r, " On the %s pairs of %s, the rank correlation with the ratings went from %s to %s.",
                    json_text_at(shown, "set"), json_text_at(shown, "table"),
                    correlation_text(shown, "starting_spearman").text,
                    correlation_text(shown, "spearman").text);
}

static PetscErrorCode write_judged(const joint_fit *f, json_t *overall, json_t *by_type, json_t *chosen)
{
    static const char *const columns[] = {
        "table",    "set",          "distortion",    "pairs",   "starting_spearman",
        "spearman", "spearman_low", "spearman_high", "kendall", "pearson_logistic",
        NULL};
    static const char *const choice_columns[] = {"table",     "set",       "trials", "chosen",
                                                 "agreement", "steepness", NULL};
    static const char *const pair_columns[] = {"table", "reference", "distorted", "type", "score",
                                               "set",   "start",     "distance",  NULL};
    run *r = f->data.run;
    page_heading(r->page, "Ratings and choices");
    for (size_t i = 0; i < json_array_size(f->evidence.tables); i++) {
        const json_t *table = json_array_get(f->evidence.tables, i);
        if (!json_object_get(table, "choices"))
            PetscCall(judge_ratings(f, i, overall, by_type));
        for (size_t set = 0; set < 2; set++)
            judge_choices(f, table, SETS[set], chosen);
    }
    state_agreement(r, overall);
    if (json_array_size(overall) > 0)
        print_table(columns, overall);
    if (json_array_size(chosen) > 0)
        print_table(choice_columns, chosen);
    json_array_extend(overall, by_type);
    PetscCall(publish(r, "correlations", columns, overall));
    PetscCall(publish(r, "choices", choice_columns, chosen));
    return csv_write(r->out.text, "pairs.csv", pair_columns, f->evidence.pairs);
}

static PetscErrorCode write_pairs(const joint_fit *f)
{
    json_t *overall = json_array(), *by_type = json_array(), *chosen = json_array();
    const PetscErrorCode code = write_judged(f, overall, by_type, chosen);
    json_decref(overall);
    json_decref(by_type);
    json_decref(chosen);
    return code;
}

static PetscErrorCode write_steps(const joint_fit *f)
{
    static const char *const columns[] = {"step", "epoch", "loss", "length", NULL};
    run *r = f->data.run;
    run_finding(r, "Fitting %d parameter%s took the loss from %.4g to %.4g, in %d step%s.", f->free.count,
                text_plural(f->free.count), json_number_at(r->results, "starting_loss"),
                json_number_at(r->results, "loss"), f->step - 1, text_plural(f->step - 1));
    page_lead(r->page, "loss");
    page_lead(r->page, json_array_size(f->evidence.pairs) > 0 ? "scatter-*" : "agreement");
    json_t *plot = page_plot(r->page, "loss", "The fit", "epoch", "loss", 0);
    plot_caption(plot, "The loss on the training data. An epoch is one pass over the references.");
    for (size_t i = 0; i < json_array_size(f->steps); i++)
        plot_point(plot, "loss", SERIES_MARKED, json_number_at(json_array_get(f->steps, i), "epoch"),
                   json_number_at(json_array_get(f->steps, i), "loss"));
    return csv_write(r->out.text, "steps.csv", columns, f->steps);
}

PetscErrorCode joint_results_write(joint_fit *f)
{
    run *r = f->data.run;
    double unseen = 0;
    for (size_t i = 0; i < json_array_size(f->evidence.stimuli); i++)
        unseen += isnan(json_number_at(json_array_get(f->evidence.stimuli, i), "adjusted"));
    if (unseen > 0)
        warn("no contrast makes %.0f of the stimuli visible to the fitted model, so the loss leaves them out",
             unseen);
    NUMBERS(r->results, {"loss", surrogate_loss(&f->surrogate)}, {"steps", f->step - 1},
            {"pairs", (double)json_array_size(f->evidence.pairs)},
            {"references", (double)json_array_size(f->evidence.references)},
            {"stimuli", (double)json_array_size(f->evidence.stimuli)});
    PetscCall(write_steps(f));
    PetscCall(write_parameters(f));
    if (json_array_size(f->evidence.pairs) > 0)
        PetscCall(write_pairs(f));
    if (json_array_size(f->evidence.stimuli) > 0)
        PetscCall(threshold_results_write(r, f->evidence.stimuli, PETSC_FALSE));
    for (int step = 0; step < f->step; step++)
        checkpoint_remove(r->out.text, measurements_name(step).text);
    printf("model: %s/model.yaml%s\n", r->out.text,
           f->data.layer ? string_of(", for use with --layer %d", f->data.layer).text : "");
    return PETSC_SUCCESS;
}
