/* Rows of totals and means at the foot of a table, which are no samples. A word is no such row's if it is
 * also a class, as "average" may be, and so any row that data follows shows its word to be a label. */
#include "base/notice.h"
#include "io/table/table.h"

#include <ctype.h>

/* The first few tell of totals. Only those before FIRST_WEAK can begin a foot; the others may be someone's
 * initials. */
static const char WORDS[] =
    "total|totals|subtotal|grand total|sum|sums|gesamt|summe|mean|means|average|avg|median|overall|"
    "mittelwert|moyenne|std|sd|stdev|std dev|standard deviation|sem|se|variance|var|min|max|count|n";
enum { FIRST_MEAN = 8, FIRST_WEAK = 16, LONGEST_FOOT = 16 };

/* The place among those of the text in a cell that runs to one of `stops`; -1 if it is none. */
static int word_in(const char *cell, const char *stops)
{
    char word[32];
    const size_t length = strcspn(cell, stops);
    if (length >= sizeof word)
        return -1;
    memcpy(word, cell, length);
    word[length] = '\0';
    return text_word_index(WORDS, text_ends_with(text_trim(word), " total") ? "grand total" : word);
}

static const char *next_text(const char *at, const char *stops)
{
    while (*(at += strspn(at, " \t,;|\":")) && !isalpha((unsigned char)*at))
        at += strcspn(at, stops);
    return at;
}

/* The word of a record's first cell, or else of its only text. */
static int word_of(const char *record, char separator)
{
    const char stops[] = {separator, '"', ':', separator == ' ' ? '\t' : '\0', '\0'};
    const char *text = next_text(record, stops);
    const int word = *text ? word_in(text, stops) : -1;
    if (word < 0 || text == record + strspn(record, " \t,;|\""))
        return word;
    return *next_text(text + strcspn(text, stops), stops) ? -1 : word;
}

static PetscBool has_number(const table *t, const char *record)
{
    json_t *cells = table_cut_cells(record, t->separator);
    PetscBool found = PETSC_FALSE;
    double value;
    for (size_t i = 0; i < json_array_size(cells) && !found; i++)
        found = text_number(json_string_value(json_array_get(cells, i)), &value);
    json_decref(cells);
    return found;
}

/* Whether only other summaries, each once, and notes follow a row with this word. A total may be totalled
 * again. */
static PetscErrorCode is_at_foot(table *t, int first, PetscBool *answer)
{
    unsigned seen = t->label_words | 1U << first;
    *answer = PETSC_FALSE;
    for (size_t next = t->taken; next < t->taken + LONGEST_FOOT; next++) {
        for (PetscBool found = PETSC_TRUE; found && next == json_array_size(t->ahead);)
            PetscCall(table_read_ahead(t, &found));
        *answer = (PetscBool)(next == json_array_size(t->ahead));
        if (*answer)
            break;
        const char *record = table_record_ahead(t, next);
        const int word = word_of(record, t->separator);
        const int is_second_total = word == first && word < FIRST_MEAN && next == t->taken;
        if (word >= 0 ? (seen >> word & 1) && !is_second_total : has_number(t, record))
            break;
        if (word >= 0)
            seen |= 1U << word;
    }
    return PETSC_SUCCESS;
}

/* Every word that can begin a foot has a letter past the e of exponents, so most rows are passed at a glance.
 */
static PetscBool may_have_word(const char *record)
{
    for (; *record; record++)
        if ((*record | ' ') > 'e')
            return PETSC_TRUE;
    return PETSC_FALSE;
}

PetscErrorCode table_drop_summaries(table *t)
{
    const int word = may_have_word(t->record) ? word_of(t->record, t->separator) : -1;
    if (word < 0 || word >= FIRST_WEAK || t->label_words >> word & 1 || !has_number(t, t->record))
        return PETSC_SUCCESS;
    char *record = t->record;
    const ptrdiff_t line = t->line;
    PetscBool is_summary = PETSC_FALSE;
    t->record = NULL;
    const PetscErrorCode code = is_at_foot(t, word, &is_summary);
    free(t->record);
    t->record = record;
    t->line = line;
    PetscCall(code);
    if (is_summary) {
        notice("%s: from line %td on it has totals or other summaries, which were left out: %.80s",
               t->file.path, line, record);
        free(t->record);
        t->record = NULL;
        t->taken = json_array_size(t->ahead);
        return PETSC_SUCCESS;
    }
    t->label_words |= 1U << word;
    if (word < FIRST_MEAN)
        notice("%s, line %td looks like a total, but data follows, so it and any like it were kept: %.80s",
               t->file.path, line, record);
    return PETSC_SUCCESS;
}
