/* A log is text: a line with its format, and then runs. A run is a line "FIRST COUNT CHECKSUM", and a line of
 * JSON for each item. */
#include "io/record_log.h"

#include "io/output.h"

#include <dirent.h>
#include <errno.h>
#include <unistd.h>
#include <zlib.h>

#define PREFIX ".striate-records-"
#define FORMAT_LINE "striate records, format 1\n"

enum { JOINED = -1, LONGEST_RUN = 4096 };

static string name_of(int log)
{
    return log == JOINED ? string_of(PREFIX "all") : string_of(PREFIX "%d", log);
}

static string path_of(const char *folder, int log)
{
    return string_of("%s/%s", folder, name_of(log).text);
}

static uLong checksum_start(slab items)
{
    const string text = string_of("%td %td", items.first, items.count);
    return crc32_z(0, (const Bytef *)text.text, strlen(text.text));
}

/* Whether a whole, sound run comes next. */
static PetscBool read_run(record_index *index, FILE *file, record_run *run)
{
    char *end;
    if (getline(&index->line, &index->room, file) <= 0)
        return PETSC_FALSE;
    run->items.first = strtol(index->line, &end, 10);
    run->items.count = strtol(end, &end, 10);
    run->offset = ftello(file);
    const uLong expected = strtoul(end, NULL, 16);
    uLong found = checksum_start(run->items);
    for (ptrdiff_t i = 0; i < run->items.count; i++) {
        const ssize_t length = getline(&index->line, &index->room, file);
        if (length <= 0)
            return PETSC_FALSE;
        found = crc32_z(found, (const Bytef *)index->line, length);
    }
    return (PetscBool)(found == expected && run->items.count > 0);
}

static PetscErrorCode index_log(record_index *index, int log, PetscBool mend, FILE *runs)
{
    const string path = path_of(index->folder.text, log);
    FILE *file = fopen(path.text, "rb");
    if (!file && errno == ENOENT)
        return PETSC_SUCCESS;
    CHECK_WRITE(file, "%s cannot be read: %s; mend that, and repeat the command", path.text, strerror(errno));
    const int has_line = getline(&index->line, &index->room, file) > 0;
    const int is_known = has_line && strcmp(index->line, FORMAT_LINE) == 0;
    const int is_later =
        has_line && !is_known && strncmp(index->line, FORMAT_LINE, strlen(FORMAT_LINE) - 2) == 0;
    off_t sound = is_known ? ftello(file) : 0;
    for (record_run run = {.log = log}; is_known && read_run(index, file, &run); sound = ftello(file))
        fwrite(&run, sizeof run, 1, runs);
    const int failed = ferror(file);
    fclose(file);
    CHECK_WRITE(!failed, "%s cannot be read to its end; mend that, and repeat the command", path.text);
    CHECK_WRITE(!is_later, "%s was written by a later Striate; use a newer release", path.text);
    if (mend && !is_known)
        output_remove(index->folder.text, name_of(log).text);
    else if (mend && truncate(path.text, sound) != 0)
        return output_failed(path.text);
    return PETSC_SUCCESS;
}

/* Writers' logs are numbered without gaps, unless one was lost. */
static int count_logs(const char *folder)
{
    int count = 0;
    DIR *listing = opendir(folder);
    for (const struct dirent *entry; listing && (entry = readdir(listing));)
        if (strncmp(entry->d_name, PREFIX, strlen(PREFIX)) == 0 && strcmp(entry->d_name, PREFIX "all") != 0)
            count =
                (int)PetscMax(count, PetscMin(1 << 24, strtol(entry->d_name + strlen(PREFIX), NULL, 10) + 1));
    if (listing)
        closedir(listing);
    return count;
}

/* Of two that begin alike, the joined log's comes first. */
static int by_first_item(const void *a, const void *b)
{
    const record_run *x = a, *y = b;
    if (x->items.first != y->items.first)
        return x->items.first < y->items.first ? -1 : 1;
    return x->log - y->log;
}

PetscErrorCode record_log_index(const char *folder, PetscBool mend, record_index *index)
{
    const int logs = count_logs(folder);
    PetscErrorCode code = PETSC_SUCCESS;
    size_t size = 0;
    char *bytes = NULL;
    *index = (record_index){.folder = string_of("%s", folder), .is_joined = (PetscBool)(logs == 0)};
    FILE *runs = open_memstream(&bytes, &size);
    for (int log = JOINED; log < logs && !code; log++)
        code = index_log(index, log, mend, runs);
    fclose(runs);
    index->run = (record_run *)bytes;
    const ptrdiff_t found = (ptrdiff_t)(size / sizeof *index->run);
    qsort(index->run, found, sizeof *index->run, by_first_item);

    /* A kill while the logs were being joined leaves items twice. Reading passes over those. */
    ptrdiff_t covered = 0;
    for (ptrdiff_t i = 0; i < found; i++) {
        const slab items = index->run[i].items;
        if (items.first + items.count <= covered)
            continue;
        index->items += items.first + items.count - PetscMax(covered, items.first);
        covered = items.first + items.count;
        index->run[index->runs++] = index->run[i];
    }
    return code;
}

