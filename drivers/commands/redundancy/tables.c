#include "analysis/redundancy/pair_tables.h"
#include "commands/redundancy/results.h"
#include "io/parameter_file.h"
#include "io/table/csv.h"
#include "report/page.h"
#include "run/terminal.h"

const char *const redundancy_pair_columns[] = {"pair", "domain",   "gamma", "estimator", "bits", "low",
                                               "high", "shuffled", "paper", "samples",   "note", NULL};

static PetscErrorCode write_table(run *r, const char *name, const char *const *columns, json_t *rows)
{
    const string file = string_of("%s.csv", name);
    json_object_set(r->results, name, rows);
    page_table(r->page, columns, rows, (ptrdiff_t)json_array_size(rows), file.text);
    return csv_write(r->out.text, file.text, columns, rows);
}

static PetscErrorCode write_pairs(run *r, const pair_statistics *c, json_t *rows)
{
    int flagged = 0;
    for (size_t i = 0; i < json_array_size(rows); i++)
        if (!c->row[i / PAIR_ESTIMATORS].absent && json_text_at(json_array_get(rows, i), "note")[0])
            flagged++;
    if (flagged)
        warn("%d of the estimates have too few samples, or constant or identical values; see the notes in "
             "pairs.csv",
             flagged);
    if (c->plan.images == 1)
        warn("with one image the intervals treat its pairs as independent, and are too narrow");
    page_heading(r->page, "Every estimate");
    page_text(r->page, "Low and high bound a 95%% interval, by the jackknife over whole images. Shuffled is "
                       "the estimator's reading once the pairs are broken up.");
    return write_table(r, "pairs", redundancy_pair_columns, rows);
}

static string domain_label(const pair_statistics *c, const pair_row *row)
{
    if (row->variant < 0)
        return string_of("%s", row->domain);
    return string_of("gamma %g", c->plan.gamma[row->variant]);
}

/* One column of both estimators' rows, as in "0.29 (0.27)"; NULL if the second has no value. */
static json_t *both_estimates(const json_t *pairs, int row, const char *column, int digits)
{
    const json_t *first = json_object_get(json_array_get(pairs, (size_t)row * PAIR_ESTIMATORS), column);
    const json_t *second = json_object_get(json_array_get(pairs, (size_t)row * PAIR_ESTIMATORS + 1), column);
    if (!json_is_number(second))
        return NULL;
    return json_sprintf("%.*f (%.*f)", digits, json_number_value(first), digits, json_number_value(second));
}

/* The paper's layout: a row for each pair, and a column for each domain. */
static void show_overview(run *r, const pair_statistics *c, const json_t *pairs)
{
    json_t *rows = json_array(), *headers = json_pack("{sn}", "pair");
    for (int kind = 0; kind < PAIR_KINDS; kind++)
        json_array_append_new(rows, json_pack("{ss}", "pair", pair_kinds[kind].name));
    for (int i = 0; i < c->rows; i++) {
        const string label = domain_label(c, &c->row[i]), paper_label = string_of("paper, %s", label.text);
        json_t *line = json_array_get(rows, c->row[i].kind);
        json_t *measured = both_estimates(pairs, i, "bits", 3), *paper = both_estimates(pairs, i, "paper", 2);
        json_object_set_new(headers, label.text, json_null());
        json_object_set_new(line, label.text, measured ? measured : json_string("-"));
        if (paper) {
            json_object_set_new(headers, paper_label.text, json_null());
            json_object_set_new(line, paper_label.text, paper);
        }
    }
    const char *columns[2 * MAX_ROWS + 2] = {0};
    int count = 0;
    for (void *at = json_object_iter(headers); at; at = json_object_iter_next(headers, at))
        columns[count++] = json_object_iter_key(at);
    page_heading(r->page, "Mutual information of pairs");
    page_text(r->page, "In bits, by histogram, and in brackets by Gaussianization. The paper is Malo and "
                       "Laparra's, on McGill images.");
    page_table(r->page, columns, rows, PAIR_KINDS, "pairs.csv");
    printf("bits by histogram (and by Gaussianization):\n");
    print_table(columns, rows);
    json_decref(rows);
    json_decref(headers);
}

static PetscErrorCode write_shares(run *r, json_t *rows)
{
    static const char *const columns[] = {"domain",  "gamma",         "estimator", "mean_bits",
                                          "removed", "paper_removed", NULL};
    page_heading(r->page, "Share removed by each stage");
    printf("\nshare of the mean that each stage removes:\n");
    print_table(columns, rows);
    return write_table(r, "shares", columns, rows);
}

static PetscErrorCode write_multi_information(run *r, ptrdiff_t side, json_t *rows)
{
    static const char *const columns[] = {"layer",   "stage",      "bits",        "low",
                                          "high",    "entropy_in", "entropy_out", "log_determinant",
                                          "patches", NULL};
    page_heading(r->page, "Multi-information removed by each stage");
    page_text(
        r->page,
        "Eq. 30 of the cascade's paper, in bits per coefficient, on patches of %td x %td pixels. A stage "
        "that changes the dimension has no row.",
        side, side);
    printf("\nmulti-information removed, in bits per coefficient:\n");
    print_table(columns, rows);
    return write_table(r, "multi_information", columns, rows);
}

static PetscErrorCode write_adapted_model(const run *r, const pair_statistics *c)
{
    json_t *dump = pair_statistics_adapt(c);
    if (!dump)
        return PETSC_SUCCESS;
    const PetscErrorCode code = parameter_file_write(
        r->out.text, "beta-from-data.yaml", "Each band's beta is a multiple of its deviation.", dump);
    json_decref(dump);
    return code;
}

static PetscErrorCode write_all(run *r, const pair_statistics *c, const pair_tables *tables)
{
    json_object_update_new(r->results,
                           json_pack("{ss so}", "unit", "bits", "plan", pair_plan_dump(&c->plan)));
    redundancy_state_finding(r, tables->pairs, tables->shares);
    show_overview(r, c, tables->pairs);
    PetscCall(write_shares(r, tables->shares));
    if (c->plan.dense_count)
        PetscCall(write_multi_information(r, c->plan.dense_patch, tables->multi_information));
    PetscCall(write_adapted_model(r, c));
    PetscCall(redundancy_plot(r->page, c));
    return write_pairs(r, c, tables->pairs);
}

PetscErrorCode redundancy_write(run *r, const pair_statistics *c)
{
    pair_tables tables;
    run_phase(r, PHASE_COMPUTE);
    PetscCall(pair_tables_create(r->comm, c, &tables));
    run_phase(r, PHASE_WRITE);
    PetscErrorCode code = PETSC_SUCCESS;
    if (comm_rank(r->comm) == 0)
        code = write_all(r, c, &tables);
    pair_tables_destroy(&tables);
    return error_agree(r->comm, code);
}
