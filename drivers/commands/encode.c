#include "commands/commands.h"
#include "commands/encode/results.h"
#include "commands/shared/hevs_options.h"
#include "hevs/hevs.h"
#include "io/table/sample_table.h"
#include "partition/memory.h"
#include "report/page.h"
#include "run/batch.h"
#include "run/terminal.h"
#include "sparse/public.h"

static const option own_options[] = {CODING_OPTIONS, {0}};

/* A team makes its dictionary when it first needs it. */
static PetscErrorCode find_dictionary(const dataset *d, striate_dictionary **result)
{
    striate_dictionary **kept = d->context;
    striate_options call = {0};
    options_pass_on(&d->run->options, (const char *const[]){"--solver", NULL}, &call);
    const PetscErrorCode code = *kept ? PETSC_SUCCESS : striate_dictionary_from_model(d->model, &call, kept);
    json_decref(call.values);
    *result = *kept;
    return code;
}

/* Writes codes.h5, and describes the codes in `row`. `t` is NULL for a table. */
static PetscErrorCode write_codes(const dataset *d, task *t, const striate_codes *codes, json_t *row)
{
    MPI_Comm comm = d->model->comm;
    code_statistics totals = codes->totals;
    array_file file;
    PetscCall(code_statistics_join(comm, &totals));
    NUMBERS(code_statistics_describe(&totals, row),
            {"beta", parameter_of(&d->model->parameters, "code", "beta", 0)});
    PetscCall(encode_count_active(comm, codes, row));
    if (totals.active == 0 && totals.reach > 0) {
        const string warning =
            string_of("every code is zero; for these samples beta has to be below %.3g", totals.reach);
        if (t)
            task_warn(t, warning.text);
        else
            warn_once(comm, "%s", warning.text);
    }
    run_phase(d->run, PHASE_WRITE);
    if (t)
        PetscCall(task_create_file(t, "codes.h5", "sparse codes", &file));
    else
        PetscCall(array_file_create(comm, d->run->out.text, "codes.h5", "sparse codes", &file));
    PetscErrorCode code = array_file_put_note(&file, "parameters", d->run->parameters);
    if (!code)
        code = codes_write(&file, codes);
    if (!code && !d->no_images) {
        const double grid[] = {json_number_at(row, "patch_rows"), json_number_at(row, "patch_columns")};
        code = array_file_put_plain(&file, "patch_grid",
                                    (array_extent){{2}, {0, comm_rank(comm) ? 0 : 2}, PETSC_TRUE}, grid);
    }
    return array_file_finish(&file, code);
}

static PetscErrorCode encode_image(task *t)
{
    const layout *nodes = model_response_shape(t->model);
    json_t *row = NUMBERS(NULL, {"patch_rows", (double)nodes->group[0].rows},
                          {"patch_columns", (double)nodes->group[0].columns});
    striate_dictionary *atoms;
    striate_codes *codes = NULL;
    double seconds;
    task_add_row(t, "images", row);
    PetscCall(find_dictionary(t->data, &atoms));
    PetscCall(task_respond(t, PETSC_FALSE, &seconds));
    PetscErrorCode code = hevs_code_nodes(atoms, nodes, t->input_image.response, &codes);
    if (!code)
        code = write_codes(t->data, t, codes, row);
    PetscCall(striate_codes_destroy(&codes));
    return code;
}

static PetscErrorCode stop_at_nodes(dataset *d)
{
    hevs_front front;
    d->layer = 2;
    PetscCall(hevs_front_size(d->model, &front));
    return hevs_check_dictionary(d->model, front.dimension);
}

static PetscErrorCode cost(const dataset *d, const model *m, double *bytes)
{
    (void)d;
    const layout_group *nodes = &model_response_shape(m)->group[0];
    *bytes = lasso_bytes(model_trained(m, "dictionary")->rows, nodes->planes) +
             12 * layout_most(model_response_shape(m));
    return PETSC_SUCCESS;
}

static disk_use disk_of_image(const dataset *d, const model *m)
{
    (void)d;
    /* A code is about as large as its signal: half as many values, each with its index. */
    return disk_of_arrays((double)layout_global_size(model_response_shape(m)));
}

