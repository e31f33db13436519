#include "base/result_table.h"
#include "commands/distance/forms.h"
#include "io/array_file.h"
#include "io/table/csv.h"
#include "model/adjoint.h"
#include "report/page.h"
#include "report/preview.h"
#include "run/comparison.h"
#include "run/terminal.h"

static void state_finding(run *r)
{
    const double visibility = json_number_at(r->results, "visibility"),
                 psnr = json_number_at(r->results, "psnr");
    if (isfinite(visibility))
        run_finding(
            r,
            "To the model %s the difference is %s: its visibility is %.3g, where 1 is just detectable. "
            "The perceptual distance is %.3g",
            run_model_name(r), visibility >= 1 ? "visible" : "not visible", visibility,
            json_number_at(r->results, "distance"));
    else
        run_finding(r, "To the model %s the distance between the two images is %.3g", run_model_name(r),
                    json_number_at(r->results, "distance"));
    if (isfinite(psnr))
        run_finding(r, ", at a PSNR of %.1f dB", psnr);
    run_finding(r, ".");
    page_lead(r->page, "reference");
    page_lead(r->page, "test");
    page_lead(r->page, "map");
}

static PetscErrorCode write_tables(run *r, const striate_reference *reference, const json_t *pictures)
{
    static const char *const columns[] = {"distance", "visibility", "layer",   "ppd",
                                          "psnr",     "ssim",       "ms-ssim", NULL};
    static const char *const band_columns[] = {"channel", "band", "orientation", "share", "alone", NULL};
    striate_table *by_band;
    PetscCall(striate_distance_bands(reference, &by_band));
    json_t *bands = json_incref(by_band->rows), *rows = json_pack("[o]", json_copy(r->results));
    PetscCall(striate_table_destroy(&by_band));
    print_table(columns, rows);
    state_finding(r);
    page_album(r->page, r->out.text, pictures, NULL);
    page_table(r->page, columns, rows, 1, "");
    if (json_object_get(r->results, "visibility"))
        page_text(r->page,
                  "Distance is how large the difference looks. Visibility is 1 where it is just "
                  "seen. The map gives the visibility that the "
                  "difference at each place would have in a patch half a degree square. The visibility of "
                  "the whole image sums over those places, so it can exceed the map's peak.");
    page_text(r->page,
              "The reference was read as %s with white at %.6g, and the test as %s with white at %.6g.",
              json_text_at(r->results, "reference_encoding"), json_number_at(r->results, "reference_white"),
              json_text_at(r->results, "test_encoding"), json_number_at(r->results, "test_white"));
    if (json_object_get(r->results, "warning"))
        page_text(r->page, "Warning about %s.", json_text_at(r->results, "warning"));
    page_heading(r->page, "Share by band");
    page_text(r->page, "Each band's share of the distance, and the distance that it would give alone.");
    page_table(r->page, band_columns, bands, (ptrdiff_t)json_array_size(bands), "bands.csv");
    json_object_set_new(r->results, "bands", bands);
    json_decref(rows);
    return csv_write(r->out.text, "bands.csv", band_columns, bands);
}

static PetscErrorCode write_pair(const dataset *d)
{
    json_t *row = json_pack("{so so}", "reference", json_text(input_name(inputs_at(&d->inputs, 0)).text),
                            "test", json_text(input_name(inputs_at(&d->inputs, 1)).text));
    json_t *rows = json_pack("[o]", row);
    json_object_update(row, d->run->results);
    const PetscErrorCode code = csv_write(d->run->out.text, "pairs.csv", distance_columns, rows);
    json_decref(rows);
    return code;
}

/* A reduced picture hides fine differences. */
static PetscErrorCode picture_close_ups(const layout *image, const comparison *c, Vec map, album a)
{
    const layout plane = layout_one_channel(image);
    ptrdiff_t place[2];
    if (PetscMax(image->group[0].rows, image->group[0].columns) <= CLOSE_UP_SIDE)
        return PETSC_SUCCESS;
    PetscCall(preview_find_peak(&plane, map, place));
    PetscCall(preview_close_up(a, "reference-close",
                               "The reference pixel for pixel, where the map is highest", image,
                               c->reference->image, place));
    return preview_close_up(a, "test-close", "The test in the same place", image, c->image, place);
}

