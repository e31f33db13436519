#include "commands/threshold/results.h"

#include "io/table/csv.h"
#include "report/page.h"
#include "run/terminal.h"

enum { CURVES_IN_A_PLOT = 7, MOST_PLOTS = 16 };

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

/* A family of plots, in each of which some curves run along one column. */
typedef struct {
    const char *name, *title, *x_key, *x_label, *y_label;
    double power; /* of the threshold, on the vertical axis */
} curve_kind;

static const curve_kind SENSITIVITY = {"csf",
                                       "Contrast sensitivity",
                                       "frequency_cpd",
                                       "spatial frequency (cycles per degree)",
                                       "sensitivity (1 / threshold contrast)",
                                       -1},
                        MASKING = {"masking",
                                   "Masking",
                                   "mask_contrast",
                                   "contrast of the mask",
                                   "threshold contrast",
                                   1},
                        MATCHING = {"matching",          "Contrast matching",
                                    "frequency_cpd",     "spatial frequency (cycles per degree)",
                                    "matching contrast", 1};

static const curve_kind *kind_of(const json_t *row)
{
    if (json_object_get(row, "reference_cpd"))
        return &MATCHING;
    if (json_object_get(row, "mask_contrast"))
        return &MASKING;
    return &SENSITIVITY;
}

/* A change of colour by its contrasts in X, Y and Z, with the largest as 1. */
static string colour_name(const json_t *row)
{
    double contrast[3], largest = 0;
    string name = {"XYZ"};
    for (size_t k = 0; k < 3; k++) {
        contrast[k] = json_number_value(json_array_get(json_object_get(row, "direction"), k)) /
                      json_number_value(json_array_get(json_object_get(row, "background"), k));
        largest = fmax(largest, fabs(contrast[k]));
    }
    for (size_t k = 0; k < 3; k++)
        string_add(&name, "%s%g", k ? " : " : " ", (double)lround(10 * contrast[k] / largest) / 10);
    return name;
}

/* What the stimuli of one curve share. A study may hold the size constant, or the number of cycles, and a
 * stimulus may be on a curve of each kind. */
static string curve_label(const json_t *row, PetscBool by_cycles)
{
    const double sigma = json_number_at(row, "sigma_deg");
    if (kind_of(row) == &MATCHING)
        return string_of("reference %.2g", json_number_at(row, "reference_contrast"));
    if (kind_of(row) == &MASKING && isnan(sigma + json_number_at(row, "frequency_cpd")))
        return string_of("%.30s", json_text_at(row, "stimulus"));
    if (kind_of(row) == &MASKING)
        return string_of("%.3g cpd, σ %.2g°", json_number_at(row, "frequency_cpd"), sigma);
    if (by_cycles)
        return string_of("%.4g cd/m², σ %.2g cycles", json_number_at(row, "luminance"),
                         sigma * json_number_at(row, "frequency_cpd"));
    return string_of("%.4g cd/m², σ %.2g°", json_number_at(row, "luminance"), sigma);
}

/* Keeps a curve in order of x. Of several stimuli at one x, which differ in some other way, the first stands.
 */
static void join_curve(json_t *curves, const char *label, json_t *row)
{
    const char *key = kind_of(row)->x_key;
    size_t at = 0;
    if (!json_object_get(curves, label))
        json_object_set_new(curves, label, json_array());
    json_t *curve = json_object_get(curves, label);
    while (at < json_array_size(curve) &&
           json_number_at(json_array_get(curve, at), key) < json_number_at(row, key))
        at++;
    if (json_number_at(json_array_get(curve, at), key) != json_number_at(row, key))
        json_array_insert(curve, at, row);
}

/* By the plot's title, and then by the curve's label. */
static json_t *list_curves(const json_t *rows)
{
    json_t *plots = json_object();
    for (size_t i = 0; i < json_array_size(rows); i++) {
        json_t *row = json_array_get(rows, i);
        const curve_kind *kind = kind_of(row);
        string title = string_of("%s", kind->title);
        if (!json_object_get(row, kind->x_key) ||
            (kind == &SENSITIVITY && !json_object_get(row, "sigma_deg")))
            continue;
        if (json_object_get(row, "study") && !strchr(json_text_at(row, "study"), '/'))
            string_add(&title, ", %.24s", json_text_at(row, "study"));
        if (json_object_get(row, "direction"))
            string_add(&title, ", %s", colour_name(row).text);
        if (!json_object_get(plots, title.text))
            json_object_set_new_nocheck(plots, title.text, json_object());
        join_curve(json_object_get(plots, title.text), curve_label(row, PETSC_FALSE).text, row);
        if (kind == &SENSITIVITY)
            join_curve(json_object_get(plots, title.text), curve_label(row, PETSC_TRUE).text, row);
    }
    return plots;
}

