/* Divisive normalization (Martinez-Garcia et al., Eq. 6): x = sign(y) gain p(abs y) / (b + H q(abs y)). The
 * pool's excitation q is p unless it has an exponent of its own. */
#ifndef STRIATE_STAGE_NORMALIZATION_H
#define STRIATE_STAGE_NORMALIZATION_H

#include "linear/pool.h"
#include "stage/stage.h"

/** One channel's parameters. */
typedef struct {
    excitation p, q;
    double b[LAYOUT_MAX_GROUPS][MAX_PLANES], gain[LAYOUT_MAX_GROUPS][MAX_PLANES];
    int groups;  /* the first of the layout, which are normalized; any others pass unchanged */
    int systems; /* runs of groups that pool together, and apart from the rest */
    pool_shape system[LAYOUT_MAX_GROUPS];
} normalization_channel;

enum { POOL_WIDTHS = 3 };

/** The derivatives of a number by the logarithms of those. */
typedef struct {
    double gamma, gamma_pool, knee;
    double b[LAYOUT_MAX_GROUPS][MAX_PLANES], gain[LAYOUT_MAX_GROUPS][MAX_PLANES];
    double width[POOL_WIDTHS]; /* in space, orientation and scale */
} normalization_slopes;

/** How a type of stage gives its exponents, b and gain. Every type has the parameters knee, sigma,
 * sigma_orientation and sigma_scale. */
typedef struct {
    /** Fills in all but the systems. */
    void (*describe)(const stage *s, int channel, normalization_channel *n);
    /** The reverse for derivatives: adds those by its own parameters. */
    void (*attribute)(const stage *s, int channel, const normalization_slopes *sums,
                      const parameter_slopes *slopes);
} normalization_recipe;

/** Declares a stage as a normalization. */
PetscErrorCode normalization_declare(stage *s, const normalization_recipe *recipe);

/** For a table of parameters. */
#define GAMMA_POOL_PARAMETER                                                                       \
    {                                                                                              \
        "gamma_pool", "", {0, 0, 0}, 0, 5, PARAMETER_OPTIONAL, "exponent in the pool; 0 for gamma" \
    }

#endif
