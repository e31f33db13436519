/* A plot's content, as one section of a page. Nothing here is collective. */
#ifndef STRIATE_DRIVERS_REPORT_PLOT_H
#define STRIATE_DRIVERS_REPORT_PLOT_H

#include "base/text.h"

enum {
    PLOT_LOG_X = 1,
    PLOT_LOG_Y = 2,
    PLOT_IN_ORDER = 4, /* curves run from left to right, in whatever order their points are added */
};

/** Adds a plot to a page. It is also saved as NAME.svg, with its numbers in NAME-data.csv. A plot that gets
 * no points is left out. */
json_t *page_plot(json_t *page, const char *name, const char *title, const char *x_label, const char *y_label,
                  int flags);

/** Says how to read the plot. */
void plot_caption(json_t *plot, const char *format, ...) PRINTF_LIKE(2);

/** Stored pages hold these numbers. A guide is a thin grey line, such as the diagonal. */
typedef enum { SERIES_LINE, SERIES_MARKED, SERIES_DASHED, SERIES_POINTS, SERIES_GUIDE } series_style;

/** A value and its error bar. An end that is NaN is not drawn. */
typedef struct {
    double value, low, high;
} plot_value;

/** The members `key`, `low` and `high` of a row of results. */
plot_value plot_value_of(const json_t *row, const char *key);

/** Adds a point to the series with this label, which begins if it is new. Points that cannot be drawn are
 * dropped. */
void plot_point(json_t *plot, const char *label, series_style style, double x, double y);
void plot_estimate(json_t *plot, const char *label, series_style style, double x, plot_value y);

/** plot_point, for each [x, y] of an array. */
void plot_pairs(json_t *plot, const char *label, series_style style, const json_t *pairs);

/** For a plot whose vertical axis lists names: adds a point in the row of this name, which begins if it is
 * new.
 */
void plot_in_row(json_t *plot, const char *label, const char *row, plot_value x);

/** Adds an open marker to a series that has begun, for a value from elsewhere. `source`, such as "paper" or
 * "people", names all of a plot's open markers in its legend. */
void plot_reference(json_t *plot, const char *label, const char *source, double x, double y);
void plot_reference_in_row(json_t *plot, const char *label, const char *source, const char *row, double x);

/** Makes the plot a map of `values`, [row from the first to the last y, column], with a colour bar that has
 * this label. `bounds` is the first and the last x, and then y; the last y is at the top. */
void plot_map(json_t *plot, const char *label, const double *values, int rows, int columns,
              const double bounds[4]);

/* For those who draw a plot. */

static inline size_t series_length(const json_t *series)
{
    return json_array_size(json_object_get(series, "x"));
}

/** `key` is x, y, low or high. NaN where there is none. */
double series_number(const json_t *series, const char *key, size_t index);

/** What the open markers stand for. */
const char *plot_reference_source(const json_t *plot);

typedef struct {
    int rows, columns; /* 0 unless the plot is a map */
    double bounds[4], low, high;
    const char *label;
    const json_t *values;
    double unit; /* of the stored values */
} map_view;

map_view plot_map_view(const json_t *plot);
double map_value(const map_view *map, int row, int column);

PetscBool plot_is_empty(const json_t *plot);

/** Draws a plot as SVG. */
PetscErrorCode plot_write_svg(const json_t *plot, FILE *out);

/** Writes the numbers that it shows as CSV. */
void plot_write_csv(const json_t *plot, FILE *out);

#endif
