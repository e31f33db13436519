/* One self-contained page. Everything that a user wrote goes through `escape`, and the page may run no
 * script. */
#include "io/output.h"
#include "partition/memory.h"
#include "report/page.h"

static const char *const HEAD =
    "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n"
    "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; img-src data:; style-src "
    "'unsafe-inline'\">\n"
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n<style>\n"
    "body{font:15px/1.5 system-ui,sans-serif;color:#222;background:#fff;max-width:1200px;margin:2em "
    "auto;padding:0 1em}\n"
    "h2{margin-top:1.8em;border-bottom:1px solid #ddd;overflow-wrap:anywhere}\n"
    "pre{background:#f4f4f4;padding:.7em;white-space:pre-wrap;overflow-wrap:anywhere}\n"
    ".scroll{overflow:auto;max-height:36em;margin:1em 0}\n"
    "table{border-collapse:collapse;font-variant-numeric:tabular-nums;font-size:14px}\n"
    "th,td{padding:.2em .7em;border-bottom:1px solid #e4e4e4;text-align:left}\n"
    "th{position:sticky;top:0;background:#fff}\n.number{text-align:right;white-space:nowrap}\n"
    ".figures{display:flex;flex-wrap:wrap;gap:1em;margin:1em 0}\n"
    "figure{margin:0;display:table}\nimg{display:block;max-width:calc(100vw - 3em)}\n.plot{width:570px}\n"
    "figcaption{display:table-caption;caption-side:bottom;font-size:13px;color:#555}\n"
    ".notice{border-left:4px solid #d55e00;background:#fdf1e8;padding:.5em "
    ".9em;overflow-wrap:anywhere}\n</style>\n";

static void escape(FILE *out, const char *text)
{
    for (; *text; text++)
        if (strchr("<>&\"'", *text))
            fprintf(out, "&#%d;", *text);
        else
            fputc(*text, out);
}

static void element(FILE *out, const char *tag, const char *attributes, const char *text)
{
    fprintf(out, "<%s%s>", tag, attributes);
    escape(out, text);
    fprintf(out, "</%s>\n", tag);
}

static void cell(FILE *out, const json_t *value)
{
    if (json_is_number(value))
        fprintf(out,
                json_is_real(value) ? "<td class=\"number\">%.4g</td>" : "<td class=\"number\">%.0f</td>",
                json_number_value(value));
    else
        element(out, "td", "", json_is_string(value) ? json_string_value(value) : "");
}

static void table(FILE *out, const json_t *section)
{
    const json_t *columns = json_object_get(section, "columns"), *rows = json_object_get(section, "rows");
    fputs("<div class=\"scroll\"><table>\n<tr>", out);
    for (size_t c = 0; c < json_array_size(columns); c++) {
        const char *name = json_string_value(json_array_get(columns, c));
        element(out, "th",
                json_is_string(json_array_get(json_array_get(rows, 0), c)) ? "" : " class=\"number\"",
                name ? name : "");
    }
    for (size_t r = 0; r < json_array_size(rows); r++) {
        fputs("</tr>\n<tr>", out);
        for (size_t c = 0; c < json_array_size(columns); c++)
            cell(out, json_array_get(json_array_get(rows, r), c));
    }
    fputs("</tr>\n</table></div>\n", out);
}

static void figure(FILE *out, const char *type, const char *data, const char *words, const char *caption)
{
    fprintf(out, "<figure><img%s src=\"data:image/", strcmp(type, "svg+xml") == 0 ? " class=\"plot\"" : "");
    escape(out, type);
    fputs(";base64,", out);
    escape(out, data);
    fputs("\" alt=\"", out);
    escape(out, words);
    fputs("\">", out);
    element(out, "figcaption", "", caption);
    fputs("</figure>\n", out);
}

static PetscErrorCode plot(FILE *out, const char *folder, const json_t *section)
{
    const string name = string_of("%s.svg", json_text_at(section, "name"));
    output file;
    CHECK_INPUT(!strchr(name.text, '/'), "%s: the stored report is damaged; repeat the run", folder);
    PetscCall(output_open(folder, name.text, &file));
    char *drawing = plot_draw(section), *data = base64_of(drawing, strlen(drawing));
    fputs(drawing, file.stream);
    figure(out, "svg+xml", data, json_text_at(section, "text"), name.text);
    free(drawing);
    free(data);
    return output_finish(&file, PETSC_SUCCESS);
}

