/* Redundancy in HEVS, which has patches of nodes and of codes where the other models have bands. */
#include "commands/redundancy/pair_statistics.h"
#include "data/image_cache.h"
#include "hevs/hevs.h"
#include "io/table/csv.h"
#include "partition/memory.h"
#include "report/page.h"
#include "run/terminal.h"
#include "stats/information.h"

enum { PIXELS, WHITENED, NODES, OVERLAPPING, RANDOM, ROWS };

static const char *const NAMES[ROWS][2] = {{"neighbouring-pixels", "pixels"},
                                           {"neighbouring-pixels", "layer1"},
                                           {"neighbouring-nodes", "linear"},
                                           {"overlapping-atoms", "sparse"},
                                           {"random-atoms", "sparse"}};

typedef struct {
    dataset *data;
    hevs_front front;
    lasso coder;
    image_cache pixels, whitened;
    samples pairs[ROWS];
    int rows;
    random_source draws;
} survey;

static void keep(const survey *s, int row, ptrdiff_t i, double x, double y)
{
    samples_column(&s->pairs[row], 0)[i] = x;
    samples_column(&s->pairs[row], 1)[i] = y;
}

static double code_of(const sparse_codes *codes, ptrdiff_t atom)
{
    for (ptrdiff_t k = 0; k < codes->start[1]; k++)
        if (codes->atom[k] == atom)
            return codes->value[k];
    return 0;
}

/* A random atom, beside the one most like it and beside any other. */
static PetscErrorCode sample_codes(const survey *s, ptrdiff_t i, const double *signal, sparse_codes *codes)
{
    const ptrdiff_t n = s->coder.atoms, number = s->pairs[0].own.first + i;
    const ptrdiff_t atom = random_below(random_named(s->draws, "atoms"), 2 * number, n);
    const ptrdiff_t other =
        (atom + 1 + random_below(random_named(s->draws, "atoms"), 2 * number + 1, n - 1)) % n;
    const double *products = s->coder.gram + atom * n;
    code_statistics unused = {0};
    ptrdiff_t nearest = other;
    for (ptrdiff_t j = 0; j < n; j++)
        nearest = j != atom && fabs(products[j]) > fabs(products[nearest]) ? j : nearest;
    codes->rows = 0;
    PetscCall(lasso_code(&s->coder, signal, 1, codes, &unused));
    keep(s, OVERLAPPING, i, code_of(codes, atom), code_of(codes, nearest));
    keep(s, RANDOM, i, code_of(codes, atom), code_of(codes, other));
    return PETSC_SUCCESS;
}

static PetscErrorCode sample(const survey *s)
{
    const ptrdiff_t side = s->front.side, across = lround(sqrt((double)s->front.dimension));
    const ptrdiff_t pixel = side / 2 * side + (side - 1) / 2, node = across / 2 * across + (across - 1) / 2;
    const slab own = s->pairs[0].own;
    sparse_codes codes = {0};
    double *patch;
    PetscCall(memory_allocate((s->front.pixels + s->front.dimension + 1) * sizeof *patch, &patch));
    double *signal = patch + s->front.pixels;
    for (ptrdiff_t i = 0; i < own.count; i++) {
        for (int row = PIXELS; row <= WHITENED; row++) {
            image_cache_cut(row == PIXELS ? &s->pixels : &s->whitened, side, s->draws,
                            (slab){own.first + i, 1}, patch);
            keep(s, row, i, patch[pixel], patch[pixel + 1]);
        }
        hevs_front_apply(&s->front, 1, patch, signal);
        keep(s, NODES, i, signal[node], signal[node + 1]);
        if (s->rows == ROWS)
            PetscCall(sample_codes(s, i, signal, &codes));
    }
    sparse_codes_release(&codes);
    memory_release(patch);
    return PETSC_SUCCESS;
}

