#include "commands/commands.h"
#include "commands/quality/correlation_report.h"
#include "commands/shared/pair_batch.h"
#include "io/table/csv.h"

static const option own_options[] = {RATING_OPTIONS, PAIR_OPTIONS, PRECISION_OPTION, {0}};

static PetscErrorCode report_correlations(run *r, const json_t *database, const json_t *pairs)
{
    const char *name = json_text_at(r->parameters, "model");
    const char *const names[] = {"reference", "distorted",          "type", "score", name, "psnr", "ssim",
                                 "ms-ssim",   PAIR_READING_COLUMNS, NULL};
    double sign;
    NUMBERS(r->results, {"pairs", (double)json_array_size(pairs)},
            {"ppd", json_number_at(r->parameters, "ppd")});
    PetscCall(csv_write(r->out.text, "pairs.csv", names, pairs));
    if (json_array_size(pairs) < 3 || r->exit_code == EXIT_STOPPED)
        return PETSC_SUCCESS;

    /* Images in absolute luminance have no PSNR. */
    if (!json_object_get(json_array_get(pairs, 0), "psnr")) {
        PetscCall(correlation_report_direction(r, database, pairs, name, -1, &sign));
        return correlation_report_write(r, pairs, (rated_metric[]){{name, -sign}, {0}});
    }
    PetscCall(correlation_report_direction(r, database, pairs, "psnr", 1, &sign));
    return correlation_report_write(
        r, pairs, (rated_metric[]){{name, -sign}, {"psnr", sign}, {"ssim", sign}, {"ms-ssim", sign}, {0}});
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
