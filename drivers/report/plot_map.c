/* A map of values, as a PNG inside the SVG, and its colour bar. */
#include "report/canvas.h"
#include "report/markup.h"
#include "report/plot_parts.h"

/* From white to dark blue. */
static const int DARKEST[] = {5, 38, 102};

/* Viewers smooth an image that they enlarge, so each cell is a block of pixels. */
static PetscErrorCode paint_cells(const map_view *map, picture *p)
{
    const int down = PetscMax(1, 400 / map->rows), across = PetscMax(1, 400 / map->columns);
    PetscCall(canvas_create((ptrdiff_t)down * map->rows, (ptrdiff_t)across * map->columns, 3, p));
    uint8_t *sample = p->samples;
    for (int row = (int)p->rows - 1; row >= 0; row--)
        for (int column = 0; column < p->columns; column++) {
            const double value = map_value(map, row / down, column / across);
            const double share = fmin(1, fmax(0, (value - map->low) / (map->high - map->low)));
            for (int c = 0; c < 3; c++)
                *sample++ = (uint8_t)lround(255 + share * (DARKEST[c] - 255));
        }
    return PETSC_SUCCESS;
}

static PetscErrorCode draw_cells(FILE *out, const map_view *map, const plot_axis *x, const plot_axis *y)
{
    char *bytes = NULL;
    size_t size = 0;
    picture p;
    PetscCall(paint_cells(map, &p));
    FILE *stream = open_memstream(&bytes, &size);
    const PetscErrorCode code = picture_write_png(&p, "a plot's map", stream);
    fclose(stream);
    char *data = base64_of(bytes, size);
    fprintf(out,
            "<image x=\"%.1f\" y=\"%.1f\" width=\"%.1f\" height=\"%.1f\" preserveAspectRatio=\"none\" "
            "xlink:href=\"data:image/png;base64,%s\"/>\n",
            x->from, y->to, x->to - x->from, y->from - y->to, data);
    free(data);
    free(bytes);
    picture_release(&p);
    return code;
}

PetscErrorCode map_draw(FILE *out, const map_view *map, const plot_axis *x, const plot_axis *y)
{
    enum { GAP = 10, BAR = 14 };
    const double left = x->to + GAP;
    plot_axis bar = {.first = map->low, .last = map->high, .from = y->from, .to = y->to};
    if (map->low == map->high)
        axis_pad(&bar);
    axis_choose_ticks(&bar);
    fprintf(out,
            "<linearGradient id=\"bar\" x1=\"0\" y1=\"1\" x2=\"0\" y2=\"0\"><stop offset=\"0\" "
            "stop-color=\"#fff\"/>"
            "<stop offset=\"1\" stop-color=\"rgb(%d,%d,%d)\"/></linearGradient>\n"
            "<rect x=\"%.1f\" y=\"%.1f\" width=\"%d\" height=\"%.1f\" fill=\"%s\" stroke=\"#222\"/>\n",
            DARKEST[0], DARKEST[1], DARKEST[2], left, y->to, BAR, y->from - y->to,
            map->low == map->high ? "#fff" : "url(#bar)");
    svg_tick_labels(out, &bar, "start", left + BAR + 5);
    svg_upright_text(out, fmin(left + BAR + 18 + widest_tick_label(&bar), PLOT_WIDTH - 10),
                     (y->from + y->to) / 2, map->label);
    return draw_cells(out, map, x, y);
}
