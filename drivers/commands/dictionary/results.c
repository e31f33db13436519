/* What a trained dictionary is like: its model file, its Gabor fits and its report. */
#include "commands/dictionary/results.h"
#include "io/table/csv.h"
#include "partition/memory.h"
#include "report/page.h"
#include "report/preview.h"
#include "run/terminal.h"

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

static PetscErrorCode show_atoms(run *r, const dictionary_training *t, album a)
{
    const ptrdiff_t atoms = t->learner.coder.atoms, side = dictionary_training_side(t);
    const ptrdiff_t shown = PetscMin(atoms, PetscMax(16, 1100000 / (side * side)));
    const string caption = string_of("The first %td of %td atoms; grey is zero", shown, atoms);
    double *fields;
    gabor_fit *fits;
    PetscCall(dictionary_training_fields(t, &fields, &fits));
    PetscErrorCode code = preview_tiles(
        a, "atoms", caption.text, r->comm,
        (tile_set){.values = fields, .count = shown, .channels = 1, .rows = side, .columns = side});
    if (!code && comm_rank(r->comm) == 0)
        code = list_fits(r, fits, atoms);
    memory_release(fields);
    memory_release(fits);
    return error_agree(r->comm, code);
}

static PetscErrorCode describe(run *r, const dictionary_training *t, album a)
{
    static const char *const columns[] = {"batch",     "samples", "seconds",   "training_objective",
                                          "objective", "active",  "explained", "replaced",
                                          NULL};
    static const char *const shown[] = {"atoms",     "dimension", "samples",  "objective",   "active",
                                        "explained", "violation", "replaced", "gabor_share", NULL};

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
    if (!t->samples.from_table)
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

    printf("model: %s/" MODEL_FILE "\n", r->out.text);
    return PETSC_SUCCESS;
}

PetscErrorCode dictionary_write_results(dataset *d, const dictionary_training *t)
{
    run *r = d->run;
    const album pictures = {r->out.text, json_array()};
    run_phase(r, PHASE_WRITE);
    NUMBERS(r->results, {"gabor_share", NAN});
    PetscErrorCode code = model_save(d->model, r->comm, r->out.text, MODEL_FILE);
    if (!code && dictionary_training_side(t) > 0)
        code = show_atoms(r, t, pictures);
    if (!code && comm_rank(r->comm) == 0)
        code = describe(r, t, pictures);
    json_decref(pictures.list);
    CALL_TOGETHER(r->comm, code);
    run_remove_checkpoint(r);
    return dataset_report_skipped(d);
}
