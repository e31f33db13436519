/* What a restoration study has found, and its plots. */
#include "commands/restore/trials.h"
#include "report/page.h"

static PetscBool same(const json_t *a, const json_t *b, const char *key)
{
    return (PetscBool)json_equal(json_object_get(a, key), json_object_get(b, key));
}

/* The mean of a decoder under the first blur and noise, in the first region that has it. */
static const json_t *first_mean(const json_t *means, const char *decoder)
{
    const json_t *first = json_array_get(means, 0);
    for (size_t i = 0; i < json_array_size(means); i++) {
        const json_t *mean = json_array_get(means, i);
        if (same(mean, first, "blur") && same(mean, first, "snr") && json_text_is(mean, "decoder", decoder))
            return mean;
    }
    return NULL;
}

/* The paper's decoder is `fields`, and it has two images. */
static void add_to_plot(json_t *plot, const json_t *mean)
{
    const char *decoder = json_text_at(mean, "decoder"), *region = json_text_at(mean, "region");
    const eye condition = {json_number_at(mean, "blur"), json_number_at(mean, "snr")};
    const string label = string_of(region[0] ? "%s, %s" : "%s", decoder, region);
    const PetscBool in_paper =
        (PetscBool)(strcmp(decoder, "observed") == 0 || strcmp(decoder, "fields") == 0);
    if (!in_paper && strcmp(decoder, "sparse") != 0 && strcmp(decoder, "gaussian") != 0)
        return;
    plot_point(plot, label.text, SERIES_MARKED, condition.snr, 100 * json_number_at(mean, "mse"));
    for (int image = 1; image <= 2 && in_paper; image++)
        plot_reference(plot, label.text, "Han et al., their two images", condition.snr,
                       restoration_paper_error(image, condition, region));
}

static void plot_errors(json_t *page, const json_t *means)
{
    json_t *plot = NULL;
    for (size_t i = 0; i < json_array_size(means); i++) {
        const json_t *mean = json_array_get(means, i);
        const double blur = json_number_at(mean, "blur");
        if (i == 0 || !same(mean, json_array_get(means, i - 1), "blur")) {
            plot = page_plot(page, string_of("error-blur-%.6g", blur).text,
                             string_of("Error after a blur of %.6g pixels", blur).text,
                             "signal-to-noise ratio (dB)", "mean squared error (% of white²)",
                             PLOT_LOG_Y | PLOT_IN_ORDER);
            plot_caption(plot, "Means over the images, for the observed image and for each decoder.");
        }
        add_to_plot(plot, mean);
    }
}

static string change_of_error(const json_t *mean)
{
    const double cut = json_number_at(mean, "cut");
    return string_of("%s it by %.0f%%", cut < 0 ? "raises" : "lowers", 100 * fabs(cut));
}

void restore_state_finding(run *r, const json_t *means)
{
    static const char *const leads[] = {"original", "*-observed", "*-fields", "*-sparse"};
    const json_t *fields = first_mean(means, "fields");
    const double images = json_number_at(r->results, "images");
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(leads); i++)
        page_lead(r->page, leads[i]);
    plot_errors(r->page, means);
    if (!fields) {
        run_finding(r, "%.0f image%s restored, and none could be scored against a clean original.", images,
                    images == 1 ? " was" : "s were");
        return;
    }
    run_finding(r,
                "With --blur %.6g and noise at %.6g dB, the mean squared error is %.2g%% of white². The "
                "paper's decoder (%s) %s, "
                "the sparse decoder %s, and a tuned Gaussian blur %s.",
                json_number_at(fields, "blur"), json_number_at(fields, "snr"),
                100 * json_number_at(first_mean(means, "observed"), "mse"), json_text_at(fields, "region"),
                change_of_error(fields).text, change_of_error(first_mean(means, "sparse")).text,
                change_of_error(first_mean(means, "gaussian")).text);
}
