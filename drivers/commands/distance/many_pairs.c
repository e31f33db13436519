#include "commands/distance/forms.h"
#include "commands/shared/pair_batch.h"
#include "io/table/csv.h"
#include "report/page.h"
#include "run/terminal.h"

#define SHOWN_COLUMNS "reference", "test", "distance", "visibility", "psnr", "ssim", "ms-ssim"

static const char *const shown_columns[] = {SHOWN_COLUMNS, NULL};
const char *const distance_columns[] = {SHOWN_COLUMNS, PAIR_READING_COLUMNS, NULL};

static PetscErrorCode write_pairs(run *r, json_t *pairs)
{
    const size_t count = json_array_size(pairs);
    json_t *plot =
        page_plot(r->page, "distances", "Pair by pair", "row of pairs.csv", "perceptual distance", 0);
    const size_t stride = 1 + count / 1500;
    double sum = 0, visible = 0;
    for (size_t i = 0; i < count; i++) {
        json_t *pair = json_array_get(pairs, i);
        json_object_set(pair, "test", json_object_get(pair, "distorted"));
        sum += json_number_at(pair, "distance");
        visible += json_number_at(pair, "visibility") >= 1;
        if (i % stride == 0)
            plot_point(plot, "distance", SERIES_POINTS, (double)i + 1, json_number_at(pair, "distance"));
    }
    NUMBERS(r->results, {"pairs", (double)count}, {"mean_distance", sum / (double)count},
            {"ppd", json_number_at(r->parameters, "ppd")});
    if (stride > 1)
        plot_caption(plot, "One pair in %zu is shown.", stride);
    else
        plot_caption(plot, "A point for each pair. The higher it lies, the more different the two look.");
    if (count > 0)
        run_finding(r, "To the model %s the mean distance of the %zu pair%s is %.3g.", run_model_name(r),
                    count, text_plural((ptrdiff_t)count), sum / (double)count);
    page_heading(r->page, "%zu pair%s", count, text_plural((ptrdiff_t)count));
    if (isfinite(json_number_at(json_array_get(pairs, 0), "visibility"))) {
        NUMBERS(r->results, {"visible", visible});
        run_finding(r, " The difference is visible in %.0f of them.", visible);
    }
    page_table(r->page, shown_columns, pairs, (ptrdiff_t)count, "pairs.csv");
    PetscCall(csv_write(r->out.text, "pairs.csv", distance_columns, pairs));
    print_first_rows(shown_columns, pairs, (ptrdiff_t)count, string_of("%s/pairs.csv", r->out.text).text);
    return PETSC_SUCCESS;
}

static PetscErrorCode summarize(run *r)
{
    json_t *pairs, *database;
    pair_batch_collect(r->results, &pairs, &database);
    const PetscErrorCode code = write_pairs(r, pairs);
    json_decref(database);
    json_decref(pairs);
    return code;
}

static const batch_job job = {PAIR_BATCH_JOB, .summarize = summarize};

PetscErrorCode distance_of_many_pairs(run *r, json_t *pairs, const input_list *tests)
{
    batch_job listed = job;
    listed.data.cost = comparison_cost_with_visibility;
    json_t *references = json_incref(json_object_get(pairs, "references"));
    if (!references) {
        references = json_pack("[o]", json_string_nocheck(r->options.inputs[0]));
        listed.data.takes_stacks = PETSC_TRUE;
        listed.data.tests = tests;
    }
    listed.data.arguments = references;
    const PetscErrorCode code = batch_run(r, &listed, pairs);
    json_decref(references);
    return code;
}

PetscErrorCode distance_merge(run *r, const json_t *folders)
{
    return batch_merge(r, &job, folders);
}
