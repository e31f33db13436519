#include "commands/commands.h"
#include "commands/shared/training_options.h"
#include "hmax/field_sizes.h"
#include "io/parameter_file.h"
#include "io/table/csv.h"
#include "report/page.h"
#include "run/terminal.h"

static const option own_options[] = {
    {"--fit", "TABLE", OPTION_TEXT, NULL, 0, 0, OPTION_FILE,
     "fit the slopes to measured sizes: the columns layer, eccentricity and size"},
    {"--eccentricities", "DEGREES", OPTION_NUMBER, "0,1,2,3,4,5,6,8,10,12", 0, 180, OPTION_LIST,
     "the eccentricities to report"},
    {"--band", "N", OPTION_WHOLE, "1", 1, HMAX_BANDS, 0, "the band of filter sizes whose units are measured"},
    GROWTH_OPTION,
    {0}};

typedef struct {
    dataset *data;
    int band; /* from 0 */
    measured_sizes measured;
    slope_fit fits[HMAX_LAYERS];
} size_study;

/* From the rows of the highest layer at the least and the greatest eccentricity. */
static void state_finding(run *r, const json_t *inner, const json_t *outer)
{
    run_finding(r, "In the model %s, receptive fields of layer %s are %.3g° wide at an eccentricity of %.6g°",
                run_model_name(r), json_text_at(inner, "layer"), json_number_at(inner, "size"),
                json_number_at(inner, "eccentricity"));
    if (outer != inner)
        run_finding(r, ", and %.3g° at %.6g°", json_number_at(outer, "size"),
                    json_number_at(outer, "eccentricity"));
    run_finding(r, ".");
}

static PetscErrorCode write_sizes(const size_study *s)
{
    static const char *const columns[] = {"layer", "eccentricity", "size", "inherited", "own", NULL};
    static const char *const shown[] = {"eccentricity", "retina", "S1", "C1", "S2", "C2", NULL};
    run *r = s->data->run;
    const hmax_plan plan = hmax_sketch(s->data->model);
    double eccentricity[OPTION_LIST_LIMIT];
    const int count = option_list(&r->options, "--eccentricities", eccentricity);
    PetscCall(PetscSortReal(count, eccentricity));
    json_t *rows = json_array(), *table = json_array();
    json_t *plot =
        page_plot(r->page, "fields", "Receptive fields", "eccentricity (degrees)", "width (degrees)", 0);
    plot_caption(plot, "A line for each layer. C1, S2 and C2 stand for the areas V1, V2 and V4.");
    for (int i = 0; i < count; i++)
        json_array_append_new(table, NUMBERS(NULL, {"eccentricity", eccentricity[i]}));
    for (int layer = 0; layer < HMAX_LAYERS; layer++)
        for (int i = 0; i < count; i++) {
            const char *name = hmax_layer_names[layer];
            const double size = field_size(&plan, s->band, (hmax_layer)layer, eccentricity[i]),
                         inherited = field_size_inherited(&plan, s->band, (hmax_layer)layer, eccentricity[i]),
                         central = field_size(&plan, s->band, (hmax_layer)layer, 0);
            if (!isfinite(size))
                continue;
            plot_point(plot, name, SERIES_LINE, eccentricity[i], size);
            NUMBERS(json_array_get(table, i), {name, size});
            json_array_append_new(
                rows, NUMBERS(json_pack("{ss}", "layer", name), {"eccentricity", eccentricity[i]},
                              {"size", size}, {"inherited", inherited - central}, {"own", size - inherited}));
        }
    for (const struct measured_size *m = s->measured.row; m < s->measured.row + s->measured.count; m++)
        plot_reference(plot, hmax_layer_names[m->layer], "measured", m->eccentricity, m->size);
    state_finding(r, json_array_get(rows, json_array_size(rows) - count),
                  json_array_get(rows, json_array_size(rows) - 1));
    page_text(r->page, "The width in degrees of all the pixels that can reach a unit of band %d.%s",
              s->band + 1, plan.radius > 0 ? "" : " C2 pools over the whole image.");
    page_table(r->page, shown, table, 0, "fields.csv");
    print_table(shown, table);
    json_decref(table);
    json_object_set_new(r->results, "fields", rows);
    return csv_write(r->out.text, "fields.csv", columns, rows);
}

