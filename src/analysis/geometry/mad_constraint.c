#include "analysis/geometry/mad_constraint.h"

static double lowest_of(double reference)
{
    return PetscMin(0, reference);
}

static double highest_of(double reference)
{
    return PetscMax(1, reference);
}

static PetscBool is_free(double reference, double value)
{
    return (PetscBool)(value > lowest_of(reference) && value < highest_of(reference));
}

static PetscErrorCode scale_change(const mad_metric *metric, Vec unscaled, double factor, Vec image)
{
    const double *reference;
    vector_pair pair;
    PetscCall(VecGetArrayRead(metric->reference, &reference));
    PetscCall(vector_pair_open(unscaled, image, &pair));
    for (ptrdiff_t i = 0; i < layout_size(metric->shape); i++) {
        const double r = reference[i], x = pair.in[i], scaled = is_free(r, x) ? r + factor * (x - r) : x;
        pair.out[i] = PetscClipInterval(scaled, lowest_of(r), highest_of(r));
    }
    PetscCall(vector_pair_close(&pair));
    return VecRestoreArrayRead(metric->reference, &reference);
}

/* The secant method on the logarithms of the factor and the distance, kept within any bracket that it has
 * found. */
PetscErrorCode constraint_project(const mad_constraint *c, double tolerance, Vec image, Vec work,
                                  PetscBool *reached)
{
    const int most_trials = c->metric->from ? 12 : 100;
    const double longest_step = 2, rounding = PETSC_MACHINE_EPSILON / c->distance;
    double t = 0, slope = 1, t_before = 0, miss_before = 0, below = -INFINITY, above = INFINITY;
    PetscCall(VecCopy(image, work));
    *reached = PETSC_FALSE;
    for (int trial = 0; trial < most_trials && slope > 0 && !*reached; trial++) {
        double distance;
        PetscCall(scale_change(c->metric, work, exp(t), image));
        PetscCall(mad_metric_measure(c->metric, image, &distance, NULL));
        const double miss = log(distance / c->distance);
        *reached = (PetscBool)(fabs(miss) <= tolerance + rounding);
        if (trial > 0)
            slope = (miss - miss_before) / (t - t_before);
        *(miss < 0 ? &below : &above) = t_before = t;
        miss_before = miss;
        t -= PetscClipInterval(miss / slope, -longest_step, longest_step);
        if (t <= below || t >= above)
            t = (below + above) / 2;
    }
    return PETSC_SUCCESS;
}

/* From the reference, the farther limit of every value. */
static PetscErrorCode find_farthest(const mad_metric *metric, Vec change)
{
    vector_pair pair;
    PetscCall(vector_pair_open(metric->reference, change, &pair));
    for (ptrdiff_t i = 0; i < layout_size(metric->shape); i++)
        pair.out[i] = pair.in[i] < 0.5 ? 1 - pair.in[i] : -pair.in[i];
    return vector_pair_close(&pair);
}

/* Where the noise cannot reach the distance within the range, it is bent toward the farther limits. It begins
 * faint, so that it starts at no limit. */
PetscErrorCode constraint_draw(const mad_constraint *c, random_source draws, Vec image, Vec work)
{
    const mad_metric *metric = c->metric;
    const double faint = 1e-2 * c->distance;
    const int bendings = 12;
    PetscBool reached = PETSC_FALSE;
    double reach;
    PetscCall(find_farthest(metric, work));
    PetscCall(vector_rms(work, &reach));
    for (int k = 0; k <= bendings && !reached && c->distance < reach; k++) {
        const double bent = (double)k / bendings;
        PetscCall(random_fill_normal(draws, metric->shape, image));
        PetscCall(find_farthest(metric, work));
        PetscCall(VecAXPBYPCZ(image, 1, faint * bent, faint * PetscSqr(1 - bent), metric->reference, work));
        PetscCall(constraint_project(c, 1e-12, image, work, &reached));
    }
    CHECK_INPUT(reached, "no displayable image is %.3g dB from this one; %s must be above %.3g",
                -20 * log10(c->distance), ARGUMENT("psnr"), -20 * log10(reach));
    return PETSC_SUCCESS;
}

PetscErrorCode constraint_reduce(const mad_constraint *c, Vec image, Vec held_gradient, Vec gradient,
                                 double *multiplier)
{
    const layout *shape = c->metric->shape;
    const double *reference, *x;
    double outward[2] = {0, 0}; /* the two slopes along the change of the free values */
    vector_pair pair;
    PetscCall(VecGetArrayRead(c->metric->reference, &reference));
    PetscCall(VecGetArrayRead(image, &x));
    PetscCall(vector_pair_open(held_gradient, gradient, &pair));
    for (ptrdiff_t i = 0; i < layout_size(shape); i++) {
        const double change = is_free(reference[i], x[i]) ? x[i] - reference[i] : 0;
        outward[0] += change * pair.out[i];
        outward[1] += change * pair.in[i];
    }
    PetscCall(comm_sum(shape->comm, outward, 2));
    *multiplier = outward[1] != 0 ? outward[0] / outward[1] : 0;
    for (ptrdiff_t i = 0; i < layout_size(shape); i++) {
        const double g = pair.out[i] - *multiplier * pair.in[i];
        const int is_held = g > 0 ? x[i] <= lowest_of(reference[i]) : x[i] >= highest_of(reference[i]);
        pair.out[i] = is_held ? 0 : g;
    }
    PetscCall(vector_pair_close(&pair));
    PetscCall(VecRestoreArrayRead(image, &x));
    return VecRestoreArrayRead(c->metric->reference, &reference);
}
