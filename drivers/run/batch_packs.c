/* A batch's packs: planning them from the inputs, finishing them and merging them. */
#include "data/image_cache.h"
#include "io/text_file.h"
#include "partition/memory.h"
#include "report/page.h"
#include "run/batch_parts.h"
#include "run/terminal.h"

enum { INPUTS_LOOKED_AT = 256 };

/* The job's arrays, and then the names and any labels. */
static PetscErrorCode plan_one(const batch *b, int k, const model *m, json_t **plan)
{
    static const char kinds[] = {[LABELS_WHOLE] = 'i', [LABELS_NUMBER] = 'f', [LABELS_TEXT] = 'S'};
    const dataset *d = b->task.data;
    const label_form labels = d->inputs.labels;
    *plan = pack_plan_create(b->job->packs[k].content);
    json_object_set(json_object_get(*plan, "notes"), "parameters", d->run->parameters);
    PetscCall(b->job->packs[k].plan(d, m, *plan));
    const json_t *datasets = json_object_get(*plan, "datasets");
    for (size_t i = 0; i < json_array_size(datasets); i++) {
        const string top =
            string_of("%.*s", (int)strcspn(json_text_at(json_array_get(datasets, i), "name"), "/"),
                      json_text_at(json_array_get(datasets, i), "name"));
        CHECK_INPUT(text_word_index("images|labels", top.text) < 0,
                    "the stage %s has the name of a dataset of %s; rename it", top.text,
                    b->job->packs[k].name);
    }
    pack_plan_add(*plan, "images", (number_type){'S', d->inputs.longest_name, PETSC_FALSE}, 0);
    if (labels.kind != LABELS_NONE)
        pack_plan_add(*plan, "labels",
                      (number_type){kinds[labels.kind], labels.kind == LABELS_TEXT ? labels.longest + 1 : 8,
                                    PETSC_FALSE},
                      0);
    return PETSC_SUCCESS;
}

/* Whether the arrays of a declared model are those of the plans. The first model to come makes them. */
static PetscErrorCode fits_plans(batch *b, const model *m, PetscBool *fits)
{
    *fits = PETSC_TRUE;
    for (int k = 0; k < b->packs && m->generation != b->fitting_generation; k++) {
        json_t *plan;
        const PetscErrorCode code = plan_one(b, k, m, &plan);
        if (!b->plan[k])
            b->plan[k] = json_incref(plan);
        if (!json_equal(plan, b->plan[k]))
            *fits = PETSC_FALSE;
        json_decref(plan);
        PetscCall(code);
    }
    if (*fits)
        b->fitting_generation = m->generation;
    return PETSC_SUCCESS;
}

static string form_of(const model *m)
{
    return string_of("%td x %td pixels%s", m->image.group[0].columns, m->image.group[0].rows,
                     m->image.channels == 3 ? " in colour" : "");
}

PetscErrorCode batch_check_fit(batch *b)
{
    PetscBool fits;
    PetscCall(fits_plans(b, b->task.model, &fits));
    CHECK_INPUT(fits,
                "%s has %s, so its arrays do not fit those of the other images; give --resize or --grey",
                b->task.name.text, form_of(b->task.model).text);
    return PETSC_SUCCESS;
}

/* Every shard looks at the same inputs, and so makes the same plans. */
static input looked_at(const dataset *d, ptrdiff_t look)
{
    return inputs_at(&d->inputs, look * d->inputs.count / PetscMin(d->inputs.count, INPUTS_LOOKED_AT));
}

static void choose_colour(dataset *d)
{
    picture p;
    for (ptrdiff_t i = 0; i < PetscMin(d->inputs.count, INPUTS_LOOKED_AT) && !d->reading.colour; i++)
        if (image_probe(PETSC_COMM_SELF, looked_at(d, i), &d->reading, &p) == PETSC_SUCCESS && p.colours == 3)
            d->reading.colour = PETSC_TRUE;
}

static PetscErrorCode plan_from_headers(batch *b, model *m, input_image *image)
{
    dataset *d = b->task.data;
    string first = {""}, refusal = {""};
    choose_colour(d);
    for (ptrdiff_t i = 0;
         i < PetscMin(d->inputs.count, INPUTS_LOOKED_AT) || (!b->plan[0] && i < d->inputs.count); i++) {
        const input item = i < INPUTS_LOOKED_AT ? looked_at(d, i) : inputs_at(&d->inputs, i);
        PetscBool fits;
        double bytes;
        const PetscErrorCode code = dataset_declare(d, item, m, image, &bytes);
        if (code == PETSC_ERR_USER_INPUT) {
            if (!refusal.text[0])
                refusal = string_of("%s", error_message());
            continue;
        }
        PetscCall(code);
        PetscCall(fits_plans(b, m, &fits));
        if (!first.text[0])
            first = string_of("%s has %s", input_name(item).text, form_of(m).text);
        CHECK_INPUT(
            fits,
            "%s and %s has %s, so their arrays cannot share a file; bring the images to one size with "
            "--resize or --crop",
            first.text, input_name(item).text, form_of(m).text);
    }
    if (!b->plan[0])
        return image_cache_refuse(d->inputs.count, refusal.text);
    return PETSC_SUCCESS;
}

static PetscErrorCode plan_on_one(batch *b)
{
    input_image image = {0};
    model *m;
    PetscCall(model_copy(b->task.data->model, PETSC_COMM_SELF, &m));
    const PetscErrorCode code = plan_from_headers(b, m, &image);
    b->fitting_generation = -1;
    PetscCall(input_image_release(&image));
    PetscCall(striate_model_destroy(&m));
    return code;
}

