#include "commands/acuity/experiment.h"
#include "hmax/crowding.h"
#include "io/table/csv.h"
#include "report/page.h"
#include "run/terminal.h"

static json_t *row_of(const experiment *e, int c, int i, int cell)
{
    const double correct = experiment_cells(e, c, i)[cell], trials = e->trials[cell > 0];
    double bounds[2];
    binomial_interval(correct, trials, bounds);
    return NUMBERS(json_pack("{ss}", "condition", e->condition[c]->name),
                   {"eccentricity", e->eccentricity[i]}, {"spacing", cell > 1 ? e->spacing[cell - 2] : NAN},
                   {"accuracy", correct / trials}, {"low", bounds[0]}, {"high", bounds[1]},
                   {"trials", trials});
}

static crowding_counts counts_of(const experiment *e, int c, int i)
{
    return (crowding_counts){e->trials[1], e->spacings, e->spacing, experiment_cells(e, c, i) + 1};
}

/* Critical spacings are also given over that at this one: the nearest to 2 degrees. */
static int reference_of(const experiment *e)
{
    int nearest = 0;
    for (int i = 1; i < e->eccentricities; i++)
        if (fabs(e->eccentricity[i] - 2) < fabs(e->eccentricity[nearest] - 2))
            nearest = i;
    return nearest;
}

static json_t *critical_spacing(const experiment *e, int c, int i)
{
    const crowding_counts counts = counts_of(e, c, i), reference = counts_of(e, c, reference_of(e));
    const random_source draws = random_named((random_source){e->design.seed, 0}, "intervals");
    const double spacing = crowding_critical_spacing(&counts), base = crowding_critical_spacing(&reference);
    double bounds[2] = {NAN, NAN}, ratio = NAN, ratio_bounds[2] = {NAN, NAN};
    if (isfinite(spacing))
        crowding_interval(&counts, NULL, draws, bounds);
    if (isfinite(spacing) && isfinite(base) && i != reference_of(e)) {
        ratio = spacing / base;
        crowding_interval(&counts, &reference, draws, ratio_bounds);
    }
    const char *remark;
    if (isnan(spacing))
        remark = "hardly read even alone";
    else if (isfinite(spacing))
        remark = "";
    else if (spacing > 0)
        remark = "above the widest spacing";
    else
        remark = "below the closest spacing";
    return NUMBERS(json_pack("{ss ss}", "condition", e->condition[c]->name, "remark", remark),
                   {"eccentricity", e->eccentricity[i]}, {"alone", counts.correct[0] / counts.trials},
                   {"critical_spacing", spacing}, {"low", bounds[0]}, {"high", bounds[1]},
                   {"ratio_to", isfinite(ratio) ? e->eccentricity[reference_of(e)] : NAN}, {"ratio", ratio},
                   {"ratio_low", ratio_bounds[0]}, {"ratio_high", ratio_bounds[1]},
                   {"people", crowding_of_people(e->eccentricity[i], e->design.tangential)});
}

static PetscErrorCode show(run *r, const char *name, const char *const *columns, json_t *rows,
                           PetscBool printed)
{
    json_object_set_new(r->results, name, rows);
    if (printed) {
        print_table(columns, rows);
        page_table(r->page, columns, rows, (ptrdiff_t)json_array_size(rows), string_of("%s.csv", name).text);
    }
    return csv_write(r->out.text, string_of("%s.csv", name).text, columns, rows);
}

/* Each condition, at the greatest eccentricity. */
static void state_acuity(const experiment *e)
{
    const int last = e->eccentricities - 1;
    string list = {""};
    for (int c = 0; c < e->conditions; c++)
        string_add_item(&list, ", ",
                        string_of("%.0f%% (%s)", 100 * experiment_cells(e, c, last)[0] / e->trials[0],
                                  e->condition[c]->name)
                            .text);
    run_finding(e->data->run,
                "At an eccentricity of %.6g°, the share of letters read in each condition is %s.",
                e->eccentricity[last], list.text);
}

/* The first condition that has a critical spacing, at the least and the greatest eccentricity where it has.
 */
