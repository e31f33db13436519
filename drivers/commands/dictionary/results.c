/* What a trained dictionary is like: its model file, its Gabor fits and its report. */
#include "commands/dictionary/results.h"
#include "hevs/atoms.h"
#include "io/table/csv.h"
#include "partition/memory.h"
#include "report/page.h"
#include "report/preview.h"
#include "run/terminal.h"

static json_t *row_of(const atom_shape *shape, ptrdiff_t number, PetscBool has_cones)
{
    const gabor_fit *f = &shape->gabor;
    const field_colour *c = &shape->colour;
    json_t *row = NUMBERS(NULL, {"atom", (double)number}, {"gabor_like", gabor_is_like(f)}, {"r2", f->r2},
                          {"orientation", f->orientation}, {"frequency", f->frequency}, {"width", f->width},
                          {"length", f->length}, {"row", f->row}, {"column", f->column},
                          {"zero_power", f->zero_power}, {"extent", f->extent});
    if (!has_cones)
        return row;
    json_object_set_new(row, "colour", json_string(colour_axis_names[field_colour_class(c)]));
    return NUMBERS(row, {"achromatic", c->share[AXIS_ACHROMATIC]}, {"red_green", c->share[AXIS_RED_GREEN]},
                   {"blue_yellow", c->share[AXIS_BLUE_YELLOW]}, {"l", c->weight[0]}, {"m", c->weight[1]},
                   {"s", c->weight[2]});
}

static PetscErrorCode list_shapes(run *r, const atom_shape *shapes, ptrdiff_t count, PetscBool has_cones)
{
    enum { GREY_COLUMNS = 11 };
    const char *columns[] = {"atom",   "gabor_like", "r2",         "orientation", "frequency",
                             "width",  "length",     "row",        "column",      "zero_power",
                             "extent", "colour",     "achromatic", "red_green",   "blue_yellow",
                             "l",      "m",          "s",          NULL};
    json_t *rows = json_array();
    double like = 0;
    if (!has_cones)
        columns[GREY_COLUMNS] = NULL;
    for (ptrdiff_t j = 0; j < count; j++) {
        like += gabor_is_like(&shapes[j].gabor);
        json_array_append_new(rows, row_of(&shapes[j], j, has_cones));
    }
    NUMBERS(r->results, {"gabor_share", like / (double)count});
    const PetscErrorCode code = csv_write(r->out.text, "atoms.csv", columns, rows);
    json_decref(rows);
    return code;
}

static json_t *colour_row(const atom_shape *shapes, ptrdiff_t count, colour_axis axis)
{
    double atoms = 0, purity = 0, like = 0, frequency = 0;
    for (const atom_shape *s = shapes; s < shapes + count; s++) {
        if (field_colour_class(&s->colour) != axis)
            continue;
        atoms++;
        purity += s->colour.share[axis];
        if (gabor_is_like(&s->gabor)) {
            like++;
            frequency += s->gabor.frequency;
        }
    }
    return NUMBERS(json_pack("{ss}", "colour", colour_axis_names[axis]), {"atoms", atoms},
                   {"share", atoms / (double)count}, {"purity", purity / atoms},
                   {"gabor_share", like / atoms}, {"frequency", frequency / like});
}

static PetscErrorCode list_colours(run *r, const atom_shape *shapes, ptrdiff_t count)
{
    static const char *const columns[] = {"colour",      "atoms",     "share", "purity",
                                          "gabor_share", "frequency", NULL};
    json_t *rows = json_array();
    for (int axis = 0; axis < COLOUR_AXES; axis++)
        json_array_append_new(rows, colour_row(shapes, count, (colour_axis)axis));
    json_object_set_new(r->results, "colours", rows);
    page_text(r->page,
              "An atom counts under the axis that has most of its energy, and red-green and blue-yellow "
              "atoms are colour-opponent. Purity is the mean share of that axis. Frequency is the mean of "
              "the Gabor-like atoms, in cycles per pixel.");
    page_table(r->page, columns, rows, 0, "colours.csv");
    print_table(columns, rows);
    return csv_write(r->out.text, "colours.csv", columns, rows);
}

