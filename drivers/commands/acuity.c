#include "commands/acuity/experiment.h"
#include "commands/commands.h"
#include "partition/memory.h"
#include "run/terminal.h"

static const option own_options[] = {
    {"--conditions", "LIST", OPTION_TEXT, "uniform,pooling,pooling-fisheye,tuning,both", 0, 0, 0,
     "what grows with eccentricity: uniform, pooling, pooling-fisheye, tuning, both, retina, s2, c2, "
     "inherited or all. With c2.map=1 the default is all,c2,inherited"},
    {"--eccentricities", "DEGREES", OPTION_NUMBER, "0,1,2,4,6,8", 0, 90, OPTION_LIST,
     "where the letters are shown. With c2.map=1 the default is 0,2,5,6,10"},
    {"--trials", "N", OPTION_WHOLE, "104", 1, 1e7, 0,
     "trials for each condition and eccentricity; crowding takes half as many"},
    {"--spacings", "DEGREES", OPTION_NUMBER, "0.75,1,1.5,2,3,4", 0.05, 45, OPTION_LIST,
     "distances between the centres of a letter and its flankers. With c2.map=1 the default is nine, from "
     "0.5 to 8"},
    {"--flankers", "NAME", OPTION_TEXT, "radial", 0, 0, 0,
     "radial, or tangential: above and below the letter"},
    {"--gallery", "PLACE", OPTION_TEXT, NULL, 0, 0, 0,
     "where the letters are learned: fixation or target (target with c2.map=1, else fixation)"},
    {"--no-crowding", "", OPTION_FLAG, NULL, 0, 0, 0, "leave out the flankers"},
    {"--font", "FILE", OPTION_TEXT, NULL, 0, 0, OPTION_FILE, "TrueType or OpenType (DejaVu Sans Bold)"},
    {"--letter-size", "PIXELS", OPTION_WHOLE, "20", 4, 256, 0, "the font's size"},
    {"--jitter", "PIXELS", OPTION_WHOLE, "2", 0, 100, 0, "the most that a test letter is moved, either way"},
    GROWTH_OPTION,
    PROTOTYPE_OPTION,
    {0}};

/* Pools that grow as C2's do need wider spacings, and letters that were learned where they are shown. */
static PetscErrorCode add_defaults_of_map(options *o)
{
    static const char *const defaults[][2] = {{"--conditions", "all,c2,inherited"},
                                              {"--eccentricities", "0,2,5,6,10"},
                                              {"--spacings", "0.5,0.7,1,1.4,2,2.8,4,5.6,8"},
                                              {"--gallery", "target"}};
    for (size_t i = 0; i < PETSC_STATIC_ARRAY_LENGTH(defaults); i++)
        if (!option_given(o, defaults[i][0]))
            PetscCall(options_add(o, defaults[i][0], defaults[i][1]));
    return PETSC_SUCCESS;
}

