/* A model is a named list of stages. Analyses see only this interface. */
#ifndef STRIATE_MODEL_MODEL_H
#define STRIATE_MODEL_MODEL_H

#include "base/call_options.h"
#include "stage/stage.h"

#include <striate/model.h>

enum { MAX_STAGES = 32, MAX_ARRAYS = 8, SHORTEST_SIDE = 8 };

typedef struct striate_model model;
typedef struct composition composition;
typedef struct image_source image_source;
typedef struct patch_pairs patch_pairs;

/** What a paper found for the pairs of analysis/redundancy/pairs.h, and how it set its model from data. */
typedef struct {
    double other_gamma; /* the exponent that it compares with the model's own */

    /** In bits, for a kind of pair and an estimator, before normalization (gamma 0) or after it; NaN if it
     * has none. */
    double (*bits)(int kind, double gamma, int estimator);

    /** Puts into a declared model's dump the constant that suits a band whose coefficients have this spread.
     * Scales count from 1. */
    void (*adapt)(const model *m, int scale, int orientation, double spread, json_t *dump);
} published_pairs;

/** What the presets of one family share, or what a user's list of stages defines. */
typedef struct {
    parameter_schema schema;
    int layers;
    int smooth_layers; /* how many of the first have a Jacobian */

    /** The list of stages, which ends with a NULL type. */
    const stage_entry *stages;

    /** In place of a list, for a model whose stages depend on its training or on the layer: declares them for
     * `m->image`, through model_add. */
    PetscErrorCode (*declare)(model *m);

    /** What the model takes as the luminance of linear sRGB. */
    double (*grey)(double red, double green, double blue);
    PetscBool grey_only;

    /** How its last layer carries the local level: plainly, or near saturation, where noise takes it first.
     */
    enum { LEVEL_UNKNOWN, LEVEL_KEPT, LEVEL_SATURATED } local_level;

    PetscBool has_visibility; /* it has the observer's sections `visibility` and `pooling` */
    PetscBool lowpass_unseen; /* the low-pass residual stays out of the pooled distance */
    const char
        *fitted[4]; /* by layer: the parameters that a fit frees, if not those that its stages' types name */

    const char *arrays[MAX_ARRAYS]; /* the names of the arrays that training gives it */

    /** Parameter sections that are frozen once the array of the same index is trained, such as "retina." */
    const char *frozen[MAX_ARRAYS];

    /* The capabilities from here on are NULL where a family lacks them. All that can fail are collective. */

    /** Trains from images, under the options that striate_model_train lists for the family. The seed is that
     * of their reading. */
    PetscErrorCode (*train)(model *m, const image_source *images, const striate_options *options,
                            striate_outcome *outcome);

    /** For a family whose training is quick enough to precede a response: whether a layer uses what it gives.
     */
    PetscBool (*trains_for_layer)(int layer);

    /** For a family with a fixation point: reads a table of how its parameters grow with eccentricity. */
    PetscErrorCode (*read_growth)(MPI_Comm comm, const char *path, model *m);

    /** For a family that codes patches: draws pairs of neighbouring values from each layer up to one (0 for
     * the last). The caller destroys the samples. */
    PetscErrorCode (*sample_pairs)(const model *m, int layer, const image_source *images, ptrdiff_t count,
                                   patch_pairs *pairs);

    /** For a family whose paper measured the information in pairs of coefficients. */
    const published_pairs *published;
} model_kind;

/** The top-level parameters of a chain of filters and pools: `ppd` and `boundary`. */
extern const parameter viewing_parameters[];

/** In cycles per degree. The observer has as many scales as lie above it. */
#define OBSERVER_LOWEST_BAND 0.7

/** The section `pooling`, for a model's initial exponents. */
#define POOLING_PARAMETERS(space, bands)                                                                    \
    {                                                                                                       \
        {"space", "", {space}, 1, 20, PARAMETER_SHARED, "exponent of the distance's sum over space"},       \
            {"bands", "", {bands}, 1, 20, PARAMETER_SHARED, "exponent of its sum over bands and channels"}, \
            {"bands_first",                                                                                 \
             "",                                                                                            \
             {0},                                                                                           \
             0,                                                                                             \
             1,                                                                                             \
             PARAMETER_SHARED | PARAMETER_WHOLE,                                                            \
             "1 sums over bands before space"},                                                             \
        {                                                                                                   \
            0                                                                                               \
        }                                                                                                   \
    }

typedef struct {
    const char *name, *help;
    const model_kind *kind;
    const char *settings; /* a parameter file, or NULL */
} model_preset;

/** Ends with a NULL name. */
extern const model_preset model_presets[];

/** A matrix that every rank has whole, and that copies of a model share. */
typedef struct {
    int users;
    ptrdiff_t rows, columns;
    double values[];
} trained_array;