PetscErrorCode batch_plan_packs(batch *b)
{
    dataset *d = b->task.data;
    MPI_Comm comm = d->run->comm;
    if (b->packs == 0)
        return PETSC_SUCCESS;
    CALL_ON_FIRST(comm, plan_on_one(b));
    PetscCallMPI(MPI_Bcast(&d->reading.colour, sizeof d->reading.colour, MPI_BYTE, 0, comm));
    for (int k = 0; k < b->packs; k++)
        PetscCall(json_share(comm, &b->plan[k]));
    return PETSC_SUCCESS;
}

string pack_unfinished_name(const char *name)
{
    return string_of("%s.unfinished", name);
}

static PetscErrorCode copy_all_but(const pack_file *from, const json_t *skipped, const pack_file *to)
{
    ptrdiff_t first = 0;
    for (size_t i = 0; i <= json_array_size(skipped); i++) {
        const json_t *row = json_array_get(skipped, i);
        const ptrdiff_t end = row ? (ptrdiff_t)json_number_at(row, "number") : from->images;
        if (end > first)
            PetscCall(pack_copy(from, (slab){first, end - first}, to, first - (ptrdiff_t)i));
        first = end + 1;
    }
    return PETSC_SUCCESS;
}

PetscErrorCode batch_finish_pack(const char *folder, const char *name, const json_t *skipped)
{
    const string unfinished = pack_unfinished_name(name), path = string_of("%s/%s", folder, unfinished.text);
    if (!output_exists(folder, unfinished.text))
        return PETSC_SUCCESS;
    if (json_array_size(skipped) == 0) {
        output whole;
        PetscCall(output_begin(folder, name, &whole));
        return rename(path.text, whole.path.text) == 0 ? PETSC_SUCCESS : output_failed(whole.path.text);
    }
    pack_file from, to = {0};
    PetscErrorCode code = pack_open(path.text, PETSC_FALSE, &from);
    if (!code)
        code = pack_begin(folder, name, from.plan, from.images - (ptrdiff_t)json_array_size(skipped),
                          path.text, &to);
    if (!code)
        code = copy_all_but(&from, skipped, &to);
    pack_close(&from);
    PetscCall(pack_finish(&to, code));
    output_remove(folder, unfinished.text);
    return PETSC_SUCCESS;
}

static PetscErrorCode open_shard(const json_t *shards, size_t i, const char *name, pack_file *pack)
{
    const char *shard = json_string_value(json_array_get(shards, i));
    *pack = (pack_file){0};
    CHECK_INPUT(output_exists(shard, name), "%s has lost its %s; repeat its command, which mends that", shard,
                name);
    return pack_open(string_of("%s/%s", shard, name).text, PETSC_FALSE, pack);
}

/* With `to` NULL it only counts the images. */
static PetscErrorCode copy_shards(const json_t *shards, const char *name, const pack_file *to,
                                  ptrdiff_t *images)
{
    PetscErrorCode code = PETSC_SUCCESS;
    *images = 0;
    for (size_t i = 0; i < json_array_size(shards) && !code; i++) {
        pack_file from;
        code = open_shard(shards, i, name, &from);
        if (!code && to)
            code = pack_copy(&from, (slab){0, from.images}, to, *images);
        *images += from.images;
        pack_close(&from);
    }
    return code;
}

PetscErrorCode batch_merge_pack(const char *folder, const char *name, const json_t *shards)
{
    pack_file first, to = {0};
    ptrdiff_t images;
    PetscCall(copy_shards(shards, name, NULL, &images));
    PetscErrorCode code = open_shard(shards, 0, name, &first);
    if (!code)
        code = pack_begin(folder, name, first.plan, images, first.output.path.text, &to);
    pack_close(&first);
    if (!code)
        code = copy_shards(shards, name, &to, &images);
    return pack_finish(&to, code);
}

static json_t *describe(const pack_file *pack, const char *file, int k)
{
    const json_t *entry = json_array_get(json_object_get(pack->plan, "datasets"), k);
    const json_t *lengths = json_object_get(entry, "shape");
    const number_type type = pack->dataset[k].type;
    string shape = string_of("%td", pack->images), values = string_of("text");
    for (size_t axis = 0; axis < json_array_size(lengths); axis++)
        string_add(&shape, " x %lld", (long long)json_integer_value(json_array_get(lengths, axis)));
    if (!array_is_text(type))
        values = string_of("%s%d", type.kind == 'f' ? "float" : "int", 8 * type.size);
    return json_pack("{so ss ss}", "array",
                     json_text(string_of("%s:/%s", file, json_text_at(entry, "name")).text), "shape",
                     shape.text, "type", values.text);
}

PetscErrorCode batch_present_pack(run *r, const batch_job *job, const char *name)
{
    static const char *const columns[] = {"array", "shape", "type", NULL};
    pack_file pack;
    PetscErrorCode code = pack_open(string_of("%s/%s", r->out.text, name).text, PETSC_FALSE, &pack);
    if (!code && job->illustrate_pack)
        code = job->illustrate_pack(r->page, &pack);
    json_t *rows = json_array();
    for (int k = 0; k < pack.datasets && !code; k++)
        json_array_append_new(rows, describe(&pack, name, k));
    pack_close(&pack);
    page_heading(r->page, "%s", name);
    page_table(r->page, columns, rows, (ptrdiff_t)json_array_size(rows), name);
    if (!code)
        print_table(columns, rows);
    if (!json_object_get(r->results, "arrays"))
        json_object_set_new(r->results, "arrays", json_array());
    json_array_extend(json_object_get(r->results, "arrays"), rows);
    json_decref(rows);
    return code;
}
