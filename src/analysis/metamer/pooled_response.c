#include "analysis/metamer/pooled_response.h"

#include "partition/memory.h"

enum { MEAN, DEVIATION, STATISTICS };

/* The windows of one group, and room to work on one of its planes. */
typedef struct {
    Mat windows;
    Vec alone, plane, work;          /* by sample. `plane` is placed on the caller's array */
    Vec area, statistic[STATISTICS]; /* by window */
} band;

typedef struct {
    Vec statistic[STATISTICS];
    double least_deviation; /* keeps the deviation's slope finite */
} plane_target;

struct pooled_response {
    layout shape;
    Vec target;
    band band[LAYOUT_MAX_GROUPS];
    plane_target *plane;
    double by_count, by_area; /* the weights of a squared miss */
    double count;
};

/* A window that holds only a sliver of the plane counts for as much. */
static double weight_of(const pooled_response *p, double area)
{
    return p->by_count * PetscMin(1, area) + p->by_area * area;
}

/* Fills the band's statistics from its plane. */
static PetscErrorCode measure(const band *b, double least_deviation)
{
    const double *area;
    double *mean, *deviation;
    PetscInt n;
    PetscCall(MatMultTranspose(b->windows, b->plane, b->statistic[MEAN]));
    PetscCall(VecPointwiseMult(b->work, b->plane, b->plane));
    PetscCall(MatMultTranspose(b->windows, b->work, b->statistic[DEVIATION]));
    PetscCall(VecGetLocalSize(b->area, &n));
    PetscCall(VecGetArrayRead(b->area, &area));
    PetscCall(VecGetArray(b->statistic[MEAN], &mean));
    PetscCall(VecGetArray(b->statistic[DEVIATION], &deviation));
    for (PetscInt i = 0; i < n; i++) {
        const double per_area = area[i] > 0 ? 1 / area[i] : 0;
        mean[i] *= per_area;
        deviation[i] =
            sqrt(PetscMax(0, deviation[i] * per_area - mean[i] * mean[i]) + PetscSqr(least_deviation));
    }
    PetscCall(VecRestoreArray(b->statistic[DEVIATION], &deviation));
    PetscCall(VecRestoreArray(b->statistic[MEAN], &mean));
    return VecRestoreArrayRead(b->area, &area);
}

static PetscErrorCode open_band(window_rule rule, const layout *image, const layout_group *group, band *b)
{
    PetscCall(windows_create(rule, image, group, &b->windows, &b->alone));
    PetscCall(VecCreateMPIWithArray(image->comm, 1, (PetscInt)layout_plane_size(group), PETSC_DETERMINE, NULL,
                                    &b->plane));
    PetscCall(MatCreateVecs(b->windows, &b->area, &b->work));
    for (int k = 0; k < STATISTICS; k++)
        PetscCall(VecDuplicate(b->area, &b->statistic[k]));
    PetscCall(VecSet(b->work, 1));
    return MatMultTranspose(b->windows, b->work, b->area);
}

/* The target's squared norms under the two ways of counting, and how many numbers it has. */
enum { BY_COUNT, BY_AREA, NUMBERS_KEPT, TOTALS };

static PetscErrorCode add_totals(const band *b, const double *values, ptrdiff_t samples,
                                 double totals[TOTALS])
{
    const double *area, *alone, *statistic;
    PetscInt n;
    PetscCall(VecGetArrayRead(b->alone, &alone));
    for (ptrdiff_t i = 0; i < samples; i++) {
        totals[BY_COUNT] += alone[i] * values[i] * values[i];
        totals[BY_AREA] += alone[i] * values[i] * values[i];
        totals[NUMBERS_KEPT] += alone[i];
    }
    PetscCall(VecRestoreArrayRead(b->alone, &alone));
    PetscCall(VecGetLocalSize(b->area, &n));
    PetscCall(VecGetArrayRead(b->area, &area));
    for (int k = 0; k < STATISTICS; k++) {
        PetscCall(VecGetArrayRead(b->statistic[k], &statistic));
        for (PetscInt i = 0; i < n; i++) {
            totals[BY_COUNT] += PetscMin(1, area[i]) * statistic[i] * statistic[i];
            totals[BY_AREA] += area[i] * statistic[i] * statistic[i];
            totals[NUMBERS_KEPT] += area[i] > 0;
        }
        PetscCall(VecRestoreArrayRead(b->statistic[k], &statistic));
    }
    return VecRestoreArrayRead(b->area, &area);
}

