#include "data/labels.h"

#include "io/table/numbers.h"

static const char *const LABEL_COLUMN[] = {"label", "labels", "class", "category", "target", "y", NULL};
static const char *const IMAGE_COLUMN[] = {"image", "file", "filename", "path", "name", "id", NULL};

typedef struct {
    number_source source;
    int label_column, image_column; /* the second is -1 where labels go by their order */
    PetscBool header_may_be_a_row;  /* a first row of text alone looks like a header */
    json_t *in_order, *by_name;
} label_table;

static int column_among(const number_source *source, const char *const *usual)
{
    for (; *usual; usual++)
        if (numbers_column_named(source, *usual) >= 0)
            return numbers_column_named(source, *usual);
    return -1;
}

/* For a column whose name does not tell. */
static PetscBool has_file_names(const number_source *source, int column)
{
    if (!source->is_text)
        return PETSC_FALSE;
    const string first = table_first_cell(&source->text, column);
    return (PetscBool)(picture_is_named(first.text) || strpbrk(first.text, "/#"));
}

static PetscErrorCode choose_columns(label_table *t)
{
    const json_t *names = t->source.names;
    const int first = numbers_is_index(&t->source, 0), columns = (int)json_array_size(names) - first;
    t->label_column = column_among(&t->source, LABEL_COLUMN);
    t->image_column = column_among(&t->source, IMAGE_COLUMN);
    if (t->label_column >= 0) {
        const int other = t->label_column == first ? first + 1 : first;
        if (t->image_column < 0 && columns == 2 && has_file_names(&t->source, other))
            t->image_column = other;
        return PETSC_SUCCESS;
    }
    CHECK_INPUT(columns == 1 || (columns == 2 && t->source.is_text),
                "%s has %d columns; give one label for each image, or name one column 'label' and any with "
                "the images' names 'image'",
                t->source.path, columns);
    t->header_may_be_a_row =
        (PetscBool)(t->source.is_text && t->source.text.has_header && t->image_column < 0);
    if (columns == 1)
        t->image_column = -1;
    else if (t->image_column < 0)
        t->image_column = first;
    t->label_column = t->image_column == first ? first + 1 : first;
    return PETSC_SUCCESS;
}

static PetscErrorCode add_named(label_table *t, const char *image, const char *label)
{
    string key = string_of("%s", image + (strncmp(image, "./", 2) == 0 ? 2 : 0));
    for (char *backslash; (backslash = strchr(key.text, '\\'));)
        *backslash = '/';
    const char *before = json_text_at(t->by_name, key.text);
    CHECK_INPUT(!before[0] || strcmp(before, label) == 0, "%s gives %s two labels, %s and %s; keep one",
                t->source.path, image, before, label);
    json_object_set_new_nocheck(t->by_name, key.text, json_text(label));
    return PETSC_SUCCESS;
}

static PetscErrorCode read_rows(label_table *t)
{
    for (;;) {
        PetscBool found;
        string label, image;
        PetscCall(numbers_next_row(&t->source, &found));
        if (!found)
            return PETSC_SUCCESS;
        PetscCall(numbers_text(&t->source, t->label_column, &label));
        json_array_append_new(t->in_order, json_text(label.text));
        if (t->image_column < 0)
            continue;
        PetscCall(numbers_text(&t->source, t->image_column, &image));
        PetscCall(add_named(t, image.text, label.text));
    }
}

/* A table may name an image by any tail of its path, with or without the ending; or by its index in a stack.
 * The fullest name that it has counts. */
static json_t *find_by_name(const json_t *by_name, input item)
{
    string name = input_name(item);
    for (int with_ending = 1; with_ending >= 0; with_ending--) {
        for (const char *tail = name.text; tail; tail = strchr(tail + 1, '/'))
            if (json_object_get(by_name, tail + (*tail == '/' && tail > name.text)))
                return json_object_get(by_name, tail + (*tail == '/' && tail > name.text));
        char *dot = strrchr(name.text, '.');
        if (dot && !strpbrk(dot, "/#"))
            *dot = '\0';
    }
    if (item.index >= 0 && (!item.stack || item.stack->kind != STACK_ARCHIVE))
        return json_object_get(by_name, string_of("%td", item.index).text);
    return NULL;
}

/* Among labels that repeat, one that never does is a header after all. */
static PetscBool could_be_label(const json_t *labels, const json_t *first)
{
    json_t *classes = json_object();
    for (size_t i = 0; i < json_array_size(labels); i++)
        json_object_set_new_nocheck(classes, json_string_value(json_array_get(labels, i)), json_true());
    const PetscBool plausible = (PetscBool)(json_object_get(classes, json_string_value(first)) ||
                                            2 * json_object_size(classes) > json_array_size(labels));
    json_decref(classes);
    return plausible;
}

