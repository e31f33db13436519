/* CIFAR's binary files. A record has a label and three planes of 32 x 32 bytes; in CIFAR-100 a coarse label
 * comes first. */
#include "io/array.h"
#include "io/text_file.h"

#include <sys/stat.h>

enum { SIDE = 32, PLANE = SIDE * SIDE, PIXELS = 3 * PLANE };

/* A size may suit both kinds of record. Then the first few show whether they begin with one of ten classes.
 */
static PetscBool begins_as_cifar_10(const char *path)
{
    FILE *file = fopen(path, "rb");
    PetscBool plausible = (PetscBool)(file != NULL);
    for (long record = 0; plausible && record < 16; record++)
        plausible = (PetscBool)(fseek(file, record * (1 + PIXELS), SEEK_SET) == 0 && getc(file) < 10);
    if (file)
        fclose(file);
    return plausible;
}

/* The bytes of labels in a record; 0 for any other file. */
static int label_bytes(const char *path, ptrdiff_t *count)
{
    struct stat status;
    *count = 0;
    if (!text_ends_with(path, ".bin") || stat(path, &status) != 0)
        return 0;
    const int ten = status.st_size % (1 + PIXELS) == 0, hundred = status.st_size % (2 + PIXELS) == 0;
    if (!ten && !hundred)
        return 0;
    const int labels = ten && (!hundred || begins_as_cifar_10(path)) ? 1 : 2;
    *count = status.st_size / (labels + PIXELS);
    return labels;
}

ptrdiff_t cifar_count(const char *path)
{
    ptrdiff_t count;
    label_bytes(path, &count);
    return count;
}

PetscErrorCode cifar_label(const char *path, ptrdiff_t index, string *label)
{
    FILE *file;
    ptrdiff_t count;
    const int labels = label_bytes(path, &count);
    PetscCall(file_open(path, &file));
    fseeko(file, index * (labels + PIXELS) + labels - 1, SEEK_SET);
    *label = string_of("%d", getc(file));
    fclose(file);
    return PETSC_SUCCESS;
}

PetscErrorCode picture_decode_cifar(const picture_source *source, picture *p)
{
    const array_header a = {{'u', 1, PETSC_FALSE}, 3, {SIDE, SIDE, 3}, {SIDE, 1, PLANE}};
    ptrdiff_t count;
    const int labels = label_bytes(source->path, &count);
    CHECK_INPUT(count > 0,
                "%s is not a CIFAR-10 or CIFAR-100 file, whose size is a multiple of %d or %d bytes; copy it "
                "again",
                source->path, 1 + PIXELS, 2 + PIXELS);
    if (labels == 2)
        snprintf(p->format, sizeof p->format, "CIFAR-100");
    fseeko(source->file, PetscMax(0, source->index) * (labels + PIXELS) + labels, SEEK_SET);
    return picture_from_next_values(source, a, p);
}
