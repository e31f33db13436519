/* Letter recognition by HMAX (the paper's Fig. 2): a letter at some eccentricity is taken for the letter at
 * the fixation point whose C2 vector correlates best with its own. On one rank. */
#ifndef STRIATE_HMAX_LETTER_RECOGNITION_H
#define STRIATE_HMAX_LETTER_RECOGNITION_H

#include "hmax/letters.h"
#include "model/model.h"
#include "partition/random.h"

/** Lengths are in pixels. The page has the fixation point at `margin` from its left edge, halfway down. */
typedef struct {
    model *model; /* on one rank; the task sets its fixation point and its attended place */
    const alphabet *letters;
    ptrdiff_t rows, columns, margin, jitter;
    double attention; /* the radius round the target within which C2 pools; 0 for the whole page */
    random_source draws;

    double *gallery; /* [letter, prototype], standardized */
    ptrdiff_t features;
    Vec page, response;
} letter_task;

/** The caller sets the first eight members. */
PetscErrorCode letter_task_open(letter_task *t);
PetscErrorCode letter_task_close(letter_task *t);

/** Declares the model for a target, and allocates nothing. It needs no open task. */
PetscErrorCode letter_task_declare(const letter_task *t, ptrdiff_t eccentricity);

/** Trial k shows letter k mod 26, jittered. With a `spacing` above 0, random letters flank it on either side.
 * The last trial stays on the page. */
PetscErrorCode letter_task_run(letter_task *t, ptrdiff_t eccentricity, ptrdiff_t spacing, slab trials,
                               double *correct);

/** The spacing below which flankers take away a quarter of what is read above chance, from the counts of
 * correct trials at rising spacings. An infinity if it lies outside them, and NaN if the letters are hardly
 * read alone. */
double crowding_critical_spacing(double trials, double alone, int count, const double *spacing,
                                 const double *flanked);

/** Wilson's 95% interval. */
void binomial_interval(double correct, double trials, double bounds[2]);

#endif
