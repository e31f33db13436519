#include "data/held_picture.h"

#include "data/generate.h"
#include "data/levels.h"
#include "io/stored/stored_array.h"
#include "partition/memory.h"

#include <unistd.h>

static PetscErrorCode decode(input item, const image_options *reading, PetscBool header_only,
                             const slab *piece, picture *p)
{
    const picture_source source = {
        .path = item.path,
        .index = item.index,
        .header_only = header_only,
        .keeps_border = reading->keeps_border,
        .ignores_tags = (PetscBool)(reading->ignores_tags || reading->encoding.curve != ENCODING_UNKNOWN),
        .piece = piece,
        .white = reading->white,
        .spectra = reading->spectra};
    return item.stack ? stack_read(item, source, p) : picture_read(source, p);
}

static PetscErrorCode decode_whole(input item, const image_options *reading, PetscBool header_only,
                                   picture *p)
{
    if (generator_named(item.path)) {
        generator g;
        PetscCall(generator_parse(item.path, &g));
        *p = (picture){g.rows,          g.columns,         g.channels,           0, SAMPLE_DOUBLE, 1,
                       LINEAR_ENCODING, .format_white = 1, .format = "generated"};
        return PETSC_SUCCESS;
    }
    PetscCall(decode(item, reading, header_only, NULL, p));
    const PetscErrorCode code = levels_settle(PETSC_COMM_SELF, item, reading, p);
    if (code)
        picture_release(p);
    return code;
}

static PetscErrorCode decode_on_first(MPI_Comm comm, input item, const image_options *reading,
                                      PetscBool header_only, picture *p)
{
    CALL_ON_FIRST(comm, decode_whole(item, reading, header_only, p));
    PetscCallMPI(MPI_Bcast(p, sizeof *p, MPI_BYTE, 0, comm));
    if (comm_rank(comm) > 0)
        p->samples = NULL;
    return PETSC_SUCCESS;
}

PetscErrorCode held_picture_probe(MPI_Comm comm, input item, const image_options *reading, picture *p)
{
    return decode_on_first(comm, item, reading, PETSC_TRUE, p);
}

static double sample_bytes(const picture *p, ptrdiff_t rows)
{
    return (double)rows * (double)picture_row_bytes(p);
}

/* A small file is not worth every rank's opening it. */
static PetscBool suits_pieces(const picture *header)
{
    return (PetscBool)(header->has_pieces && !header->is_cube &&
                       sample_bytes(header, header->rows) >= 0x1p21);
}

/* A file may lie on the first rank's own disk. */
static PetscErrorCode can_read_in_pieces(MPI_Comm comm, input item, const picture *header, int *answer)
{
    string file;
    *answer = suits_pieces(header);
    if (!*answer)
        return PETSC_SUCCESS;
    stored_array_name_in(item.path, &file);
    *answer = access(file.text, R_OK) == 0;
    PetscCallMPI(MPI_Allreduce(MPI_IN_PLACE, answer, 1, MPI_INT, MPI_LAND, comm));
    return PETSC_SUCCESS;
}

/* Of one rank: its share, by which the whole picture's levels are found; the rows from which it makes its
 * slab; and the rows that it decodes, which take in both where the two meet. */
typedef struct {
    slab share, needed, decoded;
} piece;

static piece piece_of(const picture *header, reshaping r, int ranks, int rank)
{
    const image_size given = {header->rows, header->columns};
    const slab share = slab_of(given.rows, ranks, rank);
    const slab needed = reshaping_rows_under(r, given, slab_of(reshaping_rows(r, given), ranks, rank));
    const ptrdiff_t first = PetscMin(share.first, needed.first),
                    end = PetscMax(share.first + share.count, needed.first + needed.count);
    const int takes_in = needed.count > 0 && end - first <= share.count + needed.count;
    return (piece){share, needed, takes_in ? (slab){first, end - first} : share};
}

static PetscErrorCode decode_piece(input item, const image_options *reading, const picture *header,
                                   held_picture *held)
{
    PetscCall(decode(item, reading, PETSC_FALSE, &held->rows, &held->picture));
    CHECK_INPUT(held->picture.rows == held->rows.count && held->picture.columns == header->columns,
                "%s changed while it was being read; repeat the command", item.path);
    return PETSC_SUCCESS;
}

static PetscErrorCode read_pieces(MPI_Comm comm, input item, const image_options *reading,
                                  const picture *header, held_picture *held)
{
    const piece own = piece_of(header, reading->reshaping, comm_size(comm), comm_rank(comm));
    picture *p = &held->picture;
    held->rows = own.decoded;
    PetscErrorCode code = error_agree(comm, decode_piece(item, reading, header, held));
    if (!code) {
        char *samples = p->samples;
        p->samples = samples + (own.share.first - own.decoded.first) * picture_row_bytes(p);
        p->rows = own.share.count;
        code = levels_settle(comm, item, reading, p);
        p->samples = samples;
    }
    if (code)
        picture_release(&held->picture);
    held->picture.rows = header->rows;
    return code;
}

