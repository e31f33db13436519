#include "stats/kd_tree.h"

#include "partition/memory.h"

enum { LEAF = 32, MAX_DEPTH = 32 };

/* The nodes of one level share the points evenly. */
static slab points_of(const kd_tree *t, ptrdiff_t node, int level)
{
    const ptrdiff_t k = node - ((ptrdiff_t)1 << level), first = k * t->points >> level;
    return (slab){first, ((k + 1) * t->points >> level) - first};
}

static float *box_of(const kd_tree *t, ptrdiff_t node)
{
    return t->box + 2 * node * t->dimension;
}

/* While the tree is built, its coordinates are [point, coordinate]. Returns the widest one. */
static int find_box(const kd_tree *t, slab points, float *box)
{
    const ptrdiff_t d = t->dimension;
    const float *first = t->coordinates + points.first * d;
    int widest = 0;
    for (int j = 0; j < d; j++) {
        float low = INFINITY, high = -INFINITY;
        for (ptrdiff_t i = 0; i < points.count; i++) {
            low = PetscMin(low, first[i * d + j]);
            high = PetscMax(high, first[i * d + j]);
        }
        box[j] = low;
        box[d + j] = high;
        if (high - low > box[d + widest] - box[widest])
            widest = j;
    }
    return widest;
}

static void swap_points(const kd_tree *t, ptrdiff_t a, ptrdiff_t b)
{
    const int row = t->row[a];
    t->row[a] = t->row[b];
    t->row[b] = row;
    for (float *x = t->coordinates + a * t->dimension, *y = t->coordinates + b * t->dimension,
               *end = x + t->dimension;
         x < end; x++, y++) {
        const float held = *x;
        *x = *y;
        *y = held;
    }
}

static float middle_of(float a, float b, float c)
{
    return PetscMax(PetscMin(a, b), PetscMin(PetscMax(a, b), c));
}

/* Hoare's selection: afterwards no point before `middle` lies beyond any from it on. */
static void split_at(const kd_tree *t, slab points, ptrdiff_t middle, int coordinate)
{
    const ptrdiff_t d = t->dimension;
    const float *key = t->coordinates + coordinate;
    for (ptrdiff_t low = points.first, high = low + points.count - 1; low < high;) {
        const float pivot = middle_of(key[low * d], key[middle * d], key[high * d]);
        ptrdiff_t i = low, k = high;
        while (i <= k) {
            while (key[i * d] < pivot)
                i++;
            while (key[k * d] > pivot)
                k--;
            if (i <= k)
                swap_points(t, i++, k--);
        }
        if (k < middle)
            low = i;
        if (middle < i)
            high = k;
    }
}

static void transpose_leaf(const kd_tree *t, slab points, float *spare)
{
    const ptrdiff_t d = t->dimension;
    float *leaf = t->coordinates + points.first * d;
    memcpy(spare, leaf, points.count * d * sizeof *leaf);
    for (ptrdiff_t i = 0; i < points.count; i++)
        for (ptrdiff_t j = 0; j < d; j++)
            leaf[j * points.count + i] = spare[i * d + j];
}

// NOLINTNEXTLINE(misc-no-recursion): as deep as the tree.
static void build(const kd_tree *t, ptrdiff_t node, int level, float *spare)
{
    const slab points = points_of(t, node, level);
    const int widest = find_box(t, points, box_of(t, node));
    if (level == t->depth) {
        transpose_leaf(t, points, spare);
        return;
    }
    split_at(t, points, points_of(t, 2 * node + 1, level + 1).first, widest);
    build(t, 2 * node, level + 1, spare);
    build(t, 2 * node + 1, level + 1, spare);
}

PetscErrorCode kd_tree_create(const float *columns, ptrdiff_t points, int blocks, const int *block_end,
                              kd_tree *t)
{
    const ptrdiff_t d = block_end[blocks - 1];
    float *spare;
    *t = (kd_tree){points, (int)d, blocks, .block_end = block_end};
    while ((ptrdiff_t)LEAF << t->depth < points)
        t->depth++;
    /* A search reads a whole LEAF of values wherever it is, and so past the last. */
    PetscCall(memory_allocate((points * d + LEAF) * sizeof(float), &t->coordinates));
    PetscCall(memory_allocate((4 * d << t->depth) * sizeof(float), &t->box));
    PetscCall(memory_allocate(points * sizeof(int), &t->row));
    PetscCall(memory_allocate(LEAF * d * sizeof(float), &spare));
    for (ptrdiff_t i = 0; i < points; i++) {
        t->row[i] = (int)i;
        for (ptrdiff_t j = 0; j < d; j++)
            t->coordinates[i * d + j] = columns[j * points + i];
    }
    build(t, 1, 0, spare);
    memory_release(spare);
    return PETSC_SUCCESS;
}

