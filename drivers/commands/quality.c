#include "commands/commands.h"
#include "commands/quality/correlation_report.h"
#include "io/table/csv.h"
#include "run/batch.h"
#include "run/comparison.h"
#include "run/terminal.h"

static const option own_options[] = {RATING_OPTIONS, {0}};

static PetscErrorCode prepare(dataset *d)
{
    ratings_stamp(d->context, d);
    CHECK_INPUT((size_t)d->inputs.count == json_array_size(d->arguments),
                "each reference in the table must be one image");
    return PETSC_SUCCESS;
}

static PetscErrorCode rate_pair(task *t, comparison *c, const json_t *pair, size_t number, json_t *done)
{
    progress_detail("%s", json_text_at(pair, "distorted"));
    const PetscErrorCode code = comparison_take(c, &(input){json_text_at(pair, "path"), -1, NULL}, NULL);
    if (code == PETSC_ERR_USER_INPUT) {
        task_add_row(t, "skipped",
                     json_pack("{sO so}", "image", json_object_get(pair, "distorted"), "reason",
                               json_text(error_message())));
        return PETSC_SUCCESS;
    }
    PetscCall(code);
    if (c->warning.text[0])
        task_warn(t, c->warning.text);
    json_t *row =
        NUMBERS(json_deep_copy(pair), {"number", (double)number}, {t->model->preset->name, c->distance});
    json_array_append_new(done, row);
    PetscCall(comparison_baselines(c, row));
    if (!isfinite(json_number_at(row, "psnr")))
        task_warn(t, string_of("%s equals its reference, so PSNR is correlated without it",
                               json_text_at(pair, "distorted"))
                         .text);
    return PETSC_SUCCESS;
}

/* A reference's row carries its pairs, and what a merge needs to know of the database. */
static PetscErrorCode rate_reference(task *t)
{
    comparison c = {0};
    const json_t *ratings = t->data->context, *pairs = json_object_get(ratings, "pairs");
    json_t *done = json_array();
    json_t *row =
        json_pack("{so sO sO sO}", "rated", done, "column", json_object_get(ratings, "column"), "higher_is",
                  json_object_get(ratings, "higher_is"), "certain", json_object_get(ratings, "certain"));
    task_add_row(t, "references", row);
    PetscCall(comparison_open(t->data, &t->input_image, t->name.text, &c));
    for (size_t i = 0; i < json_array_size(pairs); i++)
        if (json_number_at(json_array_get(pairs, i), "group") == (double)(t->data->first + t->number))
            PetscCall(rate_pair(t, &c, json_array_get(pairs, i), i, done));
    NUMBERS(row, {"pairs", (double)json_array_size(done)});
    return comparison_close(&c);
}

/* The pairs wait among the results, each at its place in the table. */
static void accumulate(json_t *results, const json_t *row)
{
    const json_t *rated = json_object_get(row, "rated");
    if (!json_object_get(results, "waiting"))
        json_object_update_new(results, json_pack("{s[] so}", "waiting", "database", json_deep_copy(row)));
    json_t *waiting = json_object_get(results, "waiting");
    for (size_t i = 0; i < json_array_size(rated); i++) {
        const size_t number = (size_t)json_number_at(json_array_get(rated, i), "number");
        while (json_array_size(waiting) <= number)
            json_array_append_new(waiting, json_null());
        json_array_set(waiting, number, json_array_get(rated, i));
    }
}

static PetscErrorCode report_correlations(run *r, const json_t *database, const json_t *pairs)
{
    const char *name = json_text_at(r->parameters, "model");
    const char *const names[] = {"reference", "distorted", "type",    "score", name,
                                 "psnr",      "ssim",      "ms-ssim", NULL};
    double sign;
    NUMBERS(r->results, {"pairs", (double)json_array_size(pairs)},
            {"ppd", json_number_at(r->parameters, "ppd")});
    PetscCall(csv_write(r->out.text, "pairs.csv", names, pairs));
    if (json_array_size(pairs) < 3 || r->exit_code == EXIT_STOPPED)
        return PETSC_SUCCESS;
    PetscCall(correlation_report_direction(r, database, pairs, "psnr", 1, &sign));
    return correlation_report_write(
        r, pairs, (rated_metric[]){{name, -sign}, {"psnr", sign}, {"ssim", sign}, {"ms-ssim", sign}, {0}});
}

static PetscErrorCode summarize(run *r)
{
    const json_t *waiting = json_object_get(r->results, "waiting");
    json_t *pairs = json_array();
    for (size_t i = 0; i < json_array_size(waiting); i++)
        if (json_is_object(json_array_get(waiting, i)))
            json_array_append(pairs, json_array_get(waiting, i));
    const PetscErrorCode code = report_correlations(r, json_object_get(r->results, "database"), pairs);
    json_object_del(r->results, "waiting");
    json_object_del(r->results, "database");
    json_decref(pairs);
    return code;
}

static const char *const columns[] = {"image", "pairs", "folder", "encoding", "warning", NULL};
static const batch_job job = {.data = {.admit = pooling_check, .cost = comparison_cost},
                              .prepare = prepare,
                              .work = rate_reference,
                              .tables = {{"references", columns}},
                              .accumulate = accumulate,
                              .summarize = summarize};

static PetscErrorCode quality(run *r)
{
    batch_job listed = job;
    json_t *ratings;
    PetscCall(ratings_open(r, &ratings));
    listed.data.arguments = json_object_get(ratings, "references");
    const PetscErrorCode code = batch_run(r, &listed, ratings);
    json_decref(ratings);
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
                                 .example = "mpirun -n 4 striate quality tid2013/ --model cascade-fitted",
                                 .options = own_options,
                                 .work = quality,
                                 .merge = merge};
