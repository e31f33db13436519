#include "partition/random.h"

#include <Random123/philox.h>

typedef struct {
    uint64_t first, second;
} random_bits;

static random_bits draw(uint64_t seed, uint64_t stream, uint64_t index)
{
    const philox4x32_key_t key = {{(uint32_t)seed, (uint32_t)(seed >> 32)}};
    const philox4x32_ctr_t counter = {
        {(uint32_t)index, (uint32_t)(index >> 32), (uint32_t)stream, (uint32_t)(stream >> 32)}};
    const philox4x32_ctr_t bits = philox4x32(counter, key);
    return (random_bits){(uint64_t)bits.v[0] << 32 | bits.v[1], (uint64_t)bits.v[2] << 32 | bits.v[3]};
}

static double open_unit(uint64_t bits)
{
    return ((double)(bits >> 12) + 0.5) * 0x1p-52;
}

random_source random_numbered(random_source parent, uint64_t number)
{
    /* The complemented seed keeps the names of tables apart from their entries. */
    return (random_source){parent.seed, draw(~parent.seed, parent.stream, number).first};
}

random_source random_named(random_source parent, const char *purpose)
{
    for (; *purpose; purpose++)
        parent = random_numbered(parent, ~(uint64_t)(unsigned char)*purpose);
    return parent;
}

double random_uniform(random_source source, uint64_t index)
{
    return open_unit(draw(source.seed, source.stream, index).first);
}

double random_normal(random_source source, uint64_t index)
{
    const random_bits bits = draw(source.seed, source.stream, index);
    return sqrt(-2 * log(open_unit(bits.first))) * cos(2 * M_PI * open_unit(bits.second));
}

PetscErrorCode random_fill_normal(random_source source, const layout *shape, Vec vector)
{
    double *values;
    PetscCall(VecGetArray(vector, &values));
    for (int p = 0; p < layout_pieces(shape); p++) {
        const layout_piece piece = layout_piece_at(shape, p);
        for (ptrdiff_t i = 0; i < piece.size; i++)
            values[piece.offset + i] = random_normal(source, piece.global_offset + i);
    }
    return VecRestoreArray(vector, &values);
}

uint64_t random_key(random_source source)
{
    return (uint64_t)(random_uniform(source, 0) * 0x1p53);
}

PetscErrorCode random_fill_quick(random_source source, const layout *shape, Vec vector)
{
    const uint64_t key = random_key(source);
    double *values;
    PetscCall(VecGetArray(vector, &values));
    for (int p = 0; p < layout_pieces(shape); p++) {
        const layout_piece piece = layout_piece_at(shape, p);
        for (ptrdiff_t i = 0; i < piece.size; i++)
            values[piece.offset + i] = random_quick(key, piece.global_offset + i);
    }
    return VecRestoreArray(vector, &values);
}
