/* MAD images for a series of values of one parameter, and the trials that compare them. */
#include "commands/mad/search.h"

#include "partition/random.h"

PetscErrorCode series_read(const char *text, mad_request *request)
{
    string copy = string_of("%s", text);
    char *values = copy.text;
    const char *key = text_next(&values, '=');
    CHECK_INPUT(values && key[0], "--series is '%s'; write KEY=VALUES, such as masking.b=0.01,0.04,0.16",
                text);
    request->series.key = string_of("%s", key);
    request->count = 0;
    for (const char *word; (word = text_next(&values, ',')); request->count++) {
        char *end;
        const double value = strtod(word, &end);
        CHECK_INPUT(end != word && !*end && isfinite(value), "--series has '%s', which is not a number",
                    word);
        CHECK_INPUT(request->count < MAX_EIGENPAIRS, "--series takes at most %d values", MAX_EIGENPAIRS);
        for (int k = 0; k < request->count; k++)
            CHECK_INPUT(request->series.value[k] != value, "--series has %g twice", value);
        request->series.value[request->count] = value;
    }
    CHECK_INPUT(request->count >= 2, "--series needs at least two values, since a trial compares two");
    return PETSC_SUCCESS;
}

PetscErrorCode series_model(const model *m, const mad_series *series, int k, model **result)
{
    PetscCall(model_copy(m, m->comm, result));
    PetscCall(parameters_set(&(*result)->parameters, "--series", series->key.text, series->value[k]));
    if (m->stages == 0)
        return PETSC_SUCCESS;
    return model_declare(*result, m->image.channels, m->image.group[0].rows, m->image.group[0].columns,
                         m->layer);
}

typedef struct {
    int end, value[2];
} trial;

/* Every two values meet once at each end. Both the order of the trials and that within each are random. */
static int list_trials(int values, random_source draws, trial *trials)
{
    int count = 0;
    for (int end = 0; end < 2; end++)
        for (int a = 0; a < values; a++)
            for (int b = 0; b < a; b++, count++) {
                const ptrdiff_t place = random_below(random_named(draws, "order"), count, count + 1);
                const int swapped = random_uniform(random_named(draws, "sides"), count) < 0.5;
                trials[count] = trials[place];
                trials[place] = (trial){end, {swapped ? a : b, swapped ? b : a}};
            }
    return count;
}

/* From the run's folder, where the table lies. */
static json_t *path_of(const task *t, const char *name)
{
    return json_text(string_of("%s/%s.png", strrchr(t->folder.text, '/') + 1, name).text);
}

void series_add_trials(task *t, const mad_request *request)
{
    const random_source draws =
        random_numbered(random_named((random_source){t->data->reading.seed, 0}, "trials"), t->number);
    trial trials[MAX_EIGENPAIRS * MAX_EIGENPAIRS] = {0};
    const int count = list_trials(request->count, draws, trials);
    for (const trial *which = trials; which < trials + count; which++) {
        json_t *row = json_pack("{so so so ss}", "reference", path_of(t, "reference"), "first",
                                path_of(t, mad_image_name(which->end, which->value[0]).text), "second",
                                path_of(t, mad_image_name(which->end, which->value[1]).text), "end",
                                EXTREME_NAMES[which->end]);
        task_add_row(t, "trials",
                     NUMBERS(row, {"first_value", request->series.value[which->value[0]]},
                             {"second_value", request->series.value[which->value[1]]}));
    }
}
