/* The logarithm of the Jacobian's determinant, for images too large for a dense matrix. For a tall Jacobian
 * it is half that of the Gram matrix. */
#ifndef STRIATE_ANALYSIS_GEOMETRY_LOG_DETERMINANT_H
#define STRIATE_ANALYSIS_GEOMETRY_LOG_DETERMINANT_H

#include "analysis/geometry/linearization.h"
#include "partition/random.h"

/** In nats. The error is half a 95% interval over the probes, plus what the quadratures had still to settle.
 */
typedef struct {
    double value, error;
} determinant_estimate;

/** Stage by stage: in closed form where there is one, and else by stochastic Lanczos quadrature (Ubaru, Chen
 * and Saad, "Fast Estimation of tr(f(A)) via Stochastic Lanczos Quadrature"). At least 2 probes. Collective.
 */
PetscErrorCode log_determinant_estimate(const linearization *t, int probes, random_source draws,
                                        determinant_estimate *result);

#endif