/* A class at a time, so that it has one colour in both plots. Grey atoms are all achromatic. */
static void plot_shapes(run *r, const atom_shape *shapes, ptrdiff_t count, PetscBool has_cones)
{
    json_t *tuning =
        page_plot(r->page, "tuning", "The Gabor-like atoms", "direction of the carrier wave (degrees)",
                  "spatial frequency (cycles per pixel)", 0);
    plot_caption(tuning, "A point for each atom that a Gabor function fits.");
    json_t *colours = NULL;
    if (has_cones) {
        colours = page_plot(r->page, "colours", "Each atom's energy on the opponent axes",
                            "share on red-green", "share on blue-yellow", 0);
        plot_caption(colours, "A point for each atom. The rest of its energy is achromatic.");
    }
    for (int axis = 0; axis < COLOUR_AXES; axis++)
        for (const atom_shape *s = shapes; s < shapes + PetscMin(count, 2000); s++) {
            const char *label = has_cones ? colour_axis_names[axis] : "atoms";
            if (field_colour_class(&s->colour) != (colour_axis)axis)
                continue;
            if (gabor_is_like(&s->gabor))
                plot_point(tuning, label, SERIES_POINTS, s->gabor.orientation, s->gabor.frequency);
            if (colours)
                plot_point(colours, label, SERIES_POINTS, s->colour.share[AXIS_RED_GREEN],
                           s->colour.share[AXIS_BLUE_YELLOW]);
        }
}

static PetscErrorCode show_atoms(run *r, const dictionary_training *t, album a)
{
    const hevs_front front = atoms_front(t);
    const ptrdiff_t atoms = t->learner.coder.atoms,
                    shown = PetscMin(atoms, PetscMax(16, 1600000 / front.pixels));
    const string caption = string_of("The first %td of %td atoms%s", shown, atoms,
                                     front.weights ? ", drawn through the retina into pixels" : "");
    double *pictures;
    atom_shape *shapes;
    PetscCall(atoms_draw(t, shown, &pictures));
    const tile_set tiles = {.values = pictures,
                            .count = shown,
                            .channels = front.cones,
                            .rows = front.side,
                            .columns = front.side};
    PetscErrorCode code = preview_tiles(a, "atoms", caption.text, r->comm, tiles);
    memory_release(pictures);
    PetscCall(code);
    PetscCall(atoms_describe(t, &shapes));
    const PetscBool has_cones = (PetscBool)(front.cones == CONES);
    if (comm_rank(r->comm) == 0) {
        plot_shapes(r, shapes, atoms, has_cones);
        code = list_shapes(r, shapes, atoms, has_cones);
        if (!code && has_cones)
            code = list_colours(r, shapes, atoms);
    }
    memory_release(shapes);
    return error_agree(r->comm, code);
}

static void state_finding(run *r)
{
    const double share = json_number_at(r->results, "gabor_share");
    run_finding(r, "The dictionary has %.0f atoms", json_number_at(r->results, "atoms"));
    if (isfinite(share))
        run_finding(r, ", of which %.0f%% are Gabor-like", 100 * share);
    run_finding(r, ". On %s, a code uses %.3g atoms on average and explains %.0f%% of the signal's energy.",
                json_text_at(r->results, "held_out"), json_number_at(r->results, "active"),
                100 * json_number_at(r->results, "explained"));
    page_lead(r->page, "atoms");
    page_lead(r->page, share > 0 ? "tuning" : "objective");
}

static PetscErrorCode describe(run *r, const dictionary_training *t, album a)
{
    static const char *const columns[] = {"batch",     "samples", "seconds",   "training_objective",
                                          "objective", "active",  "explained", "replaced",
                                          NULL};
    static const char *const shown[] = {"atoms",     "dimension", "samples",  "objective",   "active",
                                        "explained", "violation", "replaced", "gabor_share", NULL};

    json_t *plot =
        page_plot(r->page, "objective", "The objective", "samples seen", "objective per sample", 0);
    plot_caption(plot, "Squared error plus the sparsity penalty, on %s.", t->samples.held_out_from);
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
    state_finding(r);
    print_table(shown, summary);
    page_table(r->page, shown, summary, 1, "");
    page_text(r->page,
              "The objective, the atoms active in a code, the share of the energy explained and the largest "
              "violation of the "
              "optimality conditions are on %s. Replaced counts the dead atoms that were drawn afresh.",
              t->samples.held_out_from);
    page_album(r->page, a.folder, a.list, NULL);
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
    if (!code && atoms_front(t).side > 0)
        code = show_atoms(r, t, pictures);
    if (!code && comm_rank(r->comm) == 0)
        code = describe(r, t, pictures);
    json_decref(pictures.list);
    CALL_TOGETHER(r->comm, code);
    run_remove_checkpoint(r);
    return dataset_report_skipped(d);
}
