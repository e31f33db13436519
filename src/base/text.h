/* Text: short strings that need no freeing, numbers and names as people type them. */
#ifndef STRIATE_BASE_TEXT_H
#define STRIATE_BASE_TEXT_H

#include "partition/error.h"

#include <jansson.h>
#include <stdint.h>

#define PRINTF_LIKE(format_at) __attribute__((format(printf, format_at, (format_at) + 1)))

/** Long enough for any path. What does not fit is cut. */
typedef struct {
    char text[4096 + 256];
} string;

string string_of(const char *format, ...) PRINTF_LIKE(1);
void string_add(string *s, const char *format, ...) PRINTF_LIKE(2);

/** Adds an item to a list, with `separator` before it unless it is the first. */
void string_add_item(string *list, const char *separator, const char *item);

/** The fewest digits that read back as the same number. */
string string_of_number(double value);

/** The ending of a noun that follows this count: "s", or nothing. */
const char *text_plural(ptrdiff_t count);

/** The place, from 0, of a word in a list such as "periodic|mirror", in any letter case; -1 if it is not
 * there. */
int text_word_index(const char *words, const char *word);

/** The word at a place in such a list. */
string text_word_at(const char *words, int index);

/** Such a list for a message: "auto, histogram or gaussianization". */
string text_word_choices(const char *words);

string text_lower(const char *text);

/** Without blanks at either end, in place. */
char *text_trim(char *text);

/** Cuts the next field off *rest at `separator`, in place, and trims it. NULL after the last. */
char *text_next(char **rest, char separator);

PetscBool text_ends_with(const char *text, const char *ending); /* in any letter case */

/** Reads all of `text` as a finite decimal number, with a decimal point or a decimal comma. */
PetscBool text_number(const char *text, double *value);

/** Whether the comma of a number, as in 1,234, could as well part thousands. */
PetscBool text_may_group_thousands(const char *text);

/** Keeps whichever is nearer to `typed`, by edit distance: `candidate` or the best so far. Start with zeros.
 */
typedef struct {
    string best;
    size_t distance;
} nearest_word;
void text_offer(nearest_word *nearest, const char *typed, const char *candidate);

/** Orders as people do: img2 before img10. */
int text_natural_order(const char *a, const char *b);

/** FNV-1a. Start from TEXT_HASH_START. */
#define TEXT_HASH_START UINT64_C(14695981039346656037)
uint64_t text_hash(uint64_t hash, const char *text);

/** JSON has no room for bytes that are not UTF-8, which become U+FFFD, nor for NaN, which becomes null. */
json_t *json_text(const char *text);
json_t *json_finite(double value);

/** The bytes that json_text makes of it. */
size_t text_valid_length(const char *text);

/** A member's value: NaN or "" where it is absent. */
double json_number_at(const json_t *object, const char *key);
const char *json_text_at(const json_t *object, const char *key);

PetscBool json_text_is(const json_t *object, const char *key, const char *value);

typedef struct {
    const char *name;
    double value;
} named_number;

/** Adds numbers to an object, or to a new one for NULL, and returns it: NUMBERS(row, {"steps", 3}, ...). */
#define NUMBERS(object, ...) json_add_numbers(object, (const named_number[]){__VA_ARGS__, {NULL, 0}})
json_t *json_add_numbers(json_t *object, const named_number *numbers);

#endif
