/* A k-d tree, for the nearest neighbours of a point and the count within a distance. On one rank.
 *
 * The coordinates come in blocks. A distance is the largest of the blocks' Euclidean distances, and is given
 * squared. Both searches round alike, so a point at exactly a distance that one found is outside it for the
 * other. */
#ifndef STRIATE_STATS_KD_TREE_H
#define STRIATE_STATS_KD_TREE_H

#include "partition/error.h"

enum { KD_MAX_NEIGHBOURS = 128 };

typedef struct {
    ptrdiff_t points;
    int dimension, blocks;
    const int *block_end; /* the caller's: the coordinate before which each block ends */
    int depth;            /* node n has the children 2n and 2n + 1, and the leaves begin at 2^depth */
    float *coordinates;   /* [leaf, coordinate, point of the leaf] */
    float *box;           /* [node, lowest or highest, coordinate] */
    int *row;             /* of each point in the tree's order, among those given */
} kd_tree;

/** `columns` is [coordinate, point]. */
PetscErrorCode kd_tree_create(const float *columns, ptrdiff_t points, int blocks, const int *block_end,
                              kd_tree *t);
void kd_tree_destroy(kd_tree *t);

/** The point at a place in the tree's order, in which near points are mostly near. */
void kd_tree_point(const kd_tree *t, ptrdiff_t place, float *point);

/** To the k-th nearest point. One that coincides with `point` is the first. */
float kd_tree_nearest(const kd_tree *t, const float *point, int k);

/** How many points are nearer than this. */
ptrdiff_t kd_tree_count(const kd_tree *t, const float *point, float squared_distance);

#endif
