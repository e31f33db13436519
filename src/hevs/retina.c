#include "hevs/retina.h"

#include "base/notice.h"
#include "kernel/blas.h"
#include "partition/error.h"
#include "partition/memory.h"

const parameter retina_parameters[] = {
    {"patch", "pixels", {11}, 0, 256, SHARED_COUNT, "side of a patch; 0 for samples from a table"},
    {"nodes",
     "",
     {11},
     0,
     128,
     SHARED_COUNT,
     "nodes on each side of the grid; 0 takes the pixels as they are"},
    {"alpha", "", {0.08}, 0, 100, PARAMETER_SHARED, "weight of the lateral connections"},
    {"lateral_width", "node spacings", {1.2}, 0, 100, SHARED_POSITIVE, "width of those connections"},
    {"lateral_gap",
     "node spacings",
     {0},
     0,
     100,
     PARAMETER_SHARED | PARAMETER_OPTIONAL,
     "unless 0, they weaken within this distance too, which gives ring-shaped surrounds"},
    {"penalty", "", {0.15}, 0, 1e6, SHARED_POSITIVE, "cost of a weight right under its node"},
    {"penalty_width",
     "node spacings",
     {0.55},
     0,
     100,
     PARAMETER_SHARED,
     "width of that cost's growth; 0 makes the cost the squared distance"},
    {"penalty_limit", "", {100}, 0, 1e6, SHARED_POSITIVE, "cost at which that growth ends"},
    {0}};

static double value_of(const parameters *p, const char *name)
{
    return parameter_of(p, "retina", name, 0);
}

/* A weight is negative only where its node's lateral input exceeds that of the pixel's own nodes. If the
 * lateral weights only fall with distance, that needs a pixel right under one node, so a surround is a lobe
 * at each neighbour. A gap lets near nodes share the pixels between them, and the lobes join into a ring. */
static double lateral_weight(double squared_distance, double width, double gap)
{
    const double exponent = squared_distance / (2 * width * width);
    if (exponent >= 60)
        return 0;
    if (gap > 0)
        return exp(-exponent) * -expm1(-squared_distance / (2 * gap * gap));
    return exp(-exponent);
}

/* Lambda has the squared penalties on its diagonal, and alpha times the lateral weights off it. */
static void fill_lateral(const parameters *p, ptrdiff_t side, double *lambda)
{
    const double alpha = value_of(p, "alpha"), width = value_of(p, "lateral_width"),
                 gap = value_of(p, "lateral_gap");
    const ptrdiff_t n = side * side;
    for (ptrdiff_t i = 0; i < n; i++)
        for (ptrdiff_t l = 0; l < n; l++) {
            const ptrdiff_t down = i / side - l / side, along = i % side - l % side;
            lambda[i * n + l] = alpha * lateral_weight((double)(down * down + along * along), width, gap);
        }
}

/* Returns the cheapest node. */
static ptrdiff_t fill_penalties(const parameters *p, ptrdiff_t side, ptrdiff_t pixel, double *lambda)
{
    const ptrdiff_t patch = (ptrdiff_t)value_of(p, "patch"), n = side * side,
                    place[] = {pixel / patch, pixel % patch};
    const double base = value_of(p, "penalty"), width = value_of(p, "penalty_width"),
                 limit = value_of(p, "penalty_limit");
    ptrdiff_t cheapest = 0;
    for (ptrdiff_t i = 0; i < n; i++) {
        const ptrdiff_t node[] = {i / side, i % side};
        double square = 0;
        for (int axis = 0; axis < 2; axis++)
            square += PetscSqr(((double)place[axis] + 0.5) * (double)side / (double)patch -
                               ((double)node[axis] + 0.5));
        lambda[i * n + i] =
            PetscSqr(fmin(limit, width > 0 ? base * exp(fmin(100, square / (2 * width * width))) : square));
        if (lambda[i * n + i] < lambda[cheapest * n + cheapest])
            cheapest = i;
    }
    return cheapest;
}

/* The sum fixes node k's weight. On the others the energy has a minimum exactly when its matrix has a
 * Cholesky factor. */
static PetscBool solve_column(const double *lambda, ptrdiff_t n, ptrdiff_t k, double *reduced, double *u)
{
    const double *of_k = lambda + k * n;
    for (ptrdiff_t i = 0; i < n; i++) {
        for (ptrdiff_t l = 0; l < n; l++)
            reduced[i * n + l] = lambda[i * n + l] - of_k[i] - of_k[l] + of_k[k];
        u[i] = of_k[k] - of_k[i];
    }
    reduced[k * n + k] = 1;
    if (blas_solve((int)n, reduced, 1, u) != 0)
        return PETSC_FALSE;
    double rest = 1;
    for (ptrdiff_t i = 0; i < n; i++)
        rest -= u[i];
    u[k] += rest;
    return PETSC_TRUE;
}

enum { SYMMETRIES = 8 };

/* Where one of a square's reflections and rotations takes an entry. */
static ptrdiff_t turned(ptrdiff_t index, ptrdiff_t side, int symmetry)
{
    ptrdiff_t row = index / side, column = index % side;
    if (symmetry & 1)
        row = side - 1 - row;
    if (symmetry & 2)
        column = side - 1 - column;
    if (symmetry & 4)
        return column * side + row;
    return row * side + column;
}

