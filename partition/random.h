/* Random draws that depend on a seed and a global index, never on the rank that asks (Philox 4x32). */
#ifndef STRIATE_PARTITION_RANDOM_H
#define STRIATE_PARTITION_RANDOM_H

#include "partition/layout.h"

#include <stdint.h>

/** An endless table of draws. */
typedef struct {
    uint64_t seed, stream;
} random_source;

/** A table independent of `parent`'s, for a named purpose or for one of many things. */
random_source random_named(random_source parent, const char *purpose);
random_source random_numbered(random_source parent, uint64_t number);

/** Entry `index` of the table: uniform on (0, 1), or standard normal. */
double random_uniform(random_source source, uint64_t index);
double random_normal(random_source source, uint64_t index);

/** Fills a vector with standard normal draws, by position in the global order. */
PetscErrorCode random_fill_normal(random_source source, const layout *shape, Vec vector);

/** A cheaper hash (SplitMix64's) of a key and an index, for shuffles, which need one draw a sample. */
static inline uint64_t random_stir(uint64_t key, ptrdiff_t index)
{
    uint64_t x = key + ((uint64_t)index + 1) * UINT64_C(0x9e3779b97f4a7c15);
    x = (x ^ x >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    x = (x ^ x >> 27) * UINT64_C(0x94d049bb133111eb);
    return x ^ x >> 31;
}

/** A key for that hash, from a table. */
uint64_t random_key(random_source source);

/** A draw from it: uniform, with mean 0 and variance 1. It serves where only the variance matters. */
static inline double random_quick(uint64_t key, ptrdiff_t index)
{
    const double root_of_12 = 3.4641016151377544;
    return root_of_12 * ((double)(int64_t)(random_stir(key, index) >> 11) * 0x1p-53 - 0.5);
}

/** Fills a vector with such draws, by position in the global order. */
PetscErrorCode random_fill_quick(random_source source, const layout *shape, Vec vector);

/** Entry `index`, as a whole number from 0 to count - 1. */
static inline ptrdiff_t random_below(random_source source, uint64_t index, ptrdiff_t count)
{
    return (ptrdiff_t)(random_uniform(source, index) * (double)count) % count;
}

#endif
