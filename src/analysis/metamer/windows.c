#include "analysis/metamer/windows.h"

#include "partition/memory.h"

/* The smallest window, in samples of the band. Smaller ones would lose next to nothing, yet leave a search
 * many minima. */
static const double SMALLEST = 3;

enum { OVERLAPPING = 4 };

typedef struct {
    window_rule rule;
    double spacing[2];       /* of the band's samples, in pixels */
    ptrdiff_t rows, columns; /* of a grid. Rings count as rows */
    double first_size;       /* of the innermost ring's windows */
    ptrdiff_t count;
} tiling;

typedef struct {
    PetscInt count, window[OVERLAPPING];
    PetscScalar weight[OVERLAPPING];
} membership;

/* Ring k has windows exp(k scaling) times as large as the first's. */
static ptrdiff_t windows_in_ring(const tiling *t, ptrdiff_t ring)
{
    const double size = t->first_size * exp((double)ring * t->rule.scaling);
    return PetscMax(4, lround(2 * M_PI * (t->rule.fovea + size / t->rule.scaling) / size));
}

static double ring_at(const tiling *t, double eccentricity)
{
    const double size = t->rule.scaling * (eccentricity - t->rule.fovea);
    return size < t->first_size ? -1 : log(size / t->first_size) / t->rule.scaling;
}

static tiling tiling_of(window_rule rule, const layout *image, const layout_group *group)
{
    const double height = (double)image->group[0].rows, width = (double)image->group[0].columns;
    tiling t = {.rule = rule, .spacing = {height / (double)group->rows, width / (double)group->columns}};
    t.first_size = SMALLEST * fmax(t.spacing[0], t.spacing[1]);
    if (rule.size >= t.first_size) {
        t.rows = (ptrdiff_t)(height / rule.size) + 2;
        t.columns = (ptrdiff_t)(width / rule.size) + 2;
        t.count = t.rows * t.columns;
    } else if (rule.scaling > 0) {
        const double farthest = hypot(fmax(rule.fixation[0], height - rule.fixation[0]) + 1,
                                      fmax(rule.fixation[1], width - rule.fixation[1]) + 1);
        t.rows = (ptrdiff_t)ring_at(&t, farthest) + 2;
        for (ptrdiff_t ring = 0; ring < t.rows; ring++)
            t.count += windows_in_ring(&t, ring);
    }
    return t;
}

/* Adds the two neighbours of a place along a closed row of windows, which begins with the window `first`. */
static void add_neighbours(double place, ptrdiff_t first, ptrdiff_t length, double weight, membership *m)
{
    const double past = PetscSqr(sin(M_PI / 2 * (place - floor(place))));
    for (int k = 0; k < 2; k++, m->count++) {
        m->window[m->count] = (PetscInt)(first + ((ptrdiff_t)place + k) % length);
        m->weight[m->count] = weight * (k ? past : 1 - past);
    }
}

/* `first_of_ring` has the number of each ring's first window, and then the count. */
static membership windows_at(const tiling *t, const ptrdiff_t *first_of_ring, double y, double x)
{
    const double down = y - t->rule.fixation[0], along = x - t->rule.fixation[1];
    const double across = t->columns ? y / t->rule.size : ring_at(t, hypot(down, along));
    const double past = PetscSqr(sin(M_PI / 2 * (across - floor(across))));
    membership m = {0};
    for (int k = 0; k < 2 && across >= 0; k++) {
        const ptrdiff_t row = (ptrdiff_t)across + k;
        const double weight = k ? past : 1 - past;
        if (t->columns) {
            add_neighbours(x / t->rule.size, row * t->columns, t->columns, weight, &m);
        } else {
            const ptrdiff_t length = first_of_ring[row + 1] - first_of_ring[row];
            add_neighbours((atan2(down, along) / (2 * M_PI) + 1) * (double)length, first_of_ring[row], length,
                           weight, &m);
        }
    }
    return m;
}

static PetscErrorCode fill(const tiling *t, const layout_group *group, Mat windows, double *alone)
{
    ptrdiff_t *first_of_ring;
    PetscCall(memory_allocate((t->rows + 1) * sizeof *first_of_ring, &first_of_ring));
    for (ptrdiff_t ring = 0; !t->columns && ring < t->rows; ring++)
        first_of_ring[ring + 1] = first_of_ring[ring] + windows_in_ring(t, ring);
    for (ptrdiff_t r = group->own.first, at = 0; r < group->own.first + group->own.count; r++)
        for (ptrdiff_t c = 0; c < group->columns; c++, at++) {
            const PetscInt sample = (PetscInt)(r * group->columns + c);
            membership m = {0};
            if (t->count > 0)
                m = windows_at(t, first_of_ring, ((double)r + 0.5) * t->spacing[0] - 0.5,
                               ((double)c + 0.5) * t->spacing[1] - 0.5);
            alone[at] = m.count == 0;
            PetscCall(MatSetValues(windows, 1, &sample, m.count, m.window, m.weight, INSERT_VALUES));
        }
    memory_release(first_of_ring);
    return PETSC_SUCCESS;
}

PetscErrorCode windows_create(window_rule rule, const layout *image, const layout_group *group, Mat *windows,
                              Vec *alone)
{
    const tiling t = tiling_of(rule, image, group);
    const PetscInt room = (PetscInt)PetscMin(OVERLAPPING, t.count);
    double *is_alone;
    PetscCall(MatCreateAIJ(image->comm, (PetscInt)layout_plane_size(group), PETSC_DECIDE, PETSC_DETERMINE,
                           (PetscInt)PetscMax(1, t.count), room, NULL, room, NULL, windows));
    PetscCall(MatCreateVecs(*windows, NULL, alone));
    PetscCall(VecGetArray(*alone, &is_alone));
    PetscCall(fill(&t, group, *windows, is_alone));
    PetscCall(VecRestoreArray(*alone, &is_alone));
    PetscCall(MatAssemblyBegin(*windows, MAT_FINAL_ASSEMBLY));
    return MatAssemblyEnd(*windows, MAT_FINAL_ASSEMBLY);
}

double windows_count(window_rule rule, const layout *image, const layout_group *group)
{
    return (double)tiling_of(rule, image, group).count;
}
