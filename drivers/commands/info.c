#include "base/result_table.h"
#include "commands/commands.h"
#include "commands/info/columns.h"
#include "io/table/csv.h"
#include "partition/memory.h"
#include "report/page.h"
#include "run/dataset.h"
#include "run/terminal.h"
#include "stats/histogram.h"
#include "stats/neighbours.h"
#include "stats/table_parts.h"

static const option own_options[] = {
    {"--x", "COLS", OPTION_TEXT, NULL, 0, 0, 0,
     "with --y, mutual information: names, numbers from 1, or ranges"},
    {"--y", "COLS", OPTION_TEXT, NULL, 0, 0, 0,
     "the other block of columns, from the second table if there is one"},
    {"--columns", "COLS", OPTION_TEXT, NULL, 0, 0, 0, "the columns for total correlation or entropy (all)"},
    {"--entropy", "", OPTION_FLAG, NULL, 0, 0, 0, "joint entropy, in place of total correlation"},
    {"--estimator", "NAME", OPTION_TEXT, "auto", 0, 0, 0,
     "gaussianization, knn, or for two columns histogram"},
    {"--bins", "N", OPTION_WHOLE, NULL, 2, MAX_BINS, 0,
     "the histogram's bins on each axis (by the sample count)"},
    {"--neighbours", "K", OPTION_WHOLE, "2", 1, MAX_NEIGHBOURS, 0, "the number of neighbours for knn"},
    {"--group", "COL", OPTION_TEXT, NULL, 0, 0, 0,
     "labels of rows that depend on each other, for the interval"},
    {0}};

typedef struct {
    run *run;
    chosen_columns chosen;
    striate_options call;
    uint64_t fingerprint;
    checkpoint saved;
    double checkpoint_bytes;
    striate_table *result;
} estimation;

static PetscErrorCode check_options(const run *r)
{
    const options *o = &r->options;
    static const char *const estimators[] = {"auto", "gaussianization", "histogram", "knn", NULL};
    int unused;
    CHECK_INPUT(o->input_count <= 2, "info takes one table or two, not %d", o->input_count);
    CHECK_INPUT(o->input_count == 2 || option_given(o, "--x") == option_given(o, "--y"),
                "mutual information needs both --x and --y");
    CHECK_INPUT((o->input_count == 1 && !option_given(o, "--x")) ||
                    (!option_given(o, "--columns") && !option_given(o, "--entropy")),
                "%s ask for mutual information, so --columns and --entropy cannot apply",
                o->input_count == 2 ? "two tables" : "--x and --y");
    CHECK_INPUT(!option_given(o, "--shard"), "info has no shards; use more ranks");
    run_warn_unused(r, (const char *const[]){IMAGE_OPTIONS, NULL});
    return option_choice(o, "--estimator", estimators, &unused);
}

