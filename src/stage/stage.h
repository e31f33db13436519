/* A stage maps one distributed vector to another. Where the mathematics allows, it also gives its Jacobian
 * and its inverse.
 *
 * Declaring a stage is cheap: it fixes shapes and foresees memory, and nothing large exists until `prepare`.
 */
#ifndef STRIATE_STAGE_STAGE_H
#define STRIATE_STAGE_STAGE_H

#include "base/parameters.h"
#include "io/array_file.h"
#include "linear/diagonal.h"
#include "stage/inverse.h"

/** The most planes in one group that a normalization takes: orientations, or the filters of a bank. */
enum { MAX_PLANES = 64 };

typedef struct stage stage;

/** Finds the input that has this response. Collective. */
typedef PetscErrorCode stage_inverse(stage *s, Vec response, const inverse_request *request, Vec input,
                                     striate_outcome *outcome);

typedef struct {
    const char *name;
    stage_inverse *run;
    double bytes; /* that it takes while it runs, for each value of... */
    enum { PER_CHANNEL, PER_VECTOR, PER_ENTRY /* of a dense matrix on one channel */ } per;
} inverse_method;

/** Every function is collective. */
typedef struct {
    PetscBool in_place; /* input and output may be one vector, in both directions */
    PetscErrorCode (*prepare)(stage *s);
    PetscErrorCode (*apply)(stage *s, Vec in, Vec out);
    /** Makes the Jacobian at a point or, if *jacobian is not NULL, moves that one there. It works while the
     *  stage exists. NULL for a stage that has none. */
    PetscErrorCode (*linearize)(stage *s, Vec at, Mat *jacobian);
    /** A cheap stand-in for the inverse of a Jacobian, with its transpose. It works while the Jacobian
     * exists. */
    PetscErrorCode (*precondition)(stage *s, Mat jacobian, Mat *approximate_inverse);
    PetscBool preconditions_exactly; /* if the stage keeps its shape */
    /** A regularized, rough inverse of any response, to start a fit from. NULL where the exact one is
     * regularized. */
    PetscErrorCode (*guess)(stage *s, Vec response, Vec input);
    /** The fastest comes first, and a NULL name ends them. */
    const inverse_method *methods;
    /** Adds to saved responses what goes with the output that it has just made. May be NULL. */
    PetscErrorCode (*annotate)(stage *s, array_file *file);

    void (*release)(void *data);
} stage_kind;

struct stage {
    const stage_kind *kind;
    const char *name; /* also the section of its parameters */
    const parameters *parameters;
    layout in, out;
    int layer;
    const char *dataset;            /* where its output is stored; NULL for the inside of a layer */
    const char *why_not_invertible; /* why these parameters allow no inverse; NULL if they do */
    const char *papers[2];          /* the method of the model's paper, and one for when that does not fit */
    PetscBool encodes;              /* its output is the image, on a scale on which equal steps look alike */
    double precision;   /* the residual that its inverse needs, over the error wanted of the image */
    double bytes;       /* that it holds once prepared, over all ranks */
    const void *recipe; /* what its kind needs in order to prepare it */
    void *data;
};

/** One of the stage's own parameters. */
static inline double stage_parameter(const stage *s, const char *name, int channel)
{
    return parameter_of(s->parameters, s->name, name, channel);
}

/** A width that is given in degrees, in pixels. */
static inline double stage_pixels(const stage *s, const char *name, int channel)
{
    return stage_parameter(s, name, channel) * parameter_of(s->parameters, "", "ppd", 0);
}

/** `precondition` for a stage that treats each value alone. */
static inline PetscErrorCode stage_diagonal_preconditioner(stage *s, Mat jacobian, Mat *inverse)
{
    return diagonal_inverse(&s->in, jacobian, inverse);
}

#endif
