/* From linear light in row slabs to a file. */
#include "data/image.h"
#include "io/output.h"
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

static PetscErrorCode write_whole(const picture *p, const char *folder, const char *name)
{
    output file;
    PetscCall(output_open(folder, name, &file));
    return output_finish(&file, picture_write_png(p, file.path.text, file.stream));
}

PetscErrorCode image_write_png(const layout *shape, Vec light, const json_t *assumptions, const char *folder,
                               const char *name)
{
    const double white = json_number_at(assumptions, "white");
    const encoding source = encoding_named(json_text_at(assumptions, "encoding"));
    const int as_source = (white == 255 || white == 65535) && encoding_is_plain(source) &&
                          !json_object_get(assumptions, "colour");
    picture p = {.rows = shape->group[0].rows,
                 .columns = shape->group[0].columns,
                 .colours = shape->channels,
                 .type = as_source && white == 255 ? SAMPLE_U8 : SAMPLE_U16,
                 .white = as_source ? white : 65535,
                 .encoding = as_source ? source : SRGB_ENCODING};
    const double *values;
    PetscCall(memory_allocate(
        (comm_rank(shape->comm) ? shape->group[0].own.count : p.rows) * picture_row_bytes(&p), &p.samples));
    PetscCall(VecGetArrayRead(light, &values));
    for (ptrdiff_t c = 0; c < p.colours; c++)
        quantize(values + c * shape->channel_size, shape->channel_size, c, &p);
    PetscCall(VecRestoreArrayRead(light, &values));
    PetscCall(picture_move_rows(shape->comm, &p, PETSC_FALSE));
    PetscErrorCode code = PETSC_SUCCESS;
    if (comm_rank(shape->comm) == 0)
        code = write_whole(&p, folder, name);
    picture_release(&p);
    return error_agree(shape->comm, code);
}

/* The header is padded to a whole number of 64 bytes, with the 10 that come before it. */
static PetscErrorCode write_npy(const picture *p, const char *folder, const char *name)
{
    enum { HEADER = 118 };
    const string header = string_of("{'descr': '%cf8', 'fortran_order': False, 'shape': (%td, %td%s), }",
                                    __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__ ? '>' : '<', p->rows, p->columns,
                                    p->colours == 3 ? ", 3" : "");
    output file;
    PetscCall(output_open(folder, name, &file));
    fprintf(file.stream, "\x93NUMPY%c%c%c%c%-*s\n", 1, 0, HEADER, 0, HEADER - 1, header.text);
    fwrite(p->samples, picture_row_bytes(p), p->rows, file.stream);
    return output_finish(&file, PETSC_SUCCESS);
}

PetscErrorCode image_write_npy(const layout *shape, Vec light, const char *folder, const char *name)
{
    const layout_group *g = &shape->group[0];
    picture p = {.rows = g->rows, .columns = g->columns, .colours = shape->channels, .type = SAMPLE_DOUBLE};
    PetscErrorCode code = PETSC_SUCCESS;
    const double *values;
    PetscCall(memory_allocate((comm_rank(shape->comm) ? g->own.count : p.rows) * picture_row_bytes(&p),
                              &p.samples));
    PetscCall(VecGetArrayRead(light, &values));
    for (ptrdiff_t c = 0; c < p.colours; c++)
        for (ptrdiff_t i = 0; i < shape->channel_size; i++)
            ((double *)p.samples)[i * p.colours + c] = values[c * shape->channel_size + i];
    PetscCall(VecRestoreArrayRead(light, &values));
    PetscCall(picture_move_rows(shape->comm, &p, PETSC_FALSE));
    if (comm_rank(shape->comm) == 0)
        code = write_npy(&p, folder, name);
    picture_release(&p);
    return error_agree(shape->comm, code);
}
