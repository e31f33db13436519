/* The numbers that a plot shows, with a row for each point or each cell of a map. */
#include "io/table/csv.h"
#include "report/plot.h"

static void write_map(const map_view *map, FILE *out)
{
    static const char *const columns[] = {"x", "y", "value", NULL};
    const double *bounds = map->bounds;
    csv_header(out, columns);
    for (int row = 0; row < map->rows; row++)
        for (int column = 0; column < map->columns; column++) {
            json_t *cell =
                NUMBERS(NULL, {"x", bounds[0] + (bounds[1] - bounds[0]) * (column + 0.5) / map->columns},
                        {"y", bounds[2] + (bounds[3] - bounds[2]) * (row + 0.5) / map->rows},
                        {"value", map_value(map, row, column)});
            csv_row(out, columns, cell);
            json_decref(cell);
        }
}

static const char *const point_columns[] = {"series", "source", "x", "y", "low", "high", NULL};

static void write_series(const json_t *plot, const char *label, const char *source, const json_t *series,
                         FILE *out)
{
    const json_t *rows = json_object_get(plot, "rows");
    for (size_t i = 0; i < series_length(series); i++) {
        const double y = series_number(series, "y", i);
        json_t *point = NUMBERS(
            json_pack("{ss ss}", "series", label, "source", source), {"x", series_number(series, "x", i)},
            {"y", y}, {"low", series_number(series, "low", i)}, {"high", series_number(series, "high", i)});
        if (y >= 0 && y < (double)json_array_size(rows))
            json_object_set(point, "y", json_array_get(rows, (size_t)y));
        csv_row(out, point_columns, point);
        json_decref(point);
    }
}

void plot_write_csv(const json_t *plot, FILE *out)
{
    const map_view map = plot_map_view(plot);
    if (map.rows > 0) {
        write_map(&map, out);
        return;
    }
    json_t *all = json_object_get(plot, "series");
    const char *source = plot_reference_source(plot);
    csv_header(out, point_columns);
    for (void *s = json_object_iter(all); s; s = json_object_iter_next(all, s)) {
        const json_t *series = json_object_iter_value(s);
        write_series(plot, json_object_iter_key(s), "", series, out);
        write_series(plot, json_object_iter_key(s), source, json_object_get(series, "dots"), out);
    }
}