/* The nodes have the symmetries of the patch, so an eighth of its pixels give all the columns. */
PetscErrorCode retina_solve(MPI_Comm comm, const parameters *p, double *weights)
{
    const ptrdiff_t side = (ptrdiff_t)value_of(p, "nodes"), n = side * side,
                    patch = (ptrdiff_t)value_of(p, "patch"), pixels = patch * patch, half = (patch + 1) / 2;
    const slab own = comm_share(comm, half * (half + 1) / 2);
    double *lambda, failed = 0;
    PetscCall(memory_allocate((2 * n + 1) * n * sizeof *lambda, &lambda));
    double *reduced = lambda + n * n, *u = reduced + n * n;
    fill_lateral(p, side, lambda);
    memset(weights, 0, n * pixels * sizeof *weights);
    for (ptrdiff_t row = 0, number = 0; row < half; row++)
        for (ptrdiff_t column = 0; column <= row; column++, number++) {
            const ptrdiff_t pixel = row * patch + column;
            if (number < own.first || number >= own.first + own.count || failed > 0)
                continue;
            notice_progress("solving the retina", number - own.first + 1, own.count);
            failed = !solve_column(lambda, n, fill_penalties(p, side, pixel, lambda), reduced, u);
            for (int symmetry = 0; symmetry < SYMMETRIES; symmetry++)
                for (ptrdiff_t i = 0; i < n; i++)
                    weights[turned(i, side, symmetry) * pixels + turned(pixel, patch, symmetry)] = u[i];
        }
    memory_release(lambda);
    PetscCall(comm_max(comm, &failed, 1));
    CHECK_INPUT(failed == 0,
                "the retina's energy has no minimum: retina.alpha = %.6g outweighs retina.penalty = %.6g; "
                "lower retina.alpha "
                "or retina.penalty_width, or raise retina.penalty",
                value_of(p, "alpha"), value_of(p, "penalty"));
    return comm_sum(comm, weights, n * pixels);
}

PetscErrorCode retina_least_eigenvalue(const parameters *p, double *value)
{
    const ptrdiff_t side = (ptrdiff_t)value_of(p, "nodes"), n = side * side,
                    patch = (ptrdiff_t)value_of(p, "patch");
    const ptrdiff_t first = side / 2 * patch / side, cell = PetscMax(1, patch / side);
    double *lambda;
    PetscCall(memory_allocate((n + 1) * n * sizeof *lambda, &lambda));
    *value = INFINITY;
    for (ptrdiff_t i = 0; i < cell * cell; i++) {
        fill_lateral(p, side, lambda);
        fill_penalties(p, side, (first + i / cell) * patch + first + i % cell, lambda);
        if (blas_eigen((int)n, lambda, lambda + n * n) == 0)
            *value = fmin(*value, lambda[n * n]);
    }
    memory_release(lambda);
    return PETSC_SUCCESS;
}

PetscErrorCode retina_scale(MPI_Comm comm, const retina_sample *sample, ptrdiff_t nodes, double *weights)
{
    const ptrdiff_t n = sample->side * sample->side;
    const slab own = comm_share(comm, sample->patches);
    double *sums;
    PetscCall(memory_allocate(4 * n * sizeof *sums, &sums));
    double *x = sums + 2 * n, *y = x + n;
    for (ptrdiff_t k = own.first; k < own.first + own.count; k++) {
        notice_progress("finding the pixels' gains", k - own.first + 1, own.count);
        image_cache_cut(sample->clean, sample->side, sample->draws, (slab){k, 1}, x);
        image_cache_cut(sample->observed, sample->side, sample->draws, (slab){k, 1}, y);
        for (ptrdiff_t j = 0; j < n; j++) {
            sums[j] += x[j] * y[j];
            sums[n + j] += y[j] * y[j];
        }
    }
    PetscCall(comm_sum(comm, sums, 2 * n));
    for (ptrdiff_t i = 0; i < nodes * n; i++)
        if (sums[n + i % n] > 0)
            weights[i] *= sums[i % n] / sums[n + i % n];
    memory_release(sums);
    return PETSC_SUCCESS;
}

/* An even side is padded. */
PetscErrorCode retina_filter(const double *weights, ptrdiff_t nodes, ptrdiff_t patch, grey_plane *image)
{
    const ptrdiff_t side = patch | 1, pixels = patch * patch;
    double *kernel, total = 0;
    PetscCall(memory_allocate(side * side * sizeof *kernel, &kernel));
    for (ptrdiff_t i = 0; i < nodes * pixels; i++)
        total += weights[i];
    for (ptrdiff_t i = 0; i < nodes * pixels; i++)
        kernel[i % pixels / patch * side + i % patch] += weights[i] / total;
    PetscCall(mirror_filter(image, kernel, side));
    memory_release(kernel);
    return PETSC_SUCCESS;
}

void retina_perceive(const double *field, ptrdiff_t patch, const grey_plane *image, slab rows, slab columns,
                     double *out)
{
    memset(out, 0, rows.count * columns.count * sizeof *out);
    for (ptrdiff_t i = 0; i < patch * patch; i++)
        for (ptrdiff_t row = 0; row < rows.count; row++) {
            const ptrdiff_t y = mirror_index(rows.first + row + i / patch - patch / 2, image->rows),
                            left = columns.first + i % patch - patch / 2;
            for (ptrdiff_t column = 0; column < columns.count; column++) {
                const ptrdiff_t x = left + column;
                const int is_inside = x >= 0 && x < image->columns;
                out[row * columns.count + column] +=
                    field[i] *
                    image->values[y * image->columns + (is_inside ? x : mirror_index(x, image->columns))];
            }
        }
}
