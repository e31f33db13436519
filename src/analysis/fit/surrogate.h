/* The step of a fit to several kinds of judgement at once: an incremental Gauss-Newton method.
 *
 * Running the model is what costs. So each measurement, the logarithm of a distance or of a threshold, is
 * kept as a linear function of the parameters, from its value and gradient where it was last taken. A step
 * renews some of them, and then moves to the best point of all of them within a trust region. Nothing here is
 * collective. */
#ifndef STRIATE_ANALYSIS_FIT_SURROGATE_H
#define STRIATE_ANALYSIS_FIT_SURROGATE_H

#include "partition/error.h"

/* The variables are the parameters' steps, and then those of the links from measurements to judgements:
 *
 * - a database of ratings has four: a score is floor + height / (1 + exp(-slope (log distance - middle)));
 * - a study of thresholds has the logarithm of its factor on sensitivity;
 * - a table of choices has one: the second image is chosen with the log odds slope (log second - log first).
 */
enum { LINK_FLOOR, LINK_HEIGHT, LINK_MIDDLE, LINK_SLOPE, RATING_LINK };
enum { MAX_VARIABLES = 256 };

typedef enum { JUDGED_RATING, JUDGED_THRESHOLD, JUDGED_CHOICE } judgement_kind;

/** The errors that count 1 in the loss, which is a chi-square, and for choices a deviance. */
#define RATING_ERROR 0.3     /* standard deviations of a database's scores */
#define THRESHOLD_ERROR 0.23 /* of the logarithm: 2 dB */

/** A smaller distance, such as that of equal images, counts as this, so that it has a logarithm. */
#define LEAST_DISTANCE 1e-12

typedef struct {
    judgement_kind kind;
    ptrdiff_t row, second_row; /* of its measurement; for a choice, of both */
    int link;                  /* its link's first variable; -1 for a study whose factor is 1 */
    double value; /* a standardized score, the logarithm of a threshold, or the share of trials that chose the
                     second */
    double weight;
} judgement;

/** A row of measurements has these columns, and then the slope by each parameter. */
enum { MEASURED_VALUE, MEASURED_BY_FACTOR, MEASURED_SLOPES };

typedef struct {
    int free, variables;
    ptrdiff_t count;
    judgement *judgements;
    double *rows;     /* each value is that with all variables at 0, and NaN where the model has none */
    double shrinkage; /* weight of the squared steps */
    double low[MAX_VARIABLES], high[MAX_VARIABLES]; /* of the steps */
    double at[MAX_VARIABLES];
} surrogate;

/** Keeps a measurement that was taken at the present variables, for a study's link or -1. */
void surrogate_keep(surrogate *s, ptrdiff_t row, int link, const double *measured);

/** The same for a value alone, which leaves the slopes as they were. */
void surrogate_correct(surrogate *s, ptrdiff_t row, int link, double value);

/** What the surrogate expects of that measurement now. */
double surrogate_expect(const surrogate *s, ptrdiff_t row, int link);

/** Gives the links their first values, once every measurement has been kept. */
PetscErrorCode surrogate_start(surrogate *s);

/** Moves to the least loss at which no parameter has stepped further than `reach`. */
PetscErrorCode surrogate_step(surrogate *s, double reach);

double surrogate_loss(const surrogate *s);

/** The derivative of the loss by each variable. */
PetscErrorCode surrogate_gradient(const surrogate *s, double *gradient);

#endif