void record_index_release(record_index *index)
{
    if (index->file)
        fclose(index->file);
    free(index->run);
    free(index->line);
    *index = (record_index){0};
}

static PetscErrorCode read_line(record_index *index)
{
    CHECK_WRITE(index->file && getline(&index->line, &index->room, index->file) > 0,
                "the records in %s changed while they were being read; repeat the command",
                index->folder.text);
    return PETSC_SUCCESS;
}

/* Leaves the record in `line`, or sets the item to -1. */
static PetscErrorCode next_line(record_index *index, ptrdiff_t *item)
{
    *item = -1;
    if (index->next_run == index->runs)
        return PETSC_SUCCESS;
    const record_run *run = &index->run[index->next_run];
    if (!index->file) {
        index->file = fopen(path_of(index->folder.text, run->log).text, "rb");
        if (index->file)
            fseeko(index->file, run->offset, SEEK_SET);
        for (ptrdiff_t repeated = run->items.first; repeated < index->next_item; repeated++)
            PetscCall(read_line(index));
        index->next_item = PetscMax(index->next_item, run->items.first);
    }
    PetscCall(read_line(index));
    *item = index->next_item++;
    if (index->next_item == run->items.first + run->items.count) {
        fclose(index->file);
        index->file = NULL;
        index->next_run++;
    }
    return PETSC_SUCCESS;
}

PetscErrorCode record_log_next(record_index *index, ptrdiff_t *item, json_t **record)
{
    *record = NULL;
    PetscCall(next_line(index, item));
    if (*item >= 0)
        *record = json_loads(index->line, 0, NULL);
    CHECK_WRITE(*record || *item < 0, "a record in %s is damaged; repeat the command with %s",
                index->folder.text, ARGUMENT("overwrite"));
    return PETSC_SUCCESS;
}

static void end_run(record_writer *w)
{
    if (w->items.count == 0)
        return;
    fclose(w->run);
    fprintf(w->waiting, "%td %td %08lx\n%s", w->items.first, w->items.count,
            crc32_z(checksum_start(w->items), (const Bytef *)w->run_text, w->run_size), w->run_text);
    free(w->run_text);
    w->items.count = 0;
}

/* The stream for the item's line. */
static FILE *begin_item(record_writer *w, ptrdiff_t item)
{
    if (item != w->items.first + w->items.count || w->items.count == LONGEST_RUN)
        end_run(w);
    if (w->items.count++ == 0) {
        w->items.first = item;
        w->run = open_memstream(&w->run_text, &w->run_size);
    }
    return w->run;
}

void record_writer_open(const char *folder, int log, record_writer *w)
{
    *w = (record_writer){.path = path_of(folder, log)};
    w->waiting = open_memstream(&w->waiting_text, &w->waiting_size);
}

void record_writer_close(record_writer *w)
{
    end_run(w);
    fclose(w->waiting);
    free(w->waiting_text);
}

void record_writer_add(record_writer *w, ptrdiff_t item, const json_t *record)
{
    char *line = json_dumps(record, JSON_COMPACT);
    fprintf(begin_item(w, item), "%s\n", line);
    free(line);
}

PetscErrorCode record_writer_commit(record_writer *w)
{
    end_run(w);
    fflush(w->waiting);
    if (w->waiting_size == 0)
        return PETSC_SUCCESS;
    FILE *file = fopen(w->path.text, "ab");
    const int written = file && fwrite(w->waiting_text, w->waiting_size, 1, file) == 1 && fflush(file) == 0 &&
                        (fdatasync(fileno(file)) == 0 || errno == EINVAL);
    rewind(w->waiting);
    if ((file && fclose(file) != 0) || !written)
        return output_failed(w->path.text);
    return PETSC_SUCCESS;
}

PetscErrorCode record_log_make(const char *folder, int count)
{
    for (int log = 0; log < count; log++) {
        output file;
        if (output_exists(folder, name_of(log).text))
            continue;
        PetscCall(output_open(folder, name_of(log).text, &file));
        fputs(FORMAT_LINE, file.stream);
        PetscCall(output_finish(&file, PETSC_SUCCESS));
    }
    return PETSC_SUCCESS;
}

static void remove_logs(const char *folder, int first)
{
    for (int log = count_logs(folder) - 1; log >= first; log--)
        output_remove(folder, name_of(log).text);
}

void record_log_remove(const char *folder)
{
    remove_logs(folder, JOINED);
}

PetscErrorCode record_log_join(record_index *index)
{
    output file;
    ptrdiff_t item;
    PetscErrorCode code;
    PetscCall(output_open(index->folder.text, name_of(JOINED).text, &file));
    record_writer w = {.waiting = file.stream};
    fputs(FORMAT_LINE, file.stream);
    index->next_run = index->next_item = 0;
    while (!(code = next_line(index, &item)) && item >= 0)
        fputs(index->line, begin_item(&w, item));
    end_run(&w);
    PetscCall(output_finish(&file, code));
    remove_logs(index->folder.text, 0);
    return PETSC_SUCCESS;
}
