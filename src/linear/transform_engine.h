/* The two engines behind transform.h. */
#ifndef STRIATE_LINEAR_TRANSFORM_ENGINE_H
#define STRIATE_LINEAR_TRANSFORM_ENGINE_H

#include "linear/transform.h"

struct transform_engine {
    /** Deals the blocks to the ranks, and sets `data`. */
    PetscErrorCode (*setup)(transform *t, ptrdiff_t widest);
    PetscErrorCode (*pass)(const transform *t, unsigned sines, const void *in, transform_visit *visit,
                           void *context, void *out);
    void (*destroy)(void *data);
};

extern const transform_engine tiled_engine, fftw_mpi_engine;

#endif
