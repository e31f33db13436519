#include "commands/commands.h"
#include "commands/population/study.h"
#include "io/table/sample_table.h"
#include "run/terminal.h"

static const option own_options[] = {
    TEST_OPTION,
    {"--populations", "LIST", OPTION_TEXT, "mixed,k3,k5,k7", 0, 0, 0,
     "mixed (the model as it is), kN, gamma or tuned; the first is saved"},
    {"--operations", "LIST", OPTION_TEXT, NULL, 0, 0, 0,
     "such as gauss,box3,sobel-x,deblur,denoise,median (all)"},
    {"--kernel", "TABLE", OPTION_TEXT, NULL, 0, 0, 0,
     "one more operation: a square of weights with an odd side"},
    {"--neurons", "N", OPTION_WHOLE, NULL, 1, 1e6, 0, "the same as --set neurons.count (2500)"},
    {"--patch", "SIDE", OPTION_WHOLE, NULL, 1, 1024, 0, "the same as --set fields.patch (32)"},
    {"--patches", "N", OPTION_WHOLE, NULL, 1, 1e12, 0,
     "training patches; a fifth as many test (each image if it is one patch, else 10000)"},
    {"--windows", "SECONDS", OPTION_NUMBER, "0.02,0.1,1", 1e-4, 1e6, OPTION_LIST,
     "the times over which spikes are counted"},
    {"--draws", "N", OPTION_WHOLE, "5", 1, 1000, 0,
     "random draws of each population, whose errors are averaged"},
    {"--no-extras", "", OPTION_FLAG, NULL, 0, 0, 0,
     "leave out the ablations, the variants, the spikes and the nonlinear operations"},
    {0}};

static PetscErrorCode copy_kernel(const char *path, sample_table *t, operation *o)
{
    CHECK_INPUT(t->rows == t->columns && t->rows % 2 && t->rows <= WIDEST_KERNEL,
                "%s has %td x %td weights; a kernel is square, with an odd side of up to %d", path, t->rows,
                t->columns, WIDEST_KERNEL);
    *o = (operation){"kernel", SEES_CLEAN, t->rows, .nonlinear = IS_LINEAR};
    PetscCall(sample_table_read_own(t, t->own, o->kernel + t->own.first * t->columns));
    return comm_gather_rows(t->file.comm, t->own, t->columns, o->kernel);
}

static PetscErrorCode read_operations(population_study *s)
{
    const options *o = &s->data->run->options;
    const char *kernel = option_text(o, "--kernel");
    string names = string_of("%s", option_given(o, "--operations") ? option_text(o, "--operations") : ""),
           known = {""};
    unsigned chosen = 0;
    if (!option_given(o, "--operations"))
        chosen = (1U << (option_given(o, "--no-extras") ? LINEAR_OPERATIONS : NAMED_OPERATIONS)) - 1;
    for (int i = 0; i < NAMED_OPERATIONS; i++)
        string_add(&known, "%s%s", i ? ", " : "", operation_numbered(i).name);
    for (char *rest = chosen ? NULL : names.text, *name; (name = text_next(&rest, ','));) {
        const int i = operation_number(name);
        CHECK_INPUT(i >= 0, "--operations has '%s'; the operations are %s", name, known.text);
        chosen |= 1U << i;
    }
    for (int i = 0; i < NAMED_OPERATIONS; i++)
        if (chosen >> i & 1)
            s->operation[s->operations++] = operation_numbered(i);
    if (!kernel)
        return PETSC_SUCCESS;
    sample_table t;
    PetscErrorCode code = sample_table_open(s->data->run->comm, kernel, &t);
    if (!code)
        code = copy_kernel(kernel, &t, &s->operation[s->operations++]);
    s->data->inputs.fingerprint ^= t.fingerprint;
    sample_table_close(&t);
    return code;
}

/* Each entry is [study, population, share of the neurons], with a draw's number after those of the table. */
static json_t *plan_trials(const dataset *d)
{
    const options *o = &d->run->options;
    string names = string_of("%s", d->no_images ? "trained" : option_text(o, "--populations"));
    json_t *plan = json_array();
    for (char *rest = names.text, *name; (name = text_next(&rest, ','));)
        for (int draw = 0; draw < (d->no_images ? 1 : option_number(o, "--draws")); draw++)
            json_array_append_new(plan, json_pack("[sofi]", "table", json_text(name), 1.0, draw));
    if (d->no_images || option_given(o, "--no-extras"))
        return plan;
    for (int k = 1; k <= 3; k++)
        json_array_append_new(
            plan, json_pack("[sOf]", "size", json_array_get(json_array_get(plan, 0), 1), 0.2 * k));
    for (int size = 3; size <= fmin(7, parameter_of(&d->model->parameters, "fields", "patch", 0)); size += 2)
        json_array_append_new(plan, json_pack("[ssf]", "field", string_of("k%d", size).text, 0.5));
    json_array_append_new(plan, json_pack("[ssf]", "variant", "tuned", 1.0));
    json_array_append_new(plan, json_pack("[ssf]", "variant", "gamma", 1.0));
    return plan;
}

