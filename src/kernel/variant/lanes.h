/* Moves between the lanes of a register. They are cheapest within groups of SMALL lanes, which fill 16 bytes.
 */

#define SMALL ((int)(16 / sizeof(REAL)))

typedef REAL_INDEX TYPED(indices) __attribute__((vector_size(VECTOR_BYTES)));

/* Lanes of a and then of b. The indices are known when compiling. */
static INLINED VECTOR TYPED(shuffle)(VECTOR a, VECTOR b, TYPED(indices) index)
{
#ifdef __clang__
    VECTOR picked = a;
    for (int i = 0; i < LANES; i++)
        picked[i] = index[i] < LANES ? a[index[i]] : b[index[i] - LANES];
    return picked;
#else
    return __builtin_shuffle(a, b, index);
#endif
}

static INLINED TYPED(indices) TYPED(lane_numbers)(void)
{
    static const REAL_INDEX counting[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    TYPED(indices) lane;
    memcpy(&lane, counting, sizeof lane);
    return lane;
}

/* The values from x[shift] on, for a shift that is known when compiling. A load that straddles two cache
 * lines costs double, so neighbouring shifts share two loads at multiples of SMALL. */
static INLINED VECTOR TYPED(shifted)(const REAL *x, const int shift)
{
    const int part = shift & (SMALL - 1);
    if (part == 0 || VECTOR_BYTES == 16)
        return *(const VECTOR *)(x + shift);
    const TYPED(indices) lane = TYPED(lane_numbers)(), spills = (lane & (SMALL - 1)) + part >= SMALL;
    const VECTOR first = *(const VECTOR *)(x + shift - part),
                 second = *(const VECTOR *)(x + shift - part + SMALL);
    return TYPED(shuffle)(first, second, lane + part + (spills & (int)(LANES - SMALL)));
}
