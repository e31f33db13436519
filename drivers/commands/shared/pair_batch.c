#include "commands/shared/pair_batch.h"

#include "run/terminal.h"

enum { PAIRS_BETWEEN_POLLS = 16 };

const char *const pair_batch_columns[] = {"image", "pairs", "folder", "encoding", "warning", NULL};

/* Gives the context `by_reference`: for each input, the numbers of its pairs. */
PetscErrorCode pair_batch_prepare(dataset *d)
{
    const json_t *pairs = json_object_get(d->context, "pairs"),
                 *references = json_object_get(d->context, "references");
    CHECK_INPUT(!references || (size_t)d->inputs.count == json_array_size(references),
                "each reference in the table must be one image");
    /* What bars one image of an array from its only reference bars them all. */
    if (d->tests && d->inputs.count == 1 && d->tests->files == 1 && d->tests->file->stack &&
        d->tests->file->stack->kind == STACK_ARRAY)
        CALL_ON_FIRST(d->run->comm, pair_check(d, inputs_at(&d->inputs, 0), inputs_at(d->tests, 0)));
    d->inputs.fingerprint = text_hash(d->inputs.fingerprint, json_text_at(d->context, "fingerprint"));
    json_t *by_reference = json_array();
    json_object_set_new(d->context, "by_reference", by_reference);
    for (ptrdiff_t i = 0; i < d->inputs.count; i++)
        json_array_append_new(by_reference, json_array());
    for (size_t i = 0; i < json_array_size(pairs); i++)
        json_array_append_new(
            json_array_get(by_reference, (size_t)json_number_at(json_array_get(pairs, i), "group")),
            json_integer((json_int_t)i));
    return PETSC_SUCCESS;
}

static void skip(task *t, const char *image, const char *reason)
{
    task_add_row(t, "skipped", json_pack("{so so}", "image", json_text(image), "reason", json_text(reason)));
}

static PetscErrorCode compare_pair(task *t, comparison *c, size_t number, json_t *done)
{
    const json_t *pair = json_array_get(json_object_get(t->data->context, "pairs"), number);
    const char *name = json_text_at(pair, "distorted");
    const PetscBool is_rated = (PetscBool)(json_object_get(pair, "score") != NULL);
    progress_detail("%s", name);
    c->with_visibility = (PetscBool)!is_rated;
    input test = input_of_file(json_text_at(pair, "path"));
    if (t->data->tests)
        test = inputs_at(t->data->tests, (ptrdiff_t)json_number_at(pair, "listed"));
    const PetscErrorCode code = comparison_take(c, test, NULL);
    if (code == PETSC_ERR_USER_INPUT) {
        skip(t, name, error_message());
        return PETSC_SUCCESS;
    }
    PetscCall(code);
    if (c->warning.text[0])
        task_warn(t, c->warning.text);
    json_t *row =
        NUMBERS(json_deep_copy(pair), {"number", (double)number},
                {is_rated ? t->model->preset->name : "distance", c->distance}, {"visibility", c->visibility});
    json_array_append_new(done, row);
    PetscCall(comparison_baselines(c, row));
    if (is_rated && json_is_null(json_object_get(row, "psnr")))
        task_warn(t, string_of("%s equals its reference, so PSNR is correlated without it", name).text);
    return PETSC_SUCCESS;
}

/* A reference's row carries its pairs, and what a merge needs to know of the database. The first also lists
 * the images that have no reference. */
static void begin_row(task *t, size_t pairs)
{
    const json_t *all = t->data->context, *unmatched = json_object_get(all, "unmatched");
    task_add_row(t, "references",
                 json_pack("{s[] sO* sO* sO*}", "rated", "column", json_object_get(all, "column"),
                           "higher_is", json_object_get(all, "higher_is"), "certain",
                           json_object_get(all, "certain")));
    if (pairs == 0)
        skip(t, t->name.text, string_of("no test image is named like the reference %s", t->name.text).text);
    for (size_t i = 0; t->data->first + t->number == 0 && i < json_array_size(unmatched); i++)
        task_add_row(t, "skipped", json_incref(json_array_get(unmatched, i)));
}

static PetscErrorCode compare_pairs(task *t, comparison *c, const json_t *numbers, size_t first)
{
    json_t *row = json_array_get(json_object_get(t->tables, "references"), 0),
           *done = json_object_get(row, "rated");
    for (size_t i = first; i < json_array_size(numbers) && !t->unfinished; i++) {
        unsigned actions = 0;
        PetscCall(compare_pair(t, c, json_integer_value(json_array_get(numbers, i)), done));
        if ((i + 1) % PAIRS_BETWEEN_POLLS == 0 && i + PAIRS_BETWEEN_POLLS < json_array_size(numbers))
            PetscCall(task_poll(t, 0, &actions));
        if (actions & MONITOR_SAVE)
            PetscCall(task_save(t, NUMBERS(NULL, {"next", (double)i + 1}), NULL, 0, NULL));
    }
    NUMBERS(row, {"pairs", (double)json_array_size(done)});
    return PETSC_SUCCESS;
}

PetscErrorCode pair_batch_work(task *t)
{
    const json_t *numbers =
        json_array_get(json_object_get(t->data->context, "by_reference"), t->data->first + t->number);
    comparison c = {0};
    json_t *notes;
    PetscCall(task_resume(t, &notes, NULL, 0));
    const size_t first = (size_t)fmax(0, json_number_at(notes, "next"));
    json_decref(notes);
    if (first == 0)
        begin_row(t, json_array_size(numbers));
    PetscErrorCode code = comparison_open(t->data, &t->input_image, t->name.text, &c);
    if (!code)
        code = compare_pairs(t, &c, numbers, first);
    PetscCall(comparison_close(&c));
    return code;
}

/* The pairs wait among the results, each at its place in the table. */
void pair_batch_accumulate(json_t *results, const json_t *row)
{
    const json_t *rated = json_object_get(row, "rated");
    if (!json_object_get(results, "waiting"))
        json_object_update_new(results, json_pack("{s[] so}", "waiting", "database", json_deep_copy(row)));
    json_t *waiting = json_object_get(results, "waiting");
    for (size_t i = 0; i < json_array_size(rated); i++) {
        const size_t number = (size_t)json_number_at(json_array_get(rated, i), "number");
        while (json_array_size(waiting) <= number)
            json_array_append_new(waiting, json_null());
        json_array_set(waiting, number, json_array_get(rated, i));
    }
}

void pair_batch_collect(json_t *results, json_t **pairs, json_t **database)
{
    const json_t *waiting = json_object_get(results, "waiting");
    *pairs = json_array();
    *database = json_incref(json_object_get(results, "database"));
    for (size_t i = 0; i < json_array_size(waiting); i++)
        if (json_is_object(json_array_get(waiting, i)))
            json_array_append(*pairs, json_array_get(waiting, i));
    json_object_del(results, "waiting");
    json_object_del(results, "database");
}
