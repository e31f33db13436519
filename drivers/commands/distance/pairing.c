#include "commands/distance/pairing.h"

#include <sys/stat.h>

enum { UNMATCHED = -1, AMBIGUOUS = -2 };

static PetscBool is_member(input item)
{
    return (PetscBool)(item.stack && item.stack->kind == STACK_ARCHIVE);
}

/* Whether its images have names of their own, which their order does not follow. */
static PetscBool is_folder_or_archive(const char *path, const input_list *list)
{
    struct stat status;
    if (stat(path, &status) == 0 && S_ISDIR(status.st_mode))
        return PETSC_TRUE;
    return (PetscBool)(path[0] != '@' && is_member(inputs_at(list, 0)));
}

/* What the names of all images begin with: the folder as it was given, or the archive and any folders in it
 * that hold them all. */
static string root_of(const char *argument, const input_list *list)
{
    if (!is_member(inputs_at(list, 0)) || strcmp(inputs_at(list, 0).path, argument) != 0)
        return string_of("%s", argument);
    string root = input_name(inputs_at(list, 0));
    for (ptrdiff_t i = 1; i < list->count; i++) {
        const string name = input_name(inputs_at(list, i));
        size_t same = 0;
        while (root.text[same] && root.text[same] == name.text[same])
            same++;
        root.text[same] = '\0';
    }
    if (strrchr(root.text, '/'))
        strrchr(root.text, '/')[1] = '\0';
    return root;
}

/* The names of an image in a folder, from the fullest: its path there, that without its ending, and that
 * without its subfolders. Letter case counts only in the first. */
enum { WHOLE_PATH, PATH_STEM, STEM, NAMES };

static string name_of(input item, const char *folder, int kind)
{
    const string whole = is_member(item) ? input_name(item) : string_of("%s", item.path);
    const char *path = whole.text + strlen(folder);
    path += strspn(path, "/");
    if (kind == STEM && strrchr(path, '/'))
        path = strrchr(path, '/') + 1;
    string name = string_of("%s", path);
    char *dot = strrchr(name.text, '.');
    if (kind != WHOLE_PATH && dot && !strchr(dot, '/'))
        *dot = '\0';
    if (item.index >= 0 && !is_member(item))
        string_add(&name, "#%td", item.index);
    if (kind == WHOLE_PATH)
        return name;
    return text_lower(name.text);
}

/* For each kind of name, the references' numbers by their names. */
static json_t *index_references(const input_list *references, const char *folder)
{
    json_t *indices = json_array();
    for (int kind = 0; kind < NAMES; kind++) {
        json_t *index = json_object();
        json_array_append_new(indices, index);
        for (ptrdiff_t i = 0; i < references->count; i++) {
            const string name = name_of(inputs_at(references, i), folder, kind);
            json_object_set_new_nocheck(index, name.text,
                                        json_integer(json_object_get(index, name.text) ? AMBIGUOUS : i));
        }
    }
    return indices;
}

/* Failing its whole names, a test such as photo_q50 loses its last parts one by one. */
static ptrdiff_t find_reference(const json_t *indices, input test, const char *folder)
{
    for (int kind = 0; kind < NAMES; kind++) {
        const json_t *found =
            json_object_get(json_array_get(indices, kind), name_of(test, folder, kind).text);
        if (found)
            return json_integer_value(found);
    }
    for (int kind = PATH_STEM; kind < NAMES; kind++) {
        string name = name_of(test, folder, kind);
        for (size_t end = strlen(name.text); end-- > 1 && name.text[end] != '/';) {
            if (!strchr("_-. ", name.text[end]))
                continue;
            name.text[end] = '\0';
            if (json_object_get(json_array_get(indices, kind), name.text))
                return json_integer_value(json_object_get(json_array_get(indices, kind), name.text));
        }
    }
    return UNMATCHED;
}

static void add_pair(const input_list lists[2], ptrdiff_t reference, ptrdiff_t test, json_t *result)
{
    const input item = inputs_at(&lists[1], test);
    const string name = input_name(item);
    if (reference >= 0) {
        json_array_append_new(json_object_get(result, "pairs"),
                              json_pack("{so so sI sI}", "reference",
                                        json_text(input_name(inputs_at(&lists[0], reference)).text),
                                        "distorted", json_text(name.text), "listed", (json_int_t)test,
                                        "group", (json_int_t)reference));
        return;
    }
    const string reason =
        string_of("%s named like %s; list the pairs in a table, for --pairs",
                  reference == AMBIGUOUS ? "several references are" : "no reference is", name.text);
    json_array_append_new(
        json_object_get(result, "unmatched"),
        json_pack("{so so}", "image", json_text(name.text), "reason", json_text(reason.text)));
}

static PetscErrorCode pair_by_name(char *const folders[2], const input_list lists[2], json_t *result)
{
    const string roots[] = {root_of(folders[0], &lists[0]), root_of(folders[1], &lists[1])};
    json_t *indices = index_references(&lists[0], roots[0].text);
    for (ptrdiff_t i = 0; i < lists[1].count; i++)
        add_pair(lists, find_reference(indices, inputs_at(&lists[1], i), roots[1].text), i, result);
    json_decref(indices);
    CHECK_INPUT(json_array_size(json_object_get(result, "pairs")) > 0,
                "no image in %s is named like one in %s; list the pairs in a table, for --pairs, or give two "
                "@lists, which are paired in order",
                folders[1], folders[0]);
    return PETSC_SUCCESS;
}

PetscErrorCode pairing_make(char *const arguments[2], const input_list lists[2], json_t **result)
{
    *result = json_pack("{s[] s[] ss}", "pairs", "unmatched", "fingerprint",
                        string_of("%ju", (uintmax_t)lists[1].fingerprint).text);
    if (lists[0].count > 1 && is_folder_or_archive(arguments[0], &lists[0]) &&
        is_folder_or_archive(arguments[1], &lists[1]))
        return pair_by_name(arguments, lists, *result);
    CHECK_INPUT(lists[0].count == 1 || lists[0].count == lists[1].count,
                "%s has %td images and %s has %td; give as many tests as references, or one reference",
                arguments[0], lists[0].count, arguments[1], lists[1].count);
    for (ptrdiff_t i = 0; i < lists[1].count; i++)
        add_pair(lists, PetscMin(i, lists[0].count - 1), i, *result);
    return PETSC_SUCCESS;
}
