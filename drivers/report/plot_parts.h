/* Between the files that draw a plot as SVG. Lengths are in pixels, and y runs downward. */
#ifndef STRIATE_DRIVERS_REPORT_PLOT_PARTS_H
#define STRIATE_DRIVERS_REPORT_PLOT_PARTS_H

#include "report/axis.h"
#include "report/plot.h"

enum { PLOT_WIDTH = 570, FONT_SIZE = 13, MAX_SERIES = 14 };

/** How one series is drawn. */
typedef struct {
    const char *colour, *dashes;
    int shape;
    PetscBool has_line, has_markers, is_open;
    double width;
} pen;

pen pen_of_series(int index, const json_t *series);

/** The pen of the open markers that go with a series. */
pen pen_of_references(pen p);

void svg_line(FILE *out, const char *colour, double x1, double y1, double x2, double y2);

/** Begins a polyline. The caller writes its points, and then "\"/>". */
void svg_begin_curve(FILE *out, pen p);

void svg_marker(FILE *out, pen p, double x, double y, double radius);

/** Text that is centred on y. `anchor` is start, middle or end. */
void svg_text(FILE *out, const char *anchor, double x, double y, const char *text);

/** At least as wide as the text is in the usual fonts. */
double text_width(const char *text);

/** The text, or if that is too wide its two ends. */
string text_shortened(const char *text, double width);

typedef struct {
    int entries;
    struct legend_entry {
        char label[160];
        pen pen;
        double x, y; /* from the legend's top left corner */
    } entry[MAX_SERIES + 2];
    double width, height;
} legend;

/** Lays out the entries in rows of at most this width, or with 0 in one column. A plot of one series has
 * none.
 */
legend legend_of(const json_t *plot, double row_width);

void legend_draw(FILE *out, const legend *l, double left, double top);

/** Draws a map between the axes, and its colour bar to the right of them. */
PetscErrorCode map_draw(FILE *out, const map_view *map, const plot_axis *x, const plot_axis *y);
enum { COLOUR_BAR_ROOM = 110 };

/** Writes the labels of an axis that stands at `across`: below it, or with `anchor` end or start, beside it.
 */
void svg_tick_labels(FILE *out, const plot_axis *axis, const char *anchor, double across);

double widest_tick_label(const plot_axis *axis);

/** Text that reads upward. */
void svg_upright_text(FILE *out, double x, double y, const char *text);

#endif
