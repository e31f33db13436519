#include "commands/threshold/results.h"

#include "commands/threshold/plots.h"
#include "io/table/csv.h"
#include "report/page.h"
#include "run/terminal.h"

static double decibels(const json_t *row, const char *threshold)
{
    return 20 * log10(json_number_at(row, threshold) / json_number_at(row, "measured"));
}

static void add_to(json_t *object, const char *key, double value)
{
    NUMBERS(object, {key, json_number_value(json_object_get(object, key)) + value});
}

static void add_errors(json_t *sums, const json_t *row)
{
    add_to(sums, "stimuli", 1);
    add_to(sums, "mean_db", json_number_at(row, "error_db"));
    add_to(sums, "rms_db", PetscSqr(json_number_at(row, "error_db")));
    add_to(sums, "adjusted_rms_db", PetscSqr(json_number_at(row, "adjusted_error_db")));
}

static void finish_errors(json_t *sums)
{
    const double count = json_number_at(sums, "stimuli");
    NUMBERS(sums, {"mean_db", json_number_at(sums, "mean_db") / count},
            {"rms_db", sqrt(json_number_at(sums, "rms_db") / count)},
            {"adjusted_rms_db", sqrt(json_number_at(sums, "adjusted_rms_db") / count)});
}

/* A row for each study in each table, in the order of their first stimuli. `all` gets the errors over all
 * rows. */
static json_t *list_studies(const json_t *rows, json_t *all)
{
    json_t *studies = json_array(), *by_name = json_object();
    for (size_t i = 0; i < json_array_size(rows); i++) {
        json_t *row = json_array_get(rows, i);
        const string name = string_of("%s %s", json_text_at(row, "table"), json_text_at(row, "study"));
        NUMBERS(row, {"error_db", decibels(row, "predicted")},
                {"adjusted_error_db", decibels(row, "adjusted")},
                {"sensitivity", 1 / json_number_at(row, "predicted")});
        if (isnan(json_number_at(row, "error_db") + json_number_at(row, "adjusted_error_db")))
            continue;
        if (!json_object_get(by_name, name.text)) {
            json_t *study =
                json_pack("{sO sO sO}", "table", json_object_get(row, "table"), "study",
                          json_object_get(row, "study"), "factor", json_object_get(row, "factor"));
            json_array_append(studies, study);
            json_object_set_new(by_name, name.text, study);
        }
        add_errors(json_object_get(by_name, name.text), row);
        add_errors(all, row);
    }
    for (size_t i = 0; i < json_array_size(studies); i++)
        finish_errors(json_array_get(studies, i));
    json_decref(by_name);
    return studies;
}

static PetscErrorCode write_studies(run *r, const json_t *rows)
{
    static const char *const columns[] = {"study",  "stimuli",         "rms_db", "mean_db",
                                          "factor", "adjusted_rms_db", "table",  NULL};
    json_t *all = json_object(), *studies = list_studies(rows, all);
    const size_t count = json_array_size(studies);
    json_object_set_new(r->results, "studies", studies);
    finish_errors(all);
    NUMBERS(r->results, {"rms_db", json_number_at(all, "rms_db")},
            {"adjusted_rms_db", json_number_at(all, "adjusted_rms_db")});
    json_decref(all);
    if (count == 0)
        return PETSC_SUCCESS;
    page_text(r->page,
              "The error is %.2f dB RMS, and %.2f dB once each study has a factor on sensitivity for its "
              "duration and method. "
              "A positive error means that the model needs more contrast than people do. The plots show the "
              "model with that factor.",
              json_number_at(r->results, "rms_db"), json_number_at(r->results, "adjusted_rms_db"));
    page_table(r->page, columns, studies, (ptrdiff_t)count, "studies.csv");
    threshold_plot_agreement(r->page, rows);
    return csv_write(r->out.text, "studies.csv", columns, studies);
}

void threshold_state_finding(run *r, const json_t *rows)
{
    double low = NAN, high = NAN, found = 0, measured = 0;
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        low = fmin(low, json_number_at(row, "predicted"));
        high = fmax(high, json_number_at(row, "predicted"));
        found += isfinite(json_number_at(row, "predicted"));
        measured += isfinite(json_number_at(row, "error_db") + json_number_at(row, "adjusted_error_db"));
    }
    run_finding(r, "The model %s ", run_model_name(r));
    if (measured > 0)
        run_finding(r,
                    "predicts %.0f measured threshold%s with an RMS error of %.2f dB. With one factor on "
                    "sensitivity for each study, the error is %.2f dB.",
                    measured, text_plural((ptrdiff_t)measured), json_number_at(r->results, "rms_db"),
                    json_number_at(r->results, "adjusted_rms_db"));
    else if (found > 1)
        run_finding(r, "has thresholds from %.3g to %.3g in contrast, over %.0f stimuli.", low, high, found);
    else if (found == 1)
        run_finding(r, "has its threshold at a contrast of %.3g.", low);
    else
        run_finding(r, "has no threshold for any of the stimuli.");
    threshold_plots_lead(r->page, rows, (PetscBool)(measured > 0));
}

PetscErrorCode threshold_results_write(run *r, const json_t *rows, PetscBool print_rows)
{
    static const char *const shown[] = {
        "stimulus",  "frequency_cpd", "sigma_deg", "mask_contrast", "luminance",
        "predicted", "measured",      "error_db",  "note",          NULL};
    static const char *const study_columns[] = {"study",  "stimuli",         "rms_db", "mean_db",
                                                "factor", "adjusted_rms_db", NULL};
    static const char *const columns[] = {"stimulus",
                                          "predicted",
                                          "measured",
                                          "error_db",
                                          "sensitivity",
                                          "study",
                                          "factor",
                                          "adjusted",
                                          "adjusted_error_db",
                                          "frequency_cpd",
                                          "sigma_deg",
                                          "phase",
                                          "mask_contrast",
                                          "reference_contrast",
                                          "luminance",
                                          "ppd",
                                          "table",
                                          "note",
                                          NULL};
    page_heading(r->page, "Thresholds");
    PetscCall(write_studies(r, rows));
    threshold_plot_curves(r->page, rows);
    page_table(r->page, shown, rows, (ptrdiff_t)json_array_size(rows), "thresholds.csv");
    if (print_rows)
        print_first_rows(shown, rows, (ptrdiff_t)json_array_size(rows),
                         string_of("%s/thresholds.csv", r->out.text).text);
    if (json_array_size(json_object_get(r->results, "studies")) > 0)
        print_table(study_columns, json_object_get(r->results, "studies"));
    return csv_write(r->out.text, "thresholds.csv", columns, rows);
}
