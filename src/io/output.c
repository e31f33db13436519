#include "io/output.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

/* A line of notes, and then a name on each line. */
#define JOURNAL ".striate-files"
#define JOURNAL_FORMAT "/format 1 "

static PetscBool clashed;

static string partial_path(const char *folder, const char *name)
{
    return string_of("%s/.%s.partial", folder, name);
}

PetscErrorCode output_failed(const char *path)
{
    const int cause = errno;
    SETERRQ(PETSC_COMM_SELF, PETSC_ERR_FILE_WRITE, "%s cannot be written: %s%s", path,
            cause ? strerror(cause) : "the write failed",
            cause == ENOSPC || cause == EDQUOT || cause == EFBIG
                ? "; finished work is kept, so make room and repeat the command"
                : "");
}

PetscErrorCode output_make_folder(const char *folder)
{
    string path = string_of("%s/", folder);
    for (char *slash = strchr(path.text + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
        struct stat status;
        *slash = '\0';
        if (mkdir(path.text, 0777) != 0) {
            const int cause = errno;
            if (stat(path.text, &status) != 0 || !S_ISDIR(status.st_mode)) {
                if (cause == EEXIST)
                    errno = ENOTDIR;
                else
                    errno = cause;
                return output_failed(folder);
            }
        }
        *slash = '/';
    }
    return PETSC_SUCCESS;
}

PetscBool output_exists(const char *folder, const char *name)
{
    struct stat status;
    return (PetscBool)(lstat(string_of("%s/%s", folder, name).text, &status) == 0);
}

/* The notes name the folder too, so that a user's copy of it can be told from it. */
static string journal_notes(const char *folder)
{
    const char *slash = strrchr(folder, '/');
    return string_of(JOURNAL_FORMAT "%ju", (uintmax_t)text_hash(TEXT_HASH_START, slash ? slash + 1 : folder));
}

/* The journal's names, as the keys of an object. One of another format makes no file ours. `notes` may be
 * NULL. */
static json_t *read_journal(const char *folder, string *notes)
{
    json_t *names = json_object();
    char line[512];
    FILE *journal = fopen(string_of("%s/" JOURNAL, folder).text, "r");
    const int known = journal && fgets(line, sizeof line, journal) &&
                      strncmp(line, JOURNAL_FORMAT, strlen(JOURNAL_FORMAT)) == 0;
    if (notes)
        *notes = string_of("%s", known ? text_trim(line) : "");
    while (known && fgets(line, sizeof line, journal)) {
        const char *name = text_trim(line);
        if (name[0] && !strchr(name, '/'))
            json_object_set_new(names, name, json_true());
    }
    if (journal)
        fclose(journal);
    return names;
}

static PetscBool has_own_journal(const char *folder)
{
    string notes;
    json_decref(read_journal(folder, &notes));
    return (PetscBool)(strcmp(notes.text, journal_notes(folder).text) == 0);
}

static PetscBool is_ours(const char *folder, const char *name)
{
    json_t *names = read_journal(folder, NULL);
    const PetscBool found = (PetscBool)(json_object_get(names, name) != NULL);
    json_decref(names);
    return found;
}

PetscErrorCode output_begin(const char *folder, const char *name, output *file)
{
    if (!folder) {
        *file = (output){string_of("%s", name), string_of("%s.%d.partial", name, (int)getpid()), NULL};
        return PETSC_SUCCESS;
    }
    *file = (output){string_of("%s/%s", folder, name), partial_path(folder, name), NULL};
    PetscCall(output_make_folder(folder));
    unlink(file->partial.text);
    if (is_ours(folder, name))
        return PETSC_SUCCESS;
    if (output_exists(folder, name)) {
        clashed = PETSC_TRUE;
        REFUSE("%s exists and Striate did not write it; move it, or choose another %s", file->path.text,
               ARGUMENT("out"));
    }
    FILE *journal = fopen(string_of("%s/" JOURNAL, folder).text, "a");
    if (!journal)
        return output_failed(file->path.text);
    if (fseek(journal, 0, SEEK_END) == 0 && ftell(journal) == 0)
        fputs(journal_notes(folder).text, journal);
    /* The first newline ends whatever a killed run left of a line. */
    fprintf(journal, "\n%s\n", name);
    if (fclose(journal) == 0)
        return PETSC_SUCCESS;
    return output_failed(file->path.text);
}

PetscBool output_has_clashed(void)
{
    return clashed;
}

PetscErrorCode output_open(const char *folder, const char *name, output *file)
{
    PetscCall(output_begin(folder, name, file));
    file->stream = fopen(file->partial.text, "wb");
    if (file->stream)
        return PETSC_SUCCESS;
    return output_failed(file->path.text);
}

PetscBool output_sync(const output *file)
{
    const int descriptor = open(file->partial.text, O_RDONLY);
    if (descriptor < 0)
        return PETSC_FALSE;
    const PetscBool done = (PetscBool)(fsync(descriptor) == 0 || errno == EINVAL);
    return (PetscBool)(close(descriptor) == 0 && done);
}

PetscErrorCode output_finish(output *file, PetscErrorCode code)
{
    if (file->stream) {
        const int broken = fflush(file->stream) || ferror(file->stream);
        if ((fclose(file->stream) || broken) && !code)
            code = output_failed(file->path.text);
        file->stream = NULL;
    }
    if (!code && (!output_sync(file) || rename(file->partial.text, file->path.text) != 0))
        code = output_failed(file->path.text);
    if (code)
        unlink(file->partial.text);
    return code;
}

PetscErrorCode output_json(const char *folder, const char *name, const json_t *value)
{
    output file;
    PetscCall(output_open(folder, name, &file));
    json_dumpf(value, file.stream, name[0] == '.' ? JSON_COMPACT : JSON_INDENT(2));
    fputc('\n', file.stream);
    return output_finish(&file, PETSC_SUCCESS);
}

json_t *json_from(const char *folder, const char *name)
{
    return json_load_file(string_of("%s/%s", folder, name).text, 0, NULL);
}

void output_remove(const char *folder, const char *name)
{
    if (!is_ours(folder, name))
        return;
    unlink(string_of("%s/%s", folder, name).text);
    unlink(partial_path(folder, name).text);
}

static PetscErrorCode clear_files(const char *folder)
{
    json_t *names = read_journal(folder, NULL);
    PetscErrorCode code = PETSC_SUCCESS;
    for (void *i = json_object_iter(names); i && !code; i = json_object_iter_next(names, i)) {
        const string path = string_of("%s/%s", folder, json_object_iter_key(i));
        unlink(partial_path(folder, json_object_iter_key(i)).text);
        if (unlink(path.text) != 0 && errno != ENOENT)
            code = output_failed(path.text);
    }
    json_decref(names);
    if (!code)
        unlink(string_of("%s/" JOURNAL, folder).text);
    return code;
}

PetscErrorCode output_clear(const char *folder)
{
    DIR *listing = opendir(folder);
    PetscErrorCode code = PETSC_SUCCESS;
    for (const struct dirent *entry; listing && !code && (entry = readdir(listing));) {
        const string below = string_of("%s/%s", folder, entry->d_name);
        struct stat status;
        if (entry->d_name[0] == '.' || lstat(below.text, &status) != 0 || !S_ISDIR(status.st_mode) ||
            !has_own_journal(below.text) || output_exists(below.text, RUN_MARK))
            continue;
        code = clear_files(below.text);
        rmdir(below.text);
    }
    if (listing)
        closedir(listing);
    PetscCall(code);
    return clear_files(folder);
}

PetscBool output_would_clear(const char *folder, const char *path)
{
    char top[PATH_MAX], place[PATH_MAX];
    if (!realpath(folder, top) || !realpath(path, place))
        return PETSC_FALSE;
    char *slash = strrchr(place, '/');
    *slash = '\0';
    if (!is_ours(place, slash + 1))
        return PETSC_FALSE;
    slash = strrchr(place, '/');
    if (slash && strcmp(top, place) != 0 && !output_exists(place, RUN_MARK))
        *slash = '\0';
    return (PetscBool)(strcmp(top, place) == 0);
}

json_t *output_list(const char *folder)
{
    json_t *names = read_journal(folder, NULL), *present = json_array();
    for (void *i = json_object_iter(names); i; i = json_object_iter_next(names, i))
        if (json_object_iter_key(i)[0] != '.' && output_exists(folder, json_object_iter_key(i)))
            json_array_append_new(present, json_string(json_object_iter_key(i)));
    json_decref(names);
    return present;
}
