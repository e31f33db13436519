#include "io/table/spread_table.h"

#include "base/notice.h"
#include "partition/memory.h"

#include <sys/stat.h>

enum { ROWS_PER_MARK = 4096 };

static PetscErrorCode drain(const char *path, char **text, size_t *size)
{
    char block[1 << 16];
    FILE *file;
    PetscCall(file_open(path, &file));
    FILE *out = open_memstream(text, size);
    for (size_t count; (count = fread(block, 1, sizeof block, file)) > 0;)
        fwrite(block, 1, count, out);
    fclose(out);
    fclose(file);
    CHECK_INPUT(*size > 0, "%s has no rows", path);
    return PETSC_SUCCESS;
}

static PetscErrorCode open_source(const spread_table *t, const char *path, size_t piped,
                                  number_source *source)
{
    if (!piped)
        return numbers_open(path, source);
    FILE *file = fmemopen(t->piped, piped, "rb");
    RAISE_UNLESS(file, PETSC_ERR_MEM, "no memory to read %s", path);
    return numbers_open_text(path, file, source);
}

/* A row of totals without a label shows only in its numbers. These are the last row, with NaN where it has no
 * number, and the sums of those above. */
enum { SUMMED_COLUMNS = 16 };
typedef struct {
    double above[SUMMED_COLUMNS], last[SUMMED_COLUMNS];
} column_sums;

/* In how many columns the last row is the sum, but for rounding; 0 if it is not in some other. */
static int count_totals(const column_sums *s, ptrdiff_t rows)
{
    enum { FEWEST_ROWS = 10 };
    int totals = 0;
    for (int j = 0; j < SUMMED_COLUMNS; j++) {
        if (fabs(s->last[j] - s->above[j]) > 2e-3 * fabs(s->last[j]))
            return 0;
        totals += fabs(s->last[j]) > 0;
    }
    return rows >= FEWEST_ROWS ? totals : 0;
}

/* Sums cost the time of the numbers, so they are kept only for a short table. */
static PetscErrorCode count_row(table *text, ptrdiff_t rows, column_sums *sums, PetscBool *found)
{
    enum { MOST_SUMMED_ROWS = 1 << 14 };
    if (rows >= MOST_SUMMED_ROWS) {
        PetscCall(table_skip(text, found));
        if (*found)
            *sums = (column_sums){0};
        return PETSC_SUCCESS;
    }
    PetscCall(table_next(text, found));
    for (int j = 0; j < PetscMin(text->columns, SUMMED_COLUMNS) && *found; j++) {
        if (!isnan(sums->last[j]))
            sums->above[j] += sums->last[j];
        if (!json_string_length(json_array_get(text->names, j)) ||
            !text_number(text->cells[j], &sums->last[j]))
            sums->last[j] = NAN;
    }
    return PETSC_SUCCESS;
}

/* Mark k is the place of row (k + 1) ROWS_PER_MARK. */
static PetscErrorCode count_rows(spread_table *t, size_t piped, size_t *mark_bytes)
{
    number_source source = {0};
    column_sums sums = {0};
    PetscBool found = PETSC_TRUE;
    FILE *marks = open_memstream(&t->marks, mark_bytes);
    PetscErrorCode code = open_source(t, t->source.path, piped, &source);
    while (!code && !(code = count_row(&source.text, t->rows, &sums, &found)) && found)
        if (++t->rows % ROWS_PER_MARK == 0)
            fwrite((const table_place[]){table_tell(&source.text)}, sizeof(table_place), 1, marks);
    if (!code && count_totals(&sums, t->rows) >= 2) {
        notice("%s: its last row is the sum of the rows above, and was left out", t->source.path);
        t->rows--;
    }
    fclose(marks);
    numbers_close(&source);
    return code;
}