struct striate_model {
    MPI_Comm comm;
    const model_preset *preset;
    composition *composition;           /* which owns the preset, if a user listed the stages; else NULL */
    parameters parameters;              /* as they are set now */
    parameters in_use;                  /* as they were when the stages were declared */
    trained_array *trained[MAX_ARRAYS]; /* as its kind lists them; NULL for those that it lacks */
    PetscBool wants_single;             /* as it is set now */
    const arithmetic *precision;        /* as it was when the stages were declared */
    layout image;
    int stages, layer;
    stage stage[MAX_STAGES];
    void *plan; /* what a kind's stages share, from memory_allocate; may be NULL */
    PetscBool prepared;
    int generation; /* counts the times that its stages were dropped */
    string note;    /* what was adapted to this image, if anything */
    int scratch_count;
    struct {
        layout shape;
        Vec vector;
    } scratch[2 * MAX_STAGES];
};

/** From the text of a parameter file. Collective. */
PetscErrorCode model_parse(MPI_Comm comm, const char *origin, const char *text, model **result);

/** A model with the same parameters, on other ranks. Collective on those. */
PetscErrorCode model_copy(const model *m, MPI_Comm comm, model **result);

/** A parameter file's content: the format, the preset's name and every value. */
json_t *model_dump(const model *m);

/** The reverse. Collective. */
PetscErrorCode model_from_dump(MPI_Comm comm, const char *origin, const json_t *dump, model **result);

/** Fixes the shapes for images of one size, up to a layer (0 for the last), and allocates nothing. It keeps
 *  what it has if nothing changes. Collective. */
PetscErrorCode model_declare(model *m, int channels, ptrdiff_t rows, ptrdiff_t columns, int layer);

/** Drops the stages, which is due before a trained array is replaced. Collective. */
PetscErrorCode model_clear(model *m);

/** Allocates and plans, unless that is done. Collective. */
PetscErrorCode model_prepare(model *m);

/** For a kind's `declare`: the next stage, with all that precedes its own declaration. */
stage *model_add(model *m, const char *name, int layer, const char *dataset);

static inline const layout *model_response_shape(const model *m)
{
    return &m->stage[m->stages - 1].out;
}

/** How many of the first stages keep the image's shape. */
int model_leading_stages(const model *m);

/** NaN for a model that has no viewing distance. */
double model_pixels_per_degree(const model *m);

/** The parameters that a fit of a declared model frees unless told otherwise, with commas between. */
string model_fitted_keys(const model *m);

/** What the stages and their scratch vectors take on the fullest rank, without the image and the response. */
double model_bytes(const model *m);

/** The scratch vectors' part of that. */
double model_scratch_bytes(const model *m);

/** What the Jacobian from stage `first` on takes there. */
double model_jacobian_bytes(const model *m, int first);

/** Why a declared model has no inverse; NULL if it has one. */
const char *model_why_not_invertible(const model *m);

/** One of the model's scratch vectors, other than `busy`. Collective. */
PetscErrorCode model_scratch(model *m, const layout *shape, Vec busy, Vec *result);

/** Refuses values that are not finite, and whatever else the model cannot take. Collective. */
PetscErrorCode model_accept(const model *m, const char *name, Vec image);

/** For public functions: refuses a model that is not set up. Not collective. */
PetscErrorCode model_check_ready(const model *m);

/** For public functions: refuses a vector that lacks this shape. `role` names it, as in "the image".
 * Collective. */
PetscErrorCode model_check_vector(const layout *shape, const char *role, Vec vector);

/** Both of those, and model_accept. Collective. */
PetscErrorCode model_check_image(const model *m, const char *role, Vec image);

/** Sees the input of a stage before it is applied, or its output afterwards. Collective. */
typedef PetscErrorCode model_visit(void *context, stage *s, Vec values);

typedef struct {
    model_visit *before, *after; /* either may be NULL */
    void *context;
} model_visitor;

/** In double precision, as every analysis needs it. `visitor` may be NULL. Collective. */
PetscErrorCode model_respond(model *m, Vec image, const model_visitor *visitor, Vec response);

/** The same from the input of stage `first` on. */
PetscErrorCode model_respond_from(model *m, int first, Vec start, const model_visitor *visitor, Vec response);

/** The response, and the Jacobian: a new one, or *jacobian moved to this point. Both are from the input of
 * stage `first` on. Collective. */
PetscErrorCode model_linearize(model *m, int first, Vec start, Vec response, Mat *jacobian);

/** model_respond and model_linearize in the model's own precision. In single, a visitor sees only the outputs
 * of layers. */
PetscErrorCode model_respond_as_chosen(model *m, Vec image, const model_visitor *visitor, Vec response);
PetscErrorCode model_linearize_as_chosen(model *m, Vec image, Vec response, Mat *jacobian);

/** Refuses a precision that a declared stage lacks. Not collective. */
PetscErrorCode model_check_precision(const model *m);

/** Refuses a result in single precision that some rank has not found finite. Collective. */
PetscErrorCode model_check_range(const model *m, int is_finite);

#endif
