/* From images' records to a run's tables and results. Records stream through, so memory does not grow. */
#include "io/table/csv.h"
#include "report/page.h"
#include "run/batch_parts.h"
#include "run/terminal.h"

enum { MAX_COLUMNS = 64 };

typedef struct {
    run *run;
    const batch_job *job;
    output files[BATCH_MAX_TABLES];
    const char *first_columns[MAX_COLUMNS]; /* the first table's, and `label` if the images have one */
    json_t *shown, *pictured;               /* the first rows; the records that have pictures */
    json_t *skipped;                        /* whole inputs, and what tasks left out */
    ptrdiff_t images, rows, failed, warned;
    string first_failure;
} tables;

void batch_keep_first(json_t *results, const json_t *row, const char *const *keys)
{
    for (; *keys; keys++)
        if (!json_object_get(results, *keys))
            json_object_set(results, *keys, json_object_get(row, *keys));
}

static PetscBool is_album(void *table)
{
    return (PetscBool)(strncmp(json_object_iter_key(table), ALBUM_PREFIX, strlen(ALBUM_PREFIX)) == 0);
}

static void show_image(const tables *t, int number, const char *folder, const json_t *record)
{
    json_t *all = json_object_get(record, "tables"), *page = t->run->page;
    page_heading(page, "%s", json_text_at(record, "image"));
    if (json_text_at(record, "warning")[0])
        page_text(page, "Warning: %s.", json_text_at(record, "warning"));
    for (void *table = json_object_iter(all); table; table = json_object_iter_next(all, table))
        if (is_album(table)) {
            page_album(page, folder, json_object_iter_value(table), json_text_at(record, "image"));
            page_text(page, "%s", ""); /* ends the row */
        }
    if (t->job->illustrate)
        t->job->illustrate(page, number, record);
}

static const char *const *columns_of(const tables *t, int table)
{
    return table == 0 ? t->first_columns : t->job->tables[table].columns;
}

static void add_record(tables *t, json_t *record, const char *folder)
{
    json_t *all = json_object_get(record, "tables");
    void *table = json_object_iter(all);
    while (table && !is_album(table))
        table = json_object_iter_next(all, table);
    if (table)
        json_array_append_new(t->pictured, json_pack("[oO]", json_string_nocheck(folder), record));
    for (int k = 0; k < BATCH_MAX_TABLES && t->job->tables[k].name; k++) {
        const json_t *rows = json_object_get(all, t->job->tables[k].name);
        for (size_t i = 0; i < json_array_size(rows); i++) {
            json_t *row = json_array_get(rows, i);
            json_object_set(row, "image", json_object_get(record, "image"));
            json_object_set(row, "folder", json_object_get(record, "folder"));
            json_object_set(row, "warning", json_object_get(record, "warning"));
            json_object_set(row, "label", json_object_get(record, "label"));
            json_object_update_missing(row, json_object_get(record, "source"));
            csv_row(t->files[k].stream, columns_of(t, k), row);
            if (k == 0 && t->job->accumulate)
                t->job->accumulate(t->run->results, row);
            if (k == 0 && t->rows++ < PAGE_ROW_LIMIT)
                json_array_append(t->shown, row);
        }
    }
    json_array_extend(t->skipped, json_object_get(all, "skipped"));
    t->images++;
    t->warned += json_text_at(record, "warning")[0] != '\0';
    if (t->run->worked)
        warn_of_image(json_text_at(record, "image"), json_text_at(record, "warning"));
    if (json_text_at(record, "failure")[0] && t->failed++ == 0)
        t->first_failure =
            string_of("%s: %s", json_text_at(record, "image"), json_text_at(record, "failure"));
}

static PetscErrorCode open_tables(tables *t, PetscBool with_labels)
{
    int count = 0;
    for (; t->job->tables[0].columns[count]; count++)
        t->first_columns[count] = t->job->tables[0].columns[count];
    if (with_labels)
        t->first_columns[count] = "label";
    for (int k = 0; k < BATCH_MAX_TABLES && t->job->tables[k].name; k++) {
        PetscCall(
            output_open(t->run->out.text, string_of("%s.csv", t->job->tables[k].name).text, &t->files[k]));
        csv_header(t->files[k].stream, columns_of(t, k));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode fill(tables *t, record_source *next, void *context)
{
    json_t *record;
    string folder;
    PetscCall(next(context, &record, &folder));
    PetscErrorCode code = open_tables(t, (PetscBool)(json_object_get(record, "label") != NULL));
    while (!code && record) {
        add_record(t, record, folder.text);
        json_decref(record);
        record = NULL;
        code = next(context, &record, &folder);
    }
    json_decref(record);
    return code;
}

static void show_rows(const tables *t)
{
    json_t *page = t->run->page;
    const char *column = t->job->plotted.column;
    if (column && !page_has_figure(page)) {
        json_t *plot =
            page_plot(page, "images", "Image by image", "row of images.csv", t->job->plotted.label, 0);
        plot_caption(plot, "The column %s, in the first %zu row%s.", column, json_array_size(t->shown),
                     text_plural((ptrdiff_t)json_array_size(t->shown)));
        for (size_t i = 0; i < json_array_size(t->shown); i++)
            plot_point(plot, column, SERIES_POINTS, (double)i + 1,
                       json_number_at(json_array_get(t->shown, i), column));
    }
    page_heading(page, "%td image%s", t->images, text_plural(t->images));
    page_table(page, t->job->shown, t->shown, t->rows, "images.csv");
}

static PetscErrorCode present(tables *t)
{
    run *r = t->run;
    if (t->warned > 1 && r->worked)
        say("%td of the %td images have warnings, listed in %s", t->warned, t->images, t->files[0].path.text);
    if (t->job->shown)
        print_first_rows(t->job->shown, t->shown, t->rows, t->files[0].path.text);
    if (t->job->summarize)
        PetscCall(t->job->summarize(r));
    PetscCall(report_skipped(r, t->skipped));
    for (size_t i = 0; i < json_array_size(t->pictured); i++) {
        const json_t *pair = json_array_get(t->pictured, i);
        show_image(t, (int)i, json_string_value(json_array_get(pair, 0)), json_array_get(pair, 1));
    }
    if (t->job->shown)
        show_rows(t);
    return PETSC_SUCCESS;
}

PetscErrorCode batch_conclude(run *r, const batch_job *job, record_source *next, void *context,
                              const json_t *skipped)
{
    tables t = {
        .run = r, .job = job, .shown = json_array(), .pictured = json_array(), .skipped = json_array()};
    PetscErrorCode code = fill(&t, next, context);
    for (int k = 0; k < BATCH_MAX_TABLES && t.files[k].stream; k++)
        code = output_finish(&t.files[k], code);
    json_object_update_new(r->results, json_pack("{sI sI sI}", "images", (json_int_t)t.images, "failed",
                                                 (json_int_t)t.failed, "warnings", (json_int_t)t.warned));
    if (t.failed && r->exit_code == EXIT_DONE)
        run_fail(r, t.failed == 1
                        ? t.first_failure.text
                        : string_of("%td images failed; the first: %s", t.failed, t.first_failure.text).text);
    for (size_t i = 0; i < json_array_size(skipped); i++)
        json_array_insert(t.skipped, i, json_array_get(skipped, i));
    if (!code)
        code = present(&t);
    json_decref(t.skipped);
    json_decref(t.pictured);
    json_decref(t.shown);
    return code;
}
