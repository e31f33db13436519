/* A stage maps one distributed vector to another. Where the mathematics allows, it also gives its Jacobian
 * and its inverse.
 *
 * Declaring a stage is cheap: it fixes shapes and foresees memory, and nothing large exists until `prepare`.
 */
#ifndef STRIATE_STAGE_STAGE_H
#define STRIATE_STAGE_STAGE_H

#include "base/parameter_slopes.h"
#include "io/array_file.h"
#include "io/kernel_file.h"
#include "kernel/arithmetic.h"
#include "linear/correlation.h"
#include "linear/diagonal.h"
#include "stage/inverse.h"

#include <striate/model.h>

/** The most planes in one group that a normalization takes: orientations, or the filters of a bank. */
enum { MAX_PLANES = 64 };

typedef struct striate_stage stage;
typedef struct striate_stage_type stage_type;

/** Finds the input that has this response. Collective. */
typedef PetscErrorCode stage_inverse(stage *s, Vec response, const inverse_request *request, Vec input,
                                     striate_outcome *outcome);

typedef struct {
    const char *name;
    stage_inverse *run;
    double bytes; /* of memory while it runs, for each unit of `per` */
    enum {
        PER_CHANNEL,          /* a value of one channel of the response */
        PER_CHANNEL_AND_POOL, /* the same, beside a copy of the stage's pool in single precision */
        PER_VECTOR,           /* a value of the whole response */
        PER_ENTRY             /* an entry of a dense matrix on one channel */
    } per;
} inverse_method;

/** The direction of the edges that a band prefers. */
typedef enum { BAND_HORIZONTAL, BAND_VERTICAL, BAND_DIAGONAL } band_direction;

/** A plane of a pyramid, and how much of it the band fills: nothing, if the pyramid lacks that band. */
typedef struct {
    int group, plane;
    ptrdiff_t rows, columns;
} pyramid_band;

enum { MAX_SLOPES = 3 };

/** A stage's work on this rank's arrays of one channel, or of all for a stage that mixes them. If it keeps
 * the shape, `out` may be `in`. */
typedef struct {
    const arithmetic *precision;
    int channel;
    const void *in;
    void *out;
    void *slopes[MAX_SLOPES]; /* the Jacobian: as many arrays as the kind says, each the size of the input */
} stage_pass;

/** What lets a stage run in single precision, and a channel at a time. All are collective. */
typedef struct {
    /** Also fills the slopes if it is given them, and may then be given no `out`. */
    PetscErrorCode (*forward)(stage *s, const stage_pass *pass);
    /** By the Jacobian, or its transpose. */
    PetscErrorCode (*multiply)(stage *s, const stage_pass *pass, PetscBool transposed);
    PetscBool mixes_channels;
    /** For a stage that is a channel_operator; else NULL. */
    PetscErrorCode (*get_operator)(const stage *s, const arithmetic *precision, channel_operator *result);
} stage_passes;

/** What a declared stage can do. A capability that it lacks is NULL. Every function but `release` is
 * collective. */
typedef struct {
    PetscBool in_place; /* input and output may be one vector, in both directions */
    PetscErrorCode (*prepare)(stage *s);
    PetscErrorCode (*apply)(stage *s, Vec in, Vec out);

    /** Makes the Jacobian at a point or, if *jacobian is not NULL, moves that one there. It works while the
     * stage exists. */
    PetscErrorCode (*linearize)(stage *s, Vec at, Mat *jacobian);
    int jacobian_arrays; /* that it holds, each the size of the input */

    /** Adds the derivatives of adjoint . output by the parameters of its own section. */
    PetscErrorCode (*differentiate)(const stage *s, Vec in, Vec adjoint, const parameter_slopes *slopes);

    /** A cheap stand-in for the inverse of a Jacobian, with its transpose. It works while the Jacobian
     * exists, and is asked only of a stage that keeps the shape of an image. */
    PetscErrorCode (*precondition)(stage *s, Mat jacobian, Mat *approximate_inverse);
    PetscBool preconditions_exactly; /* the stand-in is the inverse itself */

    /** The exact inverse, where that is a formula. */
    PetscErrorCode (*undo)(stage *s, Vec response, Vec input);

    /** An inverse that takes any response, and gives up what its noise would swamp. It may overwrite the
     * response. NULL where the exact inverse does no harm. */
    PetscErrorCode (*regularize)(stage *s, noisy_pair response, noisy_pair input);

    /** The methods of its exact inverse. The fastest comes first, and a NULL name ends them. */
    const inverse_method *methods;

    /** Adds to saved responses what goes with the output that it has just made. */
    PetscErrorCode (*annotate)(stage *s, array_file *file);

    void (*release)(void *data);
} stage_kind;

