/* What HTML and SVG share. Everything that a user wrote goes through markup_text. */
#ifndef STRIATE_DRIVERS_REPORT_MARKUP_H
#define STRIATE_DRIVERS_REPORT_MARKUP_H

#include <stdio.h>

/** Writes text so that it stays text, in an element or in an attribute. */
void markup_text(FILE *out, const char *text);

/** Writes <tag attributes>text</tag>. `attributes` is empty, or begins with a space. */
void markup_element(FILE *out, const char *tag, const char *attributes, const char *text);

/** Base 64, to be freed. */
char *base64_of(const void *bytes, size_t size);

#endif