PetscErrorCode spread_table_open(MPI_Comm comm, const char *path, spread_table *t)
{
    struct stat status;
    size_t piped = 0, mark_bytes = 0;
    *t = (spread_table){.comm = comm};
    int is_pipe = comm_rank(comm) == 0 && stat(path, &status) == 0 && !S_ISREG(status.st_mode) &&
                  !S_ISDIR(status.st_mode);
    PetscCallMPI(MPI_Bcast(&is_pipe, 1, MPI_INT, 0, comm));
    if (is_pipe) {
        CALL_ON_FIRST(comm, drain(path, &t->piped, &piped));
        PetscCall(bytes_share(comm, &t->piped, &piped));
    }
    CALL_TOGETHER(comm, open_source(t, path, piped, &t->source));
    if (!t->source.is_text) {
        t->rows = t->source.end;
        CALL_ON_FIRST(comm, stored_array_verify(&t->source.array));
        return PETSC_SUCCESS;
    }
    t->source.text.keeps_summaries = PETSC_TRUE;
    CALL_ON_FIRST(comm, count_rows(t, piped, &mark_bytes));
    PetscCallMPI(MPI_Bcast(&t->rows, sizeof t->rows, MPI_BYTE, 0, comm));
    return bytes_share(comm, &t->marks, &mark_bytes);
}

void spread_table_take_header_as_row(spread_table *t)
{
    table *text = &t->source.text;
    if (!t->source.is_text || !text->has_header || text->taken != 1)
        return;
    for (int j = 0; j < text->columns; j++)
        if (!table_column_is_text(text, j))
            return;
    text->has_header = PETSC_FALSE;
    text->taken = 0;
    for (int j = 0; j < text->columns; j++)
        json_array_set_new(text->names, j, json_sprintf("%d", j + 1));
    t->unmarked = 1;
    t->rows++;
}

void spread_table_close(spread_table *t)
{
    numbers_close(&t->source);
    free(t->marks);
    free(t->piped);
}

static PetscErrorCode go_to(spread_table *t, slab own)
{
    number_source *source = &t->source;
    PetscBool found;
    source->row = own.first - 1;
    source->end = own.first + own.count;
    if (!source->is_text || own.count == 0)
        return PETSC_SUCCESS;
    const ptrdiff_t marks = (own.first - t->unmarked) / ROWS_PER_MARK;
    if (marks > 0)
        table_seek(&source->text, ((const table_place *)t->marks)[marks - 1]);
    for (ptrdiff_t row = marks > 0 ? marks * ROWS_PER_MARK + t->unmarked : 0; row < own.first; row++)
        PetscCall(table_skip(&source->text, &found));
    return PETSC_SUCCESS;
}

static json_int_t number_of(json_t *seen, const char *label)
{
    if (!json_object_get(seen, label))
        json_object_set_new_nocheck(seen, label, json_integer((json_int_t)json_object_size(seen)));
    return json_integer_value(json_object_get(seen, label));
}

/* `seen` has for each column the numbers that this rank has given its labels. */
static PetscErrorCode read_rows(spread_table *t, slab own, const wanted_column *wanted, int count,
                                const json_t *seen)
{
    PetscCall(go_to(t, own));
    for (ptrdiff_t i = 0; i < own.count; i++) {
        PetscBool found;
        PetscCall(numbers_next_row(&t->source, &found));
        CHECK_INPUT(found, "%s changed while it was being read; repeat the command", t->source.path);
        for (int j = 0; j < count; j++) {
            double *value = wanted[j].values + i * wanted[j].stride;
            string label;
            if (!wanted[j].as_labels) {
                PetscCall(numbers_value(&t->source, wanted[j].column, value));
                continue;
            }
            PetscCall(numbers_text(&t->source, wanted[j].column, &label));
            CHECK_INPUT(
                wanted[j].takes_na || strcmp(label.text, "NA") != 0,
                "%s, row %td, column %d has NA, a missing value; remove the row, or rename that class",
                t->source.path, t->source.row + 1, wanted[j].column + 1);
            *value = (double)number_of(json_array_get(seen, j), label.text);
        }
    }
    return PETSC_SUCCESS;
}