static void draw_curve(json_t *plot, const char *label, const json_t *curve)
{
    for (size_t i = 0; i < json_array_size(curve); i++) {
        const json_t *row = json_array_get(curve, i);
        const curve_kind *kind = kind_of(row);
        const double x = json_number_at(row, kind->x_key);
        const char *model_key = json_object_get(row, "adjusted") ? "adjusted" : "predicted";
        plot_point(plot, label, SERIES_LINE, x, pow(json_number_at(row, model_key), kind->power));
        plot_reference(plot, label, "people", x, pow(json_number_at(row, "measured"), kind->power));
        if (kind == &MASKING && json_number_at(json_array_get(curve, 0), kind->x_key) == 0)
            plot_point(plot, string_of("%s, no mask", label).text, SERIES_DASHED, x,
                       json_number_at(json_array_get(curve, 0), model_key));
    }
}

/* Fewer than four points make a curve only where there is no longer one. */
static size_t least_points(json_t *curves)
{
    size_t longest = 0;
    for (void *c = json_object_iter(curves); c; c = json_object_iter_next(curves, c))
        longest = PetscMax(longest, json_array_size(json_object_iter_value(c)));
    return PetscClipInterval(longest, 2, 4);
}

static void plot_curves(json_t *page, const json_t *rows)
{
    json_t *plots = list_curves(rows), *numbers = json_object();
    int drawn = 0;
    for (void *p = json_object_iter(plots); p && drawn < MOST_PLOTS; p = json_object_iter_next(plots, p)) {
        json_t *curves = json_object_iter_value(p), *plot = NULL;
        const size_t least = least_points(curves);
        int count = 0;
        for (void *c = json_object_iter(curves); c; c = json_object_iter_next(curves, c)) {
            const json_t *curve = json_object_iter_value(c);
            const curve_kind *kind = kind_of(json_array_get(curve, 0));
            if (json_array_size(curve) < least)
                continue;
            if (count++ % CURVES_IN_A_PLOT == 0) {
                string name = string_of("%s", kind->name);
                add_to(numbers, kind->name, 1);
                if (json_number_at(numbers, kind->name) > 1)
                    string_add(&name, "-%.0f", json_number_at(numbers, kind->name));
                plot = page_plot(page, name.text, json_object_iter_key(p), kind->x_label, kind->y_label,
                                 PLOT_LOG_X | PLOT_LOG_Y);
                plot_caption(plot,
                             "Lines are the model. σ is the width of the stimulus's Gaussian envelope.");
                drawn++;
            }
            draw_curve(plot, json_object_iter_key(c), curve);
        }
    }
    json_decref(plots);
    json_decref(numbers);
}

static void plot_agreement(json_t *page, const json_t *rows)
{
    json_t *plot = page_plot(page, "agreement", "Predicted and measured thresholds", "measured contrast",
                             "predicted contrast", PLOT_LOG_X | PLOT_LOG_Y);
    plot_caption(plot, "A point for each stimulus. Predictions have their study's factor on sensitivity.");
    double low = INFINITY, high = 0;
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        const char *study = json_text_at(row, "study");
        const size_t length = strlen(study);
        plot_point(plot, length > 30 && strchr(study, '/') ? strrchr(study, '/') + 1 : study, SERIES_POINTS,
                   json_number_at(row, "measured"), json_number_at(row, "adjusted"));
        low = fmin(low, json_number_at(row, "measured"));
        high = fmax(high, json_number_at(row, "measured"));
    }
    plot_point(plot, "equal", SERIES_GUIDE, low, low);
    plot_point(plot, "equal", SERIES_GUIDE, high, high);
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
    plot_agreement(r->page, rows);
    return csv_write(r->out.text, "studies.csv", columns, studies);
}

/* For stimuli that make no curve. */
static void plot_first_thresholds(json_t *page, const json_t *rows)
{
    json_t *plot =
        page_plot(page, "thresholds", "Predicted thresholds", "threshold contrast", "", PLOT_LOG_X);
    for (size_t i = 0; i < PetscMin(json_array_size(rows), 12); i++) {
        const json_t *row = json_array_get(rows, i);
        plot_in_row(plot, "model", string_of("%zu: %s", i + 1, json_text_at(row, "stimulus")).text,
                    (plot_value){json_number_at(row, "predicted"), NAN, NAN});
    }
    plot_caption(plot, "The first rows of thresholds.csv.");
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
    if (!page_has_figure(r->page))
        plot_first_thresholds(r->page, rows);
    page_lead(r->page, "agreement");
    page_lead(r->page, SENSITIVITY.name);
    if (measured == 0)
        page_lead(r->page, MASKING.name);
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
    plot_curves(r->page, rows);
    page_table(r->page, shown, rows, (ptrdiff_t)json_array_size(rows), "thresholds.csv");
    if (print_rows)
        print_first_rows(shown, rows, (ptrdiff_t)json_array_size(rows),
                         string_of("%s/thresholds.csv", r->out.text).text);
    if (json_array_size(json_object_get(r->results, "studies")) > 0)
        print_table(study_columns, json_object_get(r->results, "studies"));
    return csv_write(r->out.text, "thresholds.csv", columns, rows);
}