static void state_crowding(run *r, const json_t *critical)
{
    const json_t *inner = NULL, *outer = NULL;
    for (size_t i = 0; i < json_array_size(critical); i++) {
        const json_t *row = json_array_get(critical, i);
        if (!isfinite(json_number_at(row, "critical_spacing")))
            continue;
        if (!inner)
            inner = row;
        if (json_equal(json_object_get(row, "condition"), json_object_get(inner, "condition")))
            outer = row;
    }
    if (!inner)
        return;
    run_finding(r, " In the condition %s, flankers crowd a letter within %.2g° at an eccentricity of %.6g°",
                json_text_at(inner, "condition"), json_number_at(inner, "critical_spacing"),
                json_number_at(inner, "eccentricity"));
    if (outer != inner)
        run_finding(r, ", and within %.2g° at %.6g°", json_number_at(outer, "critical_spacing"),
                    json_number_at(outer, "eccentricity"));
    run_finding(r, ".");
}

static PetscErrorCode write_crowding(const experiment *e)
{
    static const char *const columns[] = {"condition", "eccentricity", "spacing", "accuracy",
                                          "low",       "high",         "trials",  NULL};
    static const char *const critical_columns[] = {
        "condition", "eccentricity", "alone",     "critical_spacing", "remark", "low", "high",
        "ratio_to",  "ratio",        "ratio_low", "ratio_high",       "people", NULL};
    run *r = e->data->run;
    json_t *rows = json_array(), *critical = json_array();
    page_heading(r->page, "Crowding");
    page_text(r->page,
              "Here C2 pools only round the target. The critical spacing, in degrees, is where "
              "flankers take away a quarter of the accuracy above chance. Ratio is to that at %.6g degrees. "
              "Intervals are 95%%, over trials. People's are geometric means over 50 observers, with other "
              "letters.",
              e->eccentricity[reference_of(e)]);
    json_t *summary = page_plot(r->page, "critical-spacing", "Critical spacing", "eccentricity (degrees)",
                                "critical spacing (degrees)", 0);
    plot_caption(
        summary,
        "The spacing at which flankers begin to hinder reading. Bars are 95%% intervals over trials.");
    page_lead(r->page, "critical-spacing");
    for (int c = 0; c < e->conditions; c++) {
        const char *name = e->condition[c]->name;
        json_t *plot = page_plot(r->page, string_of("crowding-%s", name).text,
                                 string_of("Crowding in the condition %s", name).text,
                                 "spacing of the flankers (degrees)", "proportion correct", 0);
        plot_caption(plot, "A curve for each eccentricity. Bars are 95%% intervals over trials.");
        for (int i = 0; i < e->eccentricities; i++) {
            json_t *row = critical_spacing(e, c, i);
            plot_estimate(summary, name, SERIES_MARKED, e->eccentricity[i],
                          plot_value_of(row, "critical_spacing"));
            json_array_append_new(critical, row);
            for (int cell = 1; cell < e->cells; cell++) {
                row = row_of(e, c, i, cell);
                plot_estimate(plot, string_of("%.6g°", e->eccentricity[i]).text, SERIES_MARKED,
                              json_number_at(row, "spacing"), plot_value_of(row, "accuracy"));
                json_array_append_new(rows, row);
            }
        }
    }
    for (int i = 0; i < e->eccentricities; i++)
        if (isfinite(crowding_of_people(e->eccentricity[i], e->design.tangential)))
            plot_point(summary, "people", SERIES_POINTS, e->eccentricity[i],
                       crowding_of_people(e->eccentricity[i], e->design.tangential));
    state_crowding(r, critical);
    PetscCall(show(r, "crowding", columns, rows, PETSC_FALSE));
    return show(r, "critical_spacing", critical_columns, critical, PETSC_TRUE);
}

PetscErrorCode acuity_write_results(const experiment *e)
{
    static const char *const columns[] = {"condition", "eccentricity", "accuracy", "low",
                                          "high",      "trials",       NULL};
    run *r = e->data->run;
    json_t *rows = json_array(), *plot = page_plot(r->page, "acuity", "Letter acuity",
                                                   "eccentricity (degrees)", "proportion correct", 0);
    plot_caption(plot, "As in Isik et al., Fig. 2. Each condition lets other parts of the model grow with "
                       "eccentricity. Bars are 95%% intervals over trials.");
    page_lead(r->page, "acuity");
    for (int c = 0; c < e->conditions; c++)
        for (int i = 0; i < e->eccentricities; i++) {
            json_t *row = row_of(e, c, i, 0);
            plot_estimate(plot, e->condition[c]->name, SERIES_MARKED, e->eccentricity[i],
                          plot_value_of(row, "accuracy"));
            json_array_append_new(rows, row);
        }
    state_acuity(e);
    PetscCall(show(r, "acuity", columns, rows, PETSC_TRUE));
    if (e->spacings)
        return write_crowding(e);
    return PETSC_SUCCESS;
}