/* Each rank in turn tells the others its labels, in the order in which it met them. */
static PetscErrorCode share_labels(MPI_Comm comm, int rank, json_t *own, json_t *all)
{
    char *text = NULL;
    size_t size = 0;
    if (rank == comm_rank(comm)) {
        FILE *out = open_memstream(&text, &size);
        for (void *i = json_object_iter(own); i; i = json_object_iter_next(own, i))
            fwrite(json_object_iter_key(i), strlen(json_object_iter_key(i)) + 1, 1, out);
        fclose(out);
    }
    PetscCallMPI(MPI_Bcast(&size, sizeof size, MPI_BYTE, rank, comm));
    if (!text)
        text = malloc(size + 1);
    RAISE_UNLESS(text && size <= INT_MAX, PETSC_ERR_MEM, "no memory for the labels of a table");
    const int status = MPI_Bcast(text, (int)size, MPI_CHAR, rank, comm);
    for (const char *label = text; label < text + size; label += strlen(label) + 1)
        number_of(all, label);
    free(text);
    PetscCallMPI(status);
    return PETSC_SUCCESS;
}

static PetscErrorCode renumber(MPI_Comm comm, ptrdiff_t rows, json_t *own, wanted_column *column)
{
    json_t *all = json_object();
    double *numbers;
    for (int rank = 0; rank < comm_size(comm); rank++)
        PetscCall(share_labels(comm, rank, own, all));
    PetscCall(memory_allocate(json_object_size(own) * sizeof *numbers, &numbers));
    for (void *i = json_object_iter(own); i; i = json_object_iter_next(own, i))
        numbers[json_integer_value(json_object_iter_value(i))] =
            (double)number_of(all, json_object_iter_key(i));
    for (ptrdiff_t i = 0; i < rows; i++)
        column->values[i * column->stride] = numbers[(ptrdiff_t)column->values[i * column->stride]];
    column->classes = (ptrdiff_t)json_object_size(all);
    memory_release(numbers);
    json_decref(all);
    return PETSC_SUCCESS;
}

/* A number on any rank may show that commas are decimal. */
static PetscErrorCode check_commas(spread_table *t)
{
    double shown = t->source.text.has_decimal_comma;
    PetscCall(comm_max(t->comm, &shown, 1));
    t->source.text.has_decimal_comma = (PetscBool)(shown > 0);
    return error_agree(t->comm, table_check_commas(&t->source.text));
}

/* For totals that were not found beforehand: of an array, a long table or a single column. */
static PetscErrorCode notice_sums(const spread_table *t, slab own, const wanted_column *wanted, int count)
{
    column_sums sums = {0};
    for (int j = 0; j < PetscMin(count, SUMMED_COLUMNS); j++)
        for (ptrdiff_t i = 0; i < own.count && !wanted[j].as_labels; i++)
            (own.first + i + 1 == t->rows ? sums.last : sums.above)[j] +=
                wanted[j].values[i * wanted[j].stride];
    PetscCall(comm_sum(t->comm, sums.above, SUMMED_COLUMNS));
    PetscCall(comm_sum(t->comm, sums.last, SUMMED_COLUMNS));
    if (count_totals(&sums, t->rows) > 0)
        notice("%s: its last row is the sum of the rows above, and was taken as a sample; remove it if it is "
               "a total",
               t->source.path);
    return PETSC_SUCCESS;
}

PetscErrorCode spread_table_read(spread_table *t, slab own, wanted_column *wanted, int count)
{
    json_t *seen = json_array();
    for (int j = 0; j < count; j++)
        json_array_append_new(seen, wanted[j].as_labels ? json_object() : json_null());
    PetscErrorCode code = error_agree(t->comm, read_rows(t, own, wanted, count, seen));
    for (int j = 0; j < count && !code; j++)
        if (wanted[j].as_labels)
            code = renumber(t->comm, own.count, json_array_get(seen, j), &wanted[j]);
    json_decref(seen);
    PetscCall(code);
    PetscCall(notice_sums(t, own, wanted, count));
    return t->source.is_text ? check_commas(t) : PETSC_SUCCESS;
}