static PetscErrorCode set_options(const options *o, int split, striate_options *call)
{
    options_pass_on(o, (const char *const[]){"--estimator", "--bins", "--neighbours", "--seed", NULL}, call);
    if (option_given(o, "--entropy"))
        PetscCall(striate_options_set_text(call, "measure", "entropy"));
    if (split > 0) {
        PetscCall(striate_options_set_text(call, "measure", "mutual-information"));
        PetscCall(striate_options_set(call, "split", split));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode claim(estimation *e)
{
    if (e->run->claimed)
        return PETSC_SUCCESS;
    return run_claim(e->run, e->fingerprint, NULL, NULL);
}

static PetscErrorCode on_step(void *context, const striate_progress *progress, unsigned *actions)
{
    estimation *e = context;
    const double parts = (double)table_parts(e->chosen.rows, PART_ROWS);
    checkpoint_close(&e->saved);
    if (strcmp(progress->task, "parts") == 0)
        progress_reach(progress->step);
    else if (strcmp(progress->task, "gaussianization") == 0)
        progress_detail("gaussianization, step %d", progress->step);
    else
        progress_detail("neighbours of %d of %.0f rows", progress->step, (double)e->chosen.rows / parts);
    return run_poll(e->run, e->run->comm, e->checkpoint_bytes, actions);
}

static PetscErrorCode on_save(void *context, json_t *state, const layout *shape, const double *iterate)
{
    estimation *e = context;
    PetscCall(claim(e));
    return run_save(e->run, run_checkpoint(e->run), json_incref(state),
                    &(checkpoint_array){"iterate", shape, iterate}, iterate != NULL);
}

static PetscErrorCode on_load(void *context, const json_t **state, const layout *shape, double *iterate)
{
    estimation *e = context;
    if (e->run->claimed && !e->saved.state)
        PetscCall(run_open_checkpoint(run_checkpoint(e->run), &e->saved));
    *state = e->saved.state;
    if (*state && iterate)
        return array_file_get(&e->saved.file, "iterate", shape, iterate);
    return PETSC_SUCCESS;
}

static void show_estimate(run *r, const json_t *row)
{
    const plot_value bits = plot_value_of(row, "bits");
    string name = string_of("%s", json_text_at(row, "measure"));
    if (strchr(name.text, '-'))
        *strchr(name.text, '-') = ' ';
    run_finding(r, "The %s is %.4g bits (95%% interval %.4g to %.4g), by the %s estimator on %.0f samples.",
                name.text, bits.value, bits.low, bits.high, json_text_at(row, "estimator"),
                json_number_at(row, "samples"));
    if (json_text_at(row, "warning")[0])
        run_finding(r, " It comes with a warning.");

    json_t *plot = page_plot(r->page, "info", "The estimate", string_of("%s (bits)", name.text).text, "", 0);
    plot_caption(plot,
                 "Bars are 95%% intervals for sampling error. Shuffled is the estimator's reading once the "
                 "columns are made independent.");
    plot_in_row(plot, "bits", json_text_at(row, "estimator"), bits);
    plot_in_row(plot, "bits", string_of("%s, as a check", json_text_at(row, "check_estimator")).text,
                (plot_value){json_number_at(row, "check_bits"), json_number_at(row, "check_low"),
                             json_number_at(row, "check_high")});
    plot_in_row(plot, "bits", "shuffled", (plot_value){json_number_at(row, "shuffled"), NAN, NAN});
}

static PetscErrorCode write_results(run *r, const striate_samples *given, const striate_table *result)
{
    static const char *const columns[] = {"measure", "estimator", "bits",    "low",
                                          "high",    "shuffled",  "samples", NULL};
    json_t *row = result_table_row(result, 0);
    const char *warning = json_text_at(row, "warning");
    json_object_update(r->results, row);
    json_object_update_new(r->results, json_pack("{ss sO}", "unit", "bits", "columns", given->names));
    if (warning[0])
        warn("%s: %s", given->origin.text, warning);
    show_estimate(r, row);
    if (warning[0])
        page_text(r->page, "Warning: %s.", warning);
    page_table(r->page, columns, result->rows, 1, "info.csv");
    if (json_number_at(row, "parts") > 1)
        page_text(r->page, "It is the mean over %.0f parts, each of which spans the table.",
                  json_number_at(row, "parts"));
    if (json_object_get(row, "check_bits"))
        page_text(r->page, "As a check, %s reads %.4g bits (%.4g to %.4g) from %.0f rows.",
                  json_text_at(row, "check_estimator"), json_number_at(row, "check_bits"),
                  json_number_at(row, "check_low"), json_number_at(row, "check_high"),
                  json_number_at(row, "check_samples"));
    print_table(columns, result->rows);
    PetscCall(csv_write(r->out.text, "info.csv", columns, result->rows));
    run_remove_checkpoint(r);
    return PETSC_SUCCESS;
}

/* An estimate may still refuse the table, so --overwrite removes an earlier run only once there is something
 * to put in its place. */
static PetscErrorCode claim_unless_replacing(estimation *e, PetscBool *is_done)
{
    run *r = e->run;
    int is_early = !option_given(&r->options, "--overwrite") || output_exists(r->out.text, CHECKPOINT ".h5");
    PetscCallMPI(MPI_Bcast(&is_early, 1, MPI_INT, 0, r->comm));
    if (is_early)
        PetscCall(claim(e));
    *is_done = (PetscBool)(r->was_done && output_exists(r->out.text, "info.csv"));
    PetscCallMPI(MPI_Bcast(is_done, sizeof *is_done, MPI_BYTE, 0, r->comm));
    return PETSC_SUCCESS;
}

static PetscErrorCode estimate_and_write(estimation *e)
{
    run *r = e->run;
    PetscBool is_done;
    PetscCall(columns_fingerprint(&e->chosen, &e->fingerprint));
    r->parameters = json_object();
    PetscCall(claim_unless_replacing(e, &is_done));
    if (is_done) {
        if (comm_rank(r->comm) == 0)
            printf("%s: %.4g bits\n", json_text_at(json_object_get(r->earlier, "results"), "measure"),
                   json_number_at(json_object_get(r->earlier, "results"), "bits"));
        return PETSC_SUCCESS;
    }
    r->worked = PETSC_TRUE;
    run_phase(r, PHASE_COMPUTE);
    r->timer.polled = r->timer.saved = clock_now();
    if (run_shows_progress(r))
        progress_begin((double)table_parts(e->chosen.rows, PART_ROWS), "parts");
    e->call.monitor = (iteration_monitor){.context = e, .step = on_step, .save = on_save, .load = on_load};
    PetscCall(striate_information(&e->chosen.table, &e->call, &e->result));
    progress_end();
    if (outcome_is(result_table_row(e->result, 0), STRIATE_INTERRUPTED))
        return run_interrupt(r);
    run_phase(r, PHASE_WRITE);
    PetscCall(claim(e));
    CALL_ON_FIRST(r->comm, write_results(r, &e->chosen.table, e->result));
    return PETSC_SUCCESS;
}

/* A dry run reads the values only of a table that is short. */
static PetscErrorCode work(estimation *e)
{
    run *r = e->run;
    chosen_columns *c = &e->chosen;
    PetscCall(columns_choose(r, c));
    PetscCall(set_options(&r->options, c->split, &e->call));
    const PetscBool asks_for_neighbours =
        (PetscBool)(strcmp(option_text(&r->options, "--estimator"), "knn") == 0);
    const double bytes =
        information_rank_bytes(c->rows, c->count, comm_planned_size(r->comm), asks_for_neighbours);
    dataset planned = {.run = r};
    if (c->rows <= PART_ROWS || c->count > NARROW_COLUMNS)
        e->checkpoint_bytes = 8.0 * (double)PetscMin(c->rows, PART_ROWS) * (3 * c->count + 2);
    PetscCall(dataset_afford(&planned, bytes));
    if (!option_given(&r->options, "--dry-run")) {
        PetscCall(columns_read(c));
        return estimate_and_write(e);
    }
    if (c->rows <= PART_ROWS) {
        PetscCall(columns_read(c));
        PetscCall(information_check(&c->table, &e->call));
    }
    planned.disk.once = (disk_use){2 * e->checkpoint_bytes, 2};
    PetscCall(PetscPrintf(r->comm, "samples          %lld x %d\n", (long long)c->rows, c->count));
    return dataset_claim(&planned, bytes);
}

static PetscErrorCode info(run *r)
{
    estimation *e;
    PetscCall(check_options(r));
    PetscCall(memory_allocate(sizeof *e, &e));
    e->run = r;
    const PetscErrorCode code = work(e);
    checkpoint_close(&e->saved);
    columns_release(&e->chosen);
    json_decref(e->call.values);
    PetscCall(striate_table_destroy(&e->result));
    memory_release(e);
    return code;
}

const command info_command = {.name = "info",
                              .inputs = "SAMPLES [SAMPLES]",
                              .summary = "total correlation or entropy of a table of samples, or the mutual "
                                         "information of two",
                              .example = "striate info samples.csv --x stimulus --y 2-9",
                              .options = own_options,
                              .work = info};
