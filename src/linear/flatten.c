#include "linear/flatten.h"

#include "linear/fourier_filter.h"
#include "partition/random.h"

enum { MAX_RINGS = 48 };

typedef struct {
    int rings, ring;
    double log_gain[MAX_RINGS][3];
} profile;

/* Ring 0 is at the corner of the spectrum, and the last has the mean alone. */
static double ring_of(const profile *p, double fx, double fy)
{
    return fmin(p->rings - 1, -log2(2 * (fx * fx + fy * fy) + 1e-300));
}

static void pass_ring(const void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                      double *gain)
{
    (void)channel;
    const profile *p = context;
    for (ptrdiff_t i = 0; i < n; i++)
        gain[i] = lround(ring_of(p, fx, fy[i])) == p->ring;
}

static void inverse_profile(const void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                            double *gain)
{
    const profile *p = context;
    for (ptrdiff_t i = 0; i < n; i++) {
        const double place = ring_of(p, fx, fy[i]);
        const int ring = PetscMin(p->rings - 2, (int)place);
        gain[i] = exp(-(ring + 1 - place) * p->log_gain[ring][channel] -
                      (place - ring) * p->log_gain[ring + 1][channel]);
    }
}

static PetscErrorCode channel_squares(const layout *shape, Vec vector, double squares[3])
{
    const double *values;
    PetscCall(VecGetArrayRead(vector, &values));
    for (int c = 0; c < shape->channels; c++) {
        squares[c] = 0;
        for (ptrdiff_t i = c * shape->channel_size; i < (c + 1) * shape->channel_size; i++)
            squares[c] += values[i] * values[i];
    }
    PetscCall(VecRestoreArrayRead(vector, &values));
    return comm_sum(shape->comm, squares, shape->channels);
}

PetscErrorCode flatten_create(Mat matrix, const layout *image, const layout *out, Mat *filter)
{
    const double side = (double)PetscMax(image->group[0].rows, image->group[0].columns);
    profile p = {.rings = (int)log2(side * side / 2) + 3};
    Vec noise, probe, effect;
    PetscCall(LAYOUT_VECTORS(image, &noise, &probe));
    PetscCall(layout_vector(out, &effect));
    PetscCall(random_fill_normal((random_source){0, 0}, image, noise));
    for (p.ring = 0; p.ring < p.rings; p.ring++) {
        double before[3], after[3];
        PetscCall(fourier_filter_create(image, pass_ring, &p, filter, NULL));
        PetscCall(MatMult(*filter, noise, probe));
        PetscCall(MatDestroy(filter));
        PetscCall(MatMult(matrix, probe, effect));
        PetscCall(channel_squares(image, probe, before));
        PetscCall(channel_squares(out, effect, after));
        /* A ring that holds no frequency takes the gain of the one before. */
        for (int c = 0; c < image->channels; c++) {
            if (before[c] > 0 && after[c] > 0)
                p.log_gain[p.ring][c] = log(after[c] / before[c]) / 2;
            else if (p.ring > 0)
                p.log_gain[p.ring][c] = p.log_gain[p.ring - 1][c];
            else
                p.log_gain[p.ring][c] = 0;
        }
    }
    PetscCall(VECTORS_DESTROY(&noise, &probe, &effect));
    return fourier_filter_create(image, inverse_profile, &p, filter, NULL);
}
