#include "commands/commands.h"
#include "commands/info/columns.h"
#include "io/table/csv.h"
#include "partition/memory.h"
#include "report/page.h"
#include "run/terminal.h"
#include "stats/gaussianize.h"
#include "stats/histogram.h"
#include "stats/information.h"
#include "stats/marginal.h"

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

enum { AUTOMATIC, GAUSSIANIZATION, HISTOGRAM };
static const char *const ESTIMATORS[] = {"auto", "gaussianization", "histogram", NULL};

typedef struct {
    run *run;
    chosen_columns table;
    samples varying; /* the columns that are not constant */
    information_request request;
    PetscBool by_histogram, merges_values;
    int estimator, bins;
    string warning;
} study;

static const char *name_of(const study *s, int column)
{
    return json_string_value(json_array_get(s->table.names, column));
}

static PetscErrorCode check_options(study *s)
{
    const options *o = &s->run->options;
    CHECK_INPUT(o->input_count == 1, "info takes one table, not %d", o->input_count);
    CHECK_INPUT(option_given(o, "--x") == option_given(o, "--y"),
                "mutual information needs both --x and --y");
    CHECK_INPUT(!option_given(o, "--x") || (!option_given(o, "--columns") && !option_given(o, "--entropy")),
                "--x and --y ask for mutual information, so --columns and --entropy cannot apply");
    CHECK_INPUT(!option_given(o, "--shard"), "info has no shards; use more ranks");
    run_warn_unused(s->run, (const char *const[]){IMAGE_OPTIONS, NULL});
    return option_choice(o, "--estimator", ESTIMATORS, &s->estimator);
}

static PetscErrorCode choose_estimator(study *s, const column_facts *facts)
{
    const options *o = &s->run->options;
    const int pair = s->table.samples.columns == 2 && s->request.what != JOINT_ENTROPY;
    s->bins = option_given(o, "--bins") ? (int)option_number(o, "--bins")
                                        : histogram_bins_for((double)s->table.samples.rows, MAX_BINS);
    const double levels = pair ? fmax(facts[0].distinct, facts[1].distinct) : 0;
    const int discrete = pair && levels <= MAX_BINS &&
                         5 * facts[0].distinct * facts[1].distinct <= (double)s->table.samples.rows;
    if (discrete && !option_given(o, "--bins"))
        s->bins = (int)fmax(2, levels);
    s->merges_values = (PetscBool)(levels > s->bins);
    s->by_histogram =
        (PetscBool)(s->estimator == HISTOGRAM || (s->estimator == AUTOMATIC && pair &&
                                                  (discrete || option_given(o, "--bins") ||
                                                   fmin(facts[0].distinct, facts[1].distinct) <= 10)));
    CHECK_INPUT(pair || !s->by_histogram,
                "the histogram gives the information between two columns; use gaussianization here");
    return PETSC_SUCCESS;
}

/* Leaves out constant columns, notes ties, and refuses columns that are copies of each other. */
static PetscErrorCode screen(study *s, const column_facts *facts, int *kept)
{
    const samples *all = &s->table.samples;
    const char *path = s->run->options.inputs[0];
    int count = 0;
    for (int j = 0; j < all->columns; j++) {
        const int constant = facts[j].distinct == 1, tied = facts[j].distinct < 0.5 * (double)all->rows;
        CHECK_INPUT(!constant || s->request.what != JOINT_ENTROPY,
                    "%s: column %s is constant, so the entropy is minus infinity; leave it out", path,
                    name_of(s, j));
        if (tied && strlen(s->warning.text) < 600)
            string_add(&s->warning,
                       constant ? "%scolumn %s is constant (%.0f value) and shares nothing"
                                : "%scolumn %s has ties (%.0f values)",
                       s->warning.text[0] ? "; " : "", name_of(s, j), facts[j].distinct);
        for (int k = 0; k < j && !constant; k++)
            CHECK_INPUT((s->by_histogram && facts[j].distinct <= s->bins) ||
                            (facts[k].signature[0] != facts[j].signature[0] &&
                             facts[k].signature[0] != facts[j].signature[1]),
                        "%s: columns %s and %s are identical, or one is a monotone function of the other, so "
                        "they share all their "
                        "information, which is infinite for continuous values; leave one out",
                        path, name_of(s, k), name_of(s, j));
        s->request.split += !constant && j < s->table.split;
        kept[count] = j;
        count += !constant;
    }
    return samples_select(all, kept, count, &s->varying);
}

static PetscErrorCode examine(study *s)
{
    samples *all = &s->table.samples;
    const char *path = s->run->options.inputs[0];
    column_facts *facts;
    CHECK_INPUT(all->rows >= information_least_rows(all->columns),
                "%s has too few samples: %td row%s, and %d column%s at least %td; each sample is a row", path,
                all->rows, text_plural(all->rows), all->columns, all->columns == 1 ? " needs" : "s need",
                information_least_rows(all->columns));
    CHECK_INPUT(all->columns > (s->request.what != JOINT_ENTROPY),
                "%s: total correlation needs at least two columns; for one, give --entropy", path);
    PetscCall(memory_allocate(all->columns * (sizeof *facts + sizeof(int)), &facts));
    PetscErrorCode code = marginal_facts(all, facts);
    if (!code)
        code = choose_estimator(s, facts);
    if (!code)
        code = screen(s, facts, (int *)(facts + all->columns));
    memory_release(facts);
    return code;
}

