/* A report's content, as a JSON array of sections. It holds its own pictures and the numbers of its plots, so
 * a report can be drawn again from it alone. Nothing here is collective. */
#ifndef STRIATE_DRIVERS_REPORT_PAGE_H
#define STRIATE_DRIVERS_REPORT_PAGE_H

#include "report/plot.h"

void page_heading(json_t *page, const char *format, ...) PRINTF_LIKE(2);
void page_text(json_t *page, const char *format, ...) PRINTF_LIKE(2);

enum { PAGE_ROW_LIMIT = 200 };

/** The first rows of `total`; the rest are said to be in `file`. Columns that are empty throughout are left
 * out. */
void page_table(json_t *page, const char *const *columns, const json_t *rows, ptrdiff_t total,
                const char *file);

/** Embeds an album's pictures, which lie in `folder`, side by side. `subject` is the input that they are of,
 * or NULL. Once a page has several megabytes of pictures, further ones are only named. */
void page_album(json_t *page, const char *folder, const json_t *list, const char *subject);

/** The name that an album's picture was saved under. */
string page_picture_name(const json_t *entry);

/** Moves a figure to the top of the report, beside any that were moved before it: the first plot or picture
 * whose name matches this shell pattern. The figure may be added later, or never. If no pattern matches, the
 * first figure leads. */
void page_lead(json_t *page, const char *pattern);

/** Whether it has a picture, or a plot that is not empty. */
PetscBool page_has_figure(const json_t *page);

/** A new array of the sections as they are shown. The leading figures come first, and are marked `lead`. */
json_t *page_arranged(const json_t *page);

/** Writes report.html and the plots' files, from a run's summary and its page. */
PetscErrorCode page_render(const char *folder, const json_t *summary, const json_t *page);

#endif