/* Luminances are shown with the reference's mean at a fifth of white. This changes both images. */
static PetscErrorCode picture_images(const dataset *d, const comparison *c, album a)
{
    const layout *image = &d->model->image;
    double sum = 0;
    if (d->reading.absolute)
        PetscCall(VecSum(c->reference->image, &sum));
    if (sum > 0) {
        PetscCall(VecScale(c->reference->image, 0.2 * (double)layout_global_size(image) / sum));
        PetscCall(VecScale(c->image, 0.2 * (double)layout_global_size(image) / sum));
    }
    PetscCall(preview_light(a, "reference", "Reference", image, c->reference->image));
    return preview_light(a, "test", "Test", image, c->image);
}

static PetscErrorCode write_results(const dataset *d, const comparison *c, Vec map, album a)
{
    const layout *image = &d->model->image, plane = layout_one_channel(image);
    array_file file;
    PetscCall(array_file_create(image->comm, a.folder, "distance.h5", "distance map", &file));
    PetscErrorCode code = array_file_put_vector(&file, "map", &plane, map);
    if (!code && c->gradient)
        code = array_file_put_vector(&file, "gradient", image, c->gradient);
    PetscCall(array_file_finish(&file, code));
    PetscCall(picture_images(d, c, a));
    PetscCall(picture_close_ups(image, c, map, a));
    if (isnan(c->visibility))
        PetscCall(preview_heat(a, "map", "The distance at each place", &plane, map, 0));
    else
        PetscCall(preview_heat(a, "map", "Visibility, which is 1 at threshold", &plane, map, 2));
    if (c->gradient)
        PetscCall(preview_response(a, "gradient",
                                   "The distance's gradient by the test's light, in each channel", image,
                                   c->gradient));
    CALL_ON_FIRST(image->comm, write_pair(d));
    CALL_ON_FIRST(image->comm, write_tables(d->run, c->from, a.list));
    return PETSC_SUCCESS;
}

static PetscErrorCode measure(dataset *d, input_image *reference, comparison *c, Vec *map)
{
    run *r = d->run;
    PetscCall(dataset_load(d, inputs_at(&d->inputs, 0), reference));
    const layout plane = layout_one_channel(&d->model->image);
    if (reference->warning.text[0] && comm_rank(r->comm) == 0)
        warn("%s: %s", input_name(inputs_at(&d->inputs, 0)).text, reference->warning.text);
    PetscCall(layout_vector(&plane, map));
    if (option_given(&r->options, "--gradient"))
        PetscCall(layout_vector(&d->model->image, &c->gradient));
    PetscCall(comparison_open(d, reference, input_name(inputs_at(&d->inputs, 0)).text, c));
    PetscCall(comparison_take(c, inputs_at(&d->inputs, 1), *map));
    if (c->warning.text[0]) {
        warn_once(r->comm, "%s", c->warning.text);
        json_object_set_new(r->results, "warning", json_text(c->warning.text));
    }
    NUMBERS(r->results, {"distance", c->distance}, {"layer", d->model->layer},
            {"ppd", model_pixels_per_degree(d->model)});
    if (!isnan(c->visibility))
        NUMBERS(r->results, {"visibility", c->visibility});
    PetscCall(comparison_baselines(c, r->results));
    json_object_set_new(
        r->results, "sources",
        json_pack("{sO so}", "reference", reference->source, "test", image_assumptions(&c->read_as)));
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
    CHECK_INPUT(d->inputs.count == 2,
                "distance takes two images, REF and TEST; it was given %td. For many pairs, give two "
                "folders, two stacks or --pairs",
                d->inputs.count);
    CHECK_INPUT(d->run->shards == 1, "one pair has no shards; use more ranks");
    CALL_ON_FIRST(d->run->comm, pair_check(d, inputs_at(&d->inputs, 0), inputs_at(&d->inputs, 1)));
    return PETSC_SUCCESS;
}

static PetscErrorCode cost(const dataset *d, const model *m, double *bytes)
{
    PetscCall(comparison_cost_with_map(d, m, bytes));
    if (option_given(&d->run->options, "--gradient"))
        *bytes += trace_bytes(m);
    return PETSC_SUCCESS;
}

PetscErrorCode distance_of_one_pair(run *r)
{
    comparison c = {.with_visibility = PETSC_TRUE};
    dataset d = {.run = r, .admit = pooling_check, .cost = cost, .one_team = PETSC_TRUE};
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
    PetscCall(VECTORS_DESTROY(&map, &c.gradient));
    PetscCall(comparison_close(&c));
    PetscCall(input_image_release(&reference));
    PetscCall(dataset_close(&d));
    return code;
}
