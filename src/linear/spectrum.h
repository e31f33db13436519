/* The power spectrum of images, averaged over cells of frequency and direction. */
#ifndef STRIATE_LINEAR_SPECTRUM_H
#define STRIATE_LINEAR_SPECTRUM_H

#include "partition/layout.h"

/** Ring 0 is at the corner of the spectrum, and the last has the mean. Both diagonals count as one. */
enum { SPECTRUM_RINGS = 96, RINGS_PER_OCTAVE = 6, SPECTRUM_DIRECTIONS = 17 };

/** Power is the variance of a white noise that is as strong. */
typedef struct {
    double log_power[3][SPECTRUM_RINGS][SPECTRUM_DIRECTIONS];
} power_spectrum;

/** The mean over `count` images. A cell with few frequencies borrows from its neighbours. Collective. */
PetscErrorCode spectrum_measure(const layout *image, const Vec *samples, int count, power_spectrum *spectrum);

/** Interpolates the power at the frequencies (fx, fy[i]), in cycles per pixel. */
void spectrum_power(const power_spectrum *spectrum, int channel, double fx, const double *fy, ptrdiff_t n,
                    double *power);

/** In cycles per pixel. */
double spectrum_ring_frequency(int ring);

#endif
