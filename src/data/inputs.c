#include "data/inputs.h"

#include "data/generate.h"
#include "io/array_file.h"
#include "io/file_kind.h"
#include "io/folder.h"
#include "io/image/cube.h"
#include "io/stored/stored_array.h"
#include "io/text_file.h"
#include "partition/memory.h"

#include <errno.h>
#include <sys/stat.h>

/* The list travels between ranks as a run of entries. Each is followed by its path and, for a stack, by its
 * index, marks and text. Every part is padded to a multiple of 8 bytes. */
typedef struct {
    ptrdiff_t images, is_stack;
} list_entry;

/* What only the first rank finds out, beside the entries. */
typedef struct {
    ptrdiff_t files, images, labelled;
    uint64_t fingerprint;
    int longest_name;
    label_form labels;
    folder_names folders;
    PetscBool has_borders;
} totals;

typedef struct {
    FILE *out;
    listing_options options;
    totals all;
    json_t *notes;

    /* What a search of a folder did not take at once: archives and files of arrays, and doubtful files. */
    json_t *containers, *doubtful;
} lister;

/* The folders above the one being searched, so that a link back to one of them is not followed. */
typedef struct ancestor {
    struct stat status;
    const struct ancestor *parent;
} ancestor;

static void stamp(lister *l, const struct stat *status)
{
    l->all.fingerprint =
        text_hash(l->all.fingerprint, string_of("%jd %jd %ld", (intmax_t)status->st_size,
                                                (intmax_t)status->st_mtim.tv_sec, status->st_mtim.tv_nsec)
                                          .text);
}

static void stamp_file(lister *l, const char *path)
{
    struct stat status;
    if (stat(path, &status) == 0)
        stamp(l, &status);
}

static size_t padded(size_t size)
{
    return (size + 7) / 8 * 8;
}

static void put(const lister *l, const void *bytes, size_t size)
{
    static const char zeros[8];
    if (size > 0)
        fwrite(bytes, 1, size, l->out);
    fwrite(zeros, 1, padded(size) - size, l->out);
}

/* `stack` is NULL for a plain file or a generated set. */
static void add(lister *l, const char *path, ptrdiff_t images, const stack_survey *stack)
{
    const int longest_number = images ? (int)strlen(string_of("#%td", images).text) : 0;
    const int longest_member = stack && stack->longest_name ? stack->longest_name + (int)strlen(":/") : 0;
    put(l, &(list_entry){images, stack != NULL}, sizeof(list_entry));
    put(l, path, strlen(path) + 1);
    if (stack) {
        put(l, &stack->index, sizeof stack->index);
        put(l, stack->mark, stack->index.marks * sizeof *stack->mark);
        put(l, stack->text.text, strlen(stack->text.text) + 1);
    }
    l->all.files++;
    l->all.images += PetscMax(1, images);
    l->all.longest_name = PetscMax(l->all.longest_name,
                                   (int)text_valid_length(path) + PetscMax(longest_number, longest_member));
    l->all.fingerprint = text_hash(l->all.fingerprint, path);
}

static void note_labels(lister *l, const char *path, const stack_index *stack)
{
    if (stack->labels.kind != LABELS_NONE) {
        l->all.labelled += stack->count;
        l->all.labels.kind = PetscMax(l->all.labels.kind, stack->labels.kind);
        l->all.labels.longest = PetscMax(l->all.labels.longest, stack->labels.longest);
    } else if (stack->kind != STACK_ARCHIVE && stack->kind != STACK_DAMAGED) {
        folder_names_add(&l->all.folders, file_folder_name(path).text);
    }
}

static PetscErrorCode add_file(lister *l, const char *path, const struct stat *status)
{
    stack_survey survey;
    const PetscErrorCode code = stack_survey_file(path, &l->options.stacks, &l->all.folders, &survey);
    if (!code)
        add(l, path, survey.index.count, survey.index.kind == STACK_NONE ? NULL : &survey);
    free(survey.mark);
    PetscCall(code);
    note_labels(l, path, &survey.index);
    if (survey.note.text[0])
        json_array_append_new(l->notes, json_text(survey.note.text));
    stamp(l, status);
    if (survey.index.kind == STACK_TIFF) /* an earlier release took the same file as one image */
        l->all.fingerprint = text_hash(l->all.fingerprint, "pages");
    if (file_kind_of_name(path)->type == FILE_VAN_HATEREN)
        l->all.has_borders = PETSC_TRUE;
    if (text_ends_with(path, ".hdr"))
        stamp_file(l, envi_data_of(path).text);
    return PETSC_SUCCESS;
}

