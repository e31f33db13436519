/* Between rows and a block of lines, a square tile at a time. */

/* Squares of SMALL lanes are transposed first, by interleaving, and
 * then change places. */
static INLINED void TYPED(transpose_registers)(VECTOR *v)
{
    const TYPED(indices) lane = TYPED(lane_numbers)();
    const TYPED(indices) interleaved = (lane & -SMALL) + (lane & (SMALL - 1)) / 2 + (lane & 1) * (int)LANES;
#pragma GCC unroll 2
    for (int round = 1; round < SMALL; round *= 2) {
        VECTOR next[LANES];
#pragma GCC unroll 8
        for (int pair = 0; pair < LANES / 2; pair++) {
            const int first = pair / (SMALL / 2) * SMALL + pair % (SMALL / 2);
            next[2 * pair] = TYPED(shuffle)(v[first], v[first + SMALL / 2], interleaved);
            next[2 * pair + 1] = TYPED(shuffle)(v[first], v[first + SMALL / 2], interleaved + SMALL / 2);
        }
#pragma GCC unroll 16
        for (int i = 0; i < LANES; i++)
            v[i] = next[i];
    }
#pragma GCC unroll 2
    for (int apart = SMALL; apart < LANES; apart *= 2) {
        const TYPED(indices) low = lane + (((lane & apart) != 0) & (int)(LANES - apart));
#pragma GCC unroll 8
        for (int pair = 0; pair < LANES / 2; pair++) {
            const int first = pair / apart * 2 * apart + pair % apart;
            const VECTOR a = v[first], b = v[first + apart];
            v[first] = TYPED(shuffle)(a, b, low);
            v[first + apart] = TYPED(shuffle)(a, b, low + apart);
        }
    }
}

/* The signs of an even and of an odd row. */
static void TYPED(find_signs)(const row_strip *strip, VECTOR signs[2])
{
    for (int row = 0; row < 2; row++)
        for (int i = 0; i < LANES; i++)
            signs[row][i] = (strip->negate_odd_columns && i % 2) != (strip->negated_rows == 2 - row) ? -1 : 1;
}

/* A whole tile. `signs` is NULL where there are none. */
static INLINED void TYPED(tile_to_lines)(const REAL *rows, ptrdiff_t stride, const VECTOR *signs,
                                         const int *element, ELEMENT *lines)
{
    for (int square = 0; square < 4; square++) {
        const ptrdiff_t half = square / 2, left = square % 2 * LANES;
        VECTOR v[LANES];
#pragma GCC unroll 16
        for (int i = 0; i < LANES; i++) {
            v[i] = *(const VECTOR *)(rows + (half * LANES + i) * stride + left);
            if (signs)
                v[i] *= signs[i % 2];
        }
        TYPED(transpose_registers)(v);
#pragma GCC unroll 16
        for (int i = 0; i < LANES; i++)
            ((VECTOR *)(lines + (element ? element[left + i] : left + i)))[half] = v[i];
    }
}

static INLINED void TYPED(tile_to_rows)(const ELEMENT *lines, const int *element, const VECTOR *signs,
                                        ptrdiff_t stride, REAL *rows)
{
    for (int square = 0; square < 4; square++) {
        const ptrdiff_t half = square / 2, left = square % 2 * LANES;
        VECTOR v[LANES];
#pragma GCC unroll 16
        for (int i = 0; i < LANES; i++)
            v[i] = ((const VECTOR *)(lines + (element ? element[left + i] : left + i)))[half];
        TYPED(transpose_registers)(v);
#pragma GCC unroll 16
        for (int i = 0; i < LANES; i++) {
            if (signs)
                v[i] *= signs[i % 2];
            *(VECTOR *)(rows + (half * LANES + i) * stride + left) = v[i];
        }
    }
}

static INLINED ptrdiff_t TYPED(tile_at)(const row_strip *strip, ptrdiff_t left)
{
    return strip->run_at ? strip->run_at[left / (2 * LANES)] : left;
}

/* The hardware follows neither so many rows at once, nor runs that lie apart. */
static INLINED void TYPED(prefetch_tile)(const row_strip *strip, const REAL *rows, ptrdiff_t left)
{
    const ptrdiff_t ahead = left + 4 * LANES;
    if (ahead >= strip->columns)
        return;
    const REAL *tile = rows + TYPED(tile_at)(strip, ahead);
#pragma GCC unroll 32
    for (int row = 0; row < 2 * LANES; row++)
        __builtin_prefetch(tile + row * strip->stride);
}

/* A tile at the edge goes through a padded one. */
static void TYPED(rows_to_lines)(const row_strip *strip, const void *rows, void *out)
{
    enum { SIDE = 2 * LANES };
    ELEMENT *lines = out;
    VECTOR signs[2];
    TYPED(find_signs)(strip, signs);
    for (ptrdiff_t left = 0; left < strip->columns; left += SIDE) {
        const REAL *tile = (const REAL *)rows + TYPED(tile_at)(strip, left);
        const ptrdiff_t width = strip->columns - left < SIDE ? strip->columns - left : SIDE;
        if (width < SIDE || strip->height < SIDE) {
            REAL padded[SIDE * SIDE] = {0};
            ELEMENT turned[SIDE];
            for (ptrdiff_t row = 0; row < strip->height; row++)
                memcpy(padded + row * SIDE, tile + row * strip->stride, width * sizeof *tile);
            TYPED(tile_to_lines)(padded, SIDE, signs, NULL, turned);
            for (ptrdiff_t i = 0; i < width; i++)
                lines[strip->element ? strip->element[left + i] : left + i] = turned[i];
            continue;
        }
        TYPED(prefetch_tile)(strip, rows, left);
        if (strip->element)
            TYPED(tile_to_lines)(tile, strip->stride, signs, strip->element + left, lines);
        else
            TYPED(tile_to_lines)(tile, strip->stride, NULL, NULL, lines + left);
    }
}

static void TYPED(lines_to_rows)(const row_strip *strip, const void *in, void *rows)
{
    enum { SIDE = 2 * LANES };
    const ELEMENT *lines = in;
    VECTOR signs[2];
    TYPED(find_signs)(strip, signs);
    for (ptrdiff_t left = 0; left < strip->columns; left += SIDE) {
        REAL *tile = (REAL *)rows + TYPED(tile_at)(strip, left);
        const ptrdiff_t width = strip->columns - left < SIDE ? strip->columns - left : SIDE;
        if (width < SIDE || strip->height < SIDE) {
            ELEMENT padded[SIDE] = {0};
            REAL turned[SIDE * SIDE];
            for (ptrdiff_t i = 0; i < width; i++)
                padded[i] = lines[strip->element ? strip->element[left + i] : left + i];
            TYPED(tile_to_rows)(padded, NULL, signs, SIDE, turned);
            for (ptrdiff_t row = 0; row < strip->height; row++)
                memcpy(tile + row * strip->stride, turned + row * SIDE, width * sizeof *tile);
            continue;
        }
        TYPED(prefetch_tile)(strip, rows, left);
        if (strip->element)
            TYPED(tile_to_rows)(lines, strip->element + left, signs, strip->stride, tile);
        else
            TYPED(tile_to_rows)(lines + left, NULL, NULL, strip->stride, tile);
    }
}
