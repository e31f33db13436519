/* What a trained dictionary is like: its model file, its Gabor fits and its report. */
#include "commands/dictionary/training.h"
#include "hevs/shapes.h"
#include "io/checkpoint.h"
#include "io/table/csv.h"
#include "kernel/blas.h"
#include "partition/memory.h"
#include "report/page.h"
#include "report/preview.h"
#include "run/terminal.h"

static PetscErrorCode save_model(const training *t)
{
    const dataset *d = t->samples.data;
    const hevs_front *front = &t->samples.front;
    const lasso *coder = &t->learner.coder;
    double *values;
    model_forget(d->model);
    PetscCall(
        model_allocate_array(d->model, "dictionary", coder->atoms, t->samples.whole_dimension, &values));
    sample_stream_expand(&t->samples, coder->atoms, coder->atom, values);
    if (front->weights) {
        PetscCall(model_allocate_array(d->model, "retina", front->dimension, front->pixels, &values));
        memcpy(values, front->weights, front->dimension * front->pixels * sizeof *values);
    }
    if (!d->no_images) {
        PetscCall(model_allocate_array(d->model, "scale", 1, 1, &values));
        *values = front->scale;
    }
    return model_save(d->model, d->run->comm, d->run->out.text);
}

static PetscErrorCode list_fits(run *r, const gabor_fit *fits, ptrdiff_t count)
{
    static const char *const columns[] = {"atom",      "gabor_like", "r2",     "orientation",
                                          "frequency", "width",      "length", "row",
                                          "column",    "zero_power", "extent", NULL};
    json_t *rows = json_array();
    json_t *plot = page_plot(r->page, "tuning", "The Gabor-like atoms", "orientation of the wave, degrees",
                             "cycles per pixel", 0);
    double like = 0;
    for (const gabor_fit *f = fits; f < fits + count; f++) {
        like += gabor_is_like(f);
        if (gabor_is_like(f) && f - fits < 2000)
            plot_point(plot, "atoms", SERIES_POINTS, f->orientation, f->frequency);
        json_array_append_new(
            rows, NUMBERS(NULL, {"atom", (double)(f - fits)}, {"gabor_like", gabor_is_like(f)}, {"r2", f->r2},
                          {"orientation", f->orientation}, {"frequency", f->frequency}, {"width", f->width},
                          {"length", f->length}, {"row", f->row}, {"column", f->column},
                          {"zero_power", f->zero_power}, {"extent", f->extent}));
    }
    NUMBERS(r->results, {"gabor_share", like / (double)count});
    const PetscErrorCode code = csv_write(r->out.text, "atoms.csv", columns, rows);
    json_decref(rows);
    return code;
}

/* Atoms on nodes are drawn through U, onto the pixels. */
static PetscErrorCode examine_atoms(const training *t, ptrdiff_t side, album a)
{
    run *r = t->samples.data->run;
    const lasso *coder = &t->learner.coder;
    const slab own = comm_share(r->comm, coder->atoms);
    const double *fields = model_trained(t->samples.data->model, "dictionary")->values;
    double *drawn = NULL;
    gabor_fit *fits;
    if (t->samples.front.weights) {
        PetscCall(memory_allocate(coder->atoms * side * side * sizeof *drawn, &drawn));
        blas_multiply(coder->atoms, side * side, t->samples.whole_dimension, fields, t->samples.front.weights,
                      drawn);
        fields = drawn;
    }
    PetscCall(memory_allocate(coder->atoms * sizeof *fits, &fits));
    for (ptrdiff_t j = own.first; j < own.first + own.count; j++)
        PetscCall(gabor_fit_to(fields + j * side * side, (int)side, &fits[j]));
    PetscCall(comm_gather_rows(r->comm, own, sizeof *fits / sizeof(double), (double *)fits));
    const ptrdiff_t shown = PetscMin(coder->atoms, PetscMax(16, 1100000 / (side * side)));
    PetscErrorCode code = preview_tiles(
        a, "atoms", string_of("The first %td of %td atoms; grey is zero", shown, coder->atoms).text, r->comm,
        (tile_set){fields, shown, 1, side, side, .across = 0});
    if (!code)
        code = error_agree(r->comm, comm_rank(r->comm) ? PETSC_SUCCESS : list_fits(r, fits, coder->atoms));
    memory_release(drawn);
    memory_release(fits);
    return code;
}

static PetscErrorCode describe(const training *t, album a)
{
    static const char *const columns[] = {"batch",     "samples", "seconds",   "training_objective",
                                          "objective", "active",  "explained", "replaced",
                                          NULL};
    static const char *const shown[] = {"atoms",     "dimension", "samples",  "objective",   "active",
                                        "explained", "violation", "replaced", "gabor_share", NULL};
    run *r = t->samples.data->run;
    json_t *plot = page_plot(r->page, "objective", "The objective on held-out samples", "samples seen",
                             "for each sample", 0);
    json_t *summary = json_pack("[O]", r->results);
    for (size_t i = 1; i < json_array_size(t->history); i++)
        plot_point(plot, "held out", SERIES_MARKED, json_number_at(json_array_get(t->history, i), "samples"),
                   json_number_at(json_array_get(t->history, i), "objective"));
    json_object_update(r->results, json_array_get(t->history, json_array_size(t->history) - 1));
    json_object_set_new(r->results, "held_out", json_string(t->samples.held_out_from));
    NUMBERS(r->results, {"atoms", (double)t->learner.coder.atoms},
            {"dimension", (double)t->samples.whole_dimension}, {"components", (double)t->samples.dimension});
    if (!t->samples.data->no_images)
        NUMBERS(r->results, {"training_images", (double)t->samples.images_reached});
    print_table(shown, summary);
    page_table(r->page, shown, summary, 1, "");
    page_text(r->page,
              "The objective, the atoms active in a code, the share of the energy explained and the largest "
              "violation of the "
              "optimality conditions are on %s. Replaced counts the dead atoms that were drawn afresh.",
              t->samples.held_out_from);
    page_album(r->page, a.folder, a.list);
    json_decref(summary);
    PetscCall(csv_write(r->out.text, "training.csv", columns, t->history));
    checkpoint_remove(r->out.text, "checkpoint");
    printf("model: %s/" MODEL_FILE "\n", r->out.text);
    return PETSC_SUCCESS;
}

/* A table's samples are taken as square patches where their length allows. */
PetscErrorCode training_write_results(training *t)
{
    dataset *d = t->samples.data;
    const ptrdiff_t side = d->no_images ? lround(sqrt((double)t->samples.dimension)) : t->samples.front.side;
    const album pictures = {d->run->out.text, json_array()};
    run_phase(d->run, PHASE_WRITE);
    NUMBERS(d->run->results, {"gabor_share", NAN});
    PetscErrorCode code = save_model(t);
    if (!code && side >= 4 && (!d->no_images || side * side == t->samples.dimension))
        code = examine_atoms(t, side, pictures);
    if (!code)
        code = error_agree(d->run->comm, comm_rank(d->run->comm) ? PETSC_SUCCESS : describe(t, pictures));
    json_decref(pictures.list);
    return code ? code : dataset_report_skipped(d);
}