static int is_visible(const struct dirent *entry)
{
    return entry->d_name[0] != '.' && strcmp(entry->d_name, "__MACOSX") != 0;
}

static PetscErrorCode search(lister *l, const char *folder, const ancestor *here, PetscBool in_run);

/* In the folder of a run of respond, a command that takes saved responses takes only those. */
static PetscBool is_wanted(lister *l, const char *path, PetscBool in_run)
{
    if (l->options.takes_responses && text_ends_with(path, "/" RESPONSES_FILE))
        return PETSC_TRUE;
    if (l->options.takes_responses && in_run)
        return PETSC_FALSE;
    if (stack_may_be_named(path)) {
        if (!file_content(path).text[0])
            json_array_append_new(l->containers, json_string_nocheck(path));
        return PETSC_FALSE;
    }
    const file_role role = picture_file_role(path);
    if (role == ROLE_DOUBTFUL)
        json_array_append_new(l->doubtful, json_string_nocheck(path));
    return (PetscBool)(role == ROLE_IMAGE);
}

/* The folders of Striate's own runs are passed over, unless the search began in one. */
static PetscErrorCode consider(lister *l, const char *path, const ancestor *parent, PetscBool in_run)
{
    ancestor here = {.parent = parent};
    if (stat(path, &here.status) != 0) {
        if (picture_is_named(path))
            add(l, path, 0, NULL);
        return PETSC_SUCCESS;
    }
    if (S_ISREG(here.status.st_mode) && is_wanted(l, path, in_run))
        return add_file(l, path, &here.status);
    if (!S_ISDIR(here.status.st_mode) || output_exists(path, RUN_MARK))
        return PETSC_SUCCESS;
    for (const ancestor *a = parent; a; a = a->parent)
        if (a->status.st_dev == here.status.st_dev && a->status.st_ino == here.status.st_ino)
            return PETSC_SUCCESS;
    return search(l, path, &here, in_run);
}

/* Adds a folder that is a cube, and returns its band files as the keys of an object; else NULL. */
static json_t *add_cube_folder(lister *l, const char *folder)
{
    json_t *paths = band_files_in(folder, l->options.stacks.bands), *taken = paths ? json_object() : NULL;
    if (paths) {
        string path = string_of("%s", folder);
        for (size_t end = strlen(path.text); end > 1 && path.text[end - 1] == '/'; end--)
            path.text[end - 1] = '\0';
        add(l, path.text, 0, NULL);
        folder_names_add(&l->all.folders, file_folder_name(path.text).text);
    }
    for (size_t i = 0; i < json_array_size(paths); i++) {
        stamp_file(l, json_string_value(json_array_get(paths, i)));
        json_object_set_new_nocheck(taken, json_string_value(json_array_get(paths, i)), json_true());
    }
    json_decref(paths);
    return taken;
}

static PetscErrorCode search(lister *l, const char *folder, const ancestor *here, PetscBool in_run)
{
    struct dirent **entries;
    const int count = scandir(folder, &entries, is_visible, folder_natural_order);
    CHECK_INPUT(count >= 0, "the folder %s cannot be read: %s", folder, strerror(errno));
    PetscErrorCode code = PETSC_SUCCESS;
    json_t *bands = add_cube_folder(l, folder);
    for (int i = 0; i < count; i++) {
        const string path = folder_entry_path(folder, entries[i]);
        if (!code && !json_object_get(bands, path.text))
            code = consider(l, path.text, here, in_run);
        free(entries[i]);
    }
    json_decref(bands);
    free((void *)entries);
    return code;
}

/* Beside images, a container may hold anything, such as their labels or a packed copy of them. */
static void pass_over_container(lister *l, const char *path)
{
    if (!stack_has_image_array(path)) {
        json_array_append_new(l->doubtful, json_string_nocheck(path));
        return;
    }
    const stack_survey unread = {
        .index.kind = STACK_DAMAGED,
        .text = string_of("%s has an array that could be an image, but lies beside other images; "
                          "name it as an input to read it, or move it away",
                          path)};
    add(l, path, 0, &unread);
}

