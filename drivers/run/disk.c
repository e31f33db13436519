#include "run/disk.h"

#include "partition/memory.h"

#include <dirent.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <sys/statvfs.h>

disk_use disk_of_arrays(double values)
{
    return (disk_use){8 * values + 16e3, 1};
}

disk_use disk_of_picture(double values)
{
    return (disk_use){0.6 * values + 2e3, 1};
}

disk_use disk_of_run(void)
{
    return (disk_use){50e3, 9};
}

disk_use disk_taken(const run *r, disk_use each)
{
    disk_use taken = {0, 0};
    DIR *listing = output_exists(r->out.text, RUN_MARK) ? opendir(r->out.text) : NULL;
    for (const struct dirent *entry; listing && (entry = readdir(listing));) {
        struct stat status;
        /* Images' folders have no dot in their names, and are too many to look into. */
        if (!strchr(entry->d_name, '.'))
            taken = disk_add(taken, each, 1);
        else if (fstatat(dirfd(listing), entry->d_name, &status, 0) == 0 && S_ISREG(status.st_mode))
            taken = disk_add(taken, (disk_use){512 * (double)status.st_blocks, 1}, 1);
    }
    if (listing)
        closedir(listing);
    return taken;
}

/* Of the nearest folder above that exists. What a file system does not tell is taken as endless. */
static disk_use room_for(const run *r)
{
    string path = string_of("%s%s", r->out.text[0] == '/' ? "/" : "./", r->out.text);
    disk_use room = {INFINITY, INFINITY};
    struct statvfs disk;
    while (statvfs(path.text, &disk) != 0) {
        char *slash = strrchr(path.text, '/');
        if (!slash)
            return room;
        *slash = '\0';
    }
    if (disk.f_blocks > 0)
        room.bytes = (double)disk.f_bavail * (double)disk.f_frsize;
    if (disk.f_files > 0)
        room.files = (double)disk.f_favail;
    return room;
}

PetscErrorCode disk_check(const run *r, disk_use need, disk_use taken, const char *advice)
{
    const disk_use room = room_for(r);
    need = disk_add(need, taken, -1);
    CHECK_INPUT(
        need.bytes <= room.bytes,
        "this run would write about %s, and the disk of %s has %s free; make room or choose another --out%s",
        memory_text(need.bytes).text, r->out.text, memory_text(room.bytes).text, advice);
    CHECK_INPUT(need.files <= room.files,
                "this run would write about %.0f files, and the disk of %s can take %.0f more; make room or "
                "choose another --out%s",
                need.files, r->out.text, room.files, advice);
    return PETSC_SUCCESS;
}

void disk_print(const run *r, disk_use need, disk_use taken)
{
    const disk_use room = room_for(r), more = disk_add(need, taken, -1);
    printf("disk             about %s (%.0f bytes)%s\n", memory_text(need.bytes).text, need.bytes,
           more.bytes > room.bytes
               ? string_of(", which is more than the %s that is free", memory_text(room.bytes).text).text
               : "");
    printf("files            about %.0f%s\n", need.files,
           more.files > room.files ? ", which is more than the disk can take" : "");
}