static json_t *row_of_fit(const slope_fit *fit, hmax_layer layer)
{
    string keys = {""};
    for (int what = 0; what < GROWTHS; what++)
        if (fit->growths >> what & 1)
            string_add_item(&keys, " ", string_of("slope.%s", growth_names[what]).text);
    if (fit->is_bounded)
        warn("the sizes of %s ask for a slope %s; change the layer's size at the fixation point, or ppd",
             hmax_layer_names[layer], fit->slope == 0 ? "below 0" : "above its limit");
    return NUMBERS(json_pack("{ss ss}", "layer", hmax_layer_names[layer], "parameters", keys.text),
                   {"slope", fit->slope}, {"error", fit->error}, {"rows", fit->rows}, {"rmse", fit->rmse});
}

static PetscErrorCode write_fit(const size_study *s)
{
    static const char *const columns[] = {"layer", "parameters", "slope", "error", "rows", "rmse", NULL};
    run *r = s->data->run;
    json_t *rows = json_array(), *dump = model_dump(s->data->model);
    for (int layer = 0; layer < HMAX_LAYERS; layer++)
        if (s->fits[layer].rows > 0)
            json_array_append_new(rows, row_of_fit(&s->fits[layer], (hmax_layer)layer));
    json_object_set_new(r->results, "slopes", rows);
    run_finding(r, " That is with slopes fitted to the measured sizes.");
    page_heading(r->page, "The fitted slopes");
    page_text(r->page, "Slopes are per degree. Error is a slope's standard error, given the layers below, "
                       "and rmse is in degrees.");
    page_table(r->page, columns, rows, 0, "slopes.csv");
    print_table(columns, rows);
    const PetscErrorCode code =
        parameter_file_write(r->out.text, "model.yaml", "Slopes fitted to measured field sizes.", dump);
    json_decref(dump);
    PetscCall(code);
    printf("model: %s/model.yaml\n", r->out.text);
    return csv_write(r->out.text, "slopes.csv", columns, rows);
}

static PetscErrorCode measure(size_study *s)
{
    dataset *d = s->data;
    run *r = d->run;
    const int bands = hmax_sketch(d->model).bands;
    CHECK_INPUT(s->band < bands, "--band is %d, and the model has %d; raise s1.bands", s->band + 1, bands);
    PetscCall(apply_field_options(d));
    if (option_given(&r->options, "--fit")) {
        PetscCall(measured_sizes_read(r->comm, option_text(&r->options, "--fit"), &s->measured));
        PetscCall(field_sizes_fit(d->model, s->band, &s->measured, s->fits));
    }
    PetscCall(dataset_claim(d, 0));
    if (!r->claimed || r->was_done)
        return PETSC_SUCCESS;
    r->worked = PETSC_TRUE;
    CALL_ON_FIRST(r->comm, write_sizes(s));
    if (s->measured.count > 0)
        CALL_ON_FIRST(r->comm, write_fit(s));
    return PETSC_SUCCESS;
}

static PetscErrorCode work(dataset *d)
{
    size_study s = {.data = d, .band = (int)option_number(&d->run->options, "--band") - 1};
    const PetscErrorCode code = measure(&s);
    free(s.measured.row);
    return code;
}

static PetscErrorCode fields(run *r)
{
    dataset d = {.run = r,
                 .default_model = "hmax-cortex",
                 .admit = hmax_check_kind,
                 .own_layer = PETSC_TRUE,
                 .no_images = PETSC_TRUE};
    CHECK_INPUT(r->options.input_count == 0, "fields takes no images; give a table of sizes as --fit %s",
                r->options.inputs[0]);
    return dataset_run(&d, work);
}

const command fields_command = {
    .name = "fields",
    .inputs = "[--fit TABLE]",
    .summary = "the size of HMAX's receptive fields against eccentricity, and slopes that fit yours",
    .example = "striate fields --model hmax-cortex --fit sizes.csv",
    .options = own_options,
    .work = fields};
