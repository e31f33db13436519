#include "commands/respond/results.h"

#include "report/page.h"

enum { MAP_SIDE = 64 };

void respond_accumulate(json_t *results, const json_t *row)
{
    NUMBERS(results, {"coefficients", fmax(0, json_number_at(results, "coefficients")) +
                                          json_number_at(row, "coefficients")});
}

PetscErrorCode respond_summarize(run *r)
{
    const double images = json_number_at(r->results, "images");
    if (images > 0)
        run_finding(r, "The model %s responded to %.0f image%s, with %.0f coefficients%s at the last layer.",
                    run_model_name(r), images, text_plural((ptrdiff_t)images),
                    json_number_at(r->results, "coefficients") / images, images > 1 ? " per image" : "");
    return PETSC_SUCCESS;
}

void respond_illustrate(json_t *page, int number, const json_t *record)
{
    const json_t *layers = json_object_get(json_object_get(record, "tables"), ALBUM_PREFIX "layers");
    if (number > 0)
        return;
    page_lead(page, "original");
    page_lead(page, page_picture_name(json_array_get(layers, json_array_size(layers) - 1)).text);
}

/* Maps a matrix that starts a dataset, with its first row at the top. Of a large one it takes an even sample.
 */
static PetscErrorCode map_matrix(json_t *plot, const char *label, const pack_file *pack, int array,
                                 ptrdiff_t rows, ptrdiff_t columns)
{
    const int down = (int)PetscMin(rows, MAP_SIDE), across = (int)PetscMin(columns, MAP_SIDE);
    double values[MAP_SIDE * MAP_SIDE];
    for (int i = 0; i < down; i++)
        for (int j = 0; j < across; j++) {
            const ptrdiff_t row = (2 * i + 1) * rows / (2 * down),
                            column = (2 * j + 1) * columns / (2 * across);
            PetscCall(pack_get(pack, array, (slab){row * columns + column, 1},
                               &values[(down - 1 - i) * across + j]));
        }
    plot_map(plot, label, values, down, across,
             (double[]){0.5, (double)columns + 0.5, (double)rows + 0.5, 0.5});
    if (down < rows || across < columns)
        plot_caption(plot, "An even sample of %d of its %td rows, and %d of its %td columns.", down, rows,
                     across, columns);
    else
        plot_caption(plot, "All %td rows and %td columns, with the first row at the top.", rows, columns);
    return PETSC_SUCCESS;
}

PetscErrorCode respond_illustrate_pack(json_t *page, const pack_file *pack)
{
    const int features = pack_find(pack, "features");
    if (pack->images == 0)
        return PETSC_SUCCESS;
    if (features >= 0) {
        page_lead(page, "features");
        return map_matrix(page_plot(page, "features", "The feature matrix", "feature", "image", 0),
                          "the feature's value", pack, features, pack->images,
                          pack->dataset[features].values);
    }
    const json_t *first = json_array_get(json_object_get(pack->plan, "datasets"), 0);
    const json_t *shape = json_object_get(first, "shape");
    const ptrdiff_t rows = json_integer_value(json_array_get(shape, json_array_size(shape) - 2)),
                    columns = json_integer_value(json_array_get(shape, json_array_size(shape) - 1));
    const string title = string_of("The first image's first plane of /%s", json_text_at(first, "name"));
    page_lead(page, "responses");
    return map_matrix(page_plot(page, "responses", title.text, "column", "row", 0), "response", pack, 0, rows,
                      columns);
}