static PetscErrorCode measure_it(study *s, estimate *e)
{
    const int columns = s->varying.columns, split = s->request.split;
    const char *path = s->run->options.inputs[0];
    *e = (estimate){0};
    if (s->request.what == MUTUAL_INFORMATION ? split == 0 || split == columns
                                              : s->request.what == TOTAL_CORRELATION && columns < 2)
        return PETSC_SUCCESS;
    if (s->by_histogram)
        return histogram_information(&s->varying, s->bins, s->merges_values, s->request.draws, e);
    PetscCall(information_estimate(&s->varying, &s->request, e));
    CHECK_INPUT(isfinite(e->bits) || s->request.what != JOINT_ENTROPY,
                "%s has tied values or linearly dependent columns, so it has no finite differential entropy; "
                "add noise of the size of its rounding",
                path);
    CHECK_INPUT(
        isfinite(e->bits),
        "%s: some columns are a linear function of others, so the information is infinite; leave those out",
        path);
    if (e->steps == GAUSSIANIZATION_STEP_LIMIT)
        string_add(&s->warning, "%sthe estimate was still rising at its step limit, so it is a lower bound",
                   s->warning.text[0] ? "; " : "");
    return PETSC_SUCCESS;
}

static PetscErrorCode write_tables(const study *s, estimate e)
{
    static const char *const measures[] = {"total correlation", "mutual information", "joint entropy"};
    static const char *const columns[] = {"measure", "estimator", "bits",    "low",
                                          "high",    "shuffled",  "samples", NULL};
    run *r = s->run;
    json_t *rows = json_pack("[{ss ss so so so so sI}]", "measure", measures[s->request.what], "estimator",
                             s->by_histogram ? "histogram" : "gaussianization", "bits", json_finite(e.bits),
                             "low", json_finite(e.low), "high", json_finite(e.high), "shuffled",
                             json_finite(e.shuffled), "samples", (json_int_t)s->varying.rows);
    json_object_update(r->results, json_array_get(rows, 0));
    json_object_update_new(r->results,
                           json_pack("{ss sO si so}", "unit", "bits", "columns", s->table.names,
                                     s->by_histogram ? "bins" : "steps", s->by_histogram ? s->bins : e.steps,
                                     "warning", json_text(s->warning.text)));
    if (s->warning.text[0])
        warn("%s: %s", r->options.inputs[0], s->warning.text);
    page_heading(r->page, "Estimate");
    page_table(r->page, columns, rows, 1, "info.csv");
    page_text(r->page,
              "In bits. Low and high bound a 95%% interval for sampling error. Shuffled is the estimator's "
              "reading once the columns are made independent. %s",
              s->warning.text);
    print_table(columns, rows);
    const PetscErrorCode code = csv_write(r->out.text, "info.csv", columns, rows);
    json_decref(rows);
    return code;
}

static PetscErrorCode conduct(study *s)
{
    run *r = s->run;
    uint64_t fingerprint;
    estimate e;
    PetscCall(columns_read(r, &s->table));
    PetscCall(examine(s));
    if (option_given(&r->options, "--dry-run")) {
        const samples *all = &s->table.samples;
        return PetscPrintf(
            r->comm, "samples          %lld x %d\nmemory per rank  %s\n", (long long)all->rows, all->columns,
            memory_text(40e6 + (double)all->rows * (48 + all->columns * (24 + 40.0 / comm_size(r->comm))))
                .text);
    }
    run_phase(r, PHASE_COMPUTE);
    PetscCall(measure_it(s, &e));
    run_phase(r, PHASE_WRITE);
    PetscCall(columns_fingerprint(&s->table, &fingerprint));
    r->parameters = json_object();
    PetscCall(run_claim(r, fingerprint, NULL, NULL));
    r->worked = PETSC_TRUE;
    CALL_ON_FIRST(r->comm, write_tables(s, e));
    return PETSC_SUCCESS;
}

static PetscErrorCode info(run *r)
{
    const options *o = &r->options;
    study s = {r, .request = {.what = option_given(o, "--x")         ? MUTUAL_INFORMATION
                                      : option_given(o, "--entropy") ? JOINT_ENTROPY
                                                                     : TOTAL_CORRELATION,
                              .with_baseline = PETSC_TRUE,
                              .draws = {(uint64_t)option_number(o, "--seed"), 0}}};
    PetscCall(check_options(&s));
    const PetscErrorCode code = conduct(&s);
    columns_release(&s.table);
    samples_destroy(&s.varying);
    return code;
}

const command info_command = {.name = "info",
                              .inputs = "SAMPLES",
                              .summary =
                                  "total correlation, mutual information or entropy of a table of samples",
                              .example = "striate info samples.csv --x stimulus --y 2-9",
                              .options = own_options,
                              .work = info};
