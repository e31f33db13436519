/* Plots, drawn by PLplot. */
#include "report/page.h"

#include <plplot.h>

enum {
    INK = 1,
    GRID = 2,
    FIRST_COLOUR = 3,
    COLOURS = 7,
    MAX_SERIES = 14,
    WIDTH = 520,
    HEIGHT = 340,
    LEGEND_ROW = 17
};

/* Okabe and Ito's colours, which colour-blind readers can tell apart. */
static const PLINT palette[][3] = {{255, 255, 255}, {34, 34, 34},  {226, 226, 226}, {0, 114, 178},
                                   {213, 94, 0},    {0, 158, 115}, {204, 121, 167}, {230, 159, 0},
                                   {86, 180, 233},  {90, 90, 90}};

/* To PLplot a # begins a command. */
static string literal(const char *text)
{
    string s = {""};
    for (; *text; text++)
        string_add(&s, *text == '#' ? "##" : "%c", (unsigned char)*text < ' ' ? ' ' : *text);
    return s;
}

static double coordinate(const json_t *series, int axis, size_t i, int flags)
{
    const double value = json_number_value(json_array_get(json_object_get(series, axis ? "y" : "x"), i));
    if (flags & (axis ? PLOT_LOG_Y : PLOT_LOG_X))
        return log10(value);
    return value;
}

static size_t length_of(const json_t *series)
{
    return json_array_size(json_object_get(series, "x"));
}

static void widen(const json_t *series, int axis, int flags, double *low, double *high)
{
    for (size_t i = 0; i < length_of(series); i++) {
        *low = fmin(*low, coordinate(series, axis, i, flags));
        *high = fmax(*high, coordinate(series, axis, i, flags));
    }
}

static void find_bounds(const json_t *plot, int flags, double bounds[4])
{
    json_t *all = json_object_get(plot, "series");
    if (json_unpack(json_object_get(plot, "shades"), "{s[FFFF]}", "bounds", bounds, bounds + 1, bounds + 2,
                    bounds + 3) == 0)
        return;
    for (int axis = 0; axis < 2; axis++) {
        double low = INFINITY, high = -INFINITY;
        for (void *s = json_object_iter(all); s; s = json_object_iter_next(all, s)) {
            widen(json_object_iter_value(s), axis, flags, &low, &high);
            widen(json_object_get(json_object_iter_value(s), "dots"), axis, flags, &low, &high);
        }
        if (!isfinite(low))
            low = 0;
        high = fmax(low, high);
        /* A logarithmic axis is labelled only at powers of ten, so it takes in two of them. */
        if (flags & (axis ? PLOT_LOG_Y : PLOT_LOG_X) && floor(high) <= ceil(low)) {
            low = floor(low);
            high = fmax(ceil(high), low + 1);
        }
        const double margin =
            high - low > 1e-9 * fabs(high) ? 0.04 * (high - low) : fmax(0.5, 0.1 * fabs(high));
        bounds[2 * axis] = low - margin;
        bounds[2 * axis + 1] = high + margin;
    }
}

/* `grid` is the left edge and a cell's width, and then the bottom edge and its height. */
static void place_corner(PLFLT column, PLFLT row, PLFLT *x, PLFLT *y, PLPointer grid)
{
    const double *g = grid;
    *x = g[0] + g[1] * column;
    *y = g[2] + g[3] * row;
}

static void draw_shades(const json_t *shades, const double bounds[4])
{
    const json_t *levels = json_object_get(shades, "levels");
    const int columns = (int)fmax(1, json_number_at(shades, "columns")),
              rows = (int)json_array_size(levels) / columns;
    PLFLT **grid;
    plAlloc2dGrid(&grid, columns, rows);
    for (int i = 0; i < rows * columns; i++)
        grid[i % columns][i / columns] = json_number_value(json_array_get(levels, i));

    plscmap1l(1, 2, (PLFLT[]){0, 1}, (PLFLT[]){1, 0.02}, (PLFLT[]){1, 0.15}, (PLFLT[]){1, 0.4}, NULL);
    plimagefr(
        (PLFLT_MATRIX)grid, columns, rows, 0, 0, 0, 0, 3, 255, 0, 255, place_corner,
        (double[]){bounds[0], (bounds[1] - bounds[0]) / columns, bounds[2], (bounds[3] - bounds[2]) / rows});
    plFree2dGrid(grid, columns, rows);
}

static void label_power(PLINT axis, PLFLT exponent, char *label, PLINT size, PLPointer unused)
{
    (void)axis;
    (void)unused;
    snprintf(label, size, "10#u%ld#d", lround(exponent));
}