PetscErrorCode held_picture_read(MPI_Comm comm, input item, const image_options *reading, held_picture *held)
{
    int in_pieces = 0;
    picture header;
    if (comm_size(comm) > 1) {
        PetscCall(held_picture_probe(comm, item, reading, &header));
        PetscCall(can_read_in_pieces(comm, item, &header, &in_pieces));
    }
    if (in_pieces)
        return read_pieces(comm, item, reading, &header, held);
    PetscCall(decode_on_first(comm, item, reading, PETSC_FALSE, &held->picture));
    held->rows = (slab){0, held->picture.samples ? held->picture.rows : 0};
    return PETSC_SUCCESS;
}

static PetscBool covers(slab all, slab part)
{
    return (PetscBool)(slab_overlap(all, part).count == part.count);
}

typedef struct {
    slab held, lacked; /* the second is empty for a rank that has what it wants */
} rank_rows;

static PetscErrorCode exchange(MPI_Comm comm, const rank_rows *all, const picture *p, void *received)
{
    const int ranks = comm_size(comm);
    const rank_rows mine = all[comm_rank(comm)];
    MPI_Datatype row;
    int *sent;
    PetscCall(memory_allocate(4 * sizeof *sent * ranks, &sent));
    int *from = sent + ranks, *taken = from + ranks, *to = taken + ranks;
    for (int rank = 0; rank < ranks; rank++) {
        const slab out = slab_overlap(mine.held, all[rank].lacked),
                   in = slab_overlap(all[rank].held, mine.lacked);
        sent[rank] = (int)out.count;
        from[rank] = out.count ? (int)(out.first - mine.held.first) : 0;
        taken[rank] = (int)in.count;
        to[rank] = in.count ? (int)(in.first - mine.lacked.first) : 0;
    }
    PetscCallMPI(MPI_Type_contiguous((int)picture_row_bytes(p), MPI_BYTE, &row));
    PetscCallMPI(MPI_Type_commit(&row));
    PetscCallMPI(MPI_Alltoallv(p->samples, sent, from, row, received, taken, to, row, comm));
    PetscCallMPI(MPI_Type_free(&row));
    memory_release(sent);
    return PETSC_SUCCESS;
}

PetscErrorCode held_picture_fetch(MPI_Comm comm, slab wanted, held_picture *held)
{
    const rank_rows mine = {held->rows, covers(held->rows, wanted) ? (slab){0, 0} : wanted};
    rank_rows *all;
    void *received;
    if (comm_size(comm) == 1)
        return PETSC_SUCCESS;
    PetscCall(memory_allocate(comm_size(comm) * sizeof *all, &all));
    PetscCall(memory_allocate(mine.lacked.count * picture_row_bytes(&held->picture), &received));
    PetscCallMPI(MPI_Allgather(&mine, sizeof mine, MPI_BYTE, all, sizeof mine, MPI_BYTE, comm));
    PetscCall(exchange(comm, all, &held->picture, received));
    memory_release(all);
    if (mine.lacked.count == 0) {
        memory_release(received);
        return PETSC_SUCCESS;
    }
    memory_release(held->picture.samples);
    held->picture.samples = received;
    held->rows = wanted;
    return PETSC_SUCCESS;
}

static ptrdiff_t most_rows_held(const picture *header, reshaping r, int ranks)
{
    ptrdiff_t most = 0;
    for (int rank = 0; rank < ranks; rank++) {
        const piece own = piece_of(header, r, ranks, rank);
        most = PetscMax(most, own.decoded.count + (covers(own.decoded, own.needed) ? 0 : own.needed.count));
    }
    return most;
}

/* Turning a picture or applying a profile takes a second copy for a moment, as do most decoders of a whole
 * one. The decoder's buffers, that copy and the rows for resizing come one after another. */
double held_picture_bytes(const picture *header, const image_options *reading, int ranks)
{
    const reshaping r = reading->reshaping;
    const int is_copied = header->orientation > 1 || header->encoding.curve == ENCODING_APPLIED ||
                          (!header->has_pieces && strcmp(header->format, "JPEG") != 0);
    const double resizing = reshaping_is_asked(r) ? reshaping_bytes(header->columns, header->colours) : 0;
    if (strcmp(header->format, "generated") == 0)
        return resizing;
    const ptrdiff_t rows = suits_pieces(header) ? most_rows_held(header, r, ranks) : header->rows;
    const double twice = sample_bytes(header, is_copied ? rows : PetscMin(rows, header->buffered_rows));
    double bytes = sample_bytes(header, rows) + fmax(fmax(header->buffer_bytes, twice), resizing);
    if (header->is_cube && strcmp(header->format, "ENVI") != 0)
        bytes += 8.0 * reading->stacks.bands * (double)(header->rows * header->columns);
    return bytes;
}
