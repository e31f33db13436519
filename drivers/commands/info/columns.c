#include "commands/info/columns.h"

#include "io/table/numbers.h"
#include "partition/memory.h"

#include <ctype.h>

enum { MAX_COLUMNS = 4096 };

typedef struct {
    int count, split, labels;
    ptrdiff_t rows;
    int column[MAX_COLUMNS + 1];
} choice;

static PetscErrorCode choose(const number_source *source, int column, choice *c)
{
    for (int j = 0; j < c->count; j++)
        CHECK_INPUT(c->column[j] != column, "%s: column %s is chosen twice; name each column once",
                    source->path, json_string_value(json_array_get(source->names, column)));
    CHECK_INPUT(
        c->count < MAX_COLUMNS,
        "%s has %zu columns, and an estimate takes at most %d; put each sample on a row, or give --columns",
        source->path, json_array_size(source->names), MAX_COLUMNS);
    c->column[c->count++] = column;
    return PETSC_SUCCESS;
}

static PetscErrorCode choose_one(const number_source *source, const char *option_name, char *word, choice *c)
{
    int first = table_column_named(source->names, word), last = first;
    char *dash = first < 0 ? strpbrk(word, "-:") : NULL;
    if (dash) {
        first = table_column_named(source->names, string_of("%.*s", (int)(dash - word), word).text);
        last = table_column_named(source->names, dash + 1);
    }
    string names = {""};
    for (size_t j = 0; j < json_array_size(source->names) && j < 30; j++)
        string_add(&names, "%s%.40s", j ? ", " : "", json_string_value(json_array_get(source->names, j)));
    CHECK_INPUT(first >= 0 && last >= first, "%s: %s has no column '%s'; its %zu columns are %s", option_name,
                source->path, word, json_array_size(source->names), names.text);
    for (; first <= last; first++)
        PetscCall(choose(source, first, c));
    return PETSC_SUCCESS;
}

static PetscErrorCode choose_listed(const options *o, const char *option_name, const number_source *source,
                                    choice *c)
{
    if (!option_given(o, option_name))
        return PETSC_SUCCESS;
    string list = string_of("%s", option_text(o, option_name));
    if (!isdigit((unsigned char)list.text[0]) && table_column_named(source->names, list.text) >= 0)
        return choose_one(source, option_name, list.text, c);
    for (char *rest = list.text, *word; (word = text_next(&rest, ','));)
        PetscCall(choose_one(source, option_name, word, c));
    return PETSC_SUCCESS;
}

/* Left to itself it takes all columns but the groups and a data frame's index. */
static PetscErrorCode make_choice(const options *o, const number_source *source, choice *c)
{
    choice group = {0};
    PetscCall(choose_listed(o, "--group", source, &group));
    CHECK_INPUT(group.count <= 1, "--group names one column");
    PetscCall(choose_listed(o, "--x", source, c));
    c->split = c->count;
    PetscCall(choose_listed(o, "--y", source, c));
    PetscCall(choose_listed(o, "--columns", source, c));
    for (int j = 0, all = c->count == 0; all && j < (int)json_array_size(source->names); j++)
        if (!numbers_is_index(source, j) && !(group.count && group.column[0] == j))
            PetscCall(choose(source, j, c));
    if (group.count)
        c->labels = c->count;
    else
        c->labels = -1;
    c->column[c->count] = group.column[0];
    return PETSC_SUCCESS;
}

static PetscErrorCode read_table(const options *o, choice *c, json_t **names, double **values)
{
    number_source source;
    PetscErrorCode code = numbers_open(o->inputs[0], &source);
    if (!code)
        code = make_choice(o, &source, c);
    if (!code)
        code = numbers_read(&source, c->column, c->count + (c->labels >= 0), c->labels, &c->rows, values);
    *names = json_array();
    for (int j = 0; j < c->count; j++)
        json_array_append(*names, json_array_get(source.names, c->column[j]));
    numbers_close(&source);
    return code;
}

static PetscErrorCode spread(const choice *chosen, const double *values, samples *s)
{
    const int width = chosen->count + (chosen->labels >= 0);
    const ptrdiff_t held = values ? s->rows : 0;
    double *whole, *labels, most = -1;
    PetscCall(memory_allocate((held + s->own.count) * sizeof *whole, &whole));
    labels = whole + held;
    for (int j = 0; j < width; j++) {
        for (ptrdiff_t i = 0; i < held; i++)
            whole[i] = values[i * width + j];
        PetscCall(samples_scatter(s, whole, j < s->columns ? samples_column(s, j) : labels));
    }
    for (ptrdiff_t i = 0; i < s->own.count && chosen->labels >= 0; i++) {
        s->group[i] = (unsigned char)fmod(labels[i], MAX_GROUPS);
        most = fmax(most, s->group[i]);
    }
    memory_release(whole);
    PetscCall(comm_max(s->comm, &most, 1));
    s->groups = (int)most + 1;
    CHECK_INPUT(s->groups != 1,
                "--group: the column has one value, and an interval needs at least two groups");
    return PETSC_SUCCESS;
}

PetscErrorCode columns_read(run *r, chosen_columns *c)
{
    choice chosen = {0};
    double *values = NULL;
    *c = (chosen_columns){0};
    PetscErrorCode code = error_agree(
        r->comm, comm_rank(r->comm) ? PETSC_SUCCESS : read_table(&r->options, &chosen, &c->names, &values));
    if (!code) {
        MPI_Bcast(&chosen, sizeof chosen, MPI_BYTE, 0, r->comm);
        code = json_share(r->comm, &c->names);
    }
    c->split = chosen.split;
    if (!code)
        code = samples_create(r->comm, chosen.rows, chosen.count, &c->samples);
    if (!code)
        code = spread(&chosen, values, &c->samples);
    free(values);
    return code;
}

void columns_release(chosen_columns *c)
{
    samples_destroy(&c->samples);
    json_decref(c->names);
}

PetscErrorCode columns_fingerprint(const chosen_columns *c, uint64_t *fingerprint)
{
    const samples *s = &c->samples;
    *fingerprint = 0;
    for (int j = 0; j < s->columns; j++)
        for (ptrdiff_t i = 0; i < s->own.count; i++) {
            uint64_t bits;
            memcpy(&bits, samples_column(s, j) + i, sizeof bits);
            *fingerprint +=
                ((bits ^ bits >> 32) + s->group[i]) * (2 * (uint64_t)(j * s->rows + s->own.first + i) + 1);
        }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, fingerprint, 1, MPI_UINT64_T, MPI_SUM, s->comm));
    return PETSC_SUCCESS;
}
