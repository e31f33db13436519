/* What an inversion study has found, in a sentence or two. */
#include "commands/invert/study.h"
#include "report/page.h"

/* The trial with the highest PSNR of those that are degraded as `like` is; -1 if none has one. */
static int best_like(const json_t *trials, const json_t *like)
{
    double highest = -INFINITY;
    int best = -1;
    for (size_t i = 0; i < json_array_size(trials); i++) {
        const json_t *means = json_array_get(trials, i);
        if (!json_equal(json_object_get(means, "degradation"), json_object_get(like, "degradation")) ||
            !json_equal(json_object_get(means, "level"), json_object_get(like, "level")) ||
            !(json_number_at(means, "psnr") > highest))
            continue;
        highest = json_number_at(means, "psnr");
        best = (int)i;
    }
    return best;
}

static void lead_with_trial(const run *r, int number)
{
    page_lead(r->page, "original");
    page_lead(r->page, number > 0 ? string_of("reconstruction-%d", number + 1).text : "reconstruction");
}

static void state_best_like(run *r, const json_t *trials, const json_t *like)
{
    const json_t *best = json_array_get(trials, (size_t)best_like(trials, like));
    run_finding(r, "With --%s %.6g, ", json_text_at(like, "degradation"), json_number_at(like, "level"));
    if (!best) {
        run_finding(r, "no decoder gave an image that could be scored.");
        return;
    }
    PetscBool has_rivals = PETSC_FALSE;
    for (size_t i = 0; i < json_array_size(trials); i++)
        if (!json_text_is(json_array_get(trials, i), "decoder", json_text_at(best, "decoder")))
            has_rivals = PETSC_TRUE;
    run_finding(r, "the %s decoder %s a PSNR of %.1f dB", json_text_at(best, "decoder"),
                has_rivals ? "does best, with" : "reaches", json_number_at(best, "psnr"));
    const double images = json_number_at(r->results, "images"), decoded = json_number_at(best, "decoded");
    if (decoded < images)
        run_finding(r, " (the mean over the %.0f of %.0f images that it decoded)", decoded, images);
    else if (images > 1)
        run_finding(r, " (the mean over %.0f images)", images);
    run_finding(r, ".");
}

/* The first degradation that was asked for, and the last. */
static void state_degraded(run *r, const json_t *trials, const json_t *first, const json_t *last)
{
    const int best = best_like(trials, first);
    lead_with_trial(r, PetscMax(0, best));
    state_best_like(r, trials, first);
    if (best == best_like(trials, last)) {
        page_lead(r->page, string_of("error-%d", best + 1).text);
        return;
    }
    run_finding(r, " ");
    state_best_like(r, trials, last);
    page_lead(r->page, string_of("%s-psnr", json_text_at(first, "degradation")).text);
}

static PetscBool is_exact(const json_t *means)
{
    return json_text_is(means, "decoder", decoder_name(DECODER_EXACT).text);
}

/* The trial that gave the most images, and of those the first that is exact. */
static int most_complete(const json_t *trials)
{
    int best = 0;
    for (size_t i = 1; i < json_array_size(trials); i++) {
        const json_t *means = json_array_get(trials, i), *leader = json_array_get(trials, best);
        const double lead = json_number_at(means, "decoded") - json_number_at(leader, "decoded");
        if (lead > 0 || (lead == 0 && is_exact(means) && !is_exact(leader)))
            best = (int)i;
    }
    return best;
}

static void state_other_methods(run *r, const json_t *trials)
{
    const json_t *quickest = NULL;
    int methods = 0, complete = 0;
    for (size_t i = 0; i < json_array_size(trials); i++) {
        const json_t *means = json_array_get(trials, i);
        methods += is_exact(means);
        if (!is_exact(means) || json_number_at(means, "failed") > 0)
            continue;
        complete++;
        if (!quickest ||
            json_number_at(means, "seconds_inverse") < json_number_at(quickest, "seconds_inverse"))
            quickest = means;
    }
    if (methods > 1 && complete == methods)
        run_finding(r, " The quickest of the %d methods is %s.", methods, json_text_at(quickest, "trial"));
    else if (methods > 1)
        run_finding(r, " %d of the %d methods failed on an image.", methods - complete, methods);
}

/* Only the exact inverse recovers an image, and only an original can show that it did. */
static void state_round_trip(run *r, const json_t *trials)
{
    /* Half of the smallest step of 16-bit sRGB, in linear light. */
    const double unnoticed = 0.5 / 65535 / 12.92;
    const int number = most_complete(trials);
    const json_t *means = json_array_get(trials, number);
    const double images = json_number_at(r->results, "images"), decoded = json_number_at(means, "decoded"),
                 error = json_number_at(means, "max_error");
    const char *verb = is_exact(means) && isfinite(error) ? "recovered" : "decoded";
    lead_with_trial(r, number);
    page_lead(r->page, string_of("error-%d", number + 1).text);
    if (decoded == 0)
        run_finding(r, "No image could be recovered from its response");
    else if (images == 1)
        run_finding(r, "The image was %s from its response", verb);
    else
        run_finding(r, "%.0f of %.0f images were %s from their responses", decoded, images, verb);
    run_finding(r, " in the model %s", run_model_name(r));
    if (json_array_size(trials) > 1 || !is_exact(means) || json_is_number(json_object_get(means, "level")))
        run_finding(r, " (%s)", json_text_at(means, "trial"));
    run_finding(r, ".");
    if (isfinite(error))
        run_finding(r, " The largest error in any pixel is %.2g of white%s.", error,
                    error < unnoticed ? ", too small to change a 16-bit sRGB value" : "");
    else if (decoded > 0)
        run_finding(r, " A saved response has no original to compare with.");
    if (!json_is_number(json_object_get(means, "level")))
        state_other_methods(r, trials);
}

void study_state_finding(run *r, const json_t *trials)
{
    const json_t *first = NULL, *last = NULL;
    for (size_t i = 0; i < json_array_size(trials); i++) {
        const json_t *means = json_array_get(trials, i);
        if (!json_is_number(json_object_get(means, "level")))
            continue;
        if (!first)
            first = means;
        last = means;
    }

    /* A saved response has no original to be scored against. */
    if (first && isfinite(json_number_at(r->results, "max_error")))
        state_degraded(r, trials, first, last);
    else if (json_array_size(trials) > 0)
        state_round_trip(r, trials);
}
