/* One self-contained page: the finding, the figures that show it, the details, and last how it was made. The
 * page may run no script. */
#include "io/output.h"
#include "partition/memory.h"
#include "report/markup.h"
#include "report/page.h"
#include "report/style.h"

static const char HEAD[] =
    "<!doctype html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n"
    "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; img-src data:; style-src "
    "'unsafe-inline'\">\n"
    "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n";

/* Only long text, such as a path, may be broken anywhere. */
static void write_cell(FILE *out, const json_t *value)
{
    enum { LONGEST_WORD = 20 };
    if (json_is_real(value))
        fprintf(out, "<td class=\"number\">%.4g</td>", json_number_value(value));
    else if (json_is_number(value))
        fprintf(out, "<td class=\"number\">%.0f</td>", json_number_value(value));
    else
        markup_element(out, "td", json_string_length(value) <= LONGEST_WORD ? " class=\"word\"" : "",
                       json_is_string(value) ? json_string_value(value) : "");
}

/* A column has its name in the CSV file, with spaces for underscores so that it can wrap. */
static void write_header(FILE *out, const json_t *name, const json_t *rows, size_t column)
{
    PetscBool has_text = PETSC_FALSE;
    for (size_t r = 0; r < json_array_size(rows); r++)
        if (json_is_string(json_array_get(json_array_get(rows, r), column)))
            has_text = PETSC_TRUE;
    string words = string_of("%s", json_is_string(name) ? json_string_value(name) : "");
    for (char *underscore; (underscore = strchr(words.text, '_'));)
        *underscore = ' ';
    markup_element(out, "th", has_text ? "" : " class=\"number\"", words.text);
}

static void write_table(FILE *out, const json_t *section)
{
    const json_t *columns = json_object_get(section, "columns"), *rows = json_object_get(section, "rows");
    fputs("<table>\n<thead><tr>", out);
    for (size_t c = 0; c < json_array_size(columns); c++)
        write_header(out, json_array_get(columns, c), rows, c);
    fputs("</tr></thead>\n", out);
    for (size_t r = 0; r < json_array_size(rows); r++) {
        fputs("<tr>", out);
        for (size_t c = 0; c < json_array_size(columns); c++)
            write_cell(out, json_array_get(json_array_get(rows, r), c));
        fputs("</tr>\n", out);
    }
    fputs("</table>\n", out);
}

static void write_image(FILE *out, const char *type, const char *data, const char *words)
{
    fputs("<img src=\"data:image/", out);
    markup_text(out, type);
    fputs(";base64,", out);
    markup_text(out, data);
    fputs("\" alt=\"", out);
    markup_text(out, words);
    fputs("\">", out);
}

/* What black, grey and white stand for. */
static void write_grey_scale(FILE *out, const json_t *labels)
{
    fputs("<div class=\"scale\"><div class=\"bar\"></div><div class=\"ends\">", out);
    for (size_t i = 0; i < json_array_size(labels); i++) {
        const char *label = json_string_value(json_array_get(labels, i));
        markup_element(out, "span", "", label ? label : "");
    }
    fputs("</div></div>", out);
}

static void write_picture(FILE *out, const json_t *section)
{
    fputs("<figure class=\"picture\">", out);
    write_image(out, json_text_at(section, "type"), json_text_at(section, "data"),
                json_text_at(section, "text"));
    if (json_object_get(section, "scale"))
        write_grey_scale(out, json_object_get(section, "scale"));
    markup_element(out, "figcaption", "", json_text_at(section, "text"));
    fputs("</figure>\n", out);
}

static void write_link(FILE *out, const char *file, const char *words)
{
    fputs(" <a href=\"./", out);
    markup_text(out, file);
    fprintf(out, "\">%s</a>", words);
}

static PetscErrorCode save_plot(const char *folder, const char *svg, const char *csv, const json_t *plot,
                                const char *drawing)
{
    output file;
    PetscCall(output_open(folder, svg, &file));
    fputs(drawing, file.stream);
    PetscCall(output_finish(&file, PETSC_SUCCESS));
    PetscCall(output_open(folder, csv, &file));
    plot_write_csv(plot, file.stream);
    return output_finish(&file, PETSC_SUCCESS);
}

