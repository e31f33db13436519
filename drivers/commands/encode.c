#include "commands/commands.h"
#include "commands/shared/hevs_options.h"
#include "hevs/hevs.h"
#include "io/table/sample_table.h"
#include "partition/memory.h"
#include "report/page.h"
#include "run/batch.h"
#include "run/terminal.h"

static const option own_options[] = {CODING_OPTIONS, {0}};

typedef struct {
    lasso coder;
    lasso_solver solver;
    sparse_codes codes; /* this rank's */
    code_statistics totals;
} encoder;

static PetscErrorCode begin(const dataset *d, MPI_Comm comm, encoder *e)
{
    if (!e->coder.work)
        PetscCall(hevs_coder(comm, d->model, &e->coder));
    e->coder.solver = e->solver;
    e->codes.rows = 0;
    e->totals = (code_statistics){0};
    return lasso_code(&e->coder, NULL, 0, &e->codes, &e->totals);
}

/* Compressed rows, as SciPy's csr_matrix takes them. Ranks hold runs of rows in their order. */
static PetscErrorCode put_codes(array_file *f, const encoder *e, double *scratch)
{
    const sparse_codes *c = &e->codes;
    const int first = comm_rank(f->comm) == 0;
    const double own[] = {(double)c->rows, (double)c->start[c->rows]},
                 shape[] = {e->totals.signals, (double)e->coder.atoms};
    double before[2];
    PetscCallMPI(MPI_Scan(own, before, 2, MPI_DOUBLE, MPI_SUM, f->comm));
    const slab entries = {(ptrdiff_t)(before[1] - own[1]), (ptrdiff_t)own[1]},
               starts = {(ptrdiff_t)(before[0] - own[0]) + !first, c->rows + first};
    for (ptrdiff_t i = 0; i < starts.count; i++)
        scratch[i] = (double)(entries.first + c->start[i + !first]);
    PetscCall(array_file_put_plain(f, "indptr", (array_extent){{(ptrdiff_t)shape[0] + 1}, starts, PETSC_TRUE},
                                   scratch));
    for (ptrdiff_t k = 0; k < entries.count; k++)
        scratch[k] = c->atom[k];
    PetscCall(array_file_put_plain(
        f, "indices", (array_extent){{(ptrdiff_t)e->totals.active}, entries, PETSC_TRUE}, scratch));
    PetscCall(array_file_put_plain(
        f, "data", (array_extent){{(ptrdiff_t)e->totals.active}, entries, PETSC_FALSE}, c->value));
    return array_file_put_plain(f, "shape", (array_extent){{2}, {0, first ? 2 : 0}, PETSC_TRUE}, shape);
}

static PetscErrorCode finish(const dataset *d, MPI_Comm comm, const char *folder, encoder *e, json_t *row)
{
    const code_statistics *f = &e->totals;
    array_file file;
    double *scratch;
    PetscCall(code_statistics_join(comm, &e->totals));
    NUMBERS(row, {"signals", f->signals}, {"beta", e->coder.beta}, {"objective", f->objective / f->signals},
            {"active", f->active / f->signals}, {"explained", 1 - f->error / f->energy},
            {"violation", f->violation});
    if (f->active == 0 && f->reach > 0 && comm_rank(comm) == 0)
        warn("every code is zero; for these samples beta has to be below %.3g", f->reach);
    run_phase(d->run, PHASE_WRITE);
    PetscCall(array_file_create(comm, folder, "codes.h5", "sparse codes", &file));
    PetscCall(
        memory_allocate((e->codes.rows + 1 + e->codes.start[e->codes.rows]) * sizeof *scratch, &scratch));
    PetscErrorCode code = array_file_put_note(&file, "parameters", d->run->parameters);
    if (!code)
        code = put_codes(&file, e, scratch);
    if (!code && !d->no_images)
        code = array_file_put_plain(
            &file, "patch_grid", (array_extent){{2}, {0, comm_rank(comm) ? 0 : 2}, PETSC_TRUE},
            (double[]){json_number_at(row, "patch_rows"), json_number_at(row, "patch_columns")});
    memory_release(scratch);
    return array_file_finish(&file, code);
}

