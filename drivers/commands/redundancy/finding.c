/* What a study of pairs has found, and the figure that shows it. Both use the histogram's estimates. */
#include "commands/redundancy/results.h"
#include "report/page.h"

static string domain_of(const json_t *row)
{
    string label = string_of("%s", json_text_at(row, "domain"));
    if (isfinite(json_number_at(row, "gamma")))
        string_add(&label, ", gamma %g", json_number_at(row, "gamma"));
    return label;
}

static json_t *begin_plot(json_t *page, const char *intervals)
{
    json_t *plot =
        page_plot(page, "pairs", "Information that pairs share", "mutual information (bits)", "", 0);
    plot_caption(plot, "By histogram. Bars are 95%% intervals %s.", intervals);
    page_lead(page, "pairs");
    return plot;
}

/* Pixels share ten times as much, and would crowd the rest against the axis. */
static void plot_coefficients(json_t *page, const json_t *pairs)
{
    json_t *plot =
        begin_plot(page, "over whole images. H, V and D are the horizontal, vertical and diagonal bands");
    for (size_t i = 0; i < json_array_size(pairs); i++) {
        const json_t *row = json_array_get(pairs, i);
        const char *pair = json_text_at(row, "pair");
        if (!json_text_is(row, "estimator", "histogram") || json_text_is(row, "pair", pair_kinds[0].name))
            continue;
        plot_in_row(plot, domain_of(row).text, pair, plot_value_of(row, "bits"));
        plot_reference_in_row(plot, domain_of(row).text, "Malo and Laparra", pair,
                              json_number_at(row, "paper"));
    }
}

void redundancy_state_finding(run *r, const json_t *pairs, const json_t *shares)
{
    const json_t *pixels = json_array_get(shares, 0), *linear = NULL, *normalized = NULL;
    for (size_t i = 0; i < json_array_size(shares); i++) {
        const json_t *row = json_array_get(shares, i);
        if (!json_text_is(row, "estimator", "histogram"))
            continue;
        if (isfinite(json_number_at(row, "gamma")))
            normalized = row;
        else
            linear = row;
    }
    plot_coefficients(r->page, pairs);
    const double before = json_number_at(linear, "mean_bits"),
                 after = json_number_at(normalized, "mean_bits");
    if (isnan(json_number_at(pixels, "mean_bits") + before + after)) {
        run_finding(r, "Some pairs have no estimate, so there is no mean; the notes in pairs.csv say why.");
        return;
    }
    run_finding(
        r,
        "Neighbouring pixels share %.3g bits. In the model %s, pairs of coefficients share %.3g bits on "
        "average before divisive normalization and %.3g after it",
        json_number_at(pixels, "mean_bits"), run_model_name(r), before, after);
    run_finding(r, " with an exponent of %g", json_number_at(normalized, "gamma"));
    if (after < before)
        run_finding(r, ", which is %.0f%% less", 100 * (1 - after / before));
    if (isfinite(json_number_at(normalized, "paper_removed")))
        run_finding(r, " (Malo and Laparra: %.0f%% less)", 100 * json_number_at(normalized, "paper_removed"));
    run_finding(r, ".");
}

void redundancy_state_patch_finding(run *r, const json_t *pairs)
{
    json_t *plot = begin_plot(r->page, "that take the patches as independent");
    string list = {""};
    for (size_t i = 0; i < json_array_size(pairs); i++) {
        const json_t *row = json_array_get(pairs, i);
        if (!json_text_is(row, "estimator", "histogram"))
            continue;
        const string name = string_of("%s (%s)", json_text_at(row, "pair"), json_text_at(row, "domain"));
        plot_in_row(plot, "bits", name.text, plot_value_of(row, "bits"));
        string_add_item(&list, ", ", string_of("%.2g for %s", json_number_at(row, "bits"), name.text).text);
    }
    run_finding(r, "In the model %s, the information that a pair shares, in bits, is %s.", run_model_name(r),
                list.text);
}
