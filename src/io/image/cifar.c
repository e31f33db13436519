#include "io/image/cifar.h"

#include "io/array.h"

#include <sys/stat.h>

/* A size may suit both kinds of record. Then the first few show whether they begin with one of ten classes.
 */
static PetscBool begins_as_cifar_10(const char *path)
{
    FILE *file = fopen(path, "rb");
    PetscBool plausible = (PetscBool)(file != NULL);
    for (long record = 0; plausible && record < 16; record++)
        plausible =
            (PetscBool)(fseek(file, record * (1 + CIFAR_PIXEL_BYTES), SEEK_SET) == 0 && getc(file) < 10);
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
    const int ten = status.st_size % (1 + CIFAR_PIXEL_BYTES) == 0,
              hundred = status.st_size % (2 + CIFAR_PIXEL_BYTES) == 0;
    if (!ten && !hundred)
        return 0;
    const int labels = ten && (!hundred || begins_as_cifar_10(path)) ? 1 : 2;
    *count = status.st_size / (labels + CIFAR_PIXEL_BYTES);
    return labels;
}

ptrdiff_t cifar_count(const char *path)
{
    ptrdiff_t count;
    label_bytes(path, &count);
    return count;
}

PetscErrorCode cifar_open(const char *path, FILE *file, cifar_file *c)
{
    ptrdiff_t count;
    *c = (cifar_file){{.file = file, .path = path}, label_bytes(path, &count), .index = -1};
    CHECK_INPUT(count > 0,
                "%s is not a CIFAR-10 or CIFAR-100 file, whose size is a multiple of %d or %d bytes; copy it "
                "again",
                path, 1 + CIFAR_PIXEL_BYTES, 2 + CIFAR_PIXEL_BYTES);
    return PETSC_SUCCESS;
}

static PetscErrorCode read_record(cifar_file *c, ptrdiff_t index)
{
    const int size = c->labels + CIFAR_PIXEL_BYTES;
    if (c->index == index)
        return PETSC_SUCCESS;
    c->index = -1;
    PetscCall(byte_stream_read(&c->bytes, index * size, size, c->record));
    c->index = index;
    return PETSC_SUCCESS;
}

PetscErrorCode cifar_label(cifar_file *c, ptrdiff_t index, string *label)
{
    PetscCall(read_record(c, index));
    *label = string_of("%d", c->record[c->labels - 1]);
    return PETSC_SUCCESS;
}

static PetscErrorCode give_planes(void *context, const void **values)
{
    const cifar_file *c = context;
    *values = c->record + c->labels;
    return PETSC_SUCCESS;
}

PetscErrorCode cifar_picture(cifar_file *c, const picture_source *source, picture *p)
{
    const array_header a = {
        {'u', 1, PETSC_FALSE}, 3, {CIFAR_SIDE, CIFAR_SIDE, 3}, {CIFAR_SIDE, 1, CIFAR_PIXEL_BYTES / 3}};
    snprintf(p->format, sizeof p->format, "%s", c->labels == 2 ? "CIFAR-100" : "CIFAR-10");
    PetscCall(read_record(c, PetscMax(0, source->index)));
    return picture_from_array(source, a, give_planes, c, p);
}

PetscErrorCode picture_decode_cifar(const picture_source *source, picture *p)
{
    cifar_file c;
    PetscCall(cifar_open(source->path, source->file, &c));
    return cifar_picture(&c, source, p);
}
