#include "io/disk_room.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

/* File systems differ in how they say that they have no fallocate. Older Lustre lets out a code of the
 * kernel's own. */
static PetscBool means_unsupported(int code)
{
    enum { KERNEL_ENOTSUPP = 524 };
    return (PetscBool)(code == EOPNOTSUPP || code == ENOSYS || code == EINVAL || code == KERNEL_ENOTSUPP);
}

/* A file system that gives no size is taken on trust. */
static PetscBool has_free(int descriptor, off_t bytes)
{
    struct statvfs disk;
    if (fstatvfs(descriptor, &disk) != 0 || disk.f_blocks == 0)
        return PETSC_TRUE;
    return (PetscBool)((double)disk.f_bavail * (double)disk.f_frsize >= (double)bytes);
}

/* NFS reports a full disk or quota only when the data reach the server. */
static PetscBool write_zeros(int descriptor, off_t from, off_t to)
{
    static char zeros[1 << 20];
    while (from < to) {
        const ssize_t count = pwrite(descriptor, zeros, PetscMin((off_t)sizeof zeros, to - from), from);
        if (count <= 0)
            return PETSC_FALSE;
        from += count;
    }
    return (PetscBool)(fdatasync(descriptor) == 0 || errno == EINVAL);
}

static PetscBool take(int descriptor, off_t size, PetscBool may_be_sparse)
{
    struct stat status;
    if (fallocate(descriptor, FALLOC_FL_KEEP_SIZE, 0, size) == 0)
        return PETSC_TRUE;
    if (!means_unsupported(errno) || fstat(descriptor, &status) != 0)
        return PETSC_FALSE;
    if (!has_free(descriptor, size - status.st_size)) {
        errno = ENOSPC;
        return PETSC_FALSE;
    }
    return (PetscBool)(may_be_sparse || write_zeros(descriptor, status.st_size, size));
}

PetscBool disk_room_take(const char *path, off_t size, PetscBool may_be_sparse)
{
    const int descriptor = open(path, O_WRONLY | O_CREAT, 0666);
    if (descriptor < 0)
        return PETSC_FALSE;
    const PetscBool taken = take(descriptor, size, may_be_sparse);
    const int cause = errno;
    close(descriptor);
    errno = cause;
    return taken;
}
