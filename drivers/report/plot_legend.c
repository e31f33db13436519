#include "report/plot_parts.h"

enum { SAMPLE = 22, LABEL_GAP = 6, ENTRY_GAP = 14, LINE = 18, LONGEST_LABEL = 420 };

static void add_entry(legend *l, const char *label, pen p, double row_width)
{
    struct legend_entry *e = &l->entry[l->entries];
    snprintf(e->label, sizeof e->label, "%.159s", text_shortened(label, LONGEST_LABEL).text);
    e->pen = p;
    const double width = SAMPLE + LABEL_GAP + text_width(e->label);
    if (l->entries > 0) {
        e->x = e[-1].x + SAMPLE + LABEL_GAP + text_width(e[-1].label) + ENTRY_GAP;
        e->y = e[-1].y;
    }
    if (l->entries > 0 && e->x + width > row_width) {
        e->x = 0;
        e->y += LINE;
    }
    l->entries++;
    l->width = fmax(l->width, e->x + width);
    l->height = e->y + LINE;
}

legend legend_of(const json_t *plot, double row_width)
{
    json_t *all = json_object_get(plot, "series");
    const pen grey = {.colour = "#444444"};
    PetscBool has_references = PETSC_FALSE;
    legend l = {0};
    for (void *s = json_object_iter(all); s && l.entries < MAX_SERIES; s = json_object_iter_next(all, s)) {
        const json_t *series = json_object_iter_value(s);
        add_entry(&l, json_object_iter_key(s), pen_of_series(l.entries, series), row_width);
        if (json_object_get(series, "dots"))
            has_references = PETSC_TRUE;
    }
    if (json_object_size(all) > MAX_SERIES)
        add_entry(&l, string_of("%zu more are not drawn", json_object_size(all) - MAX_SERIES).text, grey,
                  row_width);
    if (has_references)
        add_entry(&l, string_of("open markers: %s", plot_reference_source(plot)).text,
                  pen_of_references(grey), row_width);
    if (l.entries == 1)
        return (legend){0};
    return l;
}

void legend_draw(FILE *out, const legend *l, double left, double top)
{
    for (const struct legend_entry *e = l->entry; e < l->entry + l->entries; e++) {
        const double x = left + e->x, y = top + e->y + LINE / 2.0;
        if (e->pen.has_line) {
            svg_begin_curve(out, e->pen);
            fprintf(out, "%.1f,%.1f %.1f,%.1f\"/>\n", x, y, x + SAMPLE, y);
        }
        if (e->pen.has_markers)
            svg_marker(out, e->pen, x + SAMPLE / 2.0, y, e->pen.is_open ? 4.5 : 3.5);
        svg_text(out, "start", x + SAMPLE + LABEL_GAP, y, e->label);
    }
}
