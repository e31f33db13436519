#include "linear/spectrum.h"

#include "kernel/kernel.h"
#include "linear/fourier_filter.h"
#include "partition/memory.h"

enum { CHUNK = 256, FEWEST_FREQUENCIES = 12 };

typedef struct {
    double power, frequencies;
} cell;

typedef struct {
    boundary boundary;
    cell cells[3][SPECTRUM_RINGS][SPECTRUM_DIRECTIONS];
} cell_sums;

double spectrum_ring_frequency(int ring)
{
    return sqrt(0.5) * exp2(-(double)ring / RINGS_PER_OCTAVE);
}

/* The places of up to CHUNK frequencies among the cells. Directions are equal steps of the squared sine. */
static void find_places(double fx, const double *fy, ptrdiff_t n, double *ring, double *direction)
{
    for (ptrdiff_t i = 0; i < n; i++) {
        const double square = fx * fx + fy[i] * fy[i] + 1e-100;
        ring[i] = 2 * square;
        direction[i] = (SPECTRUM_DIRECTIONS - 1) * fy[i] * fy[i] / square;
    }
    kernels()->logarithm(ring, n, ring);
    for (ptrdiff_t i = 0; i < n; i++)
        ring[i] = PetscClipInterval(-ring[i] * RINGS_PER_OCTAVE / (2 * M_LN2), 0, SPECTRUM_RINGS - 1);
}

static void add_column(void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                       const double *power)
{
    cell_sums *sums = context;
    const double frequencies = sums->boundary == BOUNDARY_PERIODIC && fx > 0 && fx < 0.5 ? 2 : 1;
    double ring[CHUNK], direction[CHUNK];
    for (ptrdiff_t start = 0; start < n; start += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, n - start);
        find_places(fx, fy + start, count, ring, direction);
        for (ptrdiff_t i = 0; i < count; i++) {
            cell *c = &sums->cells[channel][(int)(ring[i] + 0.5)][(int)(direction[i] + 0.5)];
            c->power += power[start + i];
            c->frequencies += frequencies;
        }
    }
}

/* The cell widens in direction first, and then in frequency. */
static double mean_power(const cell_sums *sums, int channel, int ring, int direction)
{
    cell total = {0, 0};
    for (int reach = 0; total.frequencies < FEWEST_FREQUENCIES && reach < 2 * SPECTRUM_RINGS; reach++) {
        const int rings = PetscMax(0, reach - SPECTRUM_DIRECTIONS / 2);
        total = (cell){0, 0};
        for (int r = PetscMax(0, ring - rings); r <= PetscMin(SPECTRUM_RINGS - 1, ring + rings); r++)
            for (int d = PetscMax(0, direction - reach);
                 d <= PetscMin(SPECTRUM_DIRECTIONS - 1, direction + reach); d++) {
                total.power += sums->cells[channel][r][d].power;
                total.frequencies += sums->cells[channel][r][d].frequencies;
            }
    }
    return total.power / total.frequencies;
}

static void pass_all(const void *context, int channel, double fx, const double *fy, ptrdiff_t n, double *gain)
{
    (void)context;
    (void)channel;
    (void)fx;
    (void)fy;
    for (ptrdiff_t i = 0; i < n; i++)
        gain[i] = 1;
}

/* The power at a frequency is the derivative of image . filter(image) by the filter's gain there. */
PetscErrorCode spectrum_measure(const layout *image, const Vec *samples, int count, power_spectrum *spectrum)
{
    cell_sums *sums;
    Mat filter;
    PetscCall(memory_allocate(sizeof *sums, &sums));
    sums->boundary = image->boundary;
    PetscCall(fourier_filter_create(image, pass_all, NULL, &filter, NULL));
    for (int k = 0; k < count; k++)
        PetscCall(fourier_filter_differentiate(filter, samples[k], samples[k], add_column, sums));
    PetscCall(MatDestroy(&filter));
    PetscCall(comm_sum(image->comm, (double *)sums->cells, sizeof sums->cells / (sizeof(double))));
    for (int c = 0; c < image->channels; c++)
        for (int r = 0; r < SPECTRUM_RINGS; r++)
            for (int d = 0; d < SPECTRUM_DIRECTIONS; d++)
                spectrum->log_power[c][r][d] = log(fmax(1e-200, mean_power(sums, c, r, d)));
    memory_release(sums);
    return PETSC_SUCCESS;
}

void spectrum_power(const power_spectrum *spectrum, int channel, double fx, const double *fy, ptrdiff_t n,
                    double *power)
{
    double ring[CHUNK], direction[CHUNK];
    for (ptrdiff_t start = 0; start < n; start += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, n - start);
        find_places(fx, fy + start, count, ring, direction);
        for (ptrdiff_t i = 0; i < count; i++) {
            const int r = PetscMin((int)ring[i], SPECTRUM_RINGS - 2);
            const int d = PetscMin((int)direction[i], SPECTRUM_DIRECTIONS - 2);
            const double *outer = &spectrum->log_power[channel][r][d];
            const double *inner = &spectrum->log_power[channel][r + 1][d];
            const double inward = ring[i] - r, turned = direction[i] - d;
            power[start + i] = (1 - inward) * ((1 - turned) * outer[0] + turned * outer[1]) +
                               inward * ((1 - turned) * inner[0] + turned * inner[1]);
        }
    }
    kernels()->exponential(power, n, power);
}