static PetscErrorCode make_trial(const dataset *d, json_t *plan, size_t index, population_trial *t,
                                 neurons *n)
{
    double share = 1;
    *t = (population_trial){.is_first = (PetscBool)(index == 0)};
    json_unpack(json_array_get(plan, index), "[ssF]", &t->study, &t->name, &share);
    t->draw = (int)json_integer_value(json_array_get(json_array_get(plan, index), 3));
    PetscCall(model_copy(d->model, d->run->comm, &t->model));
    if (d->no_images)
        return population_neurons(t->model, n);
    PetscCall(population_make_variant(t->model, t->name, share));
    return neurons_describe(&t->model->parameters, n);
}

/* The decoders are solved one set at a time, and kept. */
static double bytes_of(const population_study *s, const neurons *n)
{
    int nonlinear = 0, is_seen[SIGHTS] = {0}, sights = 0;
    for (const operation *o = s->operation; o < s->operation + s->operations; o++) {
        if (o->nonlinear)
            nonlinear = NONLINEAR_OPERATIONS;
        else
            is_seen[o->input] = 1;
    }
    for (int seen = 0; seen < SIGHTS; seen++)
        sights += is_seen[seen] || s->data->no_images;
    return decoders_bytes(n, PetscMax(1, nonlinear), comm_planned_size(s->data->run->comm)) +
           8.0 * (sights + nonlinear) * (double)(n->count * n->side * n->side);
}

static PetscErrorCode run_study(population_study *s, json_t *plan)
{
    dataset *d = s->data;
    run *r = d->run;
    population_trial t;
    neurons n = {0};
    double bytes = 0;
    PetscCall(read_operations(s));
    PetscCall(study_patches_list(d, &s->patches, &bytes));
    for (size_t i = 0; i < json_array_size(plan); i++) {
        const PetscErrorCode code = make_trial(d, plan, i, &t, &n);
        PetscCall(striate_model_destroy(&t.model));
        if (code == PETSC_ERR_USER_INPUT && strcmp(t.study, "variant") == 0) {
            if (comm_rank(r->comm) == 0)
                warn("the variant %s is left out: %s", t.name, error_message());
            json_array_remove(plan, i--);
            continue;
        }
        PetscCall(code);
        bytes = fmax(bytes, bytes_of(s, &n));
    }
    PetscCall(dataset_claim(d, bytes));
    if (!r->claimed || r->was_done)
        return PETSC_SUCCESS;
    r->worked = PETSC_TRUE;
    const ptrdiff_t wanted = (ptrdiff_t)fmax(0, option_number(&r->options, "--patches"));
    PetscCall(study_patches_cut(d, wanted, (wanted + 4) / 5, POPULATION_TRAINING_PATCHES, &s->patches));
    PetscCall(run_recall(r, &s->notes));
    if (!s->notes)
        s->notes = json_pack("{si s[] s[] s[]}", "done", 0, "rows", "pictures", "spectrum");
    run_phase(r, PHASE_COMPUTE);
    if (run_shows_progress(r))
        progress_begin((double)json_array_size(plan), "populations");
    for (size_t i = (size_t)json_number_at(s->notes, "done"); i < json_array_size(plan); i++) {
        progress_reach((double)i);
        PetscCall(make_trial(d, plan, i, &t, &n));
        const PetscErrorCode code = population_examine(s, &t);
        PetscCall(striate_model_destroy(&t.model));
        PetscCall(code);
        NUMBERS(s->notes, {"done", (double)i + 1});
        if (i + 1 < json_array_size(plan))
            PetscCall(run_pause(r, s->notes));
    }
    progress_end();
    CALL_ON_FIRST(r->comm, population_write_results(s));
    run_remove_checkpoint(r);
    return dataset_report_skipped(d);
}

static PetscErrorCode work(dataset *d)
{
    population_study s = {.data = d};
    json_t *plan = plan_trials(d);

    const PetscErrorCode code = run_study(&s, plan);
    study_patches_close(&s.patches);
    json_decref(s.notes);
    json_decref(plan);
    return code;
}

static PetscErrorCode population(run *r)
{
    const options *o = &r->options;
    string settings = string_of("format: 1\n");
    CHECK_INPUT(option_given(o, "--test"), "population needs images to test on, as in: %s",
                r->command->example);
    CHECK_INPUT(o->input_count > 0 || option_given(o, "--model"),
                "population needs images to train on, or a trained model.h5 as --model");
    CHECK_INPUT(o->input_count > 0 || !(option_given(o, "--populations") || option_given(o, "--draws")),
                "--populations and --draws need images to train on");
    if (option_given(o, "--neurons"))
        string_add(&settings, "neurons.count: %.0f\n", option_number(o, "--neurons"));
    if (option_given(o, "--patch"))
        string_add(&settings, "fields.patch: %.0f\n", option_number(o, "--patch"));
    dataset d = {.run = r,
                 .default_model = "population",
                 .admit = population_check_kind,
                 .own_layer = PETSC_TRUE,
                 .settings = settings.text,
                 .no_images = (PetscBool)(o->input_count == 0),
                 .retrains = (PetscBool)(o->input_count > 0)};
    return dataset_run(&d, work);
}

const command population_command = {.name = "population",
                                    .inputs = "[TRAIN...] --test TEST",
                                    .summary =
                                        "how well a population of Gabor neurons computes image operations",
                                    .example = "striate population data_batch_1.bin --test test_batch.bin",
                                    .options = own_options,
                                    .work = population};
