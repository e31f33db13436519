/* From images' records to a run's tables and results. Records stream through, so memory does not grow. */
#include "common/batch.h"
#include "common/terminal.h"
#include "io/csv.h"

enum { ROWS_SHOWN = 30 };

typedef struct {
    run *run;
    const batch_job *job;
    output files[BATCH_MAX_TABLES];
    json_t *shown;
    ptrdiff_t images, rows, failed, warned;
    string first_failure;
} tables;

static void add_record(tables *t, json_t *record)
{
    for (int k = 0; k < BATCH_MAX_TABLES && t->job->tables[k].name; k++) {
        const json_t *rows = json_object_get(json_object_get(record, "tables"), t->job->tables[k].name);
        for (size_t i = 0; i < json_array_size(rows); i++) {
            json_t *row = json_array_get(rows, i);
            json_object_set(row, "image", json_object_get(record, "image"));
            json_object_set(row, "folder", json_object_get(record, "folder"));
            json_object_set(row, "warning", json_object_get(record, "warning"));
            json_object_update_missing(row, json_object_get(record, "source"));
            csv_row(t->files[k].stream, t->job->tables[k].columns, row);
            if (k == 0 && t->job->tally)
                t->job->tally(t->run->results, row);
            if (k == 0 && t->rows++ < ROWS_SHOWN)
                json_array_append(t->shown, row);
        }
    }
    t->images++;
    t->warned += json_text_at(record, "warning")[0] != '\0';
    if (json_text_at(record, "failure")[0] && t->failed++ == 0)
        t->first_failure =
            string_of("%s: %s", json_text_at(record, "image"), json_text_at(record, "failure"));
}

static PetscErrorCode fill(tables *t, record_source *next, void *context)
{
    for (int k = 0; k < BATCH_MAX_TABLES && t->job->tables[k].name; k++) {
        PetscCall(
            output_open(t->run->out.text, string_of("%s.csv", t->job->tables[k].name).text, &t->files[k]));
        csv_header(t->files[k].stream, t->job->tables[k].columns);
    }
    for (json_t *record;;) {
        PetscCall(next(context, &record));
        if (!record)
            return PETSC_SUCCESS;
        add_record(t, record);
        json_decref(record);
    }
}

PetscErrorCode batch_conclude(run *r, const batch_job *job, record_source *next, void *context)
{
    tables t = {.run = r, .job = job, .shown = json_array()};
    PetscErrorCode code = fill(&t, next, context);
    for (int k = 0; k < BATCH_MAX_TABLES && t.files[k].stream; k++)
        code = output_finish(&t.files[k], code);
    json_object_update_new(r->results, json_pack("{sI sI sI}", "images", (json_int_t)t.images, "failed",
                                                 (json_int_t)t.failed, "warnings", (json_int_t)t.warned));
    if (t.failed && r->exit_code == EXIT_DONE)
        run_fail(r, t.failed == 1
                        ? t.first_failure.text
                        : string_of("%td images failed; the first: %s", t.failed, t.first_failure.text).text);
    if (!code) {
        print_table(job->shown, t.shown);
        if (t.rows > ROWS_SHOWN)
            printf("... and %td more rows in %s\n", t.rows - ROWS_SHOWN, t.files[0].path.text);
        printf("%td image%s in %s\n", t.images, t.images == 1 ? "" : "s", r->out.text);
    }
    json_decref(t.shown);
    return code;
}
