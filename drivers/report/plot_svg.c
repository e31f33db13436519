/* A plot as SVG whose text and curves stay editable: its frame, its series, and where its legend goes. */
#include "report/plot_parts.h"

enum { TITLE_ROOM = 34, FRAME_HEIGHT = 290, BOTTOM_ROOM = 50, RIGHT_ROOM = 26, LONGEST_ROW_NAME = 230 };

typedef struct {
    FILE *out;
    const json_t *plot, *rows; /* the rows' names, if the vertical axis lists names */
    json_t *all;
    int count; /* of the series that are drawn */
    map_view map;
    plot_axis x, y;
} drawing;

static void include_series(drawing *d, const json_t *series)
{
    plot_axis *with_bars = d->rows ? &d->x : &d->y;
    for (size_t i = 0; i < series_length(series); i++) {
        axis_include(&d->x, series_number(series, "x", i));
        axis_include(&d->y, series_number(series, "y", i));
        axis_include(with_bars, series_number(series, "low", i));
        axis_include(with_bars, series_number(series, "high", i));
    }
}

static void choose_ranges(drawing *d)
{
    const json_int_t flags = json_integer_value(json_object_get(d->plot, "flags"));
    d->x = axis_begin((PetscBool)((flags & PLOT_LOG_X) != 0));
    d->y = axis_begin((PetscBool)((flags & PLOT_LOG_Y) != 0));
    for (void *s = json_object_iter(d->all); s; s = json_object_iter_next(d->all, s)) {
        include_series(d, json_object_iter_value(s));
        include_series(d, json_object_get(json_object_iter_value(s), "dots"));
    }
    axis_pad(&d->x);
    axis_pad(&d->y);
    if (d->map.rows > 0) {
        const double *bounds = d->map.bounds;
        d->x = (plot_axis){.first = bounds[0], .last = bounds[1], .whole = (PetscBool)(bounds[0] == 0.5)};
        d->y = (plot_axis){.first = bounds[2], .last = bounds[3], .whole = (PetscBool)(bounds[3] == 0.5)};
    }
    axis_choose_ticks(&d->x);
    if (d->rows)
        d->y = (plot_axis){.first = (double)json_array_size(d->rows) - 0.5, .last = -0.5};
    else
        axis_choose_ticks(&d->y);
}

static string row_name(const drawing *d, size_t row)
{
    const char *name = json_string_value(json_array_get(d->rows, row));
    return text_shortened(name ? name : "", LONGEST_ROW_NAME);
}

/* The frame leaves room for the labels on its left. */
static void place_frame(drawing *d)
{
    double widest = 24 + widest_tick_label(&d->y), height = FRAME_HEIGHT;
    for (size_t row = 0; row < json_array_size(d->rows); row++)
        widest = fmax(widest, text_width(row_name(d, row).text));
    if (d->rows)
        height = fmax(130, (double)json_array_size(d->rows) * fmax(30, 10.0 * d->count));
    d->x.from = fmax(44, 14 + widest);
    d->x.to = PLOT_WIDTH - (d->map.rows > 0 ? COLOUR_BAR_ROOM : RIGHT_ROOM);
    d->y.to = TITLE_ROOM;
    d->y.from = TITLE_ROOM + height;
}

/* The series of one row lie a little apart, so that none hides another. */
static double y_place(const drawing *d, int index, double y)
{
    if (d->rows)
        y += 0.7 * (index + 0.5 - d->count / 2.0) / d->count;
    return axis_place(&d->y, y);
}

typedef struct {
    double left, top, right, bottom;
} box;

static PetscBool line_meets(box b, double x1, double y1, double x2, double y2)
{
    const int steps = 1 + (int)(hypot(x2 - x1, y2 - y1) / 8);
    for (int k = 0; k <= steps; k++) {
        const double x = x1 + (x2 - x1) * k / steps, y = y1 + (y2 - y1) * k / steps;
        if (x >= b.left && x <= b.right && y >= b.top && y <= b.bottom)
            return PETSC_TRUE;
    }
    return PETSC_FALSE;
}

