#include "linear/wiener.h"

#include "linear/fourier_filter.h"
#include "linear/spectrum.h"
#include "partition/memory.h"

enum { CHUNK = 256 };

/* A cell is clear if its power is CLEAR times that of its noise. Finer frequencies than those are usually
 * weaker than the square law has it, by WEAKER. Below COARSE cycles per pixel they are often stronger, and
 * there the power that is seen counts instead. */
static const double CLEAR = 5, WEAKER = 0.5, COARSE = 0.1;

typedef struct {
    power_spectrum total, noise;
    double level[3]; /* the image's power, times the squared frequency */
} spectra;

/* The geometric mean over the clear cells of the finest two octaves that have any. If none has, the image
 * counts for as much as the noise at its coarsest frequency. */
static double find_level(const spectra *s, int channel, double lowest_frequency)
{
    const double clear = log(CLEAR);
    double sum = 0, coarsest = 0;
    int cells = 0, rings = 0;
    for (int r = 0; rings < 2 * RINGS_PER_OCTAVE && spectrum_ring_frequency(r) >= lowest_frequency; r++) {
        const double *total = s->total.log_power[channel][r], *noise = s->noise.log_power[channel][r];
        const double log_square = 2 * log(spectrum_ring_frequency(r));
        for (int d = 0; d < SPECTRUM_DIRECTIONS; d++)
            if (total[d] > noise[d] + clear) {
                sum += total[d] + log_square;
                cells++;
            }
        rings += cells >= SPECTRUM_DIRECTIONS;
        coarsest = noise[0] + log_square;
    }
    return WEAKER * exp(cells ? sum / cells : coarsest);
}

static void wiener_gains(const void *context, int channel, double fx, const double *fy, ptrdiff_t n,
                         double *gain)
{
    const spectra *s = context;
    double total[CHUNK];
    spectrum_power(&s->noise, channel, fx, fy, n, gain);
    for (ptrdiff_t start = 0; start < n; start += CHUNK) {
        const ptrdiff_t count = PetscMin(CHUNK, n - start);
        spectrum_power(&s->total, channel, fx, fy + start, count, total);
        for (ptrdiff_t i = 0; i < count; i++) {
            const double square = fx * fx + PetscSqr(fy[start + i]), noise = gain[start + i];
            const double seen = square < COARSE * COARSE ? total[i] - noise : 0;
            const double signal = PetscMax(seen * square, s->level[channel]);
            gain[start + i] = signal / (signal + noise * square);
        }
    }
}

PetscErrorCode wiener_create(const layout *image, Vec noisy, Vec noise, Mat *filter)
{
    const double lowest_frequency = 1 / (double)PetscMax(image->group[0].rows, image->group[0].columns);
    spectra *s;
    PetscCall(memory_allocate(sizeof *s, &s));
    PetscCall(spectrum_measure(image, &noisy, 1, &s->total));
    PetscCall(spectrum_measure(image, &noise, 1, &s->noise));
    for (int c = 0; c < image->channels; c++)
        s->level[c] = find_level(s, c, lowest_frequency);
    PetscCall(fourier_filter_create(image, wiener_gains, s, filter, NULL));
    memory_release(s);
    return PETSC_SUCCESS;
}
