/* transmitted.csv: an estimate for each layer and level of noise. The rows so far are the checkpoint. */
#include "analysis/redundancy/transmitted.h"
#include "commands/redundancy/noisy.h"
#include "io/pack_file.h"
#include "io/table/csv.h"
#include "partition/memory.h"
#include "report/page.h"
#include "run/saving.h"
#include "run/terminal.h"

typedef struct {
    run *run;
    pack_file pack;
    const json_t *study;
    json_t *rows;
} transmission;

/* Patches of one image depend on each other, so images are the groups of the interval. */
static PetscErrorCode read_patches(const transmission *t, const json_t *layer, samples *s)
{
    enum { ROWS_AT_ONCE = 256 };
    const ptrdiff_t per_image = (ptrdiff_t)json_number_at(t->study, "per_image");
    const int dataset = pack_find(&t->pack, string_of("layer%.0f", json_number_at(layer, "layer")).text);
    PetscErrorCode code = PETSC_SUCCESS;
    double *block;
    PetscCall(
        samples_create(t->run->comm, t->pack.images * per_image, (int)json_number_at(layer, "values"), s));
    CHECK_INPUT(dataset >= 0 && s->rows >= information_least_rows(s->columns),
                "only %td patches are left, too few for the %d values of layer %.0f; give more images",
                s->rows, s->columns, json_number_at(layer, "layer"));
    if (per_image > 1 && t->pack.images > 1)
        s->groups = (int)PetscMin(t->pack.images, MAX_GROUPS);
    PetscCall(memory_allocate(sizeof *block * ROWS_AT_ONCE * s->columns, &block));
    for (ptrdiff_t i = 0; i < s->own.count && !code; i++) {
        const slab next = {(s->own.first + i) * s->columns,
                           PetscMin(ROWS_AT_ONCE, s->own.count - i) * s->columns};
        if (i % ROWS_AT_ONCE == 0)
            code = pack_get(&t->pack, dataset, next, block);
        for (int j = 0; j < s->columns; j++)
            samples_column(s, j)[i] = block[i % ROWS_AT_ONCE * s->columns + j];
        s->group[i] = (unsigned char)((s->own.first + i) / per_image % MAX_GROUPS);
    }
    memory_release(block);
    return error_agree(s->comm, code);
}

static PetscErrorCode add_row(const transmission *t, const json_t *layer, double noise,
                              const samples *patches)
{
    const random_source draws = {(uint64_t)json_number_at(t->study, "seed"), 0};
    estimate e;
    progress_reach((double)json_array_size(t->rows));
    progress_detail("layer %.0f, noise %g", json_number_at(layer, "layer"), noise);
    PetscCall(transmitted_information(patches, noise, draws, &e));
    json_t *row =
        NUMBERS(json_deep_copy(layer), {"noise", noise}, {"bits", e.bits}, {"low", e.low}, {"high", e.high},
                {"bits_per_pixel", e.bits / PetscSqr(json_number_at(t->study, "side"))});
    json_object_set_new(row, "patches", json_integer(patches->rows));
    json_array_append_new(t->rows, row);
    return PETSC_SUCCESS;
}

static PetscErrorCode estimate_the_rest(const transmission *t)
{
    const json_t *layers = json_object_get(t->study, "layers"), *noise = json_object_get(t->study, "noise");
    const size_t levels = json_array_size(noise), total = json_array_size(layers) * levels;
    PetscErrorCode code = PETSC_SUCCESS;
    samples patches = {0};
    if (run_shows_progress(t->run))
        progress_begin((double)total, "estimates");
    for (size_t next = json_array_size(t->rows); next < total && !code; next++) {
        const json_t *layer = json_array_get(layers, next / levels);
        if (next % levels == 0 || !patches.values) {
            samples_destroy(&patches);
            code = read_patches(t, layer, &patches);
        }
        if (!code)
            code = add_row(t, layer, json_number_value(json_array_get(noise, next % levels)), &patches);
        if (!code && next + 1 < total)
            code = run_pause(t->run, t->rows);
    }
    samples_destroy(&patches);
    progress_end();
    return code;
}

