/* The denominator d of a normalization whose response is noisy.
 *
 * A strong response lies near saturation, where b / d is the small share that the pool leaves. Noise blurs
 * that share, and may take all of it, so that no input has the response. So the equation is
 *
 *     d + doubt^2 d^2 / b = b + H e(d),
 *
 * which always has a positive solution. That is the exact one while b / d is well above the doubt, and keeps
 * b / d from falling far below it. The kernels' denominator_step solves it. */
#ifndef STRIATE_STAGE_DENOMINATOR_H
#define STRIATE_STAGE_DENOMINATOR_H

#include "partition/layout.h"

enum { DENOMINATOR_MAX_STEPS = 1000 };

/** The momentum of the steps. A pool across scales evens out the strongest places, and then settles sooner
 * with less. */
#define DENOMINATOR_MOMENTUM 0.55
#define DENOMINATOR_MOMENTUM_ACROSS_SCALES 0.4

typedef struct {
    double doubt;
    double tolerance; /* on the root mean square of a step's relative changes */
} denominator_rule;

/** For a response of this shape, with a gain of 1, whose noise has this deviation. */
denominator_rule denominator_rule_for(const layout *response, double deviation);

#endif