static PetscErrorCode read_conditions(experiment *e)
{
    string names = string_of("%s", option_text(&e->data->run->options, "--conditions")), known = {""};
    for (int c = 0; c < CONDITIONS; c++)
        string_add_item(&known, "|", growth_conditions[c].name);
    for (char *rest = names.text, *name; (name = text_next(&rest, ','));) {
        const int c = text_word_index(known.text, name);
        CHECK_INPUT(c >= 0 && e->conditions < CONDITIONS, "--conditions has '%s'; list some of %s", name,
                    text_word_choices(known.text).text);
        PetscCall(acuity_check_condition(e->data->model, &growth_conditions[c]));
        e->condition[e->conditions++] = &growth_conditions[c];
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode read_design(experiment *e)
{
    options *o = &e->data->run->options;
    int tangential, in_place = 0;
    if (hmax_sketch(e->data->model).c2_is_map)
        PetscCall(add_defaults_of_map(o));
    PetscCall(read_conditions(e));
    PetscCall(
        option_choice(o, "--flankers", (const char *const[]){"radial", "tangential", NULL}, &tangential));
    if (option_given(o, "--gallery"))
        PetscCall(
            option_choice(o, "--gallery", (const char *const[]){"fixation", "target", NULL}, &in_place));
    e->eccentricities = option_list(o, "--eccentricities", e->eccentricity);
    if (option_given(o, "--no-crowding"))
        e->spacings = 0;
    else
        e->spacings = option_list(o, "--spacings", e->spacing);
    PetscCall(PetscSortReal(e->eccentricities, e->eccentricity));
    PetscCall(PetscSortReal(e->spacings, e->spacing));
    if (e->spacings)
        e->cells = 2 + e->spacings;
    else
        e->cells = 1;
    e->design = (acuity_design){.model = e->data->model,
                                .letters = &e->letters,
                                .letter_size = option_number(o, "--letter-size"),
                                .jitter = option_number(o, "--jitter"),
                                .tangential = (PetscBool)tangential,
                                .learns_in_place = (PetscBool)in_place,
                                .widest_spacing = e->spacings ? e->spacing[e->spacings - 1] : 0,
                                .seed = e->data->reading.seed};
    e->trials[0] = option_number(o, "--trials");
    e->trials[1] = ceil(e->trials[0] / 2);
    CALL_TOGETHER(e->data->run->comm, alphabet_read(option_text(o, "--font"),
                                                    (int)option_number(o, "--letter-size"), &e->letters));
    return memory_allocate((size_t)e->conditions * e->eccentricities * e->cells * sizeof *e->correct,
                           &e->correct);
}

/* Ranks share each cell's trials. */
static PetscErrorCode run_cells(const experiment *e, int c, int i, PetscBool crowding, letter_task *t)
{
    run *r = e->data->run;
    for (int cell = crowding; cell < (crowding ? e->cells : 1); cell++) {
        double *correct = experiment_cells(e, c, i) + cell;
        if (*correct >= 0)
            continue;
        progress_reach((double)(correct - e->correct));
        progress_detail("%s, %.6g degrees", e->condition[c]->name, e->eccentricity[i]);
        if (!t->model) {
            PetscCall(acuity_plan_task(&e->design, e->condition[c], e->eccentricity[i], crowding, t));
            PetscCall(letter_task_open(t));
        }
        const ptrdiff_t spacing = cell > 1 ? PetscMax(1, acuity_pixels(&e->design, e->spacing[cell - 2])) : 0;
        PetscCall(letter_task_run(t, spacing, comm_share(r->comm, (ptrdiff_t)e->trials[crowding]), correct));
        PetscCall(comm_sum(r->comm, correct, 1));
        json_array_set_new(e->answers, correct - e->correct, json_real(*correct));
        PetscCall(run_pause(r, e->answers));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode run_experiment(experiment *e)
{
    dataset *d = e->data;
    run *r = d->run;
    double bytes = 0;
    PetscCall(apply_field_options(d));
    PetscCall(read_design(e));
    PetscCall(train_if_needed(d));
    PetscCall(acuity_bytes(&e->design, e->eccentricity[e->eccentricities - 1], &bytes));
    PetscCall(dataset_claim(d, bytes));
    if (!r->claimed || r->was_done)
        return PETSC_SUCCESS;
    r->worked = PETSC_TRUE;
    PetscCall(save_if_trained(d));
    PetscCall(run_recall(r, &e->answers));
    if (!e->answers)
        e->answers = json_array();
    for (size_t k = 0; e->correct + k < experiment_cells(e, e->conditions, 0); k++) {
        if (k == json_array_size(e->answers))
            json_array_append_new(e->answers, json_real(-1));
        e->correct[k] = json_number_value(json_array_get(e->answers, k));
    }
    run_phase(r, PHASE_COMPUTE);
    if (run_shows_progress(r))
        progress_begin((double)json_array_size(e->answers), "cells");
    for (int c = 0; c < e->conditions; c++)
        for (int i = 0; i < e->eccentricities; i++)
            for (int crowding = 0; crowding < 2; crowding++) {
                letter_task t = {0};
                const PetscErrorCode code = run_cells(e, c, i, (PetscBool)crowding, &t);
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
    const PetscErrorCode code = run_experiment(&e);
    memory_release(e.letters.ink);
    memory_release(e.correct);
    json_decref(e.answers);
    return code;
}

static PetscErrorCode acuity(run *r)
{
    dataset d = {.run = r,
                 .default_model = "hmax-peripheral",
                 .admit = hmax_check_kind,
                 .own_layer = PETSC_TRUE,
                 .no_images = PETSC_TRUE,
                 .settings = option_given(&r->options, "--model") ? NULL : ACUITY_SETTINGS};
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