static const char *const columns[] = {"image",     "signals",   "patch_rows", "patch_columns",
                                      "beta",      "objective", "active",     "explained",
                                      "violation", "folder",    "warning",    NULL};
static const batch_job job = {.data = {.default_model = "hevs",
                                       .admit = hevs_check_kind,
                                       .own_layer = PETSC_TRUE,
                                       .cost = cost,
                                       .disk.of_image = disk_of_image},
                              .prepare = stop_at_nodes,
                              .work = encode_image,
                              .tables = {{"images", columns}},
                              .shown = columns,
                              .accumulate = encode_accumulate,
                              .summarize = encode_summarize};

static PetscErrorCode encode_rows(dataset *d, sample_table *given)
{
    enum { CHUNK = 128 };
    run *r = d->run;
    striate_dictionary *atoms;
    striate_codes *codes = NULL;
    const slab own = given->own;
    double *signals;
    PetscCall(hevs_check_dictionary(d->model, given->columns));
    d->inputs.fingerprint ^= given->fingerprint;
    PetscCall(dataset_claim(
        d, lasso_bytes(model_trained(d->model, "dictionary")->rows, given->columns) +
               2.0 * (double)(slab_block(given->rows, comm_planned_size(r->comm)) * given->columns)));
    if (!r->claimed || r->was_done)
        return PETSC_SUCCESS;
    r->worked = PETSC_TRUE;
    run_phase(r, PHASE_COMPUTE);
    PetscCall(find_dictionary(d, &atoms));
    PetscCall(striate_dictionary_code(atoms, NULL, 0, &codes));
    PetscCall(memory_allocate(CHUNK * given->columns * sizeof *signals, &signals));
    PetscErrorCode code = PETSC_SUCCESS;
    for (ptrdiff_t at = 0; at < own.count && !code; at += CHUNK) {
        const slab rows = {own.first + at, PetscMin(CHUNK, own.count - at)};
        code = sample_table_read_own(given, rows, signals);
        if (!code)
            PetscCall(striate_dictionary_code(atoms, signals, (PetscInt)rows.count, &codes));
    }
    memory_release(signals);
    code = error_agree(r->comm, code);
    if (!code)
        code = write_codes(d, NULL, codes, r->results);
    PetscCall(striate_codes_destroy(&codes));
    PetscCall(code);
    json_t *rows = json_pack("[O]", r->results);
    page_table(r->page, columns, rows, 1, "");
    if (comm_rank(r->comm) == 0)
        print_table(columns, rows);
    json_decref(rows);
    return encode_summarize(r);
}

static PetscErrorCode encode_table(dataset *d)
{
    sample_table given;
    CHECK_INPUT(d->run->options.input_count == 1,
                "a dictionary from a table encodes one table, not %d inputs", d->run->options.input_count);
    PetscErrorCode code = sample_table_open(d->run->comm, d->run->options.inputs[0], &given);
    if (!code)
        code = encode_rows(d, &given);
    sample_table_close(&given);
    return code;
}

static PetscErrorCode encode(run *r)
{
    batch_job images = job;
    coding_choices choices;
    CHECK_INPUT(option_given(&r->options, "--model"),
                "encode needs a trained dictionary; give the model.h5 of striate dictionary as --model");
    PetscCall(coding_read(r, &choices));
    striate_dictionary *kept = NULL;
    images.data.no_images = choices.from_table;
    images.data.settings = choices.settings.text;
    images.data.run = r;
    images.data.context = (void *)&kept;
    const PetscErrorCode code = images.data.no_images ? dataset_run(&images.data, encode_table)
                                                      : batch_run(r, &images, (void *)&kept);
    if (!code || error_is_shared(code))
        PetscCall(striate_dictionary_destroy(&kept));
    return code;
}

static PetscErrorCode merge(run *r, const json_t *folders)
{
    return batch_merge(r, &job, folders);
}

const command encode_command = {.name = "encode",
                                .inputs = "INPUT...",
                                .summary =
                                    "the sparse codes of images or of a table, under a trained dictionary",
                                .example = "striate encode photos/ --model striate-dictionary/model.h5",
                                .options = own_options,
                                .work = encode,
                                .merge = merge};
