#include "commands/population/study.h"
#include "io/table/csv.h"
#include "partition/memory.h"
#include "report/page.h"
#include "run/terminal.h"

static int paper_row(const json_t *row)
{
    const int number = operation_number(json_text_at(row, "operation"));
    return number < PAPER_OPERATIONS ? number : -1;
}

/* The paper's numbers are for CIFAR-10 and the preset as it stands. */
static PetscErrorCode follows_paper(const population_study *s, PetscBool *answer)
{
    const char *ending = strrchr(inputs_at(&s->patches.tests, 0).path, '.');
    model *preset;
    PetscCall(striate_model_create(PETSC_COMM_SELF, "population", &preset));
    json_t *values = model_dump(preset);
    *answer =
        (PetscBool)(json_equal(values, s->data->run->parameters) && ending && strcmp(ending, ".bin") == 0);
    json_decref(values);
    return striate_model_destroy(&preset);
}

static void add_to_table(run *r, json_t *row, PetscBool compared, json_t *rows)
{
    const char *name = json_text_at(row, "population");
    json_t *errors = json_object_get(r->results, "rmse");
    const double paper = population_paper_error(name, json_text_at(row, "operation"));
    if (compared && !isnan(paper))
        NUMBERS(row, {"paper", paper}, {"ratio", json_number_at(row, "rmse") / paper});
    if (!json_object_get(errors, name)) {
        json_object_set_new(errors, name, json_array());
        json_object_set(json_object_get(r->results, "silent"), name, json_object_get(row, "silent"));
    }
    json_array_append(json_object_get(errors, name), json_object_get(row, "rmse"));
    json_array_append(rows, row);
}

static void add_to_layout(json_t *line, json_t *average, json_t *columns, const char *column, double value,
                          double operations)
{
    if (isnan(value))
        return;
    json_object_set_new(columns, column, json_true());
    NUMBERS(line, {column, value});
    NUMBERS(average, {column, fmax(0, json_number_at(average, column)) + value / operations});
}

/* As in the paper: a row for each operation and one for their average, and a column for each population. */
static PetscErrorCode write_table_1(run *r, const json_t *rows)
{
    json_t *lines = json_array(), *columns = json_pack("{sb}", "operation", 1),
           *average = json_pack("{ss}", "operation", "average");
    json_t *line_of[PAPER_OPERATIONS] = {0};
    const char **names;
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        json_t **line = &line_of[PetscMax(0, paper_row(row))];
        if (!*line)
            json_array_append_new(lines,
                                  *line = json_pack("{sO}", "operation", json_object_get(row, "operation")));
    }
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        const char *name = json_text_at(row, "population");
        json_t *line = line_of[PetscMax(0, paper_row(row))];
        if (json_object_get(line, name))
            continue;
        add_to_layout(line, average, columns, name, json_number_at(row, "rmse"),
                      (double)json_array_size(lines));
        add_to_layout(line, average, columns, string_of("%s_paper", name).text, json_number_at(row, "paper"),
                      (double)json_array_size(lines));
    }
    json_array_append_new(lines, average);
    PetscCall(memory_allocate((json_object_size(columns) + 1) * sizeof *names, (void *)&names));
    int count = 0;
    for (void *i = json_object_iter(columns); i; i = json_object_iter_next(columns, i))
        names[count++] = json_object_iter_key(i);
    print_table(names, lines);
    page_table(r->page, names, lines, 0, "table1.csv");
    const PetscErrorCode code = csv_write(r->out.text, "table1.csv", names, lines);
    memory_release((void *)names);
    json_decref(lines);
    json_decref(columns);
    return code;
}

/* The table's own population ends the curve of sizes. */
static void plot_study(run *r, const json_t *rows, const char *study, const char *title, const char *x,
                       const char *label)
{
    const char *first = json_text_at(json_array_get(rows, 0), "population");
    json_t *plot = NULL;
    for (size_t k = 0; k < 2 * json_array_size(rows); k++) {
        const json_t *row = json_array_get(rows, k % json_array_size(rows));
        const int ends = plot && strcmp(study, "size") == 0 && json_text_is(row, "study", "table") &&
                         json_text_is(row, "population", first);
        if (paper_row(row) < 0 ||
            !(k < json_array_size(rows) ? (int)json_text_is(row, "study", study) : ends))
            continue;
        if (!plot) {
            plot = page_plot(r->page, study, title, label, "RMS error (white = 1)",
                             PLOT_IN_ORDER | PLOT_LOG_Y | (strcmp(study, "spikes") == 0 ? PLOT_LOG_X : 0));
            plot_caption(plot, "A curve for each of the paper's operations, on the test images.");
        }
        plot_point(plot, json_text_at(row, "operation"), SERIES_MARKED,
                   x ? json_number_at(row, x) : strtod(json_text_at(row, "population") + 1, NULL),
                   json_number_at(row, "rmse"));
    }
}