/* Codes are mostly exactly zero, so they have no density to Gaussianize. */
static PetscErrorCode write_tables(const survey *s, json_t *rows)
{
    static const char *const columns[] = {"pair", "domain", "gamma",    "estimator", "bits",
                                          "low",  "high",   "shuffled", "samples",   NULL};
    run *r = s->data->run;
    for (int k = 0; k < 2 * s->rows; k++) {
        const samples *pairs = &s->pairs[k / 2];
        estimate e;
        if (k % 2 && k / 2 >= OVERLAPPING)
            continue;
        PetscCall(k % 2 ? information_estimate(
                              pairs, &(information_request){TOTAL_CORRELATION, 0, PETSC_TRUE, s->draws}, &e)
                        : histogram_information(pairs,
                                                histogram_bins_for((double)pairs->rows,
                                                                   (int)option_number(&r->options, "--bins")),
                                                PETSC_TRUE, s->draws, &e));
        json_array_append_new(
            rows, NUMBERS(json_pack("{ss ss ss}", "pair", NAMES[k / 2][0], "domain", NAMES[k / 2][1],
                                    "estimator", k % 2 ? "gaussianization" : "histogram"),
                          {"bits", e.bits}, {"low", e.low}, {"high", e.high}, {"shuffled", e.shuffled},
                          {"samples", (double)pairs->rows}));
    }
    json_object_set(r->results, "pairs", rows);
    page_text(r->page, "Mutual information of pairs within a patch, in bits. The intervals take the patches "
                       "as independent.");
    page_table(r->page, columns, rows, 0, "pairs.csv");
    if (comm_rank(r->comm) == 0)
        print_table(columns, rows);
    CALL_ON_FIRST(r->comm, csv_write(r->out.text, "pairs.csv", pair_statistics_pair_columns, rows));
    return dataset_report_skipped(s->data);
}

static PetscErrorCode conduct(survey *s, json_t *rows)
{
    dataset *d = s->data;
    run *r = d->run;
    double count = 0;
    CHECK_INPUT(text_number(option_text(&r->options, "--samples"), &count) && count >= 100 && count <= 1e8,
                "--samples is '%s'; for hevs give a number from 100 to 1e8",
                option_text(&r->options, "--samples"));
    CHECK_INPUT(!option_given(&r->options, "--gamma") && !option_given(&r->options, "--patch"),
                "hevs has no gamma, and its own patches");
    run_warn_unused(r, (const char *const[]){"--patches", "--jacobian-patch", "--jacobian-patches",
                                             "--beta-factor", NULL});
    PetscCall(hevs_front_create(r->comm, d->model, &s->front));
    s->rows = d->layer == 1 ? NODES : d->layer == 2 ? OVERLAPPING : ROWS;
    if (s->rows == ROWS) {
        PetscCall(hevs_check_dictionary(d->model, s->front.dimension));
        PetscCall(hevs_coder(r->comm, d->model, &s->coder));
        CHECK_INPUT(s->coder.atoms > 1, "the dictionary has one atom, and so no pairs");
    }
    PetscCall(image_cache_load_spread(
        &(image_source){r->comm, &d->inputs, &d->reading, s->front.side, d->skipped}, 0, 1, &s->pixels));
    PetscCall(dataset_claim(d, 2 * image_cache_bytes(d->inputs.count) + 200 * count));
    if (!r->claimed || r->was_done)
        return PETSC_SUCCESS;
    r->worked = PETSC_TRUE;
    run_phase(r, PHASE_COMPUTE);
    NUMBERS(r->results, {"images", s->pixels.count});
    PetscCall(image_cache_change(r->comm, &s->pixels, hevs_whiten, d->model, &s->whitened));
    for (int row = 0; row < ROWS; row++)
        PetscCall(samples_create(r->comm, (ptrdiff_t)count, 2, &s->pairs[row]));
    PetscCall(sample(s));
    return write_tables(s, rows);
}

PetscErrorCode pair_statistics_of_patches(dataset *d)
{
    survey s = {.data = d, .draws = {d->reading.seed, 0}};
    json_t *rows = json_array();
    const PetscErrorCode code = conduct(&s, rows);
    for (int row = 0; row < ROWS; row++)
        samples_destroy(&s.pairs[row]);
    image_cache_release(&s.pixels);
    image_cache_release(&s.whitened);
    lasso_destroy(&s.coder);
    hevs_front_destroy(&s.front);
    json_decref(rows);
    return code;
}