static PetscErrorCode pool_target(pooled_response *p, const double *values, double totals[TOTALS])
{
    for (int index = 0; index < layout_pieces(&p->shape); index++) {
        const layout_piece piece = layout_piece_at(&p->shape, index);
        const layout_group *g = &p->shape.group[piece.group];
        const band *b = &p->band[piece.group];
        plane_target *target = &p->plane[index];
        double norm;
        PetscCall(VecPlaceArray(b->plane, values + piece.offset));
        PetscCall(VecNorm(b->plane, NORM_2, &norm));
        target->least_deviation = 0.01 * norm / sqrt((double)(g->rows * g->columns)) + 1e-12;
        PetscCall(measure(b, target->least_deviation));
        PetscCall(VecResetArray(b->plane));
        PetscCall(add_totals(b, values + piece.offset, piece.size, totals));
        for (int k = 0; k < STATISTICS; k++) {
            PetscCall(VecDuplicate(b->area, &target->statistic[k]));
            PetscCall(VecCopy(b->statistic[k], target->statistic[k]));
        }
    }
    return comm_sum(p->shape.comm, totals, TOTALS);
}

PetscErrorCode pooled_response_create(window_rule rule, const layout *image, const layout *shape, Vec target,
                                      pooled_response **result)
{
    const double *values;
    double size, totals[TOTALS] = {0};
    PetscCall(VecNorm(target, NORM_2, &size));
    CHECK_INPUT(
        size > 0,
        "the image's response is zero, so no error is relative to it; give an image that is not black");
    PetscCall(memory_allocate(sizeof **result, result));
    pooled_response *p = *result;
    *p = (pooled_response){.shape = *shape, .target = target};
    PetscCall(memory_allocate(layout_pieces(shape) * sizeof *p->plane, &p->plane));
    for (int g = 0; g < shape->groups; g++)
        PetscCall(open_band(rule, image, &shape->group[g], &p->band[g]));
    PetscCall(VecGetArrayRead(target, &values));
    PetscCall(pool_target(p, values, totals));
    p->by_count = 0.5 / totals[BY_COUNT];
    p->by_area = 0.5 / totals[BY_AREA];
    p->count = totals[NUMBERS_KEPT];
    return VecRestoreArrayRead(target, &values);
}

PetscErrorCode pooled_response_destroy(pooled_response **pooled)
{
    pooled_response *p = *pooled;
    if (!p)
        return PETSC_SUCCESS;
    for (int index = 0; index < layout_pieces(&p->shape); index++)
        PetscCall(VECTORS_DESTROY(&p->plane[index].statistic[MEAN], &p->plane[index].statistic[DEVIATION]));
    for (band *b = p->band; b < p->band + p->shape.groups; b++) {
        PetscCall(MatDestroy(&b->windows));
        PetscCall(VECTORS_DESTROY(&b->alone, &b->plane, &b->work, &b->area, &b->statistic[MEAN],
                                  &b->statistic[DEVIATION]));
    }
    memory_release(p->plane);
    memory_release(p);
    *pooled = NULL;
    return PETSC_SUCCESS;
}

double pooled_response_count(const pooled_response *p)
{
    return p->count;
}

/* The derivative by a value r is a + b r, summed over its windows. This leaves a in place of the mean, and b
 * in place of the deviation. */
static PetscErrorCode differentiate_windows(const pooled_response *p, int index, double *squared_error)
{
    const band *b = &p->band[layout_piece_at(&p->shape, index).group];
    const double *area;
    vector_pair mean, deviation;
    PetscInt n;
    PetscCall(VecGetLocalSize(b->area, &n));
    PetscCall(VecGetArrayRead(b->area, &area));
    PetscCall(vector_pair_open(p->plane[index].statistic[MEAN], b->statistic[MEAN], &mean));
    PetscCall(vector_pair_open(p->plane[index].statistic[DEVIATION], b->statistic[DEVIATION], &deviation));
    for (PetscInt i = 0; i < n; i++) {
        const double weight = weight_of(p, area[i]), factor = area[i] > 0 ? 2 * weight / area[i] : 0;
        const double mean_miss = mean.out[i] - mean.in[i],
                     deviation_miss = deviation.out[i] - deviation.in[i];
        *squared_error += weight * (mean_miss * mean_miss + deviation_miss * deviation_miss);
        deviation.out[i] = factor * deviation_miss / deviation.out[i];
        mean.out[i] = factor * mean_miss - deviation.out[i] * mean.out[i];
    }
    PetscCall(vector_pair_close(&deviation));
    PetscCall(vector_pair_close(&mean));
    return VecRestoreArrayRead(b->area, &area);
}

