#include "report/canvas.h"

#include "io/output.h"
#include "partition/memory.h"

PetscErrorCode canvas_create(ptrdiff_t rows, ptrdiff_t columns, int colours, picture *p)
{
    *p = (picture){rows, columns, colours, 0, SAMPLE_U8, 255, .encoding = SRGB_ENCODING};
    PetscCall(memory_allocate(rows * picture_row_bytes(p), &p->samples));
    memset(p->samples, 255, rows * picture_row_bytes(p));
    return PETSC_SUCCESS;
}

void canvas_paint(const picture *p, ptrdiff_t row, ptrdiff_t column, int colour, double value)
{
    ((uint8_t *)p->samples)[(row * p->columns + column) * p->colours + colour] =
        (uint8_t)lround(255 * fmin(1, fmax(0, value)));
}

static PetscErrorCode write_file(const char *folder, const char *name, const picture *p, PetscBool exact)
{
    output file;
    PetscCall(output_open(folder, name, &file));
    return output_finish(&file,
                         (exact ? picture_write_png : picture_write_jpeg)(p, file.path.text, file.stream));
}

PetscErrorCode canvas_save(album a, const char *name, const char *caption, MPI_Comm comm, PetscBool exact,
                           picture *p)
{
    const string file = string_of("preview-%s.%s", name, exact ? "png" : "jpg");
    PetscErrorCode code = PETSC_SUCCESS;
    if (comm_rank(comm) == 0)
        code = write_file(a.folder, file.text, p, exact);
    picture_release(p);
    json_array_append_new(a.list, json_pack("{ss so}", "file", file.text, "caption", json_text(caption)));
    return error_agree(comm, code);
}

void canvas_label_scale(album a, const char *black, const char *grey, const char *white)
{
    json_object_set_new(json_array_get(a.list, json_array_size(a.list) - 1), "scale",
                        json_pack("[sss]", black, grey, white));
}
