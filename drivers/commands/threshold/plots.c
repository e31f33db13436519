#include "commands/threshold/plots.h"

#include "report/page.h"

enum { CURVES_IN_A_PLOT = 7, MOST_PLOTS = 16 };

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

void threshold_plot_curves(json_t *page, const json_t *rows)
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
                const double number = 1 + json_number_value(json_object_get(numbers, kind->name));
                string name = string_of("%s", kind->name);
                NUMBERS(numbers, {kind->name, number});
                if (number > 1)
                    string_add(&name, "-%.0f", number);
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

void threshold_plot_agreement(json_t *page, const json_t *rows)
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

void threshold_plots_lead(json_t *page, const json_t *rows, PetscBool has_measurements)
{
    if (!page_has_figure(page))
        plot_first_thresholds(page, rows);
    page_lead(page, "agreement");
    page_lead(page, SENSITIVITY.name);
    if (!has_measurements)
        page_lead(page, MASKING.name);
}