static PetscErrorCode write_plot(FILE *out, const char *folder, const json_t *plot)
{
    const char *name = json_text_at(plot, "name");
    const string svg = string_of("%s.svg", name), csv = string_of("%s-data.csv", name);
    CHECK_INPUT(!strchr(name, '/'), "%s: the stored report is damaged; repeat the run", folder);
    char *drawing = NULL;
    size_t size = 0;
    FILE *stream = open_memstream(&drawing, &size);
    PetscErrorCode code = plot_write_svg(plot, stream);
    fclose(stream);
    if (!code)
        code = save_plot(folder, svg.text, csv.text, plot, drawing);

    char *data = base64_of(drawing, size);
    fputs("<figure>", out);
    write_image(out, "svg+xml", data, json_text_at(plot, "text"));
    fputs("<figcaption>", out);
    markup_text(out, json_text_at(plot, "caption"));
    fputs("<span class=\"files\">", out);
    write_link(out, svg.text, "SVG");
    write_link(out, csv.text, "CSV");
    fputs("</span></figcaption></figure>\n", out);
    free(data);
    free(drawing);
    return code;
}

/* As it could be typed again. */
static void write_command(FILE *out, const json_t *arguments)
{
    static const char plain[] = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-+_=.,:/@%";
    fputs("<pre>striate", out);
    for (size_t i = 0; i < json_array_size(arguments); i++) {
        const char *word = json_string_value(json_array_get(arguments, i));
        const char *quote = word && word[0] && !word[strspn(word, plain)] ? "" : "'";
        fprintf(out, " %s", quote);
        for (; word && *word; word++)
            markup_text(out, *word == '\'' ? "'\\''" : (char[]){*word, '\0'});
        fputs(quote, out);
    }
    fputs("</pre>\n", out);
}

/* The sections that are words alone. */
static void write_words(FILE *out, const json_t *section, size_t number)
{
    static const struct {
        const char *kind, *tag, *attributes;
    } forms[] = {{"heading", "h2", ""},
                 {"subheading", "h3", ""},
                 {"text", "p", ""},
                 {"finding", "p", " class=\"finding\""},
                 {"notice", "p", " class=\"notice\""}};
    const char *kind = json_text_at(section, "kind"), *words = json_text_at(section, "text");
    if (strcmp(kind, "part") == 0)
        markup_element(out, "h2", string_of(" id=\"part%zu\"", number).text, words);
    for (size_t k = 0; k < PETSC_STATIC_ARRAY_LENGTH(forms); k++)
        if (strcmp(kind, forms[k].kind) == 0 && words[0])
            markup_element(out, forms[k].tag, forms[k].attributes, words);
}

/* Leading figures share a row, and so do plots or pictures that follow one another. "" for other sections. */
static const char *row_class(const json_t *section)
{
    const char *kind = json_text_at(section, "kind");
    if (json_object_get(section, "lead"))
        return "lead";
    if (strcmp(kind, "plot") == 0)
        return "plots";
    return strcmp(kind, "picture") == 0 ? "pictures" : "";
}

static PetscErrorCode write_sections(FILE *out, const char *folder, const json_t *sections)
{
    const char *row = "", *subject = "";
    for (size_t i = 0; i <= json_array_size(sections); i++) {
        const json_t *section = json_array_get(sections, i);
        const char *kind = json_text_at(section, "kind");
        if (strcmp(row_class(section), row) != 0) {
            if (row[0])
                fputs("</div>\n", out);
            if (subject[0])
                markup_element(out, "p", " class=\"subject\"",
                               string_of("The pictures are of %s", subject).text);
            subject = "";
            row = row_class(section);
            if (row[0])
                fprintf(out, "<div class=\"figures %s\">\n", row);
        }
        if (json_object_get(section, "lead") && json_object_get(section, "subject"))
            subject = json_text_at(section, "subject");
        if (strcmp(kind, "table") == 0)
            write_table(out, section);
        else if (strcmp(kind, "picture") == 0)
            write_picture(out, section);
        else if (strcmp(kind, "plot") == 0)
            PetscCall(write_plot(out, folder, section));
        else if (strcmp(kind, "command") == 0)
            write_command(out, json_object_get(section, "arguments"));
        else
            write_words(out, section, i);
    }
    return PETSC_SUCCESS;
}

