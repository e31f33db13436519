/* The means over the images, and the paper's tables beside them. */
#include "commands/restore/trials.h"
#include "io/table/csv.h"
#include "report/page.h"
#include "run/terminal.h"

/* The results have the means over the images. */
void restore_accumulate(json_t *results, const json_t *row)
{
    static const char *const kept[] = {"blur", "snr", "region", "decoder"};
    const string key = string_of("%.6g %.6g %s %s", json_number_at(row, "blur"), json_number_at(row, "snr"),
                                 json_text_at(row, "region"), json_text_at(row, "decoder"));
    if (!json_object_get(results, "means"))
        json_object_set_new(results, "means", json_object());
    json_t *means = json_object_get(results, "means"), *mean = json_object_get(means, key.text);
    if (!mean)
        json_object_set_new(means, key.text, mean = NUMBERS(NULL, {"images", 0}, {"mse", 0}, {"cut", 0}));
    for (int i = 0; i < 4; i++)
        json_object_set(mean, kept[i], json_object_get(row, kept[i]));
    const double n = json_number_at(mean, "images");
    if (isfinite(json_number_at(row, "cut")))
        NUMBERS(mean, {"images", n + 1},
                {"mse", (n * json_number_at(mean, "mse") + json_number_at(row, "mse")) / (n + 1)},
                {"cut", (n * json_number_at(mean, "cut") + json_number_at(row, "cut")) / (n + 1)});
}

/* A table with a column for each signal-to-noise ratio. */
typedef struct {
    json_t *rows, *found, *ratios;
} ratio_table;

static ratio_table ratio_table_create(void)
{
    return (ratio_table){json_array(), json_object(), json_object()};
}

/* Takes over `labels`, which tell the row. Returns that row. */
static json_t *put(const ratio_table *t, json_t *labels, double snr, double value)
{
    const string ratio = string_of("%.6g dB", snr);
    char *key = json_dumps(labels, 0);
    if (!json_object_get(t->found, key)) {
        json_object_set(t->found, key, labels);
        json_array_append(t->rows, labels);
    }
    json_t *row = json_object_get(t->found, key);
    free(key);
    json_decref(labels);
    json_object_set_new(t->ratios, ratio.text, json_true());
    return NUMBERS(row, {ratio.text, value});
}

/* Shows the table, writes it if it has a `file`, and releases it. */
static PetscErrorCode show(run *r, const ratio_table *t, const char *title, const char *const labels[3],
                           const char *file)
{
    const char *columns[OPTION_LIST_LIMIT + 5] = {labels[0], labels[1], labels[2]};
    int count = 3;
    for (void *i = json_object_iter(t->ratios); i; i = json_object_iter_next(t->ratios, i))
        columns[count++] = json_object_iter_key(i);
    columns[count] = "sum";
    page_heading(r->page, "%s", title);
    page_table(r->page, columns, t->rows, 0, file);
    printf("%s\n", title);
    print_table(columns, t->rows);
    const PetscErrorCode code = file[0] ? csv_write(r->out.text, file, columns, t->rows) : PETSC_SUCCESS;
    json_decref(t->rows);
    json_decref(t->found);
    json_decref(t->ratios);
    return code;
}

static PetscErrorCode show_means(run *r, const json_t *means, const char *number, const char *title)
{
    const ratio_table t = ratio_table_create();
    for (size_t i = 0; i < json_array_size(means); i++) {
        const json_t *mean = json_array_get(means, i);
        put(&t,
            json_pack("{sf ss ss}", "blur", json_number_at(mean, "blur"), "region",
                      json_text_at(mean, "region"), "decoder", json_text_at(mean, "decoder")),
            json_number_at(mean, "snr"), 100 * json_number_at(mean, number));
    }
    return show(r, &t, title, (const char *const[]){"blur", "region", "decoder"}, "");
}

/* The paper's decoder is `fields`. */
static PetscErrorCode show_paper_tables(run *r, const json_t *means)
{
    static const char *const sources[] = {"these images", "paper, Table II", "paper, Table III"};
    const ratio_table t = ratio_table_create();
    for (size_t i = 0; i < json_array_size(means); i++) {
        const json_t *mean = json_array_get(means, i);
        const char *decoder = json_text_at(mean, "decoder"), *region = json_text_at(mean, "region");
        const eye condition = {json_number_at(mean, "blur"), json_number_at(mean, "snr")};
        if (strcmp(decoder, "observed") != 0 && strcmp(decoder, "fields") != 0)
            continue;
        for (int image = 0; image <= 2; image++) {
            const double error =
                image ? restoration_paper_error(image, condition, region) : 100 * json_number_at(mean, "mse");
            if (isnan(error))
                continue;
            json_t *row = put(&t,
                              json_pack("{sf ss ss}", "blur", condition.blur, "signal",
                                        region[0] ? region : "observed", "source", sources[image]),
                              condition.snr, error);
            NUMBERS(row, {"sum", fmax(0, json_number_at(row, "sum")) + error});
        }
    }
    return show(r, &t, "The paper's Tables II and III: MSE in percent, by its decoder",
                (const char *const[]){"blur", "signal", "source"}, "paper_tables.csv");
}

PetscErrorCode restore_summarize(run *r)
{
    static const char *const columns[] = {"blur", "snr", "region", "decoder", "images", "mse", "cut", NULL};
    json_t *keyed = json_object_get(r->results, "means"), *means = json_array();
    for (void *i = json_object_iter(keyed); i; i = json_object_iter_next(keyed, i))
        if (json_number_at(json_object_iter_value(i), "images") > 0)
            json_array_append(means, json_object_iter_value(i));
    json_object_set_new(r->results, "means", means);
    restore_state_finding(r, means);
    if (json_array_size(means) == 0)
        return PETSC_SUCCESS;
    page_text(r->page, "Means over the images. The Gaussian and Wiener filters are tuned on each clean "
                       "image; the decoders never saw it.");
    PetscCall(show_means(r, means, "mse", "Mean squared error, in percent of white squared"));
    PetscCall(show_means(r, means, "cut", "Cut in that error, in percent"));
    PetscCall(show_paper_tables(r, means));
    return csv_write(r->out.text, "means.csv", columns, means);
}
