#include "commands/acuity/experiment.h"
#include "commands/commands.h"
#include "partition/memory.h"
#include "run/terminal.h"

static const option own_options[] = {
    {"--conditions", "LIST", OPTION_TEXT, "uniform,pooling,pooling-fisheye,tuning,both", 0, 0, 0,
     "what grows with eccentricity"},
    {"--eccentricities", "DEGREES", OPTION_NUMBER, "0,1,2,4,6,8", 0, 90, OPTION_LIST, "of the letters"},
    {"--trials", "N", OPTION_WHOLE, "104", 1, 1e7, 0,
     "for each condition and eccentricity; crowding takes half as many"},
    {"--spacings", "DEGREES", OPTION_NUMBER, "0.75,1,1.5,2,3,4", 0.05, 45, OPTION_LIST,
     "between the centres of a letter and its flankers"},
    {"--no-crowding", "", OPTION_FLAG, NULL, 0, 0, 0, "leave out the flankers"},
    {"--font", "FILE", OPTION_TEXT, NULL, 0, 0, OPTION_FILE, "TrueType or OpenType (DejaVu Sans Bold)"},
    {"--letter-size", "PIXELS", OPTION_WHOLE, "20", 4, 256, 0, "of the font"},
    {"--jitter", "PIXELS", OPTION_WHOLE, "2", 0, 100, 0, "the most that a test letter is moved, either way"},
    GROWTH_OPTION,
    PROTOTYPE_OPTION,
    {0}};

const char *const condition_names[CONDITIONS] = {"uniform", "pooling", "pooling-fisheye", "tuning", "both"};

static PetscBool grows(int condition, int what)
{
    return (PetscBool)(condition == BOTH ||
                       (condition != UNIFORM && (condition == TUNING) == (what != GROW_POOL)));
}

static PetscErrorCode check_growth(const model *m, int condition)
{
    int tunes = 0;
    for (int what = 0; what < GROW_POOL; what++)
        tunes |= hmax_growth_within(m, what, 180) != 1;
    CHECK_INPUT((tunes || !grows(condition, GROW_WIDTH)) &&
                    (hmax_growth_within(m, GROW_POOL, 180) != 1 || !grows(condition, GROW_POOL)),
                "the model lacks the growth of the condition %s; set its slopes, give --growth, or leave "
                "that out of --conditions",
                condition_names[condition]);
    return PETSC_SUCCESS;
}

static PetscErrorCode read_design(experiment *e)
{
    const options *o = &e->data->run->options;
    string names = string_of("%s", option_text(o, "--conditions"));
    for (char *rest = names.text, *name; (name = text_next(&rest, ','));) {
        int c = 0;
        while (c < CONDITIONS && strcmp(name, condition_names[c]) != 0)
            c++;
        CHECK_INPUT(c < CONDITIONS && e->conditions < CONDITIONS,
                    "--conditions has '%s'; list some of uniform, pooling, pooling-fisheye, tuning and both",
                    name);
        PetscCall(check_growth(e->data->model, c));
        e->condition[e->conditions++] = c;
    }
    e->eccentricities = option_list(o, "--eccentricities", e->eccentricity);
    e->spacings = option_given(o, "--no-crowding") ? 0 : option_list(o, "--spacings", e->spacing);
    PetscCall(PetscSortReal(e->eccentricities, e->eccentricity));
    PetscCall(PetscSortReal(e->spacings, e->spacing));
    e->cells = e->spacings ? 2 + e->spacings : 1;
    e->trials[0] = option_number(o, "--trials");
    e->trials[1] = ceil(e->trials[0] / 2);
    CALL_TOGETHER(e->data->run->comm, alphabet_read(option_text(o, "--font"),
                                                    (int)option_number(o, "--letter-size"), &e->letters));
    return memory_allocate((size_t)e->conditions * e->eccentricities * e->cells * sizeof *e->correct,
                           &e->correct);
}

static ptrdiff_t pixels_of(const experiment *e, double degrees)
{
    return lround(degrees * parameter_of(&e->data->model->parameters, "", "ppd", 0));
}

static ptrdiff_t whole_strides(const experiment *e, double pixels)
{
    const double stride = fmax(1, floor(parameter_of(&e->data->model->parameters, "c1", "pool", 0) / 2));
    return (ptrdiff_t)(stride * ceil(pixels / stride));
}

/* The page leaves room for the largest filters and prototypes. Its margins are whole strides of the first
 * band, so that a letter meets the pools alike whatever else is listed. */
static PetscErrorCode plan_task(const experiment *e, int condition, PetscBool crowding, letter_task *t)
{
    const options *o = &e->data->run->options;
    const model *m = e->data->model;
    const double farthest = e->eccentricity[e->eccentricities - 1], jitter = option_number(o, "--jitter"),
                 size = option_number(o, "--letter-size");
    const double growth = fmax(1, fmax(hmax_growth_within(m, GROW_WIDTH, farthest + 1),
                                       hmax_growth_within(m, GROW_POOL, farthest + 1)));
    const double reach =
        fmax((double)hmax_prototype_pixels(m) / 2, 5 + 4 * parameter_of(&m->parameters, "s1", "bands", 0));
    const ptrdiff_t half = whole_strides(e, size / 2 + jitter + growth * reach),
                    flank =
                        crowding ? whole_strides(e, (double)pixels_of(e, e->spacing[e->spacings - 1])) : 0;
    *t = (letter_task){NULL,
                       &e->letters,
                       2 * half,
                       2 * (half + flank) + pixels_of(e, farthest),
                       half + flank,
                       (ptrdiff_t)jitter,
                       crowding ? 0.6 * size : 0,
                       .draws = {e->data->reading.seed, 0}};
    PetscCall(model_copy(e->data->model, PETSC_COMM_SELF, &t->model));
    PetscCall(hmax_keep_growth(t->model, grows(condition, GROW_WIDTH), grows(condition, GROW_POOL)));
    return parameters_set(&t->model->parameters, "acuity", "c1.fisheye", condition == POOLING_FISHEYE);
}

