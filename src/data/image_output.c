/* From linear light in row slabs to a file. */
#include "data/image.h"
#include "io/array_file.h"
#include "partition/memory.h"

static void quantize(const double *light, ptrdiff_t n, ptrdiff_t colour, picture *p)
{
    enum { CHUNK = 1024 };
    double values[CHUNK];
    for (ptrdiff_t start = 0; start < n; start += CHUNK) {
        encoding_display(p->encoding, light + start, PetscMin(CHUNK, n - start), values);
        for (ptrdiff_t i = 0; i < PetscMin(CHUNK, n - start); i++)
            if (p->type == SAMPLE_U8)
                ((uint8_t *)p->samples)[(start + i) * p->colours + colour] =
                    (uint8_t)rint(p->white * values[i]);
            else
                ((uint16_t *)p->samples)[(start + i) * p->colours + colour] =
                    (uint16_t)rint(p->white * values[i]);
    }
}

static void encode(const layout *shape, const double *values, picture *p)
{
    for (ptrdiff_t c = 0; c < p->colours; c++) {
        const double *plane = values + c * shape->channel_size;
        if (p->type <= SAMPLE_U16)
            quantize(plane, shape->channel_size, c, p);
        else
            for (ptrdiff_t i = 0; i < shape->channel_size; i++)
                picture_store(p, i * p->colours + c, plane[i]);
    }
}

/* The first rank writes the file, and takes the others' slabs one at a time, each in place of the last. */
typedef struct {
    MPI_Comm comm;
    MPI_Datatype row_type;
    const picture *picture;
    int holder; /* whose slab the samples have */
} slab_relay;

static slab rows_of(const slab_relay *relay, int rank)
{
    return slab_of(relay->picture->rows, comm_size(relay->comm), rank);
}

static void take_next_slab(slab_relay *relay)
{
    relay->holder++;
    MPI_Send(NULL, 0, MPI_BYTE, relay->holder, 0, relay->comm);
    MPI_Recv(relay->picture->samples, (int)rows_of(relay, relay->holder).count, relay->row_type,
             relay->holder, 0, relay->comm, MPI_STATUS_IGNORE);
}

/* It waits to be asked, since a slab that came early would be kept in the first rank's memory. */
static PetscErrorCode give_slab(const slab_relay *relay)
{
    PetscCallMPI(MPI_Recv(NULL, 0, MPI_BYTE, 0, 0, relay->comm, MPI_STATUS_IGNORE));
    PetscCallMPI(MPI_Send(relay->picture->samples, (int)rows_of(relay, comm_rank(relay->comm)).count,
                          relay->row_type, 0, 0, relay->comm));
    return PETSC_SUCCESS;
}

static const void *relayed_row(void *context, ptrdiff_t number)
{
    slab_relay *relay = context;
    if (number == rows_of(relay, relay->holder + 1).first)
        take_next_slab(relay);
    return (const char *)relay->picture->samples +
           (number - rows_of(relay, relay->holder).first) * picture_row_bytes(relay->picture);
}

typedef PetscErrorCode picture_writer(const picture *p, picture_rows rows, const char *path, FILE *out);

/* The other ranks are relieved of their slabs even if the writing fails. */
static PetscErrorCode write_relayed(slab_relay *relay, picture_writer *writer, const char *folder,
                                    const char *name)
{
    output file;
    PetscErrorCode code = output_open(folder, name, &file);
    if (!code)
        code = output_finish(
            &file, writer(relay->picture, (picture_rows){relayed_row, relay}, file.path.text, file.stream));
    while (relay->holder + 1 < comm_size(relay->comm))
        take_next_slab(relay);
    return code;
}

/* `p` gives the type of the samples, and for integers their white and encoding. */
static PetscErrorCode write_image(const layout *shape, Vec light, picture p, picture_writer *writer,
                                  const char *folder, const char *name)
{
    slab_relay relay = {shape->comm, .picture = &p};
    const double *values;
    p.rows = shape->group[0].rows;
    p.columns = shape->group[0].columns;
    p.colours = shape->channels;
    PetscCall(memory_allocate(shape->group[0].own.count * picture_row_bytes(&p), &p.samples));
    PetscCall(VecGetArrayRead(light, &values));
    encode(shape, values, &p);
    PetscCall(VecRestoreArrayRead(light, &values));
    PetscCallMPI(MPI_Type_contiguous((int)picture_row_bytes(&p), MPI_BYTE, &relay.row_type));
    PetscCallMPI(MPI_Type_commit(&relay.row_type));
    const PetscErrorCode code =
        comm_rank(shape->comm) == 0 ? write_relayed(&relay, writer, folder, name) : give_slab(&relay);
    PetscCallMPI(MPI_Type_free(&relay.row_type));
    picture_release(&p);
    return error_agree(shape->comm, code);
}

PetscErrorCode image_write_png(const layout *shape, Vec light, const json_t *assumptions, const char *folder,
                               const char *name)
{
    const double white = json_number_at(assumptions, "white");
    const encoding source = encoding_named(json_text_at(assumptions, "encoding"));
    const int as_source = (white == 255 || white == 65535) && encoding_is_plain(source) &&
                          !json_object_get(assumptions, "colour");
    const picture form = {.type = as_source && white == 255 ? SAMPLE_U8 : SAMPLE_U16,
                          .white = as_source ? white : 65535,
                          .encoding = as_source ? source : SRGB_ENCODING};
    return write_image(shape, light, form, picture_stream_png, folder, name);
}

PetscErrorCode image_write_npy(const layout *shape, Vec light, const char *folder, const char *name)
{
    return write_image(shape, light, (picture){.type = SAMPLE_DOUBLE}, picture_stream_npy, folder, name);
}

PetscErrorCode image_write_tiff(const layout *shape, Vec light, sample_type type, const char *folder,
                                const char *name)
{
    const picture form = {.type = type, .white = type == SAMPLE_U8 ? 255 : 65535, .encoding = SRGB_ENCODING};
    return write_image(shape, light, form, picture_stream_tiff, folder, name);
}

PetscErrorCode image_write_hdf5(const layout *shape, Vec light, const char *folder, const char *name)
{
    array_file file;
    PetscCall(array_file_create(shape->comm, folder, name, "image", &file));
    return array_file_finish(&file, array_file_put_vector(&file, "image", shape, light));
}
