/* From the accumulate to estimates and tables. */
#include "commands/redundancy/pair_statistics.h"
#include "io/parameter_file.h"
#include "io/table/csv.h"
#include "model/wavelet/wavelet.h"
#include "partition/memory.h"
#include "report/page.h"
#include "run/terminal.h"
#include "stats/information.h"

enum { ESTIMATORS = 2 };
static const char *const estimators[ESTIMATORS] = {"histogram", "gaussianization"};

typedef enum { SOUND, TOO_FEW, CONSTANT, IDENTICAL } verdict;

/* All doubles, so that ranks can add theirs. */
typedef struct {
    double bits, low, high, shuffled, samples, verdict;
} cell;

static cell cell_of(estimate e, double count)
{
    return (cell){e.bits, e.low, e.high, e.shuffled, count, isfinite(e.bits) ? SOUND : IDENTICAL};
}

/* A flat image gives values that differ by rounding alone. */
static verdict judge(const samples *s)
{
    int varies[2] = {0, 0};
    for (int j = 0; j < 2; j++)
        for (ptrdiff_t i = 1; i < s->rows && !varies[j]; i++)
            varies[j] = fabs(samples_column(s, j)[i] - samples_column(s, j)[0]) >
                        1e-6 * fabs(samples_column(s, j)[0]);
    if (s->rows < information_least_rows(2))
        return TOO_FEW;
    if (!varies[0] || !varies[1])
        return CONSTANT;
    return memcmp(s->values, samples_column(s, 1), s->rows * sizeof(double)) == 0 ? IDENTICAL : SOUND;
}

static PetscErrorCode estimate_row(const pair_statistics *c, int row, cell *cells)
{
    const random_source draws = {c->seed, 0};
    estimate e;
    samples s;
    PetscCall(pair_statistics_samples(c, row, &s));
    const verdict v = judge(&s);
    const double bits = v == CONSTANT ? 0 : NAN;
    cells[0] = cells[1] = (cell){bits, bits, bits, bits, (double)s.rows, v};
    if (v == SOUND) {
        PetscCall(
            information_estimate(&s, &(information_request){TOTAL_CORRELATION, 0, PETSC_TRUE, draws}, &e));
        cells[1] = cell_of(e, (double)s.rows);
        PetscCall(histogram_information(
            &s, c->streams ? c->bins : histogram_bins_for((double)s.rows, c->bins), PETSC_TRUE, draws, &e));
        cells[0] = cell_of(e, (double)s.rows);
    }
    if (v == SOUND && c->streams) {
        const ptrdiff_t size = (ptrdiff_t)c->groups * c->bins * c->bins;
        double count = 0;
        for (ptrdiff_t i = 0; i < size; i++)
            count += c->counts[row * size + i];
        PetscCall(histogram_estimate(c->counts + row * size, c->bins, c->groups > 1 ? c->groups : 0,
                                     PETSC_TRUE, &e));
        e.shuffled = cells[0].shuffled;
        cells[0] = cell_of(e, count);
    }
    samples_destroy(&s);
    return PETSC_SUCCESS;
}

static double paper_value(const pair_statistics *c, const pair_row *row, int estimator)
{
    const double gamma = row->variant < 0 ? 0 : c->gamma[row->variant];
    const int column = row->variant < 0 ? 0 : gamma == 0.5 ? 1 : gamma == 1.7 ? 2 : -1;
    const int in_paper = c->dense_model->preset->kind == &wavelet_kind && column >= 0;
    return in_paper ? pair_kinds[row->kind].paper[column][estimator] : NAN;
}

static json_t *labelled(const pair_statistics *c, const pair_row *row, int estimator)
{
    return json_pack("{ss so ss}", "domain", row->domain, "gamma",
                     json_finite(row->variant < 0 ? NAN : c->gamma[row->variant]), "estimator",
                     estimators[estimator]);
}

static PetscErrorCode write_tables(run *r, const char *name, const char *const *columns, json_t *rows)
{
    const string file = string_of("%s.csv", name);
    json_object_set_new(r->results, name, rows);
    page_table(r->page, columns, rows, (ptrdiff_t)json_array_size(rows), file.text);
    return csv_write(r->out.text, file.text, columns, rows);
}

const char *const pair_statistics_pair_columns[] = {"pair", "domain",   "gamma", "estimator", "bits", "low",
                                                    "high", "shuffled", "paper", "samples",   "note", NULL};

