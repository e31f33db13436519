/* CIFAR-10's binary files: records of a label and three planes of 32 x 32 bytes. */
#include "io/array.h"

#include <sys/stat.h>

enum { SIDE = 32, PLANE = SIDE * SIDE, RECORD = 1 + 3 * PLANE };

ptrdiff_t cifar_count(const char *path)
{
    struct stat status;
    if (text_ends_with(path, ".bin") && stat(path, &status) == 0 && status.st_size % RECORD == 0)
        return status.st_size / RECORD;
    return 0;
}

PetscErrorCode picture_decode_cifar(const picture_source *source, picture *p)
{
    const array_header a = {{'u', 1, PETSC_FALSE}, 3, {SIDE, SIDE, 3}, {SIDE, 1, PLANE}};
    CHECK_INPUT(cifar_count(source->path) > 0,
                "%s is not a CIFAR-10 file, whose size is a multiple of %d bytes; copy it again",
                source->path, RECORD);
    fseeko(source->file, PetscMax(0, source->index) * RECORD + 1, SEEK_SET);
    return picture_from_array(source, a, array_read_next, source, p);
}
