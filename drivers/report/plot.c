#include "report/plot.h"

json_t *page_plot(json_t *page, const char *name, const char *title, const char *x_label, const char *y_label,
                  int flags)
{
    json_t *plot =
        json_pack("{ss ss so so so si s{}}", "kind", "plot", "name", name, "text", json_text(title), "x",
                  json_text(x_label), "y", json_text(y_label), "flags", flags, "series");
    json_array_append_new(page, plot);
    return plot;
}

void plot_caption(json_t *plot, const char *format, ...)
{
    string words;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(words.text, sizeof words.text, format, arguments);
    va_end(arguments);
    json_object_set_new(plot, "caption", json_text(words.text));
}

plot_value plot_value_of(const json_t *row, const char *key)
{
    return (plot_value){json_number_at(row, key), json_number_at(row, "low"), json_number_at(row, "high")};
}

static PetscBool can_draw(const json_t *plot, double x, double y)
{
    const int flags = (int)json_number_at(plot, "flags");
    return (PetscBool)(isfinite(x + y) && (x > 0 || !(flags & PLOT_LOG_X)) &&
                       (y > 0 || !(flags & PLOT_LOG_Y)));
}

static json_t *array_in(json_t *object, const char *key)
{
    if (!json_object_get(object, key))
        json_object_set_new(object, key, json_array());
    return json_object_get(object, key);
}

/* Other points may have no error bar. */
static void insert_end(json_t *series, const char *key, size_t at, double end)
{
    if (!isfinite(end) && !json_object_get(series, key))
        return;
    json_t *ends = array_in(series, key);
    while (json_array_size(ends) < series_length(series))
        json_array_append_new(ends, json_null());
    json_array_insert_new(ends, at, json_finite(end));
}

static json_t *series_in(json_t *all, const char *name, series_style style)
{
    if (!json_object_get(all, name))
        json_object_set_new(all, name, json_pack("{si}", "style", (int)style));
    return json_object_get(all, name);
}

static void add_point(const json_t *plot, json_t *series, double x, double y, double low, double high)
{
    size_t at = series_length(series);
    while ((int)json_number_at(plot, "flags") & PLOT_IN_ORDER && at > 0 &&
           series_number(series, "x", at - 1) > x)
        at--;
    insert_end(series, "low", at, low);
    insert_end(series, "high", at, high);
    json_array_insert_new(array_in(series, "x"), at, json_real(x));
    json_array_insert_new(array_in(series, "y"), at, json_real(y));
}

void plot_estimate(json_t *plot, const char *label, series_style style, double x, plot_value y)
{
    if (can_draw(plot, x, y.value))
        add_point(plot, series_in(json_object_get(plot, "series"), label, style), x, y.value, y.low, y.high);
}

void plot_point(json_t *plot, const char *label, series_style style, double x, double y)
{
    plot_estimate(plot, label, style, x, (plot_value){y, NAN, NAN});
}

void plot_pairs(json_t *plot, const char *label, series_style style, const json_t *pairs)
{
    for (size_t i = 0; i < json_array_size(pairs); i++) {
        const json_t *pair = json_array_get(pairs, i);
        plot_point(plot, label, style, json_number_value(json_array_get(pair, 0)),
                   json_number_value(json_array_get(pair, 1)));
    }
}

/* A row's number stands for its y. */
static double number_of_row(json_t *plot, const char *row)
{
    json_t *rows = array_in(plot, "rows"), *name = json_text(row);
    size_t number = 0;
    while (number < json_array_size(rows) && !json_equal(json_array_get(rows, number), name))
        number++;
    if (number == json_array_size(rows))
        json_array_append(rows, name);
    json_decref(name);
    return (double)number;
}

/* In a plot of rows the error bars lie along x. */
void plot_in_row(json_t *plot, const char *label, const char *row, plot_value x)
{
    if (can_draw(plot, x.value, 1))
        add_point(plot, series_in(json_object_get(plot, "series"), label, SERIES_POINTS), x.value,
                  number_of_row(plot, row), x.low, x.high);
}

void plot_reference(json_t *plot, const char *label, const char *source, double x, double y)
{
    json_t *series = json_object_get(json_object_get(plot, "series"), label);
    if (!series || !can_draw(plot, x, y))
        return;
    add_point(plot, series_in(series, "dots", SERIES_POINTS), x, y, NAN, NAN);
    json_object_set_new(plot, "source", json_string(source));
}

void plot_reference_in_row(json_t *plot, const char *label, const char *source, const char *row, double x)
{
    if (can_draw(plot, x, 1))
        plot_reference(plot, label, source, x, number_of_row(plot, row));
}

void plot_map(json_t *plot, const char *label, const double *values, int rows, int columns,
              const double bounds[4])
{
    json_t *stored = json_array();
    for (int i = 0; i < rows * columns; i++)
        json_array_append_new(stored, json_finite(values[i]));
    json_object_set_new(plot, "shades",
                        json_pack("{si s[ffff] so ss}", "columns", columns, "bounds", bounds[0], bounds[1],
                                  bounds[2], bounds[3], "values", stored, "label", label));
}

double series_number(const json_t *series, const char *key, size_t index)
{
    const json_t *number = json_array_get(json_object_get(series, key), index);
    return json_is_number(number) ? json_number_value(number) : NAN;
}

const char *plot_reference_source(const json_t *plot)
{
    return json_object_get(plot, "source") ? json_text_at(plot, "source") : "measured";
}

map_view plot_map_view(const json_t *plot)
{
    json_t *shades = json_object_get(plot, "shades");
    map_view map = {.low = INFINITY,
                    .high = -INFINITY,
                    .label = json_text_at(shades, "label"),
                    .values = json_object_get(shades, "values"),
                    .unit = 1};
    double *bounds = map.bounds;
    if (json_unpack(shades, "{si s[FFFF]}", "columns", &map.columns, "bounds", bounds, bounds + 1, bounds + 2,
                    bounds + 3) != 0 ||
        map.columns < 1)
        return (map_view){0};

    /* Release 0.1.0 stored values from 0 to 1 as bytes. */
    if (!map.values) {
        map.values = json_object_get(shades, "levels");
        map.unit = 1.0 / 255;
    }
    map.rows = (int)json_array_size(map.values) / map.columns;
    for (int i = 0; i < map.rows * map.columns; i++) {
        map.low = fmin(map.low, map_value(&map, 0, i));
        map.high = fmax(map.high, map_value(&map, 0, i));
    }
    return map;
}

double map_value(const map_view *map, int row, int column)
{
    const json_t *value = json_array_get(map->values, (size_t)row * map->columns + column);
    return json_is_number(value) ? map->unit * json_number_value(value) : NAN;
}

PetscBool plot_is_empty(const json_t *plot)
{
    return (PetscBool)(json_object_size(json_object_get(plot, "series")) == 0 &&
                       plot_map_view(plot).rows == 0);
}