/* A point's error bar, from (left, top) to (right, bottom). An end that it lacks is at the point. */
static box error_bar(const drawing *d, int index, const json_t *series, size_t i)
{
    const double x = series_number(series, "x", i), y = series_number(series, "y", i);
    const double low = series_number(series, "low", i), high = series_number(series, "high", i);
    if (d->rows)
        return (box){axis_place(&d->x, fmin(x, low)), y_place(d, index, y), axis_place(&d->x, fmax(x, high)),
                     y_place(d, index, y)};
    return (box){axis_place(&d->x, x), axis_place(&d->y, fmax(y, high)), axis_place(&d->x, x),
                 axis_place(&d->y, fmin(y, low))};
}

static PetscBool series_meets(const drawing *d, int index, const json_t *series, box b)
{
    const PetscBool has_line = pen_of_series(index, series).has_line;
    for (size_t i = 0; i < series_length(series); i++) {
        const size_t before = has_line && i > 0 ? i - 1 : i;
        const box bar = error_bar(d, index, series, i);
        if (line_meets(b, bar.left, bar.top, bar.right, bar.bottom) ||
            line_meets(b, axis_place(&d->x, series_number(series, "x", before)),
                       y_place(d, index, series_number(series, "y", before)),
                       axis_place(&d->x, series_number(series, "x", i)),
                       y_place(d, index, series_number(series, "y", i))))
            return PETSC_TRUE;
    }
    return PETSC_FALSE;
}

static PetscBool is_free(const drawing *d, box b)
{
    int index = 0;
    for (void *s = json_object_iter(d->all); index < d->count;
         s = json_object_iter_next(d->all, s), index++) {
        const json_t *series = json_object_iter_value(s);
        if (series_meets(d, index, series, b) || series_meets(d, index, json_object_get(series, "dots"), b))
            return PETSC_FALSE;
    }
    return PETSC_TRUE;
}

/* In a corner of the frame where it hides nothing, or else just above the frame, which then moves down. */
static box place_legend(drawing *d, legend *l)
{
    enum { MARGIN = 8 };
    *l = legend_of(d->plot, 0);
    const double width = l->width + 2 * MARGIN, height = l->height + 2 * MARGIN;
    for (int corner = 0; corner < 4 && width < d->x.to - d->x.from && height < d->y.from - d->y.to;
         corner++) {
        const double left = corner % 2 == 0 ? d->x.to - width : d->x.from;
        const double top = corner < 2 ? d->y.to : d->y.from - height;
        if (is_free(d, (box){left, top, left + width, top + height}))
            return (box){left + MARGIN, top + MARGIN, left + width - MARGIN, top + height - MARGIN};
    }
    const double left = fmin(d->x.from, 90), top = d->y.to - 6;
    *l = legend_of(d->plot, PLOT_WIDTH - MARGIN - left);
    d->y.to += l->height;
    d->y.from += l->height;
    return (box){left, top, left + l->width, top + l->height};
}

static void draw_grid(const drawing *d)
{
    const char *grey = "#e6e6e6";
    for (const tick *t = d->x.tick; t < d->x.tick + d->x.ticks; t++)
        svg_line(d->out, grey, axis_place(&d->x, t->value), d->y.from, axis_place(&d->x, t->value), d->y.to);
    for (const tick *t = d->y.tick; t < d->y.tick + d->y.ticks; t++)
        svg_line(d->out, grey, d->x.from, axis_place(&d->y, t->value), d->x.to, axis_place(&d->y, t->value));
    for (size_t row = 1; row < json_array_size(d->rows); row++) {
        const double y = axis_place(&d->y, (double)row - 0.5);
        svg_line(d->out, grey, d->x.from, y, d->x.to, y);
    }
}

