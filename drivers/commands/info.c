#include "base/result_table.h"
#include "commands/commands.h"
#include "commands/info/columns.h"
#include "io/table/csv.h"
#include "partition/memory.h"
#include "report/page.h"
#include "run/terminal.h"
#include "stats/histogram.h"
#include "stats/named_samples.h"

static const option own_options[] = {
    {"--x", "COLS", OPTION_TEXT, NULL, 0, 0, 0,
     "with --y, mutual information: names, numbers from 1, or ranges"},
    {"--y", "COLS", OPTION_TEXT, NULL, 0, 0, 0, "the other block of columns"},
    {"--columns", "COLS", OPTION_TEXT, NULL, 0, 0, 0, "for total correlation or entropy (all)"},
    {"--entropy", "", OPTION_FLAG, NULL, 0, 0, 0, "joint entropy, in place of total correlation"},
    {"--estimator", "NAME", OPTION_TEXT, "auto", 0, 0, 0, "gaussianization, or for two columns histogram"},
    {"--bins", "N", OPTION_WHOLE, NULL, 2, MAX_BINS, 0,
     "of the histogram, on each axis (by the sample count)"},
    {"--group", "COL", OPTION_TEXT, NULL, 0, 0, 0,
     "labels of rows that depend on each other, for the interval"},
    {0}};

static PetscErrorCode check_options(const run *r)
{
    const options *o = &r->options;
    static const char *const estimators[] = {"auto", "gaussianization", "histogram", NULL};
    int estimator;
    CHECK_INPUT(o->input_count == 1, "info takes one table, not %d", o->input_count);
    CHECK_INPUT(option_given(o, "--x") == option_given(o, "--y"),
                "mutual information needs both --x and --y");
    CHECK_INPUT(!option_given(o, "--x") || (!option_given(o, "--columns") && !option_given(o, "--entropy")),
                "--x and --y ask for mutual information, so --columns and --entropy cannot apply");
    CHECK_INPUT(!option_given(o, "--shard"), "info has no shards; use more ranks");
    run_warn_unused(r, (const char *const[]){IMAGE_OPTIONS, NULL});
    return option_choice(o, "--estimator", estimators, &estimator);
}

static PetscErrorCode set_options(const options *o, int split, striate_options *call)
{
    options_pass_on(o, (const char *const[]){"--estimator", "--bins", NULL}, call);
    PetscCall(striate_options_set(call, "seed", option_number(o, "--seed")));
    if (option_given(o, "--entropy"))
        PetscCall(striate_options_set_text(call, "measure", "entropy"));
    if (option_given(o, "--x")) {
        PetscCall(striate_options_set_text(call, "measure", "mutual-information"));
        PetscCall(striate_options_set(call, "split", split));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode write_results(run *r, const json_t *names, const striate_table *result)
{
    static const char *const columns[] = {"measure", "estimator", "bits",    "low",
                                          "high",    "shuffled",  "samples", NULL};
    json_t *row = result_table_row(result, 0);
    const char *warning = json_text_at(row, "warning");
    json_object_update(r->results, row);
    json_object_update_new(r->results, json_pack("{ss sO}", "unit", "bits", "columns", names));
    if (warning[0])
        warn("%s: %s", r->options.inputs[0], warning);
    page_heading(r->page, "Estimate");
    page_table(r->page, columns, result->rows, 1, "info.csv");
    page_text(r->page,
              "In bits. Low and high bound a 95%% interval for sampling error. Shuffled is the estimator's "
              "reading once the columns are made independent. %s",
              warning);
    print_table(columns, result->rows);
    return csv_write(r->out.text, "info.csv", columns, result->rows);
}

static PetscErrorCode estimate_and_write(run *r, chosen_columns *chosen, striate_options *call,
                                         striate_table **result)
{
    uint64_t fingerprint;
    PetscCall(columns_read(r, chosen));
    PetscCall(set_options(&r->options, chosen->split, call));
    const striate_samples table = {
        .samples = chosen->samples, .names = chosen->names, .origin = string_of("%s", r->options.inputs[0])};
    if (option_given(&r->options, "--dry-run")) {
        PetscCall(information_check(&table, call));
        return PetscPrintf(r->comm, "samples          %lld x %d\nmemory per rank  %s\n",
                           (long long)table.samples.rows, table.samples.columns,
                           memory_text(information_rank_bytes(&table)).text);
    }
    run_phase(r, PHASE_COMPUTE);
    PetscCall(striate_information(&table, call, result));
    run_phase(r, PHASE_WRITE);
    PetscCall(columns_fingerprint(chosen, &fingerprint));
    r->parameters = json_object();
    PetscCall(run_claim(r, fingerprint, NULL, NULL));
    r->worked = PETSC_TRUE;
    CALL_ON_FIRST(r->comm, write_results(r, chosen->names, *result));
    return PETSC_SUCCESS;
}

static PetscErrorCode info(run *r)
{
    chosen_columns chosen = {0};
    striate_options call = {0};
    striate_table *result = NULL;
    PetscCall(check_options(r));
    const PetscErrorCode code = estimate_and_write(r, &chosen, &call, &result);
    columns_release(&chosen);
    json_decref(call.values);
    PetscCall(striate_table_destroy(&result));
    return code;
}

const command info_command = {.name = "info",
                              .inputs = "SAMPLES",
                              .summary =
                                  "total correlation, mutual information or entropy of a table of samples",
                              .example = "striate info samples.csv --x stimulus --y 2-9",
                              .options = own_options,
                              .work = info};
