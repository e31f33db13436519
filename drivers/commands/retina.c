#include "hevs/retina.h"
#include "base/notice.h"
#include "commands/commands.h"
#include "commands/shared/hevs_options.h"
#include "data/image_cache.h"
#include "hevs/hevs.h"
#include "hevs/shapes.h"
#include "hevs/training.h"
#include "io/table/csv.h"
#include "partition/memory.h"
#include "report/page.h"
#include "report/preview.h"
#include "run/dataset.h"
#include "run/terminal.h"

static const option own_options[] = {
    {"--region", "NAME", OPTION_TEXT, "fovea", 0, 0, 0,
     "fovea, periphery, ring or wide; --set retina.patch and retina.nodes give other sizes"},
    {"--patches", "N", OPTION_WHOLE, "10000", 1, 1e9, 0,
     "the number of patches from which each pixel's gain is found"},
    {0}};

static PetscErrorCode describe_centre(const dataset *d, const hevs_front *front, ptrdiff_t node,
                                      const double *field, const double *fitted)
{
    run *r = d->run;
    const double *unit = front->weights + node * front->pixels;
    json_t *plot = page_plot(r->page, "profile", "The central node, along its middle row",
                             "distance from the middle (pixels)", "weight", 0),
           *profile = json_array();
    plot_caption(plot, "The field, and the difference of Gaussians that fits it best.");
    const ptrdiff_t peak = front->side / 2 * (front->side + 1);
    const field_extent extent = field_extent_of(unit, front->pixels);
    double least;
    const ptrdiff_t middle = peak % front->side;
    for (ptrdiff_t j = peak - middle; j < peak - middle + front->side; j++) {
        plot_point(plot, "field", SERIES_MARKED, (double)(j - peak), field[j]);
        plot_point(plot, "difference of Gaussians", SERIES_DASHED, (double)(j - peak), fitted[j]);
        if (j >= peak)
            json_array_append_new(profile, json_finite(unit[j]));
    }
    PetscCall(retina_least_eigenvalue(&d->model->parameters, &least));
    json_object_set_new(r->results, "profile", profile);
    NUMBERS(r->results, {"nodes", (double)front->dimension}, {"pixels", (double)front->pixels},
            {"least_eigenvalue", least}, {"area_above_half", extent.area}, {"peak", extent.peak},
            {"trough", extent.trough}, {"ring", surround_evenness(unit, (int)front->side)});
    return PETSC_SUCCESS;
}

/* Of a large grid of nodes only the middle row is drawn, since all would be too small to read. */
static PetscErrorCode draw_fields(const hevs_front *front, ptrdiff_t across, const double *weights,
                                  const double *fitted, album a)
{
    enum { WIDEST_GRID = 12 };
    const ptrdiff_t first = across > WIDEST_GRID ? across / 2 * across : 0;
    tile_set tiles = {weights + across / 2 * (across + 1) * front->pixels,
                      1,
                      1,
                      front->side,
                      front->side,
                      .rooted = PETSC_TRUE};
    PetscCall(preview_tiles(a, "centre", "The central node's field, on a square-root scale", PETSC_COMM_SELF,
                            tiles));
    tiles.count = across > WIDEST_GRID ? across : front->dimension;
    tiles.values = weights + first * front->pixels;
    PetscCall(preview_tiles(a, "fields",
                            first > 0 ? "The fields of the middle row of nodes" : "Every node's field",
                            PETSC_COMM_SELF, tiles));
    tiles.values = fitted + first * front->pixels;
    return preview_tiles(a, "fits", "Their difference-of-Gaussians fits", PETSC_COMM_SELF, tiles);
}

static void state_finding(run *r)
{
    const double trough = json_number_at(r->results, "trough");
    run_finding(r, "The central node's receptive field has ");
    if (trough < 0)
        run_finding(r, "an excitatory centre, and an inhibitory surround that reaches %.2g%% of the peak.",
                    -100 * trough / json_number_at(r->results, "peak"));
    else
        run_finding(r, "no inhibitory surround.");
    run_finding(r, " A difference of Gaussians fits it with R² = %.3f.", json_number_at(r->results, "r2"));
    page_lead(r->page, "centre");
    page_lead(r->page, "profile");
}