static void draw_frame(const drawing *d)
{
    const plot_axis *x = &d->x, *y = &d->y;
    const char *ink = "#222";
    fprintf(d->out,
            "<rect x=\"%.1f\" y=\"%.1f\" width=\"%.1f\" height=\"%.1f\" fill=\"none\" stroke=\"%s\"/>\n",
            x->from, y->to, x->to - x->from, y->from - y->to, ink);
    for (const tick *t = x->tick; t < x->tick + x->ticks; t++)
        svg_line(d->out, ink, axis_place(x, t->value), y->from, axis_place(x, t->value), y->from + 4);
    for (const tick *t = y->tick; t < y->tick + y->ticks; t++)
        svg_line(d->out, ink, x->from - 4, axis_place(y, t->value), x->from, axis_place(y, t->value));
    svg_tick_labels(d->out, x, "middle", y->from + 16);
    svg_tick_labels(d->out, y, "end", x->from - 7);
    for (size_t row = 0; row < json_array_size(d->rows); row++)
        svg_text(d->out, "end", x->from - 7, axis_place(y, (double)row), row_name(d, row).text);

    svg_text(d->out, "middle", (x->from + x->to) / 2, y->from + 37,
             text_shortened(json_text_at(d->plot, "x"), x->to - x->from + 40).text);
    if (!d->rows)
        svg_upright_text(d->out, 12, (y->from + y->to) / 2,
                         text_shortened(json_text_at(d->plot, "y"), FRAME_HEIGHT + 50).text);
    fputs("<g font-weight=\"bold\">", d->out);
    svg_text(d->out, "middle", PLOT_WIDTH / 2.0, 15,
             text_shortened(json_text_at(d->plot, "text"), 0.85 * PLOT_WIDTH).text);
    fputs("</g>\n", d->out);
}

static void draw_error_bar(const drawing *d, const char *colour, box bar)
{
    const double cap_x = d->rows ? 0 : 3, cap_y = d->rows ? 3 : 0;
    if (bar.left == bar.right && bar.top == bar.bottom)
        return;
    svg_line(d->out, colour, bar.left, bar.top, bar.right, bar.bottom);
    svg_line(d->out, colour, bar.left - cap_x, bar.top - cap_y, bar.left + cap_x, bar.top + cap_y);
    svg_line(d->out, colour, bar.right - cap_x, bar.bottom - cap_y, bar.right + cap_x, bar.bottom + cap_y);
}

static void draw_series(const drawing *d, int index, const json_t *series, pen p)
{
    const size_t count = series_length(series);
    double radius = p.is_open ? 4.5 : 3.3;
    if (count > 60)
        radius = 2.2;
    if (p.has_line) {
        svg_begin_curve(d->out, p);
        for (size_t i = 0; i < count; i++)
            fprintf(d->out, "%.1f,%.1f ", axis_place(&d->x, series_number(series, "x", i)),
                    y_place(d, index, series_number(series, "y", i)));
        fputs("\"/>\n", d->out);
    }
    for (size_t i = 0; i < count; i++) {
        draw_error_bar(d, p.colour, error_bar(d, index, series, i));
        if (p.has_markers)
            svg_marker(d->out, p, axis_place(&d->x, series_number(series, "x", i)),
                       y_place(d, index, series_number(series, "y", i)), radius);
    }
}

PetscErrorCode plot_write_svg(const json_t *plot, FILE *out)
{
    drawing d = {out, plot, json_object_get(plot, "rows"), json_object_get(plot, "series"),
                 .map = plot_map_view(plot)};
    legend l;
    d.count = (int)PetscMin(json_object_size(d.all), MAX_SERIES);
    choose_ranges(&d);
    place_frame(&d);
    const box corner = place_legend(&d, &l);
    const int height = (int)d.y.from + BOTTOM_ROOM;
    fprintf(
        out,
        "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" width=\"%d\" "
        "height=\"%d\" viewBox=\"0 0 %d %d\" font-family=\"Helvetica, Arial, sans-serif\" font-size=\"%d\" "
        "fill=\"#222\">\n<rect width=\"100%%\" height=\"100%%\" fill=\"#fff\"/>\n",
        PLOT_WIDTH, height, PLOT_WIDTH, height, FONT_SIZE);
    if (d.map.rows > 0)
        PetscCall(map_draw(out, &d.map, &d.x, &d.y));
    else
        draw_grid(&d);
    if (l.entries > 0)
        fprintf(out, "<rect x=\"%.1f\" y=\"%.1f\" width=\"%.1f\" height=\"%.1f\" fill=\"#fff\"/>\n",
                corner.left, corner.top, l.width, l.height);
    draw_frame(&d);
    int index = 0;
    for (void *s = json_object_iter(d.all); index < d.count; s = json_object_iter_next(d.all, s), index++) {
        const json_t *series = json_object_iter_value(s);
        const pen p = pen_of_series(index, series);
        draw_series(&d, index, series, p);
        draw_series(&d, index, json_object_get(series, "dots"), pen_of_references(p));
    }
    legend_draw(out, &l, corner.left, corner.top);
    fputs("</svg>\n", out);
    return PETSC_SUCCESS;
}