/* Each rank holds the widest page. */
static PetscErrorCode forecast(const experiment *e, double *bytes)
{
    letter_task t;
    PetscCall(plan_task(e, BOTH, (PetscBool)(e->spacings > 0), &t));
    const PetscErrorCode code = letter_task_declare(&t, 0);
    *bytes = code ? 0 : model_bytes(t.model) + 8.0 * (double)(t.rows * t.columns);
    PetscCall(striate_model_destroy(&t.model));
    return code;
}

/* Ranks share each cell's trials. */
static PetscErrorCode run_cells(const experiment *e, int c, PetscBool crowding, letter_task *t)
{
    run *r = e->data->run;
    for (int i = 0; i < e->eccentricities; i++)
        for (int cell = crowding; cell < (crowding ? e->cells : 1); cell++) {
            double *correct = experiment_cells(e, c, i) + cell;
            if (*correct >= 0)
                continue;
            progress_detail("%s, %.6g degrees", condition_names[e->condition[c]], e->eccentricity[i]);
            if (!t->model) {
                PetscCall(plan_task(e, e->condition[c], crowding, t));
                PetscCall(letter_task_open(t));
            }
            PetscCall(letter_task_run(t, pixels_of(e, e->eccentricity[i]),
                                      cell > 1 ? PetscMax(1, pixels_of(e, e->spacing[cell - 2])) : 0,
                                      comm_share(r->comm, (ptrdiff_t)e->trials[crowding]), correct));
            PetscCall(comm_sum(r->comm, correct, 1));
            json_array_set_new(e->answers, correct - e->correct, json_real(*correct));
            PetscCall(run_pause(r, e->answers));
        }
    return PETSC_SUCCESS;
}

static PetscErrorCode conduct(experiment *e)
{
    dataset *d = e->data;
    run *r = d->run;
    double bytes = 0;
    PetscCall(periphery_read_field(d));
    PetscCall(read_design(e));
    PetscCall(periphery_draw(d));
    PetscCall(forecast(e, &bytes));
    PetscCall(dataset_claim(d, bytes));
    if (!r->claimed || r->was_done)
        return PETSC_SUCCESS;
    r->worked = PETSC_TRUE;
    PetscCall(periphery_save(d));
    PetscCall(run_recall(r, &e->answers));
    e->answers = e->answers ? e->answers : json_array();
    for (size_t k = 0; e->correct + k < experiment_cells(e, e->conditions, 0); k++) {
        if (k == json_array_size(e->answers))
            json_array_append_new(e->answers, json_real(-1));
        e->correct[k] = json_number_value(json_array_get(e->answers, k));
    }
    run_phase(r, PHASE_COMPUTE);
    if (run_shows_progress(r))
        progress_begin(e->conditions, "conditions");
    for (int k = 0; k < 2 * e->conditions; k++) {
        letter_task t = {0};
        progress_reach(k / 2.0);
        const PetscErrorCode code = run_cells(e, k / 2, (PetscBool)(k % 2), &t);
        PetscCall(letter_task_close(&t));
        PetscCall(striate_model_destroy(&t.model));
        PetscCall(code);
    }
    progress_end();
    CALL_ON_FIRST(r->comm, acuity_write_results(e));
    run_remove_checkpoint(r);
    return PETSC_SUCCESS;
}

static PetscErrorCode work(dataset *d)
{
    experiment e = {.data = d};
    const PetscErrorCode code = conduct(&e);
    memory_release(e.letters.ink);
    memory_release(e.correct);
    json_decref(e.answers);
    return code;
}

/* One band of small prototypes, since coarse bands still see what fine ones have lost. Eq. 5 confuses
 * jittered letters even at the fixation point. */
static PetscErrorCode acuity(run *r)
{
    dataset d = {.run = r,
                 .default_model = "hmax-peripheral",
                 .kind = &hmax_kind,
                 .no_images = PETSC_TRUE,
                 .settings = option_given(&r->options, "--model")
                                 ? NULL
                                 : "{s1.bands: 1, s2.sizes: 1, s2.prototypes: 400, s2.dot_product: 1}"};
    for (int i = 0; i < r->options.input_count; i++)
        PetscCall(options_add(&r->options, "--train", r->options.inputs[i]));
    return dataset_run(&d, work);
}

const command acuity_command = {.name = "acuity",
                                .inputs = "[INPUT...]",
                                .summary = "letter acuity and crowding against eccentricity, in HMAX",
                                .example = "mpirun -n 4 striate acuity photos/ --trials 260",
                                .options = own_options,
                                .work = acuity};
