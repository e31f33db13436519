#include "base/result_table.h"
#include "commands/commands.h"
#include "io/array_file.h"
#include "io/table/csv.h"
#include "report/page.h"
#include "report/preview.h"
#include "run/comparison.h"
#include "run/terminal.h"

static PetscErrorCode write_tables(run *r, const striate_reference *reference, const json_t *pictures)
{
    static const char *const columns[] = {"distance", "layer", "ppd", "psnr", "ssim", "ms-ssim", NULL};
    static const char *const band_columns[] = {"channel", "band", "orientation", "share", "alone", NULL};
    striate_table *by_band;
    PetscCall(striate_distance_bands(reference, &by_band));
    json_t *bands = json_incref(by_band->rows), *rows = json_pack("[o]", json_copy(r->results));
    PetscCall(striate_table_destroy(&by_band));
    print_table(columns, rows);
    page_table(r->page, columns, rows, 1, "");
    page_album(r->page, r->out.text, pictures);
    page_heading(r->page, "Share by band");
    page_table(r->page, band_columns, bands, (ptrdiff_t)json_array_size(bands), "bands.csv");
    json_object_set_new(r->results, "bands", bands);
    json_decref(rows);
    return csv_write(r->out.text, "bands.csv", band_columns, bands);
}

static PetscErrorCode write_results(const dataset *d, const comparison *c, Vec map, album a)
{
    const layout *image = &d->model->image, plane = layout_one_channel(image);
    array_file file;
    PetscCall(array_file_create(image->comm, a.folder, "distance.h5", "distance map", &file));
    PetscCall(array_file_finish(&file, array_file_put_vector(&file, "map", &plane, map)));
    PetscCall(preview_light(a, "reference", "Reference", image, c->reference->image));
    PetscCall(preview_light(a, "test", "Test", image, c->image));
    PetscCall(preview_heat(a, "map", "Where the difference is visible", &plane, map));
    CALL_ON_FIRST(image->comm, write_tables(d->run, c->from, a.list));
    return PETSC_SUCCESS;
}

static PetscErrorCode measure(dataset *d, input_image *reference, comparison *c, Vec *map)
{
    run *r = d->run;
    PetscCall(dataset_load(d, d->inputs.item, reference));
    const layout plane = layout_one_channel(&d->model->image);
    if (reference->warning.text[0] && comm_rank(r->comm) == 0)
        warn("%s: %s", input_name(d->inputs.item).text, reference->warning.text);
    PetscCall(layout_vector(&plane, map));
    PetscCall(comparison_open(d, reference, input_name(d->inputs.item).text, c));
    PetscCall(comparison_take(c, &d->inputs.item[1], *map));
    if (c->warning.text[0] && comm_rank(r->comm) == 0)
        warn("%s", c->warning.text);
    NUMBERS(r->results, {"distance", c->distance}, {"layer", d->model->layer},
            {"ppd", model_pixels_per_degree(d->model)});
    PetscCall(comparison_baselines(c, r->results));
    r->worked = PETSC_TRUE;
    run_phase(r, PHASE_WRITE);
    const album pictures = {r->out.text, json_array()};
    const PetscErrorCode code = write_results(d, c, *map, pictures);
    json_decref(pictures.list);
    return code;
}

/* Unequal sizes are refused before an earlier run makes way. */
static PetscErrorCode check_pair(dataset *d)
{
    CHECK_INPUT(d->inputs.count == 2 && d->run->shards == 1,
                "distance takes two images, REF and TEST, and no shards; it was given %td. For many pairs, "
                "use quality",
                d->inputs.count);
    CALL_ON_FIRST(d->run->comm, dataset_check_pair(d, &d->inputs.item[0], &d->inputs.item[1]));
    return PETSC_SUCCESS;
}

static PetscErrorCode distance(run *r)
{
    comparison c = {0};
    dataset d = {.run = r, .admit = pooling_check, .cost = comparison_cost, .one_team = PETSC_TRUE};
    input_image reference = {0};
    Vec map = NULL;
    PetscErrorCode code = dataset_open(&d);
    if (!code)
        code = check_pair(&d);
    if (!code)
        code = dataset_start(&d);
    if (!code && r->claimed)
        code = measure(&d, &reference, &c, &map);
    if (code && !error_is_shared(code))
        return code;
    PetscCall(VecDestroy(&map));
    PetscCall(comparison_close(&c));
    PetscCall(input_image_release(&reference));
    PetscCall(dataset_close(&d));
    return code;
}

const command distance_command = {
    .name = "distance",
    .inputs = "REF TEST",
    .summary = "the perceptual distance of two images, its share by band, and its map",
    .example = "striate distance photo.png photo.jpg --model cascade-fitted --set ppd=40",
    .work = distance};
