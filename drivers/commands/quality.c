#include "commands/commands.h"
#include "commands/quality/correlation_report.h"
#include "commands/shared/pair_batch.h"
#include "io/table/csv.h"
#include "report/page.h"

static const option own_options[] = {RATING_OPTIONS, PAIR_OPTIONS, PRECISION_OPTION, {0}};

static void state_finding(run *r)
{
    const json_t *metrics = json_object_get(r->results, "metrics");
    const char *name = run_model_name(r);
    run_finding(r, "Over %.0f pairs, the rank correlation of the model %s with people's ratings is %s.",
                json_number_at(r->results, "pairs"), name,
                correlation_text(json_object_get(metrics, name), "spearman").text);
    const double psnr = json_number_at(json_object_get(metrics, "psnr"), "spearman"),
                 ssim = json_number_at(json_object_get(metrics, "ssim"), "spearman");
    if (isfinite(psnr + ssim))
        run_finding(r, " PSNR has %.3f, and SSIM %.3f.", psnr, ssim);
    page_lead(r->page, string_of("scatter-%s", name).text);
}

static PetscErrorCode report_correlations(run *r, const json_t *database, const json_t *pairs)
{
    const char *name = run_model_name(r);
    const char *const names[] = {"reference", "distorted",          "type", "score", name, "psnr", "ssim",
                                 "ms-ssim",   PAIR_READING_COLUMNS, NULL};
    double sign;
    NUMBERS(r->results, {"pairs", (double)json_array_size(pairs)},
            {"ppd", json_number_at(r->parameters, "ppd")});
    PetscCall(csv_write(r->out.text, "pairs.csv", names, pairs));
    if (json_array_size(pairs) < 3 || r->exit_code == EXIT_STOPPED) {
        run_finding(r, "A correlation needs three rated pairs, and this run has %zu.",
                    json_array_size(pairs));
        return PETSC_SUCCESS;
    }

    /* Images in absolute luminance have no PSNR. */
    const PetscBool has_psnr = (PetscBool)(json_object_get(json_array_get(pairs, 0), "psnr") != NULL);
    PetscCall(
        correlation_report_direction(r, database, pairs, has_psnr ? "psnr" : name, has_psnr ? 1 : -1, &sign));
    rated_metric metrics[] = {{name, -sign}, {"psnr", sign}, {"ssim", sign}, {"ms-ssim", sign}, {0}};
    if (!has_psnr)
        metrics[1].name = NULL;
    PetscCall(correlation_report_write(r, pairs, metrics));
    state_finding(r);
    return PETSC_SUCCESS;
}

static PetscErrorCode summarize(run *r)
{
    json_t *pairs, *database;
    pair_batch_collect(r->results, &pairs, &database);
    const PetscErrorCode code = report_correlations(r, database, pairs);
    json_decref(database);
    json_decref(pairs);
    return code;
}

static const batch_job job = {PAIR_BATCH_JOB, .summarize = summarize};

static PetscErrorCode quality(run *r)
{
    batch_job listed = job;
    json_t *ratings;
    PetscCall(ratings_open(r, &ratings));
    listed.data.arguments = json_object_get(ratings, "references");
    const PetscErrorCode code = batch_run(r, &listed, ratings);
    json_decref(ratings);
    if (!code)
        comparison_recommend(r);
    return code;
}

static PetscErrorCode merge(run *r, const json_t *folders)
{
    return batch_merge(r, &job, folders);
}

const command quality_command = {.name = "quality",
                                 .inputs = "SCORES",
                                 .summary =
                                     "a model's distance, PSNR, SSIM and MS-SSIM against human ratings",
                                 .example = "mpirun -n 4 striate quality tid2013/ --model observer",
                                 .options = own_options,
                                 .work = quality,
                                 .merge = merge};