static PetscErrorCode add_containers(lister *l, PetscBool beside_images)
{
    for (size_t i = 0; i < json_array_size(l->containers); i++) {
        const char *path = json_string_value(json_array_get(l->containers, i));
        struct stat status;
        if (beside_images)
            pass_over_container(l, path);
        else if (stat(path, &status) == 0)
            PetscCall(add_file(l, path, &status));
    }
    return PETSC_SUCCESS;
}

static PetscErrorCode add_folder(lister *l, const char *path, const ancestor *top)
{
    const ptrdiff_t before = l->all.images;
    json_t *mark = json_from(path, RUN_MARK);
    const PetscBool holds_responses = (PetscBool)(strcmp(json_text_at(mark, "command"), "respond") == 0);
    json_decref(mark);
    json_array_clear(l->containers);
    json_array_clear(l->doubtful);
    PetscCall(search(l, path, top, holds_responses));
    PetscCall(add_containers(l, (PetscBool)(l->all.images > before)));

    const ptrdiff_t unread = (ptrdiff_t)json_array_size(l->doubtful);
    const char *first = json_string_value(json_array_get(l->doubtful, 0));
    CHECK_INPUT(l->all.images > before || unread == 0,
                "the folder %s holds no images; name a file such as %s to learn why it is none", path, first);
    CHECK_INPUT(l->all.images > before, "the folder %s holds no images; check the path", path);
    if (unread > 0)
        json_array_append_new(
            l->notes,
            json_text(
                string_of("beside the images in %s, %td file%s that could hold more %s not read, such as %s; "
                          "name any that should be",
                          path, unread, text_plural(unread), unread == 1 ? "was" : "were", first)
                    .text));
    return PETSC_SUCCESS;
}

static PetscErrorCode add_named(lister *l, const char *path)
{
    if (generator_named(path)) {
        generator g;
        PetscCall(generator_parse(path, &g));
        add(l, path, g.count > 1 ? g.count : 0, NULL);
        return PETSC_SUCCESS;
    }
    ancestor top = {0};
    string file;
    stored_array_name_in(path, &file);
    CHECK_INPUT(stat(file.text, &top.status) == 0, "%s: %s; check the path", path, strerror(errno));
    if (S_ISDIR(top.status.st_mode) && !l->options.files_only)
        return add_folder(l, path, &top);
    if (S_ISREG(top.status.st_mode))
        PetscCall(add_file(l, path, &top.status));
    else
        add(l, path, 0, NULL);
    /* A search of a folder finds a cube by its header, but its data may be named. */
    stamp_file(l, envi_header_of(path).text);
    return PETSC_SUCCESS;
}

/* A path in a list may be in quotes, and is taken from the list's folder, or else from the working folder.
 * One that leads nowhere stays in the list, to be skipped and reported with the other bad files. */
static PetscErrorCode add_listed(lister *l, const char *list, char *line)
{
    const char *slash = strrchr(list, '/');
    struct stat status;
    line = text_trim(line);
    const size_t length = strlen(line);
    if (length == 0 || line[0] == '#')
        return PETSC_SUCCESS;
    if (length > 2 && line[0] == '"' && line[length - 1] == '"') {
        line[length - 1] = '\0';
        line++;
    }
    if (generator_named(line))
        return add_named(l, line);
    const string beside =
        string_of("%.*s%s", slash && line[0] != '/' ? (int)(slash + 1 - list) : 0, list, line);
    string file;
    if (stat(beside.text, &status) == 0 || stored_array_name_in(beside.text, &file))
        return add_named(l, beside.text);
    if (stat(line, &status) == 0 || stored_array_name_in(line, &file))
        return add_named(l, line);
    add(l, beside.text, 0, NULL);
    return PETSC_SUCCESS;
}

static PetscErrorCode add_list(lister *l, const char *list)
{
    const ptrdiff_t before = l->all.images;
    FILE *file;
    text_file t;
    char *line;
    PetscErrorCode code;
    PetscCall(file_open(list, &file));
    text_file_begin(file, list, &t);
    while (!(code = text_file_line(&t, &line)) && line && !(code = add_listed(l, list, line)))
        continue;
    text_file_end(&t);
    PetscCall(code);
    CHECK_INPUT(l->all.images > before, "the list %s names no images; write one path on each line", list);
    return PETSC_SUCCESS;
}