static void draw_plot(const transmission *t)
{
    const PetscBool by_noise = (PetscBool)(json_array_size(json_object_get(t->study, "noise")) > 1);
    json_t *plot = page_plot(t->run->page, "transmitted", "Information about the image",
                             by_noise ? "standard deviation of the noise" : "layer",
                             "information (bits per patch)", PLOT_IN_ORDER | (by_noise ? PLOT_LOG_X : 0));
    plot_caption(plot, "Bars are 95%% intervals over whole images.");
    page_lead(t->run->page, "transmitted");
    for (size_t i = 0; i < json_array_size(t->rows); i++) {
        const json_t *row = json_array_get(t->rows, i);
        const string label =
            by_noise ? string_of("layer %.0f, %s", json_number_at(row, "layer"), json_text_at(row, "name"))
                     : string_of("noise %g", json_number_at(row, "noise"));
        plot_estimate(plot, label.text, SERIES_MARKED, json_number_at(row, by_noise ? "noise" : "layer"),
                      plot_value_of(row, "bits"));
    }
}

/* Each layer, at the first level of noise. */
static void state_finding(const transmission *t)
{
    const double noise = json_number_at(json_array_get(t->rows, 0), "noise"),
                 side = json_number_at(t->study, "side");
    string list = {""};
    for (size_t i = 0; i < json_array_size(t->rows); i++) {
        const json_t *row = json_array_get(t->rows, i);
        if (json_number_at(row, "noise") == noise)
            string_add_item(&list, ", ",
                            string_of("%.3g bits at layer %.0f", json_number_at(row, "bits"),
                                      json_number_at(row, "layer"))
                                .text);
    }
    run_finding(
        t->run,
        "With noise of standard deviation %.6g, the response of the model %s to a patch of %.0f x %.0f "
        "pixels carries %s.",
        noise, run_model_name(t->run), side, side, list.text);
}

static PetscErrorCode present(const transmission *t)
{
    static const char *const columns[] = {"layer", "noise",  "bits",           "low",     "high",
                                          "name",  "values", "bits_per_pixel", "patches", NULL};
    run *r = t->run;
    const double side = json_number_at(t->study, "side");
    json_object_set(r->results, "transmitted", t->rows);
    NUMBERS(r->results, {"patch", side});
    page_heading(r->page, "Transmitted information");
    page_text(
        r->page,
        "What each layer's response over a patch of %.0f x %.0f pixels tells of the image, once Gaussian "
        "noise "
        "is added to each of its values. The noise is in the layer's own units. Low and high bound a 95%% "
        "interval for sampling error; dependence that the estimator misses makes the bits too many.",
        side, side);
    page_table(r->page, columns, t->rows, (ptrdiff_t)json_array_size(t->rows), "transmitted.csv");
    draw_plot(t);
    state_finding(t);
    print_table(columns, t->rows);
    PetscCall(csv_write(r->out.text, "transmitted.csv", columns, t->rows));
    run_remove_checkpoint(r);
    return PETSC_SUCCESS;
}

static PetscErrorCode estimate_and_present(transmission *t)
{
    run *r = t->run;
    CALL_TOGETHER(r->comm, pack_open(string_of("%s/" PATCHES_FILE, r->out.text).text, PETSC_FALSE, &t->pack));
    t->study = json_object_get(json_object_get(t->pack.plan, "notes"), "study");
    PetscCall(run_recall(r, &t->rows));
    if (!t->rows)
        t->rows = json_array();
    r->worked = r->timer.has_saved = PETSC_TRUE;
    run_phase(r, PHASE_COMPUTE);
    PetscCall(estimate_the_rest(t));
    run_phase(r, PHASE_WRITE);
    CALL_ON_FIRST(r->comm, present(t));
    return PETSC_SUCCESS;
}

PetscErrorCode write_transmitted(run *r)
{
    transmission t = {.run = r};
    const PetscErrorCode code = estimate_and_present(&t);
    pack_close(&t.pack);
    json_decref(t.rows);
    return code;
}