static void plot_all(run *r, const population_study *s)
{
    const json_t *rows = json_object_get(s->notes, "rows"), *spectrum = json_object_get(s->notes, "spectrum"),
                 *curves = json_object_get(s->notes, "tuning");
    plot_study(r, rows, "size", "Population size", "neurons", "neurons");
    plot_study(r, rows, "field", "Field size, with half the neurons", NULL, "side of a field (pixels)");
    plot_study(r, rows, "spikes", "Spiking neurons", "window", "counting window (s)");
    json_t *plot = page_plot(r->page, "spectrum", "The error of decoding the image itself",
                             "spatial frequency (cycles per pixel)", "power", PLOT_LOG_Y);
    plot_caption(plot, "A linear filter is decoded well if it passes little where this error is large.");
    plot_pairs(plot, "along the axes", SERIES_MARKED, spectrum);

    plot = page_plot(r->page, "tuning", "Tuning curves", "the encoder's product with the image",
                     "firing rate (Hz)", 0);
    plot_caption(plot, "A curve for each of the first neurons. Each has its own threshold and gain.");
    for (size_t k = 0; k < json_array_size(curves); k++)
        plot_pairs(plot, string_of("neuron %zu", k).text, SERIES_LINE, json_array_get(curves, k));
}

/* The plot has every population of these rows, and the sentence the first. */
static void state_finding(run *r, const json_t *rows)
{
    const json_t *first = json_array_get(rows, 0), *easiest = first, *hardest = first;
    json_t *plot =
        page_plot(r->page, "table1", "Error of each operation", "RMS error (white = 1)", "", PLOT_LOG_X);
    double count = 0, sum = 0, paper = 0;
    plot_caption(plot,
                 "On the test images. In kN every field is N pixels wide, and mixed has several sizes.");
    page_lead(r->page, "table1");
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        const char *population = json_text_at(row, "population"), *name = json_text_at(row, "operation");
        const double rmse = json_number_at(row, "rmse");
        plot_in_row(plot, population, name, (plot_value){rmse, NAN, NAN});
        plot_reference_in_row(plot, population, "the paper", name, json_number_at(row, "paper"));
        if (!json_text_is(first, "population", population))
            continue;
        count++;
        sum += rmse;
        paper += json_number_at(row, "paper");
        if (rmse < json_number_at(easiest, "rmse"))
            easiest = row;
        if (rmse > json_number_at(hardest, "rmse"))
            hardest = row;
    }
    if (!first)
        return;
    run_finding(r, "A population of %.0f neurons computes %s with a mean RMS error of %.3g",
                json_number_at(first, "neurons"),
                count > 1 ? string_of("%.0f image operations", count).text : json_text_at(first, "operation"),
                sum / count);
    if (isfinite(paper))
        run_finding(r, " (the paper: %.3g)", paper / count);
    run_finding(r, ".");
    if (count > 1)
        run_finding(r, " The easiest is %s, at %.2g, and the hardest %s, at %.2g.",
                    json_text_at(easiest, "operation"), json_number_at(easiest, "rmse"),
                    json_text_at(hardest, "operation"), json_number_at(hardest, "rmse"));
}

PetscErrorCode population_write_results(const population_study *s)
{
    static const char *const columns[] = {"population", "operation",  "rmse",      "paper",
                                          "ratio",      "rmse_noisy", "predicted", "silent",
                                          "neurons",    "draws",      NULL};
    static const char *const more_columns[] = {"study", "population", "neurons",   "operation", "window",
                                               "rmse",  "rmse_noisy", "predicted", "silent",    NULL};
    run *r = s->data->run;
    const json_t *rows = json_object_get(s->notes, "rows");
    PetscBool compared = PETSC_FALSE;
    PetscCall(follows_paper(s, &compared));
    json_t *paper = json_array(), *beyond = json_array(), *shown = json_array();
    json_object_update_new(r->results, json_pack("{s{} s{}}", "rmse", "silent"));
    NUMBERS(r->results, {"training_patches", (double)s->patches.training.count},
            {"test_patches", (double)s->patches.testing.count});
    for (size_t i = 0; i < json_array_size(rows); i++) {
        json_t *row = json_array_get(rows, i);
        if (json_text_is(row, "study", "table") && paper_row(row) >= 0)
            add_to_table(r, row, compared, paper);
        else
            json_array_append(beyond, row);
        if (json_text_is(row, "study", "variant") ||
            (json_text_is(row, "study", "table") && paper_row(row) < 0))
            json_array_append(shown, row);
    }
    state_finding(r, json_array_size(paper) ? paper : beyond);
    page_heading(r->page, "The paper's Table 1");
    PetscErrorCode code = json_array_size(paper) ? write_table_1(r, paper) : PETSC_SUCCESS;
    if (json_array_size(shown))
        print_table(columns, shown);
    page_text(r->page, "Noisy is with noise on the rates. Predicted is from the spectrum of the error of "
                       "decoding the image itself, with periodic borders. "
                       "Silent is the share of neurons that no training image made fire.");
    page_table(r->page, columns, paper, 0, "rmse.csv");
    page_heading(r->page, "Beyond the table");
    plot_all(r, s);
    page_table(r->page, more_columns + 1, shown, 0, "beyond.csv");
    page_album(r->page, r->out.text, json_object_get(s->notes, "pictures"), NULL);
    if (!code)
        code = csv_write(r->out.text, "rmse.csv", columns, paper);
    if (!code)
        code = csv_write(r->out.text, "beyond.csv", more_columns, beyond);
    json_decref(paper);
    json_decref(beyond);
    json_decref(shown);
    return code;
}
