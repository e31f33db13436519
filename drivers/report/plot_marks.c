/* The lines, markers and text that plots are made of. */
#include "report/markup.h"
#include "report/plot_parts.h"

enum { COLOURS = 7, SHAPES = 4 };

/* Okabe and Ito's colours, which colour-blind readers can tell apart. The shapes serve in black and white. */
static const char *const PALETTE[COLOURS] = {"#0072b2", "#d55e00", "#009e73", "#cc79a7",
                                             "#e69f00", "#56b4e9", "#444444"};

pen pen_of_series(int index, const json_t *series)
{
    const double style = json_number_at(series, "style");
    if (style == SERIES_GUIDE)
        return (pen){.colour = "#777777", .dashes = "3 3", .has_line = PETSC_TRUE, .width = 1};
    return (pen){.colour = PALETTE[index % COLOURS],
                 .dashes = style == SERIES_DASHED || index >= COLOURS ? "6 4" : "none",
                 .shape = index % SHAPES,
                 .has_line = (PetscBool)(style != SERIES_POINTS),
                 .has_markers = (PetscBool)(style == SERIES_POINTS || style == SERIES_MARKED ||
                                            series_length(series) == 1),
                 .width = 1.8};
}

pen pen_of_references(pen p)
{
    return (pen){.colour = p.colour, .shape = p.shape, .has_markers = PETSC_TRUE, .is_open = PETSC_TRUE};
}

void svg_line(FILE *out, const char *colour, double x1, double y1, double x2, double y2)
{
    fprintf(out, "<path d=\"M%.1f %.1fL%.1f %.1f\" stroke=\"%s\"/>\n", x1, y1, x2, y2, colour);
}

void svg_begin_curve(FILE *out, pen p)
{
    fprintf(out,
            "<polyline fill=\"none\" stroke=\"%s\" stroke-width=\"%g\" stroke-dasharray=\"%s\" "
            "stroke-linejoin=\"round\" points=\"",
            p.colour, p.width, p.dashes);
}

void svg_marker(FILE *out, pen p, double x, double y, double radius)
{
    /* After the circle: a square, a triangle and a diamond, each centred on the point. */
    static const struct {
        int corners;
        double first_angle, reach;
    } polygons[SHAPES] = {{0}, {4, M_PI / 4, 1.25}, {3, -M_PI / 2, 1.4}, {4, 0, 1.3}};
    if (p.shape == 0) {
        fprintf(out, "<circle cx=\"%.1f\" cy=\"%.1f\" r=\"%g\"", x, y, radius);
    } else {
        fputs("<polygon points=\"", out);
        for (int k = 0; k < polygons[p.shape].corners; k++) {
            const double angle = polygons[p.shape].first_angle + 2 * M_PI * k / polygons[p.shape].corners;
            const double reach = radius * polygons[p.shape].reach;
            fprintf(out, "%.1f,%.1f ", x + reach * cos(angle), y + reach * sin(angle));
        }
        fputc('"', out);
    }
    if (p.is_open)
        fprintf(out, " fill=\"none\" stroke=\"%s\" stroke-width=\"1.3\"/>\n", p.colour);
    else
        fprintf(out, " fill=\"%s\"/>\n", p.colour);
}

/* Not every program knows dominant-baseline, so the baseline is moved by hand. */
static void begin_text(FILE *out, const char *anchor, double x, double y)
{
    fprintf(out, "<text x=\"%.1f\" y=\"%.1f\" text-anchor=\"%s\">", x, y + 0.35 * FONT_SIZE, anchor);
}

void svg_text(FILE *out, const char *anchor, double x, double y, const char *text)
{
    begin_text(out, anchor, x, y);
    markup_text(out, text);
    fputs("</text>\n", out);
}

void svg_upright_text(FILE *out, double x, double y, const char *text)
{
    fprintf(out, "<g transform=\"translate(%.1f %.1f) rotate(-90)\">", x, y);
    svg_text(out, "middle", 0, 0, text);
    fputs("</g>\n", out);
}

void svg_tick_labels(FILE *out, const plot_axis *axis, const char *anchor, double across)
{
    for (const tick *t = axis->tick; t < axis->tick + axis->ticks; t++) {
        if (strcmp(anchor, "middle") == 0)
            begin_text(out, anchor, axis_place(axis, t->value), across);
        else
            begin_text(out, anchor, across, axis_place(axis, t->value));
        fputs(t->text, out);
        if (t->exponent[0])
            fprintf(out, "<tspan dy=\"-5\" font-size=\"10\">%s</tspan>", t->exponent);
        fputs("</text>\n", out);
    }
}

static PetscBool continues_character(char byte)
{
    return (PetscBool)((byte & 0xc0) == 0x80);
}

/* The widths are those of DejaVu Sans, the widest font that a reader is likely to get. */
double text_width(const char *text)
{
    double ems = 0;
    for (; *text; text++)
        if (strchr("fijlrt .,:;()/-", *text))
            ems += 0.38;
        else if (strchr("mwMW%", *text) || (unsigned char)*text >= 0xe0)
            ems += 1;
        else if (!continues_character(*text))
            ems += *text >= 'A' && *text <= 'Z' ? 0.76 : 0.64;
    return ems * FONT_SIZE;
}

string text_shortened(const char *text, double width)
{
    const size_t length = strlen(text);
    string shown = string_of("%s", text);
    for (size_t kept = PetscMin(length / 2, 80); kept > 0 && text_width(shown.text) > width; kept--) {
        size_t head = kept - 1, tail = length - kept;
        while (head > 0 && continues_character(text[head]))
            head--;
        while (continues_character(text[tail]))
            tail++;
        shown = string_of("%.*s…%s", (int)head, text, text + tail);
    }
    return shown;
}

double widest_tick_label(const plot_axis *axis)
{
    double widest = 0;
    for (const tick *t = axis->tick; t < axis->tick + axis->ticks; t++)
        widest = fmax(widest, text_width(t->text) + 0.8 * text_width(t->exponent));
    return widest;
}