/* Leaves in `in_order` the label of each input. */
static PetscErrorCode match_rows(label_table *t, const input_list *list)
{
    const json_t *header = t->source.names;
    const ptrdiff_t rows = (ptrdiff_t)json_array_size(t->in_order);
    if (t->image_column < 0) {
        if (t->header_may_be_a_row && rows + 1 == list->count &&
            could_be_label(t->in_order, json_array_get(header, t->label_column)))
            json_array_insert(t->in_order, 0, json_array_get(header, t->label_column));
        CHECK_INPUT(
            (ptrdiff_t)json_array_size(t->in_order) == list->count,
            "%s has %td labels, and there are %td images; give one for each, in their order, or add a "
            "column 'image' with their names",
            t->source.path, rows, list->count);
        return PETSC_SUCCESS;
    }
    if (t->header_may_be_a_row)
        PetscCall(add_named(t, json_string_value(json_array_get(header, t->image_column)),
                            json_string_value(json_array_get(header, t->label_column))));
    json_array_clear(t->in_order);
    for (ptrdiff_t i = 0; i < list->count; i++) {
        json_t *label = find_by_name(t->by_name, inputs_at(list, i));
        CHECK_INPUT(label, "%s has no row for %s in its column %d; add one", t->source.path,
                    input_name(inputs_at(list, i)).text, t->image_column + 1);
        json_array_append(t->in_order, label);
    }
    return PETSC_SUCCESS;
}

/* A number that would not read back as it was written, such as 007, stays text. */
static label_kind kind_of(const char *label)
{
    double value;
    if (text_may_group_thousands(label) || !text_number(label, &value))
        return LABELS_TEXT;
    if (strpbrk(label, ".,eE"))
        return LABELS_NUMBER;
    if (strcmp(string_of("%.0f", value).text, label) == 0 && fabs(value) < 0x1p53)
        return LABELS_WHOLE;
    return LABELS_TEXT;
}

static void store(const json_t *labels, input_list *list, size_t *size)
{
    FILE *out = open_memstream(&list->given_labels, size);
    size_t place = json_array_size(labels) * sizeof place;
    for (size_t i = 0; i < json_array_size(labels); i++) {
        fwrite(&place, sizeof place, 1, out);
        place += json_string_length(json_array_get(labels, i)) + 1;
    }
    for (size_t i = 0; i < json_array_size(labels); i++)
        fwrite(json_string_value(json_array_get(labels, i)),
               json_string_length(json_array_get(labels, i)) + 1, 1, out);
    fclose(out);
}

static PetscErrorCode read_table(const char *path, input_list *list, size_t *size)
{
    label_table t = {.in_order = json_array(), .by_name = json_object()};
    PetscErrorCode code = numbers_open(path, &t.source);
    if (!code) {
        numbers_take_row_as_column(&t.source);
        code = choose_columns(&t);
    }
    if (!code)
        code = read_rows(&t);
    if (!code)
        code = match_rows(&t, list);
    if (!code)
        store(t.in_order, list, size);
    numbers_close(&t.source);
    json_decref(t.in_order);
    json_decref(t.by_name);
    return code;
}

static const char *given_label(const input_list *list, ptrdiff_t listed_number)
{
    size_t place;
    memcpy(&place, list->given_labels + listed_number * sizeof place, sizeof place);
    return list->given_labels + place;
}

PetscErrorCode labels_read(MPI_Comm comm, const char *path, input_list *list)
{
    size_t size = 0;
    CALL_ON_FIRST(comm, read_table(path, list, &size));
    PetscCall(bytes_share(comm, &list->given_labels, &size));
    list->labels = (label_form){LABELS_NONE, 0};
    for (ptrdiff_t i = 0; i < list->count; i++) {
        const char *label = given_label(list, i);
        if (list->labels.kind != LABELS_TEXT)
            list->labels.kind = PetscMax(list->labels.kind, kind_of(label));
        list->labels.longest = PetscMax(list->labels.longest, (int)strlen(label));
        list->fingerprint = text_hash(text_hash(list->fingerprint, label), "\n");
    }
    return PETSC_SUCCESS;
}

PetscErrorCode label_of(const input_list *list, ptrdiff_t number, string *label)
{
    const input item = inputs_at(list, number);
    label->text[0] = '\0';
    if (list->given_labels)
        *label = string_of("%s", given_label(list, inputs_listed_number(list, number)));
    else if (item.stack && item.stack->labels.kind != LABELS_NONE)
        return stack_label(item, label);
    else if (list->has_class_folders && item.stack && item.stack->kind == STACK_ARCHIVE)
        *label = folder_name_of(input_name(item).text + strlen(item.path) + strlen(":/"));
    else if (list->has_class_folders)
        *label = file_folder_name(item.path);
    return PETSC_SUCCESS;
}
