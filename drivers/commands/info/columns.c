#include "commands/info/columns.h"

#include "partition/memory.h"
#include "run/terminal.h"

#include <ctype.h>

/* Columns of one table. */
typedef struct {
    int *column;
    int count, room;
} choice;

static PetscErrorCode choose(const number_source *source, int column, choice *c)
{
    for (int j = 0; j < c->count; j++)
        CHECK_INPUT(c->column[j] != column, "%s: column %s is chosen twice; name each column once",
                    source->path, json_string_value(json_array_get(source->names, column)));
    CHECK_INPUT(
        c->count < c->room,
        "%s has %zu columns, and an estimate takes at most %d; put each sample on a row, or give --columns",
        source->path, json_array_size(source->names), MAX_INFO_COLUMNS);
    c->column[c->count++] = column;
    return PETSC_SUCCESS;
}

static PetscErrorCode choose_one(const number_source *source, const char *option_name, char *word, choice *c)
{
    int first = numbers_column_named(source, word), last = first;
    char *dash = first < 0 ? strpbrk(word, "-:") : NULL;
    if (dash) {
        first = numbers_column_named(source, string_of("%.*s", (int)(dash - word), word).text);
        last = numbers_column_named(source, dash + 1);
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
    if (!isdigit((unsigned char)list.text[0]) && numbers_column_named(source, list.text) >= 0)
        return choose_one(source, option_name, list.text, c);
    for (char *rest = list.text, *word; (word = text_next(&rest, ','));)
        PetscCall(choose_one(source, option_name, word, c));
    return PETSC_SUCCESS;
}

/* All columns but the groups and a data frame's index. */
static PetscErrorCode choose_all(const number_source *source, int group, choice *c)
{
    for (int j = 0; j < (int)json_array_size(source->names); j++)
        if (!numbers_is_index(source, j) && j != group)
            PetscCall(choose(source, j, c));
    return PETSC_SUCCESS;
}

static PetscErrorCode make_choice(const options *o, chosen_columns *c)
{
    const number_source *source = &c->file[0].source;
    choice first = {c->column, 0, MAX_INFO_COLUMNS};
    PetscCall(choose_listed(o, "--group", source, &first));
    CHECK_INPUT(first.count <= 1, "--group names one column");
    c->group = first.count ? first.column[0] : -1;

    first.count = 0;
    PetscCall(choose_listed(o, "--x", source, &first));
    c->split = first.count;
    if (c->tables == 1)
        PetscCall(choose_listed(o, "--y", source, &first));
    PetscCall(choose_listed(o, "--columns", source, &first));
    if (first.count == 0)
        PetscCall(choose_all(source, c->group, &first));
    c->count = c->first_count = first.count;
    if (c->tables == 1)
        return PETSC_SUCCESS;

    choice second = {c->column + first.count, 0, MAX_INFO_COLUMNS - first.count};
    PetscCall(choose_listed(o, "--y", &c->file[1].source, &second));
    if (second.count == 0)
        PetscCall(choose_all(&c->file[1].source, -1, &second));
    CHECK_INPUT(first.count > 0 && second.count > 0, "%s has no columns to measure",
                c->file[first.count > 0].source.path);
    c->split = first.count;
    c->count += second.count;
    return PETSC_SUCCESS;
}

/* With two tables, names say which is meant. */
static void name_columns(chosen_columns *c)
{
    c->table.names = json_array();
    c->table.are_labels = json_array();
    c->table.origin = string_of("%s", c->file[0].source.path);
    if (c->tables == 2)
        string_add(&c->table.origin, " and %s", c->file[1].source.path);
    for (int j = 0; j < c->count; j++) {
        const number_source *source = &c->file[j >= c->first_count].source;
        const char *name = json_string_value(json_array_get(source->names, c->column[j]));
        const char *side = j < c->first_count ? "x:" : "y:";
        json_array_append_new(c->table.names,
                              json_text(string_of("%s%s", c->tables == 2 ? side : "", name).text));
        json_array_append_new(c->table.are_labels,
                              json_boolean(c->split > 0 && numbers_has_names(source, c->column[j])));
    }
}

static PetscErrorCode compare_images(number_source images[2])
{
    for (;;) {
        string name[2];
        for (int k = 0; k < 2; k++) {
            PetscBool found;
            PetscCall(numbers_next_row(&images[k], &found));
            if (!found)
                return PETSC_SUCCESS;
            PetscCall(numbers_text(&images[k], 0, &name[k]));
        }
        if (strcmp(name[0].text, name[1].text) != 0) {
            warn("rows are paired in order, but row %td is of %s in one table and of %s in the other",
                 images->row + 1, name[0].text, name[1].text);
            return PETSC_SUCCESS;
        }
    }
}

/* Two packed files name the image of each row, and may have skipped different ones. */
static void warn_of_other_images(char *const *paths)
{
    string file[2], path[2];
    number_source images[2] = {0};
    PetscErrorCode code = PETSC_SUCCESS;
    for (int k = 0; k < 2; k++)
        if (!stored_array_name_in(paths[k], &file[k]) || !file_content(file[k].text).text[0])
            return;
    for (int k = 0; k < 2 && !code; k++) {
        path[k] = string_of("%s:/images", file[k].text);
        code = numbers_open(path[k].text, &images[k]);
    }
    if (!code && strcmp(file[0].text, file[1].text) != 0)
        (void)compare_images(images);
    numbers_close(&images[0]);
    numbers_close(&images[1]);
}

PetscErrorCode columns_choose(const run *r, chosen_columns *c)
{
    const options *o = &r->options;
    for (int k = 0; k < o->input_count; k++) {
        c->tables++;
        PetscCall(spread_table_open(r->comm, o->inputs[k], &c->file[k]));
    }
    /* A list of names has nothing to tell its first row from a header. */
    for (int k = 0; k < c->tables && c->tables == 2; k++)
        if (c->file[k].rows + 1 == c->file[1 - k].rows)
            spread_table_take_header_as_row(&c->file[k]);
    c->rows = c->file[0].rows;
    CHECK_INPUT(c->rows == c->file[c->tables - 1].rows,
                "%s has %td rows and %s has %td; each sample needs a row in both", o->inputs[0], c->rows,
                o->inputs[c->tables - 1], c->file[c->tables - 1].rows);
    if (c->tables == 2 && comm_rank(r->comm) == 0)
        warn_of_other_images(o->inputs);
    PetscCall(make_choice(o, c));
    name_columns(c);
    return PETSC_SUCCESS;
}

static PetscErrorCode take_groups(samples *s, const wanted_column *groups)
{
    for (ptrdiff_t i = 0; i < s->own.count; i++)
        s->group[i] = (unsigned char)((ptrdiff_t)groups->values[i] % MAX_GROUPS);
    s->groups = (int)PetscMin(groups->classes, MAX_GROUPS);
    CHECK_INPUT(s->groups != 1,
                "--group: the column has one value, and an interval needs at least two groups");
    return PETSC_SUCCESS;
}

/* `wanted` has room for the groups too. */
static PetscErrorCode read_tables(chosen_columns *c, wanted_column *wanted, double *groups)
{
    samples *s = &c->table.samples;
    const int has_groups = c->group >= 0;
    wanted[0] = (wanted_column){c->group, PETSC_TRUE, groups, .stride = 1, .takes_na = PETSC_TRUE};
    for (int j = 0; j < c->count; j++)
        wanted[1 + j] =
            (wanted_column){c->column[j], (PetscBool)json_is_true(json_array_get(c->table.are_labels, j)),
                            samples_column(s, j), .stride = 1};
    PetscCall(spread_table_read(&c->file[0], s->own, wanted + 1 - has_groups, c->first_count + has_groups));
    if (c->tables == 2)
        PetscCall(
            spread_table_read(&c->file[1], s->own, wanted + 1 + c->first_count, c->count - c->first_count));
    return has_groups ? take_groups(s, wanted) : PETSC_SUCCESS;
}

static void close_tables(chosen_columns *c)
{
    while (c->tables > 0)
        spread_table_close(&c->file[--c->tables]);
}

PetscErrorCode columns_read(chosen_columns *c)
{
    wanted_column *wanted;
    double *groups;
    PetscCall(samples_create(c->file[0].comm, c->rows, c->count, &c->table.samples));
    PetscCall(memory_allocate((c->count + 1) * sizeof *wanted, &wanted));
    PetscCall(memory_allocate(c->group >= 0 ? c->table.samples.own.count * sizeof *groups : 0, &groups));
    const PetscErrorCode code = read_tables(c, wanted, groups);
    memory_release(wanted);
    memory_release(groups);
    close_tables(c);
    return code;
}

void columns_release(chosen_columns *c)
{
    close_tables(c);
    samples_destroy(&c->table.samples);
    json_decref(c->table.names);
    json_decref(c->table.are_labels);
}

PetscErrorCode columns_fingerprint(const chosen_columns *c, uint64_t *fingerprint)
{
    const samples *s = &c->table.samples;
    *fingerprint = 0;
    for (int j = 0; j < s->columns; j++)
        for (ptrdiff_t i = 0; i < s->own.count; i++) {
            uint64_t bits;
            memcpy(&bits, samples_column(s, j) + i, sizeof bits);
            *fingerprint +=
                ((bits ^ bits >> 32) + s->group[i]) * (2 * (uint64_t)(j * s->rows + s->own.first + i) + 1);
        }
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, fingerprint, 1, MPI_UINT64_T, MPI_SUM, s->comm));
    if (c->first_count < c->count) /* the same columns could be parted otherwise between two tables */
        *fingerprint += (uint64_t)c->split;
    return PETSC_SUCCESS;
}
