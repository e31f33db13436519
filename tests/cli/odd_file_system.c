/* Preloaded into the program, this makes a file system answer fallocate with the error in FALLOCATE_ERRNO,
 * and tell nothing of its free space. It notes each sync in the file SYNC_LOG. */
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/statvfs.h>
#include <sys/syscall.h>
#include <unistd.h>

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
int fallocate(int descriptor, int mode, off_t from, off_t bytes)
{
    const char *code = getenv("FALLOCATE_ERRNO");
    if (!code)
        return (int)syscall(SYS_fallocate, descriptor, mode, from, bytes);
    errno = (int)strtol(code, NULL, 10);
    return -1;
}

int statvfs(const char *path, struct statvfs *disk)
{
    (void)path;
    (void)disk;
    errno = ENOSYS;
    return -1;
}

int fstatvfs(int descriptor, struct statvfs *disk)
{
    (void)descriptor;
    return statvfs("", disk);
}

int fsync(int descriptor)
{
    char link[64], path[PATH_MAX] = "";
    const char *name = getenv("SYNC_LOG");
    FILE *log = name ? fopen(name, "a") : NULL;
    snprintf(link, sizeof link, "/proc/self/fd/%d", descriptor);
    if (log && readlink(link, path, sizeof path - 1) > 0)
        fprintf(log, "%d %s\n", (int)getpid(), path);
    if (log)
        fclose(log);
    return (int)syscall(SYS_fsync, descriptor);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
