#include "data/inputs.h"

#include "data/generate.h"
#include "io/hdf5_array.h"
#include "io/image/picture.h"
#include "io/output.h"
#include "io/text_file.h"
#include "partition/memory.h"

#include <dirent.h>
#include <errno.h>
#include <sys/stat.h>

/* The list as it travels between ranks: for each file or generated set, its path and its number of images
 * (0 for a plain one), both as text that ends in a zero. */
typedef struct {
    FILE *out;
    input_kinds kinds;
    ptrdiff_t count;
    uint64_t fingerprint;
} lister;

/* The folders above the one being searched, so that a link back to one of them is not followed. */
typedef struct ancestor {
    struct stat status;
    const struct ancestor *parent;
} ancestor;

static void stamp(lister *l, const struct stat *status)
{
    l->fingerprint =
        text_hash(l->fingerprint, string_of("%jd %jd %ld", (intmax_t)status->st_size,
                                            (intmax_t)status->st_mtim.tv_sec, status->st_mtim.tv_nsec)
                                      .text);
}

static void stamp_file(lister *l, const char *path)
{
    struct stat status;
    if (stat(path, &status) == 0)
        stamp(l, &status);
}

static void add(lister *l, const char *path, ptrdiff_t images, const struct stat *status)
{
    fprintf(l->out, "%s%c%td%c", path, 0, images, 0);
    l->count += PetscMax(1, images);
    l->fingerprint = text_hash(l->fingerprint, path);
    if (status)
        stamp(l, status);
    if (text_ends_with(path, ".hdr"))
        stamp_file(l, envi_data_of(path).text);
}

static int is_visible(const struct dirent *entry)
{
    return entry->d_name[0] != '.' && strcmp(entry->d_name, "__MACOSX") != 0;
}

static int in_natural_order(const struct dirent **a, const struct dirent **b)
{
    return text_natural_order((*a)->d_name, (*b)->d_name);
}

static PetscErrorCode search(lister *l, const char *folder, const ancestor *here, PetscBool in_run);

/* The folders of Striate's own runs are passed over, unless the search began in one. There, a command that
 * takes saved responses takes only those. */
static PetscErrorCode consider(lister *l, const char *path, const ancestor *parent, PetscBool in_run)
{
    ancestor here = {.parent = parent};
    if (stat(path, &here.status) != 0) {
        if (picture_file_is_image(path))
            add(l, path, 0, NULL);
        return PETSC_SUCCESS;
    }
    if (S_ISREG(here.status.st_mode) &&
        ((l->kinds == INPUTS_AND_RESPONSES && text_ends_with(path, "/" RESPONSES_FILE)) ||
         (!(in_run && l->kinds == INPUTS_AND_RESPONSES) && picture_file_is_image(path))))
        add(l, path, cifar_count(path), &here.status);
    if (!S_ISDIR(here.status.st_mode) || output_exists(path, RUN_MARK))
        return PETSC_SUCCESS;
    for (const ancestor *a = parent; a; a = a->parent)
        if (a->status.st_dev == here.status.st_dev && a->status.st_ino == here.status.st_ino)
            return PETSC_SUCCESS;
    return search(l, path, &here, in_run);
}

static PetscErrorCode search(lister *l, const char *folder, const ancestor *here, PetscBool in_run)
{
    struct dirent **entries;
    const int count = scandir(folder, &entries, is_visible, in_natural_order);
    CHECK_INPUT(count >= 0, "the folder %s cannot be read: %s", folder, strerror(errno));
    PetscErrorCode code = PETSC_SUCCESS;
    for (int i = 0; i < count; i++) {
        const string path =
            string_of("%s%s%s", folder, text_ends_with(folder, "/") ? "" : "/", entries[i]->d_name);
        if (!code)
            code = consider(l, path.text, here, in_run);
        free(entries[i]);
    }
    free((void *)entries);
    return code;
}

/* 0 for a plain image. */
static ptrdiff_t images_in(const lister *l, const char *path)
{
    if (l->kinds == INPUTS_AND_STACKS)
        return cifar_count(path) + npy_stack_count(path) + hdf5_stack_count(path);
    return cifar_count(path);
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
    hdf5_dataset_in(path, &file);
    CHECK_INPUT(stat(file.text, &top.status) == 0, "%s: %s; check the path", path, strerror(errno));
    if (!S_ISDIR(top.status.st_mode)) {
        add(l, path, images_in(l, path), &top.status);
        /* A search of a folder finds a cube by its header, but its data may be named. */
        stamp_file(l, envi_header_of(path).text);
        return PETSC_SUCCESS;
    }
    const ptrdiff_t before = l->count;
    json_t *mark = json_from(path, RUN_MARK);
    const PetscBool holds_responses = (PetscBool)(strcmp(json_text_at(mark, "command"), "respond") == 0);
    json_decref(mark);
    PetscCall(search(l, path, &top, holds_responses));
    CHECK_INPUT(l->count > before, "the folder %s holds no images; check the path", path);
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
    if (stat(beside.text, &status) == 0 || hdf5_dataset_in(beside.text, &file))
        return add_named(l, beside.text);
    if (stat(line, &status) == 0 || hdf5_dataset_in(line, &file))
        return add_named(l, line);
    add(l, beside.text, 0, NULL);
    return PETSC_SUCCESS;
}

static PetscErrorCode add_list(lister *l, const char *list)
{
    const ptrdiff_t before = l->count;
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
    CHECK_INPUT(l->count > before, "the list %s names no images; write one path on each line", list);
    return PETSC_SUCCESS;
}

static PetscErrorCode add_all(lister *l, const char *const *arguments, int count, char **text, size_t *size)
{
    PetscErrorCode code = PETSC_SUCCESS;
    l->out = open_memstream(text, size);
    for (int i = 0; i < count && !code; i++) {
        if (arguments[i][0] == '@')
            code = add_list(l, arguments[i] + 1);
        else
            code = add_named(l, arguments[i]);
    }
    fclose(l->out);
    return code;
}

PetscErrorCode inputs_list(MPI_Comm comm, const char *const *arguments, int count, input_kinds kinds,
                           input_list *list)
{
    lister l = {.kinds = kinds, .fingerprint = TEXT_HASH_START};
    size_t size = 0;
    *list = (input_list){0};
    CALL_ON_FIRST(comm, add_all(&l, arguments, count, &list->storage, &size));
    PetscCall(bytes_share(comm, &list->storage, &size));
    PetscCallMPI(MPI_Bcast(&l, sizeof l, MPI_BYTE, 0, comm));
    list->fingerprint = l.fingerprint;
    PetscCall(memory_allocate(l.count * sizeof *list->item, &list->item));
    for (const char *path = list->storage; list->count < l.count;) {
        char *end;
        const ptrdiff_t images = strtol(path + strlen(path) + 1, &end, 10);
        for (ptrdiff_t index = images ? 0 : -1; index < images; index++)
            list->item[list->count++] = (input){path, index, NULL};
        path = end + 1;
    }
    return PETSC_SUCCESS;
}

void inputs_release(input_list *list)
{
    for (ptrdiff_t i = 0; i < list->count; i++)
        free((void *)list->item[i].folder);
    memory_release(list->item);
    free(list->storage);
}

string input_name(const input *item)
{
    if (item->index < 0)
        return string_of("%s", item->path);
    return string_of("%s#%td", item->path, item->index);
}
