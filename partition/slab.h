/* Row slabs: how one plane is cut over the ranks of a team. */
#ifndef STRIATE_PARTITION_SLAB_H
#define STRIATE_PARTITION_SLAB_H

#include <stddef.h>

/** Rows first to first + count - 1. A rank that holds none has count 0. */
typedef struct {
    ptrdiff_t first, count;
} slab;

/** Every rank gets this many rows until they run out, which is the cut that FFTW-MPI needs. */
static inline ptrdiff_t slab_block(ptrdiff_t rows, int ranks)
{
    return (rows + ranks - 1) / ranks;
}

static inline slab slab_of_block(ptrdiff_t rows, ptrdiff_t block, int rank)
{
    const ptrdiff_t first = rank * block < rows ? rank * block : rows;
    return (slab){first, rows - first < block ? rows - first : block};
}

static inline slab slab_of(ptrdiff_t rows, int ranks, int rank)
{
    return slab_of_block(rows, slab_block(rows, ranks), rank);
}

static inline slab slab_overlap(slab a, slab b)
{
    const ptrdiff_t first = a.first > b.first ? a.first : b.first;
    const ptrdiff_t end = a.first + a.count < b.first + b.count ? a.first + a.count : b.first + b.count;
    return (slab){first, end > first ? end - first : 0};
}

/** An index on the periodic plane. */
static inline ptrdiff_t wrap_index(ptrdiff_t index, ptrdiff_t size)
{
    return (index % size + size) % size;
}

/** An index on the plane that is mirrored about its edges, so that -1 is 0 and `size` is size - 1. */
static inline ptrdiff_t mirror_index(ptrdiff_t index, ptrdiff_t size)
{
    const ptrdiff_t wrapped = wrap_index(index, 2 * size);
    if (wrapped < size)
        return wrapped;
    return 2 * size - 1 - wrapped;
}

/** The share of `total` things that goes with one of `parts` parts. Shares differ by at most one. */
static inline slab share_of(ptrdiff_t total, ptrdiff_t part, ptrdiff_t parts)
{
    return (slab){part * total / parts, (part + 1) * total / parts - part * total / parts};
}

#endif