static PetscErrorCode write_pairs(run *r, const pair_statistics *c, cell (*cells)[ESTIMATORS])
{
    const char *const *columns = pair_statistics_pair_columns;
    static const char *const notes[] = {"", "too few samples", "constant", "identical, so infinite"};
    json_t *rows = json_array();
    int flagged = 0;
    for (int i = 0; i < c->rows; i++)
        for (int e = 0; e < ESTIMATORS; e++) {
            const cell *x = &cells[i][e];
            json_t *row = labelled(c, &c->row[i], e);
            json_object_update_new(
                row, json_pack("{ss so so so so so sI ss}", "pair", pair_kinds[c->row[i].kind].name, "bits",
                               json_finite(x->bits), "low", json_finite(x->low), "high", json_finite(x->high),
                               "shuffled", json_finite(x->shuffled), "paper",
                               json_finite(paper_value(c, &c->row[i], e)), "samples", (json_int_t)x->samples,
                               "note", notes[(int)x->verdict]));
            json_array_append_new(rows, row);
            flagged += x->verdict != SOUND;
        }
    if (flagged)
        warn("%d of the estimates have too few samples, or constant or identical values; see the notes in "
             "pairs.csv",
             flagged);
    if (c->images == 1)
        warn("with one image the intervals treat its pairs as independent, and are too narrow");
    page_heading(r->page, "Every estimate");
    page_text(r->page, "Low and high bound a 95%% interval, by the jackknife over whole images. Shuffled is "
                       "the estimator's reading once the pairs are broken up.");
    return write_tables(r, "pairs", columns, rows);
}

static string domain_label(const pair_statistics *c, const pair_row *row)
{
    return row->variant < 0 ? string_of("%s", row->domain) : string_of("gamma %g", c->gamma[row->variant]);
}