static void set_pen(int index, const json_t *series)
{
    plcol0(FIRST_COLOUR + index % COLOURS);
    pllsty(json_number_at(series, "style") == SERIES_DASHED || index >= COLOURS ? 2 : 1);
    plwidth(1.6);
}

static void draw_points(const json_t *series, PLINT count, const PLFLT *x, const PLFLT *y)
{
    const series_style style = (series_style)json_number_at(series, "style");
    if (style != SERIES_POINTS)
        plline(count, x, y);
    if (style == SERIES_POINTS || style == SERIES_MARKED || length_of(series) == 1)
        plstring(count, x, y, "●");
}

static void draw_series(const json_t *series, int flags)
{
    const size_t count = length_of(series);
    PLFLT *x = calloc(2 * count + 1, sizeof *x);
    for (size_t i = 0; x && i < 2 * count; i++)
        x[i] = coordinate(series, i >= count, i >= count ? i - count : i, flags);
    if (x && count > 0)
        draw_points(series, (PLINT)count, x, x + count);
    free(x);
}

/* The legend goes below the axes, in two columns, where it hides nothing. Its units are points from the
 * bottom. */
static void draw_legend(json_t *all, double top)
{
    int index = 0;
    for (void *s = json_object_iter(all); s && index < MAX_SERIES;
         s = json_object_iter_next(all, s), index++) {
        const int line = index / 2;
        const PLFLT left = index % 2 ? 290 : 60, y = top - LEGEND_ROW * (line + 0.3);
        set_pen(index, json_object_iter_value(s));
        draw_points(json_object_iter_value(s), 2, (PLFLT[]){left, left + 22}, (PLFLT[]){y, y});
        plcol0(INK);
        plptex(left + 30, y, 1, 0, 0, literal(json_object_iter_key(s)).text);
    }
}

static void draw(const json_t *plot, int height)
{
    const int flags = (int)json_number_at(plot, "flags"), legend = height - HEIGHT;
    json_t *all = json_object_get(plot, "series");
    double bounds[4];
    int index = 0;
    find_bounds(plot, flags, bounds);
    pladv(0);
    plschr(3.1, 1);
    plslabelfunc(label_power, NULL);
    plvpor(0.135, 0.97, (legend + 50.0) / height, 1 - 34.0 / height);
    plwind(bounds[0], bounds[1], bounds[2], bounds[3]);
    const json_t *shades = json_object_get(plot, "shades");
    if (shades)
        draw_shades(shades, bounds);
    for (int axis = 0; axis < 2; axis++) {
        const int logarithmic = flags & (axis ? PLOT_LOG_Y : PLOT_LOG_X);
        const double span = bounds[2 * axis + 1] - bounds[2 * axis], tick = logarithmic ? ceil(span / 7) : 0;
        const string form = string_of("bcnt%s%s", axis ? "v" : "", !logarithmic ? "" : tick > 1 ? "o" : "ls");
        plcol0(GRID);
        plbox(axis || shades ? "" : "g", tick, 0, axis && !shades ? "g" : "", tick, 0);
        plcol0(INK);
        plbox(axis ? "" : form.text, tick, 0, axis ? form.text : "", tick, 0);
    }
    plmtex("b", 2.9, 0.5, 0.5, literal(json_text_at(plot, "x")).text);
    plmtex("l", 4.6, 0.5, 0.5, literal(json_text_at(plot, "y")).text);
    plmtex("t", 1.4, 0.5, 0.5, literal(json_text_at(plot, "text")).text);
    if (json_object_size(all) > MAX_SERIES)
        plmtex("t", -1.2, 0.98, 1,
               string_of("the first %d of %zu curves", MAX_SERIES, json_object_size(all)).text);
    for (void *s = json_object_iter(all); s && index < MAX_SERIES; s = json_object_iter_next(all, s)) {
        set_pen(index++, json_object_iter_value(s));
        draw_series(json_object_iter_value(s), flags);
        draw_series(json_object_get(json_object_iter_value(s), "dots"), flags);
    }
    plvpor(0, 1, 0, 1);
    plwind(0, WIDTH, 0, height);
    draw_legend(all, legend);
}

char *plot_draw(const json_t *plot)
{
    const int entries = (int)PetscMin(json_object_size(json_object_get(plot, "series")), MAX_SERIES);
    const int height = HEIGHT + (entries + 1) / 2 * LEGEND_ROW;
    char *text = NULL;
    size_t size;
    plsdev("svg");
    plsfile(open_memstream(&text, &size));
    plspage(0, 0, WIDTH, height, 0, 0);
    for (PLINT i = 0; i < (PLINT)PETSC_STATIC_ARRAY_LENGTH(palette); i++)
        plscol0(i, palette[i][0], palette[i][1], palette[i][2]);
    plinit();
    draw(plot, height);
    plend1();
    return text;
}