static PetscErrorCode encode_image(task *t)
{
    encoder *e = t->data->context;
    const layout *nodes = model_response_shape(t->model);
    const layout_group *g = &nodes->group[0];
    json_t *row = NUMBERS(NULL, {"patch_rows", (double)g->rows}, {"patch_columns", (double)g->columns});
    const double *response;
    double seconds, *signals;
    task_add_row(t, "images", row);
    PetscCall(begin(t->data, t->model->comm, e));
    PetscCall(task_respond(t, PETSC_FALSE, &seconds));
    PetscCall(memory_allocate(g->columns * g->planes * sizeof *signals, &signals));
    PetscCall(VecGetArrayRead(t->input_image.response, &response));
    for (ptrdiff_t line = 0; line < g->own.count; line++) {
        hevs_signals_of_row(nodes, response, line, signals);
        PetscCall(lasso_code(&e->coder, signals, g->columns, &e->codes, &e->totals));
    }
    PetscCall(VecRestoreArrayRead(t->input_image.response, &response));
    memory_release(signals);
    return finish(t->data, t->model->comm, t->folder.text, e, row);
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
    const layout_group *nodes = &model_response_shape(m)->group[0];
    *bytes = d->team_size * lasso_bytes(model_trained(m, "dictionary")->rows, nodes->planes) +
             8.0 * (double)layout_global_size(model_response_shape(m));
    return PETSC_SUCCESS;
}

static const char *const columns[] = {"image",     "signals",   "patch_rows", "patch_columns",
                                      "beta",      "objective", "active",     "explained",
                                      "violation", "folder",    "warning",    NULL};
static const batch_job job = {.data = {.default_model = "hevs", .kind = &hevs_kind, .cost = cost},
                              .prepare = stop_at_nodes,
                              .work = encode_image,
                              .tables = {{"images", columns}},
                              .shown = columns};

static PetscErrorCode encode_rows(dataset *d, const sample_table *table)
{
    enum { CHUNK = 128 };
    run *r = d->run;
    encoder *e = d->context;
    const slab own = comm_share(r->comm, table->rows);
    double *signals;
    PetscCall(hevs_check_dictionary(d->model, table->columns));
    d->inputs.fingerprint ^= table->fingerprint;
    PetscCall(dataset_claim(d, lasso_bytes(model_trained(d->model, "dictionary")->rows, table->columns) +
                                   2.0 * (double)(own.count * table->columns)));
    if (!r->claimed || r->was_done)
        return PETSC_SUCCESS;
    r->worked = PETSC_TRUE;
    run_phase(r, PHASE_COMPUTE);
    PetscCall(begin(d, r->comm, e));
    PetscCall(memory_allocate(CHUNK * table->columns * sizeof *signals, &signals));
    for (ptrdiff_t at = 0; at < own.count; at += CHUNK) {
        for (ptrdiff_t i = 0; i < PetscMin(CHUNK, own.count - at); i++)
            sample_table_row(table, own.first + at + i, signals + i * table->columns);
        PetscCall(lasso_code(&e->coder, signals, PetscMin(CHUNK, own.count - at), &e->codes, &e->totals));
    }
    memory_release(signals);
    PetscCall(finish(d, r->comm, r->out.text, e, r->results));
    json_t *rows = json_pack("[O]", r->results);
    page_table(r->page, columns, rows, 1, "");
    if (comm_rank(r->comm) == 0)
        print_table(columns, rows);
    json_decref(rows);
    return PETSC_SUCCESS;
}

static PetscErrorCode encode_table(dataset *d)
{
    sample_table table;
    CHECK_INPUT(d->run->options.input_count == 1,
                "a dictionary from a table encodes one table, not %d inputs", d->run->options.input_count);
    PetscErrorCode code = sample_table_open(d->run->comm, d->run->options.inputs[0], &table);
    if (!code)
        code = encode_rows(d, &table);
    sample_table_close(&table);
    return code;
}

static PetscErrorCode encode(run *r)
{
    batch_job images = job;
    coding_choices choices;
    CHECK_INPUT(option_given(&r->options, "--model"),
                "encode needs a trained dictionary; give the model.h5 of striate dictionary as --model");
    PetscCall(coding_read(r, &choices));
    encoder e = {.solver = choices.solver};
    images.data.no_images = choices.from_table;
    images.data.settings = choices.settings.text;
    images.data.run = r;
    images.data.context = &e;
    const PetscErrorCode code =
        images.data.no_images ? dataset_run(&images.data, encode_table) : batch_run(r, &images, &e);
    lasso_destroy(&e.coder);
    sparse_codes_release(&e.codes);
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