static PetscErrorCode sections(FILE *out, const char *folder, const json_t *page)
{
    const char *before = "";
    for (size_t i = 0; i <= json_array_size(page); i++) {
        const json_t *section = json_array_get(page, i);
        const char *kind = json_text_at(section, "kind"), *words = json_text_at(section, "text");
        if (strcmp(kind, before) != 0) {
            fputs(strcmp(before, "plot") == 0 || strcmp(before, "picture") == 0 ? "</div>\n" : "", out);
            fputs(strcmp(kind, "plot") == 0 || strcmp(kind, "picture") == 0 ? "<div class=\"figures\">\n"
                                                                            : "",
                  out);
        }
        if (strcmp(kind, "heading") == 0 || strcmp(kind, "text") == 0)
            element(out, kind[0] == 'h' ? "h2" : "p", "", words);
        else if (strcmp(kind, "table") == 0)
            table(out, section);
        else if (strcmp(kind, "picture") == 0)
            figure(out, json_text_at(section, "type"), json_text_at(section, "data"), words, words);
        else if (strcmp(kind, "plot") == 0)
            PetscCall(plot(out, folder, section));
        before = kind;
    }
    return PETSC_SUCCESS;
}

static void details(FILE *out, const char *title, json_t *object)
{
    if (!json_object_size(object))
        return;
    fprintf(out, "<details><summary>%s</summary><table>\n", title);
    for (void *i = json_object_iter(object); i; i = json_object_iter_next(object, i)) {
        fputs("<tr>", out);
        element(out, "td", "", json_object_iter_key(i));
        cell(out, json_object_iter_value(i));
        fputs("</tr>\n", out);
    }
    fputs("</table></details>\n", out);
}

/* As it could be typed again. */
static void command_line(FILE *out, const json_t *arguments)
{
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-+_=.,:/@%";
    fputs("<pre>striate", out);
    for (size_t i = 0; i < json_array_size(arguments); i++) {
        const char *word = json_string_value(json_array_get(arguments, i));
        const char *quote = word && word[0] && !word[strspn(word, plain)] ? "" : "'";
        fprintf(out, " %s", quote);
        for (; word && *word; word++)
            escape(out, *word == '\'' ? "'\\''" : (char[]){*word, '\0'});
        fputs(quote, out);
    }
    fputs("</pre>\n", out);
}

static void introduce(FILE *out, const json_t *summary)
{
    const string title = string_of("Striate: %s", json_text_at(summary, "command"));
    const json_t *seconds = json_object_get(summary, "seconds"),
                 *peaks = json_object_get(summary, "peak_memory_bytes");
    double memory = 0;
    for (size_t i = 0; i < json_array_size(peaks); i++)
        memory += json_number_value(json_array_get(peaks, i));
    fputs(HEAD, out);
    element(out, "title", "", title.text);
    element(out, "h1", "", title.text);
    command_line(out, json_object_get(summary, "arguments"));
    if (json_text_at(summary, "message")[0])
        element(out, "p", " class=\"notice\"", json_text_at(summary, "message"));
    element(out, "p", "",
            string_of(
                "Status: %s. Version %s, seed %.0f, %.0f rank%s, %s of memory. It took %.1f s: %.1f reading, "
                "%.1f computing and %.1f writing.",
                json_text_at(summary, "status"), json_text_at(summary, "version"),
                json_number_at(summary, "seed"), json_number_at(summary, "ranks"),
                json_number_at(summary, "ranks") == 1 ? "" : "s", memory_text(memory).text,
                json_number_at(seconds, "total"), json_number_at(seconds, "read"),
                json_number_at(seconds, "compute"), json_number_at(seconds, "write"))
                .text);
    details(out, "Parameters", json_object_get(summary, "parameters"));
    details(out, "Libraries", json_object_get(summary, "libraries"));
    details(out, "SLURM job", json_object_get(summary, "slurm"));
}

PetscErrorCode page_render(const char *folder, const json_t *summary, const json_t *page)
{
    output file;
    PetscCall(output_open(folder, "report.html", &file));
    introduce(file.stream, summary);
    const PetscErrorCode code = sections(file.stream, folder, page);
    fputs("</html>\n", file.stream);
    return output_finish(&file, code);
}