/* `work` has the derivative of the pooled values, and gains that of the values that stand alone. */
static PetscErrorCode finish_plane(const pooled_response *p, layout_piece piece, const double *target,
                                   double *values, double *squared_error)
{
    const band *b = &p->band[piece.group];
    const double weight = weight_of(p, 1), *alone, *pooled;
    PetscCall(VecGetArrayRead(b->alone, &alone));
    PetscCall(VecGetArrayRead(b->work, &pooled));
    double squares = 0;
#pragma omp simd reduction(+ : squares)
    for (ptrdiff_t i = 0; i < piece.size; i++) {
        const double miss = alone[i] * (values[i] - target[i]);
        squares += miss * miss;
        values[i] = pooled[i] + 2 * weight * miss;
    }
    *squared_error += weight * squares;
    PetscCall(VecRestoreArrayRead(b->work, &pooled));
    return VecRestoreArrayRead(b->alone, &alone);
}

PetscErrorCode pooled_response_compare(const pooled_response *p, Vec response, double *squared_error)
{
    vector_pair pair;
    *squared_error = 0;
    PetscCall(vector_pair_open(p->target, response, &pair));
    for (int index = 0; index < layout_pieces(&p->shape); index++) {
        const layout_piece piece = layout_piece_at(&p->shape, index);
        const band *b = &p->band[piece.group];
        PetscCall(VecPlaceArray(b->plane, pair.out + piece.offset));
        PetscCall(measure(b, p->plane[index].least_deviation));
        PetscCall(differentiate_windows(p, index, squared_error));
        PetscCall(MatMult(b->windows, b->statistic[DEVIATION], b->work));
        PetscCall(VecPointwiseMult(b->work, b->work, b->plane));
        PetscCall(MatMultAdd(b->windows, b->statistic[MEAN], b->work, b->work));
        PetscCall(VecResetArray(b->plane));
        PetscCall(finish_plane(p, piece, pair.in + piece.offset, pair.out + piece.offset, squared_error));
    }
    return vector_pair_close(&pair);
}

/* Into the band's `work`: each value's share in the weights of its windows. */
static PetscErrorCode share_weights(const pooled_response *p, const band *b)
{
    vector_pair pair;
    PetscInt n;
    PetscCall(VecGetLocalSize(b->area, &n));
    PetscCall(vector_pair_open(b->area, b->statistic[MEAN], &pair));
    for (PetscInt i = 0; i < n; i++)
        pair.out[i] = pair.in[i] > 0 ? weight_of(p, pair.in[i]) / pair.in[i] : 0;
    PetscCall(vector_pair_close(&pair));
    PetscCall(MatMult(b->windows, b->statistic[MEAN], b->work));
    return VecAXPY(b->work, weight_of(p, 1), b->alone);
}

PetscErrorCode pooled_response_sample(const pooled_response *p, random_source draws, Vec response)
{
    PetscCall(random_fill_quick(draws, &p->shape, response));
    for (int index = 0; index < layout_pieces(&p->shape); index++) {
        const layout_piece piece = layout_piece_at(&p->shape, index);
        const band *b = &p->band[piece.group];
        vector_pair pair;
        if (piece.plane == 0)
            PetscCall(share_weights(p, b));
        PetscCall(vector_pair_open(b->work, response, &pair));
        for (ptrdiff_t i = 0; i < piece.size; i++)
            pair.out[piece.offset + i] *= sqrt(pair.in[i]);
        PetscCall(vector_pair_close(&pair));
    }
    return PETSC_SUCCESS;
}

/* A sparse matrix keeps the room that it was given: four entries a row, in each of a rank's two blocks. */
double pooled_response_bytes(window_rule rule, const layout *image, const layout *shape)
{
    const double blocks = comm_planned_size(shape->comm) > 1 ? 2 : 1;
    double bytes = 0;
    for (int g = 0; g < shape->groups; g++) {
        const layout_group *group = &shape->group[g];
        const double windows = windows_count(rule, image, group), entries = windows > 0 ? 4 : 0;
        bytes += (16 + blocks * (16 + 12 * entries)) * (double)(layout_most_rows(shape, g) * group->columns);
        bytes +=
            8 * windows * (3 + STATISTICS * shape->channels * group->planes) / comm_planned_size(shape->comm);
    }
    return bytes;
}