/* The paper's layout: a row for each pair, and a column for each domain. */
static void show_table(run *r, const pair_statistics *c, cell (*cells)[ESTIMATORS])
{
    json_t *rows = json_array(), *headers = json_pack("{sn}", "pair");
    const char *columns[2 * (5 + MAX_GAMMAS) + 2] = {0};
    int count = 0;
    for (int kind = 0; kind < PAIR_KINDS; kind++)
        json_array_append_new(rows, json_pack("{ss}", "pair", pair_kinds[kind].name));
    for (int i = 0; i < c->rows; i++) {
        const pair_row *row = &c->row[i];
        const string label = domain_label(c, row), paper = string_of("paper, %s", label.text);
        json_t *line = json_array_get(rows, row->kind);
        json_object_set_new(headers, label.text, json_null());
        json_object_set_new(
            line, label.text,
            json_string(isfinite(cells[i][1].bits)
                            ? string_of("%.3f (%.3f)", cells[i][0].bits, cells[i][1].bits).text
                            : "-"));
        if (isnan(paper_value(c, row, 0)))
            continue;
        json_object_set_new(headers, paper.text, json_null());
        json_object_set_new(
            line, paper.text,
            json_string(string_of("%.2f (%.2f)", paper_value(c, row, 0), paper_value(c, row, 1)).text));
    }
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

/* Each domain's mean over its pairs, against that of the domain that it was made from. */
static PetscErrorCode write_shares(run *r, const pair_statistics *c, cell (*cells)[ESTIMATORS])
{
    static const char *const columns[] = {"domain",  "gamma",         "estimator", "mean_bits",
                                          "removed", "paper_removed", NULL};
    json_t *rows = json_array();
    for (int e = 0; e < ESTIMATORS; e++) {
        double before = NAN, paper_before = NAN;
        for (int i = 0, count; i < c->rows; i += count) {
            double mean = 0, paper = 0;
            count = c->row[i].kind ? PAIR_KINDS - 1 : 1;
            for (int k = i; k < i + count; k++) {
                mean += cells[k][e].bits / count;
                paper += paper_value(c, &c->row[k], e) / count;
            }
            json_t *row = labelled(c, &c->row[i], e);
            json_object_update_new(row, json_pack("{so so so}", "mean_bits", json_finite(mean), "removed",
                                                  json_finite(1 - mean / before), "paper_removed",
                                                  json_finite(1 - paper / paper_before)));
            json_array_append_new(rows, row);
            before = c->row[i].variant < 0 ? mean : before;
            paper_before = c->row[i].variant < 0 ? paper : paper_before;
        }
    }
    page_heading(r->page, "Share removed by each stage");
    printf("\nshare of the mean that each stage removes:\n");
    print_table(columns, rows);
    return write_tables(r, "shares", columns, rows);
}

static PetscErrorCode write_changes(run *r, const pair_statistics *c)
{
    static const char *const columns[] = {"layer",   "stage",      "bits",        "low",
                                          "high",    "entropy_in", "entropy_out", "log_determinant",
                                          "patches", NULL};
    const model *m = c->dense_model;
    multi_information_records records = {.stride = c->record_size};
    unsigned char *groups;
    double *present;
    PetscCall(memory_allocate(c->dense_count * c->record_size * sizeof *present, &present));
    PetscCall(memory_allocate(c->dense_count, &groups));
    for (const double *record = c->records; record < c->records + c->dense_count * c->record_size;
         record += c->record_size)
        if (record[0] > 0) {
            memcpy(present + records.count * c->record_size, record, c->record_size * sizeof *record);
            groups[records.count] = (unsigned char)(record[0] - 1);
            records.groups = groups[records.count++] != groups[0] ? c->groups : records.groups;
        }
    records.first = present + 1;
    records.group = groups;
    json_t *rows = json_array();
    for (const stage *s = m->stage; s < m->stage + m->stages && records.count > 1; s++) {
        multi_information x;
        if (multi_information_record_size(s) == 0)
            continue;
        PetscCall(multi_information_estimate(s, &records, &x));
        if (x.log_determinant < -1e200)
            x.log_determinant = x.removed.bits = x.removed.low = x.removed.high = NAN;
        json_array_append_new(
            rows, json_pack("{si ss so so so so so so sI}", "layer", s->layer, "stage", s->name, "bits",
                            json_finite(x.removed.bits), "low", json_finite(x.removed.low), "high",
                            json_finite(x.removed.high), "entropy_in", json_finite(x.input), "entropy_out",
                            json_finite(x.output), "log_determinant", json_finite(x.log_determinant),
                            "patches", (json_int_t)records.count));
        records.first += multi_information_record_size(s);
    }
    memory_release(present);
    memory_release(groups);
    page_heading(r->page, "Multi-information removed by each stage");
    page_text(r->page,
              "Eq. 30 of the cascade's paper, in bits a coefficient, on patches of %td x %td pixels. A stage "
              "that changes the dimension has no row.",
              c->dense_patch, c->dense_patch);
    printf("\nmulti-information removed, in bits a coefficient:\n");
    print_table(columns, rows);
    return write_tables(r, "multi_information", columns, rows);
}

/* The model with the paper's choice of beta: a multiple of each band's deviation. */
static PetscErrorCode write_beta(const run *r, const pair_statistics *c, const model *m)
{
    json_t *dump = model_dump(m);
    for (int k = 0; k < 3 * MOMENT_SCALES; k++) {
        const double *sums = c->moments + (ptrdiff_t)3 * k;
        const double deviation = sqrt(sums[2] / sums[0] - PetscSqr(sums[1] / sums[0]));
        const string key = string_of("normalization.beta.Y.scale%d.orientation%d", k / 3 + 1, k % 3 + 1);
        if (!(deviation > 0))
            continue;
        json_object_del(dump, key.text);
        json_object_set_new(
            dump, key.text,
            json_real(c->beta_factor * deviation * wavelet_gain(c->dense_model, k / 3 + 1, k % 3)));
    }
    const PetscErrorCode code = parameter_file_write(
        r->out.text, "beta-from-data.yaml", "Each band's beta is a multiple of its deviation.", dump);
    json_decref(dump);
    return code;
}

static PetscErrorCode write_all(run *r, const pair_statistics *c, const model *m, cell (*cells)[ESTIMATORS])
{
    json_object_update_new(r->results, json_pack("{ss so}", "unit", "bits", "plan", pair_statistics_dump(c)));
    show_table(r, c, cells);
    PetscCall(write_shares(r, c, cells));
    if (c->dense_count)
        PetscCall(write_changes(r, c));
    if (m->preset->kind == &wavelet_kind)
        PetscCall(write_beta(r, c, m));
    PetscCall(pair_statistics_illustrate(r->page, c));
    return write_pairs(r, c, cells);
}

PetscErrorCode pair_statistics_conclude(run *r, const pair_statistics *c, const model *m)
{
    cell cells[MAX_ROWS][ESTIMATORS] = {0};
    run_phase(r, PHASE_COMPUTE);
    for (int i = comm_rank(r->comm); i < c->rows; i += comm_size(r->comm))
        PetscCall(estimate_row(c, i, cells[i]));
    PetscCall(comm_sum(r->comm, &cells[0][0].bits, (ptrdiff_t)sizeof cells / (ptrdiff_t)sizeof(double)));
    run_phase(r, PHASE_WRITE);
    CALL_ON_FIRST(r->comm, write_all(r, c, m, cells));
    return PETSC_SUCCESS;
}