/* Links to the parts of a collection, if it has more than a few. */
static void write_contents(FILE *out, const json_t *sections)
{
    int parts = 0;
    for (size_t i = 0; i < json_array_size(sections); i++)
        parts += json_text_is(json_array_get(sections, i), "kind", "part");
    if (parts < 4)
        return;
    fputs("<nav>\n", out);
    for (size_t i = 0; i < json_array_size(sections); i++) {
        const json_t *section = json_array_get(sections, i);
        if (json_text_is(section, "kind", "part"))
            markup_element(out, "a", string_of(" href=\"#part%zu\"", i).text, json_text_at(section, "text"));
    }
    fputs("</nav>\n", out);
}

static void write_opening(FILE *out, const json_t *summary)
{
    string title = string_of("%s", json_text_at(json_object_get(summary, "results"), "title"));
    if (!title.text[0])
        title = string_of("Striate: %s", json_text_at(summary, "command"));
    fprintf(out, "%s<style>\n%s</style>\n", HEAD, REPORT_STYLE);
    markup_element(out, "title", "", title.text);
    markup_element(out, "h1", "", title.text);
    if (json_text_at(summary, "finding")[0])
        markup_element(out, "p", " class=\"finding\"", json_text_at(summary, "finding"));
    if (json_text_at(summary, "message")[0])
        markup_element(out, "p", " class=\"notice\"", json_text_at(summary, "message"));
}

static void write_settings(FILE *out, const char *title, json_t *object)
{
    if (!json_object_size(object))
        return;
    fprintf(out, "<h3>%s</h3>\n<div class=\"settings\">\n", title);
    for (void *i = json_object_iter(object); i; i = json_object_iter_next(object, i)) {
        const json_t *value = json_object_iter_value(i);
        string line = string_of("%s: ", json_object_iter_key(i));
        if (json_is_number(value))
            string_add(&line, "%.6g", json_number_value(value));
        else
            string_add(&line, "%s", json_is_string(value) ? json_string_value(value) : "in summary.json");
        markup_element(out, "div", "", line.text);
    }
    fputs("</div>\n", out);
}

static void write_provenance(FILE *out, const json_t *summary)
{
    const json_t *seconds = json_object_get(summary, "seconds"),
                 *peaks = json_object_get(summary, "peak_memory_bytes");
    const double ranks = json_number_at(summary, "ranks");
    double memory = 0;
    for (size_t i = 0; i < json_array_size(peaks); i++)
        memory += json_number_value(json_array_get(peaks, i));
    fputs("<h2 id=\"provenance\">How this was made</h2>\n", out);
    write_command(out, json_object_get(summary, "arguments"));
    markup_element(
        out, "p", "",
        string_of("Status: %s. Version %s, seed %.0f, %.0f rank%s, %s of memory. It took %.1f s: %.1f "
                  "reading, %.1f computing and %.1f writing.",
                  json_text_at(summary, "status"), json_text_at(summary, "version"),
                  json_number_at(summary, "seed"), ranks, ranks == 1 ? "" : "s", memory_text(memory).text,
                  json_number_at(seconds, "total"), json_number_at(seconds, "read"),
                  json_number_at(seconds, "compute"), json_number_at(seconds, "write"))
            .text);
    write_settings(out, "Parameters", json_object_get(summary, "parameters"));
    write_settings(out, "Libraries", json_object_get(summary, "libraries"));
    write_settings(out, "SLURM job", json_object_get(summary, "slurm"));
}

PetscErrorCode page_render(const char *folder, const json_t *summary, const json_t *page)
{
    output file;
    PetscCall(output_open(folder, "report.html", &file));
    json_t *sections = page_arranged(page);
    write_opening(file.stream, summary);
    write_contents(file.stream, sections);
    const PetscErrorCode code = write_sections(file.stream, folder, sections);
    json_decref(sections);
    write_provenance(file.stream, summary);
    fputs("</html>\n", file.stream);
    return output_finish(&file, code);
}