static PetscErrorCode add_all(lister *l, const char *const *arguments, int count, char **text, size_t *size)
{
    PetscErrorCode code = PETSC_SUCCESS;
    l->out = open_memstream(text, size);
    l->containers = json_array();
    l->doubtful = json_array();
    for (int i = 0; i < count && !code; i++) {
        if (arguments[i][0] == '@' && !l->options.files_only)
            code = add_list(l, arguments[i] + 1);
        else
            code = add_named(l, arguments[i]);
    }
    json_decref(l->containers);
    json_decref(l->doubtful);
    fclose(l->out);
    return code;
}

static char *take(char **next, size_t size)
{
    char *part = *next;
    *next += padded(size);
    return part;
}

static void point_into_storage(input_list *list)
{
    char *next = list->storage;
    for (input_file *file = list->file; file < list->file + list->files; file++) {
        const list_entry *e = (const list_entry *)take(&next, sizeof *e);
        *file = (input_file){take(&next, strlen(next) + 1), list->listed, e->images, NULL};
        list->listed += PetscMax(1, e->images);
        if (!e->is_stack)
            continue;
        file->stack = (stack_index *)take(&next, sizeof *file->stack);
        file->stack->mark = (const int64_t *)take(&next, file->stack->marks * sizeof(int64_t));
        file->stack->text = take(&next, strlen(next) + 1);
    }
}

/* Where only some images have labels of their own, the others have their folder's name or none, as text. */
static label_form label_form_of(const totals *all)
{
    label_form form = all->labels;
    if (all->labelled < all->images && (all->labelled > 0 || all->folders.differ))
        form = (label_form){LABELS_TEXT, PetscMax(form.longest, all->folders.longest)};
    return form;
}

PetscErrorCode inputs_list(MPI_Comm comm, const char *const *arguments, int count, listing_options options,
                           input_list *list)
{
    size_t size = 0;
    *list = (input_list){.notes = json_array()};
    lister l = {.options = options, .all.fingerprint = TEXT_HASH_START, .notes = list->notes};
    CALL_ON_FIRST(comm, add_all(&l, arguments, count, &list->storage, &size));
    PetscCall(bytes_share(comm, &list->storage, &size));
    PetscCallMPI(MPI_Bcast(&l.all, sizeof l.all, MPI_BYTE, 0, comm));
    list->count = l.all.images;
    list->files = l.all.files;
    list->fingerprint = l.all.fingerprint;
    list->longest_name = l.all.longest_name;
    list->labels = label_form_of(&l.all);
    list->has_borders = l.all.has_borders;
    list->has_class_folders = l.all.folders.differ;
    PetscCall(memory_allocate(list->files * sizeof *list->file, &list->file));
    point_into_storage(list);
    return stack_reader_create(&list->reader);
}

void inputs_release(input_list *list)
{
    stack_reader_destroy(list->reader);
    memory_release(list->file);
    free(list->storage);
    free(list->given_labels);
    json_decref(list->notes);
}

void inputs_thin(input_list *list, ptrdiff_t most)
{
    list->count = PetscMin(list->count, most);
}

ptrdiff_t inputs_listed_number(const input_list *list, ptrdiff_t number)
{
    if (list->count == list->listed)
        return number;
    return number * (list->listed / list->count) + number * (list->listed % list->count) / list->count;
}

const input_file *inputs_file_of(const input_list *list, ptrdiff_t number)
{
    const ptrdiff_t listed = inputs_listed_number(list, number);
    ptrdiff_t low = 0, high = list->files - 1;
    while (low < high) {
        const ptrdiff_t middle = (low + high + 1) / 2;
        if (list->file[middle].first <= listed)
            low = middle;
        else
            high = middle - 1;
    }
    return &list->file[low];
}

input inputs_at(const input_list *list, ptrdiff_t number)
{
    const input_file *file = inputs_file_of(list, number);
    const ptrdiff_t index = file->images ? inputs_listed_number(list, number) - file->first : -1;
    return (input){file->path, index, file->stack, list->reader};
}

string input_name(input item)
{
    if (item.stack)
        return stack_name(item);
    if (item.index < 0)
        return string_of("%s", item.path);
    return string_of("%s#%td", item.path, item.index);
}
