/* The inputs that a run passes over, and why. */
#include "io/array.h"
#include "io/table/csv.h"
#include "partition/memory.h"
#include "report/page.h"
#include "run/dataset.h"

void dataset_skip(dataset *d, ptrdiff_t number)
{
    if (comm_rank(d->team.comm) > 0)
        return;
    json_object_set_new(d->skipped, string_of("%td", number).text, json_text(error_message()));
}

static PetscErrorCode merge_skipped(dataset *d)
{
    MPI_Comm comm = d->run->comm;
    if (comm_rank(comm) > 0) {
        char *text = json_dumps(d->skipped, JSON_COMPACT);
        PetscCallMPI(MPI_Send(text, (int)strlen(text) + 1, MPI_CHAR, 0, 0, comm));
        free(text);
        return PETSC_SUCCESS;
    }
    for (int rank = 1; rank < comm_size(comm); rank++) {
        MPI_Status status;
        int size;
        char *text;
        PetscCallMPI(MPI_Probe(rank, 0, comm, &status));
        PetscCallMPI(MPI_Get_count(&status, MPI_CHAR, &size));
        PetscCall(memory_allocate(size, &text));
        PetscCallMPI(MPI_Recv(text, size, MPI_CHAR, rank, 0, comm, MPI_STATUS_IGNORE));
        json_object_update_new(d->skipped, json_loads(text, 0, NULL));
        memory_release(text);
    }
    return PETSC_SUCCESS;
}

PetscErrorCode dataset_check_any_left(const dataset *d, const json_t *rows)
{
    const char *first = json_text_at(json_array_get(rows, 0), "reason");
    if ((ptrdiff_t)json_array_size(rows) < d->inputs.count || d->no_images)
        return PETSC_SUCCESS;
    CHECK_INPUT(d->inputs.count > 1, "%s", first);
    REFUSE("none of the %td inputs can be used; the first: %s", d->inputs.count, first);
}

PetscErrorCode dataset_gather_skipped(dataset *d, json_t **rows)
{
    PetscCall(merge_skipped(d));
    *rows = json_array();
    double *numbers;
    ptrdiff_t count = 0;
    PetscCall(memory_allocate(json_object_size(d->skipped) * sizeof *numbers, &numbers));
    for (void *i = json_object_iter(d->skipped); i; i = json_object_iter_next(d->skipped, i))
        numbers[count++] = strtod(json_object_iter_key(i), NULL);
    qsort(numbers, count, sizeof *numbers, doubles_ascending);
    for (ptrdiff_t i = 0; i < count; i++) {
        const ptrdiff_t number = (ptrdiff_t)numbers[i];
        if (number >= d->first && number < d->first + d->count)
            json_array_append_new(
                *rows,
                json_pack("{so sO}", "image", json_text(input_name(inputs_at(&d->inputs, number)).text),
                          "reason", json_object_get(d->skipped, string_of("%td", number).text)));
    }
    memory_release(numbers);
    CALL_ON_FIRST(d->run->comm, dataset_check_any_left(d, *rows));
    return PETSC_SUCCESS;
}

PetscErrorCode report_skipped(run *r, const json_t *rows)
{
    static const char *const columns[] = {"image", "reason", NULL};
    const size_t count = json_array_size(rows);
    json_object_set_new(r->results, "skipped", json_integer((json_int_t)count));
    if (count == 0) {
        output_remove(r->out.text, "skipped.csv");
        return PETSC_SUCCESS;
    }
    page_heading(r->page, "Skipped inputs");
    page_table(r->page, columns, rows, (ptrdiff_t)count, "skipped.csv");
    if (r->exit_code == EXIT_DONE) {
        r->exit_code = EXIT_FAILED;
        r->message = string_of("%zu input%s skipped, listed in %s/skipped.csv; the first: %s", count,
                               count == 1 ? " was" : "s were", r->out.text,
                               json_text_at(json_array_get(rows, 0), "reason"));
    }
    return csv_write(r->out.text, "skipped.csv", columns, rows);
}

PetscErrorCode dataset_report_skipped(dataset *d)
{
    json_t *rows = NULL;
    PetscErrorCode code = dataset_gather_skipped(d, &rows);
    json_array_extend(rows, d->other_skipped);
    if (!code && comm_rank(d->run->comm) == 0)
        code = report_skipped(d->run, rows);
    json_decref(rows);
    return error_agree(d->run->comm, code);
}