static PetscErrorCode write_tables(const dataset *d, const hevs_front *front, const double *weights,
                                   double *fitted, album a)
{
    static const char *const columns[] = {
        "node", "row", "column", "centre", "centre_width", "surround", "surround_width", "r2", NULL};
    static const char *const shown[] = {
        "nodes",           "pixels",       "least_eigenvalue", "peak", "trough", "ring",
        "area_above_half", "centre_width", "surround_width",   "r2",   NULL};
    run *r = d->run;
    const ptrdiff_t across = (ptrdiff_t)lround(sqrt((double)front->dimension)),
                    central = across / 2 * (across + 1);
    json_t *rows = json_array(), *summary = json_pack("[O]", r->results);
    for (ptrdiff_t i = 0; i < front->dimension; i++) {
        centre_surround f;
        notice_progress("fitting the fields", i + 1, front->dimension);
        PetscCall(centre_surround_fit_to(weights + i * front->pixels, (int)front->side, &f,
                                         fitted + i * front->pixels));
        json_array_append_new(rows, NUMBERS(NULL, {"node", (double)i}, {"row", f.row}, {"column", f.column},
                                            {"centre", f.centre}, {"centre_width", f.centre_width},
                                            {"surround", f.surround}, {"surround_width", f.surround_width},
                                            {"r2", f.r2}));
    }
    PetscCall(draw_fields(front, across, weights, fitted, a));
    json_object_update(r->results, json_array_get(rows, central));
    PetscCall(describe_centre(d, front, central, weights + central * front->pixels,
                              fitted + central * front->pixels));
    state_finding(r);
    print_table(shown, summary);
    page_text(r->page, "The central node. Peak and trough are for columns that sum to 1. Ring is the "
                       "surround's depth in its weakest direction over that in its strongest.");
    page_table(r->page, shown, summary, 1, "fields.csv");
    page_album(r->page, a.folder, a.list, NULL);
    const PetscErrorCode code = csv_write(r->out.text, "fields.csv", columns, rows);
    json_decref(rows);
    json_decref(summary);
    return code;
}

static PetscErrorCode train(dataset *d, hevs_front *front, image_cache *cache)
{
    run *r = d->run;
    image_source images = dataset_images(d);
    double bytes, *fitted;
    PetscCall(retina_training_plan(d->model, &images, front, &bytes));
    images.least_side = front->side;
    PetscCall(dataset_afford(d, bytes));
    if (!option_given(&r->options, "--dry-run")) {
        PetscCall(hevs_front_create(r->comm, d->model, front));
        PetscCall(image_cache_load_spread(&images, 0, 1, cache));
    }
    PetscCall(dataset_claim(d, bytes));
    if (!r->claimed || r->was_done)
        return PETSC_SUCCESS;
    r->worked = PETSC_TRUE;
    run_phase(r, PHASE_COMPUTE);
    PetscCall(retina_training_run(d->model, front, cache, (ptrdiff_t)option_number(&r->options, "--patches"),
                                  d->reading.seed));
    const double *weights = model_trained(d->model, "retina")->values;
    run_phase(r, PHASE_WRITE);
    PetscCall(model_save(d->model, r->comm, r->out.text, MODEL_FILE));
    PetscCall(memory_allocate(front->dimension * front->pixels * sizeof *fitted, &fitted));
    const album pictures = {r->out.text, json_array()};
    PetscErrorCode code = PETSC_SUCCESS;
    if (comm_rank(r->comm) == 0)
        code = write_tables(d, front, weights, fitted, pictures);
    json_decref(pictures.list);
    memory_release(fitted);
    CALL_TOGETHER(r->comm, code);
    return dataset_report_skipped(d);
}

static PetscErrorCode work(dataset *d)
{
    hevs_front front = {0};
    image_cache cache = {0};
    const PetscErrorCode code = train(d, &front, &cache);
    image_cache_release(&cache);
    hevs_front_destroy(&front);
    return code;
}

static PetscErrorCode retina(run *r)
{
    dataset d = {.run = r, .admit = hevs_check_grey, .own_layer = PETSC_TRUE, .retrains = PETSC_TRUE};
    PetscCall(region_preset(&r->options, option_text(&r->options, "--region"), &d.default_model));
    return dataset_run(&d, work);
}

const command retina_command = {.name = "retina",
                                .inputs = "INPUT...",
                                .summary = "train the centre-surround nodes of HEVS's layer 2",
                                .example = "striate retina photos/ --region periphery",
                                .options = own_options,
                                .work = retina};