/** What a model's list may name: a kind of stage with its parameters. */
struct striate_stage_type {
    const char *name, *help;
    const parameter *parameters;
    const char *array; /* the key of the matrix or kernel that it takes; NULL if it takes none */
    const char
        *fitted; /* the parameters that a fit frees unless told otherwise, with commas between; may be NULL */
    PetscBool lacks_jacobian;

    /** Fills in the stage, and refuses an input that does not fit. It leaves `kind` NULL if it has nothing to
     * do for this image. Collective. */
    PetscErrorCode (*declare)(stage *s);
};

/** One line of a model's list. */
typedef struct {
    const stage_type *type;
    const char *name;
    const char *dataset;   /* under which its output is saved, which ends a layer; NULL inside a layer */
    const char *section;   /* of the model's parameters, if that is not its name */
    named_number fixed[2]; /* parameters that the section does not offer, where they differ from the type's
                              initial values */
    const kernel_bank *array;
    const char *papers[2]; /* the inverse method of the model's paper, and one for when that does not fit */
} stage_entry;

struct striate_stage {
    /* The model sets these before the stage is declared. */
    const char *name, *dataset;
    const stage_entry *entry; /* NULL where a model declares its stages itself */
    const parameters *parameters;
    int layer;
    layout in;
    const arithmetic
        *precision_expected; /* what `prepare` prepares for; the other is made at its first use */

    /* The declaration sets these. They begin as for a stage that keeps its shape and has nothing more to say.
     */
    const stage_kind *kind;
    const stage_passes *passes; /* NULL if it works only on whole vectors */
    PetscBool needs_double;     /* although it has passes */
    const void *recipe;         /* what its kind needs in order to prepare it */
    layout out;
    int scales,
        orientations; /* of the output, as parameters ask for them; a small image may have fewer scales */
    const char *why_not_invertible; /* NULL unless these parameters rule out the inverse that its kind has */
    PetscBool encodes;              /* its output is the image, on a scale on which equal steps look alike */
    PetscBool needs_light;          /* it has no meaning for an image whose luminance is negative */
    PetscBool has_no_places;        /* its output is a list of units, not a map of the image */
    double precision;     /* the residual that its inverse needs, over the error wanted of its input */
    double least_margin;  /* by which that is tightened, even if the stages before it magnify nothing */
    double magnification; /* how much its inverse may enlarge an error of its response */
    double bytes;         /* that it holds once prepared, on the fullest rank */

    /** For a pyramid: one of its oriented bands. Scales count from 1. */
    pyramid_band (*band)(const stage *s, int scale, band_direction direction);

    /* These exist once it is prepared. */
    void *data;
    struct {
        PetscLogEvent apply, linearize, multiply, invert;
    } event;
};

/** Registers its log events and prepares its kind. Collective, like the next two. */
PetscErrorCode stage_prepare(stage *s);

/** Its kind's `apply` and `linearize`, under those events. */
PetscErrorCode stage_apply(stage *s, Vec in, Vec out);
PetscErrorCode stage_linearize(stage *s, Vec at, Mat *jacobian);

/** The section of the model's parameters that has the stage's own. */
const char *stage_section(const stage *s);

/** One of the stage's own parameters, at a place or in a channel. A preset's section may offer only some of a
 * type's. */
double stage_parameter_at(const stage *s, const char *name, parameter_place place);
double stage_parameter(const stage *s, const char *name, int channel);

/** A width in samples. It is converted if its table gives it in degrees. */
double stage_pixels(const stage *s, const char *name, int channel);

/** Why a declared stage has no inverse; NULL if it has one. */
const char *stage_why_not_invertible(const stage *s);

/** Refuses a stage whose input is not an image: one plane in each channel. */
PetscErrorCode stage_require_image(const stage *s);

/** The first of the kernels that the model's list gives the stage; it has no weights if there is none. */
kernel_view stage_kernel(const stage *s);

/** Refuses a kernel with an even side. */
PetscErrorCode stage_check_kernel(const stage *s);

/** One plane of a layout, as the public interface has it. Refuses an index that it lacks. */
PetscErrorCode describe_plane(const layout *shape, int index, striate_plane *plane);

/** `precondition` for a stage that treats each value alone. */
PetscErrorCode stage_diagonal_preconditioner(stage *s, Mat jacobian, Mat *inverse);

/** The one method of a stage that has an `undo`. */
extern const inverse_method closed_form_methods[];

/** The start of the kind of a stage that treats each value alone, and has an `undo`. */
#define POINTWISE_STAGE                                                    \
    .in_place = PETSC_TRUE, .precondition = stage_diagonal_preconditioner, \
    .preconditions_exactly = PETSC_TRUE, .jacobian_arrays = 1, .methods = closed_form_methods

#endif