void kd_tree_destroy(kd_tree *t)
{
    memory_release(t->coordinates);
    memory_release(t->box);
    memory_release(t->row);
}

void kd_tree_point(const kd_tree *t, ptrdiff_t place, float *point)
{
    const ptrdiff_t leaves = (ptrdiff_t)1 << t->depth;
    const slab leaf = points_of(t, leaves + ((place + 1) * leaves - 1) / t->points, t->depth);
    for (ptrdiff_t j = 0; j < t->dimension; j++)
        point[j] = t->coordinates[leaf.first * t->dimension + j * leaf.count + place - leaf.first];
}

/* Only the first `leaf.count` distances mean anything. */
static void leaf_distances(const kd_tree *t, slab leaf, const float *point, float *restrict distances)
{
    const float *values = t->coordinates + leaf.first * t->dimension;
    for (int i = 0; i < LEAF; i++)
        distances[i] = 0;
    for (int b = 0, j = 0; b < t->blocks; b++) {
        float sums[LEAF] = {0};
        for (; j < t->block_end[b]; j++, values += leaf.count)
#pragma GCC unroll 8
            for (int i = 0; i < LEAF; i++)
                sums[i] += (values[i] - point[j]) * (values[i] - point[j]);
        for (int i = 0; i < LEAF; i++)
            distances[i] = distances[i] > sums[i] ? distances[i] : sums[i];
    }
}

/* To the nearest place in a node's box, or to its farthest corner. */
static inline float box_distance(const kd_tree *t, ptrdiff_t node, const float *point,
                                 const PetscBool farthest)
{
    const float *low = box_of(t, node), *high = low + t->dimension;
    float largest = 0;
    for (int b = 0, j = 0; b < t->blocks; b++) {
        float sum = 0;
        for (; j < t->block_end[b]; j++) {
            const float below = low[j] - point[j], above = point[j] - high[j];
            const float outside = below > above ? below : above;
            const float gap = farthest ? (below < above ? below : above) : (outside > 0 ? outside : 0);
            sum += gap * gap;
        }
        largest = largest > sum ? largest : sum;
    }
    return largest;
}

/* `best` has the k least distances so far, rising. */
static void offer_leaf(const kd_tree *t, ptrdiff_t node, const float *point, int k, float *best)
{
    const slab leaf = points_of(t, node, t->depth);
    float distances[LEAF];
    leaf_distances(t, leaf, point, distances);
    for (ptrdiff_t i = 0; i < leaf.count; i++) {
        if (distances[i] >= best[k - 1])
            continue;
        for (int at = k - 1; at > 0; at--)
            best[at] = PetscMax(best[at - 1], PetscMin(best[at], distances[i]));
        best[0] = PetscMin(best[0], distances[i]);
    }
}

float kd_tree_nearest(const kd_tree *t, const float *point, int k)
{
    struct {
        ptrdiff_t node;
        float distance;
    } waiting[MAX_DEPTH + 1];
    float best[KD_MAX_NEIGHBOURS];
    k = PetscClipInterval(k, 1, KD_MAX_NEIGHBOURS);
    int count = 1;
    waiting[0].node = 1;
    waiting[0].distance = 0;
    for (int i = 0; i < k; i++)
        best[i] = INFINITY;
    while (count-- > 0) {
        ptrdiff_t node = waiting[count].node;
        float distance = waiting[count].distance;
        while (distance < best[k - 1] && node >> t->depth == 0) {
            const float left = box_distance(t, 2 * node, point, PETSC_FALSE),
                        right = box_distance(t, 2 * node + 1, point, PETSC_FALSE);
            node = 2 * node + (right < left);
            distance = PetscMin(left, right);
            waiting[count].node = node ^ 1;
            waiting[count++].distance = PetscMax(left, right);
        }
        if (distance < best[k - 1])
            offer_leaf(t, node, point, k, best);
    }
    return best[k - 1];
}

// NOLINTNEXTLINE(misc-no-recursion): as deep as the tree.
static ptrdiff_t count_below(const kd_tree *t, ptrdiff_t node, int level, const float *point, float limit)
{
    if (box_distance(t, node, point, PETSC_FALSE) >= limit)
        return 0;
    const slab points = points_of(t, node, level);
    if (box_distance(t, node, point, PETSC_TRUE) < limit)
        return points.count;
    if (level < t->depth)
        return count_below(t, 2 * node, level + 1, point, limit) +
               count_below(t, 2 * node + 1, level + 1, point, limit);
    float distances[LEAF];
    int count = 0;
    leaf_distances(t, points, point, distances);
    for (int i = 0; i < LEAF; i++)
        count += (i < (int)points.count) & (distances[i] < limit);
    return count;
}

ptrdiff_t kd_tree_count(const kd_tree *t, const float *point, float squared_distance)
{
    return count_below(t, 1, 0, point, squared_distance);
}
